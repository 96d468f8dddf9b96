"""Whether a series of numbers looks like returns, which every built-in model assumes."""

import math

import numpy as np

from volpomp.core.model import Array

_AS_RETURNS = "as in 100 * np.log(prices).diff().dropna(), or read the file with vp.read_returns"
#: A series with no negative value is refused if it has `_LONG_RUN` positive ones: 30 returns all
#: rise about once in a billion tries. `_SHORT_RUN` values suffice if their mean is `_FAR` standard
#: deviations above zero, as that of prices is.
_LONG_RUN, _SHORT_RUN, _FAR = 30, 10, 3
#: Prices have a lag-one autocorrelation near 1. Short series are not judged by it, since their
#: returns can reach a high value through one bad spell.
_LEVEL_CORRELATION, _LONG_SERIES = 0.85, 100
#: Halfway between the lag-one autocorrelations of returns and of prices. It is enough where all the
#: values have one sign, which is already suspect.
_MIDWAY_CORRELATION = 0.5
#: The share of values that must differ from the one before, since runs of equal values raise the
#: autocorrelation too.
_CHANGING = 0.5
#: Gross returns (ratios of prices) have a mean this close to 1 and a standard deviation below the
#: second number. These only choose the advice in the message.
_GROSS_OFFSET, _GROSS_SD = 0.1, 0.3
#: With a standard deviation below this share of its size, a series is constant and is not judged.
_CONSTANT = 1e-6
#: An autocorrelation of 0.15 changes the ten-day volatility by about 15%. To be reported it must
#: also lie `_CLEAR` standard errors from zero, at a lag of at most a trading week.
_MATERIAL, _CLEAR, _LAGS = 0.15, 4, 5


def _autocorrelation(y: Array) -> float:
    """The sample autocorrelation at lag 1."""
    centred = y - y.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _cause(y: Array) -> str | None:
    """Say why ``y`` does not look like returns, and what to do; None if it does."""
    low, high, mean, sd = y.min(), y.max(), y.mean(), y.std()
    long = len(y) >= _LONG_SERIES and np.mean(np.diff(y) != 0) > _CHANGING
    if low >= 0 and (np.count_nonzero(y) >= _LONG_RUN or mean > _FAR * sd):
        span = f"none is negative (they run from {low:.4g} to {high:.4g})"
        near_one = abs(mean - 1) < _GROSS_OFFSET and sd < _GROSS_SD
        if near_one and _autocorrelation(y) < _MIDWAY_CORRELATION:
            return f"{span}, as with gross returns; take their logarithm, as in 100 * np.log(y)"
        return (
            f"{span}. If they are prices, take log returns, {_AS_RETURNS}. Variances, ranges and "
            "other positive series need a model of your own"
        )
    if long and _autocorrelation(y) > (_MIDWAY_CORRELATION if high <= 0 else _LEVEL_CORRELATION):
        return (
            f"each follows the one before (autocorrelation {_autocorrelation(y):.2f}), as do log "
            f"prices, running sums and overlapping returns. Take their differences, {_AS_RETURNS}"
        )
    return None


def require_returns(values: Array) -> None:
    """Refuse prices, gross returns, variances and the like. NaN is passed over."""
    y = values[~np.isnan(values)]
    if len(y) >= _SHORT_RUN and y.std() > _CONSTANT * np.abs(y).max() and (cause := _cause(y)):
        raise ValueError(f"the data are not returns: {cause}")


def clear_autocorrelation(y: Array) -> tuple[int, float] | None:
    """The lag and value of the largest autocorrelation that is significant and large, or None.

    The standard error is robust to heteroskedasticity (Lo and MacKinlay, 1988).
    """
    centred, found = y - y.mean(), []
    for lag in range(1, min(_LAGS + 1, len(y) // 4)):
        products = centred[lag:] * centred[:-lag]
        total = float(products.sum())
        if abs(total) > max(_CLEAR * math.sqrt(products @ products), _MATERIAL * centred @ centred):
            found.append((lag, total / float(centred @ centred)))
    return max(found, key=lambda pair: abs(pair[1]), default=None)
