"""Results that a release saved are reused if they were right, and only then."""

import json
import os

import pytest
import saved_workflow
from saved_calls import FOLDER, RIGHT, WRONG

import volpomp as vp
from volpomp.runs import retired

pytestmark = pytest.mark.fixed_streams

SAVED = json.loads(FOLDER.with_suffix(".json").read_text(encoding="utf-8"))


@pytest.fixture
def run(monkeypatch):
    """With nowhere to write, a result that is not found is an error."""
    monkeypatch.setenv("VOLPOMP_BUNDLED_CACHE", str(FOLDER))
    return vp.Run(1, cache=os.devnull)


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_result_is_reused(run, name):
    assert RIGHT[name](run) == pytest.approx(SAVED[name], rel=1e-12)


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_result_is_retired_by_its_own_rule(run, fault, monkeypatch):
    with pytest.raises((vp.CacheError, ValueError), match=r"cannot write|grid|backwards"):
        WRONG[fault](run)
    rules = retired.faults
    monkeypatch.setattr(retired, "faults", lambda met: [f for f in rules(met) if f != fault])
    assert WRONG[fault](run) == pytest.approx(SAVED[fault], rel=1e-12)


@pytest.mark.parametrize("name", saved_workflow.CALLS)
def test_the_results_behind_fits_forecasts_and_posteriors_are_reused(name, monkeypatch):
    folder = saved_workflow.FOLDER / "results"
    saved = json.loads(folder.with_suffix(".json").read_text(encoding="utf-8"))
    monkeypatch.setenv("VOLPOMP_BUNDLED_CACHE", str(folder))
    found = saved_workflow.CALLS[name](vp.Run(1, cache=os.devnull))
    assert found == pytest.approx(saved[name], rel=1e-9)
