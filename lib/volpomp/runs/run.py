"""Replicated computations at a run level: seeded, parallel and cached."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from volpomp.core import arguments
from volpomp.core.averaging import logmeanexp
from volpomp.core.if2 import RandomWalk, walk_sizes
from volpomp.core.model import Model
from volpomp.core.particles import memory_needed
from volpomp.information.standard_errors import Information, measure_information
from volpomp.runs import executors
from volpomp.runs.levels import LEVELS
from volpomp.runs.replicates import Task, compute, label_of, open_cache
from volpomp.runs.searches import (
    Box,
    Evaluation,
    Search,
    bounds_of,
    evaluate_once,
    search_once,
    tabulate,
    warn_of_best_search,
)

if TYPE_CHECKING:
    from volpomp.grid.fit import GridFit

_Choice = TypeVar("_Choice")


def _identical_cases(count: int) -> list[dict[str, Any]]:
    """Return ``count`` cases with no arguments of their own, which differ only in their seeds."""
    return [{}] * arguments.count("count", count)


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
        A Dask cluster to use instead of threads. By default ``VOLPOMP_SCHEDULER``, if set; False
        ignores that variable. A run inside a job on a cluster always uses threads.
    cache : path or bool
        The folder of saved results. True means ``VOLPOMP_CACHE`` or the user's cache folder; False
        neither reads nor saves anything.
    fresh : bool
        Recompute, and replace, whatever was saved before now.

    Attributes
    ----------
    particles, iterations, evaluations, local_searches, global_searches : int
        The level's defaults, which each method can override.

    Examples
    --------
    >>> run = vp.Run(level=1, seed=1)
    >>> run.particles, run.evaluations
    (100, 4)
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
    >>> first = run.evaluate(model, y, theta)
    >>> again = run.evaluate(model, y, theta)  # Read from the cache.
    >>> print(first.loglik == again.loglik)
    True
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
        if not isinstance(settled := arguments.settled(seed), int):
            raise ValueError(f"a run's seed must be a whole number, not {seed!r}")
        self.level, self.seed = int(level), settled
        self.particles, self.iterations, self.evaluations = LEVELS[level][:3]
        self.local_searches, self.global_searches = LEVELS[level][3:]
        self.workers = arguments.count(
            "workers", executors.default_workers() if workers is None else workers
        )
        inherited = None if scheduler is False else os.environ.get("VOLPOMP_SCHEDULER")
        self._scheduler = scheduler or inherited
        self._cache = open_cache(cache, fresh)

    def __repr__(self) -> str:
        return f"Run(level={self.level}, seed={self.seed})"

    def _identity(self) -> Any:
        """What stands for this run in a cache key: the settings that affect results."""
        sizes = self.particles, self.iterations, self.evaluations
        return self.level, self.seed, sizes, self.local_searches, self.global_searches

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_scheduler": None, "_cache": None}  # A worker can use neither.

    def by_level(self, first: _Choice, second: _Choice, third: _Choice) -> _Choice:
        """Return the argument that belongs to this run's level.

        Examples
        --------
        >>> vp.Run(level=2).by_level(100, 1000, 10_000)
        1000
        """
        return (first, second, third)[self.level - 1]

    def replicate(self, function: Task, count: int, /, **arguments: Any) -> list[dict[str, Any]]:
        """Return ``function(seed=..., **arguments)`` for ``count`` different seeds.

        Parameters
        ----------
        function : callable
            Takes an integer ``seed`` and returns a dict of numbers, text or arrays of them. Its
            code, and the variables and functions that it reads, are part of the cache key.
        count : int
            Raising it later reuses the replicates already made.

        Examples
        --------
        >>> def worst_day(seed, n):
        ...     theta = dict(mu=0, phi=0.97, sigma=0.2)
        ...     y = vp.simulate(vp.models.basic_sv(), theta, n, seed).y
        ...     return {"loss": -y.min()}
        >>> run = vp.Run(seed=1)
        >>> years = run.replicate(worst_day, 5, n=250)
        >>> len(years), years[:3] == run.replicate(worst_day, 3, n=250)
        (5, True)
        """
        return self.map(function, _identical_cases(count), **arguments)

    def map(
        self, function: Task, cases: Iterable[Mapping[str, Any]], /, **arguments: Any
    ) -> list[dict[str, Any]]:
        """As :meth:`replicate`, with one replicate for each dict of further arguments.

        Examples
        --------
        >>> def loglik(seed, y, phi):
        ...     model, theta = vp.models.basic_sv(), dict(mu=0, phi=phi, sigma=0.2)
        ...     return {"value": vp.pfilter(model, y, theta, seed=seed).loglik}
        >>> y = vp.datasets.sp500_returns("2011", "2012")
        >>> low, high = vp.Run(seed=1).map(loglik, [{"phi": 0.5}, {"phi": 0.97}], y=y)
        >>> print(high["value"] - low["value"] > 40)
        True
        """
        return self._compute(label_of(function), function, list(cases), arguments)

    def once(self, function: Task, /, **arguments: Any) -> dict[str, Any]:
        """As one :meth:`replicate`, but in the calling thread, so that it may itself use a run.

        Examples
        --------
        >>> def filtered(seed, y):
        ...     model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
        ...     return {"ess": vp.pfilter(model, y, theta, seed=seed).ess.to_numpy()}
        >>> y = vp.datasets.sp500_returns("2011", "2012")
        >>> vp.Run(seed=1).once(filtered, y=y)["ess"].shape
        (502,)
        """
        return compute(label_of(function), function, [{}], arguments, self.seed, self._cache)[0]

    def evaluate(
        self,
        model: Model,
        y: Any,
        theta: Mapping[str, float],
        *,
        particles: int | None = None,
        evaluations: int | None = None,
        covariates: Any = None,
        missing: str = "raise",
    ) -> Evaluation:
        """Estimate the log-likelihood, and its standard error, from replicated filters.

        Examples
        --------
        >>> y = vp.datasets.sp500_returns("2011", "2012")
        >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
        >>> found = vp.Run(level=2, seed=1).evaluate(model, y, theta)
        >>> exact = vp.grid_filter(model, y, theta)
        >>> print(len(found.logliks), abs(found.loglik - exact.loglik) < 1.5)
        10 True
        """
        given = arguments.observations(model, y, covariates, missing).options
        theta, particles = model.checked(theta), self.size("particles", particles)
        cases: list[dict[str, Any]] = [{}] * self.size("evaluations", evaluations)
        self.require_memory(memory_needed(model, particles), particles, len(cases))
        shared = {"model": model, "y": y, "theta": theta, "particles": particles}
        records = self._compute("evaluation", evaluate_once, cases, shared | given)
        logliks = np.array([record["loglik"] for record in records])
        return Evaluation(*logmeanexp(logliks), logliks, model.name, theta, particles)

    def local_search(
        self, model: Model, y: Any, start: Mapping[str, float], **options: Any
    ) -> Search:
        """Run IF2 repeatedly from one start. The options are those of :meth:`global_search`.

        Examples
        --------
        >>> y = vp.datasets.sp500_returns("2011", "2012")
        >>> model, start = vp.models.basic_sv(), dict(mu=1, phi=0.8, sigma=0.5)
        >>> found = vp.Run(level=1, seed=1).local_search(model, y, start, particles=300)
        >>> gain = found.loglik - vp.grid_filter(model, y, start).loglik
        >>> print(len(found.table), gain > 45)
        10 True
        """
        options["searches"] = self.size("local_searches", options.get("searches"))
        start, options["fixed"] = arguments.held(start, options.get("fixed", ()))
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
        covariates: Any = None,
        missing: str = "raise",
    ) -> Search:
        """Run IF2 from random starts, evaluate each estimate, then evaluate the best afresh.

        Parameters
        ----------
        box : mapping
            For each parameter, ``(low, high)`` for a uniform draw, or a single starting value.
        searches, particles, iterations, evaluations : int, optional
            By default, the level's.
        rw_sd, cooling_fraction_50, fixed, covariates, missing
            As for :func:`if2`.

        Examples
        --------
        >>> y = vp.datasets.sp500_returns("2011", "2012")
        >>> model = vp.models.basic_sv()
        >>> box = dict(mu=(-1, 1), phi=(0.8, 0.99), sigma=(0.1, 0.5))
        >>> found = vp.Run(level=1, seed=1).global_search(model, y, box, particles=300)
        >>> list(found.table)
        ['loglik', 'se', 'mu', 'phi', 'sigma']
        >>> print(vp.grid_fit(model, y, found.params).loglik - found.loglik < 5)
        True
        """
        data = arguments.observations(model, y, covariates, missing)
        box, held = arguments.held(box, fixed)
        box, particles = bounds_of(model, box), self.size("particles", particles)
        evaluations = self.size("evaluations", evaluations)
        iterations = self.size("iterations", iterations)
        cases: list[dict[str, Any]] = [{}] * self.size("global_searches", searches)
        self.require_memory(
            memory_needed(model, particles, len(model.params)), particles, len(cases)
        )
        shared = {
            "model": model,
            "y": y,
            "box": box,
            "particles": particles,
            "iterations": iterations,
            "evaluations": evaluations,
            "rw_sd": walk_sizes(model, rw_sd, held, data, box),
            "cooling_fraction_50": cooling_fraction_50,
        }
        records = self._compute("search", search_once, cases, shared | data.options)
        found = tabulate(model, records)
        warn_of_best_search(model, records[found["table"]["loglik"].argmax()], particles)
        best = self.evaluate(
            model, y, found["params"], particles=particles, evaluations=evaluations, **data.options
        )
        found |= {"model": model.name, "particles": particles, "iterations": iterations}
        return Search(loglik=best.loglik, se=best.se, **found)

    def grid_fit(
        self,
        model: Model,
        y: Any,
        start: Mapping[str, float],
        *,
        fixed: Iterable[str] = (),
        covariates: Any = None,
        missing: str = "raise",
    ) -> "GridFit":
        """Return :func:`grid_fit` through the cache. The level makes no difference.

        Examples
        --------
        >>> y = vp.datasets.sp500_returns("2011", "2012")
        >>> model, start = vp.models.basic_sv(), dict(mu=0, phi=0.9, sigma=0.3)
        >>> fit = vp.Run().grid_fit(model, y, start)
        >>> print(f"{fit.loglik:.1f}")
        -709.3
        """
        from volpomp.runs import exact  # SciPy is slow to import.

        given = arguments.observations(model, y, covariates, missing).options
        start, held = arguments.held(start, fixed)
        shared = {"model": model, "y": y, "start": model.checked(start), "held": sorted(held)}
        return exact.restored(model, held, *self.replicate(exact.exact_fit, 1, **shared, **given))

    def standard_errors(
        self,
        model: Model,
        y: Any,
        theta: Mapping[str, float],
        *,
        particles: int | None = None,
        fixed: Iterable[str] = (),
        covariates: Any = None,
        missing: str = "raise",
    ) -> Information:
        """Move an estimate to the nearby peak, and measure its standard errors by particles.

        This takes a few hundred filters at any level: of 1,500 particles, or more if noisy.
        """
        given = arguments.observations(model, y, covariates, missing).options
        return measure_information(self.replicate, model, y, theta, particles, fixed, given)

    def size(self, name: str, given: int | None) -> int:
        """Return ``given`` as a count, or for None the level's attribute of this name."""
        return arguments.count(name.split("_")[-1], getattr(self, name) if given is None else given)

    def require_memory(self, each: int, particles: int, replicates: int) -> None:
        """Refuse replicates of ``each`` bytes if those that run at once would not fit."""
        if not self._scheduler:
            at_once = min(self.workers, replicates)
            arguments.require_memory(
                each * at_once, f"{particles:,} particles on {at_once} worker(s)"
            )

    def _compute(
        self, label: str, task: Task, cases: Sequence[Mapping[str, Any]], shared: Mapping[str, Any]
    ) -> list[dict[str, Any]]:
        execute = partial(executors.on_threads, workers=self.workers)
        if remote := bool(self._scheduler) and not executors.on_cluster.get():
            execute = partial(executors.on_dask, cluster=self._scheduler)
        return compute(label, task, cases, shared, self.seed, self._cache, execute, remote=remote)
