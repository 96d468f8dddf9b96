"""Volatility and forecasts averaged over draws of the parameters."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from volpomp.fitting.paths import volatility_frame, volatility_points
from volpomp.inference.forecasting import futures, risk_tables
from volpomp.inference.inputs import Observations, require_memory
from volpomp.models.interface import Array, Model

Thetas = Sequence[Mapping[str, float]]


def posterior_volatility(
    seed: int, model: Model, data: Observations, thetas: Thetas, log_variance: Any
) -> Any:
    """``log_variance`` is the guide's, and is here for the cache key, which holds no guide."""
    require_memory(1000 * len(data) * len(thetas), f"the volatility at {len(thetas)} draws")
    seeds = np.random.SeedSequence(seed).generate_state(len(thetas)).tolist()
    filtered, smoothed = (
        np.hstack(
            [
                volatility_points(model, data, theta, own, smooth, filters=2)
                for theta, own in zip(thetas, seeds, strict=True)
            ]
        )
        for smooth in (False, True)
    )
    frame = volatility_frame(filtered, smoothed, data.index)
    return {name: frame[name].to_numpy(np.float32) for name in frame}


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
) -> Any:
    """Each draw filters for itself, since what the data say of the state depends on it."""
    require_memory(16 * paths * len(thetas) * horizon, f"{paths * len(thetas):,} paths")
    rng = np.random.default_rng([seed, stream])
    returns = np.hstack(
        [
            list(islice(futures(model, data, theta, particles, paths, rng, ahead), horizon))
            for theta in thetas
        ]
    )
    tables = risk_tables(model.name, returns, horizon, levels)
    return {name: table.to_numpy() for name, table in tables.items()}
