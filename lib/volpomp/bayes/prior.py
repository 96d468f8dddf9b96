"""Priors for the samplers, as densities of the unknown parameters mapped to the real line.

A parameter with one bound is mapped by the log, and one with two bounds by the logit.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from volpomp.bayes.normalisation import normalise
from volpomp.bayes.tempering import Distribution
from volpomp.compiler.support import LIMIT, Support
from volpomp.core.model import Array, Model
from volpomp.filters import priors
from volpomp.models.guide import default_prior

#: A user's prior is called on whole columns if there are more than ``_FEW_ROWS`` rows, and is
#: trusted if it agrees with single calls on ``_CHECKED_ROWS``. With fewer, the check saves nothing.
_FEW_ROWS, _CHECKED_ROWS = 8, 4
#: The share of a prior that may lie beyond the map to the real line, where the samplers ignore it.
_MOST_LOST = 1e-3


def add_log_jacobian(log_density: Array, t: Array, support: Support) -> Array:
    """Return ``log_density + log |dx/dt|``, where ``x = support.from_real(t)``.

    The result is minus infinity beyond ``LIMIT``, where that map is clipped.
    """
    if support.low == -math.inf:
        return log_density
    total = log_density + t
    if support.high < math.inf:
        total += math.log(support.high - support.low) - 2 * np.logaddexp(0, t)
    return np.where(np.abs(t) < LIMIT, total, -np.inf)


class _Parameters(dict[str, Any]):
    """A dict of parameters that also allows ``p.name``, as a model's functions do."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


@dataclass(frozen=True, eq=False)
class JointPrior:
    """The base class of priors: the ``known`` values, and the range of each unknown parameter.

    ``points`` are on the real line and ``values`` on the parameters' own scale. Both are shaped
    (points, unknowns).
    """

    known: dict[str, float]
    supports: dict[str, Support]

    def natural(self, points: Array) -> Array:
        """Return points on the parameters' own scale."""
        columns = [s.from_real(points[..., i]) for i, s in enumerate(self.supports.values())]
        return np.stack(columns, axis=-1)

    def log_density(self, points: Array) -> Array:
        """Return the log-density on the real line, which includes the log-Jacobian of the map."""
        values, total = self.natural(points), np.zeros(len(points))
        for t, x, s in zip(points.T, values.T, self.supports.values(), strict=True):
            total = add_log_jacobian(total, t, s)
            if s.low > -math.inf:  # Rounding can put a value on its bound.
                total[~((s.low < x) & (x < s.high))] = -np.inf
        if (inside := np.isfinite(total)).any():
            with np.errstate(all="ignore"):
                total[inside] += self.natural_log_density(values[inside])
        return np.fmax(total, -np.inf)

    def natural_log_density(self, values: Array) -> Array:
        """Return the log-density on the parameters' own scale."""
        raise NotImplementedError

    def normalise(self, rng: np.random.Generator) -> tuple[Distribution, float, float]:
        """Return a distribution near the prior, the log of the prior's integral, and its error."""
        raise NotImplementedError

    def describe(self) -> dict[str, str]:
        """Return a short description of each unknown parameter's prior, for tables."""
        raise NotImplementedError

    def marginal(self, name: str, x: Array) -> Array | None:
        """Return one parameter's prior density, if it is known."""
        return None


@dataclass(frozen=True, eq=False)
class Independent(JointPrior):
    """A SciPy distribution for each unknown parameter."""

    distributions: dict[str, Any]

    def natural_log_density(self, values: Array) -> Array:
        pairs = zip(self.distributions.values(), values.T, strict=True)
        return np.sum([law.logpdf(x) for law, x in pairs], axis=0)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        drawn = {name: law.rvs(size, random_state=rng) for name, law in self.distributions.items()}
        points = np.column_stack([s.to_real(drawn[name]) for name, s in self.supports.items()])
        return np.nan_to_num(points, nan=LIMIT, posinf=LIMIT, neginf=-LIMIT)

    def normalise(self, rng: np.random.Generator) -> tuple[Distribution, float, float]:
        return self, 0.0, 0.0

    def describe(self) -> dict[str, str]:
        return {name: priors.describe(law) for name, law in self.distributions.items()}

    def marginal(self, name: str, x: Array) -> Array:
        return self.distributions[name].pdf(x)

    def _identity(self) -> Any:
        # The cache key includes quantiles, since two histograms or two subclasses can share a name
        # and arguments.
        levels = np.linspace(0.02, 0.98, 9)
        shapes = [[f"{q:.5e}" for q in law.ppf(levels)] for law in self.distributions.values()]
        return self.known, self.supports, self.distributions, shapes


@dataclass(frozen=True, eq=False)
class Joint(JointPrior):
    """A joint log-density given by the user as a function. It need not be normalised."""

    function: Callable[[Any], Any]

    def _call(self, values: Any) -> Any:
        return self.function(
            _Parameters(self.known, **dict(zip(self.supports, values, strict=True)))
        )

    def _one(self, row: Array) -> float:
        try:
            return float(self._call(row))
        except OverflowError:
            return -math.inf
        except (KeyError, AttributeError, TypeError, ValueError) as error:
            at = ", ".join(f"{name}={x:.4g}" for name, x in zip(self.supports, row, strict=True))
            raise ValueError(
                f"the prior failed at {at} ({type(error).__name__}: {error}); it must take a dict "
                "of the parameters and return one log-density, -inf where they are impossible"
            ) from error

    def natural_log_density(self, values: Array) -> Array:
        if len(values) > _FEW_ROWS:
            # Most such functions work on whole columns too, and then a hundred times faster.
            check = [self._one(row) for row in values[:_CHECKED_ROWS]]
            try:
                together = np.asarray(self._call(values.T.copy()), dtype=float)
                if together.shape == (len(values),) and np.allclose(
                    together[:_CHECKED_ROWS], check
                ):
                    return together
            except Exception:
                pass
        return np.array([self._one(row) for row in values])

    def normalise(self, rng: np.random.Generator) -> tuple[Distribution, float, float]:
        return normalise(self.log_density, self.supports, rng)

    def describe(self) -> dict[str, str]:
        return dict.fromkeys(self.supports, "joint density")


@dataclass(frozen=True, eq=False)
class Recorded(JointPrior):
    """A prior loaded from a file, which stores its description and densities but no code.

    Each of the ``tables`` has two rows: values of one parameter, over the range in which its
    posterior is plotted, and the prior density at those values.
    """

    descriptions: dict[str, str]
    tables: dict[str, Array]

    def describe(self) -> dict[str, str]:
        return self.descriptions

    def marginal(self, name: str, x: Array) -> Array | None:
        if name not in self.tables:
            return None
        values, densities = self.tables[name]
        return np.interp(x, values, densities)


def _range_of(name: str, law: Any, allowed: Support) -> Support:
    """Return the support of the prior ``law``, which sets the parameter's map to the real line.

    With the model's wider support, the density would drop abruptly to zero at the prior's bounds.
    """
    low, high = map(float, law.support())
    support = Support(low, min(high, allowed.high)) if low > -math.inf else Support()
    if low > -math.inf:
        first, last = support.from_real([-LIMIT, LIMIT])
        if not (beyond := law.cdf(first) + law.sf(last)) < _MOST_LOST:
            raise ValueError(
                f"the prior for {name} is as good as improper: {beyond:.1%} of it lies too near "
                f"the ends of {support} to compute with; give it a less extreme one"
            )
    return support


def joint_prior(model: Model, prior: Any, fixed: Mapping[str, float], y: Array) -> JointPrior:
    """Read ``prior``; parameters that a dict omits take the model's default for the data ``y``."""
    if not hasattr(fixed, "keys"):
        raise ValueError(f"give fixed as names with values, such as {{'phi': 0.98}}, not {fixed!r}")
    if callable(prior) and not hasattr(prior, "dist"):
        model.require_known(fixed)
        known = {name: priors.known_value(model, name, value) for name, value in fixed.items()}
        if not (free := {name: s for name, s in model.supports.items() if name not in known}):
            raise ValueError("every parameter is known, so there is nothing to learn; use pfilter")
        return Joint(known, free, prior)
    if prior is None or hasattr(prior, "keys"):
        prior = {**default_prior(model, y), **({} if prior is None else prior), **fixed}
    known, laws = priors.split(model, prior)
    supports = {name: _range_of(name, law, model.supports[name]) for name, law in laws.items()}
    return Independent(known, supports, laws)
