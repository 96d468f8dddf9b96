"""The variances of a GARCH-family model's future returns, without simulation."""

import math
from dataclasses import replace

import numpy as np

from volpomp.core.model import Array, Named
from volpomp.garch import recursion
from volpomp.garch.family import Member, skew_t_shape
from volpomp.garch.likelihood import Likelihood, mean_power
from volpomp.models.laws import t_cdf, t_log_density

# The panels of the quadrature widen with their distance from the mode. The first resolves the
# sharpest peak that a skewed t may have, and a t has under 1e-16 of its mass beyond the last.
_DISTANCES, _NODES = np.geomspace(1e-4, 1e8, 60), 12


def expected_variances(likelihood: Likelihood, params: Array, horizon: int) -> Array | None:
    """Return the mean square of each of the next ``horizon`` returns, given the data.

    It is infinite from :func:`first_infinite_step` on, and wherever it overflows. APARCH has no
    closed form, and gives None, unless its power is 1 or 2.
    """
    member = likelihood.member
    with np.errstate(over="ignore", invalid="ignore"):
        if member.exponential:
            found = _exponential(likelihood, params, horizon)
        elif member.power(params) in (1, 2):
            found = _linear(likelihood, params, horizon)
        else:
            return None
    return np.where(np.isnan(found), np.inf, found)  # An overflow, times a coefficient of 0.


def first_infinite_step(likelihood: Likelihood, params: Array, horizon: int) -> int | None:
    """Return the first step, from 1, whose return has no finite variance or expected shortfall.

    A t has no exponential moment. So both are infinite once the log-variance rises in proportion to
    the size of an earlier t error, of either sign. The score in a Beta-t model is bounded, and the
    other models need only the errors' second moment.
    """
    member = likelihood.member
    if not member.exponential or member.scored or member.errors == "normal":
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        rising = np.flatnonzero((_impulse_responses(member, params, horizon - 1) > 0).any(axis=1))
    return int(rising[0]) + 2 if len(rising) else None


def _lags(member: Member, params: Array) -> Array:
    """Rows of alphas, gammas and betas, filled with zeros to the same length."""
    depth = max(member.p, member.o, member.q, 1)
    return np.array([np.pad(part, (0, depth - len(part))) for part in member.parts(params)[1:4]])


def _without_news(likelihood: Likelihood, params: Array, steps: int) -> Array:
    """Return the next ``steps`` log-variances, treating every later return as missing."""
    longer = replace(likelihood, y=np.append(likelihood.y, np.full(steps - 1, np.nan)))
    return longer.log_variances(params)[-steps:]


def _negative_moments(member: Member, params: Array) -> tuple[float, float]:
    """E[|z|; z < 0] and E[z^2; z < 0] for an error z, from the partial moments of a t."""
    if member.errors == "normal":
        return recursion.MEAN_SIZE / 2, 0.5
    nu, lam = skew_t_shape(member, params)
    # With a negative skew every fall lies left of the mode. A positive skew is its mirror image.
    _, mean, sd = recursion.skew_t(nu, -abs(lam))
    stretch, shape = 1 + abs(lam), Named(nu=nu)
    edge = mean / stretch
    mass = t_cdf(edge, shape)
    first = -(nu - 2 + edge**2) / (nu - 1) * math.exp(t_log_density(edge, shape))
    second = mass + edge * first * (nu - 1) / (nu - 2)
    square = stretch**3 * (second - 2 * edge * first + edge**2 * mass) / sd**2
    return stretch**2 * (edge * mass - first) / sd, square if lam <= 0 else 1 - square


def _linear(likelihood: Likelihood, params: Array, horizon: int) -> Array:
    """Return the expected variances for an equation that is linear in ``s``.

    ``s`` is the variance (power 2) or the volatility (power 1). The equation is written in
    companion form, with a state that holds ``s``, then the past's contribution to each later ``s``,
    then 1. Each step multiplies the state by a matrix that depends on the new error. At power 2 the
    recursion is for the state's mean, and at power 1 for its matrix of second moments.
    """
    member, power = likelihood.member, likelihood.member.power(params)
    alphas, gammas, betas = _lags(member, params)
    omega, depth, (size, square) = params[0], len(alphas), _negative_moments(member, params)
    # The past's contribution is the filter's path, less omega and the terms of the future steps.
    path = np.exp(_without_news(likelihood, params, depth) * power / 2)
    missing = mean_power(power) * (alphas + gammas / 2) + betas
    state = np.append(path, 1)
    state[1:-1] -= omega + np.convolve(path, missing)[: depth - 1]

    rises, falls = alphas, alphas + gammas
    news = (1 - square) * rises + square * falls if power == 2 else size * (rises + falls)
    step = np.pad(np.eye(depth, k=1), (0, 1))
    step[:-1, 0], step[0, -1], step[-1, -1] = news + betas, omega, 1
    spread = (1 - square) * np.outer(rises, rises) + square * np.outer(falls, falls)
    spread = np.pad(spread - np.outer(news, news), (0, 1))
    moments, found = state if power == 2 else np.outer(state, state), np.empty(horizon)
    for k in range(horizon):
        found[k] = moments.flat[0]
        moments = step @ moments if power == 2 else step @ moments @ step.T + spread * found[k]
    return found


def _autoregression(start: Array, betas: Array) -> Array:
    """Apply the autoregression ``path[k] = start[k] + sum_j betas[j] * path[k - 1 - j]``."""
    path = start.copy()
    for k in range(1, len(path)):
        earlier = path[max(k - len(betas), 0) : k][::-1]
        path[k] += betas[: len(earlier)] @ earlier
    return path


def _impulse_responses(member: Member, params: Array, steps: int) -> Array:
    """The log-variance's impulse responses: a row per lag, with a column for a rise and a fall."""
    alphas, gammas, betas = _lags(member, params)
    impacts = np.column_stack([alphas + gammas, alphas - gammas])
    if member.components:
        return betas ** np.arange(steps)[:, None] @ impacts
    return _autoregression(np.pad(impacts, ((0, steps), (0, 0)))[:steps], betas)


def _quadrature(member: Member, params: Array) -> tuple[Array, Array, Array]:
    """Return Gauss-Legendre nodes ``z`` for the error, their log-weights, and their sizes.

    The weights include the error's density. The size is what the log-variance responds to: ``|z|``,
    or in a Beta-t model 1 plus twice the score.
    """
    nu, lam = skew_t_shape(member, params)
    _, mean, sd = recursion.skew_t(nu, lam) if lam else (0.0, 0.0, 1.0)
    # The density has a kink at its mode, and the news has one at 0.
    edges = np.unique([0, *(np.concatenate([-_DISTANCES, [0], _DISTANCES]) - mean / sd)])
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    halves = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + halves * (nodes + 1)).ravel()
    recursion.densities(z, np.zeros(len(z)), nu, lam, out := np.zeros((4, len(z))))
    return z, out[0] + np.log(halves * weights).ravel(), 2 * out[1] + 1 if member.scored else abs(z)


def _exponential(likelihood: Likelihood, params: Array, horizon: int) -> Array:
    """Return the expected variances for an equation in the log-variance.

    A future log-variance is a known path plus one independent term for each error before it. So the
    expected variance is ``exp(path)`` times the product of each term's ``E[exp(term)]``.
    """
    member = likelihood.member
    finite = (first_infinite_step(likelihood, params, horizon) or horizon + 1) - 1
    omega, betas = params[0], _lags(member, params)[2]
    if member.components:  # A sum of first-order recursions is one of higher order.
        omega, betas = omega * np.prod(1 - betas[1:]), -np.poly(betas)[1:]
    # Take only the first steps from the filter, since it clips a log-variance that drifts far.
    known = _without_news(likelihood, params, len(betas))
    known[1:] -= np.convolve(known, betas)[: len(betas) - 1]
    path = _autoregression(np.append(known, np.full(finite, omega))[:finite], betas)

    z, log_weights, size = _quadrature(member, params)
    centre = 1.0 if member.scored else recursion.MEAN_SIZE
    log_means = [0.0]
    for rise, fall in _impulse_responses(member, params, finite - 1):
        terms = log_weights + np.where(z > 0, rise, fall) * size - (rise + fall) / 2 * centre
        log_means.append(terms.max() + math.log(np.exp(terms - terms.max()).sum()))
    return np.append(np.exp(path + np.cumsum(log_means)), np.full(horizon - finite, np.inf))
