"""The variance recursions and error densities, with derivatives, in arch's conventions.

Parameters are ``omega``, then ``p`` alphas, ``o`` gammas and ``q`` betas. A term for a missing
return, or for one before the first, is replaced by its expected value. Each recursion runs one step
past the last return, so ``N`` returns give ``N + 1`` variances. A variable ``by_x`` is a derivative
with respect to ``x``.
"""

import math

import numpy as np

from volpomp.compiler.jit import jit
from volpomp.core.model import Array

#: E|z| for a standard normal z.
MEAN_SIZE = math.sqrt(2 / math.pi)
#: An EGARCH filter that runs away is held this far from the log of its first variance.
RUNAWAY = 50.0
#: The steps of the central differences of :func:`skew_t`. That in ``nu`` is multiplied by
#: ``nu**1.5``, since the constants flatten as ``nu`` grows and a fixed step would be lost to
#: rounding.
_NU_STEP, _LAM_STEP = 1e-5, 1e-6


@jit
def garch(
    params: Array,
    p: int,
    o: int,
    returns: Array,
    abs_powers: Array,
    given: int,
    sigma_power: Array,
    jacobian: Array,
) -> None:
    """Run the recursion of GARCH, GJR, TARCH and APARCH, for ``s = volatility ** power``.

    With ``y`` the returns, and sums over the lags ``j``::

        s[n] = omega + sum alpha[j] |y[n - j]|^power
                     + sum gamma[j] |y[n - j]|^power (y[n - j] < 0) + sum beta[j] s[n - j]

    Parameters
    ----------
    params
        ``omega``, the alphas, the gammas and the betas.
    p, o
        The numbers of alphas and of gammas.
    returns
        Shaped (N,), with NaN where missing.
    abs_powers
        Shaped (2, N + 2). Row 0 holds ``|y| ** power`` for each return, then ``s`` before the first
        return, then ``E|z| ** power`` for an error ``z``. Row 1 holds their derivatives with
        respect to the power.
    given
        The number of first steps at which ``s`` is held at its starting value.
    sigma_power
        Output, shaped (N + 1,): ``s``.
    jacobian
        Output, zero on entry: the derivatives of ``s``, with N + 1 rows, or none to skip them. It
        has a column for each of ``params``, and one more if the power is estimated.
    """
    for n in range(given):
        sigma_power[n] = abs_powers[0, -2]
    for n in range(given, len(sigma_power)):
        total = params[0]
        if jacobian.size:
            jacobian[n, 0] = 1
        for k in range(1, len(params)):
            m = n - (k if k <= p else k - p if k <= p + o else k - p - o)
            share = 0.5 if p < k <= p + o else 1.0
            if m < 0:
                term, by_power, share = share * abs_powers[0, -2], share * abs_powers[1, -2], 0.0
            elif k > p + o:
                term, by_power = sigma_power[m], 0.0
            elif np.isnan(returns[m]):
                by_power = share * abs_powers[1, -1] * sigma_power[m]
                share = share * abs_powers[0, -1]
                term = share * sigma_power[m]
            else:
                counts = k <= p or returns[m] < 0
                term, by_power, share = counts * abs_powers[0, m], counts * abs_powers[1, m], 0.0
            total += params[k] * term
            if jacobian.size:
                jacobian[n, k] += term
                if jacobian.shape[1] > len(params):
                    jacobian[n, -1] += params[k] * by_power
                if share:
                    for j in range(jacobian.shape[1]):
                        jacobian[n, j] += params[k] * share * jacobian[m, j]
        sigma_power[n] = total


@jit
def egarch(
    params: Array,
    p: int,
    o: int,
    returns: Array,
    initial: float,
    log_variances: Array,
    residuals: Array,
    jacobian: Array,
) -> None:
    """Run Nelson's (1991) EGARCH recursion, for the log-variance ``h``.

    With ``z = returns * exp(-h / 2)``, and sums over the lags ``j``::

        h[n] = omega + sum alpha[j] (|z[n - j]| - sqrt(2 / pi))
                     + sum gamma[j] z[n - j] + sum beta[j] h[n - j]

    Parameters
    ----------
    params, p, o, returns
        As for :func:`garch`.
    initial
        The log-variance before the first return.
    log_variances
        Output, shaped (N + 1,): ``h``.
    residuals
        Output, with room for N values: ``z``.
    jacobian
        Output, zero on entry: the derivatives of ``h``, with a column for each of ``params``. It
        has N + 1 rows, or none to skip them.
    """
    for n in range(len(log_variances)):
        total = params[0]
        if jacobian.size:
            jacobian[n, 0] = 1
        for k in range(1, len(params)):
            m = n - (k if k <= p else k - p if k <= p + o else k - p - o)
            if k > p + o:
                term, slope = (initial, 0.0) if m < 0 else (log_variances[m], 1.0)
            elif m < 0 or np.isnan(returns[m]):
                continue
            elif k > p:
                term, slope = residuals[m], -residuals[m] / 2
            else:
                term, slope = abs(residuals[m]) - MEAN_SIZE, -abs(residuals[m]) / 2
            total += params[k] * term
            if jacobian.size:
                jacobian[n, k] += term
                if slope:
                    for j in range(len(params)):
                        jacobian[n, j] += params[k] * slope * jacobian[m, j]
        log_variances[n] = min(max(total, initial - RUNAWAY), initial + RUNAWAY)
        if n < len(returns):
            residuals[n] = returns[n] * math.exp(-log_variances[n] / 2)


@jit
def skew_t(nu: float, lam: float) -> tuple[float, float, float]:
    """Return the constants ``log(b c)``, ``a`` and ``b`` of Hansen's (1994) skewed t.

    ``a`` and ``b`` are the mean and standard deviation before the distribution is standardised, and
    ``b c`` is the density at the mode. ``nu`` is the degrees of freedom and ``lam`` the skewness.
    """
    peak = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2
    mean = 4 * lam * math.exp(peak) * (nu - 2) / (nu - 1)
    sd = math.sqrt(1 + 3 * lam**2 - mean**2)
    return peak + math.log(sd), mean, sd


@jit
def components(
    params: Array,
    returns: Array,
    initial: float,
    nu: float,
    lam: float,
    log_variances: Array,
    jacobian: Array,
) -> None:
    """Run the recursion of two-component EGARCH and of the Beta-t-EGARCH models.

    The log-variance is a sum of first-order components, of which only the first has ``omega``::

        part[n + 1] = omega + beta part[n] + alpha (size[n] - centre) + gamma sign(z[n]) size[n]

    In EGARCH, ``size`` is ``|z|`` and ``centre`` is ``sqrt(2 / pi)``. In Beta-t-EGARCH, ``size`` is
    1 plus twice the score of the log-variance, and ``centre`` is 1.

    Parameters
    ----------
    params
        ``omega``, then each component's alpha, each one's gamma and each one's beta.
    returns, initial, log_variances
        As for :func:`egarch`.
    nu, lam
        The shape of the skewed t whose score is used. An infinite ``nu`` selects EGARCH.
    jacobian
        As for :func:`egarch`. Any columns after those of ``params`` are for ``nu`` and ``lam``.
    """
    count, width, nu_step = len(params) // 3, jacobian.shape[1], _NU_STEP * nu**1.5
    _, mean, sd = skew_t(nu, lam)
    more, fewer = skew_t(nu + nu_step, lam), skew_t(nu - nu_step, lam)
    right, left = skew_t(nu, lam + _LAM_STEP), skew_t(nu, lam - _LAM_STEP)
    parts, slopes, size_slopes = np.zeros(count), np.zeros((count, width)), np.zeros(width + 2)
    parts[0], size, centre, sign = initial, 0.0, 0.0, 0.0
    for n in range(len(log_variances)):
        total = 0.0
        for k in range(count):
            alpha, gamma, beta = params[1 + k], params[1 + count + k], params[1 + 2 * count + k]
            if jacobian.size:
                for j in range(width):
                    slopes[k, j] = beta * slopes[k, j] + (alpha + gamma * sign) * size_slopes[j]
                slopes[k, 0] += k == 0
                slopes[k, 1 + k] += size - centre
                slopes[k, 1 + count + k] += sign * size
                slopes[k, 1 + 2 * count + k] += parts[k]
                for j in range(width):
                    jacobian[n, j] += slopes[k, j]
            news = alpha * (size - centre) + gamma * sign * size
            parts[k] = (k == 0) * params[0] + news + beta * parts[k]
            total += parts[k]
        log_variances[n] = min(max(total, initial - RUNAWAY), initial + RUNAWAY)
        z = returns[n] * math.exp(-log_variances[n] / 2) if n < len(returns) else math.nan
        sign, by_z, by_nu, by_lam = 1.0 if z > 0 else -1.0, 0.0, 0.0, 0.0
        if np.isnan(z):
            size, centre, z = 0.0, 0.0, 0.0
        elif nu == math.inf:
            size, centre, by_z = abs(z), MEAN_SIZE, sign
        else:
            w = mean + sd * z
            side = 1.0 if w > 0 else -1.0
            spread = (nu - 2) * (1 + side * lam) ** 2
            below = spread + w * w
            size, centre = (nu + 1) * w * sd * z / below, 1.0
            by_mean = ((nu + 1) * sd * z - 2 * w * size) / below
            by_stretch = by_mean + (nu + 1) * w / below
            by_z, by_spread = by_stretch * sd, -size * spread / below
            by_nu = by_mean * (more[1] - fewer[1]) + by_stretch * z * (more[2] - fewer[2])
            by_nu = by_nu / (2 * nu_step) + size / (nu + 1) + by_spread / (nu - 2)
            by_lam = by_mean * (right[1] - left[1]) + by_stretch * z * (right[2] - left[2])
            by_lam = by_lam / (2 * _LAM_STEP) + by_spread * 2 * side / (1 + side * lam)
        if jacobian.size:
            for j in range(width):
                size_slopes[j] = -by_z * z / 2 * jacobian[n, j]
            size_slopes[len(params)] += by_nu
            size_slopes[len(params) + 1] += by_lam


@jit
def densities(returns: Array, log_variances: Array, nu: float, lam: float, out: Array) -> None:
    """Compute each return's log-density given its log-variance, with derivatives.

    Parameters
    ----------
    returns, log_variances
        N returns, with NaN where missing, and at least N log-variances.
    nu, lam
        The degrees of freedom and skewness of the skewed t errors. An infinite ``nu`` gives normal
        errors.
    out
        Output, zero on entry and shaped (4, N): the log-density, and its derivatives with respect
        to the log-variance, ``nu`` and ``lam``. A missing return's column stays zero.
    """
    height, mean, sd = skew_t(nu, lam)
    nu_step = _NU_STEP * nu**1.5
    more, fewer = skew_t(nu + nu_step, lam), skew_t(nu - nu_step, lam)
    right, left = skew_t(nu, lam + _LAM_STEP), skew_t(nu, lam - _LAM_STEP)
    for n in range(len(returns)):
        if np.isnan(returns[n]):
            continue
        z = returns[n] * math.exp(-log_variances[n] / 2)
        if nu == math.inf:
            out[0, n] = -(math.log(2 * math.pi) + log_variances[n] + z * z) / 2
            out[1, n] = (z * z - 1) / 2
            continue
        side = 1.0 if mean + sd * z > 0 else -1.0
        u = (mean + sd * z) / (1 + side * lam)
        tail = math.log1p(u * u / (nu - 2))
        decay = (nu + 1) * u / ((nu - 2 + u * u) * (1 + side * lam))
        by_nu = more[0] - fewer[0] - decay * (more[1] - fewer[1] + z * (more[2] - fewer[2]))
        by_lam = right[0] - left[0] - decay * (right[1] - left[1] + z * (right[2] - left[2]))
        out[0, n] = height - ((nu + 1) * tail + log_variances[n]) / 2
        out[1, n] = (decay * sd * z - 1) / 2
        out[2, n] = by_nu / (2 * nu_step) + (decay * (mean + sd * z) / (nu - 2) - tail) / 2
        out[3, n] = by_lam / (2 * _LAM_STEP) + decay * u * side
