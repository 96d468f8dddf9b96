"""The likelihood of a member of the GARCH family, with its derivatives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from volpomp.core.model import Array
from volpomp.garch import recursion
from volpomp.garch.family import Member

STARTS = ("backcast", "mean-square")
# How far apart the log-variances of two filters may end: a twentieth of their first distance.
_REMEMBERED = math.log(16) / 20


def mean_power(power: float) -> float:
    """The mean of a power of the size of a standard normal error."""
    return 1.0 if power == 2 else math.gamma((power + 1) / 2) * math.sqrt(2**power / math.pi)


def _backcast(early: Array, power: float) -> float:
    """The square of a weighted mean size of the first 75 returns, as arch takes it."""
    weights = 0.94 ** np.arange(len(early := np.abs(early[:75])))
    return float(((early**power * weights).sum() / weights.sum()) ** (2 / power))


def first_variance(y: Array, initial: str, power: float = 2) -> float:
    """The variance before the first return: from arch's backcast, or the mean square of all."""
    if not isinstance(initial, str) or initial not in STARTS:
        raise ValueError(f"initial must be one of {', '.join(STARTS)}, not {initial!r}")
    seen = y[~np.isnan(y)]
    return (initial == "backcast" and _backcast(seen, power)) or float(np.mean(seen**2))


@dataclass(frozen=True)
class Likelihood:
    """A member on some returns, with NaN for any that are skipped.

    ``first`` is the variance before them. If ``given`` is not 0, the likelihood is conditional on
    that many returns, whose variance is ``first``. A backcast depends on the power of the equation,
    so a search, in which that varies, gives the ``early`` returns and their backcast at power 2.
    """

    member: Member
    y: Array
    first: float
    given: int = 0
    early: Array | None = None

    def _powers(self, power: float, slopes: bool) -> Array:
        """The argument ``x`` of :func:`recursion.garch`."""

        def last(power: float) -> Array:
            first = self.first
            if power != 2 and self.early is not None and self.early.any():
                first *= _backcast(self.early, power) / _backcast(self.early, 2)
            return np.array([first ** (power / 2), mean_power(power)])

        x = np.zeros((2, len(self.y) + 2))
        x[0, :-2], x[0, -2:] = np.abs(self.y) ** power, last(power)
        if slopes:
            x[1] = x[0] * np.log(x[0] + 1e-300) / power
            x[1, -2:] = (last(power + 1e-5) - last(power - 1e-5)) / 2e-5
        return x

    def _filter(self, params: Array, rows: int) -> tuple[Array, Array]:
        """The log-variances, and ``rows`` of their derivatives in the parameters that move them."""
        m, h = self.member, np.empty(len(self.y) + 1)
        c = np.array(params[: 1 + m.p + m.o + m.q], float)
        d = np.zeros((rows, len(params) if m.scored else m.size))
        if m.components:
            nu, lam = (*params[m.size :], 0.0)[:2] if m.scored else (math.inf, 0.0)
            recursion.components(c, self.y, math.log(self.first), nu, lam, h, d)
            return h, d
        if m.exponential:
            recursion.egarch(c, m.p, m.o, self.y, math.log(self.first), h, np.empty(len(h)), d)
            return h, d
        power, estimated = m.power(params), m.size > len(c)
        x = self._powers(power, estimated and rows > 0)
        recursion.garch(c, m.p, m.o, self.y, x, self.given, h, d)
        d /= h[:rows, None] * (power / 2)
        h = np.log(h) * (2 / power)
        if estimated:
            d[:, -1] -= h[:rows] / power
        return h, d

    def log_variances(self, params: Array) -> Array:
        """Of each return, and of the next one."""
        with np.errstate(all="ignore"):
            return self._filter(params, 0)[0]

    def forgets(self, params: Array) -> bool:
        """Whether filters started far too low, far too high and at the mean square all meet."""
        starts = self.first, self.first / 4, self.first * 4, float(np.nanmean(self.y**2))
        paths = np.array([replace(self, first=first).log_variances(params) for first in starts])
        if not np.abs(paths - np.log(starts)[:, None]).max() < recursion.RUNAWAY - 1:
            return False
        return bool(np.ptp(paths[:, -1 - len(self.y) // 20 :], axis=0).max() < _REMEMBERED)

    def _evaluate(self, params: Array, rows: int) -> tuple[Array, Array]:
        """The rows of :func:`recursion.densities`, and the derivatives of the log-variances."""
        with np.errstate(all="ignore"):
            h, d = self._filter(params, rows)
        shape, out = params[self.member.size :], np.zeros((4, len(self.y)))
        recursion.densities(self.y, h, *shape, *(math.inf, 0.0)[len(shape) :], out)
        return out[: 2 + len(shape), self.given :], d[self.given : -1]

    def terms(self, params: Array) -> Array:
        """The conditional log-likelihoods, from position ``given`` on."""
        return self._evaluate(params, 0)[0][0]

    def loglik(self, params: Array) -> float:
        return float(np.fmax(self.terms(params).sum(), -math.inf))

    def with_gradient(self, params: Array) -> tuple[float, Array]:
        out, d = self._evaluate(params, len(self.y) + 1)
        gradient = np.concatenate([np.zeros(self.member.size), out[2:].sum(axis=1)])
        gradient[: d.shape[1]] += out[1] @ d
        return float(out[0].sum()), gradient

    def scores(self, params: Array) -> Array:
        """The derivatives of the conditional log-likelihoods: a row per parameter."""
        out, d = self._evaluate(params, len(self.y) + 1)
        scores = np.vstack([np.zeros((self.member.size, len(d))), out[2:]])
        scores[: d.shape[1]] += out[1] * d.T
        return scores

    def information(self, params: Array) -> Array:
        """A rough diagonal of the information: the sum of each parameter's squared scores."""
        return (self.scores(params) ** 2).sum(axis=1)
