"""One-step predictions of each observation from the earlier ones."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.compiler import arrays
from volpomp.core.arguments import Observations, Seed, count, observations, settled
from volpomp.core.guide import guide_of, name_of
from volpomp.core.model import Array, Model
from volpomp.core.particles import Swarm
from volpomp.core.results import Result
from volpomp.errors import FilterError
from volpomp.risk.distributions import Tabulated, risk_of
from volpomp.risk.extremes import about_extremes
from volpomp.risk.figures import risk_columns, tail_probabilities
from volpomp.risk.measurement import MISLAID, Measurement
from volpomp.risk.prediction import predictions

_CDF_GAP = 0.03  # Bands of particles can shift the integral by 0.01.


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
        A particle filter's effective sample size, even where the grid gave the other figures.
    volatility : pandas.Series
        The predictive standard deviation.
    value_at_risk : pandas.DataFrame
        For each probability (the columns), the loss that is exceeded with that probability.
    expected_shortfall : pandas.DataFrame
        The mean loss when the value at risk is exceeded.
    model, params, particles, seed
        The model's name and the settings.
    cautions : tuple
        The :attr:`warnings`, each with a ``code`` beside its ``text``.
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
    cautions: tuple[doubts.Caution, ...] = ()

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt these figures, as sentences."""
        return [caution.text for caution in self.cautions]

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
    """Return the position of the first label from ``start`` on."""
    try:
        first = index.slice_indexer(start).start or 0
    except (KeyError, TypeError, ValueError):
        first = len(index)
    if first >= len(index):
        raise ValueError(f"start must be a label of the data up to {index[-1]}, not {start!r}")
    return int(first)


def _particle_ess(
    model: Model, data: Observations, theta: Mapping[str, float], particles: int, seed: Seed
) -> Array:
    """The effective sample sizes of ``pfilter``; NaN from the day on which it fails, if it does."""
    swarm = Swarm(model, data, theta, particles, np.random.default_rng(seed))
    swarm.start()
    with contextlib.suppress(FilterError):
        swarm.advance(len(data))
    swarm.warn_of_invalid()
    return np.append(swarm.effective_sizes(), np.full(len(data) - swarm.seen, np.nan))


def report_rough_days(name: str, data: Observations, unknown: Any, found: Array) -> None:
    """Report the days with an ``unknown`` moment, or where the integral ``found`` is not 1."""
    if (days := np.flatnonzero(unknown)).size:
        doubts.report(
            "rare",
            f"at {data.label(days[0])} the predictive variance of model {name!r} rests on a few "
            f"rare states or on the far tail, so the volatility or the expected shortfall is NaN "
            f"on {days.size} date(s); if the cause is a rare event, use hundreds of thousands of "
            "particles, or sum over the event in log_density",
        )
    if (days := np.flatnonzero(np.abs(found - 1) > MISLAID)).size:
        doubts.report(
            "integral",
            f"the predictive density of model {name!r} integrates to {found[days[0]]:.3g} at "
            f"{data.label(days[0])}, so the risk figures come from draws and are rough on "
            f"{days.size} date(s); check the parameters, and that log_density includes its "
            "constant",
        )


def _day_by_day(
    model: Model,
    data: Observations,
    theta: Mapping[str, float],
    first: int,
    levels: Array,
    particles: int,
    seed: Seed,
) -> Array:
    """A row per day: the log score, the PIT, the effective sample size and then the risk."""
    measure = Measurement(model, theta, seed)
    table = np.zeros((len(data), 4 + 2 * len(levels)))
    gaps = []  # Between the cdf and the integral of the density.
    found, errors, skipped = np.ones(len(data)), data.values[:, 0].copy(), data.skipped
    for day in predictions(model, data, theta, first, particles, seed):
        n, given, pit = day.n, data.given(day.n), np.nan
        law = measure(day.states, day.weights, given)
        with np.errstate(all="ignore"):
            if not skipped[n]:
                chances = arrays.cdf(model, data.values[n], day.states, {**theta, **given})
                chances = np.broadcast_to(chances, day.states.shape[1])
                weights = np.isfinite(chances) * (1.0 if day.weights is None else day.weights)
                pit = np.nansum(weights * chances) / weights.sum()
                gaps.append(abs(pit - law.below(data.values[n, 0])))
                if measure.rare and day.weights is not None and 0 <= pit <= 1:
                    pit = law.below(data.values[n, 0])  # The cdf may jump between two nodes.
            risk = risk_of(law, levels)
        if not ((skipped[n] or 0 <= pit <= 1) and np.isfinite(risk[1 : 1 + len(levels)]).all()):
            raise FilterError(
                f"at {data.label(n)} model {model.name!r} predicts no proper distribution; "
                "check its parameters, and that its draw, log_density and cdf agree"
            )
        table[n], errors[n] = [day.score, pit, day.ess, *risk], errors[n] - law.mean
        found[n] = law.found if isinstance(law, Tabulated) else 1
    if gaps and np.median(gaps) > _CDF_GAP and abs(np.median(found) - 1) < MISLAID:
        doubts.report(
            "integral",
            f"the cdf of model {model.name!r} differs from the integral of its log_density, "
            f"typically by {np.median(gaps):.2f}, so the PIT values are in doubt; check that both "
            "are the same law",
        )
    if np.isnan(table[:, 2]).any():
        table[:, 2] = _particle_ess(model, data, theta, particles, seed)
    report_rough_days(model.name, data, np.isnan(table[:, 3:]).any(axis=1), found)
    if not ((guide := guide_of(model)) and guide.robust):
        # The last return bears on no prediction.
        extremes = about_extremes(errors[:-1], data.index, table[first:-1, 3], name_of(model))
        doubts.report_all(extremes)
    return table[first:]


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
    """Describe the distribution of each return given the earlier ones.

    The filter is the exact grid filter wherever that applies, and otherwise a particle filter.
    Nothing reported for a date depends on later returns, and the volatility, value at risk and
    expected shortfall do not depend on that date's return either.

    Parameters
    ----------
    model : Model
        It must observe one column, with a continuous density, and have a ``cdf``.
    y, theta, particles, seed
        As for :func:`pfilter`, which gives the same ``cond_loglik`` and ``ess`` for the same seed,
        except where the grid or extra particles after a crash give better ones.
    probabilities : sequence of float
        Tail probabilities of the value at risk and the expected shortfall.
    start : label, optional
        Report only from this date on. The earlier returns are still filtered.
    covariates, missing
        As for :func:`pfilter`. A day's covariates are taken as known beforehand. A skipped day has
        its risk figures, a log score of 0 and no ``pit``.

    Warns
    -----
    FilterWarning
        If the filter itself is in doubt. The result's ``warnings`` list these and other doubts.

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
    particles = count("particles", particles)
    with doubts.collected() as raised:
        table = _day_by_day(model, data, theta, first, levels, particles, seed)
    doubts.report_all(caution for caution in raised if caution.code in doubts.OF_THE_FILTER)

    index, columns = data.index[first:], pd.Index(levels, name="probability")
    names = "cond_loglik", "pit", "ess", "volatility"
    value_at_risk, shortfall = np.split(table[:, len(names) :], 2, axis=1)
    return Predictive(
        **{name: pd.Series(table[:, k], index, name=name) for k, name in enumerate(names)},
        value_at_risk=pd.DataFrame(value_at_risk, index, columns),
        expected_shortfall=pd.DataFrame(shortfall, index, columns),
        model=model.name,
        params=theta,
        particles=particles,
        seed=seed,
        cautions=doubts.as_sentences(raised),
    )
