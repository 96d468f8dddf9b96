"""Convergence diagnostics from ArviZ: effective sample size (ESS), R-hat and Pareto k.

ArviZ takes a second to import, so each function imports it when called.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from volpomp.core.model import Array

#: With 100 effective draws, a mean's Monte Carlo error is a tenth of the posterior's sd.
LEAST_ESS = 100
#: R-hat is 1 when the chains agree. A stricter limit would need much longer chains to pass.
MOST_RHAT = 1.05
MOST_PARETO_K = 0.7  # Beyond it no practical sample is large enough (Vehtari and others, 2024).
#: The fewest positive weights to which a Pareto tail is fitted; fewer give no usable shape.
_FEWEST_IN_TAIL = 25


def diagnose(chains: Array, names: Sequence[str]) -> pd.DataFrame:
    """Return ``ess`` and ``rhat`` by parameter, for draws shaped (chains, draws, parameters).

    ``ess`` is the smaller of the effective sizes for the mean and for the ranks (the bulk ESS).
    A parameter that never moved has an effective size of 1 and an infinite R-hat.
    """
    from arviz_stats.base import array_stats

    rows = []
    for values in np.moveaxis(np.asarray(chains, dtype=float), -1, 0):
        ess, rhat = 1.0, np.inf
        if values.shape[1] >= 4 and np.isfinite(values).all() and np.ptp(values) > 0:
            # Rescale, since ArviZ gives the full ESS to draws whose range is under 1e-15.
            values = (values - values.mean()) / np.ptp(values)
            with np.errstate(all="ignore"):
                ess = min(float(array_stats.ess(values, method=m)) for m in ("bulk", "mean"))
                rhat = float(array_stats.rhat(values))
        rows.append((np.fmax(ess, 1.0), np.fmin(rhat, np.inf)))
    return pd.DataFrame(rows, list(names), ["ess", "rhat"])


def pareto_k(log_weights: Array) -> float:
    """Return Pareto k: the shape of a generalised Pareto fit to the largest importance weights.

    The variance of the weights is finite if k < 0.5. The result is infinite if too few weights are
    positive to fit a tail, and minus infinity if the largest weights are all equal.
    """
    from arviz_stats.base import array_stats

    weights = np.exp(log_weights - np.nan_to_num(log_weights.max()))
    if np.count_nonzero(weights) < _FEWEST_IN_TAIL:
        return np.inf
    if np.sort(weights)[-_FEWEST_IN_TAIL] > 1 - 1e-9:  # Equal weights have no tail to fit.
        return -np.inf
    with np.errstate(all="ignore"):
        k = array_stats.pareto_khat(weights[None], r_eff=1.0, tail="right")
    return float(np.fmin(k, np.inf))


def failures(table: pd.DataFrame, k: float | None = None) -> list[str]:
    """Return a sentence for each check that the result of :func:`diagnose`, or ``k``, fails."""

    def listed(values: pd.Series, form: str) -> str:
        return ", ".join(f"{name} ({value:{form}})" for name, value in values.items())

    found = []
    if len(few := table["ess"][~(table["ess"] > LEAST_ESS)]):
        found.append(f"The effective sample size is under {LEAST_ESS} for {listed(few, '.0f')}.")
    if len(apart := table["rhat"][~(table["rhat"] < MOST_RHAT)]):
        found.append(f"The chains disagree: R-hat is over {MOST_RHAT} for {listed(apart, '.2f')}.")
    if k is not None and not k < MOST_PARETO_K:
        found.append(f"A few draws hold the weight: Pareto k is {k:.2f}, over {MOST_PARETO_K}.")
    return found


def to_arviz(
    chains: Array, names: Sequence[str], attributes: Mapping[str, Any] | None = None
) -> Any:
    """Return draws shaped (chains, draws, parameters) as the ``DataTree`` that ArviZ reads."""
    from arviz_base import from_dict

    draws = dict(zip(names, np.moveaxis(chains, -1, 0), strict=True))
    tree = from_dict({"posterior": draws}, sample_dims=["chain", "draw"])
    tree["posterior"].attrs.update(attributes or {})
    return tree
