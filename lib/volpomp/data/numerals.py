"""Parse numbers with thousands separators, either decimal mark, and currency or percent signs."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volpomp.data.problems import ReadError, option, quote

_MISSING = re.compile(
    r"|\.+|[-:\u2013\u2014]+|n[./]?[ad]\.?|nan|nat|null|none|nil|missing|<na>|#n/?a\b.*|#nv", re.I
)
_CODES = (
    "USD|USDT|EUR|GBP|GBX|GBp|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|"
    "RUB|TRY|BRL|MXN|ZAR|BTC"
)
_CURRENCY = rf"[A-Z]{{0,2}}\$|[£¥¢\u20a0-\u20bf円元원]|{_CODES}|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|TL|руб\.?"  # noqa: RUF001
_WRITTEN = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(]?)"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?(?:[eE][-+]?[0-9]+)?)"
    rf" ?(?P<after>%|{_CURRENCY})?(?P<last>[-)]?)"
)
#: No number is longer, and the limit bounds the time that the patterns can take.
_LONGEST_CELL = 64


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark and this thousands separator."""
    # Groups of two are the Indian lakh and crore: 12,34,567.
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{2,3}})*[{group}' ][0-9]{{3}}"
    return re.compile(rf"(?:{whole})(?:[{decimal}][0-9]*)?(?:[eE][-+]?[0-9]+)?")


_GRAMMAR = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_TO_FLOAT = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")


class Numeral(NamedTuple):
    """A cell's number as text; ``marks`` are the decimal marks under which it is valid."""

    negative: bool
    digits: str
    unit: str
    marks: tuple[str, ...]


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty or one of the usual marks for 'no value'."""
    return _MISSING.fullmatch(cell) is not None


@lru_cache(maxsize=1 << 16)
def numeral(cell: str) -> Numeral | None:
    """Take a cell apart, or return None if it is not a number."""
    if len(cell) > _LONGEST_CELL:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    bracketed = cell.startswith("(") and cell.endswith(")")
    match = _WRITTEN.fullmatch(cell[1:-1] if bracketed else cell)
    if not match:
        return None
    signs = "-" * bracketed + match["sign"] + match["inner"] + match["last"]
    marks = tuple(mark for mark, rule in _GRAMMAR.items() if rule.fullmatch(match["digits"]))
    if not marks or signs not in ("", "+", "-", "()"):
        return None
    unit = match["after"] or match["before"] or ""
    return Numeral(signs in ("-", "()"), match["digits"], unit, marks)


def evident_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark shown by the cells that allow only one, if they all agree."""
    marks = {n.marks[0] for n in map(numeral, cells) if n and len(n.marks) == 1}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    name: str,
    decimal: str | None,
    usual: str | None,
    skip: str,
) -> tuple[np.ndarray, str]:
    """Return a column's values, NaN where missing, and the unit written beside them.

    ``decimal`` is the user's choice of mark. ``usual`` is the mark of the rest of the file,
    which decides only if no cell of this column does.
    """

    def place(row: int) -> str:
        return f"line {lines[row]} has {quote(cells[row])}"

    found: dict[int, Numeral] = {}
    for row, cell in enumerate(cells):
        if number := numeral(cell):
            found[row] = number
        elif not (is_missing(cell) or re.fullmatch(skip, cell)):
            raise ReadError(
                f"{place(row)} in column {quote(name)}, which is not a number. Correct or empty it."
            )

    units = {number.unit: row for row, number in reversed(found.items()) if number.unit}
    bare = (row for row, n in found.items() if not n.unit and n.digits.strip("0.,"))
    if "%" in units and (unmarked := next(bare, None)) is not None:
        units[""] = unmarked
    if len(units) > 1:
        first, second = sorted(units.values())[:2]
        raise ReadError(
            f"column {quote(name)} mixes units: {place(first)} and {place(second)}. "
            "Convert them, or remove the rows in one of the units."
        )

    proof = {n.marks[0]: row for row, n in reversed(found.items()) if len(n.marks) == 1}
    if len(proof) > 1:
        raise ReadError(
            f"column {quote(name)} mixes decimal marks: {place(proof['point'])} and "
            f"{place(proof['comma'])}. Write them all one way."
        )
    if decimal and proof and decimal not in proof:
        raise ReadError(f"{place(*proof.values())}, which has no decimal {decimal}.")
    mark = decimal or next(iter(proof), usual)
    if mark is None:
        marked = [row for row, n in found.items() if "," in n.digits or "." in n.digits]
        if marked and len(marked) < len(found):
            raise ReadError(
                f"{place(marked[0])} in column {quote(name)}, where the mark could set off "
                f"decimals or thousands. Say which is the decimal mark with "
                f"{option('decimal', 'point|comma')}."
            )
        # Every value has the mark, so the choice scales all alike and cancels in returns.
        mark = "comma" if marked and "," in found[marked[0]].digits else "point"

    values = np.full(len(cells), np.nan)
    for row, number in found.items():
        value = float(number.digits.translate(_TO_FLOAT[mark]))
        if math.isinf(value):
            raise ReadError(f"{place(row)} in column {quote(name)}, which is too large a number.")
        values[row] = -value if number.negative else value
    return values, next(iter(units), "")
