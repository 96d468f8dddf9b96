"""A larger and more even sample of the next state than a filter holds, for rare events.

Among 2,000 particles about ten hold a jump that comes once in 200 days, give or take three, and a
tail measured from them is as uncertain. Quasi-random draws give such events their exact share.
"""

import math
from typing import Any

import numpy as np

from volpomp.inference.swarm import Swarm
from volpomp.models import arrays
from volpomp.models.interface import Array, Model
from volpomp.models.purity import is_built_in
from volpomp.models.trace import INPUTS, Program

_FEWEST_BITS = 15
_SWITCHES = {"where", "less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
_SWITCHES |= {"floor", "maximum", "minimum", "expit", "tanh", "ndtr", "erf"}


def _reached(program: Program, kind: str) -> list[bool]:
    """Which nodes depend on an input of this kind."""
    reached: list[bool] = []
    for name, *operands in program.nodes:
        reached.append(name == kind if name in INPUTS else any(reached[k] for k in operands))
    return reached


def may_hide_rare_events(model: Model) -> bool:
    """Whether the model is anything but a normal step under a density with no switch in it."""
    step, density = model.programs["step"], model.programs.get("log_density")
    if is_built_in(model):
        return False
    if density is None or not step.gaussian:
        return True
    random = _reached(step, "normal")
    for name, *operands in step.nodes:
        drawn = [] if name in INPUTS else [random[k] for k in operands]
        scaled = (name == "multiply" and not all(drawn)) or (name == "divide" and not drawn[1])
        if any(drawn) and not (scaled or name in ("add", "subtract", "negative")):
            return True
    nodes = zip(density.nodes, _reached(density, "state"), strict=True)
    return any(node[0] in _SWITCHES for node, reached in nodes if reached)


class _EvenLaws:
    """Stands in for a generator, and draws small Poisson counts from the given uniforms."""

    def __init__(self, uniforms: Array, rng: np.random.Generator) -> None:
        self._uniforms, self._rng, self.gamma = iter(uniforms), rng, rng.gamma

    def poisson(self, mean: Array) -> Any:
        left, chance, counts = next(self._uniforms), np.exp(-mean), np.zeros(mean.shape)
        if mean.max() > 5:
            return self._rng.poisson(mean)
        for k in range(1, 40):
            if not (more := (left := left - chance) > 0).any():
                break
            counts, chance = counts + more, chance * mean / k
        return counts


class Successors:
    """Steps a swarm's particles forward many times over, without disturbing the filter."""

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
        """Return the rows at position ``n``, given the swarm's ``parents`` before that step."""
        model, rows = self._swarm.model, parents.take(self._picks, axis=1).astype(float)
        x, p = rows[: len(model.states)], self._swarm.theta | self._swarm.data.given(n)
        y = [rows[self._stand_ins[n]]] if self._stand_ins[n] else self._lagged[n]
        if n == 0 and self._step.inputs("observation"):
            y = arrays.draw(model, x, p, self._rng)
        laws = _EvenLaws(self._counts, self._rng)
        moved = arrays.run(self._step, state=x, observation=y, param=p, rng=laws, **self._noise)
        states = [np.broadcast_to(state, len(self._picks)) for state in moved]
        return np.array([*states, *rows[len(states) :]], float)
