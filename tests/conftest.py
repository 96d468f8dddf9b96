"""Keep the tests independent of the caller's settings, and let --shift-seeds vary their luck."""

import os
import re
import tempfile
import time
from pathlib import Path

import pytest

#: Variables that change what the library, or a program that it starts, does or prints.
SETTINGS = re.compile(
    r"(VOLPOMP|NUMBA|SLURM|DASK|JUPYTER|LC)_.*|MPLBACKEND|LANGUAGE|COLUMNS|LINES|(NO|FORCE)_COLOR"
    r"|PYTHON(WARNINGS|DEVMODE|OPTIMIZE|SAFEPATH|IOENCODING|_COLORS)"
)
#: These choose what is tested, or where compiled code is kept.
KEPT = re.compile(r"VOLPOMP_(CHROMIUM|SITE)|NUMBA_(CPU_NAME|CPU_FEATURES|CACHE_DIR)")
#: These would otherwise lead to the user's own results, kernels and configuration files.
FOLDERS = ["VOLPOMP_CACHE", "JUPYTER_DATA_DIR", "JUPYTER_CONFIG_DIR", "IPYTHONDIR", "DASK_CONFIG"]


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds", type=int, default=0, metavar="N", help="give every seed another stream"
    )


def pytest_report_header(config):
    return f"seeds shifted by {shift}" if (shift := config.getoption("--shift-seeds")) else None


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """This precedes collection, since numba and matplotlib read their settings when imported."""
    patch, scratch = pytest.MonkeyPatch(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    session.config.add_cleanup(scratch.cleanup)
    session.config.add_cleanup(patch.undo)
    for name in list(os.environ):
        if SETTINGS.fullmatch(name) and not KEPT.fullmatch(name):
            patch.delenv(name)
    for name in FOLDERS:
        (folder := Path(scratch.name, name)).mkdir()
        patch.setenv(name, str(folder))
    (style := Path(scratch.name, "matplotlibrc")).write_text("backend: agg\n", encoding="utf-8")
    patch.setenv("MATPLOTLIBRC", str(style))
    patch.setenv("LANG", "C.UTF-8")
    patch.setenv("TZ", "UTC")
    if hasattr(time, "tzset"):
        time.tzset()
    if shift := session.config.getoption("--shift-seeds"):
        from shifted_seeds import sitecustomize

        patch.setenv(sitecustomize.VARIABLE, str(shift))
        patch.setenv("PYTHONPATH", str(Path(sitecustomize.__file__).parent), prepend=os.pathsep)


@pytest.fixture(autouse=True)
def fixed_streams(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.node.get_closest_marker("fixed_streams"):
            patch.delenv("SHIFT_SEEDS", raising=False)
        yield
