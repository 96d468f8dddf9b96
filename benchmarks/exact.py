"""The exact likelihood and exact fits on ten years of daily returns, beside the last release."""

import numpy as np
import pandas as pd
from contest import against_release, contender

SCRIPT = "with_grid.py"
MODELS = ["basic", "leverage", "skew-t", "own"]
SERIES = ["", ", a crash", ", five", ", five, poor"]


def likelihoods() -> pd.DataFrame:
    tasks = [model + series for model in MODELS for series in SERIES] + ["basic, ten times"]
    # For the basic model with five crashes and poor parameters, the release is 0.0017 too low.
    table = against_release(SCRIPT, {}, tasks, rounds=5, tolerance=0.002)
    table["gap / 0.001"] = 1e3 * (table["our loglik"] - table["their loglik"])
    return table[["task", "our ms", "their ms", "ratio", "our loglik", "gap / 0.001", "agree"]]


def fits() -> pd.DataFrame:
    """The release's fits take so long that each is timed once, between ours."""
    rows = []
    with contender(SCRIPT, {}) as now, contender(SCRIPT, {}, released=True) as then:
        for model in MODELS:
            task = f"{model}, fit"
            now(task, 0), then(model, 0)  # To compile.
            before = [now(task, 0) for _ in range(2)]
            seconds, loglik = then(task, 0)
            ours, our_loglik = np.median(before + [now(task, 0) for _ in range(2)], axis=0)
            rows.append(
                {"task": task, "our s": ours, "their s": seconds, "ratio": seconds / ours}
                | {"our loglik": our_loglik, "agree": abs(our_loglik - loglik) < 0.001}
            )
    return pd.DataFrame(rows)
