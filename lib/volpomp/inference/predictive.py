"""One-step predictions of each observation from the earlier ones."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp.errors import FilterError, FilterWarning
from volpomp.inference.inputs import Seed, observations, settled
from volpomp.inference.results import Result
from volpomp.inference.risk import mixture_risk, risk_columns, tail_probabilities
from volpomp.inference.swarm import Swarm
from volpomp.models import arrays
from volpomp.models.interface import Model

_MISLAID = 0.02  # Numerical integration may miss this much probability without a warning.


@dataclass(frozen=True, repr=False, eq=False)
class Predictive(Result):
    """What a model expected of each return the day before, and how the return compared.

    Attributes
    ----------
    cond_loglik : pandas.Series
        The log score: the log of the predictive density at the return.
    pit : pandas.Series
        The predictive probability of a lower return; independent uniforms if the model is right.
    ess : pandas.Series
        The filter's effective sample size.
    volatility : pandas.Series
        The predictive standard deviation.
    value_at_risk : pandas.DataFrame
        For each probability (the columns), the loss that is exceeded with that probability.
    expected_shortfall : pandas.DataFrame
        The mean loss when the value at risk is exceeded.
    model, params, particles, seed
        The model's name and the settings.
    """

    cond_loglik: pd.Series
    pit: pd.Series
    ess: pd.Series
    volatility: pd.Series
    value_at_risk: pd.DataFrame
    expected_shortfall: pd.DataFrame
    model: str
    params: dict[str, float]
    particles: int
    seed: Seed

    def summary(self) -> pd.Series:
        """Return the settings and the headline figures."""
        figures = {"log score": float(self.cond_loglik.sum()), "observations": len(self.pit)}
        figures |= {"particles": self.particles, **self.params}
        return pd.Series(figures, dtype=object, name=f"One-step predictions: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return everything by date, with columns such as ``pit``, ``VaR 1%`` and ``ES 1%``."""
        risk = pd.concat([self.volatility, self.value_at_risk, self.expected_shortfall], axis=1)
        risk.columns = risk_columns(self.value_at_risk.columns.to_numpy())
        return pd.concat([self.cond_loglik, self.pit, self.ess, risk], axis=1)


def _position(index: pd.Index, start: Any) -> int:
    try:
        first = index.slice_indexer(start).start or 0
    except (KeyError, TypeError, ValueError):
        first = len(index)
    if first >= len(index):
        raise ValueError(f"start must be a label of the data up to {index[-1]}, not {start!r}")
    return int(first)


def predictive(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    particles: int = 2000,
    seed: Seed = None,
    *,
    probabilities: Sequence[float] = (0.01, 0.05),
    start: Any = None,
) -> Predictive:
    """Describe the distribution of each return given the earlier ones, from one particle filter.

    Nothing reported for a date depends on later returns, and the volatility, value at risk and
    expected shortfall do not depend on that date's return either.

    Parameters
    ----------
    model : Model
        It must observe one column, with a continuous density, and have a ``cdf``.
    y, theta, particles, seed
        As for :func:`pfilter`, which gives the same ``cond_loglik`` and ``ess`` for the same seed.
    probabilities : sequence of float
        Tail probabilities of the value at risk and the expected shortfall.
    start : label, optional
        Report only from this date on. The earlier returns are still filtered.
    """
    data, seed = observations(model, y), settled(seed)
    theta, levels = model.checked(theta), tail_probabilities(model, probabilities)
    first = _position(data.index, start)
    swarm = Swarm(model, data, theta, particles, np.random.default_rng(seed))
    # A stream apart from the filter's, whose position depends on the length of the data.
    rng = np.random.Generator(np.random.PCG64(seed).jumped(2))
    pit, found = np.ones((2, len(data)))
    risk = np.empty((len(data), 1 + 2 * len(levels)))
    swarm.start()
    swarm.advance(first)
    with np.errstate(all="ignore"):
        for n in swarm.steps():
            x = swarm.states[:, np.isfinite(swarm.states).all(axis=0)].astype(float)
            pit[n] = np.nanmean(arrays.cdf(model, data.values[n], x, theta))
            risk[n], found[n] = mixture_risk(model, theta, x, levels, rng)
            if not (0 <= pit[n] <= 1 and np.isfinite(risk[n]).all()):
                raise FilterError(
                    f"at {data.label(n)} model {model.name!r} predicts no proper distribution; "
                    "check its parameters, and that its draw, log_density and cdf agree"
                )
    swarm.warn_of_invalid()
    if (rough := np.flatnonzero(np.abs(found - 1) > _MISLAID)).size:
        warnings.warn(
            f"the predictive density of model {model.name!r} integrates to {found[rough[0]]:.3g} "
            f"at {data.label(rough[0])}, so the risk figures are rough on {rough.size} date(s); "
            "check the parameters, and that log_density includes its constant",
            FilterWarning,
            stacklevel=2,
        )

    index, columns = data.index[first:], pd.Index(levels, name="probability")
    volatility, value_at_risk, shortfall = np.split(risk[first:], [1, 1 + len(levels)], axis=1)
    return Predictive(
        cond_loglik=pd.Series(swarm.conditional_logliks()[first:], index, name="cond_loglik"),
        pit=pd.Series(pit[first:], index, name="pit"),
        ess=pd.Series(swarm.effective_sizes()[first:], index, name="ess"),
        volatility=pd.Series(volatility[:, 0], index, name="volatility"),
        value_at_risk=pd.DataFrame(value_at_risk, index, columns),
        expected_shortfall=pd.DataFrame(shortfall, index, columns),
        model=model.name,
        params=theta,
        particles=swarm.particles,
        seed=seed,
    )
