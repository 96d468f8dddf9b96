"""The kernels that turn log-weights into weights, and resample the particles systematically.

``core/filter_loop.py`` calls :func:`weigh`, :func:`systematic` and :func:`gather` in that order.
Each of them returns a compiled kernel. They avoid branches that depend on the data, which the
processor would mispredict. :func:`systematic_indices` serves code outside the compiled loops.

The kernels' arrays have length ``padded``, a multiple of ``WIDTH``; the padding's log-weights are
minus infinity.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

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

#: Positions in the ``summary`` array that :func:`weigh` fills: the largest log-weight, the sum of
#: the weights, the sum of their squares, and the number of NaN log-weights.
PEAK, TOTAL, SQUARES, INVALID = range(4)

#: The vector width for a running maximum. It may depend on the processor, since maxima are exact.
_SCAN = max(8, permute_width())


def _scan(x: Lanes, combine: Callable[[Lanes, Lanes], Lanes]) -> Lanes:
    """The prefix scan, such as a cumulative sum, of 8 or 16 lanes; ``combine`` has identity 0."""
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
    """Compile ``kernel(log_weights, weights, cumulative, summary, padded)``.

    It reads ``log_weights``, and writes the weights, their cumulative sums and their summary.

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
    """Compile ``kernel(cumulative, uniform, marks, ancestors, count, padded)``.

    This is systematic resampling (Kitagawa, 1996) of ``count`` particles. With C_j the cumulative
    share of the weight and u the one uniform draw, particles 0 to j together get floor(count C_j +
    u) children. ``ancestors`` receives each child's parent, in increasing order.

    To avoid a search, each particle writes its number in ``marks`` at the position of its first
    child. A childless particle is overwritten by the next, and a running maximum fills in the other
    children. ``marks`` is scratch space of length ``padded + WIDTH``, which must start as zeros.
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
    """Compile ``kernel(source, target, ancestors, padded)``, which copies the chosen particles.

    It sets ``target[:, j] = source[:, ancestors[j]]``, bit for bit, on arrays shaped (rows, padded)
    that are float64 if ``double``. The ancestors must be in order, and ``source`` must come from
    ``aligned``.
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
            # Ancestors are sorted, so one vector's parents nearly always lie within two vectors of
            # the source. Permuting those two is faster than loading each parent by itself.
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


def systematic_indices(weights: NDArray[Any], count: int, uniform: Any) -> NDArray[np.intp]:
    """Resample systematically in NumPy, and return ``count`` indices into ``weights``.

    With C_j the cumulative share of the weights, the first j points get
    ``floor(count * C_j + uniform)`` copies in all. Each row of a matrix is resampled separately,
    with its own row of ``uniform``; the indices are then into the flattened matrix.
    """
    cumulative = weights.cumsum(axis=-1)
    reached = (count * (cumulative / cumulative[..., -1:]) + uniform).astype(int)
    copies = np.diff(reached.clip(max=count), prepend=0)
    return np.repeat(np.arange(weights.size), copies.ravel())
