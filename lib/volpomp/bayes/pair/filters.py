"""Particle filters for the two-asset model at many parameter points, one group of particles each.

Particles are shaped (points, particles, states). The states are the three autoregressions and
then, if the model has them, the two shocks.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import special

from volpomp import _interrupt
from volpomp.bayes.pair.target import PairDensity, TaylorExpansion
from volpomp.compiler.resampling import systematic_indices
from volpomp.core.model import Array

_GUIDED_STRETCH = 8  # Guided weights stay nearly even, so resampling can wait this many days.
#: The least eigenvalue of a day's standardised curvature, which keeps the twisting integrable.
_LEAST_EIGENVALUE = 0.01


class _Dynamics:
    """The state transition, which is Gaussian with a mean that the leverage makes nonlinear.

    ``theta`` holds an array for each parameter, with a value for each point.
    """

    def __init__(self, theta: Mapping[str, Array]) -> None:
        def three(role: str) -> Array:
            none = np.zeros_like(theta["tau_x"])
            return np.stack([theta.get(f"{role}_{of}", none) for of in ("x", "y", "rho")], axis=1)

        alpha, persistence, tau, rho = map(three, ("alpha", "theta", "tau", "rho"))
        self.size = 5 if "kappa_x" in theta else 3
        #: Adds the shocks to the autoregressions, giving the three states that the data depend on.
        self.seen = np.hstack([np.eye(3), np.eye(3, 2)])[:, : self.size]
        pad = [(0, 0), (0, self.size - 3)]
        self.start, self.persistence = np.pad(alpha, pad), np.pad(persistence, pad)
        self.leverage = np.pad(tau * rho, pad)
        #: Triangular roots of the first day's covariance, and of every later step's.
        self.roots = np.zeros((2, len(alpha), self.size, self.size))
        spreads = tau / np.sqrt(1 - persistence**2), tau * np.sqrt(1 - rho**2)
        self.roots[:, :, range(3), range(3)] = spreads
        if self.size == 5:
            self.roots[..., 3, 3] = theta["kappa_x"]
            self.roots[..., 4, 3] = theta["kappa_y"] * theta["rho_kappa"]
            self.roots[..., 4, 4] = theta["kappa_y"] * np.sqrt(1 - theta["rho_kappa"] ** 2)

    def mean(self, particles: Array, closes: Array) -> Array:
        """Return tomorrow's expected states."""
        mean = self.start[:, None] + self.persistence[:, None] * (particles - self.start[:, None])
        standardised = closes[:2] * np.exp(-(particles @ self.seen[:2].T).clip(-40, 40))
        mean[..., :2] += self.leverage[:, None, :2] * standardised
        return mean


def _log_density(target: PairDensity, n: int, seen: Array) -> Array:
    """Return day ``n``'s log-density at the states ``seen``, shaped (points, particles, 3)."""
    return target.density(np.full(seen.shape[:2], n), np.moveaxis(seen, -1, 0))


def _parents(log_weights: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Resample each group systematically, and return an index into (points, particles)."""
    groups, size = log_weights.shape
    chosen = systematic_indices(special.softmax(log_weights, axis=1), size, rng.random((groups, 1)))
    return np.divmod(chosen.reshape(-1, size), size)


def filtered(
    target: PairDensity, theta: Mapping[str, Array], particles: int, rng: np.random.Generator
) -> Iterator[tuple[Array, float]]:
    """Run a bootstrap filter at each point, and yield two things for each day.

    They are the resampled states of all the points together, shaped (points * particles, 3), and
    the effective sample size as a share of the particles.
    """
    law = _Dynamics(theta)
    mean = np.repeat(law.start[:, None], particles, axis=1)
    for n in target.days:
        _interrupt.check()
        swarm = mean + rng.standard_normal(mean.shape) @ law.roots[min(n, 1)].mT
        log_weights = _log_density(target, n, swarm @ law.seen.T)
        share = 1 / (special.softmax(log_weights, axis=1) ** 2).sum(axis=1).mean() / particles
        swarm = swarm[_parents(log_weights, rng)]
        yield (swarm @ law.seen.T).reshape(-1, 3), share
        mean = law.mean(swarm, target.closes[:, n])


def _twisting_functions(
    law: _Dynamics, target: PairDensity, fit: TaylorExpansion
) -> list[tuple[Array, Array]]:
    """Return each day's twisting function, from a backward information filter on ``fit``.

    It is a pair ``(A, b)`` such that the likelihood of that day's and all later data is roughly
    proportional to ``exp(b'u - u'Au / 2)``, where ``u`` is that day's state.
    """
    scales = np.sqrt(np.einsum("iin->ni", fit.curvature))
    scales = scales[:, :, None] * scales[:, None]
    values, vectors = np.linalg.eigh(np.moveaxis(fit.curvature, -1, 0) / scales)
    curvatures = (vectors * values.clip(_LEAST_EIGENVALUE)[:, None]) @ vectors.mT * scales
    slopes = fit.slope.T + np.einsum("nij,jn->ni", curvatures, fit.centre)
    identity, covariance = np.eye(law.size), law.roots[1] @ law.roots[1].mT
    a, b = np.zeros_like(covariance), np.zeros((len(covariance), law.size, 1))
    guides = []
    for n in target.days[::-1]:
        # Tomorrow's mean is about offset + matrix @ u, by the tangent at the centre.
        push = law.leverage[:, :3] * target.closes[:, n] * np.exp(-fit.centre[:, n])
        matrix = law.persistence[:, None] * identity
        matrix[:, :3] -= push[..., None] * law.seen
        offset = law.start * (1 - law.persistence)
        offset[:, :3] += push * (1 + fit.centre[:, n])
        shrink = np.linalg.inv(identity + a @ covariance)
        a, b = shrink @ a, shrink @ b
        b = matrix.mT @ (b - a @ offset[..., None]) + (slopes[n] @ law.seen)[:, None]
        a = matrix.mT @ a @ matrix + law.seen.T @ curvatures[n] @ law.seen
        guides.append((a, b))
    return guides[::-1]


def logliks(
    target: PairDensity,
    theta: Mapping[str, Array],
    fit: TaylorExpansion,
    particles: int,
    rng: np.random.Generator,
) -> Array:
    """Return the log of an unbiased estimate of the likelihood at each point.

    This is the twisted particle filter of Guarniero, Johansen and Lee (2017). Particles move as
    they would given *all* the data if the quadratic ``fit`` were exact, and their weights correct
    for the difference.
    """
    law = _Dynamics(theta)
    mean = np.repeat(law.start[:, None], particles, axis=1)
    total, log_weights = np.zeros(len(mean)), np.zeros(mean.shape[:2])
    for n, (a, b) in enumerate(_twisting_functions(law, target, fit)):
        _interrupt.check()
        root = law.roots[min(n, 1)]
        # Under the twisted transition, the day's noise is (shift + standard normal) @ narrowing.
        narrowing = np.linalg.inv(np.linalg.cholesky(np.eye(law.size) + root.mT @ a @ root))
        shift = (b.mT - mean @ a) @ root @ narrowing.mT
        if n and n % _GUIDED_STRETCH == 0:
            ahead = (mean * (b.mT - mean @ a / 2) + shift**2 / 2).sum(axis=-1)
            total += special.logsumexp(log_weights + ahead, axis=1) - np.log(particles)
            parents = _parents(log_weights + ahead, rng)
            mean, shift, log_weights = mean[parents], shift[parents], -ahead[parents]
        normal = rng.standard_normal(mean.shape)
        noise = (shift + normal) @ narrowing
        swarm = mean + noise @ root.mT
        log_weights += (normal**2 - noise**2).sum(axis=-1) / 2
        log_weights += np.log(np.einsum("mii->mi", narrowing)).sum(axis=1, keepdims=True)
        log_weights += _log_density(target, n, swarm @ law.seen.T)
        mean = law.mean(swarm, target.closes[:, n])
    return total + special.logsumexp(log_weights, axis=1) - np.log(particles)
