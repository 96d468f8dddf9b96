"""Convergence checks for a GARCH fit, and its standard errors."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from volpomp.core.checks.reasons import BOUND, RIDGE
from volpomp.core.model import Array
from volpomp.garch.likelihood import Likelihood
from volpomp.garch.maximise import LEAST_OMEGA, LocalMaximum, constraints

#: A t reaches the normal only as a limit, so its log-likelihood may fall this far below it.
T_TOLERANCE = 0.1
#: Any other model may fall this far below one that it nests, to allow for the optimiser's error.
_TOLERANCE = 1e-3
#: With omega on its lower bound, a slope in log(omega) below this shows an unbounded likelihood.
_UNBOUNDED_SLOPE = -0.05
#: A constraint is active within this distance, or within this share of a positive lower bound or of
#: an upper bound above 1. The optimiser may stop just short of it.
_TOUCHING, _TOUCHING_SHARE = 1e-6, 1e-3
#: The step of the central differences, in standard errors: between truncation and rounding error.
_STEP = 1e-4
#: A direction is flat below this eigenvalue of the scaled information. A parameter loses its
#: standard error if more than ``_RIDGE_SHARE`` of its axis, squared, lies in such directions.
_FLAT, _RIDGE_SHARE = 1e-6, 1e-3


def failure_reason(
    likelihood: Likelihood, maximum: LocalMaximum, contained: tuple[float, str]
) -> str:
    """Return why ``maximum`` does not count as converged, or an empty string if it does.

    The returns in ``likelihood`` should have variance 1. ``contained`` is the log-likelihood and
    the name of the best model nested in this one.
    """
    member, params = likelihood.member, maximum.params
    if not likelihood.forgets(params):
        return "its filter does not forget the variance that it starts from"
    # An EGARCH filter can be stable on the sample, and yet diverge when volatility rises.
    doubled = replace(likelihood, y=2 * likelihood.y, first=4 * likelihood.first)
    if member.exponential and not doubled.forgets(params):
        return "its filter would explode, or not forget its start, on returns twice as large"
    floored = not member.exponential and params[0] < 2 * LEAST_OMEGA
    if floored and likelihood.with_gradient(params)[1][0] * params[0] < _UNBOUNDED_SLOPE:
        return "its likelihood grows as the variance falls to zero, as on a run of equal prices"
    if maximum.loglik < contained[0] - (T_TOLERANCE if member.errors == "t" else _TOLERANCE):
        return f"it lies below {contained[1]}, which it contains"
    return "" if maximum.converged else "its maximum log-likelihood may be higher"


def uncertainty(
    likelihood: Likelihood, params: Array, free: NDArray[np.bool_]
) -> tuple[Array, dict[int, str]]:
    """Return the covariance of the estimates, and the reason for each missing standard error.

    The covariance is the inverse of the observed information, from central differences of the
    gradient. It is computed only in the directions that keep every active constraint, and that move
    only the ``free`` parameters. The reasons are keyed by the parameter's position: ``BOUND`` for
    an active constraint, and ``RIDGE`` for a direction in which the likelihood is flat.
    """
    from scipy.linalg import null_space

    limits, each = constraints(likelihood), np.eye(len(params))
    if not free.any():
        return 0 * each, {}
    near = np.where(limits.low > 0, _TOUCHING_SHARE * limits.low, _TOUCHING)
    edge = (params < limits.low + near) | (
        params > limits.high * (1 - _TOUCHING_SHARE * (limits.high > 1) - _TOUCHING)
    )
    active = np.vstack([each[edge], limits.rows[limits.rows @ params > limits.tops - _TOUCHING]])
    reasons = {int(k): BOUND for k in np.flatnonzero(active.any(axis=0) & free)}

    with np.errstate(all="ignore"):
        unit = np.nan_to_num(likelihood.information(params) ** -0.5, posinf=1)
    unit = np.clip(unit, 1e-12, np.where((limits.low > 0) & free, 100 * params, 1))
    blocked = np.vstack([active, each[~free]]) * unit
    blocked /= np.linalg.norm(blocked, axis=1, keepdims=True)
    basis = null_space(blocked) if len(blocked) else each
    changes = [
        likelihood.with_gradient(params + shift)[1] - likelihood.with_gradient(params - shift)[1]
        for shift in _STEP * basis.T * unit
    ]
    information = -np.nan_to_num(np.reshape(changes, basis.T.shape) * unit / (2 * _STEP)) @ basis
    values, vectors = np.linalg.eigh((information + information.T) / 2)
    directions, flat = basis @ vectors, values < _FLAT
    loose = np.flatnonzero((directions[:, flat] ** 2).sum(axis=1) > _RIDGE_SHARE)
    reasons = dict.fromkeys(map(int, loose), RIDGE) | reasons
    spread = unit[:, None] * directions[:, ~flat]
    return spread / values[~flat] @ spread.T, reasons
