"""Averaging likelihood estimates."""

import math
from typing import Any, NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """A Monte Carlo estimate and its standard error."""

    estimate: float
    se: float


def logmeanexp(logliks: Any) -> Estimate:
    """Return the log of the mean likelihood, with its jackknife standard error.

    A particle filter is unbiased for the likelihood, not for its log, so replicates are averaged
    on the natural scale. One value says nothing of the error, which is then infinite.

    Parameters
    ----------
    logliks : array-like
        Independent log-likelihood estimates.

    References
    ----------
    King, A. A., Nguyen, D. and Ionides, E. L. (2016). Statistical inference for partially observed
    Markov processes via the R package pomp. *Journal of Statistical Software* 69(12), 1-43.

    Examples
    --------
    >>> estimate, se = vp.logmeanexp([-101.2, -100.4, -103.0, -100.9])
    >>> print(f"{estimate:.2f} ({se:.2f})")
    -101.03 (0.37)
    """
    x = np.array(list(logliks), dtype=float)
    if x.ndim != 1 or x.size == 0:
        raise ValueError("logmeanexp needs a flat, non-empty list of log-likelihoods")
    if (bad := np.flatnonzero(~(x < math.inf))).size:
        raise ValueError(f"log-likelihood number {bad[0] + 1} is {x[bad[0]]}")
    n = len(x)
    # Running sums from both ends leave each value out without subtracting a dominant one.
    before = np.logaddexp.accumulate(np.concatenate([[-math.inf], x]))
    after = np.logaddexp.accumulate(np.concatenate([[-math.inf], x[::-1]]))[::-1]
    left_out = np.logaddexp(before[:-1], after[1:])
    se = math.sqrt(n - 1) * left_out.std() if np.isfinite(left_out).all() else math.inf
    return Estimate(float(before[-1] - math.log(n)), float(se))
