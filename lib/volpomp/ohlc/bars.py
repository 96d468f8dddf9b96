"""Checks on bars, and the continuity correction for bars made of finitely many trades."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

COLUMNS = ["low", "high", "close"]
# A random walk's maximum falls short of Brownian motion's by -zeta(1/2)/sqrt(2 pi) standard
# deviations of a step (Asmussen, Glynn and Pitman 1995).
_SHORTFALL = 0.5825971579390107
#: The mean range of standard Brownian motion over unit time.
_MEAN_RANGE = np.sqrt(8 / np.pi)
#: The narrowest range allowed, as a share of the recent median. Brownian motion has a range below a
#: third of its median on fewer than one day in ten million.
_NARROWEST = 1 / 3
#: Bars in that median: a month of trading, short enough to follow changes in volatility.
_WINDOW = 21


def _place(source: Any, shape: tuple[int, ...], flat: int) -> str:
    """Name an element by its label if it came from a Series, or else by its position."""
    if isinstance(source, pd.Series) and source.shape == shape:
        if isinstance(source.index, pd.RangeIndex) and source.index[flat] == flat:
            return f" at position {flat}"
        return f" at {str(source.index[flat]).removesuffix(' 00:00:00')}"
    index = tuple(int(i) for i in np.unravel_index(flat, shape))
    return f" at position {index[0] if len(index) == 1 else index}" if index else ""


def require(good: Any, values: Any, name: str, rule: str) -> None:
    """Raise a ValueError that names the first of ``values`` that is not ``good``."""
    if not good.all():
        first = int(np.argmin(good))
        value = np.asarray(values, dtype=float).flat[first]
        raise ValueError(f"{name} {rule}, but is {value:g}{_place(values, good.shape, first)}")


def finite(values: ArrayLike, name: str) -> np.ndarray:
    """Return ``values`` as floats, all finite."""
    array = np.asarray(values, dtype=float)
    require(np.isfinite(array), values, name, "must be finite")
    return array


def positive(values: ArrayLike, name: str) -> np.ndarray:
    """Return ``values`` as floats, all positive and finite."""
    array = np.asarray(values, dtype=float)
    require((array > 0) & (array < np.inf), values, name, "must be positive and finite")
    return array


def checked_bars(
    low: ArrayLike, high: ArrayLike, close: ArrayLike, name: str = "bar", *, flat: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the three as floats, or refuse the first impossible bar.

    Bars without any range are let through only if ``flat`` is true.
    """
    a, b, c = (np.asarray(part, dtype=float) for part in (low, high, close))
    good = (a <= np.minimum(c, 0)) & (b >= np.maximum(c, 0)) & (a > -np.inf) & (b < np.inf)
    if not flat:
        good &= a < b
    if good.all():
        return a, b, c
    first = int(np.argmin(good))
    a, b, c = (part.flat[first] for part in np.broadcast_arrays(a, b, c))
    faults = {
        "holds a missing or infinite value": not np.isfinite([a, b, c]).all(),
        "is impossible: its high is below its low": b < a,
        "is impossible: its high is below its close": b < c,
        "is impossible: its low is above its close": a > c,
        "is impossible: its low is above its open, which is 0": a > 0,
        "is impossible: its high is below its open, which is 0": b < 0,
        "has no range, and so no density: apply continuity_correction first": True,
    }
    fault = next(text for text, found in faults.items() if found)
    source = next((part for part in (low, high, close) if isinstance(part, pd.Series)), None)
    place = _place(source, np.shape(good), first)
    raise ValueError(f"the {name}{place} {fault} (low {a:g}, high {b:g}, close {c:g})")


def _frame(bars: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    """Return checked bars as a DataFrame with the float columns low, high and close."""
    if not isinstance(bars, pd.DataFrame):
        array = np.asarray(bars, dtype=float)
        if array.ndim != 2 or array.shape[1] != len(COLUMNS):
            raise ValueError(f"bars need the three columns {COLUMNS}, but have shape {array.shape}")
        bars = pd.DataFrame(array, columns=COLUMNS)
    if missing := [name for name in COLUMNS if name not in bars]:
        raise ValueError(f"bars need the columns {COLUMNS}, but lack {missing}")
    bars = bars.astype(dict.fromkeys(COLUMNS, float))
    checked_bars(bars["low"], bars["high"], bars["close"], flat=True)
    if not (bars["high"] > bars["low"]).any():
        raise ValueError(f"none of the {len(bars)} bars has a range")
    return bars


def effective_steps(bars: pd.DataFrame | ArrayLike) -> float:
    """Estimate how many steps of a random walk make up a bar.

    A symmetric walk of ``m`` steps starts at its high or its low with probability close to
    ``2 / sqrt(pi m)``, whatever its volatility (Sparre Andersen's theorem), and ends at one as
    often. This inverts the observed share.

    Parameters
    ----------
    bars : DataFrame or array of shape (n, 3)
        Columns ``low``, ``high`` and ``close``: log prices relative to the open.

    Returns
    -------
    float
        Infinite if no bar opens or closes at an extreme.

    References
    ----------
    Sparre Andersen, E. (1953). On the fluctuations of sums of random variables. *Mathematica
    Scandinavica* 1, 263-285.

    Examples
    --------
    >>> walks = np.random.default_rng(1).normal(size=(5000, 100)).cumsum(axis=1)
    >>> low, high = walks.min(axis=1, initial=0), walks.max(axis=1, initial=0)
    >>> print(75 < vp.ohlc.effective_steps(np.c_[low, high, walks[:, -1]]) < 135)
    True
    """
    low, high, close = _frame(bars)[COLUMNS].to_numpy().T
    touches = np.array([(end == low) | (end == high) for end in (0, close)])
    share = touches[:, high > low].mean()
    return float(4 / (np.pi * share**2)) if share else np.inf


def continuity_correction(
    bars: pd.DataFrame | ArrayLike, *, steps: float | None = None
) -> pd.DataFrame:
    """Widen recorded bars to those of the continuous path behind them.

    Each high and low moves outward by ``0.5826 s / sqrt(steps)``, the mean amount by which a
    random walk misses the extremes of Brownian motion, where ``s`` is the volatility that the
    bar's own range suggests. A bar with less than a third of the median range of the last 21
    that had one is first widened evenly to that third. No parameter of a model enters, so
    likelihoods of corrected bars can be compared.

    Parameters
    ----------
    bars : DataFrame or array of shape (n, 3)
        Columns ``low``, ``high`` and ``close``: log prices relative to the open, oldest first.
    steps : float, optional
        Price moves in a bar. By default, :func:`effective_steps` of all the bars.

    Returns
    -------
    DataFrame
        A copy with new lows and highs.

    Raises
    ------
    ValueError
        For an impossible or incomplete bar, named by its date or position.

    References
    ----------
    Asmussen, S., Glynn, P. and Pitman, J. (1995). Discretization error in simulation of
    one-dimensional reflecting Brownian motion. *The Annals of Applied Probability* 5, 875-896.

    Examples
    --------
    >>> recorded = vp.datasets.stock_bars("IBM", "2012", "2012")
    >>> for bars in (recorded, vp.ohlc.continuity_correction(recorded)):
    ...     print(f"mean range {(bars.high - bars.low).mean():.2f}%")
    mean range 1.25%
    mean range 1.28%
    """
    bars = _frame(bars)
    if steps is None:
        steps = effective_steps(bars)
    elif not steps >= 1:
        raise ValueError(f"steps must be at least 1, but is {steps}")
    width = (bars["high"] - bars["low"]).to_numpy()
    usual = pd.Series(width[width > 0]).rolling(_WINDOW, min_periods=1).median().to_numpy()
    wider = np.maximum(width, _NARROWEST * usual[np.maximum(np.cumsum(width > 0) - 1, 0)])
    shift = (wider - width) / 2 + _SHORTFALL * wider / _MEAN_RANGE / np.sqrt(steps)
    return bars.assign(low=bars["low"] - shift, high=bars["high"] + shift)
