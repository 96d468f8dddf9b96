"""Finding the global variables, closures and attributes that a model's functions can read.

Tracing records the present value of each as a constant. That is wrong for a random number or an
iterator, and for a variable that is edited later while ``draw`` goes on reading it. ``purity`` uses
what is found here to refuse such models.
"""

import dis
import functools
import io
import random
import types
import zlib
from collections.abc import Callable, Iterator
from numbers import Number
from typing import Any

import numpy as np

_LIBRARIES = ("volpomp", "numpy", "scipy", "pandas", "numba", "builtins", "math", "random")
_NEW_GENERATORS = {"default_rng", "RandomState", "SystemRandom", "Random", "urandom"}
_DRAWS = {"rvs", "urandom", *np.random.__all__, *random.__all__} - {"seed", "power", "f"}
#: A longer container is taken for data, and is not searched: that would slow every filter.
_MOST_ITEMS = 200


def _in_library(value: Any) -> bool:
    name = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
    return (name or "").split(".")[0] in _LIBRARIES


def _code_names(code: types.CodeType) -> list[str]:
    """The global and attribute names in ``code``, and in the functions defined inside it."""
    nested = [part for part in code.co_consts if isinstance(part, types.CodeType)]
    return [*code.co_names, *(name for part in nested for name in _code_names(part))]


def _dotted_names(code: types.CodeType) -> Iterator[str]:
    """Yield the dotted names, such as ``np.random.normal``, that start outside the function."""
    name = ""
    for step in dis.get_instructions(code):
        if name and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            name += f".{step.argval}"
        else:
            yield name
            name = step.argval if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF") else ""


class OutsideValues:
    """The values that some functions can read, by name, and the names that their code uses."""

    def __init__(self, *functions: Any) -> None:
        self.names: dict[str, None] = {}
        known = -1
        while known < len(self.names):  # An attribute may be named only by code found later.
            known = len(self.names)
            self.values: list[tuple[str, Any]] = []
            self._seen: set[int] = set()
            for function in functions:
                self._visit("", function)

    def _visit(self, name: str, value: Any) -> None:
        self.values.append((name, value))
        if id(value) not in self._seen:
            self._seen.add(id(value))
            for part in self._parts(name, value):
                self._visit(*part)

    def _parts(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        """Yield, with names, the values that can be read through ``value``."""
        if isinstance(value, types.FunctionType):
            for cell, label in zip(
                value.__closure__ or (), value.__code__.co_freevars, strict=True
            ):
                if cell != types.CellType():
                    yield label, cell.cell_contents
            if not _in_library(value):
                used = _code_names(value.__code__)
                self.names |= dict.fromkeys(used)
                yield from ((n, value.__globals__[n]) for n in used if n in value.__globals__)
                yield from ((name, given) for given in (value.__defaults__, value.__kwdefaults__))
        elif isinstance(value, functools.partial):
            yield from ((name, part) for part in (value.func, value.args, value.keywords))
        elif isinstance(value, types.MethodType | types.BuiltinMethodType):
            yield name, value.__self__
            yield name, getattr(value, "__func__", None)
        elif isinstance(value, property):
            yield name, value.fget
        elif isinstance(value, dict | list | tuple):
            if len(value) <= _MOST_ITEMS:
                yield from (
                    (name, v) for v in (value.values() if isinstance(value, dict) else value)
                )
        elif not _in_library(value if isinstance(value, types.ModuleType | type) else type(value)):
            for owner in (value, *(value if isinstance(value, type) else type(value)).__mro__[:-1]):
                members = getattr(owner, "__dict__", {})
                wanted = [n for n in (*self.names, "__call__") if n in members]
                yield from ((f"{name}.{n}".lstrip("."), members[n]) for n in wanted)

    def snapshot(self) -> dict[str, str]:
        """Describe the numbers, strings, arrays and functions by text that changes if they do."""
        found: dict[str, str] = {}
        for name, value in self.values:
            if isinstance(value, types.FunctionType):
                value = repr((value.__code__.co_code, value.__code__.co_names, _literals(value)))
            elif not isinstance(value, type | Number) and hasattr(value, "__array__"):
                array = np.asarray(value)
                value = str(array) if array.dtype.hasobject else zlib.crc32(array.tobytes())
            if isinstance(value, Number | str):
                found[name] = f"{found.get(name, '')} {value!r}"
        return found

    def generators(self) -> list[Any]:
        """The random generators among the values, and the global ones of NumPy and Python."""
        kinds = (np.random.Generator, np.random.RandomState, random.Random)
        found = [v for _, v in self.values if type(v) in kinds]
        return [np.random.random.__self__, random.random.__self__, *found]  # type: ignore[attr-defined]

    @property
    def makes_generator(self) -> bool:
        return bool(_NEW_GENERATORS & set(self.names))

    def random_call(self) -> str:
        """Name the call that seems to draw from an outside generator, for an error message."""
        own = {
            n: v for n, v in self.values if isinstance(v, types.FunctionType) and not _in_library(v)
        }
        functions = [v for n, v in self.values if n in own and hasattr(v, "__code__")]
        outer = [n for f in functions for n in _dotted_names(f.__code__) if n not in own]
        for names in (outer, self.names):
            if calls := [name for name in names if name.rpartition(".")[2] in _DRAWS]:
                return " or ".join(dict.fromkeys(calls))
        return "a random generator"

    def iterator(self) -> str | None:
        """The name of an outside iterator that the code advances."""
        if not {"next", "__next__"} & set(self.names):
            return None
        advancing = (n for n, v in self.values if isinstance(v, Iterator))
        files = {n for n, v in self.values if isinstance(v, io.IOBase)}
        return next((name for name in advancing if name not in files), None)


def _literals(function: types.FunctionType) -> list[Any]:
    return [c for c in function.__code__.co_consts if not isinstance(c, types.CodeType)]


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return (
        generator.getstate() if isinstance(generator, random.Random) else generator.get_state(False)
    )


def _restore(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.set_state(state)


def _mark(state: Any) -> Any:
    """Convert a generator's state to a form that ``==`` can compare."""
    if isinstance(state, dict):
        return [_mark(part) for part in state.values()]
    return state.tobytes() if isinstance(state, np.ndarray) else state


def watched(call: Callable[[], Any], generators: list[Any]) -> tuple[Any, list[Any]]:
    """Run ``call``, and detect which of ``generators`` it draws from.

    Returns its result, and the final states of the generators that it used. Those generators are
    then restored to their earlier states.
    """
    before = [_state(generator) for generator in generators]
    result, moved = call(), []
    for generator, state in zip(generators, before, strict=True):
        if (mark := _mark(_state(generator))) != _mark(state):
            moved.append(mark)
            _restore(generator, state)
    return result, moved
