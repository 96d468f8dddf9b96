"""Replicates: their seeds, their workers, and what survives a failure."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from lecture import BASIC, BOX

import volpomp as vp
from volpomp.runs.executors import available_cores

Y = vp.datasets.sp500_returns()[:100]


def test_results_do_not_depend_on_workers_or_the_cache(tmp_path):
    runs = [vp.Run(1, workers=1, cache=False), *[vp.Run(1, workers=3, cache=tmp_path)] * 2]
    first, *others = (run.global_search(vp.models.leverage(), Y, BOX) for run in runs)
    for other in others:
        assert other.table.equals(first.table) and other.traces.equals(first.traces)
        assert (other.loglik, other.params) == (first.loglik, first.params)
    assert first.table["loglik"].is_unique
    assert all(first.starts[name].between(*bounds).all() for name, bounds in BOX.items())


def test_the_winner_is_evaluated_afresh():
    run, model = vp.Run(1, cache=False), vp.models.basic_sv()
    found = run.local_search(model, Y, BASIC)
    best = found.to_frame().iloc[0]
    assert found.params == best[list(BASIC)].to_dict()
    assert found.loglik == run.evaluate(model, Y, found.params).loglik != best["loglik"]


def test_a_diverging_search_is_reported_and_the_rest_count():
    def cliff(y, x, p):
        return np.where(p.mu > 0, np.nan, -((y - x.X) ** 2))

    model, run = replace(vp.models.basic_sv(), log_density=cliff), vp.Run(1, cache=False)
    found = run.global_search(model, Y, BASIC | {"mu": (-1, 1)}, fixed=["mu"])
    assert set(found.diverged) == set(found.starts.index[found.starts["mu"] > 0]) != set()
    assert all("2002-01-02" in reason for reason in found.diverged.values())
    assert (found.table.loc[list(found.diverged), "loglik"] == -np.inf).all()
    assert np.isfinite(found.loglik) and found.params["mu"] < 0
    with pytest.raises(vp.FilterError, match="all 10 searches diverged"):
        run.local_search(model, Y, BASIC | {"mu": 1}, fixed=["mu"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: vp.Run(4), "level must be 1, 2 or 3"),
        (lambda: vp.Run(workers=0), "workers"),
        (lambda: vp.Run().evaluate(vp.models.basic_sv(), Y, BASIC, particles=10**12), "GB"),
        (lambda: vp.Run().global_search(vp.models.basic_sv(), Y, BASIC | {"mu": (1, 0)}), "mu"),
        (lambda: vp.Run().global_search(vp.models.basic_sv(), Y, BASIC | {"phi": (0, 2)}), "phi"),
    ],
)
def test_bad_settings_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("slurm", "expected"),
    [
        ({}, 8),
        ({"CPUS_ON_NODE": "6", "CPUS_PER_TASK": "2"}, 6),
        ({"CPUS_ON_NODE": "6", "CPUS_PER_TASK": "2", "STEP_ID": "0"}, 2),
        ({"NTASKS_PER_NODE": "3"}, 3),
        ({"CPUS_ON_NODE": "64"}, 8),
    ],
)
def test_workers_respect_affinity_and_slurm(monkeypatch, slurm, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(os, "environ", {f"SLURM_{name}": text for name, text in slurm.items()})
    assert available_cores() == expected


# While the file `hold` exists, replicates from the fourth on would run for hours.
SCRIPT = """
import os, sys
import volpomp as vp

def work(seed, number):
    model, y, theta = vp.models.basic_sv(), [0.5, -1.0] * 50, dict(mu=0, phi=0.9, sigma=0.2)
    if number >= 3 and os.path.exists("hold"):
        open("held", "w").close()
        vp.if2(model, y, theta, 10**5, 10**6)
    return dict(loglik=vp.pfilter(model, y, theta, 50, seed).loglik, process=os.getpid())

try:
    cases = [dict(number=number) for number in range(6)]
    records = vp.Run(workers=1, cache=sys.argv[1]).map(work, cases)
except KeyboardInterrupt:
    sys.exit(130)
print([r["loglik"] for r in records], sum(r["process"] == os.getpid() for r in records), sep=";")
"""


def launch(folder, cache):
    if not (folder / "search.py").exists():
        (folder / "search.py").write_text(SCRIPT)
    return subprocess.Popen(
        [sys.executable, "search.py", cache],
        cwd=folder,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # A shell's background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(process):
    out, err = process.communicate(timeout=300)
    assert (process.returncode, err) == (0, "")
    logliks, computed = out.split(";")
    return logliks, int(computed)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """Two processes at once on one cache, which must agree."""
    folder = tmp_path_factory.mktemp("unbroken")
    first, second = map(finish, [launch(folder, "cache"), launch(folder, "cache")])
    assert first[0] == second[0] and len(list(folder.glob("cache/*/*"))) == 6
    return first[0]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_an_interrupted_run_keeps_its_replicates(tmp_path, unbroken, name, status):
    (tmp_path / "hold").touch()
    process, deadline = launch(tmp_path, "cache"), time.monotonic() + 300
    try:
        while not (tmp_path / "held").exists():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
        process.send_signal(getattr(signal, name))
        assert process.communicate(timeout=60) == ("", "")
    finally:
        process.kill()
    assert process.returncode == status
    (tmp_path / "hold").unlink()
    assert finish(launch(tmp_path, "cache")) == (unbroken, 3)
