"""``Guide``: a description of a model's parameters, from which ``fit`` finds its own start.

The filter needs none of this. The last functions find which observed column is the return.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from volpomp.core.model import Model, Named, Value

_RETURN_NAMES = ("close", "y", "r", "returns")
# Failing those: ret, return, logret, log_return, r_t, excess_returns, spx_ret and the like.
_RETURN_PATTERN = re.compile(r"(.*_|log|daily)?(ret|rets|returns?|rtn)(_\w+|\d*)|r_?t|y_?t")


@dataclass(frozen=True)
class Hint:
    """What one parameter means, where to start it, and how it follows the units of the data.

    Parameters
    ----------
    meaning : str
        Shown beside the estimate.
    box : (float, float)
        A range of plausible values, for returns whose variance is 1.
    power : float
        Multiplying the returns by ``c`` multiplies the parameter by ``c ** power``.
    log_variance : {None, "usual", "first"}
        Marks a log-variance, which instead rises by ``2 log c``. Its ``box`` is then relative to
        the series' usual log-variance, or to that of its first days.
    stride : float
        A factor on IF2's random-walk steps, for a parameter about which each return says little.
    prior : tuple, optional
        The default prior for returns whose variance is 1: the name of a SciPy distribution, its
        shapes, its location and its scale, as in ``("beta", 5, 1.5, 0, 1)``.
    """

    meaning: str
    box: tuple[float, float] = (-0.5, 0.5)
    _: KW_ONLY
    power: float = 0
    log_variance: str | None = None
    stride: float = 1
    prior: tuple[Any, ...] | None = None

    def __post_init__(self) -> None:
        if self.log_variance not in (None, "usual", "first"):
            raise ValueError(f"log_variance is None, 'usual' or 'first', not {self.log_variance!r}")

    def rescaled(self, value: Any, c: float) -> Any:
        """The parameter's value for returns ``c`` times as large."""
        return value + 2 * math.log(c) if self.log_variance else value * c**self.power


@dataclass(frozen=True)
class Nested:
    """A simpler model nested in this one, whose maximum likelihood a fit must at least match.

    Parameters
    ----------
    build : callable or None
        Returns the simpler model. None is independent normal returns, with log-variance ``mu``.
    at : mapping
        Values of the further parameters at which the two models agree, or nearly.
    source : mapping
        Where a parameter's name differs: its name in the simpler model, or a function of that
        model's estimate.
    edge : str, optional
        The parameter whose bound gives the simpler model exactly. No search can arrive there, so
        the simpler fit stands as the estimate unless a search beats it.
    drifting : str, optional
        The simpler model's parameter that becomes a random walk with steps of size ``edge``.
    """

    build: Callable[[], Model] | None
    at: Mapping[str, float]
    _: KW_ONLY
    source: Mapping[str, Any] = field(default_factory=dict)
    edge: str | None = None
    drifting: str | None = None

    def shared(self, model: Model, params: Mapping[str, float]) -> dict[str, float]:
        """Convert the simpler model's ``params`` into the parameters that ``model`` shares."""
        origins = {name: self.source.get(name, name) for name in model.params}
        return {
            name: float(origin(params) if callable(origin) else params[origin])
            for name, origin in origins.items()
            if callable(origin) or origin in params
        }


@dataclass(frozen=True)
class Guide:
    """Lets :func:`volpomp.fit` start, scale and describe a model by itself.

    Parameters
    ----------
    hints : mapping
        A :class:`Hint` for each parameter. Two names have a meaning for a fit's cautions: one that
        starts with ``phi`` is a persistence, and ``sigma_nu`` is the size of leverage's steps.
    log_variance : callable, optional
        ``log_variance(x, p)`` is the log of a return's variance given the states. Without it,
        volatility is worked out from the measurement model.
    name : str, optional
        The model's name in tables.
    contains : tuple of Nested
        The simpler models that are special cases of this one.
    demean : bool
        Whether the model describes returns from which their mean has been subtracted.
    starts : tuple of mapping
        Where else an exact fit should start, if the likelihood often has several peaks: values,
        for returns whose variance is 1, that replace those at the centre of the box.
    robust : bool
        Whether the model was built for returns of any size, so that its forecasts after an
        extreme return need no warning.
    """

    hints: Mapping[str, Hint]
    _: KW_ONLY
    log_variance: Callable[[Named, Named], Value] | None = None
    name: str | None = None
    contains: tuple[Nested, ...] = ()
    demean: bool = True
    starts: tuple[Mapping[str, float], ...] = ()
    robust: bool = False

    # These are not fields, since a guide's fields enter cache keys.
    @property
    def persistences(self) -> list[str]:
        """The parameters that are autoregressive coefficients of the log-variance."""
        return [name for name in self.hints if name.startswith("phi")]

    @property
    def leverage_step(self) -> str | None:
        """The parameter, if any, that is the standard deviation of leverage's random walk."""
        return "sigma_nu" if "sigma_nu" in self.hints else None

    def rescaled(self, params: Mapping[str, Any], c: float) -> dict[str, Any]:
        """Restate parameters for returns ``c`` times as large."""
        return {name: self.hints[name].rescaled(value, c) for name, value in params.items()}


def guide_of(model: Model) -> Guide | None:
    """Return the model's guide, unless it was written for other parameters."""
    guide = model.guide
    return guide if isinstance(guide, Guide) and set(guide.hints) == set(model.params) else None


def name_of(model: Model) -> str:
    """What a model is called in tables and messages."""
    guide = guide_of(model)
    return (guide and guide.name) or model.name


def named_return_column(model: Model) -> int | None:
    """Which observed column holds the return, if it is the only one or its name says so."""
    names = [name.lower() for name in model.observed]
    likely = [k for k, name in enumerate(names) if _RETURN_PATTERN.fullmatch(name)]
    # The shortest, since a name such as ret_var is a measure of the return.
    found = [names.index(name) for name in _RETURN_NAMES if name in names]
    found += sorted(likely, key=lambda k: len(names[k])) + [0] * (len(names) == 1)
    return found[0] if found else None


def return_column(model: Model) -> int:
    """Which observed column is taken for the return: one that is named so, or else the first."""
    return named_return_column(model) or 0


def returns_in(model: Model, y: Any) -> np.ndarray:
    """The column of ``y`` that holds the returns, with missing values dropped."""
    column = return_column(model)
    if model.observed[column] in getattr(y, "columns", ()):
        y = y[model.observed[column]]
    values = np.asarray(y, dtype=float)
    values = values[:, column] if values.ndim == 2 else values
    return values[~np.isnan(values)]
