"""Posterior predictive volatility and forecasts: mixtures over draws of the parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.core.arguments import Observations, require_memory
from volpomp.core.model import Array, Model
from volpomp.mle.volatility import one_step, volatility_frame, volatility_points
from volpomp.risk.forecast_table import Request
from volpomp.risk.forecasting import forecast_tables

Thetas = Sequence[Mapping[str, float]]

_PARTICLES = 4000  # For each draw; the draws together have many more than a fit's filter.


def _seeds(entropy: Any, count: int) -> list[int]:
    return np.random.SeedSequence(entropy).generate_state(count).tolist()


def posterior_volatility(
    seed: int, model: Model, data: Observations, thetas: Thetas, log_variance: Any
) -> Any:
    """Return the columns of filtered and smoothed volatility, pooled over the draws ``thetas``.

    ``log_variance`` is the function in the model's guide. It is not used here: it is an argument so
    that it enters the cache key, since a model's own key leaves out its guide.
    """
    require_memory(1000 * len(data) * len(thetas), f"the volatility at {len(thetas)} draws")
    with doubts.collected() as raised:
        points = [
            volatility_points(model, data, theta, own, _PARTICLES)
            for theta, own in zip(thetas, _seeds(seed, len(thetas)), strict=True)
        ]
    doubts.report_all(doubts.one_of_each(raised))
    filtered, smoothed = (np.hstack(each) for each in zip(*points, strict=True))
    frame = volatility_frame(filtered, smoothed, data.index)
    return {name: frame[name].to_numpy(np.float32) for name in frame}


def posterior_steps(seed: int, model: Model, data: Observations, thetas: Thetas) -> pd.DataFrame:
    """The ``volatility`` and ``moved`` of :func:`one_step`, for the mixture over ``thetas``."""
    with doubts.collected() as raised:
        each = [
            one_step(model, data, theta, own, _PARTICLES)[["mean", "volatility", "moved"]]
            for theta, own in zip(thetas, _seeds(seed, len(thetas)), strict=True)
        ]
    doubts.report_all(doubts.one_of_each(raised))
    means, volatilities, moved = np.transpose(each)
    variances = (volatilities**2).mean(axis=1) + means.var(axis=1)
    return pd.DataFrame({"volatility": np.sqrt(variances), "moved": moved.mean(axis=1)})


def posterior_forecast(
    seed: int,
    model: Model,
    data: Observations,
    thetas: Thetas,
    particles: int,
    paths: int,
    horizon: int,
    levels: Array,
    ahead: Mapping[str, Array],
    stream: int,
    **position: str,
) -> Any:
    """Return the tables of a forecast with ``paths`` simulated paths from each of ``thetas``.

    ``ahead`` holds the future covariates, and ``stream`` is the user's seed for the forecast.
    ``position`` is passed through ``**`` because a new default value would change the cache key.
    """
    request = Request(horizon, levels, paths * len(thetas), position.get("position", "long"))
    seeds = _seeds([seed, stream], len(thetas))
    return forecast_tables(model, data, thetas, request, particles, ahead, seeds)
