from dataclasses import replace

import lecture
import noisy_ar
import numpy as np
import pytest
from lecture import BASIC, FIXED, START
from scipy import integrate, stats

import volpomp as vp

Y = vp.datasets.sp500_returns()


@pytest.mark.parametrize(("model", "theta", "exact"), lecture.GRID)
def test_reference_values(model, theta, exact):
    assert vp.grid_filter(model, Y, theta).loglik == pytest.approx(exact, abs=0.001)


@pytest.mark.parametrize(
    "change", [{}, {"tau": 0.03}, {"phi": -0.6}, {"phi": 0.99999, "sigma": 0.1}, {"mu": 9.0}]
)
def test_the_grid_adapts_until_it_matches_a_closed_form(change):
    y, theta = noisy_ar.series(60), noisy_ar.TRUTH | change
    found = vp.grid_filter(noisy_ar.MODEL, y, theta).loglik
    assert found == pytest.approx(noisy_ar.loglik(y, **theta), abs=1e-4)


def test_smoothing_matches_gaussian_conditioning():
    y, (mu, phi, sigma, tau) = noisy_ar.series(60), noisy_ar.TRUTH.values()
    states = noisy_ar.covariance(60, phi, sigma, 0)
    gain = states @ np.linalg.inv(noisy_ar.covariance(60, phi, sigma, tau))
    mean, sd = mu + gain @ (y - mu), np.sqrt(np.diag(states - gain @ states))
    found = vp.grid_filter(noisy_ar.MODEL, y, noisy_ar.TRUTH, 1500, smooth=True, quantiles=[0.1])
    np.testing.assert_allclose(found.means["X"], mean, atol=1e-6)
    np.testing.assert_allclose(found.quantiles["X", 0.1], stats.norm.ppf(0.1, mean, sd), atol=1e-3)


def test_the_unobserved_first_return_is_integrated_out():
    mu, phi, sigma, _, start = FIXED.values()
    first = stats.norm(mu * (1 - phi) + phi * start, sigma * np.sqrt(1 - phi**2))
    exact = integrate.quad(lambda h: first.pdf(h) * stats.norm.pdf(3, 0, np.exp(h / 2)), -3, 3)[0]
    found = vp.grid_filter(vp.models.fixed_leverage(), [3.0], FIXED).loglik
    assert found == pytest.approx(np.log(exact), abs=1e-6)


def test_an_untraced_density_gives_the_same_answer():
    density = vp.models.untraced(lambda y, x, p: stats.norm.logpdf(y, scale=np.exp(x.X / 2)))
    untraced = replace(vp.models.basic_sv(), log_density=density)
    expected = vp.grid_filter(vp.models.basic_sv(), Y[:50], BASIC).loglik
    assert vp.grid_filter(untraced, Y[:50], BASIC).loglik == pytest.approx(expected, abs=1e-9)


def test_unsuitable_models_and_grids_are_named():
    with pytest.raises(ValueError, match=r"has 2 \(G, H\)"):
        vp.grid_filter(vp.models.leverage(), Y, START)
    skewed = replace(vp.models.basic_sv(), step=lambda x, y, p, normal: x.X + np.exp(normal()))
    with pytest.raises(ValueError, match="linear in its normal draws"):
        vp.grid_filter(skewed, Y, BASIC)
    with pytest.warns(vp.FilterWarning, match="30 nodes cannot"):
        vp.grid_filter(vp.models.basic_sv(), Y[:50], BASIC, nodes=30)
