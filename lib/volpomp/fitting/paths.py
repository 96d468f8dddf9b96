"""Volatility by date, for any model: the standard deviation of a return given the states."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from volpomp.errors import FilterError, FilterWarning
from volpomp.fitting.inputs import keywords
from volpomp.inference import smoothing
from volpomp.inference.grid import grid_applies, grid_filter
from volpomp.inference.inputs import Observations
from volpomp.inference.swarm import Swarm
from volpomp.models import arrays
from volpomp.models.guide import guide_of, return_column
from volpomp.models.interface import Array, Model, Named

#: A distribution is held as these quantiles, whose ends make a 95% band.
LEVELS = np.arange(1, 40) / 40
_NODES = np.linspace(-7, 7, 113)  # Through sinh, they reach some 500 quartile distances.
_PILOT_DRAWS, _DRAWS, _TABLE_DRAWS = 32, 400, 10_000
_KNOTS, _BLOCK = 100, 16

Theta = Mapping[str, Any]


def _spread(model: Model, x: Array, p: Theta, rng: np.random.Generator, sample: int) -> Array:
    """The measurement's standard deviation at ``x``, which is shaped (states, ..., 1)."""

    def draws(count: int) -> Array:
        return arrays.draw(model, np.broadcast_to(x, (*x.shape[:-1], count)), p, rng)[
            return_column(model)
        ]

    if len(model.observed) > 1 or "log_density" not in model.programs:
        return draws(sample).std(axis=-1)
    # Integrating the density leaves no noise, and misses no rare jump.
    pilot = np.sort(draws(_PILOT_DRAWS))
    low, middle, high = (pilot[..., k * _PILOT_DRAWS // 4, None] for k in (1, 2, 3))
    y = middle + (high - low) / 2 * np.sinh(_NODES)
    with np.errstate(all="ignore"):
        mass = np.fmax(np.exp(arrays.log_density(model, [y], x, p)), 0) * np.gradient(y, axis=-1)
        total = mass.sum(axis=-1)
        mean = (mass * y).sum(axis=-1) / total
        sd = np.sqrt((mass * (y - mean[..., None]) ** 2).sum(axis=-1) / total)
    proper = (abs(total - 1) < 0.01) & (pilot % 1).any()  # Counts have no density to integrate.
    return sd if proper.all() else np.where(proper, sd, draws(sample).std(axis=-1))


def _stated(model: Model, x: Any, p: Theta) -> Any:
    """The log-variance by the model's guide, or None."""
    if (guide := guide_of(model)) is None or guide.log_variance is None:
        return None
    return guide.log_variance(Named(**dict(zip(model.states, x, strict=True))), Named(**p))


def _on_grid(model: Model, data: Observations, theta: Theta, smooth: bool) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("error", FilterWarning)  # Particles do better than a poor grid.
        found: Any = grid_filter(
            model, theta=theta, quantiles=list(LEVELS), smooth=smooth, **keywords(model, data)
        )
    x = arrays.initial(model, theta, np.random.default_rng(0), (len(data), len(LEVELS)))
    x[model.states.index(found.means.columns[0])] = found.quantiles.to_numpy()
    return x


def _by_particles(model: Model, data: Observations, theta: Theta, seed: int, filters: int) -> Array:
    chosen = np.empty((len(model.states), len(data), len(LEVELS)))
    extreme = data.values[np.nanargmax(abs(data.values[:, return_column(model)]))]

    def choose(n: int, x: Array, weights: Array) -> None:
        p = {**theta, **data.given(n)}
        with np.errstate(all="ignore"):
            if (risk := _stated(model, x, p)) is None:  # Wider laws make an extreme more likely.
                risk = arrays.log_density(model, extreme, x, p)
        order = np.argsort(np.broadcast_to(risk, weights.shape))
        total = np.cumsum(weights[order])
        chosen[:, n] = x[:, order[np.searchsorted(total, LEVELS * total[-1])]]

    if filters:
        found = smoothing.smooth(
            model, theta=theta, seed=seed, filters=filters, quantiles=(), **keywords(model, data)
        )
        paths = np.stack([found.paths[name].to_numpy() for name in model.states], axis=1)
        for n, x in enumerate(paths):
            choose(n, x.astype(float), np.ones(x.shape[1]))
    else:
        swarm = Swarm(model, data, theta, 4000, np.random.default_rng(seed))
        swarm.start()
        for n in swarm.steps():
            choose(n, swarm.states.astype(float), swarm.weights)
    return chosen


def volatility_points(
    model: Model, data: Observations, theta: Theta, seed: int, smooth: bool, filters: int = 40
) -> Array:
    """Equally likely volatilities, shaped (dates, 39): filtered, or given all the data."""
    try:
        x = _on_grid(model, data, theta, smooth) if grid_applies(model, theta, data=data) else None
    except (FilterError, FilterWarning):
        x = None
    if x is None:
        x = _by_particles(model, data, theta, seed, filters if smooth else 0)
    given = {name: values[:, None] for name, values in data.covariates.items()}
    if (log_variance := _stated(model, x, {**theta, **given})) is not None:
        return np.exp(log_variance / 2) * np.ones(x.shape[1:])
    rng, moving = np.random.default_rng(seed), np.flatnonzero(np.ptp(x, axis=(1, 2)))
    if len(moving) <= 1 and not given:  # A function of one number, which a table can hold.
        values = x[moving.sum()]
        distinct, first = np.unique(values, return_index=True)
        even = np.searchsorted(distinct, np.linspace(distinct[0], distinct[-1], _KNOTS))
        knots = np.union1d(even, np.linspace(0, len(distinct) - 1, _KNOTS).astype(int))
        at = x.reshape(len(x), -1)[:, first[knots], None]
        return np.interp(values, distinct[knots], _spread(model, at, theta, rng, _TABLE_DRAWS))
    parts = []
    for rows in (slice(n, n + _BLOCK) for n in range(0, len(data), _BLOCK)):
        p = {**theta, **{name: values[rows, None] for name, values in given.items()}}
        parts.append(_spread(model, x[:, rows, :, None], p, rng, _DRAWS))
    return np.concatenate(parts)


def volatility_frame(filtered: Array, smoothed: Array, index: pd.Index) -> pd.DataFrame:
    """Summarise points shaped (dates, any): both medians, and the smoothed 95% band."""
    # One set of points ends at the band; several pooled each lack their outer 1.25%.
    ends = (np.array([1, 20, 39]) - 0.5) / len(LEVELS)
    low, middle, high = np.quantile(smoothed, ends, axis=1, method="hazen")
    columns = {
        "filtered": np.median(filtered, axis=1),
        "smoothed": middle,
        "low": low,
        "high": high,
    }
    return pd.DataFrame(columns, index)
