"""The base class that displays results, and helpers that tabulate means and quantiles."""

import textwrap
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from volpomp.core.model import Array


def _text(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    # A log-likelihood is read to two decimals, however many digits come before them.
    return f"{value:.2f}" if 10 <= abs(value) < 1e9 else f"{value:.5g}"


class Result:
    """A frozen result with a short :meth:`summary`, which is also how it displays."""

    def summary(self) -> pd.Series:
        """Return the settings and the headline figures."""
        raise NotImplementedError

    def _formatted(self) -> pd.Series:
        return self.summary().map(_text)

    def _warning_lines(self) -> list[str]:
        return [f"Warning: {caution.text}" for caution in getattr(self, "cautions", ())]

    def __repr__(self) -> str:
        lines = (textwrap.fill(line, 88, break_on_hyphens=False) for line in self._warning_lines())
        return "\n\n".join([f"{self.summary().name}\n{self._formatted().to_string()}", *lines])

    def _repr_html_(self) -> str:
        # The classes stop a notebook from typesetting a name that holds dollar signs.
        opening = '<p class="tex2jax_ignore mathjax_ignore">'
        lines = (f"{opening}{escape(line)}</p>" for line in self._warning_lines())
        return self._formatted().to_frame().to_html(border=0) + "".join(lines)


def probabilities(quantiles: Any) -> Array:
    """Check the ``quantiles`` option of a filter."""
    levels = np.atleast_1d(np.asarray(quantiles, dtype=float))
    if levels.ndim > 1 or not np.all((levels > 0) & (levels < 1)):
        raise ValueError(f"quantiles must lie between 0 and 1, not {quantiles!r}")
    return levels


def quantile_frame(values: Array, index: pd.Index, states: Any, levels: Array) -> pd.DataFrame:
    """Tabulate an array shaped (observations, states, levels), by (state, probability)."""
    columns = pd.MultiIndex.from_product([states, levels], names=["state", "probability"])
    return pd.DataFrame(values.reshape(len(index), -1), index, columns)


def state_columns(means: pd.DataFrame | None, quantiles: pd.DataFrame | None) -> list[pd.Series]:
    """List the columns of whichever tables are given, with names such as "X" and "X 0.5"."""
    columns = [] if means is None else [means[state] for state in means]
    if quantiles is not None:
        columns += [quantiles[s, q].rename(f"{s} {q:g}") for s, q in quantiles]
    return columns
