"""Whether a constant parameter would do better as a random walk, from three exact filters.

To second order, moving the parameter by ``d[n]`` at observation ``n`` adds
``score[n] * d[n] - h * d[n]**2 / 2`` to the log-likelihood. A Gaussian walk integrates out of
that in closed form, as in Müller and Petalas (2010). The result only decides whether, and where,
to search: no reported number rests on it.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from volpomp.models.interface import Array

_BLOCKS = 200
_SHIFT = 0.1
#: Walks, by how many standard errors of the constant they cover over the whole series. A peak
#: among slower ones would leave the first of these above ``HOPELESS``.
_SPANS = 5 * 1.2 ** np.arange(25)
HOPELESS = -0.5


class Drift(NamedTuple):
    """The most promising walk: its gain in log-likelihood, its step and its starting value."""

    gain: float
    step: float
    start: float


def best_drift(
    terms: Callable[[Mapping[str, float]], Array], params: Mapping[str, float], name: str
) -> Drift:
    """``terms`` gives the conditional log-likelihoods, which peak at ``params``."""
    shifted = ({**params, name: params[name] + shift} for shift in (-_SHIFT, 0, _SHIFT))
    down, level, up = map(terms, shifted)
    information = float((2 * level - up - down).sum()) / _SHIFT**2
    blocks = np.array_split((up - down) / (2 * _SHIFT), min(_BLOCKS, len(level)))
    scores, h = np.array([block.sum() for block in blocks]), information / len(blocks)
    times = (np.arange(len(blocks)) + 0.5) / len(blocks)
    variances, modes = np.linalg.eigh(np.minimum.outer(times, times))
    along, flat = scores @ modes, modes.sum(axis=0)

    def walk(span: float) -> Drift:
        spread = span**2 / information * variances
        kept = spread / (1 + h * spread)
        slope = scores.sum() - h * (kept * flat) @ along
        shift = slope / (information - h**2 * kept @ flat**2)
        gain = (kept @ along**2 - np.log1p(h * spread).sum() + slope * shift) / 2
        return Drift(gain, span / math.sqrt(information * len(level)), params[name] + shift)

    return max(map(walk, _SPANS))
