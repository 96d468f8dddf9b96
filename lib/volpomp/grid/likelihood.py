"""The exact likelihood of one model and series, at any number of parameter points."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volpomp import _interrupt
from volpomp.compiler.native import aligned
from volpomp.core.arguments import Observations, require_memory
from volpomp.core.model import Array, Model
from volpomp.errors import FilterError
from volpomp.grid.chain import chain_of
from volpomp.grid.kernels import LANES
from volpomp.grid.setup import Binding, unseen_steps
from volpomp.grid.steps import FINENESS, TAIL, Rule, Setup, Space, smooth_backward
from volpomp.grid.sweep import (
    ALL_NUMBERS,
    CHECKPOINTS,
    COSTLY,
    CRAMPED,
    DONE,
    Limits,
    Outcome,
    may_be_multimodal,
    sweep,
)

#: The error in a log-likelihood that still counts as exact.
ACCURACY = 1e-3
#: The first depth of tail, in nats: ordinarily, and if the filtering distribution may have several
#: modes. A deeper tail costs more nodes, and a shallower one more repeated steps.
_SHALLOW, _DEEP = 24.0, 200.0
#: The buffer lengths to try, in nodes. None is a multiple of 512, at which rows would collide in
#: the processor's cache.
STRIDES = (520, 2088, 8360, 33448, 267_592)
_NOTHING_KEPT = np.empty((0, 0)), np.empty((0, 2), np.int64)
#: One step may be in error by _ERROR_SHARE * ACCURACY / sqrt(observations + _EXTRA_OBSERVATIONS),
#: since errors of random sign add in squares. Both numbers leave a margin, the second for short
#: series.
_ERROR_SHARE, _EXTRA_OBSERVATIONS = 0.8, 2000
#: The repeats of a pass whose total error is too large, and the share of ACCURACY at which a repeat
#: aims, so that one is usually enough.
_RETRIES, _RETRY_SHARE = 2, 0.3
#: An error too small to matter in the choice between quadrature rules.
_NEGLIGIBLE = ACCURACY / 10
#: An estimated error above this is only a sign of failure, so its size is not quoted.
_LARGEST_QUOTED_ERROR = 0.3
#: An even grid is at most this much finer than the plan's mean, so that one day cannot make it
#: vast.
_MOST_RELATIVE_FINENESS = 5
#: Nats added to the tails on an even grid, whose pass cannot check or deepen them.
_EXTRA_TAIL = 10
#: A step is refined until its work reaches _SHARED_WORK / (observations + _EXTRA_STEPS), or
#: _LEAST_STEP_WORK if that is more. These trade time against accuracy on difficult days.
_SHARED_WORK, _EXTRA_STEPS, _LEAST_STEP_WORK = 2e8, 200, 3e4
#: The work at which a pass gives up: some seconds' worth, or more for a long series.
_PASS_WORK, _PASS_WORK_PER_OBSERVATION = 2e9, 2e5


class Solution(NamedTuple):
    """The conditional log-likelihoods, an estimate of their sum's error, and the grid used.

    ``plan`` is shaped (3, observations), with the rows TAIL, FINENESS and HALVINGS.
    """

    terms: Array
    error: float
    plan: Array
    #: The quadrature rule for an unseen observation, and a typical value of that observation.
    rule: tuple[Rule, float]
    stride: int
    #: The finest spacing used, unless a few observations needed one far finer than the rest.
    spacing: float
    #: ``low`` to ``high`` is the range of the state that the grid covered at any time.
    low: float
    high: float


def new_space(stride: int) -> Space:
    """Allocate the working memory for a window of up to ``stride`` nodes."""
    block = aligned((12 + 3 * LANES, stride), float)
    return Space(block[:3], block[3:6], block[6:9], block[9:12], block[12:], np.zeros(ALL_NUMBERS))


def grid_applies(
    model: Model,
    theta: Mapping[str, float],
    free: Iterable[str] = (),
    data: Observations | None = None,
) -> bool:
    """Whether the grid filter takes ``model`` at ``theta``, whatever the values of ``free``."""
    theta, free = model.checked(theta), set(free)
    try:
        chain = chain_of(model, {name: theta[name] for name in theta if name not in free})
        unseen_steps(model, chain, data)
        # A chain may hold for any parameters and still have no noise at these.
        chain_of(model, theta, exactly=True)
    except ValueError:
        return False
    return True


class GridLikelihood:
    """The likelihood of ``data`` under ``model``, by the grid filter.

    ``effort`` scales the work allowed at each point: a few seconds by default. Work is counted,
    not timed, so that results repeat; ``work`` is the count so far, at about 3 ns a unit.
    """

    def __init__(self, model: Model, data: Observations, effort: float = 1.0) -> None:
        if not effort > 0:
            raise ValueError(f"effort must be positive, not {effort!r}")
        if "log_density" not in model.programs:
            model.require_unchanged()
        self.model, self.data, self.effort, self.work = model, data, float(effort), 0.0

    def terms(self, theta: Mapping[str, float]) -> Array:
        """Each observation's log-likelihood given the earlier ones; an error if not exact."""
        solution = self.solve(self.model.checked(theta))
        if not solution.error <= ACCURACY:
            raise FilterError(self.inexact_message(solution.error))
        return solution.terms

    def loglik(self, theta: Mapping[str, float]) -> float:
        """The sum of :meth:`terms`."""
        return float(self.terms(theta).sum())

    def logliks(self, thetas: Any) -> Array:
        """:meth:`loglik` for each row of a table or array, or each mapping; -inf where it fails."""
        if isinstance(thetas, np.ndarray):
            thetas = pd.DataFrame(thetas, columns=list(self.model.params))
        points = thetas.to_dict("records") if isinstance(thetas, pd.DataFrame) else list(thetas)
        found = np.full(len(points), -math.inf)
        for k, theta in enumerate(points):
            if set(theta) != set(self.model.params):
                self.model.checked(theta)  # A wrong name is the caller's fault, not the point's.
            with suppress(FilterError, ValueError):
                found[k] = self.loglik(theta)
        return found

    def inexact_message(self, error: float) -> str:
        """The message for a log-likelihood whose estimated ``error`` is too large."""
        size = f"by about {error:.2g}" if error < _LARGEST_QUOTED_ERROR else "by much"
        return (
            f"the grid cannot resolve the state of model {self.model.name!r} at these parameters, "
            f"so the log-likelihood is only approximate and may be off {size}; check the "
            "parameters and the data's units, or use pfilter"
        )

    def solve(self, theta: Mapping[str, float], most: float = math.inf) -> Solution:
        """Filter at ``theta``, refining the grid until it is accurate or the work limit is reached.

        ``theta`` must already be checked. ``most`` is a further limit on the work of one pass. The
        caller must compare the solution's ``error`` with ``ACCURACY``.
        """
        binding, found = self._bind(theta), []
        tolerance = _ERROR_SHARE * ACCURACY / math.sqrt(len(self.data) + _EXTRA_OBSERVATIONS)
        rules = binding.rules()
        for rule in rules:
            setup, plan = binding.setup(rule, 3), np.zeros((3, len(self.data)))
            space = new_space(STRIDES[0])
            plan[TAIL], plan[FINENESS] = _DEEP if may_be_multimodal(setup, space) else _SHALLOW, 1
            terms, outcome, space = self._sweep(binding, setup, plan, space, tolerance, most)
            strict = tolerance
            # Each step may be within its tolerance while errors of one sign add up to too much.
            for _ in range(_RETRIES):
                error = outcome.truncation + outcome.discretisation
                if ACCURACY < error < strict * len(terms):
                    strict *= _RETRY_SHARE * ACCURACY / error
                    terms, outcome, space = self._sweep(binding, setup, plan, space, strict, most)
            if outcome.status != DONE:
                continue
            error, fineness = outcome.truncation + outcome.discretisation, plan[FINENESS]
            finest = setup.spacing / min(fineness.max(), _MOST_RELATIVE_FINENESS * fineness.mean())
            stride = space.source.shape[1]
            found.append(Solution(terms, error, plan, rule, stride, finest, *outcome[-2:]))
            if outcome.norm_error < _NEGLIGIBLE:
                return found[-1]
        if not found:
            raise self._failure(outcome)
        # The density integrates to 1 under no rule, so it presumably omits a constant factor. Take
        # the most accurate solution, and among accurate ones the widest support.
        return min(reversed(found), key=lambda solution: max(solution.error, _NEGLIGIBLE))

    def terms_nearby(self, solution: Solution, theta: Mapping[str, float]) -> Array:
        """The conditional log-likelihoods at ``theta``, on the plan of a nearby ``solution``.

        The plan is neither checked nor refined, so that finite differences are smooth.
        """
        binding = self._bind(theta)
        setup, space = binding.setup(solution.rule, 1), new_space(solution.stride)
        terms, outcome, _ = self._sweep(binding, setup, solution.plan, space)
        if outcome.status != DONE:
            raise self._failure(outcome)
        return terms

    def on_grid(
        self, solution: Solution, theta: Mapping[str, float], nodes: int, keep: str = "terms"
    ) -> tuple[Array, Array, Array]:
        """Filter on one even grid of ``nodes`` points, over the range that ``solution`` covered.

        Returns the nodes, the conditional log-likelihoods, and probabilities shaped (observations,
        nodes). The probabilities are empty unless ``keep`` is ``"filtered"`` or ``"smoothed"``.
        """
        grid, spacing = np.linspace(solution.low, solution.high, nodes, retstep=True)
        binding, plan, kept = self._bind(theta), solution.plan.copy(), _NOTHING_KEPT
        if keep != "terms":
            require_memory(16 * len(self.data) * nodes, f"a grid of {nodes:,} nodes")
            kept = np.zeros((len(self.data), nodes)), np.zeros((len(self.data), 2), np.int64)
        setup = binding.setup(solution.rule, 1)
        setup = setup._replace(origin=solution.low, spacing=float(spacing), nodes=nodes)
        plan[TAIL], plan[FINENESS] = plan[TAIL] + _EXTRA_TAIL, 1
        terms, outcome, space = self._sweep(binding, setup, plan, new_space(STRIDES[0]), kept=kept)
        if outcome.status != DONE:
            raise self._failure(outcome)
        if keep == "smoothed":
            smooth_backward(setup, space, plan, *kept)
            binding.raise_any_error()
        return grid, terms, kept[0]

    def _bind(self, theta: Mapping[str, float]) -> Binding:
        return Binding(self.model, chain_of(self.model, theta), self.data, theta)

    def _sweep(
        self,
        binding: Binding,
        setup: Setup,
        plan: Array,
        space: Space,
        tolerance: float = math.inf,
        most: float = math.inf,
        kept: tuple[Array, Any] = _NOTHING_KEPT,
    ) -> tuple[Array, Outcome, Space]:
        """Run :func:`sweep`, and repeat it with a longer buffer whenever the buffer is too short.

        With an infinite ``tolerance`` the plan is followed as it stands, and is not refined.
        """
        size, slots = len(self.data), CHECKPOINTS * (tolerance < math.inf)
        each = max(_LEAST_STEP_WORK, _SHARED_WORK / (size + _EXTRA_STEPS)) * math.sqrt(self.effort)
        total = max(_PASS_WORK, _PASS_WORK_PER_OBSERVATION * size) * self.effort
        terms, left = np.empty(size), math.inf if setup.nodes else min(total, most)
        while True:
            _interrupt.check()
            stride = space.source.shape[1]
            limits = Limits(tolerance, each, left, stride == STRIDES[-1])
            saved = np.empty((slots, 3, stride)), np.zeros((slots, ALL_NUMBERS))
            outcome = sweep(setup, space, plan, limits, saved, terms, kept)
            binding.raise_any_error()
            self.work, left = self.work + outcome.work, left - outcome.work
            if outcome.status != CRAMPED or limits.cramped:
                terms[setup.skipped] = 0  # Not merely to within the grid's error.
                return terms, outcome, space
            space = new_space(STRIDES[STRIDES.index(stride) + 1])

    def _failure(self, outcome: Outcome) -> FilterError:
        where, name = self.data.label(outcome.position), self.model.name
        if outcome.status in (COSTLY, CRAMPED):
            return FilterError(
                f"at {where} the grid for model {name!r} needs too many nodes, as the state's "
                "range dwarfs its noise or the measurement's; use pfilter"
            )
        return FilterError(
            f"at {where} all weights vanished; check the parameters of model {name!r} and the "
            "data's units"
        )
