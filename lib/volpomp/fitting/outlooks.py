"""What a fitted model expects of each later day and period, at fixed parameters.

Forecasts are tables with a row per day, or per period. Their columns are the log score (0 for a
period), the PIT, the value at risk at each probability, and the expected shortfall at each.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpomp import _interrupt
from volpomp.errors import FilterError
from volpomp.fitting.result import Fit
from volpomp.garch.futures import futures
from volpomp.inference.forecasting import onward
from volpomp.inference.grid import GridLikelihood, grid_applies
from volpomp.inference.inputs import observations
from volpomp.inference.lattice.likelihood import ACCURACY
from volpomp.inference.risk import mixture_risk, sample_risk
from volpomp.inference.scale_mixture import ScaleMixture, only_scales
from volpomp.inference.successors import Successors, may_hide_rare_events
from volpomp.inference.swarm import Swarm
from volpomp.models import arrays
from volpomp.models.interface import Array, Model

SCORE, PIT, RISK = 0, 1, slice(2, None)
Tables = tuple[Array, Array]


@dataclass(frozen=True)
class Terms:
    """What to forecast, and with how much work. ``level`` is that of the fits."""

    probabilities: tuple[float, ...]
    horizon: int
    level: int
    particles: int
    paths: int
    #: The version of the stored forecasts, which is thus part of their key.
    layout: int = 1

    @property
    def levels(self) -> Array:
        return np.array(self.probabilities)

    def origins(self, first: int, stop: int) -> range:
        """Where each whole period begins."""
        return range(first, stop - self.horizon + 1, self.horizon)

    def blank(self, first: int, stop: int) -> Tables:
        sizes = stop - first, len(self.origins(first, stop))
        daily, periods = (np.full((n, 2 + 2 * len(self.probabilities)), math.nan) for n in sizes)
        return daily, periods

    def period(self, steps: Iterator[Array], later: Array) -> Any:
        """The row of the period that ``later`` begins with, from its simulated returns."""
        _interrupt.check()
        totals = np.sum(list(itertools.islice(steps, self.horizon)), axis=0)
        if not np.isfinite(totals).all():  # The model has exploded, and this is no forecast.
            return math.nan
        pit = (np.sum(totals < later[: self.horizon].sum()) + 0.5) / (len(totals) + 1)
        return [0, pit, *sample_risk(totals, self.levels)[1:]]


def _by_recursion(garch: Any, y: Array, first: int, terms: Terms, rng: Any) -> Tables:
    daily, periods = terms.blank(first, len(y))
    whole, params = garch.apply(y), garch.params.to_numpy()
    risks = [-whole.quantile(q) for q in terms.probabilities]
    risks += [whole.shortfall(q) for q in terms.probabilities]
    daily[:] = np.column_stack([whole.cond_loglik, whole.pit(), *risks])[first:]
    for row, n in enumerate(terms.origins(first, len(y))):
        steps = futures(replace(whole.likelihood, y=y[:n]), params, terms.paths, rng)
        periods[row] = terms.period(steps, y[n:])
    return daily, periods


def _chance_below(model: Model, theta: Mapping[str, float], x: Array, y: float, rng: Any) -> float:
    if model.cdf is not None:
        return float(np.nanmean(arrays.cdf(model, [y], x, theta)))
    return float(np.mean(arrays.draw(model, np.tile(x, 8), theta, rng)[0] < y))


def _at_first(model: Model, theta: Any, y: Array, first: int, particles: int, rng: Any) -> Swarm:
    """A swarm that has filtered the past, which alone decides if it needs double precision."""
    streams = rng.spawn(2)
    trial = Swarm(model, observations(model, y[:first]), theta, 256, streams[0])
    trial.start()
    trial.advance(first)
    swarm = Swarm(model, observations(model, y), theta, particles, streams[1])
    swarm.audited = False
    swarm.start(precise=trial.precise)
    swarm.advance(first)
    return swarm


def _by_filter(swarm: Swarm, y: Array, terms: Terms, rng: Any) -> Tables:
    model, theta, first, levels = swarm.model, swarm.theta, swarm.seen, terms.levels
    (daily, periods), origins = terms.blank(first, len(y)), terms.origins(first, len(y))
    successors = Successors(swarm, rng) if may_hide_rare_events(model) else None
    x, scales = swarm.parents[: len(model.states)].astype(float), []
    quick = not successors and only_scales(model, theta, x)
    mixture = ScaleMixture(model, theta, x) if quick else None
    for n, row in enumerate(daily, first):
        if n in origins:
            periods[origins.index(n)] = terms.period(onward(swarm, terms.paths, rng, {}), y[n:])
        many = successors.of(swarm.parents, n) if successors else None
        try:
            swarm.advance(n + 1)
        except FilterError:
            row[SCORE] = -math.inf
            break
        row[SCORE] = swarm.conditional_logliks()[n]
        x = swarm.states.astype(float) if many is None else many
        if mixture:
            scales.append(mixture.scales(x))
        else:
            x = x[:, np.isfinite(x).all(axis=0)]
            row[RISK] = mixture_risk(model, theta, x, levels, rng, finely=many is not None)[0][1:]
            row[PIT] = _chance_below(model, theta, x, y[n], rng)
    if mixture and (days := len(scales)):
        daily[:days, RISK] = mixture.risk(np.array(scales), levels)
        daily[:days, PIT] = mixture.chance_below(y[first : first + days], np.array(scales))
    return daily, periods


def _by_states(found: Fit, model: Model, y: Array, first: int, terms: Terms, rng: Any) -> Tables:
    try:
        swarm = _at_first(model, found.params, y, first, terms.particles, rng)
    except FilterError:
        return terms.blank(first, len(y))
    daily, periods = _by_filter(swarm, y, terms, rng)
    # Particles understate the density of a crash, which the grid does not.
    if found.method == "exact" and grid_applies(model, found.params, data=swarm.data):
        with suppress(FilterError):
            exact = GridLikelihood(model, swarm.data).solve(found.params)
            if exact.error <= ACCURACY:
                daily[:, SCORE] = exact.terms[first:]
    return daily, periods


def outlooks(found: Fit | None, y: Array, first: int, terms: Terms, seed: int) -> Tables:
    """The daily and the period forecasts of ``y[first:]``, with NaN where there is none."""
    if found is None or found.failed:
        return terms.blank(first, len(y))
    arguments = y - found.mean, first, terms, np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        if found.model is None:
            daily, periods = _by_recursion(found.garch, *arguments)
        else:
            daily, periods = _by_states(found, found.model, *arguments)
    daily[:, RISK] -= found.mean
    periods[:, RISK] -= found.mean * terms.horizon
    return daily, periods
