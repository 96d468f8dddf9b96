"""Cross-checks of the chosen column against the other columns of the file.

An adjusted close or a column of returns reveals splits. Prices reveal whether returns are log or
simple, and their units. The low and the high reveal a mislabelled close. CRSP, named below, is the
Center for Research in Security Prices, whose files have conventions of their own.
"""

import re
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from volpomp.data.columns import numbers
from volpomp.data.layout import Column, Kind, Table
from volpomp.data.problems import ReadError, counted, quote
from volpomp.data.vocabulary import CLOSES, own_words

#: The factor that converts returns in each unit to percent.
TO_PERCENT = {"percent": 1.0, "fraction": 100.0, "basis-points": 0.01}
#: Columns compared at most, which bounds the time spent on a very wide file.
_MOST_COMPARED = 20
#: Two columns match if, on at least this many rows, their returns have a median relative difference
#: below this. It allows for rounded returns, but not for another asset's.
_FEWEST_ROWS, _MATCH_ERROR = 3, 0.15
#: CRSP's returns with a larger standard deviation have probably been converted to percent.
_FRACTION_SD = 0.5
#: A log close further than this outside its bar is not a rounding error; and the share of such rows
#: above which the column is suspect, and not only single rows.
_BAR_SLACK, _OFTEN_OUTSIDE = 0.001, 0.25
#: Added to the median log range, so that flat bars tolerate something; and the largest log ratio of
#: close to bar that an adjustment or a change of units is taken to explain.
_RANGE_FLOOR, _LARGEST_LOG_FACTOR = 0.01, 9
#: Another column is suggested as the close if this share of it lies inside the bars.
_NEARLY_ALL = 0.9


def log_returns(values: np.ndarray, kind: str = "prices", units: str = "percent") -> np.ndarray:
    """Convert prices, log returns or simple returns to percent log returns.

    ``n`` prices give ``n - 1`` returns. The result is NaN where the logarithm does not exist.
    """
    if kind == "prices":
        return 100 * np.diff(np.log(np.where(values > 0, values, np.nan)))
    percent = values * TO_PERCENT[units]
    if kind == "returns":
        return percent
    return 100 * np.log1p(np.where(percent > -100, percent, np.nan) / 100)


def is_coarse(prices: np.ndarray) -> np.ndarray:
    """Mark each return from or to a price that has only one significant digit.

    Such a price can double through rounding alone, as from 0.01 to 0.02.
    """
    digits = next((k for k in range(8) if np.allclose(prices.round(k), prices, 1e-12, 0)), 8)
    return np.minimum(prices[1:], prices[:-1]) < 10.0 ** (1 - digits)


def is_crsp(price: Column) -> bool:
    """Tell whether a price has one of CRSP's names, and so follows its conventions."""
    return re.fullmatch("(dly|mth|alt|open)?prc", price.name, re.I) is not None


def reveals_splits(column: Column, price: Column) -> bool:
    """Tell whether comparing ``column`` with ``price`` is sure to reveal a split.

    That is so if either is an adjusted close, or has a name of CRSP's. Any other column of returns
    may have been computed from the unadjusted prices.
    """
    return "adjusted close" in (column.role, price.role) or is_crsp(price) or column.name == "RET"


class MatchingColumn(NamedTuple):
    """A column whose returns agree with those of a price column on most rows.

    ``kind`` and ``units`` say how to read the column so that they agree. ``excess`` is the column's
    percent log return minus the price's, for each row but the first.
    """

    column: Column
    kind: str
    units: str
    excess: np.ndarray


def _best_match(column: Column, values: np.ndarray, moves: np.ndarray) -> MatchingColumn | None:
    """Find the kind and units under which ``values`` best agree with a price's returns.

    ``moves`` are the price's percent log returns. Return None if even the best agreement is poor.
    """
    if column.role == "adjusted close":
        ways = [MatchingColumn(column, "prices", "percent", log_returns(values) - moves)]
    else:
        pairs = product(("returns", "simple-returns"), TO_PERCENT)
        ways = [
            MatchingColumn(column, *way, log_returns(values[1:], *way) - moves) for way in pairs
        ]
    rows = np.isfinite(ways[0].excess) & (moves != 0)
    if rows.sum() < _FEWEST_ROWS:
        return None
    # Sum the logarithms of the errors, so that a few splits or dividends cannot dominate.
    best = min(ways, key=lambda w: np.log(np.fmin(abs(w.excess[rows]), 1e3) + 1e-9).sum())
    return best if np.nanmedian(abs(best.excess[rows] / moves[rows])) < _MATCH_ERROR else None


@dataclass(frozen=True)
class CrossChecks:
    """Compares the chosen ``column`` with the other columns of ``table``.

    Another column that cannot be parsed counts as missing, and is no reason to refuse the file.
    """

    table: Table
    column: Column

    @property
    def permno(self) -> Column | None:
        """The column of CRSP's asset number, if any; it shows that CRSP's conventions apply."""
        return next((c for c in self.table.columns if c.name.lower() == "permno"), None)

    def columns(self, *roles: str | None) -> list[Column]:
        """Return the same asset's other columns that have these roles, in the roles' order."""
        same = [c for c in self.table.columns if c.group == self.column.group and c != self.column]
        return [column for role in roles for column in same if column.role == role]

    def values(self, column: Column) -> np.ndarray:
        """Parse a column leniently, with NaN for whatever cannot be read."""
        try:
            return numbers(self.table, column, None, skip=".*")[0]
        except ReadError:
            return np.full(len(self.table.rows), np.nan)

    def field(self, role: str) -> np.ndarray:
        """Return the asset's open, high, low or volume; NaN where the file does not give it."""
        found = [c for c in self.columns(role) if own_words(c.name) == own_words(self.column.name)]
        values = self.values(found[0]) if len(found) == 1 else np.zeros(len(self.table.rows))
        return np.where(values > 0, values, np.nan)

    def matches(self, prices: np.ndarray) -> list[MatchingColumn]:
        """Find the columns of adjusted closes or of returns that agree with these prices."""
        others = self.columns("adjusted close", "returns", "derived", None)[:_MOST_COMPARED]
        moves = np.where(is_coarse(prices), np.nan, log_returns(prices))
        found = (
            _best_match(column, self.values(column), moves)
            for column in others
            if column.role in ("adjusted close", "returns")
            or (column.kind is Kind.NUMBER and "-" in "".join(self.table.sample(column)))
        )
        return [match for match in found if match]

    def convention(self, returns: np.ndarray) -> tuple[Column, MatchingColumn] | None:
        """Infer the kind and units of the chosen column's ``returns`` from the file's prices.

        Return the column that gave the evidence and the match, or None if there is no evidence.
        With no matching prices, a CRSP file's returns are taken as simple returns in fractions.
        """
        for column in self.columns(*CLOSES)[:_MOST_COMPARED]:
            if match := _best_match(self.column, returns, log_returns(abs(self.values(column)))):
                return column, match
        if (
            self.permno
            and re.fullmatch("(?i)(dly|mth)?retx?", self.column.name)
            and returns.std() < _FRACTION_SD
        ):
            return self.permno, MatchingColumn(
                self.column, "simple-returns", "fraction", np.zeros(1)
            )
        return None

    def outside_bar(self, prices: np.ndarray, *, refuse: bool) -> list[str]:
        """Return a warning, in a list, if closes lie outside the range from low to high.

        With ``refuse``, raise ``ReadError`` instead if most rows lie outside and the column does
        not move with the bars.
        """
        if self.column.role not in CLOSES:
            return []
        low, high = np.log(np.sort([self.field("low"), self.field("high")], axis=0))
        if (rows := np.isfinite(low + high)).sum() < 2:
            return []

        def beyond(values: np.ndarray) -> np.ndarray:
            logs = np.log(np.maximum(values, 1e-99))
            return logs - np.clip(logs, low, high)

        miss, usual = beyond(prices), np.nanmedian(high - low) + _RANGE_FLOOR
        # A close that is adjusted, or in other units, keeps its distance from the bar.
        related = (
            np.median(abs(np.diff(miss[rows]))) <= usual / 2
            and np.nanmedian(abs(miss)) < _LARGEST_LOG_FACTOR
        )
        # A settlement price strays a little now and then; another day's close does so often.
        often = np.mean(abs(miss[rows]) > _BAR_SLACK) > _OFTEN_OUTSIDE
        bad = abs(miss) > (_BAR_SLACK if often else usual)
        if not bad.any() or (related and self.column.role == "adjusted close"):
            return []
        text = (
            f"olumn {quote(self.column.label)} lies outside the range from low to high in "
            f"{counted(bad.sum(), 'row')} ({self.table.where(bad)})"
        )
        for other in self.columns(*CLOSES)[:_MOST_COMPARED] if often else []:
            if np.mean(abs(beyond(self.values(other))[rows]) <= _BAR_SLACK) > _NEARLY_ALL:
                text += f", but {quote(other.label)} lies inside: see {other.option}"
                break
        if refuse and not related and bad[rows].mean() > 0.5:
            raise ReadError(f"c{text}. Check that each name stands above its column.")
        return [f"C{text}. It is mislabelled, misprinted or adjusted."]
