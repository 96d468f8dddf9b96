"""Multistart optimisation: run searches from several starts, and pick the best result.

Each search is a task that a ``Run`` can cache, and belongs to one of four stages:

- ``exact``: :func:`climb` maximises the grid filter's exact likelihood.
- ``drift``: :func:`volpomp.mle.drift.drift` estimates a parameter that follows a random walk.
- ``explore``: IF2 with large perturbations and few particles, from random starts.
- ``refine``: IF2 with small perturbations and more particles, from the best points so far.

:mod:`volpomp.mle.searching` decides which stages to run.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volpomp.core.arguments import observations
from volpomp.core.averaging import logmeanexp
from volpomp.core.checks.reasons import BOUND, NOISY, worded
from volpomp.core.checks.scales import step_scales
from volpomp.core.guide import Nested, guide_of
from volpomp.core.model import Model
from volpomp.errors import FilterError
from volpomp.grid.fit import grid_fit
from volpomp.mle.drift import drift
from volpomp.mle.estimate import BestFit
from volpomp.runs.run import Run
from volpomp.runs.searches import Box, bounds_of, search_once

#: The likelihood of a shorter series often has several peaks, and is quick to climb again.
LONG = 1000
#: The ``effort`` of :func:`volpomp.grid_fit`, by run level, for a short series and a long one. A
#: search that needs more work is taken to be on a degenerate likelihood.
_SHORT_GRID_EFFORT, _LONG_GRID_EFFORT = (0.25, 0.25, 2.0), (0.25, 1.0, 2.0)
#: Exact searches this close, in log units, have found the same maximum.
_TIE = 0.001
#: The pairs of paths that :func:`drift` draws, by run level. Each path costs a grid filter.
_DRIFT_PAIRS = 60, 100, 400
#: IF2's perturbations for a series of the reference length. Large ones travel far, and small ones
#: end close to the maximum. 0.02 is the customary size on a log or logit scale.
_LARGE_SD, _MEDIUM_SD, _SMALL_SD, _REFERENCE_LENGTH = 0.02, 0.005, 0.001, 2500
#: The perturbations stop growing once the series is this many times shorter than the reference.
_MAX_LENGTH_RATIO = 4
#: An initial value is perturbed once in a pass, not at every observation, so by this much more.
_INITIAL_STRIDE = 15
#: The cap on a perturbation, before scaling. Larger ones would waste most of the particles.
_MAX_SD = 0.3
#: A refining search averages the last 1/3 of its iterates. The earlier ones may still be climbing.
_AVERAGED_DIVISOR = 3
#: The filters that evaluate the caller's start: few, as they only rank it against the best search.
_START_EVALUATIONS = 4
#: A peak is confirmed only if no search ended this many log units, beyond the noise, above it.
_PEAK_MARGIN = 1


class Stage(NamedTuple):
    """The size of one IF2 stage. ``evaluations`` filters measure each search's final likelihood."""

    searches: int
    particles: int
    iterations: int
    evaluations: int


class Effort(NamedTuple):
    """The work at one run level. ``final_particles`` are for the likelihood that is reported."""

    explore: Stage
    refine: Stage
    final_particles: int


#: By run level. Exploring uses many cheap searches, and refining a few precise ones.
EFFORT = {
    1: Effort(Stage(3, 100, 10, 2), Stage(2, 200, 5, 4), 1000),
    2: Effort(Stage(8, 1000, 50, 4), Stage(4, 2000, 60, 10), 5000),
    3: Effort(Stage(20, 2000, 100, 10), Stage(9, 4000, 150, 20), 20_000),
}


def explore(seed: int, **arguments: Any) -> dict[str, Any]:
    """Task: run one IF2 search."""
    return search_once(seed, **arguments)


def refine(seed: int, **arguments: Any) -> dict[str, Any]:
    """Task: run one IF2 search, and average its last iterates, which wander about the maximum."""
    averaged = max(1, arguments["iterations"] // _AVERAGED_DIVISOR)
    return search_once(seed, averaged=averaged, **arguments)


def climb(seed: int, **arguments: Any) -> dict[str, Any]:
    """Task: maximise the exact likelihood with :func:`volpomp.grid_fit`, from one start."""
    try:
        found = grid_fit(**arguments, warn=False)
    except FilterError as error:
        return {"diverged": str(error)}
    if not found.exact:
        return {"diverged": "no grid can resolve the state where the search ended"}
    return {
        "params": list(found.params.values()),
        "loglik": found.loglik,
        "peak": found.at_supremum,
        "covariance": found.covariance.to_numpy() * (1 if found.at_supremum else math.nan),
        "reasons": [
            found.reasons.get(
                name, "" if found.at_supremum and math.isfinite(se) else "short of a peak"
            )
            for name, se in found.se.items()
        ],
    }


def _perturbation_sizes(count: int) -> tuple[float, float, float]:
    """Large, medium and small standard deviations for IF2's perturbations, for N = ``count``.

    Over N observations a random walk with steps of size s moves by about s * sqrt(N), while
    standard errors fall as 1 / sqrt(N). So the smallest size falls as 1 / N, or the estimate would
    depend mostly on the latest data.
    """
    ratio = min(_REFERENCE_LENGTH / count, _MAX_LENGTH_RATIO)
    # The medium size's exponent lies halfway between those of the other two.
    return _LARGE_SD * math.sqrt(ratio), _MEDIUM_SD * ratio**0.75, _SMALL_SD * ratio


class Multistart:
    """Carries out the searches for one model, and keeps their results.

    ``given`` holds the data, as the keywords ``y`` and any of ``covariates`` and ``missing``.
    ``rows`` gains an entry per search: its ``stage``, ``loglik``, ``se`` and, unless it diverged,
    ``params``. In the methods, ``saved`` says whether to use the cache and workers of ``run``.
    """

    def __init__(
        self, run: Run, model: Model, given: Mapping[str, Any], fixed: Mapping[str, float]
    ) -> None:
        self.run, self.model, self.given, self.fixed = run, model, given, fixed
        self.effort = EFFORT[run.level]
        self.free = [name for name in model.params if name not in fixed]
        self.rows: list[dict[str, Any]] = []
        self.traces: list[pd.DataFrame] = []
        self.failure = ""

    def climb(self, starts: Iterable[Mapping[str, float]], saved: bool) -> None:
        """Maximise the exact likelihood from each start."""
        run = self._quick_run(saved)
        efforts = _SHORT_GRID_EFFORT if len(self.given["y"]) < LONG else _LONG_GRID_EFFORT
        effort = run.by_level(*efforts)
        cases = [{"start": s, "fixed": list(self.fixed), "effort": effort} for s in starts]
        self._run_stage(run, "exact", climb, cases)

    def drift(self, nested: Nested, simpler: BestFit, saved: bool) -> dict[str, Any]:
        """Return the record of :func:`drift`, with this model's parameters by name."""
        options = {"model": simpler.model, "start": simpler.params, "name": nested.drifting}
        options |= {"fixed": list(self.fixed), "pairs": self.run.by_level(*_DRIFT_PAIRS)}
        (record,) = self._quick_run(saved).replicate(drift, 1, **options, **self.given)
        if "params" in record:
            names = [nested.edge, *simpler.params]
            free = [names.index(name) for name in self.free]
            record["params"] = dict(zip(names, map(float, record["params"]), strict=True))
            record["covariance"] = record["covariance"][np.ix_(free, free)]
            self.rows.append(record | {"stage": "drift"})
        return record

    def explore(self, box: Box, searches: int) -> None:
        """Run IF2 with large perturbations, from ``searches`` random starts in ``box``."""
        large, _, small = _perturbation_sizes(len(self.given["y"]))
        case = self._if2_case(box, self.effort.explore, large, 2 * small)
        self._run_stage(self.run, "explore", explore, [case] * searches)

    def refine(self, starts: Iterable[Mapping[str, float]]) -> None:
        """Run IF2 with smaller perturbations and more particles, once from each start."""
        stage = self.effort.refine
        _, medium, small = _perturbation_sizes(len(self.given["y"]))
        self._run_stage(
            self.run, "refine", refine, [self._if2_case(s, stage, medium, small) for s in starts]
        )

    def best(self, stage: str) -> list[dict[str, Any]]:
        """The rows of the searches that finished in this stage, highest likelihood first."""
        rows = [row for row in self.rows if row["stage"] == stage and "params" in row]
        return sorted(rows, key=lambda row: -row["loglik"])

    def exact_estimate(self) -> BestFit:
        """The best exact search. Among searches that tie, one that reached a peak is preferred."""
        rows = self.best("exact")
        level = (row for row in rows if row["peak"] and row["loglik"] > rows[0]["loglik"] - _TIE)
        top = next(level, rows[0])
        reasons = {n: str(why) for n, why in zip(self.free, top["reasons"], strict=True) if why}
        reasons = worded(reasons, self.model, top["params"])
        found = self.outcome(top["params"], top["loglik"], 0.0, top["covariance"])
        return replace(found, exact=True, peak=bool(top["peak"]), reasons=reasons)

    def particle_estimate(
        self, start: Mapping[str, float] | None = None, spread: bool = False
    ) -> BestFit:
        """Return the best IF2 estimate, as adjusted by :meth:`Run.standard_errors`.

        IF2 can wander away from a good ``start``, so ``start`` is used instead if its likelihood is
        higher. ``spread`` says whether the searches began at different points.
        """
        if not (rows := self.best("refine") or self.best("explore")):
            nothing = self.outcome(dict.fromkeys(self.model.params, math.nan), math.nan, math.nan)
            return nothing.failed(f"every search diverged: {self.failure}")
        top, held = (
            max([rows[0], *self._at(start)], key=lambda row: row["loglik"]),
            list(self.fixed),
        )
        theta = top["params"]
        try:
            if self.run.level == 1:  # Hundreds of filters would not be a quick trial.
                reasons = dict.fromkeys(self.free, "not measured at level 1")
                return replace(self.evaluated(theta), reasons=reasons)
            shape = self.run.standard_errors(self.model, theta=theta, fixed=held, **self.given)
            # Evaluate again, as the best of several noisy evaluations is biased upward.
            found = self.evaluated(shape.params, shape.covariance.to_numpy())
        except FilterError as error:
            return self.outcome(theta, math.nan, math.nan).failed(str(error))
        # A peak confirms the estimate if no search has seen a higher point.
        noise = 2 * math.hypot(found.se, top["se"])
        peak = shape.converged and found.loglik > top["loglik"] - _PEAK_MARGIN - noise
        # A parameter with no measurable curvature was held fixed, so a higher point may lie along
        # it. The estimate then counts as a peak only if searches from different starts agree on it.
        reasons = dict(shape.reasons)
        if unmeasured := set(reasons.values()) - {BOUND}:
            peak = peak and NOISY not in unmeasured and spread and found.agreeing >= 2
        return replace(found, peak=peak, reasons=reasons, collapse=top.get("collapse", ""))

    def _at(self, theta: Mapping[str, float] | None) -> list[dict[str, Any]]:
        """A row for the log-likelihood at ``theta``, unless there is none or its filter fails."""
        if theta is None:
            return []
        sizes: dict[str, Any] = {
            "particles": self.effort.refine.particles,
            "evaluations": _START_EVALUATIONS,
        }
        try:
            found = self._quick_run(False).evaluate(self.model, theta=theta, **sizes, **self.given)
        except FilterError:
            return []
        return [{"params": dict(theta), "loglik": found.loglik, "se": found.se}]

    def evaluated(self, theta: Mapping[str, float], covariance: Any = math.nan) -> BestFit:
        """An estimate at ``theta``, with its log-likelihood from new particle filters."""
        particles = self.effort.final_particles
        fresh = self.run.evaluate(self.model, theta=theta, particles=particles, **self.given)
        return self.outcome(theta, fresh.loglik, fresh.se, covariance)

    def outcome(
        self,
        theta: Mapping[str, float],
        loglik: float,
        se: float,
        covariance: Any = math.nan,
        more: Any = (),
    ) -> BestFit:
        """Make a :class:`BestFit` at ``theta``, with the searches so far and ``more`` rows."""
        names = list(self.model.params)
        table = [{**row.get("params", {}), **row} for row in [*self.rows, *more]]
        covariance = np.where(np.isfinite(covariance), covariance, math.nan)
        return BestFit(
            model=self.model,
            params={name: float(theta[name]) for name in names},
            loglik=float(loglik),
            se=float(se),
            exact=False,
            covariance=pd.DataFrame(
                covariance + np.zeros([len(self.free)] * 2), self.free, self.free
            ),
            searches=pd.DataFrame(table, columns=["stage", "loglik", "se", *names]),
            traces=self.traces,
        )

    def _quick_run(self, saved: bool) -> Run:
        """``self.run`` if ``saved``, and otherwise a like run with no cache and no cluster."""
        return (
            self.run if saved else Run(self.run.level, self.run.seed, scheduler=False, cache=False)
        )

    def _if2_case(self, box: Box, stage: Stage, first: float, last: float) -> dict[str, Any]:
        """The arguments of an IF2 search whose perturbations cool from ``first`` to ``last``."""
        model, guide = self.model, guide_of(self.model)
        bounds = bounds_of(model, box)
        scales = step_scales(model, observations(model, **self.given), bounds)
        sizes = dict.fromkeys(model.params, 0.0)
        for name in self.free:
            usual = guide.hints[name].stride if guide else 1
            stride = _INITIAL_STRIDE if name in model.initial_params else usual
            sizes[name] = round(min(first * stride, _MAX_SD), 5) * scales[name]
        return {
            "box": bounds,
            "particles": stage.particles,
            "iterations": stage.iterations,
            "evaluations": stage.evaluations,
            "rw_sd": sizes,
            "cooling_fraction_50": float(f"{(last / first) ** (50 / stage.iterations):.2g}"),
        }

    def _run_stage(self, run: Run, stage: str, task: Any, cases: Sequence[Any]) -> None:
        """Run ``task`` on each case, and add the results to ``rows`` and ``traces``."""
        names = list(self.model.params)
        for record in run.map(task, cases, model=self.model, **self.given):
            if "diverged" in record:
                self.failure = str(record["diverged"])
                self.rows.append({"stage": stage, "loglik": -math.inf, "se": math.nan})
                continue
            exact = stage == "exact"
            loglik, se = (record["loglik"], 0.0) if exact else logmeanexp(record["logliks"])
            params = dict(zip(names, map(float, record["params"]), strict=True)) | dict(self.fixed)
            self.rows.append(
                record | {"stage": stage, "loglik": loglik, "se": se, "params": params}
            )
            if "trace" in record:
                trace = pd.DataFrame(record["trace"], columns=["loglik", *names], dtype=float)
                self.traces.append(trace.assign(stage=stage))
