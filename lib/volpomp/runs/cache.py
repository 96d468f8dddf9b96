"""Results on disk: one file per replicate, in a pickle-free, versioned format.

An entry is ``KIND/KEY.npz``, a NumPy archive of the result's arrays and of ``__format__``.
"""

import os
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volpomp._files import replacing
from volpomp.errors import CacheError, CacheWarning

FORMAT = 1
_FORMAT_FIELD = "__format__"
#: Present if the task raised doubts: a row for each, with its code and its text.
CAUTIONS_FIELD = "__cautions__"
#: Seconds by which a file's time may lag the clock; a fresh run must still find what it saves.
CLOCK_LAG = 0.02

Record = dict[str, NDArray[Any]]


def as_record(result: Any) -> Record:
    """Return a task's result as named arrays of numbers or text."""
    if not isinstance(result, Mapping):
        raise TypeError(f"a replicate must return a dict of arrays, not {type(result).__name__}")
    record = {str(name): np.asarray(value) for name, value in result.items()}
    for name, array in record.items():
        if array.dtype.hasobject or name in (_FORMAT_FIELD, CAUTIONS_FIELD, "file", "allow_pickle"):
            raise TypeError(f"cannot store {name!r}: use another name, or plain numbers or text")
    return record


@dataclass(frozen=True)
class Cache:
    """A folder of saved results, with an optional read-only ``bundled`` folder to fall back on.

    Entries written before the Unix time ``since`` are ignored. ``log`` names a file that receives
    the relative path of each entry used.
    """

    folder: Path
    bundled: Path | None = None
    since: float = 0.0
    log: Path | None = None

    def load(self, entry: str) -> Record | None:
        """Return the record at the relative path ``entry``; None if absent, old or damaged."""
        for root in filter(None, (self.folder, self.bundled)):
            path = root / entry
            try:
                if not os.path.isfile(path) or path.stat().st_mtime < self.since:
                    continue
                with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                    record = dict(archive)
                if (version := int(record.pop(_FORMAT_FIELD))) != FORMAT:
                    raise ValueError(f"it has format {version}, and this release reads {FORMAT}")
            except FileNotFoundError:
                continue
            except Exception as error:  # Damage surfaces as zip, zlib, NumPy or system errors.
                message = f"cache entry {path} is unreadable ({error}); recomputing it"
                warnings.warn(message, CacheWarning, stacklevel=2)
                continue
            self._note(entry)
            return record
        return None

    def require_writable(self, entry: str) -> None:
        """Raise ``CacheError`` if the entry cannot be saved, before time is spent computing it."""
        folder = (self.folder / entry).parent
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise self._refusal(error) from None

    def save(self, entry: str, record: Record) -> None:
        """Write an entry atomically, so that no other process can see half of it."""
        path = self.folder / entry
        fields: dict[str, Any] = {_FORMAT_FIELD: FORMAT, **record}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as file:
                np.savez_compressed(file, **fields)
        except OSError as error:
            raise self._refusal(error) from None
        self._note(entry)

    def _refusal(self, error: OSError) -> CacheError:
        return CacheError(
            f"cannot write to the result cache {self.folder}: {error.strerror or error}. Results "
            "saved so far are kept; make room there, or set VOLPOMP_CACHE to a writable folder"
        )

    def _note(self, entry: str) -> None:
        if self.log is not None:
            with self.log.open("a", encoding="utf-8") as file:
                file.write(entry + "\n")
