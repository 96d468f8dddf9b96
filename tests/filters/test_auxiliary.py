"""The auxiliary filter and the Liu-West filter, against exact answers."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import volpomp as vp

THETA = {"mu": 0.5, "phi": 0.8, "sigma": 0.4}
NOISE = np.array([1.0, 1.5])
PRIOR = {"mu": stats.norm(0, 1), "phi": stats.beta(6, 2), "sigma": 0.4}


def two_sensors(untraced=False):
    """An autoregression that is also pushed by the last reading, seen through two sensors."""

    def log_density(y, x, p):
        errors = ((y.a - x.X) / NOISE[0]) ** 2 + ((y.b - x.X) / NOISE[1]) ** 2
        return -errors / 2 - np.log(2 * np.pi * NOISE.prod())

    return vp.Model(
        "two sensors",
        states=["X"],
        params={"mu": "real", "phi": "unit", "sigma": "positive"},
        observed=["a", "b"],
        initial=lambda p, normal: 0.0,
        step=lambda x, y, p, normal: p.mu + p.phi * (x.X - p.mu) - 0.2 * y.b + p.sigma * normal(),
        log_density=vp.models.untraced(log_density) if untraced else log_density,
        draw=lambda x, p, rng: (x.X + NOISE[0] * rng.normal(), x.X + NOISE[1] * rng.normal()),
    )


def kalman(y, mu, phi, sigma):
    """Return the log-likelihood and filtered means; parameters may be arrays."""
    mean, variance = mu * (1 - phi), sigma**2 + (0.2 * NOISE[1]) ** 2
    loglik, means = 0.0, []
    for row in y.to_numpy():
        for value, sd in zip(row, NOISE, strict=True):
            total = variance + sd**2
            loglik = loglik - (np.log(2 * np.pi * total) + (value - mean) ** 2 / total) / 2
            mean, variance = mean + variance / total * (value - mean), variance * sd**2 / total
        means.append(mean)
        mean, variance = mu + phi * (mean - mu) - 0.2 * row[1], phi**2 * variance + sigma**2
    return loglik, np.array(means)


def walled():
    """A random walk seen through uniform noise, so that many guesses have no density at all."""
    return vp.Model(
        "walled",
        states=["X"],
        params={"sigma": "positive"},
        initial=lambda p, normal: 0.0,
        step=lambda x, y, p, normal: x.X + p.sigma * normal(),
        log_density=lambda y, x, p: np.where(np.abs(y - x.X) < 0.5, 0.0, -np.inf),
        draw=lambda x, p, rng: x.X + rng.uniform(-0.5, 0.5),
    )


@pytest.fixture(scope="module")
def y():
    return vp.simulate(two_sensors(), THETA, n=100, seed=1).y


def assert_mean(samples, exact, slack=0.0):
    """Within four standard errors, plus any allowance for bias."""
    samples = np.asarray(samples)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert np.all(np.abs(samples.mean(axis=0) - exact) < 4 * error + slack)


@pytest.mark.parametrize("lookahead", [0, 0.5, 1])
def test_likelihood_is_unbiased_with_few_particles(y, lookahead):
    model, short = two_sensors(), y[:6]
    logliks = [
        vp.auxiliary_filter(model, short, THETA, 15, seed, lookahead=lookahead).loglik
        for seed in range(400)
    ]
    assert_mean(np.exp(logliks - kalman(short, **THETA)[0]), 1)


@pytest.mark.parametrize("untraced", [False, True])
def test_agrees_with_the_kalman_filter(y, untraced):
    model = two_sensors(untraced)
    runs = [vp.auxiliary_filter(model, y, THETA, 2000, seed, means=True) for seed in range(20)]
    loglik, means = kalman(y, **THETA)
    assert_mean([np.exp(run.loglik - loglik) for run in runs], 1)
    # One run's error is about 0.5 / sqrt(ESS) = 0.013; counting each reading twice gives 0.15.
    pooled = np.mean([run.means.X for run in runs], axis=0)
    assert np.sqrt(np.mean((pooled - means) ** 2)) < 0.01


def test_agrees_with_the_grid_filter_under_leverage():
    model, returns = vp.models.fixed_leverage(), vp.datasets.sp500_returns()[:300]
    theta = {"mu_h": 0.0, "phi": 0.98, "sigma_eta": 0.9, "G_0": -1.0, "H_0": 0.0}
    exact = vp.grid_filter(model, returns, theta, quantiles=[0.1, 0.9])
    logliks = [vp.auxiliary_filter(model, returns, theta, 2000, seed).loglik for seed in range(20)]
    assert_mean(np.exp(np.array(logliks) - exact.loglik), 1)
    run = vp.auxiliary_filter(model, returns, theta, 4000, 0, quantiles=[0.1, 0.9])
    assert (run.quantiles - exact.quantiles).abs().to_numpy().mean() < 0.02
    assert run.to_frame().index.equals(returns.index)


def test_a_perfect_guess_leaves_equal_weights(y):
    """Without noise in the step, looking ahead foresees each weight exactly."""
    model = dataclasses.replace(two_sensors(), initial=lambda p, normal: normal())
    theta = THETA | {"sigma": 1e-9}
    ahead = vp.auxiliary_filter(model, y[:4], theta, 1000, 1)
    blind = vp.auxiliary_filter(model, y[:4], theta, 1000, 1, lookahead=0)
    assert ahead.ess.iloc[1:].min() > 999.9 > blind.ess.iloc[1:].max()


@pytest.mark.parametrize("second", [0.8, 1.5])
def test_guesses_without_density_cause_no_bias(second):
    """Some guesses fail at 0.8, and all of them at 1.5."""
    x = np.linspace(-0.5, 0.5, 2001)
    reach = stats.norm.cdf(second + 0.5 - x) - stats.norm.cdf(second - 0.5 - x)
    exact = np.trapezoid(stats.norm.pdf(x) * reach, x)
    model = walled()
    runs = [vp.auxiliary_filter(model, [0, second], {"sigma": 1}, 2000, s) for s in range(30)]
    assert_mean(np.exp([run.loglik for run in runs]), exact)


@pytest.mark.parametrize(
    "algorithm, given", [(vp.auxiliary_filter, {"sigma": 1}), (vp.liu_west, {"sigma": (0.5, 1)})]
)
def test_vanishing_weights_name_the_date(algorithm, given):
    data = pd.Series([0, 0.1, 50], pd.date_range("2020-01-01", periods=3))
    with pytest.raises(vp.FilterError, match="2020-01-03"):
        algorithm(walled(), data, given, 100, 1)


def test_an_error_while_looking_ahead_is_not_swallowed(y):
    calls = []

    @vp.models.untraced
    def log_density(y, x, p):
        calls.append(1)
        return 1 / (len(calls) - 2) + 0 * x.X

    with pytest.raises(ZeroDivisionError):
        vp.auxiliary_filter(dataclasses.replace(two_sensors(), log_density=log_density), y, THETA)
    assert len(calls) <= 3


@pytest.mark.parametrize("lookahead, untraced", [(0, False), (0.5, True), (1, False)])
def test_liu_west_finds_the_exact_posterior(y, lookahead, untraced):
    mu, phi = np.meshgrid(np.linspace(-4, 4, 161), np.linspace(0.005, 0.995, 100))
    loglik = kalman(y, mu, phi, 0.4)[0]
    mass = np.exp(loglik) * PRIOR["mu"].pdf(mu) * PRIOR["phi"].pdf(phi) * 0.05 * 0.01
    mean = np.array([np.average(v, weights=mass) for v in (mu, phi)])
    sd = np.sqrt([np.average(v**2, weights=mass) for v in (mu, phi)] - mean**2)

    model = two_sensors(untraced)
    runs = [
        vp.liu_west(model, y, PRIOR, 10_000, seed, shrinkage=0.998, lookahead=lookahead)
        for seed in range(8)
    ]
    # The kernel makes the method approximate; a tenth of a posterior sd is allowed for that.
    assert_mean([run.posterior["mean"] for run in runs], mean, slack=0.1 * sd)
    assert_mean([run.posterior["sd"] for run in runs], sd, slack=0.1 * sd)
    assert_mean([run.loglik for run in runs], np.log(mass.sum()), slack=0.1)


def test_the_kernel_keeps_mean_and_covariance():
    """After one observation that ties two parameters together, the rest say nothing."""
    model = vp.Model(
        "sum",
        states=["X"],
        params={"a": "real", "b": "real"},
        initial_params=["b"],
        initial=lambda p, normal: p.b,
        step=lambda x, y, p, normal: x.X,
        log_density=lambda y, x, p: -y * (p.a + x.X - 1) ** 2 / 2,
        draw=lambda x, p, rng: x.X,
    )
    prior = {"a": stats.norm(), "b": stats.norm()}
    draws = vp.liu_west(model, [4] + [0] * 20, prior, 100_000, 1, shrinkage=0.9).draws
    covariance = np.linalg.inv(np.eye(2) + 4)
    # Each of the 20 steps adds an error of about 0.002.
    np.testing.assert_allclose(draws.cov(), covariance, atol=0.03)
    np.testing.assert_allclose(draws.mean(), covariance @ [4, 4], atol=0.03)
    assert draws.b.nunique() > 90_000


def test_liu_west_is_online_and_reporting_changes_nothing(y):
    options = {"particles": 501, "seed": 3, "means": True, "quantiles": [0.025, 0.5]}
    whole = vp.liu_west(two_sensors(), y, PRIOR, **options)
    early = vp.liu_west(two_sensors(), y[:40], PRIOR, **options)
    pd.testing.assert_frame_equal(early.to_frame(), whole.to_frame()[:40])
    pd.testing.assert_frame_equal(vp.liu_west(two_sensors(), y, PRIOR, 501, 3).draws, whole.draws)
    assert whole.trace["phi", 0.5].iloc[-1] == pytest.approx(whole.params["phi"])
    assert whole.trace.columns.names == ["parameter", "probability"]
    assert list(whole.params) == list(THETA) and whole.params["sigma"] == 0.4
    assert len(whole.draws) == 501
    assert "phi" in repr(whole) and "<table" in whole._repr_html_()


def test_a_collapse_is_reported_with_its_place(y):
    spoilt = y.copy()
    spoilt.loc[31] = 500.0
    with pytest.warns(vp.FilterWarning, match="observation 31 .* too narrow"):
        result = vp.liu_west(two_sensors(), spoilt, PRIOR, 500, 1)
    assert np.isfinite(result.posterior).all(axis=None)


@pytest.mark.parametrize("particles", [1, 2, 7])
def test_liu_west_survives_a_singular_cloud(y, particles):
    with warnings.catch_warnings(action="ignore", category=vp.FilterWarning):
        result = vp.liu_west(two_sensors(), y, PRIOR, particles, 1, quantiles=0.999)
    assert np.isfinite(result.to_frame()).all(axis=None) and len(result.draws) == particles


def test_draws_at_a_bound_stay_usable(y):
    prior = PRIOR | {"phi": stats.beta(0.01, 0.01), "sigma": (0.1, 0.7)}
    assert np.isfinite(vp.liu_west(two_sensors(), y, prior, 2000, 1).loglik)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"prior": [1, 2]}, "by name"),
        ({"prior": {"mu": (0, 1)}}, "missing prior for phi, sigma"),
        ({"prior": PRIOR | {"nu": 1}}, "unknown parameter nu"),
        ({"prior": THETA}, "nothing to learn"),
        ({"prior": PRIOR | {"phi": stats.norm(0.9, 0.01)}}, r"phi must be in \(0, 1\)"),
        ({"prior": PRIOR | {"phi": (0.5, 1.5)}}, r"phi must be in \(0, 1\)"),
        ({"prior": PRIOR | {"sigma": -1}}, "sigma must be in"),
        ({"prior": PRIOR | {"mu": (1, 0)}}, "mu must be finite and rising"),
        ({"prior": PRIOR | {"mu": stats.norm}}, "prior for mu must be"),
        ({"prior": PRIOR | {"mu": stats.poisson(2)}}, "prior for mu must be"),
        ({"prior": PRIOR | {"mu": stats.norm(0, -1)}}, "mu has invalid arguments"),
        ({"shrinkage": 1.01}, "shrinkage"),
        ({"lookahead": float("nan")}, "lookahead"),
        ({"particles": 10**13}, "memory"),
    ],
)
def test_bad_input_is_named(y, change, message):
    with pytest.raises(ValueError, match=message):
        vp.liu_west(two_sensors(), y, **{"prior": PRIOR, **change})
