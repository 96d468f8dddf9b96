"""The GARCH family, as benchmarks for the stochastic volatility models.

Every model has mean zero, so demean the returns first. Fits are made on standardised returns and
reported in the units of the data: multiplying the returns by ``c`` lowers each log-likelihood by
``N log c``, and the optimiser sees the same problem.

Start with ``fits``. ``family`` names the models, ``recursion`` and ``likelihood`` evaluate them,
``maximise`` and ``search`` estimate them, and ``selection`` chooses their orders.
"""

from volpomp.garch.family import FIELD, parse
from volpomp.garch.fits import (
    benchmarks,
    conditional_loglik,
    field,
    fit,
    fit_all,
    fit_conditional,
    table,
)
from volpomp.garch.results import ArchFit, GarchFit, restore

__all__ = [
    "FIELD",
    "ArchFit",
    "GarchFit",
    "benchmarks",
    "conditional_loglik",
    "field",
    "fit",
    "fit_all",
    "fit_conditional",
    "parse",
    "restore",
    "table",
]
