"""Log-likelihoods of the basic and leverage models: by sums on a grid, and by particles."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
#: Log-variances of percent returns. The spacing, 0.08, must not exceed the noise of one step.
NODES, SPACING = np.linspace(-5.5, 5.7, 141, retstep=True)


def normal(x: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> Array:
    return np.exp(-0.5 * (np.subtract(x, mean) / sd) ** 2) / np.multiply(np.sqrt(2 * np.pi), sd)


def basic_loglik(y: ArrayLike, mu: float, phi: float, sigma: float) -> float:
    transition = SPACING * normal(NODES[:, None], mu + phi * (NODES - mu), sigma)
    mass, total = SPACING * normal(NODES, mu, sigma / np.sqrt(1 - phi**2)), 0.0
    for today in np.asarray(y, float):
        mass = normal(today, 0, np.exp(NODES / 2)) * (transition @ mass)
        total += np.log(mass.sum())
        mass /= mass.sum()
    return float(total)


def _drivers(y: Array, lag: int) -> Array:
    """The return that moves the state after each day; with a delay, the first ones are 0."""
    return np.concatenate([np.zeros(lag - 1), y])[: len(y)]


def fixed_loglik(
    y: ArrayLike, mu_h: float, phi: float, sigma_eta: float, G_0: float, H_0: float, lag: int = 1
) -> float:
    y, R, k = np.asarray(y, float), np.tanh(G_0), sigma_eta * np.sqrt(1 - phi**2)
    # The return before the first is unseen, so the first shock is wholly random.
    mass, total = SPACING * normal(NODES, mu_h + phi * (H_0 - mu_h), k), 0.0
    for today, driver in zip(y, _drivers(y, lag), strict=True):
        mass *= normal(today, 0, np.exp(NODES / 2))
        total += np.log(mass.sum())
        live = mass > 1e-18 * mass.max()
        H = NODES[live]
        centres = mu_h + phi * (H - mu_h) + k * R * driver * np.exp(-H / 2)
        transition = SPACING * normal(NODES[:, None], centres, k * np.sqrt(1 - R**2))
        mass = transition @ mass[live] / mass.sum()
    return float(total)


def varying_filter(
    seed: int, y: ArrayLike, theta: dict[str, float], particles: int, lag: int = 1
) -> dict[str, float]:
    """One bootstrap filter of the time-varying model, in the form that ``Run.replicate`` takes."""
    y, rng = np.asarray(y, float), np.random.default_rng(seed)
    mu_h, phi = theta["mu_h"], theta["phi"]
    k = theta["sigma_eta"] * np.sqrt(1 - phi**2)
    G, H = np.full(particles, theta["G_0"]), np.full(particles, theta["H_0"])
    shock, total = rng.normal(size=particles), 0.0
    for today, driver in zip(y, _drivers(y, lag), strict=True):
        G = G + theta["sigma_nu"] * rng.normal(size=particles)
        R = np.tanh(G)
        noise = np.sqrt(1 - R**2) * rng.normal(size=particles)
        H = mu_h + phi * (H - mu_h) + k * (R * shock + noise)
        weights = normal(today, 0, np.exp(H / 2))
        total += np.log(weights.mean())
        pointers = (rng.random() + np.arange(particles)) / particles
        kept = np.searchsorted(weights.cumsum(), pointers * weights.sum())
        G, H = G[kept], H[kept]
        shock = driver * np.exp(-H / 2)
    return {"loglik": float(total)}
