"""Imputation of missing observations, for a model whose step uses an earlier observation.

Each particle simulates the missing value from the measurement model, and carries this *stand-in* in
an extra row until the step that needs it.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from volpomp import doubts
from volpomp.compiler import arrays
from volpomp.core.arguments import Observations
from volpomp.core.model import Array, Model, Value

#: The test for dependence takes this many draws, and needs a rank correlation of this many standard
#: errors. More draws find weaker dependence; a high threshold makes false alarms rare.
_TRIALS, _STANDARD_ERRORS = 4000, 5


class Gaps:
    """The missing observations that particles must simulate, and the rows that store the draws.

    The extra rows begin at ``first_row`` and number ``rows``. They are a ring buffer for the last
    ``model.lag`` observations.
    """

    def __init__(self, model: Model, data: Observations, first_row: int) -> None:
        self._model, self._data, self._first = model, data, first_row
        self._columns = model.programs["step"].drawn_columns
        self._missing = np.isnan(data.values[:, self._columns])
        #: The positions of the observations to draw.
        self.days = np.flatnonzero(self._missing.any(axis=1))
        self.rows = model.lag * len(self._columns) if self.days.size else 0

    def rows_of(self, n: int) -> dict[int, int]:
        """Map each column that must be simulated at position ``n`` to the row that stores it."""
        first = self._first + n % self._model.lag * len(self._columns)
        return {c: first + k for k, c in enumerate(self._columns) if self._missing[n, k]}

    def stand_ins(self) -> NDArray[np.int32]:
        """For each step and column, the row that replaces the previous observation, or 0."""
        table = np.zeros(self._data.values.shape, np.int32)
        for n in self.days[self.days + self._model.lag < len(table)].tolist():
            for column, row in self.rows_of(n).items():
                table[n + self._model.lag, column] = row
        return table

    def warn_if_dependent(self, x: Array, p: Mapping[str, Value]) -> None:
        """Warn if a partly missing observation has columns that are dependent given the state.

        A missing column is simulated without conditioning on the observed ones, which is exact only
        if they are independent. The test simulates many observations at the first particle of
        ``x``, and takes Spearman's rank correlations between the columns' values and absolute
        deviations.
        """
        if not (partial := self.days[~self._data.skipped[self.days]]).size:
            return
        at = {name: np.ravel(v)[0] for name, v in {**p, **self._data.given(partial[0])}.items()}
        drawn = arrays.draw(self._model, x[:, :1].repeat(_TRIALS, 1), at, np.random.default_rng(0))
        sizes = abs(drawn - np.median(drawn, axis=1, keepdims=True))
        with np.errstate(all="ignore"):
            correlations = np.corrcoef(np.vstack([drawn, sizes]).argsort(kind="stable").argsort())
        varies = np.ptp(np.vstack([drawn, sizes]), axis=1) > 0
        correlations = (
            (abs(correlations) * np.outer(varies, varies))
            .reshape(2, len(drawn), 2, -1)
            .max(axis=(0, 2))
        )
        np.fill_diagonal(correlations, 0)
        if correlations[self._columns].max() > _STANDARD_ERRORS / _TRIALS**0.5:
            doubts.report(
                "gaps",
                f"at {self._data.label(partial[0])} the step of model {self._model.name!r} needs a "
                "missing column, whose draw ignores its dependence on the columns that are there; "
                "the result is approximate, unless the step handles the gap itself with np.isnan",
                stacklevel=5,
            )
