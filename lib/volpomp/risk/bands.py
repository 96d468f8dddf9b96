"""Stratified sampling of particles, which makes each day's risk cheaper to compute.

The particles are sorted by riskiness and cut into strata, here called bands. The bands narrow to
single particles at both ends. One value then represents each band, weighted by the band's share of
the particles.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from volpomp.core.model import Array

_GAPS = 12  # Bands also end at this many of the widest gaps between particles.
#: The widest of the fine bands holds one in this many particles.
_FINE_BANDS = 100
#: A band's width as a share of its distance from the end. Less follows the tails more closely, with
#: more bands to integrate.
_FINE_GROWTH, _GROWTH = 0.15, 0.5
#: The returns, in spreads from the centre, at which riskiness is measured: one so far out that only
#: the widest states reach it, and two at which a small jump stands out.
_FAR_TAIL, _NEAR_TAILS = -20, (-6.5, -4.5)
#: A draw this many spreads from the centre is unlikely for an ordinary state.
_OUTLYING = 7


@lru_cache(maxsize=256)
def _band_edges(size: int, finely: bool) -> NDArray[np.int_]:
    """The ranks at which the bands of a sample of this size end."""
    # The error is about 1 / bands, so the square root matches a filter's own at far less cost.
    bands, growth = (_FINE_BANDS, _FINE_GROWTH) if finely else (2 * math.sqrt(size), _GROWTH)
    widest = max(size / bands, 1)
    edges = [0.0]
    while edges[-1] < size / 2:
        edges.append(edges[-1] + min(max(1, growth * edges[-1]), widest))
    half = np.array(edges[:-1], int)
    return np.unique([*half, size // 2, *(size - half)])


def condensed(values: Array) -> tuple[Array, Array]:
    """Return the mean of each band of equally likely ``values``, and the band's share."""
    edges = _band_edges(len(values), False)
    sizes = np.diff(edges)
    return np.add.reduceat(np.sort(values), edges[:-1]) / sizes, sizes / len(values)


def _one_per_band(
    members: NDArray[np.int_], riskiness: Array, finely: bool, u: float
) -> NDArray[np.int_]:
    """Choose one of ``members`` from each band of riskiness; return these and the bands' sizes.

    ``u``, from 0 to 1, is the position of the choice within each band. Bands also end at the widest
    gaps in riskiness, so that a rare group of particles keeps its weight exactly.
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


def representatives(
    log_density: Callable[[float], Array], draws: Array | None, rng: np.random.Generator
) -> tuple[NDArray[np.int_], Array]:
    """Return the position of one particle from each band, and the band's share.

    ``log_density(z)`` gives every particle's log-density of a return ``z`` spreads from the centre,
    where a spread is half the interquartile range. A particle's riskiness is its density far out
    in the left tail. For a model with rare events, ``draws`` holds a return from each particle, on
    the same scale, and the bands are finer.
    """
    riskiness = log_density(_FAR_TAIL)
    groups = [(np.arange(len(riskiness)), riskiness)]
    if draws is not None:
        # A small jump from a calm state raises the density only nearer the centre. So take each
        # particle's largest density, relative to the mean density, over three points.
        tails = np.exp([riskiness, *map(log_density, _NEAR_TAILS)])
        riskiness = np.fmax.reduce(tails / tails.mean(axis=1, keepdims=True))
        # A state whose returns lie far from the centre can have a low density at all three points.
        # Its own draw reveals it, so such states are stratified separately, by their draws.
        sides = np.digitize(draws, [-_OUTLYING, _OUTLYING])
        keys = draws, riskiness, draws
        groups = [(np.flatnonzero(sides == k), key) for k, key in enumerate(keys)]
    finely = draws is not None
    picked = [_one_per_band(*group, finely, rng.random()) for group in groups if group[0].size]
    chosen, sizes = np.concatenate(picked, axis=1)
    return chosen, sizes / len(riskiness)
