"""Climb an exact likelihood on the real-line scale of its parameters, within a counted budget."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from volpomp.errors import FilterError
from volpomp.inference.inputs import Observations
from volpomp.inference.lattice.likelihood import GridLikelihood, Solution
from volpomp.inference.lattice.setup import NoNoiseError
from volpomp.models.interface import Array, Model
from volpomp.models.support import LIMIT

#: The log-likelihood that a finished search may leave unclaimed.
TOLERANCE = 1e-4
_MOST_STEPS, _MOST_HALVINGS = 60, 6
# Differences, in conditional standard errors: small for accuracy, yet well above the grid's error.
_SLOPE_STEP, _CURVATURE_STEP = 3e-3, 0.07
_LONGEST_DIFFERENCE = 0.3  # On a log or logit scale, however flat the likelihood.


class OutOfWorkError(Exception):
    """The budget is spent."""


class Point(NamedTuple):
    t: Array
    loglik: float
    solution: Solution


class Surface:
    """The log-likelihood as a function of the ``free`` parameters. It remembers its best point."""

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
        self.initial = np.array([name in model.initial_params for name in free])
        # A point that needs a vast grid is seldom on the way to the top, so it is given up early.
        self.likelihood = GridLikelihood(model, data, effort / 20)
        self.thorough = GridLikelihood(model, data, effort)
        t = np.array([support.to_real(start[name]) for name, support in self.supports.items()])
        try:
            solution = self.likelihood.solve(start)
        except FilterError:
            self.likelihood = self.thorough
            solution = self.thorough.solve(start)
        self.best = Point(t, float(solution.terms.sum()), solution)
        # Enough for a thousand ordinary passes, and more if even the start needs a fine grid.
        self._budget = max(3e5 * (len(data) + 500), min(200 * self.likelihood.work, 3e9)) * effort
        self._passes = 3000 * effort
        self._slope_steps = np.where(self.bounded | (t == 0), 1e-4, np.fmin(1e-4 * abs(t), 1e-2))

    def natural(self, t: Array) -> dict[str, float]:
        pairs = zip(self.supports.items(), t, strict=True)
        return {name: float(support.from_real(value)) for (name, support), value in pairs}

    def _charge(self) -> None:
        self._passes -= 1
        if self._passes < 0 or self.likelihood.work > self._budget:
            raise OutOfWorkError

    def at(self, t: Array) -> Point | None:
        """The point ``t``, or None if it has no likelihood or costs too much."""
        self._charge()
        t = np.where(self.bounded, np.clip(t, -LIMIT, LIMIT), t)
        try:
            solution = self.likelihood.solve(self.start | self.natural(t))
        except (FilterError, NoNoiseError):
            return None
        point = Point(t, float(solution.terms.sum()), solution)
        self.best = max(self.best, point, key=lambda point: point.loglik)
        return point

    def change(self, point: Point, shift: Array) -> Array:
        """What a small shift does to each term; NaN if it leaves the likelihood's domain."""
        self._charge()
        try:
            theta = self.start | self.natural(point.t + shift)
            return self.likelihood.beside(point.solution, theta) - point.solution.terms
        except (FilterError, NoNoiseError):
            return np.full(len(point.solution.terms), math.nan)

    def _resized(self, k: int, step: float, factor: float) -> float:
        step *= factor
        return math.copysign(min(abs(step), _LONGEST_DIFFERENCE), step) if self.bounded[k] else step

    def scores(self, point: Point, moving: Any) -> Array:
        """(parameters, observations) derivatives of the terms, by steps that learn their scale."""
        scores = np.zeros((len(moving), len(point.solution.terms)))
        for row, k in enumerate(moving):
            for _ in range(4):
                step = self._slope_steps[k]
                change = self.change(point, step * np.eye(len(point.t))[k])
                if math.isnan(size := float(np.linalg.norm(change))):
                    self._slope_steps[k] /= -100
                    continue
                scores[row] = change / step
                factor = _SLOPE_STEP / size if size else 1.0
                self._slope_steps[k] = self._resized(k, step, min(factor, 30))
                if factor > 0.03 and (factor < 1e5 or self.bounded[k]):
                    break
        return scores

    def _both_ways(self, point: Point, shift: Array) -> Array:
        return np.array([self.change(point, shift).sum(), self.change(point, -shift).sum()])

    def differences(self, point: Point, rough: Array) -> tuple[Array, Array]:
        """For each parameter, a step that shows the curvature, and its effects up and down."""
        steps, effects = np.empty(len(rough)), np.empty((len(rough), 2))
        for k, axis in enumerate(np.eye(len(rough))):
            step = self._resized(k, _CURVATURE_STEP, max(rough[k, k], 1e-300) ** -0.5)
            step = math.copysign(min(step, 1e3 * abs(self._slope_steps[k])), 1)
            for _ in range(5):
                steps[k], effects[k] = step, self._both_ways(point, step * axis)
                size = abs(effects[k].sum()) / _CURVATURE_STEP**2
                factor = 0.1 if math.isnan(size) else min(max(size, 1e-2), 1e2) ** -0.5
                step = self._resized(k, step, factor)
                if 0.4 < step / steps[k] < 3:
                    break
        return steps, effects

    def expansion(self, point: Point, shifts: Array, effects: Any = None) -> tuple[Array, Array]:
        """The gradient and the information in units of the rows of ``shifts``."""
        if effects is None:
            effects = np.array([self._both_ways(point, shift) for shift in shifts])
        bend = np.diag(effects.sum(axis=1))
        for i, j in combinations(range(len(shifts)), 2):
            together = self._both_ways(point, shifts[i] + shifts[j]).sum()
            bend[i, j] = bend[j, i] = (together - bend[i, i] - bend[j, j]) / 2
        return (effects[:, 0] - effects[:, 1]) / 2, -bend


def _damped(information: Array, gradient: Array, reach: Array) -> Array:
    """Newton's step, with each parameter that would exceed its reach held back on its own."""
    matrix = information * np.outer(reach, reach)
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
    """Shorten ``step`` until it gains, or lengthen it while the gain stays nearly linear."""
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
    while 1 <= length < longest / 1.5 and trial.loglik - point.loglik > 0.72 * slope * length:
        length = min(2.5 * length, longest)
        further = surface.at(point.t + length * step)
        if further is None or further.loglik <= trial.loglik:
            break
        trial = further
    return trial


def climb(
    surface: Surface, point: Point, moving: Any, information: Array | None = None
) -> tuple[Point, Array]:
    """Move the parameters at ``moving`` to a top; return it and a rough information matrix.

    Far from the top, the outer product of the scores stands in for the information, as in Berndt,
    Hall, Hall and Hausman (1974); near it, BFGS updates correct that matrix. This takes about a
    third of the filters that BFGS needs alone.
    """
    scores, far, previous = surface.scores(point, moving), information is None, None
    sizes = np.linalg.norm(scores, axis=1)
    # A leap could land on a plateau. A parameter in large units starts with a longer reach.
    unit = np.where(surface.bounded[moving] | (sizes == 0), 1, np.fmax(1 / (sizes + 1e-300), 1))
    unit = np.fmin(unit, np.fmax(1e3, abs(point.t[moving]))) if far else unit
    reach = unit.copy()
    for _ in range(_MOST_STEPS):
        gradient, outer = scores.sum(axis=1), scores @ scores.T
        if far or information is None:
            # Too few scores bear on an initial value for their squares to measure its information.
            information = outer + np.diag(surface.initial[moving] / unit**2)
        elif previous is not None:
            moved, change = (point.t - previous[0])[moving], previous[1] - gradient
            expected = information @ moved
            if moved @ change > 1e-3 * (moved @ expected) > 0:
                information = information + np.outer(change, change) / (moved @ change)
                information -= np.outer(expected, expected) / (moved @ expected)
        step = _damped(information, gradient, reach)
        slope, used = gradient @ step, abs(step) / reach
        if not slope > TOLERANCE:
            break
        shift = np.zeros(len(point.t))
        shift[moving] = step
        if (higher := _along(surface, point, shift, slope, 1 / used.max())) is None:
            break
        met = abs(higher.t - point.t)[moving] > 0.9 * reach
        reach = np.where(met, 2 * reach, np.fmax(reach / 2, unit))
        reach = np.where(surface.bounded[moving], np.fmin(reach, 2), reach)
        far = higher.loglik - point.loglik > 2 or (far and slope > 4)
        previous, point = (point.t, gradient), higher
        scores = surface.scores(point, moving)
    assert information is not None
    return point, information
