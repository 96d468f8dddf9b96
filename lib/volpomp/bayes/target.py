"""The unnormalised posterior density: the prior times an exact or an unbiased likelihood."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from volpomp.bayes.prior import JointPrior
from volpomp.core.arguments import Observations, observations
from volpomp.core.model import Array, Model
from volpomp.core.particles import Swarm
from volpomp.errors import FilterError
from volpomp.grid.filter import GridLikelihood
from volpomp.runs.run import Run

#: Tuning starts here: early in the tempering, a cheap and noisy likelihood is enough.
FEWEST_PARTICLES = 128
#: The standard deviation of the log-likelihood to tune for. Near 1 is the most efficient (Doucet
#: and others, 2015), and a little less keeps the weights' tail clear of the Pareto bound.
NOISE = 0.8
#: The grid's effort for each observation, about ten times what a usual point needs. The far ends
#: of a prior would take hundreds of times that, and particles deal with them sooner.
EFFORT = 1.5e-6
#: The points in one task. Small batches keep all the workers busy, and large ones spread the cost
#: of a task over more of the grid's quick evaluations.
_SMALL_BATCH, _LARGE_BATCH = 32, 200
#: Below this inverse temperature the points are far from the posterior, and the grid may fail.
_EARLY_BETA = 0.05
#: A repeat counts as at most this far below the best, so that one failure cannot swamp the noise.
_LARGEST_DROP = 30
#: The ratios of the noise's variance to its aim from which the grid's effort, and the particles,
#: are raised. The second is above 1 because the ratio is noisy, and a raise discards the points.
_GRID_EXCESS, _PARTICLE_EXCESS = 0.5, 1.5
#: The factor for the grid's effort, and the limits on that for the particles. Large steps restart
#: the tempering less often, but may overshoot.
_EFFORT_GROWTH, _LEAST_GROWTH, _MOST_GROWTH = 30, 2, 8


@dataclass(frozen=True, eq=False)
class LikelihoodEstimator:
    """The model, data and settings from which a worker evaluates the likelihood.

    ``y`` and ``options`` are the arguments of :func:`observations`. ``known`` holds the fixed
    parameters and ``names`` the unknown ones. ``effort`` limits the grid filter's work at one
    point. A particle filter with ``particles`` is used where the grid fails, and everywhere if
    ``effort`` is 0.
    """

    model: Model
    y: Any
    options: Mapping[str, Any]
    known: Mapping[str, float]
    names: tuple[str, ...]
    effort: float
    particles: int

    def data(self) -> Observations:
        return observations(self.model, self.y, **self.options)

    def theta(self, values: Array) -> dict[str, float]:
        """Return all the model's parameters, given ``values`` for the unknown ones."""
        given = {**self.known, **dict(zip(self.names, values.tolist(), strict=True))}
        return {name: given[name] for name in self.model.params}


class ParticleLikelihood:
    """Estimates the log-likelihood by a new particle filter at each call.

    ``problems`` holds the warnings of the first filter that had any.
    """

    def __init__(self, likelihood: LikelihoodEstimator, rng: np.random.Generator) -> None:
        self.data, self._likelihood, self._rng = likelihood.data(), likelihood, rng
        self.problems: list[str] = []
        self._audit = True

    def __call__(self, values: Array) -> float:
        """Return the log of one filter's estimate; minus infinity if no particle survives."""
        model, particles = self._likelihood.model, self._likelihood.particles
        try:
            swarm = Swarm(model, self.data, self._likelihood.theta(values), particles, self._rng)
            swarm.audited = self._audit
            swarm.start()
            swarm.advance(len(self.data))
        except FilterError:
            return -math.inf
        # Checking single precision costs as much as a short filter: once it has held, trust it.
        self._audit = swarm.precise
        self.problems = self.problems or swarm.problems()
        return float(swarm.conditional_logliks().sum())


def likelihoods(
    seed: int, stage: int, likelihood: LikelihoodEstimator, values: Array
) -> dict[str, Any]:
    """Return the ``logliks`` at each row of ``values``, and which of them are ``noisy``.

    A noisy one came from a particle filter. ``stage`` gives each call its own random stream.
    """
    estimate_loglik = ParticleLikelihood(likelihood, np.random.default_rng([seed, stage]))
    found = np.full(len(values), -np.inf)
    if likelihood.effort:
        thetas = [likelihood.theta(row) for row in values]
        found[:] = GridLikelihood(
            likelihood.model, estimate_loglik.data, likelihood.effort
        ).logliks(thetas)
    # A failure of the grid does not show that the likelihood is zero.
    for i in np.flatnonzero(noisy := ~np.isfinite(found)):
        found[i] = estimate_loglik(values[i])
    return {"logliks": found, "noisy": noisy}


@dataclass(eq=False)
class Target:
    """The log posterior density on the real line, up to a constant, evaluated through ``run``.

    ``noise`` is the latest estimate of the log-likelihood's standard deviation, and ``evaluations``
    counts the likelihoods computed. :meth:`reduce_noise` raises the particles up to
    ``most_particles``.
    """

    likelihood: LikelihoodEstimator
    prior: JointPrior
    run: Run
    most_particles: int
    noise: float = field(default=0.0, init=False)
    evaluations: int = field(default=0, init=False)
    _noisy: set[bytes] = field(default_factory=set, init=False)

    def _logliks(self, points: Array) -> Array:
        # The batch size ignores the number of workers, so that the results do not depend on it.
        largest = _LARGE_BATCH if self.likelihood.effort else _SMALL_BATCH
        size = min(largest, max(_SMALL_BATCH, len(points) // 4))
        batches = np.array_split(self.prior.natural(points), math.ceil(len(points) / size))
        self.evaluations += len(points)
        records = self.run.map(
            likelihoods,
            [{"values": values} for values in batches],
            stage=self.evaluations,
            likelihood=self.likelihood,
        )
        noisy = np.concatenate([record["noisy"] for record in records])
        self._noisy.update(point.tobytes() for point in points[noisy])
        return np.concatenate([record["logliks"] for record in records])

    def log_density(self, points: Array) -> Array:
        total = self.prior.log_density(points)
        if (possible := total > -np.inf).any():
            total[possible] += self._logliks(points[possible])
        return total

    def reduce_noise(self, points: Array, beta: float) -> bool:
        """Estimate the log-likelihood's noise at ``points``, and reduce it if it is too large.

        At inverse temperature ``beta`` the aim is ``beta * noise <= NOISE``. The grid's effort is
        raised first, and then the number of particles. Returns whether either was raised.
        """
        self.noise, effort = 0.0, self.likelihood.effort
        if effort and (beta < _EARLY_BETA or not any(p.tobytes() in self._noisy for p in points)):
            return False
        repeats = self._logliks(np.repeat(points, 4 if beta == 1 else 2, axis=0))
        repeats = repeats.reshape(len(points), -1)
        # A failed filter gives minus infinity: count it as very low, to keep the variance finite.
        best = np.maximum(repeats.max(axis=1, keepdims=True), -1e9)
        repeats = np.maximum(repeats, best - _LARGEST_DROP)
        self.noise = math.sqrt(repeats.var(axis=1, ddof=1).mean())
        excess, now = (beta * self.noise / NOISE) ** 2, self.likelihood.particles
        if 0 < effort < 1 and excess > _GRID_EXCESS:
            self.likelihood = replace(self.likelihood, effort=min(_EFFORT_GROWTH * effort, 1.0))
            return True
        if excess < _PARTICLE_EXCESS or now >= self.most_particles:
            return False
        wanted = 64 * math.ceil(now * min(max(excess, _LEAST_GROWTH), _MOST_GROWTH) / 64)
        self.likelihood = replace(self.likelihood, particles=min(wanted, self.most_particles))
        return True
