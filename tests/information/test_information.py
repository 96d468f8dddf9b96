"""Standard errors by particles, against exact likelihoods."""

from dataclasses import replace

import noisy_ar
import numpy as np
import pytest
from scipy import optimize, stats

import volpomp as vp
from volpomp.core.checks.reasons import worded
from volpomp.information.standard_errors import standard_errors

pytestmark = pytest.mark.filterwarnings("error")

Y = noisy_ar.series(300)


def exact_fit(loglik, start):
    """The maximum, and standard errors from central differences."""
    top = optimize.minimize(lambda t: -loglik(t), start, method="Nelder-Mead", tol=1e-8).x
    steps = 1e-4 * np.eye(len(top))
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    bends = [
        [sum(i * j * loglik(top + i * a + j * b) for i, j in signs) for a in steps] for b in steps
    ]
    return top, np.sqrt(np.diag(np.linalg.inv(-np.array(bends) / 4e-8)))


def assert_matches(found, top, errors):
    assert found.converged
    assert not found.reasons
    assert list(found.se.values()) == pytest.approx(errors, rel=0.25)
    assert np.all(np.abs([found.params[name] for name in found.se] - top) < 0.6 * errors)


def with_mean(extra, mean):
    """The noisy autoregression, observed with a further term in its mean."""
    base = noisy_ar.MODEL
    return replace(
        base,
        params={**base.params, **extra},
        log_density=lambda y, x, p: base.log_density(y - mean(p), x, p),
    )


def test_errors_match_the_kalman_filters_from_a_rough_estimate():
    top, errors = exact_fit(lambda t: noisy_ar.loglik(Y, *t, 1.0), [1, 0.8, 0.7])
    rough = dict(zip(["mu", "phi", "sigma"], top + errors * [2, -2, 2], strict=True))
    found = standard_errors(noisy_ar.MODEL, Y, rough, seed=1, fixed={"tau": 1.0})
    assert_matches(found, top, errors)
    assert found.gain > 1
    assert (found.intervals["low"] < top).all()
    assert (top < found.intervals["high"]).all()


def test_switching_regimes_match_the_forward_algorithm():
    model = vp.Model(
        "regimes",
        states=["S"],
        params={"switch": "unit", "gap": "real"},
        initial=lambda p, rng: rng.uniform() < 0.5,
        step=lambda x, y, p, rng: np.where(rng.uniform() < p.switch, 1 - x.S, x.S),
        log_density=lambda y, x, p: -0.5 * (y - p.gap * x.S) ** 2,
        draw=lambda x, p, rng: p.gap * x.S + rng.normal(),
    )
    theta = {"switch": 0.1, "gap": 2.0}
    y = vp.simulate(model, theta, 300, seed=1).y.to_numpy()

    def loglik(t):
        mass, total = np.array([0.5, 0.5]), 0
        for density in stats.norm.pdf(y[:, None], [0, t[1]]):
            mass = ((1 - t[0]) * mass + t[0] * mass[::-1]) * density
            total, mass = total + np.log(mass.sum()), mass / mass.sum()
        return total

    assert_matches(standard_errors(model, y, theta, seed=1), *exact_fit(loglik, [0.1, 2]))


def test_a_volatility_model_matches_the_grid_through_a_run(tmp_path, monkeypatch):
    model, y = vp.models.one_factor("normal"), vp.datasets.sp500_returns()[1400:2200]
    exact = vp.grid_fit(model, y, {"mu_h": 0, "phi": 0.98, "sigma_eta": 1, "rho": -0.7})
    start = {name: round(value, 3) for name, value in exact.params.items()}
    found = vp.Run(1, cache=tmp_path).standard_errors(model, y, start)
    assert_matches(found, *(np.array(list(d.values())) for d in (exact.params, exact.se)))
    monkeypatch.setattr("volpomp.information.response_surface.probe", None)
    assert vp.Run(3, cache=tmp_path).standard_errors(model, y, start).se == found.se


@pytest.mark.parametrize("mean", [lambda p: p.a + p.b, lambda p: p.a * p.b], ids=["sum", "product"])
def test_a_ridge_is_named_and_the_others_keep_their_errors(mean):
    model = with_mean({"a": "real", "b": "real", "unused": "positive"}, mean)
    top, errors = exact_fit(lambda t: noisy_ar.loglik(Y, t[0], 0.8, t[1], 1.0), [1, 0.7])
    start = {"mu": top[0] - 4, "sigma": top[1], "a": 2, "b": 2, "unused": 1}
    found = standard_errors(model, Y, start, seed=1, fixed={"mu": top[0] - 4, "phi": 0.8, "tau": 1})
    assert found.reasons == dict.fromkeys(["a", "b", "unused"], "on a flat ridge")
    assert np.isnan(found.se["a"])
    assert found.se["sigma"] == pytest.approx(errors[1], rel=0.25)


@pytest.mark.parametrize("start", [0, 1e-4, 0.3])
def test_a_parameter_on_its_bound_is_named(start):
    model = with_mean({"lift": "nonnegative"}, lambda p: p.lift)
    theta = noisy_ar.TRUTH | {"mu": Y.mean() + 0.4, "lift": start}
    found = standard_errors(model, Y, theta, seed=1, fixed=["mu", "phi", "tau"])
    assert found.reasons == {"lift": "on its bound"}
    assert found.se["sigma"] > 0
    assert "on its bound" in repr(found)


def test_an_estimate_far_from_its_bound_is_not_said_to_be_on_it():
    model = with_mean({"weak": "unit"}, lambda p: 0.1 * p.weak)
    theta = noisy_ar.TRUTH | {"mu": Y.mean() - 0.05, "weak": 0.5}
    found = standard_errors(model, Y, theta, seed=1, fixed=["mu", "phi", "tau"])
    assert found.reasons["weak"] != "on its bound"
    named = worded({"weak": "on its bound"}, model, {"weak": 0.124})
    assert named == {"weak": "too uncertain to tell from its bound"}


def test_filters_that_are_too_noisy_give_no_number():
    found = standard_errors(noisy_ar.MODEL, Y, noisy_ar.TRUTH, particles=8, seed=1)
    assert "too noisy to measure" in found.reasons.values()
    assert found.covariance.loc[list(found.reasons)].isna().all(axis=None)
