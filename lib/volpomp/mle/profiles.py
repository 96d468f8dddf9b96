"""Profile likelihoods: IF2 searches with one parameter held at each of a range of values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from volpomp.core import arguments
from volpomp.core.checks.searches import noted
from volpomp.core.if2 import RandomWalk, walk_sizes
from volpomp.core.model import Model
from volpomp.core.particles import memory_needed
from volpomp.core.results import Result
from volpomp.mle.mcap import MCAPResult, mcap
from volpomp.runs.run import Run
from volpomp.runs.searches import (
    Box,
    bounds_of,
    faults_of,
    outcomes,
    row_of,
    search_once,
    table_of,
    warn_of_best_search,
)


@dataclass(frozen=True, repr=False, eq=False)
class Profile(Result):
    """A Monte Carlo profile log-likelihood.

    Attributes
    ----------
    table : pandas.DataFrame
        A row per search: ``loglik``, ``se`` and the parameters. A search that diverged has
        ``loglik`` minus infinity and no estimates.
    diverged : dict
        The reason, by search, for each that could not finish.
    parameter, model, particles, iterations
        The names of the profiled parameter and the model, and the settings.
    doubtful : dict
        The reason, by search, for each that collapsed or ended clearly below its start.
    warnings : tuple of str
        Any such reasons for the search that reached the highest point.
    """

    table: pd.DataFrame
    diverged: dict[int, str]
    parameter: str
    model: str
    particles: int
    iterations: int
    doubtful: dict[int, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """Return the best search at each value at which one finished."""
        finished = self.table.drop(list(self.diverged))
        return finished.loc[finished.groupby(self.parameter)["loglik"].idxmax()]

    def mcap(self, **options: Any) -> MCAPResult:
        """Return :func:`~volpomp.mcap`, with these options, of the best search at each value."""
        best = self.to_frame()
        return mcap(best[self.parameter], best["loglik"], **options)

    def summary(self) -> pd.Series:
        """Return the settings and the highest point."""
        top = self.table.loc[self.table["loglik"].idxmax()]
        figures = {"searches": len(self.table), "diverged": len(self.diverged)}
        highest = {"highest log-likelihood": top["loglik"], "at": top[self.parameter]}
        name = f"Profile over {self.parameter}: {self.model}"
        return pd.Series({**figures, **highest, **noted(self.warnings)}, dtype=object, name=name)


def profile_point(seed: int, **options: Any) -> dict[str, Any]:
    """Task: run one IF2 search. Its start and trace are dropped, as a profile shows neither."""
    record = search_once(seed, **options)
    kept: dict[str, Any] = {
        name: record[name] for name in ("diverged", "loss", "collapse") if name in record
    }
    return kept if "diverged" in kept else kept | {"row": row_of(record)}


def profile(
    run: Run,
    model: Model,
    y: Any,
    start: Box,
    parameter: str,
    values: Sequence[float],
    *,
    searches: int = 1,
    particles: int | None = None,
    iterations: int | None = None,
    evaluations: int | None = None,
    averaged: int = 1,
    rw_sd: RandomWalk = None,
    cooling_fraction_50: float = 0.5,
    fixed: Iterable[str] = (),
    covariates: Any = None,
    missing: str = "raise",
) -> Profile:
    """Maximise the likelihood over the other parameters at each of ``values``.

    Searches run in parallel and are cached. Values added at the end reuse the earlier ones.

    Parameters
    ----------
    run : Run
    model : Model
    y : array-like
        The observations, oldest first.
    start : mapping
        For each other parameter, a starting value or ``(low, high)`` for a uniform draw.
    parameter : str
        The parameter to profile. Any entry for it in ``start`` is ignored.
    values : sequence of float
    searches : int
        At each value. For an interval, more values serve better than more searches.
    particles, iterations, evaluations : int, optional
        By default, the run level's.
    averaged, rw_sd, cooling_fraction_50, fixed, covariates, missing
        As for :func:`if2`.

    References
    ----------
    Ionides, E. L., Bretó, C., Park, J., Smith, R. A. and King, A. A. (2017). Monte Carlo profile
    confidence intervals for dynamic systems. *Journal of the Royal Society Interface* 14, 20170126.

    Examples
    --------
    >>> y, run = vp.datasets.sp500_returns("2011", "2011"), vp.Run(1, cache=False)
    >>> start = dict(mu=0, sigma=0.3)
    >>> found = vp.profile(run, vp.models.basic_sv(), y, start, "phi", [0.1, 0.95])
    >>> print(found.summary()["at"])  # The better of the two values.
    0.95
    """
    if not isinstance(run, Run):
        raise ValueError(f"profile takes a Run first, such as volpomp.Run(level=2), not {run!r}")
    data = arguments.observations(model, y, covariates, missing)
    start, held = arguments.held(start, fixed)
    model.require_known([parameter])
    if np.ndim(values) != 1 or not len(values):
        raise ValueError(f"values must be a flat, non-empty list of values of {parameter}")
    searches = arguments.count("searches", searches)
    averaged = arguments.count("averaged", averaged)
    particles, iterations = run.size("particles", particles), run.size("iterations", iterations)
    if averaged > iterations:
        raise ValueError(f"cannot average the last {averaged} of {iterations} iterations")
    boxes = [bounds_of(model, {**start, parameter: v}) for v in values for _ in range(searches)]
    run.require_memory(memory_needed(model, particles, len(model.params)), particles, len(boxes))
    records = run.map(
        profile_point,
        [{"box": box} for box in boxes],
        model=model,
        y=y,
        particles=particles,
        iterations=iterations,
        evaluations=run.size("evaluations", evaluations),
        averaged=averaged,
        rw_sd=walk_sizes(model, rw_sd, [parameter, *held], data, boxes[len(boxes) // 2]),
        cooling_fraction_50=cooling_fraction_50,
        **data.options,
    )
    diverged, doubtful = outcomes(records)
    table = table_of(model, [record.get("row") for record in records])
    table[parameter] = [box[parameter][0] for box in boxes]
    best = records[int(table["loglik"].argmax())]
    warn_of_best_search(model, best, particles)
    settings = parameter, model.name, particles, iterations
    return Profile(table, diverged, *settings, doubtful, faults_of(best))
