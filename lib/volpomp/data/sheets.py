"""Rows of text cells, the limits on their size, and workbooks as a source of them."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple, TypeVar

from volpomp.data.problems import ReadError, listing, option, quote

#: Limits on a file, which is held in memory as text cells.
MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000

T = TypeVar("T")


class Row(NamedTuple):
    """The trimmed cells of one line, which is counted from 1 as an editor does."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        return re.match(r"//|```|#(?!N/?A|\w+[!?]|DIV|#+$)", self.cells[0]) is not None

    @property
    def shown(self) -> str:
        return quote(" ".join(cell for cell in self.cells[:20] if cell))


class Sheet(NamedTuple):
    """All rows of a text file (``name`` is None) or of one sheet of a workbook.

    ``usual_decimal`` is the decimal mark that the file's format implies, if any.
    """

    name: str | None
    rows: list[Row]
    usual_decimal: str | None


def evenly_spaced(items: Sequence[T], count: int) -> Sequence[T]:
    """Return at most ``count`` items, evenly spaced."""
    if len(items) <= count:
        return items
    return [items[i * len(items) // count] for i in range(count)]


def check_size(size: int = 0, rows: int = 0) -> None:
    """Refuse a file past the limits."""
    if size > MAX_BYTES or rows > MAX_ROWS:
        raise ReadError(
            f"the file is too large: the limit is {MAX_BYTES // 10**6} MB unpacked and "
            f"{MAX_ROWS:,} rows. Cut it down to the asset and the dates you need."
        )


def workbook_sheets(content: bytes, wanted: str | None) -> list[Sheet]:
    """Return the wanted sheet of an .xlsx or .xls workbook, or else all that are visible."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            book = list(_xlsx(content) if content.startswith(b"PK") else _xls(content))
            found = [
                _sheet(name, rows)
                for name, visible, rows in book
                if (visible if wanted is None else name.casefold() == wanted.casefold())
            ]
    except (ReadError, ImportError):
        raise
    except Exception as error:  # both libraries let through whatever their parsers raise
        raise ReadError(
            f"the .xls or .xlsx workbook is damaged or has a password ({quote(str(error))})."
        ) from error
    if wanted is not None and not found:
        raise ReadError(
            f"there is no sheet {quote(wanted)}. Choose among "
            f"{listing(quote(name) for name, *_ in book)} with {option('sheet', 'NAME')}."
        )
    return found


def _xlsx(content: bytes) -> Iterator[tuple[str, bool, Iterable[list[str]]]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers declare a wrong size, which would cut rows off
        rows = ([_text(c.value, c.number_format) for c in row] for row in sheet.iter_rows())
        yield sheet.title, sheet.sheet_state == "visible", rows


def _xls(content: bytes) -> Iterator[tuple[str, bool, Iterable[list[str]]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        value, style = cell.value, book.format_map.get(book.xf_list[cell.xf_index].format_key)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = _text(xlrd.xldate_as_datetime(value, book.datemode), None)
            return moment[11:] if 0 <= value < 1 else moment
        return _text(value, style and style.format_str)

    for sheet in book.sheets():
        yield sheet.name, not sheet.visibility, (list(map(text, row)) for row in sheet.get_rows())


def _sheet(name: str, cells: Iterable[list[str]]) -> Sheet:
    rows, size = [], 0
    for line, row in enumerate(cells, 1):
        size += len(row)
        check_size(size, line)
        rows.append(Row(line, row))
    return Sheet(name, rows, "point")


def _text(value: object, style: str | None) -> str:
    """Write a workbook's cell as text; ``style`` is its number format."""
    if value is None:
        return ""
    if isinstance(value, datetime):
        # Times are stored as fractions of a day, so 10:00 can come back as 09:59:59.999.
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    elif isinstance(value, int | float) and "%" in (style or ""):
        return f"{100 * value:.15e}%"
    elif isinstance(value, float) and value.is_integer() and abs(value) < 1e19:
        value = int(value)
    return " ".join(str(value).split())
