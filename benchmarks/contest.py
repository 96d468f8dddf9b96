"""Contenders that run side by side, each in a process of its own, all on the same core.

A contender is a script in contenders/ that follows protocol.py.
"""

import io
import json
import os
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "dc846e2"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}

#: Takes a task's name and a seed, and returns CPU seconds and a log-likelihood.
Contender = Callable[[str, int], list[float]]


def environment(released: bool = False) -> dict[str, str]:
    """The variables with which a process imports this checkout's volpomp, or the release's."""
    root = ROOT / "_build" / f"release-{RELEASE}" if released else ROOT
    if not root.exists():
        archive = subprocess.run(
            ["git", "archive", "--format=zip", RELEASE], cwd=ROOT, capture_output=True
        )
        if archive.returncode:
            sys.exit(f"This needs a clone with its history, to take {RELEASE} from.")
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(root.with_suffix(".partial"))
        root.with_suffix(".partial").rename(root)
    return {**os.environ, **ONE_THREAD, "PYTHONPATH": str(root / "lib")}


@contextmanager
def contender(
    script: str, settings: Any, python: str = sys.executable, released: bool = False
) -> Iterator[Contender]:
    command = [python, str(ROOT / "benchmarks" / "contenders" / script)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment(released)
    ) as process:

        def ask(task: str, seed: int) -> list[float]:
            print(json.dumps([task, seed]), file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                sys.exit(f"{script} failed at {task}; its message is above.")
            return json.loads(line)

        print(json.dumps(settings), file=process.stdin, flush=True)
        yield ask


def alternate(entries: Mapping[Any, tuple[Contender, str]], rounds: int) -> dict[Any, np.ndarray]:
    """Return each entry's times and log-likelihoods, as two rows, after a round to warm up.

    The entries take turns, so that any drift in the machine's speed is shared.
    """
    answers: dict[Any, list[list[float]]] = {name: [] for name in entries}
    for seed in range(rounds + 1):
        for name, (ask, task) in entries.items():
            answers[name].append(ask(task, seed))
    return {name: np.array(rows[1:]).T for name, rows in answers.items()}


def comparison(ours: np.ndarray, theirs: np.ndarray, tolerance: float = 0) -> dict[str, Any]:
    """Median times, their time over ours, and whether the answers agree within four errors."""
    (our_time, our_loglik), (their_time, their_loglik) = ours, theirs
    se = np.sqrt((our_loglik.var(ddof=1) + their_loglik.var(ddof=1)) / len(our_loglik))
    return {
        "our ms": 1e3 * np.median(our_time),
        "their ms": 1e3 * np.median(their_time),
        "ratio": np.median(their_time / our_time),
        "our loglik": our_loglik.mean(),
        "our sd": our_loglik.std(ddof=1),
        "their loglik": their_loglik.mean(),
        "their sd": their_loglik.std(ddof=1),
        "agree": abs(our_loglik.mean() - their_loglik.mean()) <= 4 * se + tolerance,
    }


def against_release(
    script: str, settings: Any, tasks: Sequence[str], rounds: int = 10, tolerance: float = 0
) -> pd.DataFrame:
    """Time the script's tasks under this checkout ("our") and under the release ("their")."""
    with contender(script, settings) as now, contender(script, settings, released=True) as then:
        found = alternate({(t, ask): (ask, t) for t in tasks for ask in (now, then)}, rounds)
    return pd.DataFrame(
        [{"task": t, **comparison(found[t, now], found[t, then], tolerance)} for t in tasks]
    )
