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
from volpomp.inference.successors import Successors, may_hide_rare_events
from volpomp.inference.swarm import Swarm
from volpomp.models import arrays
from volpomp.models.interface import Model

_MISLAID = 0.02  # Numerical integration may miss this much probability without a warning.
_CONCENTRATED = 0.05  # And one of the many successors may carry this much of the variance.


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
        figures = {
            "log score": float(self.cond_loglik.sum()),
            "observations": int(self.pit.count()),
        }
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
    covariates: Any = None,
    missing: str = "raise",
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
    covariates, missing
        As for :func:`pfilter`. A day's covariates are taken as known beforehand. A skipped day has
        its risk figures, a log score of 0 and no ``pit``.

    References
    ----------
    Diebold, F. X., Gunther, T. A. and Tay, A. S. (1998). Evaluating density forecasts with
    applications to financial risk management. *International Economic Review* 39, 863-883.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
    >>> days = vp.predictive(model, y, theta, seed=1, start="2012")
    >>> breached = y["2012":] < -days.value_at_risk[0.05]
    >>> print(len(breached), 7 <= breached.sum() <= 14)  # The model expects 12.5.
    250 True
    """
    data, seed = observations(model, y, covariates, missing), settled(seed)
    model.require_unchanged()
    theta, levels = model.checked(theta), tail_probabilities(model, probabilities)
    first = _position(data.index, start)
    swarm = Swarm(model, data, theta, particles, np.random.default_rng(seed))
    # A stream apart from the filter's, whose position depends on the length of the data.
    rng = np.random.Generator(np.random.PCG64(seed).jumped(2))
    successors = Successors(swarm, rng) if may_hide_rare_events(model) else None
    pit, found, concentration = np.ones((3, len(data))) * [[np.nan], [1], [0]]
    risk, skipped = np.empty((len(data), 1 + 2 * len(levels))), data.skipped
    swarm.start()
    swarm.advance(first)
    parents = earliest = swarm.parents.copy()
    with np.errstate(all="ignore"):
        for n in swarm.steps():
            x, p = swarm.states.astype(float), theta | data.given(n)
            if successors:
                x = successors.of(earliest if n == first else parents, n)
                parents = swarm.parents.copy()
            if not np.isfinite(x).all():
                x = x[:, np.isfinite(x).all(axis=0)]
            if not skipped[n]:
                pit[n] = np.nanmean(arrays.cdf(model, data.values[n], x, p))
            measured = mixture_risk(model, p, x, levels, rng, finely=bool(successors))
            risk[n], found[n], concentration[n] = measured
            if not ((skipped[n] or 0 <= pit[n] <= 1) and np.isfinite(risk[n]).all()):
                raise FilterError(
                    f"at {data.label(n)} model {model.name!r} predicts no proper distribution; "
                    "check its parameters, and that its draw, log_density and cdf agree"
                )
    if successors and (rare := np.flatnonzero(concentration > _CONCENTRATED)).size:
        warnings.warn(
            f"at {data.label(rare[0])} the predictive variance of model {model.name!r} rests on a "
            f"few rare states, so the risk figures are rough on {rare.size} date(s); use "
            "hundreds of thousands of particles, or sum over the rare event in log_density",
            FilterWarning,
            stacklevel=2,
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
