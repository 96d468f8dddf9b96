"""Compiled evaluation of the joint density of two bars, by tensor-product cubic splines.

The shipped table has seven dimensions (see ``table``). Four are the positions of the opens and
closes, which the day's bars fix. Interpolating in those once gives a small table for the day, over
correlation, imbalance and radius. Each particle then interpolates in the small table only.
"""

import math
from typing import Any

import numpy as np

from volpomp.compiler.jit import jit
from volpomp.ohlc.table import MARGIN, SIDE, SplineTable, corner_term, spline_weights
from volpomp.ohlc.univariate import MODES, position, prepare, standard_logpdf, standardised

#: By day: the small table, each asset's terms, the four positions and the two ranges.
Days = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@jit(_nrt=False)
def _neighbours(
    data: SplineTable, places: tuple[float, ...], rows: np.ndarray, weights: np.ndarray
) -> None:
    """Fill in the 4**4 = 256 table rows that the splines use at four positions, with weights.

    ``rows`` has shape (2, 256) and receives offsets into the flattened coefficients: first for the
    bars as they are, then with y reflected, which serves negative correlations.
    """
    u0, v0, u1, v1 = places
    size = data.coefficients[0].size
    i, wi = spline_weights(data.position, math.log((u0 + MARGIN) / (1 - u0 + MARGIN)))
    j, wj = spline_weights(data.position, math.log((v0 + MARGIN) / (1 - v0 + MARGIN)))
    k, wk = spline_weights(data.position, math.log((u1 + MARGIN) / (1 - u1 + MARGIN)))
    m, wm = spline_weights(data.position, math.log((v1 + MARGIN) / (1 - v1 + MARGIN)))
    for n in range(256):
        a, b, c, d = n >> 6, n >> 4 & 3, n >> 2 & 3, n & 3
        weights[n] = wi[a] * wj[b] * wk[c] * wm[d]
        rows[0, n] = size * data.rows[i + a, j + b, k + c, m + d]
        rows[1, n] = size * data.rows[i + a, SIDE - 1 - j - b, k + c, SIDE - 1 - m - d]


@jit(fastmath={"contract"}, _nrt=False)
def _fill(
    source: np.ndarray, starts: np.ndarray, weights: np.ndarray, sign: float, out: np.ndarray
) -> None:
    """Set ``out`` to ``sign`` times the weighted sum of the slices of ``source`` at ``starts``."""
    for k in range(len(out)):
        out[k] = 0.0
    # Four at a time, so that their reads from memory overlap.
    for n in range(0, len(starts), 4):
        a, b = source[starts[n] :], source[starts[n + 1] :]
        c, d = source[starts[n + 2] :], source[starts[n + 3] :]
        wa, wb, wc, wd = weights[n], weights[n + 1], weights[n + 2], weights[n + 3]
        for k in range(len(out)):
            out[k] += sign * (wa * a[k] + wb * b[k] + wc * c[k] + wd * d[k])


@jit
def _prepare(
    bar: np.ndarray, terms_x: np.ndarray, terms_y: np.ndarray
) -> tuple[float, float, float, float]:
    """Fill each asset's terms, and return the positions of the two opens and the two closes."""
    low_x, high_x, close_x, low_y, high_y, close_y = bar
    u0, u1 = position(0.0, low_x, high_x), position(close_x, low_x, high_x)
    v0, v1 = position(0.0, low_y, high_y), position(close_y, low_y, high_y)
    prepare(u0, u1, terms_x)
    prepare(v0, v1, terms_y)
    return u0, v0, u1, v1


@jit(_nrt=False)
def _fill_level(
    data: SplineTable,
    source: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    level: int,
    first: int,
    count: int,
    day: np.ndarray,
) -> None:
    """Compute part of a day's flattened table ``day``, at the correlation index ``level``.

    The part is ``count`` imbalances from ``first``. Only positive correlations are stored; a
    negative one is read from the rows with y reflected.
    """
    _, half, imbalances, radii = data.coefficients.shape
    turned = level < half
    stored = half - 1 - level if turned else level - half
    start = (level * imbalances + first) * radii
    _fill(
        source[(stored * imbalances + first) * radii :],
        rows[int(turned)],
        weights,
        -1.0 if turned else 1.0,
        day[start : start + count * radii],
    )


@jit(fastmath={"contract", "reassoc"}, _nrt=False)
def _locate(data: SplineTable, x: float, y: float, rho: float) -> Any:
    """Return the splines' first indices and weights, for standardised ranges ``x`` and ``y``."""
    return (
        spline_weights(data.correlation, math.asin(rho)),
        spline_weights(data.imbalance, (x - y) / (x + y)),
        spline_weights(data.radius, math.log((x * x + y * y) / 2) / 2),
    )


@jit(fastmath={"contract", "reassoc"}, _nrt=False)
def _dependence(day: np.ndarray, splines: Any, places: Any, x: float, y: float, r: float) -> float:
    """Return what correlation adds to the two bars' own log-densities."""
    (i, wi), (j, wj), (k, wk) = splines
    square, radii, remainder = (x * x + y * y) / 2, day.shape[2], 0.0
    for a in range(4):
        for b in range(4):
            value = day[i + a, j + b, radii - 2] * (1 / square)
            value += day[i + a, j + b, radii - 1] * square
            for c in range(4):
                value += wk[c] * day[i + a, j + b, k + c]
            remainder += wi[a] * wj[b] * value
    radius = math.sqrt(square)
    corners = corner_term(places[0], places[1], places[2], places[3], x / radius, y / radius, r)
    return corners + remainder * r / (1 - r * r)


@jit(fastmath={"contract", "reassoc"})
def evaluate(
    data: SplineTable, bars: np.ndarray, sigma_x: np.ndarray, sigma_y: np.ndarray, rho: np.ndarray
) -> np.ndarray:
    """Return the joint log-density, without drift, for each element of ``rho``.

    ``bars`` has shape (6, 1) or (6, len(rho)): the low, high and close of x, then of y. Consecutive
    elements with the same bars share one day's table.
    """
    out = np.empty(len(rho))
    _, half, imbalances, radii = data.coefficients.shape
    day = np.empty((2 * half, imbalances, radii))
    filled = np.empty(2 * half, np.bool_)
    source, target = data.coefficients.reshape(-1), day.reshape(-1)
    rows, weights = np.empty((2, 256), np.int64), np.empty(256)
    terms_x, terms_y = np.empty((MODES + 1, 3)), np.empty((MODES + 1, 3))
    range_x, range_y, places = 0.0, 0.0, (0.0, 0.0, 0.0, 0.0)
    for n in range(len(out)):
        new = n == 0
        if 0 < n < bars.shape[1]:
            for k in range(6):
                new |= bars[k, n] != bars[k, n - 1]
        if new:
            range_x, range_y = bars[1, n] - bars[0, n], bars[4, n] - bars[3, n]
            places = _prepare(bars[:, n], terms_x, terms_y)
            _neighbours(data, places, rows, weights)
            filled[:] = False

        x, y = standardised(range_x, sigma_x[n]), standardised(range_y, sigma_y[n])
        splines = _locate(data, x, y, rho[n])
        for level in range(splines[0][0], splines[0][0] + 4):
            if not filled[level]:
                # A bar's first value needs four imbalances. If more values follow, do them all.
                first, count = (splines[1][0], 4) if new else (0, imbalances)
                _fill_level(data, source, rows, weights, level, first, count, target)
                filled[level] = not new
        out[n] = (
            standard_logpdf(terms_x, x)
            + standard_logpdf(terms_y, y)
            - 3 * (math.log(sigma_x[n]) + math.log(sigma_y[n]))
            + _dependence(day, splines, places, x, y, rho[n])
        )
    return out


@jit
def _prepare_days(data: SplineTable, source: np.ndarray, bars: np.ndarray, days: Days) -> None:
    tables, terms, places, _ = days
    rows, weights = np.empty((2, 256), np.int64), np.empty(256)
    day = np.empty(tables.shape[1])
    for n in range(len(tables)):
        found = _prepare(bars[:, n], terms[n, 0], terms[n, 1])
        for k in range(4):
            places[n, k] = found[k]
        _neighbours(data, found, rows, weights)
        for level in range(2 * data.coefficients.shape[1]):
            _fill_level(data, source, rows, weights, level, 0, data.coefficients.shape[2], day)
        for k in range(len(day)):
            tables[n, k] = day[k]


def prepare_days(data: SplineTable, bars: np.ndarray) -> Days:
    """Precompute all that does not depend on volatility or correlation; ``bars`` is (6, days)."""
    count, (_, half, imbalances, radii) = bars.shape[1], data.coefficients.shape
    tables = np.empty((count, 2 * half, imbalances, radii), np.float32)  # As precise as its source.
    rest = np.empty((count, 2, MODES + 1, 3)), np.empty((count, 4)), bars[[1, 4]] - bars[[0, 3]]
    _prepare_days(data, data.coefficients.reshape(-1), bars, (tables.reshape(count, -1), *rest))
    return tables, *rest


@jit(fastmath={"contract", "reassoc"}, _nrt=False)
def evaluate_days(
    data: SplineTable,
    days: Days,
    which: np.ndarray,
    sigma_x: np.ndarray,
    sigma_y: np.ndarray,
    rho: np.ndarray,
    out: np.ndarray,
) -> None:
    """As :func:`evaluate`, into ``out``, for the prepared days numbered ``which``."""
    tables, terms, places, ranges = days
    for i in range(len(out)):
        n = which[i]
        x, y = standardised(ranges[0, n], sigma_x[i]), standardised(ranges[1, n], sigma_y[i])
        out[i] = (
            standard_logpdf(terms[n, 0], x)
            + standard_logpdf(terms[n, 1], y)
            - 3 * math.log(sigma_x[i] * sigma_y[i])
            + _dependence(tables[n], _locate(data, x, y, rho[i]), places[n], x, y, rho[i])
        )
