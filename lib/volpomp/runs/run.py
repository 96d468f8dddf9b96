"""Replicated computations at a run level: seeded, parallel and cached."""

import functools
import os
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from volpomp._paths import resource, user_cache
from volpomp.inference import inputs
from volpomp.inference.averaging import logmeanexp
from volpomp.inference.iterated import RandomWalk, walk_sizes
from volpomp.inference.swarm import memory_needed
from volpomp.models.interface import Model
from volpomp.runs import executors, keys
from volpomp.runs.cache import Cache, Record, as_record
from volpomp.runs.levels import LEVELS
from volpomp.runs.progress import Progress
from volpomp.runs.searches import (
    Box,
    Evaluation,
    Search,
    bounds_of,
    evaluate_once,
    search_once,
    tabulate,
)

if TYPE_CHECKING:
    from volpomp.inference.grid_fit import GridFit

_Choice = TypeVar("_Choice")
_Task = Callable[..., Mapping[str, Any]]


def _open_cache(folder: str | Path | bool, fresh: bool) -> Cache | None:
    if folder is False:
        return None
    setting = os.environ.get
    # File times come from a clock that may lag by a few milliseconds.
    since = time.time() - 0.02 if fresh else float(setting("VOLPOMP_FRESH") or 0)
    bundled = "" if since else setting("VOLPOMP_BUNDLED_CACHE", resource("cache"))
    if folder is True:
        folder = setting("VOLPOMP_CACHE") or user_cache() / "results"
    log = setting("VOLPOMP_CACHE_LOG")
    return Cache(
        Path(folder), Path(bundled) if bundled else None, since, Path(log) if log else None
    )


def _record_of(function: _Task, seed: int, arguments: Mapping[str, Any]) -> Record:
    return as_record(function(seed=seed, **arguments))


class Run:
    """Runs replicates in parallel at a run level, and saves each as it finishes.

    A replicate's seed derives from the run's seed and its own number, so results do not depend on
    the workers, their order or any interruption. Repeating a call reads the cache.

    Parameters
    ----------
    level : {1, 2, 3}
        Sets the attributes below: 1 checks that code runs, 2 explores, 3 gives final results.
    seed : int
    workers : int, optional
        Threads to use. By default ``VOLPOMP_WORKERS``, or every core this process may use.
    scheduler : str or distributed.Client, optional
        A Dask cluster to use instead of threads. By default ``VOLPOMP_SCHEDULER``, if set.
    cache : path or bool
        The folder of saved results. True means ``VOLPOMP_CACHE`` or the user's cache folder; False
        neither reads nor saves anything.
    fresh : bool
        Recompute, and replace, whatever was saved before now.

    Attributes
    ----------
    particles, iterations, evaluations, local_searches, global_searches : int
        The level's defaults, which each method can override.
    """

    def __init__(
        self,
        level: int = 2,
        seed: int = 531,
        *,
        workers: int | None = None,
        scheduler: Any = None,
        cache: str | Path | bool = True,
        fresh: bool = False,
    ) -> None:
        if level not in LEVELS:
            raise ValueError(f"the run level must be 1, 2 or 3, not {level!r}")
        if not isinstance(settled := inputs.settled(seed), int):
            raise ValueError(f"a run's seed must be a whole number, not {seed!r}")
        self.level, self.seed = int(level), settled
        self.particles, self.iterations, self.evaluations = LEVELS[level][:3]
        self.local_searches, self.global_searches = LEVELS[level][3:]
        if workers is None:
            text = os.environ.get("VOLPOMP_WORKERS") or str(executors.available_cores())
            self.workers = inputs.count("VOLPOMP_WORKERS", int(text) if text.isdecimal() else text)
        else:
            self.workers = inputs.count("workers", workers)
        self._scheduler = scheduler or os.environ.get("VOLPOMP_SCHEDULER")
        self._cache = _open_cache(cache, fresh)

    def __repr__(self) -> str:
        return f"Run(level={self.level}, seed={self.seed})"

    def _identity(self) -> Any:
        """What matters to a cached function that reads this object."""
        sizes = self.particles, self.iterations, self.evaluations
        return self.level, self.seed, sizes, self.local_searches, self.global_searches

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scheduler": None, "_cache": None}  # Neither can follow to a worker.

    def by_level(self, first: _Choice, second: _Choice, third: _Choice) -> _Choice:
        """Return the argument that belongs to this run's level."""
        return (first, second, third)[self.level - 1]

    def replicate(self, function: _Task, count: int, /, **arguments: Any) -> list[dict[str, Any]]:
        """Return ``function(seed=..., **arguments)`` for ``count`` different seeds.

        Parameters
        ----------
        function : callable
            Takes an integer ``seed`` and returns a dict of numbers, text or arrays of them. Its
            code, and the variables and functions that it reads, are part of the cache key.
        count : int
            Raising it later reuses the replicates already made.
        """
        return self.map(function, [{}] * inputs.count("count", count), **arguments)

    def map(
        self, function: _Task, cases: Iterable[Mapping[str, Any]], /, **arguments: Any
    ) -> list[dict[str, Any]]:
        """As :meth:`replicate`, with one replicate for each dict of further arguments."""
        name = getattr(function, "__name__", "task")
        return self._compute(name.strip("_").replace("_", " "), function, list(cases), arguments)

    def evaluate(
        self,
        model: Model,
        y: Any,
        theta: Mapping[str, float],
        *,
        particles: int | None = None,
        evaluations: int | None = None,
    ) -> Evaluation:
        """Estimate the log-likelihood, and its standard error, from replicated filters."""
        inputs.observations(model, y)
        theta, particles = model.checked(theta), self._size("particles", particles)
        cases: list[dict[str, Any]] = [{}] * self._size("evaluations", evaluations)
        self._require_memory(memory_needed(model, particles), particles, len(cases))
        arguments = {"model": model, "y": y, "theta": theta, "particles": particles}
        records = self._compute("evaluation", evaluate_once, cases, arguments)
        logliks = np.array([record["loglik"] for record in records])
        return Evaluation(*logmeanexp(logliks), logliks, model.name, theta, particles)

    def local_search(
        self, model: Model, y: Any, start: Mapping[str, float], **options: Any
    ) -> Search:
        """Run IF2 repeatedly from one start. The options are those of :meth:`global_search`."""
        options["searches"] = self._size("local_searches", options.get("searches"))
        return self.global_search(model, y, model.checked(start), **options)

    def global_search(
        self,
        model: Model,
        y: Any,
        box: Box,
        *,
        searches: int | None = None,
        particles: int | None = None,
        iterations: int | None = None,
        evaluations: int | None = None,
        rw_sd: RandomWalk = None,
        cooling_fraction_50: float = 0.5,
        fixed: Iterable[str] = (),
    ) -> Search:
        """Run IF2 from random starts, evaluate each estimate, then evaluate the best afresh.

        Parameters
        ----------
        box : mapping
            For each parameter, ``(low, high)`` for a uniform draw, or a single starting value.
        searches, particles, iterations, evaluations : int, optional
            By default, the level's.
        rw_sd, cooling_fraction_50, fixed
            As for :func:`if2`.
        """
        inputs.observations(model, y)
        particles, evaluations = (
            self._size("particles", particles),
            self._size("evaluations", evaluations),
        )
        iterations = self._size("iterations", iterations)
        cases: list[dict[str, Any]] = [{}] * self._size("global_searches", searches)
        self._require_memory(
            memory_needed(model, particles, len(model.params)), particles, len(cases)
        )
        arguments = {
            "model": model,
            "y": y,
            "box": bounds_of(model, box),
            "particles": particles,
            "iterations": iterations,
            "evaluations": evaluations,
            "rw_sd": walk_sizes(model, rw_sd, fixed),
            "cooling_fraction_50": cooling_fraction_50,
        }
        found = tabulate(model, self._compute("search", search_once, cases, arguments))
        best = self.evaluate(
            model, y, found["params"], particles=particles, evaluations=evaluations
        )
        found |= {"model": model.name, "particles": particles, "iterations": iterations}
        return Search(loglik=best.loglik, se=best.se, **found)

    def grid_fit(
        self, model: Model, y: Any, start: Mapping[str, float], *, fixed: Iterable[str] = ()
    ) -> "GridFit":
        """Return :func:`grid_fit` through the cache. The level makes no difference."""
        from volpomp.runs.exact import cached_grid_fit  # SciPy's optimisers are slow to import.

        return cached_grid_fit(self, model, y, start, fixed=fixed)

    def _size(self, name: str, given: int | None) -> int:
        return inputs.count(name.split("_")[-1], getattr(self, name) if given is None else given)

    def _require_memory(self, each: int, particles: int, replicates: int) -> None:
        if not self._scheduler:
            at_once = min(self.workers, replicates)
            inputs.require_memory(each * at_once, f"{particles:,} particles on {at_once} worker(s)")

    def _compute(
        self,
        label: str,
        function: _Task,
        cases: Sequence[Mapping[str, Any]],
        arguments: Mapping[str, Any],
    ) -> list[dict[str, Any]]:
        cache, kind = self._cache, re.sub(r"\W+", "-", label).strip("-") or "task"
        streams = np.random.SeedSequence(self.seed).spawn(len(cases))
        seeds = [int(stream.generate_state(1, np.uint64)[0] >> 1) for stream in streams]
        entries: list[str] = []
        records: dict[int, Record] = {}
        if cache:
            shared = keys.digest([function, sorted(arguments.items())])
            for position, (seed, case) in enumerate(zip(seeds, cases, strict=True)):
                entries.append(f"{kind}/{keys.digest([shared, seed, sorted(case.items())])}.npz")
                if (record := cache.load(entries[-1])) is not None:
                    records[position] = record
        jobs = {
            position: functools.partial(
                _record_of, function, seeds[position], {**arguments, **case}
            )
            for position, case in enumerate(cases)
            if position not in records
        }
        progress = Progress(label, len(records), len(cases))

        def keep(position: int, record: Record) -> None:
            if cache:
                cache.save(entries[position], record)
            records[position] = record
            progress.tick()

        if jobs and cache:
            cache.require_writable(entries[0])
        if jobs and self._scheduler:
            executors.on_dask(jobs, keep, self._scheduler)
        elif jobs:
            executors.on_threads(jobs, keep, self.workers)
        return [
            {name: a if a.ndim else a.item() for name, a in records[position].items()}
            for position in range(len(cases))
        ]
