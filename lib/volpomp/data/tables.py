"""Find the table in a sheet: its header and its rows, apart from titles and other tables."""

import re
from collections import Counter
from itertools import pairwise

from volpomp.data.dates import is_date
from volpomp.data.layout import Column, Kind, NoTable, Shape, Table, is_counter, kind_of
from volpomp.data.numerals import is_missing, numeral
from volpomp.data.problems import ReadError, Remarks, counted, on_lines
from volpomp.data.sheets import Row, Sheet
from volpomp.data.vocabulary import RESTATED, role, words

MAX_COLUMNS = 10_000
_EVENT = re.compile(r"[\d.,:/ ]+ (?:dividend|stock splits?|capital gains?)", re.I)
_CLOCK = re.compile(r"^(?!.*(?<![\d:])0?0:00).*\d:\d\d")  # any time but midnight
_LIVE = re.compile(r"(?:live|now|today|latest|current|real.?time|intraday)\b", re.I)
#: This many rows of data in a row end the search for a header; a title block may hold fewer.
_DATA_RUN = 3
#: Rows that are examined: for the header, for the other rows of a header, for the usual line
#: spacing, and for row numbers. More would cost time, and take in unrelated text.
_HEADER_ROWS, _STACKED_ROWS, _NEARBY_ROWS, _SAMPLE_ROWS = 50, 8, 9, 500
#: A first table with this many dates is unlikely to be a preamble to the one that is wanted.
_WHOLE_TABLE = 10


def find_table(sheet: Sheet, remarks: Remarks) -> Table:
    """Return the sheet's table, and note every line that is left out of it."""
    rows = [row for row in sheet.rows if any(row.cells)]
    if not rows:
        raise NoTable("the file is empty.")
    if max(len(row.cells) for row in rows) > MAX_COLUMNS:
        raise ReadError(f"the file is too wide: the limit is {MAX_COLUMNS:,} columns.")
    shape = Shape(rows)
    if len(shape.kinds) > 1:
        first = _extent(rows, shape)[0]
        rows = [shape.respaced(row, heading=i < first) for i, row in enumerate(rows)]
    if end := _second_table(rows, shape, remarks):
        rows = rows[:end]
        shape = Shape(rows)
    first, last = _extent(rows, shape)
    above = rows[:first]
    header = _header(above, rows[first], shape)
    while header and above[-1] is not header and shape.is_meant_as_data(above[-1]):
        first -= 1
        above.pop()
    body: list[Row] = []
    ignored: list[Row] = []
    for row in rows[first : last + 1]:
        repeated = header is not None and row.cells == header.cells
        event = len(row.cells) > 1 and _EVENT.fullmatch(row.cells[1])
        (ignored if repeated or event or row.is_comment else body).append(row)
    body = _without_live_quote(body, shape, remarks)
    if not body:
        raise NoTable("no rows of prices were found.")

    names = [cell.lstrip("# ") for cell in header.cells] if header else []
    if header and sheet.name is None:
        names = _align(names, body, shape)
        _check_widths(body, len(names), shape)
    elif sheet.name is None:
        _check_widths(body, Counter(len(row.cells) for row in body).most_common(1)[0][0], shape)
    width = max(len(names), len(shape.kinds))
    names += [""] * (width - len(names))
    if header and above[-1].cells[0].casefold() in ("date", "datetime"):
        names[0] = above[-1].cells[0]  # pandas names the index in a row of its own
    groups, group_row = _groups(names, above, header, shape)
    kinds = shape.kinds + [Kind.EMPTY] * (width - len(shape.kinds))

    ignored += [row for row in above if row is not header and row is not group_row]
    ignored += rows[last + 1 :]
    if ignored:
        ignored.sort()
        remarks.notes.append(
            f"Skipped {counted(len(ignored), 'line')} of titles, comments or totals "
            f"({on_lines(row.line for row in ignored)}), starting with {ignored[0].shown}."
        )
    headings = zip(names, groups, kinds, _stacked(above, header, shape, width), strict=True)
    columns = [Column(i, *parts) for i, parts in enumerate(headings)]
    return Table(columns, body, sheet.usual_decimal)


def _extent(rows: list[Row], shape: Shape) -> tuple[int, int]:
    """Return the positions of the first and the last row of data."""
    first, headed, run = None, False, 0
    for i, row in enumerate(rows):
        if shape.is_data(row):
            first = i if first is None else first
            if (run := run + 1) == _DATA_RUN:
                break
        else:
            run = 0
            covers, known, dated = shape.header_score(row)
            if covers and (known or dated) and not shape.count_numbers(row):
                # What looked like data above the first header was a detail of the export.
                first, headed = (first if headed else None), True
    if first is None:
        raise NoTable(f"no rows of numbers were found below line {rows[0].line}.")
    last = next(i for i in reversed(range(len(rows))) if shape.is_data(rows[i]))
    while first > 0 and shape.is_malformed_data(rows[first - 1], below=False):
        first -= 1
    while last + 1 < len(rows) and shape.is_malformed_data(rows[last + 1], below=True):
        if _apart(rows, last + 1) and rows[last + 1].cells[0][:1].isalpha():
            break  # a footer, such as a copyright line with its year
        last += 1
    return first, last


def _apart(rows: list[Row], i: int) -> bool:
    """Tell whether a blank line sets a row off; some files have one after every row."""
    usual = min(
        b.line - a.line for a, b in pairwise(rows[max(i - _NEARBY_ROWS, 0) : i + _NEARBY_ROWS])
    )
    return rows[i].line - rows[i - 1].line > usual


def _precision(label: str) -> int:
    """Return 1 for a year, 2 for a month and 3 for anything finer."""
    if label.isdecimal():
        return {4: 1, 6: 2}.get(len(label), 3)
    return min(len(re.findall(r"\d+|[^\W\d]+", label)), 3)


def _second_table(rows: list[Row], shape: Shape, remarks: Remarks) -> int | None:
    """Return where the first table ends, if another follows it."""
    first = _extent(rows, shape)[0]
    heads = {row.shown.lower() for row in rows[:first] if shape.header_score(row)[0]}
    cells = enumerate((row.cell(shape.label) for row in rows[first:]), first)
    labels = {i: cell for i, cell in cells if numeral(cell) or is_date(cell)}
    last_date = next((i for i in reversed(labels) if _precision(labels[i]) > 1), None)
    seen = set()
    for before, i in pairwise(labels):
        seen.add(labels[before])
        if len(seen) < 2 or (rows[i].line == rows[before].line + 1 and before != last_date):
            continue
        between = [row for row in rows[before + 1 : i] if not row.is_comment]
        new = [row for row in between if row.shown.lower() not in heads]
        apart = any(_apart(rows, j) for j in range(before + 1, i + 1))
        texts = [
            r for r in new if Kind.TEXT in map(kind_of, r.cells) and not shape.count_numbers(r)
        ]
        headed = any(
            (shape.is_dated(row) and row.cell(1))
            or (shape.header_score(row)[0] and (apart or not row.cells[0]))
            for row in texts
        )
        coarser = _precision(labels[i]) != _precision(labels[before])
        coarser &= apart or bool(between) or before == last_date
        fresh = shape.timed and (coarser or (texts and labels[i] in seen))
        if headed or fresh or (texts and len(new) < len(between)):
            # What follows may be the next page of the same series, or the table that was wanted.
            sure = (fresh or (headed and apart)) and len(seen) >= min(_WHOLE_TABLE, len(labels) / 6)
            (remarks.notes if sure else remarks.warnings).append(
                f"Stopped at a second table, which starts on line {rows[before + 1].line} with "
                f"{rows[before + 1].shown}. To read it, save it in a file of its own."
            )
            return before + 1
    return None


def _without_live_quote(body: list[Row], shape: Shape, remarks: Remarks) -> list[Row]:
    """Drop a first or last row that has a time of day, or 'Live', where the others have dates."""
    clocked = [row for row in body if _CLOCK.search(row.cell(shape.label))]
    if body and _LIVE.match(body[0].cell(shape.label)):
        clocked = [body[0], *(row for row in clocked if row is not body[0])]
    if not shape.timed or len(body) < 3 or clocked not in (body[:1], body[-1:]):
        return body
    remarks.notes.append(f"Skipped line {clocked[0].line}, a live quote: {clocked[0].shown}.")
    return [row for row in body if row is not clocked[0]]


def _stacked(above: list[Row], header: Row | None, shape: Shape, width: int) -> list[str]:
    """Return the words that the other rows of a stacked header add to each column's name."""
    values, rows = [i for i in shape.numbers if i != shape.label or not shape.timed], []
    for row in above[-_STACKED_ROWS:] if header else []:
        lower = header is not None and row.line > header.line
        # One entry for all columns, such as a ticker, tells none from another.
        varied = any(row.cell(i) not in ("", row.cell(values[0])) for i in values)
        stacked = varied and (shape.is_dated(row) if lower else not row.cells[0])
        restated = not lower and RESTATED & set(words(" ".join(row.cells[1:])))
        if row is not header and (stacked or restated):
            rows.append(row)
    return [" ".join(row.cell(i) for row in rows).strip() for i in range(width)]


def _header(above: list[Row], first: Row, shape: Shape) -> Row | None:
    """Choose the header among the rows ``above`` the ``first`` row of data; None if none fits."""
    if not above:
        return None
    near = [*above[-_HEADER_ROWS:], first]
    covering = [i for i, row in enumerate(near[:-1]) if shape.header_score(row)[0]]

    def yields(i: int, j: int) -> bool:
        """Tell whether row i is a title, or the top of a stacked header, above the header j."""
        upper, lower = near[i], near[j]
        named = [lower.cell(n) for n in shape.numbers if n]
        if shape.is_dated(upper) or any(map(is_missing, named)) or len(set(named)) < len(named):
            return False
        full = all(upper.cell(n) for n in shape.numbers if n)
        fits, titled = full and not any(upper.cells[len(shape.kinds) :]), bool(upper.cells[0])
        if shape.is_dated(lower):
            return titled or not fits
        prose = " " in upper.cells[0] and not lower.cells[0] and len(named) > 1
        return titled and (not fits or prose or any(_apart(near, n + 1) for n in range(i, j)))

    rows = [near[i] for i in covering if not any(yields(i, j) for j in covering if j > i)]
    if rows:
        return max(reversed(rows), key=shape.header_score)
    # A header one cell short of the data may lack a name for the row labels.
    last = above[-1]
    return last if len(last.cells) == len(first.cells) - 1 and role(last.cells[-1]) else None


def _align(names: list[str], body: list[Row], shape: Shape) -> list[str]:
    """Shift a header that has no cell above the row labels, as R writes it."""
    if all(len(row.cells) == len(names) + 1 for row in body) and any(r.cells[-1] for r in body):
        dated = shape.dates[:1] == [0] and role(names[0]) not in ("date", "time") and names[0]
        if dated or is_counter([row.cells[0] for row in body[:_SAMPLE_ROWS]]):
            return ["", *names]
    if shape.kinds[:2] == [Kind.DATE, Kind.TIME] and len(names) == len(shape.kinds) - 1:
        return [names[0], "", *names[1:]]
    return names


def _check_widths(body: list[Row], width: int, shape: Shape) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    counts = Counter(len(row.cells) for row in body)
    # An extra separator hides in an empty last column, unless every row has one.
    slack = width in counts and not all(row.cell(width - 1) for row in body)
    for row in body:
        if any(row.cells[width:]) or (slack and len(row.cells) > width and row.cells[width - 1]):
            raise ReadError(
                f"line {row.line} has {len(row.cells)} cells where the table has "
                f"{counted(width, 'column')}: {row.shown}. "
                "A number or date that holds the separator needs quotes."
            )
    usual = counts.most_common(1)[0][0]
    needed = min(usual, max(shape.numbers, default=0) + 1)
    for row in body:
        if len(row.cells) < needed and shape.count_numbers(row):
            raise ReadError(
                f"line {row.line} has {counted(len(row.cells), 'cell')} where the table has "
                f"{usual} columns: {row.shown}. Complete or remove it."
            )


def _groups(
    names: list[str], above: list[Row], header: Row | None, shape: Shape
) -> tuple[list[str], Row | None]:
    """Find a second header row, often of tickers, that distinguishes columns of the same name.

    Return its entry for each column, and the row; or else empty entries and None.
    """
    used = [i for i in shape.numbers if names[i]]
    if header and len({names[i] for i in used}) < len(used):
        for row in sorted(above, key=lambda row: abs(row.line - header.line))[1:6]:
            groups: list[str] = []
            for i in range(len(names)):
                # A merged cell has its text in the first column only.
                groups.append(row.cell(i) or (groups[-1] if groups else ""))
            if len({(names[i], groups[i]) for i in used}) == len(used):
                return [group if i in used else "" for i, group in enumerate(groups)], row
    return [""] * len(names), None
