"""Uniform, gamma and Poisson draws inside a kernel, with a parameter of their own in each lane.

A rejection loop repeats for the whole vector until every lane has accepted. A parameter out of
range gives NaN.
"""

import math

from volpomp.compiler import maths
from volpomp.compiler.arrays import LARGEST_PARAMETER
from volpomp.compiler.lanes import F32, I32, WIDTH, Lanes, Memory, Variable, while_any
from volpomp.compiler.normals import box_muller, next_bits

#: Hörmann's method for Poisson draws holds from this mean up; inversion serves smaller ones.
_SMALL_MEAN = 10
#: Below this, Taylor series replace differences that would cancel.
_NEAR_ZERO = 0.05
#: Inversion stops at a probability below this share of P(count > 0): about float32's precision.
_NEGLIGIBLE = 1e-7


class RandomStreams:
    """Emits draws from the xoshiro128+ generators whose state is at the address ``streams``.

    If ``random`` is 0, each draw is replaced by its distribution's central value. :meth:`save`
    writes the advanced state back.
    """

    def __init__(self, streams: Lanes, random: Lanes) -> None:
        self._saved, self._random = Memory(streams, I32), random.compare("!=", 0)
        self._words = [Variable(self._saved.load(row * WIDTH, WIDTH)) for row in range(4)]

    def save(self) -> None:
        for row, word in enumerate(self._words):
            self._saved.store(row * WIDTH, word.get())

    def _bits(self) -> Lanes:
        state = [word.get() for word in self._words]
        bits = next_bits(state)
        for word, value in zip(self._words, state, strict=True):
            word.set(value)
        return bits

    def _fraction(self) -> Lanes:
        """A uniform draw strictly between 0 and 1, with a resolution of 2^-31 near 0."""
        return ((self._bits() >> 1).to(F32) * 2.0**-31 + 2.0**-32).at_most(1 - 2.0**-24)

    def uniform(self) -> Lanes:
        return self._fraction().where(self._random, 0.5)

    def gamma(self, shape: Lanes, uniform: Lanes) -> Lanes:
        """A gamma draw with scale 1, by the rejection method of Marsaglia and Tsang (2000).

        For a shape a below 1, a draw with shape a + 1 is multiplied by ``uniform ** (1 / a)``.
        """
        valid, small = shape.compare(">=", 0) & (shape < LARGEST_PARAMETER), shape < 1
        d = (shape + small.to(F32)).where(valid, 1) - 1 / 3
        c = 1 / maths.sqrt(9 * d)
        result, waiting = Variable(d), Variable(valid)
        with while_any(waiting):
            t = c * box_muller(self._bits(), self._bits())[0]
            direct = 3 * maths.log1p(t) - t * maths.polynomial(t, (3, -1.5, 1))
            series = t * t * t * t * maths.polynomial(t, (-0.75, 0.6, -0.5, 3 / 7))
            log_ratio = d * series.where(maths.absolute(t) < _NEAR_ZERO, direct)
            accepted = waiting.get() & (maths.log_of_normal(self._fraction()) < log_ratio)
            result.set((d * (1 + t) * (1 + t) * (1 + t)).where(accepted, result.get()))
            waiting.set(waiting.get() ^ accepted)
        shrink = maths.exp(maths.log_of_normal(uniform) / shape).where(small, 1)
        return (result.get() * shrink).where(self._random, shape).where(valid, math.nan)

    def poisson(self, mean: Lanes, uniform: Lanes) -> Lanes:
        """A Poisson draw: by inversion of ``uniform`` for a small mean, otherwise by rejection."""
        valid, small = mean.compare(">=", 0) & (mean < LARGEST_PARAMETER), mean < _SMALL_MEAN
        few = _by_inversion(mean.where(valid & small, 0), uniform)
        many = self._by_rejection(mean.at_least(_SMALL_MEAN), valid ^ (valid & small))
        drawn = few.where(small, many)
        return drawn.where(self._random, maths.floor(mean + 0.5)).where(valid, math.nan)

    def _by_rejection(self, mean: Lanes, wanted: Lanes) -> Lanes:
        """The transformed rejection of Hörmann (1993), with that paper's constants."""
        result, waiting = Variable(mean), Variable(wanted)
        with while_any(waiting):
            b = 0.931 + 2.53 * maths.sqrt(mean)
            a, whole = 0.02483 * b - 0.059, maths.floor(mean)
            u = self._fraction() - 0.5
            edge = 0.5 - maths.absolute(u)
            # Counted from the mean's whole part, so that a large mean rounds nothing away.
            offset = maths.floor((2 * a / edge + b) * u + (mean - whole) + 0.43)
            hat = self._fraction() * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            log_chance = _log_poisson(whole + offset, (offset - (mean - whole)) / mean, mean)
            accepted = waiting.get() & (maths.log(hat) < log_chance) & (edge > 0)
            result.set((whole + offset).where(accepted, result.get()))
            waiting.set(waiting.get() ^ accepted)
        return result.get()


def _by_inversion(mean: Lanes, uniform: Lanes) -> Lanes:
    """A Poisson draw by inversion: the least k with P(count > k) <= ``uniform``.

    The upper tail is used because ``uniform`` has its finest resolution near 0, which rare events
    need.
    """
    first = -maths.expm1(-mean)
    count, chance, tail = Variable(mean.like(0)), Variable(maths.exp(-mean)), Variable(first)
    rising = Variable(uniform < first)
    with while_any(rising):
        count.set(count.get() + rising.get().to(F32))
        chance.set(chance.get() * mean / count.get())
        tail.set(tail.get() - chance.get())
        # Rounding may keep the tail above `uniform` for ever, so stop at negligible terms too.
        rising.set(rising.get() & (uniform < tail.get()) & (chance.get() > _NEGLIGIBLE * first))
    return count.get()


def _log_poisson(k: Lanes, excess: Lanes, mean: Lanes) -> Lanes:
    """The log-probability of ``k = mean (1 + excess)``, by Stirling's series; NaN below 0."""
    direct = (1 + excess) * maths.log1p(excess) - excess
    series = excess * excess * maths.polynomial(excess, (1 / 2, -1 / 6, 1 / 12, -1 / 20, 1 / 30))
    deviance = mean * series.where(maths.absolute(excess) < _NEAR_ZERO, direct)
    stirling = maths.polynomial(1 / (k * k), (1 / 12, -1 / 360, 1 / 1260)) / k
    return (-deviance - 0.5 * maths.log(2 * math.pi * k) - stirling).where(
        k.compare("!=", 0), -mean
    )
