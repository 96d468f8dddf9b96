"""Quiet filters at trial values of the parameters, with which a search checks its own work."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from volpomp.core.arguments import Observations
from volpomp.core.averaging import logmeanexp
from volpomp.core.model import Array, Model
from volpomp.core.particles import Swarm
from volpomp.errors import FilterError

_SCREENING_PARTICLES, _MOST_PARTICLES, _REPEATS = 256, 2000, 4
# A sound search wanders a few log units below a maximum, even one at which it started.
_CLEAR_LOSS = 10.0


def shifted(
    model: Model, theta: Mapping[str, float], names: Iterable[str], shift: Iterable[float]
) -> dict[str, float]:
    """Return ``theta`` with the named parameters moved on their transformed scale."""
    moved = dict(theta)
    for name, change in zip(names, shift, strict=True):
        support = model.supports[name]
        moved[name] = float(support.from_real(support.to_real(theta[name]) + change))
    return moved


def probe(
    model: Model,
    data: Observations,
    theta: Mapping[str, float],
    particles: int,
    seed: Any,
    stop: int | None = None,
) -> Array:
    """Return the first ``stop`` conditional log-likelihoods: minus infinity if the filter fails."""
    stop = min(stop or len(data), len(data))
    swarm = Swarm(model, data, theta, particles, np.random.default_rng(seed))
    try:
        swarm.start()
        swarm.advance(stop)
    except (FilterError, ValueError, ArithmeticError):  # A model's own code may refuse a value.
        return np.full(stop, -math.inf)
    return swarm.conditional_logliks()


def proven_loss(
    model: Model,
    data: Observations,
    start: Mapping[str, float],
    end: Mapping[str, float],
    particles: int,
    rng: np.random.Generator,
) -> float:
    """Return the log-likelihood lost from ``start`` to ``end`` if the loss is clear, or else 0.

    Most searches gain, and two small filters are enough to see it.
    """

    def loglik(theta: Mapping[str, float], size: int) -> float:
        return float(probe(model, data, theta, size, rng).sum())

    few = min(particles, _SCREENING_PARTICLES)
    if not loglik(start, few) - loglik(end, few) > _CLEAR_LOSS / 2:
        return 0.0
    size = min(max(particles, _SCREENING_PARTICLES), _MOST_PARTICLES)
    before = logmeanexp(loglik(start, size) for _ in range(_REPEATS))
    ends = [loglik(end, size) for _ in range(_REPEATS)]
    # The best of the filters gives the end the benefit of any doubt, however noisy they are.
    if not before.estimate - 3 * before.se - max(ends) > _CLEAR_LOSS:
        return 0.0
    return before.estimate - logmeanexp(ends).estimate
