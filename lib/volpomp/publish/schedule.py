"""Sharing the user's cores among chapters.

A chapter whose results are cached can use only one core, so chapters run side by side. One that
turns out to have long work ahead is stopped, and run again at the end, alone, on every core. Its
finished replicates are in the cache, and no two chapters work long on the same search.
"""

import os
import sys
import time
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from volpomp.publish.execution import Execution
from volpomp.publish.progress import POLL_SECONDS, Display, duration
from volpomp.runs.executors import default_workers

#: A chapter with more seconds of replicates left than this is restarted on all the cores.
LONG_WORK = 45
#: Each kernel takes several hundred megabytes.
MOST_KERNELS = 8
#: Files and sockets that a kernel keeps open here: 29 on Linux, and more where ZeroMQ needs two
#: for each of its signals, as on macOS.
FILES_PER_KERNEL = 56
#: Open files that are set aside for this process itself.
_OWN_FILES = 32


def most_kernels() -> int:
    """How many may run at once under the limit on open files, which on macOS is 256."""
    if sys.platform == "win32":
        return MOST_KERNELS
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if limit == resource.RLIM_INFINITY:
        return MOST_KERNELS
    return max(1, min(MOST_KERNELS, (limit - _OWN_FILES) // FILES_PER_KERNEL))


def run_chapters(
    paths: Sequence[Path], parameters: Mapping[str, Any], env: Mapping[str, str]
) -> dict[str, NotebookNode]:
    """Return the executed notebooks by name; the first failure stops them all."""
    workers, display = default_workers({**os.environ, **env}), Display()
    waiting: deque[Path] = deque(paths)
    long: deque[Path] = deque()
    running: dict[Path, Execution] = {}
    done: dict[str, NotebookNode] = {}
    lanes = min(workers, len(paths), most_kernels())
    try:
        while waiting or running or long:
            if not (waiting or running):
                waiting, long, lanes = long, deque(), 1
            if waiting and len(running) < lanes:
                path, share = waiting.popleft(), {"VOLPOMP_WORKERS": str(workers // lanes)}
                running[path] = Execution(path, parameters, path.parent, {**env, **share})
                continue
            display.show({path.stem: execution.state for path, execution in running.items()})
            time.sleep(POLL_SECONDS)
            for path, execution in list(running.items()):
                if execution.finished:
                    done[path.stem] = execution.result()
                    took = duration(time.monotonic() - execution.started)
                    display.say(f"[{len(done)}/{len(paths)}] {path.stem} ran in {took}")
                elif lanes > 1 and execution.seconds_left > LONG_WORK:
                    long.append(path)
                    display.say(
                        f"{path.stem} has long work, and will resume on all {workers} cores"
                    )
                else:
                    continue
                running.pop(path).close()
    finally:
        for execution in running.values():
            execution.kill()
        for execution in running.values():
            execution.close()
        display.clear()
    return done
