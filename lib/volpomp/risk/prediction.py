"""The distribution of each day's hidden state, given the earlier observations.

Every forecast starts here: :func:`predictions` serves ``predictive``, ``forecast``, ``rolling``,
fits, posteriors and the commands. It uses the grid filter wherever that applies, and a particle
filter elsewhere.

After a return that few particles can explain, a particle filter's weights degenerate: nearly all
the weight falls on a handful of particles, and the volatility that they give is too low. The filter
is then called *starved*. Such a day is filtered again with many more particles, and a doubt is
reported if even those are too few.
"""

import contextlib
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpomp import doubts
from volpomp.core.arguments import Observations, Seed
from volpomp.core.model import Array, Model
from volpomp.core.particles import Swarm
from volpomp.errors import FilterError
from volpomp.grid.likelihood import grid_applies
from volpomp.grid.prediction import grid_days
from volpomp.risk.successors import Successors, may_hide_rare_events

#: The number of days for which an extreme return, or a starved filter, still bears on a forecast.
MEMORY = 60

# A filter is starved if its effective sample size (ESS) is under this share of its particles. An
# ESS of 200 is always enough, as it leaves an error of about 1.5% in the next day's volatility.
_STARVED_SHARE, _ENOUGH_ESS = 0.025, 200
# The multiples of the particles that are tried on a starved day, and the most that fit in 200 MB.
_MULTIPLES, _MOST_PARTICLES = (32, 256), 2**20
# A model that misses every day cannot be mended, so the attempts are limited.
_FREE_ATTEMPTS, _DAYS_PER_ATTEMPT = 4, 50
#: The days between saved copies of the particles, from which a starved filter starts again.
_CHECKPOINT_EVERY = 20
#: The trial filter only finds out whether single precision is enough, so it can be small.
_TRIAL_PARTICLES = 256


@dataclass(frozen=True)
class Prediction:
    """The prediction distribution: the states at position ``n``, given the earlier observations.

    Attributes
    ----------
    states : array shaped (states, points)
    weights : array or None
        The probability of each of the grid's nodes. Particles are equally likely, and have None.
    score : float
        The log-density of observation ``n`` under this prediction.
    ess : float
        The particles' effective sample size, once they have seen observation ``n``.
    filtered, ancestors : array or None
        The particles after resampling by observation ``n``, and for each the position of its
        ancestor among the day before's.
    stand_ins : dict
        For a missing observation that a later step needs, by its position, each point's draw.
    """

    n: int
    states: Array
    weights: Array | None
    score: float
    ess: float = np.nan
    filtered: Array | None = None
    ancestors: Any = None
    stand_ins: Mapping[int, Array] | None = None


def predictions(
    model: Model,
    data: Observations,
    theta: Mapping[str, float],
    first: int,
    particles: int,
    seed: Seed,
    *,
    known: int | None = None,
    exact: bool = True,
) -> Iterator[Prediction]:
    """Yield a :class:`Prediction` for each position from ``first`` on.

    Whether particles need double precision is decided on the first ``known`` observations, by
    default all of them. Nothing else in a prediction depends on later data. With ``exact`` false,
    particles are used even where the grid applies.
    """
    n = first
    if exact and grid_applies(model, theta, data=data):
        for day in grid_days(model, data, theta, first):
            found = Prediction(n, day.states, day.weights, day.score)
            if np.isnan(day.score):  # The grid failed on this day, so particles take over.
                rest = _Particles(model, data, theta, particles, seed, known).days(n)
                yield replace(found, score=next(rest).score)
                yield from rest
                return
            yield found
            n += 1
    if n < len(data):
        yield from _Particles(model, data, theta, particles, seed, known).days(n)


def extended(data: Observations, covariates: Mapping[str, Array]) -> Observations:
    """The data with one more row, which is missing, so that its prediction is a forecast."""
    values = np.vstack([data.values, np.full((1, data.values.shape[1]), np.nan)])
    given = {name: np.append(past, covariates[name][0]) for name, past in data.covariates.items()}
    return Observations(values, data.index.append(data.index[-1:]), given)


class _Particles:
    """A bootstrap filter that repeats a starved day with more particles.

    Until the first such day it is the filter of ``pfilter``, for the same seed.
    """

    def __init__(
        self,
        model: Model,
        data: Observations,
        theta: Mapping[str, float],
        particles: int,
        seed: Seed,
        known: int | None,
    ) -> None:
        self.model, self.data, self.theta = model, data, theta
        self.swarm = Swarm(model, data, theta, particles, np.random.default_rng(seed))
        # Streams apart from the filter's, whose position depends on the length of the data.
        self.streams = (
            np.random.Generator(np.random.PCG64(seed).jumped(k)) for k in range(3, 2**62)
        )
        past = data if known is None else data.head(known)
        self.trial = Swarm(model, past, theta, _TRIAL_PARTICLES, next(self.streams))
        self.enough = min(max(_STARVED_SHARE * self.swarm.particles, 2), _ENOUGH_ESS)
        self.checkpoints: deque[tuple[int, Array]] = deque(maxlen=MEMORY // _CHECKPOINT_EVERY)
        self.attempts = 0
        self.starved: list[tuple[int, float]] = []

    def days(self, first: int) -> Iterator[Prediction]:
        swarm, count = self.swarm, len(self.model.states)
        rare = may_hide_rare_events(self.model)
        successors = Successors(swarm, next(self.streams)) if rare else None
        self._start(max(first - MEMORY, 0))
        for n in range(swarm.seen, len(self.data)):
            if n % _CHECKPOINT_EVERY == 0 or not self.checkpoints:
                self.checkpoints.append((n, swarm.parents.copy()))
            wanted = n >= first
            many = successors.of(swarm.parents, n) if successors and wanted else None
            swarm.advance(n + 1)
            score, ess = swarm.last_step()
            if ess < self.enough < swarm.particles:
                score = self._refilter(n, score, ess)
            if wanted:
                rows = swarm.rows(n).astype(float) if many is None else many
                earlier = range(max(n + 1 - self.model.lag, 0), n) if swarm.gaps.rows else ()
                drawn = {k: rows[r] for k in earlier for r in swarm.gaps.rows_of(k).values()}
                filtered, ancestors = swarm.parents[:count].copy(), swarm.ancestors.copy()
                if n == len(self.data) - 1:  # Now, as the caller need not ask for another day.
                    self._report()
                yield Prediction(n, rows[:count], None, score, ess, filtered, ancestors, drawn)

    def _start(self, stop: int) -> None:
        """Filter up to ``stop``, in the precision that a small trial filter turns out to need."""
        with doubts.collected(), contextlib.suppress(FilterError):  # The main filter reports.
            self.trial.start()
            self.trial.advance(len(self.trial.data))
        self.swarm.audited = False
        self.swarm.start(precise=self.trial.precise)
        self.swarm.advance(stop)

    def _refilter(self, n: int, score: float, ess: float) -> float:
        """Filter again with more particles, from the oldest checkpoint to day ``n``.

        The main filter continues from a subsample of those particles. Returns day ``n``'s log
        predictive density, which stays ``score`` if no attempt is allowed.
        """
        swarm, (start, parents) = self.swarm, self.checkpoints[0]
        self.attempts += 1
        allowed = self.attempts <= _FREE_ATTEMPTS + n // _DAYS_PER_ATTEMPT
        sizes = {min(k, _MOST_PARTICLES // swarm.particles) for k in _MULTIPLES} - {0, 1}
        for multiple in sorted(sizes) if allowed else ():
            with doubts.collected():  # They would repeat those of the first filter.
                size = multiple * swarm.particles
                large = Swarm(self.model, self.data, self.theta, size, next(self.streams))
                large.audited = False
                large.start(precise=swarm.precise)
                if start:
                    large.seen = start
                    large.parents[:] = np.repeat(parents, multiple, axis=1)
                large.advance(n + 1)
            swarm.parents[:] = large.parents[:, multiple // 2 :: multiple]
            self.checkpoints.append((n + 1, swarm.parents.copy()))
            score, ess = large.last_step()
            # The ESS grows at most in proportion to the particles.
            if ess >= self.enough or ess * max(sizes) / multiple < self.enough / 2:
                break
        if ess < self.enough:
            self.starved.append((n, ess))
        return score

    def _report(self) -> None:
        """Report the filter's problems, and the worst day that stayed starved."""
        for problem in dict.fromkeys(self.swarm.problems() or self.trial.problems()):
            doubts.report("filter", problem)
        if self.starved:
            n, ess = min(self.starved, key=lambda day: day[1])
            others = f", and on {len(self.starved) - 1} other day(s)" * (len(self.starved) > 1)
            doubts.report(
                "starved",
                f"the particle filter of model {self.model.name!r} is starved at "
                f"{self.data.label(n)}, where its effective sample size is {ess:.0f}{others}; "
                "the risk figures of the following weeks may be far too low. Check the data, or "
                "use a model with heavier tails and an exact likelihood, such as robust-sv",
            )
