"""Cache keys: a hash of everything that a result depends on, the same on every platform.

A value is first turned into a description, made of nested lists that JSON can hold, and the key is
the start of that text's SHA-256 hash. The user's functions and those in ``volpomp.models`` are
described by their source and the variables that they read; other functions by their names, defaults
and closures.

Saved results outlive releases. Any change to a description changes its key, so add a part only for
values that the present description fails to tell apart.
"""

import dataclasses
import datetime
import enum
import functools
import hashlib
import inspect
import json
import os
import types
import warnings
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volpomp import models
from volpomp._moved import cache_name
from volpomp.compiler.purity import is_built_in
from volpomp.core.guide import named_return_column
from volpomp.core.model import Model
from volpomp.errors import CacheWarning
from volpomp.runs import dependencies, retired, sources

#: Library functions enter a key by name, so editing one changes no key. Raising this number
#: invalidates every saved result. To invalidate one kind only, add a rule to ``retired``.
ALGORITHM_VERSION = 2

#: The functions that make the built-in models, by name.
BUILDERS: dict[str, Any] = {
    build.__name__: build
    for build in (*models.NAMED.values(), models.bar_sv)
    if inspect.isfunction(build)
}
#: The tasks, and the calls in a user's task, whose results depend on a model's guide.
_READING_GUIDES = {"refit", "fit", "compare", "rolling", "posterior", "starting_box", "guide"}
_READING_GUIDES |= {"forecast", "predictive", "posterior_forecast", "outlook_part"}

#: Packages whose objects, such as loggers and locks, affect no result.
_INERT = ("logging", "_thread", "threading", "typing", "_abc")
#: Hexadecimal digits in a key: 128 bits rule out collisions, and keep file names short.
_KEY_LENGTH = 32


class _ModuleName(NamedTuple):
    """Stands for a module of which only some attributes are used."""

    name: str


def digest(value: Any) -> str:
    """Return a key that changes whenever ``value``, or code that it holds, does."""
    return _digest(value, [])


def replicate_keys(
    function: Any,
    arguments: Mapping[str, Any],
    cases: Sequence[Mapping[str, Any]],
    seeds: Sequence[int],
) -> list[str]:
    """Return the key of ``function(seed=seed, **arguments, **case)`` for each seed and case."""
    common: list[Any] = []
    shared, found = _digest([function, sorted(arguments.items())], common), []
    usual, usual_guides = retired.faults(common), _guides(common)
    for seed, case in zip(seeds, cases, strict=True):
        met: list[Any] = []
        key = _digest([shared, seed, sorted(case.items())], met)
        faults = retired.faults(common + met) if case else usual
        key = digest([key, faults]) if faults else key
        guides = _guides(common + met) if case else usual_guides
        found.append(digest([key, guides]) if guides else key)
    return found


def built_in_call(model: Model) -> tuple[str, dict[str, Any]] | None:
    """The builder and options that give this model, if it is built in with nothing replaced."""
    guesses = {"lag": int(model.lag), "errors": model.name.rpartition(", ")[2]}
    guesses |= {"response": "robust"} if model.name.startswith("robust ") else {}
    for name, build in BUILDERS.items() if is_built_in(model) else ():
        options = {k: guesses[k] for k in inspect.signature(build).parameters if k in guesses}
        try:
            stock = _built_in_digest(name, *options.items())
            if stock[0] == model.name and stock[1] == digest([model, model.guide]):
                return name, options
        except (TypeError, ValueError):  # No such options, or an object that no built-in one holds.
            continue
    return None


@functools.cache
def _built_in_digest(builder: str, *options: tuple[str, Any]) -> tuple[str, str]:
    """The name and the hash of the built-in model that this builder makes with these options."""
    model = BUILDERS[builder](**dict(options))
    return model.name, digest([model, model.guide])


def _guides(met: Sequence[Any]) -> list[Any]:
    """The guides that a computation may read, with their models' names.

    A model's description leaves its guide out, since no filter reads it. A built-in model's own
    guide follows from the rest, and so is left out here too.
    """
    if not retired.called_in(met) & _READING_GUIDES:
        return []
    found = [value for value in met if isinstance(value, Model)]
    # Every built-in model of one asset has a guide, so one without has had it taken away.
    guided = (
        m for m in found if m.guide or (is_built_in(m) and named_return_column(m) is not None)
    )
    return [[model.name, model.guide] for model in guided if not built_in_call(model)]


def _digest(value: Any, met: list[Any]) -> str:
    """Hash ``value``, and append the objects found inside it to ``met``."""
    text = json.dumps([ALGORITHM_VERSION, _describe(value, (), met)])
    return hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]


def _describe(value: Any, path: tuple[int, ...], met: list[Any]) -> Any:
    """Return the description of ``value`` and of its dependencies.

    ``path`` holds the ids of the enclosing values, to detect cycles. Every object visited is
    appended to ``met``, except those inside a model or a pandas index; the rules in ``retired``
    examine that list.
    """
    if id(value) in path:
        return ["recursion", path.index(id(value))]
    met.append(value)
    within = [] if isinstance(value, Model | pd.Index) else met

    def each(*parts: Any) -> list[Any]:
        return [_describe(part, (*path, id(value)), within) for part in parts]

    plain = _describe_by_type(value, each)
    if type(value) in (int, float, str, tuple, list):  # These have no dependencies.
        return plain
    try:
        needed = each(*dependencies.find(value))
    except TypeError as error:
        warnings.warn(f"{error}. This result will not be reused", CacheWarning, stacklevel=2)
        needed = [os.urandom(16).hex()]
    return ["with", plain, *needed] if needed else plain


def _describe_by_type(value: Any, each: Any) -> Any:
    """Describe a value by its type; ``each(*parts)`` returns the descriptions of its parts."""
    match value:
        case None | bool() | str():
            return value
        case Integral() | np.bool_():
            return int(value)
        case Real():
            # Twelve digits hide a platform's last-bit differences in, say, exp(-4.5).
            return ["real", f"{float(value):.11e}"]
        case Model():
            roles = ["states", "params", "initial_params", "observed", "lag", "draw", "cdf"]
            roles += ["covariates"] if value.covariates else []
            density = value.programs.get("log_density", value.log_density)
            programs = value.programs["initial"], value.programs["step"], density
            return ["model", *each(*programs, *(getattr(value, role) for role in roles))]
        case pd.Series() | pd.DataFrame():
            columns = list(value.columns) if value.ndim == 2 else None
            return ["table", *each(columns, value.index, value.to_numpy())]
        case pd.DatetimeIndex():
            utc = (value.tz_convert(None) if value.tz else value).to_numpy()
            return ["dates", *each(str(value.tz), utc.astype("M8[us]").astype(np.int64))]
        case pd.Index():
            return ["index", *each(value.to_numpy())]
        case np.ndarray() if value.dtype.kind in "biuf":
            data = np.ma.filled(value, np.nan).astype("<f8" if value.dtype.kind == "f" else "<i8")
            return ["array", value.shape, hashlib.sha256(data.tobytes()).hexdigest()]
        case np.ndarray():
            return ["array", *each(value.tolist(), *value.dtype.names or ())]
        case _ModuleName():
            return ["module", value.name]
        case Mapping():
            return ["mapping", *each(*value.items())]
        case list() | tuple() | range():
            return ["sequence", *each(*value)]
        case set() | frozenset():
            return ["set", *sorted(each(*value), key=json.dumps)]
        case bytes() | complex() | slice() | types.EllipsisType() | Decimal() | np.dtype():
            return ["literal", repr(value)]
        case PurePath() | datetime.date() | datetime.timedelta() | pd.Period() | np.datetime64():
            return [type(value).__name__, str(value)]
        case np.random.SeedSequence():
            return ["seed", *each(value.entropy, value.spawn_key)]
        case functools.partial() | functools.partialmethod():
            return ["partial", *each(value.func, value.args, value.keywords)]
        case types.MethodType():
            return ["method", *each(value.__self__, value.__func__)]
        case property():
            return ["property", *each(value.fget, value.fset)]
        case functools.cached_property():
            return ["property", *each(value.func)]
        case types.CodeType():
            return ["bytecode", *each(value.co_code, value.co_consts, value.co_names)]
        case types.ModuleType():
            return ["module", value.__name__]
        case types.FunctionType():
            return ["function", *each(*_function_parts(value))]
        case type() if dependencies.is_user_code(value):
            return ["class", *each(value.__qualname__, dependencies.members(value))]
        case type() | np.ufunc() | types.BuiltinFunctionType():
            return ["library", value.__name__]
        case enum.Enum():
            return [type(value).__name__, *each(value.name, value.value)]
        case types.GenericAlias():  # Named in the annotations of an inner function.
            return ["alias", *each(value.__origin__, value.__args__)]
        case types.UnionType():
            return ["union", *each(value.__args__)]
        case types.SimpleNamespace():
            return ["namespace", *each(vars(value))]
    return _describe_object(value, each)


def _describe_object(value: Any, each: Any) -> Any:
    """Describe an object of any other type, or raise ``TypeError`` if there is no way to."""
    kind = type(value)
    if hasattr(value, "_identity"):
        return [cache_name(kind), *each(value._identity())]
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # A frozen SciPy distribution.
        return ["distribution", *each(value.dist.name, value.args, value.kwds)]
    if dataclasses.is_dataclass(value):
        return [
            cache_name(kind),
            *each(*(getattr(value, name) for name in dependencies.fields(value))),
        ]
    for name in ("py_func", "__wrapped__", "pyfunc"):  # numba, functools and np.vectorize.
        if (inner := getattr(value, name, None)) is not None:
            return each(inner)
    if dependencies.is_distribution(value):
        return [kind.__name__, *each(value.name, value.a, value.b)]
    if dependencies.is_plain(kind) or kind.__module__.partition(".")[0] in _INERT:
        return [kind.__name__]
    columns = getattr(value, "column_names", getattr(value, "columns", None))
    if isinstance(columns, list):  # A table of polars or Arrow.
        return ["table", *each({name: np.asarray(value[name]) for name in columns})]
    raise TypeError(
        f"cannot tell when a {kind.__name__} has changed, so a result that depends on one "
        "cannot be cached; use numbers, arrays, tables, models and functions"
    )


def _function_parts(function: Any) -> Iterator[Any]:
    """Yield what identifies a function: its closure, its defaults, and its name or source.

    With the source come the global variables that it reads.
    """
    own = dependencies.is_user_code(function)
    yield [_shallow(value) if own else value for value in sources.enclosed(function).values()]
    yield function.__defaults__, function.__kwdefaults__
    module = function.__module__ or ""
    if not (own or module.startswith("volpomp.models.")):
        yield module.split(".")[0], function.__qualname__
        return
    yield sources.source(function.__code__) or function.__code__
    names = sorted(sources.names(function.__code__))
    for name in sorted(sources.globals_read(function.__code__)):
        if name in function.__globals__:
            used = function.__globals__[name]
            yield name, _shallow(used)
            if dependencies.is_user_module(used):
                yield {n: _shallow(getattr(used, n)) for n in names if n in vars(used)}


def _shallow(value: Any) -> Any:
    """Replace a module by its name, so that its unused contents stay out of the key."""
    return _ModuleName(value.__name__) if isinstance(value, types.ModuleType) else value
