"""Fit one model and its benchmarks to a series of returns that was read from a file."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.analysis.cautions import Caution, about_filter, about_rank
from volpomp.core.guide import name_of
from volpomp.core.pfilter import pfilter
from volpomp.data.reading import Source, source_of
from volpomp.errors import FilterError
from volpomp.mle.cautions import about_edge, about_returns
from volpomp.mle.comparison import FAMILY, FIELD, Comparison, compare
from volpomp.mle.estimate import BestFit
from volpomp.mle.fitter import LEVEL_ONE
from volpomp.mle.inputs import CONSTANT_BELOW, FEWEST, named_model
from volpomp.mle.result import Fit
from volpomp.mle.searching import IID
from volpomp.mle.units import standardised
from volpomp.runs.run import Run

#: The commands refuse a longer series, since time and memory grow with its length.
MOST = 100_000
#: The steps ahead that the commands forecast: about a month of trading days.
HORIZON = 20
#: The particles of the filter whose effective sample size is checked. With this many, a collapse
#: means fewer than 10 effective particles.
FILTER_PARTICLES = 2000
#: These have one state, so exact likelihoods, and are always fitted for comparison.
BENCHMARKS = ("basic-sv", "fixed-leverage", "heavy-tails")
NO_FIELD = "The only GARCH models tried were of first order; at level 2 the commands add more."


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that ``volpomp fit`` reports, in the units of the returns.

    ``standard`` is ``(returns - mean) / scale``, and ``standard_params`` is the chosen model's
    estimate on that scale. ``cautions`` are reasons to doubt the numbers; ``notices`` tell of
    sound numbers that should not be overlooked.

    ``choice`` names the chosen model, and ``rival`` the best GARCH model that converged, or else
    iid normal. ``estimates`` holds the search for each model with hidden states. ``ess`` is the
    effective sample size, by date, of a particle filter at the chosen model's estimate.
    """

    source: Source
    returns: pd.Series
    mean: float
    scale: float
    standard: np.ndarray
    standard_params: dict[str, float]
    choice: str
    comparison: Comparison
    estimates: dict[str, BestFit]
    benchmarks: pd.DataFrame
    rival: str
    rival_cond_loglik: pd.Series
    ess: pd.Series
    cautions: list[Caution]
    notices: list[Caution]
    run: Run

    @property
    def fit(self) -> Fit:
        """The fit of the chosen model."""
        return self.comparison[self.choice]

    @property
    def best(self) -> BestFit:
        """The search for the chosen model."""
        return self.estimates[self.choice]


def screen(returns: pd.Series) -> list[Caution]:
    """Refuse a series read from a file if it cannot be fitted, or else list the doubts about it."""
    source = source_of(returns)
    if not FEWEST <= len(returns) <= MOST:
        problem = "short" if len(returns) < FEWEST else "long; use --start, --end or longer steps"
        raise ValueError(
            f"a fit takes {FEWEST} to {MOST:,} returns, and with {len(returns):,} the series is "
            f"too {problem}"
        )
    if not CONSTANT_BELOW * returns.abs().max() < returns.std() < math.inf:
        raise ValueError(f"the returns are constant at {returns.iloc[0]:g}, or too large to square")
    found = [*(Caution("file", text) for text in source.warnings), *about_returns(returns)]
    return found + ([Caution("split", source.split)] if source.split else [])


def effective_sizes(seed: int, **arguments: Any) -> dict[str, Any]:
    """Task: the effective sample size of a particle filter at each observation."""
    try:
        return {"ess": pfilter(seed=seed, **arguments).ess.to_numpy(np.float32)}
    except FilterError:  # A particle filter can fail at an estimate that the grid found.
        return {"ess": math.nan}


def conduct(returns: pd.Series, model: str, run: Run, *, with_field: bool = False) -> Study:
    """Fit ``model``, the benchmark models and the GARCH rivals to the demeaned returns.

    ``"best"`` stands for the first stochastic volatility model in :func:`volpomp.compare`.
    ``with_field`` adds the stronger rivals of :func:`volpomp.garch.field`, from level 2 up.
    """
    cautions = screen(returns)
    field = [FIELD] * (with_field and run.level > 1)
    if model == "best":
        comparison = compare(returns, extra=field, run=run)
        model = next(name for name, fit in comparison.fits.items() if fit.model)
    else:
        model = name_of(named_model(model))
        comparison = compare(returns, [*BENCHMARKS, model, FAMILY, *field], run=run)
    fits, fit = comparison.fits, comparison[model]
    assert fit.model is not None and fit.model.guide is not None
    scale, guide = float(returns.std()), fit.model.guide
    standard = standardised(returns.to_numpy() - fit.mean, scale)
    theta = {name: float(f"{v:.11g}") for name, v in guide.rescaled(fit.params, 1 / scale).items()}
    ess = pd.Series(math.nan, returns.index)
    if not fit.failed:
        settings = dict(model=fit.model, y=standard, theta=theta, particles=FILTER_PARTICLES)
        with doubts.collected():  # The fit's cautions hold them.
            ess[:] = run.replicate(effective_sizes, 1, **settings)[0]["ess"]

    # An estimate that reduces to a simpler model is a result, so it is a notice and not a caution.
    notices = list(about_edge(fit.search)) if fit.search else []
    cautions += [c for c in fit.cautions if c not in [*cautions, *notices, LEVEL_ONE]]
    cautions += about_filter(ess, FILTER_PARTICLES, heavy_tails="nu" in fit.params)
    rivals = (n for n, each in fits.items() if each.garch and each.converged and n != IID)
    rival = next(rivals, IID)
    return Study(
        source=source_of(returns),
        returns=returns,
        mean=fit.mean,
        scale=scale,
        standard=standard,
        standard_params=theta,
        choice=model,
        comparison=comparison,
        estimates={name: each.search for name, each in fits.items() if each.search},
        benchmarks=comparison.table,
        rival=rival,
        rival_cond_loglik=fits[rival].garch.cond_loglik,
        ess=ess,
        cautions=cautions + [LEVEL_ONE] * (run.level == 1),
        notices=[*notices, *about_rank(comparison, model)],
        run=run,
    )
