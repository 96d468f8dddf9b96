"""Next-day value at risk under one factor with skewed t errors, by sums on a plain grid."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from arch.univariate import SkewStudent
from numpy.typing import ArrayLike
from scipy import optimize, special

from reference.leverage import Array, normal


def _mean_step(h: Array, y: float, p: Mapping[str, float], robust: bool) -> Array:
    """The mean of the next log-variance, less ``mu_h``, after a return ``y``."""
    b, z = p["sigma_eta"] * np.sqrt(1 - p["phi"] ** 2), y * np.exp(-h / 2)
    if not robust:
        return p["phi"] * (h - p["mu_h"]) + p["rho"] * b * z
    size = (z / 5) ** 8
    huge = 1 - 1 / (1 + size + (y * np.exp(-p["mu_h"] / 2) / 7) ** 8)
    fade = 1 - huge * special.expit(-10 * p["rho"] * np.sign(y))
    leverage = p["rho"] * 1.5 * np.tanh(b * z / 1.5) * fade
    return p["phi"] * (h - p["mu_h"]) + leverage + np.log1p(size) / 8


def value_at_risk(y: ArrayLike, p: Mapping[str, float], robust: bool) -> float:
    """The 1% value at risk of the return that follows ``y``."""
    law, shape = SkewStudent(), [p["nu"], p["lam"]]
    h = p["mu_h"] + np.arange(-6, 7, 0.03)
    sd = p["sigma_eta"] * np.sqrt((1 - p["phi"] ** 2) * (1 - p["rho"] ** 2))
    mass = normal(h, p["mu_h"], p["sigma_eta"])
    for value in np.asarray(y, float):
        terms = law.loglikelihood(shape, np.full(len(h), value), np.exp(h), individual=True)
        filtered = mass * np.exp(terms) / (mass @ np.exp(terms))
        means = p["mu_h"] + _mean_step(h, value, p, robust)
        mass = filtered @ normal(h, means[:, None], sd)
    # The last step may leave the grid, so it is taken by Gauss-Hermite quadrature.
    nodes, weights = special.roots_hermitenorm(9)
    scales = np.exp((means[:, None] + sd * nodes).clip(max=200) / 2).ravel()
    chances = np.outer(filtered, weights / weights.sum()).ravel()
    return optimize.brentq(lambda v: chances @ law.cdf(-v / scales, shape) - 0.01, 0, 1e6)
