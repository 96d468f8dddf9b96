"""``pfilter``: the bootstrap particle filter as users call it.

It validates its arguments, runs a ``Swarm`` through the data, and labels the results. The
log-likelihood estimate is the sum, over the observations, of the log of the particles' mean weight.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from volpomp.core.arguments import Seed, describe, observations, settled
from volpomp.core.model import Array, Model
from volpomp.core.particles import Swarm
from volpomp.core.results import Result, probabilities, quantile_frame, state_columns


@dataclass(frozen=True, repr=False, eq=False)
class FilterResult(Result):
    """One run of a particle filter. Series and tables carry the data's index.

    Attributes
    ----------
    loglik : float
        The log of an unbiased estimate of the likelihood.
    cond_loglik : pandas.Series
        The log-likelihood of each observation given the earlier ones.
    ess : pandas.Series
        The effective sample size at each observation.
    means : pandas.DataFrame or None
        Filtered means, a column per state, if asked for.
    quantiles : pandas.DataFrame or None
        Filtered quantiles, with columns (state, probability), if asked for.
    model, params, particles, seed
        The model's name and the settings.
    """

    loglik: float
    cond_loglik: pd.Series
    ess: pd.Series
    means: pd.DataFrame | None
    quantiles: pd.DataFrame | None
    model: str
    params: dict[str, float]
    particles: int
    seed: Seed

    def summary(self) -> pd.Series:
        """Return the settings and the headline figures."""
        worst = int(np.argmin(self.ess))
        figures = {
            "log-likelihood": self.loglik,
            "observations": len(self.ess),
            "particles": self.particles,
            "smallest ESS": f"{self.ess.iloc[worst]:.1f} at {describe(self.ess.index, worst)}",
        }
        return pd.Series(figures | self.params, name=f"Particle filter: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return everything that has a value per observation."""
        columns = [self.cond_loglik, self.ess, *state_columns(self.means, self.quantiles)]
        return pd.concat(columns, axis=1)


def weighted_quantiles(values: NDArray[Any], weights: Array, levels: Array) -> Array:
    """For each level, the least of ``values`` whose cumulative share of the weight reaches it."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return values[order[np.searchsorted(cumulative, levels * cumulative[-1])]]


def pfilter(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    particles: int = 2000,
    seed: Seed = None,
    *,
    means: bool = False,
    quantiles: Sequence[float] = (),
    covariates: Any = None,
    missing: str = "raise",
) -> FilterResult:
    """Run the bootstrap particle filter once, resampling systematically at every step.

    Parameters
    ----------
    model : Model
    y : array-like
        The observations, oldest first. Named columns are matched to ``model.observed``.
    theta : mapping
        A value for each of the model's parameters.
    particles : int
    seed : int or numpy.random.SeedSequence, optional
        By default a fresh seed, which the result records.
    means : bool
        Whether to keep the filtered mean of each state.
    quantiles : sequence of float
        Probabilities at which to keep the filtered quantiles of each state.
    covariates : table, optional
        A column for each of ``model.covariates``, matched to ``y`` by index if both have one.
    missing : {"raise", "skip"}
        With ``"skip"``, a NaN observation has density 1, and a step that needs it gets a draw from
        the measurement model. A row that is only partly missing goes to the density as it is.

    Raises
    ------
    FilterError
        If at some observation every particle's weight is zero.

    References
    ----------
    Gordon, N. J., Salmond, D. J. and Smith, A. F. M. (1993). Novel approach to
    nonlinear/non-Gaussian Bayesian state estimation. *IEE Proceedings F* 140, 107-113.

    Kitagawa, G. (1996). Monte Carlo filter and smoother for non-Gaussian nonlinear state space
    models. *Journal of Computational and Graphical Statistics* 5, 1-25.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
    >>> found = vp.pfilter(model, y, theta, particles=5000, seed=1, means=True)
    >>> print(abs(found.loglik - vp.grid_filter(model, y, theta).loglik) < 1.5)
    True
    >>> print(f"{found.means.X.idxmax():%B %Y}")  # When volatility was highest.
    August 2011
    """
    data, seed = observations(model, y, covariates, missing), settled(seed)
    levels = probabilities(quantiles)
    theta = model.checked(theta)
    swarm = Swarm(model, data, theta, particles, np.random.default_rng(seed))
    return run_filter(swarm, seed, means, levels)


def run_filter(swarm: Swarm, seed: Seed, means: bool, levels: Array) -> FilterResult:
    """Filter all of a new swarm's data, and collect the result.

    If ``means`` or quantiles at ``levels`` are wanted, the filter pauses at each observation to
    compute them. Otherwise the compiled loop runs straight through.
    """
    model, data = swarm.model, swarm.data
    swarm.start()
    state_means = np.empty((len(data), len(model.states)))
    state_quantiles = np.empty((*state_means.shape, len(levels)))
    if means or levels.size:
        for n in swarm.steps():
            states, weights = swarm.states, swarm.weights
            # A particle with no weight may have a NaN state, which must not enter the mean.
            state_means[n] = (np.where(weights > 0, states, 0) * weights).sum(axis=1)
            if levels.size:
                state_quantiles[n] = [
                    weighted_quantiles(state, weights, levels) for state in states
                ]
    swarm.advance(len(data))  # Nothing is left to filter if the loop above ran.
    swarm.warn_of_invalid()
    conditional = swarm.conditional_logliks()
    return FilterResult(
        loglik=float(conditional.sum()),
        cond_loglik=pd.Series(conditional, data.index, name="cond_loglik"),
        ess=pd.Series(swarm.effective_sizes(), data.index, name="ess"),
        means=pd.DataFrame(state_means, data.index, model.states) if means else None,
        quantiles=quantile_frame(state_quantiles, data.index, model.states, levels)
        if levels.size
        else None,
        model=model.name,
        params=swarm.theta,
        particles=swarm.particles,
        seed=seed,
    )
