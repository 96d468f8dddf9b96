"""Standard normal draws: one xoshiro128+ stream per lane, and the Box-Muller transform."""

import functools

import numpy as np
from numpy.typing import NDArray

from volpomp.compiler import maths
from volpomp.compiler.lanes import F32, I32, WIDTH, Lanes, Memory, Variable, loop
from volpomp.compiler.native import Kernel, aligned

#: Draws come in batches of two per stream.
BATCH = 2 * WIDTH


def new_streams(rng: np.random.Generator) -> NDArray[np.uint32]:
    """Start each stream at a random point of the generator's period of 2^128 - 1."""
    streams = aligned((4, WIDTH), np.uint32)
    streams[:] = rng.integers(1, 2**32, streams.shape)  # The all-zero state would never move.
    return streams


def next_bits(state: list[Lanes]) -> Lanes:
    """Advance xoshiro128+ (Blackman and Vigna, 2021) in place. Use the high bits of the result."""
    s0, s1, s2, s3 = state
    result = s0 + s3
    s2, s3 = s2 ^ s0, s3 ^ s1
    state[:] = s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 9), (s3 << 11) | (s3 >> 21)
    return result


def box_muller(radial: Lanes, angular: Lanes) -> tuple[Lanes, Lanes]:
    """The Box-Muller transform, from two 32-bit random words to two standard normal draws.

    The radius uses 31 bits, so the largest possible draw is 6.66.
    """
    uniform = (radial >> 1).to(F32) * 2.0**-31 + 2.0**-32
    radius = maths.sqrt(maths.log_of_normal(uniform, times=-2))
    # Half a turn and a random sign cover the circle with short polynomials.
    radius = (radius.bits_as(I32) ^ (angular & -(2**31))).bits_as(F32)
    sine, cosine = maths.sincos_pi((angular << 1).to(F32) * 2.0**-32)
    return radius * sine, radius * cosine


@functools.cache
def fill_normals() -> Kernel:
    """Compile ``kernel(streams, out, count)``, which fills ``out`` with standard normal draws.

    ``count`` must be a positive multiple of ``BATCH``.
    """

    def write(streams: Lanes, out: Lanes, count: Lanes) -> None:
        saved, draws = Memory(streams, I32), Memory(out, F32)
        words = [Variable(saved.load(row * WIDTH, WIDTH)) for row in range(4)]
        with loop(count, BATCH) as i:
            state = [word.get() for word in words]
            first, second = box_muller(next_bits(state), next_bits(state))
            draws.store(i, first)
            draws.store(i + WIDTH, second)
            for word, value in zip(words, state, strict=True):
                word.set(value)
        for row, word in enumerate(words):
            saved.store(row * WIDTH, word.get())

    return Kernel(write)
