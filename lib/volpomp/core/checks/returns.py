"""Whether a series of numbers looks like returns, which every built-in model assumes."""

import math

import numpy as np

from volpomp.core.model import Array

_AS_RETURNS = "as in 100 * np.log(prices).diff().dropna(), or read the file with vp.read_returns"
# Real returns of one sign come 30 in a row about once in a billion days. Ten suffice if they also
# lie far from zero, as prices do.
_LONG_RUN, _SHORT_RUN, _FAR = 30, 10, 3
# Prices have an autocorrelation near 1, but a short series can reach that through one bad spell.
_LEVEL_CORRELATION, _LONG_SERIES = 0.85, 100
# An autocorrelation of 0.15 changes the ten-day volatility by about 15%. It must also lie this
# many standard errors from zero.
_MATERIAL, _CLEAR, _LAGS = 0.15, 4, 5


def _autocorrelation(y: Array) -> float:
    centred = y - y.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def _cause(y: Array) -> str | None:
    """What the series is instead, and what to do about it."""
    low, high, mean, sd = y.min(), y.max(), y.mean(), y.std()
    long = len(y) >= _LONG_SERIES and np.mean(np.diff(y) != 0) > 0.5
    if low >= 0 and (np.count_nonzero(y) >= _LONG_RUN or mean > _FAR * sd):
        span = f"none is negative (they run from {low:.4g} to {high:.4g})"
        if abs(mean - 1) < 0.1 and sd < 0.3 and _autocorrelation(y) < 0.5:
            return f"{span}, as with gross returns; take their logarithm, as in 100 * np.log(y)"
        return (
            f"{span}. If they are prices, take log returns, {_AS_RETURNS}. Variances, ranges and "
            "other positive series need a model of your own"
        )
    if long and _autocorrelation(y) > (0.5 if high <= 0 else _LEVEL_CORRELATION):
        return (
            f"each follows the one before (autocorrelation {_autocorrelation(y):.2f}), as do log prices, "
            f"running sums and overlapping returns. Take their differences, {_AS_RETURNS}"
        )
    return None


def require_returns(values: Array) -> None:
    """Refuse prices, gross returns, variances and the like. NaN is passed over."""
    y = values[~np.isnan(values)]
    if len(y) >= _SHORT_RUN and y.std() > 1e-6 * np.abs(y).max() and (cause := _cause(y)):
        raise ValueError(f"the data are not returns: {cause}")


def clear_autocorrelation(y: Array) -> tuple[int, float] | None:
    """The lag and size of the largest autocorrelation that is both clear and large, if any is.

    Its standard error allows for clustered volatility (Lo and MacKinlay, 1988).
    """
    centred, found = y - y.mean(), []
    for lag in range(1, min(_LAGS + 1, len(y) // 4)):
        products = centred[lag:] * centred[:-lag]
        total = float(products.sum())
        if abs(total) > max(_CLEAR * math.sqrt(products @ products), _MATERIAL * centred @ centred):
            found.append((lag, total / float(centred @ centred)))
    return max(found, key=lambda pair: abs(pair[1]), default=None)
