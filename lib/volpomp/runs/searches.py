"""Replicated particle filters and IF2 searches: the task for one replicate, and the results.

A *record* is the dict that one task returns, and that the cache stores.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.core.averaging import logmeanexp
from volpomp.core.checks.searches import beyond_doubt, faults, noted
from volpomp.core.if2 import if2
from volpomp.core.model import Array, Model
from volpomp.core.pfilter import pfilter
from volpomp.core.results import Result
from volpomp.errors import FilterError

#: For each parameter, a starting value or the bounds of a uniform draw.
Box = Mapping[str, Any]
#: The best search's loss of log-likelihood is divided by this before it is judged. Short searches
#: with long steps, as in a comparison of step sizes, can all lose a few dozen units.
_LOSS_ALLOWANCE = 3


def evaluate_once(
    seed: int, model: Model, y: Any, theta: Mapping[str, float], particles: int, **given: Any
) -> dict[str, Any]:
    """Estimate the log-likelihood at ``theta`` with one particle filter."""
    return {"loglik": pfilter(model, y, theta, particles, seed, **given).loglik}


def bounds_of(model: Model, box: Box) -> dict[str, tuple[float, float]]:
    """Check a box, and return each parameter's (low, high). A single value serves as both."""
    if not hasattr(box, "keys"):
        raise ValueError(f"give the parameters by name: {', '.join(model.params)}")
    bounds = {name: tuple(side) if np.ndim(side) else (side, side) for name, side in box.items()}
    for name, side in bounds.items():
        if len(side) != 2:
            raise ValueError(f"the box needs (low, high) or one value for {name}, not {side}")
    lows, highs = (model.checked({n: side[end] for n, side in bounds.items()}) for end in (0, 1))
    for name in lows:
        if lows[name] > highs[name]:
            raise ValueError(f"the box's bounds for {name} are reversed: {bounds[name]}")
    return {name: (lows[name], highs[name]) for name in lows}


def search_once(
    seed: int, model: Model, y: Any, box: Box, particles: int, evaluations: int, **options: Any
) -> dict[str, Any]:
    """Draw a start from the box, run IF2 from it with ``options``, and evaluate the estimate.

    The record holds the ``start``, and then either the reason why the search ``diverged``, or its
    ``params``, ``trace`` and ``logliks``, with any ``loss`` or ``collapse`` that IF2 reported.
    """
    start_seed, search_seed, *filter_seeds = np.random.SeedSequence(seed).spawn(2 + evaluations)
    rng = np.random.default_rng(start_seed)
    start = {name: rng.uniform(low, high) for name, (low, high) in box.items()}
    given = {name: options[name] for name in ("covariates", "missing") if name in options}
    record: dict[str, Any] = {"start": list(start.values())}
    try:
        found = if2(model, y, start, particles, seed=search_seed, warn=False, **options)
        logliks = [
            pfilter(model, y, found.params, particles, s, **given).loglik for s in filter_seeds
        ]
    except FilterError as error:
        return record | {"diverged": str(error)}
    record |= {name: fault for name in ("loss", "collapse") if (fault := getattr(found, name))}
    with np.errstate(over="ignore"):  # A collapsing search may end beyond float32, and says so.
        trace = found.trace.to_numpy(np.float32)  # Only ever plotted, and most of an entry's size.
    return record | {"params": list(found.params.values()), "logliks": logliks, "trace": trace}


def faults_of(record: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the warnings of one search."""
    return faults(record.get("loss", 0.0), record.get("collapse", ""))


def outcomes(records: Sequence[Mapping[str, Any]]) -> tuple[dict[int, str], dict[int, str]]:
    """Return the reasons for the searches that diverged, and the warnings of the doubtful ones.

    Both are keyed by the search's number, from 1. Raises ``FilterError`` if all diverged.
    """
    diverged = {n: str(r["diverged"]) for n, r in enumerate(records, 1) if "diverged" in r}
    if len(diverged) == len(records):
        raise FilterError(f"all {len(records)} searches diverged; in the first, {diverged[1]}")
    return diverged, {n: "; ".join(faults_of(r)) for n, r in enumerate(records, 1) if faults_of(r)}


def warn_of_best_search(model: Model, record: Mapping[str, Any], particles: int) -> None:
    """Warn if the best search, ``record``, collapsed or ended far below its start."""
    if beyond_doubt(record.get("loss", 0) / _LOSS_ALLOWANCE, record.get("collapse", ""), particles):
        message = f"in the best search on model {model.name!r}, {'; '.join(faults_of(record))}"
        doubts.report("searches", message, stacklevel=3)


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Result):
    """A log-likelihood from replicated particle filters.

    Attributes
    ----------
    loglik, se : float
        The log of the mean likelihood, and its jackknife standard error.
    logliks : numpy.ndarray
        Each filter's estimate.
    model, params, particles
        The model's name and the settings.
    """

    loglik: float
    se: float
    logliks: Array
    model: str
    params: dict[str, float]
    particles: int

    def summary(self) -> pd.Series:
        """Return the settings and the log-likelihood with its standard error."""
        figures = {"log-likelihood": self.loglik, "standard error": self.se}
        figures |= {"filters": len(self.logliks), "particles": self.particles, **self.params}
        return pd.Series(figures, dtype=object, name=f"Evaluation: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return each filter's estimate."""
        return pd.DataFrame({"loglik": self.logliks})


@dataclass(frozen=True, repr=False, eq=False)
class Search(Result):
    """Replicated IF2 searches.

    Attributes
    ----------
    params : dict
        The estimate of the search whose evaluation was highest.
    loglik, se : float
        A *fresh* evaluation at ``params``: the best of many noisy ones is biased upward.
    table : pandas.DataFrame
        A row per search: ``loglik``, ``se`` and the estimates. A search that diverged has
        ``loglik`` minus infinity and no estimates.
    starts : pandas.DataFrame
        A row per search: its starting values.
    traces : pandas.DataFrame
        Every search's :attr:`IF2Result.trace`, indexed by (search, iteration).
    diverged : dict
        The reason, by search, for each that could not finish.
    model, particles, iterations
        The model's name and the settings.
    doubtful : dict
        The reason, by search, for each that collapsed or ended clearly below its start.
    warnings : tuple of str
        Any such reasons for the search that gave ``params``.
    """

    params: dict[str, float]
    loglik: float
    se: float
    table: pd.DataFrame
    starts: pd.DataFrame
    traces: pd.DataFrame
    diverged: dict[int, str]
    model: str
    particles: int
    iterations: int
    doubtful: dict[int, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def summary(self) -> pd.Series:
        """Return the settings and the best estimate."""
        figures = {"log-likelihood": self.loglik, "standard error": self.se}
        figures |= {"searches": len(self.table), "diverged": len(self.diverged), **self.params}
        return pd.Series(
            {**figures, **noted(self.warnings)}, dtype=object, name=f"Search: {self.model}"
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the table of searches, best first."""
        return self.table.sort_values("loglik", ascending=False)


def tabulate(model: Model, records: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Turn the records of :func:`search_once` into the fields of a :class:`Search`."""
    names, index = list(model.params), pd.RangeIndex(1, len(records) + 1, name="search")
    diverged, doubtful = outcomes(records)
    traces = {}
    for number, record in zip(index, records, strict=True):
        if number not in diverged:
            steps = pd.RangeIndex(1, len(record["trace"]) + 1, name="iteration")
            traces[number] = pd.DataFrame(record["trace"], steps, ["loglik", *names], dtype=float)
    table = table_of(model, [None if "diverged" in r else row_of(r) for r in records])
    best = int(table["loglik"].idxmax())
    return {
        "params": table.loc[best, names].to_dict(),
        "table": table,
        "starts": pd.DataFrame([record["start"] for record in records], index, names),
        "traces": pd.concat(traces, names=["search"]),
        "diverged": diverged,
        "doubtful": doubtful,
        "warnings": faults_of(records[best - 1]),
    }


def row_of(record: Mapping[str, Any]) -> list[float]:
    """Return the log-likelihood, its standard error and the estimates of a finished search."""
    return [*logmeanexp(record["logliks"]), *record["params"]]


def table_of(model: Model, rows: Sequence[Any]) -> pd.DataFrame:
    """Tabulate rows from :func:`row_of`, numbered from 1. None marks a search that diverged."""
    diverged = [-math.inf, *[math.nan] * (len(model.params) + 1)]
    index = pd.RangeIndex(1, len(rows) + 1, name="search")
    filled = [diverged if row is None else row for row in rows]
    return pd.DataFrame(filled, index, ["loglik", "se", *model.params])
