"""One task of a rolling evaluation: fit to the past, forecast what follows, and pack it."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.core.guide import guide_of
from volpomp.core.model import Array, Model
from volpomp.errors import FilterError
from volpomp.evaluation.out_of_sample import PIT, RISK, SCORE, Terms, out_of_sample_forecasts
from volpomp.mle.comparison import FAMILY, FIELD, compare
from volpomp.mle.fitter import fit, garch_settings
from volpomp.mle.result import Fit
from volpomp.runs.run import Run

#: How to make a fit: a name, a model, or a function of the past returns and a seed.
Recipe = str | Model | Callable[[pd.Series, int], Fit]
#: Names that stand for several models, of which AIC chooses one at each refit.
GROUPS = (FAMILY, FIELD)
#: The fallback model, used wherever a model has no forecast, so that every model is judged on every
#: day.
STAND_IN = "garch-t"

#: Codes of the cautions about a fit that affect its forecasts. Convergence is reported separately.
_OF_FORECASTS = (
    "autocorrelation",
    "zeros",
    "outlier",
    "filter",
    "gaps",
    "iid",
    "runaway",
    "collapse",
)
#: Models whose log-variance is linear in the errors. With t errors, their expected shortfall over
#: several days is infinite.
_LINEAR_IN_ERRORS = ("EGARCH", "two-component EGARCH")
#: Stored inverse hyperbolic sines are multiples of this: an error of about 0.05% in a large value.
_STEP = 1e-3
#: Values are multiplied by this first, into the range where that error is relative, not absolute.
_GAIN = 10
#: sinh overflows at this value, which therefore stands for infinity.
_INFINITE = 711


def _fitted(recipe: Recipe, past: pd.Series, level: int, seed: int) -> Fit:
    """Fit ``recipe`` to the returns ``past``. A user's function must fit exactly those returns."""
    if isinstance(recipe, str | Model):
        run = Run(level, seed, workers=1, scheduler=False, cache=False)
        return (
            compare(past, recipe, run=run).best if recipe in GROUPS else fit(recipe, past, run=run)
        )
    found = recipe(past.copy(), seed)
    if not isinstance(found, Fit):
        raise ValueError(f"a function among the models must return a Fit, not {found!r:.60}")
    if not np.array_equal(found.sample.raw.values, past.to_numpy()[:, None]):
        raise ValueError(
            f"the fit of {found.name!r} is not to the returns that its function was given; pass "
            "them to volpomp.fit unchanged"
        )
    if found.model and found.model.covariates:
        raise ValueError(f"model {found.name!r} has covariates, whose future is not known")
    return found


def refit(seed: int, recipe: Recipe, y: pd.Series, first: int, terms: Terms) -> dict[str, Any]:
    """Task: fit to ``y[:first]``, and forecast the rest.

    Returns the ``daily`` and ``periods`` tables as :func:`_packed` encodes them, and ``about``, a
    JSON description of the fit. ``STAND_IN`` fills the rows for which the model has no forecast.
    """
    past, values = y.iloc[:first], y.to_numpy()
    with doubts.collected():  # The cautions that matter are kept in the fit.
        try:
            found = _fitted(recipe, past, terms.level, seed)
            remark = "" if found.converged else " ".join(found.warnings[:1])
        except FilterError as error:
            found, remark = None, f"The fit failed: {error}"
    with doubts.collected() as raised:
        tables = out_of_sample_forecasts(found, values, first, terms, seed)
    needed = slice(PIT, terms.shortfalls.start)
    absent = [~np.isfinite(t[:, needed]).all(axis=1) | np.isnan(t[:, SCORE]) for t in tables]
    if any(rows.any() for rows in absent):
        fallbacks = out_of_sample_forecasts(
            _fitted(STAND_IN, past, 1, seed), values, first, terms, seed
        )
        for table, fallback, rows in zip(tables, fallbacks, absent, strict=True):
            table[rows, PIT:] = fallback[rows, PIT:]
            # A score that the model did earn stands, however low.
            np.copyto(table[:, SCORE], fallback[:, SCORE], where=np.isnan(table[:, SCORE]))
    if not all(np.isfinite(table[:, needed]).all() for table in tables):
        raise FilterError(f"even {STAND_IN} gives no forecast after {past.index[-1]}")
    unknown: list[Any] = [~np.isfinite(table[:, terms.shortfalls]).all(axis=1) for table in tables]
    for table, rows in zip(tables, unknown, strict=True):
        table[rows, terms.shortfalls] = table[
            rows, RISK.start : needed.stop
        ]  # NaN cannot be packed.
    cautions = [c for c in found.cautions if c.code in _OF_FORECASTS] if found else []
    guide = found and found.model and guide_of(found.model)
    unit = float(past.std())
    about = {
        "fitted": found.name if found else "",
        "converged": bool(found and found.converged),
        "stand-in days": int(absent[0].sum()),
        "stand-in periods": int(absent[1].sum()),
        "remark": remark,
        "mean": found.mean if found else math.nan,
        "params": {n: float(f"{v:.7g}") for n, v in found.params.items()} if found else {},
        "cautions": [*cautions, *doubts.as_sentences(raised)],
        "robust": bool(guide and guide.robust),
        "unknown shortfalls": [np.flatnonzero(rows).tolist() for rows in unknown],
    }
    daily, periods = (_packed(table, unit, terms) for table in tables)
    return {"daily": daily, "periods": periods, "about": json.dumps([unit, about])}


def _packed(table: Array, unit: float, terms: Terms) -> Any:
    """Quantise and delta-encode a table, so that it compresses to about four bytes a row.

    1. Each value is freed of the returns' ``unit``, and its inverse hyperbolic sine is rounded to a
       multiple of ``_STEP``. The PIT is kept only below the largest tail probability.
    2. The risks are differenced across columns and across days, which leaves small integers.
    3. Zigzag encoding (0, -1, 1, -2 to 0, 1, 2, 3) makes the integers non-negative.
    4. The integers are split into three byte planes, of which the upper two are mostly zero.

    The result is shaped (3, columns, rows).
    """
    depth = np.maximum(1 - table[:, PIT] / max(terms.probabilities), 0)
    free = np.vstack(
        [table[:, SCORE] + math.log(unit), _GAIN * depth, _GAIN * table[:, RISK].T / unit]
    )
    codes = np.rint(np.arcsinh(free).clip(-_INFINITE, _INFINITE) / _STEP).astype(np.int64)
    codes[RISK] = np.diff(np.diff(codes[RISK], axis=0, prepend=0), axis=1, prepend=0)
    zigzag = 2 * np.abs(codes) - (codes < 0)
    return np.array([zigzag >> shift for shift in (0, 8, 16)]).astype(np.uint8)


def unpacked(record: Mapping[str, Any], terms: Terms) -> tuple[Array, Array, dict[str, Any]]:
    """Decode a record of :func:`refit`: the daily table, the period table and the fit's details."""
    (unit, about), tables = json.loads(record["about"]), []
    about = {"cautions": [], "robust": False} | about  # Early records lack these.
    about["cautions"] = [doubts.Caution(*pair) for pair in about.pop("cautions")]
    # Early records hold a simulated value for a shortfall that does not exist.
    settings = garch_settings(about["fitted"]) or {}
    infinite = settings.get("model") in _LINEAR_IN_ERRORS and settings["errors"] != "normal"
    early: list[Any] = [[], slice(None) if infinite and terms.horizon > 1 else []]
    unknown = about.pop("unknown shortfalls", early)
    for planes, rows in zip((record["daily"], record["periods"]), unknown, strict=True):
        zigzag = np.tensordot([1, 1 << 8, 1 << 16], planes.astype(np.int64), 1)
        codes = np.where(zigzag % 2, -(zigzag + 1) // 2, zigzag // 2)
        codes[RISK] = codes[RISK].cumsum(axis=0).cumsum(axis=1)
        with np.errstate(over="ignore"):
            table = np.sinh(codes.T * _STEP)
        table[:, SCORE] -= math.log(unit)
        table[:, PIT] = np.maximum(1 - table[:, PIT] / _GAIN, 0) * max(terms.probabilities)
        table[:, RISK] *= unit / _GAIN
        table[rows, terms.shortfalls] = math.nan
        tables.append(table)
    return tables[0], tables[1], about
