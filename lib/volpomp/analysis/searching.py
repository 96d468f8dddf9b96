"""Maximum likelihood in two stages: explore a box by IF2, then refine the best estimates.

IF2 alone tends to stop a few log units short. A model with one state is therefore finished on
its exact likelihood, and any other by IF2 with more particles and much smaller steps.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volpomp.analysis.catalogue import MODELS, YARDSTICKS, starting_box
from volpomp.errors import FilterError
from volpomp.inference.averaging import logmeanexp
from volpomp.inference.grid import grid_filter
from volpomp.inference.grid_fit import _climb, _Surface, grid_fit
from volpomp.inference.particle import pfilter
from volpomp.models.interface import Array, Model
from volpomp.runs.run import Run
from volpomp.runs.searches import bounds_of, search_once

# A degenerate likelihood needs ever finer grids, on which an exact fit would take many minutes.
# These limit each grid, and all together.
_MOST_NODES, _NODE_BUDGET = 1000, 50_000


class _Stage(NamedTuple):
    searches: int
    particles: int
    iterations: int
    evaluations: int


class _Effort(NamedTuple):
    explore: _Stage
    refine: _Stage
    exact: int  # How many estimates of the chosen model to finish exactly, if it allows that.
    final_particles: int


_EFFORT = {
    1: _Effort(_Stage(3, 100, 10, 2), _Stage(2, 200, 5, 4), 0, 1000),
    2: _Effort(_Stage(8, 1000, 50, 4), _Stage(4, 2000, 60, 10), 2, 10_000),
    3: _Effort(_Stage(20, 2000, 100, 10), _Stage(9, 4000, 150, 20), 4, 20_000),
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """The best fit found for one model, and the searches behind it.

    ``se`` is the Monte Carlo error of ``loglik``. ``errors`` has the columns se, low and high for
    each parameter if an exact fit found a peak. ``searches`` has a row per search and stage.
    """

    model: Model
    params: dict[str, float]
    loglik: float
    se: float
    exact: bool
    errors: pd.DataFrame | None
    searches: pd.DataFrame
    traces: list[pd.DataFrame]

    @property
    def aic(self) -> float:
        return 2 * len(self.params) - 2 * self.loglik

    @property
    def refined(self) -> pd.DataFrame:
        """The searches of the second stage, best first."""
        rows = self.searches[self.searches["stage"] != "explore"]
        return rows.sort_values("loglik", ascending=False)

    @property
    def agreeing(self) -> int:
        """How many refined searches end within 2 log units, or their noise, of the estimate."""
        rows = self.refined
        noise = np.minimum(2 * np.hypot(rows["se"], self.se), 2)
        return int((abs(rows["loglik"] - self.loglik) <= 2 + noise).sum())

    @property
    def converged(self) -> bool:
        """Whether a second search confirms the estimate, or the only one found an exact peak."""
        return self.agreeing >= 2 or (len(self.refined) == 1 and self.errors is not None)


def explore(seed: int, **arguments: Any) -> dict[str, Any]:
    return search_once(seed, **arguments)


def refine(seed: int, model: Model, y: Any, evaluations: int, **options: Any) -> dict[str, Any]:
    """Search, and evaluate the mean of the last estimates, which wander about the maximum."""
    record = search_once(seed, model, y, evaluations=0, **options)
    if "diverged" in record:
        return record
    last = np.array_split(record["trace"][:, 1:], 3)[-1].T
    theta = {
        name: float(support.from_real(support.to_real(values).mean()))
        for (name, support), values in zip(model.supports.items(), last, strict=True)
    }
    seeds = np.random.SeedSequence([seed, 1]).spawn(evaluations)
    try:
        logliks = [pfilter(model, y, theta, options["particles"], s).loglik for s in seeds]
    except FilterError as error:
        return {"diverged": str(error)}
    return record | {"params": list(theta.values()), "logliks": logliks}


class _MeteredSurface(_Surface):
    """An exact likelihood with a limit on its work: counted, not timed, so that results repeat."""

    spent = 0

    def terms(self, t: Array) -> Array:
        result = grid_filter(self.model, self.y, self.natural(t))
        self.spent += result.nodes
        if result.nodes > _MOST_NODES or self.spent > _NODE_BUDGET:
            raise TimeoutError("the exact fit would take too long")
        return result.cond_loglik.to_numpy()


def refine_exactly(seed: int, model: Model, y: Any, start: Mapping[str, float]) -> dict[str, Any]:
    surface = _MeteredSurface(model, y, dict(start), list(model.params))
    t = np.array([support.to_real(start[name]) for name, support in surface.supports.items()])
    try:
        top, _, _ = _climb(surface, t, surface.terms(t), None)
        fit = grid_fit(model, y, surface.natural(top))
    except (FilterError, TimeoutError, np.linalg.LinAlgError) as error:
        return {"diverged": str(error)}
    record = {"params": list(fit.params.values()), "loglik": fit.loglik}
    errors = fit.to_frame()[["se", "low", "high"]].to_numpy()
    return record | ({"errors": errors} if fit.converged else {})


def _if2_case(model: Model, box: Any, stage: _Stage, first: float, last: float) -> dict[str, Any]:
    """The arguments of one search whose steps shrink from ``first`` to ``last``."""
    # Each return says little about these, so they need longer steps to move at all.
    longer = {"nu": 2, **dict.fromkeys(model.initial_params, 15)}
    return {
        "model": model,
        "box": bounds_of(model, box),
        "particles": stage.particles,
        "iterations": stage.iterations,
        "evaluations": stage.evaluations,
        "rw_sd": {name: round(min(first * longer.get(name, 1), 0.3), 5) for name in model.params},
        "cooling_fraction_50": float(f"{(last / first) ** (50 / stage.iterations):.2g}"),
    }


def _steps(count: int) -> tuple[float, float, float]:
    """Long, middling and short random-walk steps for a series of this length.

    Over N observations a walk of size s drifts by s * sqrt(N), while standard errors fall as
    1 / sqrt(N). So the last steps shrink as 1 / N, or the estimate would forget the early data.
    """
    ratio = min(2500 / count, 4)
    return 0.02 * math.sqrt(ratio), 0.005 * ratio**0.75, 0.001 * ratio


class _Ledger:
    """The searches made so far for one model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.rows: list[dict[str, Any]] = []
        self.traces: list[pd.DataFrame] = []
        self.failure = ""

    def add(self, stage: str, record: Mapping[str, Any]) -> None:
        if "diverged" in record:
            self.failure = str(record["diverged"])
            if stage != "exact":
                self.rows.append({"stage": stage, "loglik": -math.inf, "se": math.nan})
            return
        names = list(self.model.params)
        loglik, se = (record["loglik"], 0.0) if stage == "exact" else logmeanexp(record["logliks"])
        params = dict(zip(names, map(float, record["params"]), strict=True))
        row = {"stage": stage, "loglik": loglik, "se": se, "params": params}
        self.rows.append(row | {"errors": record.get("errors")})
        if "trace" in record:
            trace = pd.DataFrame(record["trace"], columns=["loglik", *names], dtype=float)
            self.traces.append(trace.assign(stage=stage))

    def best(self, *stages: str) -> list[dict[str, Any]]:
        rows = [row for row in self.rows if row["stage"] in stages and "params" in row]
        return sorted(rows, key=lambda row: -row["loglik"])

    def estimate(self, run: Run, y: Any, effort: _Effort) -> Estimate:
        if not (rows := self.best("exact", "refine") or self.best("explore")):
            raise FilterError(f"every search for model {self.model.name!r} failed: {self.failure}")
        top, names = rows[0], list(self.model.params)
        loglik, se = top["loglik"], top["se"]
        if top["stage"] != "exact":  # The best of several noisy evaluations is biased upward.
            fresh = run.evaluate(self.model, y, top["params"], particles=effort.final_particles)
            loglik, se = fresh.loglik, fresh.se
        errors = top["errors"]
        table = [{**row, **row.get("params", {})} for row in self.rows]
        return Estimate(
            model=self.model,
            params=top["params"],
            loglik=float(loglik),
            se=float(se),
            exact=top["stage"] == "exact",
            errors=None if errors is None else pd.DataFrame(errors, names, ["se", "low", "high"]),
            searches=pd.DataFrame(table, columns=["stage", "loglik", "se", *names]),
            traces=self.traces,
        )


def estimate_all(run: Run, y: Any, chosen: str) -> dict[str, Estimate]:
    """Fit the yardstick models, and the chosen one with more searches."""
    effort, (long, middling, short) = _EFFORT[run.level], _steps(len(y))
    ledgers = {key: _Ledger(MODELS[key].build()) for key in dict.fromkeys([*YARDSTICKS, chosen])}

    def carry_out(stage: str, task: Any, jobs: Sequence[tuple[_Ledger, dict[str, Any]]]) -> None:
        records = run.map(task, [case for _, case in jobs], y=y)
        for (ledger, _), record in zip(jobs, records, strict=True):
            ledger.add(stage, record)

    jobs = []
    for key, ledger in ledgers.items():
        box = starting_box(ledger.model, y)
        case = _if2_case(ledger.model, box, effort.explore, long, 2 * short)
        jobs += [(ledger, case)] * (effort.explore.searches if key == chosen else run.level)
    carry_out("explore", explore, jobs)

    jobs = [
        (ledgers[key], {"model": ledgers[key].model, "start": row["params"]})
        for key in reversed(YARDSTICKS)  # The slowest first, so that the workers end together.
        for row in ledgers[key].best("explore")[: min(effort.exact, 99 if key == chosen else 1)]
    ]
    carry_out("exact", refine_exactly, jobs)

    jobs, fixed = [], ledgers["fixed-leverage"]
    for key, ledger in ledgers.items():
        if not ledger.best("exact"):
            count = effort.refine.searches if key == chosen else run.level
            starts = [row["params"] for row in ledger.best("explore")[:count]]
            if key == "leverage":
                starts += [{**row["params"], "sigma_nu": 0.005} for row in fixed.best("exact")[:1]]
            cases = [_if2_case(ledger.model, s, effort.refine, middling, short) for s in starts]
            jobs += [(ledger, case) for case in cases]
    carry_out("refine", refine, jobs)

    estimates = {key: ledger.estimate(run, y, effort) for key, ledger in ledgers.items()}
    nested = estimates["fixed-leverage"]
    if chosen == "leverage" and nested.loglik >= estimates[chosen].loglik:
        # IF2 walks on the log of sigma_nu, and so cannot reach a maximum that lies at 0.
        estimates[chosen] = replace(
            estimates[chosen],
            params={"sigma_nu": 0.0, **nested.params},
            loglik=nested.loglik,
            se=nested.se,
            exact=nested.exact,
            errors=nested.errors,
        )
    return estimates
