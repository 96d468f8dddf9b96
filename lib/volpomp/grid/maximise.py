"""Maximise the grid filter's log-likelihood by a quasi-Newton method, within a budget of work.

The search is over ``t``, the free parameters on their unconstrained scale: the log or logit of a
bounded parameter, and a real parameter as it is. Derivatives are finite differences. "Information"
means minus the Hessian of the log-likelihood, or an approximation to it. A parameter's conditional
standard error is its standard error with the others held fixed.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from volpomp.compiler.support import LIMIT
from volpomp.core.arguments import Observations
from volpomp.core.model import Array, Model
from volpomp.errors import FilterError
from volpomp.grid.likelihood import GridLikelihood, Solution
from volpomp.grid.setup import NoNoiseError

#: The gain in log-likelihood below which the search stops: a tenth of the filter's accuracy.
TOLERANCE = 1e-4
#: Limits on the iterations, and on the trials of one line search, so that a stalled search ends.
_MOST_STEPS, _MOST_HALVINGS = 60, 6
#: The steps of first and second differences, in conditional standard errors: small for accuracy,
#: yet with effects well above the grid's error.
_SLOPE_STEP, _CURVATURE_STEP = 3e-3, 0.07
#: The longest such step on a log or logit scale, so that it stays local on a flat likelihood.
_LONGEST_DIFFERENCE = 0.3


class OutOfWorkError(Exception):
    """The budget is spent."""


class Point(NamedTuple):
    """Unconstrained parameters ``t``, with the filter's result there and the work that it took."""

    t: Array
    loglik: float
    solution: Solution
    work: float


class Surface:
    """The log-likelihood as a function of the ``free`` parameters. It remembers its best point.

    ``bounded``, ``boxed`` and ``initial`` say of each free parameter whether it has a lower bound,
    has an upper bound, and sets only the initial state. An evaluation raises ``OutOfWorkError``
    once the budget is spent.
    """

    def __init__(
        self,
        model: Model,
        data: Observations,
        start: Mapping[str, float],
        free: Sequence[str],
        effort: float,
    ) -> None:
        self.start, self.supports = dict(start), {name: model.supports[name] for name in free}
        self.bounded = np.array([support.low > -math.inf for support in self.supports.values()])
        self.boxed = np.array([support.high < math.inf for support in self.supports.values()])
        self.initial = np.array([name in model.initial_params for name in free])
        # A point that needs a vast grid is seldom on the way to the maximum, so it is given up
        # early.
        self.likelihood = GridLikelihood(model, data, effort / 20)
        self.thorough = GridLikelihood(model, data, effort)
        t = np.array([support.to_real(start[name]) for name, support in self.supports.items()])
        try:
            solution = self.likelihood.solve(start)
        except FilterError:
            # For a start that itself needs a vast grid, such as one with very little state noise.
            self.likelihood = self.thorough
            solution = self.thorough.solve(start)
        self.best = Point(t, float(solution.terms.sum()), solution, self.likelihood.work)
        # The budget grows with the data, and is larger if even the start needs a fine grid.
        self._budget = max(3e5 * (len(data) + 2000), min(200 * self.likelihood.work, 3e9)) * effort
        # Each parameter's initial trust radius, which is set from the first scores.
        self.units = np.empty(0)
        self._passes = 3000 * effort
        self._slope_steps = np.where(self.bounded | (t == 0), 1e-4, np.fmin(1e-4 * abs(t), 1e-2))

    def natural(self, t: Array) -> dict[str, float]:
        """The free parameters on their own scale, by name."""
        pairs = zip(self.supports.items(), t, strict=True)
        return {name: float(support.from_real(value)) for (name, support), value in pairs}

    def _charge(self) -> None:
        """Count one evaluation against the budget."""
        self._passes -= 1
        if self._passes < 0 or self.likelihood.work > self._budget:
            raise OutOfWorkError

    def at(self, t: Array) -> Point | None:
        """The point ``t``, or None if it has no likelihood or costs too much."""
        self._charge()
        t = np.where(self.bounded, np.clip(t, -LIMIT, LIMIT), t)
        # For a search that heads for a bound at which the grid grows without limit, such as zero
        # state noise: a trial may cost only a multiple of what the best point did.
        spent, most = self.likelihood.work, max(8 * self.best.work, self._budget / 100)
        try:
            solution = self.likelihood.solve(self.start | self.natural(t), most)
        except (FilterError, NoNoiseError):
            return None
        point = Point(t, float(solution.terms.sum()), solution, self.likelihood.work - spent)
        if point.loglik > self.best.loglik + TOLERANCE:
            self.best = point
        return point

    def change(self, point: Point, shift: Array) -> Array:
        """The change in each conditional log-likelihood under ``shift``; NaN on failure."""
        self._charge()
        try:
            theta = self.start | self.natural(point.t + shift)
            return self.likelihood.beside(point.solution, theta) - point.solution.terms
        except (FilterError, NoNoiseError):
            return np.full(len(point.solution.terms), math.nan)

    def _resized(self, k: int, step: float, factor: float) -> float:
        """Multiply parameter ``k``'s difference step by ``factor``, up to its limit."""
        step *= factor
        return math.copysign(min(abs(step), _LONGEST_DIFFERENCE), step) if self.bounded[k] else step

    def scores(self, point: Point, moving: Any) -> Array:
        """One-sided derivatives of each conditional log-likelihood, shaped (moving, observations).

        ``moving`` lists the parameters' indices. Each step size adapts, and is kept for the next
        call.
        """
        scores = np.zeros((len(moving), len(point.solution.terms)))
        for row, k in enumerate(moving):
            for _ in range(4):
                step = self._slope_steps[k]
                change = self.change(point, step * np.eye(len(point.t))[k])
                if math.isnan(size := float(np.linalg.norm(change))):
                    # For a point next to values at which the filter fails: try a shorter step, the
                    # other way.
                    self._slope_steps[k] /= -100
                    continue
                scores[row] = change / step
                factor = _SLOPE_STEP / size if size else 1.0
                self._slope_steps[k] = self._resized(k, step, min(factor, 30))
                # For parameters in very small or very large units: repeat a step that was far too
                # long or far too short.
                if factor > 0.03 and (factor < 1e5 or self.bounded[k]):
                    break
        return scores

    def _both_ways(self, point: Point, shift: Array) -> Array:
        """The changes in the log-likelihood under ``shift`` and ``-shift``."""
        return np.array([self.change(point, shift).sum(), self.change(point, -shift).sum()])

    def differences(self, point: Point, moving: Any, rough: Array) -> tuple[Array, Array]:
        """Central differences for each parameter in ``moving``, with steps suited to its curvature.

        ``rough`` is a guess at the information's diagonal. Returns the steps, and the changes in
        the log-likelihood a step up and a step down, shaped (moving, 2).
        """
        steps, effects = np.empty(len(rough)), np.empty((len(rough), 2))
        for row, k in enumerate(moving):
            axis = np.eye(len(point.t))[k]
            step = self._resized(k, _CURVATURE_STEP, max(rough[row], 1e-300) ** -0.5)
            # For a real parameter with almost no score, whose guessed step would be enormous.
            step = min(step, 1e3 * abs(self._slope_steps[k]))
            for _ in range(5):
                steps[row], effects[row] = step, self._both_ways(point, step * axis)
                size = abs(effects[row].sum()) / _CURVATURE_STEP**2
                factor = 0.1 if math.isnan(size) else min(max(size, 1e-2), 1e2) ** -0.5
                step = self._resized(k, step, factor)
                if 0.4 < step / steps[row] < 3:
                    break
        return steps, effects

    def expansion(self, point: Point, shifts: Array, effects: Any = None) -> tuple[Array, Array]:
        """The gradient and the information by central differences along the rows of ``shifts``.

        Both are in units of those rows. ``effects`` are the changes up and down each row, if known.
        """
        if effects is None:
            effects = np.array([self._both_ways(point, shift) for shift in shifts])
        bend = np.diag(effects.sum(axis=1))
        for i, j in combinations(range(len(shifts)), 2):
            together = self._both_ways(point, shifts[i] + shifts[j]).sum()
            bend[i, j] = bend[j, i] = (together - bend[i, i] - bend[j, j]) / 2
        return (effects[:, 0] - effects[:, 1]) / 2, -bend


def _damped(information: Array, gradient: Array, reach: Array) -> Array:
    """Newton's step, damped so that no parameter moves further than its trust ``radius``.

    As in the Levenberg-Marquardt method, the information's diagonal is increased, but here only for
    the parameters that would go too far. A poorly determined parameter then does not shorten the
    others' steps.
    """
    matrix = information * np.outer(reach, reach)
    # For singular information: a parameter without effect, or two with the same effect.
    matrix = matrix + np.diag(1e-10 * matrix.diagonal() + 1e-9)
    for _ in range(30):
        inverse = np.linalg.inv(matrix)
        step = inverse @ (gradient * reach)
        if abs(step[k := np.argmax(abs(step))]) < 1.1:
            break
        matrix[k, k] += (abs(step[k]) - 1) / inverse[k, k]
    return step * reach / max(1, abs(step).max())


def _along(
    surface: Surface, point: Point, step: Array, slope: float, longest: float
) -> Point | None:
    """A line search along ``step``; None if it finds no higher point.

    It backtracks by quadratic interpolation until the log-likelihood rises. If the whole step gains
    nearly the ``slope`` (gradient @ step), it extrapolates, up to ``longest`` times the step.
    """
    length = 1.0
    for _ in range(_MOST_HALVINGS):
        trial = surface.at(point.t + length * step)
        if trial is not None and trial.loglik > point.loglik:
            break
        shortfall = (
            math.inf if trial is None else 1 - (trial.loglik - point.loglik) / slope / length
        )
        length *= max(0.5 / shortfall, 0.2)
    else:
        return None
    # For a distant start, where the scores' outer product overstates the curvature.
    while 1 <= length < longest / 1.5 and trial.loglik - point.loglik > 0.72 * slope * length:
        length = min(2.5 * length, longest)
        further = surface.at(point.t + length * step)
        if further is None or further.loglik <= trial.loglik:
            break
        trial = further
    return trial


def climb(
    surface: Surface, point: Point, moving: Any, goal: float = -math.inf
) -> tuple[Point, Array]:
    """Maximise over the parameters at indices ``moving``; return the point and a rough information.

    Far from the maximum, the outer product of the scores stands in for the information, as in
    Berndt, Hall, Hall and Hausman (1974; BHHH). Near it, BFGS updates correct that matrix. This
    takes about a third of the filters that BFGS needs alone. Each step is limited by a trust radius
    for each parameter, and followed by a line search. The search ends early if the log-likelihood
    ``goal`` looks unattainable.
    """
    scores, far, previous = surface.scores(point, moving), True, None
    if not surface.units.size:
        # A radius of 1 keeps a log or logit from jumping to where the likelihood is flat. A real
        # parameter in large units, such as the mean of unscaled data, needs its standard error.
        sizes = np.linalg.norm(scores, axis=1)
        units = np.clip(1 / (sizes + 1e-300), 1, np.fmax(1e3, abs(point.t)))
        surface.units = np.where(surface.bounded | (sizes == 0), 1, units)
    reach = unit = surface.units[moving]
    for _ in range(_MOST_STEPS):
        gradient, outer = scores.sum(axis=1), scores @ scores.T
        if far:
            # For initial-value parameters such as H_0: too few observations bear on them for their
            # squared scores to measure their information.
            information = outer + np.diag(surface.initial[moving] / unit**2)
        elif previous is not None:
            moved, change = (point.t - previous[0])[moving], previous[1] - gradient
            expected = information @ moved
            # For a region where the log-likelihood is not concave: skip an update that would leave
            # the matrix singular or indefinite.
            if moved @ change > 1e-3 * (moved @ expected) > 0:
                information = information + np.outer(change, change) / (moved @ change)
                information -= np.outer(expected, expected) / (moved @ expected)
        step = _damped(information, gradient, reach)
        if far and gradient @ _damped(information, gradient, 1e3 * reach) > 10 + len(scores.T) / 4:
            # For a very poor start, such as a mean many standard deviations from the data. The
            # scores then share a sign, so their squares say nothing of the curvature. Use each
            # parameter's own second difference, so that a weakly determined one is not dragged to
            # where the likelihood is flat.
            steps, effects = surface.differences(point, moving, outer.diagonal())
            bends = np.fmax(-effects.sum(axis=1) / steps**2, 0)
            step = _damped(np.diag(bends), gradient, reach)
        slope, used = gradient @ step, abs(step) / reach
        # The goal is for profile likelihoods, of which the caller needs only to know whether they
        # attain it.
        if not slope > TOLERANCE or (previous and point.loglik + 10 * slope < goal):
            break
        shift = np.zeros(len(point.t))
        shift[moving] = step
        if (higher := _along(surface, point, shift, slope, 1 / used.max())) is None:
            break
        met = abs(higher.t - point.t)[moving] > 0.9 * reach
        reach = np.where(met, 3 * reach, np.fmax(reach / 2, unit))
        reach = np.where(surface.bounded[moving], np.fmin(reach, 1 if far else 2), reach)
        far = higher.loglik - point.loglik > 2 or (far and slope > 4)
        previous, point, gain = (point.t, gradient), higher, higher.loglik - point.loglik
        # For a maximum on a bound, which a log or logit approaches by ever smaller gains.
        if gain < TOLERANCE and slope < 100 * TOLERANCE:
            break
        scores = surface.scores(point, moving)
    return point, information
