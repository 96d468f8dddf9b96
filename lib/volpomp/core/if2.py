"""Maximum likelihood by iterated filtering (IF2), with the conventions of pomp's ``mif2``.

This is the algorithm of chapter 6, for a step size s and a cooling fraction a:

1. Give every particle j its own parameters, Theta_j = theta_0, on the transformed scale.
2. For iterations m = 1, ..., M, and within each for observations n = 1, ..., N:

   - **Perturb** each Theta_j by a normal step with standard deviation s a^((m - 1 + n/N) / 50).
   - **Move** each particle's state, using its own Theta_j.
   - **Weight** it by the density of observation n.
   - **Resample** the states and the Theta_j together.

:func:`_iterate` is the algorithm. :func:`if2` validates the arguments, calls it, and applies the
checks of ``checks/searches.py``. The estimate is the weighted mean of the Theta_j just before the
last resampling. The book takes their plain mean just after it, which only adds resampling noise.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.core import arguments
from volpomp.core.arguments import Observations, Seed
from volpomp.core.checks.scales import step_scales
from volpomp.core.checks.searches import beyond_doubt, faults, late_collapse, noted, proven_loss
from volpomp.core.model import Model
from volpomp.core.particles import Swarm
from volpomp.core.results import Result

#: The random-walk standard deviations of Ionides' lecture. An initial-value parameter has the
#: larger one, since it is perturbed only once in each iteration.
_REGULAR_SD, _INITIAL_SD = 0.02, 0.1

RandomWalk = float | Mapping[str, float] | None


def _iterate(
    swarm: Swarm,
    sizes: Mapping[str, float],
    cooling_fraction_50: float,
    iterations: int,
    rng: np.random.Generator,
) -> Iterator[dict[str, float]]:
    """Run the IF2 algorithm from ``swarm.theta``, and yield the estimate after each iteration.

    ``sizes`` has each parameter's random-walk standard deviation s, which is 0 if it is fixed.
    ``cloud`` holds the particles' parameters Theta_j on the transformed scale, as an array shaped
    (particles,) for each free parameter. At each yield, ``swarm`` holds the pass just made.
    """
    theta, supports, days = swarm.theta, swarm.model.supports, len(swarm.data)
    free = [name for name, size in sizes.items() if size]
    # Step 1: every particle starts at theta.
    cloud = {name: np.full(swarm.particles, supports[name].to_real(theta[name])) for name in free}
    progress = np.arange(1, days + 1) / days
    for m in range(iterations):  # Step 2, with m counted from 0.
        cooling = cooling_fraction_50 ** ((m + progress) / 50)
        # Perturb for the first observation here, since the states at time 0 depend on the result.
        cloud = {name: rng.normal(cloud[name], sizes[name] * cooling[0]) for name in free}
        # The filter's loop perturbs for the later observations, by these standard deviations.
        swarm.buffers.sd[1:] = np.outer(cooling[1:], [sizes[name] for name in swarm.walking])
        swarm.start(cloud)  # Draw the states at time 0.
        swarm.advance(days)  # For each observation: perturb, move, weight and resample.

        # An initial-value parameter still has the value of the particle's ancestor at time 0.
        walked, weights = swarm.walked(days - 1), swarm.weights
        cloud = {
            name: walked[name] if name in walked else cloud[name][swarm.origins] for name in free
        }
        means = {name: (cloud[name] * weights).sum() for name in free}
        yield theta | {name: float(supports[name].from_real(means[name])) for name in free}
        # The last resampling gives the parameters with which the next iteration starts.
        cloud = {name: values[swarm.ancestors] for name, values in cloud.items()}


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
    loss : float
        How far the log-likelihood at ``params`` lies below that at ``start``, if it clearly does;
        otherwise 0.
    collapse : str
        Where the swarm fell to a single particle in the last iterations, if it did.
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
    loss: float = 0.0
    collapse: str = ""

    @property
    def warnings(self) -> tuple[str, ...]:
        """The reasons, if any, not to trust the estimate."""
        return faults(self.loss, self.collapse)

    def summary(self) -> pd.Series:
        """Return the settings and the estimate."""
        figures = {"particles": self.particles, "iterations": self.iterations, **self.params}
        return pd.Series(figures | noted(self.warnings), dtype=object, name=f"IF2: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return the trace."""
        return self.trace.copy()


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
    averaged: int = 1,
    covariates: Any = None,
    missing: str = "raise",
    warn: bool = True,
) -> IF2Result:
    """Search for the maximum likelihood estimate by iterated filtering (Ionides et al., 2015).

    Each particle carries its own parameters, which take a random step on the transformed scale
    before every observation; initial-value parameters do so only before the first.

    Parameters
    ----------
    model : Model
    y : array-like
        The observations, oldest first.
    theta : mapping
        The starting value of each parameter.
    particles, iterations : int
    seed : int or numpy.random.SeedSequence, optional
        By default a fresh seed, which the result records.
    rw_sd : float or mapping, optional
        Standard deviations of the steps. The default is 0.02, and five times that for
        initial-value parameters; it is rescaled for a parameter in unusually small or large units,
        such as the mean of decimal returns. A number s gives the regular parameters s, and the
        initial-value parameters 5s. A mapping sets the sizes that it names and, unlike pomp's,
        leaves the others at their defaults. Sizes that are given are never rescaled.
    cooling_fraction_50 : float
        The factor by which the steps shrink in 50 iterations.
    fixed : iterable of str, or mapping
        Parameters to hold at their starting values, or at the values given.
    averaged : int
        Estimate by the mean of this many final iterations, on the transformed scale. Once a search
        has reached the peak it wanders around it, and the mean is nearer than any one iteration.
    covariates, missing
        As for :func:`pfilter`.
    warn : bool
        Whether to issue the result's ``warnings`` as well as record them.

    Raises
    ------
    FilterError
        If at some observation every particle's weight is zero.

    Warns
    -----
    FilterWarning
        If the swarm collapses, or the search ends further below its start than luck explains.

    References
    ----------
    Ionides, E. L., Nguyen, D., Atchadé, Y., Stoev, S. and King, A. A. (2015). Inference for dynamic
    and latent variable models via iterated, perturbed Bayes maps. *Proceedings of the National
    Academy of Sciences* 112, 719-724.

    Examples
    --------
    From a poor start, the search ends close to the exact maximum.

    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> model, start = vp.models.basic_sv(), dict(mu=1, phi=0.8, sigma=0.5)
    >>> search = vp.if2(model, y, start, particles=1000, iterations=50, seed=1)
    >>> top = vp.grid_fit(model, y, start).loglik
    >>> print(round(top - vp.grid_filter(model, y, start).loglik))
    51
    >>> print(top - vp.grid_filter(model, y, search.params).loglik < 4)
    True
    """
    data, seed = arguments.observations(model, y, covariates, missing), arguments.settled(seed)
    theta, held = arguments.held(theta, fixed)
    theta, iterations = model.checked(theta), arguments.count("iterations", iterations)
    if (averaged := arguments.count("averaged", averaged)) > iterations:
        raise ValueError(f"cannot average the last {averaged} of {iterations} iterations")
    sizes, supports = walk_sizes(model, rw_sd, held, data, theta), model.supports
    if not (isinstance(cooling_fraction_50, Real) and 0 < cooling_fraction_50 <= 1):
        raise ValueError(f"cooling_fraction_50 must be in (0, 1], not {cooling_fraction_50!r}")
    free = tuple(name for name, size in sizes.items() if size)
    arguments.require_off_bounds(model, theta, free)

    rng = np.random.default_rng(seed)
    swarm = Swarm(model, data, theta, particles, rng, varying=free)
    trace, warned, collapse = [], False, ""
    for done, estimate in enumerate(_iterate(swarm, sizes, cooling_fraction_50, iterations, rng)):
        trace.append({"loglik": swarm.conditional_logliks().sum(), **estimate})
        warned = warned or swarm.warn_of_invalid()
        collapse = late_collapse(swarm, done, iterations) or collapse

    # Average the last iterations' estimates, on the transformed scale.
    for name in free if averaged > 1 else ():
        last = supports[name].to_real([row[name] for row in trace[-averaged:]])
        estimate[name] = float(supports[name].from_real(last.mean()))
    loss = proven_loss(swarm, estimate, iterations, rng)
    result = IF2Result(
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
        loss=loss,
        collapse=collapse,
    )
    if warn and beyond_doubt(result.loss, collapse, swarm.particles):
        message = f"in IF2 on model {model.name!r}, {result.warnings[0]}"
        doubts.report("searches", message)
    return result


def walk_sizes(
    model: Model,
    rw_sd: RandomWalk,
    fixed: Iterable[str],
    data: Observations | None = None,
    around: Mapping[str, Any] | None = None,
) -> dict[str, float]:
    """Return each parameter's random-walk standard deviation, from ``rw_sd`` and ``fixed``.

    A fixed parameter gets 0. If ``data`` and ``around`` (a start, or bounds for each parameter) are
    given, the default sizes are rescaled to suit the parameters' units; see ``checks/scales.py``.
    """
    sizes: dict[str, Any] = {
        name: _INITIAL_SD if name in model.initial_params else _REGULAR_SD for name in model.params
    }
    if isinstance(rw_sd, Real):
        given = {name: size / _REGULAR_SD * float(rw_sd) for name, size in sizes.items()}
    else:
        given = {} if rw_sd is None else dict(rw_sd)  # type: ignore[arg-type]
    given |= dict.fromkeys(arguments.held_names(fixed), 0.0)
    model.require_known(given)
    for name, size in given.items():
        if not (isinstance(size, Real) and 0 <= float(size) < math.inf):
            raise ValueError(f"rw_sd of {name} must be a finite number from 0 up, not {size!r}")
    if not any((sizes | given).values()):
        raise ValueError("every parameter is held fixed, so there is nothing to estimate")
    if data is not None and around is not None:
        scales = step_scales(model, data, around, [name for name in sizes if name not in given])
        sizes |= {name: sizes[name] * scale for name, scale in scales.items()}
    return {name: float(size) for name, size in (sizes | given).items()}
