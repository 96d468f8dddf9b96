"""Simulated bars of one Brownian motion, or of two correlated ones."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from volpomp.ohlc.bars import finite, positive, require

Seed = int | np.random.SeedSequence | np.random.Generator | None

# Sub-steps drawn at a time, which bounds the memory used.
_BLOCK = 2**17
#: A bridge passes a level with probability exp(-2 a b), where a and b are the distances of its ends
#: from it. A sub-step is skipped if a b exceeds this, since that chance is under 1e-10.
_FARTHEST = 12.0
#: A sub-step's high and low are drawn independently, which is accurate only if it is short.
_FEWEST_STEPS = 16
#: The copula's correlation is rho * (base + slope * rho): below rho, but equal to it at 0 and 1.
_LINK_BASE, _LINK_SLOPE = 0.6, 0.4


def _paths(steps: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros_like(steps[..., :1]), np.cumsum(steps, axis=-1)], axis=-1)


def _maxima(paths: np.ndarray, link: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw the maxima of Brownian paths, shaped (asset, bar, time), known at whole times.

    The maximum of a Brownian bridge from ``a`` to ``b`` over unit time is ``(a + b + sqrt((b -
    a)**2 - 2 log U)) / 2``, with U uniform. Two assets' uniforms are joined by a Gaussian copula
    whose correlation, for each bar, is ``link``.
    """
    best = paths.max(axis=2)
    below = best[..., None] - paths
    bar, step = np.nonzero((below[..., 1:] * below[..., :-1]).min(axis=0) < _FARTHEST)
    z = rng.standard_normal((len(paths), len(bar)))
    if len(paths) == 2:
        z[1] = link[bar] * z[0] + np.sqrt(1 - link[bar] ** 2) * z[1]
    left, right = paths[:, bar, step], paths[:, bar, step + 1]
    peaks = (left + right + np.sqrt((right - left) ** 2 - 2 * special.log_ndtr(z))) / 2
    for asset in range(len(paths)):
        np.maximum.at(best[asset], bar, peaks[asset])
    return best


def _bars(drift: np.ndarray, rho: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """Return bars (bar, asset, 3) at unit volatility, for correlations that are not negative."""
    noise = rng.standard_normal((*drift.shape, steps))
    if len(drift) == 2:
        noise[1] = rho[:, None] * noise[0] + np.sqrt(1 - rho[:, None] ** 2) * noise[1]
    paths = _paths(noise + drift[..., None] / np.sqrt(steps))
    # Two bridges' maxima are correlated a little less than the bridges. Any link leaves each
    # asset's own law exact, and its effect on the pair falls as 1/steps.
    link = rho * (_LINK_BASE + _LINK_SLOPE * rho)
    parts = [-_maxima(-paths, link, rng), _maxima(paths, link, rng), paths[..., -1]]
    return np.transpose(parts) / np.sqrt(steps)


def _simulate(
    sigmas: list[np.ndarray],
    drifts: list[np.ndarray],
    rho: np.ndarray,
    size: int | tuple[int, ...] | None,
    steps: int,
    seed: Seed,
) -> np.ndarray:
    if not isinstance(steps, int | np.integer) or steps < _FEWEST_STEPS:
        raise ValueError(
            f"steps must be a whole number of at least {_FEWEST_STEPS}, but is {steps!r}"
        )
    shape: Any = np.broadcast(*sigmas, *drifts, rho).shape if size is None else size
    sigma, drift, (rho,) = (
        np.array([np.broadcast_to(part, shape).ravel() for part in group])
        for group in (sigmas, drifts, [rho])
    )
    # A negative correlation is a positive one with the second price upside down.
    sigma[1:] *= np.where(rho < 0, -1, 1)
    rng = np.random.default_rng(seed)
    out = np.empty((len(rho), len(sigma), 3))
    count = max(_BLOCK // steps, 1)
    for first in range(0, len(rho), count):
        block = slice(first, first + count)
        out[block] = _bars(drift[:, block] / sigma[:, block], np.abs(rho[block]), steps, rng)
    out *= sigma.T[..., None]
    out[..., :2].sort(axis=-1)
    return out.reshape(*np.broadcast_shapes(shape), 3 * len(sigma))


def simulate(
    sigma: ArrayLike,
    *,
    drift: ArrayLike = 0.0,
    size: int | tuple[int, ...] | None = None,
    steps: int = 32,
    seed: Seed = None,
) -> np.ndarray:
    """Draw bars of a Brownian motion over unit time.

    The path is drawn at ``steps`` times, and its extremes between them from the exact law of a
    Brownian bridge, so the bars are those of the continuous path.

    Parameters
    ----------
    sigma, drift : array_like
        Standard deviation and mean of the close. They broadcast.
    size : int or tuple of int, optional
        Shape of the sample; by default that of the parameters.
    steps : int, optional
        Sub-steps in a bar, at least 16.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray of shape (..., 3)
        Low, high and close, relative to the open.

    Examples
    --------
    >>> low, high, close = vp.ohlc.simulate(1.0, size=10_000, seed=1).T
    >>> print(abs(np.mean(high - low) - np.sqrt(8 / np.pi)) < 0.02)  # The mean range.
    True
    """
    return _simulate(
        [positive(sigma, "sigma")], [finite(drift, "drift")], np.zeros(()), size, steps, seed
    )


def bivariate_simulate(
    sigma_x: ArrayLike,
    sigma_y: ArrayLike,
    rho: ArrayLike,
    *,
    drift_x: ArrayLike = 0.0,
    drift_y: ArrayLike = 0.0,
    size: int | tuple[int, ...] | None = None,
    steps: int = 256,
    seed: Seed = None,
) -> np.ndarray:
    """Draw bars of two correlated Brownian motions over unit time.

    Each asset's bar is drawn as in :func:`simulate`. The dependence between the two assets'
    extremes inside one sub-step is approximate, with an effect that falls as ``1 / steps``.

    Parameters
    ----------
    sigma_x, sigma_y, drift_x, drift_y : array_like
        Standard deviations and means of the closes. All parameters broadcast.
    rho : array_like
        Correlation, from -1 to 1.
    size : int or tuple of int, optional
        Shape of the sample; by default that of the parameters.
    steps : int, optional
        Sub-steps in a bar, at least 16.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    ndarray of shape (..., 6)
        Low, high and close of x, then of y: the first arguments of :func:`bivariate_logpdf`.

    Examples
    --------
    >>> pairs = vp.ohlc.bivariate_simulate(1.0, 1.5, rho=0.6, size=1000, seed=1)
    >>> pairs.shape
    (1000, 6)
    >>> close_x, close_y = pairs[:, 2], pairs[:, 5]
    >>> print(abs(np.corrcoef(close_x, close_y)[0, 1] - 0.6) < 0.1)
    True
    """
    correlation = np.asarray(rho, dtype=float)
    require(np.abs(correlation) <= 1, rho, "rho", "must lie between -1 and 1")
    sigmas = [positive(sigma_x, "sigma_x"), positive(sigma_y, "sigma_y")]
    drifts = [finite(drift_x, "drift_x"), finite(drift_y, "drift_y")]
    return _simulate(sigmas, drifts, correlation, size, steps, seed)
