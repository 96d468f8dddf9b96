"""The steps that reading returns and reading bars share, and the record of what was read."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from volpomp.data import spacing
from volpomp.data.columns import candidates, of_ticker, select_asset, without_copies
from volpomp.data.files import load_sheets
from volpomp.data.layout import Column, NoTable, Table
from volpomp.data.options import ReadOptions
from volpomp.data.problems import ReadError, ReadWarning, Remarks, listing, option, quote, show_date
from volpomp.data.tables import find_table
from volpomp.data.timeline import Timeline

FilePath = str | os.PathLike[str]
#: A sheet with fewer rows of numbers is taken for a cover sheet, if another has more.
_FEWEST_ROWS = 5


@dataclass(frozen=True)
class Source:
    """What was read from a file, and what was chosen or dropped on the way."""

    file: str
    column: str
    kind: str
    units: str
    rows: int
    observations: int
    first: str | None
    last: str | None
    frequency: str
    notes: list[str]
    warnings: list[str]
    # A warning that the returns hold a split. A fit shows it; the parser does not issue it.
    split: str | None = None

    def record(self) -> dict[str, Any]:
        """Return the fields that JSON output holds; it lists warnings elsewhere."""
        return {k: v for k, v in asdict(self).items() if k not in ("warnings", "split")}


@contextmanager
def errors_named_by_file(path: FilePath, remarks: Remarks) -> Iterator[None]:
    """Put the file's name in front of the message of any ``ReadError`` raised in the block."""
    try:
        yield
    except ReadError as error:
        name, text = os.fspath(path), str(error)
        if remarks.guessed_encoding and not text.isascii():
            text += (
                f" The text was read as {remarks.guessed_encoding}; if it looks garbled, "
                f"give {option('encoding', 'NAME')}."
            )
        raise ReadError(f"{name if name.isprintable() else repr(name)}: {text}") from None


def open_asset(
    path: FilePath, options: ReadOptions, remarks: Remarks
) -> tuple[Table, list[Column]]:
    """Return one asset's table, and those of its columns that could hold prices."""
    table = _only_table(Path(path).expanduser(), options, remarks)
    stacked = select_asset(table, options, remarks)
    columns = candidates(stacked or table)
    if stacked is None and options.ticker is not None:
        columns = of_ticker(columns, options.ticker)
    return stacked or table, columns if options.column else without_copies(columns, remarks)


def _only_table(path: Path, options: ReadOptions, remarks: Remarks) -> Table:
    """Return the file's table; refuse a workbook with several unless a sheet was chosen."""
    sheets = load_sheets(path, options, remarks)
    if len(sheets) == 1:
        return find_table(sheets[0], remarks)
    tables = []
    for sheet in sheets:
        try:
            tables.append((sheet, len(find_table(sheet, Remarks()).rows)))
        except NoTable:
            continue
    filled = [sheet for sheet, rows in tables if rows >= _FEWEST_ROWS] or [
        sheet for sheet, _ in tables
    ]
    if not filled:
        raise ReadError("no sheet holds rows of numbers.")
    if len(filled) > 1:
        raise ReadError(
            f"several sheets hold tables: {listing(quote(str(s.name)) for s in filled)}. "
            f"Choose one with {option('sheet', 'NAME')}."
        )
    remarks.notes.append(f"Read the sheet {quote(str(filled[0].name))}.")
    return find_table(filled[0], remarks)


def describe(
    data: pd.Series | pd.DataFrame, path: FilePath, timeline: Timeline, said: Remarks, **what: Any
) -> Source:
    """Build the ``Source`` of data that have been read, and store it in the data's ``attrs``."""
    dated = timeline.dates is not None
    source = Source(
        file=os.fspath(path),
        observations=len(data),
        first=show_date(data.index[0]) if dated else None,
        last=show_date(data.index[-1]) if dated else None,
        frequency=spacing.frequency(timeline.dates),
        notes=said.notes,
        warnings=said.warnings + spacing.uneven_spacing(timeline.dates),
        **what,
    )
    data.attrs.update(asdict(source))
    return source


def source_of(data: pd.Series | pd.DataFrame) -> Source:
    """Return the ``Source`` that the parser stored in the data's ``attrs``."""
    try:
        return Source(
            **{f.name: data.attrs[f.name] for f in fields(Source) if f.name in data.attrs}
        )
    except (TypeError, AttributeError):
        raise ValueError("the returns must come from volpomp.read_returns") from None


def raise_warnings(source: Source) -> None:
    """Issue the source's warnings as ``ReadWarning``, attributed to the user's line of code."""
    for text in source.warnings:
        warnings.warn(f"{source.file}: {text}", ReadWarning, stacklevel=3)
