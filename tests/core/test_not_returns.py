"""The built-in models refuse data that are not one series of returns, oldest first."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import volpomp as vp
from volpomp.core.arguments import observations
from volpomp.core.checks.returns import clear_autocorrelation

Y = vp.datasets.sp500_returns("2011", "2012", demean=False)
PRICES = 100 * np.exp(Y.cumsum() / 100)
BOTH = pd.concat({"A": Y, "B": 2 * Y}, names=["name", "day"])
TABLE = pd.DataFrame({"when": Y.index, "y": Y.to_numpy()})
MONTHS = pd.period_range("1960-01", periods=len(Y), freq="M")
MODEL, THETA = vp.models.basic_sv(), {"mu": 0, "phi": 0.95, "sigma": 0.2}

REFUSED = {
    "prices": (PRICES, "none is negative .* take log returns"),
    "a few prices": (PRICES[:12], "take log returns"),
    "log prices": (np.log(PRICES), "take log returns"),
    "log prices below zero": (np.log(PRICES / 1000), "Take their differences"),
    "demeaned prices": (PRICES - PRICES.mean(), "Take their differences"),
    "a running sum": (Y.cumsum(), "Take their differences"),
    "gross returns": (np.exp(Y / 100), "gross returns; take their logarithm"),
    "squared returns": (Y**2, "a model of your own"),
    "two series by date": (BOTH.swaplevel().sort_index(), "dates repeat.*select the rows of one"),
    "two series in turn": (BOTH, "dates repeat"),
    "two series with no names": (BOTH.droplevel(0).sort_index(), "dates repeat"),
    "a long table": (BOTH.sort_index(level=1).reset_index(name="y"), "dates repeat"),
    "tickers": (
        pd.DataFrame({"Ticker": ["A", "B"] * 251, "y": Y.to_numpy()}),
        "2 series, by Ticker",
    ),
    "a column each": (pd.DataFrame({"A": Y, "B": Y}), r"one series .* as in y\['B'\]"),
    "a matrix": (np.column_stack([Y, Y]), "one series of returns"),
    "newest first": (TABLE[::-1].reset_index(drop=True), "sort the rows by when"),
    "text, newest first": (TABLE.astype({"when": str})[::-1], "sort the rows by when"),
    "months, newest first": (Y.set_axis(MONTHS.strftime("%Y%m").astype(int))[::-1], "backwards"),
    "1960M01, newest first": (Y.set_axis(MONTHS.strftime("%YM%m"))[::-1], "backwards"),
    "digits, newest first": (
        TABLE.assign(when=Y.index.strftime("%Y%m%d").astype(int))[::-1],
        "sort the rows by when",
    ),
}
ENTRIES = {
    "fit": lambda y: vp.fit("robust-sv", y),
    "fit of GARCH": lambda y: vp.fit("gjr", y),
    "compare": vp.compare,
    "rolling": lambda y: vp.rolling(y, window=300),
    "posterior": lambda y: vp.posterior("basic-sv", y),
    "garch.fit": vp.garch.fit,
    "garch.field": vp.garch.field,
    "evaluate": lambda y: vp.Run(1).evaluate(MODEL, y, THETA),
    **{
        name: lambda y, name=name: getattr(vp, name)(MODEL, y, THETA)
        for name in (
            "pfilter",
            "if2",
            "grid_filter",
            "grid_fit",
            "smooth",
            "predictive",
            "forecast",
        )
    },
}


@pytest.mark.parametrize("kind", REFUSED)
def test_every_entry_point_names_the_cause_and_the_remedy(kind):
    y, message = REFUSED[kind]
    for entry in ENTRIES.values():
        with pytest.raises(ValueError, match=message) as refusal:
            entry(y)
        assert "basic SV" not in str(refusal.value)


def test_no_stretch_of_a_real_market_is_refused_or_called_autocorrelated():
    for y in vp.datasets.markets().values():
        for size in (10, 30, 100, 1000):
            for start in range(0, len(y) - size, 250):
                assert len(observations(MODEL, y.to_numpy()[start : start + size])) == size
    assert not clear_autocorrelation(vp.datasets.sp500_returns().to_numpy())


def test_returns_within_a_day_and_other_dates_are_accepted():
    hours = [datetime.time(10), datetime.time(14)]
    intraday = pd.Series(Y.to_numpy(), pd.MultiIndex.from_product([Y.index[:251], hours]))
    one_ticker = BOTH.loc[["A"]].rename_axis(["ticker", "day"])
    for y in (intraday, one_ticker, TABLE.assign(expiry=Y.index[::-1])):
        assert observations(MODEL, y).values.ravel().tolist() == Y.tolist()


def test_a_users_model_of_levels_is_accepted():
    level = vp.Model(
        "local level",
        states=["L"],
        params={"sigma": "positive"},
        initial=lambda p, rng: 100 + rng(),
        step=lambda x, y, p, rng: x.L + p.sigma * rng(),
        log_density=lambda y, x, p: -0.5 * (np.log(2 * np.pi) + (y - x.L) ** 2),
        draw=lambda x, p, rng: x.L + rng.normal(),
    )
    fit = vp.fit(level, PRICES, start={"sigma": 1})
    assert (fit.converged, fit.warnings) == (True, [])


@pytest.mark.parametrize("name", ["garch", "basic-sv", "own"])
@pytest.mark.parametrize("coefficient", [0.4, -0.4])
def test_autocorrelation_reaches_the_fit_and_its_forecast(name, coefficient):
    y = lfilter([1], [1, -coefficient], np.random.default_rng(0).standard_normal(1000))
    own = replace(MODEL, guide=None, initial=lambda p, rng: p.mu)
    fit = vp.fit(own, y, fixed=THETA) if name == "own" else vp.fit(name, y, level=1)
    expected = "understates" if coefficient > 0 else "overstates"
    assert any("autocorrelated" in text and expected in text for text in fit.forecast(1).warnings)


def test_one_impossible_value_reaches_the_forecast_however_old():
    found = vp.fit("garch", np.append(1200, Y)).forecast(1)
    assert "Return 1 is 1200" in " ".join(found.warnings)
