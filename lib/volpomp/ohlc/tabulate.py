"""Rebuild the shipped table: ``python -m volpomp.ohlc.tabulate [FILE]``.

At each node, :func:`solve` evaluates the Galerkin series and subtracts the closed-form parts. Where
the series has not converged, :func:`extend` fills in by Gaussian process regression.
:func:`assemble` converts the values to spline coefficients and compresses them.
"""

import sys
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from volpomp.ohlc import table
from volpomp.ohlc.galerkin import DECAY, Series
from volpomp.ohlc.small_time import squared_length
from volpomp.ohlc.table import CORRELATIONS, LOG_RATIOS, POSITIONS, RADII, SIDE
from volpomp.ohlc.univariate import logpdf

# Basis functions for each asset, and the rounding step of the log-density, by correlation.
SIZES = (40, 48, 54, 58, 62, 62)
_STEPS = (0.0015, 0.002, 0.004, 0.008, 0.012, 0.02)
# Shorter sums, whose disagreement with the full one estimates the error of the series.
_CUTOFFS = (0.93, 0.86)
#: Errors in the log-density below which the series has converged, and above which it is discarded;
#: and the departure from a straight line along the radius that marks a breakdown.
_CONVERGED, _USELESS, _JUMP = 0.1, 0.5, 0.6
_GRID = (SIDE,) * 4
_POWERS = np.array([RADII**-2, RADII**2])
#: The Gaussian process: its length scale in log radius, the prior variance of the slope and of the
#: smooth part, and the least noise variance, which keeps the weights finite.
_LENGTH_SCALE, _PRIOR_VARIANCE, _JITTER = 1.2, 0.25, 1e-8
#: Widths, in nodes, of the Gaussian smoothing over positions. Wider is steadier but more biased.
_VALUE_SMOOTHING, _SLOPE_SMOOTHING = 0.8, 0.7
#: Neighbours are weighted by (variance + floor)**-power, so that converged ones dominate.
_VARIANCE_FLOOR, _WEIGHT_POWER = 0.01, 3


class Node(NamedTuple):
    """The remainder at one ratio and correlation, by (u0, v0, u1, v1, radius)."""

    remainder: np.ndarray
    error: np.ndarray
    limits: np.ndarray  # multiples of radius**-2 and radius**2 at small and large radii


def solve(series: Series, log_ratio: float, rho: float) -> Node:
    """Evaluate a series on the grid, and take out all that is known in closed form."""
    stretch = np.cosh(log_ratio)
    x, y = np.exp([log_ratio / 2, -log_ratio / 2]) / np.sqrt(stretch)
    sums = []
    for cutoff in (1.0, *_CUTOFFS):
        modes = series.modes(POSITIONS, POSITIONS, cutoff)
        decay = DECAY * np.sqrt(cutoff)
        values = [series.logpdf(modes, modes, time, decay) for time in stretch / RADII**2]
        sums.append(np.stack(values, axis=-1).reshape(*_GRID, -1))
    error = np.nan_to_num(np.abs(np.array(sums[1:]) - sums[0]).max(axis=0), nan=np.inf)

    u0, v0, u1, v1 = np.ix_(*[POSITIONS] * 4)
    known = np.vectorize(table.corner_term)(u0, v0, u1, v1, x, y, rho)[..., None]
    for start, end, side in ((u0, u1, x), (v0, v1, y)):
        low, width = -start[..., None] * side * RADII, side * RADII
        known = known + logpdf(low, low + width, low + end[..., None] * width, 1.0)

    points = np.stack(np.meshgrid(POSITIONS, POSITIONS, indexing="ij"), axis=-1).reshape(-1, 2)
    joint = squared_length(points, points, (x, y), rho).reshape(_GRID)
    apart = (x * (2 - abs(u1 - u0))) ** 2 + (y * (2 - abs(v1 - v0))) ** 2
    slowest = np.pi**2 / 2 * (x**-2 + y**-2) - series.values[0, 0] * stretch
    return Node(
        sums[0] - known, error, np.stack([np.full(_GRID, slowest), (apart - joint) / 2], -1)
    )


def _trusted(change: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Return the error, made infinite from the first radius at which the series breaks down."""
    # Sums that hold mostly noise can agree by chance. Their neighbours then disagree, or they
    # jump from the trend.
    around = ndimage.generate_binary_structure(4, 1)[..., None]
    error = np.maximum(error, ndimage.rank_filter(error, 5, footprint=around, mode="mirror"))
    steps = np.diff(np.log(RADII))
    bends = np.abs(np.diff(np.diff(change) / steps)) * steps[1:]
    broken = ~(error < _USELESS)
    broken[..., 2:] |= ~(bends < _JUMP * np.maximum(1, 2 / RADII[2:]) ** 2)
    return np.where(np.logical_or.accumulate(broken, axis=-1), np.inf, error)


def _krige(
    values: np.ndarray, error: np.ndarray, mean: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Smooth and extrapolate along the radius by Gaussian process regression (kriging).

    The last axis is the radius. ``mean`` is the prior mean, and ``error`` sets each value's noise;
    an infinite error discards the value. Return the posterior means and variances.
    """
    x = np.log(RADII / RADII[2])
    gap = np.sqrt(5) * abs(x[:, None] - x) / _LENGTH_SCALE
    # A level, a power of the radius, and a smooth (Matern 5/2) departure from them.
    prior = (
        1
        + _PRIOR_VARIANCE * np.outer(x, x)
        + _PRIOR_VARIANCE * (1 + gap + gap**2 / 3) * np.exp(-gap)
    )
    weights = 1 / (_JITTER + error**2 * (1 + (error / _CONVERGED) ** 2))
    covariance = np.linalg.inv(np.linalg.inv(prior) + weights[..., None] * np.eye(len(x)))
    pull = weights * np.where(weights > 0, values - mean, 0)
    return mean + (covariance @ pull[..., None])[..., 0], np.einsum("...ii->...i", covariance)


def extend(node: Node, guess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the remainder less its limits, filled in where the series fails, and the error.

    That part varies slowly. Its departure from ``guess``, which comes from lower correlations, is
    continued from smaller radii and nearby positions.
    """
    change = node.remainder - node.limits @ _POWERS - guess
    error = _trusted(change, node.error)
    first, variance = _krige(change, error, np.zeros_like(change))
    weights = (variance + _VARIANCE_FLOOR) ** -_WEIGHT_POWER
    top, bottom = (
        ndimage.gaussian_filter(part, _VALUE_SMOOTHING, mode="nearest", axes=(0, 1, 2, 3))
        for part in (weights * first, weights)
    )
    return guess + _krige(change, error, top / bottom)[0], error


def _compress(values: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Compress values, shaped (row, log-ratio, column), by an SVD and rounding.

    Return integer scores and real loadings, such that ``scores.T @ loadings`` approximates the
    values with their last two axes flattened. ``step`` scales the rounding.
    """
    # Likely shapes of bar are kept to the step, and unlikely ones more coarsely.
    by_radius = np.r_[1 + 8 * np.log(RADII / 1.5) ** 2, 1.0, 4.0]
    unit = step * np.outer(1 + 2 * LOG_RATIOS**2, by_radius).ravel()
    scaled = values.reshape(len(values), -1) / unit
    rotation = np.linalg.svd(scaled, full_matrices=False)[2]
    return np.rint(scaled @ rotation.T).astype(np.int32).T, rotation * unit


def assemble(nodes: list[list[Node]]) -> dict[str, np.ndarray]:
    """Turn the nodes, by correlation and then by ratio, into the arrays of the file."""
    members = table.symmetry_classes()[0]
    fit = table.spline(table.LOGITS)[1]
    slow = np.zeros((len(LOG_RATIOS), *_GRID, len(RADII)))
    slope = np.zeros_like(slow)
    # The slow part is close to linear in the exponent of the acute corners.
    advances = np.diff(np.pi / np.arccos(np.r_[0, CORRELATIONS]))
    scores, loadings, converged = [], [], []
    for rho, step, advance, row in zip(CORRELATIONS, _STEPS, advances, nodes, strict=True):
        columns, settled = [], []
        for i, node in enumerate(row):
            filled, error = extend(node, slow[i] + advance * slope[i])
            count = np.cumprod(error < _CONVERGED, axis=-1).sum(axis=-1)
            settled.append(count.ravel()[members])
            # Where it was filled in, the slope is averaged, or its errors would compound.
            own = (filled - slow[i]) / advance
            mean = ndimage.gaussian_filter(own, _SLOPE_SMOOTHING, mode="nearest", axes=(0, 1, 2, 3))
            last = np.maximum(count - 1, 0)[..., None]
            mean += np.take_along_axis(own - mean, last, axis=-1)
            slope[i], slow[i] = np.where(np.arange(len(RADII)) > last, mean, own), filled
            values = np.concatenate([filled + node.limits @ _POWERS, node.limits], axis=-1)
            values = np.einsum("ai,bj,ck,dl,ijklr->abcdr", *[fit] * 4, values, optimize=True)
            columns.append(values.reshape(SIDE**4, -1)[members])
        score, loading = _compress(np.stack(columns, axis=1), step)
        scores.append(score)
        loadings.append(loading * (1 - rho**2) / rho)
        converged.append(settled)
    packed = 2 * np.abs(scores) + (np.array(scores) < 0)
    if packed.max() >= 2**24:
        raise OverflowError("a score does not fit in three bytes")
    return {
        "format": np.array(table.FORMAT),
        "digits": np.array([packed >> shift & 255 for shift in (0, 8, 16)], np.uint8),
        "loadings": np.array(loadings, np.float32),
        "reach": np.array(converged, np.uint8),
    }


def write(arrays: dict[str, np.ndarray], path: Path) -> None:
    """Write an ``.npz`` file, compressed harder than NumPy would, in one atomic step."""
    partial = path.with_suffix(".partial")
    with zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    partial.replace(path)


def main(path: Path = table.PATH) -> None:
    """Solve at every node and write the table."""
    nodes = []
    for rho, size in zip(CORRELATIONS, SIZES, strict=True):
        print(f"solving at correlation {rho} with {size} x {size} functions", flush=True)
        shortest = np.cosh(LOG_RATIOS) / RADII[-1] ** 2
        nodes.append(
            [
                solve(Series(s, rho, size, time), s, rho)
                for s, time in zip(LOG_RATIOS, shortest, strict=True)
            ]
        )
    write(assemble(nodes), path)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
