"""Importance sampling, which stays exact when the likelihood is only an unbiased estimate."""

import math
from typing import NamedTuple

import numpy as np

from volpomp.bayes.diagnostics import MOST_PARETO_K, MOST_RHAT, diagnose, pareto_k
from volpomp.bayes.mixture import fit_mixture, log_sum, normalised
from volpomp.bayes.target import Target
from volpomp.bayes.tempering import Adapted, NothingFound
from volpomp.core.model import Array

CHAINS = 4
_REFITS = 2


class PosteriorDraws(NamedTuple):
    chains: Array  # (chains, draws, unknowns), equally weighted, on the parameters' own scale
    log_weights: Array  # Of independent draws from the proposal, which give the evidence.
    acceptance: float = math.nan


def log_mean(log_weights: Array) -> tuple[float, float]:
    """The log of the mean weight, and its standard error."""
    size = len(log_weights)
    error = normalised(log_weights).std() * math.sqrt(size)
    return float(log_sum(log_weights)) - math.log(size), float(error)


def resampled(values: Array, log_weights: Array, rng: np.random.Generator) -> Array:
    """Equally weighted draws, cut into chains.

    Copies of a point stay side by side, as a Metropolis chain's rejections do, so the usual
    diagnostics for chains count what the uneven weights cost. Two draws per point keep the
    rounding of the weights from costing more than a few percent.
    """
    if not np.isfinite(log_weights).any():
        raise NothingFound
    size = CHAINS * math.ceil(2 * len(values) / CHAINS)
    cumulative = normalised(log_weights).cumsum()
    chosen = np.searchsorted(cumulative, (rng.random() + np.arange(size)) / size * cumulative[-1])
    return values[chosen].reshape(CHAINS, -1, values.shape[1])


def importance(
    target: Target, adapted: Adapted, rng: np.random.Generator, goal: int, budget: int
) -> PosteriorDraws:
    """Draw until each effective size reaches ``goal``, or ``budget`` points are spent.

    A sample comes from one proposal, fixed beforehand: if the proposal proves poor, its points go
    to fit a better one and the sample starts again.
    """
    proposal, pool, _ = adapted
    values, log_weights, size, refits = [], [], max(goal // 2, 200), 0
    while True:
        points = proposal.draw(rng, size)
        log_target = target.log_density(points)
        pool.add(proposal, points, log_target)
        budget -= size
        values.append(target.belief.natural(points))
        log_weights.append(log_target - proposal.log_density(points))
        weights = np.concatenate(log_weights)
        chains = resampled(np.concatenate(values), weights, rng)
        table = diagnose(chains, target.likelihood.names)
        ess, agreed = table["ess"].min(), table["rhat"].max() < MOST_RHAT
        heavy = pareto_k(weights) >= MOST_PARETO_K
        if (ess >= goal and agreed and not heavy) or budget < goal / 10:
            return PosteriorDraws(chains, weights)
        wasteful = ess < 0.3 * math.exp(-(min(target.noise, 2) ** 2)) * len(weights)
        if (heavy or wasteful) and refits < _REFITS and budget > 2 * len(weights):
            proposal, refits = fit_mixture(pool.points, pool.log_weights()), refits + 1
            values, log_weights = [], []
        else:
            shortfall = np.clip(1.05 * goal / ess - 1, 0.1 if agreed and not heavy else 0.5, 3)
            size = min(math.ceil(len(weights) * shortfall), budget)
