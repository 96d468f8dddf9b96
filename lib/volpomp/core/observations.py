"""Reading the user's data: :func:`observations` turns any table or array into ``Observations``.

Columns are matched to the model by name, and covariates to the observations by date.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from volpomp.compiler.purity import is_built_in
from volpomp.core.checks.labels import (
    describe,
    require_oldest_first,
    require_one_series,
    require_rows_in_order,
)
from volpomp.core.checks.returns import require_returns
from volpomp.core.guide import named_return_column
from volpomp.core.model import Array, Model

#: Data must be smaller than this, so that their squares fit float32, in which the filter computes.
_LARGEST = 1e18
#: A message lists at most this many columns, to stay readable.
_LISTED = 8


@dataclass(frozen=True)
class Observations:
    """Validated data, as every algorithm takes them.

    ``values`` is shaped (observations, columns), with NaN where missing. ``index`` has the rows'
    dates or numbers, and ``covariates`` has an array shaped (observations,) for each name.
    """

    values: Array
    index: pd.Index
    covariates: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    def label(self, n: int) -> str:
        """Name the observation at position ``n`` for a message."""
        return describe(self.index, n)

    def head(self, count: int) -> "Observations":
        """The first ``count`` observations."""
        return Observations(self.values[:count], self.index[:count], self.given(slice(count)))

    def lagged(self, lag: int) -> Array:
        """The values delayed by ``lag`` rows, after rows of zeros: row ``n`` is step ``n``'s ``y``.

        Row 0 is unused, since the first step receives a simulated observation.
        """
        return np.concatenate([np.zeros((lag, self.values.shape[1])), self.values])[: len(self)]

    @property
    def skipped(self) -> Any:
        """Which observations are missing in every column, and so have density 1."""
        return np.isnan(self.values).all(axis=1)

    def given(self, rows: Any) -> dict[str, Any]:
        """The covariates at a position or a slice, to join to the parameters."""
        return {name: values[rows] for name, values in self.covariates.items()}

    @property
    def options(self) -> dict[str, Any]:
        """The ``covariates`` and ``missing`` keywords with which to pass these data on.

        Defaults are left out, so that they do not enter cache keys.
        """
        found: dict[str, Any] = {"covariates": dict(self.covariates)} if self.covariates else {}
        return found | ({"missing": "skip"} if np.isnan(self.values).any() else {})


def as_frame(table: Any) -> Any:
    """Make a DataFrame of anything else that names its columns, such as a polars frame."""
    if isinstance(table, pd.DataFrame | pd.Series):
        return table
    if isinstance(table, Mapping):
        try:
            return pd.DataFrame(dict(table))
        except ValueError as error:
            raise ValueError(f"the columns do not form a table: {error}") from None
    if isinstance(table, list | tuple) and table and hasattr(table[0], "_fields"):
        return pd.DataFrame(table)
    fields = getattr(getattr(table, "dtype", None), "names", None)
    names = fields or getattr(table, "column_names", getattr(table, "columns", None))
    if names is None:
        return table
    return pd.DataFrame({name: np.asarray(table[name]) for name in names})


def _by_name(table: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Select the model's observed columns by name, ignoring case if there is no exact match.

    Failing that, columns are taken in order, unless a matching name is in the wrong position.
    """
    wanted = list(model.observed)
    if set(wanted) <= set(table.columns):
        return table[wanted]
    found = [str(name).strip().casefold() for name in table.columns]
    places = [found.index(n.casefold()) if found.count(n.casefold()) == 1 else None for n in wanted]
    if None not in places:
        return table.iloc[:, places]
    if len(found) != len(wanted) or all(name.isdigit() for name in found):
        return table
    problem = (
        f"model {model.name!r} observes {', '.join(wanted)}, "
        f"but the data's columns are {', '.join(map(str, table.columns))}"
    )
    if any(place not in (None, position) for position, place in enumerate(places)):
        raise ValueError(f"{problem}; rename them to match")
    if places.count(None) > 1:
        warnings.warn(f"{problem}; they are taken in that order, so check it", stacklevel=4)
    return table


def _numbers(table: Any, what: str) -> Array:
    """Convert to a float array with NaN for missing values; ``what`` names it in an error."""
    try:
        if isinstance(table, pd.DataFrame | pd.Series):
            kinds = table.dtypes if table.ndim == 2 else [table.dtype]
            if any(kind.kind in "mMc" for kind in kinds):
                raise TypeError("found dates, durations or complex numbers")
            return table.to_numpy(float, na_value=np.nan)
        return np.ma.filled(np.ma.asarray(table).astype(float), np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be numbers: {error}") from None


def covariate_columns(model: Model, covariates: Any, index: pd.Index, by_label: bool) -> Any:
    """Return an array for each of the model's covariates, with a value per entry of ``index``.

    If ``by_label``, pandas covariates are aligned with ``index``; otherwise rows are taken in
    order.
    """
    names: Sequence[str] = model.covariates
    if not names and covariates is not None:
        raise ValueError(f"model {model.name!r} has no covariates; name them in Model(covariates=)")
    if names and covariates is None:
        raise ValueError(f"model {model.name!r} needs covariates= with {', '.join(names)}")
    if not names:
        return {}
    table = covariates if isinstance(covariates, Mapping) else as_frame(covariates)
    if isinstance(table, pd.DataFrame):  # Another library's frame has no labels of its own.
        by_label = by_label and table is covariates
    elif not isinstance(table, Mapping):
        if len(names) > 1:
            raise ValueError(f"covariates must be a table with the columns {', '.join(names)}")
        table = {names[0]: table}
    if absent := [name for name in names if name not in table]:
        raise ValueError(
            f"the covariates lack {', '.join(absent)}; they have {', '.join(map(str, table))}"
        )
    return {name: _matched(name, table[name], index, by_label) for name in names}


def require_covariates(
    model: Model | None, name: str, covariates: Any, task: str, values: str
) -> None:
    """Refuse a ``task`` that lacks the model's covariates, or has some that the model does not.

    ``name`` and ``values`` are the message's words for the model and for what is needed. A GARCH
    fit has no ``model``, and takes no covariates.
    """
    names = model.covariates if model else ()
    if (covariates is None) == bool(names):
        need = f"needs {values} of {', '.join(names)} as" if names else "takes no"
        raise ValueError(f"the {task} of model {name!r} {need} covariates=")


def future_columns(
    model: Model, data: Observations, horizon: int, future: Any, past: Any = None
) -> dict[str, Array]:
    """Return each covariate's values for the ``horizon`` steps after ``data``.

    They come from ``future``, or else from the rows of the covariates ``past`` that follow the
    data.
    """
    last = data.index[-1]
    if future is None and isinstance(past, pd.Series | pd.DataFrame) and last in past.index:
        future = past.sort_index().loc[last:].iloc[1:]
    elif isinstance(future, pd.Series | pd.DataFrame) and future.index.dtype.kind == "M":
        future = future[future.index > last] if data.index.dtype.kind == "M" else future
    if isinstance(future, Mapping):  # A single number holds for every step.
        future = {name: v if np.ndim(v) else [v] * horizon for name, v in future.items()}
    future = as_frame(future)
    if model.covariates and (future is None or not np.ndim(future) or len(future) < horizon):
        raise ValueError(
            f"a forecast of model {model.name!r} needs the future covariates "
            f"({', '.join(model.covariates)}) for each of its {horizon} step(s)"
        )
    if isinstance(future, pd.Series | pd.DataFrame):
        require_oldest_first(future.index, "put the future covariates oldest first")
    rows = None if future is None else getattr(future, "iloc", future)[:horizon]
    return covariate_columns(model, rows, pd.RangeIndex(horizon), by_label=False)


def _matched(name: str, column: Any, index: pd.Index, by_label: bool) -> Array:
    """Return one covariate as finite numbers, one for each entry of ``index``."""
    if isinstance(column, pd.Series) and not column.index.equals(index):
        if not by_label:
            require_oldest_first(column.index, f"put covariate {name} oldest first")
        elif column.index.has_duplicates:
            twice = column.index[column.index.duplicated()][0]
            raise ValueError(f"covariate {name} has several rows for {twice}")
        else:
            column = column.reindex(index)
    values = _numbers(column, f"covariate {name}")
    if values.shape not in ((len(index),), (len(index), 1)):
        raise ValueError(
            f"covariate {name} has shape {values.shape}, but {len(index):,} rows are needed"
        )
    if (bad := np.flatnonzero(~(np.abs(values) < _LARGEST))).size:
        raise ValueError(
            f"covariate {name} has no finite value at {describe(index, bad[0])}; rows are matched "
            "by index, and a gap must be filled"
        )
    return np.array(values).ravel()


def _not_one_column(shape: tuple[int, ...], names: Any = None) -> str:
    opening = "the data must be one series of returns, but they have"
    if names is None:
        return f"{opening} shape {shape}; pass one column"
    return (
        f"{opening} the columns {', '.join(map(str, names[:_LISTED]))}"
        f"{', ...' * (len(names) > _LISTED)}; "
        f"pass the column of returns, as in y[{names[-1]!r}], with any dates as its index"
    )


def observations(
    model: Model, y: Any, covariates: Any = None, missing: str = "raise", *, stored: bool = False
) -> Observations:
    """Read ``y`` and its covariates as data for ``model``, or say what is wrong with them.

    A built-in model takes only one series of returns. ``stored`` data, which come from a saved
    fit, are spared that check, so that the fit can always be opened.
    """
    if not isinstance(model, Model):
        raise ValueError(f"expected a Model, such as volpomp.models.leverage(), not {model!r}")
    if not isinstance(missing, str) or missing not in ("raise", "skip"):
        raise ValueError(f"missing must be 'raise' or 'skip', not {missing!r}")
    columns, labelled = model.observed, isinstance(y, pd.Series | pd.DataFrame)
    y = as_frame(y)
    others = y.drop(columns=list(columns), errors="ignore") if isinstance(y, pd.DataFrame) else None
    if (of_returns := is_built_in(model) and not stored) and isinstance(
        y, pd.Series | pd.DataFrame
    ):
        require_one_series(y.index, others)
    if others is not None:
        require_rows_in_order(others)
        y = _by_name(y, model)
    if of_returns and len(columns) == 1 and isinstance(y, pd.DataFrame) and y.shape[1] > 1:
        raise ValueError(_not_one_column(y.shape, y.columns))
    values = _numbers(y, "the data")
    if values.size == 0:
        raise ValueError("the data are empty")
    if values.ndim == 1 and len(columns) == 1:
        values = values[:, None]
    if of_returns and len(columns) == 1 and values.shape[1:] != (1,):
        raise ValueError(_not_one_column(values.shape))
    if values.ndim != 2 or values.shape[1] != len(columns):
        raise ValueError(
            f"model {model.name!r} observes {len(columns)} column(s) ({', '.join(columns)}), "
            f"but the data have shape {values.shape}"
        )
    index = y.index if labelled else pd.RangeIndex(1, len(values) + 1, name="n")
    usable = (np.abs(values) < _LARGEST) | (np.isnan(values) & (missing == "skip"))
    if not usable.all():
        bad = np.argwhere(~usable)[0]
        problem = f"{values[tuple(bad)]}, too large"
        if np.isnan(values[tuple(bad)]):
            problem = "missing (NaN); drop or fill it, or pass missing='skip'"
        raise ValueError(f"the value at {describe(index, bad[0])} is {problem}")
    if missing == "skip" and np.isnan(values).all():
        raise ValueError("every observation is missing")
    if density := model.programs.get("log_density"):
        gaps = np.isnan(values)
        absent = gaps[:, density.drawn_columns] & ~gaps.all(axis=1, keepdims=True)
        for n, k in np.argwhere(absent)[:1]:
            name = columns[density.drawn_columns[k]]
            raise ValueError(
                f"only part of {describe(index, n)} is missing, so the log-density of model "
                f"{model.name!r} must leave it out, as in np.where(np.isnan(y.{name}), 0, ...)"
            )
    dated = isinstance(index, pd.DatetimeIndex)
    require_oldest_first(index, "sort them with sort_index()" if dated else "put the oldest first")
    if of_returns and (column := named_return_column(model)) is not None:
        require_returns(values[:, column])
    given = covariate_columns(model, covariates, index, labelled)
    return Observations(np.array(values, order="C"), index, given)
