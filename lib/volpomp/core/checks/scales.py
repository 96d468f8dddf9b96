"""Rescaling IF2's default random-walk steps for parameters in unusual units.

The lecture's steps suit a parameter that must change by about 1, on its transformed scale, to
affect the density of a typical observation. The mean of decimal returns needs only a hundredth of
that, and the coefficient of a tiny covariate needs thousands. Short *pilot* filters, with one
parameter changed at a time, measure the size of change that matters.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from volpomp.compiler.purity import is_built_in
from volpomp.core.arguments import Observations
from volpomp.core.checks.probing import probe, shifted
from volpomp.core.guide import guide_of
from volpomp.core.model import Array, Model

#: The size of a pilot filter, small so that many cost less than the search. An initial-value
#: parameter is judged on the first few observations only, since its effect fades.
_PARTICLES, _OBSERVATIONS, _FIRST_FEW = 256, 1000, 25
#: A change matters once it moves the conditional log-likelihoods by this root mean square, and by
#: this multiple of the Monte Carlo noise between two pilots.
_MATERIAL_RMS, _NOISE_MULTIPLE = 0.2, 2
#: A parameter's scale is ordinary if a change of `_SMALL` does not matter and one of `_LARGE` does.
#: One that the density does not read gets `_LARGE_IN_STEP`, since it acts slowly, through the
#: state.
_SMALL, _LARGE, _LARGE_IN_STEP = 1 / 16, 4.0, 64.0
#: A real parameter is examined further only if a change of 1 has less than this effect.
_PLAIN_EFFECT = 2
#: Trial changes form a geometric sequence with this ratio and length. A coarse ratio needs few
#: filters, and keeps noise from changing the answer.
_RATIO, _TRIALS = 4.0, 20
#: Data whose mean absolute deviation is within this factor of 1 are in ordinary units, as returns
#: in percent are.
_ORDINARY_SPREAD = 8
#: In other units, a second pilot gets an artificial jump of this many mean absolute deviations on
#: these days, and this many particles, since few of them explain a jump.
_JUMP_SIZE, _JUMP_DAYS, _JUMP_PARTICLES = 7, slice(5, None, 20), 16 * _PARTICLES
#: The rough fit's step on the transformed scale, its most steps in one direction, and the
#: log-likelihood that a step must gain. They are large, so that only a start in the wrong units
#: moves.
_ROUGH_STEP, _ROUGH_STEPS, _ROUGH_GAIN = 3, 10, 50


def step_scales(
    model: Model, data: Observations, around: Mapping[str, Any], names: Iterable[str] | None = None
) -> dict[str, float]:
    """Return the factor by which each parameter's steps should differ from the usual ones.

    ``around`` has a value, or bounds ``(low, high)``, for every parameter. Factors are powers of 4
    from filters with a fixed seed, so they repeat, and are 1 over a wide range of ordinary scales.
    """
    factors = dict.fromkeys(model.params if names is None else names, 1.0)
    if not (doubtful := [name for name in factors if not _known_to_suit(model, name)]):
        return factors
    theta = {name: float(np.mean(around[name])) for name in model.params}
    centre = np.nanmedian(data.values)
    spread, rare = np.nanmean(np.abs(data.values - centre)), []
    if not 1 / _ORDINARY_SPREAD < spread < _ORDINARY_SPREAD:
        theta = _roughly_fitted(model, data, theta, factors)
        # The mean of a jump has the data's units, but matters only on days that a pilot may lack.
        stretched = data.values.copy()
        stretched[_JUMP_DAYS] = centre + _JUMP_SIZE * spread * np.sign(
            stretched[_JUMP_DAYS] - centre
        )
        rare = [_Pilot(model, replace(data, values=stretched), theta, _JUMP_PARTICLES)]
    pilot = _Pilot(model, data, theta, _PARTICLES)
    density = model.programs.get("log_density")

    def factor(name: str) -> float:
        if theta[name] == model.supports[name].low:
            return 1.0  # The search will say what is wrong with this start.
        change = pilot.small_change(name)
        # On a log or logit scale a weak effect means a weak parameter, not one in large units.
        real = model.supports[name].low == -math.inf
        if not change and real and pilot.effect(name, 1) < _PLAIN_EFFECT:
            large = _LARGE if density is None or name in density.inputs("param") else _LARGE_IN_STEP
            for each in rare:
                change = each.small_change(name) or each.small_change(name, -1)
            if not change and all(pilot.effect(name, c) < 1 for c in (large, -large)):
                for each in (*rare, pilot):
                    change = change or each.large_change(name, large)
        return 1.0 if change is None else change / (1 if name in model.initial_params else _RATIO)

    return factors | {name: factor(name) for name in doubtful}


@dataclass
class _Pilot:
    """Short filters at ``theta``, and with one parameter changed at a time."""

    model: Model
    data: Observations
    theta: Mapping[str, float]
    particles: int

    @cached_property
    def _repeats(self) -> Array:
        given = self.model, self.data, self.theta, self.particles
        return np.array([probe(*given, seed, _OBSERVATIONS) for seed in (0, 1)])

    def effect(self, name: str, change: float) -> float:
        """The effect of adding ``change`` to a transformed parameter; 1 or more means it matters.

        It is the root mean square change in the conditional log-likelihoods, divided by a threshold
        that allows for Monte Carlo noise.
        """
        base, again = self._repeats
        seen = np.flatnonzero(~self.data.skipped[: len(base)])
        seen = seen[: _FIRST_FEW if name in self.model.initial_params else None]
        if not (seen.size and np.isfinite(self._repeats).all()):
            return 0.0
        moved = shifted(self.model, self.theta, [name], [change])
        terms = probe(self.model, self.data, moved, self.particles, 0, seen[-1] + 1)
        signal, noise = (math.dist(t[seen], base[seen]) / seen.size**0.5 for t in (terms, again))
        return signal / max(_MATERIAL_RMS, _NOISE_MULTIPLE * noise)

    def small_change(self, name: str, side: int = 1) -> float | None:
        """The smallest trial change that matters, or None if a change of ``_SMALL`` does not.

        ``side`` is the sign of the changes.
        """
        if self.effect(name, side * _SMALL) >= 1:
            for change in _SMALL / _RATIO ** np.arange(_TRIALS):
                if self.effect(name, side * change / _RATIO) < 1:
                    return float(change)
        return None

    def large_change(self, name: str, large: float) -> float | None:
        """The smallest trial change that matters, in either direction, if it exceeds ``large``."""
        for change in large * _RATIO ** np.arange(_TRIALS):
            if (found := max(self.effect(name, change), self.effect(name, -change))) >= 1:
                # A filter that fails, where no smaller change mattered, has met an overflow.
                return None if change == large or found == math.inf else float(change)
        return None


def _roughly_fitted(
    model: Model, data: Observations, theta: dict[str, float], names: Iterable[str]
) -> dict[str, float]:
    """Improve ``theta`` by a coarse coordinate search over parameters with no upper bound.

    A start that was meant for data in other units fits so badly that scales measured there would
    mislead.
    """

    def loglik(at: Mapping[str, float]) -> float:
        return float(probe(model, data, at, _PARTICLES, 0, _OBSERVATIONS).sum())

    best = loglik(theta)
    for name in (name for name in names if model.supports[name].high == math.inf):
        for change in (-_ROUGH_STEP, _ROUGH_STEP):
            for _ in range(_ROUGH_STEPS):
                moved = shifted(model, theta, [name], [change])
                if not (found := loglik(moved)) > best + _ROUGH_GAIN:
                    break
                theta, best = moved, found
    return theta


def _known_to_suit(model: Model, name: str) -> bool:
    """Whether the default step is known to suit this parameter, so that no pilot is needed.

    That holds in a built-in model, except for an unbounded parameter in the units of the data.
    """
    if not is_built_in(model):
        return False
    guide = guide_of(model)
    return not (guide and guide.hints[name].power and model.supports[name].low == -math.inf)
