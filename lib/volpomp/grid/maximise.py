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
#: Guards a division by a score or a curvature of zero.
_TINY = 1e-300

# The budget. Larger limits let a difficult fit finish, and make a hopeless one take longer.
#: A point of the search gets the filter's usual limit on work divided by this.
_EFFORT_DIVISOR = 20
#: The work for each observation, with an allowance for short series: about a thousand passes.
_WORK_PER_OBSERVATION, _EXTRA_OBSERVATIONS = 3e5, 2000
#: A costly start raises the budget to this many passes like its own, up to about ten seconds.
_START_PASSES, _MOST_START_WORK = 200, 3e9
#: The most passes, since a cheap one costs more in Python than its counted work.
_MOST_PASSES = 3000
#: A trial may cost this multiple of the best point's work, or the budget over this divisor.
_COST_GROWTH, _BUDGET_DIVISOR = 8, 100

# Finite differences. A step is adapted only roughly, since each try costs a filter or two.
#: The first step, before the scale is known (relative for a real parameter), and its upper limit.
_FIRST_STEP, _LONGEST_FIRST_STEP = 1e-4, 1e-2
#: The most tries at a first and at a second difference.
_SLOPE_TRIES, _CURVATURE_TRIES = 4, 5
#: A first difference's step shrinks by the first factor on failure, and grows by at most the
#: second.
_FAILURE_SHRINKAGE, _MOST_STEP_GROWTH = 100, 30
#: The range of ideal step / actual step in which a first difference is accepted. It is lopsided
#: because a long step is biased, while a short one suffers only from rounding.
_SLOPE_RATIO_LOW, _SLOPE_RATIO_HIGH = 0.03, 1e5
#: The same range for a second difference, which is more sensitive to both.
_CURVATURE_RATIO_LOW, _CURVATURE_RATIO_HIGH = 0.4, 3
#: A second difference's step starts within this multiple of the first difference's.
_MOST_STEP_RATIO = 1e3
#: Limits on its effect relative to the target, so that a try changes the step at most tenfold; and
#: the step's factor on failure.
_LEAST_EFFECT, _MOST_EFFECT, _FAILURE_FACTOR = 1e-2, 1e2, 0.1

# The trust region and the line search. Bolder values save filters, and risk wasted trials.
#: Relative and absolute additions to the information's diagonal: just enough to invert it.
_RELATIVE_JITTER, _ABSOLUTE_JITTER = 1e-10, 1e-9
#: The most rounds of damping, and the step (in radii) that is near enough to scale down instead.
_DAMPING_ROUNDS, _DAMPED_ENOUGH = 30, 1.1
#: A real parameter's first radius is at most this or its own size. As a multiple of a radius, it
#: stands for no limit.
_HUGE_RADIUS = 1e3
#: A radius grows by the second number if a step used the first number's share of it.
_RADIUS_USED, _RADIUS_GROWTH = 0.9, 3
#: The largest radius on a log or logit scale, far from the maximum and near it.
_FAR_RADIUS, _NEAR_RADIUS = 1, 2
#: Backtracking keeps at least this share of the step, since a quadratic may fit poorly.
_LEAST_BACKTRACK = 0.2
#: A step that gains this share of its slope (a quadratic's maximum gains half) is lengthened by the
#: second number, if there is room to lengthen it by the third.
_NEARLY_LINEAR, _EXTRAPOLATION, _LEAST_EXTRAPOLATION = 0.72, 2.5, 1.5

#: BHHH is used after a gain above the first number, and kept while the slope is above the second.
#: Both mean a step of about two standard errors, over which a BFGS update is unreliable.
_FAR_GAIN, _FAR_SLOPE = 2, 4
#: BFGS skips an update whose curvature is below this share of the expected one.
_LEAST_CURVATURE_SHARE = 1e-3
#: The score statistic cannot exceed the number of observations. Above this share of them, plus a
#: margin for short series, the scores' outer product reflects their mean and not the curvature.
_SCORE_SHARE, _SCORE_MARGIN = 0.25, 10
#: A goal is given up if it is more than this many slopes away: generous, as slopes can grow again.
_SLOPES_TO_GOAL = 10
#: A step that gains almost nothing ends the search, unless its slope promised more than this.
_STALLED_SLOPE = 100 * TOLERANCE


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
        self.likelihood = GridLikelihood(model, data, effort / _EFFORT_DIVISOR)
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
        usual = _WORK_PER_OBSERVATION * (len(data) + _EXTRA_OBSERVATIONS)
        costly = min(_START_PASSES * self.likelihood.work, _MOST_START_WORK)
        self._budget = max(usual, costly) * effort
        # Each parameter's initial trust radius, which is set from the first scores.
        self.units = np.empty(0)
        self._passes = _MOST_PASSES * effort
        self._slope_steps = np.where(
            self.bounded | (t == 0), _FIRST_STEP, np.fmin(_FIRST_STEP * abs(t), _LONGEST_FIRST_STEP)
        )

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
        most = max(_COST_GROWTH * self.best.work, self._budget / _BUDGET_DIVISOR)
        spent = self.likelihood.work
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
            return self.likelihood.terms_nearby(point.solution, theta) - point.solution.terms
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
            for _ in range(_SLOPE_TRIES):
                step = self._slope_steps[k]
                change = self.change(point, step * np.eye(len(point.t))[k])
                if math.isnan(size := float(np.linalg.norm(change))):
                    # For a point next to values at which the filter fails: try a shorter step, the
                    # other way.
                    self._slope_steps[k] /= -_FAILURE_SHRINKAGE
                    continue
                scores[row] = change / step
                factor = _SLOPE_STEP / size if size else 1.0
                self._slope_steps[k] = self._resized(k, step, min(factor, _MOST_STEP_GROWTH))
                # For parameters in very small or very large units: accept a step only if it was
                # neither far too long nor far too short.
                if factor > _SLOPE_RATIO_LOW and (factor < _SLOPE_RATIO_HIGH or self.bounded[k]):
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
            step = self._resized(k, _CURVATURE_STEP, max(rough[row], _TINY) ** -0.5)
            # For a real parameter with almost no score, whose guessed step would be enormous.
            step = min(step, _MOST_STEP_RATIO * abs(self._slope_steps[k]))
            for _ in range(_CURVATURE_TRIES):
                steps[row], effects[row] = step, self._both_ways(point, step * axis)
                size = abs(effects[row].sum()) / _CURVATURE_STEP**2
                limited = min(max(size, _LEAST_EFFECT), _MOST_EFFECT)
                factor = _FAILURE_FACTOR if math.isnan(size) else limited**-0.5
                step = self._resized(k, step, factor)
                if _CURVATURE_RATIO_LOW < step / steps[row] < _CURVATURE_RATIO_HIGH:
                    break
        return steps, effects

    def derivatives(self, point: Point, shifts: Array, effects: Any = None) -> tuple[Array, Array]:
        """The gradient and the information by central differences along the rows of ``shifts``.

        Both are in units of those rows. ``effects`` are the changes up and down each row, if known.
        """
        if effects is None:
            effects = np.array([self._both_ways(point, shift) for shift in shifts])
        hessian = np.diag(effects.sum(axis=1))
        for i, j in combinations(range(len(shifts)), 2):
            together = self._both_ways(point, shifts[i] + shifts[j]).sum()
            hessian[i, j] = hessian[j, i] = (together - hessian[i, i] - hessian[j, j]) / 2
        return (effects[:, 0] - effects[:, 1]) / 2, -hessian


def _trust_region_step(information: Array, gradient: Array, radius: Array) -> Array:
    """Newton's step, damped so that no parameter moves further than its trust ``radius``.

    As in the Levenberg-Marquardt method, the information's diagonal is increased, but here only for
    the parameters that would go too far. A poorly determined parameter then does not shorten the
    others' steps.
    """
    matrix = information * np.outer(radius, radius)
    # For singular information: a parameter without effect, or two with the same effect.
    matrix = matrix + np.diag(_RELATIVE_JITTER * matrix.diagonal() + _ABSOLUTE_JITTER)
    for _ in range(_DAMPING_ROUNDS):
        inverse = np.linalg.inv(matrix)
        step = inverse @ (gradient * radius)
        if abs(step[k := np.argmax(abs(step))]) < _DAMPED_ENOUGH:
            break
        matrix[k, k] += (abs(step[k]) - 1) / inverse[k, k]
    return step * radius / max(1, abs(step).max())


def _line_search(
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
        length *= max(0.5 / shortfall, _LEAST_BACKTRACK)
    else:
        return None
    # For a distant start, where the scores' outer product overstates the curvature.
    while (
        1 <= length < longest / _LEAST_EXTRAPOLATION
        and trial.loglik - point.loglik > _NEARLY_LINEAR * slope * length
    ):
        length = min(_EXTRAPOLATION * length, longest)
        further = surface.at(point.t + length * step)
        if further is None or further.loglik <= trial.loglik:
            break
        trial = further
    return trial


def quasi_newton(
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
        units = np.clip(1 / (sizes + _TINY), 1, np.fmax(_HUGE_RADIUS, abs(point.t)))
        surface.units = np.where(surface.bounded | (sizes == 0), 1, units)
    radius = unit = surface.units[moving]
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
            if moved @ change > _LEAST_CURVATURE_SHARE * (moved @ expected) > 0:
                information = information + np.outer(change, change) / (moved @ change)
                information -= np.outer(expected, expected) / (moved @ expected)
        step = _trust_region_step(information, gradient, radius)
        if (
            far
            and gradient @ _trust_region_step(information, gradient, _HUGE_RADIUS * radius)
            > _SCORE_MARGIN + len(scores.T) * _SCORE_SHARE
        ):
            # For a very poor start, such as a mean many standard deviations from the data. The
            # scores then share a sign, so their squares say nothing of the curvature. Use each
            # parameter's own second difference, so that a weakly determined one is not dragged to
            # where the likelihood is flat.
            steps, effects = surface.differences(point, moving, outer.diagonal())
            curvatures = np.fmax(-effects.sum(axis=1) / steps**2, 0)
            step = _trust_region_step(np.diag(curvatures), gradient, radius)
        slope, used = gradient @ step, abs(step) / radius
        # The goal is for profile likelihoods, of which the caller needs only to know whether they
        # attain it.
        if not slope > TOLERANCE or (previous and point.loglik + _SLOPES_TO_GOAL * slope < goal):
            break
        shift = np.zeros(len(point.t))
        shift[moving] = step
        if (higher := _line_search(surface, point, shift, slope, 1 / used.max())) is None:
            break
        met = abs(higher.t - point.t)[moving] > _RADIUS_USED * radius
        radius = np.where(met, _RADIUS_GROWTH * radius, np.fmax(radius / 2, unit))
        largest = _FAR_RADIUS if far else _NEAR_RADIUS
        radius = np.where(surface.bounded[moving], np.fmin(radius, largest), radius)
        far = higher.loglik - point.loglik > _FAR_GAIN or (far and slope > _FAR_SLOPE)
        previous, point, gain = (point.t, gradient), higher, higher.loglik - point.loglik
        # For a maximum on a bound, which a log or logit approaches by ever smaller gains.
        if gain < TOLERANCE and slope < _STALLED_SLOPE:
            break
        scores = surface.scores(point, moving)
    return point, information
