"""Building the book: run chapters in a copy of the sources, render them, publish the result."""

import shutil
import sys
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat

from volpomp.publish import BuildError
from volpomp.publish.book import Book, copy_folder
from volpomp.publish.output import Output
from volpomp.publish.page import glued_values
from volpomp.publish.render import render
from volpomp.publish.schedule import run_chapters

#: The committed cache was made with this seed.
SEED = 531
#: Citations on every page link to it.
_ALWAYS = "bibliography"


def build(
    book: Book,
    pages: Sequence[str],
    level: int,
    out: Path,
    env: Mapping[str, str],
    seed: int = SEED,
) -> Path:
    """Build the given pages into ``out``, and return the path of the front page.

    Other pages stay as the last build there left them. A failed build changes nothing.
    """
    if seed < 0:
        raise ValueError(f"the seed cannot be negative, as {seed} is")
    output = Output(out)
    if output.folder.resolve().is_relative_to(book.folder):
        raise ValueError(f"--out cannot be inside the book's sources, {book.folder}")
    if missing := [page for page in pages if not book.path(page).is_file()]:
        warnings.warn(f"_toc.yml lists pages that do not exist: {', '.join(missing)}", stacklevel=1)
    to_run = [page for page in pages if book.is_notebook(page)]
    output.require_free(
        [f"html/{page}.html" for page in book.pages] + [f"notebooks/{p}.ipynb" for p in to_run]
    )
    included = [
        page
        for page in book.pages
        if page in (*pages, *output.pages, _ALWAYS)
        and book.path(page).is_file()
        and (page in to_run or not book.is_notebook(page) or output.notebook(page).is_file())
    ]
    output.folder.mkdir(parents=True, exist_ok=True)
    # On Windows a virus scanner may still hold a file, which should not fail a finished build.
    with tempfile.TemporaryDirectory(
        prefix=".volpomp-", dir=output.folder, ignore_cleanup_errors=True
    ) as scratch:
        stage, new = Path(scratch, "source"), Path(scratch, "new")
        copy_folder(book.folder, stage)
        (new / "notebooks").mkdir(parents=True)
        parameters = {"run_level": level, "seed": seed}
        executed = run_chapters([stage / f"{page}.md" for page in to_run], parameters, env)
        for page in filter(book.is_notebook, included):
            notebook = new / "notebooks" / f"{page}.ipynb"
            if page not in executed:
                shutil.copyfile(output.notebook(page), notebook)
            elif glued_values(executed[page]).get("run_level") == level:
                nbformat.write(executed[page], notebook)
            else:
                raise BuildError(f"{page} must call page.start(run_level), to state its run level")
            (stage / f"{page}.md").unlink()
            shutil.copyfile(notebook, stage / notebook.name)
        print("Writing the pages", file=sys.stderr)
        render(book, stage, included).rename(new / "html")
        Output(out).replace(new, included)  # Read again: another build may have ended meanwhile.
    return output.folder / "html" / "index.html"
