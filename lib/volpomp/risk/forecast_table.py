"""Build a ``Forecast``, a table of risk by horizon, from the simulated paths of any model."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volpomp import _interrupt, doubts
from volpomp.core.arguments import Seed, count
from volpomp.core.model import Array
from volpomp.core.results import Result
from volpomp.doubts import Caution
from volpomp.errors import FilterError
from volpomp.risk.distributions import ReturnDistribution, risk_of
from volpomp.risk.figures import (
    checked_periods,
    require_paths,
    risk_columns,
    sample_risk,
    settled_mean,
    sign_of,
)

_NOISY = 0.04  # The relative Monte Carlo error from which a value at risk is called rough.


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Result):
    """Risk by horizon, in the units of the returns.

    Both tables have the columns ``volatility`` (the standard deviation), and for each probability
    ``VaR 1%`` (the loss exceeded with that probability) and ``ES 1%`` (the mean loss beyond it).
    A figure that does not exist, or cannot be measured, is NaN, and ``warnings`` says why.

    Attributes
    ----------
    daily : pandas.DataFrame
        For the single return that many steps ahead.
    cumulative : pandas.DataFrame
        For the sum of the returns up to then.
    origin : label
        The date of the last observation.
    model, params, particles, paths, seed, position
        The model's name and the settings.
    periods_per_year : float or None
        If given, each ``volatility`` is a yearly one. The losses are never annualised.
    cautions : tuple
        The :attr:`warnings`, each with a ``code`` beside its ``text``.
    """

    daily: pd.DataFrame
    cumulative: pd.DataFrame
    origin: Any
    model: str
    params: dict[str, float]
    particles: int
    paths: int
    seed: Seed
    position: str = "long"
    periods_per_year: float | None = None
    cautions: tuple[Caution, ...] = ()

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt these figures, as sentences."""
        return [caution.text for caution in self.cautions]

    def summary(self) -> pd.Series:
        """Return the risk of the next return, and of the sum over the whole horizon."""
        figures = {"origin": str(self.origin).removesuffix(" 00:00:00"), "paths": self.paths}
        if self.position != "long":
            figures["position"] = self.position
        if self.periods_per_year:
            figures["volatility"] = f"yearly, of {self.periods_per_year:g} steps"
        for horizon in (1, len(self.cumulative)):
            row = self.cumulative.loc[horizon]
            figures |= {f"{horizon}-step {name}": value for name, value in row.items()}
        return pd.Series(figures, dtype=object, name=f"Forecast: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return the daily and cumulative tables side by side."""
        return pd.concat({"daily": self.daily, "cumulative": self.cumulative}, axis=1)


def shifted(found: Forecast, mean: float, cautions: Iterable[Caution] = ()) -> Forecast:
    """Add a mean to every future return, and add any doubts about the model behind the forecast."""
    gain = sign_of(found.position) * mean * (found.daily.columns != "volatility")
    daily, total = found.daily - gain, found.cumulative - np.outer(found.cumulative.index, gain)
    listed = [*cautions, *(caution for caution in found.cautions if caution.code != "gain")]
    gains = (pd.concat([daily, total], axis=1).filter(like="VaR") <= 0).any(axis=1)
    if gains.any():
        text = (
            f"A value at risk is not positive {gains.idxmax()} step(s) ahead: the model expects a "
            "gain even in that tail. Check that the data are returns. Over a long horizon this "
            "comes from the mean return, which is poorly known."
        )
        listed.append(Caution("gain", text))
    return replace(found, daily=daily, cumulative=total, cautions=tuple(dict.fromkeys(listed)))


@dataclass(frozen=True)
class Request:
    """The options of a forecast. ``levels`` are the tail probabilities."""

    horizon: int
    levels: Array
    paths: int
    position: str = "long"
    periods_per_year: float | None = None

    @classmethod
    def checked(
        cls, horizon: Any, levels: Array, paths: Any, position: Any, periods_per_year: Any
    ) -> "Request":
        sign_of(position)
        periods = None if periods_per_year is None else checked_periods(periods_per_year)
        horizon, paths = count("horizon", horizon), require_paths(paths, levels)
        return cls(horizon, levels, paths, position, periods)

    @property
    def sign(self) -> int:
        return sign_of(self.position)

    def result(
        self, tables: Mapping[str, Array], origin: Any, cautions: Iterable[Caution], **settings: Any
    ) -> Forecast:
        """Label the tables of :func:`tabulate`."""
        index, columns = (
            pd.RangeIndex(1, self.horizon + 1, name="horizon"),
            risk_columns(self.levels),
        )
        daily, total = (pd.DataFrame(tables[n], index, columns) for n in ("daily", "cumulative"))
        if self.periods_per_year:
            daily["volatility"] *= math.sqrt(self.periods_per_year)
            total["volatility"] *= np.sqrt(self.periods_per_year / index.to_numpy())
        found = Forecast(
            daily,
            total,
            origin,
            paths=self.paths,
            position=self.position,
            periods_per_year=self.periods_per_year,
            cautions=doubts.as_sentences(cautions),
            **settings,
        )
        return shifted(found, 0.0)


class Step(NamedTuple):
    """One step ahead of every simulated path."""

    returns: Array
    #: For uncorrelated returns, each path's variance given its past, whose mean is less noisy than
    #: the variance of the returns. A closed form for that mean is given as a single value.
    variances: Array | None


def tabulate(
    name: str,
    first: ReturnDistribution | None,
    steps: Iterable[Step],
    request: Request,
    first_infinite: int | None = None,
) -> dict[str, Array]:
    """The ``daily`` and ``cumulative`` figures, with a row per step. Doubts are reported.

    ``first`` is the distribution of the first return, if it is known without simulation.
    ``first_infinite`` is the step from which the variance and the shortfall are known not to exist.
    """
    levels, total, noise = request.levels, np.zeros(1), 0.0
    daily, cumulative = np.empty((2, request.horizon, 1 + 2 * len(levels)))
    moments = [0, *range(1 + len(levels), daily.shape[1])]  # The volatility and the shortfalls.
    infinite_from = first_infinite - 1 if first_infinite else request.horizon
    for row, (returns, variances) in zip(range(request.horizon), steps, strict=False):
        _interrupt.check()
        with np.errstate(all="ignore"):
            total = total + returns
            if not np.isfinite(total).any():
                raise FilterError(
                    f"the forecast of model {name!r} is not finite {row + 1} step(s) ahead; "
                    "check the parameters, and the last returns"
                )
            if row == 0 and first is not None:
                daily[0] = cumulative[0] = risk_of(first, levels)
                continue
            daily[row], error = sample_risk(returns, levels)
            cumulative[row], other = sample_risk(total, levels)
            noise = max(noise, error, other)
            if variances is not None:
                daily[row, 0] = math.sqrt(settled_mean(variances))
                cumulative[row, 0] = math.hypot(daily[row, 0], cumulative[row - 1, 0] if row else 0)
    for table in (daily, cumulative):
        table[infinite_from:, moments] = math.nan
        # Once a moment is NaN it stays so: a finite value at a later step would be chance.
        unknown = np.logical_or.accumulate(np.isnan(table[:, moments]))
        table[:, moments] = np.where(unknown, math.nan, table[:, moments])
    _report_unknown(name, np.isnan(daily) | np.isnan(cumulative), infinite_from, levels)
    if noise > _NOISY:
        doubts.report(
            "paths",
            f"A value at risk has a Monte Carlo error of {noise:.0%} with {request.paths:,} paths; "
            "use more paths",
        )
    return {"daily": daily, "cumulative": cumulative}


def _report_unknown(name: str, unknown: Any, infinite_from: int, levels: Array) -> None:
    """Say why some figures are NaN."""
    if infinite_from < len(unknown):
        doubts.report(
            "moment",
            f"Volatility and expected shortfall do not exist from {infinite_from + 1} steps ahead, "
            f"and are NaN: in model {name} the variance is exponential in an error with heavy "
            "tails, so its mean is infinite. The value at risk is not affected",
        )
    elsewhere = unknown.copy()
    elsewhere[infinite_from:, 0] = elsewhere[infinite_from:, 1 + len(levels) :] = False
    if elsewhere.any():
        starts = {
            column: int(elsewhere[:, k].argmax()) + 1
            for k, column in enumerate(risk_columns(levels))
            if elsewhere[:, k].any()
        }
        listed = ", ".join(f"{column} from step {step}" for column, step in starts.items())
        doubts.report(
            "moment",
            f"Some figures are NaN ({listed}). In model {name} a few extreme paths or states "
            "carry them, or are not finite, so they are either infinite or would change with the "
            "seed",
        )
