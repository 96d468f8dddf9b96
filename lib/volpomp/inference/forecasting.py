"""Forecasts of risk over the days after the data end."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp import _interrupt
from volpomp.errors import FilterError
from volpomp.inference.inputs import Seed, count, observations, require_memory, settled
from volpomp.inference.results import Result
from volpomp.inference.risk import risk_columns, sample_risk, tail_probabilities
from volpomp.inference.simulation import continuation
from volpomp.inference.swarm import Swarm
from volpomp.models.interface import Model

_FEWEST_IN_TAIL = 10


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Result):
    """Risk by horizon, in the units of the returns.

    Both tables have the columns ``volatility`` (the standard deviation), and for each probability
    ``VaR 1%`` (the loss exceeded with that probability) and ``ES 1%`` (the mean loss beyond it).

    Attributes
    ----------
    daily : pandas.DataFrame
        For the single return that many steps ahead.
    cumulative : pandas.DataFrame
        For the sum of the returns up to then.
    origin : label
        The date of the last observation.
    model, params, particles, paths, seed
        The model's name and the settings.
    """

    daily: pd.DataFrame
    cumulative: pd.DataFrame
    origin: Any
    model: str
    params: dict[str, float]
    particles: int
    paths: int
    seed: Seed

    def summary(self) -> pd.Series:
        """Return the risk of the next return, and of the sum over the whole horizon."""
        figures = {"origin": str(self.origin).removesuffix(" 00:00:00"), "paths": self.paths}
        for horizon in (1, len(self.cumulative)):
            row = self.cumulative.loc[horizon]
            figures |= {f"{horizon}-step {name}": value for name, value in row.items()}
        return pd.Series(figures, dtype=object, name=f"Forecast: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return the daily and cumulative tables side by side."""
        return pd.concat({"daily": self.daily, "cumulative": self.cumulative}, axis=1)


def forecast(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    particles: int = 10_000,
    seed: Seed = None,
    *,
    horizon: int = 20,
    probabilities: Sequence[float] = (0.01, 0.05),
    paths: int = 100_000,
) -> Forecast:
    """Forecast volatility, value at risk and expected shortfall, by filtering and then simulating.

    The forecasts allow for the unknown state and for future shocks, but take ``theta`` as known.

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
        The number of simulated futures. The default leaves an error of about 1% in a 1% tail.
    """
    data, seed = observations(model, y), settled(seed)
    theta, levels = model.checked(theta), tail_probabilities(model, probabilities)
    horizon, paths = count("horizon", horizon), count("paths", paths)
    if paths < (needed := math.ceil(_FEWEST_IN_TAIL / levels.min(initial=0.5))):
        raise ValueError(f"paths must be at least {needed:,} to reach this far into the tail")
    require_memory(8 * paths * (len(model.programs["step"].nodes) + 8), f"{paths:,} paths")
    rng = np.random.default_rng(seed)
    swarm = Swarm(model, data, theta, particles, rng)
    swarm.start()
    swarm.advance(len(data))
    swarm.warn_of_invalid()

    x = swarm.states[:, rng.choice(swarm.particles, paths, p=swarm.weights)].astype(float)
    due = np.concatenate([np.zeros((model.lag, 1)), data.values])[-model.lag :]
    future = continuation(model, theta, x, list(due), rng)
    daily, cumulative, total = [], [], np.zeros(paths)
    for ahead in range(1, horizon + 1):
        _interrupt.check()
        (returns,) = next(future)[1]
        with np.errstate(all="ignore"):
            total += returns
            daily.append(sample_risk(returns, levels))
            cumulative.append(sample_risk(total, levels))
        if not np.isfinite([daily[-1], cumulative[-1]]).all():
            raise FilterError(
                f"the forecast of model {model.name!r} is not finite {ahead} step(s) ahead; "
                "check the parameters"
            )
    index, columns = pd.RangeIndex(1, horizon + 1, name="horizon"), risk_columns(levels)
    return Forecast(
        daily=pd.DataFrame(daily, index, columns),
        cumulative=pd.DataFrame(cumulative, index, columns),
        origin=data.index[-1],
        model=model.name,
        params=theta,
        particles=swarm.particles,
        paths=paths,
        seed=seed,
    )
