"""Tables and their columns, and the tests that tell rows of data from titles and totals."""

import os
import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from itertools import compress, pairwise

from volpomp.data.dates import is_date, is_time, numeric_style
from volpomp.data.numerals import is_missing, numeral
from volpomp.data.problems import ReadError, on_lines, option
from volpomp.data.sheets import Row, evenly_spaced
from volpomp.data.vocabulary import is_summary, role

#: Sample sizes that bound the time spent on a long file: for a column's cells, the columns' kinds,
#: labels that repeat, and dates written as numbers.
_SAMPLE_CELLS, _VOTING_ROWS, _LABEL_ROWS, _PACKED_ROWS = 500, 150, 2000, 200
#: The share of row numbers that must be one apart; some rows may have been deleted.
_COUNTER_SHARE = 0.9


class Kind(Enum):
    """What a cell looks like, or most cells of a column."""

    EMPTY = 0
    NUMBER = 1
    DATE = 2
    TIME = 3
    TEXT = 4


@dataclass(frozen=True)
class Column:
    """One column of a table, at ``position`` from 0.

    ``group`` comes from a second header row, often of tickers, that distinguishes columns of the
    same ``name``. ``above`` holds the words of any other header rows.
    """

    position: int
    name: str
    group: str
    kind: Kind
    above: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} {self.group}".strip() or f"column {self.position + 1}"

    @property
    def role(self) -> str | None:
        return role(self.name)

    @property
    def option(self) -> str:
        """The option that selects this column, as it is typed."""
        plain = re.fullmatch(r"[^\W\d][\w ./%()*-]{,59}", self.label)
        typed = shlex.quote(self.label) if plain else str(self.position + 1)
        # The Windows command prompt knows only double quotes.
        return option("column", typed.replace("'", '"') if os.name == "nt" else typed)


@dataclass(frozen=True)
class Table:
    """The rows of data, still as text and in the file's order."""

    columns: list[Column]
    rows: list[Row]
    usual_decimal: str | None

    def cells(self, column: Column) -> list[str]:
        return [row.cell(column.position) for row in self.rows]

    def sample(self, column: Column) -> list[str]:
        """Return the first filled cells of a column."""
        cells = (row.cell(column.position) for row in self.rows[:_SAMPLE_CELLS])
        return [cell for cell in cells if not is_missing(cell)]

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    def where(self, marked: Iterable[bool]) -> str:
        """Name the lines of the marked rows."""
        return on_lines(compress(self.lines, marked))


class NoTable(ReadError):
    """A sheet holds nothing like a table of numbers."""


def kind_of(cell: str) -> Kind:
    """Classify one cell."""
    if is_missing(cell):
        return Kind.EMPTY
    if numeral(cell):
        return Kind.NUMBER
    if is_time(cell):
        return Kind.TIME
    return Kind.DATE if is_date(cell) else Kind.TEXT


def is_counter(cells: list[str]) -> bool:
    """Tell whether cells are row numbers: whole, monotone and mostly one apart."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(cells)]
    monotone = min(steps) > 0 or max(steps) < 0
    return monotone and sum(abs(step) == 1 for step in steps) >= _COUNTER_SHARE * len(steps)


def _packed(cells: list[str]) -> bool:
    """Tell whether most cells are dates written as numbers, such as 20120103 or 201201."""
    return 2 * sum(numeric_style([cell]) in ("packed", "months") for cell in cells) > len(cells)


class Shape:
    """The kind of each column, by a vote among sampled rows, and tests of a row against them.

    ``numbers`` and ``dates`` are the positions of the columns of those kinds.
    """

    def __init__(self, rows: list[Row]) -> None:
        seen = [[kind_of(cell) for cell in row.cells] for row in evenly_spaced(rows, _VOTING_ROWS)]
        dated = [row for row in seen if Kind.DATE in row and Kind.NUMBER in row]
        numeric = [row for row in seen if Kind.NUMBER in row]
        seen = dated if 3 * len(dated) >= len(numeric) else numeric
        if not seen:
            raise NoTable(
                f"no rows of numbers were found; line {rows[0].line} starts {rows[0].shown}."
            )
        # 'Total' comes once, whereas the ticker LOW comes on every row.
        texts = Counter(cell for row in rows[-_LABEL_ROWS:] for cell in row.cells[:3])
        self._common = {cell for cell, count in texts.items() if count > 1}
        self.kinds = []
        for position in range(max(map(len, seen))):
            votes = Counter(row[position] for row in reversed(seen) if position < len(row))
            del votes[Kind.EMPTY]
            self.kinds.append(votes.most_common(1)[0][0] if votes else Kind.EMPTY)
        self.numbers = [i for i, kind in enumerate(self.kinds) if kind is Kind.NUMBER]
        self.dates = [i for i, kind in enumerate(self.kinds) if kind is Kind.DATE]
        sample = [row for row in rows[:_PACKED_ROWS] if self.count_numbers(row)]
        packed = [i for i in self.numbers[:3] if _packed([row.cell(i) for row in sample])]
        #: The column that tells the rows apart, and whether it holds dates.
        self.label = (self.dates or packed or self.numbers or [0])[0]
        self.timed = bool(self.dates or packed)

    def count_numbers(self, row: Row) -> int:
        return sum(numeral(row.cell(i)) is not None for i in self.numbers)

    def is_data(self, row: Row) -> bool:
        """Tell whether a row is an observation, not a title, a header, a comment or a total."""
        if row.is_comment:
            return False
        if self.dates:
            return len(row.cells) > 1 and any(is_date(row.cell(i)) for i in self.dates)
        if self._is_total(row):
            return False
        # pandas heads an index and an unnamed series with ',0'.
        return self.count_numbers(row) > 0 and row.cells != ["", "0"] and not self._labelled(row)

    def _is_total(self, row: Row) -> bool:
        return any(is_summary(cell) and cell not in self._common for cell in row.cells[:3])

    def _labelled(self, row: Row) -> bool:
        """Tell whether a row has text in the first column of numbers."""
        return bool(self.numbers) and kind_of(row.cell(self.numbers[0])) is Kind.TEXT

    def is_malformed_data(self, row: Row, *, below: bool) -> bool:
        """Tell whether a row just above or ``below`` the data is data with a bad first cell.

        Such a row stays in the table, so that it is not silently skipped as a title or a footer.
        """
        label = row.cell((self.dates or self.numbers or [0])[0])
        if row.is_comment or self._is_total(row) or not label:
            return False
        if is_missing(label):
            return len(self.kinds) == 1 and not below and not label.startswith("-")
        if len(self.kinds) == 1:
            return re.fullmatch(r"\W?\d\S*|[-+]?inf\w*|#\S+", label, re.I) is not None
        others = len(self.numbers) - (not self.dates)
        whole = self.count_numbers(row) >= max(1, others)
        # Under dates, a label with no digit is a total or a footer, in whatever language;
        # but 'today' or 'Friday' heads an observation.
        worded = self.timed and label[0].isalpha() and not label.lower().endswith("day")
        return whole and ((below and not worded) or any(map(str.isdigit, label)))

    def is_meant_as_data(self, row: Row) -> bool:
        """Tell whether a row under the header holds values, not units or numeric tickers."""
        if (
            row.is_comment
            or role(row.cells[0]) == "ticker"
            or not row.cells[0]
            or self._is_total(row)
        ):
            return False
        if len(self.kinds) == 1:
            return any(map(str.isdigit, row.cells[0]))
        return self.count_numbers(row) > 0

    def respaced(self, row: Row, *, heading: bool) -> Row:
        """Split a row that has spaces where the others have the separator."""
        filled = [cell for cell in row.cells if cell]
        if len(filled) >= len(self.kinds) or not any(" " in cell for cell in filled):
            return row
        cells = " ".join(filled).rsplit(None, len(self.kinds) - 1)
        if len(cells) < len(self.kinds) or Kind.TEXT not in map(kind_of, filled):
            return row
        kinds = [kind_of(cell) for cell in cells]
        if heading and set(kinds) == {Kind.TEXT}:
            fits = " " not in cells[0] and role(cells[self.label]) in ("date", "time")
        else:
            fits = all(a in (b, Kind.EMPTY) for a, b in zip(kinds, self.kinds, strict=True))
        return Row(row.line, cells) if fits else row

    def is_dated(self, row: Row) -> bool:
        """Tell whether a row names the column of dates, in a few words."""
        cells = (row.cell(i) for i in (0, self.label))
        return any(role(cell) in ("date", "time") and cell.count(" ") < 3 for cell in cells)

    def header_score(self, row: Row) -> tuple[bool, int, bool]:
        """Score a row as a header, by three criteria in order of importance.

        They are whether it names at least half of the numeric columns, how many of those names are
        in the vocabulary, and whether it names a date or a time.
        """
        named = [i for i in self.numbers if row.cell(i)]
        covers = 2 * len(named) >= len([i for i in self.numbers if i]) and bool(named)
        known = sum(role(row.cell(i)) is not None for i in named)
        if row.is_comment and not (known and len(row.cells) == len(self.kinds)):
            covers = False
        return covers, known, any(role(cell) in ("date", "time") for cell in row.cells)
