"""Reading, validating and sampling a prior, given as one distribution for each parameter."""

import copyreg
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from volpomp.core.model import Array, Model

#: For each parameter, a known value, the bounds of a uniform prior, or a SciPy distribution.
Prior = Mapping[str, Any]
#: A prior enters a cache key by its quantiles at these levels, from 6e-6 to 1 - 6e-6.
_KEY_LEVELS = 1 / (1 + np.exp(np.linspace(12, -12, 25)))
#: A distribution's upper end is `loc + scale`, which rounding may push past the parameter's bound
#: by this share of the size of the lower bound.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class RandomVariable:
    """Gives an object such as ``scipy.stats.Normal()`` the methods of a frozen distribution."""

    variable: Any

    def support(self) -> tuple[Any, Any]:
        return self.variable.support()

    def pdf(self, x: Any) -> Array:
        return self.variable.pdf(x)

    def logpdf(self, x: Any) -> Array:
        return self.variable.logpdf(x)

    def cdf(self, x: Any) -> Array:
        return self.variable.cdf(x)

    def sf(self, x: Any) -> Array:
        return self.variable.ccdf(x)

    def ppf(self, q: Any) -> Array:
        return self.variable.icdf(np.asarray(q))

    def rvs(self, size: Any = (), random_state: Any = None) -> Array:
        return self.variable.sample(size, rng=random_state)

    def __str__(self) -> str:
        return " ".join(str(self.variable).split())

    def __getstate__(self) -> dict[str, Any]:
        from scipy.stats import Normal

        # SciPy 1.17 unpickles any Normal as the standard one, so a Dask worker would use that.
        copyreg.pickle(Normal, lambda law: (partial(Normal, mu=law.mu, sigma=law.sigma), ()))
        return vars(self)

    def _identity(self) -> Any:
        # The text alone does not tell apart two distributions that the user defined.
        return str(self), [float(x) for x in (*self.support(), *self.ppf(_KEY_LEVELS))]


def adapted(marginal: Any) -> Any:
    """Return one parameter's prior in a form that the samplers and the cache keys take.

    An array of two bounds becomes a tuple, and a SciPy random variable is wrapped in
    :class:`RandomVariable`. Anything else is returned as it is.
    """
    if getattr(marginal, "shape", None) == (2,):
        return tuple(np.asarray(marginal).tolist())
    # SciPy does not export the base class of its random variables.
    if hasattr(marginal, "icdf") and hasattr(marginal, "logpdf") and not isinstance(marginal, type):
        return RandomVariable(marginal)
    return marginal


def known_value(model: Model, name: str, value: Any) -> float:
    """Return ``value`` as a float, if parameter ``name`` may be held there."""
    if not isinstance(value, Real) or float(value) not in model.supports[name]:
        raise ValueError(f"parameter {name} must be in {model.supports[name]}, not {value}")
    return float(value)


def describe(distribution: Any) -> str:
    """Write a SciPy distribution as the call that makes it."""
    if isinstance(distribution, RandomVariable):
        return str(distribution)
    if distribution.dist.name == "uniform":
        return "uniform from {:.4g} to {:.4g}".format(*distribution.support())
    usual = {} if distribution.dist.name == "norm" else {"loc": 0, "scale": 1}
    named = (f"{k}={v:.4g}" for k, v in distribution.kwds.items() if v != usual.get(k))
    arguments = [*(f"{value:.4g}" for value in distribution.args), *named]
    return f"{distribution.dist.name}({', '.join(arguments)})"


def _proper(distribution: Any) -> bool:
    """Whether the quartiles are finite, which they are not for an improper distribution."""
    with np.errstate(all="ignore"):
        return bool(np.isfinite(distribution.ppf([0.25, 0.75])).all())


def _checked_ends(name: str, marginal: Any) -> tuple[Any, Any]:
    """Return the ends of the support; refuse all but one proper, continuous distribution."""
    from scipy import stats  # Slow to import, and only priors need it.

    refusal = (
        f"the prior for {name} must be a number, (low, high) or a continuous distribution "
        "such as scipy.stats.norm(0, 1), not "
    )
    frozen = isinstance(getattr(marginal, "dist", None), stats.rv_continuous)
    if not (frozen or isinstance(marginal, RandomVariable)):
        raise ValueError(refusal + repr(marginal))
    with np.errstate(all="ignore"):
        low, high = marginal.support()
    if np.ndim(low) or np.isnan(low):
        raise ValueError(
            f"the prior for {name} has invalid arguments: {marginal.args if frozen else marginal}"
        )
    if not frozen and np.isinf(marginal.pdf(marginal.ppf([0.3, 0.6]))).all():  # It is discrete.
        raise ValueError(refusal + str(marginal))
    finite = frozen and np.isfinite([*marginal.args, *marginal.kwds.values()]).all()
    if not (finite or _proper(marginal)):
        raise ValueError(f"the prior for {name}, {describe(marginal)}, is improper")
    return low, high


def split(model: Model, prior: Prior) -> tuple[dict[str, float], dict[str, Any]]:
    """Return the known values, and a distribution for each of the other parameters."""
    from scipy import stats

    if not hasattr(prior, "keys"):
        raise ValueError(f"give a prior for each parameter by name: {', '.join(model.params)}")
    prior = dict(prior)
    model.require_known(prior)
    if missing := [name for name in model.params if name not in prior]:
        raise ValueError(f"missing prior for {', '.join(missing)} of model {model.name!r}")
    known, unknown = {}, {}
    for name, support in model.supports.items():
        match marginal := adapted(prior[name]):
            case Real():
                known[name] = known_value(model, name, marginal)
                continue
            case [Real() as low, Real() as high]:
                if not -np.inf < float(low) < float(high) < np.inf:
                    raise ValueError(
                        f"the prior's bounds for {name} must be finite and rising, not {marginal}: "
                        "any others make it improper or impossible"
                    )
                marginal = stats.uniform(low, float(high) - float(low))
        low, high = _checked_ends(name, marginal)
        if low < support.low or high > support.high + _ROUNDING * abs(support.low):
            raise ValueError(
                f"the prior for {name} covers ({low:g}, {high:g}), but {name} must be in {support}"
            )
        unknown[name] = marginal
    if not unknown:
        raise ValueError("every parameter is known, so there is nothing to learn; use pfilter")
    return known, unknown


def draw(
    model: Model, distributions: Mapping[str, Any], size: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Draw ``size`` values from each distribution, and map them to the transformed scale."""
    drawn = {}
    for name, distribution in distributions.items():
        support = model.supports[name]
        # A draw may round to a bound, which has no place on the real line.
        inside = support.from_real([-np.inf, np.inf])
        drawn[name] = support.to_real(np.clip(distribution.rvs(size, random_state=rng), *inside))
    return drawn
