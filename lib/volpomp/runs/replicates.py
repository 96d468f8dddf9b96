"""Carry out seeded tasks: look each up in the cache, compute the rest and save them."""

import functools
import os
import re
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from volpomp import doubts
from volpomp._paths import resource, user_cache
from volpomp.runs import dependencies, keys
from volpomp.runs.cache import CAUTIONS_FIELD, CLOCK_LAG, Cache, Record, as_record
from volpomp.runs.executors import Jobs, Keep
from volpomp.runs.progress import Progress

Task = Callable[..., Mapping[str, Any]]


def open_cache(folder: str | Path | bool, fresh: bool) -> Cache | None:
    """Return the cache for ``Run``'s arguments ``cache`` and ``fresh``; None if it is off."""
    if folder is False:
        return None
    setting = os.environ.get
    since = time.time() - CLOCK_LAG if fresh else float(setting("VOLPOMP_FRESH") or 0)
    bundled = "" if since else setting("VOLPOMP_BUNDLED_CACHE", resource("cache"))
    if folder is True:
        folder = setting("VOLPOMP_CACHE") or user_cache() / "results"
    log = setting("VOLPOMP_CACHE_LOG")
    return Cache(
        Path(folder), Path(bundled) if bundled else None, since, Path(log) if log else None
    )


def label_of(function: Task) -> str:
    return getattr(function, "__name__", "task").strip("_").replace("_", " ")


def _record_of(function: Task, seed: int, arguments: Mapping[str, Any], silent: bool) -> Record:
    """Run a task, and keep its doubts with its result."""
    with doubts.collected(silent=silent) as raised:
        record = as_record(function(seed=seed, **arguments))
    return record | {CAUTIONS_FIELD: np.array(raised)} if raised else record


def compute(
    label: str,
    function: Task,
    cases: Sequence[Mapping[str, Any]],
    arguments: Mapping[str, Any],
    seed: int,
    cache: Cache | None,
    execute: Callable[[Jobs, Keep], None] | None = None,
    *,
    remote: bool = False,
) -> list[dict[str, Any]]:
    """Return the result of ``function(seed=..., **arguments, **case)`` for each case.

    Each case gets its own seed, spawned from ``seed``. Results that are not in the cache are
    computed by ``execute``, or else in this thread, and saved. ``label`` names the cache's
    subfolder and the progress line. ``remote`` says that ``execute`` uses other processes.

    Doubts are saved with each result, so a cached result gives the same warnings as a new one.
    """
    # A user's task warns as it runs, in this process, since it may want to catch the warning.
    silent = remote or not dependencies.is_user_code(function)
    kind = re.sub(r"\W+", "-", label).strip("-") or "task"
    streams = np.random.SeedSequence(seed).spawn(len(cases))
    seeds = [int(stream.generate_state(1, np.uint64)[0] >> 1) for stream in streams]
    entries: list[str] = []
    records: dict[int, Record] = {}
    if cache:
        for position, key in enumerate(keys.replicate_keys(function, arguments, cases, seeds)):
            entries.append(f"{kind}/{key}.npz")
            if (record := cache.load(entries[-1])) is not None:
                records[position] = record
    jobs = {
        position: functools.partial(
            _record_of, function, seeds[position], {**arguments, **case}, silent
        )
        for position, case in enumerate(cases)
        if position not in records
    }
    progress = Progress(label, len(records), len(cases))

    def keep(position: int, record: Record) -> None:
        if cache:
            cache.save(entries[position], record)
        records[position] = record
        if execute:
            progress.tick()

    if jobs and cache:
        cache.require_writable(entries[0])
    if jobs and execute:
        execute(jobs, keep)
    else:
        for position, job in jobs.items():
            keep(position, job())
    raised: list[doubts.Caution] = []
    for position in range(len(cases)):
        pairs = records[position].pop(CAUTIONS_FIELD, np.array([])).tolist()
        if silent or position not in jobs:
            raised += [doubts.Caution(*pair) for pair in pairs]
    doubts.report_all(raised, stacklevel=4)
    return [
        {name: a if a.ndim else a.item() for name, a in records[position].items()}
        for position in range(len(cases))
    ]
