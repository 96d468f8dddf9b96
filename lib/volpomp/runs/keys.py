"""Cache keys: a digest of everything a result depends on, the same on every platform."""

import ast
import dataclasses
import datetime
import dis
import functools
import hashlib
import inspect
import json
import sysconfig
import types
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from volpomp.models.interface import Model

#: Raise this whenever a change to the library alters what a seed gives. Library functions enter a
#: key by name, so this number is all that retires their old results.
ALGORITHM_VERSION = 2

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def digest(value: Any) -> str:
    """Return a key that changes whenever ``value``, or code that it holds, does."""
    text = json.dumps([ALGORITHM_VERSION, _describe(value, ())])
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _describe(value: Any, path: tuple[int, ...]) -> Any:
    if id(value) in path:
        return ["recursion", path.index(id(value))]

    def each(*parts: Any) -> list[Any]:
        return [_describe(part, (*path, id(value))) for part in parts]

    match value:
        case None | bool() | str():
            return value
        case Integral() | np.bool_():
            return int(value)
        case Real():
            # Twelve digits hide a platform's last-bit differences in, say, exp(-4.5).
            return ["real", f"{float(value):.11e}"]
        case Model():
            roles = ("states", "params", "initial_params", "observed", "lag", "draw", "cdf")
            density = value.programs.get("log_density", value.log_density)
            programs = value.programs["initial"], value.programs["step"], density
            return ["model", *each(*programs, *(getattr(value, role) for role in roles))]
        case pd.Series() | pd.DataFrame():
            columns = list(value.columns) if value.ndim == 2 else None
            return ["table", *each(columns, value.index, value.to_numpy())]
        case pd.DatetimeIndex():
            return ["dates", *each(str(value.tz), value.values.astype("M8[us]").astype(np.int64))]
        case pd.Index():
            return ["index", *each(value.to_numpy())]
        case np.ndarray() if value.dtype.kind in "biuf":
            data = np.ma.filled(value, np.nan).astype("<f8" if value.dtype.kind == "f" else "<i8")
            return ["array", value.shape, hashlib.sha256(data.tobytes()).hexdigest()]
        case np.ndarray():
            return ["array", *each(value.tolist())]
        case Mapping():
            return ["mapping", *each(*value.items())]
        case list() | tuple() | range():
            return ["sequence", *each(*value)]
        case set() | frozenset():
            return ["set", *sorted(each(*value), key=json.dumps)]
        case bytes() | complex() | slice() | types.EllipsisType():
            return ["literal", repr(value)]
        case PurePath() | datetime.date() | datetime.timedelta():
            return [type(value).__name__, str(value)]
        case np.random.SeedSequence():
            return ["seed", *each(value.entropy, value.spawn_key)]
        case functools.partial():
            return ["partial", *each(value.func, value.args, value.keywords)]
        case types.MethodType():
            return ["method", *each(value.__self__, value.__func__)]
        case types.CodeType():
            return ["bytecode", *each(value.co_code, value.co_consts, value.co_names)]
        case types.ModuleType():
            return ["module", value.__name__]
        case types.FunctionType():
            return ["function", *each(*_function_parts(value))]
        case type() if _is_readers_own(inspect.getmodule(value)):
            members = {k: v for k, v in vars(value).items() if not k.startswith("__")}
            return ["class", *each(value.__qualname__, members)]
        case type() | np.ufunc() | types.BuiltinFunctionType():
            return ["library", value.__name__]
    if hasattr(value, "_identity"):
        return [type(value).__name__, *each(value._identity())]
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # A frozen SciPy distribution.
        return ["distribution", *each(value.dist.name, value.args, value.kwds)]
    if dataclasses.is_dataclass(value):
        fields = (getattr(value, field.name) for field in dataclasses.fields(value))
        return [type(value).__name__, *each(*fields)]
    if (
        inner := getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
    ) is not None:
        return each(inner)
    raise TypeError(
        f"cannot tell when a {type(value).__name__} has changed, so a result that depends on one "
        "cannot be cached; use numbers, arrays, tables, models and functions"
    )


def _is_readers_own(module: types.ModuleType | None) -> bool:
    """Whether the module's code may change without a new release of some package."""
    if module is None or module.__name__ == "__main__":
        return True
    origin = getattr(module, "__file__", None)
    ours = module.__name__.split(".")[0] == "volpomp"
    return origin is not None and not ours and not origin.startswith(_INSTALLED)


def _function_parts(function: Any) -> Iterator[Any]:
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    yield function.__defaults__, function.__kwdefaults__
    module = function.__module__ or ""
    if not (module.startswith("volpomp.models.") or _is_readers_own(inspect.getmodule(function))):
        yield module.split(".")[0], function.__qualname__
        return
    yield _source(function.__code__) or function.__code__
    names = sorted(set(_names(function.__code__)))
    for name in sorted(set(_globals_read(function.__code__))):
        if name in function.__globals__:
            used = function.__globals__[name]
            yield name, used
            if isinstance(used, types.ModuleType) and _is_readers_own(used):
                yield {n: getattr(used, n) for n in names if n in vars(used)}


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _names(code: types.CodeType) -> Iterator[str]:
    return (name for part in _nested(code) for name in part.co_names)


def _globals_read(code: types.CodeType) -> Iterator[str]:
    """Unlike ``co_names``, this tells the global ``y`` from the attribute in ``result.y``."""
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    return (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))


def _source(code: types.CodeType) -> str | None:
    """The function's text without comments, docstrings or annotations, if it can be trusted.

    Text, unlike bytecode, is the same in every version of Python.
    """
    try:
        return _source_within("".join(inspect.findsource(code)[0]), code)
    except (OSError, SyntaxError):
        return None


@functools.lru_cache(maxsize=512)
def _source_within(text: str, code: types.CodeType) -> str | None:
    tree, outline = ast.parse(text), _outline(code)
    rebuilt = _nested(compile(text, "", "exec", dont_inherit=True))
    if not any(c.co_name == code.co_name and _outline(c) == outline for c in rebuilt):
        return None  # The file was edited after it was imported.
    found = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and min(n.lineno for n in [node, *getattr(node, "decorator_list", [])])
        == code.co_firstlineno
        and getattr(node, "name", "<lambda>") == code.co_name
    ]
    if len(found) != 1:
        return None
    for node in ast.walk(found[0]):
        if isinstance(node, ast.FunctionDef):
            node.returns, node.body = None, node.body[ast.get_docstring(node) is not None :]
        elif isinstance(node, ast.arg):
            node.annotation = None
    return ast.unparse(found[0])


def _outline(code: types.CodeType) -> list[Any]:
    """What a function computes with, which unlike its bytecode is the same in a notebook cell."""
    kinds = ("LOAD_CONST", "LOAD_FAST", "LOAD_GLOBAL", "BINARY_OP", "COMPARE_OP", "UNARY_NEGATIVE")
    steps = (step for part in _nested(code) for step in dis.get_instructions(part))
    used = [s.argval for s in steps if s.opname in kinds and not inspect.iscode(s.argval)]
    return [code.co_firstlineno, code.co_names, used]
