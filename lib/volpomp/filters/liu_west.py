"""The filter of Liu and West (2001), which learns states and parameters together in one pass.

It is an auxiliary filter whose particles carry their own parameters. Resampling alone would leave
ever fewer distinct values, so each step redraws them by kernel smoothing with shrinkage:

    theta_j  <-  Normal(a theta_j + (1 - a) mean, (1 - a^2) covariance)

The mean and covariance are those of all the particles' transformed parameters, the *cloud*, and
this step preserves both. :func:`_shrink` comes before the parents are chosen, and :func:`_jitter`
after.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from volpomp import doubts
from volpomp.compiler.jit import jit
from volpomp.compiler.lanes import padded_size
from volpomp.compiler.native import aligned, call
from volpomp.compiler.normals import BATCH
from volpomp.compiler.resampling import systematic_indices
from volpomp.core.arguments import Seed, describe, observations, settled
from volpomp.core.filter_loop import Buffers, Kernels
from volpomp.core.model import Array, Model
from volpomp.core.results import Result, probabilities, quantile_frame, state_columns
from volpomp.filters import priors
from volpomp.filters.auxiliary import AuxiliarySwarm, FirstStage, choose_parents, weigh_children

_Rows = NDArray[np.float32]
#: Sums may be reordered, and so vectorised; unlike full fastmath, this assumes nothing about NaN.
_REORDER = {"reassoc", "contract"}
#: A pivot this small, relative to its variance, is float32 rounding and not a direction of spread.
_SINGULAR = 1e-5


@dataclass(frozen=True, repr=False, eq=False)
class LiuWestResult(Result):
    """One run of the Liu-West filter. Series and tables carry the data's index.

    Attributes
    ----------
    params : dict
        Every parameter's value: its posterior median after the last observation, unless known.
    posterior : pandas.DataFrame
        For each unknown parameter, the final mean, sd, and 2.5, 50 and 97.5 % quantiles.
    draws : pandas.DataFrame
        The final posterior as equally weighted draws, a row per particle.
    loglik : float
        An approximate log *marginal* likelihood, with the parameters averaged over the prior.
    cond_loglik : pandas.Series
        Its terms: the log predictive density of each observation.
    ess, parent_ess : pandas.Series
        The effective sample sizes of the particles, and of the weights that chose their parents.
    means, quantiles : pandas.DataFrame or None
        Of the states, laid out as by :func:`pfilter`, if asked for.
    trace : pandas.DataFrame or None
        The same quantiles of the unknown parameters, with columns (parameter, probability).
    model, particles, shrinkage, lookahead, seed
        The model's name and the settings.
    """

    params: dict[str, float]
    posterior: pd.DataFrame
    draws: pd.DataFrame
    loglik: float
    cond_loglik: pd.Series
    ess: pd.Series
    parent_ess: pd.Series
    means: pd.DataFrame | None
    quantiles: pd.DataFrame | None
    trace: pd.DataFrame | None
    model: str
    particles: int
    shrinkage: float
    lookahead: float
    seed: Seed

    def summary(self) -> pd.Series:
        """Return the settings, and each posterior median with its 95 % interval."""
        ess = np.minimum(self.ess, self.parent_ess)
        worst = int(np.argmin(ess))
        figures = {
            "log marginal likelihood": self.loglik,
            "observations": len(ess),
            "particles": self.particles,
            "smallest ESS": f"{ess.iloc[worst]:.1f} at {describe(ess.index, worst)}",
        }
        intervals = {
            name: f"{row['50%']:.4g} ({row['2.5%']:.4g} to {row['97.5%']:.4g})"
            for name, row in self.posterior.iterrows()
        }
        return pd.Series(figures | self.params | intervals, name=f"Liu-West filter: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return everything that has a value per observation."""
        tables = [*state_columns(self.means, self.quantiles), *state_columns(None, self.trace)]
        return pd.concat([self.cond_loglik, self.ess, self.parent_ess, *tables], axis=1)


class _KernelSmoother(NamedTuple):
    """The kernel smoother's setting and arrays, for ``D`` parameters and ``P`` particles."""

    shrinkage: float
    states: int  # the number of states, whose rows come before the parameters'
    root: Array  # (D, D) the covariance, then its Cholesky factor
    scratch: _Rows  # (D, P) the centred parameters, then normal draws


@jit(_nrt=False, fastmath=_REORDER)
def _shrink(cloud: _Rows, weights: _Rows, a: float, centred: _Rows, covariance: Array) -> None:
    """Shrink ``cloud``, shaped (parameters, particles), to ``a cloud + (1 - a) mean`` in place.

    The lower triangle of the weighted covariance before shrinking is written to ``covariance``.
    ``centred`` is scratch space.
    """
    total, pull = 0.0, np.float32(1 - a)
    for j in range(len(weights)):
        total += weights[j]
    for i in range(len(cloud)):
        mean = 0.0
        for j in range(len(weights)):
            mean += np.float64(weights[j]) * cloud[i, j]
        centre = np.float32(mean / total)
        for j in range(len(weights)):
            centred[i, j] = cloud[i, j] - centre
            cloud[i, j] -= pull * centred[i, j]
        for m in range(i + 1):
            moment = np.float32(0)
            for j in range(len(weights)):
                moment += weights[j] * centred[i, j] * centred[m, j]
            covariance[i, m] = moment / total


@jit(_nrt=False)
def _cholesky(matrix: Array) -> None:
    """Cholesky-factor the lower triangle in place. Unlike LAPACK, accept a singular matrix."""
    for i in range(len(matrix)):
        for m in range(i + 1):
            rest = matrix[i, m]
            for earlier in range(m):
                rest -= matrix[i, earlier] * matrix[m, earlier]
            if m < i:
                matrix[i, m] = rest / matrix[m, m] if matrix[m, m] > 0 else 0.0
            else:
                matrix[i, i] = math.sqrt(rest) if rest > _SINGULAR * matrix[i, i] else 0.0


@jit(_nrt=False, fastmath=_REORDER)
def _jitter(cloud: _Rows, a: float, root: Array, normals: _Rows) -> None:
    """Add normal noise with covariance ``(1 - a**2) root root'``, which shrinking removed."""
    for i in range(len(cloud)):
        for m in range(i + 1):
            size = np.float32(math.sqrt(1 - a * a) * root[i, m])
            for j in range(cloud.shape[1]):
                cloud[i, j] += size * normals[m, j]


@jit(_nrt=False)
def _liu_west(
    k: Kernels, b: Buffers, f: FirstStage, smoother: _KernelSmoother, start: int, stop: int
) -> int:
    """The Liu-West filter's loop; it returns as ``filter_loop.bootstrap`` does."""
    a, states, root, scratch = smoother
    end = states + len(root)
    for n in range(start, stop):
        if n > 0:
            _shrink(b.rows[1 - n % 2, states:end], b.weights[: b.particles], a, scratch, root)
            _cholesky(root)
            choose_parents(k, b, f, n)
            call(k.normals, (b.streams, scratch, scratch.size))
            _jitter(b.rows[n % 2, states:end], a, root, scratch)
        if not weigh_children(k, b, f, n):
            return n
    return stop


class _LiuWestSwarm(AuxiliarySwarm):
    """An auxiliary swarm whose varying parameters are smoothed by Liu and West's kernel."""

    def __init__(self, *arguments: Any, shrinkage: float) -> None:
        if not (isinstance(shrinkage, Real) and 0 <= shrinkage <= 1):
            raise ValueError(f"shrinkage must be from 0 to 1, not {shrinkage!r}")
        super().__init__(*arguments)
        size, padded = len(self.walking), padded_size(self.buffers.weights.size, BATCH)
        self.smoother: _KernelSmoother = _KernelSmoother(
            float(shrinkage),
            len(self.model.states),
            np.zeros((size, size)),
            aligned((size, padded), np.float32),
        )

    def filter_to(self, stop: int) -> int:
        return _liu_west(self.kernels, self.buffers, self.first, self.smoother, self.seen, stop)

    def equally_weighted(self) -> _Rows:
        """States and parameters, resampled systematically without disturbing the filter."""
        uniform = self.buffers.uniforms[self.seen - 1]
        chosen = systematic_indices(self.weights, self.particles, uniform)
        return self.parents[: len(self.model.states) + len(self.walking)].take(chosen, axis=1)

    def natural(self, rows: NDArray[Any]) -> Array:
        """Map parameters, stacked on the first axis, back from the real line."""
        supports = (self.model.supports[name] for name in self.walking)
        return np.array([s.from_real(row) for s, row in zip(supports, rows, strict=True)])

    def warn_of_collapse(self) -> None:
        """Warn if the effective sample size ever fell below the number of parameters plus 1."""
        ess = np.minimum(self.effective_sizes(), self.first.ess)
        # So few points have a singular covariance, and kernel smoothing never restores it.
        if (thin := np.flatnonzero(ess < len(self.walking) + 1)).size:
            doubts.report(
                "thin",
                f"at {self.data.label(thin[0])} the weight fell on about {ess[thin[0]]:.0f} "
                "particle(s), so intervals from then on may be far too narrow; use more particles "
                "or a smaller lookahead, or allow for outliers in the model",
                stacklevel=3,
            )


def liu_west(
    model: Model,
    y: Any,
    prior: priors.Prior,
    particles: int = 5000,
    seed: Seed = None,
    *,
    shrinkage: float = 0.99,
    lookahead: float = 0.5,
    means: bool = False,
    quantiles: Sequence[float] = (),
    covariates: Any = None,
    missing: str = "raise",
) -> LiuWestResult:
    """Learn states and parameters together, in one pass, by the filter of Liu and West (2001).

    Each particle carries its own parameters through an auxiliary filter. At each step they are
    shrunk towards their mean and given Gaussian noise, on the transformed scale, in a way that
    keeps their mean and covariance. The posterior is approximate, and on a long series its
    intervals tend to be too narrow: compare runs with different seeds before trusting one.

    Parameters
    ----------
    model, y, particles, seed, means, covariates, missing
        As for :func:`pfilter`.
    prior : mapping
        For each parameter, independently: a continuous distribution such as
        ``scipy.stats.beta(20, 1.5)``, ``(low, high)`` for a uniform one, or a number if known.
    shrinkage : float
        Liu and West's ``a``: a parameter keeps this share of its distance from the mean, and gets
        noise with ``1 - a**2`` times the covariance. 1 leaves the parameters as first drawn.
    lookahead : float
        As for :func:`auxiliary_filter`. Liu and West's own filter has 1, which is less robust.
    quantiles : sequence of float
        Probabilities at which to keep the quantiles of states and parameters at each observation.

    Raises
    ------
    FilterError
        If at some observation every particle's weight is zero.

    Warns
    -----
    FilterWarning
        If the weight ever falls on too few particles to describe the parameters.

    References
    ----------
    Liu, J. and West, M. (2001). Combined parameter and state estimation in simulation-based
    filtering. In *Sequential Monte Carlo Methods in Practice*, 197-223. Springer.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> prior = dict(mu=0, phi=0.97, sigma=(0.05, 1))  # Only sigma is unknown.
    >>> found = vp.liu_west(vp.models.basic_sv(), y, prior, seed=1, quantiles=[0.5])
    >>> median = found.trace["sigma", 0.5]  # By date, given the returns so far.
    >>> print(median.iloc[0] > 0.3, 0.15 < median.iloc[-1] < 0.3)
    True True
    """
    data, seed = observations(model, y, covariates, missing), settled(seed)
    levels = probabilities(quantiles)
    known, unknown = priors.split(model, prior)
    if model.initial_params:  # The kernel must renew these too, so they travel like the others.
        model = dataclasses.replace(model, initial_params=())
    rng, free, states = np.random.default_rng(seed), tuple(unknown), len(model.states)
    swarm = _LiuWestSwarm(model, data, known, particles, rng, lookahead, free, shrinkage=shrinkage)
    swarm.start(priors.draw(model, unknown, swarm.particles, rng))

    centre = np.empty((len(data), states))
    spread = np.empty((len(data), states + len(free), len(levels)))
    if means or levels.size:
        for n in swarm.steps():
            weights = swarm.weights
            centre[n] = (np.where(weights > 0, swarm.states, 0) * weights).sum(axis=1)
            if levels.size:
                ordered = np.sort(swarm.equally_weighted(), axis=1)
                spread[n] = ordered[:, (levels * ordered.shape[1]).astype(int)]
    swarm.advance(len(data))
    swarm.warn_of_invalid()
    swarm.warn_of_collapse()

    bands = trace = None
    if levels.size:
        bands = quantile_frame(spread[:, :states], data.index, model.states, levels)
        learnt = swarm.natural(spread[:, states:].swapaxes(0, 1)).swapaxes(0, 1)
        trace = quantile_frame(learnt, data.index, free, levels)
        trace = trace.rename_axis(columns={"state": "parameter"})
    draws = pd.DataFrame(swarm.natural(swarm.equally_weighted()[states:]).T, columns=free)
    posterior = draws.describe([0.025, 0.5, 0.975]).T.rename(columns={"std": "sd"})
    medians = known | posterior["50%"].to_dict()
    conditional = swarm.conditional_logliks()
    return LiuWestResult(
        params={name: medians[name] for name in model.params},
        posterior=posterior[["mean", "sd", "2.5%", "50%", "97.5%"]].fillna({"sd": 0.0}),
        draws=draws,
        loglik=float(conditional.sum()),
        cond_loglik=pd.Series(conditional, data.index, name="cond_loglik"),
        ess=pd.Series(swarm.effective_sizes(), data.index, name="ess"),
        parent_ess=pd.Series(swarm.first.ess, data.index, name="parent_ess"),
        means=pd.DataFrame(centre, data.index, model.states) if means else None,
        quantiles=bands,
        trace=trace,
        model=model.name,
        particles=swarm.particles,
        shrinkage=swarm.smoother.shrinkage,
        lookahead=swarm.first.share,
        seed=seed,
    )
