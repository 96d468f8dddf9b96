"""The auxiliary particle filter (Pitt and Shephard, 1999), which looks ahead before resampling.

Each step has two stages. With w_j the weights of the previous step, and m_j the state that particle
j would reach if its random draws took their central values:

1. :func:`choose_parents` resamples with probabilities proportional to w_j v_j, where the
   *auxiliary weight* v_j is f(y_n | m_j), divided by its mean under the weights w.
2. :func:`weigh_children` moves each particle, and weights it by f(y_n | X_n) / v_j, where j is its
   parent.

With a ``lookahead`` share B below 1, v_j is replaced by the defensive mixture B v_j + (1 - B). The
arguments ``k``, ``b`` and ``n`` are as in ``core/filter_loop.py``.
"""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volpomp.compiler.jit import jit
from volpomp.compiler.resampling import PEAK, SQUARES, TOTAL
from volpomp.core.arguments import Observations, Seed, observations, settled
from volpomp.core.filter_loop import (
    Buffers,
    Kernels,
    Rows,
    keep_audit_sample,
    measure,
    move,
    resample,
    weigh,
)
from volpomp.core.model import Array, Model
from volpomp.core.particles import Swarm
from volpomp.core.pfilter import FilterResult, run_filter
from volpomp.core.results import probabilities

#: A cap whose exponential fits float32. Any positive auxiliary weights give a valid filter.
_MAX_LOG_AUXILIARY = np.float32(80)


class FirstStage(NamedTuple):
    """The first stage's setting and arrays, for ``P`` padded particles and ``N`` observations."""

    share: float  # the `lookahead` option
    carried: NDArray[np.float32]  # (P,) log-weights from the previous observation
    log_auxiliary: NDArray[np.float32]  # (P,) log of the auxiliary weights v
    log_mean: Array  # (N,) log of the weighted mean of v, a term of the log-likelihood
    ess: Array  # (N,) the effective sample size of the first stage


@jit(_nrt=False)
def _copy(source: Rows, target: Rows) -> None:
    for row in range(len(source)):  # Several times faster in numba than a slice assignment.
        for j in range(source.shape[1]):
            target[row, j] = source[row, j]


@jit(_nrt=False)
def _log_total(b: Buffers, n: int) -> float:
    """The log of the sum of the weights last computed for step ``n``."""
    return b.summary[n, PEAK] + math.log(b.summary[n, TOTAL])


@jit(_nrt=False)
def _look_ahead(k: Kernels, b: Buffers, f: FirstStage, n: int) -> None:
    """Compute the auxiliary weights, from the density of y_n at each predicted state."""
    _copy(b.rows[1 - n % 2], b.rows[n % 2])
    move(k, b, n, False)
    measure(k, b, n)
    for j in range(b.particles):
        guess = b.log_weights[j]
        f.log_auxiliary[j] = guess if guess < np.inf else -np.inf
        b.log_weights[j] = f.carried[j] + f.log_auxiliary[j]
    if not weigh(k, b, n):
        f.log_auxiliary[:] = 0
        return
    average = np.float32(_log_total(b, n) - _log_total(b, n - 1))
    for j in range(b.particles):
        # A prediction with no density gets v = 1, since a random step may still explain y_n.
        f.log_auxiliary[j] = (
            f.log_auxiliary[j] - average if f.log_auxiliary[j] > -np.inf else np.float32(0)
        )
    if f.share < 1:
        share, rest = np.float32(f.share), np.float32(1 - f.share)
        for j in range(b.particles):
            f.log_auxiliary[j] = np.log(
                share * np.exp(min(f.log_auxiliary[j], _MAX_LOG_AUXILIARY)) + rest
            )


@jit(_nrt=False)
def choose_parents(k: Kernels, b: Buffers, f: FirstStage, n: int) -> None:
    """The first stage: resample step ``n - 1``'s particles by weight times auxiliary weight.

    The chosen parents are left in ``b.rows[n % 2]``, ready to be moved.
    """
    for j in range(b.particles):
        f.carried[j] = b.log_weights[j]
    if f.share > 0:
        _look_ahead(k, b, f, n)
    for j in range(b.particles):
        b.log_weights[j] = f.carried[j] + f.log_auxiliary[j]
    _copy(b.rows[1 - n % 2], b.rows[n % 2])
    resample(k, b, n)
    _copy(b.rows[1 - n % 2], b.rows[n % 2])
    f.log_mean[n] = _log_total(b, n) - _log_total(b, n - 1)
    f.ess[n] = b.summary[n, TOTAL] ** 2 / b.summary[n, SQUARES]


@jit(_nrt=False)
def weigh_children(k: Kernels, b: Buffers, f: FirstStage, n: int) -> bool:
    """The second stage: move, and weight by the density over the parent's auxiliary weight.

    Returns False if the weights cannot be normalised.
    """
    move(k, b, n, True)
    measure(k, b, n)
    for j in range(b.particles):
        b.log_weights[j] -= f.log_auxiliary[b.ancestors[j]]
    if not weigh(k, b, n):
        return False
    # The audit compares log-densities, so add the auxiliary weight back.
    for slot, j in enumerate(keep_audit_sample(b, n)):
        b.audit_sample[-1, slot, n] += f.log_auxiliary[b.ancestors[j]]
    return True


@jit(_nrt=False)
def _auxiliary(k: Kernels, b: Buffers, f: FirstStage, start: int, stop: int) -> int:
    """The auxiliary filter's loop; arguments and result are as for ``filter_loop.bootstrap``."""
    for n in range(start, stop):
        if n > 0:
            choose_parents(k, b, f, n)
        if not weigh_children(k, b, f, n):
            return n
    return stop


class AuxiliarySwarm(Swarm):
    """A swarm that keeps its weights, and resamples only once it has seen the next observation."""

    def __init__(
        self,
        model: Model,
        data: Observations,
        theta: Mapping[str, float],
        particles: int,
        rng: np.random.Generator,
        lookahead: float,
        varying: tuple[str, ...] = (),
    ) -> None:
        if not (isinstance(lookahead, Real) and 0 <= lookahead <= 1):
            raise ValueError(f"lookahead must be a share from 0 to 1, not {lookahead!r}")
        super().__init__(model, data, theta, particles, rng, varying)
        self.first: FirstStage = FirstStage(
            share=float(lookahead),
            carried=np.zeros_like(self.buffers.log_weights),
            log_auxiliary=np.zeros_like(self.buffers.log_weights),
            log_mean=np.zeros(len(data)),
            ess=np.full(len(data), float(self.particles)),
        )

    def start(self, varying: Mapping[str, Array] | None = None, *, precise: bool = False) -> None:
        super().start(varying, precise=precise)
        self.first.log_auxiliary[:] = 0

    @property
    def parents(self) -> Rows:
        return self.rows(self.seen - 1)

    def filter_to(self, stop: int) -> int:
        return _auxiliary(self.kernels, self.buffers, self.first, self.seen, stop)

    def conditional_logliks(self) -> Array:
        return super().conditional_logliks() + self.first.log_mean[: self.seen]


def auxiliary_filter(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    particles: int = 2000,
    seed: Seed = None,
    *,
    lookahead: float = 1.0,
    means: bool = False,
    quantiles: Sequence[float] = (),
    covariates: Any = None,
    missing: str = "raise",
) -> FilterResult:
    """Run the auxiliary particle filter of Pitt and Shephard (1999) once.

    Before each step but the first, each particle's next state is predicted by a step with every
    random draw at its central value. The density of the coming observation at that prediction is
    the particle's *auxiliary weight*. Particles are resampled by weight times auxiliary weight, and
    their children's weights are divided by the auxiliary weight, so the likelihood estimate stays
    unbiased. A prediction with no finite log-density gets a neutral auxiliary weight.

    This helps when the state's noise is small beside what one observation reveals. Otherwise it
    can be far worse than :func:`pfilter`, and it evaluates the density twice as often.

    Parameters
    ----------
    model, y, theta, particles, seed, means, quantiles, covariates, missing
        As for :func:`pfilter`.
    lookahead : float
        The share of parents that are chosen by looking ahead; the rest are chosen by weight alone.
        1 is Pitt and Shephard's filter and 0 the bootstrap filter. Any share below 1 bounds the
        harm that a misleading guess can do.

    Returns
    -------
    FilterResult
        Its ``ess`` describes the children's weights.

    Raises
    ------
    FilterError
        If at some observation every particle's weight is zero.

    References
    ----------
    Pitt, M. K. and Shephard, N. (1999). Filtering via simulation: auxiliary particle filters.
    *Journal of the American Statistical Association* 94, 590-599.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
    >>> ahead = vp.auxiliary_filter(model, y, theta, particles=5000, seed=1)
    >>> print(abs(ahead.loglik - vp.grid_filter(model, y, theta).loglik) < 1.5)
    True
    >>> plain = vp.pfilter(model, y, theta, particles=5000, seed=1)
    >>> print(ahead.ess.mean() > plain.ess.mean())  # The weights are more even.
    True
    """
    data, seed = observations(model, y, covariates, missing), settled(seed)
    levels = probabilities(quantiles)
    rng = np.random.default_rng(seed)
    swarm = AuxiliarySwarm(model, data, model.checked(theta), particles, rng, lookahead)
    return run_filter(swarm, seed, means, levels)
