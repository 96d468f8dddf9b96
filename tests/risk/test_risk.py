"""One-step predictions and forecasts, against closed forms and the grid filter."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import volpomp as vp
from volpomp.models.factors import one_factor, two_factor

BASIC = {"mu": 0.0, "phi": 0.95, "sigma": 0.25}
TWO = {"mu_h": 0.0, "phi_s": 0.99, "sigma_s": 0.9, "rho_s": -0.7, "phi_f": 0.85, "sigma_f": 0.4}
TWO |= {"rho_f": -0.9, "nu": 12.0, "lam": -0.2}
CONSTANT = {"mu_h": 0.0, "phi": 0.5, "sigma_eta": 1e-9, "rho": 0.0}


@pytest.fixture(scope="module")
def y():
    return vp.datasets.sp500_returns().loc["2011-06":"2011-08"]


def autoregression(lag=1, **changes):
    """``Y[n] = a Y[n - lag] + noise``, through a state that remembers the observation."""
    parts = dict(
        states=["X"],
        params={"a": "real"},
        initial=lambda p, normal: 0.0,
        step=lambda x, y, p, normal: p.a * y + 0.6 * normal(),
        log_density=lambda y, x, p: (
            -0.5 * ((y - x.X) / 0.8) ** 2 - np.log(0.8 * (2 * np.pi) ** 0.5)
        ),
        draw=lambda x, p, rng: x.X + 0.8 * rng.normal(),
        cdf=lambda y, x, p: stats.norm.cdf(y, x.X, 0.8),
    )
    return vp.Model("autoregression", lag=lag, **(parts | changes))


def normal_risk(mean, sd, p):
    z = stats.norm.ppf(p)
    return sd, -mean - sd * z, -mean + sd * stats.norm.pdf(z) / p


def exact_risk(mass, grid, p):
    """For a mixture of normals with log-variances ``grid``."""
    sd = np.exp(grid / 2)
    loss = optimize.brentq(lambda v: mass @ stats.norm.cdf(-v / sd) - p, 0, 100)
    return np.sqrt(mass @ sd**2), loss, mass @ (sd * stats.norm.pdf(loss / sd)) / p


def exact_chain(y):
    """The basic model's nodes, filtering distributions and transition matrix."""
    filtered = vp.grid_filter(vp.models.basic_sv(), y, BASIC).distribution
    grid = filtered.columns.to_numpy()
    move = stats.norm.pdf(grid, BASIC["phi"] * grid[:, None], BASIC["sigma"])
    return grid, filtered.to_numpy(), move / move.sum(axis=1, keepdims=True)


def within_error(runs, exact, floor=1e-3):
    """Whether replicates centre on ``exact``; ``floor`` is the relative error of quadrature."""
    error = np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))
    # Student's t with 11 degrees of freedom passes 6 once in 11,000 comparisons.
    return np.all(np.abs(np.mean(runs, axis=0) - exact) < 6 * error + floor * np.abs(exact))


@pytest.mark.parametrize("nu", [4.0, 30.0])
def test_constant_volatility_gives_students_figures(y, nu):
    result = vp.predictive(one_factor("t"), y[:8], CONSTANT | {"nu": nu}, 10, seed=1)
    law = stats.t(nu, scale=np.sqrt((nu - 2) / nu))
    assert result.pit.to_numpy() == pytest.approx(law.cdf(y[:8]))
    assert result.volatility.to_numpy() == pytest.approx(1, rel=1e-3)
    for p in (0.01, 0.05):
        shortfall = -law.expect(ub=law.ppf(p)) / p
        assert result.value_at_risk[p].to_numpy() == pytest.approx(-law.ppf(p), rel=1e-3)
        assert result.expected_shortfall[p].to_numpy() == pytest.approx(shortfall, rel=1e-3)


def test_predictions_match_the_grid(y):
    y = y.iloc[-22:]
    grid, filtered, move = exact_chain(y)
    predicted = filtered[:-1] @ move
    pits = (predicted * stats.norm.cdf(y.to_numpy()[1:, None] * np.exp(-grid / 2))).sum(axis=1)
    exact = np.column_stack([pits, [exact_risk(mass, grid, 0.01) for mass in predicted]])
    runs = [vp.predictive(vp.models.basic_sv(), y, BASIC, 10_000, seed) for seed in range(12)]
    runs = [run.to_frame()[["pit", "volatility", "VaR 1%", "ES 1%"]].iloc[1:] for run in runs]
    assert within_error(runs, exact)
    assert np.median(np.std(runs, axis=0) / exact) < 0.01


@pytest.mark.parametrize("untraced", [False, True])
def test_predictions_follow_a_moving_mean(y, untraced):
    model = autoregression()
    if untraced:
        model = autoregression(
            log_density=vp.models.untraced(lambda y, x, p: stats.norm.logpdf(float(y), x.X, 0.8))
        )
    runs = [vp.predictive(model, y[:4], {"a": 0.9}, 5000, seed).to_frame() for seed in range(12)]
    exact = [normal_risk(0.9 * previous, 1, 0.05) for previous in y[:3]]
    assert within_error([run[["volatility", "VaR 5%", "ES 5%"]].iloc[1:] for run in runs], exact)


def test_the_filter_is_pfilters_and_start_only_trims(y):
    filtered = vp.pfilter(two_factor(), y, TWO, 300, seed=3)
    result = vp.predictive(two_factor(), y, TWO, 300, seed=3, start="2011-08")
    pd.testing.assert_series_equal(result.cond_loglik, filtered.cond_loglik.loc["2011-08":])
    pd.testing.assert_series_equal(result.ess, filtered.ess.loc["2011-08":])


@pytest.mark.parametrize("day", [1, 17, 44])
def test_a_prediction_cannot_see_its_own_day_or_any_later(y, day):
    def table(data):
        return vp.predictive(two_factor(), data, TWO, 300, seed=4).to_frame()

    changed = y.copy()
    changed.iloc[day:] = -3 - y.iloc[day:].abs()
    whole, cut, other = table(y), table(y.iloc[:day]), table(changed)
    risk = whole.columns.drop(["cond_loglik", "pit", "ess"])
    assert cut.equals(whole.iloc[:day])
    assert other.iloc[:day].equals(cut)
    assert other[risk].iloc[day].equals(whole[risk].iloc[day])
    assert (other[risk].iloc[day + 1] > whole[risk].iloc[day + 1]).all()


def test_predictions_are_calibrated_on_the_models_own_data():
    made = vp.simulate(two_factor(), TWO, 800, seed=5)
    result = vp.predictive(two_factor(), made.y, TWO, 300, seed=6)
    assert stats.kstest(result.pit, "uniform").pvalue > 0.001
    breached = made.y < -result.value_at_risk[0.05]
    clear = (result.pit - 0.05).abs() > 0.005
    assert breached[clear].equals((result.pit < 0.05)[clear])


def test_forecasts_match_the_grid_at_every_horizon(y):
    grid, filtered, move = exact_chain(y)
    ahead = [filtered[-1] @ np.linalg.matrix_power(move, h) for h in range(1, 21)]
    exact = np.array([exact_risk(mass, grid, 0.01) for mass in ahead])
    runs = [vp.forecast(vp.models.basic_sv(), y, BASIC, 5000, s, paths=20_000) for s in range(12)]
    assert within_error([run.daily[["volatility", "VaR 1%", "ES 1%"]] for run in runs], exact)
    summed = np.sqrt(np.cumsum(exact[:, 0] ** 2))  # The returns are uncorrelated.
    assert within_error([run.cumulative["volatility"] for run in runs], summed)
    assert runs[0].origin == y.index[-1]


@pytest.mark.parametrize(
    ("lag", "data", "means", "variances"),
    [
        (1, [1.0, 2.0], [1.0, 1.5, 1.75], [1, 1 + 1.5**2, 1 + 1.5**2 + 1.75**2]),
        (2, [1.0, 2.0], [0.5, 1.5, 1.75], [1, 2, 2 + 1.5**2]),
        (2, [2.0], [0.0, 1.0, 1.0], [1, 2, 2 + 1.5**2]),
    ],
)
def test_cumulative_forecasts_feed_returns_back_at_the_models_lag(lag, data, means, variances):
    model, options = autoregression(lag), {"horizon": 3, "paths": 20_000}
    runs = [vp.forecast(model, data, {"a": 0.5}, 10, s, **options).cumulative for s in range(12)]
    exact = np.transpose(normal_risk(np.array(means), np.sqrt(variances), 0.05))
    assert within_error([run[["volatility", "VaR 5%", "ES 5%"]] for run in runs], exact)


def test_a_forecast_from_the_data_so_far_is_the_prediction_for_the_next_day(y):
    columns = ["volatility", "VaR 5%", "ES 5%"]
    ahead = vp.forecast(two_factor(), y[:"2011-08-04"], TWO, 2000, 1, horizon=1).daily[columns]
    day = vp.predictive(two_factor(), y[:"2011-08-08"], TWO, 2000, 1, start="2011-08-05")
    assert ahead.iloc[0].to_numpy() == pytest.approx(day.to_frame()[columns].iloc[0].to_numpy())


@pytest.mark.parametrize("function", [vp.predictive, vp.forecast])
def test_results_scale_with_the_units(y, function):
    small = TWO | {"mu_h": 2 * np.log(0.01)}
    options = {"paths": 5000, "horizon": 1} if function is vp.forecast else {}
    percent = function(two_factor(), y[:2], TWO, 2000, 1, **options).to_frame()
    fraction = function(two_factor(), y[:2] / 100, small, 2000, 1, **options).to_frame()
    ratio = (percent / fraction).filter(like="VaR").to_numpy()
    assert ratio == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (vp.predictive, {"probabilities": [0.99]}, "0.01 for a 99%"),
        (vp.forecast, {"probabilities": "low"}, "chances of a worse loss"),
        (vp.forecast, {"horizon": 0}, "horizon must be"),
        (vp.forecast, {"paths": 500}, "paths must be at least 1,000"),
        (vp.forecast, {"paths": 10**13}, "GB of memory"),
        (vp.predictive, {"start": "2030"}, "start must be"),
        (vp.predictive, {"start": "soon"}, "start must be"),
    ],
)
def test_bad_options_are_named(y, function, options, message):
    with pytest.raises(ValueError, match=message):
        function(vp.models.basic_sv(), y, BASIC, **options)


def test_unsuitable_models_are_named(y):
    with pytest.raises(ValueError, match="has no cdf"):
        vp.predictive(dataclasses.replace(vp.models.basic_sv(), cdf=None), y, BASIC)
    with pytest.raises(vp.FilterError, match=r"2011-06-01.*no proper distribution"):
        vp.predictive(autoregression(cdf=lambda y, x, p: 2 + 0 * x.X), y, {"a": 0})
    with pytest.warns(vp.FilterWarning, match="includes its constant"):
        model = autoregression(log_density=lambda y, x, p: -0.5 * ((y - x.X) / 0.8) ** 2)
        vp.predictive(model, y[:3], {"a": 0})
    with pytest.raises(vp.FilterError, match="not finite"):
        vp.forecast(autoregression(2), [0.0], {"a": 100}, paths=1000, horizon=400, seed=1)
