"""Evaluate a model in float64 on NumPy arrays, where precision or a single call matters more
than speed: initial draws, simulation, grids and forecasts.

States and observations are stacked on the first axis; parameters are numbers or broadcast
against the rest.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from volpomp.models.interface import Array, Model, Named, Value, several
from volpomp.models.trace import INPUTS, Program

Shape = int | tuple[int, ...]


def operation(name: str) -> Callable[..., Any]:
    """Return the NumPy function for a traced operation."""
    if name in ("expit", "gammaln"):
        import scipy.special

        return getattr(scipy.special, name)
    return getattr(np, name)


def run(program: Program, **inputs: Any) -> list[Value]:
    """Evaluate ``program`` on ``param``, ``state``, ``observation`` and ``normal`` inputs."""
    values: list[Value] = []
    with np.errstate(all="ignore"):
        for name, *operands in program.nodes:
            if name in INPUTS:
                values.append(operands[0] if name == "constant" else inputs[name][operands[0]])
            else:
                result = operation(name)(*(values[i] for i in operands))
                values.append(result * 1.0 if result.dtype == bool else result)
    return [values[i] for i in program.outputs]


def _stack(values: Sequence[Value], shape: Shape) -> Array:
    stacked = np.empty((len(values), *np.broadcast_shapes(shape)))
    for row, value in enumerate(values):
        stacked[row] = value
    return stacked


def initial(model: Model, p: Mapping[str, Value], rng: np.random.Generator, shape: Shape) -> Array:
    program = model.programs["initial"]
    normals = rng.standard_normal((program.normals, *np.broadcast_shapes(shape)))
    return _stack(run(program, param=p, normal=normals), shape)


def step(
    model: Model, x: Array, y: Value, p: Mapping[str, Value], rng: np.random.Generator
) -> Array:
    """``y`` is the previous observation, one entry per column."""
    program = model.programs["step"]
    normals = rng.standard_normal((program.normals, *x.shape[1:]))
    return _stack(run(program, state=x, observation=y, param=p, normal=normals), x.shape[1:])


def _arguments(model: Model, x: Value, p: Mapping[str, Value]) -> tuple[Named, Named]:
    visible = {name: value for name, value in p.items() if name not in model.initial_params}
    return Named(**dict(zip(model.states, x, strict=True))), Named(**visible)


def log_density(model: Model, y: Value, x: Value, p: Mapping[str, Value]) -> Array:
    """``y`` is one entry per column; an untraced density needs each to be a single number."""
    if program := model.programs.get("log_density"):
        return run(program, state=x, observation=y, param=p)[0]
    return model.log_density(model.observation(y), *_arguments(model, x, p))


def cdf(model: Model, y: Value, x: Value, p: Mapping[str, Value]) -> Array:
    if model.cdf is None:
        raise ValueError(f"model {model.name!r} has no cdf; give Model a cdf(y, x, p) function")
    return model.cdf(model.observation(y), *_arguments(model, x, p))


class _SizedGenerator:
    """Draws once per particle, so that ``scale * rng.normal()`` means what it seems to."""

    def __init__(self, rng: np.random.Generator, shape: tuple[int, ...]) -> None:
        self.generator, self._shape = rng, shape

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self.generator, name)
        return lambda *args, **options: method(*args, **{"size": self._shape, **options})


def draw(model: Model, x: Array, p: Mapping[str, Value], rng: np.random.Generator) -> Array:
    with np.errstate(all="ignore"):
        drawn = model.draw(*_arguments(model, x, p), _SizedGenerator(rng, x.shape[1:]))
    return _stack(several(drawn, model.observed), x.shape[1:])
