"""Fit a proposal to the posterior by adaptive importance sampling with tempering.

At inverse temperature ``beta`` the tempered density is ``base * (target / base) ** beta``. It moves
from ``base``, which is close to the prior, at 0 to the posterior at 1. Each round draws from the
latest proposal, chooses the largest ``beta`` at which all the points so far have a large enough
effective sample size (ESS), and fits the next proposal to those weighted points.

The samplers draw new points from the final proposal, so the adaptation cannot bias them.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from volpomp.bayes.mixture import Mixture, fit_mixture, kish_size, log_sum, normalised
from volpomp.core.model import Array

#: The inverse temperatures to choose from. Each is about a fifth above the next.
_BETAS = np.geomspace(1, 1e-12, 153)
#: Limits the work on a target that the tempering cannot reach.
_MOST_ROUNDS = 60
#: The tempering has stalled if beta has not doubled, or nothing was found, in this many rounds.
_PATIENCE = 6
#: From this beta on, the proposal covers the posterior well enough for diagnostics to judge it.
_NEAR = 0.3
#: Beta rises until one point in this many is effective. A larger number needs fewer rounds, but
#: fits each proposal to fewer effective points.
_POINTS_PER_EFFECTIVE = 3
#: The points at which the likelihood's noise is measured. Each costs a few more evaluations.
_NOISE_POINTS = 16


class Distribution(Protocol):
    def draw(self, rng: np.random.Generator, size: int) -> Array: ...
    def log_density(self, points: Array) -> Array: ...


class Pool:
    """Points from several proposals, weighted as if drawn from the mixture of those proposals.

    These are the deterministic mixture weights of adaptive multiple importance sampling (Cornuet,
    Marin, Mira and Robert, 2012).
    """

    def __init__(self, base: Distribution) -> None:
        self._base = base
        self._sources: list[tuple[Distribution, int]] = []
        self._columns: list[Array] = []

    def add(self, source: Distribution, points: Array, log_target: Array) -> None:
        """Add ``points`` drawn from ``source``, leaving out those where the target is zero."""
        if self._columns:
            old, *_, mixed = self._columns
            mixed[:] = np.logaddexp(mixed, np.log(len(points)) + source.log_density(old))
        self._sources.append((source, len(points)))
        mixed = log_sum(np.array([np.log(n) + q.log_density(points) for q, n in self._sources]))
        new = [points, self._base.log_density(points), log_target, mixed]
        new = [column[log_target > -np.inf] for column in new]
        self._columns = list(map(np.concatenate, zip(self._columns, new, strict=False))) or new

    @property
    def points(self) -> Array:
        return self._columns[0]

    def log_weights(self, beta: float = 1.0) -> Array:
        """Return the log importance weights for the tempered density at ``beta``."""
        _, log_base, log_target, mixed = self._columns
        return (1 - beta) * log_base + beta * log_target - mixed


class Adapted(NamedTuple):
    proposal: Mixture
    pool: Pool
    arrived: bool  # Whether beta came close enough to 1 for the proposal to be used.


class NothingFound(Exception):
    """The target was zero at all but a few of the points tried."""


def adapt(
    base: Distribution,
    log_target: Callable[[Array], Array],
    rng: np.random.Generator,
    size: int,
    goal: float,
    reduce_noise: Callable[[Array, float], bool] = lambda points, beta: False,
) -> Adapted:
    """Draw ``size`` points a round, until their ESS under the target reaches ``goal``.

    The rounds also end if ``beta`` stops rising. ``reduce_noise`` is called with typical points and
    ``beta``. It returns True if it has made a noisy ``log_target`` more precise, and the older
    points are then dropped.
    """
    pool, source, proposal, beta = Pool(base), base, None, 0.0
    reached: list[float] = []
    for _ in range(_MOST_ROUNDS):
        reached.append(beta)
        if len(reached) > _PATIENCE and beta <= 2 * reached[-_PATIENCE - 1] and beta != _BETAS[-1]:
            break
        points = source.draw(rng, size)
        pool.add(source, points, log_target(points))
        if len(pool.points) <= 2 * points.shape[1] + 2:
            continue
        least = min(size, len(pool.points)) / _POINTS_PER_EFFECTIVE
        beta = next((b for b in _BETAS if kish_size(pool.log_weights(b)) >= least), _BETAS[-1])
        log_weights = pool.log_weights(beta)
        source = proposal = fit_mixture(pool.points, log_weights)
        if reduce_noise(rng.choice(pool.points, _NOISE_POINTS, p=normalised(log_weights)), beta):
            pool, reached = Pool(base), []
        elif beta == 1 and kish_size(log_weights) >= goal:
            break
    if proposal is None:
        raise NothingFound
    return Adapted(proposal, pool, beta >= _NEAR)
