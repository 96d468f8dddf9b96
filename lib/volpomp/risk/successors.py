"""Quasi-Monte Carlo draws of the next state, for models with rare events such as jumps.

Among 2,000 particles about ten have a jump that comes once in 200 days, give or take three. A tail
estimated from them is just as uncertain. A larger sample from a scrambled Sobol sequence gives such
events almost exactly their expected share.
"""

import math
from typing import Any

import numpy as np

from volpomp.compiler import arrays
from volpomp.compiler.purity import is_built_in
from volpomp.compiler.trace import INPUTS
from volpomp.core.model import Array, Model
from volpomp.core.particles import Swarm

#: At least 2**15 draws, so that an event of one day in 200 has about 160 of them.
_FEWEST_BITS = 15
#: Inversion takes a pass for each count, so it is used up to this mean. A count of ``_COUNT_LIMIT``
#: is then too rare to be drawn.
_LARGEST_MEAN, _COUNT_LIMIT = 5, 40
#: Operations that can turn a small change in the state into an abrupt change in the density.
_SWITCHES = {"where", "less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
_SWITCHES |= {"floor", "maximum", "minimum", "expit", "tanh", "ndtr", "erf"}


def may_hide_rare_events(model: Model) -> bool:
    """Whether the model could have rare events that a filter's particles represent poorly.

    A built-in model has none. Another is cleared only if its step is linear in normal noise, and
    its density applies no threshold or similar function (``_SWITCHES``) to the state.
    """
    step, density = model.programs["step"], model.programs.get("log_density")
    if is_built_in(model):
        return False
    if density is None or not step.gaussian:
        return True
    random = step.dependents("normal")
    for name, *operands in step.nodes:
        drawn = [] if name in INPUTS else [k in random for k in operands]
        scaled = (name == "multiply" and not all(drawn)) or (name == "divide" and not drawn[1])
        if any(drawn) and not (scaled or name in ("add", "subtract", "negative")):
            return True
    return any(density.nodes[at][0] in _SWITCHES for at in density.dependents("state"))


class _QuasiRandom:
    """Replaces a random generator, and draws Poisson counts by inversion of the given ``uniforms``.

    Gamma draws, and Poisson counts with a large mean, come from ``rng``.
    """

    def __init__(self, uniforms: Array, rng: np.random.Generator) -> None:
        self._uniforms, self._rng, self.gamma = iter(uniforms), rng, rng.gamma

    def poisson(self, mean: Array) -> Any:
        left, chance, counts = next(self._uniforms), np.exp(-mean), np.zeros(mean.shape)
        if mean.max() > _LARGEST_MEAN:
            return self._rng.poisson(mean)
        for k in range(1, _COUNT_LIMIT):
            if not (more := (left := left - chance) > 0).any():
                break
            counts, chance = counts + more, chance * mean / k
        return counts


class Successors:
    """Draws many next states from a filter's particles, and leaves the filter unchanged."""

    def __init__(self, swarm: Swarm, rng: np.random.Generator) -> None:
        from scipy.special import ndtri
        from scipy.stats import qmc

        self._swarm, self._rng, self._step = swarm, rng, swarm.model.programs["step"]
        counts = sum(node[0] == "poisson" for node in self._step.nodes)
        sizes = [counts, self._step.uniforms, self._step.normals]
        bits = max(_FEWEST_BITS, math.ceil(math.log2(swarm.particles)))
        # Given a generator, SciPy reads its seed sequence, which after a jump is fresh entropy.
        sobol = qmc.Sobol(sum(sizes) + 1, seed=int(rng.integers(2**63)))
        points = sobol.random_base2(bits).T + 2.0**-32
        self._counts, uniforms, normals, (picks,) = np.split(points.copy(), np.cumsum(sizes))
        self._noise = {"uniform": uniforms, "normal": ndtri(normals)}
        self._picks = (picks * swarm.particles).astype(int)
        self._stand_ins = swarm.gaps.stand_ins()[:, 0]
        self._lagged = swarm.data.lagged(swarm.model.lag)

    def of(self, parents: Any, n: int) -> Array:
        """Return draws of the particles' rows at position ``n``, shaped (rows, draws).

        ``parents`` are the filter's particles before that step.
        """
        model, rows = self._swarm.model, parents.take(self._picks, axis=1).astype(float)
        x, p = rows[: len(model.states)], self._swarm.theta | self._swarm.data.given(n)
        y = [rows[self._stand_ins[n]]] if self._stand_ins[n] else self._lagged[n]
        if n == 0 and self._step.inputs("observation"):
            y = arrays.draw(model, x, p, self._rng)
        laws = _QuasiRandom(self._counts, self._rng)
        moved = arrays.run(self._step, state=x, observation=y, param=p, rng=laws, **self._noise)
        states = [np.broadcast_to(state, len(self._picks)) for state in moved]
        return np.array([*states, *rows[len(states) :]], float)
