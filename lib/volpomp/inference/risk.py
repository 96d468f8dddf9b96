"""Volatility, value at risk and expected shortfall, of a sample or of a mixture over particles.

Both functions return the standard deviation, then the value at risk at each probability, then the
expected shortfall at each. The last two are losses: positive when returns are negative.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from volpomp.inference.inputs import count
from volpomp.models import arrays
from volpomp.models.interface import Array, Model

# Densities are tabulated at centre + spread * sinh(node): closely in the middle, and out to some
# 200 standard deviations.
_NODES, _FINE = np.linspace(-6.4, 6.4, 81), np.linspace(-6.4, 6.4, 801)
_PILOT_DRAWS, _FEWEST_IN_TAIL = 64, 10


def tail_probabilities(model: Model, given: Any) -> Array:
    """Check that the risk of ``model`` can be measured at the ``given`` probabilities."""
    if len(model.observed) > 1:
        raise ValueError(
            f"risk is measured on one column of returns, but model {model.name!r} observes "
            f"{', '.join(model.observed)}"
        )
    try:
        levels = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        levels = np.array([np.nan])
    if levels.ndim > 1 or not np.all((levels > 0) & (levels <= 0.5)):
        raise ValueError(
            "probabilities are chances of a worse loss, above 0 and at most 0.5 "
            f"(0.01 for a 99% value at risk), not {given!r}"
        )
    return np.array(list(dict.fromkeys(levels)))


def require_paths(paths: Any, levels: Array) -> int:
    """Check that this many simulated paths leave enough in the furthest tail."""
    if count("paths", paths) < (needed := math.ceil(_FEWEST_IN_TAIL / levels.min(initial=0.5))):
        raise ValueError(f"paths must be at least {needed:,} to reach this far into the tail")
    return int(paths)


def risk_columns(levels: Array) -> list[str]:
    return ["volatility", *(f"{name} {100 * p:g}%" for name in ("VaR", "ES") for p in levels)]


def sample_risk(returns: Array, levels: Array) -> Array:
    ordered = np.sort(returns)
    worst = [ordered[: math.ceil(p * len(ordered))] for p in levels]
    return np.array([returns.std(), *(-w[-1] for w in worst), *(-w.mean() for w in worst)])


@cache
def _integrator() -> Array:
    """The matrix that takes values at the nodes to their spline's integral up to each fine node."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(_NODES, np.eye(len(_NODES))).antiderivative()(_FINE)


def mixture_risk(
    model: Model, theta: Mapping[str, float], x: Array, levels: Array, rng: np.random.Generator
) -> tuple[Array, float]:
    """Measure the risk of an observation whose state is equally likely to be any column of ``x``.

    The density is integrated numerically, as one draw per particle would leave few in the tail.
    Also returns the probability that the integration found, which should be 1.
    """
    size = x.shape[1]
    pilot = arrays.draw(model, x[:, rng.integers(size, size=_PILOT_DRAWS)], theta, rng)
    low, centre, high = np.sort(pilot[0])[np.arange(1, 4) * _PILOT_DRAWS // 4]
    spread = (high - low) / 2

    # One particle from each band of riskiness errs by about 1 / bands, so that this many match
    # the filter's own error at a fraction of the cost.
    bands = min(size, math.ceil(2 * math.sqrt(size)))
    riskiness = arrays.log_density(model, [centre - 20 * spread], x, theta)
    order = np.argsort(np.broadcast_to(riskiness, size))
    chosen = x[:, order[((np.arange(bands) + rng.random()) * size / bands).astype(int)]]

    y = centre + spread * np.sinh(_NODES)
    if "log_density" in model.programs:
        table = arrays.log_density(model, [y[:, None]], chosen, theta)
    else:
        table = np.array([arrays.log_density(model, [value], chosen, theta) for value in y])
    mass = np.fmax(np.exp(table), 0).reshape(len(y), -1).mean(axis=1) * spread * np.cosh(_NODES)
    found = float(mass.sum() * (_NODES[1] - _NODES[0]))
    share = mass / mass.sum()
    sd = math.sqrt(share @ (y - share @ y) ** 2)

    below = np.maximum.accumulate(_integrator() @ mass / found)
    quantiles = centre + spread * np.sinh(np.interp(levels, below, _FINE))
    shortfalls = np.interp(levels, below, _integrator() @ (mass * y) / found) / levels
    return np.array([sd, *-quantiles, *-shortfalls]), found
