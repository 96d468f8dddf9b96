"""A book's sources: ``_config.yml``, ``_toc.yml`` and the pages in ``book/``."""

import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from volpomp._paths import resource

#: Every page relies on this Sphinx extension, so its name also identifies the book's sources.
EXTENSION = "volpomp.publish.extension"
_LITTER = shutil.ignore_patterns(".*", "__pycache__", "_build")


class _Loader(yaml.SafeLoader):
    """Reads 1e-5 as a number, and refuses a repeated key, which would hide the earlier one."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for position, (key, _) in enumerate(node.value):
            if key.value in keys[:position]:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1} repeats {key.value!r}")
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def read_yaml(path: Path) -> Any:
    try:
        with path.open(encoding="utf-8-sig") as file:
            return yaml.load(file, _Loader)
    except (yaml.YAMLError, UnicodeError) as error:
        raise ValueError(f"{path} is not valid YAML: {error}") from None


def copy_folder(source: Path, target: Path) -> None:
    """Copy a folder without its permissions, so that copies of read-only files can be edited."""
    target.mkdir(parents=True, exist_ok=True)
    names = [path.name for path in source.iterdir()]
    for name in set(names) - _LITTER(source, names):
        (copy_folder if (source / name).is_dir() else shutil.copyfile)(source / name, target / name)


def copy_sources(target: Path) -> None:
    """Copy the shipped sources to a folder that is new or empty."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise ValueError(f"{target} already exists and is not an empty folder; nothing was copied")
    if target.resolve().is_relative_to(resource("book")):
        raise ValueError(f"{target} is inside the sources to be copied")
    copy_folder(resource("book"), target / "book")
    for name in ("_config.yml", "_toc.yml"):
        shutil.copyfile(resource(name), target / name)


def _files(entry: Any) -> Iterator[str]:
    """Yield the files that an entry of ``_toc.yml`` lists, in order."""
    if isinstance(entry, dict):
        yield from (str(entry[key]) for key in ("root", "file") if key in entry)
        yield from _files(list(entry.values()))
    elif isinstance(entry, list):
        for item in entry:
            yield from _files(item)


def _holds_book(folder: Path) -> bool:
    config = folder / "_config.yml"
    return config.is_file() and EXTENSION.encode() in config.read_bytes()


def _spellings(page: str) -> set[str]:
    """The names that select a page: for ``06-if2``, also ``06``, ``6`` and ``if2``."""
    prefix, _, rest = page.lower().partition("-")
    return {page.lower(), prefix, prefix.lstrip("0"), rest} - {""}


@dataclass(frozen=True)
class Book:
    """The folder that holds ``_config.yml``, and its pages' names in reading order."""

    root: Path
    pages: tuple[str, ...]

    @classmethod
    def find(cls, source: Path | None = None) -> "Book":
        """Open the given sources, or else those in the current folder, or else the shipped ones."""
        if source is None:
            source = Path.cwd() if _holds_book(Path.cwd()) else resource("_config.yml").parent
        if not _holds_book(source):
            raise ValueError(
                f"{source} does not hold the book's sources; `volpomp copy` makes them"
            )
        files = list(_files(read_yaml(source / "_toc.yml")))
        for file in files:
            if not re.fullmatch(r"book/[^/]+", file):
                raise ValueError(f"{source / '_toc.yml'} lists {file!r}, which is not book/NAME")
        return cls(source.resolve(), tuple(file[5:].removesuffix(".md") for file in files))

    @property
    def folder(self) -> Path:
        return self.root / "book"

    def path(self, page: str) -> Path:
        return self.folder / f"{page}.md"

    def text(self, page: str) -> str:
        """Return a page's source, or nothing if it is yet to be written."""
        path = self.path(page)
        try:
            return path.read_text(encoding="utf-8-sig") if path.is_file() else ""
        except UnicodeError:
            raise ValueError(f"{path} is not UTF-8 text") from None

    def is_notebook(self, page: str) -> bool:
        return bool(re.search(r"^`{3,}\{code-cell\}", self.text(page), re.MULTILINE))

    def title(self, page: str) -> str:
        prose = re.sub(r"(?ms)^(`{3,}).*?^\1", "", self.text(page))
        heading = re.search(r"^# +(.+)", prose, re.MULTILINE)
        return heading[1] if heading else page

    def select(self, names: Sequence[str]) -> list[str]:
        """Return the pages that a command line names, or all of them if it names none."""
        chosen = set()
        for name in names:
            wanted = Path(name).name.removesuffix(".md").lower()
            matches = [page for page in self.pages if page.lower() == wanted]
            matches = matches or [page for page in self.pages if wanted in _spellings(page)]
            if len(matches) != 1:
                options = ", ".join(matches or self.pages)
                raise ValueError(f"{name!r} is not the name of one chapter; choose from {options}")
            if not self.path(matches[0]).is_file():
                raise ValueError(f"{self.path(matches[0])} is in _toc.yml but does not exist")
            chosen.add(matches[0])
        return [page for page in self.pages if page in chosen or not names]
