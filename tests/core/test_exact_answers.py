"""Covariates, gaps and each kind of draw, against answers known in closed form."""

import numpy as np
import pandas as pd
import pytest
from own import THETA, assert_unbiased, gauss, own, pulled
from scipy import stats

import volpomp as vp

FILTERS = [vp.pfilter, vp.auxiliary_filter]
COUNT, GAPS = 30, [0, 7, 8, 9, 20, 29]
U = pd.DataFrame({"u": np.random.default_rng(1).normal(size=COUNT + 2)})
LINEAR = THETA | {"phi": 0.5, "sigma": 0.6}


def regression(lag):
    """H = 0.5 H + u + 0.4 y + noise, seen as y = H - 2 u + noise."""
    return own(
        covariates=["u"],
        initial=lambda p, rng: rng(),
        step=lambda x, y, p, rng: pulled(x, p) + p.u + 0.4 * y + p.sigma * rng(),
        log_density=lambda y, x, p: gauss(y, x.H - 2 * p.u, 1),
        draw=lambda x, p, rng: x.H - 2 * p.u + rng.normal(),
        lag=lag,
    )


def joint(lag):
    """Each state and observation as a constant, then loadings on independent normals."""
    u, units = U["u"].to_numpy(), iter(np.eye(2 * len(U) + 3))
    one, h = next(units), next(units)
    due, states, ys = [h - 2 * u[0] * one + next(units), *[0 * one] * (lag - 1)], [], []
    for n in range(len(U)):
        h = (0.1 + u[n]) * one + 0.5 * h + 0.4 * due.pop(0) + 0.6 * next(units)
        states.append(h)
        ys.append(h - 2 * u[n] * one + next(units))
        due.append(ys[-1])
    return np.array(states), np.array(ys)


def case(lag):
    """Data with gaps, their log-likelihood, and a function that conditions on them."""
    states, ys = joint(lag)
    y = vp.simulate(regression(lag), LINEAR, COUNT, 1, covariates=U[:COUNT]).y
    y.iloc[GAPS] = np.nan
    seen, values = ys[:COUNT][y.notna()], y.dropna().to_numpy()
    covariance = seen[:, 1:] @ seen[:, 1:].T

    def given(rows):
        cross = rows[:, 1:] @ seen[:, 1:].T
        gain = cross @ np.linalg.inv(covariance)
        variance = (rows[:, 1:] ** 2).sum(axis=1) - (gain * cross).sum(axis=1)
        return rows[:, 0] + gain @ (values - seen[:, 0]), np.sqrt(variance)

    loglik = stats.multivariate_normal(seen[:, 0], covariance).logpdf(values)
    return y, loglik, given(states[:COUNT]), given(ys[COUNT:])


OPTIONS = {"covariates": U, "missing": "skip"}


@pytest.mark.parametrize("lag", [1, 2])
@pytest.mark.parametrize("filter_", FILTERS)
def test_filters_with_gaps_and_a_regressor(filter_, lag):
    y, loglik, *_ = case(lag)
    assert_unbiased(filter_, regression(lag), y, LINEAR, loglik, 4000, **OPTIONS)
    assert (
        filter_(regression(lag), y, LINEAR, 50, 1, **OPTIONS).cond_loglik[GAPS].abs().max() < 1e-6
    )


@pytest.mark.parametrize("lag", [1, 2])
def test_smoothing_and_forecasts_with_gaps_and_a_regressor(lag):
    y, _, (means, _), (centre, spread) = case(lag)
    smoothed = vp.smooth(regression(lag), y, LINEAR, 1000, 1, **OPTIONS)
    assert np.all(abs(smoothed.means["H"] - means) < 5 * smoothed.se["H"])
    for future in (None, U[COUNT:], {"u": U["u"][COUNT:].tolist()}):
        settings = dict(horizon=2, paths=20_000, future_covariates=future, **OPTIONS)
        ahead = vp.forecast(regression(lag), y, LINEAR, 20_000, 1, **settings).daily
        # A 5% quantile of 10,000 effective draws has a standard error of 0.021 deviations.
        assert np.all(abs(ahead["VaR 5%"] - (1.645 * spread - centre)) < 0.1 * spread)
        np.testing.assert_allclose(ahead["volatility"], spread, rtol=0.035)
    with pytest.raises(ValueError, match=r"future covariates \(u\) for each of its 3"):
        vp.forecast(regression(lag), y, LINEAR, 50, 1, horizon=3, **OPTIONS)


def test_liu_west_with_gaps_and_a_regressor():
    y, loglik, *_ = case(1)
    assert_unbiased(
        vp.liu_west, regression(1), y, LINEAR | {"mu": (0.199, 0.201)}, loglik, **OPTIONS
    )


def test_simulation_follows_the_covariates_timing():
    ys = joint(1)[1]
    paths = vp.simulate_many(regression(1), LINEAR, len(U), 400, 1, covariates=U)
    error = np.mean([path.y for path in paths], axis=0) - ys[:, 0]
    assert np.all(abs(error) < 4.5 * np.linalg.norm(ys[:, 1:], axis=1) / 20)


def test_a_density_leaves_out_a_missing_column():
    model = own(
        observed=["a", "b"],
        initial=lambda p, rng: rng(),
        step=lambda x, y, p, rng: x.H,
        log_density=lambda y, x, p: sum(np.where(np.isnan(v), 0, gauss(v, x.H, 1)) for v in y),
        draw=lambda x, p, rng: (x.H + rng.normal(), x.H + rng.normal()),
    )
    y = [[0.3, np.nan], [np.nan, np.nan], [1.0, -0.4], [np.nan, 0.9]]
    right = stats.multivariate_normal(cov=np.eye(4) + 1).logpdf([0.3, 1.0, -0.4, 0.9])
    assert_unbiased(vp.pfilter, model, y, THETA, right, missing="skip")


def test_a_draw_that_should_depend_on_the_rest_of_its_row_warns():
    def model(link):
        return own(
            observed=["a", "b"],
            step=lambda x, y, p, rng: y.b,
            log_density=lambda y, x, p: gauss(y.a, 0, 1),
            draw=lambda x, p, rng: (z := rng.normal(), link * z + rng.normal()),
        )

    vp.pfilter(model(0), [[0, np.nan], [1, 1]], THETA, 20, 1, missing="skip")
    with pytest.warns(vp.FilterWarning, match="ignores its dependence"):
        vp.pfilter(model(1), [[0, np.nan], [1, 1]], THETA, 20, 1, missing="skip")


@pytest.mark.parametrize("filter_", FILTERS)
def test_switching_regimes_against_the_forward_algorithm(filter_):
    model = own(
        initial=lambda p, rng: rng.uniform() < 0.3,
        step=lambda x, y, p, rng: np.where(rng.uniform() < 0.05 + 0.1 * x.H, 1 - x.H, x.H),
        log_density=lambda y, x, p: gauss(y, 0, 1 + 3 * x.H),
        draw=lambda x, p, rng: np.sqrt(1 + 3 * x.H) * rng.normal(),
    )
    y, mass = vp.simulate(model, THETA, 100, 1).y, np.array([0.7, 0.3])
    for value in y:
        mass = mass @ [[0.95, 0.05], [0.15, 0.85]] * stats.norm.pdf(value, 0, [1, 2])
    assert_unbiased(filter_, model, y, THETA, np.log(mass.sum()), 4000)


def test_cir_against_its_transition_density():
    decay, degrees, c = 0.9, 3.0, 0.05
    model = own(
        initial=lambda p, rng: 1.5,
        step=lambda x, y, p, rng: c * rng.gamma(degrees / 2 + rng.poisson(x.H * decay / c / 2), 2),
    )
    y = vp.simulate(model, THETA, 40, 1).y
    # On the square root of the variance, the density is smooth at 0.
    root, spacing = np.linspace(0.005, 3.995, 400, retstep=True)
    moves = stats.ncx2.pdf(root**2, degrees, np.append(root**2, 1.5)[:, None] * decay / c, scale=c)
    moves *= 2 * root * spacing
    positive = own(
        initial=model.initial, step=model.step, log_density=lambda y, x, p: gauss(y, 0, x.H)
    )
    mass = moves[-1] * stats.norm.pdf(y.iloc[0], 0, root)
    for value in y.iloc[1:]:
        mass = mass @ moves[:-1] * stats.norm.pdf(value, 0, root)
    assert_unbiased(vp.pfilter, positive, y, THETA, np.log(mass.sum()), 4000)
