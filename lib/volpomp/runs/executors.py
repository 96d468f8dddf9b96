"""Where replicates run: on threads, or on a Dask cluster. There is no other parallelism."""

import os
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack
from contextvars import ContextVar, copy_context
from typing import Any

from volpomp import _interrupt

#: ``Jobs`` maps each replicate's position to its call. ``Keep`` receives the position and the
#: result as soon as a job finishes.
Jobs = Mapping[int, Callable[[], Any]]
Keep = Callable[[int, Any], None]

#: Whether this is a job on a Dask worker. Such a job must not send jobs of its own to a cluster:
#: once every worker waits for another, none is left to do the work.
on_cluster: ContextVar[bool] = ContextVar("on_cluster", default=False)
#: The longest that Ctrl-C may go unnoticed while waiting for threads.
_POLL_SECONDS = 0.5


def available_cores() -> int:
    """The cores this process may use, under its CPU affinity and any SLURM allocation."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # A batch script owns all its tasks' cores on the node; one task of a job step, only its own.
    names = ["SLURM_CPUS_ON_NODE", "SLURM_CPUS_PER_TASK", "SLURM_NTASKS_PER_NODE"]
    if "SLURM_STEP_ID" in os.environ:
        names.insert(0, "SLURM_CPUS_PER_TASK")
    granted = (int(text) for name in names if (text := os.environ.get(name, "")).isdecimal())
    return max(1, min(cores or 1, next(granted, cores or 1)))


def default_workers(env: Mapping[str, str] = os.environ) -> int:
    """``VOLPOMP_WORKERS``, or else every core that this process may use."""
    text = env.get("VOLPOMP_WORKERS") or str(available_cores())
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"VOLPOMP_WORKERS must be a whole number from 1 up, not {text!r}")
    return int(text)


def on_threads(jobs: Jobs, keep: Keep, workers: int) -> None:
    """Run the jobs; on any failure or Ctrl-C, stop the rest promptly."""
    stop, lock = threading.Event(), threading.Lock()

    def work(position: int) -> None:
        _interrupt.stop_request.set(stop)
        result = jobs[position]()
        with lock:  # Kept here, so that an interrupted caller cannot lose a finished result.
            keep(position, result)

    pool = ThreadPoolExecutor(workers, thread_name_prefix="volpomp")
    try:
        pending = {pool.submit(copy_context().run, work, position) for position in jobs}
        while pending:
            # The timeout lets Ctrl-C through on platforms where waiting would block it.
            finished, pending = wait(pending, timeout=_POLL_SECONDS, return_when=FIRST_COMPLETED)
            for future in finished:
                future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def on_dask(jobs: Jobs, keep: Keep, cluster: Any) -> None:
    """Run the jobs on a ``Client``, or through a scheduler's address.

    Results come back here to be kept, so workers need no shared disk. Dask reruns the jobs of a
    worker that dies.
    """
    try:
        import distributed
    except ImportError:
        raise ValueError("a Dask cluster needs the dask extra: pip install '.[dask]'") from None
    with ExitStack() as stack:
        client = cluster
        if isinstance(cluster, str):
            try:
                client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
            except (OSError, ValueError) as error:
                raise ConnectionError(f"no Dask scheduler answers at {cluster}: {error}") from None
        futures = {client.submit(_call, job, pure=False): at for at, job in jobs.items()}
        stack.callback(client.cancel, list(futures))
        for future in distributed.as_completed(futures, loop=client.loop):
            keep(futures[future], future.result())


def _call(job: Callable[[], Any]) -> Any:
    token = on_cluster.set(True)
    try:
        return job()
    finally:
        on_cluster.reset(token)
