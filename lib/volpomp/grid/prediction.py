"""The grid filter's one-step predictive distribution of the state, for forecasts.

The pass in ``sweep`` goes back to refine earlier days when a crash demands it, so its numerical
error depends on later data. A forecast must not depend on later data at all. The pass here keeps
one depth of tail and one spacing for all days, and checks the same error channels. On the first day
that an error is too large, it starts again with longer tails or finer nodes, and the new pass is
used from that day on.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from volpomp import _interrupt
from volpomp.compiler.jit import jit
from volpomp.compiler.native import call
from volpomp.core.arguments import Observations
from volpomp.core.model import Array, Model
from volpomp.errors import FilterError
from volpomp.grid.chain import chain_of
from volpomp.grid.kernels import (
    COUNT,
    EDGE,
    HIGHEST,
    LANES,
    LOST,
    LOW,
    LOWEST,
    MASS,
    NODES_PER_UNIT,
    PARITY,
    TOTAL,
    WORK,
)
from volpomp.grid.likelihood import STRIDES, new_space
from volpomp.grid.setup import Binding, NoNoiseError
from volpomp.grid.steps import (
    FINENESS,
    HALVINGS,
    NORM_ERROR,
    QUADRATURE_ERROR,
    QUADRATURE_MARGIN,
    TAIL,
    UNSEEN_WORK_SHARE,
    Rule,
    Setup,
    Space,
    begin,
    normalise,
    predict_unseen,
    prepare_step,
    update_step,
)
from volpomp.grid.sweep import DEEPEST, may_be_multimodal, update_cusum

#: Nodes with less probability than this are left out of a prediction.
LEAST_MASS = 1e-14

#: The share of a day's probability that may be in error: a tenth of the 1% allowed to VaR and ES.
_TOLERANCE = 1e-3
#: The probability that may fall outside the buffer. It is tiny because extreme states can dominate
#: a moment of the return.
_MOST_LOST = 1e-11
#: The first pass keeps probabilities down to exp(-40), at half the likelihood's spacing. Both are
#: generous, since every failure restarts the pass from the first day.
_FIRST_TAIL, _FIRST_FINENESS = 40.0, 2.0
#: The work for one day (a few milliseconds) and the number of passes, beyond which the caller does
#: better with particles.
_MOST_WORK, _MOST_PASSES = 2e6, 12
#: The factor by which a new pass deepens the tails: large, so that few restarts are needed.
_TAIL_GROWTH = 4
#: The most halvings of an unseen observation's quadrature step, each of which doubles its cost.
_MOST_HALVINGS = 5
#: The truncation error allowed on one day. It is stricter because such errors share a sign.
_TRUNCATION_TOLERANCE = _TOLERANCE / 10
# Why a pass stopped: tails too short, nodes too far apart, buffer too short, too much work, or no
# fault. A new pass can mend the first three.
_SHALLOW, _COARSE, _CRAMPED, _COSTLY, _SOUND = range(5)


class GridDay(NamedTuple):
    """One day's nodes, as states shaped (states, nodes), with their predicted probabilities."""

    states: Array
    weights: Array
    #: The log-likelihood of the day's observation; NaN if no grid could take it in.
    score: float


@jit(_nrt=False, no_cfunc_wrapper=True)
def _filter_days(
    setup: Setup, space: Space, plan: Array, start: int, stop: int, mass: Array, last: Array
) -> tuple[int, int, bool]:
    """Filter from ``start`` until ``stop`` or a fault.

    ``mass`` receives the last day's predicted probabilities, and ``last`` their number, their first
    node, their spacing and the day's log-likelihood. Returns that day, its fault, and whether the
    prediction was sound before the day's observation was taken in.
    """
    numbers, rows, stride = space.numbers, space.rows, space.source.shape[1]
    if start == 0 and not begin(setup, space, plan[TAIL, 0], plan[FINENESS, 0]):
        return 0, _CRAMPED, False
    for n in range(start, stop):
        prepare_step(setup, space, plan, n)
        if setup.unseen[n]:
            normalise(setup, space, n, plan[HALVINGS, n])
            predict_unseen(setup, space, plan[HALVINGS, n])
            numbers[WORK] *= UNSEEN_WORK_SHARE
        else:
            count = int(numbers[COUNT])
            call(setup.predict, (space.source, space.moments, count, rows, numbers, stride))
        if numbers[WORK] > _MOST_WORK:
            return n, _COSTLY, False
        if numbers[LOST] > _MOST_LOST or numbers[LOWEST] > numbers[HIGHEST]:
            return n, _CRAMPED, False
        lowest, highest = int(numbers[LOWEST]), int(numbers[HIGHEST])
        error = QUADRATURE_MARGIN * numbers[QUADRATURE_ERROR]
        if n == stop - 1:
            for j in range(highest - lowest + LANES):
                mass[j] = 0.0
            parity = 0.0
            for row in range(lowest, highest + 1):
                for lane in range(LANES):  # Lane k of row r belongs to node r + k.
                    mass[row - lowest + lane] += rows.flat[(3 * row + MASS) * LANES + lane]
                    parity += rows.flat[(3 * row + PARITY) * LANES + lane]
            error += abs(parity)
            last[0], last[1] = (
                highest - lowest + LANES,
                numbers[LOW] + lowest / numbers[NODES_PER_UNIT],
            )
            last[2] = 1 / numbers[NODES_PER_UNIT]
        if not error < _TOLERANCE:
            return n, _COARSE, False
        last[3] = term = update_step(setup, space, n)
        if not math.isfinite(term):  # The density may lie beyond the nodes or between them.
            return n, _SHALLOW if plan[TAIL, n] < DEEPEST else _COARSE, True
        needed_tail = 0.0 if setup.skipped[n] else update_cusum(numbers, term)
        if (
            abs(numbers[TOTAL + EDGE]) > _TRUNCATION_TOLERANCE
            or needed_tail > plan[TAIL, n] < DEEPEST
        ):
            return n, _SHALLOW, True
        if not abs(numbers[TOTAL + PARITY]) < _TOLERANCE:
            return n, _COARSE, True
    return stop - 1, _SOUND, True


class _Pass:
    """A pass with fixed ``sizes``: the depth of tail, the fineness, and an index into STRIDES."""

    def __init__(self, binding: Binding, rule: tuple[Rule, float], sizes: list[float]) -> None:
        tail, fineness, level = self.sizes = sizes
        self.setup, self.space = binding.setup(rule, 3), new_space(STRIDES[int(level)])
        self.plan = np.zeros((3, len(binding.data)))
        self.plan[TAIL], self.plan[FINENESS] = tail, fineness
        self.plan[HALVINGS] = min(math.log2(fineness), _MOST_HALVINGS)
        self.mass, self.last = np.empty(STRIDES[int(level)] + LANES), np.empty(4)
        self.binding, self.rule, self.seen = binding, rule, 0

    def through(self, n: int) -> tuple[int, GridDay | None]:
        """Filter up to day ``n``. Return the first fault, and the day's prediction if sound."""
        _interrupt.check()
        arguments = self.setup, self.space, self.plan, self.seen, n + 1, self.mass, self.last
        day, fault, predicted = _filter_days(*arguments)
        self.binding.raise_any_error()
        self.seen = n + 1
        if day < n or not predicted:
            return fault, None
        count, first, spacing, score = self.last
        kept = np.flatnonzero(self.mass[: int(count)] > LEAST_MASS)
        states = np.repeat(np.array(self.binding.means)[:, None], len(kept), axis=1)
        states[self.binding.chain.row] = first + spacing * kept
        weights = self.mass[kept]
        return fault, GridDay(states, weights / weights.sum(), score)

    def enlarged(self, fault: int) -> "_Pass | None":
        """A new pass with the size that caused ``fault`` increased, or None if it cannot grow."""
        tail, fineness, level = self.sizes
        if fault == _SHALLOW and tail < DEEPEST:
            tail = min(_TAIL_GROWTH * tail, DEEPEST)
        elif fault == _COARSE:
            fineness *= 2
        elif fault == _CRAMPED and level + 1 < len(STRIDES):
            level += 1
        else:
            return None
        return _Pass(self.binding, self.rule, [tail, fineness, level])


def _first_pass(model: Model, data: Observations, theta: Mapping[str, float]) -> _Pass:
    """Choose the quadrature rule and the depth of tail with which to begin."""
    chain = chain_of(model, theta)
    binding = Binding(model, chain, data, theta)
    # The spacing would otherwise follow the length of the data, and a sample of their rows.
    binding.spacing = Binding(model, chain, data.head(1), theta).spacing
    rules, sizes = binding.rules(), [_FIRST_TAIL, _FIRST_FINENESS, 1]
    for rule in rules:  # The right rule for an unseen observation integrates its density to 1.
        trial = _Pass(binding, rule, sizes)
        if len(rules) == 1 or (trial.through(0) and trial.space.numbers[NORM_ERROR] < _TOLERANCE):
            break
    if may_be_multimodal(trial.setup, trial.space):
        sizes[0] = _TAIL_GROWTH * _FIRST_TAIL
    return _Pass(binding, rule, sizes)


def grid_days(
    model: Model, data: Observations, theta: Mapping[str, float], first: int
) -> Iterator[GridDay]:
    """Yield a prediction for each day from position ``first``; stop early if the grid fails."""
    try:
        current: _Pass | None = _first_pass(model, data, theta)
    except (FilterError, NoNoiseError):
        return
    passes = 1
    for n in range(first, len(data)):
        found: GridDay | None = None
        while current is not None:
            fault, day = current.through(n)
            # Keep the first sound prediction, so that it does not depend on the day's own
            # observation.
            found = found or day
            if fault == _SOUND and found and day:
                yield found._replace(score=day.score)
                break
            passes += 1
            current = current.enlarged(fault) if passes <= _MOST_PASSES else None
        else:
            if found:
                yield found._replace(score=math.nan)
            return
