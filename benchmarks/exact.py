"""The exact likelihood and exact fits on ten years of daily returns, beside the last release."""

import pandas as pd
from contest import against_release

MODELS = ["basic", "leverage", "skew-t", "own"]


def _table(kinds: list[str], rounds: int, tolerance: float) -> pd.DataFrame:
    tasks = [model + kind for model in MODELS for kind in kinds]
    table = against_release("with_grid.py", {}, tasks, rounds, tolerance)
    table["gap / 0.001"] = 1e3 * (table["our loglik"] - table["their loglik"])
    return table[["task", "our ms", "their ms", "ratio", "our loglik", "gap / 0.001", "agree"]]


def likelihoods() -> pd.DataFrame:
    # With five crashes at poor parameters the release itself is 0.002 too low.
    return _table(["", ", a crash", ", five", ", five, poor", ", ten times"], 5, 0.002)


def fits() -> pd.DataFrame:
    return _table([", fit"], 2, 0.001)
