"""A real scheduler and two worker processes, on loopback."""

import os
import signal
import socket
import sys
import threading
import time

import pytest
from lecture import BOX

import volpomp as vp
from volpomp.publish.execution import run_environment, run_notebook

distributed = pytest.importorskip("distributed")

Y = vp.datasets.sp500_returns()[:300]

NOTEBOOK = """---
jupytext: {text_representation: {extension: .md, format_name: myst}}
kernelspec: {name: python3, display_name: Python 3, language: python}
---

```{code-cell} ipython3
:tags: [parameters]

address = ""
```

```{code-cell} ipython3
import os
import numpy as np
import volpomp as vp

def step(x, y, p, normal):
    return p.phi * x.X + 0.3 * normal()

model = vp.Model(
    "mine",
    states=["X"],
    params={"phi": "unit"},
    initial=lambda p, normal: normal(),
    step=step,
    log_density=lambda y, x, p: -0.5 * (x.X + y**2 * np.exp(-x.X)),
    draw=lambda x, p, rng: np.exp(x.X / 2) * rng.normal(),
)
runs = vp.Run(1, scheduler=address, cache=False), vp.Run(1, cache=False)
far, near = (run.local_search(model, [0.5, -2, 1] * 20, {"phi": 0.5}) for run in runs)
(where,) = runs[0].replicate(lambda seed: {"process": os.getpid()}, 1)
print(far.table.equals(near.table), where["process"] != os.getpid())
```
"""


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**options, dashboard_address=None) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def search(run):
    return run.global_search(vp.models.leverage(), Y, BOX, searches=16, particles=500)


def test_a_notebooks_model_gives_the_same_result_through_an_address(client, tmp_path):
    (tmp_path / "mine.md").write_text(NOTEBOOK)
    parameters = {"address": client.scheduler.address}
    notebook = run_notebook(tmp_path / "mine.md", parameters, cwd=tmp_path, env=run_environment())
    assert notebook.cells[-1].outputs[-1].text == "True True\n"


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_a_fit_gives_the_same_result_on_a_cluster(client):
    y, runs = vp.datasets.sp500_returns("2012", "2012"), [{"scheduler": client}, {}]
    for method in ("exact", "particle"):
        far, near = (
            vp.fit("basic-sv", y, method=method, run=vp.Run(1, cache=False, **where))
            for where in runs
        )
        assert (far.params, far.loglik) == (near.params, near.loglik)


def test_a_worker_killed_mid_search_changes_nothing(client, tmp_path):
    victim, saved_at_kill = min(client.run(os.getpid).values()), []

    def kill():
        deadline = time.monotonic() + 120
        while not (saved := list(tmp_path.glob("search/*.npz"))) and time.monotonic() < deadline:
            time.sleep(0.005)
        os.kill(victim, signal.SIGKILL)
        saved_at_kill.append(len(saved))

    killer = threading.Thread(target=kill)
    killer.start()
    found = search(vp.Run(1, scheduler=client, cache=tmp_path))
    killer.join()
    assert 0 < saved_at_kill[0] < 16
    expected = search(vp.Run(1, cache=False))
    assert found.table.equals(expected.table) and found.loglik == expected.loglik


def test_a_silent_address_is_named():
    import dask

    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        ours.bind(("127.0.0.1", 0))  # Held but not listening, so it is nobody else's.
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"no Dask scheduler answers at {address}"):
            search(vp.Run(1, scheduler=address, cache=False))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match="dask extra"):
        search(vp.Run(1, scheduler="unused", cache=False))


def test_a_run_inside_a_job_does_not_wait_for_the_cluster(client):
    """Each worker has one thread, so two refits that sent it their searches would never end."""

    def roll(run):
        models = {
            "named": "basic-sv",
            "own": lambda past, seed: vp.fit("basic-sv", past, run=inner()),
        }
        return vp.rolling(Y, models, refits=25, window=250, paths=1000, run=run).scores

    def inner():
        return vp.Run(1, cache=False)

    address, found = client.scheduler.address, []
    client.run(lambda: os.environ.update(VOLPOMP_SCHEDULER=address))
    try:
        remote = vp.Run(1, scheduler=client, cache=False)
        thread = threading.Thread(target=lambda: found.append(roll(remote)), daemon=True)
        thread.start()
        thread.join(timeout=300)
    finally:
        client.run(lambda: os.environ.pop("VOLPOMP_SCHEDULER"))
    assert found
    assert found[0].equals(roll(inner()))
