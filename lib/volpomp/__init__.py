"""Particle filters for financial volatility.

Names are imported on first use, so that a command pays only for what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # For editors, which cannot follow the tables below.
    from volpomp import garch as garch
    from volpomp import models as models
    from volpomp import ohlc as ohlc
    from volpomp import plots as plots
    from volpomp.bayes.sampling import posterior as posterior
    from volpomp.data import datasets as datasets
    from volpomp.data import read_bars as read_bars
    from volpomp.data import read_returns as read_returns
    from volpomp.errors import CacheError as CacheError
    from volpomp.errors import CacheWarning as CacheWarning
    from volpomp.errors import FilterError as FilterError
    from volpomp.errors import FilterWarning as FilterWarning
    from volpomp.fitting.comparison import compare as compare
    from volpomp.fitting.drift import drift_profile as drift_profile
    from volpomp.fitting.fitter import fit as fit
    from volpomp.fitting.rolling import rolling as rolling
    from volpomp.fitting.storage import load as load
    from volpomp.inference.auxiliary import auxiliary_filter as auxiliary_filter
    from volpomp.inference.averaging import logmeanexp as logmeanexp
    from volpomp.inference.backtesting import backtest as backtest
    from volpomp.inference.backtesting import compare_scores as compare_scores
    from volpomp.inference.forecasting import forecast as forecast
    from volpomp.inference.grid import grid_filter as grid_filter
    from volpomp.inference.grid_fit import grid_fit as grid_fit
    from volpomp.inference.iterated import if2 as if2
    from volpomp.inference.online import liu_west as liu_west
    from volpomp.inference.particle import pfilter as pfilter
    from volpomp.inference.predictive import predictive as predictive
    from volpomp.inference.profile import mcap as mcap
    from volpomp.inference.simulation import simulate as simulate
    from volpomp.inference.simulation import simulate_many as simulate_many
    from volpomp.inference.smoothing import smooth as smooth
    from volpomp.models.interface import Model as Model
    from volpomp.runs.pair import pair_posterior as pair_posterior
    from volpomp.runs.profiles import profile as profile
    from volpomp.runs.run import Run as Run

_MODULES = {
    "datasets": "data.datasets",
    "garch": "garch",
    "models": "models",
    "ohlc": "ohlc",
    "plots": "plots",
}
_NAMES = {
    "fit": "fitting.fitter",
    "compare": "fitting.comparison",
    "rolling": "fitting.rolling",
    "load": "fitting.storage",
    "Model": "models.interface",
    "simulate": "inference.simulation",
    "simulate_many": "inference.simulation",
    "pfilter": "inference.particle",
    "logmeanexp": "inference.averaging",
    "grid_filter": "inference.grid",
    "if2": "inference.iterated",
    "grid_fit": "inference.grid_fit",
    "smooth": "inference.smoothing",
    "mcap": "inference.profile",
    "predictive": "inference.predictive",
    "forecast": "inference.forecasting",
    "backtest": "inference.backtesting",
    "compare_scores": "inference.backtesting",
    "auxiliary_filter": "inference.auxiliary",
    "liu_west": "inference.online",
    "posterior": "bayes.sampling",
    "Run": "runs.run",
    "profile": "runs.profiles",
    "drift_profile": "fitting.drift",
    "pair_posterior": "runs.pair",
    "read_returns": "data",
    "read_bars": "data",
    "FilterError": "errors",
    "FilterWarning": "errors",
    "CacheError": "errors",
    "CacheWarning": "errors",
}
__all__ = [*_NAMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'volpomp' has no attribute {name!r}")
    module = import_module(f"volpomp.{(_MODULES | _NAMES)[name]}")
    globals()[name] = module if name in _MODULES else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
