"""Results that the release saved are reused if they were right, and only then."""

import json
import os

import pytest
from saved_calls import FOLDER, RIGHT, WRONG

import volpomp as vp
from volpomp.runs import retired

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
