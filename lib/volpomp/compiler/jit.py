"""``jit``: numba compilation with a safer disk cache.

The cache is keyed by the contents of the source files. If it is damaged or cannot be written, the
function is compiled again.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile, UserProvidedCacheLocator
from numba.core.serialize import dumps

from volpomp._paths import user_cache

#: numba's settings, whose attributes exist only at run time.
CONFIG: Any = numba.config
_FILTER_LOOP = "core/filter_loop.py"  # The other filters call its compiled steps.


class Locator(UserProvidedCacheLocator):
    """A cache locator that ignores the source's path, so that identical copies share a cache."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return f"{numba.__version__}-{CONFIG.CPU_NAME or 'host'}"

    def get_source_stamp(self) -> Any:
        return None  # The folder's name already holds a hash of the sources.

    def ensure_cache_path(self) -> None:
        with contextlib.suppress(OSError):
            super().ensure_cache_path()


class _CheckedFiles:
    """numba's files for one function. Whatever cannot be read or saved is compiled again.

    An entry holds a checksum, since damaged machine code can crash the process. It holds its own
    key too, since a failed or simultaneous save can leave the index naming another key's file.
    """

    def __init__(self, files: IndexDataCacheFile) -> None:
        self._files, self.flush = files, files.flush

    def load(self, key: Any) -> Any:
        with contextlib.suppress(Exception):  # A damaged pickle can raise any error.
            checksum, content = self._files.load(key)
            if hashlib.sha256(content).digest() == checksum:
                saved_key, code = pickle.loads(content)
                return code if saved_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        entry = hashlib.sha256(content).digest(), content
        try:
            self._files.save(key, entry)
        except OSError:  # The disk is full or read-only.
            pass
        except Exception:  # The index is damaged, so start a new one.
            with contextlib.suppress(OSError):
                self._files.flush()
                self._files.save(key, entry)


@functools.cache
def _source_digest(folder: Path) -> str:
    """A hash of the sources in ``folder`` and in this package, and of the filter's loop."""
    digest = hashlib.sha256()
    here = Path(__file__).parent
    for path in sorted({*folder.glob("*.py"), *here.glob("*.py"), here.parent / _FILTER_LOOP}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _cache_folder(function: Callable[..., Any]) -> Path:
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache() / "compiled")
    return root / _source_digest(Path(inspect.getfile(function)).parent)


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile like ``numba.njit``, without the GIL and with NumPy's arithmetic errors.

    numba notices edits only to a function's own file. The cache folder is therefore named after
    all sources beside the function and in this package, and after the filter's loop. Its callees
    must live in those files.
    Where no folder can be written, each process compiles afresh.
    """
    if function is None:
        return functools.partial(jit, **options)
    compiled: Any = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    folder, usual = _cache_folder(function), (CONFIG.CACHE_DIR, CONFIG.CACHE_LOCATOR_CLASSES)
    CONFIG.CACHE_DIR, CONFIG.CACHE_LOCATOR_CLASSES = str(folder), f"{__name__}.Locator"
    try:
        compiled.enable_caching()
    finally:
        CONFIG.CACHE_DIR, CONFIG.CACHE_LOCATOR_CLASSES = usual
    compiled._cache._cache_file = _CheckedFiles(compiled._cache._cache_file)
    return compiled
