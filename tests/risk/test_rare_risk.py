"""One-step risk with rare components, covariates and gaps, against closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import volpomp as vp
from volpomp.risk.successors import may_hide_rare_events

pytestmark = pytest.mark.filterwarnings("error")

Y = np.array([0.3, -1.2, -9.0, 0.5, 2.0, -0.1])
RISK = ["volatility", "VaR 1%", "ES 1%"]
RARE = 0.005
EDGE = -special.ndtri(RARE)


def normal_given(step, mean=lambda x: 0, variance=lambda x: 1, **changes):
    def log_density(y, x, p):
        return -0.5 * (np.log(2 * np.pi * variance(x)) + (y - mean(x)) ** 2 / variance(x))

    return vp.Model(
        "mixture",
        states=["J"],
        params={"a": "real"},
        initial=lambda p, rng: 0,
        step=step,
        log_density=log_density,
        draw=lambda x, p, rng: mean(x) + np.sqrt(variance(x)) * rng.normal(),
        cdf=lambda y, x, p: special.ndtr((y - mean(x)) / np.sqrt(variance(x))),
        **changes,
    )


def exact_risk(weights, means, variances, p=0.01):
    w, m, s = np.array(weights), np.array(means), np.sqrt(variances)
    quantile = optimize.brentq(lambda v: w @ special.ndtr((v - m) / s) - p, -100, 100)
    z = (quantile - m) / s
    sd = np.sqrt(w @ (m**2 + s**2) - (w @ m) ** 2)
    return [sd, -quantile, w @ (s * stats.norm.pdf(z) - m * special.ndtr(z)) / p]


def wide(x):
    return 1 + 225 * x.J


COUNTS = np.arange(4)
CASES = {
    "a switch in the step": (
        normal_given(lambda x, y, p, rng: np.where(rng() > EDGE, 1, 0), variance=wide),
        ([1 - RARE, RARE], [0, 0], [1, 226]),
    ),
    "a switch in the density": (
        normal_given(lambda x, y, p, rng: rng(), variance=lambda x: 1 + 225 * (x.J > EDGE)),
        ([1 - RARE, RARE], [0, 0], [1, 226]),
    ),
    "a jump of random size": (
        normal_given(
            lambda x, y, p, rng: (rng.uniform() < RARE) * (-8 + 5 * rng()), mean=lambda x: x.J
        ),
        ([1 - RARE, RARE], [0, -8], [1, 26]),
    ),
    "a distant jump of fixed size": (
        normal_given(lambda x, y, p, rng: -30 * (rng.uniform() < RARE), mean=lambda x: x.J),
        ([1 - RARE, RARE], [0, -30], [1, 1]),
    ),
    "a Poisson count": (
        normal_given(lambda x, y, p, rng: rng.poisson(RARE), variance=wide),
        (stats.poisson.pmf(COUNTS, RARE), 0 * COUNTS, 1 + 225 * COUNTS),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_rare_components_count_on_every_day(case):
    model, (w, m, v) = CASES[case]
    found = vp.predictive(model, Y, {"a": 0}, seed=1).to_frame()
    # Some 160 successors hold the event; random draws would err by 8%, and even ones by about 1%.
    for row in found[RISK].to_numpy():
        assert row == pytest.approx(exact_risk(w, m, v), rel=0.03)
    pits = stats.norm.cdf(Y[:, None], m, np.sqrt(v)) @ w
    assert found["pit"].to_numpy() == pytest.approx(pits, rel=0.03)


def test_jumps_are_told_from_high_volatility():
    model = replace(
        normal_given(lambda x, y, p, rng: 0),
        states=["H", "J"],
        initial=lambda p, rng: (0, 0),
        step=lambda x, y, p, rng: (0.7 * rng(), (rng.uniform() < RARE) * (-8 + 5 * rng())),
        log_density=lambda y, x, p: -0.5 * (np.log(2 * np.pi) + x.H + (y - x.J) ** 2 / np.exp(x.H)),
        draw=lambda x, p, rng: x.J + np.exp(x.H / 2) * rng.normal(),
        cdf=lambda y, x, p: special.ndtr((y - x.J) * np.exp(-x.H / 2)),
    )
    z, w = special.roots_hermitenorm(30)
    weights = np.outer([1 - RARE, RARE], w / w.sum()).ravel()
    exact = exact_risk(
        weights, np.repeat([0, -8], 30), np.add.outer([0, 25], np.exp(0.7 * z)).ravel()
    )
    # One run's shortfall has a standard deviation of 1%, so the mean of four has 0.5%.
    runs = [vp.predictive(model, Y, {"a": 0}, seed=seed).to_frame()[RISK] for seed in range(4)]
    for row in np.mean(runs, axis=0):
        assert row == pytest.approx(exact, rel=0.03)


def test_an_event_too_rare_to_measure_is_warned_of():
    model = normal_given(
        lambda x, y, p, rng: rng.uniform() < 1e-4, variance=lambda x: 1 + 1e4 * x.J
    )
    with pytest.warns(vp.FilterWarning, match="few rare states"):
        vp.predictive(model, Y[:2], {"a": 0}, seed=1)


def test_a_seed_gives_the_same_successors_again():
    model, _ = next(iter(CASES.values()))
    first, again, other = (vp.predictive(model, Y, {"a": 0}, seed=s).to_frame() for s in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not first.equals(other)


def test_plain_models_are_spared_the_successors():
    assert not may_hide_rare_events(vp.models.two_factor())
    assert not may_hide_rare_events(normal_given(lambda x, y, p, rng: p.a * x.J + rng() / 2))


@pytest.mark.parametrize("redrawn", [False, True])
def test_covariates_and_skipped_days_follow_the_kalman_filter(redrawn):
    """``Y[n] = a Y[n-1] + z[n] + noise`` of variance 2; a gap adds ``2 a^2`` to the next one's."""

    def step(x, y, p, rng):
        noise = rng()
        return p.a * y + p.z + (np.maximum(noise, -99) if redrawn else noise)

    model = normal_given(step, mean=lambda x: x.J, covariates=["z"])
    assert may_hide_rare_events(model) == redrawn
    y, z = pd.Series([1.0, 2.0, np.nan, 0.5]), pd.DataFrame({"z": [0.0, 3.0, -2.0, 1.0]})
    found = vp.predictive(model, y, {"a": 0.8}, 20_000, 1, covariates=z, missing="skip").to_frame()
    exact = [exact_risk([1], [m], [v]) for m, v in [(3.8, 2), (-0.4, 2), (0.68, 2 + 2 * 0.64)]]
    # The 1% quantile of 20,000 draws has a standard error below 0.04.
    assert found[RISK][1:].to_numpy() == pytest.approx(np.array(exact), abs=0.12)
    assert found["pit"].isna().tolist() == [False, False, True, False]
    assert found.loc[2, "cond_loglik"] == 0
