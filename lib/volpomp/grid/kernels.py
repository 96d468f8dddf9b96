"""The two inner loops of the grid filter, prediction and update, as float64 vector code.

The functions here generate machine code: a ``Lanes`` value is a scalar or a vector of ``LANES``
numbers in the generated kernel. Log-probabilities are in nats, that is, natural logarithms.

The filter carries one or three arrays over the nodes, called channels. ``MASS`` is the probability.
The other two estimate the filter's error. They go through the same transitions and densities, so
their sums tell what share of the likelihood came from whatever was added to them. ``EDGE`` receives
the probability at the ends of each truncated range, and estimates the truncation error. ``PARITY``
receives the probability with alternating signs. Its sum is the difference between the trapezoidal
rule on all nodes and on every second node, and estimates the discretisation error.
"""

import functools
import math
import operator
from collections.abc import Iterator
from contextlib import contextmanager

from llvmlite import ir

from volpomp.compiler import doubles
from volpomp.compiler.lanes import F32, F64, I64, Lanes, Memory, Variable, loop
from volpomp.compiler.native import Kernel

#: The float64 numbers in one 512-bit vector. :func:`_collect` assumes this value.
LANES = 8
MASS, EDGE, PARITY = range(3)
#: The least standard deviation of a transition, in nodes. A narrower one is widened to this, so
#: that its probabilities sum to 1 within 3e-7.
NARROWEST = 0.9
#: The log of the largest weight in an update, near the top of float64's range. After a crash the
#: largest weight falls on a node with almost no probability, and the other weights must not
#: underflow.
_HEADROOM = 650
#: The gap between lanes' means, in standard deviations, beyond which they go one at a time. A
#: larger gap keeps more work in vectors, but widens the rows visited and risks underflow.
_WIDEST_GAP = 8

# Indices into ``numbers``, the array of scalars that the kernels share with their caller.
# Inputs of predict: the state's value at row 0; 1 / spacing; the depth d, such that probabilities
# below exp(-d) are dropped; and the share of a widened transition that counts as error.
LOW, NODES_PER_UNIT, DEPTH, WIDENING = range(4)
# Outputs of predict: the first and last rows written; the probability that fell outside the buffer;
# and the number of rows visited.
LOWEST, HIGHEST, LOST, WORK = range(4, 8)
# Input of update: the least probability to keep. Its outputs: the log of the factor taken out of
# the weights; each channel's sum, at TOTAL + channel; and the first index, the number and the mean
# index of the nodes kept.
FLOOR, PEAK, TOTAL, _, _, OFFSET, COUNT, CENTRE = range(8, 16)
NUMBERS = 16


def lane_numbers(context: Lanes) -> Lanes:
    """The vector 0, 1, ..., LANES - 1, in the kernel to which ``context`` belongs."""
    return Lanes(context.builder, ir.VectorType(F64, LANES)([float(k) for k in range(LANES)]))


def _least(x: Lanes) -> Lanes:
    return x.fold(Lanes.at_most)


def _most(x: Lanes) -> Lanes:
    return x.fold(Lanes.at_least)


def _any(mask: Lanes) -> Lanes:
    bits = mask.builder.bitcast(mask.value, ir.IntType(LANES))
    return Lanes(mask.builder, bits).compare("!=", 0)


@contextmanager
def _when(condition: Lanes) -> Iterator[None]:
    with condition.builder.if_then(condition.value, likely=True):
        yield


def _cutoff(mass: Lanes, depth: Lanes) -> Lanes:
    """The z at which ``mass * exp(-z^2 / 2)`` falls to about exp(-depth), and at least 2."""
    # floor(log2(mass)), read from the exponent's bits, is accurate enough and avoids a logarithm.
    exponent = ((mass.bits_as(I64) >> 52) | 0x4330000000000000).bits_as(F64) - (2.0**52 + 1023)
    square = (exponent * (2 * math.log(2)) + 2 * depth).at_least(4)
    return square.to(F32).intrinsic("sqrt").to(F64)


def _scatter(
    rows: Memory, middle: Lanes, half: Lanes, z: Lanes, q: Lanes, shrink: Lanes, mass: list[Lanes]
) -> None:
    """Add ``mass * exp(-q (z + k)^2 / 2)`` to the rows ``middle + k``, for ``|k| <= half``.

    ``mass`` has a vector for each channel, ``q`` is 1 / variance in nodes, and ``shrink`` is
    exp(-q).
    """
    size = LANES * len(mass)

    def add(row: Lanes, channel: int, amount: Lanes) -> None:
        at = row * size + channel * LANES
        rows.store(at, rows.load(at, LANES) + amount)

    # On an even grid, successive Gaussian ordinates follow from two multiplications.
    top, up = doubles.quick_exp(z * z * (-0.5 * q)), doubles.quick_exp((-0.5 - z) * q)
    for channel, part in enumerate(mass):
        add(middle, channel, part * top)
    sides = [(Variable(top), Variable(ratio)) for ratio in (up, up.like(shrink) / up)]
    with loop(half, 1) as k:
        for row, (value, ratio) in zip((middle + k + 1, middle - k - 1), sides, strict=True):
            value.set(value.get() * ratio.get())
            ratio.set(ratio.get() * shrink)
            for channel, part in enumerate(mass):
                add(row, channel, part * value.get())
    if len(mass) > 1:
        for row, (value, _) in zip((middle + half, middle - half), sides, strict=True):
            add(row, EDGE, mass[MASS] * value.get())


@functools.cache
def predict(channels: int, by_node: bool) -> Kernel:
    """The prediction step, as ``kernel(source, moments, count, rows, numbers, stride)``.

    For each of ``count`` source nodes i and each node j near its mean, the kernel adds

        source[channel, i] * spacing * Normal(x_j; moments[0, i], moments[1, i]^2)

    to node j in ``rows``, which is shaped (stride, channels, LANES). Lane ``k`` of row ``r``
    belongs to node ``r + k``. Neighbouring sources move about equally far, so a vector of them adds
    to consecutive rows, and no memory access partly overlaps an earlier one. ``by_node`` says
    whether the standard deviation differs between sources.
    """

    def write(
        source: Lanes, moments: Lanes, count: Lanes, rows: Lanes, shared: Lanes, stride: Lanes
    ) -> None:
        numbers, steps, lane = Memory(shared, F64), Memory(moments, F64), lane_numbers(count)
        low, nodes_per_unit, depth, widening_error = (
            numbers.load(k) for k in (LOW, NODES_PER_UNIT, DEPTH, WIDENING)
        )
        lowest, highest, work = (Variable(numbers.load(k)) for k in (LOWEST, HIGHEST, WORK))

        def shape(sd: Lanes) -> tuple[Lanes, ...]:
            true = doubles.absolute(sd) * nodes_per_unit
            width = true.at_least(NARROWEST).where(true < math.inf, 1)
            inverse, narrow = 1 / width, true.like(widening_error).where(true < NARROWEST, 0)
            q, peak = inverse * inverse, inverse * (2 * math.pi) ** -0.5
            return width, q, doubles.exp(-q), peak.where(true < math.inf, 0), narrow

        common = None if by_node else shape(steps.load(stride))
        with loop(count, LANES) as i:
            width, q, shrink, peak, narrow = common or shape(steps.load(stride + i, LANES))
            mass = [Memory(source, F64).load(stride * k + i, LANES) for k in range(channels)]
            if channels > 1:
                mass[PARITY] += mass[MASS] * narrow
            mean = (steps.load(i, LANES) - low) * nodes_per_unit - lane
            live = (mass[MASS] > 0) & mean.compare("==", mean)
            bandwidth = _cutoff(mass[MASS], depth) * width
            # The lanes share one central row. If their means are far apart, the density of some
            # would underflow there, so the lanes are then processed one at a time.
            gap = doubles.absolute(mean - mean.lane(LANES // 2))
            apart = _any(
                live & gap.where(gap < math.inf, math.inf).compare(">", _WIDEST_GAP * _least(width))
            )
            with loop(count.like(LANES).where(apart, 1), 1) as turn:
                leader = turn.where(apart, LANES // 2)
                chosen = live & lane.compare("==", lane.like(turn.to(F64)).where(apart, lane))
                middle = doubles.floor((steps.load(i + leader) - low) * nodes_per_unit + 0.5)
                middle -= leader.to(F64)
                z = (mean.like(middle) - mean).where(chosen, 0)
                half = doubles.floor(
                    _most((doubles.absolute(z) + bandwidth).where(chosen, -9)) + 0.5
                )
                fits = (middle - half > LANES) & (middle + half < (stride - 4 * LANES).to(F64))
                with count.builder.if_else((fits & (half > 0)).value, True) as (inside, outside):
                    with inside:
                        lowest.set(lowest.get().at_most(middle - half))
                        highest.set(highest.get().at_least(middle + half))
                        work.set(work.get() + 2 * half)
                        parts = [(part * peak).where(chosen, 0) for part in mass]
                        _scatter(
                            Memory(rows, F64), middle.to(I64), half.to(I64), z, q, shrink, parts
                        )
                    with outside:
                        lost = mass[MASS].where(chosen, 0).fold(operator.add)
                        numbers.store(LOST, numbers.load(LOST) + lost)
        for place, value in ((LOWEST, lowest), (HIGHEST, highest), (WORK, work)):
            numbers.store(place, value.get())

    return Kernel(write)


def _collect(rows: Memory, i: Lanes, channel: int, channels: int, earlier: list[Variable]) -> Lanes:
    """Return one channel of the ``LANES`` nodes from ``i``, summed from their rows, and zero those.

    ``earlier`` carries the lanes that belong to later nodes from one call to the next.
    """
    parts, carries = [], iter(earlier)
    for k in range(LANES):
        at = (i + k) * (LANES * channels) + channel * LANES
        parts.append(row := rows.load(at, LANES))
        rows.store(at, row.like(0))
    # Add the odd rows, moved up a lane, to the even ones; then likewise by two lanes and by four.
    for shift in (1, 2, 4):
        sums = []
        for even, odd in zip(parts[::2], parts[1::2], strict=True):
            carry = next(carries)
            sums.append(
                even + carry.get().concatenate(odd).pick(range(LANES - shift, 2 * LANES - shift))
            )
            carry.set(odd)
        parts = sums
    return parts[0]


@functools.cache
def update(channels: int) -> Kernel:
    """The update step, by Bayes' rule: multiply by the measurement density, and normalise.

    The kernel is ``kernel(rows, first, count, log_density, spare, out, numbers, stride)``. It reads
    and zeroes ``count`` rows from ``first``. The range of nodes with more than the least
    probability goes to ``out``, shaped (channels, stride). There ``MASS`` sums to 1, and the error
    just reported has been subtracted from the other channels. Nothing is written to ``out`` if no
    probability is left. ``spare`` is scratch memory.
    """

    def write(
        buffer: Lanes,
        first: Lanes,
        count: Lanes,
        log_density: Lanes,
        spare: Lanes,
        out: Lanes,
        shared: Lanes,
        stride: Lanes,
    ) -> None:
        numbers, log_densities, lane = (
            Memory(shared, F64),
            Memory(log_density, F64),
            lane_numbers(count),
        )
        rows = Memory(buffer, F64).shifted(first * (LANES * channels))
        table = [Memory(spare, F64).shifted(stride * k) for k in range(channels)]
        zero, best = lane.like(0), Variable(lane.like(-math.inf))
        carries = [[Variable(zero) for _ in range(LANES - 1)] for _ in table]
        with loop(count, LANES) as i:
            mass = [_collect(rows, i, k, channels, carry) for k, carry in enumerate(carries)]
            for memory, part in zip(table, mass, strict=True):
                memory.store(i, part)
            log_weight = log_densities.load(i, LANES)
            log_weight = log_weight.where((mass[MASS] > 0) & (log_weight > -math.inf), -math.inf)
            log_densities.store(i, log_weight)
            best.set(best.get().at_least(log_weight))
        peak = _most(best.get())
        numbers.store(PEAK, peak - _HEADROOM)

        sums = [Variable(zero) for _ in table]
        signs = 1 - 2 * (lane - 2 * doubles.floor(lane * 0.5))
        signs = signs.where((first & 1).compare("==", 0), -signs)
        with loop(count, LANES) as i:
            weight = doubles.quick_exp(
                (log_densities.load(i, LANES) - peak + _HEADROOM).at_least(-709)
            )
            mass = [memory.load(i, LANES) * weight for memory in table]
            if channels > 1:
                mass[PARITY] += mass[MASS] * signs
            for memory, part, total in zip(table, mass, sums, strict=True):
                memory.store(i, part)
                total.set(total.get() + part)
        totals = [total.get().fold(operator.add) for total in sums]
        scale = 1 / totals[MASS]
        for k, whole in enumerate(totals):
            numbers.store(TOTAL + k, whole * scale if k else whole)

        with _when(scale < math.inf):
            floor, index = numbers.load(FLOOR) * totals[MASS], Variable(lane)
            low, high, moment = Variable(lane.like(math.inf)), Variable(zero), Variable(zero)
            with loop(count, LANES) as i:
                part, at = table[MASS].load(i, LANES), index.get()
                low.set(low.get().at_most(at.where(part > floor, math.inf)))
                high.set(at.where(part > floor, high.get()))
                moment.set(moment.get() + part * at)
                index.set(at + LANES)
            # Keep one negligible node at each end, whose probability is added to the EDGE channel.
            start = (_least(low.get()) - 1).at_least(0)
            size = (_most(high.get()) + 2).at_most(count.to(F64)) - start
            numbers.store(OFFSET, start)
            numbers.store(COUNT, size)
            numbers.store(CENTRE, moment.get().fold(operator.add) * scale - start)
            index.set(lane)
            with loop(size.to(I64), LANES) as i:
                at = index.get()
                mass = [memory.load(start.to(I64) + i, LANES) * scale for memory in table]
                for k in range(1, channels):
                    mass[k] -= mass[MASS] * (totals[k] * scale)
                if channels > 1:
                    ends = at.compare("==", 0) | at.compare("==", size - 1)
                    mass[EDGE] += mass[MASS].where(ends, 0)
                for k, part in enumerate(mass):
                    Memory(out, F64).store(stride * k + i, part.where(at < size, 0))
                index.set(at + LANES)

    return Kernel(write)
