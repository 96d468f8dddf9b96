"""The grid filter's loop over the data, with adaptive refinement of the grid.

Most days need few nodes. The error channels (see ``kernels``) show when a crash has drawn on a tail
that was cut off, or when a density is too sharp for the spacing. The pass then returns to a
checkpoint, and repeats those days with longer tails or finer nodes. The resulting plan (see
``steps``) can be followed again without checks, which makes the likelihood smooth in nearby
parameters.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from volpomp.compiler.jit import jit
from volpomp.compiler.native import call
from volpomp.core.model import Array
from volpomp.grid.kernels import COUNT, EDGE, FLOOR, LANES, LOST, MASS, PARITY, TOTAL, WORK
from volpomp.grid.steps import (
    FINENESS,
    FIRST,
    HALVINGS,
    NORM_ERROR,
    NOWHERE,
    QUADRATURE_ERROR,
    QUADRATURE_MARGIN,
    SPACING,
    TAIL,
    UNSEEN_WORK_SHARE,
    Setup,
    Space,
    begin,
    inlined,
    inner,
    load,
    normalise,
    predict_unseen,
    prepare_step,
    quadrature_size,
    update_step,
)

#: How a pass ends: complete, with no probability left, with too short a buffer, or out of work.
DONE, VANISHED, CRAMPED, COSTLY = range(4)
#: The nats of tail that float64 can hold, with room for a day's density.
DEEPEST = 640.0
#: The checkpoints kept, and the steps between them. They trade memory and copying against repeated
#: steps; to go back beyond the oldest, the pass starts again.
CHECKPOINTS, _EVERY = 32, 16
#: Limits on refinement, to bound its cost: the halvings of an unseen observation's quadrature step,
#: and how many steps back a deeper tail is still expected to help.
_MOST_HALVINGS, _LONGEST_MEMORY = 7, 200
#: The excess of squared errors, in squared tolerances, that triggers a finer spacing. A larger
#: allowance lets more isolated errors pass without repeating steps.
_ALLOWANCE = 50
#: The nats of tail kept beyond what a run of poorly predicted days could draw on, as a margin.
_SPARE_TAIL = 12
# Running totals, kept in ``numbers`` so that a checkpoint restores them: the truncation error; the
# sum of the discretisation errors; the sum of their squares; and the excess that _ALLOWANCE limits.
_CUT, _ALTERNATING, _SQUARES, _EXCESS = range(NORM_ERROR + 1, NORM_ERROR + 5)
# The CUSUM of :func:`update_cusum` and its moving average; the largest NORM_ERROR so far; and the
# step at which a checkpoint was saved.
_CUSUM, _AVERAGE, _WORST_NORM, _STEP = range(NORM_ERROR + 5, NORM_ERROR + 9)
ALL_NUMBERS = _STEP + 1

#: The scan for several modes: its nodes, the most nodes per initial standard deviation, and about
#: how many days it samples. It is kept small because it runs for every likelihood.
_SCAN_NODES, _SCAN_NODES_PER_SD, _SCAN_DAYS = 256, 16, 8
#: The drift (in nodes) and the dip in log-density that the scan tells from rounding and ripples.
_LEAST_DRIFT, _LEAST_DIP = 1e-3, 0.5
#: The CUSUM's cap on one day's loss, the loss that it forgives each day as ordinary variation, and
#: a new day's weight in the moving average, which thus follows about twenty days.
_CUSUM_CAP, _CUSUM_SLACK, _AVERAGE_WEIGHT = 30.0, 2, 0.05
#: The fineness at which refinement stops, since a discontinuous density may never pass.
_MOST_FINENESS = 1e6
#: The spacing is blamed only if EDGE is below this share of PARITY: a cut tail disturbs both.
_EDGE_SHARE = 0.1
#: The error below which the fineness grows by the small factor, and the small and large factors.
#: Small factors waste fewer nodes, and large ones fewer repeats.
_SMALL_PARITY, _SMALL_REFINEMENT, _LARGE_REFINEMENT = 0.01, 1.3, 2.0
#: The same three numbers for the depth of tail.
_SMALL_EDGE, _SMALL_DEEPENING, _LARGE_DEEPENING = 0.1, 1.5, 2.2
#: A finer spacing starts this many steps back, one more for every few tries, and geometrically more
#: while stuck. The cause is usually recent, and going back further repeats more steps.
_FINER_STEPS, _TRIES_PER_STEP, _STUCK_GROWTH = 2.0, 4, 3.0
#: A deeper tail starts this many steps before the filter's memory, and further back with each try.
_DEEPER_STEPS, _DEEPER_GROWTH = 4, 1.6
#: A refinement lasts for this many steps from the failure, plus this multiple of the difficult
#: period before it. Lasting longer costs nodes, and ending sooner costs repeats.
_STEPS_AHEAD, _PERIODS_AHEAD = 3, 2
#: That period consists of steps with at least this share of the wanted refinement. A gap ends it,
#: if longer than _EVERY steps plus the period over this divisor.
_NEARLY_REFINED, _GAP_DIVISOR = 0.9, 4
#: Failures within this many steps count as one. A try is stuck if the error changes by less than
#: this share, and that share of it is below this size. The count is capped so that its power stays
#: small.
_SAME_FAILURE, _STUCK_CHANGE, _STUCK_SIZE, _MOST_STUCK = 2, 0.1, 0.05, 20
#: The multiple of one step's tolerance and work allowed to an unseen observation, as they are few;
#: and the least work expected for each of its points and nodes, by which to give up in advance.
_UNSEEN_ALLOWANCE, _UNSEEN_POINT_WORK = 10, 4
#: Lost probability calls for a longer buffer if the window fills more than 1 / _CROWDING of it, or
#: if the loss is more than both rounding error and the root of the least probability kept.
_CROWDING, _ROUNDING_ERROR = 3, 1e-17


class Limits(NamedTuple):
    """The error allowed to one step; the work allowed to one step and to the whole pass."""

    tolerance: float
    step: float
    total: float
    cramped: bool  # The buffer cannot grow, so probability outside it adds to the error.


class Outcome(NamedTuple):
    """How a pass ended, and at which step; its errors, its work and the range of its nodes.

    ``truncation`` and ``discretisation`` estimate errors in the log-likelihood. ``norm_error`` is
    the furthest from 1 that the density's integral over an unseen observation came.
    """

    status: int
    position: int
    truncation: float
    discretisation: float
    norm_error: float
    work: float
    low: float
    high: float


@jit(_nrt=False, no_cfunc_wrapper=True)
def may_be_multimodal(setup: Setup, space: Space) -> bool:
    """Whether the filtering distribution may have several modes, judged on a sample of days.

    It may if the measurement density has several peaks in the state, or the transition's mean has
    several stable fixed points. The error channels would not notice a distant mode that is dropped
    and later dominates.
    """
    count, moments, size = _SCAN_NODES, space.moments, len(setup.now)
    spacing = max(2 * setup.spacing, setup.start_sd / _SCAN_NODES_PER_SD)
    first = setup.start_mean - (count - 1) / 2 * spacing
    for n in range(size // (2 * _SCAN_DAYS), size, size // _SCAN_DAYS + 1):
        load(setup.step_inputs, first, spacing, setup.before, n)
        call(setup.step, (setup.step_inputs, count, moments, moments.shape[1]))
        attractors, rising = 0, False
        for i in range(count):
            drift = (moments[0, i] - first) / spacing - i
            if abs(drift) > _LEAST_DRIFT:
                attractors, rising = attractors + (rising and drift < 0), drift > 0
        if attractors > 1:
            return True
        if not setup.skipped[n]:
            load(setup.density_inputs, first, spacing, setup.now, n)
            call(setup.density, (setup.density_inputs, count, moments, 0))
            top, valley = -math.inf, math.inf
            for i in range(count):
                if moments[0, i] > valley + _LEAST_DIP:
                    return True
                top = max(top, moments[0, i])
                if moments[0, i] < top - _LEAST_DIP:
                    valley = min(valley, moments[0, i])
    return False


@inner
def _copy(source: Array, numbers: Array, to_source: Array, to_numbers: Array) -> None:
    """Save or restore a checkpoint: the scalars, and the window up to a whole vector."""
    for k in range(len(numbers)):
        to_numbers[k] = numbers[k]
    for k in range(3):
        for i in range(int(numbers[COUNT]) + LANES - 1):
            to_source[k, i] = source[k, i]


@inlined
def update_cusum(numbers: Array, term: float) -> float:
    """Update a one-sided CUSUM of poorly predicted days; return the nats of tail that it calls for.

    The CUSUM adds up how far each conditional log-likelihood ``term`` falls below the moving
    average of the earlier ones.
    """
    # States that were dropped can gain about as much log-likelihood as the kept ones lose. One
    # day's loss is capped: it can be vast only under light tails, which the EDGE channel detects.
    shortfall = min(numbers[_AVERAGE] - term, _CUSUM_CAP) if numbers[_AVERAGE] else 0.0
    numbers[_AVERAGE] = (
        numbers[_AVERAGE] - _AVERAGE_WEIGHT * shortfall if numbers[_AVERAGE] else term
    )
    numbers[_CUSUM] = max(numbers[_CUSUM] + shortfall - _CUSUM_SLACK, 0.0)
    return numbers[_CUSUM] + _SPARE_TAIL


@inlined
def _choose_refinement(
    numbers: Array, plan: Array, limits: Limits, n: int, term: float, last: int
) -> int:
    """Check the errors of step ``n``; return the plan's row to raise, or -1 to accept the step.

    ``last`` is the row that was raised most recently.
    """
    cut = abs(numbers[TOTAL + EDGE]) > limits.tolerance or (
        numbers[_CUSUM] + _SPARE_TAIL > plan[TAIL, n] and plan[TAIL, n] < DEEPEST
    )
    # Discretisation errors have random signs, so a CUSUM of their squares is checked, not each one.
    numbers[_EXCESS] += (numbers[TOTAL + PARITY] / limits.tolerance) ** 2 - 1
    numbers[_EXCESS] = max(numbers[_EXCESS], 0.0)
    coarse = numbers[_EXCESS] > _ALLOWANCE
    shallowest = min(plan[TAIL, n], plan[TAIL, max(n - _LONGEST_MEMORY, 0)])
    deeper = shallowest < DEEPEST and numbers[WORK] < limits.step
    finer = 2 * numbers[WORK] < limits.step and plan[FINENESS, n] < _MOST_FINENESS
    if not math.isfinite(term):  # The density may lie beyond the nodes or between them.
        return FINENESS if finer and (last == TAIL or not deeper) else TAIL if deeper else -1
    if coarse and finer and abs(numbers[TOTAL + EDGE]) < _EDGE_SHARE * abs(numbers[TOTAL + PARITY]):
        return FINENESS
    if cut and deeper:
        return TAIL
    if coarse:
        numbers[_EXCESS] = 0.0
    return -1


@inner
def _refine_plan(numbers: Array, plan: Array, n: int, row: int, tries: int, stuck: int) -> int:
    """Raise a row of the plan around step ``n``; return the first step that changes.

    ``tries`` counts the successive refinements for this failure. ``stuck`` counts those that left
    the error as it was, whose cause must therefore lie further back.
    """
    if row == FINENESS:
        small = abs(numbers[TOTAL + PARITY]) < _SMALL_PARITY and math.isfinite(
            numbers[TOTAL + EDGE]
        )
        wanted = plan[row, n] * (_SMALL_REFINEMENT if small else _LARGE_REFINEMENT)
        length = _FINER_STEPS + tries // _TRIES_PER_STEP + _STUCK_GROWTH**stuck
    else:
        # A cut tail grows back in about (filtering variance / transition variance) steps.
        memory = (numbers[COUNT] / plan[FINENESS, n]) ** 2 / (8 * plan[TAIL, n])
        growth = _SMALL_DEEPENING if abs(numbers[TOTAL + EDGE]) < _SMALL_EDGE else _LARGE_DEEPENING
        wanted = max(growth * plan[row, n], 2 * numbers[_CUSUM] * (tries == 1))
        wanted = min(wanted, DEEPEST)
        length = (_DEEPER_STEPS + memory) * _DEEPER_GROWTH ** (tries - 1.0)
    first = run = int(max(n - length, 0.0))
    # If the preceding steps needed this refinement too, extend it ahead in proportion to their
    # number, so that a long difficult period is not repeated many times.
    gap = 0
    for k in range(first - 1, -1, -1):
        run, gap = (k, 0) if plan[row, k] >= _NEARLY_REFINED * wanted else (run, gap + 1)
        if gap > _EVERY + (first - run) // _GAP_DIVISOR:
            break
    for k in range(first, min(n + _STEPS_AHEAD + _PERIODS_AHEAD * (first - run), plan.shape[1])):
        plan[row, k] = max(plan[row, k], wanted)
        if row == FINENESS:  # The fault may lie with the values of an unseen observation.
            plan[HALVINGS, k] = max(plan[HALVINGS, k], min(math.log2(wanted) // 1, _MOST_HALVINGS))
    return first


@jit(_nrt=False, no_cfunc_wrapper=True)
def sweep(
    setup: Setup,
    space: Space,
    plan: Array,
    limits: Limits,
    saved: tuple[Array, Array],
    terms: Array,
    kept: tuple[Array, Any],
) -> Outcome:
    """Filter all the data, and write each conditional log-likelihood to ``terms``.

    ``saved`` holds the checkpoints' channels and scalars. If it has room for any, ``plan`` is
    refined in place; otherwise ``plan`` is followed as it stands. Unless they are empty, the arrays
    in ``kept`` receive the filtering distributions and their windows, as :func:`smooth_backward`
    takes them.
    """
    numbers, (sources, totals), (table, windows) = space.numbers, saved, kept
    low, high, work, status = math.inf, -math.inf, 0.0, DONE
    zero: Any = np.int64(0)  # A literal would have numba compile each callee a second time.
    n, failed_at, tries, stuck, last_row, error = zero, -9, zero, zero, zero - 1, 0.0
    stride = space.source.shape[1]
    while n < len(terms):
        if n == 0:
            for k in range(len(numbers)):
                numbers[k] = 0.0
            if not begin(setup, space, plan[TAIL, 0], plan[FINENESS, 0]):
                status = CRAMPED
                break
        elif n % _EVERY == 0 and len(sources):
            numbers[_STEP], slot = n, n // _EVERY % CHECKPOINTS
            _copy(space.source, numbers, sources[slot], totals[slot])
        prepare_step(setup, space, plan, n)
        if setup.unseen[n]:
            points = quadrature_size(setup.rule, plan[HALVINGS, n])[0]
            if _UNSEEN_POINT_WORK * points * numbers[COUNT] > limits.total - work:
                status = COSTLY
                break
            while (
                normalise(setup, space, n, plan[HALVINGS, n]) > _UNSEEN_ALLOWANCE * limits.tolerance
            ):
                if plan[HALVINGS, n] >= _MOST_HALVINGS or setup.rule.support == NOWHERE:
                    break
                if numbers[WORK] > _UNSEEN_ALLOWANCE * limits.step:
                    break
                plan[HALVINGS, n] += 1
            predict_unseen(setup, space, plan[HALVINGS, n])
            work, numbers[WORK] = (
                work + (1 - UNSEEN_WORK_SHARE) * numbers[WORK],
                UNSEEN_WORK_SHARE * numbers[WORK],
            )
        else:
            count = int(numbers[COUNT])
            call(setup.predict, (space.source, space.moments, count, space.rows, numbers, stride))
        terms[n] = term = update_step(setup, space, n)
        work += numbers[WORK]
        if work > limits.total:
            status = COSTLY
            break
        lost, crowded = numbers[LOST], _CROWDING * numbers[COUNT] > stride
        if (
            lost
            and not limits.cramped
            and (crowded or lost > max(numbers[FLOOR] ** 0.5, _ROUNDING_ERROR))
        ):
            status = CRAMPED
            break
        if math.isfinite(term) and not setup.skipped[n]:
            update_cusum(numbers, term)
        row = _choose_refinement(numbers, plan, limits, n, term, last_row) if len(sources) else -1
        # Refine the plan, and go back to the last checkpoint before the first step that changed.
        if row >= 0:
            tries = tries + 1 if n <= failed_at + _SAME_FAILURE and row == last_row else 1
            failed_at, last_row = max(n, failed_at), row
            same = abs(numbers[TOTAL + PARITY] - error) < _STUCK_CHANGE * abs(error) < _STUCK_SIZE
            stuck, error = min(stuck + same, _MOST_STUCK) * (tries > 1), numbers[TOTAL + PARITY]
            first = _refine_plan(numbers, plan, n, row, tries, stuck)
            n = first // _EVERY * _EVERY
            slot = n // _EVERY % CHECKPOINTS
            if n and totals[slot, _STEP] == n:
                _copy(sources[slot], totals[slot], space.source, numbers)
            else:
                n = 0
            continue
        if not math.isfinite(term):
            status = VANISHED
            break
        numbers[_CUT] += numbers[TOTAL + EDGE] + lost
        numbers[_ALTERNATING] += numbers[TOTAL + PARITY]
        numbers[_SQUARES] += (
            numbers[TOTAL + PARITY] ** 2 + (QUADRATURE_MARGIN * numbers[QUADRATURE_ERROR]) ** 2
        )
        numbers[_WORST_NORM] = max(numbers[_WORST_NORM], numbers[NORM_ERROR])
        count = int(numbers[COUNT])
        low, high = min(low, numbers[FIRST]), max(high, numbers[FIRST] + count * numbers[SPACING])
        if len(table):
            first = round((numbers[FIRST] - setup.origin) / setup.spacing)
            start, stop = max(first, 0), min(first + count, setup.nodes)
            windows[n, 0], windows[n, 1] = start, stop - start
            for j in range(start, stop):
                table[n, j] = space.source[MASS, j - first]
        n += 1
    # PARITY gives the error at twice the spacing. Halving the spacing halves the error where a
    # density is discontinuous, and does far better elsewhere.
    discretisation = max(abs(numbers[_ALTERNATING]), math.sqrt(numbers[_SQUARES])) / 2
    return Outcome(
        status, n, abs(numbers[_CUT]), discretisation, numbers[_WORST_NORM], work, low, high
    )
