"""Tell a library's module from the user's own.

A library's code enters a cache key by name. The user's code may be edited at any time, so it enters
by its source. The answer depends on how a module was installed, not on where.
"""

import functools
import importlib.util
import json
import os
import sys
from importlib import metadata
from pathlib import Path

#: These are libraries even in a development checkout, or in a bundle that has lost its metadata.
_LIBRARIES = ("volpomp", "numpy", "scipy", "pandas", "numba", "matplotlib", "statsmodels")


def is_user_module_name(module: str | None) -> bool:
    """Whether the named module's code may change without a new release of some package."""
    package = (module or "__main__").partition(".")[0]
    if package in _LIBRARIES or package in sys.builtin_module_names:
        return False
    if package == "__main__":
        return True
    if (loaded := sys.modules.get(package)) is not None:
        places = vars(loaded).get("__path__") or [vars(loaded).get("__file__")]
    elif (spec := importlib.util.find_spec(package)) is not None:  # This runs none of its code.
        places = spec.submodule_search_locations or [spec.origin]
    else:
        return True
    return not all(_is_released(package, place) for place in places)


@functools.cache
def _is_released(package: str, place: str | None) -> bool:
    """Whether the package's file or folder belongs to Python or to a distribution beside it."""
    if package in sys.stdlib_module_names:  # A user's statistics.py would hide the real one.
        if place in (None, "frozen") or Path(str(place)).suffix in (".so", ".pyd"):
            return True
        if Path(str(place)).resolve().parent == Path(os.__file__).resolve().parent:
            return True
    if place is None:
        return False
    folders = {Path(place).parent, Path(place).resolve().parent}
    return any(
        package in _packages(found) and not _is_from_source(found, folder)
        for folder in folders
        for found in metadata.distributions(path=[str(folder)])
    )


def _packages(found: metadata.Distribution) -> set[str]:
    """The top-level packages of a distribution.

    System package managers remove the list of files; the distribution's name is then used.
    """
    listed = found.read_text("RECORD") or found.read_text("top_level.txt")
    lines = (listed or (found.name or "").lower().replace("-", "_")).splitlines()
    return {line.partition("/")[0].partition(".")[0] for line in lines}


def _is_from_source(found: metadata.Distribution, folder: Path) -> bool:
    """Whether it was installed from a folder or a repository, editable or not."""
    if found.read_text("METADATA") is None:  # An egg-info, such as setuptools leaves in a project.
        return folder.name not in ("site-packages", "dist-packages")
    if "conda" in (found.read_text("INSTALLER") or ""):  # It records its own build folder.
        return False
    origin = json.loads(found.read_text("direct_url.json") or "{}")
    return "dir_info" in origin or "vcs_info" in origin
