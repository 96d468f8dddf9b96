"""The audit of rounding errors, which decides whether a filter must be repeated in float64.

The filter computes in float32, and saves two particles of each step, the *audit sample*. Here their
densities and steps are recomputed in float64, and the differences are scaled up to an estimate of
the error in the log-likelihood.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from volpomp.compiler import arrays
from volpomp.compiler.trace import INPUTS, Program
from volpomp.core.arguments import Observations
from volpomp.core.model import Array, Model, Value

#: Errors of a step, or of float64, are systematic, so a sample of this many days shows them.
_SAMPLED_DAYS = 64
#: An untraced density costs a Python call for each day, so only one in this many is evaluated.
_UNTRACED_STRIDE = 4
#: A weight below this share of the day's mean weight is too small to affect the likelihood.
_NO_WEIGHT = 1e-6
#: The log-likelihood error allowed is the first number times the root of the number of
#: observations, and at least the second. That is about a tenth of the Monte Carlo error of 2,000
#: particles on daily returns.
_TOLERANCE_RATE, _LEAST_TOLERANCE = 0.001, 0.01
#: A state's rounding error is examined further if it exceeds this share of the state's step. A
#: lower share would spend more evaluations of the density on harmless errors.
_SUSPECT_SHARE = 1e-3
#: In float64, a relative change below the first number is ordinary rounding. The rest must exceed
#: the tolerance by the second, since its estimate assumes that every day errs the same way.
_ORDINARY_ROUNDING, _FLOAT64_MARGIN = 1e-12, 10


def _rms(errors: Array) -> Any:
    """The root mean square over the last axis."""
    return np.sqrt((errors * errors).sum(axis=-1) / errors.shape[-1])


def _nan_to_zero(errors: Array) -> Array:
    return np.where(errors == errors, errors, 0)


@functools.lru_cache(maxsize=64)
def _noise(program: Program, seed: int, days: int) -> dict[str, Any]:
    """Fixed random inputs for ``days`` steps, so that two evaluations differ only by rounding."""
    return arrays.noise(program, np.random.default_rng(seed), days) | {"rng": None}


class Audit:
    """The tests of rounding error on one pass's audit sample.

    ``x`` holds the states saved by ``filter_loop.keep_audit_sample``, shaped (states, 2,
    observations). ``p`` holds the parameters: numbers, or arrays shaped (2, observations) where
    they vary between particles.
    """

    def __init__(self, model: Model, data: Observations, x: Array, p: Mapping[str, Value]) -> None:
        self._model, self._data, self._x, self._p = model, data, x, {**p, **data.covariates}
        self._tolerance = max(_LEAST_TOLERANCE, _TOLERANCE_RATE * math.sqrt(len(data)))
        complete = np.flatnonzero(~np.isnan(data.values).any(axis=1))
        seen = complete if complete.size else np.flatnonzero(~data.skipped)
        days = seen[:: -(-len(seen) // _SAMPLED_DAYS)]
        self._sample: dict[str, Any] = {
            "state": x[:, 0, days],
            "observation": data.values[days].T,
            "param": {
                name: np.atleast_2d(value)[0, days] if np.ndim(value) else value
                for name, value in self._p.items()
            },
        }

    def density_lost(self, found: Array, terms: Array, invalid: Array) -> bool:
        """Whether the filter's log-densities differ from float64's by enough to matter.

        ``found`` holds the filter's values, shaped (2, observations). ``terms`` are the conditional
        log-likelihoods, and ``invalid`` the counts of NaN densities. A count is set to 0 in place
        if float64 would give the sampled NaN particle no weight either.
        """
        right = arrays.log_density(self._model, self._data.values.T, self._x, self._p)
        right = np.where(self._data.skipped, 0, np.broadcast_to(right, found.shape))
        shares = _nan_to_zero(np.exp(np.minimum([found[1] - terms, right[1] - terms], 0)))
        invalid[np.isnan(found[1]) & (right[1] - terms < math.log(_NO_WEIGHT))] = 0
        return not all(
            max(abs(errors.sum()), _rms(errors) * math.sqrt(len(errors))) < self._tolerance
            for errors in (found[0] - right[0], shares[0] - shares[1])
        )

    def _step(self, x: Array, seed: int, rounding: Any = None) -> Array:
        """Step from ``x`` in float64, with the noise of ``seed`` and an optional ``rounding``."""
        program = self._model.programs["step"]
        inputs, moved = self._sample | _noise(program, seed, x.shape[1]), np.empty_like(x)
        for row, value in enumerate(arrays.run(program, rounding, **inputs | {"state": x})):
            moved[row] = value
        return moved

    def _density(self, x: Array) -> Array:
        """The float64 log-densities of the sampled days' observations, given states ``x``."""
        y, p = self._sample["observation"], self._sample["param"]
        if "log_density" in self._model.programs:
            return arrays.log_density(self._model, y, x, p)
        days = range(0, x.shape[1], _UNTRACED_STRIDE)
        each = [{name: v[[n]] if np.ndim(v) else v for name, v in p.items()} for n in days]
        pairs = zip(days, each, strict=True)
        return np.hstack([arrays.log_density(self._model, y[:, n], x[:, [n]], q) for n, q in pairs])

    def steps_lost(self, shared: list[int]) -> bool:
        """Whether float32 rounding in the model's step changes the likelihood by enough to matter.

        That happens when a state is so large beside its steps that they are rounded away. The step
        is evaluated with and without rounding. Suspect errors are accumulated over the whole
        series, and the density is evaluated at states shifted by that much.

        ``shared`` lists the positions in the step's program that are computed in float64 anyway.
        """
        nodes, x, count = self._model.programs["step"].nodes, self._sample["state"], len(self._data)
        used = {
            i
            for at, n in enumerate(nodes)
            if at not in shared and n[0] not in INPUTS
            for i in n[1:]
        }
        exact = set(shared) - used - set(self._model.programs["step"].outputs)

        def single(at: int, value: Value) -> Value:
            return value if at in exact else np.float32(value).astype(float)

        right = self._step(x, 0)
        errors = _nan_to_zero(self._step(x, 0, single) - right)
        noise, movement = (_rms(_nan_to_zero(right - other)) for other in (self._step(x, 1), x))
        step_size = np.where(noise > 0, np.minimum(noise, movement), movement)
        suspect = _rms(errors) > _SUSPECT_SHARE * step_size
        if not suspect.any():
            return False
        drift = suspect * (count * abs(errors.mean(axis=1)) + math.sqrt(count) * _rms(errors))
        shifted = x + drift[:, None]
        pairs = (x, shifted), (right, self._step(shifted, 0))
        effects = [_nan_to_zero(self._density(a) - self._density(b)) for a, b in pairs]
        return bool(max(map(_rms, effects)) * math.sqrt(count) > self._tolerance)

    def beyond_float64(self, beyond_float32: bool) -> bool:
        """Whether even float64 is too imprecise for the log-density, since huge terms cancel.

        Each intermediate value is perturbed by about one unit in the last place, and the change in
        the result is measured. ``beyond_float32`` says that float32 has already failed.
        """
        program = self._model.programs["log_density"]
        # If float32 sufficed, only terms in the parameters alone can still cancel, since those are
        # always float64. The case to expect is the difference of two huge gammaln values.
        if not (beyond_float32 or any(node[0] == "gammaln" for node in program.nodes)):
            return False
        signs = np.random.default_rng(0)
        nudges = (
            1 + signs.uniform(-1, 1, (len(program.nodes), self._sample["state"].shape[1])) / 2**52
        )

        def nudged(at: int, value: Value) -> Value:
            if program.nodes[at][0] in INPUTS:
                return value
            return np.where(
                (value == np.floor(value)) & (abs(value) < 2**31), value, value * nudges[at]
            )

        plain, other = (arrays.run(program, way, **self._sample)[0] for way in (None, nudged))
        change = np.median(_nan_to_zero(abs(other - plain) - _ORDINARY_ROUNDING * abs(plain)))
        return bool(change * len(self._data) > _FLOAT64_MARGIN * self._tolerance)
