"""Adaptive importance sampling.

Points are drawn from a proposal ``q`` and weighted by ``prior * likelihood / q``. The method stays
consistent when the likelihood is replaced by an unbiased estimate, such as a particle filter's.
"""

import math
from typing import NamedTuple

import numpy as np

from volpomp.bayes.diagnostics import MOST_PARETO_K, MOST_RHAT, diagnose, pareto_k
from volpomp.bayes.mixture import fit_mixture, log_sum, normalised
from volpomp.bayes.target import Target
from volpomp.bayes.tempering import Adapted, NothingFound
from volpomp.compiler.resampling import systematic_indices
from volpomp.core.model import Array

#: Enough chains for R-hat to compare, each still long enough for its ESS to be estimated.
CHAINS = 4
#: Resampled draws for each weighted point. With fewer, rounding the weights loses more of the ESS.
_DRAWS_PER_POINT = 2
#: The smallest first batch, since Pareto k and the ESS are unreliable in a small sample.
_FIRST_BATCH = 200
#: A refit discards the sample so far, so there are few.
_REFITS = 2
#: A proposal is refitted if its ESS per point is below this share of ``exp(-noise**2)``, which is
#: what the likelihood's noise alone would leave. The noise counts up to ``_MOST_NOISE``.
_LEAST_EFFICIENCY, _MOST_NOISE = 0.3, 2
#: The next batch aims a little above the goal, so that one more is seldom needed.
_OVERSHOOT = 1.05
#: Limits on the next batch, relative to the sample so far, since the ESS that sizes it is noisy.
#: The least is larger while R-hat or Pareto k fails, as those need many more points to change.
_LEAST_GROWTH, _LEAST_GROWTH_IF_FAILING, _MOST_GROWTH = 0.1, 0.5, 3


class PosteriorDraws(NamedTuple):
    """What a sampler returns. ``acceptance`` is the acceptance rate of PMMH, and otherwise NaN."""

    chains: Array  # (chains, draws, unknowns), equally weighted, on the parameters' own scale
    log_weights: Array  # Of independent draws from the proposal, which give the evidence.
    acceptance: float = math.nan


def log_mean(log_weights: Array) -> tuple[float, float]:
    """The log of the mean weight, and its standard error."""
    size = len(log_weights)
    error = normalised(log_weights).std() * math.sqrt(size)
    return float(log_sum(log_weights)) - math.log(size), float(error)


def resampled(values: Array, log_weights: Array, rng: np.random.Generator) -> Array:
    """Resample ``values`` systematically, and split the equally weighted result into chains.

    ``values`` is shaped (points, unknowns) and the result (chains, draws, unknowns). Copies of a
    point stay next to each other, as they do after a Metropolis chain's rejections. The usual
    diagnostics for chains therefore measure the loss from uneven weights.
    """
    if not np.isfinite(log_weights).any():
        raise NothingFound
    size = CHAINS * math.ceil(_DRAWS_PER_POINT * len(values) / CHAINS)
    # With 1 - u, the sample inverts the distribution function at (k + u) / size.
    chosen = systematic_indices(normalised(log_weights), size, 1 - rng.random())
    return values[chosen].reshape(CHAINS, -1, values.shape[1])


def importance(
    target: Target, adapted: Adapted, rng: np.random.Generator, goal: int, budget: int
) -> PosteriorDraws:
    """Sample until each parameter's ESS reaches ``goal``, or ``budget`` points have been drawn.

    All the points of a sample come from one proposal, fixed beforehand. If that proposal proves
    poor, a new one is fitted to all the points so far, and the sample starts again.
    """
    proposal, pool, _ = adapted
    values, log_weights, size, refits = [], [], max(goal // 2, _FIRST_BATCH), 0
    while True:
        points = proposal.draw(rng, size)
        log_target = target.log_density(points)
        pool.add(proposal, points, log_target)
        budget -= size
        values.append(target.prior.natural(points))
        log_weights.append(log_target - proposal.log_density(points))
        weights = np.concatenate(log_weights)
        chains = resampled(np.concatenate(values), weights, rng)
        table = diagnose(chains, target.likelihood.names)
        ess, agreed = table["ess"].min(), table["rhat"].max() < MOST_RHAT
        heavy_tailed = pareto_k(weights) >= MOST_PARETO_K
        if (ess >= goal and agreed and not heavy_tailed) or budget < goal / 10:
            return PosteriorDraws(chains, weights)
        efficiency = _LEAST_EFFICIENCY * math.exp(-(min(target.noise, _MOST_NOISE) ** 2))
        inefficient = ess < efficiency * len(weights)
        if (heavy_tailed or inefficient) and refits < _REFITS and budget > 2 * len(weights):
            proposal, refits = fit_mixture(pool.points, pool.log_weights()), refits + 1
            values, log_weights = [], []
        else:
            least = _LEAST_GROWTH if agreed and not heavy_tailed else _LEAST_GROWTH_IF_FAILING
            shortfall = np.clip(_OVERSHOOT * goal / ess - 1, least, _MOST_GROWTH)
            size = min(math.ceil(len(weights) * shortfall), budget)
