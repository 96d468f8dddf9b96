"""Iterated filtering (IF2), with the conventions of pomp's ``mif2``."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from volpomp.inference.inputs import (
    Seed,
    count,
    held_names,
    observations,
    require_off_bounds,
    settled,
)
from volpomp.inference.results import Result
from volpomp.inference.swarm import Swarm
from volpomp.models.interface import Model

# The random-walk sizes of Ionides' lecture.
_REGULAR_SD, _INITIAL_SD = 0.02, 0.1

RandomWalk = float | Mapping[str, float] | None


@dataclass(frozen=True, repr=False, eq=False)
class IF2Result(Result):
    """One IF2 search.

    Attributes
    ----------
    params : dict
        The estimate: the final swarm's weighted mean on the transformed scale.
    trace : pandas.DataFrame
        By iteration, the estimate and ``loglik``, the log-likelihood of the *perturbed* model.
        Evaluate the likelihood at ``params`` with :func:`pfilter`.
    ess : pandas.Series
        The effective sample size at each observation in the last iteration.
    model, start, rw_sd, cooling_fraction_50, particles, iterations, seed
        The model's name and the settings.
    """

    params: dict[str, float]
    trace: pd.DataFrame
    ess: pd.Series
    model: str
    start: dict[str, float]
    rw_sd: dict[str, float]
    cooling_fraction_50: float
    particles: int
    iterations: int
    seed: Seed

    def summary(self) -> pd.Series:
        """Return the settings and the estimate."""
        settings = {"particles": self.particles, "iterations": self.iterations}
        return pd.Series(settings | self.params, dtype=object, name=f"IF2: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return the trace."""
        return self.trace.copy()


def walk_sizes(model: Model, rw_sd: RandomWalk, fixed: Iterable[str]) -> dict[str, float]:
    """Resolve the ``rw_sd`` and ``fixed`` options into a size for every parameter."""
    sizes: dict[str, Any] = {
        name: _INITIAL_SD if name in model.initial_params else _REGULAR_SD for name in model.params
    }
    if isinstance(rw_sd, Real):
        sizes = {name: size / _REGULAR_SD * float(rw_sd) for name, size in sizes.items()}
    elif rw_sd is not None:
        sizes |= dict(rw_sd)  # type: ignore[arg-type]
    sizes |= dict.fromkeys(held_names(fixed), 0.0)
    model.require_known(sizes)
    for name, size in sizes.items():
        if not (isinstance(size, Real) and 0 <= float(size) < math.inf):
            raise ValueError(f"rw_sd of {name} must be a finite number from 0 up, not {size!r}")
    if not any(sizes.values()):
        raise ValueError("every parameter is held fixed, so there is nothing to estimate")
    return {name: float(size) for name, size in sizes.items()}


def if2(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    particles: int = 2000,
    iterations: int = 200,
    seed: Seed = None,
    *,
    rw_sd: RandomWalk = None,
    cooling_fraction_50: float = 0.5,
    fixed: Iterable[str] = (),
) -> IF2Result:
    """Search for the maximum likelihood estimate by iterated filtering (Ionides et al., 2015).

    Each particle carries its own parameters, which take a random step on the transformed scale
    before every observation; initial-value parameters do so only before the first.

    Parameters
    ----------
    model : Model
    y : array-like
        The observations, oldest first, with none missing.
    theta : mapping
        The starting value of each parameter.
    particles, iterations : int
    seed : int or numpy.random.SeedSequence, optional
        By default a fresh seed, which the result records.
    rw_sd : float or mapping, optional
        Standard deviations of the steps. The default is 0.02, and five times that for
        initial-value parameters. A number replaces the 0.02; a mapping replaces the sizes it
        names and, unlike pomp's, leaves the others at their defaults.
    cooling_fraction_50 : float
        The factor by which the steps shrink in 50 iterations.
    fixed : iterable of str
        Parameters to hold at their starting values.

    Raises
    ------
    FilterError
        If at some observation every particle's weight is zero.
    """
    data, seed = observations(model, y), settled(seed)
    theta, iterations = model.checked(theta), count("iterations", iterations)
    sizes, supports = walk_sizes(model, rw_sd, fixed), model.supports
    if not (isinstance(cooling_fraction_50, Real) and 0 < cooling_fraction_50 <= 1):
        raise ValueError(f"cooling_fraction_50 must be in (0, 1], not {cooling_fraction_50!r}")
    free = tuple(name for name, size in sizes.items() if size)
    require_off_bounds(model, theta, free)

    rng = np.random.default_rng(seed)
    swarm = Swarm(model, data, theta, particles, rng, varying=free)
    cloud = {name: np.full(swarm.particles, supports[name].to_real(theta[name])) for name in free}
    progress = np.arange(1, len(data) + 1) / len(data)
    trace, warned = [], False
    for done in range(iterations):
        cooling = cooling_fraction_50 ** ((done + progress) / 50)
        # The first perturbation precedes the initial draw, so the kernel makes only the others.
        cloud = {name: rng.normal(cloud[name], sizes[name] * cooling[0]) for name in free}
        swarm.buffers.sd[1:] = np.outer(cooling[1:], [sizes[name] for name in swarm.walking])
        swarm.start(cloud)
        swarm.advance(len(data))
        warned = warned or swarm.warn_of_invalid()

        walked, weights = swarm.walked(len(data) - 1), swarm.weights
        cloud = {n: walked[n] if n in walked else cloud[n][swarm.origins] for n in free}
        estimate = theta | {
            n: float(supports[n].from_real((cloud[n] * weights).sum())) for n in free
        }
        trace.append({"loglik": swarm.conditional_logliks().sum(), **estimate})
        cloud = {name: values[swarm.ancestors] for name, values in cloud.items()}

    return IF2Result(
        params=estimate,
        trace=pd.DataFrame(trace, pd.RangeIndex(1, iterations + 1, name="iteration")),
        ess=pd.Series(swarm.effective_sizes(), data.index, name="ess"),
        model=model.name,
        start=theta,
        rw_sd=sizes,
        cooling_fraction_50=float(cooling_fraction_50),
        particles=swarm.particles,
        iterations=iterations,
        seed=seed,
    )
