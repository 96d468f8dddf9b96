"""Fits that release 5300d45 saved open whole, and still forecast and take new observations."""

import json

import pytest
from saved_workflow import FITS, FOLDER, MODELS, contents, uses

import volpomp as vp

pytestmark = pytest.mark.fixed_streams

SAVED = json.loads((FOLDER / "fits.json").read_text(encoding="utf-8"))
NUMBERS = {"params", "params_se", "loglik", "loglik_se", "aic", "mean", "data"}
#: The 5% quantile of 40,000 paths has a standard error of at most 0.85%, even for t errors. This
#: is five standard errors of the difference between two.
RISK_TOLERANCE = 0.06
#: A filter of 1,000 particles on these data has a standard deviation under 0.3, and an update
#: averages at least two. The five new observations are worth about five log units.
PARTICLE_TOLERANCE = 1.5


def load(name):
    return vp.load(FOLDER / "fits" / f"{name}.npz", MODELS[name]() if name in MODELS else None)


def test_each_kind_of_fit_is_among_them():
    assert set(SAVED) == {path.stem for path in FOLDER.glob("fits/*")} <= set(FITS)
    assert {fit["contents"]["method"] for fit in SAVED.values()} == {"exact", "particle", "garch"}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_fit_opens_whole(name, tmp_path):
    fit = load(name)
    fit.save(tmp_path / "again.npz")
    for opened in (fit, vp.load(tmp_path / "again.npz", fit.model)):
        found, saved = contents(opened), dict(SAVED[name]["contents"])
        assert set(saved.pop("warnings")) <= set(found["warnings"])
        for key, value in saved.items():
            if key in NUMBERS:
                value = pytest.approx(value, rel=1e-12, nan_ok=True)
            assert found[key] == value, key
    assert fit.name in fit.summary()


@pytest.mark.parametrize("name", [name for name in SAVED if name != "failed"])
def test_a_saved_fit_forecasts_and_updates(name):
    fit = load(name)
    risk, later = uses(name, fit)
    assert name == "bars" or risk == pytest.approx(SAVED[name]["risk"], rel=RISK_TOLERANCE)
    assert len(later.y) == len(fit.y) + 5 and later.params == fit.params
    loglik, se = SAVED[name]["updated"]
    assert later.loglik == pytest.approx(loglik, abs=PARTICLE_TOLERANCE if se else 0.01)


def test_a_failed_fit_still_says_that_it_has_no_estimates():
    with pytest.raises(vp.FilterError, match="no estimates"):
        load("failed").forecast()
