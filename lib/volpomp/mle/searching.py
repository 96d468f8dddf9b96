"""The search behind ``fit``: choose a method for one model, and check it against simpler models.

:meth:`_Search.outcome` takes these steps:

1. If the grid filter applies, maximise its exact likelihood from one or more starts.
2. Fit the simpler models nested in this one, which its guide lists. Their estimates serve as
   starts, and their likelihoods are lower bounds on this model's maximum.
3. If step 1 gave no estimate, use :mod:`volpomp.mle.drift` where the model only adds a drifting
   parameter to a simpler one, and otherwise IF2 in two stages. At level 3, or if the caller gave a
   start, IF2 runs even after ``drift`` has succeeded.
4. If a simpler model lies on a bound of this one (an *edge*, such as ``sigma_nu = 0``) and no
   search clearly beat it, take the simpler model's fit as the estimate.
5. Report a failure if the estimate lies far below a nested model and is not an exact peak.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpomp.compiler.purity import is_built_in
from volpomp.core.arguments import observations
from volpomp.core.checks.reasons import BOUND
from volpomp.core.guide import Nested, guide_of, name_of, returns_in
from volpomp.core.model import Model
from volpomp.errors import FilterError
from volpomp.grid.filter import GridLikelihood, grid_applies
from volpomp.mle.estimate import LEVEL_WITH, BestFit
from volpomp.mle.multistart import LONG, Multistart
from volpomp.models.guide import starting_box
from volpomp.runs.run import Run

IID = "iid normal"
Bounds = Mapping[str, tuple[float, float]]
Theta = dict[str, float]

#: A fit this many log units below a nested model has failed, unless it is an exact peak. A smaller
#: gap only draws a caution.
_FAILURE_GAP = 10
#: ``drift`` needs a nearly quadratic likelihood, so the constant's standard error must be small.
_MAX_SE_FOR_DRIFT = 0.2
#: An estimate this many standard errors from a nested model rules that model out. The test is
#: strict, because it replaces a comparison of likelihoods.
_RULED_OUT_Z = 4
#: IF2's result is abandoned for a simpler model on the edge if it lies this many log units, beyond
#: its noise, below that model. The margin stands for what a last adjustment might gain.
_ADJUSTMENT_GAIN = 1
#: The fewest IF2 searches in a stage, so that one search can check another.
_FEWEST_SEARCHES = 2

# The numbers of further exact searches from random starts. Each takes time, and lowers the risk of
# missing a higher peak.
#: If every search so far diverged.
_RESTARTS_AFTER_FAILURE = 2
#: By run level, if no peak was reached, for a short series and a long one. These are few, since the
#: search probably ran out of its work budget, as others would.
_RESTARTS_NO_PEAK_SHORT, _RESTARTS_NO_PEAK_LONG = (0, 0, 2), (0, 1, 2)
#: By run level, after a peak. The first applies where a higher peak is more likely: with a short
#: series, or a model that has no guide.
_RESTARTS_DOUBTFUL_PEAK, _RESTARTS_PEAK = (0, 2, 5), (0, 0, 5)


def iid_loglik(y: Any, log_variance: float | None = None) -> tuple[Theta, float]:
    """Fit independent normal returns with mean zero, or hold them at ``log_variance``.

    Returns the log-variance as ``{"mu": ...}``, and the log-likelihood.
    """
    square = float(np.mean(y**2))
    mu = math.log(square) if log_variance is None else log_variance
    return {"mu": mu}, -len(y) / 2 * (math.log(2 * math.pi) + mu + square * math.exp(-mu))


def centre(model: Model, box: Bounds) -> Theta:
    """The middle of a box: on the unconstrained scale, unless a range starts on a bound."""
    middle = {}
    for name, (low, high) in box.items():
        support = model.supports[name]
        real = support.from_real(support.to_real([low, high]).mean())
        middle[name] = (low + high) / 2 if low in (high, support.low) else float(f"{real:.8g}")
    return middle


@dataclass(frozen=True)
class Plan:
    """How to search.

    Attributes
    ----------
    save_exact
        Whether exact searches, which take about a second, go through the cache of ``run``.
    every_nested
        Whether to fit every nested model, even one that the estimate clearly rules out.
    """

    run: Run
    save_exact: bool = True
    every_nested: bool = True


class Searcher:
    """Fits models to one series, each at most once.

    ``given`` holds the data, as the keywords ``y`` and any of ``covariates`` and ``missing``.
    """

    def __init__(self, plan: Plan, given: Mapping[str, Any]) -> None:
        self.plan, self.given = plan, given
        self._known: dict[Any, list[BestFit]] = {}

    def estimate(
        self, model: Model, own: Bounds, fixed: Mapping[str, float], method: str = "auto"
    ) -> BestFit:
        """Search for the model's maximum, or return the result of the same search made earlier.

        ``own`` holds the starting ranges that the caller gave; the guide supplies the others.
        """
        code = *model.programs.values(), model.programs.get("log_density") or model.log_density
        draw = None if is_built_in(model, "draw") else model.draw
        form = model.name, code, draw, *model.supports.items(), model.initial_params, model.lag
        key = form, tuple(own.items()), tuple(fixed.items()), method
        alike = self._known.setdefault(key, [])
        # A guide holds dicts, so it cannot be part of the key.
        if not (found := [each for each in alike if each.model.guide == model.guide]):
            alike += (found := [_Search(self, model, own, fixed).outcome(method)])
        return found[0]


class _Search:
    """The search for one model, by the steps in the module's docstring.

    Attributes
    ----------
    box, middle
        The starting range of each parameter, and the centre of those ranges.
    contained
        The log-likelihood of each nested model, less twice its Monte Carlo error.
    nested_starts
        The nested models' estimates, as parameter values of this model.
    edge
        The nested model that lies on a bound of this one, if any, and its fit.
    """

    def __init__(
        self, searcher: Searcher, model: Model, own: Bounds, fixed: Mapping[str, float]
    ) -> None:
        self.searcher, self.model, self.own, self.fixed = searcher, model, own, dict(fixed)
        self.plan, self.run, self.given = searcher.plan, searcher.plan.run, searcher.given
        self.guide = guide_of(model)
        box = {**(starting_box(model, self.given["y"]) if self.guide else {}), **own}
        self.box = {n: (fixed[n], fixed[n]) if n in fixed else box[n] for n in model.params}
        self.middle = centre(model, self.box)
        self.multistart = Multistart(self.run, model, self.given, fixed)
        self.contained: dict[str, float] = {}
        self.nested_starts: list[Theta] = []
        self.edge: tuple[Nested, BestFit] | None = None

    def outcome(self, method: str) -> BestFit:
        data, free = observations(self.model, **self.given), self.multistart.free
        exact = method != "particle" and grid_applies(self.model, self.middle, free, data)
        if method == "exact" and not exact:
            raise ValueError(
                f"model {self.model.name!r} has no exact likelihood, which needs one random state "
                "with normal steps; use method='auto', or hold the other states' noise at 0"
            )
        if not free:
            return self._evaluated(exact, method)
        if exact:
            self._climb()
        for nested in self.guide.contains if self.guide else ():
            if self.plan.every_nested or not self._rules_out(nested):
                self._fit_simpler(nested)
        if (
            exact
            and not self.edge
            and self._best_exact()["loglik"] < max(self.contained.values(), default=-math.inf)
        ):
            self.multistart.climb(self.nested_starts, self.plan.save_exact)
        if self.multistart.best("exact"):
            found = self.multistart.exact_estimate()
        elif method == "exact":
            found = self.multistart.particle_estimate()  # Reports that every search diverged.
        else:
            found = self._without_grid(method)
        if self.edge and not found.loglik - found.se > self.edge[1].loglik + LEVEL_WITH:
            found = self._on_edge(*self.edge)
        found = replace(found, contained=self.contained)
        if (
            (below := found.shortfall)
            and below[1] > _FAILURE_GAP
            and not (found.exact and found.peak)
        ):
            return found.failed(
                f"its best search ended {below[1]:,.1f} log units below {below[0]}, "
                "which it contains"
            )
        return found

    def _evaluated(self, exact: bool, method: str) -> BestFit:
        """Only evaluate the likelihood, for a model whose parameters are all fixed."""
        if exact:
            likelihood = GridLikelihood(self.model, observations(self.model, **self.given))
            # As after a search, particles take over from a grid that cannot resolve the state.
            with suppress(*[FilterError] * (method == "auto")):
                found = self.multistart.outcome(self.middle, likelihood.loglik(self.middle), 0.0)
                return replace(found, exact=True, peak=True)
        return replace(self.multistart.evaluated(self.middle), peak=True)

    def _fit_simpler(self, nested: Nested) -> None:
        """Fit a nested model, and record it in ``contained``, ``nested_starts`` and ``edge``."""
        simpler = nested.build() if nested.build else None
        names, held = simpler.params if simpler else ["mu"], {}
        for name, value in self.fixed.items():
            origin = nested.source.get(name, name)
            if origin in names:
                held[origin] = value
            elif (
                nested.at.get(name, value) != value
                or callable(origin)
                or name in self.model.initial_params
            ):
                return  # With this value held, the model no longer contains the simpler one.
        if simpler is None:
            y = returns_in(self.model, self.given["y"])
            params, self.contained[IID] = iid_loglik(y, held.get("mu"))
        else:
            found = self.searcher.estimate(simpler, {}, held)
            self.contained |= found.contained
            if found.failure:
                return
            params, self.contained[name_of(simpler)] = found.params, found.loglik - 2 * found.se
            if nested.edge in self.multistart.free:
                self.edge = nested, found
        self.nested_starts.append(self._embedded(nested, params))

    def _embedded(self, nested: Nested, params: Mapping[str, float]) -> Theta:
        """The parameter values at which this model matches the nested one at ``params``."""
        return self.middle | nested.shared(self.model, params) | dict(nested.at) | self.fixed

    def _random_starts(self, count: int) -> list[Theta]:
        """Draw starts uniformly from the box, or none if the box is a single point."""
        rng = np.random.default_rng([self.run.seed, len(self.multistart.rows)])
        draws = [{n: rng.uniform(*side) for n, side in self.box.items()} for _ in range(count)]
        return draws if any(low < high for low, high in self.box.values()) else []

    def _best_exact(self) -> dict[str, Any]:
        """The row of the best exact search so far, or a placeholder if none has finished."""
        return next(iter(self.multistart.best("exact")), {"loglik": -math.inf, "peak": False})

    def _climb(self) -> None:
        """Maximise the exact likelihood from the centre, the guide's starts and random starts."""
        starts = [self.middle]
        if self.guide:
            c = float(returns_in(self.model, self.given["y"]).std())
            for other in self.guide.starts:
                moved = {n: float(f"{v:.6g}") for n, v in self.guide.rescaled(other, c).items()}
                starts.append(self.middle | moved | self.fixed)
        self.multistart.climb(starts, self.plan.save_exact)
        top, short = self._best_exact(), len(self.given["y"]) < LONG
        if "params" not in top:
            more = _RESTARTS_AFTER_FAILURE
        elif not top["peak"]:
            more = self.run.by_level(
                *(_RESTARTS_NO_PEAK_SHORT if short else _RESTARTS_NO_PEAK_LONG)
            )
        else:
            doubtful = short or not self.guide
            more = self.run.by_level(*(_RESTARTS_DOUBTFUL_PEAK if doubtful else _RESTARTS_PEAK))
        self.multistart.climb(self._random_starts(more), self.plan.save_exact)

    def _rules_out(self, nested: Nested) -> bool:
        """Whether a Wald test at the exact estimate rejects the nested model, which needs no fit.

        The test is used only at a peak that has all its standard errors and beats iid returns.
        """
        if nested.edge or nested.build is None or not self._best_exact()["peak"]:
            return False
        found = self.multistart.exact_estimate()
        if found.reasons or found.loglik < iid_loglik(returns_in(self.model, self.given["y"]))[1]:
            return False

        # The parameters that are 0 in the nested model, such as leverage or skew.
        zeros = (name for name in found.covariance if nested.at.get(name) == 0)
        return any(
            found.params[n] ** 2 > _RULED_OUT_Z**2 * found.covariance.loc[n, n] for n in zeros
        )

    def _by_drift(self) -> BestFit | None:
        """The estimate by :func:`drift`, if this model lets a simpler one's parameter wander."""
        if self.edge is None or (name := self.edge[0].drifting) is None:
            return None
        nested, simpler = self.edge
        if simpler.exact and not simpler.peak:  # IF2 will not succeed where the grid failed.
            return self._on_edge(nested, simpler)
        errors = simpler.errors if simpler.exact and simpler.converged else None
        if errors is None or not errors["se"].get(name, math.inf) < _MAX_SE_FOR_DRIFT:
            return None
        record = self.multistart.drift(nested, simpler, self.plan.save_exact)
        if not record:
            return self._on_edge(nested, simpler)
        if not record.get("peak"):
            return None
        found = self.multistart.outcome(
            record["params"], record["loglik"], record["se"], record["covariance"]
        )
        return replace(found, peak=True)

    def _without_grid(self, method: str) -> BestFit:
        """Estimate by ``drift``, by IF2 or by both. With both, IF2 must clearly win to be taken."""
        by_drift = None if method == "particle" else self._by_drift()
        if by_drift and not self.own and self.run.level < 3:
            return by_drift
        found = self._by_particles()
        if by_drift and not found.loglik - 2 * math.hypot(found.se, by_drift.se) > by_drift.loglik:
            return (
                self._on_edge(*self.edge)
                if self.edge and by_drift.exact
                else replace(by_drift, searches=found.searches)
            )
        return found

    def _by_particles(self) -> BestFit:
        """Explore the box by IF2, then refine the best results and the nested models' estimates."""
        multistart, effort, starts = self.multistart, self.multistart.effort, self.nested_starts
        if self.edge:  # No search can start on the bound itself.
            nested, simpler = self.edge
            starts = [self.middle | nested.shared(self.model, simpler.params) | self.fixed]
        # From a single start there is less to explore.
        spread = any(low < high for low, high in self.box.values())
        share = 1 if spread else 2
        multistart.explore(self.box, max(_FEWEST_SEARCHES, effort.explore.searches // share))
        best = multistart.best("explore")[: max(_FEWEST_SEARCHES, effort.refine.searches // share)]
        multistart.refine([*(row["params"] for row in best + multistart.best("drift")), *starts])
        upper_bounds = [
            row["loglik"] + 2 * row["se"] + _ADJUSTMENT_GAIN for row in multistart.best("refine")
        ]
        if self.edge and max(upper_bounds, default=-math.inf) < self.edge[1].loglik:
            return self._on_edge(*self.edge)  # Too far below for a last adjustment to help.
        return multistart.particle_estimate(self.middle if self.own else None, spread)

    def _on_edge(self, nested: Nested, simpler: BestFit) -> BestFit:
        """Restate the simpler model's fit as an estimate of this model, on its bound."""
        free, theta = self.multistart.free, self._embedded(nested, simpler.params)
        origins = [nested.source.get(name, name) for name in free]
        covariance = simpler.covariance.reindex(index=origins, columns=origins).to_numpy()
        unused = f"without effect, as {nested.edge} is on its bound"
        reasons = {
            name: simpler.reasons.get(origin, "") if origin in simpler.params else unused
            for name, origin in zip(free, origins, strict=True)
        } | {str(nested.edge): BOUND}
        row: dict[str, Any] = {"stage": "exact" if simpler.exact else "refine", "params": theta}
        row |= {"loglik": simpler.loglik, "se": simpler.se}
        return replace(
            self.multistart.outcome(theta, simpler.loglik, simpler.se, covariance, [row]),
            exact=simpler.exact,
            peak=simpler.converged,
            reasons={name: why for name, why in reasons.items() if why},
        )
