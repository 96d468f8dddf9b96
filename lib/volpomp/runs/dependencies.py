"""Find the user's code and data that a value depends on, so that its cache key covers them.

These are methods, base classes, attributes, and whatever a function takes from the user's modules.
``origins`` decides which modules are the user's.
"""

import dataclasses
import enum
import functools
import gc
import inspect
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from volpomp.runs import sources
from volpomp.runs.origins import is_user_module_name

#: The modules of base classes that add no state to an object.
_PLAIN_BASES = ("abc", "typing", "enum")
_ADDED_BY_NAMEDTUPLE = ("_make", "_replace", "_asdict", "_field_defaults")


def is_user_code(value: Any) -> bool:
    """Whether the user wrote this module, class or function."""
    if isinstance(value, ModuleType):
        return is_user_module_name(value.__name__)
    if isinstance(value, type):
        # A class made by exec or by a factory bears the name of one of these modules.
        unnamed = value.__module__ in ("builtins", "types")
        members = vars(value).values() if unnamed else ()
        return is_user_module_name(value.__module__) or any(
            type(v) is FunctionType for v in members
        )
    if not isinstance(value, FunctionType):
        return False
    # functools.wraps gives the user's wrapper the module of what it wraps.
    home = value.__globals__.get("__name__") if hasattr(value, "__wrapped__") else None
    return is_user_module_name(value.__module__) or (home is not None and is_user_module_name(home))


def is_plain(kind: type) -> bool:
    """Whether a class and its bases are the user's, apart from bases that add no state."""
    bases = kind.__mro__[:-1]
    return is_user_code(kind) and all(
        is_user_code(b) or b.__module__ in _PLAIN_BASES for b in bases
    )


def is_distribution(value: Any) -> bool:
    """Whether this is a SciPy distribution; tested by name, to avoid importing SciPy."""
    return any(base.__name__ == "rv_generic" for base in type(value).__mro__)


def fields(value: Any) -> list[str]:
    """The fields of a dataclass or a named tuple."""
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value)]
    return list(getattr(value, "_fields", ()))


def members(kind: type) -> dict[str, Any]:
    """The attributes and methods that a class's body defines, except special methods."""
    if issubclass(kind, enum.Enum):
        found = {name: v for name, v in vars(kind).items() if not name.endswith("_")}
        return found | {name: member.value for name, member in kind.__members__.items()}
    added = [*_ADDED_BY_NAMEDTUPLE, *fields(kind)] if issubclass(kind, tuple) else []
    return {
        name: member
        for name, member in vars(kind).items()
        if not (name.startswith("__") or name in added or type(member) is MemberDescriptorType)
    }


def _special_methods(kind: type) -> dict[str, Any]:
    """The special methods, such as ``__call__``, that the user wrote and Python did not add."""

    def is_written(member: Any) -> bool:
        function = inspect.unwrap(getattr(member, "py_func", member))
        if not isinstance(function, FunctionType):
            return isinstance(function, functools.partialmethod | np.ufunc)
        home = function.__globals__.get("__name__") or "__main__"
        generated = function.__code__.co_qualname.startswith("__create_fn__")
        return is_user_module_name(home) and not (generated or home.startswith("namedtuple_"))

    special = (n for n in vars(kind) if n.startswith("__") and not n.startswith("__annotat"))
    return {name: vars(kind)[name] for name in special if is_written(vars(kind)[name])}


def is_user_module(module: Any) -> bool:
    """Whether this is a module of the user's, other than a folder without ``__init__.py``."""
    is_module = isinstance(module, ModuleType) and is_user_code(module)
    return is_module and bool(vars(module).get("__file__") or module.__name__ == "__main__")


def find(value: Any) -> Iterator[Any]:
    """Yield the code and data that ``value`` depends on, beyond what ``keys`` itself describes.

    Plain data, and a library's modules, classes and functions, yield nothing.
    """
    if isinstance(value, ModuleType | type | FunctionType):
        if is_user_code(value):
            yield from filter(None, _of_code(value))
    elif isinstance(value, BuiltinFunctionType):
        if isinstance(value.__self__, Mapping | list | tuple | set | np.ndarray | np.ufunc):
            yield value.__self__
        elif is_user_module(home := sys.modules.get(value.__module__)):  # A compiled extension.
            yield np.frombuffer(Path(vars(home)["__file__"]).read_bytes(), np.uint8)
    elif isinstance(value, np.ufunc):
        if value.__name__.endswith("(vectorized)"):  # np.frompyfunc has no attribute for it.
            yield [held for held in gc.get_referents(value) if callable(held)]
    elif is_user_code(type(value)):
        yield from _of_object(value)
    elif is_distribution(value):
        yield from (vars(value)[n] for n in ("xk", "pk", "_histogram") if n in vars(value))
    elif type(value).__name__.endswith("_frozen") and hasattr(value, "dist"):
        yield from find(value.dist)


def _of_code(value: Any) -> Iterator[Any]:
    """Yield the dependencies of a user's class, module or function."""
    if isinstance(value, type):
        yield _special_methods(value)
        parents = (*value.__bases__, type(value))
        yield [b for b in parents if is_user_code(b) or b.__module__ not in ("builtins", "typing")]
        declared = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
        yield [f.default_factory for f in declared if f.default_factory is not dataclasses.MISSING]
        return
    yield {n: v for n, v in vars(value).items() if not n.startswith("__") and n != "untraced"}
    if isinstance(value, FunctionType):
        yield [*_through_modules(value), *sources.named_in_text(value)]


def _through_modules(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and value of what a function takes from the user's modules.

    A module that is used as a whole, say as an argument, is yielded itself. A plain ``module.name``
    of a global module is left out, since ``keys`` describes it already.
    """
    read = sources.globals_read(function.__code__)
    outer = {name: value for name, value in function.__globals__.items() if name in read}
    roots = [*outer.items(), *sources.enclosed(function).items()]
    roots = [(name, v) for name, v in roots if isinstance(v, ModuleType) and is_user_code(v)]
    roots += sources.imported(function)
    for first, *rest in sorted(sources.paths(function.__code__)) if roots else ():
        for root in (value for name, value in roots if name == first):
            value = root
            taken: list[Any] = []
            while len(taken) < len(rest) and isinstance(value, ModuleType) and is_user_code(value):
                taken.append(rest[len(taken)])
                value = getattr(value, taken[-1], None)
            listed = outer.get(first) is root and is_user_module(root) and len(taken) == 1
            whole = isinstance(value, ModuleType) and is_user_code(value)
            if whole or not (listed and taken[0] in vars(root)):
                yield ".".join([first, *taken]), value


def _of_object(value: Any) -> Iterator[Any]:
    """Yield the class and the attributes of an instance of a user's class, except its fields."""
    kind, declared = type(value), {*fields(type(value)), "_fields"}
    own = [base for base in kind.__mro__ if is_user_code(base)]
    body = {n: v for b in reversed(own) for n, v in (members(b) | _special_methods(b)).items()}
    if body.keys() - declared:
        yield kind
    slots = (n for b in own for n, v in vars(b).items() if type(v) is MemberDescriptorType)
    state = {name: getattr(value, name, None) for name in slots} | getattr(value, "__dict__", {})
    wanted = {name for name in state if name not in declared and not name.startswith("__")}
    wanted -= {name for name in body if isinstance(body[name], functools.cached_property)}
    if any(b not in own and b.__module__ not in ("builtins", *_PLAIN_BASES) for b in kind.__mro__):
        # A library's base class stores internal state too, so keep only the attributes that the
        # user's methods mention.
        methods = (getattr(member, "fget", member) for member in body.values())
        codes = (inspect.unwrap(m).__code__ for m in methods if hasattr(m, "__code__"))
        wanted &= {name for code in codes for name in sources.names(code)}
    if wanted and not (isinstance(value, enum.Enum) and all(n.endswith("_") for n in wanted)):
        yield {name: state[name] for name in sorted(wanted)}
