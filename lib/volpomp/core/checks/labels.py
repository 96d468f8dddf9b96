"""Checks that the data's row labels are the dates of one series, oldest first."""

import datetime
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts

_DATE_NAMES = ("date", "dates", "time", "timestamp", "datetime", "year")
_ASSET_NAMES = ("ticker", "symbol", "asset", "stock", "permno", "unique_id", "isin", "instrument")
_WITHIN_A_DAY = ("time", "hour", "minute", "second", "bar", "period")
_DATE_TEXT = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|\d{4}-\d\d$|[a-z]{3,9} \d\d?,", re.I)
_PANDAS_GUESSES = "Could not infer format|Parsing dates in|Parsed string"
#: The share of dates that one series may repeat. A few repeats are a slip, or a change of the
#: clocks, whereas two series repeat half of their dates.
_MOST_REPEATED = 0.1
#: Numeric labels above this are taken for timestamps, since row numbers are seldom so large.
_LEAST_TIMESTAMP = 1e7
#: Dates written as numbers, with ranges that exclude most other numbers: the years 1000 to 2999 for
#: days, and 1700 to 2199 for months.
_PACKED_LAYOUTS = (("%Y%m%d", 1e7, 3e7), ("%Y%m", 1.7e5, 2.2e5))


def describe(index: pd.Index, n: int) -> str:
    """Name the observation at position ``n`` for a message, with its date if it has one."""
    if pd.api.types.is_integer_dtype(index):
        return f"observation {n + 1}"
    return f"{str(index[n]).removesuffix(' 00:00:00')} (observation {n + 1})"


def _readings(labels: pd.Index) -> Iterator[pd.Index]:
    """Yield ``labels`` as times, once for each possible interpretation.

    Text such as 03/01/2012 gives two, month first and day first. Labels that are not times give
    none.
    """
    if isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        yield labels
    elif isinstance(labels, pd.MultiIndex):
        levels = [labels.get_level_values(k) for k in range(labels.nlevels)]
        if str(levels[0].name).casefold() == "year":
            yield labels.to_flat_index()
        else:
            yield from next(filter(None, (list(_readings(level)) for level in levels)), [])
    elif pd.api.types.is_numeric_dtype(labels):
        # Plain row numbers run backwards in a file that was rightly reversed after reading.
        if (packed := _packed_dates(labels)) is not None:
            yield packed
        elif str(labels.name).casefold() in _DATE_NAMES or labels.min() > _LEAST_TIMESTAMP:
            yield labels
    elif all(hasattr(label, "toordinal") or isinstance(label, pd.Period) for label in labels):
        yield pd.to_datetime(labels.astype(object).astype(str), utc=True, format="mixed")
    elif len(text := labels.astype(object).astype(str)) and len(text[0]) >= 4:
        packed = _packed_dates(pd.Index(pd.to_numeric(text.str.replace("M", ""), errors="coerce")))
        yield from _text_readings(text) if packed is None else [packed]


def _packed_dates(numbers: pd.Index) -> pd.Index | None:
    """Read numbers such as 19871019, or 198710 for a month, if all of them are such dates."""
    for layout, low, high in _PACKED_LAYOUTS:
        if len(numbers) and not numbers.hasnans and low < numbers.min() and numbers.max() < high:
            times = pd.to_datetime(numbers.astype(int).astype(str), errors="coerce", format=layout)
            return None if times.hasnans else times
    return None


def _text_readings(text: pd.Index) -> Iterator[pd.Index]:
    """Parse text as dates, month first and day first, and yield each version that parses."""
    # Text that starts with the year is always year-month-day.
    for dayfirst in (False,) if text[0][:4].isdigit() else (False, True):
        for layout in (None, "mixed"):
            try:
                with doubts.ignoring(UserWarning, _PANDAS_GUESSES):
                    times = pd.to_datetime(text, dayfirst=dayfirst, utc=True, format=layout)
            except (ValueError, OverflowError):
                continue
            yield times
            break


def require_oldest_first(labels: pd.Index, remedy: str) -> None:
    """Refuse labels that go back in time however they are read; ``remedy`` ends the message."""
    if isinstance(labels, pd.DatetimeIndex | pd.RangeIndex) and labels.is_monotonic_increasing:
        return
    falls = [np.flatnonzero(times[1:] < times[:-1]) for times in _readings(labels)]
    if falls and all(late.size for late in falls):
        n = max(late[0] for late in falls) + 1
        raise ValueError(f"the dates go backwards at {describe(labels, n)}; {remedy}")


def _date_columns(table: pd.DataFrame) -> Iterator[pd.Index]:
    """Yield the columns that hold dates, whatever they are called."""
    for name, column in table.items():
        if column.dtype.kind in "iu":
            dated: Any = _packed_dates(pd.Index(column)) is not None
        else:
            first = column.iloc[0] if len(column) else None
            dated = isinstance(first, datetime.date | pd.Period) or (
                isinstance(first, str) and _DATE_TEXT.match(first)
            )
        if dated or str(name).casefold() in _DATE_NAMES:
            yield pd.Index(column)


def dates_of(
    index: pd.Index, table: Any = None, after: pd.Timestamp | None = None
) -> pd.DatetimeIndex | None:
    """Return the rows' dates in local time, from the index or else from a column of ``table``.

    Returns None if there are no increasing dates. Where text such as 03/01/2012 can be read in two
    ways, the reading that starts closest to ``after`` is taken, or else the one that spans the
    least time.
    """
    parts = [index.get_level_values(k) for k in range(index.nlevels)]
    parts += _date_columns(table) if isinstance(table, pd.DataFrame) else ()
    for part in parts:
        every = (t.to_timestamp() if isinstance(t, pd.PeriodIndex) else t for t in _readings(part))
        found = [
            times.tz_localize(None)
            for times in every
            if isinstance(times, pd.DatetimeIndex) and times.is_monotonic_increasing
        ]
        if found and after is not None:
            return min(found, key=lambda times: abs(times[0] - after))
        if found:
            return min(found, key=lambda times: times[-1] - times[0])
    return None


def require_rows_in_order(others: pd.DataFrame) -> None:
    """Refuse a table whose date columns go backwards; ``others`` has its unobserved columns."""
    refusals, columns = [], list(_date_columns(others))
    for column in columns:
        try:
            require_oldest_first(column, f"sort the rows by {column.name}")
        except ValueError as error:
            if str(column.name).casefold() in _DATE_NAMES:
                raise
            refusals.append(error)
    # Under another name a column may hold dates of expiry, say, so any dates in order will do.
    if refusals and len(refusals) == len(columns) and others.index.dtype.kind != "M":
        raise refusals[0]


def _is_time_of_day(labels: pd.Index) -> bool:
    first = labels[0]
    clock = isinstance(first, str) and bool(re.match(r"\d\d?:\d\d", first))
    named = str(labels.name).casefold() in _WITHIN_A_DAY and labels.dtype.kind != "M"
    return clock or named or isinstance(first, datetime.time | datetime.timedelta)


def require_one_series(index: pd.Index, others: pd.DataFrame | None) -> None:
    """Refuse rows that belong to several assets; ``others`` holds a table's further columns."""
    if not len(index) or (others is None and index.nlevels == 1 and index.is_unique):
        return
    parts: list[Any] = [index.get_level_values(k) for k in range(index.nlevels)]
    dates = [part for part in parts if str(part.name).casefold() != "year" and _are_times(part)]
    if others is not None:
        parts += [pd.Index(column) for _, column in others.items()]
        dates += [part for part in _date_columns(others) if str(part.name).casefold() != "year"]
    for part in parts:
        if str(part.name).casefold() in _ASSET_NAMES and len(names := part.unique()) > 1:
            listed = ", ".join(map(str, names[:4])) + ", ..." * (len(names) > 4)
            raise ValueError(
                f"the data hold {len(names)} series, by {part.name}: {listed}; select the rows of "
                "one of them"
            )
    repeated = [part.duplicated() & part.notna() for part in dates]
    often = repeated and all(rows.mean() > _MOST_REPEATED for rows in repeated)
    if often and not any(map(_is_time_of_day, parts)):
        raise ValueError(
            f"the dates repeat, first at {describe(dates[0], int(repeated[0].argmax()))}, so the "
            "data seem to hold several series; select the rows of one. For several returns a day "
            "of one asset, label them with their times, or pass the values alone"
        )


def _are_times(labels: pd.Index) -> bool:
    return next(_readings(labels), None) is not None
