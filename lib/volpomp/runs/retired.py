"""Cache invalidation: rules for the saved results that an earlier release may have got wrong.

Each rule yields the name of a fault, and that name is hashed into the cache key. An affected
computation thus gets a new key and is recomputed, while all other entries are still found. Changing
a rule, or a fault's name, changes those keys again: add another rule instead.

Throughout, ``met`` lists the objects that ``keys`` found in a task and its arguments.
"""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd

from volpomp.compiler.purity import is_built_in
from volpomp.compiler.trace import Program
from volpomp.core.model import Model
from volpomp.core.observations import require_oldest_first
from volpomp.risk.extremes import extreme_days
from volpomp.risk.successors import may_hide_rare_events
from volpomp.runs import dependencies, sources

_ON_A_GRID = {"grid_filter", "grid_fit", "exact_fit"}
_SEARCHING = {"if2", "liu_west", "search_once", "profile_point"}
_FORECASTING = {"forecast", "predictive", "rolling", "refit", "outlook_part"}
_FORECASTING |= {"posterior_forecast", "posterior_volatility"}
_GARCH_NAME, _LONGEST_NAME = r".*arch|\s*(gjr|iid)", 40
#: Operations that have a jump or a kink.
_SWITCHES = {"where", "maximum", "minimum", "sign", "absolute", "equal", "not_equal"}
_SWITCHES |= {"less", "less_equal", "greater", "greater_equal"}
#: Beyond this, float32 rounds a term such as x log x by about 0.001 at every observation.
_LARGE = 1e3


def called_in(met: Sequence[Any]) -> set[str]:
    """The names of the functions in ``met``, and every name that the user's functions mention."""
    functions = [value for value in met if isinstance(value, FunctionType)]
    called = {function.__name__ for function in functions}
    return called.union(
        *(sources.names(f.__code__) for f in functions if dependencies.is_user_code(f))
    )


def faults(met: Sequence[Any]) -> list[str]:
    """Name the faults that could affect a computation with these functions, models and data."""
    functions = [value for value in met if isinstance(value, FunctionType)]
    called = called_in(met)
    found = {"GARCH not constrained"} if _fits_garch(functions, called) else set()
    found.update(_in_forecasts(met, functions, called))
    for model in (value for value in met if isinstance(value, Model)):
        tables = (value for value in met if isinstance(value, pd.Series | pd.DataFrame))
        found.update(fault for table in tables for fault in _in_table(table, model))
        if not is_built_in(model):
            found.update(_in_model(model, called))
            found.update(["large numbers in float32"] if any(map(_is_large, met)) else [])
    return sorted(found)


def _in_forecasts(
    met: Sequence[Any], functions: Sequence[FunctionType], called: set[str]
) -> Iterator[str]:
    """Yield the faults of forecasts: simulated EGARCH-type moments, and extreme returns."""
    if not called & _FORECASTING:
        return
    own = [function for function in functions if dependencies.is_user_code(function)]
    words = [*met, *(constant for function in own for constant in function.__code__.co_consts)]
    words = [word.lower() for word in words if isinstance(word, str) and len(word) < _LONGEST_NAME]
    if "forecast" in called and any("egarch" in word or "garch-f" in word for word in words):
        yield "infinite moments simulated"
    # A rolling refit of the GARCH family uses no particles; its name is among its arguments.
    named_garch = "refit" in called and any(re.match(_GARCH_NAME, word) for word in words)
    if named_garch and not own and not any(isinstance(value, Model) for value in met):
        return
    series = (v for v in met if isinstance(v, np.ndarray) and v.dtype.kind == "f" and v.ndim)
    if any(extreme_days(v.ravel()).size for v in series if v.size == len(v)):
        yield "filter starved by an extreme return"


def _fits_garch(functions: Sequence[FunctionType], called: set[str]) -> bool:
    if "larger_egarch" in called:  # The book's, whose saved values were checked and are right.
        return False
    imported = any(
        (function.__module__ or "").startswith("volpomp.garch") for function in functions
    )
    return (imported or "garch" in called) and bool(called & {"fit", "fit_all", "benchmarks"})


def _in_table(table: Any, model: Model) -> Iterator[str]:
    """Yield the faults in reading a table: columns out of order, and rows newest first."""
    columns = list(table.columns) if table.ndim == 2 else []
    if len(columns) == len(model.observed) and not set(model.observed) <= set(columns):
        wanted = [name.casefold() for name in model.observed]
        given = [str(name).strip().casefold() for name in columns]
        if any(name in wanted and name != right for name, right in zip(given, wanted, strict=True)):
            yield "columns taken by position"
    if len(table) and not isinstance(table.index, pd.DatetimeIndex):
        try:
            require_oldest_first(table.index, "")
        except ValueError:
            yield "newest first"


def _is_large(value: Any) -> bool:
    if isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind in "iuf"):
        return bool(np.any((np.abs(value) > _LARGE) & np.isfinite(value)))
    return False


def _in_model(model: Model, called: Collection[str]) -> Iterator[str]:
    """Yield the faults that depend on the operations in a user's model."""
    if "predictive" in called and may_hide_rare_events(model):
        yield "rare risks missed"
    unbounded = [("param", name) for name, s in model.supports.items() if s.high == math.inf]
    for role, program in model.programs.items():
        random, growing = program.dependents("normal"), program.dependents(*unbounded)
        positive = _never_negative(program, model)
        for at, (operation, *operands) in enumerate(program.nodes):
            hidden = role != "log_density" and (at in random or len(model.states) > 1)
            if operation in _SWITCHES and hidden and _ON_A_GRID.intersection(called):
                yield "rare moves missed"
            elif operation == "gammaln" and at in growing and _SEARCHING.intersection(called):
                yield "search chased rounding"
            elif operation == "power" and operands[0] not in positive:
                kind, value = program.nodes[operands[1]][:2]
                if kind != "constant" or value % 1 == 0:
                    yield "power of a negative number"


def _never_negative(program: Program, model: Model) -> set[int]:
    """The positions of the nodes of a traced program that are provably not negative."""
    known: set[int] = set()
    for at, (operation, first, *others) in enumerate(program.nodes):
        if (
            operation in ("exp", "sqrt", "absolute", "expit", "cosh")
            or (operation == "constant" and first >= 0)
            or (operation == "param" and first in model.supports and model.supports[first].low >= 0)
            or (operation == "multiply" and others == [first])
            or (operation == "maximum" and known & {first, *others})
            or (operation in ("add", "multiply", "divide") and known >= {first, *others})
        ):
            known.add(at)
    return known
