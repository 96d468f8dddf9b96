"""Volatility, value at risk and expected shortfall: their options, and their values in a sample.

They are given as the standard deviation, then the value at risk at each probability, then the
expected shortfall at each. The last two are losses: positive when returns are negative.
"""

import math
from numbers import Real
from typing import Any

import numpy as np

from volpomp.core.arguments import count
from volpomp.core.model import Array, Model

#: With fewer paths beyond it, a quantile and the mean beyond it are mostly noise.
_FEWEST_IN_TAIL = 10
_SIGNS = {"long": 1, "short": -1}
# A mean is unknown if its largest terms, one in 10,000 of them, carry over a tenth of it. For the
# square of a t, that happens below about 2.5 degrees of freedom; for a normal they carry 0.2%.
_TERMS_PER_FEW, _MOST_SHARE = 10_000, 0.1
#: In a small sample they may carry this many times the mean term, as even light tails do.
_MOST_TIMES_MEAN = 20


def tail_probabilities(model: Model, given: Any) -> Array:
    """Check that the risk of ``model`` can be measured at the ``given`` probabilities."""
    if len(model.observed) > 1:
        raise ValueError(
            f"risk is measured on one column of returns, but model {model.name!r} observes "
            f"{', '.join(model.observed)}"
        )
    return checked_probabilities(given)


def checked_probabilities(given: Any) -> Array:
    """Check that these are tail probabilities, and return them without repeats."""
    try:
        levels = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        levels = np.array([np.nan])
    if levels.ndim > 1 or not np.all((levels > 0) & (levels <= 0.5)):
        raise ValueError(
            "probabilities are chances of a worse loss, above 0 and at most 0.5 "
            f"(0.01 for a 99% value at risk), not {given!r}"
        )
    return np.array(list(dict.fromkeys(levels)))


def require_paths(paths: Any, levels: Array) -> int:
    """Check that this many simulated paths leave enough in the furthest tail."""
    if count("paths", paths) < (needed := math.ceil(_FEWEST_IN_TAIL / levels.min(initial=0.5))):
        raise ValueError(f"paths must be at least {needed:,} to reach this far into the tail")
    return int(paths)


def risk_columns(levels: Array) -> list[str]:
    """Return the names of the figures, such as ``volatility``, ``VaR 1%`` and ``ES 1%``."""
    return ["volatility", *(f"{name} {100 * p:g}%" for name in ("VaR", "ES") for p in levels)]


def sign_of(position: Any) -> int:
    """What the return is multiplied by, to give the gain of this position."""
    if not isinstance(position, str) or position not in _SIGNS:
        raise ValueError(f"position must be 'long' or 'short', not {position!r}")
    return _SIGNS[position]


def checked_periods(periods_per_year: Any) -> float:
    """Check the number of returns in a year."""
    number = isinstance(periods_per_year, Real) and not isinstance(periods_per_year, bool)
    if not (number and 0 < periods_per_year < math.inf):
        raise ValueError(
            "periods_per_year must be the number of returns in a year, such as 252, "
            f"not {periods_per_year!r}"
        )
    return float(periods_per_year)


def settled_mean(terms: Array) -> float:
    """Return the mean of simulated ``terms``, or NaN if the few largest dominate it.

    Such a mean would change greatly with the seed.
    """
    sizes, few = np.abs(terms), max(len(terms) // _TERMS_PER_FEW, 1)
    largest = np.partition(sizes, -few)[-few:].sum()
    settled = largest <= max(_MOST_SHARE, _MOST_TIMES_MEAN / len(terms)) * sizes.sum() < math.inf
    return float(terms.mean()) if settled else math.nan


def sample_risk(returns: Array, levels: Array) -> tuple[Array, float]:
    """Return the figures, and the largest relative Monte Carlo error of a value at risk.

    A path that has overflowed counts as the worst of losses.
    """
    ordered = np.sort(np.where(np.isfinite(returns), returns, -math.inf))
    limits, shortfalls, errors = [], [], [0.0]
    for level in levels:
        worst = -ordered[: (k := math.ceil(level * len(ordered)))]
        limits.append(worst[-1] if worst[-1] < math.inf else math.nan)
        shortfalls.append(settled_mean(worst))
        # The rank of a quantile has a standard error of about its square root.
        step = math.isqrt(k)
        error = (ordered[k - 1 + step] - ordered[k - step]) / 2
        errors.append(error / max(abs(worst[-1]), abs(worst[k // 2])))
    volatility = math.sqrt(settled_mean((returns - returns.mean()) ** 2))
    return np.array([volatility, *limits, *shortfalls]), float(np.fmax.reduce(errors))
