"""Percent log returns from a file of prices or of returns."""

from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from volpomp.data.choice import choose, unnamed_close
from volpomp.data.columns import numbers
from volpomp.data.cross_checks import (
    CrossChecks,
    MatchingColumn,
    is_crsp,
    log_returns,
    reveals_splits,
)
from volpomp.data.kinds import check_prices, from_returns, guess_kind
from volpomp.data.layout import Column, Table
from volpomp.data.numerals import is_missing
from volpomp.data.options import ReadOptions
from volpomp.data.problems import ReadError, Remarks, listing, quote
from volpomp.data.reading import (
    FilePath,
    Source,
    describe,
    errors_named_by_file,
    open_asset,
    raise_warnings,
)
from volpomp.data.splits import (
    DIVIDEND_SIZE,
    SPLIT_SIZE,
    file_split_warning,
    misprint_warnings,
    split_warning,
)
from volpomp.data.timeline import Timeline, arrange, observed
from volpomp.data.vocabulary import CLOSES

#: Numbers that vendors write for a missing value.
_MISSING_CODES = (-99.99, -999.0, -9999.0)
#: CRSP's codes for a missing return. They could also be real returns, depending on the units.
_CRSP_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)
#: -99 is a code if no other return is this low; otherwise the units may be basis points.
_WORST_REAL_LOSS = -40
#: Two percent returns differ by more than rounding if they are further apart than the first number
#: plus this multiple of the columns' median difference.
_ROUNDING, _ROUNDING_MULTIPLE = 0.1, 10
#: A column of returns with a larger share of gaps is not preferred to the prices.
_MOST_MISSING = 0.4


def read_returns(path: FilePath, **options: Any) -> pd.Series:
    """Read a file of prices or returns as percent log returns, oldest first, not demeaned.

    The file may be delimited text (also zipped or gzipped), a workbook or, with pyarrow,
    Parquet. An adjusted close or return is preferred to the close. Options are needed only
    where an error asks for one.

    Parameters
    ----------
    path : str or path-like
        The file, of at most 100 MB and 2,000,000 rows.
    column, date_column : str or int, optional
        The column of values and the column of dates, by name or by position from 1.
    kind : {"prices", "returns", "simple-returns"}, optional
        What the column holds. "returns" are log returns.
    units : {"percent", "fraction", "basis-points"}, optional
        The units of a column of returns. Without it they are never rescaled.
    ticker, sheet : str, optional
        The asset, in a file that holds several, and the sheet of a workbook.
    start, end : str or date, optional
        The first and last row to use, as ``YYYY``, ``YYYY-MM`` or ``YYYY-MM-DD``.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year.
    row_order : {"oldest-first", "newest-first"}, optional
        Take the rows in this order and ignore any dates.
    duplicates : {"first", "last"}, optional
        Which row in the file to keep when a date has several values.
    decimal : {"point", "comma"}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding.

    Returns
    -------
    pandas.Series
        Named after the column and indexed by date, or from 1 if there are no dates.
        Its ``attrs`` record what was chosen and dropped.

    Raises
    ------
    ReadError
        A ``ValueError``, if the file is invalid or could be read in more than one way.

    Examples
    --------
    >>> y = vp.read_returns(vp.datasets.price_file("IBM"), start="2012", end="2012")
    >>> print(y.attrs["column"], len(y), f"{y.std():.2f}")
    Adj Close 249 1.02
    """
    returns, source = load_returns(path, ReadOptions(**options))
    raise_warnings(source)
    return returns


def load_returns(path: FilePath, options: ReadOptions) -> tuple[pd.Series, Source]:
    """Return the returns and a ``Source`` that says how they were read. Issue no warnings."""
    remarks = Remarks()
    with errors_named_by_file(path, remarks):
        table, columns = open_asset(path, options, remarks)
        column = choose(table, columns, options, remarks)
        timeline = arrange(table, column, options, remarks)
        column = column or unnamed_close(timeline.table, columns, options, remarks)
        returns, timeline, remarks, what = _read(timeline, column, options, remarks)
    return returns, describe(returns, path, timeline, remarks, rows=len(table.rows), **what)


def _read(
    arranged: Timeline, column: Column, options: ReadOptions, earlier: Remarks
) -> tuple[pd.Series, Timeline, Remarks, dict[str, Any]]:
    """Convert one column to percent log returns, with every check.

    Return them, the rows kept, the remarks, and fields for ``Source``. If the column holds
    unadjusted prices and another holds adjusted returns, that one may be read instead. The remarks
    are added to a copy of ``earlier``, so that those on a rejected column are discarded.
    """
    remarks = deepcopy(earlier)
    values, unit = _values(arranged.table, column, options, remarks)
    timeline, kept = observed(arranged, values[:, None], options, remarks)
    values, name, checks = kept[:, 0], quote(column.label), CrossChecks(timeline.table, column)
    if len(values) < 2:
        raise ReadError(f"column {name} has fewer than two values.")
    if (values == values[0]).all():
        raise ReadError(f"column {name} is constant at {values[0]:g}, so it has no volatility.")
    priced = column.role in CLOSES or options.kind == "prices"
    shown = None if priced else checks.convention(values)
    matches = [] if shown or column.role == "returns" else checks.matches(abs(values))
    minus = values < 0
    confirmed = any((abs(match.excess[minus[1:]]) < 1).all() for match in matches)
    if minus.any() and (confirmed or is_crsp(column) or (checks.permno and column.role == "price")):
        where, values = timeline.table.where(minus), abs(values)
        remarks.notes.append(f"Took a minus sign as CRSP's mark of a bid-ask midpoint ({where}).")

    kind = options.kind or (
        shown[1].kind if shown else guess_kind(timeline, column, values, unit, options, remarks)
    )
    outside = []
    if options.kind in (None, "prices"):
        firm = options.column is not None or kind != "prices"
        outside = checks.outside_bar(values, refuse=not firm and not minus.any())
    if kind == "prices":
        check_prices(timeline, column, values, options, remarks)
        free = options.column is None and options.kind is None and column.role != "adjusted close"
        if free and (better := _adjusted_returns(checks, matches, values, earlier, remarks)):
            return _read(arranged, better, options, earlier)
        y = pd.Series(log_returns(values), timeline.index(skip=1), name=column.label)
        units, split = "percent", file_split_warning(y, checks, values, matches)
    else:
        result, units = from_returns(timeline, values, unit, kind, shown, options, remarks)
        y = pd.Series(result, timeline.index(), name=column.label)
        adjusted = shown and (
            reveals_splits(column, shown[0]) or (abs(shown[1].excess) > SPLIT_SIZE).any()
        )
        split = split_warning(y) if units == "percent" and not adjusted else None
    remarks.warnings += outside or misprint_warnings(y.to_numpy(), timeline)
    return y, timeline, remarks, dict(column=column.label, kind=kind, units=units, split=split)


def _values(
    table: Table, column: Column, options: ReadOptions, remarks: Remarks
) -> tuple[np.ndarray, str]:
    """Return a column's numbers and their unit, with NaN for each code for a missing value."""
    cells = np.array(table.cells(column), dtype=object)
    skip = r"\.?[A-Z]" if column.role == "returns" or is_crsp(column) else ""
    values, unit = numbers(table, column, options.decimal, skip)
    coded = np.isin(values, _MISSING_CODES) | (is_crsp(column) & (values == 0))
    coded[np.isnan(values)] = [not is_missing(cell) for cell in cells[np.isnan(values)]]
    crsp = np.isin(values, _CRSP_CODES)
    if column.role == "returns":
        # Among fractions all are codes, among percentages -99, and among basis points none.
        lowest = values[~coded & ~crsp & ~np.isnan(values)].min(initial=0)
        coded |= crsp & ((lowest >= -1) | ((values == -99) & (lowest > _WORST_REAL_LOSS)))
    if coded.any():
        codes = listing(map(quote, dict.fromkeys(cells[coded])))
        remarks.notes.append(
            f"Took {codes} in {quote(column.label)} as a code for a missing value."
        )
    return np.where(coded, np.nan, values), unit


def _adjusted_returns(
    checks: CrossChecks,
    matches: list[MatchingColumn],
    prices: np.ndarray,
    earlier: Remarks,
    remarks: Remarks,
) -> Column | None:
    """Return a column of returns that allows for splits or dividends where the prices do not.

    Return None if there is none. The choice is noted in ``earlier``, and a disagreement that has no
    such explanation in ``remarks``.
    """
    moves = log_returns(prices)
    # With dividends and without, as CRSP's RET and RETX, the total return comes first.
    for column, _, _, excess in sorted(matches, key=lambda match: -np.nansum(match.excess)):
        apart = abs(excess) > min(
            _ROUNDING + _ROUNDING_MULTIPLE * np.nanmedian(abs(excess)), DIVIDEND_SIZE
        )
        if (
            column.role == "adjusted close"
            or np.isnan(excess).mean() > _MOST_MISSING
            or not apart.any()
        ):
            continue
        name, where = quote(column.label), checks.table.where(np.append(False, apart))
        # A vendor's column of changes is rounded, and differs wherever a row is missing.
        least = SPLIT_SIZE if column.role == "derived" else DIVIDEND_SIZE
        split = ((abs(excess) > least) & (abs(moves) > abs(moves + excess))).any()
        if not split and column.role == "derived":
            continue
        if split or (excess[apart].min() > 0 and excess[apart].max() < SPLIT_SIZE):
            earlier.notes.append(f"Chose {name}, which allows for splits or dividends ({where}).")
            return column
        (remarks.warnings if (abs(excess) > DIVIDEND_SIZE).any() else remarks.notes).append(
            f"The returns in {name} differ from those of the prices, which were used ({where})."
        )
    return None
