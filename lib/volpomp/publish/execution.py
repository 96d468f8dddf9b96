"""Running a text notebook through papermill, on a kernel that can be watched and stopped."""

import contextlib
import json
import logging
import os
import re
import tempfile
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jupytext
import papermill
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from volpomp import errors
from volpomp.publish import BuildError
from volpomp.publish.kernel import NotebookKernel
from volpomp.publish.progress import POLL_SECONDS, Display, duration
from volpomp.runs.cache import CLOCK_LAG

#: Exceptions that come from the machine or the data, not from a bug, and need no traceback.
_PLAIN_FAILURES = {"ConnectionError", "MemoryError", *vars(errors)}
#: Replicates are the only parallelism; these libraries would add threads of their own.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PATHS = (
    "VOLPOMP_CACHE",
    "VOLPOMP_BUNDLED_CACHE",
    "VOLPOMP_CACHE_LOG",
    "NUMBA_CACHE_DIR",
    "PYTHONUSERBASE",
)

logging.getLogger("papermill").setLevel(logging.CRITICAL)  # Its failures arrive as exceptions.
#: Seconds to wait for a kernel to start, for a cell's last output, and for a killed kernel's
#: thread. They are long, so that a busy machine does not fail a build.
_START_TIMEOUT, _OUTPUT_TIMEOUT, _CLOSE_TIMEOUT = 300, 60, 20
#: Characters from the end of the kernel's log that an error shows.
_LOG_TAIL = 2000


class NotebookError(BuildError):
    """A cell raised the exception named ``kind``, with the message ``reason``."""

    def __init__(self, notebook: str, kind: str, reason: str, traceback: str = "") -> None:
        self.kind, self.reason = kind, reason
        if kind in _PLAIN_FAILURES or not traceback:
            super().__init__(f"{notebook} failed: {reason}")
        else:
            super().__init__(f"{notebook} failed with {kind}: {reason}\n\n{traceback}")


def run_environment(
    *, fresh: bool = False, workers: int | None = None, scheduler: str | None = None
) -> dict[str, str]:
    """Return the environment variables that pass these options to a notebook's ``Run``."""
    options = {
        "FRESH": fresh and time.time() - CLOCK_LAG,
        "WORKERS": workers,
        "SCHEDULER": scheduler,
    }
    env = {f"VOLPOMP_{name}": str(value) for name, value in options.items() if value}
    # A kernel starts in another folder, where relative paths would mean something else.
    for name in _PATHS:
        if path := os.environ.get(name):
            env[name] = os.path.abspath(path)
    if paths := os.environ.get("PYTHONPATH"):
        env["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths.split(os.pathsep)))
    return env


def _read(path: Path, parameters: Mapping[str, Any]) -> NotebookNode:
    try:
        notebook = jupytext.reads(path.read_text(encoding="utf-8-sig"), fmt="md:myst")
    except Exception as error:  # jupytext passes on whatever its parsers raise.
        raise ValueError(f"{path.name} is not a MyST notebook: {error}") from None
    # papermill would inject the values at the top, for the defaults to overwrite unnoticed.
    defaults = "\n".join(cell.source for cell in notebook.cells if _tagged(cell, "parameters"))
    for name in parameters:
        if not re.search(rf"^{name}\b.*=", defaults, re.MULTILINE):
            raise ValueError(f"{path.name} needs a cell tagged `parameters` that sets {name}")
    return notebook


def _tagged(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())


def _tidy(notebook: NotebookNode, parameters: Mapping[str, Any]) -> NotebookNode:
    """Leave one parameters cell, with the values used, and none of papermill's bookkeeping."""
    notebook.cells = [cell for cell in notebook.cells if not _tagged(cell, "injected-parameters")]
    notebook.metadata.pop("papermill", None)
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        cell.metadata.pop("execution", None)
        if _tagged(cell, "parameters"):
            cell.source = "\n".join(
                _with_value(line, parameters) for line in cell.source.split("\n")
            )
    return notebook


def _with_value(line: str, parameters: Mapping[str, Any]) -> str:
    parts = re.fullmatch(r"(\w+)([^=]*= *).*?(  # .*)?", line)
    if parts is None or parts[1] not in parameters:
        return line
    return f"{parts[1]}{parts[2]}{parameters[parts[1]]!r}{parts[3] or ''}"


class Execution:
    """Runs a notebook on a background thread, from construction until it ends or is closed."""

    def __init__(
        self, path: Path, parameters: Mapping[str, Any], cwd: Path, env: Mapping[str, str]
    ) -> None:
        self._name, self._parameters = path.stem, dict(parameters)
        self._notebook = _read(path, parameters)
        self._scratch = tempfile.TemporaryDirectory(prefix="volpomp-", ignore_cleanup_errors=True)
        self._folder = Path(self._scratch.name)
        self._kernel = NotebookKernel(self._folder)
        self._error: BaseException | None = None
        self._cell = 0
        self.started = time.monotonic()
        self._thread = threading.Thread(target=self._run, args=(cwd, env), daemon=True)
        self._thread.start()

    def _run(self, cwd: Path, env: Mapping[str, str]) -> None:
        own = {"VOLPOMP_PROGRESS": self._folder / "progress", "IPYTHONDIR": self._folder}
        env = {**os.environ, **dict.fromkeys(_THREAD_LIMITS, "1"), **env}
        env |= {name: str(path) for name, path in own.items()}
        env["PYTHONIOENCODING"] = "utf-8"  # Of the log, whatever the system's code page.
        env["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
        try:
            with (self._folder / "log").open("wb") as log:
                self._kernel.launch = {"cwd": cwd, "env": env, "stdout": log, "stderr": log}
                self._notebook = papermill.execute_notebook(
                    self._notebook,
                    None,
                    self._parameters,
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    start_timeout=_START_TIMEOUT,
                    km=self._kernel,
                    on_cell_start=self._note_cell,
                    iopub_timeout=_OUTPUT_TIMEOUT,
                )
        except BaseException as error:
            self._error = error
        finally:
            self._kernel.release()

    def _note_cell(self, cell: NotebookNode, cell_index: int) -> None:
        self._cell = cell_index

    @property
    def finished(self) -> bool:
        return not self._thread.is_alive()

    def _replicates(self) -> dict[str, Any] | None:
        """The latest report from an unfinished set of replicates."""
        try:
            latest = json.loads((self._folder / "progress").read_bytes().splitlines()[-1])
        except (OSError, IndexError, ValueError):  # Nothing yet, or half a line.
            return None
        return latest if latest["done"] < latest["total"] else None

    @property
    def seconds_left(self) -> float:
        """Time remaining in the set of replicates now running, if there is one."""
        return (self._replicates() or {}).get("seconds_left", 0.0)

    @property
    def state(self) -> str:
        if latest := self._replicates():
            left = duration(latest["seconds_left"])
            return f"{latest['label']} {latest['done']}/{latest['total']}, about {left} left"
        return f"cell {self._cell}/{len(self._notebook.cells)}"

    def result(self) -> NotebookNode:
        """Return the executed notebook once it has finished, or raise what stopped it."""
        error = self._error
        if error is None:
            return _tidy(self._notebook, self._parameters)
        if isinstance(error, papermill.PapermillExecutionError):
            traceback = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback[1:]))
            raise NotebookError(self._name, error.ename, error.evalue, traceback)
        log = (self._folder / "log").read_text(encoding="utf-8", errors="replace")[-_LOG_TAIL:]
        died = isinstance(error, DeadKernelError)
        reason = "its Python process died, perhaps for lack of memory" if died else str(error)
        raise NotebookError(self._name, type(error).__name__, f"{reason}\n{log}".strip())

    def kill(self) -> None:
        """End the kernel and its children now. Each replicate was saved as it finished."""
        self._kernel.end()

    def close(self) -> None:
        deadline = time.monotonic() + _CLOSE_TIMEOUT
        self.kill()
        while not self.finished and time.monotonic() < deadline:
            self._thread.join(0.05)
            self.kill()  # It may only now have started.
        self._scratch.cleanup()


def run_notebook(
    path: Path, parameters: Mapping[str, Any], *, cwd: Path, env: Mapping[str, str] | None = None
) -> NotebookNode:
    """Run a MyST notebook in the folder ``cwd``, showing progress, and return it with outputs."""
    display = Display()
    with contextlib.closing(Execution(path, parameters, cwd, env or {})) as execution:
        try:
            while not execution.finished:
                display.show({path.stem: execution.state})
                time.sleep(POLL_SECONDS)
        finally:
            display.clear()
        return execution.result()
