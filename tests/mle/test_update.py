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
        ([1.301, 1.305, 1.298, 1.302], "units"),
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


FORMS = {
    "days": lambda y: y.set_axis(y.index.date),
    "text": lambda y: y.set_axis(y.index.astype(str)),
    "day first": lambda y: y.set_axis(y.index.strftime("%d/%m/%Y")),
    "digits": lambda y: y.set_axis(y.index.strftime("%Y%m%d").astype(int)),
    "periods": lambda y: y.to_period("D"),
    "levels": lambda y: y.set_axis(pd.MultiIndex.from_arrays([y.index.year, y.index])),
    "a column": lambda y: y.rename("y").reset_index(),
    "a dict": lambda y: {"ds": y.index, "y": y.to_numpy()},
}


@pytest.mark.parametrize("form", FORMS)
def test_dates_are_checked_in_any_form(form, tmp_path):
    given = FORMS[form]
    fit = vp.fit("garch", given(Y.iloc[100:700]))
    if form in ("a column", "digits"):
        fit.save(tmp_path / "fit")
        fit = vp.load(tmp_path / "fit")
    later = fit.update(given(Y.iloc[700:703]))
    assert not added(fit, later.update(given(Y.iloc[703:800])))
    assert added(fit, later.update(given(Y.iloc[750:800]))) == {"hole"}
    with pytest.raises(ValueError, match="backwards"):
        fit.update(given(Y.iloc[:50]))


def test_a_hole_in_row_numbers_and_a_day_given_twice(fit):
    plain = Y.reset_index(drop=True)
    numbered = vp.fit("garch", plain[:700])
    assert added(numbered, numbered.update(plain[750:800])) == {"hole"}
    with pytest.raises(ValueError, match="already holds 2007-12-31"):
        fit.update(OLD[-1:].shift(freq="16h"))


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
