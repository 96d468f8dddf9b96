"""Holding some or all of a GARCH model's parameters."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import volpomp as vp
from volpomp import garch
from volpomp.garch.family import MODELS, Params
from volpomp.garch.maximise import constraints

Y = vp.datasets.sp500_returns("2009", "2012")
RISKMETRICS = {"omega": 0, "alpha[1]": 0.06, "beta[1]": 0.94}


def moving_average(y, decay):
    """RiskMetrics' volatility by pandas, started as ``initial="mean-square"`` starts it."""
    squares = pd.Series([np.mean(y**2), *y[:-1] ** 2], y.index)
    return np.sqrt(squares.ewm(alpha=1 - decay, adjust=False).mean())


@pytest.mark.parametrize("model", MODELS)
def test_with_every_parameter_held_a_model_is_only_filtered(model, tmp_path):
    y = Y[:-3] / 100
    first = garch.fit(y - y.mean(), model, "skew-t", warn=False)
    held = vp.fit(first.name, y, fixed=first.params[::-1])
    assert held.params == first.params.to_dict()
    assert held.loglik == pytest.approx(first.loglik, abs=1e-8)
    assert held.aic == -2 * held.loglik
    assert held.converged == first.converged
    assert set(held.to_frame()["remark"]) == {"fixed"}
    assert held.garch.summary()["parameters"] == 0
    assert held.garch.se.empty

    held.save(tmp_path / "fit")
    loaded = vp.load(tmp_path / "fit")
    assert loaded.summary() == held.summary()
    assert loaded.forecast(2, paths=2000).daily.equals(held.forecast(2, paths=2000).daily)
    longer = first.apply(Y / 100 - y.mean())
    assert loaded.update(Y[-3:] / 100).loglik == pytest.approx(longer.loglik, abs=1e-8)

    limits = constraints(first.likelihood)
    ranges = first.likelihood.member.supports
    assert list(ranges) == list(first.params.index)
    assert np.all(limits.low >= [support.low for support in ranges.values()])
    assert np.all(limits.high <= [support.high for support in ranges.values()])


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
@pytest.mark.parametrize(
    ("model", "more"),
    [("GARCH", {}), ("GJR", {"gamma[1]": 0}), ("APARCH", {"gamma[1]": 0, "delta": 2})],
)
def test_riskmetrics_is_a_moving_average_of_squares(model, more, unit):
    y = Y * unit
    fit = garch.fit(y, model, fixed=RISKMETRICS | more, initial="mean-square")
    assert fit.converged
    np.testing.assert_allclose(fit.volatility, moving_average(y, 0.94), rtol=1e-10)


def test_riskmetrics_forecasts_and_is_saved(tmp_path):
    vp.fit("garch", Y[:-1], fixed=RISKMETRICS).save(tmp_path / "fit")
    fit = vp.load(tmp_path / "fit").update(Y[-1:])
    sd = np.sqrt(((Y - fit.mean) ** 2).ewm(alpha=0.06, adjust=False).mean().iloc[-1])
    # A simulated normal's sd has a relative error of 1 / sqrt(2 * paths), which is 0.0022.
    assert fit.forecast(1).daily["volatility"].item() == pytest.approx(sd, rel=0.011)


def test_the_other_parameters_are_estimated_with_omega_at_zero():
    fit = garch.fit(Y, errors="t", fixed=RISKMETRICS, initial="mean-square")
    sd = moving_average(Y, 0.94)
    best = optimize.minimize_scalar(
        lambda nu: -stats.t.logpdf(Y, nu, scale=sd * np.sqrt(1 - 2 / nu)).sum(), bounds=(3, 50)
    )
    assert fit.converged
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert 0 < fit.se["nu"] < np.inf

    free = garch.fit(Y, fixed={"omega": 0}, initial="mean-square")
    decays = np.linspace(0.85, 0.99, 50)
    logliks = [stats.norm.logpdf(Y, scale=moving_average(Y, decay)).sum() for decay in decays]
    assert free.converged
    assert free.params["omega"] == 0
    assert free.loglik > max(logliks) - 1e-4


@pytest.mark.parametrize("model", ["tarch-t", "aparch"])
def test_other_powers_take_omega_at_zero_in_any_units(model):
    first, second = (vp.fit(model, Y * unit, fixed={"omega": 0}) for unit in (1, 1e-3))
    assert first.params["omega"] == 0
    assert first.params == pytest.approx(second.params)
    assert first.converged


def test_the_shape_is_held_under_either_name():
    theirs = garch.fit(Y, errors="skew-t", fixed={"eta": 7, "lambda": -0.1})
    ours = garch.fit(Y, errors="skew-t", fixed={"nu": 7, "lam": -0.1})
    assert ours.state() == theirs.state()
    assert vp.fit("garch-t", Y, fixed={"eta": 7}).params["nu"] == 7


def test_a_synonym_is_found_and_adds_no_key():
    params = Params(plain := {"omega": 0.1, "eta": 7.0, "lambda": -0.1})
    assert (params["nu"], params["lam"]) == (7, -0.1)
    assert (json.dumps(params), repr(params)) == (json.dumps(plain), repr(plain))
    with pytest.raises(KeyError, match="nu"):
        Params(omega=0.1)["nu"]


@pytest.mark.parametrize(
    ("name", "fixed", "message"),
    [
        ("garch-t", {"nu": 7, "eta": 8}, "also called eta, twice"),
        ("garch-t", {"lam": 0}, "unknown parameter lam"),
        ("garch", np.array([0.1, 0.1, 0.8]), "must give values"),
        ("garch", pd.Series([0.1, 0.1, 0.8]), "unknown parameter 0"),
        ("garch", RISKMETRICS | {"omega": -1e-9}, r"omega must be in \[0, inf\)"),
        ("egarch", {"omega": np.nan}, "omega must be in"),
        ("iid", {"sigma2": 0}, r"sigma2 must be in \(0, inf\)"),
        ("garch", RISKMETRICS | {"alpha[1]": 0.2}, "persistence at most 1"),
        ("garch", dict.fromkeys(RISKMETRICS, 0), "variance positive"),
        ("gjr", RISKMETRICS | {"gamma[1]": -0.1}, "variance positive"),
        ("two-component-egarch", {"beta[1]": 0.5, "beta[2]": 0.9}, "the slower"),
    ],
)
def test_values_that_give_no_model_are_refused(name, fixed, message):
    with pytest.raises(ValueError, match=message):
        vp.fit(name, Y[:300], fixed=fixed)
