"""The shipped table of what correlation adds to the log-density: its grid, format and splines.

The log-density of two bars is the sum of their exact log-densities, an explicit term for the
corners, and a smooth remainder. The remainder depends on seven numbers: the positions of the two
opens and two closes in their ranges, ``rho``, and the standardised ranges through their
imbalance ``(Lx - Ly) / (Lx + Ly)`` and radius ``sqrt((Lx**2 + Ly**2) / 2)``.
"""

import functools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from volpomp.compiler.jit import jit

FORMAT = 1
PATH = Path(__file__).with_name("remainder.npz")

MAX_CORRELATION = 0.95
#: The nodes of the table. Only positive correlations and log-ratios log(Lx / Ly) are stored:
#: reflecting one price, or swapping the two assets, gives the negative ones.
CORRELATIONS = np.array([0.15, 0.44, 0.66, 0.81, 0.9, MAX_CORRELATION])
LOG_RATIOS = np.array([0.09, 0.29, 0.53, 0.83, 1.2, 1.7, 2.4])
RADII = np.array([0.3, 0.55, 0.85, 1.15, 1.45, 1.8, 2.2, 2.75, 3.6])
#: The SIDE nodes of a position u are evenly spaced in log((u + MARGIN) / (1 - u + MARGIN)), a logit
#: that stays finite at the low (u = 0) and the high (u = 1).
MARGIN = 0.05
SIDE = 13
# The outer nodes all but touch the walls, since extrapolating in four directions is unstable.
_LAST = math.log((0.9985 + MARGIN) / (0.0015 + MARGIN))
LOGITS = np.linspace(-_LAST, _LAST, SIDE)
POSITIONS = (1 + 2 * MARGIN) / (1 + np.exp(-LOGITS)) - MARGIN
# Rounds off the corners, where the exact density is zero or infinite.
_ROUNDING = 1e-4


class Axis(NamedTuple):
    """The cubic B-splines of one axis, as piecewise polynomials.

    Piece ``i`` begins at ``starts[i]``. Four splines, from number ``first[i]``, are non-zero on it,
    and ``powers[i, n, k]`` is the coefficient of ``(x - starts[i])**n`` in the k-th of them.
    """

    starts: np.ndarray
    first: np.ndarray
    powers: np.ndarray


class SplineTable(NamedTuple):
    """Spline coefficients of the remainder times ``(1 - rho**2) / rho``.

    ``coefficients`` has axes (row, positive correlation, imbalance, radius), and ``rows`` gives
    the row for four positions. The radius axis ends in the multiples of ``radius**-2`` and
    ``radius**2``.
    """

    coefficients: np.ndarray
    rows: np.ndarray
    position: Axis
    correlation: Axis
    imbalance: Axis
    radius: Axis


@jit
def _wedge(x: float, y: float, rho: float) -> tuple[float, float]:
    """Return the squared distance from a corner, and that times a squared angular factor."""
    square = x * x - 2 * rho * x * y + y * y
    return square, square - rho * rho * (x - y) ** 2


@jit
def corner_term(
    u0: float, v0: float, u1: float, v1: float, x: float, y: float, rho: float
) -> float:
    """Return the part of the log-density that is singular as an open or close nears a corner.

    At distance ``r`` from a corner of angle ``a`` the density goes as ``r**(pi/a - 2)``. The
    ranges ``x`` and ``y`` are in units of the radius.
    """
    alike, unlike, angular = 1.0, 1.0, 1.0
    for u, v in ((u0, v0), (u1, v1)):
        left, right = x * (u + _ROUNDING), x * (1 - u + _ROUNDING)
        down, up = y * (v + _ROUNDING), y * (1 - v + _ROUNDING)
        (a, e), (b, f) = _wedge(left, down, rho), _wedge(right, up, rho)
        (c, g), (d, h) = _wedge(left, up, -rho), _wedge(right, down, -rho)
        alike *= a * b
        unlike *= c * d
        angular *= e * f * g * h
    turn = 2 * math.asin(rho) / math.pi
    return (
        math.log(angular) / 2
        + (1 / (1 + turn) - 1.5) * math.log(alike)
        + (1 / (1 - turn) - 1.5) * math.log(unlike)
    )


@jit(_nrt=False)
def spline_weights(axis: Axis, x: float) -> tuple[int, tuple[float, float, float, float]]:
    """Return the index of the first B-spline that is non-zero at ``x``, and the four values."""
    piece = 0
    for i in range(1, len(axis.starts)):
        piece += x >= axis.starts[i]
    t, p = x - axis.starts[piece], axis.powers
    return axis.first[piece], (
        p[piece, 0, 0] + t * (p[piece, 1, 0] + t * (p[piece, 2, 0] + t * p[piece, 3, 0])),
        p[piece, 0, 1] + t * (p[piece, 1, 1] + t * (p[piece, 2, 1] + t * p[piece, 3, 1])),
        p[piece, 0, 2] + t * (p[piece, 1, 2] + t * (p[piece, 2, 2] + t * p[piece, 3, 2])),
        p[piece, 0, 3] + t * (p[piece, 1, 3] + t * (p[piece, 2, 3] + t * p[piece, 3, 3])),
    )


def spline(nodes: np.ndarray, *, natural: bool = False) -> tuple[Axis, np.ndarray]:
    """Return an axis, and the matrix that takes values at its nodes to coefficients.

    A natural spline continues as a straight line beyond its ends, any other as a cubic.
    """
    fit = make_interp_spline(nodes, np.eye(len(nodes)), bc_type="natural" if natural else None)
    basis = BSpline(fit.t, np.eye(len(fit.c)), 3)
    starts = np.unique(fit.t)[:-1]
    first = np.arange(len(starts))
    if natural:
        starts, first = np.r_[nodes[0] - 1, starts, nodes[-1]], np.r_[0, first, first[-1]]
    at = np.clip(starts, nodes[0], nodes[-1])
    powers = np.array(
        [
            [basis(x, n)[i : i + 4] / math.factorial(n) for n in range(4)]
            for x, i in zip(at, first, strict=True)
        ]
    )
    if natural:
        powers[[0, -1], 2:] = 0
        powers[0, 0] -= powers[0, 1]
    return Axis(starts, first, powers), fit.c


def symmetry_classes() -> tuple[np.ndarray, np.ndarray]:
    """Return one flat index for each row of the table, and the row of each (u0, v0, u1, v1).

    Reversing time, or reflecting both prices, leaves the density as it is.
    """
    index = np.arange(SIDE**4).reshape((SIDE,) * 4)
    index = np.minimum(index, np.flip(index))
    index = np.minimum(index, index.transpose(2, 3, 0, 1))
    members, rows = np.unique(index, return_inverse=True)
    return members, rows.reshape(index.shape)


def _with_swapped(half: np.ndarray) -> np.ndarray:
    """Extend (row, correlation, log-ratio, ...) to negative log-ratios."""
    members, rows = symmetry_classes()
    swapped = rows.transpose(1, 0, 3, 2).ravel()[members]
    return np.concatenate([half[swapped, :, ::-1], half], axis=2)


def _stored(*names: str) -> list[np.ndarray]:
    with np.load(PATH, allow_pickle=False) as stored:
        if stored["format"] != FORMAT:
            raise OSError(f"{PATH} has format {stored['format']}, not {FORMAT}: reinstall volpomp")
        return [stored[name] for name in names]


@functools.cache
def load() -> SplineTable:
    """Read the table and expand it to spline coefficients."""
    digits, loadings = _stored("digits", "loadings")
    members, rows = symmetry_classes()
    # Scores are stored byte by byte, with the sign in the lowest bit, because that compresses.
    packed = sum(digit.astype(np.int32) << (8 * i) for i, digit in enumerate(digits))
    scores = np.where(packed & 1, -(packed >> 1), packed >> 1).swapaxes(1, 2)
    half = (scores.astype(np.float32) @ loadings).swapaxes(0, 1)
    half = half.reshape(len(members), len(CORRELATIONS), -1)

    correlation, by_correlation = spline(np.arcsin(np.r_[-CORRELATIONS[::-1], CORRELATIONS]))
    imbalance, by_imbalance = spline(
        np.tanh(np.r_[-LOG_RATIOS[::-1], LOG_RATIOS] / 2), natural=True
    )
    radius, by_radius = spline(np.log(RADII), natural=True)
    negative, positive = np.hsplit(by_correlation[len(CORRELATIONS) :].astype(np.float32), 2)
    turned = rows[:, ::-1, :, ::-1].ravel()[members]
    half = positive @ half - negative[:, ::-1] @ half[turned]

    # The stored columns are the remainder at each radius, then its two limiting multiples.
    count = len(RADII)
    expand = np.zeros((count + 2, count + 4), np.float32)
    expand[:count, :-2] = by_radius.T
    expand[count:] = np.c_[-np.array([RADII**-2, RADII**2]) @ by_radius.T, np.eye(2)]
    half = (half.reshape(-1, count + 2) @ expand).reshape(*half.shape[:2], len(LOG_RATIOS), -1)
    coefficients = by_imbalance.astype(np.float32) @ _with_swapped(half)
    return SplineTable(coefficients, rows, spline(LOGITS)[0], correlation, imbalance, radius)


@functools.cache
def load_converged_radii() -> np.ndarray:
    """Return at how many radii the series converged, by (row, correlation, log-ratio)."""
    return _with_swapped(_stored("reach")[0].transpose(2, 0, 1))
