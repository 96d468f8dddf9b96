"""Priors: what is believed about each parameter before the data."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from volpomp.models.interface import Array, Model

#: For each parameter, a known value, the bounds of a uniform prior, or a SciPy distribution.
Prior = Mapping[str, Any]


def known_value(model: Model, name: str, value: Any) -> float:
    """Return ``value`` as a float, if parameter ``name`` may be held there."""
    if not isinstance(value, Real) or float(value) not in model.supports[name]:
        raise ValueError(f"parameter {name} must be in {model.supports[name]}, not {value}")
    return float(value)


def describe(distribution: Any) -> str:
    """Write a SciPy distribution as the call that makes it."""
    if distribution.dist.name == "uniform":
        return "uniform from {:.4g} to {:.4g}".format(*distribution.support())
    usual = {} if distribution.dist.name == "norm" else {"loc": 0, "scale": 1}
    named = (f"{k}={v:.4g}" for k, v in distribution.kwds.items() if v != usual.get(k))
    arguments = [*(f"{value:.4g}" for value in distribution.args), *named]
    return f"{distribution.dist.name}({', '.join(arguments)})"


def _proper(distribution: Any) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.isfinite(distribution.ppf([0.25, 0.75])).all())


def split(model: Model, prior: Prior) -> tuple[dict[str, float], dict[str, Any]]:
    """Return the known values, and a distribution for each of the other parameters."""
    from scipy import stats  # Slow to import, and only priors need it.

    if not hasattr(prior, "keys"):
        raise ValueError(f"give a prior for each parameter by name: {', '.join(model.params)}")
    prior = dict(prior)
    model.require_known(prior)
    if missing := [name for name in model.params if name not in prior]:
        raise ValueError(f"missing prior for {', '.join(missing)} of model {model.name!r}")
    known, unknown = {}, {}
    for name, support in model.supports.items():
        match belief := prior[name]:
            case Real():
                known[name] = known_value(model, name, belief)
                continue
            case [Real() as low, Real() as high]:
                if not -np.inf < float(low) < float(high) < np.inf:
                    raise ValueError(
                        f"the prior's bounds for {name} must be finite and rising, not {belief}: "
                        "any others make it improper or impossible"
                    )
                belief = stats.uniform(low, float(high) - float(low))
        if not isinstance(getattr(belief, "dist", None), stats.rv_continuous):
            raise ValueError(
                f"the prior for {name} must be a number, (low, high) or a continuous distribution "
                f"such as scipy.stats.norm(0, 1), not {belief!r}"
            )
        with np.errstate(all="ignore"):
            low, high = belief.support()
        if np.ndim(low) or np.isnan(low):
            raise ValueError(f"the prior for {name} has invalid arguments: {belief.args}")
        if not np.isfinite([*belief.args, *belief.kwds.values()]).all() and not _proper(belief):
            raise ValueError(f"the prior for {name}, {describe(belief)}, is improper")
        # A distribution's upper end is a sum, which rounding may push past the bound.
        if low < support.low or high > support.high + 1e-12 * abs(support.low):
            raise ValueError(
                f"the prior for {name} covers ({low:g}, {high:g}), but {name} must be in {support}"
            )
        unknown[name] = belief
    if not unknown:
        raise ValueError("every parameter is known, so there is nothing to learn; use pfilter")
    return known, unknown


def draw(
    model: Model, distributions: Mapping[str, Any], size: int, rng: np.random.Generator
) -> dict[str, Array]:
    """Draw from each distribution, on the real-line scale."""
    drawn = {}
    for name, distribution in distributions.items():
        support = model.supports[name]
        # A draw may round to a bound, which has no place on the real line.
        inside = support.from_real([-np.inf, np.inf])
        drawn[name] = support.to_real(np.clip(distribution.rvs(size, random_state=rng), *inside))
    return drawn
