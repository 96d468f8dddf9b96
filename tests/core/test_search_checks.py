"""Step sizes that follow a parameter's scale, and searches that say when they have gone wrong."""

import os

import numpy as np
import pytest

import volpomp as vp
from volpomp.core.arguments import observations
from volpomp.core.if2 import walk_sizes

pytestmark = pytest.mark.filterwarnings("error")

Y = vp.datasets.sp500_returns()
START = {"mu": 0.0, "phi": 0.98, "sigma": 0.15}


def log_normal(y, mean, log_variance):
    return -0.5 * (np.log(2 * np.pi) + log_variance + (y - mean) ** 2 * np.exp(-log_variance))


def extended(extra, mean=lambda p: 0, push=lambda p: 0, **changes):
    """Basic SV with a further term in the mean or in the step."""
    parts = {
        "states": ["X"],
        "params": {"mu": "real", "phi": "unit", "sigma": "positive", **extra},
        "initial": lambda p, normal: p.mu + p.sigma / np.sqrt(1 - p.phi**2) * normal(),
        "step": lambda x, y, p, normal: p.mu + p.phi * (x.X - p.mu) + push(p) + p.sigma * normal(),
        "log_density": lambda y, x, p: log_normal(y, mean(p), x.X),
        "draw": lambda x, p, rng: mean(p) + np.exp(x.X / 2) * rng.normal(),
    }
    return vp.Model("extended", **(parts | changes))


MEAN = extended({"m": "real"}, mean=lambda p: p.m)


def in_units(c):
    return Y[:800] * c, START | {"mu": 2 * np.log(c), "m": 0.0}


def default_sizes(model, y, theta, rw_sd=None, **given):
    return walk_sizes(model, rw_sd, (), observations(model, y, **given), theta)


def test_ordinary_models_keep_the_lectures_steps():
    assert set(default_sizes(MEAN, *in_units(1)).values()) == {0.02}
    theta = {"sigma_nu": 0.01, "mu_h": -9, "phi": 0.9999, "sigma_eta": 1, "G_0": 0, "H_0": -9}
    sizes = default_sizes(vp.models.leverage(), Y / 100, theta)
    assert list(sizes.values()) == [0.02] * 4 + [0.1] * 2


def test_sizes_that_are_given_are_not_rescaled():
    assert default_sizes(MEAN, *in_units(0.01), rw_sd=0.02)["m"] == 0.02
    assert default_sizes(MEAN, *in_units(0.01), rw_sd={"m": 0.5})["m"] == 0.5
    assert default_sizes(MEAN, *in_units(0.01), rw_sd={"phi": 0.5})["m"] < 1e-4


@pytest.mark.parametrize(("c", "mu"), [(0.01, -9.2), (0.01, 0), (1e4, 18.4)])
def test_a_mean_is_found_in_any_units(c, mu):
    y, start = Y[:800] * c + 0.3 * c, START | {"mu": mu, "m": 0.0}
    found = vp.if2(MEAN, y, start, 500, 30, 1, cooling_fraction_50=0.1)
    exact = vp.grid_fit(MEAN, y / c, START | {"m": 0.3}, fixed=["phi", "sigma"])
    # The start is ten standard errors away.
    assert found.params["m"] / c == pytest.approx(exact.params["m"], abs=2 * exact.se["m"])


@pytest.mark.parametrize("size", [1e-5, 1e4])
@pytest.mark.parametrize("place", ["mean", "push"])
def test_a_coefficient_follows_its_covariate(place, size):
    model = extended({"b": "real"}, covariates=["z"], **{place: lambda p: p.b * p.z})
    z = size * np.random.default_rng(0).normal(size=800)
    step = default_sizes(model, Y[:800], START | {"b": 0}, covariates={"z": z})["b"]
    # A return has a standard deviation of about 1, and a step of the log-variance 0.15.
    # Steps near 0.005 of that suit. They are chosen among powers of 4, so noise may move them by 4.
    assert 0.005 / 8 < step * size / {"mean": 1, "push": 0.15}[place] < 0.005 * 8


def test_a_drift_in_the_step_gets_short_steps():
    model = extended({"w": "real"}, push=lambda p: p.w)
    assert default_sizes(model, Y, START | {"w": 0})["w"] < 0.002


def test_the_mean_of_a_rare_jump_follows_the_datas_units():
    def log_density(y, x, p):
        jump = log_normal(y, p.m, np.log(np.exp(x.X) + 0.03**2))
        return np.logaddexp(np.log(0.99) + log_normal(y, 0, x.X), np.log(0.01) + jump)

    model = extended({"m": "real"}, log_density=log_density)
    assert default_sizes(model, *in_units(0.01))["m"] < 0.001


def test_replicated_searches_follow_the_scale_too():
    y, start = in_units(0.01)
    run = vp.Run(1, cache=False)
    found = run.global_search(MEAN, y, start | {"m": (-1e-3, 1e-3)}, searches=2, particles=300)
    assert found.table["m"].abs().max() < 1e-3
    assert not found.warnings
    curve = vp.profile(run, MEAN, y, start, "phi", [0.98], particles=300)
    assert abs(curve.table.loc[1, "m"]) < 1e-3


def with_a_late_rise():
    """Data on which a search with long steps must lose about 300 log units, whatever its luck.

    Long steps let the mean follow the latest returns, so it ends near 3. For all others it is 0.
    """
    y = Y[:400].copy()
    y.iloc[-20:] += 3
    return y, START | {"m": 0.0}, {"particles": 1000, "iterations": 10, "rw_sd": 0.3}


def test_a_search_that_ends_below_its_start_says_so():
    y, start, settings = with_a_late_rise()
    with pytest.warns(vp.FilterWarning, match="below its start"):
        found = vp.if2(MEAN, y, start, seed=1, fixed=list(START), **settings)
    exact = [vp.grid_filter(MEAN, y, theta).loglik for theta in (start, found.params)]
    assert found.loss == pytest.approx(exact[0] - exact[1], rel=0.2)
    assert "below its start" in found.warnings[0]
    assert "warning" in repr(found)


def test_a_run_of_zero_returns_collapses_a_search_visibly():
    y, model = Y[1300:1800].copy(), vp.models.basic_sv()
    y.iloc[100:160] = 0  # With only 40 zeros, about one search in 40 escapes.
    with pytest.warns(vp.FilterWarning, match=f"collapsed at {y.index[160]:%Y-%m-%d}"):
        assert "collapsed" in repr(vp.if2(model, y, START, 500, 30, 1))
    with pytest.warns(vp.FilterWarning, match="best search.*collapsed") as caught:
        found = vp.Run(1, cache=False).local_search(model, y, START, searches=3, iterations=30)
    assert len(caught) == 1
    assert list(found.doubtful) == [1, 2, 3]
    assert "collapsed" in repr(found)


def test_warnings_come_back_from_the_cache(tmp_path, monkeypatch):
    y, start, settings = with_a_late_rise()
    monkeypatch.setenv("VOLPOMP_BUNDLED_CACHE", str(tmp_path))
    for folder in (tmp_path, os.devnull):  # The second run could not save, so it must read.
        run = vp.Run(1, cache=folder)
        with pytest.warns(vp.FilterWarning, match="below its start"):
            vp.profile(run, MEAN, y, start, "phi", [0.98], fixed=["mu", "sigma"], **settings)


def test_fixed_values_are_held_everywhere():
    run, model, y = vp.Run(1, cache=False), vp.models.basic_sv(), Y[:100]
    start, fixed = {"mu": 0.5, "sigma": 0.2}, {"phi": 0.9}
    found = [
        vp.if2(model, y, START, 100, 3, 1, fixed=fixed).params,
        run.local_search(model, y, start, searches=1, fixed=fixed).params,
        run.global_search(model, y, start | {"phi": (0.5, 0.6)}, searches=1, fixed=fixed).params,
        run.grid_fit(model, y, START, fixed=fixed).params,
        vp.profile(run, model, y, start, "mu", [0], fixed=fixed).table.loc[1],
    ]
    assert [each["phi"] for each in found] == [0.9] * 5
