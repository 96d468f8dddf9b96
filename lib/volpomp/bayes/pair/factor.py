"""One factor of the two-asset model given the others: exact, and in a Gaussian approximation.

A factor is an autoregression ``h`` plus a one-day shock ``e``, and a path is shaped (2, days). The
data depend on ``v = h + e``. The six parameters, in the order of :data:`ROLES`, enter as::

    h[n + 1] = alpha + theta (h[n] - alpha) + tau (rho z[n] + sqrt(1 - rho^2) eta[n])
    e[n] = kappa (rho_kappa u[n] + sqrt(1 - rho_kappa^2) xi[n])

Here ``z`` is the asset's close divided by ``exp(v)``, ``u`` is the other asset's standardised
shock, and ``eta`` and ``xi`` are standard normal. The correlation's factor has ``rho = kappa = 0``.

The approximation replaces each day's log-density by ``slope * v - curvature * v**2 / 2``, and ``z``
by its tangent at ``v = centre``. The model is then linear and Gaussian, so a Kalman filter applies;
here it runs backwards in time, in information form. The approximation only proposes moves, so its
errors slow the chain but do not bias it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from volpomp.compiler.jit import jit

ROLES = ("alpha", "theta", "tau", "rho", "kappa", "rho_kappa")
#: Factors of a determinant are multiplied for this many days before a logarithm is taken. Longer
#: stretches save logarithms, but could overflow.
_STRETCH = 16


class GaussianApproximation(NamedTuple):
    """The linear Gaussian approximation for one factor. Each field has a value for each day.

    ``close`` is ``z`` at ``v = centre``, and ``other`` is ``u``, in the module's notation.
    """

    slope: np.ndarray
    curvature: np.ndarray
    centre: np.ndarray
    close: np.ndarray
    other: np.ndarray


@jit(fastmath={"contract"}, inline="always")
def _backward_step(a: float, b: float, day: Any, p: Any) -> Any:
    """One step of the backward information filter, which integrates out today's shock.

    The likelihood of the later data is proportional to ``exp(b m - a m**2 / 2)``, where ``m`` is
    the expected value of tomorrow's ``h``. ``day`` holds today's fields of the approximation. ``p``
    is ``alpha``, ``theta``, ``tau * rho``, the shock's variance given ``u``, and ``kappa *
    rho_kappa``.

    Returns ``a`` and ``b`` for the likelihood of today's and later data, as a function of today's
    ``h``; its log constant, apart from ``-log(spread) / 2``; and ``spread``, ``pull`` and
    ``cross``. Given ``h`` and those data, the shock has variance ``s = p[3] / spread``, and its
    mean moves by ``s * (pull - cross * h)``.
    """
    slope, curvature, centre, close, other = day
    alpha, theta, leverage, noise, mean = p[0], p[1], p[2], p[3], p[4] * other
    by_shock = -leverage * close
    by_level = theta + by_shock
    start = alpha * (1 - theta) - by_shock * (1 + centre - mean)
    force, direct = b - a * start, slope - curvature * mean
    constant = (b + force) * start / 2 + (slope + direct) * mean / 2
    pull, cross = force * by_shock + direct, a * by_level * by_shock + curvature
    spread = 1 + (a * by_shock * by_shock + curvature) * noise
    share = noise / spread
    return (
        a * by_level * by_level + curvature - cross * cross * share,
        force * by_level + direct - cross * pull * share,
        constant + pull * pull * share / 2,
        spread,
        pull,
        cross,
    )


@jit(fastmath={"contract"})
def marginal_logliks(points: np.ndarray, days: GaussianApproximation) -> np.ndarray:
    """Return the approximate log-likelihood, with the path integrated out, at each point.

    ``points`` is shaped (6, count). The inner loop runs over the points, so that it is vectorised.
    """
    count = points.shape[1]
    alpha, theta, tau, rho, kappa, rho_kappa = (
        points[0],
        points[1],
        points[2],
        points[3],
        points[4],
        points[5],
    )
    a, b, total, product = np.zeros(count), np.zeros(count), np.zeros(count), np.ones(count)
    leverage, noise, mean = np.empty(count), np.empty(count), np.empty(count)
    variance = np.empty(count)
    for i in range(count):
        leverage[i], variance[i] = tau[i] * rho[i], tau[i] ** 2 * (1 - rho[i] ** 2)
        noise[i], mean[i] = kappa[i] ** 2 * (1 - rho_kappa[i] ** 2), kappa[i] * rho_kappa[i]
    for n in range(len(days.slope) - 1, -1, -1):
        day = days.slope[n], days.curvature[n], days.centre[n], days.close[n], days.other[n]
        if n == 0:
            for i in range(count):
                variance[i] = tau[i] ** 2 / (1 - theta[i] ** 2)
        for i in range(count):
            p = alpha[i], theta[i], leverage[i], noise[i], mean[i]
            new_a, new_b, constant, spread, _, _ = _backward_step(a[i], b[i], day, p)
            widening = 1 + new_a * variance[i]
            shrink = 1 / widening
            a[i], b[i] = new_a * shrink, new_b * shrink
            total[i] += constant + new_b * new_b * variance[i] * shrink / 2
            product[i] *= spread * widening
        if n % _STRETCH == 0:
            for i in range(count):
                total[i] -= math.log(product[i]) / 2
                product[i] = 1.0
    for i in range(count):
        total[i] += alpha[i] * (b[i] - a[i] * alpha[i] / 2)
    return total


@jit(fastmath={"contract"})
def transform_path(
    point: np.ndarray,
    days: GaussianApproximation,
    held: np.ndarray,
    path: np.ndarray,
    noise: np.ndarray,
    whiten: bool,
) -> float:
    """Turn standard normal ``noise`` into a ``path``, or with ``whiten`` a path into its noise.

    This is backward filtering and forward sampling, from the approximate posterior at the six
    parameters ``point``. ``path`` and ``noise`` are shaped (2, days), and one of them is
    overwritten. The path keeps its ``h`` on the days where ``held`` is true. Returns the
    log-determinant of the Jacobian of the path with respect to the noise.
    """
    alpha, theta, tau, rho, kappa, rho_kappa = point
    p = alpha, theta, tau * rho, kappa**2 * (1 - rho_kappa**2), kappa * rho_kappa
    usual, stationary = tau**2 * (1 - rho**2), tau**2 / (1 - theta**2)
    kept = np.empty((len(held), 5))
    a = b = 0.0
    for n in range(len(held) - 1, -1, -1):
        day = days.slope[n], days.curvature[n], days.centre[n], days.close[n], days.other[n]
        a, b, _, spread, pull, cross = _backward_step(a, b, day, p)
        shrink = 1 / (1 + a * (usual if n else stationary))
        kept[n, 0], kept[n, 1], kept[n, 2] = shrink, b, p[3] / spread
        kept[n, 3], kept[n, 4] = pull, cross
        a, b = (1 / usual, path[0, n] / usual) if held[n] else (a * shrink, b * shrink)

    expected, jacobian = alpha, 0.0
    for n in range(len(held)):
        variance, scale = usual if n else stationary, 1.0
        for row in range(2 if kappa else 1):
            if row:
                mean = p[4] * days.other[n] + kept[n, 2] * (kept[n, 3] - kept[n, 4] * path[0, n])
                sd = math.sqrt(kept[n, 2])
            elif held[n]:
                continue
            else:
                mean = kept[n, 0] * (expected + variance * kept[n, 1])
                sd = math.sqrt(kept[n, 0] * variance)
            if whiten:
                noise[row, n] = (path[row, n] - mean) / sd
            else:
                path[row, n] = mean + sd * noise[row, n]
            scale *= sd
        jacobian += math.log(scale)
        close = days.close[n] * (1 + days.centre[n] - path[0, n] - path[1, n])
        expected = alpha + theta * (path[0, n] - alpha) + p[2] * close
    return jacobian


@jit(fastmath={"contract"})
def log_prior(point: np.ndarray, days: GaussianApproximation, path: np.ndarray) -> np.ndarray:
    """Return the exact log-density of ``path`` under the dynamics, by day and up to a constant.

    Day ``n`` has the terms for its shock and for the step to day ``n + 1``. Day 0 also has the term
    for the stationary start.
    """
    alpha, theta, tau, rho, kappa, rho_kappa = point
    step, shock = tau * math.sqrt(1 - rho**2), kappa * math.sqrt(1 - rho_kappa**2)
    log_step, log_shock = math.log(step), math.log(shock) if kappa else 0.0
    out = np.zeros(path.shape[1])
    start = tau / math.sqrt(1 - theta**2)
    out[0] = -math.log(start) - ((path[0, 0] - alpha) / start) ** 2 / 2
    for n in range(len(out)):
        if kappa:
            out[n] -= (
                log_shock + ((path[1, n] - kappa * rho_kappa * days.other[n]) / shock) ** 2 / 2
            )
        if n + 1 < len(out):
            expected = alpha + theta * (path[0, n] - alpha)
            if rho:
                gap = days.centre[n] - path[0, n] - path[1, n]
                expected += tau * rho * days.close[n] * math.exp(gap)
            out[n] -= log_step + ((path[0, n + 1] - expected) / step) ** 2 / 2
    return out
