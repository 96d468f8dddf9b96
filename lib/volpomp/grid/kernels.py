"""The grid filter's vector code, in float64.

Mass travels in up to three channels. The first is probability. The others are marked copies of
it, which the same steps and densities carry forward, so that their sums tell how much of the final
likelihood passed through the marks. ``EDGE`` marks the mass beside whatever was cut off. ``PARITY``
marks nodes with alternating signs, and so gives the error of a grid half as fine.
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

LANES = 8
MASS, EDGE, PARITY = range(3)
#: A step is given at least this standard deviation, in nodes, so that it sums to 1 within 3e-7.
NARROWEST = 0.9
# The log of the largest weight. After a crash it falls on a node with next to no mass.
_HEADROOM = 650

# Places in the array of numbers that the kernels share with their caller.
# For spread: row 0's position, rows per unit, nats to keep, and the mark on too narrow a step.
LOW, DENSITY, DEPTH, BLUR = range(4)
# From spread: the rows written, the mass that fell outside the buffer, and the rows visited.
LOWEST, HIGHEST, LOST, WORK = range(4, 8)
# For update: the least mass to keep. From it: the log of the weights' unit, each channel's sum, and
# the first, the number and the mean of the nodes kept.
FLOOR, PEAK, TOTAL, _, _, OFFSET, COUNT, CENTRE = range(8, 16)
NUMBERS = 16


def lane_numbers(beside: Lanes) -> Lanes:
    return Lanes(beside.builder, ir.VectorType(F64, LANES)([float(k) for k in range(LANES)]))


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


def _reach(mass: Lanes, depth: Lanes) -> Lanes:
    """The standard deviations beyond which a step from ``mass`` holds less than exp(-depth)."""
    exponent = ((mass.bits_as(I64) >> 52) | 0x4330000000000000).bits_as(F64) - (2.0**52 + 1023)
    square = (exponent * (2 * math.log(2)) + 2 * depth).at_least(4)
    return square.to(F32).intrinsic("sqrt").to(F64)


def _scatter(
    rows: Memory, middle: Lanes, half: Lanes, z: Lanes, q: Lanes, shrink: Lanes, mass: list[Lanes]
) -> None:
    """Add ``mass * exp(-q (z + k)^2 / 2)`` to the rows ``middle + k``, for ``|k| <= half``."""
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
def spread(channels: int, by_node: bool) -> Kernel:
    """``kernel(source, moments, count, rows, numbers, stride)`` takes a Gaussian step.

    Lane ``k`` of row ``r`` belongs to node ``r + k``. Neighbouring sources move about equally far,
    so a vector of them adds to consecutive rows, and no access straddles an earlier one.
    ``by_node`` says whether the standard deviation differs between sources.
    """

    def write(
        source: Lanes, moments: Lanes, count: Lanes, rows: Lanes, shared: Lanes, stride: Lanes
    ) -> None:
        numbers, steps, lane = Memory(shared, F64), Memory(moments, F64), lane_numbers(count)
        low, density, depth, blur = (numbers.load(k) for k in (LOW, DENSITY, DEPTH, BLUR))
        lowest, highest, work = (Variable(numbers.load(k)) for k in (LOWEST, HIGHEST, WORK))

        def shape(sd: Lanes) -> tuple[Lanes, ...]:
            true = doubles.absolute(sd) * density
            width = true.at_least(NARROWEST).where(true < math.inf, 1)
            inverse, narrow = 1 / width, true.like(blur).where(true < NARROWEST, 0)
            q, peak = inverse * inverse, inverse * (2 * math.pi) ** -0.5
            return width, q, doubles.exp(-q), peak.where(true < math.inf, 0), narrow

        common = None if by_node else shape(steps.load(stride))
        with loop(count, LANES) as i:
            width, q, shrink, peak, narrow = common or shape(steps.load(stride + i, LANES))
            mass = [Memory(source, F64).load(stride * k + i, LANES) for k in range(channels)]
            if channels > 1:
                mass[PARITY] += mass[MASS] * narrow
            aim = (steps.load(i, LANES) - low) * density - lane
            live = (mass[MASS] > 0) & aim.compare("==", aim)
            reach = _reach(mass[MASS], depth) * width
            # Lanes that part too far would underflow together, so they go one at a time.
            gap = doubles.absolute(aim - aim.lane(LANES // 2))
            apart = _any(live & gap.where(gap < math.inf, math.inf).compare(">", 8 * _least(width)))
            with loop(count.like(LANES).where(apart, 1), 1) as turn:
                leader = turn.where(apart, LANES // 2)
                chosen = live & lane.compare("==", lane.like(turn.to(F64)).where(apart, lane))
                middle = doubles.floor((steps.load(i + leader) - low) * density + 0.5)
                middle -= leader.to(F64)
                z = (aim.like(middle) - aim).where(chosen, 0)
                half = doubles.floor(_most((doubles.absolute(z) + reach).where(chosen, -9)) + 0.5)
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
    """Empty a vector's worth of rows into their nodes; ``earlier`` holds what spills over."""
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
                even + carry.get().beside(odd).pick(range(LANES - shift, 2 * LANES - shift))
            )
            carry.set(odd)
        parts = sums
    return parts[0]


@functools.cache
def update(channels: int) -> Kernel:
    """``kernel(rows, first, count, log_density, spare, out, numbers, stride)`` weighs the nodes.

    It empties ``count`` rows from ``first``. The nodes that keep enough mass go to ``out``, as
    probabilities and as marks that sum to 0. Nothing is written there if no mass is left.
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
        numbers, fits, lane = Memory(shared, F64), Memory(log_density, F64), lane_numbers(count)
        rows = Memory(buffer, F64).shifted(first * (LANES * channels))
        table = [Memory(spare, F64).shifted(stride * k) for k in range(channels)]
        zero, best = lane.like(0), Variable(lane.like(-math.inf))
        carries = [[Variable(zero) for _ in range(LANES - 1)] for _ in table]
        with loop(count, LANES) as i:
            mass = [_collect(rows, i, k, channels, carry) for k, carry in enumerate(carries)]
            for memory, part in zip(table, mass, strict=True):
                memory.store(i, part)
            fit = fits.load(i, LANES)
            fit = fit.where((mass[MASS] > 0) & (fit > -math.inf), -math.inf)
            fits.store(i, fit)
            best.set(best.get().at_least(fit))
        peak = _most(best.get())
        numbers.store(PEAK, peak - _HEADROOM)

        sums = [Variable(zero) for _ in table]
        signs = 1 - 2 * (lane - 2 * doubles.floor(lane * 0.5))
        signs = signs.where((first & 1).compare("==", 0), -signs)
        with loop(count, LANES) as i:
            weight = doubles.quick_exp((fits.load(i, LANES) - peak + _HEADROOM).at_least(-709))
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
            # One node too light to matter stays at each end, to bear the mark.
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
