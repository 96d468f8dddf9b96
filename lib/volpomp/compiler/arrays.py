"""Evaluate a model in float64 on NumPy arrays, where precision or a single call matters more
than speed: initial draws, simulation, grids and forecasts.

States and observations are stacked on the first axis; parameters are numbers or broadcast
against the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from volpomp.compiler.trace import INPUTS, LAWS, Program
from volpomp.compiler.values import Array, Named, Value, several

if TYPE_CHECKING:
    from volpomp.core.model import Model

Shape = int | tuple[int, ...]
#: A gamma shape or a Poisson mean must be below this, since NumPy refuses means near 2^63.
LARGEST_PARAMETER = 1e18


def operation(name: str) -> Callable[..., Any]:
    """Return the NumPy function for a traced operation."""
    if name in ("expit", "gammaln", "ndtr", "erf"):
        import scipy.special

        return getattr(scipy.special, name)
    return getattr(np, name)


def _law(name: str, parameter: Value, uniform: Value, rng: np.random.Generator | None) -> Value:
    """Draw from the gamma or Poisson distribution, with NaN for a parameter out of range.

    Without ``rng``, return a repeatable value of about the right size, for the audit of rounding.
    """
    parameter, uniform = np.broadcast_arrays(parameter, uniform)
    if rng is None:
        return parameter * (0.5 + uniform) if name == "gamma" else np.floor(parameter + uniform)
    valid = (parameter >= 0) & (parameter < LARGEST_PARAMETER)
    return np.where(valid, getattr(rng, name)(np.where(valid, parameter, 1)), np.nan)


def run(
    program: Program, rounding: Callable[[int, Value], Value] | None = None, **inputs: Any
) -> list[Value]:
    """Evaluate ``program`` on ``param``, ``state``, ``observation`` and the :func:`noise`.

    ``rounding(position, value)`` may replace each value, to show what rounding errors do.
    """
    values: list[Value] = []
    with np.errstate(all="ignore"):
        for name, *operands in program.nodes:
            if name in INPUTS:
                value = operands[0] if name == "constant" else inputs[name][operands[0]]
            elif name in LAWS:
                value = _law(name, values[operands[0]], values[operands[1]], inputs.get("rng"))
            else:
                value = operation(name)(*(values[i] for i in operands))
                value = value * 1.0 if value.dtype == bool else value
            values.append(rounding(len(values), value) if rounding else value)
    return [values[i] for i in program.outputs]


def noise(program: Program, rng: np.random.Generator, shape: Shape) -> dict[str, Any]:
    """The random inputs of ``program`` for particles of this shape."""
    size = np.broadcast_shapes(shape)
    normal = rng.standard_normal((program.normals, *size))
    return {"normal": normal, "uniform": rng.random((program.uniforms, *size)), "rng": rng}


def _stack(values: Sequence[Value], shape: Shape) -> Array:
    stacked = np.empty((len(values), *np.broadcast_shapes(shape)))
    for row, value in enumerate(values):
        stacked[row] = value
    return stacked


def initial(model: Model, p: Mapping[str, Value], rng: np.random.Generator, shape: Shape) -> Array:
    """Draw the states at time 0 of ``shape`` particles, with a row per state."""
    program = model.programs["initial"]
    return _stack(run(program, param=p, **noise(program, rng, shape)), shape)


def step(
    model: Model, x: Array, y: Value, p: Mapping[str, Value], rng: np.random.Generator
) -> Array:
    """Draw the states that follow ``x``; ``y`` is the previous observation, an entry per column."""
    program, shape = model.programs["step"], x.shape[1:]
    return _stack(
        run(program, state=x, observation=y, param=p, **noise(program, rng, shape)), shape
    )


def arguments(model: Model, x: Value, p: Mapping[str, Value]) -> tuple[Named, Named]:
    """Return ``x`` and ``p`` with attributes by name, as an uncompiled function receives them."""
    visible = {name: value for name, value in p.items() if name not in model.initial_params}
    return Named(**dict(zip(model.states, x, strict=True))), Named(**visible)


def log_density(model: Model, y: Value, x: Value, p: Mapping[str, Value]) -> Array:
    """Return each particle's log-density of ``y``, which has an entry per column."""
    if program := model.programs.get("log_density"):
        return run(program, state=x, observation=y, param=p)[0]
    return model.log_density(model.observation(y), *arguments(model, x, p))


def cdf(model: Model, y: Value, x: Value, p: Mapping[str, Value]) -> Array:
    """Return each particle's measurement distribution function at ``y``."""
    if model.cdf is None:
        raise ValueError(f"model {model.name!r} has no cdf; give Model a cdf(y, x, p) function")
    return model.cdf(model.observation(y), *arguments(model, x, p))


class _SizedGenerator:
    """A NumPy generator whose ``size`` defaults to the particles' shape: one draw for each."""

    def __init__(self, rng: np.random.Generator, shape: tuple[int, ...]) -> None:
        self.generator, self._shape = rng, shape

    def __call__(self) -> Array:
        return self.generator.standard_normal(self._shape)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self.generator, name)
        return lambda *args, **options: method(*args, **{"size": self._shape, **options})


def draw(model: Model, x: Array, p: Mapping[str, Value], rng: np.random.Generator) -> Array:
    """Draw an observation for each particle, with a row per column."""
    with np.errstate(all="ignore"):
        drawn = model.draw(*arguments(model, x, p), _SizedGenerator(rng, x.shape[1:]))
    return _stack(several(drawn, model.observed), x.shape[1:])
