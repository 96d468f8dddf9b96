"""What a table's columns hold: dates, the names of assets, or numbers to choose among."""

import re
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np

from volpomp.data.dates import numeric_style, ungrouped
from volpomp.data.layout import Column, Kind, Table, is_counter
from volpomp.data.numerals import evident_mark, parse_numbers
from volpomp.data.options import ReadOptions
from volpomp.data.problems import ReadError, Remarks, listing, option, quote
from volpomp.data.sheets import evenly_spaced
from volpomp.data.vocabulary import CLOSES, PRICE_ROLES, fold, month_number, own_words, words

_DATE_PARTS = (
    ("year yr yyyy yy y jahr annee ano anno 年", r"(1[7-9]|2[01])?\d\d"),
    ("month mon mo mth mnth mm m monat mois mes mese 月", r"0?[1-9]|1[0-2]"),
    ("day dd d dy dom date tag jour dia giorno 日", r"0?[1-9]|[12]\d|3[01]"),
)
#: The share of rows that must be unique, or in order, so that a few faulty rows decide nothing.
_NEARLY_ALL = 0.95
#: Fewer repeated dates than this are more likely duplicates than a second asset.
_FEWEST_SHARED_DATES = 5
#: The share of cells that must fit a year, month or day; low, so that bad cells get reported.
_DATE_PART_SHARE = 0.7
#: Unnamed numbers are taken for spreadsheet dates only if they step by a month or less.
_LONGEST_STEP = 31
#: Sample sizes that bound the time spent on a large file: rows for ranking columns of dates, rows
#: and columns for finding the decimal mark, and columns whose copies are looked for.
_DATE_SAMPLE, _MARK_ROWS, _MARK_COLUMNS, _PLAIN_COLUMNS = 2000, 50, 20, 50


def labels(columns: list[Column]) -> str:
    """List columns for a message, with positions where names repeat."""
    repeated = len({column.label for column in columns}) < len(columns)
    return listing(
        (quote(c.label) + (f" (column {c.position + 1})" if repeated else "") for c in columns), 12
    )


def named(columns: list[Column], wanted: str | int, flag: str) -> list[Column]:
    """Return the columns that match a name or a position from 1, given in the option ``flag``.

    Names are compared exactly, then without case and accents, then by letters and digits alone.
    """
    text = str(wanted).strip()
    for key in (
        (str, fold, _key)[: 3 if _key(text) else 2] if isinstance(wanted, str) and text else ()
    ):
        # A column's whole label counts before a name that it shares with others.
        found = [c for c in columns if key(text) == key(c.label)] or [
            c for c in columns if key(text) in map(key, (c.name, c.group, f"{c.above} {c.name}"))
        ]
        if found:
            return found
    if found := [column for column in columns if text == str(column.position + 1)]:
        return found
    raise ReadError(
        f"there is no column {quote(text)}. Choose among {labels(columns)} with "
        f"{option(flag, 'NAME')}."
    )


def _key(name: str) -> str:
    return "".join(c for c in fold(name) if c.isalnum())


def of_ticker(columns: list[Column], ticker: str) -> list[Column]:
    """Return the columns of one asset, in a table with columns for each."""
    exact = [c for c in columns if fold(ticker) in (fold(c.group), fold(c.name))]
    if exact:
        return exact

    def mentions(column: Column) -> bool:
        label, text = fold(column.label), fold(ticker)
        before, found, after = label.partition(text)
        return bool(found) and not before[-1:].isalnum() and not after[:1].isalnum()

    if found := [column for column in columns if ticker and mentions(column)]:
        return found
    raise ReadError(
        f"no column or row belongs to the ticker {quote(ticker)}; "
        f"the columns are {labels(columns)}."
    )


def select_asset(table: Table, options: ReadOptions, remarks: Remarks) -> Table | None:
    """Keep one asset's rows of a table in long format, with a row for each asset and date.

    Return None if no ticker was given, or no row has it. Raise ``ReadError`` if the rows that
    remain belong to several assets.
    """
    # Only the trading date counts: another date, as of a listing, may differ between assets.
    ticker, dated = options.ticker, date_column(table, None, options.date_column)
    clocks = [c for c in table.columns if c.kind is Kind.TIME]
    when = date_parts(table) + clocks + [c for c in table.columns if c == dated or c.role == "time"]
    names = [
        column
        for column in sorted(table.columns, key=lambda column: column.role != "ticker")
        if column not in when and column.kind is not Kind.DATE
        if column.role in ("ticker", None) or column.kind is Kind.TEXT or _is_code(column)
        if column.kind is not Kind.NUMBER
        or all(whole_number(c).isalnum() for c in table.sample(column))
    ]
    whole, kept, wanted = table, None, fold(ticker or "")
    for column in names + clocks if wanted else []:
        matches = {
            cell for cell in set(table.cells(column)) if fold(cell) in (wanted, wanted + ".0")
        }
        if matches:
            remarks.notes.append(
                f"Kept the rows of {quote(min(matches))} in {quote(column.label)}."
            )
            rows = [row for row in table.rows if row.cell(column.position) in matches]
            # A numeric code is a name, and no candidate for the prices.
            code = replace(column, kind=Kind.TEXT) if column.kind is Kind.NUMBER else column
            columns = [code if c == column else c for c in table.columns]
            table = kept = replace(table, columns=columns, rows=rows)
            break
    moments = list(zip(*map(table.cells, when), strict=True))
    repeats = len(set(moments)) < len(moments)
    # An asset may change its ticker or its name, but keeps its permanent number.
    numbered = [c for c in names if fold(c.name) in ("permno", "lpermno", "gvkey", "secid")]
    several = []
    for column in names if repeats or not (numbered or kept) else numbered:
        cells = table.cells(column)
        assets = [asset for asset in dict.fromkeys(cells) if asset]
        few, pairs = 2 * len(assets) <= len(cells), len(set(zip(moments, cells, strict=False)))
        if column.role == "ticker":
            stacked = few or repeats
        else:
            # Trades of one asset can share a time too. If the user has said how to treat repeated
            # times, require that this column makes every row unique.
            settled = options.duplicates or options.row_order
            unique = pairs >= (1 if settled else _NEARLY_ALL) * len(cells)
            told_apart = pairs - len(set(moments))
            most = (unique or column.kind is not Kind.NUMBER) and 3 * told_apart >= pairs
            # Histories of unequal length share only some of their dates.
            others = len(cells) - max(Counter(cells).values())
            some = unique and not settled and told_apart >= max(_FEWEST_SHARED_DATES, others / 10)
            stacked = few and repeats and (most or some)
        if stacked and len(set(map(fold, assets))) > 1:
            # Only one ticker can be given, so do not offer one that would bring dropped rows back.
            if whole.cells(column).count(assets[0]) > cells.count(assets[0]):
                continue
            several.append(f"{quote(column.label)} holds several: {listing(map(quote, assets))}")
    if several:
        absent = "" if ticker is None or kept else f", but not {quote(ticker)}"
        raise ReadError(
            f"the rows belong to several tickers. Column {'; '.join(several[:3])}{absent}. "
            f"Choose one with {option('ticker', 'NAME')}."
        )
    return kept


def _is_code(column: Column) -> bool:
    return words(column.name)[-1:] in (["id"], ["code"], ["no"], ["number"], ["series"])


def whole_number(cell: str) -> str:
    """Write '3.0' or 'March' as '3', and leave other text alone."""
    return str(month_number(cell) or re.sub(r"[.,]0+$", "", cell))


def date_parts(table: Table) -> list[Column]:
    """Return the columns of the year, the month and perhaps the day, if the date is spread out."""
    found: list[Column] = []
    for position, (names, pattern) in enumerate(_DATE_PARTS):
        known = [c for c in table.columns if fold(c.name) in names.split()]
        for column in known or [c for c in table.columns[position : position + 1] if not c.name]:
            cells = list(map(whole_number, table.sample(column)))
            fits = sum(
                bool(re.fullmatch(pattern, cell)) for cell in cells
            ) > _DATE_PART_SHARE * len(cells)
            if fits and len(found) == position:
                found.append(column)
    return found if 1 < len(found) < len(table.columns) else []


def holds_dates(table: Table, column: Column) -> bool:
    """Tell whether a column is meant as dates, even if they turn out to be unreadable."""
    cells = [ungrouped(cell) for cell in table.sample(column)]
    if column.kind in (Kind.DATE, Kind.EMPTY, Kind.TIME) or len(table.columns) == 1 or not cells:
        return column.kind is Kind.DATE
    if column.kind is Kind.TEXT:
        # Reading on without these could take a newest-first file backwards.
        varied = 2 * len(set(cells)) > len(cells) and sum(map(str.isdigit, cells[0])) >= 3
        return column.role in ("date", "time") or (varied and column.role is None)
    style = numeric_style(cells)
    if column.role in ("date", "time"):
        return style is not None
    earlier = [c for c in table.columns[: column.position] if c.kind in (Kind.NUMBER, Kind.DATE)]
    if style == "packed":  # an asset's numeric code may come before the date
        earlier = [
            c for c in earlier if c.kind is Kind.DATE or numeric_style(table.sample(c)) == style
        ]
    if column.role or style is None or earlier:
        return False
    if style in ("packed", "months", "packed, Republic of China"):
        cells = cells if style == "months" else [cell.zfill(7) for cell in cells]
        running = cells in (sorted(cells), sorted(cells, reverse=True)) and len(set(cells)) > 2
        return style == "packed" or running or (style == "months" and "".join(cells).isdecimal())
    if not all(cell.replace(".", "", 1).isdecimal() for cell in cells):
        return False
    steps = np.diff([float(cell) for cell in cells])
    steady = len(steps) > 0 and (
        np.mean(steps >= 0) > _NEARLY_ALL or np.mean(steps <= 0) > _NEARLY_ALL
    )
    if style == "spreadsheet serial numbers":
        return bool(
            steady and np.median(np.abs(steps)) <= _LONGEST_STEP and "." not in "".join(cells)
        )
    return bool(steady and style == "Unix time")


def date_column(
    table: Table, value_column: Column | None, wanted: str | int | None
) -> Column | None:
    """Return the column that dates the rows, or None if there is none.

    ``wanted`` is the user's choice, if any. ``value_column`` holds the prices or returns.
    """
    if wanted is not None:
        return named(table.columns, wanted, "date_column")[0]
    found = [column for column in table.columns if holds_dates(table, column)]
    counts = {
        column: len(set(evenly_spaced(table.cells(column), _DATE_SAMPLE))) for column in found
    }

    def score(column: Column) -> tuple[bool, ...]:
        """Rank a column of dates, by criteria in order of importance."""
        # A date of listing or of the last dividend changes far less often than a trading date.
        varies = counts[column] > 1 and 4 * counts[column] > max(counts.values())
        readable = column.kind is not Kind.TEXT
        opens = not {"end", "close"} & set(words(column.name))
        written = column.kind is Kind.DATE
        return column.role == "date" and readable, varies, readable, written, opens

    if not found:
        return None
    best = max(map(score, found))
    found = [column for column in found if score(column) == best]
    # Tables side by side each have their own dates, to the left of their prices.
    starts = [c for c in found if all(c.position - 1 != other.position for other in found)]
    left = [c for c in starts if value_column and c.position < value_column.position]
    return left[-1] if left else found[0]


def candidates(table: Table) -> list[Column]:
    """Return the columns that could hold prices or returns."""
    parts = date_parts(table)
    found = [
        column
        for column in table.columns
        if (column.kind is Kind.NUMBER or (column.kind is Kind.TEXT and column.role in PRICE_ROLES))
        and not (holds_dates(table, column) or column in parts)
        and not (column.kind is Kind.TEXT and _is_code(column))
    ]
    if len(found) > 1:
        found = [
            column
            for column in found
            if column.role not in ("date", "time")
            and (column.role or column is not found[0] or not is_counter(table.sample(column)))
        ]
    return found


def without_copies(columns: list[Column], remarks: Remarks) -> list[Column]:
    """Leave out 'Close.1' and 'Close_x' where the plain 'Close' stands beside them."""
    plain = [c for c in columns if c.role and not (c.group or own_words(c.name))]
    suffixes = tuple(
        match[1]
        for base, copy in product(plain[:_PLAIN_COLUMNS], columns)
        if base.role == copy.role and not base.name[-1].isdigit()
        if (match := re.fullmatch(re.escape(fold(base.name)) + r"([\W_\d].*)", fold(copy.name)))
    )
    copies = [column for column in columns if fold(column.name).endswith(suffixes)]
    if shown := [column for column in copies if column.role in (*CLOSES, "returns")]:
        remarks.notes.append(f"Passed over {labels(shown)} for the name with no suffix.")
    return [column for column in columns if column not in copies]


def numbers(
    table: Table, column: Column, decimal: str | None, skip: str = ""
) -> tuple[np.ndarray, str]:
    """Parse a column into floats, and return them with their unit ('%', a currency or '').

    Cells that match the regular expression ``skip`` count as missing.
    """
    numeric = [c.position for c in table.columns if c.kind is Kind.NUMBER][:_MARK_COLUMNS]
    others = (row.cell(i) for row in evenly_spaced(table.rows, _MARK_ROWS) for i in numeric)
    usual = evident_mark(others) or table.usual_decimal
    cells = table.cells(column)
    return parse_numbers(cells, table.lines, column.label, decimal, usual, skip)
