"""Checks that a model's functions are pure: they use only their arguments and fixed values.

A traced function is called only while the model is made, so an outside random number, counter or
iterator would be frozen at one value. ``role`` names a function of the model, such as "step".
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from volpomp import doubts
from volpomp.compiler import arrays
from volpomp.compiler.outside import OutsideValues, watched
from volpomp.compiler.trace import Program

if TYPE_CHECKING:
    from volpomp.core.model import Model

_COVARIATES = "give what changes from day to day in Model(covariates=)"
#: Made-up values at which to try `draw`: parameters on the transformed scale, and states and
#: covariates. They avoid 0 and 1, at which a term could vanish.
_TRIAL_PARAMETER, _TRIAL_STATE = 1.1, 0.5
#: Two numbers of particles. A generator that advances equally for both does not draw per particle.
_FEW, _MANY = 4, 64


def is_built_in(model: Model, *roles: str) -> bool:
    """Whether these functions of the model, by default the three of a filter, are the library's."""
    functions = (getattr(model, role) for role in roles or ("initial", "step", "log_density"))
    return all(str(getattr(f, "__module__", "")).startswith("volpomp.models.") for f in functions)


def require_no_iterator(model: Model, role: str) -> None:
    """Refuse a function that calls ``next()`` on an iterator from outside it."""
    if not is_built_in(model, role) and (name := OutsideValues(getattr(model, role)).iterator()):
        raise ValueError(
            f"{role} of model {model.name!r} calls next() on the iterator {name}, but it is not "
            f"called once per observation; {_COVARIATES}"
        )


def repeatable(model: Model, role: str, trace: Callable[[], Program]) -> Program:
    """Return ``trace()``, having checked that it uses no outside generator and is repeatable."""
    if is_built_in(model, role):
        return trace()
    outside = OutsideValues(getattr(model, role))
    (first, drew), (second, again) = (watched(trace, outside.generators()) for _ in range(2))
    where = f"{role} of model {model.name!r}"
    if (drew and again) or outside.makes_generator:  # Another thread may have drawn once.
        remedy = "draw with its last argument, as in rng.normal() or rng.uniform()"
        raise ValueError(
            f"{where} calls {outside.random_call()}, which would give one number for every "
            "particle and day; "
            f"{'a density must not be random' if role == 'log_density' else remedy}"
        )
    if repr(first) != repr(second):
        raise ValueError(
            f"{where} computes something else at each call, as a counter, an iterator or a clock "
            f"would make it, but it is called only once; {_COVARIATES}"
        )
    return first


class _SameForAll:
    """A generator that gives all particles the same draw, so that any other randomness shows."""

    def __init__(self, size: int, generator: np.random.Generator) -> None:
        self.generator, self._size = generator, size

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def method(*args: Any, **options: Any) -> Any:
            drawn = getattr(np.random.default_rng(0), name)(
                *args, **{"size": self._size, **options}
            )
            return np.broadcast_to(drawn[:1], drawn.shape).copy()

        return method


def require_own_draws(model: Model) -> None:
    """Refuse a ``draw`` that gives all particles one outside random number."""
    if is_built_in(model, "draw"):
        return
    outside, inner = OutsideValues(model.draw), np.random.default_rng(0)
    p = {
        name: float(support.from_real(_TRIAL_PARAMETER)) for name, support in model.supports.items()
    }
    p |= dict.fromkeys(model.covariates, _TRIAL_STATE)

    def probe(size: int) -> tuple[Any, list[Any]]:
        x, named = arrays.arguments(model, np.full((len(model.states), size), _TRIAL_STATE), p)
        return watched(
            lambda: model.draw(x, named, _SameForAll(size, inner)), [inner, *outside.generators()]
        )

    try:
        with np.errstate(all="ignore"), doubts.ignoring(RuntimeWarning):
            (_, few), (drawn, many) = probe(_FEW), probe(_MANY)
            columns = drawn if isinstance(drawn, tuple | list) else [drawn]
            alike = [len(np.unique(column)) == 1 for column in columns]
    except Exception:  # These made-up values may not suit it; a real call will say.
        return
    if (few and few == many and all(alike)) or (outside.makes_generator and all(alike)):
        raise ValueError(
            f"draw of model {model.name!r} calls {outside.random_call()}, which gives one number "
            "for every particle; draw with its last argument, as in rng.standard_t(8)"
        )
    if many and "generator" not in outside.names:
        warnings.warn(
            f"draw of model {model.name!r} calls {outside.random_call()}, which no seed governs "
            "and which must give a value per particle; draw with its last argument instead",
            stacklevel=4,
        )


def live_values(model: Model) -> dict[str, str]:
    """A snapshot of the outside values that the user's uncompiled functions can read."""
    live = (role for role in ("draw", "cdf", "log_density") if role not in model.programs)
    own = (getattr(model, role) for role in live if not is_built_in(model, role))
    return OutsideValues(*(function for function in own if function is not None)).snapshot()
