"""The book's numerical claims, read from ``claims.yml``, and their check against a build.

A chapter "glues" a value by passing it to ``page.glue``, which stores it under a name in the
executed notebook. A claim gives a reference value or bounds for one such name.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

from volpomp.publish.book import read_yaml
from volpomp.publish.page import Glued

#: Format 2 requires each claim's basis, which format 1 lacked.
FORMAT = 2
BASES = ("published", "theory", "independent", "pinned")
HOLDS, MISS, SKIPPED = "holds", "MISS", "skipped"
_NUMERIC = ("reference", "tolerance", "at_least", "at_most")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _text(value: Glued | None, digits: int) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


class Verdict(NamedTuple):
    status: str
    found: str


@dataclass(frozen=True)
class Claim:
    """One assertion about the value that a chapter glues under the name ``glue``."""

    claim: str
    glue: str
    source: str
    justification: str
    levels: list[int]
    reference: Glued | None = None
    tolerance: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    basis: str | None = None

    def __post_init__(self) -> None:
        for name in ("claim", "glue", "source", "justification"):
            if not (isinstance(text := getattr(self, name), str) and text.strip()):
                raise ValueError(f"{name} must be text")
        if self.basis not in (None, *BASES):
            raise ValueError(f"basis must be one of {', '.join(BASES)}, not {self.basis!r}")
        levels = self.levels
        if not (isinstance(levels, list) and levels and all(n in (1, 2, 3) for n in levels)):
            raise ValueError(f"levels must be a list drawn from 1, 2 and 3, not {levels!r}")
        given = {name for name in _NUMERIC if getattr(self, name) is not None}
        if given == {"reference"} and isinstance(self.reference, bool | str):
            return
        if given != {"reference", "tolerance"} and not set() < given <= {"at_least", "at_most"}:
            raise ValueError("a number needs a reference and a tolerance, or at_least or at_most")
        for name in given:
            if not _is_number(value := getattr(self, name)):
                raise ValueError(f"{name} must be a finite number, not {value!r}")
        if (self.tolerance or 0) < 0:
            raise ValueError("the tolerance cannot be negative")

    @property
    def expected(self) -> str:
        reference, tolerance, low, high = (_text(getattr(self, name), 12) for name in _NUMERIC)
        if self.reference is not None:
            return f"{reference} \N{PLUS-MINUS SIGN} {tolerance}" if self.tolerance else reference
        if self.at_least is not None and self.at_most is not None:
            return f"{low} to {high}"
        return f"at least {low}" if self.at_most is None else f"at most {high}"

    def _accepts(self, value: Any) -> bool:
        if isinstance(self.reference, bool | str):
            return type(value) is type(self.reference) and value == self.reference
        if not _is_number(value):
            return False
        if self.reference is not None:
            return abs(value - self.reference) <= self.tolerance
        return (self.at_least is None or value >= self.at_least) and (
            self.at_most is None or value <= self.at_most
        )

    def _shown(self, value: Glued) -> str:
        """Format a value with its whole part, and enough digits to compare with the tolerance."""
        if not (isinstance(value, float) and _is_number(value) and value):
            return _text(value, 4)
        whole = math.floor(math.log10(abs(value))) + 1
        decimals = 1 - math.floor(math.log10(self.tolerance)) if self.tolerance else 2
        return _text(value, min(12, max(3, whole, whole + decimals)))

    def judge(self, values: Mapping[str, Glued]) -> Verdict:
        """Compare with a chapter's glued values, which include its run level."""
        if self.glue not in values:  # A miss at any level, so that a typing error cannot hide.
            return Verdict(MISS, f"{self.glue} is not glued" if values else "not built")
        value = values[self.glue]
        if values.get("run_level") not in self.levels:
            return Verdict(SKIPPED, self._shown(value))
        return Verdict(HOLDS if self._accepts(value) else MISS, self._shown(value))


def count_bases(claims: Iterable[Claim]) -> dict[str, int]:
    """How many claims rest on each basis; those from a file of format 1 are "unstated"."""
    counts = Counter(claim.basis or "unstated" for claim in claims)
    return {basis: counts[basis] for basis in (*BASES, "unstated") if counts[basis]}


def _parse(entry: Any, version: int) -> Claim:
    if not isinstance(entry, dict):
        raise ValueError("it is not a set of fields")
    known = {field.name: field.default is MISSING for field in fields(Claim)}
    if unknown := [str(name) for name in entry if name not in known]:
        raise ValueError(f"unknown field {', '.join(unknown)}")
    if missing := [name for name, required in known.items() if required and name not in entry]:
        raise ValueError(f"missing field {', '.join(missing)}")
    if version > 1 and entry.get("basis") is None:
        raise ValueError(f"missing field basis, which is one of {', '.join(BASES)}")
    return Claim(**entry)


def read_claims(folder: Path, pages: Iterable[str]) -> dict[str, list[Claim]]:
    """Return the claims of each of these pages of the book whose sources are in ``folder``."""
    path = folder / "claims.yml"
    content = read_yaml(path)
    if not isinstance(content, dict) or content.get("format") not in range(1, FORMAT + 1):
        raise ValueError(f"{path} must start with `format: {FORMAT}`, or with `format: 1`")
    chapters = content.get("chapters")
    if not (isinstance(chapters, dict) and all(isinstance(c, list) for c in chapters.values())):
        raise ValueError(f"{path} needs `chapters:`, with a list of claims under each name")
    for name in chapters:
        if not any((folder / f"{name}{suffix}").is_file() for suffix in (".md", ".ipynb")):
            raise ValueError(f"{path} has claims for {name}, which is not a chapter")
    claims: dict[str, list[Claim]] = {}
    for page in pages:
        for number, entry in enumerate(chapters.get(page, []), 1):
            try:
                claims.setdefault(page, []).append(_parse(entry, content["format"]))
            except ValueError as error:
                raise ValueError(f"{path}: claim {number} of {page}: {error}") from None
    return claims
