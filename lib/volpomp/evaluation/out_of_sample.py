"""Out-of-sample forecasts from one fit, with its parameters held fixed.

Forecasts come as two arrays: one with a row per day, and one with a row per period of ``horizon``
days. Their columns are the log score (0 for a period), the probability integral transform (PIT),
the value at risk at each probability, and the expected shortfall at each.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpomp import _interrupt
from volpomp.core.arguments import observations
from volpomp.core.model import Array, Model
from volpomp.errors import FilterError
from volpomp.garch.forecasting import simulated_paths
from volpomp.garch.moments import first_infinite_step
from volpomp.mle.result import Fit
from volpomp.risk.distributions import risk_of
from volpomp.risk.figures import sample_risk
from volpomp.risk.forecast_table import Step
from volpomp.risk.forecasting import simulated_steps
from volpomp.risk.measurement import Measurement
from volpomp.risk.prediction import predictions

#: The columns of a table of forecasts.
SCORE, PIT, RISK = 0, 1, slice(2, None)
Tables = tuple[Array, Array]


@dataclass(frozen=True)
class Terms:
    """The settings of the forecasts. ``level`` is the run level of the fits."""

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

    @property
    def shortfalls(self) -> slice:
        """The columns of the expected shortfall, which alone may be NaN in a forecast."""
        return slice(2 + len(self.probabilities), None)

    def origins(self, first: int, stop: int) -> range:
        """Where each whole period begins."""
        return range(first, stop - self.horizon + 1, self.horizon)

    def blank(self, first: int, stop: int) -> Tables:
        """The daily and the period table for positions ``first`` to ``stop``, filled with NaN."""
        sizes = stop - first, len(self.origins(first, stop))
        daily, periods = (np.full((n, 2 + 2 * len(self.probabilities)), math.nan) for n in sizes)
        return daily, periods

    def period(self, steps: Iterator[Step], later: Array) -> Any:
        """One period's row, from the simulated ``steps`` and the actual returns ``later``."""
        _interrupt.check()
        totals = np.sum([step.returns for step in itertools.islice(steps, self.horizon)], axis=0)
        if not np.isfinite(totals).all():  # The model has exploded, and this is no forecast.
            return math.nan
        pit = (np.sum(totals < later[: self.horizon].sum()) + 0.5) / (len(totals) + 1)
        return [0, pit, *sample_risk(totals, self.levels)[0][1:]]


def _by_recursion(garch: Any, y: Array, first: int, terms: Terms, seed: int) -> Tables:
    """Forecast with a GARCH fit, whose variance follows from the past returns by a recursion."""
    (daily, periods), rng = terms.blank(first, len(y)), np.random.default_rng(seed)
    whole, params = garch.apply(y), garch.params.to_numpy()
    risks = [-whole.quantile(q) for q in terms.probabilities]
    risks += [whole.shortfall(q) for q in terms.probabilities]
    daily[:] = np.column_stack([whole.cond_loglik, whole.pit(), *risks])[first:]
    for row, n in enumerate(terms.origins(first, len(y))):
        steps = simulated_paths(replace(whole.likelihood, y=y[:n]), params, terms.paths, rng)
        periods[row] = terms.period(steps, y[n:])
    if first_infinite_step(whole.likelihood, params, terms.horizon):
        periods[:, terms.shortfalls] = math.nan
    return daily, periods


def _by_states(found: Fit, model: Model, y: Array, first: int, terms: Terms, seed: int) -> Tables:
    """Forecast with a model that has hidden states, by filtering through ``y``."""
    (daily, periods), origins = terms.blank(first, len(y)), terms.origins(first, len(y))
    data, theta = observations(model, y), found.params
    measure = Measurement(model, theta, seed)
    try:
        for day in predictions(model, data, theta, first, terms.particles, seed, known=first):
            n, law = day.n, measure(day.states, day.weights, {})
            daily[n - first] = day.score, law.below(y[n]), *risk_of(law, terms.levels)[1:]
            if n in origins:
                steps = simulated_steps(measure, data, day, terms.paths, {})
                periods[origins.index(n)] = terms.period(steps, y[n:])
    except FilterError as error:  # The model has no forecast from here on.
        if error.position is not None and error.position >= first:
            daily[error.position - first, SCORE] = -math.inf
    return daily, periods


def out_of_sample_forecasts(
    found: Fit | None, y: Array, first: int, terms: Terms, seed: int
) -> Tables:
    """The daily and the period forecasts of ``y[first:]``, with NaN where there is none."""
    if found is None or found.failed:
        return terms.blank(first, len(y))
    arguments = y - found.mean, first, terms, seed
    with np.errstate(all="ignore"):
        if found.model is None:
            daily, periods = _by_recursion(found.garch, *arguments)
        else:
            daily, periods = _by_states(found, found.model, *arguments)
    daily[:, RISK] -= found.mean
    periods[:, RISK] -= found.mean * terms.horizon
    return daily, periods
