"""The suite's own guards: --shift-seeds reaches every stream, and no setting reaches a test."""

import os
import shutil
import subprocess
import sys

from books import ROOT

PROBE = """
import os, subprocess, sys
import numpy as np, pytest

DRAWS = "np.random.default_rng(1).random(), np.random.PCG64(1).jumped().random_raw()"

def show(label):
    child = subprocess.check_output([sys.executable, "-c", f"import numpy as np; print(({DRAWS}))"])
    assert eval(child) == eval(DRAWS)
    print("\\ndrew", label, *eval(DRAWS))

def test_free():
    show("free")

@pytest.mark.fixed_streams
def test_fixed():
    show("fixed")

def test_settings():
    assert not {"MPLBACKEND", "NUMBA_DISABLE_JIT", "SLURM_NTASKS", "COLUMNS"} & set(os.environ)
    assert os.environ["NUMBA_CPU_NAME"] == "generic"
"""


def test_seeds_shift_in_tests_and_their_children_and_settings_are_removed(tmp_path):
    shutil.copytree(ROOT / "tests/shifted_seeds", tmp_path / "shifted_seeds")
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    (tmp_path / "test_probe.py").write_text(PROBE, encoding="utf-8")
    env = {name: value for name, value in os.environ.items() if name != "SHIFT_SEEDS"}
    env |= dict.fromkeys(["MPLBACKEND", "NUMBA_DISABLE_JIT", "SLURM_NTASKS", "COLUMNS"], "1")
    env |= {"NUMBA_CPU_NAME": "generic"}

    def draws(shift):
        command = [sys.executable, "-m", "pytest", "-s", f"--shift-seeds={shift}"]
        printed = subprocess.check_output(command, cwd=tmp_path, env=env, text=True)
        lines = [line.split() for line in printed.splitlines() if line.startswith("drew")]
        return {label: set(values) for _, label, *values in lines}

    usual, shifted = draws(0), draws(5)
    assert usual["free"] == usual["fixed"] == shifted["fixed"]
    assert len(shifted["free"] - usual["free"]) == 2
