"""Maximise a member's likelihood, starting from the maxima of the members that it contains."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from volpomp.garch.family import Member
from volpomp.garch.likelihood import Likelihood
from volpomp.garch.recursion import MEAN_SIZE
from volpomp.models.interface import Array

_ITERATIONS, _RESTARTS = 60, 8
#: For returns of variance 1. With the most degrees of freedom, a t is as good as normal.
LEAST_OMEGA, FEWEST_DEGREES, MOST_DEGREES = 1e-8, 2.05, 1e4
# Starts as (the sum of the alphas, the sum of the betas), from daily returns to a currency peg.
_STARTS = ((0.08, 0.9), (0.03, 0.96), (0.15, 0.7), (0.05, 0.5), (0.5, 0.49), (0.95, 0.04))
# For two components: the two betas, and the second one's share of the response to a return.
_SPLITS = ((0.995, 0.9, 0.6), (0.98, 0.5, -0.3))
_POWERS = (0.1, 4.0)


class Peak(NamedTuple):
    """Where a search ended, and whether it could climb no further."""

    loglik: float
    params: Array
    settled: bool


class Region(NamedTuple):
    """The parameters' bounds, and further limits ``rows @ params <= tops``."""

    low: Array
    high: Array
    rows: Array
    tops: Array


def region(likelihood: Likelihood) -> Region:
    """Return the constraints. A conditional fit, as in R's tseries, need not be stationary."""
    m = likelihood.member
    shape = [(FEWEST_DEGREES, MOST_DEGREES), (-0.99, 0.99)][: len(m.names) - m.size]
    persistence = np.zeros((1, len(m.names)))
    if m.components:
        ends = [(-math.inf, math.inf)] * (1 + m.p + m.o) + [(0, 1)] * m.q
        persistence[0, m.size - 2 : m.size] = -1, 1  # The first of two is the slower.
        rows = persistence[: m.q - 1]
    elif m.exponential:
        ends = [(-math.inf, math.inf)] * (1 + m.p + m.o) + [(0, m.q)] * m.q
        persistence[0, 1 + m.p + m.o : m.size] = 1
        rows = persistence[: m.q]
    else:
        ends = [(LEAST_OMEGA, 1e3), *[(0, 100)] * m.p]
        ends += [(-2 if j < m.p else 0, 100) for j in range(m.o)] + [(0, 1)] * m.q
        ends += [_POWERS] * (m.equation == "APARCH")
        # arch weighs a return by 1 at every power, which rules out many a stationary TARCH.
        size = 1 if m.equation == "GARCH" else MEAN_SIZE
        persistence[0, 1 : 1 + m.p + m.o + m.q] = [size] * m.p + [size / 2] * m.o + [1] * m.q
        each = np.eye(len(m.names))
        falls = [-each[1 + j] - each[1 + m.p + j] for j in range(min(m.p, m.o))]
        rows = np.vstack([persistence[: bool(m.p and not likelihood.given)], *falls])
    low, high = np.array(ends + shape, float).T
    return Region(low, high, rows, (rows.sum(axis=1) > 0).astype(float))


def _climb(likelihood: Likelihood, start: Array, free: NDArray[np.bool_]) -> Peak:
    """Run SLSQP until a fresh run gains nothing, as one run can stop anywhere."""
    from scipy.optimize import minimize

    m, limits, position = likelihood.member, region(likelihood), np.arange(len(start))
    # The likelihood is closer to quadratic in the log of omega and the reciprocal of nu.
    logged, inverted = (position == 0) & (not m.exponential), position == m.size
    rows = limits.rows[limits.rows[:, free].any(axis=1)]
    tops = limits.tops[limits.rows[:, free].any(axis=1)] - rows[:, ~free] @ start[~free]

    def straightened(params: Array) -> Array:
        return np.where(logged, np.log(params), np.where(inverted, -1 / params, params))[free]

    def natural(t: Array) -> Array:
        full = start.copy()
        full[free] = t
        return np.where(logged & free, np.exp(full), np.where(inverted & free, -1 / full, full))

    def slopes(params: Array) -> Array:
        return np.where(logged, params, np.where(inverted, params**2, 1))[free]

    def cost(x: Array, unit: Array) -> tuple[float, Array]:
        loglik, gradient = likelihood.with_gradient(params := natural(x * unit))
        if not (loglik > -1e15 and np.isfinite(gradient).all()):
            return 1e15, np.zeros(len(x))
        return -loglik, -gradient[free] * slopes(params) * unit

    def value(params: Array) -> float:
        return (
            likelihood.loglik(params)
            if np.all(limits.rows @ params < limits.tops + 1e-7)
            else -math.inf
        )

    def run(params: Array) -> tuple[Array, bool]:
        unit = np.fmin(
            np.fmax(likelihood.information(params)[free] ** -0.5 / slopes(params), 1e-7), 1
        )
        room = {"type": "ineq", "fun": lambda x: tops - rows[:, free] @ (x * unit)}
        found = minimize(
            cost,
            straightened(params) / unit,
            args=(unit,),
            jac=True,
            method="SLSQP",
            bounds=list(zip(*(straightened(end) / unit for end in limits[:2]), strict=True)),
            constraints=[room | {"jac": lambda x: -rows[:, free] * unit}] if len(rows) else [],
            options={"ftol": 1e-8, "maxiter": _ITERATIONS},
        )
        # 8 is a line search that found nothing higher, as happens at a peak.
        return np.clip(natural(found.x * unit), *limits[:2]), found.status in (0, 8)

    best = Peak(value(start), start, False)
    with np.errstate(all="ignore"):
        for _ in range(_RESTARTS):
            params, finished = run(best.params)
            if not (gain := (loglik := value(params)) - best.loglik) > 1e-5:
                return best._replace(settled=finished and gain > -1e-3)
            best = Peak(loglik, params, False)
            if not finished and not likelihood.forgets(params):
                break  # The likelihood of such a filter is chaotic, and has no peak to settle on.
    return best


def _carried(member: Member, other: Member, params: Array) -> Array:
    """The parameters at which ``member`` is ``other`` at ``params``, or as near to it as may be."""
    omega, *lags, shape = other.parts(params)
    fitted = []
    for part, k in zip(lags, (member.p, member.o, member.q), strict=True):
        fitted.append(np.zeros(k))
        np.add.at(fitted[-1], np.minimum(np.arange(len(part)), k - 1), part)
    if member.exponential != other.exponential:
        omega = np.log(omega)
    elif member.equation == "TARCH" != other.equation:
        omega = np.sqrt(omega)
    power = [other.power(params)] * (member.equation == "APARCH")
    shape = np.append(shape, [MOST_DEGREES, 0.0][len(shape) :])[: len(member.names) - member.size]
    return np.concatenate([omega, *fitted, power, shape])


@dataclass
class Searcher:
    """Fits members to one series, each once. ``base`` holds the returns, scaled to variance 1."""

    base: Likelihood

    def __post_init__(self) -> None:
        self._peaks: dict[Member, Peak] = {}
        self._warmed: set[Member] = set()

    def likelihood(self, member: Member) -> Likelihood:
        return replace(self.base, member=member)

    def peak(self, member: Member) -> Peak:
        if member not in self._peaks:
            self._peaks[member] = self.held_peak(member, {})
        return self._peaks[member]

    def warm_peak(self, member: Member, others: Collection[Member]) -> Peak:
        """Climb once, from the best of the peaks of ``others``, and keep that as the peak.

        This spares the search of all that ``member`` contains. It cannot end below any of
        ``others`` that it contains.
        """
        likelihood, limits = self.likelihood(member), region(self.likelihood(member))
        starts = [_carried(member, other, self._peaks[other].params) for other in others]
        allowed = [start for start in starts if np.all(limits.rows @ start < limits.tops + 1e-7)]
        start = max(allowed or starts, key=likelihood.loglik)
        self._peaks[member] = _climb(likelihood, start, np.ones(len(start), bool))
        self._warmed.add(member)
        return self._peaks[member]

    def highest_contained(self, member: Member) -> tuple[float, str]:
        """The highest log-likelihood among the members one step simpler, and whose it is."""
        if member in self._warmed:
            return -math.inf, ""
        found = [(self.peak(simpler).loglik, simpler.name) for simpler in member.contained()]
        return max(found, default=(-math.inf, ""))

    def _starts(self, member: Member) -> Iterator[Array]:
        shape = np.array([8.0, 0.0])[: len(member.names) - member.size]
        for simpler in member.contained():
            yield (start := _carried(member, simpler, self.peak(simpler).params))
            if simpler.errors == "normal" != member.errors:
                yield np.concatenate([start[: member.size], shape])
        if not member.p:
            yield np.array([np.nanmean(self.base.y[self.base.given :] ** 2) + LEAST_OMEGA, *shape])
        if member.components == 2:
            one = member.contained()[-1]
            omega, alpha, gamma, beta, *shape = self.peak(one).params
            for slow, fast, share in _SPLITS:
                level = np.clip(omega / max(1 - beta, 1e-3), -3, 3) * (1 - slow)
                lags = np.outer([alpha, gamma], [1 - share, share]).ravel()
                yield np.array([level, *lags, slow, fast, *shape])
            return
        shape = np.append([1.5] * (member.equation == "APARCH"), shape)
        for alpha, beta in _STARTS if member.p else ():
            beta *= bool(member.q)
            omega = 0 if member.exponential else 1 - alpha - beta
            beta += alpha * bool(member.exponential and member.q)
            lags = [alpha / member.p] * member.p + [0] * member.o
            yield np.array([omega, *lags, *(beta / member.q for _ in range(member.q)), *shape])

    def held_peak(self, member: Member, held: Mapping[int, float]) -> Peak:
        """Return the highest peak found with the parameters at these positions held."""
        likelihood, starts = self.likelihood(member), np.array(list(self._starts(member)))
        starts[:, list(held)] = list(held.values())
        free = ~np.isin(np.arange(starts.shape[1]), list(held))
        peaks: list[Peak] = []
        for start in sorted(starts, key=lambda start: -likelihood.loglik(start)):
            peaks.append(_climb(likelihood, start, free))
            if not (
                top := max(peaks, key=lambda peak: peak.loglik)
            ).settled and not likelihood.forgets(top.params):
                break
            # Where the best two starts disagree there are several peaks, so try them all.
            agree = np.ptp([max(peak.loglik, -1e15) for peak in peaks]) < 1e-3
            agree &= member.components < 2  # Two can share the work in several ways.
            if len(peaks) == 2 and agree and peaks[0].loglik > self._modest(member):
                break
        highest = max(peak.loglik for peak in peaks)
        return max(
            peaks, key=lambda peak: (peak.loglik > highest - 1e-4, peak.settled, peak.loglik)
        )

    def _modest(self, member: Member) -> float:
        """A fit no higher than this may have stuck where a constant variance is a local peak."""
        return self.peak(Member.constant(member.errors)).loglik + 3 if member.p else -math.inf
