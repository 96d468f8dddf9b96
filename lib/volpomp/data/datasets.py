"""The price series that ship with volpomp.

Returns and bars are in percent: 100 times a difference of natural logarithms. They go into the
keys of cached results, so they are computed in decimal arithmetic, which gives the same bits on
every platform. A platform's own ``log`` does not, unless it is rounded, as in :func:`markets`.
"""

import datetime
import decimal
import functools
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from volpomp._paths import resource

__all__ = ["markets", "price_file", "sp500_index", "sp500_returns", "stock_bars", "stock_returns"]

_STOCKS = ("IBM", "MSFT", "AAPL")
_Date = str | datetime.date | None
# For each kind of asset, the file and the column of each series.
_MARKETS = {
    "index": {"S&P 500": ("sp500-long", "Close"), "NASDAQ": ("nasdaq", "Close")},
    "stock": {name: (name.lower(), "Adj Close") for name in (*_STOCKS, "GOOG")},
    "currency": {f"EUR/{code}": ("euro", code) for code in ("USD", "JPY", "GBP", "CHF", "AUD")},
    "commodity": {"WTI oil": ("wti", "Close")},
}


def price_file(name: str) -> Path:
    """Return the path of a bundled CSV file of daily prices.

    Parameters
    ----------
    name
        ``"SP500"``, ``"IBM"``, ``"MSFT"`` or ``"AAPL"``, in any letter case.
    """
    return resource("data") / f"{_one_of(name, ('SP500', *_STOCKS)).lower()}.csv"


def sp500_index(start: _Date = None, end: _Date = None) -> pd.Series:
    """Return the daily closing level of the S&P 500, by default for all of 1999-2018.

    Parameters
    ----------
    start, end
        First and last date, both included. A year or a month (``"2008"``, ``"2008-10"``) stands
        for the whole of it, and ``None`` for the end of the data. The data are those of 1999-2018,
        unless a date lies outside those years: then they run from 1976 to 16 February 2024.
    """
    return _between(_sp500(start, end), start, end).map(float).rename("SP500")


def sp500_returns(start: _Date = "2002", end: _Date = "2012", *, demean: bool = True) -> pd.Series:
    """Return daily percent log returns of the S&P 500, by default the book's 2,769.

    Parameters
    ----------
    start, end
        Dates of the first and last return, as in :func:`sp500_index`: any from 1976 to 2023.
    demean
        Subtract the mean of the returns in this range. To score forecasts, pass ``False`` and
        subtract the mean of the training period: the mean of the test period lies in the future.

    Examples
    --------
    >>> len(vp.datasets.sp500_returns()), len(vp.datasets.sp500_returns("1988", "2012"))
    (2769, 6302)
    """
    return _returns(_sp500(start, end), start, end, demean).rename("SP500")


def markets(kind: str | None = None) -> dict[str, pd.Series]:
    """Return the daily percent log returns of twelve markets, by name.

    Each series has its own trading days and no missing value: a return that follows a holiday
    spans it. The mean is not removed, and the returns are rounded to six decimals.

    Parameters
    ----------
    kind
        Only the series of this kind: ``"index"`` (S&P 500, 1976 to February 2024; NASDAQ,
        1999-2018), ``"stock"`` (IBM, MSFT and AAPL from 2000 and GOOG from 2004, to March 2013),
        ``"currency"`` (the euro in five currencies, 1999-2025) or ``"commodity"`` (oil, 1986-2018).

    Examples
    --------
    >>> crash = vp.datasets.markets("index")["S&P 500"]["1987-10-19"]
    >>> len(vp.datasets.markets()), round(float(crash), 1)
    (12, -22.9)
    """
    if kind not in (None, *_MARKETS):
        raise ValueError(f"no markets of kind {kind!r}: choose from {', '.join(_MARKETS)}")
    found = {}
    for group in _MARKETS if kind is None else [kind]:
        for name, (file, column) in _MARKETS[group].items():
            # Decimal logarithms would take seconds. No return is near a tie in this rounding.
            logs = 100 * np.log(_prices(file)[column].map(float))
            found[name] = (logs.diff().iloc[1:].round(6) + 0.0).rename(name)
    return found


def stock_returns(
    ticker: str, start: _Date = "2002", end: _Date = "2012", *, demean: bool = True
) -> pd.Series:
    """Return a stock's daily percent log returns, adjusted for splits and dividends.

    Parameters
    ----------
    ticker
        ``"IBM"``, ``"MSFT"`` or ``"AAPL"``.
    start, end, demean
        As in :func:`sp500_returns`. The data run from March 2000 to 1 March 2013.
    """
    ticker = _one_of(ticker, _STOCKS)
    return _returns(_prices(ticker)["Adj Close"], start, end, demean).rename(ticker)


def stock_bars(ticker: str, start: _Date = "2002", end: _Date = "2012") -> pd.DataFrame:
    """Return a stock's daily ``low``, ``high`` and ``close``, each as 100 log(price / open).

    A bar lies within one day, so splits and dividends do not affect it. Extremes are as the source
    recorded them, including the flash crash of 6 May 2010 and a few lows of MSFT that look like
    stray trades (22 November 2004, 16 May 2005 and 1 July 2008).

    Parameters
    ----------
    ticker, start, end
        As in :func:`stock_returns`.
    """
    prices = _between(_prices(_one_of(ticker, _STOCKS)), start, end)
    columns = {
        name.lower(): _percent_logs(prices[name], prices["Open"])
        for name in ("Low", "High", "Close")
    }
    return pd.DataFrame(columns, index=prices.index)


def _one_of(name: str, choices: tuple[str, ...]) -> str:
    if str(name).upper() not in choices:
        raise ValueError(f"no bundled series {name!r} here: choose from {', '.join(choices)}")
    return name.upper()


def _sp500(start: _Date, end: _Date) -> pd.Series:
    try:
        years = [pd.Timestamp(str(day)).year for day in (start, end) if day is not None]
    except ValueError:
        years = []  # The date is refused, by name, where it is used.
    longer = any(year < 1999 or year > 2018 for year in years)
    return _prices("sp500-long" if longer else "sp500")["Close"]


@functools.cache
def _prices(name: str) -> pd.DataFrame:
    table = pd.read_csv(resource("data") / f"{name.lower()}.csv", dtype=str, index_col="Date")
    return table.set_axis(pd.DatetimeIndex(table.index, name="date").as_unit("ns"))


def _between(table: pd.Series | pd.DataFrame, start: _Date, end: _Date) -> pd.Series | pd.DataFrame:
    try:
        # As text, so that the year 2008 means the same as "2008".
        first, last = (None if day is None else str(day) for day in (start, end))
        rows = table.loc[first:last]
    except (KeyError, TypeError, ValueError):
        raise ValueError(
            f"start and end must be dates such as '2008-10-15', not {start!r} and {end!r}"
        ) from None
    if rows.empty:
        raise ValueError(
            f"no data from {start} to {end}: the series runs from "
            f"{table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}"
        )
    return rows


def _returns(closes: pd.Series, start: _Date, end: _Date, demean: bool) -> pd.Series:
    today = _between(closes.iloc[1:], start, end)
    returns = pd.Series(_percent_logs(today, closes.shift()[today.index]), index=today.index)
    return returns - math.fsum(returns) / len(returns) if demean else returns


def _percent_logs(prices: Iterable[str], bases: Iterable[str]) -> list[float]:
    # Every setting is spelt out, since the defaults are the caller's to change.
    exact = decimal.Context(18, decimal.ROUND_HALF_EVEN, Emin=-99, Emax=99, clamp=0, traps=[])
    ratios = map(exact.divide, map(decimal.Decimal, prices), map(decimal.Decimal, bases))
    return [float(exact.scaleb(exact.ln(ratio), 2)) for ratio in ratios]
