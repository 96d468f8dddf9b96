"""The two-asset model, and ``volpomp fit`` with two files."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, stats

import volpomp as vp
from volpomp.cli import main
from volpomp.models import arrays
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


@pytest.fixture
def prices():
    return [pd.read_csv(vp.datasets.price_file(name))[1000:1120] for name in ("IBM", "MSFT")]


@pytest.fixture
def fit(tmp_path, capsys):
    def run(tables, *options):
        paths = [str(tmp_path / name) for name in ("a.csv", "b.csv")]
        for table, path in zip(tables, paths, strict=True):
            table.to_csv(path, index=False)
        status = main(["fit", *paths, "--level", "1", "--workers", "1", *options])
        return status, *capsys.readouterr()

    return run


def test_fit_pairs_bars_by_date(fit, prices):
    a, b = prices
    flat = a.copy()
    flat.loc[1050, ["High", "Low", "Close"]] = flat.loc[1050, "Open"]
    late = b.assign(Date=b.Date + " 16:00:00")
    status, out, err = fit([flat[:-5], late[10:][::-1]], "--json")
    found = json.loads(out)
    assert status == 0 and found["observations"] == 105
    assert found["states"]["date"] == list(a.Date[10:-5])
    assert list(found["params"]) == list(THETA) and np.isfinite(found["loglik"])
    assert {"short", "level"} <= {warning["code"] for warning in found["warnings"]}
    assert "too short" in err
    for state, table in {"sigma_x": a, "sigma_y": b}.items():
        # Parkinson's estimate has a relative error near 0.04 on so few bars.
        spread = np.sqrt((np.log(table.High / table.Low)[10:-5] ** 2).mean() / np.log(16)) * 100
        assert np.mean(found["states"][state]["median"]) == pytest.approx(spread, rel=0.15)
    rho = found["states"]["rho"]
    assert np.all(np.diff([rho["low"], rho["median"], rho["high"]], axis=0) >= 0)
    assert 0.2 < np.mean(rho["median"]) < 0.8


def test_fit_prints_what_it_read_and_found(fit, prices):
    stale = prices[1].assign(Open=prices[1].Low)
    status, out, err = fit([prices[0], stale[:60]])
    assert status == 0 and "opens may be stale" in err
    for text in ["a.csv", "b.csv", "60 common dates", "left out: 60 and 0", "leverage of y"]:
        assert text in out


@pytest.mark.parametrize(
    "spoil, options, message",
    [
        (lambda a, b: (a[:50], b[60:]), [], "0 dates in common"),
        (lambda a, b: (a, a), [], "two different assets"),
        (lambda a, b: (a, b[::5]), [], "daily, against weekly"),
        (lambda a, b: (a, b[["Date", "Close"]]), [], "Open, High, Low and Close"),
        (lambda a, b: (a, b.assign(Close=b.Open)), [], "second asset has the same"),
        (lambda a, b: (a, b.assign(High=b.High.mask(b.Date == "2004-03-15", 1))), [], "2004-03-15"),
        (lambda a, b: (a, b), ["--row-order", "oldest-first"], "no dates"),
        (lambda a, b: (a, b), ["--model", "leverage"], "--model"),
    ],
)
def test_fit_refuses_files_that_cannot_be_paired(fit, prices, spoil, options, message):
    status, _, err = fit(spoil(*prices), *options)
    assert status == 2 and message in err
