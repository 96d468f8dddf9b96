"""Exact fits as cached replicates."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from volpomp.inference.grid_fit import GridFit, grid_fit
from volpomp.inference.inputs import held_names
from volpomp.models.interface import Model

if TYPE_CHECKING:
    from volpomp.runs.run import Run


def exact_fit(seed: int, model: Model, y: Any, start: Mapping[str, float], held: list[str]) -> Any:
    fit = grid_fit(model, y, start, fixed=held)
    return vars(fit) | {
        "params": list(fit.params.values()),
        "se": list(fit.se.values()),
        "covariance": fit.covariance.to_numpy(),
        "intervals": fit.intervals.to_numpy(),
    }


def cached_grid_fit(
    run: "Run", model: Model, y: Any, start: Mapping[str, float], *, fixed: Iterable[str] = ()
) -> GridFit:
    """Return :func:`grid_fit` through the cache of ``run``. The level makes no difference."""
    start = model.checked(start)
    held = sorted(held_names(fixed))
    free = [name for name in start if name not in held]
    (record,) = run.replicate(exact_fit, 1, model=model, y=y, start=start, held=held)
    return replace(
        GridFit(**record),
        params=dict(zip(start, record["params"].tolist(), strict=True)),
        se=dict(zip(free, record["se"].tolist(), strict=True)),
        covariance=pd.DataFrame(record["covariance"], free, free),
        intervals=pd.DataFrame(record["intervals"], free, ["low", "high"]),
        model=model.name,
    )
