"""The series that a report shows: smoothed paths, one-step predictions and the forecast."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.analysis.study import HORIZON, Study
from volpomp.core.arguments import describe, observations
from volpomp.errors import FilterError
from volpomp.filters.smoothing import smooth
from volpomp.mle.volatility import volatility_points
from volpomp.models import Model
from volpomp.risk.diagnosis import TAILS
from volpomp.risk.forecasting import forecast
from volpomp.risk.predictive import predictive

#: A filter this many log units below the fit has lost the state. A crash costs even a small filter
#: only tens.
_MAX_FILTER_GAP = 100
#: The particles by run level. More cost time and lower the Monte Carlo error.
_PARTICLES = 300, 2000, 4000
#: Multiples of that number: for the smoother, which keeps few distinct ancestors, and for the
#: forecast, which rests on the last day's particles alone.
_SMOOTHER_FACTOR, _FORECAST_FACTOR = 5, 10
#: The independent filters behind the band for leverage. The paths of one filter share ancestors.
_LEVERAGE_FILTERS = 40
_BAND = {"low": 0.025, "middle": 0.5, "high": 0.975}
_RISKS = ["volatility", "VaR 1%", "VaR 5%", "ES 1%", "ES 5%"]


@dataclass(frozen=True, eq=False)
class ReportData:
    """The series that a report shows, in the units of the returns.

    A part that could not be computed is None, and ``failures`` says why. ``failures`` also holds
    any warnings about the other parts.

    Attributes
    ----------
    volatility, leverage
        Smoothed medians and 95% bands by date; leverage only if it varies.
    predictions
        By date, ``cond_loglik``, ``pit`` and the value at risk, each given the earlier returns.
    daily, cumulative
        The risk of one return, and of the sum of returns, by horizon.
    """

    volatility: pd.DataFrame | None
    leverage: pd.DataFrame | None
    predictions: pd.DataFrame | None
    daily: pd.DataFrame | None
    cumulative: pd.DataFrame | None
    failures: list[str]


def _paths(seed: int, model: Model, y: Any, theta: Any, particles: int) -> Any:
    """Smoothed volatility and, if it varies, leverage: the ``_BAND`` quantiles, as (dates, 3)."""
    data = observations(model, y)
    _, smoothed = volatility_points(model, data, theta, seed, _SMOOTHER_FACTOR * particles)
    series = {"volatility": smoothed}
    if theta.get("sigma_nu"):
        paths = smooth(
            model, y, theta, particles, seed, filters=_LEVERAGE_FILTERS, quantiles=()
        ).paths
        series["leverage"] = np.tanh(paths["G"])
    ends = list(_BAND.values())
    return {name: np.quantile(v, ends, axis=1, method="weibull").T for name, v in series.items()}


def _predictions(seed: int, **arguments: Any) -> Any:
    found = predictive(seed=seed, probabilities=TAILS, **arguments).to_frame()
    return {"predictions": found[["cond_loglik", "pit", "VaR 1%", "VaR 5%"]]}


def _forecast(seed: int, particles: int, **arguments: Any) -> Any:
    found = forecast(
        seed=seed, particles=_FORECAST_FACTOR * particles, horizon=HORIZON, **arguments
    )
    doubts.report_all(found.cautions)
    return {"daily": found.daily[_RISKS], "cumulative": found.cumulative[_RISKS]}


_PARTS = {"one-step predictions": _predictions, "smoothed paths": _paths, "forecast": _forecast}


def outlook_part(seed: int, part: str, **arguments: Any) -> dict[str, Any]:
    """Task: compute one of the ``_PARTS`` as float32 arrays, or return the ``failure``."""
    try:
        with doubts.collected() as raised:
            found = _PARTS[part](seed, **arguments)  # type: ignore[operator]
    except FilterError as error:
        return {"failure": f"The {part} could not be computed: {error}."}
    doubts.report_all(doubts.one_of_each(doubts.as_sentences(raised)))
    return {name: np.asarray(values, np.float32) for name, values in found.items()}


def _dated(text: str, dates: pd.Index) -> str:
    """Add the dates to a message, since the tasks see the returns without them."""
    return re.sub(r"observation (\d+)", lambda found: describe(dates, int(found[1]) - 1), text)


def look_ahead(study: Study) -> ReportData:
    """Smooth, predict and forecast at the chosen model's estimate."""
    if study.best.failure:
        return ReportData(None, None, None, None, None, [])
    with doubts.collected() as raised:
        records = study.run.map(
            outlook_part,
            [{"part": part} for part in _PARTS],
            model=study.best.model,
            y=study.standard,
            theta=study.standard_params,
            particles=study.run.by_level(*_PARTICLES),
        )
    found = {name: value for record in records for name, value in record.items()}
    dates, ahead = study.returns.index, pd.RangeIndex(1, HORIZON + 1, name="horizon")

    def frame(name: str, index: pd.Index, columns: list[str], unit: Any) -> pd.DataFrame | None:
        return pd.DataFrame(found[name], index, columns, float) * unit if name in found else None

    scale, said = study.scale, {caution.code for caution in study.cautions}
    columns = ["cond_loglik", "pit", "VaR 1%", "VaR 5%"]
    predictions = frame("predictions", dates, columns, [1, 1, scale, scale])
    if predictions is not None:
        predictions["cond_loglik"] -= np.log(scale)
        if (gap := study.best.loglik - predictions["cond_loglik"].sum()) > _MAX_FILTER_GAP:
            failure = (
                f"The particle filter cannot follow these returns: it ends {gap:,.0f} log units "
                "below the fit, so its predictions and forecast are left out."
            )
            volatility = (
                frame("volatility", dates, list(_BAND), scale) if study.best.exact else None
            )
            return ReportData(volatility, None, None, None, None, [failure])
    return ReportData(
        volatility=frame("volatility", dates, list(_BAND), scale),
        leverage=frame("leverage", dates, list(_BAND), 1),
        predictions=predictions,
        daily=frame("daily", ahead, _RISKS, scale),
        cumulative=frame("cumulative", ahead, _RISKS, scale),
        failures=[
            *(record["failure"] for record in records if "failure" in record),
            *(_dated(c.text, dates) for c in doubts.one_of_each(raised) if c.code not in said),
        ],
    )
