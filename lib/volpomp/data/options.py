"""The choices that settle an ambiguous file."""

from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any

from volpomp.data.problems import ReadError


def _option(meaning: str, metavar: str | None = None, choices: tuple[str, ...] = ()) -> Any:
    return field(
        default=None, metadata={"help": meaning, "metavar": metavar, "choices": choices or None}
    )


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Options of the parser. Each field's metadata defines its command-line flag."""

    column: str | int | None = _option("the column to use, by name or position from 1", "NAME")
    kind: str | None = _option(
        "what the column holds; 'returns' are log returns",
        choices=("prices", "returns", "simple-returns"),
    )
    units: str | None = _option(
        "the units of a column of returns", choices=("percent", "fraction", "basis-points")
    )
    ticker: str | None = _option("the asset to use, in a file that holds several", "NAME")
    start: str | date | None = _option("first date to use, YYYY[-MM[-DD]]", "DATE")  # noqa: RUF009
    end: str | date | None = _option("last date to use, YYYY[-MM[-DD]]", "DATE")  # noqa: RUF009
    date_order: str | None = _option(
        "the order of day, month and year", choices=("dmy", "mdy", "ymd")
    )
    date_column: str | int | None = _option("the column of dates, by name or position", "NAME")
    row_order: str | None = _option(
        "take the rows in this order and ignore any dates", choices=("oldest-first", "newest-first")
    )
    duplicates: str | None = _option(
        "which row in the file to keep when a date has several values", choices=("first", "last")
    )
    decimal: str | None = _option("the decimal mark", choices=("point", "comma"))
    sheet: str | None = _option("the sheet of a workbook", "NAME")
    encoding: str | None = _option("the text encoding, such as cp1251", "NAME")

    def __post_init__(self) -> None:
        if self.ticker is not None:
            object.__setattr__(self, "ticker", str(self.ticker))  # a code may come as a number
        for item in fields(self):
            value, choices = getattr(self, item.name), item.metadata["choices"]
            if value is not None and choices and value not in choices:
                raise ReadError(f"{item.name} must be one of {', '.join(choices)}, not {value!r}")
