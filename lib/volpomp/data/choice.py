"""Choose the column to read: from the user's options, else by name, else by the values."""

from itertools import permutations

import numpy as np

from volpomp.data.columns import labels, named, numbers
from volpomp.data.layout import Column, Kind, Table
from volpomp.data.options import ReadOptions
from volpomp.data.problems import ReadError, Remarks, option, quote
from volpomp.data.vocabulary import CLOSES, PRICE_ROLES, RESTATED, own_words, words

#: Unnamed columns are bars if this share of the rows is valid, which allows a few misprints, and
#: the gaps from close to next open are below this fraction of those with the two swapped.
_VALID_BARS, _OPEN_GAP_RATIO = 0.98, 0.75


def choose(
    table: Table, columns: list[Column], options: ReadOptions, remarks: Remarks
) -> Column | None:
    """Return the column to read, or None if there are several and none has a name."""
    if options.column is not None:
        found = named(table.columns, options.column, "column")
        found = [column for column in found if column in columns] or found
        if options.ticker is not None and found[0] not in columns:
            raise ReadError(f"column {labels(found)} has no numbers for {quote(options.ticker)}.")
        if len(found) == 1:
            return found[0]
        if len({column.name for column in found}) == 1:
            raise ambiguous(found)
        columns = found
    if not columns:
        raise ReadError(f"there is no column of numbers among {labels(table.columns)}.")
    wants_returns = options.kind in ("returns", "simple-returns") or options.units is not None
    rest = [c for c in columns if c.role not in ("volume", "derived", "ticker")]
    rivals = [c for c in rest if c.role in (*CLOSES, None)]
    # The last word of a heading may mislead: 'Price' can stand under 'Real' or 'Consumer'.
    first = min(rivals, key=lambda c: (*CLOSES, None).index(c.role), default=None)
    if first and first.role and len(rivals) > 1 and not wants_returns:
        heading = set(words(f"{first.above} {first.name}"))
        if heading & RESTATED or (first.role == "price" and first.above + first.group):
            raise ambiguous(rivals)
    for roles in (("returns",), CLOSES) if wants_returns else (PRICE_ROLES, ("returns",)):
        if column := best_named(columns, roles):
            if column.role == "returns" and not wants_returns and len(columns) > 1:
                break
            for other in table.columns:
                if other.role == "adjusted close" != column.role and other.kind is Kind.EMPTY:
                    remarks.notes.append(f"Column {quote(other.label)} is empty.")
            if column.role == "adjusted close":
                remarks.notes.append("Chose the adjusted close, which allows for splits.")
            return column
    if len(rest) == 1:
        return rest[0]
    if not rest:
        raise ReadError(
            f"none of {labels(columns)} is named like prices or returns. "
            f"To use one all the same, choose it with {option('column', 'NAME')}."
        )
    values = [column for column in rest if column.role == "value"]
    if len(values) == 1 and all(
        len(set(table.cells(column))) <= 2 for column in rest if column not in values
    ):
        return values[0]  # statistical offices add constant columns of codes
    if any(column.name for column in rest):
        raise ambiguous(rest)
    return None


def unnamed_close(
    table: Table, columns: list[Column], options: ReadOptions, remarks: Remarks
) -> Column:
    """Return the close among columns that have no header, or refuse if it is ambiguous."""
    bar = unnamed_bar(table, columns, options.decimal)
    if bar is None:
        raise ambiguous(columns)
    if "lookalike" in bar:
        raise ambiguous([bar["close"], bar["lookalike"]])
    remarks.notes.append(
        f"There is no header; the values form bars that close in {bar['close'].label}."
    )
    return bar["close"]


def best_named(columns: list[Column], roles: tuple[str, ...]) -> Column | None:
    """Return the column with the earliest of ``roles``; refuse if several assets have one."""
    for wanted in roles:
        if found := [column for column in columns if column.role == wanted]:
            if len(found) == 1:
                found += [c for c in columns if c.role in roles and _other_asset(found[0], c)]
            if len(found) > 1:
                raise ambiguous(found)
            return found[0]
    return None


def _other_asset(one: Column, other: Column) -> bool:
    """Tell whether two labels name different assets, as 'IBM.Close' and 'MSFT.Adjusted' do."""
    first, second = own_words(one.label), own_words(other.label)
    return bool(first and second and first.isdisjoint(second))


def ambiguous(columns: list[Column]) -> ReadError:
    """Return the error that asks the user to choose among these columns."""
    ticker = ", or an asset with --ticker NAME" if any(c.group for c in columns) else ""
    return ReadError(
        f"several columns could hold the prices: {labels(columns)}. "
        f"Choose one by name or position with {option('column', 'NAME')}{ticker}."
    )


def unnamed_bar(
    table: Table, columns: list[Column], decimal: str | None
) -> dict[str, Column] | None:
    """Recognise open, high, low and close in the first four columns, from their values alone.

    Every order of the four is tried. The low and high must enclose the other two, and the open must
    lie near the previous row's close, so the rows must be oldest first. The result maps each field
    to its column, and "lookalike" to a fifth column that moves like the close.
    """
    if len(columns) < 4 or any(column.name for column in columns):
        return None
    values = np.array([numbers(table, column, decimal)[0] for column in columns[:5]])
    values = values[:, np.isfinite(values[:4]).all(axis=0)]
    if values.shape[1] < 3:
        return None
    found = []
    for order in permutations(range(4)):
        opening, high, low, close = values[list(order)]
        inside = (low <= np.minimum(opening, close)) & (np.maximum(opening, close) <= high)
        forward, backward = abs(opening[1:] - close[:-1]), abs(close[1:] - opening[:-1])
        if inside.mean() >= _VALID_BARS and forward.sum() < _OPEN_GAP_RATIO * backward.sum():
            found.append((forward.sum(), order))
    if not found:
        return None
    order = min(found)[1]
    bar = dict(zip(("open", "high", "low", "close"), (columns[i] for i in order), strict=True))
    if len(values) > 4 and (values[[order[3], 4]] > 0).all():
        close_moves, fifth_moves = np.diff(np.log(values[[order[3], 4]]))
        if np.median(abs(close_moves - fifth_moves)) < np.median(abs(close_moves)):
            bar["lookalike"] = columns[4]  # an adjusted close, or an average price
    return bar
