"""The function ``posterior``: check the arguments, fit a proposal, and run a sampler."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from volpomp import doubts
from volpomp.bayes.diagnostics import diagnose, pareto_k
from volpomp.bayes.importance import importance, log_mean
from volpomp.bayes.metropolis import metropolis
from volpomp.bayes.prior import JointPrior, joint_prior
from volpomp.bayes.result import Posterior
from volpomp.bayes.target import (
    EFFORT,
    FEWEST_PARTICLES,
    LikelihoodEstimator,
    ParticleLikelihood,
    Target,
)
from volpomp.bayes.tempering import NothingFound, adapt
from volpomp.core.arguments import Observations, count
from volpomp.core.model import Model
from volpomp.core.particles import memory_needed
from volpomp.filters.priors import Prior
from volpomp.grid.filter import grid_applies
from volpomp.mle.inputs import Sample, as_table, make_run, named_model
from volpomp.runs.run import Run

#: Each sampler, and its budget of likelihood evaluations for each effective draw requested.
_METHODS = {"importance": (importance, 15), "pmmh": (metropolis, 40)}
#: At this standard deviation of the log-likelihood, the ESS is only about one point in 500.
_HOPELESS_NOISE = 2.5
#: The budget, as in ``_METHODS``, for a run that is unlikely to converge and so should end soon.
_HOPELESS_BUDGET = 2
#: For each of ``unknowns + 1``: the points in a round of tempering, and the ESS at which it ends.
#: More give a better proposal, but none of them enters the final sample.
_ROUND_POINTS, _FITTING_ESS = 30, 50
#: The grid's effort follows the number of observations within these limits. A short series still
#: has fixed costs, and beyond the longest the grid's own allowance grows with the series.
_SHORTEST, _LONGEST = 200, 10_000


def whole_posterior(
    seed: int,
    run: Run,
    likelihood: LikelihoodEstimator,
    belief: JointPrior,
    method: str,
    goal: int,
    most_particles: int,
) -> dict[str, Any]:
    """Fit a proposal and sample the posterior, as one cached task. ``belief`` is the prior.

    ``goal`` is the effective sample size wanted. The result is read by ``Posterior.from_record``.
    """
    rng, d = np.random.default_rng(seed), len(belief.supports)
    base, prior_mass, prior_error = belief.normalise(rng)
    target = Target(likelihood, belief, run, most_particles)
    size, fitted = _ROUND_POINTS * (d + 1), min(_FITTING_ESS * (d + 1), goal / 2)
    adapted = adapt(base, target.log_density, rng, size, fitted, target.reduce_noise)
    sampler, allowance = _METHODS[method]
    hopeful = adapted.arrived and target.noise < _HOPELESS_NOISE
    sample = sampler(
        target, adapted, rng, goal, goal * (allowance if hopeful else _HOPELESS_BUDGET)
    )
    mass, error = log_mean(sample.log_weights)
    table = diagnose(sample.chains, likelihood.names)
    # Collect the filter's warnings at posterior draws only: those far from it do not matter.
    estimate_loglik = ParticleLikelihood(target.likelihood, rng)
    for values in () if likelihood.effort else sample.chains[:, -1]:
        estimate_loglik(values)
    return {
        "problems": np.array(estimate_loglik.problems, str),
        "chains": sample.chains,
        "ess": table["ess"].to_numpy(),
        "rhat": table["rhat"].to_numpy(),
        "pareto_k": pareto_k(sample.log_weights),
        "log_evidence": mass - prior_mass,
        "log_evidence_se": math.hypot(error, prior_error),
        "acceptance": sample.acceptance,
        "arrived": adapted.arrived,
        "particles": target.likelihood.particles if target.noise or not likelihood.effort else 0,
        "noise": target.noise,
        "evaluations": target.evaluations,
    }


def _is_exact(model: Model, prior: JointPrior, data: Observations) -> bool:
    """Whether the grid filter applies to this model, so that the likelihood has no noise."""
    # Any point will do but a special one, such as 0, at which a term of the model could vanish.
    somewhere = prior.natural(np.full(len(prior.supports), 0.3))
    theta = prior.known | dict(zip(prior.supports, somewhere.tolist(), strict=True))
    return grid_applies(model, theta, free=tuple(prior.supports), data=data)


def posterior(
    model: str | Model,
    y: Any,
    prior: Prior | Callable[[Any], float] | None = None,
    seed: int | None = None,
    *,
    method: str = "importance",
    fixed: Mapping[str, float] | None = None,
    ess: int | None = None,
    particles: int | None = None,
    covariates: Any = None,
    missing: str = "raise",
    level: int | None = None,
    run: Run | None = None,
) -> Posterior:
    """Sample the posterior distribution of a model's parameters, exactly but for Monte Carlo error.

    As in :func:`fit`, a built-in model describes the returns less their mean. A sample that fails
    its diagnostics gives a warning, and has ``converged`` false.

    Parameters
    ----------
    model : str or Model
        Any model with a hidden state, or a built-in one's name.
    y : array-like
        The observations, oldest first, in any units.
    prior : mapping or callable, optional
        By parameter, a known value, the bounds of a uniform prior, or a SciPy distribution; a
        built-in model has a default for each one left out. Or a function of a dict of the
        parameters that returns their joint log-density, up to a constant. It must be proper.
    seed, level : int, optional
        As for :class:`Run`: by default 531 and 2.
    method : {"importance", "pmmh"}
        Adaptive importance sampling, on the exact likelihood where there is one and on the
        particle filter's otherwise; or particle marginal Metropolis-Hastings.
    fixed : mapping, optional
        Values to hold.
    ess : int, optional
        The effective sample size to reach for every parameter. By default 2,000 on the exact
        likelihood and 400 on particles, at level 2.
    particles : int, optional
        Use the particle filter, with this many. By default they are tuned where needed.
    covariates, missing
        As for :func:`pfilter`.
    run : Run, optional
        In place of ``seed`` and ``level``, to choose the workers, the cache or a Dask cluster.

    References
    ----------
    Andrieu, C., Doucet, A. and Holenstein, R. (2010). Particle Markov chain Monte Carlo methods.
    *Journal of the Royal Statistical Society, Series B* 72, 269-342.

    Vehtari, A., Simpson, D., Gelman, A., Yao, Y. and Gabry, J. (2024). Pareto smoothed importance
    sampling. *Journal of Machine Learning Research* 25(72), 1-58.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> prior = {"mu": 0, "phi": (0.9, 1)}  # Known; uniform; sigma has its default.
    >>> post = vp.posterior("basic-sv", y, prior, seed=1, ess=300)
    >>> print(list(post.draws), 0.95 < post.draws.phi.median() < 0.98)
    ['phi', 'sigma'] True
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise ValueError(f"method must be one of {', '.join(_METHODS)}, not {method!r}")
    run, model = make_run(level, seed, run), named_model(model)
    sample = Sample.read(model, y, covariates, missing)
    data = sample.data
    model.require_unchanged()
    joint = joint_prior(model, prior, {} if fixed is None else fixed, data.values)
    exact = method == "importance" and particles is None and _is_exact(model, joint, data)
    if ess is None:
        ess = run.by_level(200, 2000, 4000) if exact else run.by_level(120, 400, 1000)
    fewest, most = FEWEST_PARTICLES, run.by_level(512, 10_000, 40_000)
    if particles is not None:
        fewest = most = count("particles", particles)
        run.require_memory(memory_needed(model, most), most, run.workers)
    table, names = as_table(data, model.observed), tuple(joint.supports)
    effort = exact * EFFORT * min(max(len(data), _SHORTEST), _LONGEST)
    try:
        record = run.once(
            whole_posterior,
            run=run,
            likelihood=LikelihoodEstimator(
                model, table, data.options, joint.known, names, effort, fewest
            ),
            belief=joint,
            method=method,
            goal=count("ess", ess),
            most_particles=most,
        )
    except NothingFound:
        raise ValueError(
            f"the prior for {', '.join(names)} is impossible for these data: model {model.name!r} "
            "gives them no likelihood at nearly all its values; check the data's units"
        ) from None
    found = Posterior.from_record(record, model, sample, joint, method, run)
    for text in found.warnings:
        doubts.report("posterior", text)
    return found
