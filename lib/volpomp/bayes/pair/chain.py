"""A Metropolis-within-Gibbs sampler for the two-asset model's paths and parameters.

Each sweep takes the three factors in turn, and makes two Metropolis-Hastings moves for each. Both
are proposed from a linear Gaussian approximation (see ``factor``) and accepted by the exact
density.

1. New parameters, chosen with the path integrated out of the approximation. The path moves with
   them, keeping its standardised noise (a non-centred move). A move that held the path fixed could
   change the parameters very little.
2. A new path, accepted block by block (Shephard and Pitt, 1997).

All adaptation ends with the warm-up.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from volpomp import _interrupt
from volpomp.bayes.pair import factor
from volpomp.bayes.pair.proposals import Candidates, Proposal
from volpomp.bayes.pair.target import PairDensity
from volpomp.core.model import Array

#: Each factor's parameters, in the order of ``factor.ROLES``. One that a model lacks is zero.
FACTORS = [
    [f"{role}_{of}" for role in factor.ROLES[:5]] + ["rho_kappa" if of != "rho" else "none"]
    for of in ("x", "y", "rho")
]
#: The candidates in a move, counting the current parameters. A larger number makes a move more
#: likely, but each costs a pass over the data.
_CANDIDATES = 32
_BATCH = 100  # Sweeps whose candidates are drawn at once, since SciPy's overhead is by the call.
#: The first search begins at the prior, so it needs many more candidates than a later move.
_SEARCH_ROUNDS, _SEARCH_CANDIDATES = 16, 512
#: A starting point is kept within this distance on the real line, away from the parameters' bounds.
_FURTHEST_START = 20
#: The warm-up's stages. Early refits end a poor start soon, and a long last stage fits precisely.
_WARM_UP_SHARES = (0.1, 0.3, 0.6)
_LONGEST_STEP = 0.5  # Newton's method overshoots where a day's density is nearly flat.
_LEAST_SPREAD = 0.02  # Keeps differences meaningful where a state is all but constant.
_WIDTH = 1.6  # A warm-up sees too little of the tails, and spare candidates are cheap.
# Long blocks move a persistent path; short ones get past a day that is badly approximated.
_BLOCKS = (4, 16, 32, 64, 128, 256)


class PairSampler:
    """One chain. It starts at a draw from the prior, and searches from there for the posterior.

    ``known`` holds the fixed parameters, and ``unknown`` a SciPy prior for each of the others. The
    paths are shaped (3 factors, 2, days): each factor's autoregression, then its one-day shock. In
    the methods, ``i`` numbers a factor, and ``days`` is its Gaussian approximation.
    """

    def __init__(
        self,
        target: PairDensity,
        known: Mapping[str, float],
        unknown: Mapping[str, Any],
        rng: np.random.Generator,
    ) -> None:
        self._target, self._rng = target, rng
        self._free = [[name for name in names if name in unknown] for names in FACTORS]
        self._proposals = {
            i: Proposal({name: unknown[name] for name in names}, rng)
            for i, names in enumerate(self._free)
            if names
        }
        self.theta = dict(known)
        self._places: dict[str, tuple[float, float]] = {}  # On the real line, with the log prior.
        for i, proposal in self._proposals.items():
            start = np.array([[unknown[name].rvs(random_state=rng) for name in self._free[i]]])
            real = proposal.to_real(start).clip(-_FURTHEST_START, _FURTHEST_START)
            self._adopt(i, proposal.at(real), 0)
        self._paths = np.zeros((3, 2, len(target.days)))
        self._paths[:, 0] = target.guess()
        self._none_held = np.zeros(len(target.days), bool)
        #: The posterior covariance of one day's three states; a guess until the warm-up.
        self.covariance = np.diag([0.15, 0.15, 0.25]) ** 2
        self._search()
        self._terms = target(self.states)

    @property
    def states(self) -> Array:
        """The two log-volatilities, with any shocks, and the correlation's logit."""
        return self._paths[:, 0] + self._paths[:, 1]

    def _point(self, i: int) -> Array:
        """Return factor ``i``'s six parameters, in the order of ``factor.ROLES``."""
        return np.array([self.theta.get(name, 0.0) for name in FACTORS[i]])

    def _adopt(self, i: int, candidates: Candidates, chosen: int) -> None:
        """Make candidate number ``chosen`` the current value of factor ``i``'s parameters."""
        for k, name in enumerate(self._free[i]):
            self.theta[name] = candidates.values[chosen, k]
            self._places[name] = candidates.real[chosen, k], candidates.log_priors[chosen, k]

    def _approximation(self, i: int) -> factor.GaussianApproximation:
        """Return the Gaussian approximation for factor ``i``, given the other two factors.

        It must not depend on factor ``i``'s own path, or the moves would not be reversible.
        """
        centre, slope, curvature = self.quadratic
        states = self.states
        states[i] = centre[i]
        if i < 2:
            own = slope[i] + np.einsum("jn,jn->n", curvature[i], centre - states)
        else:
            # One day says little about the correlation, so its tau is determined by the scatter of
            # these slopes. The quadratic misses part of that scatter, so use the exact density.
            own = self._target.correlation_slope(states, np.sqrt(3 * self.covariance[2, 2]))
        kappa = self.theta.get(f"kappa_{'yx'[i]}") if i < 2 else None
        return factor.GaussianApproximation(
            own + curvature[i, i] * centre[i],
            curvature[i, i],
            centre[i],
            self._target.closes[i] * np.exp(-centre[i]),
            self._paths[1 - i, 1] / kappa if kappa else np.zeros(len(own)),
        )

    def _weigh(
        self, i: int, days: factor.GaussianApproximation, candidates: Candidates
    ) -> tuple[Array, ...]:
        """Return the candidates' parameters, approximate log-likelihoods and log-weights.

        The parameters are shaped (6, candidates), and include those that are known.
        """
        points = np.repeat(self._point(i)[:, None], len(candidates.values), axis=1)
        points[[FACTORS[i].index(name) for name in self._free[i]]] = candidates.values.T
        marginals = factor.marginal_logliks(points, days)
        weights = marginals + self._proposals[i].log_ratio(candidates)
        return points, marginals, np.where(np.isfinite(weights), weights, -np.inf)

    def _choose(self, log_weights: Array) -> int:
        """Draw an index with probability proportional to its weight, by the Gumbel-max trick."""
        return int(np.argmax(log_weights + self._rng.gumbel(size=len(log_weights))))

    def _search(self) -> None:
        """Alternate Newton steps for the paths with importance sampling for the parameters."""
        centre = self.states
        steps = np.empty_like(centre)
        for round_ in range(_SEARCH_ROUNDS):
            _interrupt.check()
            self.quadratic = self._target.quadratic(centre, self.covariance)
            for i, path in enumerate(self._paths):
                days = self._approximation(i)
                if round_ and i in self._proposals:
                    candidates = self._proposals[i].draw(_SEARCH_CANDIDATES)
                    weights = self._weigh(i, days, candidates)[2]
                    self._proposals[i].fit(candidates.real, weights)
                    self._adopt(i, candidates, self._choose(weights))
                mode, point = path.copy(), self._point(i)
                factor.transform_path(
                    point, days, self._none_held, mode, np.zeros_like(path), False
                )
                noise = self._rng.standard_normal(path.shape)
                factor.transform_path(point, days, self._none_held, path, noise, False)
                step = (mode.sum(axis=0) - centre[i]).clip(-_LONGEST_STEP, _LONGEST_STEP)
                path[0] += centre[i] + step - mode.sum(axis=0)
                steps[i] = step
            centre = centre + steps

    def _density_with(self, i: int, path: Array) -> Array:
        """Return each day's exact measurement log-density, with ``path`` for factor ``i``."""
        states = self.states
        states[i] = path[0] + path[1]
        return self._target(states)

    def _move_parameters(
        self, i: int, days: factor.GaussianApproximation, candidates: Candidates
    ) -> Array:
        """Update factor ``i``'s parameters and path together; return the candidates' log-weights.

        The first of the ``candidates`` is overwritten with the current parameters.
        """
        candidates.real[0], candidates.log_priors[0] = np.transpose(
            [self._places[name] for name in self._free[i]]
        )
        candidates.values[0] = [self.theta[name] for name in self._free[i]]
        points, marginals, weights = self._weigh(i, days, candidates)
        # Resampling among fresh candidates and the current one is reversible for the approximate
        # posterior, so the acceptance ratio need only correct for the approximation.
        if chosen := self._choose(weights):
            old, new = points[:, 0].copy(), points[:, chosen].copy()
            path, moved = self._paths[i], self._paths[i].copy()
            noise = np.zeros_like(path)
            before = factor.transform_path(old, days, self._none_held, path, noise, True)
            after = factor.transform_path(new, days, self._none_held, moved, noise, False)
            terms = self._density_with(i, moved)
            before += (self._terms + factor.log_prior(old, days, path)).sum() - marginals[0]
            after += (terms + factor.log_prior(new, days, moved)).sum() - marginals[chosen]
            if -self._rng.exponential() < after - before:
                self._adopt(i, candidates, chosen)
                self._paths[i], self._terms = moved, terms
        return weights

    def _move_path(self, i: int, days: factor.GaussianApproximation) -> None:
        """Propose a new path for factor ``i``, and accept or reject each block separately.

        The autoregression is held fixed on evenly spaced days. Given those days, the blocks between
        them are independent.
        """
        rng, point, path = self._rng, self._point(i), self._paths[i]
        length = _BLOCKS[rng.integers(len(_BLOCKS))]
        block, place = np.divmod(self._target.days + rng.integers(length), length)
        held = place == 0
        noise, fresh, moved = np.zeros_like(path), np.zeros_like(path), path.copy()
        factor.transform_path(point, days, held, path, noise, True)
        rows = 2 if point[4] else 1
        fresh[:rows] = rng.standard_normal((rows, len(held)))
        fresh[0, held] = 0
        factor.transform_path(point, days, held, moved, fresh, False)
        terms = self._density_with(i, moved)
        gains = terms - self._terms + (fresh**2 - noise**2).sum(axis=0) / 2
        gains += factor.log_prior(point, days, moved) - factor.log_prior(point, days, path)
        accepted = (-rng.exponential(size=block[-1] + 1) < np.bincount(block, gains))[block]
        np.copyto(path, moved, where=accepted)
        np.copyto(self._terms, terms, where=accepted)

    def sweeps(self, count: int) -> Iterator[dict[int, tuple[Array, Array]]]:
        """Advance, yielding after each sweep the factors' candidates and their log-weights."""
        for sweep in range(count):
            _interrupt.check()
            if sweep % _BATCH == 0:
                size = min(_BATCH, count - sweep)
                batch = {i: law.draw(size, _CANDIDATES) for i, law in self._proposals.items()}
            tried = {}
            for i in range(3):
                days = self._approximation(i)
                if i in batch:
                    candidates = Candidates(*(part[sweep % _BATCH] for part in batch[i]))
                    tried[i] = candidates.real, self._move_parameters(i, days, candidates)
                self._move_path(i, days)
            yield tried

    def warm_up(self, count: int) -> None:
        """Run about ``count`` sweeps, refitting the approximation and the proposals three times."""
        for share in _WARM_UP_SHARES:
            size, tried = max(round(share * count), 4), []
            origin = self.states
            mean, square = np.zeros_like(origin), np.zeros((3, 3))
            for each in self.sweeps(size):
                tried.append(each)
                change = self.states - origin
                mean += change / size
                square += change @ change.T / size
            scatter = (square - mean @ mean.T) / len(origin.T)
            self.covariance = scatter + _LEAST_SPREAD**2 * np.eye(3)
            self.quadratic = self._target.quadratic(origin + mean, self.covariance)
            for i, proposal in self._proposals.items():
                real, weights = (np.array([each[i][k] for each in tried]) for k in (0, 1))
                weights = special.log_softmax(weights, axis=1).ravel()
                proposal.fit(np.concatenate(real), weights, _WIDTH)
