"""The exact density of the low, high and close of one Brownian motion.

The density is the mixed derivative, in the two barriers, of the transition density of Brownian
motion killed at the low and the high. That has two series: a Fourier sine series, which converges
fast for a narrow range, and the method of images, which converges fast for a wide one.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from volpomp.compiler.jit import jit
from volpomp.ohlc.bars import checked_bars, finite, positive

#: The range, in units of the volatility, at which the series switch. Six sine terms below it, and
#: the first two orders of images above it, each leave a relative error under 1e-12.
_SWITCH = 2.0
MODES = 6
# An open or close stays this share of the range inside the walls, where the density may vanish.
_INSIDE = 1e-9
# Standardised ranges are held within this factor of 1, so that their powers cannot overflow.
_EXTREME = 1e30


def flattened(shape: tuple[int, ...], *arrays: np.ndarray) -> np.ndarray:
    """Return a matrix whose rows are the arrays, broadcast to ``shape`` and flattened."""
    block = np.empty((len(arrays), *shape))
    for i, array in enumerate(arrays):
        block[i] = array
    return block.reshape(len(arrays), math.prod(shape))


@jit
def position(price: float, low: float, high: float) -> float:
    """Return where a price lies between the low, 0, and the high, 1."""
    return min(max((price - low) / (high - low), _INSIDE), 1 - _INSIDE)


@jit
def standardised(width: float, sigma: float) -> float:
    """Return a range in units of the volatility."""
    return min(max(width / sigma, 1 / _EXTREME), _EXTREME)


@jit
def prepare(start: float, end: float, terms: np.ndarray) -> None:
    """Fill ``terms``, of shape (MODES + 1, 3), with all that does not depend on the volatility.

    ``start`` and ``end`` are the positions of the open and the close in the range, from 0 to 1. Row
    0 receives their distance and their sum, for the images. Row n receives the coefficients of the
    quadratic that multiplies the n-th sine term.
    """
    if start + end > 1:
        start, end = 1 - start, 1 - end
    gap, total = abs(end - start), start + end
    terms[0, 0], terms[0, 1] = gap, total
    for n in range(1, MODES + 1):
        k = n * math.pi
        mode = 2 * math.sin(k * start) * math.sin(k * end)
        slope = k * (gap * math.sin(k * gap) + (1 - total) * math.sin(k * total))
        bend = k * k * (gap * gap * math.cos(k * gap) + total * (2 - total) * math.cos(k * total))
        terms[n, 0] = 2 * mode - 4 * slope - bend
        terms[n, 1] = 4 * slope - 10 * mode
        terms[n, 2] = 4 * mode


@jit
def _image(z: float, nearest: float, width: float) -> float:
    """One term of the method of images, with the nearest image's exponential factored out.

    ``z`` and ``nearest`` are distances in units of the range, ``width``.
    """
    square = width * width
    return (z * z * square - 1) * math.exp((nearest - z) * (nearest + z) * square / 2)


@jit(_nrt=False)
def standard_logpdf(terms: np.ndarray, width: float) -> float:
    """Return the log-density at unit volatility of a prepared bar with range ``width``.

    The leading exponential is taken out of either series, so neither tail underflows.
    """
    total = 0.0
    if width < _SWITCH:
        rate = math.pi**2 / (2 * width * width)
        decay = math.exp(-rate)
        weight, ratio = 1.0, decay
        for n in range(1, MODES + 1):
            x = n * n * rate
            total += weight * (terms[n, 0] + x * (terms[n, 1] + x * terms[n, 2]))
            ratio *= decay * decay
            weight *= ratio
        return math.log(total / width**3) - rate
    gap, wall = terms[0, 0], terms[0, 1]
    nearest = 2 - gap
    for j in (1, 2):
        total += j * j * (_image(2 * j - gap, nearest, width) + _image(2 * j + gap, nearest, width))
        total -= j * (j + 1) * _image(2 * j + wall, nearest, width)
    total -= 2 * _image(4 - wall, nearest, width)
    return math.log(4 * total / math.sqrt(2 * math.pi)) - (nearest * width) ** 2 / 2


@jit
def _evaluate(
    low: np.ndarray, high: np.ndarray, close: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    out = np.empty(len(low))
    terms = np.empty((MODES + 1, 3))
    for i in range(len(out)):
        if i == 0 or low[i] != low[i - 1] or high[i] != high[i - 1] or close[i] != close[i - 1]:
            prepare(position(0.0, low[i], high[i]), position(close[i], low[i], high[i]), terms)
        width = standardised(high[i] - low[i], sigma[i])
        out[i] = standard_logpdf(terms, width) - 3 * math.log(sigma[i])
    return out


def logpdf(
    low: ArrayLike, high: ArrayLike, close: ArrayLike, sigma: ArrayLike, *, drift: ArrayLike = 0.0
) -> Any:
    """Return the log-density of the low, high and close of a Brownian motion over unit time.

    Parameters
    ----------
    low, high, close : array_like
        Log prices relative to the open. All arguments broadcast.
    sigma : array_like
        Standard deviation of the close, in the same units.
    drift : array_like, optional
        Mean of the close.

    Returns
    -------
    float or ndarray

    Raises
    ------
    ValueError
        For a bar that is impossible or has no range, or a volatility that is not positive.

    References
    ----------
    Feller, W. (1951). The asymptotic distribution of the range of sums of independent random
    variables. *Annals of Mathematical Statistics* 22, 427-432.

    Examples
    --------
    >>> print(f"{vp.ohlc.logpdf(low=-0.5, high=1.1, close=0.7, sigma=1):.3f}")
    -0.973

    One bar says a good deal about the volatility:

    >>> sigmas = np.linspace(0.2, 3, 15)
    >>> print(f"{sigmas[vp.ohlc.logpdf(-0.5, 1.1, 0.7, sigmas).argmax()]:.1f}")
    1.2
    """
    a, b, c = checked_bars(low, high, close)
    scale, mean = positive(sigma, "sigma"), finite(drift, "drift")
    shape = np.broadcast(a, b, c, scale).shape
    out = _evaluate(*flattened(shape, a, b, c, scale)).reshape(shape)
    return out + mean / scale * (c - mean / 2) / scale
