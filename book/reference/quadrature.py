"""Filters and posteriors for models with one autoregressive log-variance, by sums on a grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from reference.leverage import Array, normal

#: The density of each observation (rows) at each of the given log-variances (columns).
Densities = Callable[[Array], Array]


class Filtered(NamedTuple):
    loglik: float
    means: Array


def _standard_chain(phi: float, widest: float) -> tuple[Array, Array, Array]:
    """Nodes, first masses and transition matrix of an autoregression with variance 1."""
    noise = np.sqrt(1 - phi**2)
    spacing = min(0.8 * noise, widest)  # Sums of a normal density then err by under 1e-12.
    z = np.arange(-7, 7, spacing)
    transition = spacing * normal(z, phi * z[:, None], noise)
    transition[transition < 1e-40] = 0  # Subnormal products would be a hundred times slower.
    return z, spacing * normal(z, 0, 1), transition


def forward(densities: Densities, mu: float, phi: float, sigma: float, **_: float) -> Filtered:
    """Filter the basic model's log-variance under any measurement density."""
    z, mass, transition = _standard_chain(phi, 0.05)
    x, total, means = mu + sigma / np.sqrt(1 - phi**2) * z, 0.0, []
    for density in densities(x):
        mass = (mass @ transition) * density
        total += np.log(mass.sum())
        mass /= mass.sum()
        means.append(mass @ x)
    return Filtered(float(total), np.array(means))


def basic(y: ArrayLike, **theta: float) -> Filtered:
    returns = np.asarray(y, float)[:, None]
    return forward(lambda x: normal(returns, 0, np.exp(x / 2)), **theta)


def jumps(y: ArrayLike, jump_prob: float, jump_mean: float, jump_sd: float, **rest: float) -> float:
    returns = np.asarray(y, float)[:, None]

    def densities(x: Array) -> Array:
        jumped = normal(returns, jump_mean, np.sqrt(np.exp(x) + jump_sd**2))
        return (1 - jump_prob) * normal(returns, 0, np.exp(x / 2)) + jump_prob * jumped

    return forward(densities, **rest).loglik


def with_vix(y: ArrayLike, vix: ArrayLike, beta: float, **rest: float) -> float:
    """Row ``n`` of ``vix`` scales return ``n``: by position, whatever their dates."""
    returns = np.asarray(y, float)[:, None]
    scales = (np.asarray(vix, float)[:, None] / np.sqrt(252)) ** beta
    return forward(lambda x: normal(returns, 0, scales * np.exp(x / 2)), **rest).loglik


def with_range(days: ArrayLike, a: float, b: float, tau: float, **rest: float) -> float:
    """``days`` has a column of returns and one of log ranges, which may be NaN."""
    close, width = np.asarray(days, float).T[:, :, None]

    def densities(x: Array) -> Array:
        of_width = normal(width, a + x / 2 + b * np.abs(close) * np.exp(-x / 2), tau)
        return normal(close, 0, np.exp(x / 2)) * np.nan_to_num(of_width, nan=1)

    return forward(densities, **rest).loglik


def heavy_tails(
    y: ArrayLike, mu_h: float, phi: float, sigma_eta: float, rho: float, nu: float, lam: float
) -> tuple[Array, float]:
    """Each day's log-likelihood under one factor with skewed t errors, and the next 1% quantile.

    The law of the errors is that of the arch package.
    """
    from arch.univariate import SkewStudent
    from scipy.optimize import brentq

    law, shape = SkewStudent(), np.array([nu, lam])
    shock = sigma_eta * np.sqrt(1 - phi**2)
    noise = shock * np.sqrt(1 - rho**2)
    H = mu_h + np.arange(-7 * sigma_eta, 7 * sigma_eta, 0.8 * noise)
    mass, terms = 0.8 * noise * normal(H, mu_h, sigma_eta), []
    returns, variances = np.broadcast_arrays(np.asarray(y, float)[:, None], np.exp(H))
    logs = law.loglikelihood(shape, returns.ravel(), variances.ravel(), individual=True)
    for today, density in zip(returns[:, 0], np.exp(logs).reshape(returns.shape), strict=True):
        mass *= density
        terms.append(np.log(mass.sum()))
        centres = mu_h + phi * (H - mu_h) + shock * rho * today * np.exp(-H / 2)
        mass = 0.8 * noise * normal(H[:, None], centres, noise) @ mass / mass.sum()
    quantile = brentq(lambda q: mass @ law.cdf(q * np.exp(-H / 2), shape) - 0.01, -100, 0)
    return np.array(terms), float(quantile)


def _logliks(y: Array, mu: Array, phi: float, sigma: Array) -> Array:
    """The basic model's log-likelihood for each pair of ``mu`` and ``sigma``, all at once."""
    z, mass, transition = _standard_chain(phi, 0.2)
    x = mu[:, None] + sigma[:, None] / np.sqrt(1 - phi**2) * z
    precision, total = np.exp(np.minimum(-x, 200)), np.zeros(len(mu))
    for today in y:
        # The floors, too, keep clear of subnormal numbers.
        mass = (mass @ transition) * np.exp(np.maximum(-(x + today**2 * precision) / 2, -100))
        total += np.log(mass.sum(axis=1) / np.sqrt(2 * np.pi))
        mass = np.maximum(mass / mass.sum(axis=1, keepdims=True), 1e-100)
    return total


def of_sigma(y: ArrayLike, sigmas: Array, mu: float, phi: float) -> tuple[float, float]:
    """The posterior mean and sd of sigma on an even grid, under a half-normal with scale 0.5."""
    logliks = _logliks(np.asarray(y, float), np.full(len(sigmas), mu), phi, sigmas)
    mass = np.exp(logliks - logliks.max()) * normal(sigmas, 0, 0.5)
    mean = mass @ sigmas / mass.sum()
    return float(mean), float(np.sqrt(mass @ (sigmas - mean) ** 2 / mass.sum()))


def posterior(
    seed: int, y: ArrayLike, centre: float, phi: float | None = None, points: int = 12
) -> dict[str, Any]:
    """Posterior means of the basic model's parameters, and its log evidence, for a short series.

    The priors are N(``centre``, 2^2) for mu, half-normal with scale 0.5 for sigma, and Beta(5, 1.5)
    for phi unless it is given. The sum takes ``points`` values of phi, which are even in its logit
    and cover what a year of returns allows. ``seed`` is unused, and is there for ``Run.once``.
    """
    mus, mu_step = np.linspace(centre - 7, centre + 7, 36, retstep=True)
    sigmas = np.arange(0.025, 0.75 if phi is None else 1.75, sigma_step := 0.05)
    mu, sigma = (side.ravel() for side in np.meshgrid(mus, sigmas))
    cells = normal(mu, centre, 2) * mu_step * 2 * normal(sigma, 0, 0.5) * sigma_step
    if phi is None:
        logits, step = np.linspace(1, 6.5, points, retstep=True)
        phis = 1 / (1 + np.exp(-logits))
        shares = stats.beta.pdf(phis, 5, 1.5) * phis * (1 - phis) * step
    else:
        phis, shares = np.array([phi]), np.ones(1)
    logliks = np.array([_logliks(np.asarray(y, float), mu, each, sigma) for each in phis])
    mass = np.exp(logliks - logliks.max()) * shares[:, None] * cells
    means = [(mass * values).sum() / mass.sum() for values in (mu, phis[:, None], sigma)]
    return {"means": means, "log_evidence": logliks.max() + np.log(mass.sum())}
