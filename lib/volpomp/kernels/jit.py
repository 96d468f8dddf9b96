"""numba compilation with a disk cache that cannot go stale."""

import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import UserProvidedCacheLocator

from volpomp._paths import user_cache

#: numba's settings, whose attributes exist only at run time.
CONFIG: Any = numba.config


class Locator(UserProvidedCacheLocator):
    """Lets copies of the same sources share compiled code, where numba would go by their paths."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        return f"{numba.__version__}-{CONFIG.CPU_NAME or 'host'}"

    def get_source_stamp(self) -> Any:
        return None  # The folder's name is the stamp.


@functools.cache
def _source_digest(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _cache_folder(function: Callable[..., Any]) -> Path | None:
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache() / "compiled")
    folder = root / _source_digest(Path(inspect.getfile(function)).parent)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None


def jit(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile like ``numba.njit``, without the GIL and with NumPy's arithmetic errors.

    numba notices edits only to a function's own file. The cache folder is therefore named after
    all sources beside the function and in this package, which is where its callees must live.
    Where no folder can be written, each process compiles afresh.
    """
    if function is None:
        return functools.partial(jit, **options)
    compiled = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    folder = _cache_folder(function)
    if folder is not None:
        usual = CONFIG.CACHE_DIR, CONFIG.CACHE_LOCATOR_CLASSES
        CONFIG.CACHE_DIR, CONFIG.CACHE_LOCATOR_CLASSES = str(folder), f"{__name__}.Locator"
        try:
            compiled.enable_caching()
        finally:
            CONFIG.CACHE_DIR, CONFIG.CACHE_LOCATOR_CLASSES = usual
    return compiled
