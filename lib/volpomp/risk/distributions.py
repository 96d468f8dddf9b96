"""The distribution of one return, and the risk figures that follow from it.

Risk needs two functions of a threshold ``y``: the probability ``P(Y < y)``, and the partial mean
``E[Y; Y < y]``. There are two ways to get them. Where the states only scale one law of errors, that
law is integrated once (:class:`ScaleMixture`). For any other model, each day's density is
integrated numerically (:class:`Tabulated`).

A moment is reported as NaN if a few states, or the far end of the tail, contribute much of it. It
is then either infinite or too poorly estimated to use.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from volpomp.core.model import Array

# One particle may carry a tenth of a moment or, among few particles, 100 times its even share.
_MOST_SHARE, _MOST_TIMES_EVEN = 0.1, 100

# Nodes of the grid that are rarer than this may carry this share of a moment: half of the 1% to
# which risk is stated.
_RARE_NODE, _MOST_RARE_SHARE = 1e-10, 0.005
# Densities are tabulated at sinh(t). A law of errors takes every 0.005 in t, for four digits.
_LAW_NODES = np.linspace(-12, 12, 4801)
#: What lies beyond this t, or 4,000 spreads, may carry 1% of a moment.
OUTER, MOST_OUTER_SHARE = 9.0, 0.01
#: A quantile is sought at sinh(t) spreads from the mean, within the first of these limits on t that
#: brackets it. A narrow bracket is quicker, and the widest allows for very heavy tails.
_BRACKETS = (3, 12, 300)


class ReturnDistribution(Protocol):
    """The distribution of one return."""

    mean: float
    variance: float
    #: A typical distance from the mean, finite even where the variance is not.
    spread: float

    def below(self, y: float) -> float:
        """The probability of a return below ``y``."""

    def partial_mean(self, y: float) -> float:
        """The mean of the return times the indicator that it is below ``y``."""


def risk_of(distribution: ReturnDistribution, levels: Array) -> Array:
    """Return the standard deviation, the value at risk at each of ``levels``, and each shortfall.

    The value at risk is ``-q``, where ``P(Y < q) = level``. The expected shortfall is ``-E[Y; Y <
    q] / level``.
    """
    from scipy.optimize import brentq

    def threshold(t: float) -> float:
        return distribution.mean + distribution.spread * math.sinh(t)

    def excess(t: float, level: float) -> float:
        return distribution.below(threshold(t)) - level

    quantiles = []
    for level in levels:
        brackets = (t for t in _BRACKETS if excess(-t, level) < 0 < excess(t, level))
        t = next(brackets, None)
        quantiles.append(threshold(brentq(excess, -t, t, (level,), 1e-7)) if t else math.nan)
    # The second term corrects for a point mass at the quantile (Acerbi and Tasche, 2002).
    shortfalls = [
        -(distribution.partial_mean(q) + q * (level - distribution.below(q))) / level
        for q, level in zip(quantiles, levels, strict=True)
    ]
    return np.array([math.sqrt(distribution.variance), *np.negative(quantiles), *shortfalls])


def rests_on_few(terms: Array, weights: Array, particles: int) -> bool:
    """Whether a few states dominate the sum of ``terms``, which makes that sum unreliable.

    ``terms`` are the states' contributions to a moment, already multiplied by their ``weights``.
    ``particles`` is the number of particles behind them, or 0 for the nodes of a grid.
    """
    terms = np.abs(terms)
    if not particles:
        return not terms[weights < _RARE_NODE].sum() <= _MOST_RARE_SHARE * terms.sum()
    largest = (terms / (weights * particles)).max()
    return not largest <= max(_MOST_SHARE, _MOST_TIMES_EVEN / particles) * terms.sum()


class ErrorLaw:
    """The distribution of the error ``Z = sign * Y / scale``, where the states set only the scale.

    ``density`` is that of ``Y / scale``. It is integrated by Simpson's rule, into the tables
    ``below``, of ``P(Z < z)``, and ``moment``, of ``E[Z; Z < z]``.
    """

    def __init__(self, density: Callable[[Array], Array], sign: int = 1) -> None:
        from scipy.integrate import cumulative_simpson

        z = np.sinh(_LAW_NODES)
        mass = density(sign * z) * np.cosh(_LAW_NODES)
        step = _LAW_NODES[1] - _LAW_NODES[0]
        below, moment = cumulative_simpson([mass, mass * z], dx=step, initial=0)
        #: The probability that the integration found, which should be 1.
        self.found = float(below[-1])
        self.below, self.moment = below / self.found, moment / self.found
        squares = mass * (z - self.moment[-1]) ** 2 / mass.sum()
        self.mean, self.variance = float(self.moment[-1]), float(squares.sum())
        if squares[np.abs(_LAW_NODES) > OUTER].sum() > MOST_OUTER_SHARE * self.variance:
            # The tail runs beyond the table, as for a t with under 2.5 degrees of freedom. The
            # scale is declared to be the standard deviation, so use a variance of 1 unless the
            # table already gives more.
            self.mean, self.variance = 0.0, 1.0 if self.variance <= 1 else math.nan


class ScaleMixture:
    """An error of one law, times a scale that is drawn from ``scales`` with these ``weights``."""

    def __init__(self, law: ErrorLaw, scales: Array, weights: Array, particles: int = 0) -> None:
        self.law, self.scales, self.weights, self.particles = law, scales, weights, particles
        squares, average = weights * scales**2, float(weights @ scales)
        self.mean, self.spread = law.mean * average, math.exp(weights @ np.log(scales))
        self.variance = (law.variance + law.mean**2) * float(squares.sum()) - self.mean**2
        if rests_on_few(squares, weights, particles):
            self.mean, self.variance = law.mean * self.spread, math.nan

    def _at(self, table: Array, y: float) -> Array:
        return self.weights * np.interp(np.arcsinh(y / self.scales), _LAW_NODES, table)

    def below(self, y: float) -> float:
        return float(self._at(self.law.below, y).sum())

    def partial_mean(self, y: float) -> float:
        terms = self.scales * self._at(self.law.moment, y)
        unknown = rests_on_few(terms, self.weights, self.particles)
        return math.nan if unknown else float(terms.sum())


@dataclass
class Tabulated:
    """A distribution whose two functions are interpolated between the thresholds ``y``."""

    y: Array
    probabilities: Array
    partial_means: Array
    mean: float
    variance: float
    spread: float
    #: The share of the variance that comes from the states moving the return's mean.
    moved: float = 0.0
    #: The probability that the integration found, which should be 1.
    found: float = 1.0
    #: Whether this is a table of draws, for lack of a density that could be integrated.
    drawn: bool = False

    def below(self, y: float) -> float:
        return float(np.interp(y, self.y, self.probabilities))

    def partial_mean(self, y: float) -> float:
        return float(np.interp(y, self.y, self.partial_means))


class EvenMixture:
    """An even mixture of distributions, such as one for each draw from a posterior."""

    def __init__(self, parts: Sequence[ReturnDistribution]) -> None:
        means, variances, spreads = np.array([[d.mean, d.variance, d.spread] for d in parts]).T
        self.parts, self.mean, self.spread = parts, float(means.mean()), float(np.median(spreads))
        self.variance = float(variances.mean() + means.var())

    def below(self, y: float) -> float:
        return sum(part.below(y) for part in self.parts) / len(self.parts)

    def partial_mean(self, y: float) -> float:
        return sum(part.partial_mean(y) for part in self.parts) / len(self.parts)
