"""A model with one random state and Gaussian steps, as a Markov chain on an even grid."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from volpomp.kernels.jit import jit
from volpomp.models import arrays
from volpomp.models.interface import Array, Model
from volpomp.models.trace import Program

_REACH = 12.0  # Standard deviations of a step that are kept; the rest is below 1e-32.
_NEGLIGIBLE = 1e-60


@jit(_nrt=False)
def _transition_row(mean: float, sd: float, grid: Array, row: Array) -> tuple[int, int]:
    """Fill ``row[start:stop]`` with the chance of stepping to each node."""
    spacing = grid[1] - grid[0]
    centre, width = (mean - grid[0]) / spacing, max(sd / spacing, 0.05)
    if not -_REACH * width < centre < len(grid) + _REACH * width:
        return 0, 0
    start = math.ceil(max(centre - _REACH * width, 0.0))
    stop = math.floor(min(centre + _REACH * width + 1, len(grid)))
    # On an even grid, successive Gaussian ordinates follow from two multiplications.
    z = (start - centre) / width
    value = math.exp(-0.5 * z * z) / (width * math.sqrt(2 * math.pi))
    ratio, shrink = math.exp(-z / width - 0.5 / width**2), math.exp(-1 / width**2)
    for j in range(start, stop):
        row[j] = value
        value *= ratio
        ratio *= shrink
    if width < 1 and start < stop:  # The ordinates of so narrow a step do not sum to one.
        total = 0.0
        for j in range(start, stop):
            total += row[j]
        for j in range(start, stop):
            row[j] /= total
    return start, stop


@jit
def predict(mass: Array, mean: Array, sd: Array, grid: Array, out: Array) -> None:
    """Spread each source's ``mass`` over the grid by its Gaussian step."""
    row = np.empty(len(grid))
    out[:] = 0
    for i in range(len(mass)):
        if mass[i] > _NEGLIGIBLE:
            start, stop = _transition_row(mean[i], sd[i], grid, row)
            for j in range(start, stop):
                out[j] += mass[i] * row[j]


@jit
def forward(mass: Array, mean: Array, sd: Array, grid: Array, fit: Array, out: Array) -> Array:
    """Filter a block of steps; return each one's likelihood and its mass left on the grid."""
    totals = np.empty((2, len(fit)))
    for n in range(len(fit)):
        predict(mass, mean[n], sd[n], grid, out[n])
        mass = out[n]
        kept = total = 0.0
        for j in range(len(grid)):
            kept += mass[j]
            mass[j] *= fit[n, j]
            total += mass[j]
        for j in range(len(grid)):
            mass[j] /= total
        totals[0, n], totals[1, n] = total, kept
    return totals


@jit
def backward(mass: Array, mean: Array, sd: Array, grid: Array, later: Array, out: Array) -> None:
    """Smooth one step: from its filtered ``mass`` and the next step's smoothed ``later``."""
    gain, row = np.empty(len(grid)), np.empty(len(grid))
    predict(mass, mean, sd, grid, gain)
    for j in range(len(grid)):
        gain[j] = later[j] / gain[j] if gain[j] > 0 else 0.0
    for i in range(len(mass)):
        out[i] = 0.0
        if mass[i] > _NEGLIGIBLE:
            start, stop = _transition_row(mean[i], sd[i], grid, row)
            for j in range(start, stop):
                out[i] += mass[i] * row[j] * gain[j]


class Chain:
    """The one random state of ``model`` at ``theta``; any other state must never move."""

    def __init__(self, model: Model, theta: Mapping[str, float]) -> None:
        self.model, self.theta = model, theta
        # Trial draws reveal which states are random, and whether they are linear in the draws.
        self._rng = np.random.default_rng(0)
        start = arrays.initial(model, theta, self._rng, 8)
        y = arrays.draw(model, start, theta, self._rng)
        moved = arrays.step(model, start, y, theta, self._rng)
        moving = np.flatnonzero((moved != moved[:, :1]).any(axis=1) | (moved != start).any(axis=1))
        if len(moving) != 1:
            names = ", ".join(model.states[row] for row in moving.tolist())
            raise ValueError(
                f"the grid filter needs exactly one state that moves, but at these parameters "
                f"model {model.name!r} has {len(moving)} ({names}); "
                "set the noise of the others to 0, or use pfilter"
            )
        self.row = int(moving[0])
        self.name, self._resting = model.states[self.row], start[:, 0]
        self._require_gaussian(model.programs["initial"])
        self._require_gaussian(model.programs["step"], state=start, observation=y)
        self.start_mean, self.start_sd = map(float, self._moments(model.programs["initial"]))

    def _output(self, program: Program, normal: Any, **inputs: Any) -> Array:
        return arrays.run(program, param=self.theta, normal=normal, **inputs)[self.row]

    def _moments(self, program: Program, **inputs: Any) -> tuple[Array, Array]:
        mean = self._output(program, np.zeros(program.normals), **inputs)
        with np.errstate(all="ignore"):
            shifts = [self._output(program, z, **inputs) - mean for z in np.eye(program.normals)]
            return mean, np.sqrt(sum(shift**2 for shift in shifts))

    def _require_gaussian(self, program: Program, **inputs: Any) -> None:
        a, b = 2 * self._rng.standard_normal((2, program.normals, 8))
        zero, at_a, at_b, both = (self._output(program, z, **inputs) for z in (0 * a, a, b, a + b))
        if not np.allclose(both - at_a, at_b - zero, rtol=1e-6, atol=1e-9):
            raise ValueError(
                f"the grid filter needs state {self.name} to be linear in its normal draws; "
                "use pfilter"
            )

    def states(self, values: Any) -> list[Any]:
        """All the model's states, with the random one at ``values``."""
        return [values if row == self.row else rest for row, rest in enumerate(self._resting)]

    def step(self, values: Any, previous: Any) -> tuple[Array, Array]:
        """The mean and standard deviation of the next state, in the arguments' joint shape."""
        shape = np.broadcast_shapes(np.shape(values), np.shape(previous[0]))
        program = self.model.programs["step"]
        mean, sd = self._moments(program, state=self.states(values), observation=previous)
        return np.broadcast_to(mean, shape).copy(), np.broadcast_to(sd, shape).copy()

    def log_densities(self, y: Array, grid: Array) -> Array:
        """(observations, nodes) for ``y`` shaped (observations, columns)."""
        if "log_density" in self.model.programs:
            table = arrays.log_density(self.model, y.T[..., None], self.states(grid), self.theta)
        else:
            x = np.array(np.broadcast_arrays(*self.states(grid)))
            table = np.array([arrays.log_density(self.model, row, x, self.theta) for row in y])
        return np.broadcast_to(table, (len(y), len(grid)))

    def first_step(self, spacing: float) -> tuple[Array, Array, Array]:
        """The first state as a Gaussian mixture: weights, means and standard deviations.

        The start, and the unobserved ``Y[0]`` that the step may use, are integrated out by the
        trapezoidal rule.
        """
        half = min(math.ceil(9 * max(self.start_sd / spacing, 2)), 5000) if self.start_sd else 0
        z = np.linspace(-9, 9, 2 * half + 1)[:, None]
        x, mass = self.start_mean + self.start_sd * z, np.exp(-0.5 * z**2)
        y = np.zeros((len(self.model.observed), 1, 1))
        if self.model.programs["step"].inputs("observation"):
            if len(y) > 1 or "log_density" not in self.model.programs:
                raise ValueError(
                    "the grid filter lets a step use the previous observation only if that is "
                    "one column with a compiled density; use pfilter"
                )
            trial = np.array(np.broadcast_arrays(*self.states(x * np.ones(64))))
            draws = arrays.draw(self.model, trial, self.theta, self._rng)
            low, middle, high = np.quantile(draws, [0.25, 0.5, 0.75], axis=-1, keepdims=True)
            u = np.linspace(-7, 7, 701)  # Through sinh, these reach far into heavy tails.
            y = middle + (high - low) * np.sinh(u)
            density = np.exp(arrays.log_density(self.model, y, self.states(x), self.theta))
            share = density * np.cosh(u)
            mass = mass * share / share.sum(axis=1, keepdims=True)
        mean, sd = self.step(x, y)
        return mass.ravel() / mass.sum(), mean.ravel(), sd.ravel()
