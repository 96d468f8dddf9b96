"""Multistart maximisation of a model's likelihood, starting from the models nested in it."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from volpomp.core.model import Array
from volpomp.garch.family import Member
from volpomp.garch.likelihood import Likelihood
from volpomp.garch.maximise import (
    LEAST_OMEGA,
    MOST_DEGREES,
    WORST_COST,
    LocalMaximum,
    constraints,
    local_maximum,
)

# Starts as (the sum of the alphas, the sum of the betas), from daily returns to a currency peg.
_STARTS = ((0.08, 0.9), (0.03, 0.96), (0.15, 0.7), (0.05, 0.5), (0.5, 0.49), (0.95, 0.04))
# For two components: the two betas, and the second one's share of the response to a return.
_SPLITS = ((0.995, 0.9, 0.6), (0.98, 0.5, -0.3))
#: Starts for a t's degrees of freedom, typical of daily returns, and for APARCH's power, halfway
#: between those of TARCH and GJR.
_START_DEGREES, _START_POWER = 8.0, 1.5
#: Two searches have found the same maximum if their log-likelihoods are this close.
_AGREEMENT = 1e-3
#: Among maxima this close to the highest, one that converged is preferred.
_TIE = 1e-4
#: A fit that gains less than this over a constant variance could be chance, so all starts are used.
_CLEAR_GAIN = 3


def _converted(member: Member, other: Member, params: Array) -> Array:
    """Convert the ``params`` of model ``other`` into starting values for ``member``.

    If ``member`` nests ``other``, the two then describe the same process, or nearly so.
    """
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
class FamilySearch:
    """Fits members to one series, each once. ``base`` holds the returns, scaled to variance 1."""

    base: Likelihood

    def __post_init__(self) -> None:
        self._maxima: dict[Member, LocalMaximum] = {}
        self._warmed: set[Member] = set()

    def likelihood(self, member: Member) -> Likelihood:
        return replace(self.base, member=member)

    def maximum(self, member: Member) -> LocalMaximum:
        """Return the maximum for ``member``, searching only the first time that it is asked for."""
        if member not in self._maxima:
            self._maxima[member] = self.maximise(member, {})
        return self._maxima[member]

    def warm_start(self, member: Member, others: Collection[Member], roughly: bool) -> None:
        """Maximise from one start, the best of the maxima of ``others``, and store the result.

        This avoids fitting every model nested in ``member``. The result cannot be below any of
        ``others`` that ``member`` nests.
        """
        likelihood, limits = self.likelihood(member), constraints(self.likelihood(member))
        starts = [_converted(member, other, self._maxima[other].params) for other in others]
        start = max(starts, key=lambda start: (limits.allows(start), likelihood.loglik(start)))
        self._maxima[member] = local_maximum(
            likelihood, start, np.ones(len(start), bool), roughly=roughly
        )
        self._warmed.add(member)

    def highest_contained(self, member: Member) -> tuple[float, str]:
        """The highest log-likelihood among the members one step simpler, and whose it is."""
        if member in self._warmed:
            return -math.inf, ""
        found = [(self.maximum(simpler).loglik, simpler.name) for simpler in member.contained()]
        return max(found, default=(-math.inf, ""))

    def _starts(self, member: Member) -> Iterator[Array]:
        """Yield starting values: the maxima of the nested models, and then standard guesses."""
        shape = np.array([_START_DEGREES, 0.0])[: len(member.names) - member.size]
        for simpler in member.contained():
            yield (start := _converted(member, simpler, self.maximum(simpler).params))
            if simpler.errors == "normal" != member.errors:
                yield np.concatenate([start[: member.size], shape])
        if not member.p:
            yield np.array([np.nanmean(self.base.y[self.base.given :] ** 2) + LEAST_OMEGA, *shape])
        if member.components == 2:
            one = member.contained()[-1]
            omega, alpha, gamma, beta, *tails = self.maximum(one).params
            for slow, fast, share in _SPLITS:
                level = np.clip(omega / max(1 - beta, 1e-3), -3, 3) * (1 - slow)
                split = np.outer([alpha, gamma], [1 - share, share]).ravel()
                yield np.array([level, *split, slow, fast, *tails])
            return
        shape = np.append([_START_POWER] * (member.equation == "APARCH"), shape)
        for alpha, beta in _STARTS if member.p else ():
            beta *= bool(member.q)
            omega = 0 if member.exponential else 1 - alpha - beta
            beta += alpha * bool(member.exponential and member.q)
            lags = [alpha / member.p] * member.p + [0] * member.o
            yield np.array([omega, *lags, *(beta / member.q for _ in range(member.q)), *shape])

    def maximise(self, member: Member, held: Mapping[int, float]) -> LocalMaximum:
        """Return the highest maximum found, with the parameters in ``held`` fixed, by position."""
        likelihood, size = self.likelihood(member), len(member.names)
        starts = np.array(list(self._starts(member))) if len(held) < size else np.zeros((1, size))
        starts[:, list(held)] = list(held.values())
        free = ~np.isin(np.arange(starts.shape[1]), list(held))
        maxima: list[LocalMaximum] = []
        for start in sorted(starts, key=lambda start: -likelihood.loglik(start)):
            maxima.append(local_maximum(likelihood, start, free))
            top = max(maxima, key=lambda each: each.loglik)
            if not top.converged and not likelihood.forgets(top.params):
                break
            # Where the best two starts disagree there are several local maxima, so try them all.
            agree = np.ptp([max(each.loglik, -WORST_COST) for each in maxima]) < _AGREEMENT
            agree &= member.components < 2  # Two components often have several local maxima.
            if len(maxima) == 2 and agree and maxima[0].loglik > self._suspect_below(member):
                break
        tied = max(each.loglik for each in maxima) - _TIE
        return max(maxima, key=lambda each: (each.loglik > tied, each.converged, each.loglik))

    def _suspect_below(self, member: Member) -> float:
        """Return the log-likelihood below which a fit may be stuck near a constant variance."""
        return (
            self.maximum(Member.constant(member.errors)).loglik + _CLEAR_GAIN
            if member.p
            else -math.inf
        )
