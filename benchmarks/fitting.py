"""Time ``vp.fit`` and ``volpomp fit`` against the release: one core, warm, no saved results."""

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import contest
import numpy as np
import pandas as pd

import volpomp as vp

ONE_STATE = ("basic-sv", "fixed-leverage", "heavy-tails")
DRIFTING = dict(sigma_nu=0.03, mu_h=0, phi=0.97, sigma_eta=0.9, G_0=-0.8, H_0=0)


def decades() -> dict[str, pd.Series]:
    years = dict(start="2003", end="2012")
    return {
        "IBM": vp.read_returns(vp.datasets.price_file("IBM"), **years),
        "Apple": vp.read_returns(vp.datasets.price_file("AAPL"), **years),
        "S&P 500": vp.datasets.sp500_returns(demean=False),
    }


def function() -> pd.DataFrame:
    """``vp.fit``, against the release's ``grid_fit`` from the middle of the same box."""
    cases = {}
    for label, y in decades().items():
        for name in ONE_STATE:
            build = vp.models.NAMED[name]
            box = vp.models.starting_box(build(), y - y.mean())
            start = {param: np.mean(side) for param, side in box.items()}
            cases[f"{name}, {label}"] = [name, build.__name__, y.tolist(), start]
    table = contest.against_release("fits.py", cases, list(cases), rounds=2, tolerance=0.002)
    return table.drop(columns=["our sd", "their sd"])


def _command(released: bool, *arguments: str) -> tuple[float, dict]:
    """Return the CPU seconds and the output of a whole process."""

    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as cache:
        env = contest.environment(released) | {"VOLPOMP_CACHE": cache, "VOLPOMP_BUNDLED_CACHE": ""}
        words = [sys.executable, "-m", "volpomp", "fit", *arguments, "--json", "--workers=1"]
        before = spent()
        text = subprocess.run(words, env=env, capture_output=True, check=True).stdout
    return spent() - before, json.loads(text)


def _shortfall(ours: dict, theirs: dict) -> float:
    """The most by which one of our maxima is the lower, beyond three Monte Carlo errors."""
    now, then = (pd.DataFrame(each["benchmarks"]).set_index("model") for each in (ours, theirs))
    gaps = then["loglik"] - now["loglik"] - 3 * np.hypot(now["se"], then["se"])
    return gaps[[*ONE_STATE, "leverage"]].max()


def command() -> pd.DataFrame:
    """``volpomp fit`` with its defaults, imports included."""
    drifting = vp.simulate(vp.models.leverage(), DRIFTING, 2500, seed=1).y
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "returns.csv")
        drifting[:300].rename("return").to_csv(file, index=False)
        for released in (False, True):  # So that numba's code is on disk.
            _command(released, str(file), "--level=1")
        for label, y in (decades() | {"simulated, drifting": drifting}).items():
            y.rename("return").to_csv(file, index=False)
            (now, ours), (then, theirs) = (_command(old, str(file)) for old in (False, True))
            row = {"series": label, "our s": now, "their s": then, "ratio": then / now}
            for whose, result in {"our": ours, "their": theirs}.items():
                row |= {f"{whose} loglik": result["loglik"], f"{whose} se": result["se"]}
            rows.append(row | {"agree": _shortfall(ours, theirs) < 0.01})
    return pd.DataFrame(rows)
