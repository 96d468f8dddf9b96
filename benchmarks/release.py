"""The particle filter and IF2, beside those of the last release."""

import pandas as pd
from contest import against_release
from workload import SETTINGS


def measure() -> pd.DataFrame:
    tasks = ["pfilter", "if2", "basic", "own pfilter", "own if2"]
    return against_release("with_volpomp.py", SETTINGS, tasks, rounds=20)
