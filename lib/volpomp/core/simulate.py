"""Simulation from a model: draw X_0, then alternately the next state and its observation."""

import itertools
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp.compiler import arrays
from volpomp.core.arguments import Seed, count, require_memory, settled
from volpomp.core.model import Array, Model
from volpomp.core.observations import covariate_columns
from volpomp.core.results import Result
from volpomp.errors import FilterError


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """One simulated series, indexed from 1 or like its covariates. A filter accepts it as data.

    Attributes
    ----------
    y : pandas.Series
        The observations; a DataFrame if the model observes several columns.
    states : pandas.DataFrame
        The latent states.
    model, params, seed
        The model's name and the settings.
    """

    y: Any
    states: pd.DataFrame
    model: str
    params: dict[str, float]
    seed: Seed

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.y, dtype=dtype)

    def summary(self) -> pd.Series:
        """Return the settings."""
        settings = {"observations": len(self.y), **self.params}
        return pd.Series(settings, dtype=object, name=f"Simulation: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return the observations beside the states."""
        return pd.concat([self.y, self.states], axis=1)


def continuation(
    model: Model,
    theta: Mapping[str, float],
    x: Array,
    due: Sequence[Any],
    rng: np.random.Generator,
    covariates: Mapping[str, Array],
) -> Iterator[tuple[Array, Array]]:
    """Simulate onwards from the states ``x``, and yield each step's states and observations.

    ``x`` and the yielded states are shaped (states, paths), and the observations (columns, paths).
    A step receives the observation made ``model.lag`` steps earlier. ``due`` holds the observations
    that the first ``model.lag`` steps receive, oldest first. ``covariates`` has a value for each
    step to be taken.
    """
    pending = deque(due)
    for n in itertools.count():
        p = {**theta, **{name: values[n] for name, values in covariates.items()}}
        x = arrays.step(model, x, pending.popleft(), p, rng)
        pending.append(arrays.draw(model, x, p, rng))
        yield x, pending[-1]


def simulate_paths(
    model: Model,
    theta: Mapping[str, float],
    n: int,
    paths: int,
    rng: np.random.Generator,
    covariates: Mapping[str, Array],
) -> tuple[Array, Array]:
    """Simulate ``paths`` independent series of length ``n``.

    Returns the states, shaped (n, states, paths), and the observations, shaped (n, columns, paths).
    """
    require_memory(8 * n * paths * (len(model.states) + len(model.observed)), f"{n:,} steps")
    start = arrays.initial(model, theta, rng, paths)
    # Y_0 is never observed, but the first step may depend on it.
    first = arrays.draw(model, start, {**theta, **{k: v[0] for k, v in covariates.items()}}, rng)
    due = [first, *[np.zeros_like(first)] * (model.lag - 1)]
    states, y = np.empty((n, *start.shape)), np.empty((n, *first.shape))
    for i, pair in enumerate(
        itertools.islice(continuation(model, theta, start, due, rng, covariates), n)
    ):
        states[i], y[i] = pair
    finite = np.isfinite(states).all(axis=(1, 2)) & np.isfinite(y).all(axis=(1, 2))
    if not finite.all():
        raise FilterError(
            f"the simulation of model {model.name!r} is not finite at step {finite.argmin() + 1}; "
            "check the parameters"
        )
    return states, y


def simulate(
    model: Model, theta: Mapping[str, float], n: int, seed: Seed = None, *, covariates: Any = None
) -> Simulation:
    """Simulate ``n`` observations and their latent states.

    Parameters
    ----------
    model : Model
    theta : mapping
        A value for each of the model's parameters.
    n : int
    seed : int or numpy.random.SeedSequence, optional
        By default a fresh seed, which the result records.
    covariates : table, optional
        ``n`` rows of the model's covariates. The simulation takes their index.

    Examples
    --------
    >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
    >>> series = vp.simulate(model, theta, n=1000, seed=1)
    >>> errors = series.y / np.exp(series.states.X / 2)  # These are standard normal.
    >>> print(len(errors), abs(errors.std() - 1) < 0.1)
    1000 True
    """
    return simulate_many(model, theta, n, 1, seed, covariates=covariates)[0]


def simulate_many(
    model: Model,
    theta: Mapping[str, float],
    n: int,
    paths: int,
    seed: Seed = None,
    *,
    covariates: Any = None,
) -> list[Simulation]:
    """As :func:`simulate`, for ``paths`` independent series at little more than the cost of one.

    Examples
    --------
    >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
    >>> many = vp.simulate_many(model, theta, n=500, paths=100, seed=1)
    >>> kurtosis = [series.y.kurt() for series in many]  # 0 for normal returns.
    >>> print(len(many), np.median(kurtosis) > 1)
    100 True
    """
    theta, n, seed = model.checked(theta), count("n", n), settled(seed)
    model.require_unchanged()
    index = pd.RangeIndex(1, n + 1, name="n")
    given = covariate_columns(model, covariates, index, by_label=False)
    if isinstance(covariates, pd.Series | pd.DataFrame):
        index = covariates.index
    # Jump the generator ahead, so that a filter given the same seed does not replay these draws.
    rng = np.random.Generator(np.random.PCG64(seed).jumped())
    states, y = simulate_paths(model, theta, n, count("paths", paths), rng, given)
    return [
        Simulation(
            y=pd.DataFrame(y[..., path], index, model.observed).squeeze(axis="columns"),
            states=pd.DataFrame(states[..., path], index, model.states),
            model=model.name,
            params=theta,
            seed=seed,
        )
        for path in range(y.shape[-1])
    ]
