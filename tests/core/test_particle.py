"""The particle filter against independent answers."""

from dataclasses import replace

import lecture
import noisy_ar
import numpy as np
import pandas as pd
import pytest
from lecture import BASIC, FIXED, START, assert_filter_agrees
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import volpomp as vp

Y = vp.datasets.sp500_returns()
LEVERAGE = vp.models.leverage()


def kalman(y):
    mu, phi, sigma, tau = noisy_ar.TRUTH.values()
    model = SARIMAX(y - mu, order=(1, 0, 0), measurement_error=True)
    return model.filter([phi, tau**2, sigma**2])


def test_likelihood_agrees_with_the_kalman_filter():
    y = noisy_ar.series(300)
    assert_filter_agrees(noisy_ar.MODEL, y, noisy_ar.TRUTH, kalman(y).llf, particles=20_000)


def test_summaries_agree_with_the_kalman_filter():
    y = noisy_ar.series(100)
    exact = kalman(y)
    mean = exact.filtered_state[0] + noisy_ar.TRUTH["mu"]
    sd = np.sqrt(exact.filtered_state_cov[0, 0])
    found = vp.pfilter(noisy_ar.MODEL, y, noisy_ar.TRUTH, 50_000, 1, means=True, quantiles=[0.9])
    # Five standard errors, doubled for the error carried over from earlier steps. A 90% quantile
    # has 1.7 times the error of a mean.
    error = 10 / np.sqrt(found.ess.to_numpy())
    assert np.all(np.abs(found.means["X"] - mean) < error * sd)
    assert np.all(
        np.abs(found.quantiles["X", 0.9] - stats.norm.ppf(0.9, mean, sd)) < 1.7 * error * sd
    )
    assert np.all(np.abs(found.cond_loglik - exact.llf_obs) < error)


@pytest.mark.parametrize("particles", [1, 7, 17, 33])
def test_the_likelihood_is_unbiased_at_any_particle_count(particles):
    y = noisy_ar.series(3)
    logliks = [
        vp.pfilter(noisy_ar.MODEL, y, noisy_ar.TRUTH, particles, s).loglik for s in range(1000)
    ]
    ratios = np.exp(np.array(logliks) - kalman(y).llf)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)


@pytest.mark.parametrize(("model", "theta", "exact"), lecture.GRID)
def test_agrees_with_the_grid_references(model, theta, exact):
    assert_filter_agrees(model, Y, theta, exact)


@pytest.mark.parametrize(("lag", "theta", "loglik", "se"), lecture.POMP)
def test_agrees_with_pomp(lag, theta, loglik, se):
    assert_filter_agrees(vp.models.leverage(lag), Y, theta, loglik, se)


def test_every_measured_pomp_row_is_among_the_references():
    rows = [[lag, *theta.values(), loglik, se] for lag, theta, loglik, se in lecture.POMP]
    np.testing.assert_allclose(lecture.shared_table("pomp-loglik.csv"), rows, rtol=1e-7)


def test_agrees_with_the_lecture_on_its_simulated_series():
    y = lecture.shared_table("lecture-simulation.csv")["y"]
    assert_filter_agrees(LEVERAGE, y, START, -3658.79, 0.15)


def test_200000_particles_reach_the_grid_filter():
    theta = {**FIXED, "sigma_nu": 0.0}
    # The variance falls as 1 / particles, so small filters measure the large one's error.
    small = [vp.pfilter(LEVERAGE, Y, theta, 2000, seed).loglik for seed in range(20)]
    error = (
        vp.pfilter(LEVERAGE, Y, theta, 200_000, 20).loglik
        - vp.grid_filter(LEVERAGE, Y, theta).loglik
    )
    assert abs(error) < stats.t.isf(0.00005, 19) * np.std(small, ddof=1) / 10


def test_a_crash_does_not_underflow():
    crash = Y[:200].copy()
    crash.iloc[150] = -23.0
    wide = {"mu": 0.0, "phi": 0.9, "sigma": 0.9}  # Lets some particles reach the crash.
    exact = vp.grid_filter(vp.models.basic_sv(), crash, wide).loglik
    assert_filter_agrees(vp.models.basic_sv(), crash, wide, exact, particles=20_000)
    calm = {"mu": -1.0, "phi": 0.5, "sigma": 1e-9}  # Every density is about exp(-719).
    found = vp.pfilter(vp.models.basic_sv(), crash, calm, 100, 1).cond_loglik
    np.testing.assert_allclose(
        found, stats.norm.logpdf(crash, scale=np.exp(-0.5)), atol=1e-5, rtol=1e-6
    )


@pytest.mark.parametrize("unit", [0.01, 100])
def test_fractions_and_basis_points(unit):
    shift = 2 * np.log(unit)
    theta = {**FIXED, "mu_h": FIXED["mu_h"] + shift, "H_0": FIXED["H_0"] + shift}
    exact = -3939.7398 - len(Y) * np.log(unit)
    assert_filter_agrees(vp.models.fixed_leverage(), Y * unit, theta, exact)


def test_phi_next_to_one():
    theta = {**FIXED, "phi": 0.99999, "sigma_eta": 30.0}
    exact = vp.grid_filter(vp.models.fixed_leverage(), Y[:700], theta).loglik
    assert_filter_agrees(vp.models.fixed_leverage(), Y[:700], theta, exact)


@pytest.mark.parametrize("sigma_nu", [1e9, 1e30])
def test_huge_sigma_nu_is_a_coin_that_flips_the_leverage(sigma_nu):
    y, limit = Y[:300], {**START, "sigma_nu": 1e4}  # Here too, |tanh G| is nearly always 1.
    reference = vp.logmeanexp(
        [vp.pfilter(LEVERAGE, y, limit, 4000, s).loglik for s in range(20, 36)]
    )
    assert_filter_agrees(LEVERAGE, y, {**START, "sigma_nu": sigma_nu}, *reference)


def test_a_seed_fixes_the_result_whatever_is_kept():
    first = vp.pfilter(LEVERAGE, Y[:200], START, 100)
    again = vp.pfilter(LEVERAGE, list(Y[:200]), START, 100, first.seed, means=True, quantiles=[0.5])
    assert again.loglik == first.loglik != vp.pfilter(LEVERAGE, Y[:200], START, 100).loglik
    assert first.loglik == pytest.approx(first.cond_loglik.sum())
    assert list(again.to_frame()) == ["cond_loglik", "ess", "G", "H", "G 0.5", "H 0.5"]
    assert first.to_frame().index.equals(Y.index[:200])


def test_results_display_as_text():
    model = replace(vp.models.basic_sv(), name="<b>mine</b>")
    result = vp.pfilter(model, Y[:20], BASIC, 10, 1)
    assert f"{result.loglik:.2f}" in repr(result)
    assert "&lt;b&gt;mine" in result._repr_html_()
    with pytest.raises(AttributeError):
        result.loglik = 0


def test_logmeanexp_is_the_jackknife():
    x = np.random.default_rng(0).normal(0, 2, 9)
    left_out = [np.log(np.exp(np.delete(x, i)).mean()) for i in range(9)]
    expected = np.log(np.exp(x).mean()) - 4000, np.sqrt(8) * np.std(left_out)
    assert vp.logmeanexp(pd.Series(x - 4000)) == pytest.approx(expected)
    assert vp.logmeanexp([-3.0]) == (-3.0, np.inf)
    assert vp.logmeanexp([0, -np.inf, 0]).estimate == pytest.approx(np.log(2 / 3))
    with pytest.raises(ValueError, match="number 2 is nan"):
        vp.logmeanexp([0, np.nan])
    with pytest.raises(ValueError, match="non-empty"):
        vp.logmeanexp([])
