"""Particle marginal Metropolis-Hastings, or PMMH (Andrieu, Doucet and Holenstein, 2010).

This is Metropolis-Hastings with a particle filter's unbiased estimate in place of the likelihood.
Each step proposes either an independent draw from the fitted mixture, or a random-walk step.
"""

import math
from typing import Any

import numpy as np

from volpomp.bayes.diagnostics import MOST_RHAT, diagnose
from volpomp.bayes.importance import CHAINS, PosteriorDraws
from volpomp.bayes.mixture import Mixture
from volpomp.bayes.prior import JointPrior
from volpomp.bayes.target import LikelihoodEstimator, ParticleLikelihood, Target
from volpomp.bayes.tempering import Adapted
from volpomp.core.model import Array

_SEGMENT = 100  # Steps between saves; each chain's first segment is its warm-up.
#: The share of independent proposals. They mix fast where the mixture fits the posterior, and the
#: random-walk steps explore where it does not.
_JUMPS = 0.75
_STEP = 2.56  # The best scale of a random walk on a noisy likelihood (Sherlock and others, 2015).


def chain_segment(
    seed: int,
    stage: int,
    likelihood: LikelihoodEstimator,
    belief: JointPrior,
    proposal: Mixture,
    point: Array,
    value: float,
) -> dict[str, Any]:
    """Run one chain for ``_SEGMENT`` steps from ``point``, whose log-density estimate is ``value``.

    ``belief`` is the prior, and ``stage`` gives each segment its own random stream. The result
    holds the ``points`` on the real line, the last ``value``, the number of proposals ``accepted``,
    and the importance ``log_weights`` of the independent proposals, which estimate the evidence.
    """
    rng = np.random.default_rng([seed, stage])
    estimate_loglik = ParticleLikelihood(likelihood, rng)
    root = proposal.roots[np.argmax(proposal.shares)] * _STEP / math.sqrt(len(point))
    jumps = proposal.draw(rng, _SEGMENT)
    log_priors, log_proposals = belief.log_density(jumps), proposal.log_density(jumps)
    points, log_weights, accepted = [], [], 0
    for new, new_value, log_proposal in zip(
        jumps, log_priors.tolist(), log_proposals.tolist(), strict=True
    ):
        if not (jump := rng.random() < _JUMPS):
            new = point + root @ rng.standard_normal(len(point))
            new_value = float(belief.log_density(new[None])[0])
        if new_value > -math.inf:
            new_value += estimate_loglik(belief.natural(new))
        # The current estimate is kept, never refreshed: that is what makes the chain exact.
        log_ratio = new_value - value
        if jump:
            log_weights.append(new_value - log_proposal)
            log_ratio += float(proposal.log_density(point[None])[0]) - log_proposal
        if -rng.exponential() < log_ratio:
            point, value, accepted = new, new_value, accepted + 1
        points.append(point)
    return {"points": points, "value": value, "log_weights": log_weights, "accepted": accepted}


def metropolis(
    target: Target, adapted: Adapted, rng: np.random.Generator, goal: int, budget: int
) -> PosteriorDraws:
    """Run the chains until each parameter's ESS reaches ``goal``, or ``budget`` steps are used."""
    starts = adapted.proposal.draw(rng, CHAINS)
    ends = [{"point": point, "value": -math.inf} for point in starts]
    segments = []
    while True:
        target.evaluations += CHAINS * _SEGMENT
        records = target.run.map(
            chain_segment,
            ends,
            stage=target.evaluations,
            likelihood=target.likelihood,
            belief=target.prior,
            proposal=adapted.proposal,
        )
        ends = [{"point": each["points"][-1], "value": each["value"]} for each in records]
        segments.append(records)
        if not (kept := segments[1:]):
            continue
        points = np.concatenate([[each["points"] for each in part] for part in kept], axis=1)
        chains = target.prior.natural(points)
        table = diagnose(chains, target.likelihood.names)
        converged = table["ess"].min() >= goal and table["rhat"].max() < MOST_RHAT
        if converged or len(kept) * CHAINS * _SEGMENT >= budget:
            weights = np.concatenate([each["log_weights"] for part in segments for each in part])
            accepted = np.mean([each["accepted"] for part in kept for each in part])
            return PosteriorDraws(chains, weights, float(accepted) / _SEGMENT)
