"""One step of the grid filter, and of its smoother (Kitagawa, 1987).

With transition density f, measurement density g and nodes x_j a distance h apart, a step is

    predicted[j] = h * sum_i f(x_j | x_i) * filtered[i]
filtered[j] = g(y | x_j) * predicted[j] / c

where the normalising constant c is the observation's conditional likelihood. ``prepare_step``
evaluates the moments of f, the ``predict`` kernel does the first line, and ``update_step`` the
second. If f reads an observation that is unseen (missing, or before the data), ``normalise`` and
``predict_unseen`` integrate over that observation in the kernel's place.

The nodes are ``origin + spacing * j`` for whole ``j``. Only a window of them is kept, which follows
the probability, and each step may have its own spacing.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from volpomp.compiler.jit import jit
from volpomp.compiler.native import call
from volpomp.core.model import Array
from volpomp.grid.kernels import (
    CENTRE,
    COUNT,
    DEPTH,
    EDGE,
    FLOOR,
    HIGHEST,
    LANES,
    LOST,
    LOW,
    LOWEST,
    MASS,
    NARROWEST,
    NODES_PER_UNIT,
    NUMBERS,
    OFFSET,
    PARITY,
    PEAK,
    TOTAL,
    WIDENING,
    WORK,
)

# More indices into ``numbers``: the window's first node and spacing; the index j of row 0; and, for
# the integral of the density over an unseen observation, its error and its distance from 1.
FIRST, SPACING, BASE, QUADRATURE_ERROR, NORM_ERROR = range(NUMBERS, NUMBERS + 5)
#: The rows of a plan, which sets the grid for each observation. Probabilities below exp(-TAIL) are
#: dropped; the setup's spacing is divided by FINENESS; and the quadrature step for an unseen
#: observation is halved HALVINGS times.
TAIL, FINENESS, HALVINGS = range(3)
#: The support of an unseen observation's continuous part: none, the real line, (0, inf) or (0, 1).
NOWHERE, REAL, POSITIVE, UNIT = range(4)
#: The sinh rule's step in u, and its range on each side of 0, before any halving; and what each
#: halving adds to that range. They trade evaluations of the density against accuracy and tail
#: coverage.
_SINH_STEP, _SINH_RANGE, _SINH_RANGE_GROWTH = 0.2, 12, 2
#: The largest log of a quadrature point, whose square still fits float64, and the largest logit,
#: whose inverse is still below 1.
_LARGEST_LOG, _LARGEST_LOGIT = 300, 36
#: Sums and integrals below these count as zero, so that dividing by them cannot overflow.
_TINY, _TINY_INTEGRAL = 1e-300, 1e-200
#: The fixed work of one call of a kernel, as a number of nodes.
_CALL_WORK = 20
#: A quadrature point with less than this share of the least probability kept is skipped. It is
#: small because many points may be skipped.
_SKIPPED_SHARE = 1e-4
#: The error charged to a widened transition at fineness 1: large enough to prompt refinement. It
#: falls with the square of the fineness, as the added variance does.
_WIDENING_ERROR = 0.3
#: The standard deviations by which the smoother's transitions go beyond the filter's, as a margin.
_SMOOTHER_MARGIN = 2
#: The safety factor on QUADRATURE_ERROR, whose parts only indicate the true error.
QUADRATURE_MARGIN = 4
#: The share of the work on an unseen observation that counts against the limit for one step. Such
#: steps are costly but few.
UNSEEN_WORK_SHARE = 0.01
#: For functions that only compiled code calls: an entry for Python takes seconds to compile.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner = numba.njit(error_model="numpy", **_OPTIONS)
inlined = numba.njit(error_model="numpy", forceinline=True, **_OPTIONS)


class Rule(NamedTuple):
    """A quadrature rule for an unseen observation: a sum over ``atoms``, plus an integral.

    The integral is by the trapezoidal rule in u, after the substitution ``centre + scale *
    sinh(u)`` for the observation or, according to ``support``, for its log or its logit.
    """

    support: int
    centre: float
    scale: float
    atoms: Array


class Setup(NamedTuple):
    """A chain at given parameters: its kernels' addresses, its data and its grid."""

    step: int
    density: int
    exponential: int
    predict: int
    update: int
    step_inputs: Array
    density_inputs: Array
    #: For each step, the observation and the covariates as the step and the density read them.
    before: Array
    now: Array
    skipped: Any
    unseen: Any  # The step needs an observation that is not there.
    rule: Rule
    start_mean: float
    start_sd: float
    origin: float
    spacing: float
    nodes: int  # If positive, only nodes 0 to nodes - 1 exist.


class Space(NamedTuple):
    """Working memory. All but ``rows`` and ``numbers`` are shaped (3, stride).

    ``source`` holds the filtering distribution's channels, and ``spare`` is scratch memory of the
    same kind. ``moments`` holds the transition's mean and standard deviation at each node, and
    ``densities`` the measurement density or its log. ``rows`` accumulates the prediction, and
    ``numbers`` holds the scalars.
    """

    source: Array
    spare: Array
    moments: Array
    densities: Array
    rows: Array
    numbers: Array


@inlined
def load(inputs: Array, first: float, spacing: float, table: Array, n: int) -> None:
    """Write the window's position and row ``n`` of ``table`` into a kernel's ``inputs``."""
    inputs[0], inputs[1] = first, spacing
    for k in range(table.shape[1]):
        inputs[2 + k] = table[n, k]


@inner
def begin(setup: Setup, space: Space, depth: float, fineness: float) -> bool:
    """Discretise the initial normal distribution; return whether it fits in the buffer."""
    source, numbers, sd = space.source, space.numbers, setup.start_sd
    spacing = min(setup.spacing, sd / 2) / fineness
    half_width = math.sqrt(2 * depth) * sd / spacing if sd else 0.0
    if 2 * half_width + 4 * LANES > source.shape[1]:
        return False
    half, total = math.ceil(half_width), 0.0
    for i in range(2 * half + 1):
        source[MASS, i] = math.exp(-0.5 * ((i - half) * spacing / sd) ** 2) if sd else 1.0
        total += source[MASS, i]
    for i in range(2 * half + LANES):
        source[MASS, i] = mass = source[MASS, i] / total if i <= 2 * half else 0.0
        source[EDGE, i] = mass if sd and (i == 0 or i == 2 * half) else 0.0
        source[PARITY, i] = mass * (1 - 2 * (i & 1)) if sd else 0.0
    numbers[FIRST], numbers[SPACING] = setup.start_mean - half * spacing, spacing
    numbers[COUNT], numbers[CENTRE] = 2 * half + 1, half
    return True


@inner
def quadrature_size(rule: Rule, halvings: float) -> tuple[int, float]:
    """The number of quadrature points for an unseen observation, and the step in u."""
    step = _SINH_STEP * 0.5**halvings
    return len(rule.atoms) + (rule.support != NOWHERE) * 2 * int(
        (_SINH_RANGE + _SINH_RANGE_GROWTH * halvings) / step
    ), step


@inner
def _quadrature_point(setup: Setup, space: Space, count: int, q: int, halvings: float) -> float:
    """Set the observation to quadrature point ``q``, and return that point's weight.

    Unless the point is out of range and has weight 0, ``densities[0]`` receives its density at each
    node.
    """
    rule, (size, step) = setup.rule, quadrature_size(setup.rule, halvings)
    if q < len(rule.atoms):
        y, weight = rule.atoms[q], 1.0
    else:
        e = math.exp((q - (size + len(rule.atoms) - 1) / 2) * step)
        scale = rule.scale * math.exp(-halvings) / 2  # A harder integral may span more scales.
        y, weight = rule.centre + scale * (e - 1 / e), scale * step * (e + 1 / e)
        if rule.support != REAL:
            if (
                not -_LARGEST_LOG
                < y
                < (_LARGEST_LOG if rule.support == POSITIVE else _LARGEST_LOGIT)
            ):
                return 0.0
            e = math.exp(y)
            y = e if rule.support == POSITIVE else e / (1 + e)
            weight *= y if rule.support == POSITIVE else y / (1 + e)
    setup.step_inputs[2] = setup.density_inputs[2] = y
    call(setup.density, (setup.density_inputs, count, space.densities, 0))
    call(setup.exponential, (space.densities, count))
    return weight


@inner
def normalise(setup: Setup, space: Space, n: int, halvings: float) -> float:
    """Integrate the measurement density over the unseen observation, at each node.

    ``densities[1]`` receives 1 / integral. Returns the mean relative error of a rule with half as
    many points.
    """
    numbers, densities, mass, count = (
        space.numbers,
        space.densities,
        space.source,
        int(space.numbers[COUNT]),
    )
    load(setup.density_inputs, numbers[FIRST], numbers[SPACING], setup.now, max(n - 1, 0))
    size, atoms = quadrature_size(setup.rule, halvings)[0], len(setup.rule.atoms)
    for i in range(count):
        densities[1, i] = densities[2, i] = 0.0
    for q in range(size):
        weight = _quadrature_point(setup, space, count, q, halvings)
        if weight > 0:
            signed = weight * (1 - 2 * (q & 1)) * (q >= atoms)
            for i in range(count):
                densities[1, i] += weight * densities[0, i]
                densities[2, i] += signed * densities[0, i]
    numbers[WORK] += size * (count + _CALL_WORK)
    mean = error = uneven = 0.0
    for i in range(count):
        mean += mass[MASS, i] * densities[1, i] if mass[MASS, i] > 0 else 0.0
    for i in range(count):
        usable = _TINY_INTEGRAL < densities[1, i] < math.inf
        uneven += mass[MASS, i] * (abs(densities[1, i] / mean - 1) if usable else 1.0)
        error += mass[MASS, i] * (abs(densities[2, i] / densities[1, i]) if usable else 1.0)
        densities[1, i] = 1 / densities[1, i] if usable else 0.0
    numbers[QUADRATURE_ERROR], numbers[NORM_ERROR] = (
        uneven + error / QUADRATURE_MARGIN,
        abs(mean - 1),
    )
    return error


@inner
def predict_unseen(setup: Setup, space: Space, halvings: float) -> None:
    """The prediction step, averaged over the quadrature points of an unseen observation.

    :func:`normalise` must be called first.
    """
    source, spare, densities, numbers = space.source, space.spare, space.densities, space.numbers
    count, stride = int(numbers[COUNT]), source.shape[1]
    for i in range(count, count + LANES):
        spare[MASS, i] = 0.0
    for q in range(quadrature_size(setup.rule, halvings)[0]):
        weight, probability = _quadrature_point(setup, space, count, q, halvings), 0.0
        for i in range(count if weight else 0):
            densities[0, i] = densities[0, i] * densities[1, i] * weight if densities[1, i] else 0.0
            probability += densities[0, i] * source[MASS, i]
        if not probability > _SKIPPED_SHARE * numbers[FLOOR]:
            continue
        faint = 1.0 * (probability < numbers[FLOOR])
        sign = (1.0 - 2 * (q & 1)) * (q >= len(setup.rule.atoms))
        for i in range(count):
            spare[MASS, i] = mass = source[MASS, i] * densities[0, i]
            spare[EDGE, i] = source[EDGE, i] * densities[0, i] + faint * mass
            spare[PARITY, i] = source[PARITY, i] * densities[0, i] + sign * mass
        call(setup.step, (setup.step_inputs, count, space.moments, stride))
        call(setup.predict, (spare, space.moments, count, space.rows, numbers, stride))


@inlined
def prepare_step(setup: Setup, space: Space, plan: Array, n: int) -> None:
    """Evaluate the moments of transition ``n``, and centre the buffer on where it leads."""
    numbers, moments = space.numbers, space.moments
    stride, nodes_per_unit = moments.shape[1], plan[FINENESS, n] / setup.spacing
    if numbers[DEPTH] != plan[TAIL, n]:
        numbers[DEPTH], numbers[FLOOR] = plan[TAIL, n], math.exp(-plan[TAIL, n])
    load(setup.step_inputs, numbers[FIRST], numbers[SPACING], setup.before, n)
    call(setup.step, (setup.step_inputs, int(numbers[COUNT]), moments, stride))
    centre = moments[0, int(numbers[CENTRE])]
    if not math.isfinite(centre):
        centre = numbers[FIRST]
    numbers[NODES_PER_UNIT], numbers[WIDENING] = (
        nodes_per_unit,
        _WIDENING_ERROR / plan[FINENESS, n] ** 2,
    )
    # Row 0 is an even node, so that the PARITY channel keeps its signs from step to step.
    numbers[BASE] = 2 * np.floor((centre - setup.origin) * (0.5 * nodes_per_unit)) - stride // 2
    numbers[LOW] = setup.origin + numbers[BASE] / nodes_per_unit
    numbers[LOWEST], numbers[HIGHEST] = math.inf, -math.inf
    numbers[LOST] = numbers[WORK] = numbers[QUADRATURE_ERROR] = 0.0


@inlined
def update_step(setup: Setup, space: Space, n: int) -> float:
    """Update the prediction by observation ``n``, and return its conditional log-likelihood.

    The filtering distribution is left in ``source``. If no probability remains, the result is -inf.
    """
    numbers, densities, spacing = space.numbers, space.densities, 1 / space.numbers[NODES_PER_UNIT]
    if numbers[LOWEST] > numbers[HIGHEST]:
        return -math.inf
    first, stride = int(numbers[LOWEST]), densities.shape[1]
    count, low = int(numbers[HIGHEST]) - first + LANES, numbers[LOW] + first * spacing
    if not setup.skipped[n]:
        load(setup.density_inputs, low, spacing, setup.now, n)
        call(setup.density, (setup.density_inputs, count, densities, 0))
    for i in range(count + LANES if setup.skipped[n] or setup.nodes else 0):
        if setup.nodes and not 0 <= numbers[BASE] + first + i < setup.nodes:
            densities[0, i] = -math.inf
        elif setup.skipped[n]:
            densities[0, i] = 0.0
    call(
        setup.update,
        (space.rows, first, count, densities, space.spare, space.source, numbers, stride),
    )
    numbers[WORK] += 2 * count
    if not numbers[TOTAL] > _TINY:
        return -math.inf
    numbers[FIRST], numbers[SPACING] = low + numbers[OFFSET] * spacing, spacing
    return numbers[PEAK] + math.log(numbers[TOTAL])


@inner
def _apply_transition(
    setup: Setup, space: Space, first: int, last: int, depth: float, backward: bool
) -> None:
    """Multiply by the transition matrix, from the window to the nodes ``first`` to ``last``.

    Let flow[i, j] be proportional to ``source[MASS, i] * densities[0, i] * f(x_j | x_i)``.
    Forwards, this adds the sum over i to ``spare[0]``. If ``backward``, it adds the sum over j of
    ``flow[i, j] * spare[0, j]`` to ``spare[1]``.
    """
    source, spare, densities = space.source, space.spare, space.densities
    for i in range(int(space.numbers[COUNT])):
        centre = (space.moments[0, i] - setup.origin) / setup.spacing
        width = max(abs(space.moments[1, i]) / setup.spacing, NARROWEST)
        mass, bandwidth = (
            source[MASS, i] * densities[0, i],
            (math.sqrt(2 * depth) + _SMOOTHER_MARGIN) * width,
        )
        if mass > _TINY and first - bandwidth < centre < last + bandwidth and width < math.inf:
            for j in range(
                int(max(centre - bandwidth, first)), int(min(centre + bandwidth, last)) + 1
            ):
                flow = mass / width * math.exp(-0.5 * ((j - centre) / width) ** 2)
                if backward:
                    spare[1, i] += flow * spare[0, j - first]
                else:
                    spare[0, j - first] += flow


@jit(_nrt=False, no_cfunc_wrapper=True)
def smooth_backward(setup: Setup, space: Space, plan: Array, table: Array, windows: Any) -> None:
    """Turn the filtered ``table``, shaped (observations, nodes), into the smoothed one in place.

    This is the backward recursion of the fixed-interval smoother:

        smoothed[n - 1, i] = filtered[n - 1, i] * sum_j P[i, j] smoothed[n, j] / predicted[n, j]

    P is the transition matrix. Row n of ``windows`` is the first index and the number of nodes in
    use.
    """
    numbers, spare, densities = space.numbers, space.spare, space.densities
    for n in range(len(table) - 1, 0, -1):
        start, count = windows[n - 1, 0], windows[n - 1, 1]
        first, last = windows[n, 0], windows[n, 0] + windows[n, 1] - 1
        numbers[FIRST] = setup.origin + start * setup.spacing
        numbers[SPACING], numbers[COUNT] = setup.spacing, count
        for i in range(max(count, last - first + 1)):
            spare[0, i] = spare[1, i] = 0.0
        for i in range(count):
            space.source[MASS, i], densities[0, i] = table[n - 1, start + i], 1.0
        load(setup.step_inputs, numbers[FIRST], numbers[SPACING], setup.before, n)
        if setup.unseen[n]:
            normalise(setup, space, n, plan[HALVINGS, n])
        # The first turn recomputes the prediction, and the second takes the sum over j.
        for turn in range(2):
            for q in range(
                quadrature_size(setup.rule, plan[HALVINGS, n])[0] if setup.unseen[n] else 1
            ):
                if setup.unseen[n]:
                    weight = _quadrature_point(setup, space, count, q, plan[HALVINGS, n])
                    for i in range(count):
                        densities[0, i] = (
                            densities[0, i] * densities[1, i] * weight if weight else 0.0
                        )
                call(setup.step, (setup.step_inputs, count, space.moments, densities.shape[1]))
                _apply_transition(setup, space, first, last, plan[TAIL, n], turn == 1)
            for j in range(0 if turn else last - first + 1):
                spare[0, j] = table[n, first + j] / spare[0, j] if spare[0, j] > _TINY else 0.0
        total = 0.0
        for i in range(count):
            total += spare[1, i]
        for i in range(count):
            table[n - 1, start + i] = spare[1, i] / total
