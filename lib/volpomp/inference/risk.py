"""Volatility, value at risk and expected shortfall, of a sample or of a mixture over particles.

Both are given as the standard deviation, then the value at risk at each probability, then the
expected shortfall at each. The last two are losses: positive when returns are negative.
"""

import math
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volpomp.inference.inputs import count
from volpomp.models import arrays
from volpomp.models.interface import Array, Model

# Densities are tabulated at centre + spread * sinh(node): closely in the middle, and out to some
# 200 standard deviations.
_REACH = 6.4
_FINE = np.linspace(-_REACH, _REACH, 801)
_FEW_NODES, _MANY_NODES = 81, 321
_GAPS = 12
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
def _quadrature(size: int) -> tuple[Array, Array]:
    """Nodes, and the matrix from values there to their spline's integral up to each fine node."""
    from scipy.interpolate import CubicSpline

    nodes = np.linspace(-_REACH, _REACH, size)
    return nodes, CubicSpline(nodes, np.eye(size)).antiderivative()(_FINE)


@lru_cache(maxsize=256)
def _band_edges(size: int, finely: bool) -> NDArray[np.int_]:
    """Ranks that cut a sample into bands, which narrow to single particles at each end."""
    # The error is about 1 / bands, so the square root matches a filter's own at far less cost.
    bands, growth = (100, 0.15) if finely else (2 * math.sqrt(size), 0.5)
    widest = max(size / bands, 1)
    edges = [0.0]
    while edges[-1] < size / 2:
        edges.append(edges[-1] + min(max(1, growth * edges[-1]), widest))
    half = np.array(edges[:-1], int)
    return np.unique([*half, size // 2, *(size - half)])


def _representatives(
    members: NDArray[np.int_], riskiness: Array, finely: bool, u: float
) -> NDArray[np.int_]:
    """Choose one of ``members`` from each band of riskiness; return these and the bands' sizes.

    Bands also end at the widest gaps, so that a rare group keeps its weight exactly.
    """
    size, order = len(members), members[np.argsort(riskiness[members])]
    edges = _band_edges(size, finely)
    if size > len(edges) + _GAPS:
        steps = np.fmax(np.diff(riskiness[order]), 0)
        wide = np.flatnonzero(steps > steps.mean())
        edges = np.union1d(edges, wide[np.argsort(steps[wide])[-_GAPS:]] + 1)
    widths = np.diff(edges)
    into = (u * widths).astype(int)
    # Alternate bands count from their other end, so that neighbours' errors cancel.
    ranks = np.where(np.arange(len(into)) % 2, edges[1:] - 1 - into, edges[:-1] + into)
    return np.array([order[ranks], widths])


class MixtureRisk(NamedTuple):
    """The figures, with what is needed to judge them."""

    figures: Array
    #: The probability that the integration found, which should be 1.
    found: float
    #: The largest share of the variance that rests on one particle.
    concentration: float


def mixture_risk(
    model: Model,
    theta: Mapping[str, float],
    x: Array,
    levels: Array,
    rng: np.random.Generator,
    *,
    finely: bool = False,
) -> MixtureRisk:
    """Measure the risk of an observation whose state is equally likely to be any column of ``x``.

    The density is integrated numerically, as one draw per particle would leave few in the tail.
    ``finely`` uses enough nodes and bands for narrow components far from the centre.
    """
    size = x.shape[1]
    pilot = arrays.draw(model, x[:, rng.integers(size, size=_PILOT_DRAWS)], theta, rng)
    low, centre, high = np.sort(pilot[0])[np.arange(1, 4) * _PILOT_DRAWS // 4]
    spread = (high - low) / 2

    def log_density(spreads: float) -> Array:
        return np.broadcast_to(
            arrays.log_density(model, [centre + spreads * spread], x, theta), size
        )

    riskiness = log_density(-20)
    if finely:
        # A small jump from a calm state shows only at nearer points, as more than its share there.
        tails = np.exp([riskiness, log_density(-6.5), log_density(-4.5)])
        riskiness = np.fmax.reduce(tails / tails.mean(axis=1, keepdims=True))
        # A state far from the centre can look safe at that one point, but not in a draw of its own.
        drawn = arrays.draw(model, x, theta, rng)[0]
        sides = np.digitize(drawn, [centre - 7 * spread, centre + 7 * spread])
        groups = [
            (np.flatnonzero(sides == k), key) for k, key in enumerate([drawn, riskiness, drawn])
        ]
    else:
        groups = [(np.arange(size), riskiness)]
    picked = [_representatives(*g, finely, rng.random()) for g in groups if g[0].size]
    chosen, weights = np.concatenate(picked, axis=1)
    weights = weights / size

    nodes, integrator = _quadrature(_MANY_NODES if finely else _FEW_NODES)
    y, states = centre + spread * np.sinh(nodes), x[:, chosen]
    if "log_density" in model.programs:
        table = arrays.log_density(model, [y[:, None]], states, theta)
    else:
        table = np.array([arrays.log_density(model, [value], states, theta) for value in y])
    table = np.fmax(np.exp(table), 0).reshape(len(y), -1)
    table, widths = np.broadcast_to(table, (len(y), len(chosen))), spread * np.cosh(nodes)
    mass = table @ weights * widths
    found = float(mass.sum() * (nodes[1] - nodes[0]))
    squares = (y - mass @ y / mass.sum()) ** 2 / mass.sum()
    variance = mass @ squares

    below = np.maximum.accumulate(integrator @ mass / found)
    quantiles = centre + spread * np.sinh(np.interp(levels, below, _FINE))
    shortfalls = np.interp(levels, below, integrator @ (mass * y) / found) / levels
    figures = np.array([np.sqrt(variance), *-quantiles, *-shortfalls])
    return MixtureRisk(figures, found, (squares * widths @ table).max() / size / variance)
