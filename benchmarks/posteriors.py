"""Effective draws per CPU second, each in a new process, with imports and compiling timed."""

from typing import Any

import numpy as np
import pandas as pd
from contest import contender
from peers import interpreter
from workload import Y

from volpomp.bayes.diagnostics import diagnose

SHORT = 500  # The PMMH of `particles` would take a quarter of an hour on the whole series.
SCRIPTS = {"volpomp": "volpomp_posterior", "numpyro": "numpyro", "particles": "particles_pmmh"}


def sample(library: str, task: str, y: pd.Series, **more: Any) -> dict[str, Any]:
    y = y - y.mean()
    settings = {"y": list(y), "level": round(np.log(np.mean(y**2)), 2), **more}
    with contender(f"with_{SCRIPTS[library]}.py", settings, interpreter(library)) as ask:
        seconds, chains = ask(task, 1)
    chains = np.array(chains)
    ess = diagnose(chains, [str(k) for k in range(chains.shape[-1])])["ess"].to_numpy()
    mean, sd = chains.mean(axis=(0, 1)), chains.std(axis=(0, 1))
    return {
        "task": task,
        "library": library,
        "seconds": seconds,
        "ess": ess,
        "mean": mean,
        "sd": sd,
    }


def match(ours: dict[str, Any], theirs: dict[str, Any]) -> dict[str, Any]:
    row = {"task": ours["task"], "against": f"{theirs['library']} {theirs['task']}"}
    for whose, found in (("our", ours), ("their", theirs)):
        least, seconds = found["ess"].min(), found["seconds"]
        row |= {f"{whose} s": seconds, f"{whose} ESS": least, f"{whose} ESS/s": least / seconds}
    row |= {"ratio": row["our ESS/s"] / row["their ESS/s"], "agree": True}
    if ours["task"] == theirs["task"]:
        se = np.sqrt(sum(found["sd"] ** 2 / found["ess"] for found in (ours, theirs)))
        row["agree"] = bool((abs(ours["mean"] - theirs["mean"]) < 4 * se).all())
    return row


def measure() -> pd.DataFrame:
    sample("volpomp", "fixed-leverage", Y[:20])  # Fills numba's cache, once per installation.
    basic = sample("volpomp", "basic-sv", Y)
    nuts = sample("numpyro", "basic-sv", Y)
    rows = [match(sample("volpomp", task, Y), basic) for task in ("fixed-leverage", "one-factor")]
    rows.insert(0, match(basic, nuts))
    ours = sample("volpomp", "pmmh", Y[:SHORT])
    hints = {"start": list(ours["mean"]), "sd": list(ours["sd"]), "particles": 128}
    rows.append(match(ours, sample("particles", "pmmh", Y[:SHORT], **hints)))
    return pd.DataFrame(rows)
