"""Warnings about a result ("doubts"): how they are reported, and how a result collects them.

Python's own ``warnings.catch_warnings`` changes the filters of the whole process, so threads cannot
use it safely. The library therefore reports each doubt, a :class:`Caution`, with :func:`report`,
and catches doubts with :func:`collected`, which affects only the thread that calls it.
"""

import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from volpomp.errors import FilterWarning


class Caution(NamedTuple):
    """A warning, with a short code that programs can rely on."""

    code: str
    text: str


#: The codes of cautions about a filter's numerical accuracy, as opposed to the model's fit.
OF_THE_FILTER = ("filter", "gaps", "starved", "rare", "integral")

_FILTERS = threading.RLock()
#: The lists that collect this thread's doubts, and whether to suppress the Python warning.
_collectors: ContextVar[tuple[tuple[list[Caution], ...], bool]] = ContextVar(
    "collectors", default=((), False)
)


def report(code: str, text: str, stacklevel: int = 2) -> None:
    """Add a caution to the active collectors, and issue it as a ``FilterWarning``.

    The warning is not issued inside a silent :func:`collected` block.
    """
    lists, silent = _collectors.get()
    if not silent:
        warnings.warn(text, FilterWarning, stacklevel=stacklevel + 1)
    for found in lists:
        if (code, text) not in found:
            found.append(Caution(code, text))


def report_all(cautions: Iterable[Caution], stacklevel: int = 2) -> None:
    """Call :func:`report` once for each different caution."""
    for code, text in dict.fromkeys(cautions):
        report(code, text, stacklevel + 1)


@contextmanager
def collected(*, silent: bool = True) -> Iterator[list[Caution]]:
    """Yield a list that receives the cautions reported inside the block.

    If ``silent``, only this list receives them. Otherwise they also reach any enclosing collector,
    and are issued as warnings unless an enclosing block is silent.
    """
    found: list[Caution] = []
    outer, already_silent = _collectors.get()
    token = _collectors.set(((found,), True) if silent else ((*outer, found), already_silent))
    try:
        yield found
    finally:
        _collectors.reset(token)


@contextmanager
def ignoring(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Silence another library's warnings for a moment.

    The lock keeps two threads from restoring each other's filters, which would leave these on.
    """
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield


def one_of_each(cautions: Iterable[Caution]) -> list[Caution]:
    """The first caution with each code, for work that was repeated with small differences."""
    first: dict[str, Caution] = {}
    for caution in cautions:
        first.setdefault(caution.code, caution)
    return list(first.values())


def as_sentences(cautions: Iterable[Caution]) -> tuple[Caution, ...]:
    """Give each different caution a capital and a full stop, which Python's warnings lack."""
    return tuple(
        Caution(code, text[:1].upper() + text[1:].removesuffix(".") + ".")
        for code, text in dict.fromkeys(cautions)
    )
