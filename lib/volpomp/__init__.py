"""Particle filters for financial volatility.

Names are imported on first use, so that a command pays only for what it needs.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from volpomp import _moved

if TYPE_CHECKING:  # For editors, which cannot follow the tables below.
    from volpomp import garch as garch
    from volpomp import models as models
    from volpomp import ohlc as ohlc
    from volpomp import plots as plots
    from volpomp.bayes.pair.posterior import pair_posterior as pair_posterior
    from volpomp.bayes.sampling import posterior as posterior
    from volpomp.core.averaging import logmeanexp as logmeanexp
    from volpomp.core.if2 import if2 as if2
    from volpomp.core.model import Model as Model
    from volpomp.core.pfilter import pfilter as pfilter
    from volpomp.core.simulate import simulate as simulate
    from volpomp.core.simulate import simulate_many as simulate_many
    from volpomp.data import datasets as datasets
    from volpomp.data import read_bars as read_bars
    from volpomp.data import read_returns as read_returns
    from volpomp.errors import CacheError as CacheError
    from volpomp.errors import CacheWarning as CacheWarning
    from volpomp.errors import FilterError as FilterError
    from volpomp.errors import FilterWarning as FilterWarning
    from volpomp.evaluation.rolling import rolling as rolling
    from volpomp.filters.auxiliary import auxiliary_filter as auxiliary_filter
    from volpomp.filters.liu_west import liu_west as liu_west
    from volpomp.filters.smoothing import smooth as smooth
    from volpomp.grid.filter import grid_filter as grid_filter
    from volpomp.grid.fit import grid_fit as grid_fit
    from volpomp.loading import load as load
    from volpomp.mle.comparison import compare as compare
    from volpomp.mle.drift import drift_profile as drift_profile
    from volpomp.mle.fitter import fit as fit
    from volpomp.mle.mcap import mcap as mcap
    from volpomp.mle.profiles import profile as profile
    from volpomp.risk.backtesting import backtest as backtest
    from volpomp.risk.backtesting import compare_scores as compare_scores
    from volpomp.risk.forecasting import forecast as forecast
    from volpomp.risk.predictive import predictive as predictive
    from volpomp.runs.run import Run as Run

_MODULES = {
    "datasets": "data.datasets",
    "garch": "garch",
    "models": "models",
    "ohlc": "ohlc",
    "plots": "plots",
}
_NAMES = {
    "fit": "mle.fitter",
    "compare": "mle.comparison",
    "rolling": "evaluation.rolling",
    "load": "loading",
    "Model": "core.model",
    "simulate": "core.simulate",
    "simulate_many": "core.simulate",
    "pfilter": "core.pfilter",
    "logmeanexp": "core.averaging",
    "grid_filter": "grid.filter",
    "if2": "core.if2",
    "grid_fit": "grid.fit",
    "smooth": "filters.smoothing",
    "mcap": "mle.mcap",
    "predictive": "risk.predictive",
    "forecast": "risk.forecasting",
    "backtest": "risk.backtesting",
    "compare_scores": "risk.backtesting",
    "auxiliary_filter": "filters.auxiliary",
    "liu_west": "filters.liu_west",
    "posterior": "bayes.sampling",
    "Run": "runs.run",
    "profile": "mle.profiles",
    "drift_profile": "mle.drift",
    "pair_posterior": "bayes.pair.posterior",
    "read_returns": "data",
    "read_bars": "data",
    "FilterError": "errors",
    "FilterWarning": "errors",
    "CacheError": "errors",
    "CacheWarning": "errors",
}
__all__ = [*_NAMES, *_MODULES]

# First, since a folder of stale bytecode left by an upgrade would pass for an empty package.
sys.meta_path.insert(0, _moved.EarlierPaths())


def __getattr__(name: str) -> Any:
    if name in _moved.EMPTIED:
        return import_module(f"volpomp.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'volpomp' has no attribute {name!r}")
    module = import_module(f"volpomp.{(_MODULES | _NAMES)[name]}")
    globals()[name] = module if name in _MODULES else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
