"""The risk of many days at once, for a model whose state only scales one law of errors.

A day's prediction is then a few dozen scales, and the law is integrated once for all days. That is
many times as fast as :func:`volpomp.inference.risk.mixture_risk`, which serves any model.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from volpomp.models import arrays
from volpomp.models.guide import guide_of
from volpomp.models.interface import Array, Model

# The law is tabulated at sinh(node): finely enough for four digits, and far enough for any t.
_NODES = np.linspace(-12, 12, 4801)
# Bands of particles end at these normal scores, a quarter of a standard deviation apart.
_BANDS = np.linspace(-3.5, 3.5, 29)


def _log_variances(model: Model, theta: Mapping[str, float], x: Array) -> Any:
    guide = guide_of(model)
    assert guide is not None and guide.log_variance is not None
    return np.broadcast_to(guide.log_variance(*arrays.arguments(model, x, theta)), x.shape[1])


def only_scales(model: Model, theta: Mapping[str, float], x: Array) -> bool:
    """Whether, at the states ``x``, the density is one law at the guide's scales."""
    guide = guide_of(model)
    if guide is None or guide.log_variance is None or "log_density" not in model.programs:
        return False
    h, z = _log_variances(model, theta, x), np.array([[-6.0], [-2.0], [0.1], [1.5]])
    table = arrays.log_density(model, [z * np.exp(h / 2)], x, theta) + h / 2
    return bool(np.allclose(table, table[:, :1], rtol=0, atol=1e-8))


class ScaleMixture:
    """For a model that :func:`only_scales`, with as many particles each day as ``x`` has."""

    def __init__(self, model: Model, theta: Mapping[str, float], x: Array) -> None:
        from scipy.integrate import cumulative_trapezoid
        from scipy.special import ndtr

        self._model, self._theta, size = model, theta, x.shape[1]
        self._edges = np.unique([0, *np.rint(size * ndtr(_BANDS)).astype(int), size])
        self._sizes = np.diff(self._edges)
        z, scale = np.sinh(_NODES), np.exp(_log_variances(model, theta, x[:, :1]) / 2)
        mass = np.exp(arrays.log_density(model, [z * scale], x[:, :1], theta)) * np.cosh(_NODES)
        below, moment = cumulative_trapezoid([mass, mass * z], initial=0)
        self._below, self._moment = below / below[-1], moment / below[-1]

    def scales(self, x: Array) -> Array:
        """Condense one day's equally likely states to the typical scale of each band."""
        ordered = np.sort(_log_variances(self._model, self._theta, x))
        return np.exp(np.add.reduceat(ordered, self._edges[:-1]) / self._sizes / 2)

    def _mean(self, table: Array, y: Array, scales: Array, factor: Any = 1) -> Array:
        values = factor * np.interp(np.arcsinh(y[:, None] / scales), _NODES, table)
        return (values * self._sizes).sum(axis=1) / self._edges[-1]

    def chance_below(self, y: Array, scales: Array) -> Array:
        """The distribution function at each day's ``y``; ``scales`` has a row per day."""
        return self._mean(self._below, y, scales)

    def risk(self, scales: Array, levels: Array) -> Array:
        """A row per day: the value at risk at each probability, then the expected shortfall."""
        from scipy.optimize.elementwise import find_root

        def excess(y: Array, days: Any, q: Array) -> Array:
            return self.chance_below(y, scales[days.astype(int)]) - q

        limits, shortfalls = [], []
        for q in levels:
            # A mixture's quantile lies among those of its parts.
            z = np.sinh(np.interp(q, self._below, _NODES))
            ends = ((z - 0.01) * scales).min(axis=1), ((z + 0.01) * scales).max(axis=1)
            days = np.arange(len(scales))
            root = find_root(excess, ends, args=(days, q), tolerances={"xrtol": 1e-6}).x
            limits.append(-root)
            shortfalls.append(-self._mean(self._moment, root, scales, scales) / q)
        return np.column_stack([*limits, *shortfalls])
