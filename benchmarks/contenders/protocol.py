"""How a contender, in its own environment, takes orders from ``contest.py``."""

import json
import os
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

#: Takes a seed, and returns a log-likelihood or an array of draws.
Task = Callable[[int], Any]


def settings() -> dict[str, Any]:
    """Pin this process to one core, before any library starts threads, and read the settings."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    return json.loads(sys.stdin.readline())


def serve(tasks: Mapping[str, Task]) -> None:
    """Answer each line ``[task, seed]`` with ``[seconds, result]``."""
    for line in sys.stdin:
        name, seed = json.loads(line)
        started = time.process_time()
        result = tasks[name](seed)
        result = result.tolist() if hasattr(result, "tolist") else result
        print(json.dumps([time.process_time() - started, result]), flush=True)
