"""Trial runs of the particle filter, in which a failure counts as a likelihood of zero."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from volpomp.core.arguments import Observations
from volpomp.core.model import Array, Model
from volpomp.core.particles import Swarm
from volpomp.errors import FilterError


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
