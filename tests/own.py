"""A reader's stochastic volatility model, with parts to swap."""

import numpy as np

import volpomp as vp

Y = vp.datasets.sp500_returns().iloc[1400:1600]
RANGES = {"mu": "real", "phi": "unit", "sigma": "positive"}
THETA = {"mu": 0.2, "phi": 0.95, "sigma": 0.2}


def gauss(y, mean, variance):
    return -0.5 * (np.log(2 * np.pi) + np.log(variance) + (y - mean) ** 2 / variance)


def pulled(x, p):
    return p.mu + p.phi * (x.H - p.mu)


def own(**parts):
    usual = dict(
        states=["H"],
        params=RANGES,
        initial=lambda p, rng: rng.normal(p.mu, p.sigma / np.sqrt(1 - p.phi**2)),
        step=lambda x, y, p, rng: pulled(x, p) + p.sigma * rng(),
        log_density=lambda y, x, p: gauss(y, 0, np.exp(x.H)),
        draw=lambda x, p, rng: np.exp(x.H / 2) * rng.normal(),
    )
    return vp.Model("own", **usual | parts)


def assert_unbiased(filter_, model, y, theta, right, particles=1000, runs=10, **options):
    """Allow five standard errors of the mean of ``runs`` filters, but under one log unit."""
    found = [filter_(model, y, theta, particles, seed, **options).loglik for seed in range(runs)]
    estimate, se = vp.logmeanexp(found)
    assert abs(estimate - right) < min(5 * se + 1e-4, 1), (estimate, se, right)
