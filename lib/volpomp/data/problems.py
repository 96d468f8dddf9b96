"""The parser's errors, warnings and notes, and the functions that word them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

#: Characters of a file's text that a message quotes, so that it stays readable.
_LONGEST_QUOTE = 60


class ReadError(ValueError):
    """A file is invalid or ambiguous; the message names the place and the remedy."""


class ReadWarning(UserWarning):
    """A file was read, but something in it deserves a look."""


@dataclass
class Remarks:
    """What the parser chose or dropped (notes), and what it doubts (warnings)."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    guessed_encoding: str | None = None


def quote(text: str) -> str:
    """Quote text from a file, shortened and with control characters made visible."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items with commas and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Return '1 row' or '2 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def on_lines(lines: Iterable[int]) -> str:
    """Return 'line 3' or 'lines 3, 7 and 20 more'."""
    numbers = sorted(lines)
    return f"line{'' if len(numbers) == 1 else 's'} {listing(numbers, 5)}"


def show_date(moment: object) -> str:
    """Write a date, with its time only if it has one."""
    return str(moment).removesuffix(" 00:00:00")


def option(name: str, value: str) -> str:
    """Name an option for both the command line and Python."""
    return f"--{name.replace('_', '-')} {value} ({name}= in Python)"
