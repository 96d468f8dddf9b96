"""A build folder: the site in ``html/`` and the executed chapters in ``notebooks/``.

The folder may be the user's own, so a manifest lists what was written, and nothing else is ever
replaced or removed.
"""

import json
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

FORMAT = 1
MANIFEST = ".volpomp-build.json"
#: Marks a site that `jupyter-book build` made from these sources, which is ours to replace.
_OWN_SITE = "html/_static/volpomp.css"


class Output:
    """The ``pages`` that the last build in ``folder`` rendered, and the ``files`` it wrote."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        if folder.exists() and not folder.is_dir():
            raise ValueError(f"{folder} is a file; --out needs a folder")
        self.pages: list[str] = []
        self.files: set[str] = set()
        if (path := folder / MANIFEST).exists():
            try:
                manifest = json.loads(path.read_bytes())
                if manifest["format"] != FORMAT:
                    raise ValueError(f"it has format {manifest['format']}, not {FORMAT}")
                self.pages, self.files = manifest["pages"], set(manifest["files"])
            except (ValueError, KeyError, TypeError) as error:
                raise ValueError(f"cannot read {path} ({error}); use another --out") from None

    def notebook(self, page: str) -> Path:
        return self.folder / "notebooks" / f"{page}.ipynb"

    def read_notebook(self, page: str) -> Any:
        """Return an executed chapter as plain JSON, or None if the last build lacks it."""
        path = self.notebook(page)
        return json.loads(path.read_bytes()) if page in self.pages and path.is_file() else None

    def require_free(self, files: Iterable[str]) -> None:
        """Refuse to go on if any of these files exists and was not written by a build."""
        own_site = not self.files and (self.folder / _OWN_SITE).exists()
        for name in sorted(set(files) - self.files):
            if (self.folder / name).exists() and not (own_site and name.startswith("html/")):
                raise ValueError(
                    f"the build would overwrite {self.folder / name}, which it did not write; "
                    "move that file or use another --out"
                )

    def replace(self, new: Path, pages: list[str]) -> None:
        """Move the contents of ``new`` here, in place of the last build."""
        files = {path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file()}
        self.require_free(files)
        stale = self.files - files
        # Listed before the move, so that an interrupted move leaves no file unaccounted for.
        self._record(self.pages, self.files | files)
        for name in files:
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(new / name, self.folder / name)
        for name in stale:
            if name.startswith(("html/", "notebooks/")) and ".." not in Path(name).parts:
                (self.folder / name).unlink(missing_ok=True)
        self._record(pages, files)

    def _record(self, pages: list[str], files: set[str]) -> None:
        self.pages, self.files = pages, files
        partial = self.folder / f"{MANIFEST}.partial"
        manifest = {"format": FORMAT, "pages": pages, "files": sorted(files)}
        partial.write_text(json.dumps(manifest), encoding="utf-8")
        partial.replace(self.folder / MANIFEST)
