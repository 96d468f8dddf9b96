"""The likelihood of a member of the GARCH family, with its derivatives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from volpomp.core.model import Array
from volpomp.garch import recursion
from volpomp.garch.family import Member, skew_t_shape

STARTS = ("backcast", "mean-square")
#: The returns in a backcast, and the decay of their weights. Both are arch's, so that fits agree.
BACKCAST_DAYS, _BACKCAST_DECAY = 75, 0.94
#: The test of invertibility starts filters from this factor below and above the first variance.
_START_FACTOR = 4
#: How far apart their log-variances may end: a twentieth of their first distance.
_REMEMBERED = math.log(_START_FACTOR**2) / 20
#: The step of the central difference in APARCH's power: between truncation and rounding error.
_POWER_STEP = 1e-5


def mean_power(power: float) -> float:
    """Return ``E|z| ** power`` for a standard normal ``z``."""
    return 1.0 if power == 2 else math.gamma((power + 1) / 2) * math.sqrt(2**power / math.pi)


def _backcast(early: Array, power: float) -> float:
    """Return arch's backcast of the variance, from the first returns ``early``.

    It is the exponentially weighted mean of ``|y| ** power``, raised to ``2 / power``.
    """
    weights = _BACKCAST_DECAY ** np.arange(len(early := np.abs(early[:BACKCAST_DAYS])))
    return float(((early**power * weights).sum() / weights.sum()) ** (2 / power))


def first_variance(y: Array, initial: str, power: float = 2) -> float:
    """The variance before the first return: from arch's backcast, or the mean square of all."""
    if not isinstance(initial, str) or initial not in STARTS:
        raise ValueError(f"initial must be one of {', '.join(STARTS)}, not {initial!r}")
    seen = y[~np.isnan(y)]
    return (initial == "backcast" and _backcast(seen, power)) or float(np.mean(seen**2))


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood of one model, as a function of parameters ordered as ``member.names``.

    Attributes
    ----------
    member
        The model.
    y
        The returns, with NaN for any that are skipped.
    first
        The variance before the first return.
    given
        The likelihood is conditional on this many first returns, whose variance is ``first``.
    early
        The first returns, if ``first`` is their backcast at power 2. The backcast is then
        recomputed at the equation's own power, which varies during a search for APARCH.
    """

    member: Member
    y: Array
    first: float
    given: int = 0
    early: Array | None = None

    def _powers(self, power: float, slopes: bool) -> Array:
        """Return ``abs_powers`` for :func:`recursion.garch`; row 1 is zero unless ``slopes``."""

        def last(power: float) -> Array:
            first = self.first
            if power != 2 and self.early is not None and self.early.any():
                first *= _backcast(self.early, power) / _backcast(self.early, 2)
            return np.array([first ** (power / 2), mean_power(power)])

        x = np.zeros((2, len(self.y) + 2))
        x[0, :-2], x[0, -2:] = np.abs(self.y) ** power, last(power)
        if slopes:
            x[1] = x[0] * np.log(x[0] + 1e-300) / power
            x[1, -2:] = (last(power + _POWER_STEP) - last(power - _POWER_STEP)) / (2 * _POWER_STEP)
        return x

    def _filter(self, params: Array, rows: int) -> tuple[Array, Array]:
        """Return the log-variances, and their Jacobian with respect to the parameters.

        ``rows`` is the Jacobian's number of rows: ``len(y) + 1``, or 0 to skip it. It has a column
        for each parameter that the variance depends on.
        """
        m, h = self.member, np.empty(len(self.y) + 1)
        coefficients = np.array(params[: 1 + m.p + m.o + m.q], float)
        jacobian = np.zeros((rows, len(params) if m.scored else m.size))
        if m.components:
            nu, lam = skew_t_shape(m, params) if m.scored else (math.inf, 0.0)
            recursion.components(coefficients, self.y, math.log(self.first), nu, lam, h, jacobian)
            return h, jacobian
        if m.exponential:
            recursion.egarch(
                coefficients, m.p, m.o, self.y, math.log(self.first), h, np.empty(len(h)), jacobian
            )
            return h, jacobian
        power, estimated = m.power(params), m.size > len(coefficients)
        x = self._powers(power, estimated and rows > 0)
        recursion.garch(coefficients, m.p, m.o, self.y, x, self.given, h, jacobian)
        jacobian /= h[:rows, None] * (power / 2)
        h = np.log(h) * (2 / power)
        if estimated:
            jacobian[:, -1] -= h[:rows] / power
        return h, jacobian

    def log_variances(self, params: Array) -> Array:
        """Return the conditional log-variance of each return, and then of the next one."""
        with np.errstate(all="ignore"):
            return self._filter(params, 0)[0]

    def forgets(self, params: Array) -> bool:
        """Whether the filter is invertible on these data: its starting variance stops mattering.

        Filters start from ``first``, from a lower and a higher variance, and from the mean square.
        None may diverge, and they must agree over the last part of the series.
        """
        low, high = self.first / _START_FACTOR, self.first * _START_FACTOR
        starts = self.first, low, high, float(np.nanmean(self.y**2))
        paths = np.array([replace(self, first=first).log_variances(params) for first in starts])
        if not np.abs(paths - np.log(starts)[:, None]).max() < recursion.RUNAWAY - 1:
            return False
        return bool(np.ptp(paths[:, -1 - len(self.y) // 20 :], axis=0).max() < _REMEMBERED)

    def _evaluate(self, params: Array, rows: int) -> tuple[Array, Array]:
        """The rows of :func:`recursion.densities`, and the derivatives of the log-variances."""
        with np.errstate(all="ignore"):
            h, jacobian = self._filter(params, rows)
        shape, out = params[self.member.size :], np.zeros((4, len(self.y)))
        recursion.densities(self.y, h, *skew_t_shape(self.member, params), out)
        return out[: 2 + len(shape), self.given :], jacobian[self.given : -1]

    def terms(self, params: Array) -> Array:
        """The conditional log-likelihoods, from position ``given`` on."""
        return self._evaluate(params, 0)[0][0]

    def loglik(self, params: Array) -> float:
        """Return the log-likelihood, or minus infinity where it is undefined."""
        return float(np.fmax(self.terms(params).sum(), -math.inf))

    def with_gradient(self, params: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its gradient."""
        out, jacobian = self._evaluate(params, len(self.y) + 1)
        gradient = np.concatenate([np.zeros(self.member.size), out[2:].sum(axis=1)])
        gradient[: jacobian.shape[1]] += out[1] @ jacobian
        return float(out[0].sum()), gradient

    def scores(self, params: Array) -> Array:
        """The derivatives of the conditional log-likelihoods: a row per parameter."""
        out, jacobian = self._evaluate(params, len(self.y) + 1)
        scores = np.vstack([np.zeros((self.member.size, len(jacobian))), out[2:]])
        scores[: jacobian.shape[1]] += out[1] * jacobian.T
        return scores

    def information(self, params: Array) -> Array:
        """Estimate the diagonal of the Fisher information, by the sums of squared scores."""
        return (self.scores(params) ** 2).sum(axis=1)
