"""Fit the models and the benchmarks to one series, in a way that its units cannot affect."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from volpomp.analysis.catalogue import LOG_VARIANCES, MODELS
from volpomp.analysis.cautions import Caution, about_data, about_fit
from volpomp.analysis.searching import Estimate, estimate_all
from volpomp.data.reading import Source, source_of
from volpomp.errors import FilterWarning
from volpomp.inference.particle import pfilter
from volpomp.runs.run import Run

FEWEST, MOST = 10, 100_000
FILTER_PARTICLES = 2000


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that ``volpomp fit`` reports, in the units of the returns.

    The models were fitted to ``standard``, which is ``(returns - mean) / scale``, and
    ``standard_params`` is the chosen model's estimate on that scale.
    """

    source: Source
    returns: pd.Series
    mean: float
    scale: float
    standard: np.ndarray
    standard_params: dict[str, float]
    choice: str
    estimates: dict[str, Estimate]
    benchmarks: pd.DataFrame
    rival: str
    rival_cond_loglik: pd.Series
    ess: pd.Series
    cautions: list[Caution]
    run: Run

    @property
    def best(self) -> Estimate:
        """The fit of the chosen model."""
        return self.estimates[self.choice]


def screen(returns: pd.Series) -> list[Caution]:
    """Refuse a series from the reader that cannot be fitted, or list the doubts about it."""
    source = source_of(returns)
    if not FEWEST <= len(returns) <= MOST:
        problem = "short" if len(returns) < FEWEST else "long; use --start, --end or longer steps"
        raise ValueError(
            f"a fit takes {FEWEST} to {MOST:,} returns, and with {len(returns):,} the series is "
            f"too {problem}"
        )
    if not 1e-6 * returns.abs().max() < returns.std() < math.inf:
        raise ValueError(f"the returns are constant at {returns.iloc[0]:g}, or too large to square")
    found = [Caution("file", text) for text in source.warnings]
    found += about_data(returns)
    return [*found, Caution("split", source.split)] if source.split else found


def garch_benchmarks(seed: int, y: Any) -> dict[str, Any]:
    from volpomp import garch

    fits = garch.fit_all(y)
    table = garch.table(fits)
    rival = table["aic"].drop("iid normal").fillna(math.inf).idxmin()
    return {
        "names": list(table.index),
        **{name: table[name].to_numpy() for name in ("parameters", "loglik", "converged")},
        "rival": rival,
        "cond_loglik": fits[rival].cond_loglik.to_numpy(np.float32),
    }


def effective_sizes(seed: int, **arguments: Any) -> dict[str, Any]:
    return {"ess": pfilter(seed=seed, **arguments).ess.to_numpy(np.float32)}


def _in_units(estimate: Estimate, scale: float, count: int) -> Estimate:
    """Restate a fit to standardised returns for returns ``scale`` times as large."""
    shifts = {name: 2 * math.log(scale) for name in estimate.params if name in LOG_VARIANCES}
    drop = count * math.log(scale)

    def moved(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(**{n: frame[n] + s for n, s in (shifts | {"loglik": -drop}).items()})

    errors = estimate.errors
    if errors is not None:
        by_row = pd.Series(shifts).reindex(errors.index, fill_value=0.0)
        errors = errors.assign(low=errors["low"] + by_row, high=errors["high"] + by_row)
    return replace(
        estimate,
        params={name: value + shifts.get(name, 0) for name, value in estimate.params.items()},
        loglik=estimate.loglik - drop,
        errors=errors,
        searches=moved(estimate.searches),
        traces=[moved(trace) for trace in estimate.traces],
    )


def _benchmarks(estimates: dict[str, Estimate], garch: dict[str, Any], drop: float) -> pd.DataFrame:
    columns = ["parameters", "loglik", "se", "converged"]
    rows = {key: [len(e.params), e.loglik, e.se, e.converged] for key, e in estimates.items()}
    for i, name in enumerate(garch["names"]):
        rows[str(name)] = [
            garch["parameters"][i],
            garch["loglik"][i] - drop,
            0.0,
            garch["converged"][i],
        ]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("model")
    table.insert(3, "aic", 2 * table["parameters"] - 2 * table["loglik"])
    return table.sort_values("aic", kind="stable")


def conduct(returns: pd.Series, model: str, run: Run) -> Study:
    """Fit ``model``, the yardstick models and the GARCH family to the demeaned returns."""
    if model not in MODELS:
        raise ValueError(f"the model must be one of {', '.join(MODELS)}, not {model!r}")
    cautions = screen(returns)
    mean, scale, count = float(returns.mean()), float(returns.std()), len(returns)
    # Rounding moves a log-likelihood by about 0.001. In return the same series in other units,
    # or read on another machine, gives the same digits: the same searches and cache entries.
    standard = ((returns.to_numpy() - mean) / scale).round(5) + 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FilterWarning)  # Searches may stray; the ends are checked.
        found = estimate_all(run, standard, model)
        best = found[model]
        settings = dict(model=best.model, theta=best.params, particles=FILTER_PARTICLES)
        (sizes,) = run.replicate(effective_sizes, 1, y=standard, **settings)
    (garch,) = run.replicate(garch_benchmarks, 1, y=standard)

    estimates = {key: _in_units(estimate, scale, count) for key, estimate in found.items()}
    ess = pd.Series(sizes["ess"], returns.index, dtype=float)
    cautions += about_fit(estimates[model], ess, FILTER_PARTICLES)
    if run.level == 1:
        text = "Run level 1 only checks that the code runs. Use --level 2 or 3 for results."
        cautions.append(Caution("level", text))
    return Study(
        source=source_of(returns),
        returns=returns,
        mean=mean,
        scale=scale,
        standard=standard,
        standard_params=best.params,
        choice=model,
        estimates=estimates,
        benchmarks=_benchmarks(estimates, garch, count * math.log(scale)),
        rival=garch["rival"],
        rival_cond_loglik=pd.Series(garch["cond_loglik"], returns.index, float) - math.log(scale),
        ess=ess,
        cautions=cautions,
        run=run,
    )
