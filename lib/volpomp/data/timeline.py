"""Put one asset's rows in time order, within the dates asked for, one row to a date."""

import re
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np
import pandas as pd

from volpomp.data.columns import date_column, date_parts, numbers, whole_number
from volpomp.data.dates import parse_dates, spell_dates
from volpomp.data.layout import Column, Kind, Table, is_counter
from volpomp.data.numerals import is_missing
from volpomp.data.options import ReadOptions
from volpomp.data.problems import ReadError, Remarks, counted, option, quote, show_date
from volpomp.data.spacing import frequency
from volpomp.data.vocabulary import fold

_ROW_ORDER = option("row_order", "oldest-first|newest-first")
_PERIODS = {
    "weekly": ("W", "week"),
    "monthly": ("M", "month"),
    "quarterly": ("Q", "quarter"),
    "yearly": ("Y", "year"),
}
#: Cells examined for a time of day, which bounds the time spent on a long file.
_SAMPLE_ROWS = 500
#: A larger share of empty rows gets a warning, since holidays and weekends cannot explain it.
_USUAL_MISSING = 0.35
#: A last step below this share of the median is a partial period; a holiday takes less.
_PARTIAL_PERIOD = 0.8


@dataclass(frozen=True)
class Timeline:
    """A table whose rows are oldest first, with their dates if it has any."""

    table: Table
    dates: pd.DatetimeIndex | None

    def take(self, positions: np.ndarray) -> "Timeline":
        table = replace(self.table, rows=[self.table.rows[i] for i in positions])
        return Timeline(table, None if self.dates is None else self.dates[positions])

    def index(self, skip: int = 0) -> pd.Index:
        """Return the dates after the first ``skip``, or else numbers from 1."""
        if self.dates is None:
            return pd.RangeIndex(1, len(self.table.rows) + 1 - skip, name="n")
        return self.dates[skip:].rename("date")

    def avoiding(self, bad: np.ndarray) -> str:
        """Word the advice to avoid the ``bad`` rows with --start or --end, whichever keeps more."""
        first, last = np.flatnonzero(bad)[[0, -1]]
        if self.dates is None or max(first, len(bad) - 1 - last) < 2:
            return ""
        name, row = ("end", first - 1) if first + last >= len(bad) - 1 else ("start", last + 1)
        return f", or read less with {option(name, show_date(self.dates[row]).replace(' ', 'T'))}"

    def place(self, row: int) -> str:
        """Name a row by its line and its date."""
        when = "" if self.dates is None else f" ({show_date(self.dates[row])})"
        return f"line {self.table.rows[row].line}{when}"


def _date_cells(table: Table, column: Column | None) -> list[str] | None:
    """Return the dates as text, joining a date and a time, or a year, a month and a day."""
    parts = date_parts(table)
    if parts and (column is None or column in parts):
        cells = ["-".join(whole_number(row.cell(c.position)) for c in parts) for row in table.rows]
    elif column is None:
        return None
    else:
        cells = table.cells(column)
    if any(":" in cell and not cell.endswith("00:00:00") for cell in cells[:_SAMPLE_ROWS]):
        return cells
    after = column.position if column else -1
    for clock in table.columns[after + 1 :] + table.columns[: max(after, 0)]:
        if clock.role == "derived":
            continue  # a split of 11:10
        times = table.cells(clock)
        if clock.kind is not Kind.TIME:
            packed = all(re.fullmatch(r"[0-9]{1,6}", time) for time in times)
            if fold(clock.name).strip("<>") not in ("time", "hour") or not packed:
                continue
            width = max(map(len, times))
            digits = [time.zfill(width + width % 2).ljust(6, "0") for time in times]
            times = [f"{d[:2]}:{d[2:4]}:{d[4:]}" for d in digits]
        days = (re.sub(r"[ T]00:00:00(\.0+)?$", "", cell) for cell in spell_dates(cells)[0])
        return [f"{day} {time}".strip() for day, time in zip(days, times, strict=True)]
    return cells


def _undated(table: Table, options: ReadOptions, remarks: Remarks) -> Timeline:
    """Order rows that have no dates, by the user's option or else as they stand in the file."""
    if options.start is not None or options.end is not None:
        raise ReadError("no dates are read from this file, so --start and --end cannot apply.")
    backwards = options.row_order == "newest-first"
    if options.row_order is None:
        for column in table.columns if len(table.columns) > 1 else []:
            cells = table.sample(column)
            if column.kind is Kind.EMPTY and column.role == "date":
                rising = False
            elif column.kind is Kind.TIME:
                rising = cells == sorted(cells, key=lambda cell: (cell.find(":"), cell))
            elif column.kind is Kind.NUMBER and (
                column.role in ("date", "time") or (column.position == 0 and is_counter(cells))
            ):
                rising = bool((np.diff(numbers(table, column, options.decimal)[0]) >= 0).all())
            else:
                continue
            if not rising:
                raise ReadError(
                    f"column {quote(column.label)} holds neither dates nor rising numbers, so "
                    f"the order of the rows is unclear. State it with {_ROW_ORDER}."
                )
        remarks.notes.append(
            f"There are no dates, so the first row was taken as the oldest; see {_ROW_ORDER}."
        )
    return Timeline(replace(table, rows=table.rows[::-1] if backwards else table.rows), None)


def _period(value: str | date, name: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last moment of a year, month, day or time."""
    if isinstance(value, datetime):
        value = show_date(pd.Timestamp(value).tz_localize(None))
    text = str(value)
    try:
        if re.fullmatch(r"\d{4}(-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?)?", text):
            period = pd.Period(text)
            return period.start_time, period.end_time.floor("us")
    except ValueError:
        pass
    raise ReadError(f"--{name} must be a date written YYYY-MM-DD, not {quote(text)}.")


def _with_repeated_hour(
    dates: pd.DatetimeIndex, table: Table, remarks: Remarks
) -> pd.DatetimeIndex:
    """Make times unique in the hour that repeats when daylight saving time ends.

    The first pass of the hour is compressed into its first half, and the second pass into its
    second half. The file names no time zone, so converting to UTC would be a guess.
    """
    again = dates.duplicated(keep="first" if dates[0] <= dates[-1] else "last")
    hours = dates[again].floor("h").unique()
    # Clocks go back once a year, early on a Sunday, in the autumn of either hemisphere.
    fits = (hours.day_of_week == 6) & (hours.hour <= 3) & hours.month.isin([3, 4, 9, 10, 11])
    if hours.empty or not (fits.all() and hours.year.is_unique and dates.hour.nunique() > 4):
        return dates
    starts = dates.floor("h")
    halved = starts + (dates - starts) / 2 + pd.to_timedelta(30 * again, unit="min")
    remarks.notes.append(
        f"The clocks go back, so the repeated hour starts at half past ({table.where(again)})."
    )
    return dates.where(~starts.isin(hours), halved).as_unit("us")


def arrange(
    table: Table, value_column: Column | None, options: ReadOptions, remarks: Remarks
) -> Timeline:
    """Date the rows, sort them, and keep those from the start to the end in ``options``.

    ``value_column`` holds the prices or returns, if that column is known yet.
    """
    column = None if options.row_order else date_column(table, value_column, options.date_column)
    if column and value_column:
        # The shorter of two tables side by side ends in empty cells.
        pair = (column.position, value_column.position)
        rows = [row for row in table.rows if not all(is_missing(row.cell(i)) for i in pair)]
        table = replace(table, rows=rows or table.rows)
    cells = None if options.row_order else _date_cells(table, column)
    if cells is None:
        return _undated(table, options, remarks)
    label = column.label if column else "year, month"
    order = options.date_order if column and column not in date_parts(table) else "ymd"
    dates = parse_dates(cells, table.lines, label, order, remarks)
    if options.duplicates is None:
        dates = _with_repeated_hour(dates, table, remarks)
    if not dates.is_monotonic_increasing:
        if dates.is_monotonic_decreasing:
            remarks.notes.append("The file is newest first, and was reversed.")
        else:
            remarks.notes.append("The rows were out of order, and were sorted by date.")
    timeline = Timeline(table, dates)
    inside = np.ones(len(dates), dtype=bool)
    if options.start is not None:
        inside &= dates >= _period(options.start, "start")[0]
    if options.end is not None:
        inside &= dates <= _period(options.end, "end")[1]
    if not inside.any():
        raise ReadError(
            f"no row lies between --start and --end; the file runs from "
            f"{show_date(dates.min())} to {show_date(dates.max())}."
        )
    if not inside.all():
        remarks.notes.append(f"Left out {counted(int((~inside).sum()), 'row')} outside the range.")
    ranked = np.argsort(dates.to_numpy(), kind="stable")
    return timeline.take(ranked[inside[ranked]])


def observed(
    timeline: Timeline, values: np.ndarray, options: ReadOptions, remarks: Remarks
) -> tuple[Timeline, np.ndarray]:
    """Drop rows with a missing value or a repeated date; ``values`` has shape (rows, fields)."""
    missing = np.isnan(values).any(axis=1)
    if missing.any():
        where = timeline.table.where(missing)
        # Holidays are 4 % of weekdays, and with weekends a third of all days.
        (remarks.warnings if missing.mean() > _USUAL_MISSING else remarks.notes).append(
            f"Dropped {counted(missing.sum(), 'row')} with no value ({where})."
        )
        timeline, values = timeline.take(np.flatnonzero(~missing)), values[~missing]
    if timeline.dates is None or timeline.dates.is_unique:
        return _without_extra_row(timeline, values, remarks)
    same_date = timeline.dates[1:] == timeline.dates[:-1]
    clash = same_date & (values[1:] != values[:-1]).any(axis=1)
    if clash.any() and options.duplicates is None:
        row = int(clash.argmax())
        raise ReadError(
            f"{timeline.place(row)} and line {timeline.table.rows[row + 1].line} give different "
            f"values for a duplicate date. Remove one, or say which to keep with "
            f"{option('duplicates', 'first|last')}."
        )
    repeated = timeline.dates.duplicated(keep="last" if options.duplicates == "last" else "first")
    count, where = counted(repeated.sum(), "row"), timeline.table.where(repeated)
    remarks.notes.append(f"Dropped {count} with a duplicate date ({where}).")
    return _without_extra_row(timeline.take(np.flatnonzero(~repeated)), values[~repeated], remarks)


def _without_extra_row(
    timeline: Timeline, values: np.ndarray, remarks: Remarks
) -> tuple[Timeline, np.ndarray]:
    """Drop a last row that repeats the week or month before it, and note one that ends early."""
    dates, last = timeline.dates, len(values) - 1
    if dates is None or last < 4 or (name := frequency(dates)) not in _PERIODS:
        return timeline, values
    code, period = _PERIODS[name]
    periods, steps = dates.to_period(code), (dates[1:] - dates[:-1]).days
    short = steps[-1] < _PARTIAL_PERIOD * np.median(steps)
    repeats = periods[-1] == periods[-2] and periods[:-1].is_unique
    if repeats or (short and (values[-1] == values[-2]).all()):
        remarks.notes.append(f"Dropped {timeline.place(last)}, which repeats the last {period}.")
        return timeline.take(np.arange(last)), values[:-1]
    if short:
        remarks.notes.append(
            f"The last {period} is partial: {timeline.place(last)} covers only "
            f"{counted(steps[-1], 'day')}. To leave it out, use "
            f"{option('end', show_date(dates[-2].normalize()))}."
        )
    return timeline, values
