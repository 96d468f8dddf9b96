"""Profile likelihoods: IF2 searches with one parameter held at each of a range of values."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp.errors import FilterError
from volpomp.inference import inputs
from volpomp.inference.averaging import logmeanexp
from volpomp.inference.inputs import held_names
from volpomp.inference.iterated import RandomWalk, if2, walk_sizes
from volpomp.inference.particle import pfilter
from volpomp.inference.profile import MCAPResult, mcap
from volpomp.inference.results import Result
from volpomp.inference.swarm import memory_needed
from volpomp.models.interface import Model
from volpomp.runs.run import Run
from volpomp.runs.searches import Box, bounds_of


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
    """

    table: pd.DataFrame
    diverged: dict[int, str]
    parameter: str
    model: str
    particles: int
    iterations: int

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
        return pd.Series({**figures, **highest}, dtype=object, name=name)


def profile_point(
    seed: int,
    model: Model,
    y: Any,
    box: Box,
    particles: int,
    evaluations: int,
    averaged: int,
    **options: Any,
) -> dict[str, Any]:
    """Search from a start in the box, average the last estimates, and evaluate the result."""
    drawing, searching, *evaluating = np.random.SeedSequence(seed).spawn(2 + evaluations)
    rng = np.random.default_rng(drawing)
    theta = {name: rng.uniform(low, high) for name, (low, high) in box.items()}
    try:
        found = if2(model, y, theta, particles, seed=searching, **options)
        for name, support in model.supports.items():
            if found.rw_sd[name]:
                last = support.to_real(found.trace[name].tail(averaged))
                theta[name] = float(support.from_real(last.mean()))
        logliks = [pfilter(model, y, theta, particles, s).loglik for s in evaluating]
    except FilterError as error:
        return {"diverged": str(error)}
    return {"row": [*logmeanexp(logliks), *theta.values()]}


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
) -> Profile:
    """Maximise the likelihood over the other parameters at each of ``values``.

    Searches run in parallel and are cached. Values added at the end reuse the earlier ones.

    Parameters
    ----------
    run : Run
    model : Model
    y : array-like
        The observations, oldest first, with none missing.
    start : mapping
        For each other parameter, a starting value or ``(low, high)`` for a uniform draw.
    parameter : str
        The parameter to profile. Any entry for it in ``start`` is ignored.
    values : sequence of float
    searches : int
        At each value. For an interval, more values serve better than more searches.
    particles, iterations, evaluations : int, optional
        By default, the run level's.
    averaged : int
        Estimate by the mean of this many final iterations, on the transformed scale. Once a search
        has reached the peak it wanders around it, and the mean is nearer than any one iteration.
    rw_sd, cooling_fraction_50, fixed
        As for :func:`if2`.
    """
    if not isinstance(run, Run):
        raise ValueError(f"profile takes a Run first, such as volpomp.Run(level=2), not {run!r}")
    inputs.observations(model, y)
    model.require_known([parameter])
    if np.ndim(values) != 1 or not len(values):
        raise ValueError(f"values must be a flat, non-empty list of values of {parameter}")
    searches, averaged = inputs.count("searches", searches), inputs.count("averaged", averaged)
    particles, iterations = run._size("particles", particles), run._size("iterations", iterations)
    if averaged > iterations:
        raise ValueError(f"cannot average the last {averaged} of {iterations} iterations")
    boxes = [bounds_of(model, {**start, parameter: v}) for v in values for _ in range(searches)]
    run._require_memory(memory_needed(model, particles, len(model.params)), particles, len(boxes))
    held = [parameter, *held_names(fixed)]
    records = run.map(
        profile_point,
        [{"box": box} for box in boxes],
        model=model,
        y=y,
        particles=particles,
        iterations=iterations,
        evaluations=run._size("evaluations", evaluations),
        averaged=averaged,
        rw_sd=walk_sizes(model, rw_sd, held),
        cooling_fraction_50=cooling_fraction_50,
    )
    found = _tabulate(model, parameter, boxes, records)
    return Profile(*found, parameter, model.name, particles, iterations)


def _tabulate(
    model: Model, parameter: str, boxes: Sequence[Box], records: Sequence[Mapping[str, Any]]
) -> tuple[pd.DataFrame, dict[int, str]]:
    diverged = {n: str(r["diverged"]) for n, r in enumerate(records, 1) if "diverged" in r}
    if len(diverged) == len(records):
        raise FilterError(f"all {len(records)} searches diverged; in the first, {diverged[1]}")
    lost = [-math.inf, *[math.nan] * (len(model.params) + 1)]
    table = pd.DataFrame(
        [record.get("row", lost) for record in records],
        pd.RangeIndex(1, len(records) + 1, name="search"),
        ["loglik", "se", *model.params],
    )
    table[parameter] = [box[parameter][0] for box in boxes]
    return table, diverged
