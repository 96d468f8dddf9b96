"""Fit returns rescaled to variance 1, so that the units of the data cannot affect the search."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from volpomp.compiler import arrays
from volpomp.core.arguments import Observations
from volpomp.core.guide import guide_of, returns_in
from volpomp.core.model import Model
from volpomp.core.simulate import simulate_paths
from volpomp.mle.estimate import BestFit
from volpomp.mle.searching import Bounds, Plan, Searcher, centre
from volpomp.models.guide import starting_box

#: Standardised returns keep this many decimals, about as many as single precision holds.
_DECIMALS = 7
#: The scale at which a model is compared with itself. A power of 2 adds no rounding error.
_TEST_SCALE = 4
#: That comparison has no Monte Carlo error, so a tiny simulation and a tight tolerance serve.
_TEST_STEPS, _TEST_PATHS, _TEST_TOLERANCE = 2, 4, 1e-6


def standardised(values: Any, scale: float) -> Any:
    """Divide by ``scale`` and round, so that any units give the same searches and cache keys."""
    return (values / scale).round(_DECIMALS) + 0.0  # Adding 0 turns -0.0 into 0.0.


def follows_scale(model: Model, data: Observations) -> bool:
    """Whether the model is scale-equivariant in the way that its guide states.

    A user who alters a model may leave its guide out of date. So the model is simulated at two
    scales with the same random numbers, and the draws and densities are compared.
    """
    if (guide := guide_of(model)) is None or model.covariates:
        return False
    theta, found = centre(model, starting_box(model, data.values)), []
    for c in (1, _TEST_SCALE):
        p = guide.rescaled(theta, c)
        if not all(p[name] in support for name, support in model.supports.items()):
            return False
        x, y = simulate_paths(model, p, _TEST_STEPS, _TEST_PATHS, np.random.default_rng(0), {})
        density = arrays.log_density(model, y[-1, :, 0], x[-1], p) + y.shape[1] * math.log(c)
        found.append(np.append(y / c, density))
    return np.allclose(found[0], found[1], rtol=_TEST_TOLERANCE, atol=0)


class Fitter:
    """Fits models to one series, and states the results in its units."""

    def __init__(self, plan: Plan, data: Observations) -> None:
        self.plan, self.data = plan, data
        self._searchers: dict[float, Searcher] = {}

    def estimate(
        self, model: Model, own: Bounds, fixed: Mapping[str, float], method: str = "auto"
    ) -> BestFit:
        """As :meth:`Searcher.estimate`, but on standardised data if the model allows that."""
        values, guide = self.data.values, guide_of(model)
        if guide is None or not follows_scale(model, self.data):
            return self._searcher(0.0, values).estimate(model, own, fixed, method)
        c = float(returns_in(model, values).std(ddof=1))
        lows, highs = (guide.rescaled({n: s[end] for n, s in own.items()}, 1 / c) for end in (0, 1))
        box = {name: (lows[name], highs[name]) for name in own}
        searcher = self._searcher(c, standardised(values, c))
        found = searcher.estimate(model, box, guide.rescaled(fixed, 1 / c), method)
        found = found.rescaled(guide, c, int(np.isfinite(values).sum()) * math.log(c))
        return found if found.failure else replace(found, params=found.params | dict(fixed))

    def _searcher(self, scale: float, values: Any) -> Searcher:
        """The one searcher for data divided by ``scale``; 0 stands for the data as given."""
        y = values[:, 0] if values.shape[1] == 1 else values
        return self._searchers.setdefault(scale, Searcher(self.plan, {"y": y, **self.data.options}))
