"""Convert the result of ``grid_fit`` to a record that the cache can hold, and back."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from volpomp.core.model import Model
from volpomp.grid.fit import GridFit, grid_fit

_PLAIN = ("loglik", "converged", "observations")
_LABELLED = ("params", "se", "covariance", "intervals", "model")


def exact_fit(
    seed: int, model: Model, y: Any, start: Mapping[str, float], held: list[str], **given: Any
) -> Any:
    """The task behind ``Run.grid_fit``. It is deterministic, and ignores ``seed``."""
    fit = grid_fit(model, y, start, fixed=held, **given)
    return {name: getattr(fit, name) for name in _PLAIN} | {
        "params": list(fit.params.values()),
        "se": list(fit.se.values()),
        "covariance": fit.covariance.to_numpy(),
        "intervals": fit.intervals.to_numpy(),
        "others": json.dumps({n: v for n, v in vars(fit).items() if n not in _PLAIN + _LABELLED}),
    }


def restored(model: Model, held: Sequence[str], record: Mapping[str, Any]) -> GridFit:
    """Return the fit that :func:`exact_fit` recorded."""
    free = [name for name in model.params if name not in held]
    labelled = {
        "params": dict(zip(model.params, record["params"].tolist(), strict=True)),
        "se": dict(zip(free, record["se"].tolist(), strict=True)),
        "covariance": pd.DataFrame(record["covariance"], free, free),
        "intervals": pd.DataFrame(record["intervals"], free, ["low", "high"]),
        "model": model.name,
    }
    others = json.loads(record.get("others", "{}"))  # Older entries leave these at their defaults.
    others = {name: tuple(v) if isinstance(v, list) else v for name, v in others.items()}
    return GridFit(**{name: record[name] for name in _PLAIN}, **labelled, **others)
