import math
from dataclasses import replace

import noisy_ar
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_hess3

import volpomp as vp
from volpomp.runs import exact

Y = noisy_ar.series(150)
#: Some short series hardly tell sigma from tau, and their curvature changes fast near the peak.
LONG = noisy_ar.series(500)
FAR = {"mu": -2.0, "phi": 0.1, "sigma": 2.0, "tau": 0.5}


@pytest.fixture(scope="module")
def fit():
    return vp.grid_fit(noisy_ar.MODEL, Y, FAR)


@pytest.fixture(scope="module")
def long_fit():
    return vp.grid_fit(noisy_ar.MODEL, LONG, FAR)


@pytest.mark.parametrize(
    ("model", "start", "maximum", "estimate"),
    [
        (
            vp.models.basic_sv(),
            {"mu": 0, "phi": 0.95, "sigma": 0.3},
            -3996.388,
            {"mu": -0.054, "phi": 0.98982, "sigma": 0.1403},
        ),
        (
            vp.models.fixed_leverage(),
            {"mu_h": 0, "phi": 0.98, "sigma_eta": 0.9, "G_0": -1, "H_0": 0},
            -3938.873,
            {"mu_h": -0.001, "phi": 0.98391, "sigma_eta": 0.9654, "G_0": -1.081, "H_0": -0.399},
        ),
        (
            vp.models.fixed_leverage(lag=2),
            {"mu_h": 0, "phi": 0.98, "sigma_eta": 0.9, "G_0": -1, "H_0": 0},
            -3953.723,
            {},
        ),
    ],
    ids=["basic SV", "fixed leverage", "lag 2"],
)
def test_reaches_the_maxima_of_an_independent_grid_filter(model, start, maximum, estimate):
    found = vp.grid_fit(model, vp.datasets.sp500_returns(), start)
    assert found.converged
    assert found.loglik == pytest.approx(maximum, abs=0.001)
    for name, value in estimate.items():  # 0.045 standard errors cost 0.001 of log-likelihood.
        assert found.params[name] == pytest.approx(value, abs=0.045 * found.se[name])


def test_estimates_and_covariance_match_the_closed_form(long_fit):
    fit = long_fit

    def loss(values):
        return -noisy_ar.loglik(LONG, *values)

    bounds = [(-5, 5), (-0.99, 0.99), (0.01, 5), (0.01, 5)]
    best = minimize(loss, list(noisy_ar.TRUTH.values()), bounds=bounds, tol=1e-12)
    expected = np.linalg.inv(approx_hess3(best.x, loss))
    se = np.sqrt(np.diag(expected))
    assert fit.loglik == pytest.approx(-best.fun, abs=0.001)
    assert fit.aic == pytest.approx(2 * best.fun + 8, abs=0.002)
    assert (np.abs(list(fit.params.values()) - best.x) < 0.045 * se).all()
    np.testing.assert_allclose(list(fit.se.values()), se, rtol=0.02)
    assert (np.abs(fit.covariance - expected) < 0.04 * np.outer(se, se)).all(axis=None)


def test_intervals_are_symmetric_on_the_transformed_scale(fit):
    table = fit.to_frame()
    mu, tau = table.loc["mu"], table.loc["tau"]
    reach = 1.959964 * np.array([-1, 1])
    np.testing.assert_allclose(mu[["low", "high"]], mu["estimate"] + reach * mu["se"], rtol=1e-5)
    expected = tau["estimate"] * np.exp(reach * tau["se"] / tau["estimate"])
    np.testing.assert_allclose(tau[["low", "high"]], expected, rtol=1e-5)


@pytest.mark.parametrize("unit", [0.01, 100])
def test_the_fit_follows_the_units_of_the_data(fit, unit):
    start = {name: value * (1 if name == "phi" else unit) for name, value in FAR.items()}
    scaled = vp.grid_fit(noisy_ar.MODEL, unit * Y, start)
    assert scaled.loglik == pytest.approx(fit.loglik - len(Y) * math.log(unit), abs=0.001)
    assert scaled.se["mu"] == pytest.approx(unit * fit.se["mu"], rel=0.02)


def test_fixed_parameters_stay_and_are_not_counted():
    found = vp.grid_fit(noisy_ar.MODEL, Y, noisy_ar.TRUTH, fixed=["phi", "sigma", "tau"])
    weights = np.linalg.inv(noisy_ar.covariance(len(Y), 0.8, 0.7, 1.0)).sum(axis=0)
    assert found.params == noisy_ar.TRUTH | {
        "mu": pytest.approx(weights @ Y / weights.sum(), abs=0.01)
    }
    assert found.se == {"mu": pytest.approx(weights.sum() ** -0.5, rel=1e-3)}
    assert found.aic == 2 - 2 * found.loglik
    assert "(fixed)" in repr(found)


def test_a_parameter_without_effect_is_reported():
    model = vp.Model(
        "idle",
        states=["X"],
        params={"mu": "real", "unused": "positive"},
        initial=lambda p, normal: normal(),
        step=lambda x, y, p, normal: p.mu + normal(),
        log_density=lambda y, x, p: -0.5 * (y - x.X) ** 2,
        draw=lambda x, p, rng: x.X + rng.normal(),
    )
    with pytest.warns(vp.FilterWarning, match="found no peak.*unused = 1"):
        found = vp.grid_fit(model, Y[:30], {"mu": 0, "unused": 1})
    assert not found.converged
    assert (found.at_supremum, found.reasons) == (True, {"unused": "on a flat ridge"})
    assert found.se == {"mu": pytest.approx(math.sqrt(2 / 30), rel=1e-4), "unused": math.inf}
    assert found.params["mu"] == pytest.approx(Y[:30].mean(), abs=0.01)
    assert not found.to_frame().isna().any(axis=None)


@pytest.mark.parametrize(
    ("sigma_nu", "fixed", "message"),
    [
        (0, [], r"sigma_nu cannot be estimated from its bound.*fixed=\['sigma_nu'\]"),
        (0.01, ["sigma_nu"], "exactly one state that moves"),
        (0, ["rho"], "unknown parameter rho"),
        (0, list(vp.models.leverage().params), "nothing to estimate"),
    ],
)
def test_bad_requests_are_named(sigma_nu, fixed, message):
    start = {"sigma_nu": sigma_nu, "mu_h": 0, "phi": 0.9, "sigma_eta": 1, "G_0": 0, "H_0": 0}
    with pytest.raises(ValueError, match=message):
        vp.grid_fit(vp.models.leverage(), Y, start, fixed=fixed)


def test_a_cached_fit_is_the_same_fit_at_every_level(tmp_path, monkeypatch):
    arguments = noisy_ar.MODEL, Y, noisy_ar.TRUTH
    direct = vp.grid_fit(*arguments, fixed="phi")
    vp.Run(1, cache=tmp_path).grid_fit(*arguments, fixed="phi")
    monkeypatch.setattr(exact, "grid_fit", None)
    cached = vp.Run(3, cache=tmp_path).grid_fit(*arguments, fixed=["phi"])
    assert (cached.params, cached.loglik, repr(cached)) == (
        direct.params,
        direct.loglik,
        repr(direct),
    )
    pd.testing.assert_frame_equal(cached.to_frame(), direct.to_frame())
    pd.testing.assert_frame_equal(cached.covariance, direct.covariance)


def test_a_mapping_holds_the_values_that_it_gives():
    found = vp.grid_fit(noisy_ar.MODEL, Y, noisy_ar.TRUTH, fixed={"phi": 0.5})
    assert (found.params["phi"], list(found.se)) == (0.5, ["mu", "sigma", "tau"])


@pytest.mark.parametrize(
    "start",
    [
        {"mu": 30.0, "phi": -0.9, "sigma": 0.3, "tau": 5.0},
        {"mu": 0.0, "phi": 0.999, "sigma": 0.01, "tau": 0.3},
        {"mu": 1.0, "phi": 0.8, "sigma": 1e-9, "tau": 1.0},
    ],
    ids=["far", "stiff", "on a plateau"],
)
def test_rough_starts_reach_the_same_peak(fit, start):
    assert vp.grid_fit(noisy_ar.MODEL, Y, start).loglik == pytest.approx(fit.loglik, abs=0.001)


def test_a_parameter_on_its_bound_leaves_the_others_their_errors():
    model = replace(noisy_ar.MODEL, params={**noisy_ar.MODEL.params, "phi": (0, 0.4)})
    with pytest.warns(vp.FilterWarning, match="phi is on its bound"):
        found = vp.grid_fit(model, Y, noisy_ar.TRUTH | {"phi": 0.2}, fixed=["tau"])
    held = vp.grid_fit(noisy_ar.MODEL, Y, noisy_ar.TRUTH, fixed={"phi": 0.4, "tau": 1})
    assert (found.at_supremum, found.converged) == (True, False)
    assert found.reasons == {"phi": "on its bound"}
    assert found.loglik == pytest.approx(held.loglik, abs=0.001)
    assert found.se == pytest.approx(held.se | {"phi": math.inf}, rel=0.01)
    assert "(on its bound)" in repr(found)


@pytest.mark.parametrize(
    ("kind", "level"),
    [
        ("real", lambda p: p.a + p.b),
        ("real", lambda p: p.a * p.b),
        ("positive", lambda p: p.a + p.b),
    ],
)
def test_a_ridge_is_named_and_still_counts_in_the_others_errors(long_fit, kind, level):
    model = replace(
        noisy_ar.MODEL,
        params={"a": kind, "b": kind, "phi": "correlation", "sigma": "positive", "tau": "positive"},
        initial=lambda p, normal: level(p) + p.sigma / np.sqrt(1 - p.phi**2) * normal(),
        step=lambda x, y, p, normal: level(p) + p.phi * (x.X - level(p)) + p.sigma * normal(),
    )
    start = {"a": 0.7, "b": 1.2, "phi": 0.5, "sigma": 1, "tau": 1}
    found = vp.grid_fit(model, LONG, start, warn=False)
    assert found.at_supremum
    assert found.reasons == dict.fromkeys("ab", "on a flat ridge")
    for name in ("phi", "sigma", "tau"):
        assert found.se[name] == pytest.approx(long_fit.se[name], rel=0.03)


def test_a_narrow_peak_is_not_taken_for_a_ridge():
    year = 2000 + np.arange(len(Y)) / 10
    model = replace(
        noisy_ar.MODEL,
        params={**noisy_ar.MODEL.params, "slope": "real"},
        covariates=["year"],
        log_density=lambda y, x, p: -0.5 * (y - x.X - p.slope * p.year) ** 2,
    )
    start, held = noisy_ar.TRUTH | {"slope": 0}, ["phi", "sigma", "tau"]
    found = vp.grid_fit(model, Y, start, fixed=held, covariates={"year": year})
    design = np.column_stack([np.ones(len(Y)), year])
    information = design.T @ np.linalg.solve(noisy_ar.covariance(len(Y), 0.8, 0.7, 1), design)
    np.testing.assert_allclose(found.covariance, np.linalg.inv(information), rtol=0.01)


def test_a_likelihood_without_a_top_ends_with_its_budget():
    y = vp.datasets.sp500_returns().to_numpy()[:80] * (np.arange(80) < 40)
    model, start = vp.models.basic_sv(), {"mu": 0, "phi": 0.9, "sigma": 0.3}
    with pytest.warns(vp.FilterWarning, match="no upper limit"):
        found = vp.grid_fit(model, y, start, effort=0.1)
    assert not found.at_supremum
    assert found.loglik > vp.grid_filter(model, y, start).loglik


def test_a_peg_that_breaks_has_an_exact_fit():
    rng = np.random.default_rng(0)
    y = np.concatenate([0.003 * rng.normal(size=200), [-2.0], 0.03 * rng.normal(size=100)])
    found = vp.grid_fit(vp.models.basic_sv(), y, {"mu": -4, "phi": 0.97, "sigma": 0.15})
    assert found.converged
    finer = vp.grid_filter(vp.models.basic_sv(), y, found.params, nodes=600)
    assert found.loglik == pytest.approx(finer.loglik, abs=0.001)
    assert found.loglik > -len(y) / 2 * (np.log(2 * np.pi * y.var()) + 1) + 500
