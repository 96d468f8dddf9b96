"""From a distribution of the hidden states to the distribution of the return."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from volpomp.compiler import arrays
from volpomp.core.arguments import Seed
from volpomp.core.guide import guide_of, return_column
from volpomp.core.model import Array, Model
from volpomp.risk.bands import condensed, representatives
from volpomp.risk.distributions import (
    MOST_OUTER_SHARE,
    OUTER,
    ErrorLaw,
    ReturnDistribution,
    ScaleMixture,
    Tabulated,
    rests_on_few,
)
from volpomp.risk.successors import may_hide_rare_events

#: Numerical integration may miss this much probability before the density is in doubt.
MISLAID = 0.02

# A density is tabulated at sinh(t), in even steps of t to 200 standard deviations and 16 long ones.
_NEAR, _FAR = 6.4, np.linspace(6.8, 12.8, 16)
_FINE = np.concatenate([-_FAR[::-1], np.linspace(-_NEAR, _NEAR, 801), _FAR])
#: The even steps' nodes for particles, whose own noise is the larger error; for the exact grid; and
#: for a model with rare events, whose density may have narrow bumps.
_FEW_NODES, _MORE_NODES, _MANY_NODES = 81, 161, 321
# States that are integrated at once, and the most that are all integrated, in about 100 MB.
_BLOCK, _MOST_THOROUGH = 2000, 40_000
# A grid half as fine may err by this share of the variance; beyond it, quantiles take its place.
_UNEVEN, _QUANTILES = 0.005, 2**15
#: The draws that place the nodes, and the states that test for a scale family. Both can be rough.
_PILOT_DRAWS, _PROBES = 64, 64
#: The draws that replace a density that cannot be integrated. They put 200 in a 1% tail.
_DRAWS = 20_000


@cache
def _quadrature(size: int) -> tuple[Array, Array]:
    """Return the nodes in ``t``, and a matrix that integrates a function given at those nodes.

    The matrix times the function's values is the integral of their cubic spline, from the first
    node up to each point of ``_FINE``.
    """
    from scipy.interpolate import CubicSpline

    nodes = np.concatenate([-_FAR[::-1], np.linspace(-_NEAR, _NEAR, size), _FAR])
    return nodes, CubicSpline(nodes, np.eye(len(nodes))).antiderivative()(_FINE)


def _between_nodes(x: Array, weights: Array) -> Array:
    """Return equally likely states: evenly spaced quantiles of a grid's distribution.

    The log of the ``weights`` is interpolated between the nodes ``x`` by a cubic spline.
    """
    from scipy.interpolate import CubicSpline

    row = int(np.ptp(x, axis=1).argmax())
    fine = np.linspace(x[row, 0], x[row, -1], _QUANTILES)
    mass = np.exp(CubicSpline(x[row], np.log(weights))(fine))
    states = np.repeat(x[:, :1], _QUANTILES, axis=1)
    places = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    states[row] = np.interp(places, (mass.cumsum() - mass / 2) / mass.sum(), fine)
    return states


class Measurement:
    """Turns a distribution of states into the distribution of ``sign`` times the return.

    It uses the first of three methods that applies:

    1. If the states only scale one distribution of errors, ``law``, a :class:`ScaleMixture`.
    2. Numerical integration of the density, averaged over the states.
    3. The empirical distribution of simulated returns.

    States ``x`` are shaped (states, points), and ``p`` holds the parameters and covariates.
    Particles are thinned by stratified sampling; with ``thorough``, the second method uses them
    all, up to ``_MOST_THOROUGH``.
    """

    def __init__(
        self,
        model: Model,
        theta: Mapping[str, float],
        seed: Seed,
        sign: int = 1,
        *,
        thorough: bool = False,
    ) -> None:
        self.model, self.theta, self.sign = model, theta, sign
        # A stream apart from the filter's, whose position depends on the length of the data.
        self.rng = np.random.Generator(np.random.PCG64(seed).jumped(2))
        self.thorough, self.rare = thorough, may_hide_rare_events(model)
        with np.errstate(all="ignore"):
            self.law = self._error_law()

    def log_variances(self, x: Array) -> Array:
        """Return the return's log-variance at each of the states ``x``, from the model's guide."""
        guide = guide_of(self.model)
        assert guide is not None and guide.log_variance is not None
        stated = guide.log_variance(*arrays.arguments(self.model, x, self.theta))
        return np.broadcast_to(stated, x.shape[1])

    def _error_law(self) -> ErrorLaw | None:
        """Return the distribution of the errors if the states only scale it, and otherwise None.

        The test is that the standardised density is the same at many random states.
        """
        model, theta, guide = self.model, self.theta, guide_of(self.model)
        if guide is None or guide.log_variance is None or "log_density" not in model.programs:
            return None
        if model.covariates or len(model.observed) > 1 or self.rare:
            return None
        rng = np.random.default_rng(0)
        x = arrays.initial(model, theta, rng, _PROBES)
        x += rng.normal(size=x.shape)
        x = x[:, np.isfinite(self.log_variances(x))]
        scales = np.exp(self.log_variances(x) / 2)

        def density(z: Array, k: Any = 0) -> Array:
            return np.exp(arrays.log_density(model, [z * scales[k]], x[:, k], theta)) * scales[k]

        table = density(np.array([[-6.0], [-2.0], [0.1], [1.5]]), slice(None))
        if len(scales) < 2 or not np.allclose(table, table[:, :1], rtol=1e-8, atol=0):
            return None
        law = ErrorLaw(density, self.sign)
        return law if abs(law.found - 1) < MISLAID else None

    def __call__(
        self, x: Array, weights: Array | None, covariates: Mapping[str, Any]
    ) -> ReturnDistribution:
        """The distribution for states ``x``, which are equally likely if ``weights`` is None."""
        if weights is None and not np.isfinite(x).all():
            x = x[:, np.isfinite(x).all(axis=0)]
        with np.errstate(all="ignore"):
            if self.law is None:
                return self._tabulated(x, weights, {**self.theta, **covariates})
            h, particles = self.log_variances(x), x.shape[1] * (weights is None)
            if weights is None:
                h, weights = condensed(h)
            return ScaleMixture(self.law, np.exp(h / 2), weights, particles)

    def _draws(self, x: Array, p: Mapping[str, Any]) -> Array:
        return self.sign * arrays.draw(self.model, x, p, self.rng)[return_column(self.model)]

    def _log_density(self, y: Any, x: Array, p: Mapping[str, Any]) -> Array:
        if np.ndim(y) and "log_density" not in self.model.programs:
            return np.array([self._log_density(value, x, p) for value in y[:, 0]])
        found = arrays.log_density(self.model, [self.sign * y], x, p)
        return np.broadcast_to(found, np.broadcast_shapes(np.shape(y), x.shape[1:]))

    def _tabulated(self, x: Array, weights: Array | None, p: Mapping[str, Any]) -> Tabulated:
        """Integrate the density if its total probability is near 1, and otherwise simulate."""
        pilot = np.sort(self._draws(x[:, evenly(x, weights, _PILOT_DRAWS, self.rng)], p))
        pilot = pilot[np.isfinite(pilot)]
        # Counts, and one column of several, have no density of their own to integrate.
        if len(self.model.observed) > 1 or not (pilot % 1).any():
            return self._sampled(x, weights, p)
        low, centre, high = pilot[np.arange(1, 4) * len(pilot) // 4]
        table = self._integrated(x, weights, p, centre, (high - low) / 2)
        if abs(table.found - 1) <= MISLAID:
            return table
        sampled = self._sampled(x, weights, p)
        sampled.found = table.found
        return sampled

    def _sampled(self, x: Array, weights: Array | None, p: Mapping[str, Any]) -> Tabulated:
        """Return the empirical distribution of simulated returns."""
        x = x[:, evenly(x, weights, _DRAWS // 2, self.rng)]
        pairs = np.array([self._draws(x, p) for _ in range(2)])
        pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
        y = np.sort(pairs, axis=None) if pairs.size else np.full(1, math.nan)
        mean, variance = float(y.mean()), float(y.var())
        # The covariance of two draws from one state is the variance of the conditional mean.
        moved = float((pairs - mean).prod(axis=0).mean()) / variance if variance else 0.0
        spread, shares = math.sqrt(variance), np.full(len(y), 1 / len(y))
        if rests_on_few((y - mean) ** 2, shares, len(y)):
            variance = math.nan
        cumulative = shares.cumsum(), (shares * y).cumsum()
        return Tabulated(y, *cumulative, mean, variance, spread, moved, drawn=True)

    def _integrated(
        self, x: Array, weights: Array | None, p: Mapping[str, Any], centre: float, spread: float
    ) -> Tabulated:
        """Integrate the density numerically, at the returns ``centre + spread * sinh(t)``.

        One simulated return for each state would leave too few in the tail.
        """
        particles = x.shape[1] * (weights is None)
        size = _MANY_NODES if self.rare else _FEW_NODES if particles else _MORE_NODES
        if weights is None and self.thorough and particles <= _MOST_THOROUGH:
            weights = np.full(particles, 1 / particles)
        elif weights is None:
            chosen, weights = representatives(
                lambda spreads: self._log_density(centre + spreads * spread, x, p),
                (self._draws(x, p) - centre) / spread if self.rare else None,
                self.rng,
            )
            x = x[:, chosen]
        nodes, integrator = _quadrature(size)
        y, widths = centre + spread * np.sinh(nodes), spread * np.cosh(nodes)
        blocks = np.array_split(x, 1 + x.shape[1] // _BLOCK, axis=1)
        table = np.fmax(np.exp(np.hstack([self._log_density(y[:, None], b, p) for b in blocks])), 0)
        mass, rule = table @ weights * widths, integrator[-1] * widths
        found = float(integrator[-1] @ mass)
        mean = float(integrator[-1] @ (mass * y)) / found
        outer, lower = np.abs(nodes) > OUTER, y < centre
        if self.rare and not particles:
            # Odd and even nodes disagree where the density jumps between two of the grid's nodes.
            shares = rule * (y - mean) ** 2 @ table * weights
            if abs(shares[::2].sum() - shares[1::2].sum()) > _UNEVEN * shares.sum():
                return self._integrated(_between_nodes(x, weights), None, p, centre, spread)

        def moment(values: Array) -> float:
            """The mean of a function of the return; NaN if it rests on the tail or a few states."""
            by_node, by_state = integrator[-1] * mass * values, rule * values @ table * weights
            settled = by_node[outer].sum() <= MOST_OUTER_SHARE * by_node.sum()
            unknown = not settled or rests_on_few(by_state, weights, particles)
            return math.nan if unknown else float(by_node.sum()) / found

        variance, means = moment((y - mean) ** 2), rule * (y - mean) @ table
        partial_means = integrator @ (mass * y) / found
        if math.isnan(moment(lower * (centre - y))):
            partial_means = partial_means * math.nan
        below = np.maximum.accumulate(integrator @ mass / found)
        thresholds, moved = centre + spread * np.sinh(_FINE), float(weights @ means**2) / variance
        return Tabulated(thresholds, below, partial_means, mean, variance, spread, moved, found)


def evenly(x: Array, weights: Array | None, count: int, rng: np.random.Generator) -> Any:
    """Choose ``count`` columns of ``x`` by systematic sampling, each with its probability."""
    places = (np.arange(count) + rng.random()) / count
    if weights is None:
        return (places * x.shape[1]).astype(int).clip(max=x.shape[1] - 1)
    return np.searchsorted(np.cumsum(weights), places).clip(max=x.shape[1] - 1)
