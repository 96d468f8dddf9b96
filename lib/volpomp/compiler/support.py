"""The values a parameter may take, and the map from them to the whole real line."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: A bounded parameter's transformed value is clipped to this size before it is mapped back. exp(30)
#: is 1e13: beyond any estimate, yet its square fits float32, and in float64 expit(30) is still
#: below 1.
LIMIT = 30.0
#: A value counts as on a bound within this share of its range, or within this distance of a lone
#: lower bound. A search on the transformed scale can approach a bound but never reach it.
_NEAR, _NEAR_LOWER = 0.002, 0.01
#: The standard normal's 97.5% quantile.
_Z = 1.959963984540054


@dataclass(frozen=True)
class Support:
    """A parameter's range: the open interval from ``low`` to ``high``.

    If ``closed``, the parameter may also equal ``low``, though only when it is held fixed.
    """

    low: float = -math.inf
    high: float = math.inf
    closed: bool = False

    def __contains__(self, value: float) -> bool:
        return self.low < value < self.high or (self.closed and value == self.low)

    def __str__(self) -> str:
        return f"{'[' if self.closed else '('}{self.low:g}, {self.high:g})"

    def is_at_bound(self, value: float) -> bool:
        """Whether ``value`` is practically on a bound.

        It is always True for an unbounded parameter, whose bounds are taken to lie at infinity.
        """
        if self.high < math.inf:
            return min(value - self.low, self.high - value) < _NEAR * (self.high - self.low)
        return self.low == -math.inf or value - self.low < _NEAR_LOWER

    def to_real(self, value: ArrayLike) -> NDArray[np.float64]:
        """Transform to the real line: the identity, log or logit, for no, one or two bounds."""
        x = np.asarray(value, dtype=float)
        if self.low == -math.inf:
            return x
        with np.errstate(divide="ignore"):
            return np.log(x - self.low) - (0 if self.high == math.inf else np.log(self.high - x))

    def from_real(self, value: ArrayLike) -> NDArray[np.float64]:
        """The inverse of :meth:`to_real`, clipped at ``LIMIT`` for a bounded parameter."""
        t = np.asarray(value, dtype=float)
        if self.low == -math.inf:
            return t
        e = np.exp(np.clip(t, -LIMIT, LIMIT))
        return self.low + (e if self.high == math.inf else (self.high - self.low) * e / (1 + e))

    def slope(self, value: float) -> float:
        """The derivative of :meth:`from_real` where it gives ``value``, for the delta method."""
        if self.low == -math.inf:
            return 1.0
        return (value - self.low) * (1 - (value - self.low) / (self.high - self.low))

    def interval(self, t: ArrayLike, se: float) -> NDArray[np.float64]:
        """The ends of the 95% Wald interval, on the parameter's own scale.

        The estimate ``t`` and its standard error ``se`` are on the transformed scale, so the
        interval stays within the parameter's range.
        """
        return self.from_real(np.asarray(t) + _Z * se * np.array([-1, 1]))


_NAMED = {
    "real": Support(),
    "positive": Support(0),
    "nonnegative": Support(0, closed=True),
    "unit": Support(0, 1),
    "correlation": Support(-1, 1),
}


def support_of(name: str, declared: Any) -> Support:
    """Read the declaration of parameter ``name``: a word, or a pair of bounds."""
    if isinstance(declared, str) and declared in _NAMED:
        return _NAMED[declared]
    if isinstance(declared, tuple | list) and len(declared) == 2:
        low, high = map(float, declared)
        if low < high and (low > -math.inf or high == math.inf):
            return Support(low, high)
    raise ValueError(
        f"parameter {name!r} is declared as {declared!r}; use one of {', '.join(_NAMED)}, "
        "or bounds (low, high) with a finite low"
    )
