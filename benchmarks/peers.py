"""volpomp beside other libraries, each in its own process and environment, on one core."""

import os
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
from contest import ROOT, alternate, comparison, contender
from workload import ITERATIONS, PARTICLES, SETTINGS, Y

ROUNDS = 10
#: The Python that each peer needs; uv finds it on the path, or fetches it.
PYTHONS = {"pypomp": "3.13", "particles": "3.11", "numpyro": "3.11"}
#: (task, library) pairs; each ratio is the second's time over the first's.
MATCHES = [
    (("pfilter", "volpomp"), ("pfilter", "pypomp")),
    (("if2", "volpomp"), ("if2", "pypomp")),
    (("basic", "volpomp"), ("basic", "particles")),
    (("pfilter", "volpomp"), ("own pfilter", "volpomp")),
    (("if2", "volpomp"), ("own if2", "volpomp")),
]


def interpreter(library: str) -> str:
    """Install a peer's pins in an environment of its own, under _build."""
    if library == "volpomp":
        return sys.executable
    folder = ROOT / "_build" / "peers" / f"{library}-{PYTHONS[library]}"
    uv = [sys.executable, "-m", "uv", "-q"]
    if not folder.exists():
        subprocess.run([*uv, "venv", "-p", PYTHONS[library], folder], check=True)
    pins = ROOT / "benchmarks" / "contenders" / f"{library}.txt"
    subprocess.run([*uv, "pip", "install", "-p", folder, "-r", pins], check=True)
    return str(folder / ("Scripts" if os.name == "nt" else "bin") / "python")


def measure() -> pd.DataFrame:
    entries = dict.fromkeys(entry for match in MATCHES for entry in match)
    with ExitStack() as stack:
        running = {
            name: stack.enter_context(contender(f"with_{name}.py", SETTINGS, interpreter(name)))
            for name in dict.fromkeys(library for _, library in entries)
        }
        found = alternate({(task, name): (running[name], task) for task, name in entries}, ROUNDS)
    table = []
    for ours, theirs in MATCHES:
        steps = len(Y) * PARTICLES * (ITERATIONS if ours[0] == "if2" else 1)
        row = comparison(found[ours], found[theirs])
        each = {f"{whose} ns": row.pop(f"{whose} ms") * 1e6 / steps for whose in ("our", "their")}
        table.append({"task": theirs[0], "against": theirs[1], **each, **row})
    return pd.DataFrame(table)
