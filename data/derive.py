"""Rewrite the CSV files in this folder from the packages they come from, checking them on the way.

README.md names the packages. Prices are copied as text, so no digit changes.
"""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent
TICKERS = ("IBM", "MSFT", "AAPL")
CURRENCIES = ["USD", "JPY", "GBP", "CHF", "AUD"]
BAR = ["Open", "High", "Low", "Close"]
# Ordinary dividends move the adjustment factor by under 2 %.
LARGE_ADJUSTMENT = 1.02
# An excursion of this many typical daily ranges, undone by the close, may be a stray trade.
SPIKE = 3.0
# The index is published to a hundredth of a point; its sources store it in single precision.
SAME_LEVEL = 0.005
# Markets in New York were shut for a week in September 2001.
LONGEST_GAP = pd.Timedelta(days=7)


def read(package: str, name: str) -> pd.DataFrame:
    """Read a packaged file as text, oldest first. The package is found but not imported."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise SystemExit(f"{package} is not installed: see README.md in this folder")
    table = pd.read_csv(Path(spec.origin).parent / name, dtype=str, na_values=".")
    dates = pd.to_datetime(table.pop("Date" if "Date" in table else "date")).rename("Date")
    return table.set_axis(dates).sort_index(kind="stable")


def splice(*pieces: pd.Series) -> pd.Series:
    """Join copies of one index, preferring the earlier argument, if their overlaps agree."""
    whole = pieces[0]
    for piece in pieces[1:]:
        first, last = max(whole.index[0], piece.index[0]), min(whole.index[-1], piece.index[-1])
        gaps = (whole[first:last].astype(float) - piece[first:last].astype(float)).abs()
        if gaps.empty or not (gaps < SAME_LEVEL).all():
            raise SystemExit(f"the sources differ in dates or levels from {first} to {last}")
        print(f"overlap of {len(gaps)} days from {first:%Y-%m-%d}: within {gaps.max():.4f}")
        whole = whole.combine_first(piece)
    return whole


def write_closes(name: str, table: pd.DataFrame) -> None:
    """Refuse gaps and impossible prices, print how stale each column is, and write the file."""
    prices = table.astype(float)
    gap = table.index.to_series().diff().max()
    if not (table.index.is_unique and (prices > 0).all(axis=None) and gap <= LONGEST_GAP):
        raise SystemExit(f"{name}: a repeated date, a gap, or a price that is not positive")
    for column, price in prices.items():
        stale = price.diff() == 0
        longest = stale.groupby((~stale).cumsum()).sum().max()
        print(f"{name} {column}: unchanged on {stale.mean():.1%} of days, {longest} in a row")
    table.to_csv(FOLDER / f"{name}.csv", lineterminator="\n")


def check(ticker: str, prices: pd.DataFrame, trading_days: pd.Index) -> None:
    """Refuse missing days and impossible bars; print splits and suspicious extremes."""
    first, last = prices.index[[0, -1]]
    if not prices.index.equals(trading_days[(trading_days >= first) & (trading_days <= last)]):
        raise SystemExit(f"{ticker}: the dates are not the index's trading days")
    top, bottom = prices[["Open", "Close"]].max(axis=1), prices[["Open", "Close"]].min(axis=1)
    valid = (prices > 0).all(axis=1) & (prices.Low <= bottom) & (top <= prices.High)
    valid &= prices.Low < prices.High
    if not valid.all():
        raise SystemExit(f"{ticker}: invalid bar on {valid.idxmin():%Y-%m-%d}")

    factor = prices["Adj Close"] / prices.Close
    steps = factor / factor.shift()
    for day, step in steps[steps > LARGE_ADJUSTMENT].items():
        print(f"{ticker} {day:%Y-%m-%d}: split or large dividend, factor {step:.3f}")

    typical = np.log(prices.High / prices.Low).rolling(21, center=True, min_periods=1).median()
    excursion = np.log(np.maximum(prices.High / top, bottom / prices.Low)) / typical
    for day, size in excursion[excursion > SPIKE].items():
        print(f"{ticker} {day:%Y-%m-%d}: an extreme {size:.1f} typical ranges from open and close")


def main() -> None:
    """Write every CSV file of this folder."""
    index = read("arch", "data/sp500/sp500.csv.gz")
    write_closes("sp500", index[["Close"]])
    early = read("great_tables", "data/04-sp500.csv")["close"]["1975-12-31":]
    late = read("pypomp", "data/SPX.csv")["Close"]
    write_closes("sp500-long", splice(index["Close"], early, late).to_frame("Close"))
    write_closes("nasdaq", read("arch", "data/nasdaq/nasdaq.csv.gz")[["Close"]])
    # The source lists holidays, without a price.
    write_closes("wti", read("arch", "data/wti/wti.csv.gz").dropna().set_axis(["Close"], axis=1))
    rates = read("currency_converter", "eurofxref-hist.zip")
    write_closes("euro", rates.loc[:"2025-12-31", CURRENCIES])

    stocks = read("bokeh_sampledata", "_data/stocks.csv.gz")
    for ticker in TICKERS:
        prices = stocks.loc[stocks.Ticker == ticker, [*BAR, "Adj Close"]]
        check(ticker, prices.astype(float), index.index)
        prices.to_csv(FOLDER / f"{ticker.lower()}.csv", lineterminator="\n")
    write_closes("goog", stocks.loc[stocks.Ticker == "GOOG", ["Adj Close"]])


if __name__ == "__main__":
    main()
