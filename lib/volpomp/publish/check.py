"""Checking a build against the book's claims, and its prose for typed numbers."""

import shutil
import textwrap
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from volpomp.publish.book import Book
from volpomp.publish.claims import HOLDS, MISS, SKIPPED, count_bases, read_claims
from volpomp.publish.output import Output
from volpomp.publish.page import Glued, glued_values
from volpomp.publish.prose import typed_numbers


def _built_values(
    out: Path, pages: Sequence[str], level: int | None
) -> dict[str, dict[str, Glued]]:
    output = Output(out)
    if not output.pages:
        raise ValueError(f"{out} holds no build; run `volpomp build` first, or give its --out")
    notebooks = {page: output.read_notebook(page) for page in pages}
    values = {page: glued_values(notebook) for page, notebook in notebooks.items() if notebook}
    for page, glued in values.items():
        if level not in (None, glued["run_level"]):
            raise ValueError(
                f"{page} in {out} was built at run level {glued['run_level']}; "
                f"run `volpomp build --level {level}` first"
            )
    return values


def _row(status: str, found: str, expected: str, claim: str) -> str:
    start = f"  {status:<8}{found:>13}  {expected:<22} "
    width = max(shutil.get_terminal_size((200, 0)).columns - len(start), 30)
    return start + ("\n" + " " * len(start)).join(textwrap.wrap(claim, width))


def check(book: Book, pages: Sequence[str], out: Path, level: int | None = None) -> bool:
    """Print a table of these pages' claims and any typed numbers; return whether all is well.

    Each chapter is judged at the run level that made it, which must be ``level`` if that is given.
    """
    values = _built_values(out, pages, level)
    counts: Counter[str] = Counter()
    print(_row("Result", "Found", "Expected", "Claim"))
    by_page = read_claims(book.folder, pages)
    for page, claims in by_page.items():
        glued = values.get(page, {})
        print(f"{page} (run level {glued['run_level']})" if glued else page)
        for claim in claims:
            status, found = claim.judge(glued)
            counts[status] += 1
            print(_row(status, found, claim.expected, claim.claim))
    typed = [(page, number) for page in pages for number in typed_numbers(book.text(page))]
    for page, number in typed:
        print(f"{book.path(page)}:{number.line}: {number.text} is typed, but looks computed")
    if typed:
        print("Glue each, or declare it on its page: <!-- constants: 1.96 (where it is from) -->")
    bases = count_bases(claim for claims in by_page.values() for claim in claims)
    if set(bases) - {"unstated"}:
        print(
            f"\nBasis: {', '.join(f'{count} {basis}' for basis, count in bases.items())}.", end=""
        )
    print(
        f"\nClaims: {counts[HOLDS]} held, {counts[MISS]} missed, {counts[SKIPPED]} skipped as "
        f"made for other run levels. Typed numbers: {len(typed)}."
    )
    return not (counts[MISS] or typed)
