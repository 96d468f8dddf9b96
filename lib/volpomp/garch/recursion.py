"""The variance recursions and the densities, with the arch package's conventions, and derivatives.

Parameters are ``omega``, then ``p`` alphas, ``o`` gammas and ``q`` betas. A return before the first
or a missing one has its expected effect. Each recursion runs a step past the last return.
"""

import math

import numpy as np

from volpomp.kernels.jit import jit
from volpomp.models.interface import Array

MEAN_SIZE = math.sqrt(2 / math.pi)
#: An EGARCH filter that runs away is held this far from the log of its first variance.
RUNAWAY = 50.0


@jit
def garch(c: Array, p: int, o: int, y: Array, first: float, given: int, v: Array, d: Array) -> None:
    """Fill ``v`` with variances, and ``d``, unless it is empty, with their derivatives in ``c``."""
    for n in range(given):
        v[n] = first
    for n in range(given, len(v)):
        total = c[0]
        if d.size:
            d[n, 0] = 1
        for k in range(1, len(c)):
            m = n - (k if k <= p else k - p if k <= p + o else k - p - o)
            share = 0.5 if p < k <= p + o else 1.0
            if m < 0:
                term, share = share * first, 0.0
            elif k > p + o or np.isnan(y[m]):
                term = share * v[m]
            else:
                term, share = y[m] ** 2 if k <= p or y[m] < 0 else 0.0, 0.0
            total += c[k] * term
            if d.size:
                d[n, k] += term
                if share:
                    for j in range(len(c)):
                        d[n, j] += c[k] * share * d[m, j]
        v[n] = total


@jit
def egarch(c: Array, p: int, o: int, y: Array, first: float, h: Array, z: Array, d: Array) -> None:
    """As :func:`garch`, for log-variances ``h``; ``z`` receives the standardised returns."""
    for n in range(len(h)):
        total = c[0]
        if d.size:
            d[n, 0] = 1
        for k in range(1, len(c)):
            m = n - (k if k <= p else k - p if k <= p + o else k - p - o)
            if k > p + o:
                term, slope = (first, 0.0) if m < 0 else (h[m], 1.0)
            elif m < 0 or np.isnan(y[m]):
                continue
            elif k > p:
                term, slope = z[m], -z[m] / 2
            else:
                term, slope = abs(z[m]) - MEAN_SIZE, -abs(z[m]) / 2
            total += c[k] * term
            if d.size:
                d[n, k] += term
                if slope:
                    for j in range(len(c)):
                        d[n, j] += c[k] * slope * d[m, j]
        h[n] = min(max(total, first - RUNAWAY), first + RUNAWAY)
        if n < len(y):
            z[n] = y[n] * math.exp(-h[n] / 2)


@jit
def _skew_t(nu: float, lam: float) -> tuple[float, float, float]:
    """The log-height, shift and stretch that give Hansen's skewed t mean 0 and variance 1."""
    peak = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2
    mean = 4 * lam * math.exp(peak) * (nu - 2) / (nu - 1)
    sd = math.sqrt(1 + 3 * lam**2 - mean**2)
    return peak + math.log(sd), mean, sd


@jit
def densities(y: Array, h: Array, nu: float, lam: float, out: Array) -> None:
    """Fill ``out`` with log-densities and their derivatives in ``h``, ``nu`` and ``lam``.

    The errors are skewed t, or normal if ``nu`` is infinite. A missing return is left at zeros.
    """
    height, mean, sd = _skew_t(nu, lam)
    tiny = 1e-5 * nu**1.5
    more, fewer = _skew_t(nu + tiny, lam), _skew_t(nu - tiny, lam)
    right, left = _skew_t(nu, lam + 1e-6), _skew_t(nu, lam - 1e-6)
    for n in range(len(y)):
        if np.isnan(y[n]):
            continue
        z = y[n] * math.exp(-h[n] / 2)
        if nu == math.inf:
            out[0, n], out[1, n] = -(math.log(2 * math.pi) + h[n] + z * z) / 2, (z * z - 1) / 2
            continue
        side = 1.0 if mean + sd * z > 0 else -1.0
        u = (mean + sd * z) / (1 + side * lam)
        tail = math.log1p(u * u / (nu - 2))
        pull = (nu + 1) * u / ((nu - 2 + u * u) * (1 + side * lam))
        by_nu = more[0] - fewer[0] - pull * (more[1] - fewer[1] + z * (more[2] - fewer[2]))
        by_lam = right[0] - left[0] - pull * (right[1] - left[1] + z * (right[2] - left[2]))
        out[0, n] = height - ((nu + 1) * tail + h[n]) / 2
        out[1, n] = (pull * sd * z - 1) / 2
        out[2, n] = by_nu / (2 * tiny) + (pull * (mean + sd * z) / (nu - 2) - tail) / 2
        out[3, n] = by_lam / 2e-6 + pull * u * side
