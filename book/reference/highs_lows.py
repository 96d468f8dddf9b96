"""The basic model's maximum under any measurement, and a filter for two assets' closes."""

from __future__ import annotations  # A cache key cannot describe an evaluated type alias.

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Array = NDArray[np.float64]


def maximum(density: Callable[[Array], Array]) -> Array:
    """Return mu, phi, sigma and the log-likelihood at the maximum, by sums on a fixed grid.

    ``density`` takes a row of volatilities, and gives each day's density at each.
    """
    nodes, spacing = np.linspace(-6.0, 6.0, 151, retstep=True)
    days = density(np.exp(nodes / 2)).clip(0)

    def cell_masses(mean: Array, sd: float) -> Array:
        deviations = (nodes[:, None] - mean) / sd
        return np.asarray(spacing * np.exp(-(deviations**2) / 2) / (np.sqrt(2 * np.pi) * sd))

    def loss(point: Array) -> float:
        mu, phi, sigma = point[0], special.expit(point[1]), np.exp(point[2])
        transition = cell_masses(mu + phi * (nodes - mu), sigma)
        mass, total = cell_masses(mu, sigma / np.sqrt(1 - phi**2))[:, 0], 0.0
        for today in days:
            mass = today * (transition @ mass)
            total += np.log(likelihood := mass.sum())
            mass /= likelihood
        return -float(total)

    # A step smaller than the spacing would fall between the nodes.
    bounds = [(-2, 2), (0, 6), (np.log(spacing), 0)]
    best = optimize.minimize(loss, [0, 3, -1.5], method="SLSQP", bounds=bounds, tol=1e-7)
    return np.array([best.x[0], special.expit(best.x[1]), np.exp(best.x[2]), -best.fun])


def pair_logliks(
    rng: np.random.Generator, closes: Array, theta: Mapping[str, Array], particles: int, wild: float
) -> Array:
    """Run a bootstrap filter at each of many parameter vectors, for the model with daily shocks.

    ``closes`` is shaped (days, 2), less the drifts. The states are (state, vector, particle).
    """

    def stacked(role: str, states: tuple[str, ...] = ("x", "y", "rho")) -> Array:
        return np.array([theta[f"{role}_{of}"] for of in states])[..., None]

    level, persistence, step = stacked("alpha"), stacked("theta"), stacked("tau")
    leverage, kappa = stacked("rho", ("x", "y")), stacked("kappa", ("x", "y"))
    link = theta["rho_kappa"][:, None]
    shape, total = (len(link), particles), np.zeros(len(link))
    states = level + step / np.sqrt(1 - persistence**2) * rng.standard_normal((3, *shape))
    rows = np.arange(len(link))[:, None]
    for close in closes[..., None, None]:
        shocks = rng.standard_normal((2, *shape))
        shocks[1] = link * shocks[0] + np.sqrt(1 - link**2) * shocks[1]
        sigma = np.exp(states[:2] + kappa * shocks)
        z, rho = close / sigma, np.tanh(states[2] / 2).clip(-0.95, 0.95)
        distance = (z[0] ** 2 - 2 * rho * z[0] * z[1] + z[1] ** 2) / (1 - rho**2)
        usual = np.exp(-distance / 2) / (2 * np.pi * np.sqrt(1 - rho**2))
        # The density of a wild bar, with its low and high integrated out.
        unusual = (0.5 / (1 + np.abs(z) / 3) ** 4).prod(axis=0)
        weights = ((1 - wild) * usual + wild * unusual) / sigma.prod(axis=0)
        total += np.log(weights.mean(axis=1))

        # Systematic resampling of every row at once: row k's edges run from k to k + 1.
        edges = rows + weights.cumsum(axis=1) / weights.sum(axis=1, keepdims=True)
        points = rows + (np.arange(particles) + rng.random(rows.shape)) / particles
        parents = edges.ravel()[:-1].searchsorted(points)
        states, z = states.reshape(3, -1)[:, parents], z.reshape(2, -1)[:, parents]
        eta = rng.standard_normal((3, *shape))
        eta[:2] = leverage * z + np.sqrt(1 - leverage**2) * eta[:2]
        states = level + persistence * (states - level) + step * eta
    return total
