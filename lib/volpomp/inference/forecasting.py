"""Forecasts of risk over the days after the data end."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp import _interrupt
from volpomp.errors import FilterError
from volpomp.inference.data import future_columns
from volpomp.inference.inputs import (
    Observations,
    Seed,
    count,
    observations,
    require_memory,
    settled,
)
from volpomp.inference.results import Result
from volpomp.inference.risk import require_paths, risk_columns, sample_risk, tail_probabilities
from volpomp.inference.simulation import continuation
from volpomp.inference.swarm import Swarm
from volpomp.models.interface import Array, Model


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


def futures(
    model: Model,
    data: Observations,
    theta: Mapping[str, float],
    particles: int,
    paths: int,
    rng: np.random.Generator,
    ahead: Mapping[str, Array],
) -> Iterator[Array]:
    """Filter, then yield simulated returns step by step; ``ahead`` holds the future covariates."""
    require_memory(8 * paths * (len(model.programs["step"].nodes) + 8), f"{paths:,} paths")
    model.require_unchanged()
    swarm = Swarm(model, data, theta, particles, rng)
    swarm.start()
    swarm.advance(len(data))
    swarm.warn_of_invalid()
    yield from onward(swarm, paths, rng, ahead)


def onward(
    swarm: Swarm, paths: int, rng: np.random.Generator, ahead: Mapping[str, Array]
) -> Iterator[Array]:
    """Yield simulated returns step by step, from the last observation that ``swarm`` has seen."""
    model, theta, seen = swarm.model, swarm.theta, swarm.data.values[: swarm.seen]
    due: list[Any] = list(np.concatenate([np.zeros((model.lag, 1)), seen])[-model.lag :])
    if swarm.gaps.rows:  # Only the resampled particles carry their stand-ins.
        rows = swarm.parents[:, rng.integers(swarm.particles, size=paths)].astype(float)
        for back in range(1, min(model.lag, len(seen)) + 1):
            for row in swarm.gaps.rows_of(len(seen) - back).values():
                due[-back] = rows[[row]]
    else:
        rows = swarm.states[:, rng.choice(swarm.particles, paths, p=swarm.weights)].astype(float)
    for _, returns in continuation(model, theta, rows[: len(model.states)], due, rng, ahead):
        yield returns[0]


def risk_tables(
    name: str, steps: Iterable[Array], horizon: int, levels: Array
) -> dict[str, pd.DataFrame]:
    """The ``daily`` and ``cumulative`` tables of a model's simulated returns, step by step."""
    daily, cumulative, total = [], [], np.zeros(1)
    for ahead, returns in zip(range(1, horizon + 1), steps, strict=False):
        _interrupt.check()
        with np.errstate(all="ignore"):
            total = total + returns
            daily.append(sample_risk(returns, levels))
            cumulative.append(sample_risk(total, levels))
        if not np.isfinite([daily[-1], cumulative[-1]]).all():
            raise FilterError(
                f"the forecast of model {name!r} is not finite {ahead} step(s) ahead; "
                "check the parameters"
            )
    index, columns = pd.RangeIndex(1, horizon + 1, name="horizon"), risk_columns(levels)
    return {
        "daily": pd.DataFrame(daily, index, columns),
        "cumulative": pd.DataFrame(cumulative, index, columns),
    }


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
    future_covariates: Any = None,
    covariates: Any = None,
    missing: str = "raise",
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
    future_covariates : table, optional
        The model's covariates for the steps ahead. By default, the rows of ``covariates`` that
        follow the last observation.
    covariates, missing
        As for :func:`pfilter`.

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
    horizon, paths = count("horizon", horizon), require_paths(paths, levels)
    particles = count("particles", particles)
    ahead = future_columns(model, data, horizon, future_covariates, covariates)
    steps = futures(model, data, theta, particles, paths, np.random.default_rng(seed), ahead)
    return Forecast(
        **risk_tables(model.name, steps, horizon, levels),
        origin=data.index[-1],
        model=model.name,
        params=theta,
        particles=particles,
        paths=paths,
        seed=seed,
    )
