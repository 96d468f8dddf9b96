"""Parse dates and times, with one order of day, month and year for the whole column.

pandas infers a format from the first cell, or else cell by cell, and either can silently swap day
and month. So cells are split here, and pandas only checks that each date exists.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from volpomp.data.problems import ReadError, Remarks, option, quote
from volpomp.data.vocabulary import month_number

_ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "est": -5, "edt": -4}
_ZONES |= {"cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?P<zone>[a-z]{1,4}|[a-z]+/[a-z_]+)? ?(?:(?P<east>[-+]\d\d?):?(?P<east_minutes>\d\d)?)?"
)
_TIME = re.compile(_CLOCK, re.I)
_TIME_AT_END = re.compile(rf"(?:[ ,_]+|(?<=\d)T){_CLOCK}$", re.I)
_RANGE = re.compile(
    r"(?:^|(?<=[\sT]))(?P<hour>\d\d?)(?P<minutes>(?:[:.]\d\d){0,2})"
    r"(?:(?P<half> ?[ap]m)|[abh])?(?: ?\(\w+\))?"
    r"\s*(?:[-\u2013\u2014~]|to|bis)\s*(?:\d[\d./-]{7,9}[ T])?"
    r"(?P<end>(?P<last>\d\d?)(?:[:.]\d\d){0,2})(?: ?[ap]m|[abh])?(?: ?\(\w+\)| uhr)?$",
    re.I,
)
#: For each calendar: its name, a pattern for its year, and what to add for the Gregorian year.
_ERAS = (
    ("Republic of China", r"^(?:(?:中[華华])?民[國国]|ROC) ?(\d{1,3})", 1911),
    ("Republic of China", r"^([01]\d\d)(?=[-./]\d\d?[-./]\d|/\d\d?$| ?年)", 1911),
    ("Buddhist", r"(?<!\d)(25\d\d)(?!\d)", -543),
    ("Japanese", r"^(?:昭和|S)(\d\d?|元)(?=[./年])", 1925),
    ("Japanese", r"^(?:平成|H)(\d\d?|元)(?=[./年])", 1988),
    ("Japanese", r"^(?:令和|R)(\d\d?|元)(?=[./年])", 2018),
)
_PACKED = re.compile(r"((?:19|20)\d{6})[ T_]?(\d\d)(\d\d)(\d\d)?(Z?)")
_WEEKDAY = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |^[^\W\d]+\.?, |\s*\([^\W\d]+\)$", re.I
)
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er|m(?=\d))|\b(?:de|of)\b|[年月日년월일]", re.I)
#: The positions of the year, the month and the day in each order.
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SERIAL_OF_1970 = 25569  # days from the spreadsheet epoch, 1899-12-30
_NOT_A_DAY = (0, 0, 0)
#: No date is longer, and the limit bounds the time that the patterns can take.
_LONGEST_CELL = 64
#: Four digits outside this range are not taken for a year.
_FIRST_YEAR, _LAST_YEAR = 1700, 2200
#: A column's format is judged on this many cells, for speed. This share of them must fit it, so
#: that a few bad cells are reported and do not hide the format.
_SAMPLE_ROWS, _STYLE_SHARE = 500, 0.9
#: Median steps, in days, that suggest that a day of the month was misread as a two-digit year: in a
#: full date, and in a cell such as 'Jan 05'.
_NEARLY_A_YEAR, _QUARTER = 360, 93


class _Day(NamedTuple):
    """The (year, month, day) under each order in which a cell can be read.

    ``short_year`` marks a two-digit year. ``short_month`` marks a cell such as 'Jan 05', which is
    read as a month and a year but could be a month and a day.
    """

    readings: dict[str, tuple[int, int, int]]
    short_year: bool = False
    short_month: bool = False
    calendar: str = "Gregorian"


class _Stamp(NamedTuple):
    """A date, the seconds since its midnight, and the seconds east of UTC (NaN if unknown)."""

    day: _Day
    seconds: float
    offset: float


@lru_cache(maxsize=1 << 16)
def _day(text: str) -> _Day | None:
    """Parse a date without a time, in any known calendar; None if it is not one."""
    for calendar, pattern, before in _ERAS:
        if found := re.search(pattern, text):
            number = before + int(found[1].replace("元", "1"))
            day = _gregorian_day(f"{text[: found.start()]}{number}{text[found.end() :]}")
            if day and number <= date.today().year + 1:
                return day._replace(calendar=calendar)
    return _gregorian_day(text)


def _gregorian_day(text: str) -> _Day | None:
    if re.fullmatch(r"(?:1[89]|20)\d\d[01]\d[0-3]\d", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    text = _FILLER.sub(" ", _WEEKDAY.sub("", text))
    if not re.fullmatch(r"[^\W_][\w ./,'-]*", text):
        return None
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    names = [i for i, part in enumerate(parts) if not part.isdecimal()]
    if len(parts) not in (2, 3) or len(names) > 1:
        return None
    if names:
        if not (month := month_number(parts[names[0]])):
            return None
        parts[names[0]] = str(month)
    if any(len(part) not in (1, 2, 4) for part in parts):
        return None
    years = [i for i, part in enumerate(parts) if len(part) == 4]
    numbers = [int(part) for part in parts]
    if len(years) > 1 or (years and not _FIRST_YEAR <= numbers[years[0]] <= _LAST_YEAR):
        return None

    def year(i: int) -> int:
        if years:
            return numbers[i]
        return numbers[i] + (2000 if numbers[i] <= date.today().year % 100 + 1 else 1900)

    if len(parts) == 2:
        if not (years or names) or (not names and re.search(r"\d[.,]\d", text)):
            return None
        at = years[0] if years else 1 - names[0]
        return _Day(dict.fromkeys(_ORDERS, (year(at), numbers[1 - at], 1)), not years, not years)
    readings = {
        order: (year(y), numbers[m], numbers[d])
        for order, (y, m, d) in _ORDERS.items()
        if years in ([], [y]) and names in ([], [m]) and len(parts[y]) > 1
    }
    if years and len(readings) == 1:
        readings = dict.fromkeys(_ORDERS, *readings.values())
    return _Day(readings, not years) if readings else None


@lru_cache(maxsize=1 << 16)
def _stamp(cell: str) -> _Stamp | None:
    """Parse a date with an optional time and zone; None if it is not one."""
    if len(cell) > _LONGEST_CELL:
        return None
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    if packed := _PACKED.fullmatch(text):
        text = "{} {}:{}:{}{}".format(*packed.groups("00"))
    seconds, offset = 0.0, np.nan
    if ":" in text and (clock := _TIME_AT_END.search(text)):
        text = text[: clock.start()]
        hour, minute = int(clock["hour"]), int(clock["minute"])
        second = float((clock["second"] or "0").replace(",", "."))
        if hour > 24 or minute > 59 or second >= 61:
            return None
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"][0] in "pP")
        seconds = 3600 * hour + 60 * minute + second
        if clock["east"]:
            sign = -1 if clock["east"][0] == "-" else 1
            offset = 3600 * int(clock["east"]) + sign * 60 * int(clock["east_minutes"] or 0)
        elif clock["zone"]:
            offset = 3600 * _ZONES.get(clock["zone"].lower(), np.nan)
    if day := _day(text):
        return _Stamp(day, seconds, offset)
    return _stamp(start) if (start := _range_start(cell)) != cell else None


def _range_start(cell: str) -> str:
    """Cut a range of times, such as '00 - 01' or '00:00-00:15', down to its start."""
    return _RANGE.sub(
        lambda m: m["hour"] + (m["minutes"].replace(".", ":") or ":00") + (m["half"] or ""), cell
    )


def is_date(cell: str) -> bool:
    """Tell whether a cell is written like a date, with or without a time."""
    return _stamp(cell) is not None


def is_time(cell: str) -> bool:
    """Tell whether a cell is a time of day alone, or a range of times."""
    if span := _RANGE.match(cell):
        # With no colon, only consecutive hours tell a range from a month and a day.
        hour, last = int(span["hour"]), int(span["last"])
        return bool(":" in cell or span["half"] or (hour < 25 and (last - hour) % 24 == 1))
    return _TIME.fullmatch(cell) is not None


def ungrouped(cell: str) -> str:
    """Remove the thousands marks that a spreadsheet puts in dates stored as numbers."""
    grouped = re.fullmatch(r"\d{1,3}([,.\s])\d{3}(?:\1\d{3})+", cell)
    return cell.replace(grouped[1], "") if grouped else cell


def numeric_style(cells: Sequence[str]) -> str | None:
    """Name the numeric date format that nearly all the cells fit, if any.

    A "packed" date has no separators, as in 20120103.
    """
    styles = {
        "packed": r"(?:1[89]|2[05])\d\d[01]\d[0-3]\d(?:[0-2]\d[0-5]\d(?:[0-5]\d)?)?(?:\.0)?",
        "packed, year last": r"[0-3]?\d[0-3]\d(?:19|20)\d\d",
        "months": r"(?:1[89]|20)\d\d(?:[.,]?(?:0[1-9]|1[0-2])|[.,]1)",
        "packed, short year": r"\d\d[0-3]\d\d\d",
        "packed, Republic of China": r"(?:1[0-2]|0?[5-9])\d[01]\d[0-3]\d",
        "Unix time": r"[1-9]\d{8,9}(?:\d{3}){0,3}(?:\.\d+)?",
        "spreadsheet serial numbers": r"[1-6]\d{4}(?:[.,]\d+)?",
    }
    cells = [ungrouped(cell) for cell in cells]
    for style, pattern in styles.items():
        if sum(re.fullmatch(pattern, cell) is not None for cell in cells) > _STYLE_SHARE * len(
            cells
        ):
            return style
    return None


def spell_dates(cells: Sequence[str]) -> tuple[Sequence[str], str | None]:
    """Rewrite dates that are stored as numbers as text; also return their numeric format."""
    style = numeric_style(cells[:: 1 + len(cells) // _SAMPLE_ROWS])
    return ([_spell(ungrouped(cell), style) for cell in cells] if style else cells), style


def _spell(cell: str, style: str) -> str:
    """Rewrite one numeric date, such as 20120103, as text; leave other cells alone."""
    if not re.fullmatch(r"[0-9]{5,19}(?:[.,][0-9]+)?|[0-9]{4}[.,][0-9]{1,2}", cell):
        return cell
    if style == "packed":
        return re.sub(r"^(....)(..)(..)$", r"\1-\2-\3", cell.removesuffix(".0"))
    if style == "months":
        # As a number, October 1990.10 loses its zero.
        return f"{cell[:4]}-{cell[4:].lstrip('.,'):0<2}"
    if style == "packed, Republic of China":
        return f"{cell[:-4]:0>3}/{cell[-4:-2]}/{cell[-2:]}"
    if style.startswith("packed"):
        cell = cell.zfill(8 if style == "packed, year last" else 6)
        return f"{cell[:2]}/{cell[2:4]}/{cell[4:]}"
    number = float(cell.replace(",", "."))
    if style == "Unix time":
        # Cell by cell, since Binance went from milliseconds to microseconds within one series.
        while number >= 1e10:
            number /= 1000
        milliseconds = round(number * 1000)
    elif number < 100_000:
        milliseconds = 1000 * round((number - _SERIAL_OF_1970) * 86400)
    else:
        return cell
    return str(np.datetime64(milliseconds, "ms"))


def _calendar(days: Sequence[tuple[int, int, int]]) -> pd.DatetimeIndex:
    """Convert (year, month, day) triples to dates, with NaT for those that do not exist."""
    parts = np.array(days).reshape(-1, 3)
    parts[(parts[:, 1] > 12) | (parts[:, 2] > 31)] = _NOT_A_DAY
    frame = pd.DataFrame(parts, columns=["year", "month", "day"])
    return pd.DatetimeIndex(pd.to_datetime(frame, errors="coerce")).as_unit("us")


def _in_order(days: pd.DatetimeIndex) -> bool:
    return days.is_monotonic_increasing or days.is_monotonic_decreasing


def _usual_step(days: pd.DatetimeIndex) -> float:
    steps = np.diff(np.unique(days.to_numpy())) / np.timedelta64(1, "D")
    return float(np.median(steps)) if steps.size else 0.0


def _choose_order(
    readings: dict[str, pd.DatetimeIndex], places: "_Places"
) -> tuple[str | None, pd.DatetimeIndex]:
    """Return the one order in which every cell is a date (None if all orders agree)."""
    valid = {order: days for order, days in readings.items() if not days.hasnans}
    if not valid:
        bad = {order: np.asarray(days.isna()) for order, days in readings.items()}
        if (never := np.logical_and.reduce(list(bad.values()))).any():
            how = f" with the {_ORDER_NAMES[next(iter(bad))]}" if len(bad) == 1 else ""
            raise ReadError(f"{places(never.argmax())}, which is not a date{how}. Correct it.")
        one, other = sorted(bad, key=lambda order: bad[order].sum())[:2]
        raise ReadError(
            f"the dates mix two orders: {places(bad[other].argmax())}, which cannot have the "
            f"{_ORDER_NAMES[other]}, and {places(bad[one].argmax())}, which cannot have the "
            f"{_ORDER_NAMES[one]}. Write them all as YYYY-MM-DD."
        )
    if len(valid) > 1 and "ymd" in valid:
        # Mistaking a two-digit year for the day scatters the rows a year apart.
        tidy = [
            o for o, days in valid.items() if _in_order(days) and _usual_step(days) < _NEARLY_A_YEAR
        ]
        if tidy == ["ymd"]:
            valid = {"ymd": valid["ymd"]}
        elif tidy and "ymd" not in tidy:
            del valid["ymd"]
    order, days = next(iter(valid.items()))
    for rival in valid.values():
        if (differ := np.asarray(rival != days)).any():
            row = differ.argmax()
            raise ReadError(
                f"{places(row)}, which could be {days[row].day} {days[row]:%B %Y} or "
                f"{rival[row].day} {rival[row]:%B %Y}, and no other date tells whether the day "
                f"or the month comes first. Say which with {option('date_order', '|'.join(valid))}."
            )
    return (order if len(valid) == 1 else None), days


def _refuse_swapped(days: pd.DatetimeIndex, places: "_Places") -> None:
    """Refuse dates in which a spreadsheet swapped day and month wherever the day was 1 to 12."""
    if _in_order(days) or (days.day <= 12).all():
        return
    parts = zip(days.year, days.month, days.day, strict=True)
    swapped = _calendar([(y, d, m) if d <= 12 else (y, m, d) for y, m, d in parts])
    if _in_order(swapped):
        end = "oldest" if swapped.is_monotonic_increasing else "newest"
        raise ReadError(
            f"{places(np.argmax(swapped != days))}, where day and month seem to have changed "
            "places, as when a spreadsheet opens another country's dates. Download the file "
            f"again, or ignore its dates with {option('row_order', f'{end}-first')}."
        )


class _Places(NamedTuple):
    """Called with a row's position, gives "line 7 has '...'" for an error message."""

    cells: Sequence[str]
    lines: Sequence[int]

    def __call__(self, row: int | np.integer) -> str:
        return f"line {self.lines[int(row)]} has {quote(self.cells[int(row)])}"


def _by_the_column(cells: Sequence[str]) -> Sequence[str]:
    """Rewrite ranges of times and Republic of China years, which one cell leaves ambiguous."""
    spans = [span for cell in cells[:_SAMPLE_ROWS] if (span := _RANGE.search(cell))]
    # '04:00-05:00' could end in an offset from UTC, but an offset does not move with the hour.
    if len({span["end"] for span in spans}) > max(2, len({span["hour"] for span in spans}) / 2):
        cells = [_range_start(cell) for cell in cells]
    # Beside the Republic of China's year 100, the year 99 is 2010.
    if any(re.match(r"1\d\d[-./年]", cell) for cell in (cells[0], cells[-1])):
        cells = [re.sub(r"^(?=[5-9]\d[-./年])", "0", cell) for cell in cells]
    return cells


def parse_dates(
    cells: Sequence[str], lines: Sequence[int], name: str, order: str | None, remarks: Remarks
) -> pd.DatetimeIndex:
    """Return a column's dates, without time zone.

    One row a day gives the local date. Several a day keep their times, moved to UTC if the
    offset changes, because the clocks going back would otherwise repeat an hour.
    """
    places = _Places(cells, lines)
    spelt, style = spell_dates(cells)
    stamps = []
    for row, cell in enumerate(_by_the_column(spelt)):
        if not (stamp := _stamp(cell)):
            # Ignoring the dates for one line's sake would read that line as an observation.
            advice = (
                "Correct or remove the line"
                if 2 * sum(map(is_date, spelt)) >= len(spelt)
                else (
                    f"Name the column of dates with {option('date_column', 'NAME')}, or ignore the "
                    "dates with --row-order oldest-first|newest-first"
                )
            )
            raise ReadError(
                f"{places(row)} in column {quote(name)}, which is not a date. {advice}."
            )
        stamps.append(stamp)
    calendars = [stamp.day.calendar for stamp in stamps]
    calendar, count = Counter(calendars).most_common(1)[0]
    if count < len(calendars):
        row = next(row for row, other in enumerate(calendars) if other != calendar)
        raise ReadError(
            f"{places(row)}, which is not a date of the {calendar} calendar, as the others are. "
            "Correct it."
        )
    if calendar != "Gregorian":
        remarks.notes.append(f"Years were converted from the {calendar} calendar.")
    readings = {
        key: _calendar([stamp.day.readings.get(key, _NOT_A_DAY) for stamp in stamps])
        for key in ([order] if order else _ORDERS)
    }
    chosen, days = _choose_order(readings, places)
    _refuse_swapped(days, places)
    if any(stamp.day.short_month for stamp in stamps) and _usual_step(days) > _QUARTER:
        raise ReadError(f"{places(0)}, which has no year. Write the dates as YYYY-MM-DD.")

    if style in ("Unix time", "spreadsheet serial numbers"):
        remarks.notes.append(f"Dates were read as {style}.")
    elif chosen and not order:
        remarks.notes.append(f"Dates have the {_ORDER_NAMES[chosen]}; no other order fits them.")
    if any(stamp.day.short_year for stamp in stamps):
        remarks.notes.append(f"Two-digit years were read as {days.min():%Y} to {days.max():%Y}.")

    local = days + pd.to_timedelta([round(s.seconds * 1e6) for s in stamps], unit="us")
    if local.nunique() == days.nunique():
        return days
    offsets = np.array([stamp.offset for stamp in stamps])
    if np.unique(offsets).size > 1:
        if np.isnan(offsets).any():
            raise ReadError(
                f"{places(np.isnan(offsets).argmax())}, with no known time zone, while other "
                "lines have one. Write all the times in one zone."
            )
        remarks.notes.append("Times have several offsets and were converted to UTC.")
        local -= pd.to_timedelta(offsets, unit="s")
    return local.as_unit("us")
