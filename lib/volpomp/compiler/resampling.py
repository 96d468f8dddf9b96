"""From log-weights to ancestors, with hardly a branch that depends on the data.

Arrays are padded to a multiple of ``WIDTH``; the padding's log-weights are minus infinity.
"""

import functools
import math
import operator
from collections.abc import Callable

from volpomp.compiler import maths
from volpomp.compiler.lanes import (
    F32,
    F64,
    I32,
    I64,
    WIDTH,
    Lanes,
    Memory,
    Variable,
    constant,
    loop,
)
from volpomp.compiler.native import Kernel, permute_width

#: Slots of the ``summary`` array that :func:`weigh` fills.
PEAK, TOTAL, SQUARES, INVALID = range(4)

#: The lanes of a running maximum. Maxima are exact, so this can follow the processor.
_SCAN = max(8, permute_width())


def _scan(x: Lanes, combine: Callable[[Lanes, Lanes], Lanes]) -> Lanes:
    """Running ``combine``, whose identity is 0, over 8 or 16 lanes."""
    zero = x.width
    if x.width > 8:
        for shift in (1, 2, 4, 8):
            x = combine(x, x.pick(i - shift if i >= shift else zero for i in range(x.width)))
        return x
    for shift in (1, 2):  # Within 128-bit halves.
        x = combine(x, x.pick(i - shift if i % 4 >= shift else zero for i in range(x.width)))
    return combine(x, x.pick(3 if i >= 4 else zero for i in range(x.width)))


@functools.cache
def weigh() -> Kernel:
    """``kernel(log_weights, weights, cumulative, summary, padded)``.

    Weights are ``exp(log_weights - peak)``, so that an extreme observation cannot underflow them
    all. A NaN is counted and given no weight. Sums beyond one vector are float64. Every processor
    adds in the same order, since one different rounding would change all later particles.
    """

    def write(logs: Lanes, out: Lanes, sums: Lanes, summary: Lanes, padded: Lanes) -> None:
        log_weights, weights, cumulative = Memory(logs, F32), Memory(out, F32), Memory(sums, F64)
        peaks = Variable(constant(padded, F32, -math.inf, WIDTH))
        invalid = Variable(constant(padded, I32, 0, WIDTH))
        with loop(padded, WIDTH) as i:
            x = log_weights.load(i, WIDTH)
            peaks.set(peaks.get().at_least(x))
            invalid.set(invalid.get() + x.compare("!=", x).to(I32))
        peak = peaks.get().fold(Lanes.at_least)

        half = WIDTH // 2
        squares = Variable(constant(padded, F64, 0, half))
        with loop(padded, WIDTH) as i:
            x = log_weights.load(i, WIDTH) - peak
            w = maths.exp_in_range(x.like(-88).at_least(x))
            weights.store(i, w)
            # In float32, only some processors would fuse a square with the sum.
            squares.set(squares.get() + (w * w).to(F64).fold(operator.add, half))

        total = Variable(constant(padded, F64, 0, half))
        with loop(padded, WIDTH) as i:
            partial = _scan(weights.load(i, WIDTH), operator.add).to(F64)
            cumulative.store(i, partial + total.get().pick([*range(half)] * 2))
            total.set(total.get() + partial.pick([WIDTH - 1] * half))

        results = Memory(summary, F64)
        results.store(PEAK, peak.to(F64))
        results.store(TOTAL, total.get().lane(0))
        results.store(SQUARES, squares.get().fold(operator.add))
        results.store(INVALID, invalid.get().fold(operator.add).to(F64))

    return Kernel(write)


@functools.cache
def systematic() -> Kernel:
    """``kernel(cumulative, uniform, marks, ancestors, count, padded)``.

    Particle ``j`` marks the place of its first child; a childless one is overwritten by the next,
    and a running maximum fills the gaps. ``marks`` is zeroed scratch of ``padded + WIDTH``.
    """

    def write(
        sums: Lanes, uniform: Lanes, scratch: Lanes, out: Lanes, count: Lanes, padded: Lanes
    ) -> None:
        cumulative, marks, ancestors = Memory(sums, F64), Memory(scratch, I32), Memory(out, I32)
        offset = Memory(uniform, F64).load(0)
        scale = count.to(F64) / cumulative.load(padded - 1)
        with loop(padded, WIDTH) as i:
            ancestors.store(i, (cumulative.load(i, WIDTH) * scale + offset).to(I32))
        with loop(padded, _SCAN) as i:
            first = i.to(I32)
            for lane in range(_SCAN):
                marks.store(ancestors.load(i + lane).to(I64), first + (lane + 1))

        # Rounding may leave the last place to the padding, which must have no children.
        last = (count - 1).to(I32)
        highest = Variable(constant(padded, I32, 0, _SCAN))
        with loop(padded, _SCAN) as i:
            partial = _scan(marks.load(i, _SCAN), Lanes.at_least)
            marks.store(i, partial.like(0))
            ancestors.store(i, partial.at_least(highest.get()).at_most(last))
            highest.set(highest.get().at_least(partial.pick([_SCAN - 1] * _SCAN)))

    return Kernel(write)


@functools.cache
def gather(rows: int, double: bool = False) -> Kernel:
    """``kernel(source, target, ancestors, padded)`` copies each row's ancestors, bit for bit.

    The ancestors must be in order, and ``source`` must come from ``aligned``.
    """
    element, width = (F64, 0) if double else (F32, permute_width())

    def write(source: Lanes, target: Lanes, parents: Lanes, padded: Lanes) -> None:
        ancestors = Memory(parents, I32)
        old, new = (
            [Memory(side, element).shifted(padded * row) for row in range(rows)]
            for side in (source, target)
        )

        def one_by_one(start: Lanes) -> None:
            with loop(start.like(width or 4), 4) as i:
                offsets = [ancestors.load(start + i + lane).to(I64) for lane in range(4)]
                for row in range(rows):
                    new[row].store(start + i, old[row].gather(offsets))

        with loop(padded, width or 4) as i:
            if not width:
                one_by_one(i)
                return
            # Ancestors rise, so those of one vector nearly always lie within two.
            first = ancestors.load(i)
            near = ancestors.load(i + (width - 1)) - first < 2 * width
            with i.builder.if_else(near.value, likely=True) as (then, otherwise):
                with then:
                    lanes = ancestors.load(i, width) - first
                    for row in range(rows):
                        low, high = (
                            old[row].load(first.to(I64) + at, width).permuted(lanes)
                            for at in (0, width)
                        )
                        new[row].store(i, low.where(lanes < width, high))
                with otherwise:
                    one_by_one(i)

    return Kernel(write)
