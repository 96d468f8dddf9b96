"""`update` checks what it is given against what was fitted."""

import numpy as np
import pandas as pd
import pytest

import volpomp as vp

Y = vp.datasets.sp500_returns("2005", "2009", demean=False)
OLD, NEW = Y[:"2007"], Y["2008":]


@pytest.fixture(scope="module", params=["garch", "basic-sv"])
def fit(request):
    return vp.fit(request.param, OLD)


def added(fit, later):
    return {caution.code for caution in later.cautions[len(fit.cautions) :]}


def test_a_crisis_raises_no_doubt_whether_given_at_once_or_by_the_day(fit):
    later = fit.update(NEW[:"2008-09"])
    for day in NEW["2008-10":"2008-10-15"].index:
        later = later.update(NEW[day:day])
    assert not added(fit, later) | added(fit, fit.update(NEW)) | added(fit, fit.update(-22.9))


@pytest.mark.parametrize(
    ("new", "code"),
    [
        (NEW / 100, "units"),
        (NEW[:5] / 100, "units"),
        (NEW[:5] * 100, "units"),
        (pd.concat([NEW[:100], NEW[100:] / 100]), "units"),
        (175.0, "units"),
        ([31.2, 31.5], "units"),
        ([1.003, 0.994, 1.01], "units"),
        (NEW[147:150], "hole"),
        (pd.concat([NEW[:20], NEW[40:60]]), "hole"),
    ],
)
def test_other_units_and_holes_reach_the_forecast_and_the_file(fit, new, code, tmp_path):
    later = fit.update(new)
    assert code in added(fit, later)
    later.save(tmp_path / "fit")
    assert code in {caution.code for caution in vp.load(tmp_path / "fit").forecast(1).cautions}


def test_fractions_given_one_at_a_time_are_noticed(fit):
    later = fit
    for value in NEW[:5] / 100:
        later = later.update(value)
    assert added(fit, later) == {"units"}


@pytest.mark.parametrize(
    "labels", [Y.index.date, Y.index.astype(str), Y.index.to_period("D"), np.arange(len(Y))]
)
def test_a_hole_is_found_under_any_labels(labels):
    y = Y.set_axis(labels)
    fit = vp.fit("garch", y.iloc[:700])
    assert [added(fit, fit.update(y.iloc[k:800])) for k in (700, 750)] == [set(), {"hole"}]


@pytest.mark.parametrize(
    "again",
    [
        Y.to_numpy(),
        Y.reset_index(drop=True),
        Y.to_numpy()[len(OLD) - 3 :],
        Y.to_numpy()[100:200],
        Y.round(5).tolist()[50:],
        Y[len(OLD) - 1 :],
    ],
)
def test_returns_that_the_fit_holds_are_refused(fit, again):
    with pytest.raises(ValueError, match=r"already holds .* only the later"):
        fit.update(again)


def test_prices_are_refused(fit):
    with pytest.raises(ValueError, match="not returns"):
        fit.update(100 * np.exp(NEW.cumsum() / 100))
