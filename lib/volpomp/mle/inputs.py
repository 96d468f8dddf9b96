"""Check the arguments of a fit: the model or its name, the data, the start and the run level."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from volpomp.core.arguments import Observations, held_names, observations
from volpomp.core.checks.labels import dates_of
from volpomp.core.guide import guide_of, return_column, returns_in
from volpomp.core.observations import as_frame
from volpomp.mle.updates import require_later, require_new
from volpomp.models import NAMED, Model, basic_sv
from volpomp.models.guide import starting_box
from volpomp.runs.run import Run
from volpomp.runs.searches import bounds_of

#: Fewer returns are refused, as they barely outnumber the parameters. ``SHORT`` draws a caution.
FEWEST = 10
#: A series is constant if its standard deviation is below this share of its largest value, which is
#: near the rounding error of the filter's single precision.
CONSTANT_BELOW = 1e-6


def usual_spelling(name: str) -> str:
    """A built-in model's name as tables give it, however it was typed."""
    name = name.strip().lower().replace("_", "-")
    return "basic-sv" if name == "basic" else name


def named_model(model: Any) -> Model:
    """Return the model itself, or the built-in one of that name."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        hint = "; call it, to get the model" if callable(model) else ""
        raise ValueError(f"the model comes first, as a name or a Model, not {model!r:.60}{hint}")
    if build := NAMED.get(usual_spelling(model)):
        return build()
    raise ValueError(
        f"there is no model {model!r}; choose from {', '.join(NAMED)}, or garch, gjr, tarch, "
        "aparch, egarch, two-component-egarch, beta-t-egarch or two-component-beta-t-egarch, "
        "with an optional -t or -skew-t"
    )


def make_run(level: int | None, seed: int | None, run: Run | None) -> Run:
    """Return ``run``, or one with this level and seed."""
    given = {name: value for name, value in (("level", level), ("seed", seed)) if value is not None}
    if run is None:
        return Run(**given)  # type: ignore[arg-type]
    if not isinstance(run, Run):
        raise ValueError(f"run must be a volpomp.Run, not {run!r}")
    for name, value in given.items():
        if getattr(run, name) != value:
            raise ValueError(f"{name}={value!r} contradicts {run!r}; give only one of them")
    return run


def starting_point(
    model: Model, y: Any, start: Any, box: Any, fixed: Any
) -> tuple[dict[str, tuple[float, float]], dict[str, float]]:
    """Check ``start``, ``box`` and ``fixed``, as :func:`volpomp.fit` takes them.

    Returns the starting range ``(low, high)`` of each free parameter for which the caller gave a
    value or a range, and the value of each fixed parameter. The model's guide supplies the rest.
    """
    for option, value in (("start", start), ("box", box)):
        if value is not None and not hasattr(value, "keys"):
            raise ValueError(
                f"{option} must give the parameters by name: {', '.join(model.params)}"
            )
    own = {**dict({} if box is None else box), **dict({} if start is None else start)}
    names = list(fixed.keys()) if hasattr(fixed, "keys") else held_names(fixed or ())
    own |= dict(fixed) if hasattr(fixed, "keys") else {}
    model.require_known([*own, *names])
    if vague := [name for name in names if name not in own or np.ndim(own[name])]:
        raise ValueError(
            f"give {vague[0]} one value to be held at, as in fixed={{'{vague[0]}': 1}}"
        )
    usual = starting_box(model, y) if guide_of(model) else {}
    if absent := [name for name in model.params if name not in own and name not in usual]:
        raise ValueError(
            f"model {model.name!r} needs start= (a value) or box= (a range) for {', '.join(absent)}"
        )
    bounds = bounds_of(model, usual | own)
    for name, (_, high) in bounds.items():
        if name not in names and high == model.supports[name].low:
            raise ValueError(
                f"{name} cannot be estimated from its bound, {high:g}; start above it, or hold it "
                f"there with fixed={{{name!r}: {high:g}}}"
            )
    held = {name: bounds[name][0] for name in model.params if name in names}
    return {name: bounds[name] for name in bounds if name in own and name not in held}, held


def _joined(old: pd.Index, new: pd.Index, labelled: bool) -> pd.Index:
    """Join the old and new row labels, or number all rows if the new do not continue the old."""
    counts = [pd.api.types.is_integer_dtype(part) for part in (old, new)]
    restarts = counts[1] and (new[0] <= 1 or not counts[0] or not old.is_monotonic_increasing)
    if not labelled or restarts or counts[0] != counts[1]:
        first = int(old[0]) if isinstance(old, pd.RangeIndex) and old.step == 1 else 1
        return pd.RangeIndex(first, first + len(old) + len(new), name="n")
    if (repeated := old.intersection(new)).size:
        label = str(repeated[0]).removesuffix(" 00:00:00")
        raise ValueError(f"the fit already holds {label}; give only the later observations")
    zones = [getattr(part, "tz", None) for part in (old, new)]
    if zones.count(None) == 1 or (
        isinstance(old, pd.DatetimeIndex) != isinstance(new, pd.DatetimeIndex)
    ):
        raise ValueError(f"the new labels are {new.dtype}, and the fit's are {old.dtype}")
    return old.append(new.tz_convert(zones[0]) if zones[0] else new)


@dataclass(frozen=True)
class Sample:
    """Observations as they were given, and the mean that is subtracted for the model.

    ``column_dates`` holds the rows' dates where those are not in the index.
    """

    raw: Observations
    mean: float
    column_dates: pd.DatetimeIndex | None = None

    @classmethod
    def read(cls, model: Model, y: Any, covariates: Any = None, missing: str = "raise") -> "Sample":
        """Check that ``y`` can be fitted. The mean is 0 unless the model's guide asks to demean."""
        raw, guide = observations(model, y, covariates, missing), guide_of(model)
        seen = returns_in(model, raw.values)
        if guide and len(seen) < FEWEST:
            raise ValueError(f"a fit takes at least {FEWEST} observations, not {len(seen)}")
        if guide and not seen.std() > CONSTANT_BELOW * np.abs(seen).max():
            raise ValueError("the returns are constant, so they have no volatility to model")
        demean = guide and guide.demean and len(model.observed) == 1
        table = as_frame(y)
        in_column = isinstance(table, pd.DataFrame) and dates_of(raw.index) is None
        dates = dates_of(raw.index, table) if in_column else None
        return cls(raw, float(seen.mean()) if demean else 0.0, dates)

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The rows' dates, if they have any."""
        return dates_of(self.raw.index) if self.column_dates is None else self.column_dates

    @property
    def data(self) -> Observations:
        """The observations less the mean, as the model sees them."""
        return replace(self.raw, values=self.raw.values - self.mean)

    def extended(self, model: Model, y: Any, covariates: Any, missing: str) -> "Sample":
        """Append observations, which may be a single number, or all missing."""
        y, labelled = [y] if np.isscalar(y) else y, isinstance(y, pd.Series | pd.DataFrame)
        if blank := missing == "skip" and np.all(pd.isna(y)):
            y = y.fillna(0) if labelled else np.zeros(np.shape(y))
        old, new = self.raw, observations(model, y, covariates, missing)
        if blank:
            new.values[:] = np.nan
        index = _joined(old.index, new.index, labelled)
        dates, before = None, self.dates
        after = None if before is None else dates_of(new.index, as_frame(y), before[-1])
        if before is None or after is None:
            require_new(old, new, return_column(model), labelled)
        else:
            relabelled = dates_of(index) is None
            require_later(before, after, relabelled)
            dates = before.append(after) if relabelled else None
        covariates = {n: np.append(v, new.covariates[n]) for n, v in old.covariates.items()}
        joined = Observations(np.vstack([old.values, new.values]), index, covariates)
        return Sample(joined, self.mean, dates)


def returns_model() -> Model:
    """The model by which one series of returns is checked and labelled, where a fit has no Model.

    GARCH fits have none. Any built-in model of returns would serve, since its dynamics are unused.
    """
    return basic_sv()


def read_returns(y: Any, missing: str = "raise") -> Sample:
    """Check one series of returns, and find the mean to subtract from it."""
    return Sample.read(returns_model(), y, None, missing)


def as_table(data: Observations, columns: Any) -> Any:
    """The observations as a Series or, with several columns, a DataFrame."""
    return pd.DataFrame(data.values, data.index, list(columns)).squeeze(axis="columns")


def keywords(model: Model | None, data: Observations) -> Mapping[str, Any]:
    """Return ``y`` and any ``covariates`` and ``missing``, as keywords for a public function.

    ``model`` is None for the GARCH family.
    """
    return {"y": as_table(data, model.observed if model else ["y"]), **data.options}
