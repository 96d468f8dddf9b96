"""Reach the top of an exact likelihood, and judge for each parameter whether it has a peak."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from volpomp.compiler.support import LIMIT
from volpomp.core.model import Array
from volpomp.grid.maximise import TOLERANCE, OutOfWorkError, Point, Surface, climb

BOUND, RIDGE = "on its bound", "on a flat ridge"
_ROUNDS = 8
_FALL = 0.02  # A parameter has a peak if the log-likelihood falls by this on both sides.
_COLLINEAR = 0.01  # An eigenvalue of the scaled information below which a ridge is looked for.


class Maximum(NamedTuple):
    """Where a search ended. The covariance is infinite for the parameters without a peak."""

    point: Point
    covariance: Array
    reasons: dict[int, str]
    reached: bool


class _HigherError(Exception):
    """A probe found a higher point, so the climb must go on."""


def _distances(surface: Surface, t: float, k: int, side: int, step: float) -> Iterator[float]:
    if not surface.bounded[k]:
        yield from (side * step * times for times in (2, 7, 20, 60, 400))
        return
    # Towards the nearer bound a few steps say all. A plateau may stretch far the other way.
    room = min(7, LIMIT - abs(t)) if side * t >= 0 else abs(t) + 5
    yield from (side * d for d in (1, 2, *range(4, 40, 3)) if d <= room)


def _alone(surface: Surface, point: Point, k: int, step: float) -> tuple[list[Point], Point]:
    """Move one parameter far each way. Return where the likelihood fell, and the best point."""
    falls, best, rises = [], point, False
    for side in (-1, 1):
        for distance in _distances(surface, point.t[k], k, side, step):
            if (trial := surface.at(point.t + distance * np.eye(len(point.t))[k])) is None:
                break
            if trial.loglik < point.loglik - _FALL:
                falls.append(trial)
                break
            rises |= trial.loglik > point.loglik + 10 * TOLERANCE
            if trial.loglik > best.loglik + 1e-7 and trial.work < 2 * point.work:
                best = trial
    if rises:
        raise _HigherError
    return falls, best if len(falls) == 1 else point


def _followed(surface: Surface, point: Point, trial: Point, others: list[int]) -> Point:
    """The best that the ``others`` can make of a move from ``point`` to ``trial``."""
    trial = climb(surface, trial, others, point.loglik - _FALL)[0] if others else trial
    if trial.loglik > point.loglik + 10 * TOLERANCE:
        raise _HigherError
    return trial


def _judge_weak(
    surface: Surface, point: Point, steps: Array, bends: Array
) -> tuple[dict[int, str], list[int], Point]:
    """Probe the parameters with little curvature. Return verdicts, whom to hold, and where."""
    weak = [k for k in range(len(steps)) if not bends[k] > 1]
    falls: dict[int, list[Point]] = {}
    for turn in range(2):  # With one parameter taken to its bound, another may have become flat.
        for k in weak:
            falls[k], nearer = _alone(surface, point, k, steps[k])
            point = point if turn else nearer
        held = [k for k in weak if len(falls[k]) < 2]
        if turn or len(held) < 2:
            break
        # One that has drifted to an extreme while it did not matter may hide a way up.
        drifted = [k for k in held if not falls[k] and surface.boxed[k]]
        inward = np.where(np.isin(range(len(steps)), drifted), np.clip(point.t, -2, 2), point.t)
        if (trial := surface.at(inward)) and trial.loglik > point.loglik - TOLERANCE:
            point = trial
    reasons = {k: BOUND if falls[k] else RIDGE for k in held}
    others = [k for k in range(len(steps)) if k not in weak]
    for k in held:  # A bound may be only the end of a ridge.
        if falls[k] and others:
            trial = _followed(surface, point, falls[k][0], others)
            if trial.loglik > point.loglik - 5 * TOLERANCE:
                shares = abs(trial.t - point.t) * np.sqrt(abs(bends))
                reasons |= {j: RIDGE for j in [k, *others] if j == k or shares[j] > 0.1}
    return reasons, held, point


def _on_ridge(surface: Surface, point: Point, k: int, others: list[int], matrix: Array) -> Array:
    """Move one parameter while the others follow. Return the move if it costs nothing, or zeros."""
    rest = matrix[np.ix_(others, others)]
    direction = np.eye(len(point.t))[k]
    direction[others] = -np.linalg.lstsq(rest, matrix[others, k], rcond=1e-12)[0]
    error = max(direction @ matrix @ direction, 1e-8 * matrix[k, k]) ** -0.5
    longest = np.where(surface.bounded, 1.5, 300 / np.sqrt(matrix.diagonal()))
    for side in (-1, 1):
        length = min(error, 1 / (abs(direction) / longest).max())
        for _ in range(6):  # A straight move soon leaves a curved ridge.
            trial = surface.at(point.t + side * length * direction)
            if trial is not None and trial.loglik > point.loglik - 20:
                break
            length /= 4
        else:
            continue
        trial = _followed(surface, point, trial, others)
        # A peak that is only broad loses as much as its curvature says.
        allowed = max(min(_FALL, 0.1 * (length / error) ** 2), 10 * TOLERANCE)
        if trial.loglik > point.loglik - allowed:
            return trial.t - point.t
    return 0 * direction


def _inverse(matrix: Array) -> Array | None:
    """The inverse of a matrix that is positive definite beyond doubt."""
    if not (np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        return None
    scale = np.outer(*2 * [matrix.diagonal() ** -0.5])
    return scale * np.linalg.inv(matrix * scale) if _weakest(matrix)[0] > 1e-9 else None


def _weakest(matrix: Array) -> tuple[float, int]:
    """The least eigenvalue with the diagonal scaled to 1, and the parameter that leads it."""
    if not len(matrix):
        return 1.0, 0
    values, vectors = np.linalg.eigh(matrix * np.outer(*2 * [abs(matrix.diagonal()) ** -0.5]))
    return float(values[0]), int(np.argmax(abs(vectors[:, 0])))


def _judge(surface: Surface, point: Point, rough: Array) -> tuple[Maximum, list[int], Array]:
    """Examine a top. Also return the parameters with curvature, and Newton's step from there."""
    size = len(point.t)
    steps, effects = surface.differences(point, range(size), rough.diagonal())
    reasons, held, point = _judge_weak(surface, point, steps, -effects.sum(axis=1) / steps**2)
    active = [k for k in range(size) if k not in held]
    gradient, matrix = np.zeros(size), np.eye(size)

    def expand(shifts: Array, known: Array | None = None) -> None:
        slopes, bends = surface.expansion(point, shifts, known)
        back = np.linalg.inv(shifts[:, active])
        gradient[active], matrix[np.ix_(active, active)] = back @ slopes, back @ bends @ back.T

    if active:
        expand(np.diag(steps)[active], None if reasons else effects)
    usable = np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()
    while usable and len(active) > 1:
        least, leader = _weakest(block := matrix[np.ix_(active, active)])
        if least > _COLLINEAR:
            errors = np.linalg.inv(block).diagonal() * surface.bounded[active]
            if errors[leader := int(np.argmax(errors))] < 25:
                break
        others = [k for k in active if k != active[leader]]
        if not (move := _on_ridge(surface, point, active[leader], others, matrix)).any():
            if least < _COLLINEAR / 10:  # Differences along the axes are too blunt for this peak.
                scale = block.diagonal() ** -0.5
                values, vectors = np.linalg.eigh(block * np.outer(scale, scale))
                shifts = np.zeros((len(active), size))
                shifts[:, active] = 0.03 * (vectors / np.sqrt(np.fmax(abs(values), 1e-7))).T * scale
                expand(shifts)
            break
        # Each parameter that had to follow is as unknown, but still counts in the others' errors.
        shares = abs(move) * np.sqrt(matrix.diagonal())
        reasons |= {k: RIDGE for k in active if shares[k] > max(0.05 * shares.max(), 0.3)}
        reasons[active[leader]], active = RIDGE, others

    covariance, step = np.full((size, size), math.inf), np.zeros(size)
    if (inverse := _inverse(matrix[np.ix_(active, active)])) is None:
        return Maximum(point, covariance, reasons, False), [], step
    covariance[np.ix_(active, active)], step[active] = inverse, inverse @ gradient[active]
    covariance[list(reasons)] = covariance[:, list(reasons)] = math.inf
    # A parameter that still matters at the end of its scale has a likelihood without a top.
    runaway = (surface.bounded & (abs(point.t) > LIMIT - 1))[active].any()
    reached = bool(gradient @ step / 2 < 5 * TOLERANCE and not runaway)
    return Maximum(point, covariance, reasons, reached), active, step


def maximise(surface: Surface) -> Maximum:
    """Climb from the surface's start until nothing is left to gain or the budget is spent."""
    size = len(surface.bounded)
    unknown, everything = np.full((size, size), math.inf), list(range(size))
    point, summit = surface.best, None
    try:
        for _ in range(_ROUNDS):
            point, rough = climb(surface, point, everything)
            if summit is not None and point.loglik < summit.point.loglik + TOLERANCE / 10:
                return summit
            try:
                summit, active, step = _judge(surface, point, rough)
            except _HigherError:
                point, summit = surface.best, None
                continue
            if summit.reached:
                return summit
            point = summit.point
            if active:
                trials = (surface.at(point.t + step / 4**k) for k in range(3))
                point = next((p for p in trials if p and p.loglik > point.loglik), point)
    except OutOfWorkError:
        pass
    return Maximum(surface.best, unknown, {}, False)
