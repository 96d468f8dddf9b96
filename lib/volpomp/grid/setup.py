"""Join a chain, its parameters and the data into what the grid's kernels read."""

import ctypes
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from volpomp.compiler import arrays
from volpomp.compiler.native import Callback
from volpomp.core.arguments import Observations
from volpomp.core.model import Array, Model
from volpomp.errors import FilterError
from volpomp.grid import evaluators, kernels
from volpomp.grid.chain import Chain
from volpomp.grid.steps import NOWHERE, POSITIVE, REAL, UNIT, Rule, Setup

#: The draws from which an observation's support is inferred, and the most whole numbers to sum
#: over. More draws find rarer atoms; each atom costs a prediction step.
_DRAWS, _MOST_ATOMS = 512, 4096
#: A sum over counts runs to _COUNT_FACTOR times the largest seen, plus _COUNT_MARGIN, to cover the
#: tail. If that largest count has more than _CAP_SHARE of the sample, it is taken for a hard limit.
_COUNT_FACTOR, _COUNT_MARGIN, _CAP_SHARE = 3, 30, 0.05
#: With more repeated values than this, the draws are large counts or were rounded, and are treated
#: as continuous.
_MOST_MIXED_ATOMS = 8
#: The interquartile range over the rule's scale, and over the largest median that counts as zero.
#: The sinh rule needs only their order of magnitude.
_IQR_PER_SCALE, _IQR_PER_ZERO = 3, 4
#: The spacing keeps the quadrature error of all transitions together within 2 / _PRECISION, far
#: below the filter's accuracy. The nodes needed grow only with the root of its logarithm.
_PRECISION = 1e5
#: The extra fineness if the transition's standard deviation varies, as some are below the typical.
_VARYING_MARGIN = 1.2
#: The trial points for a varying standard deviation: enough for a rough quartile.
_TRIAL_POINTS = 32
_NO_RULE = Rule(NOWHERE, 0.0, 0.0, np.empty(0))


class NoNoiseError(ValueError):
    """At these parameters the transition has no noise, so it has no density to integrate."""


def unseen_steps(model: Model, chain: Chain, data: Observations | None) -> Any:
    """A boolean for each step: whether it reads a previous observation that is unseen.

    An observation is unseen if it is missing, or precedes the data. The filter integrates over it.
    Raises ``ValueError`` where the filter cannot.
    """
    unseen = np.zeros(1 if data is None else len(data), bool)
    if not chain.step.inputs("observation"):
        return unseen
    if len(model.observed) > 1:
        raise ValueError(
            "the grid filter lets a step use the previous observation only if that is one column; "
            "use pfilter"
        )
    if data is not None and model.programs["step"].drawn_columns:
        unseen = np.isnan(data.lagged(model.lag)[:, 0])
        if model.lag > 1 and unseen.any():
            raise ValueError(
                f"the grid filter cannot skip an observation that a step needs {model.lag} "
                "steps later; use pfilter"
            )
    unseen[0] = True
    return unseen


def _rule_on(support: int, values: Array, atoms: Array) -> tuple[Rule, float]:
    """A quadrature rule that suits the quartiles of the sorted ``values``, and their median."""
    low, middle, high = quartiles = values[[len(values) * k // 4 for k in (1, 2, 3)]]
    if support != REAL:
        low, middle, high = np.log(quartiles / (1 - quartiles if support == UNIT else 1))
    elif abs(middle) < (high - low) / _IQR_PER_ZERO:
        middle = 0.0  # About zero, the rule suits every scale at once.
    return Rule(
        support, float(middle), float(high - low) / _IQR_PER_SCALE or 1.0, atoms
    ), quartiles[1]


def _rules(draws: Array, seen: Array) -> list[tuple[Rule, float]]:
    """Candidate quadrature rules for an observation, narrowest support first.

    Each comes with a typical value of the observation. A density's formula does not state its
    support, so the support is inferred from the model's ``draws`` and the data ``seen``. Small
    whole numbers are summed over. Otherwise a value drawn more than once is taken for an atom (a
    point mass), and the rest is integrated.
    """
    if not (draws := np.sort(draws[np.isfinite(draws)])).size:
        raise FilterError("the model's draw function gives no finite observation at the start")
    pooled = np.sort(np.concatenate([draws, seen])) if seen.size else draws
    low, high = pooled[0], pooled[-1]
    if (draws == np.rint(draws)).all() and _COUNT_FACTOR * (high - min(low, 0)) < _MOST_ATOMS:
        last = (
            high
            if high <= 1 or (pooled == high).mean() > _CAP_SHARE
            else _COUNT_FACTOR * high + _COUNT_MARGIN
        )
        first = (
            0
            if low >= 0
            else low
            if (pooled == low).mean() > _CAP_SHARE
            else _COUNT_FACTOR * low - _COUNT_MARGIN
        )
        counts = Rule(NOWHERE, 0.0, 0.0, np.arange(first, last + 1, dtype=float))
        return [(counts, pooled[len(pooled) // 2])]
    atoms = np.unique(draws[1:][draws[1:] == draws[:-1]])
    if len(atoms) > _MOST_MIXED_ATOMS:
        atoms = atoms[:0]
    if len(atoms) and (rest := pooled[~np.isin(pooled, atoms)]).size:
        pooled, low, high = rest, rest[0], rest[-1]
    supports = [UNIT] * bool(low > 0 and high < 1) + [POSITIVE] * bool(low > 0) + [REAL]
    return [_rule_on(support, pooled, atoms) for support in supports]


class _Untraced:
    """A Python callback with a kernel's signature, for a density that could not be traced."""

    def __init__(self, binding: "Binding", inputs: Array) -> None:
        self.model, self.theta, self.inputs = binding.model, binding.theta, inputs
        self.row, self.resting = binding.chain.row, np.array(binding.means)[:, None]
        self.names, self.error = list(binding.data.covariates), None
        self.callback = Callback(self.evaluate)

    def evaluate(self, arguments: Any) -> None:
        size, columns = -(-arguments[1] // kernels.LANES) * kernels.LANES, len(self.model.observed)
        out = np.frombuffer((ctypes.c_double * size).from_address(arguments[2]))
        try:
            out[:] = math.nan
            if self.error is None:
                first, spacing, *row = self.inputs
                x = self.resting.repeat(size, axis=1)
                x[self.row] = first + spacing * np.arange(size)
                given = self.theta | dict(zip(self.names, row[columns:], strict=True))
                with np.errstate(all="ignore"):
                    out[:] = arrays.log_density(self.model, row[:columns], x, given)
        except BaseException as error:  # An exception cannot pass through machine code.
            self.error = error  # type: ignore[assignment]


class Binding:
    """A chain, its parameter values and the data, from which a :class:`Setup` is built.

    A setup holds only the addresses of compiled kernels, so its binding must outlive it.
    """

    def __init__(
        self, model: Model, chain: Chain, data: Observations, theta: Mapping[str, float]
    ) -> None:
        self.model, self.chain, self.data, self.theta = model, chain, data, dict(theta)
        *self.means, sd = map(float, arrays.run(chain.start, param=theta))
        self.start_mean, self.start_sd = self.means[chain.row], abs(sd)
        if not math.isfinite(self.start_mean + self.start_sd):
            raise FilterError(f"the start of model {model.name!r} is not finite here")
        self._unseen = unseen_steps(model, chain, data)
        self._now, self._before = (
            np.column_stack([values, *data.covariates.values()])
            for values in (data.values, data.lagged(model.lag))
        )
        layout = len(model.observed), tuple(data.covariates)
        self._step = evaluators.compiled(chain.step, *layout)
        self._step_inputs, self._untraced = self._inputs(self._step), None
        if chain.log_density is None:
            self._density_inputs = np.zeros(2 + self._now.shape[1])
            self._untraced = _Untraced(self, self._density_inputs)
            self._density: Any = self._untraced.callback
        else:
            density = evaluators.compiled(chain.log_density, *layout)
            self._density, self._density_inputs = density.kernel, self._inputs(density)
        # With w nodes per standard deviation, a step's row sums to 1 within 2 exp(-2 pi^2 w^2).
        nodes = max(math.sqrt(math.log(_PRECISION * len(data)) / (2 * math.pi**2)), 1.0)
        self.spacing = self._typical_sd() / (nodes * (_VARYING_MARGIN if self._step.varies else 1))

    def _inputs(self, code: evaluators.Compiled) -> Array:
        """A kernel's ``inputs``: room for the grid and one row of data, then its constants."""
        shared = arrays.run(code.shared, param=self.theta)
        return np.array([0.0] * (2 + self._now.shape[1]) + shared)

    def _typical_sd(self) -> float:
        """The transition's standard deviation; if it varies, its lower quartile at trial points."""
        if not self._step.varies:
            moments = np.empty((2, kernels.LANES))
            self._step.kernel(self._step_inputs, 1, moments, kernels.LANES)
            sd = abs(float(moments[1, 0]))
        else:
            rows = np.linspace(0, len(self.data) - 1, _TRIAL_POINTS).astype(int)
            given, y = self.theta | self.data.given(rows), np.nan_to_num(self._now[rows].T)
            x = self.start_mean + self.start_sd * np.cos(np.arange(float(_TRIAL_POINTS)))
            for _ in range(2):  # The start itself may be a point without noise.
                x, sds = arrays.run(self.chain.step, param=given, state=[x], observation=y)
            sds = np.sort(np.abs(sds[np.isfinite(sds) & (sds != 0)]))
            sd = float(sds[len(sds) // 4]) if sds.size else 0.0
        if not 0 < sd < math.inf:
            name = self.model.states[self.chain.row]
            raise NoNoiseError(f"the grid filter needs noise in each step of state {name}")
        return sd

    def rules(self) -> list[tuple[Rule, float]]:
        """The candidate quadrature rules for unseen observations, or a placeholder."""
        if not self._unseen[0]:
            return [(_NO_RULE, 0.0)]
        rng, x = np.random.default_rng(0), np.array(self.means)[:, None].repeat(_DRAWS, axis=1)
        x[self.chain.row] += self.start_sd * rng.standard_normal(_DRAWS)
        draws = arrays.draw(self.model, x, self.theta | self.data.given(0), rng)[0]
        seen = self.data.values[~self.data.skipped, 0] if self._unseen[1:].any() else draws[:0]
        return _rules(draws, seen)

    def setup(self, rule: tuple[Rule, float], channels: int) -> Setup:
        """Build the setup. ``channels`` is 3 to estimate errors, or 1 for probabilities alone."""
        self._before[self._unseen, 0] = rule[1]
        # Threads that compile at once each get a kernel, of which the cache keeps only one.
        self._kernels = predict, update, exponential = (
            kernels.predict(channels, self._step.by_node),
            kernels.update(channels),
            evaluators.exponential() if self._unseen[0] else None,
        )
        return Setup(
            self._step.kernel.address,
            self._density.address,
            exponential.address if exponential else 0,
            predict.address,
            update.address,
            self._step_inputs,
            self._density_inputs,
            self._before,
            self._now,
            self.data.skipped,
            self._unseen,
            rule[0],
            self.start_mean,
            self.start_sd,
            origin=self.start_mean,
            spacing=self.spacing,
            nodes=0,
        )

    def raise_any_error(self) -> None:
        """Pass on what an untraced density raised."""
        if self._untraced is not None and self._untraced.error is not None:
            raise self._untraced.error
