"""Inspect a function for its cache key: its source, and the variables and modules it uses."""

import ast
import contextlib
import dis
import functools
import importlib.util
import inspect
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

from volpomp.runs.origins import is_user_module_name

#: Which of these appear depends on whether a function was compiled in a file or in a cell.
_INCIDENTAL = ("PUSH_NULL", "EXTENDED_ARG", "NOP")
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_FAST")
#: With these, a string can name a module or a variable.
_LOOKUPS = {"import_module", "__import__", "modules", "globals", "eval"}


def _nested(code: CodeType) -> Iterator[CodeType]:
    """Yield a code object, and those of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _steps(code: CodeType) -> Iterator[tuple[str, Any]]:
    """Yield each bytecode operation and its argument, normalised across Python versions."""
    for part in _nested(code):
        for step in dis.get_instructions(part):
            name = step.opname.replace("LOAD_METHOD", "LOAD_ATTR").replace("_BORROW", "")
            if name.count("_FAST") == 2:
                first, second, _ = name.split("_FAST")
                yield from zip((f"{first}_FAST", f"{second[1:]}_FAST"), step.argval, strict=True)
            elif name == "LOAD_FAST" and step.argval in part.co_cellvars + part.co_freevars:
                yield "LOAD_CLOSURE", step.argval
            elif name == "KW_NAMES":
                yield name, part.co_consts[step.arg or 0]
            elif name not in _INCIDENTAL:
                unstable = step.opcode in dis.hasjrel or isinstance(step.argval, CodeType)
                yield name.removesuffix("_CHECK"), None if unstable else step.argval


def names(code: CodeType) -> set[str]:
    """The names of the globals, attributes and imports that the code mentions."""
    return {name for part in _nested(code) for name in part.co_names}


def globals_read(code: CodeType) -> set[str]:
    """The global variables read. Unlike :func:`names`, this omits the ``y`` of ``result.y``."""
    return {name for operation, name in _steps(code) if operation in _LOADS[:2]}


def enclosed(function: FunctionType) -> dict[str, Any]:
    """The variables that a nested function takes from the functions around it."""
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return {name: cell.cell_contents for name, cell in cells}


def paths(code: CodeType) -> set[tuple[str, ...]]:
    """Each variable read, with the attributes then taken, as in ``("pkg", "laws", "logpdf")``."""
    found: list[tuple[str, ...]] = []
    unbroken = False
    for operation, name in _steps(code):
        if operation in _LOADS:
            found.append((name,))
        elif operation == "LOAD_ATTR" and unbroken:
            found[-1] += (name,)
        unbroken = operation in _LOADS or (unbroken and operation == "LOAD_ATTR")
    return set(found)


def imported(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The variables that the function's own import statements take from the user's modules."""
    steps = list(_steps(function.__code__))
    module = value = listed = None
    for at, (operation, name) in enumerate(steps):
        if operation == "IMPORT_NAME":
            (_, level), (_, listed) = steps[at - 2 : at]
            module = value = _import(name, function, listed, level)
        elif operation == "IMPORT_FROM":
            value = getattr(module if listed else value, name, None)
        elif operation.startswith("STORE_") and value is not None:
            yield name, value
            value = None


def named_in_text(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """What the function may look up by a string, as in ``import_module("helper")``."""
    if _LOOKUPS & names(function.__code__):
        constants = (value for part in _nested(function.__code__) for value in part.co_consts)
        for text in sorted({value for value in constants if isinstance(value, str)}):
            if text in function.__globals__ and text != function.__doc__:
                yield text, function.__globals__[text]
            elif all(map(str.isidentifier, text.split("."))) and text != "__main__":
                module = _import(text, function, ("__name__",), 0)
                yield from [(text, module)] if module else []


def _import(name: str, function: FunctionType, listed: Any, level: int) -> ModuleType | None:
    """Import now what the function would import later, unless that is a library or absent."""
    with contextlib.suppress(ImportError):
        package = function.__globals__.get("__package__")
        if is_user_module_name(importlib.util.resolve_name("." * level + name, package)):
            return __import__(name, function.__globals__, None, listed or (), level)
    return None


def source(code: CodeType) -> str | None:
    """The function's source without comments, docstrings or annotations.

    Source, unlike bytecode, is the same in every version of Python. Return None if the source
    cannot be found, or no longer matches the code that is running.
    """
    try:
        return _source_within("".join(inspect.findsource(code)[0]), code)
    except (OSError, SyntaxError):
        return None


@functools.lru_cache(maxsize=512)
def _source_within(text: str, code: CodeType) -> str | None:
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


def _outline(code: CodeType) -> list[Any]:
    """A summary of compiled code that is equal whether it came from a file or a notebook cell."""
    return [code.co_firstlineno, code.co_varnames, list(_steps(code))]
