"""Find the maximum likelihood estimate, and diagnose which parameters the data identify there.

The inverse of the observed information is a covariance only at an interior maximum. So parameters
with little curvature are examined by likelihood slices (the others held fixed) and by profile
likelihoods (the others maximised over). A parameter is on its bound if the log-likelihood falls on
one side only, and on a ridge if its profile is flat. Everything is on the unconstrained scale of
``maximise``.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from volpomp.compiler.support import LIMIT
from volpomp.core.checks.reasons import BOUND, RIDGE
from volpomp.core.model import Array
from volpomp.grid.maximise import TOLERANCE, OutOfWorkError, Point, Surface, quasi_newton

#: The most rounds of search and diagnosis, so that a likelihood that keeps rising cannot loop.
_ROUNDS = 8
#: A parameter has a peak if the log-likelihood falls by this on both sides. It is well above the
#: grid's error, and far below any significant difference.
_FALL = 0.02
#: The eigenvalue of the scaled information below which a ridge is looked for. Raising it costs only
#: profile likelihoods.
_COLLINEAR = 0.01
#: The eigenvalue below which differences are taken again along the eigenvectors, and the one below
#: which the matrix counts as singular, given the error of finite differences.
_NARROW, _SINGULAR = _COLLINEAR / 10, 1e-9
#: Those differences' step in standard errors, and the floor on an eigenvalue that keeps it finite.
_EIGEN_STEP, _LEAST_EIGENVALUE = 0.03, 1e-7
#: Differences in log-likelihood, set around the search's tolerance so that its leftovers do not
#: count: a clear gain, a difference that counts as none, and the least progress worth a new
#: diagnosis.
_CLEAR_GAIN, _NO_DIFFERENCE, _LEAST_PROGRESS = 10 * TOLERANCE, 5 * TOLERANCE, TOLERANCE / 10
#: A step towards a bound must gain more than rounding error, at less than this multiple of the
#: work.
_LEAST_GAIN, _COST_GROWTH = 1e-7, 2
#: A slice's shifts: in difference steps for a real parameter, and absolute on a log or logit scale.
#: They spread out so that a few filters cover a long range.
_REAL_SHIFTS, _BOUNDED_SHIFTS = (2, 7, 20, 60, 400), (1, 2, *range(4, 40, 3))
#: A slice goes this far towards the nearer bound (a factor of about 1,000 in the distance to it),
#: and this far past 0 the other way.
_TOWARDS_BOUND, _PAST_MIDDLE = 7, 5
#: The logit to which a drifted parameter returns: 12% of its range from the bound.
_INTERIOR = 2
#: The variance on a log or logit scale that prompts a test for a ridge: its interval spans the
#: range.
_HUGE_VARIANCE = 25
#: A parameter belongs to a ridge if it moved by this many conditional standard errors, which is
#: more than the search's imprecision: along a ridge that ends at a bound, and along any other. On
#: the latter it must also have this share of the largest move.
_MOVED_AT_BOUND, _MOVED_ON_RIDGE, _MOVED_SHARE = 0.1, 0.3, 0.05
#: Floors that keep a ridge's direction and length finite when the information is singular.
_RCOND, _LEAST_PROFILE_CURVATURE = 1e-12, 1e-8
#: The longest move along a ridge, on a log or logit scale and in a real parameter's conditional
#: standard errors. A longer move tests flatness better, but is harder for the others to follow.
_LONGEST_BOUNDED_MOVE, _LONGEST_REAL_MOVE = 1.5, 300
#: A move that loses more than this has left the ridge too far behind for a quick search.
_OFF_RIDGE = 20
#: A failed move is divided by this, with this many tries along a ridge and for Newton's step.
_SHRINKAGE, _RIDGE_TRIES, _NEWTON_TRIES = 4, 6, 3
#: A profile is flat if it falls by less than this times the squared move in standard errors: a
#: fifth of what a quadratic loses.
_FLAT_SHARE = 0.1


class Maximum(NamedTuple):
    """Where a search ended. The covariance is infinite for the parameters without a peak.

    ``reasons`` says why, by parameter index. ``reached`` is whether the search converged.
    """

    point: Point
    covariance: Array
    reasons: dict[int, str]
    reached: bool


class _HigherPointError(Exception):
    """A diagnostic found a higher point, so the search must resume."""


def _distances(surface: Surface, t: float, k: int, side: int, step: float) -> Iterator[float]:
    """The signed shifts from ``t``, towards ``side``, at which to evaluate the slice of ``k``."""
    if not surface.bounded[k]:
        yield from (side * step * times for times in _REAL_SHIFTS)
        return
    # For a start such as sigma = 1e-9: the likelihood is flat for a long way on the log scale, so
    # the slice must come back past 0. Towards the nearer bound a few steps are enough.
    room = min(_TOWARDS_BOUND, LIMIT - abs(t)) if side * t >= 0 else abs(t) + _PAST_MIDDLE
    yield from (side * d for d in _BOUNDED_SHIFTS if d <= room)


def _slice(surface: Surface, point: Point, k: int, step: float) -> tuple[list[Point], Point]:
    """Evaluate the likelihood slice of parameter ``k``, in both directions until it falls.

    Returns the first point on each side at which it fell. If it fell on one side only, the second
    result is the best point found, which is nearer the bound; otherwise it is ``point``.
    """
    falls, best, rises = [], point, False
    for side in (-1, 1):
        for distance in _distances(surface, point.t[k], k, side, step):
            if (trial := surface.at(point.t + distance * np.eye(len(point.t))[k])) is None:
                break
            if trial.loglik < point.loglik - _FALL:
                falls.append(trial)
                break
            rises |= trial.loglik > point.loglik + _CLEAR_GAIN
            # For a bound at which the grid grows without limit: approach it only while that is
            # cheap.
            if trial.loglik > best.loglik + _LEAST_GAIN and trial.work < _COST_GROWTH * point.work:
                best = trial
    if rises:
        raise _HigherPointError
    return falls, best if len(falls) == 1 else point


def _profile(surface: Surface, point: Point, trial: Point, others: list[int]) -> Point:
    """The profile likelihood at ``trial``: maximise over the parameters ``others`` from there."""
    trial = quasi_newton(surface, trial, others, point.loglik - _FALL)[0] if others else trial
    if trial.loglik > point.loglik + _CLEAR_GAIN:
        raise _HigherPointError
    return trial


def _diagnose_weak(
    surface: Surface, point: Point, steps: Array, curvatures: Array
) -> tuple[dict[int, str], list[int], Point]:
    """Diagnose by slices the parameters whose conditional standard error is 1 or more.

    Returns the reasons by index, the indices of the parameters to hold fixed from now on, and the
    point, which may have moved towards a bound.
    """
    weak = [k for k in range(len(steps)) if not curvatures[k] > 1]
    falls: dict[int, list[Point]] = {}
    # For one parameter whose bound removes another's effect, as a jump rate of 0 does to the jump
    # size: if two have no peak, take the slices again from the new point.
    for turn in range(2):
        for k in weak:
            falls[k], nearer = _slice(surface, point, k, steps[k])
            point = point if turn else nearer
        held = [k for k in weak if len(falls[k]) < 2]
        if turn or len(held) < 2:
            break
        # For a parameter with two bounds that drifted to an extreme while it had no effect. There
        # it may hide a gain in another parameter, so bring it back towards the middle.
        drifted = [k for k in held if not falls[k] and surface.boxed[k]]
        inward = np.where(
            np.isin(range(len(steps)), drifted), np.clip(point.t, -_INTERIOR, _INTERIOR), point.t
        )
        if (trial := surface.at(inward)) and trial.loglik > point.loglik - TOLERANCE:
            point = trial
    reasons = {k: BOUND if falls[k] else RIDGE for k in held}
    others = [k for k in range(len(steps)) if k not in weak]
    # For a ridge that ends at a bound, such as a + b with both positive and a near 0. The slice
    # falls on one side, but the profile does not.
    for k in held:
        if falls[k] and others:
            trial = _profile(surface, point, falls[k][0], others)
            if trial.loglik > point.loglik - _NO_DIFFERENCE:
                shares = abs(trial.t - point.t) * np.sqrt(abs(curvatures))
                reasons |= {j: RIDGE for j in [k, *others] if j == k or shares[j] > _MOVED_AT_BOUND}
    return reasons, held, point


def _ridge_move(surface: Surface, point: Point, k: int, others: list[int], matrix: Array) -> Array:
    """Test whether parameter ``k``'s profile is flat; return a move along the ridge, or zeros.

    The move starts in the direction in which, by the information ``matrix``, the ``others`` best
    compensate for parameter ``k``.
    """
    rest = matrix[np.ix_(others, others)]
    direction = np.eye(len(point.t))[k]
    direction[others] = -np.linalg.lstsq(rest, matrix[others, k], rcond=_RCOND)[0]
    error = max(direction @ matrix @ direction, _LEAST_PROFILE_CURVATURE * matrix[k, k]) ** -0.5
    longest = np.where(
        surface.bounded, _LONGEST_BOUNDED_MOVE, _LONGEST_REAL_MOVE / np.sqrt(matrix.diagonal())
    )
    for side in (-1, 1):
        length = min(error, 1 / (abs(direction) / longest).max())
        # For a curved ridge, such as a * b: a straight move soon leaves it, so shorten the move.
        for _ in range(_RIDGE_TRIES):
            trial = surface.at(point.t + side * length * direction)
            if trial is not None and trial.loglik > point.loglik - _OFF_RIDGE:
                break
            length /= _SHRINKAGE
        else:
            continue
        trial = _profile(surface, point, trial, others)
        # For strongly correlated but identified parameters, such as an intercept and the slope on a
        # calendar year: their profile falls as the curvature predicts, even if by less than _FALL.
        allowed = max(min(_FALL, _FLAT_SHARE * (length / error) ** 2), _CLEAR_GAIN)
        if trial.loglik > point.loglik - allowed:
            return trial.t - point.t
    return 0 * direction


def _inverse(matrix: Array) -> Array | None:
    """The inverse of a matrix, or None unless it is positive definite by a safe margin."""
    if not (np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()):
        return None
    scale = np.outer(*2 * [matrix.diagonal() ** -0.5])
    return (
        scale * np.linalg.inv(matrix * scale) if _least_eigenvalue(matrix)[0] > _SINGULAR else None
    )


def _least_eigenvalue(matrix: Array) -> tuple[float, int]:
    """The least eigenvalue at unit diagonal, and the index of its eigenvector's largest entry."""
    if not len(matrix):
        return 1.0, 0
    values, vectors = np.linalg.eigh(matrix * np.outer(*2 * [abs(matrix.diagonal()) ** -0.5]))
    return float(values[0]), int(np.argmax(abs(vectors[:, 0])))


def _diagnose(surface: Surface, point: Point, rough: Array) -> tuple[Maximum, list[int], Array]:
    """Diagnose a candidate maximum, given a ``rough`` information matrix, and find its covariance.

    Also returns the indices of the parameters that are not held fixed, and Newton's step in them.
    """
    size = len(point.t)
    steps, effects = surface.differences(point, range(size), rough.diagonal())
    reasons, held, point = _diagnose_weak(surface, point, steps, -effects.sum(axis=1) / steps**2)
    active = [k for k in range(size) if k not in held]
    gradient, matrix = np.zeros(size), np.eye(size)

    def differentiate(shifts: Array, known: Array | None = None) -> None:
        slopes, curvatures = surface.derivatives(point, shifts, known)
        back = np.linalg.inv(shifts[:, active])
        gradient[active], matrix[np.ix_(active, active)] = back @ slopes, back @ curvatures @ back.T

    if active:
        differentiate(np.diag(steps)[active], None if reasons else effects)
    usable = np.isfinite(matrix).all() and (matrix.diagonal() > 0).all()
    # For parameters that have curvature singly but not jointly, such as a and b in a + b. Hold one
    # parameter of each ridge fixed, until the information of the rest can be inverted.
    while usable and len(active) > 1:
        least, leader = _least_eigenvalue(block := matrix[np.ix_(active, active)])
        if least > _COLLINEAR:
            # For a parameter near its bound whose correlation with the others is only moderate, but
            # whose variance on the log or logit scale is still huge.
            errors = np.linalg.inv(block).diagonal() * surface.bounded[active]
            if errors[leader := int(np.argmax(errors))] < _HUGE_VARIANCE:
                break
        others = [k for k in active if k != active[leader]]
        if not (move := _ridge_move(surface, point, active[leader], others, matrix)).any():
            # For a narrow but real peak, as with the calendar year above. Differences along the
            # axes cannot resolve it, so take them again along the eigenvectors.
            if least < _NARROW:
                scale = block.diagonal() ** -0.5
                values, vectors = np.linalg.eigh(block * np.outer(scale, scale))
                shifts = np.zeros((len(active), size))
                shifts[:, active] = (
                    _EIGEN_STEP
                    * (vectors / np.sqrt(np.fmax(abs(values), _LEAST_EIGENVALUE))).T
                    * scale
                )
                differentiate(shifts)
            break
        # The parameters that moved along the ridge are unidentified too. They stay in the
        # information, so that the other parameters' standard errors allow for them.
        shares = abs(move) * np.sqrt(matrix.diagonal())
        reasons |= {
            k: RIDGE
            for k in active
            if shares[k] > max(_MOVED_SHARE * shares.max(), _MOVED_ON_RIDGE)
        }
        reasons[active[leader]], active = RIDGE, others

    covariance, step = np.full((size, size), math.inf), np.zeros(size)
    if (inverse := _inverse(matrix[np.ix_(active, active)])) is None:
        return Maximum(point, covariance, reasons, False), [], step
    covariance[np.ix_(active, active)], step[active] = inverse, inverse @ gradient[active]
    covariance[list(reasons)] = covariance[:, list(reasons)] = math.inf
    # For an unbounded likelihood, as when returns are exactly 0 and a variance goes to 0: a
    # parameter then still has an effect at the end of its scale.
    runaway = (surface.bounded & (abs(point.t) > LIMIT - 1))[active].any()
    reached = bool(gradient @ step / 2 < _NO_DIFFERENCE and not runaway)
    return Maximum(point, covariance, reasons, reached), active, step


def find_maximum(surface: Surface) -> Maximum:
    """Alternate search and diagnosis, until the search converges or the budget is spent."""
    size = len(surface.bounded)
    unknown, everything = np.full((size, size), math.inf), list(range(size))
    point, maximum = surface.best, None
    try:
        for _ in range(_ROUNDS):
            point, rough = quasi_newton(surface, point, everything)
            # For a point that failed the test of convergence, but on which a new search cannot
            # improve.
            if maximum is not None and point.loglik < maximum.point.loglik + _LEAST_PROGRESS:
                return maximum
            try:
                maximum, active, step = _diagnose(surface, point, rough)
            except _HigherPointError:
                point, maximum = surface.best, None
                continue
            if maximum.reached:
                return maximum
            point = maximum.point
            if active:
                # For a narrow peak on which BFGS stopped short: take Newton's step by the observed
                # information.
                trials = (surface.at(point.t + step / _SHRINKAGE**k) for k in range(_NEWTON_TRIES))
                point = next((p for p in trials if p and p.loglik > point.loglik), point)
    except OutOfWorkError:
        pass
    return Maximum(surface.best, unknown, {}, False)
