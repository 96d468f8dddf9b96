"""The two-asset model."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, stats

import volpomp as vp
from volpomp.compiler import arrays
from volpomp.models.bivariate import BAR_COLUMNS, correlation, from_continuous, to_continuous

THETA = {
    "alpha_x": 0.0,
    "alpha_y": 0.5,
    "alpha_rho": 1.0,
    "theta_x": 0.95,
    "theta_y": 0.8,
    "theta_rho": 0.9,
    "tau_x": 0.1,
    "tau_y": 0.2,
    "tau_rho": 0.15,
    "rho_x": -0.6,
    "rho_y": 0.3,
}
DRIFT = (0.3, -0.2)
STATE = np.array([0.2, -0.3, 1.2])


def draws(model, count):
    states = np.repeat(STATE[:, None], count, axis=1)
    return arrays.draw(model, states, THETA, np.random.default_rng(1))


def test_closes_are_bivariate_normal_with_drift():
    model = vp.models.bivariate_sv(extremes=False, drift=DRIFT)
    sigma, rho = np.exp(STATE[:2]), 2 / (1 + np.exp(-STATE[2])) - 1
    law = stats.multivariate_normal(DRIFT, np.outer(sigma, sigma) * [[1, rho], [rho, 1]])
    closes = draws(model, 40_000)
    np.testing.assert_allclose(
        arrays.log_density(model, closes, STATE, THETA), law.logpdf(closes.T)
    )
    # Four standard errors of the larger variance.
    np.testing.assert_allclose(np.cov(closes), law.cov, atol=0.045)
    np.testing.assert_allclose(closes.mean(axis=1), DRIFT, atol=0.025)


@pytest.mark.parametrize("extremes", [True, False])
def test_density_and_draws_agree_on_wild_days(extremes):
    """A density ratio averages to one over draws from its denominator, if both are normalised."""
    mixed, plain = (
        vp.models.bivariate_sv(extremes=extremes, drift=DRIFT, wild=wild) for wild in (0.4, 0)
    )
    y = draws(mixed, 4000)
    density = arrays.log_density(mixed, y, STATE, THETA)
    ratios = np.exp(arrays.log_density(plain, y, STATE, THETA) - density)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)
    for shift in 1e-3 * np.eye(3):  # The score has mean zero, in every state.
        scores = (arrays.log_density(mixed, y, STATE + shift, THETA) - density) / 1e-3
        assert abs(scores.mean()) < 4 * stats.sem(scores)


def test_a_wild_close_is_the_margin_of_a_wild_bar():
    bars, closes = (vp.models.bivariate_sv(extremes=e, wild=1 - 1e-15) for e in (True, False))

    def at(width, close):
        bar = [(close - width) / 2, (close + width) / 2, close]
        return np.exp(arrays.log_density(bars, bar * 2, np.zeros(3), THETA) / 2)

    # Given the range and the close, the low is free over the difference between them.
    margin = integrate.quad(lambda width: (width - 2) * at(width, 2.0), 2, np.inf)[0]
    expected = np.exp(arrays.log_density(closes, [2.0, 2.0], np.zeros(3), THETA) / 2)
    assert margin == pytest.approx(expected, rel=1e-6)


def test_each_leverage_ties_a_shock_to_its_own_last_close():
    simulation = vp.simulate(vp.models.bivariate_sv(extremes=False, drift=DRIFT), THETA, 4000, 1)
    states = simulation.states.to_numpy()
    alpha, theta, tau = np.reshape(list(THETA.values())[:9], (3, 3))
    shocks = (states[1:] - alpha - theta * (states[:-1] - alpha)) / tau
    z = ((simulation.y.to_numpy() - DRIFT) / np.exp(states[:, :2]))[:-1]
    tolerance = 4 / np.sqrt(len(z))
    np.testing.assert_allclose(shocks.mean(axis=0), 0, atol=tolerance)
    np.testing.assert_allclose(shocks.std(axis=0), 1, atol=tolerance)
    slopes = np.linalg.lstsq(z, shocks)[0]
    np.testing.assert_allclose(slopes, [[-0.6, 0, 0], [0, 0.3, 0]], atol=1.2 * tolerance)


def test_a_daily_shock_scales_its_close_and_does_not_last():
    theta = THETA | {"kappa_x": 0.4, "kappa_y": 0.2, "rho_kappa": 0.5}
    simulation = vp.simulate(vp.models.bivariate_sv(extremes=False, shocks=True), theta, 4000, 1)
    states, tolerance = simulation.states, 4 / np.sqrt(4000)
    standard = states[["shock_x", "shock_y"]] / [0.4, 0.2]
    np.testing.assert_allclose(standard.cov(), [[1, 0.5], [0.5, 1]], atol=1.5 * tolerance)
    level = states.log_sigma_x - states.shock_x
    z = simulation.y.close_x / np.exp(states.log_sigma_x)
    noise = ((level.shift(-1) - 0.95 * level) / 0.1 + 0.6 * z)[:-1] / 0.8
    assert abs(z.std() - 1) < tolerance and abs(noise.std() - 1) < tolerance
    assert abs(noise.corr(states.shock_x)) < tolerance and abs(noise.corr(z)) < tolerance


def test_filtering_uncorrelated_bars_is_two_grid_filters():
    still = {"alpha_rho": 0, "tau_rho": 1e-9, "rho_x": 0, "rho_y": 0}
    model, theta = vp.models.bivariate_sv(), THETA | still
    bars = vp.simulate(model, theta, 30, 2).y
    exact = 0
    for of, columns in {"x": BAR_COLUMNS[:3], "y": BAR_COLUMNS[3:]}.items():
        mu, phi, sigma = (theta[f"{name}_{of}"] for name in ("alpha", "theta", "tau"))
        own = {"mu": 2 * mu, "phi": phi, "sigma": 2 * sigma}
        exact += vp.grid_filter(vp.models.bar_sv(), bars[list(columns)].to_numpy(), own).loglik
    ratios = np.exp([vp.pfilter(model, bars, theta, 500, s).loglik - exact for s in range(16)])
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 1


def test_runaway_states_keep_a_usable_density():
    states = np.array([[-500, 500, 0], [500, 0, -500], [50, -50, 0]], dtype=float)
    bar = [-1, 1, 0.5, -0.5, 0.3, 0.1]
    model = vp.models.bivariate_sv(wild=0.01)
    assert np.isfinite(arrays.log_density(model, bar, states, THETA)).all()
    assert correlation(50.0) == vp.ohlc.MAX_CORRELATION


def test_an_impossible_bar_is_refused_with_its_date():
    model = vp.models.bivariate_sv()
    bars = vp.simulate(model, THETA, 5, 1).y.set_axis(pd.date_range("2020-01-01", periods=5))
    bars.loc["2020-01-04", "close_y"] = 99
    with pytest.raises(ValueError, match=r"2020-01-04.*high is below its close"):
        vp.liu_west(model, bars, THETA | {"tau_x": (0.05, 0.2)}, 100, 1)


def test_link_to_continuous_time_matches_the_matrix_exponential():
    """Van Loan's method gives the covariance of a log-volatility and its price's motion."""
    hat, interval = THETA | {"theta_x": 3.0, "tau_x": 1.5}, 0.5
    drift, link = np.diag([-3.0, 0]), 1.5 * hat["rho_x"]
    blocks = np.block([[-drift, np.array([[1.5**2, link], [link, 1]])], [np.zeros((2, 2)), drift]])
    whole = linalg.expm(blocks * interval)
    covariance = whole[2:, 2:].T @ whole[:2, 2:]
    theta = from_continuous(hat, interval)
    assert theta["theta_x"] == pytest.approx(whole[2, 2])
    assert theta["tau_x"] ** 2 == pytest.approx(covariance[0, 0])
    assert theta["rho_x"] == pytest.approx(covariance[0, 1] / np.sqrt(np.diag(covariance).prod()))
    assert np.exp(2 * theta["alpha_y"]) == pytest.approx(np.exp(2 * hat["alpha_y"]) * interval)
    assert theta["alpha_rho"] == hat["alpha_rho"]
    assert to_continuous(theta, interval) == pytest.approx(hat)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: vp.models.bivariate_sv(wild=1), "wild"),
        (lambda: vp.models.bivariate_sv(drift=0.1), "drift"),
        (lambda: from_continuous(THETA | {"theta_y": 0}, 1), "theta_y"),
        (lambda: to_continuous(THETA | {"theta_y": 1}, 1), "theta_y"),
        (lambda: to_continuous(THETA, 0), "interval"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
