"""Rendering executed chapters with Jupyter Book, where any warning is an error."""

import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import yaml

from volpomp.publish import BuildError
from volpomp.publish.book import Book, read_yaml

_JUPYTER_BOOK = [sys.executable, "-P", "-c", "from jupyter_book.cli.main import main; main()"]
_PLACEHOLDER = "# {title}\n\nThis page is not part of this build. `volpomp build {page}` adds it.\n"
_LABEL = re.compile(r"^\((\S+)\)=|^\W*(?:name|label): *(\S+)|\$\$ *\((\S+)\)", re.MULTILINE)
_DANGLING = re.compile(r"undefined label|not found|unknown", re.IGNORECASE)


def _stage_settings(book: Book, stage: Path) -> None:
    """Write ``_config.yml`` and ``_toc.yml`` into ``stage``, the folder that is rendered.

    Execution is switched off, and the prefix ``book/`` is dropped, since the pages lie at the top
    of that folder and of the site.
    """
    config = read_yaml(book.root / "_config.yml")
    config["execute"] = {**config.get("execute", {}), "execute_notebooks": "off"}
    (stage / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    toc = yaml.safe_dump(read_yaml(book.root / "_toc.yml"))
    toc = re.sub(r"\b(root|file): book/(.+?)(\.md)?$", r"\1: '\2'", toc, flags=re.MULTILINE)
    (stage / "_toc.yml").write_text(toc, encoding="utf-8")


def _real_problems(log: str, book: Book, absent: Sequence[str]) -> list[str]:
    """Return Sphinx's messages, but for references to pages that were left out on purpose."""
    targets = {*absent}
    for page in absent:
        targets |= {"".join(groups).lower() for groups in _LABEL.findall(book.text(page))}

    def excused(line: str) -> bool:
        message = line.partition("WARNING:")[2]
        words = set(re.findall(r"\w(?:[\w:-]*\w)?", message))
        return bool(_DANGLING.search(message) and words & targets)

    return [line for line in log.splitlines() if line.strip() and not excused(line)]


def render(book: Book, stage: Path, included: Sequence[str]) -> Path:
    """Render the staged pages, with placeholders for the others, and return the site's folder."""
    _stage_settings(book, stage)
    absent = [page for page in book.pages if page not in included]
    for page in absent:
        text = _PLACEHOLDER.format(title=book.title(page), page=page)
        (stage / f"{page}.md").write_text(text, encoding="utf-8")
    result = subprocess.run(
        [*_JUPYTER_BOOK, "build", "--quiet", str(stage)],
        env={**os.environ, "NO_COLOR": "1", "PYTHONUTF8": "1", "PYTHONWARNINGS": "ignore"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    log = re.sub(r"\x1b\[[\d;]*m", "", result.stderr).replace(str(stage), str(book.folder))
    # myst-nb numbers the lines of a notebook as 10,000 times the cell plus the line within it.
    log = re.sub(r"\.ipynb(?:\.rst)?:(\d+)(\d{4}):", r".md, cell \1:", log)
    problems = _real_problems(log, book, absent)
    if problems or result.returncode:
        details = "\n".join(problems or [result.stdout])
        raise BuildError(f"the pages could not be written without warnings:\n{details}")
    return stage / "_build" / "html"
