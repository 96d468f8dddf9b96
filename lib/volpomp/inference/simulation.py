"""Simulation from a model."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from volpomp.errors import FilterError
from volpomp.inference.inputs import Seed, count, require_memory, settled
from volpomp.inference.results import Result
from volpomp.models import arrays
from volpomp.models.interface import Array, Model


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """One simulated series, indexed from 1. A filter accepts it as data.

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
    model: Model, theta: Mapping[str, float], x: Array, due: Sequence[Any], rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Yield states and observations for ever, from states ``x`` shaped (states, paths).

    ``due`` holds the previous observations of the next ``model.lag`` steps.
    """
    pending = deque(due)
    while True:
        x = arrays.step(model, x, pending.popleft(), theta, rng)
        pending.append(arrays.draw(model, x, theta, rng))
        yield x, pending[-1]


def simulate_paths(
    model: Model, theta: Mapping[str, float], n: int, paths: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return states and observations of independent series, each shaped (n, columns, paths)."""
    require_memory(8 * n * paths * (len(model.states) + len(model.observed)), f"{n:,} steps")
    start = arrays.initial(model, theta, rng, paths)
    first = arrays.draw(model, start, theta, rng)
    due = [first, *[np.zeros_like(first)] * (model.lag - 1)]
    states, y = np.empty((n, *start.shape)), np.empty((n, *first.shape))
    for i, pair in enumerate(islice(continuation(model, theta, start, due, rng), n)):
        states[i], y[i] = pair
    finite = np.isfinite(states).all(axis=(1, 2)) & np.isfinite(y).all(axis=(1, 2))
    if not finite.all():
        raise FilterError(
            f"the simulation of model {model.name!r} is not finite at step {finite.argmin() + 1}; "
            "check the parameters"
        )
    return states, y


def simulate(model: Model, theta: Mapping[str, float], n: int, seed: Seed = None) -> Simulation:
    """Simulate ``n`` observations and their latent states.

    Parameters
    ----------
    model : Model
    theta : mapping
        A value for each of the model's parameters.
    n : int
    seed : int or numpy.random.SeedSequence, optional
        By default a fresh seed, which the result records.
    """
    return simulate_many(model, theta, n, 1, seed)[0]


def simulate_many(
    model: Model, theta: Mapping[str, float], n: int, paths: int, seed: Seed = None
) -> list[Simulation]:
    """As :func:`simulate`, for ``paths`` independent series at little more than the cost of one."""
    theta, n, seed = model.checked(theta), count("n", n), settled(seed)
    # A distant stream, so that a filter given the same seed does not replay these draws.
    rng = np.random.Generator(np.random.PCG64(seed).jumped())
    states, y = simulate_paths(model, theta, n, count("paths", paths), rng)
    index = pd.RangeIndex(1, n + 1, name="n")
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
