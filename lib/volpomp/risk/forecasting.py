"""Forecasts of risk over the days after the data end, for a model with hidden states."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from volpomp import doubts
from volpomp.compiler import arrays
from volpomp.core.arguments import (
    Observations,
    Seed,
    count,
    observations,
    require_memory,
    settled,
)
from volpomp.core.guide import guide_of, name_of
from volpomp.core.model import Array, Model
from volpomp.core.observations import future_columns
from volpomp.core.simulate import continuation
from volpomp.risk.distributions import EvenMixture, ReturnDistribution, Tabulated
from volpomp.risk.extremes import about_extremes
from volpomp.risk.figures import tail_probabilities
from volpomp.risk.forecast_table import Forecast, Request, Step, tabulate
from volpomp.risk.measurement import Measurement, evenly
from volpomp.risk.prediction import MEMORY, Prediction, extended, predictions

__all__ = ["Forecast", "forecast"]

Theta = Mapping[str, float]

#: Enough for an error of about 0.5% in the next day's volatility.
PARTICLES = 10_000
# Errors whose mean is zero, to the accuracy of its integral, leave the returns uncorrelated.
_NO_MEAN = 1e-4


def simulated_steps(
    measurement: Measurement,
    data: Observations,
    start: Prediction,
    paths: int,
    ahead: Mapping[str, Array],
) -> Iterator[Step]:
    """Simulate the return at the position of ``start``, and then each later one.

    ``ahead`` holds the covariates from that position on.
    """
    model, theta, rng, law = measurement.model, measurement.theta, measurement.rng, measurement.law
    chosen = evenly(start.states, start.weights, paths, rng)
    x = start.states[:, chosen]
    y = arrays.draw(model, x, {**theta, **{name: v[0] for name, v in ahead.items()}}, rng)
    # If the model's lag is above 1, the next steps still read observations from before the start.
    drawn = start.stand_ins or {}
    due = [
        np.zeros(1) if k < 0 else drawn[k][None, chosen] if k in drawn else data.values[k]
        for k in range(start.n + 1 - model.lag, start.n)
    ]
    later = continuation(model, theta, x, [*due, y], rng, {n: v[1:] for n, v in ahead.items()})
    for states, returns in itertools.chain([(x, y)], later):
        variances = None
        if law is not None and abs(law.mean) < _NO_MEAN:
            with np.errstate(all="ignore"):
                variances = law.variance * np.exp(measurement.log_variances(states))
        yield Step(measurement.sign * returns[0], variances)


def _from_one_point(
    model: Model,
    data: Observations,
    theta: Theta,
    request: Request,
    sizes: tuple[int, int],
    ahead: Mapping[str, Array],
    seed: Seed,
    check_extremes: bool,
) -> tuple[ReturnDistribution, Iterator[Step]]:
    """Return the distribution of the next return, and the simulated paths, at one ``theta``.

    ``sizes`` is the number of particles and of paths. With ``check_extremes``, an extreme return
    among the last ``MEMORY`` is reported, unless the model is robust.
    """
    (particles, paths), guide = sizes, guide_of(model)
    check_extremes = check_extremes and not (guide and guide.robust)
    first = max(len(data) - MEMORY, 0) if check_extremes else len(data)
    measure, errors, predicted = Measurement(model, theta, seed), [], []
    for day in predictions(model, extended(data, ahead), theta, first, particles, seed):
        if day.n < len(data):
            past = measure(day.states, day.weights, data.given(day.n))
            errors.append(data.values[day.n, 0] - past.mean)
            predicted.append(past.spread if np.isnan(past.variance) else past.variance**0.5)
    if check_extremes:
        y = np.append(data.values[:first, 0] - np.nan_to_num(past.mean), errors)
        doubts.report_all(about_extremes(y, data.index, np.array(predicted), name_of(model)))
    measure = Measurement(model, theta, seed, request.sign, thorough=True)
    law = measure(day.states, day.weights, {name: values[0] for name, values in ahead.items()})
    return law, simulated_steps(measure, data, day, paths, ahead)


def forecast_tables(
    model: Model,
    data: Observations,
    thetas: Sequence[Theta],
    request: Request,
    particles: int,
    ahead: Mapping[str, Array],
    seeds: Sequence[Seed],
) -> dict[str, Array]:
    """The ``daily`` and ``cumulative`` figures, with the paths shared evenly among ``thetas``.

    Each of ``thetas`` has its own filter and its own seed, since the filtering distribution depends
    on the parameters. ``ahead`` holds the future covariates.
    """
    each = request.paths // len(thetas)
    nodes = len(model.programs["step"].nodes)
    require_memory(8 * request.paths * (nodes + 8), f"{request.paths:,} paths")
    model.require_unchanged()
    with doubts.collected() as raised:
        starts = [
            _from_one_point(model, data, theta, request, (particles, each), ahead, seed, k == 0)
            for k, (theta, seed) in enumerate(zip(thetas, seeds, strict=True))
        ]
    doubts.report_all(doubts.one_of_each(raised))
    laws, paths = zip(*starts, strict=True)

    def joined(parts: Sequence[Step]) -> Step:
        variances = [part.variances for part in parts if part.variances is not None]
        together = np.concatenate(variances) if len(variances) == len(parts) else None
        return Step(np.concatenate([part.returns for part in parts]), together)

    # The paths themselves are a larger sample than a table of draws.
    sampled = any(isinstance(law, Tabulated) and law.drawn for law in laws)
    first = None if sampled else laws[0] if len(laws) == 1 else EvenMixture(laws)
    return tabulate(name_of(model), first, map(joined, zip(*paths, strict=True)), request)


def forecast_at(
    model: Model,
    data: Observations,
    theta: Theta,
    request: Request,
    ahead: Mapping[str, Array],
    particles: int,
    seed: Seed,
) -> tuple[Forecast, list[doubts.Caution]]:
    """Forecast from checked arguments. The doubts are returned, and none is issued."""
    with doubts.collected() as raised:
        tables = forecast_tables(model, data, [theta], request, particles, ahead, [seed])
    settings = {"model": model.name, "params": dict(theta), "particles": particles, "seed": seed}
    return request.result(tables, data.index[-1], raised, **settings), raised


def forecast(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    particles: int = PARTICLES,
    seed: Seed = None,
    *,
    horizon: int = 20,
    probabilities: Sequence[float] = (0.01, 0.05),
    paths: int = 100_000,
    future_covariates: Any = None,
    covariates: Any = None,
    missing: str = "raise",
    position: str = "long",
    periods_per_year: float | None = None,
) -> Forecast:
    """Forecast volatility, value at risk and expected shortfall, by filtering and then simulating.

    The forecasts allow for the unknown state and for future shocks, but take ``theta`` as known.
    The filter is the exact grid filter wherever that applies. The first step ahead is integrated
    numerically, and later steps are simulated. Read the result's ``warnings``.

    Parameters
    ----------
    model : Model
        It must observe one column.
    y, theta, particles, seed
        As for :func:`pfilter`. To forecast from an earlier date, pass ``y.loc[:date]``.
    horizon : int
        The number of steps ahead.
    probabilities : sequence of float
        Tail probabilities of the value at risk and the expected shortfall.
    paths : int
        The number of simulated paths. The default leaves an error of about 1% in a 1% tail.
    future_covariates : table, optional
        The model's covariates for the steps ahead. By default, the rows of ``covariates`` that
        follow the last observation.
    covariates, missing
        As for :func:`pfilter`.
    position : {"long", "short"}
        A short position loses when the price rises, so its risk is that of the upper tail.
    periods_per_year : float, optional
        The number of returns in a year, such as 252, to state each volatility as a yearly one.

    Warns
    -----
    FilterWarning
        If the filter itself is in doubt. Other doubts are only listed in the result.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
    >>> risk = vp.forecast(model, y, theta, seed=1, horizon=10)
    >>> list(risk.cumulative)
    ['volatility', 'VaR 1%', 'VaR 5%', 'ES 1%', 'ES 5%']
    >>> print(7.5 < risk.cumulative.loc[10, "VaR 1%"] < 8.5)  # In percent, like y.
    True
    """
    data, seed = observations(model, y, covariates, missing), settled(seed)
    theta, levels = model.checked(theta), tail_probabilities(model, probabilities)
    request = Request.checked(horizon, levels, paths, position, periods_per_year)
    particles = count("particles", particles)
    ahead = future_columns(model, data, request.horizon, future_covariates, covariates)
    found, raised = forecast_at(model, data, theta, request, ahead, particles, seed)
    doubts.report_all(caution for caution in raised if caution.code in doubts.OF_THE_FILTER)
    return found
