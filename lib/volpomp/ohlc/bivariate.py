"""The joint density of the bars of two correlated Brownian motions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpomp.ohlc import interpolation, table
from volpomp.ohlc.bars import checked_bars, finite, positive, require
from volpomp.ohlc.table import MAX_CORRELATION
from volpomp.ohlc.univariate import flattened

#: Admits a correlation that was clipped to the limit in single precision.
_FLOAT32_SLACK = 1e-7


def _drift_term(close_x: Any, close_y: Any, drift_x: Any, drift_y: Any, r: Any) -> Any:
    """Return what drift adds to the log-density, by Girsanov's theorem.

    The term depends on the path only through its close. Closes and drifts are in units of each
    asset's volatility, and ``r`` is the correlation.
    """
    along_x, along_y = drift_x - r * drift_y, drift_y - r * drift_x
    return (along_x * (close_x - drift_x / 2) + along_y * (close_y - drift_y / 2)) / (1 - r * r)


def _checked(*arguments: ArrayLike) -> list[np.ndarray]:
    """Check the six prices, the two volatilities and ``rho``, and return them as float arrays."""
    *bars, sigma_x, sigma_y, rho = arguments
    correlation = np.asarray(rho, dtype=float)
    rule = f"must lie in the supported range, -{MAX_CORRELATION} to {MAX_CORRELATION}"
    require(np.abs(correlation) <= MAX_CORRELATION + _FLOAT32_SLACK, rho, "rho", rule)
    return [
        *checked_bars(bars[0], bars[1], bars[2], "bar of x"),
        *checked_bars(bars[3], bars[4], bars[5], "bar of y"),
        positive(sigma_x, "sigma_x"),
        positive(sigma_y, "sigma_y"),
        correlation,
    ]


def bivariate_logpdf(
    low_x: ArrayLike,
    high_x: ArrayLike,
    close_x: ArrayLike,
    low_y: ArrayLike,
    high_y: ArrayLike,
    close_y: ArrayLike,
    sigma_x: ArrayLike,
    sigma_y: ArrayLike,
    rho: ArrayLike,
    *,
    drift_x: ArrayLike = 0.0,
    drift_y: ArrayLike = 0.0,
) -> Any:
    """Return the joint log-density of the bars of two correlated Brownian motions over unit time.

    The density is the mixed derivative, in the four barriers, of the heat kernel killed on their
    rectangle. It is interpolated from a Galerkin solution, continued by the small-time limit in
    the far tail, and exact at ``rho = 0``. All arguments broadcast. Consecutive elements with the
    same bars share their set-up, as the particles of a filter do.

    Parameters
    ----------
    low_x, high_x, close_x, low_y, high_y, close_y : array_like
        Log prices relative to each asset's open.
    sigma_x, sigma_y : array_like
        Standard deviations of the closes, in the same units.
    rho : array_like
        Correlation, from -0.95 to 0.95.
    drift_x, drift_y : array_like, optional
        Means of the closes.

    Returns
    -------
    float or ndarray

    Raises
    ------
    ValueError
        For a bar that is impossible or has no range, a volatility that is not positive, or a
        correlation outside the supported range.

    See Also
    --------
    extrapolated : Whether a value rests on the small-time extension.

    Examples
    --------
    >>> x, y = (-0.5, 1.1, 0.7), (-0.3, 1.4, 0.9)  # Low, high and close.
    >>> print(vp.ohlc.bivariate_logpdf(*x, *y, 1, 1, rho=[-0.5, 0, 0.5]).round(2))
    [-2.6  -1.97 -1.32]
    >>> print(f"{vp.ohlc.logpdf(*x, 1) + vp.ohlc.logpdf(*y, 1):.2f}")  # Independent.
    -1.97
    """
    *bars, sx, sy, r = _checked(
        low_x, high_x, close_x, low_y, high_y, close_y, sigma_x, sigma_y, rho
    )
    shape = np.broadcast(*bars, sx, sy, r).shape
    if all(part.size == 1 for part in bars):
        block = np.array([part.reshape(1) for part in bars])
    else:
        block = flattened(shape, *bars)
    out = interpolation.evaluate(table.load(), block, *flattened(shape, sx, sy, r)).reshape(shape)
    mx, my = finite(drift_x, "drift_x"), finite(drift_y, "drift_y")
    if mx.ndim or my.ndim or mx or my:
        out = out + _drift_term(bars[2] / sx, bars[5] / sy, mx / sx, my / sy, r)
    return out[()]


class PreparedBars:
    """A series of pairs of bars, set up once for many calls of :func:`bivariate_logpdf`.

    ``bars`` is shaped (days, 6). Each day keeps its own table, of about 10 kB.
    """

    BYTES_PER_DAY = 11_000

    def __init__(self, bars: np.ndarray, drift: tuple[float, float]) -> None:
        self._bars, self._drift = np.array(_checked(*bars.T, 1, 1, 0)[:6]), drift
        self._days = interpolation.prepare_days(table.load(), self._bars)

    def logpdf(self, days: Any, sigma_x: Any, sigma_y: Any, rho: Any) -> np.ndarray:
        """Evaluate at the positions ``days``. The arguments share a shape, and are not checked."""
        out = np.empty(rho.shape)
        flat = (np.ravel(part) for part in (days, sigma_x, sigma_y, rho, out))
        interpolation.evaluate_days(table.load(), self._days, *flat)
        if any(self._drift):
            closes = self._bars[2, days] / sigma_x, self._bars[5, days] / sigma_y
            out += _drift_term(*closes, self._drift[0] / sigma_x, self._drift[1] / sigma_y, rho)
        return out


def extrapolated(
    low_x: ArrayLike,
    high_x: ArrayLike,
    close_x: ArrayLike,
    low_y: ArrayLike,
    high_y: ArrayLike,
    close_y: ArrayLike,
    sigma_x: ArrayLike,
    sigma_y: ArrayLike,
    rho: ArrayLike,
) -> Any:
    """Tell whether :func:`bivariate_logpdf` rests on its extension for these arguments.

    That is so where, at the nearest node of its table, the Galerkin series had not settled to
    10 %, and for standardised ranges larger or more unequal than any in the table.

    Returns
    -------
    bool or ndarray of bool

    Examples
    --------
    Bars that go opposite ways lie in the far tail if the correlation is strong.

    >>> x, y = (-0.2, 2.0, 1.8), (-2.0, 0.2, -1.8)
    >>> print(vp.ohlc.extrapolated(*x, *y, 1, 1, rho=[0.1, 0.9]))
    [False  True]
    """
    arguments = _checked(low_x, high_x, close_x, low_y, high_y, close_y, sigma_x, sigma_y, rho)
    ax, bx, cx, ay, by, cy, sx, sy, r = np.broadcast_arrays(*arguments)

    def nearest(nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.searchsorted((nodes[1:] + nodes[:-1]) / 2, values)

    u0, u1 = ((price - ax) / (bx - ax) for price in (0, cx))
    v0, v1 = (np.where(r < 0, by - price, price - ay) / (by - ay) for price in (0, cy))
    row = table.symmetry_classes()[1][tuple(nearest(table.POSITIONS, u) for u in (u0, v0, u1, v1))]
    x, y = (bx - ax) / sx, (by - ay) / sy
    ratio, radius = np.log(x) - np.log(y), np.hypot(x, y) / np.sqrt(2)
    ratios = np.r_[-table.LOG_RATIOS[::-1], table.LOG_RATIOS]
    converged = table.load_converged_radii()[
        row, nearest(table.CORRELATIONS, abs(r)), nearest(ratios, ratio)
    ]
    outside = (radius > table.RADII[-1]) | (abs(ratio) > ratios[-1])
    return (r != 0) & (outside | (nearest(table.RADII, radius) >= converged))
