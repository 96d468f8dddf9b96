"""A particle smoother that traces the filter's particles back through their ancestors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from volpomp.compiler.jit import jit
from volpomp.core.arguments import Seed, count, observations, require_memory, settled
from volpomp.core.filter_loop import Buffers, Kernels, Rows, bootstrap
from volpomp.core.model import Model
from volpomp.core.particles import Swarm
from volpomp.core.results import Result, probabilities, quantile_frame, state_columns

#: A filter's early history has only a handful of distinct ancestors, so more paths add little.
_PATHS_PER_FILTER = 20


@dataclass(frozen=True, repr=False, eq=False)
class SmoothResult(Result):
    """The states given all the data. Tables carry the data's index.

    Attributes
    ----------
    means, quantiles : pandas.DataFrame
        Laid out as by :func:`pfilter`; ``quantiles`` is None if none were asked for.
    se : pandas.DataFrame
        The Monte Carlo standard error of each mean, from the spread between filters.
    paths : dict of pandas.DataFrame
        For each state, a column per sampled path. Use them for functions of the states, or of
        several dates. Paths from one filter share their early history.
    model, params, particles, filters, seed
        The model's name and the settings.
    """

    means: pd.DataFrame
    quantiles: pd.DataFrame | None
    se: pd.DataFrame
    paths: dict[str, pd.DataFrame]
    model: str
    params: dict[str, float]
    particles: int
    filters: int
    seed: Seed

    def summary(self) -> pd.Series:
        """Return the settings and the largest Monte Carlo errors."""
        figures: dict[str, float] = {"observations": len(self.means), "particles": self.particles}
        errors = {f"largest se of {name}": float(se) for name, se in self.se.max().items()}
        figures = {**figures, "filters": self.filters, **errors, **self.params}
        return pd.Series(figures, dtype=object, name=f"Particle smoother: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return the means and quantiles."""
        return pd.concat(state_columns(self.means, self.quantiles), axis=1)


@jit(_nrt=False)
def _record(
    k: Kernels, b: Buffers, start: int, stop: int, states: Rows, parents: NDArray[np.int32]
) -> int:
    """Run the bootstrap filter, and record every step's states and resampled ancestors.

    ``states`` is shaped (observations, states, particles), and ``parents`` (observations,
    particles).
    """
    for n in range(start, stop):
        if bootstrap(k, b, n, n + 1) == n:
            return n
        for row in range(states.shape[1]):
            for j in range(b.particles):
                states[n, row, j] = b.rows[n % 2, row, j]
        for j in range(b.particles):
            parents[n, j] = b.ancestors[j]
    return stop


@jit(_nrt=False)
def _trace_back(
    states: Rows, parents: NDArray[np.int32], lines: NDArray[np.int64], out: Rows
) -> None:
    """Follow the final particles numbered in ``lines`` back through their ancestors.

    Their states are written to ``out``, shaped (observations, states, paths). ``lines`` is
    overwritten.
    """
    for n in range(len(states) - 1, -1, -1):
        for path in range(len(lines)):
            lines[path] = parents[n, lines[path]]
            for row in range(states.shape[1]):
                out[n, row, path] = states[n, row, lines[path]]


class _RecordingSwarm(Swarm):
    """A swarm that keeps every step's particles and their parents."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        shape = len(self.data), len(self.model.states), self.particles
        self.history: Rows = np.zeros(shape, np.float32)
        self.lineage = np.empty(shape[::2], np.int32)

    def filter_to(self, stop: int) -> int:
        self.history = self.history.astype(self.buffers.rows.dtype, copy=False)
        return _record(self.kernels, self.buffers, self.seen, stop, self.history, self.lineage)


def smooth(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    particles: int = 2000,
    seed: Seed = None,
    *,
    filters: int = 50,
    quantiles: Sequence[float] = (0.025, 0.975),
    covariates: Any = None,
    missing: str = "raise",
) -> SmoothResult:
    """Estimate the states given all the data, for any model that :func:`pfilter` accepts.

    The ancestors of a filter's final particles are paths from the smoothing distribution
    (Kitagawa, 1996), but far from the end they merge into a few. Paths are therefore pooled from
    independent filters. More ``filters`` reduce the noise. More ``particles`` reduce the bias,
    which like the filter's own is largest around observations with a small effective sample size.

    Parameters
    ----------
    model : Model
    y : array-like
        The observations, oldest first.
    theta : mapping
        A value for each of the model's parameters.
    particles : int
        In each filter. Memory grows as particles times observations.
    seed : int or numpy.random.SeedSequence, optional
        By default a fresh seed, which the result records.
    filters : int
        At least 2. Each gives 20 paths.
    quantiles : sequence of float
        Probabilities at which to keep the smoothed quantiles of each state.
    covariates, missing
        As for :func:`pfilter`.

    Raises
    ------
    FilterError
        If at some observation every particle's weight is zero.

    References
    ----------
    Kitagawa, G. (1996). Monte Carlo filter and smoother for non-Gaussian nonlinear state space
    models. *Journal of Computational and Graphical Statistics* 5, 1-25.

    Examples
    --------
    >>> y, theta = vp.datasets.sp500_returns("2011", "2011"), dict(mu=0, phi=0.98, sigma=0.2)
    >>> found = vp.smooth(vp.models.basic_sv(), y, theta, 500, seed=1, filters=10)
    >>> found.means.iloc[:, 0].idxmax().month_name()  # When volatility peaked.
    'August'
    """
    data, seed = observations(model, y, covariates, missing), settled(seed)
    levels = probabilities(quantiles)
    theta, particles = model.checked(theta), count("particles", particles)
    if (filters := count("filters", filters)) < 2:
        raise ValueError("filters must be at least 2, or the Monte Carlo error is unknown")
    shape = len(data), len(model.states)
    require_memory(
        4 * len(data) * (shape[1] + 1) * (particles + 3 * filters * _PATHS_PER_FILTER),
        f"the history of {particles:,} particles and {filters:,} filters",
    )
    rng = np.random.default_rng(seed)
    swarm = _RecordingSwarm(model, data, theta, particles, rng)
    paths, warned = np.zeros((*shape, filters, _PATHS_PER_FILTER), np.float32), False
    for run in range(filters):
        swarm.start(precise=swarm.precise)
        swarm.advance(len(data))
        paths = paths.astype(swarm.history.dtype, copy=False)
        warned = warned or swarm.warn_of_invalid()
        # Systematic resampling keeps particles with a common ancestor adjacent, so evenly spaced
        # particles have the most distinct ancestors.
        places = (np.arange(_PATHS_PER_FILTER) + rng.random()) / _PATHS_PER_FILTER
        lines = np.minimum((places * particles).astype(np.int64), particles - 1)
        _trace_back(swarm.history, swarm.lineage, lines, paths[:, :, run])

    by_filter, pooled = paths.mean(axis=-1, dtype=float), paths.reshape(*shape, -1)
    spread = None
    if levels.size:
        values = np.moveaxis(np.quantile(pooled, levels, axis=-1), 0, -1)
        spread = quantile_frame(values.astype(float), data.index, model.states, levels)
    return SmoothResult(
        means=pd.DataFrame(by_filter.mean(axis=-1), data.index, model.states),
        quantiles=spread,
        se=pd.DataFrame(by_filter.std(axis=-1, ddof=1) / filters**0.5, data.index, model.states),
        paths={name: pd.DataFrame(pooled[:, i], data.index) for i, name in enumerate(model.states)},
        model=model.name,
        params=theta,
        particles=particles,
        filters=filters,
        seed=seed,
    )
