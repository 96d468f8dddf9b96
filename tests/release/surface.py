"""Describe what programs can see of the library: names, signatures, attributes and flags.

`python tests/release/surface.py FOLDER RELEASE`, with the release's checkout in FOLDER and its
`lib` on PYTHONPATH, wrote RELEASE/surface.json. A release's file never changes.
"""

import argparse
import dataclasses
import inspect
import json
import pkgutil
import re
import sys
import typing
from importlib import import_module
from pathlib import Path

import volpomp


def resolve(name):
    """The object that a dotted name gives, whether by attribute or by import."""
    found = volpomp
    for depth, part in enumerate(parts := name.split(".")[1:], 1):
        if not hasattr(found, part):
            import_module(".".join(["volpomp", *parts[:depth]]))
        found = getattr(found, part)
    return found


def is_ours(value):
    return (getattr(value, "__module__", None) or "").startswith("volpomp")


def signature(function):
    """Each parameter's name, kind and default; a default that is no literal shows as its type."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        literal = value is None or isinstance(value, bool | int | float | str | tuple)
        return repr(value) if literal else type(value).__name__

    parameters = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in parameters]


def members(cls):
    """A class's public attributes, with the signatures of those that are methods."""
    found = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        for name in [*inspect.get_annotations(base), *vars(base)]:
            if not name.startswith("_") or name in ("__len__", "__iter__", "__getitem__"):
                value = getattr(cls, name, None)
                found[name] = signature(value) if inspect.isroutine(value) else None
        if "__init__" in vars(base) and not dataclasses.is_dataclass(base):
            assigned = re.findall(r"self\.([a-zA-Z]\w*)", inspect.getsource(base.__init__))
            found = dict.fromkeys(assigned) | found
    return found


def result_classes(values):
    """Every class of ours that the values are, return or hold, at any depth."""
    classes, waiting = [], list(values)
    while waiting:
        value = waiting.pop()
        if inspect.isclass(value) and is_ours(value):
            if value not in classes:
                classes.append(value)
                for base in value.__mro__:
                    waiting += [hint for name, hint in _hints(base).items() if name[0] != "_"]
                waiting += [getattr(value, name, None) for name in members(value)]
        elif isinstance(value, property):
            waiting.append(value.fget)
        elif inspect.isroutine(value):
            waiting.append(_hints(value).get("return"))
        else:
            waiting += typing.get_args(value)
    return classes


def _hints(value):
    try:
        return typing.get_type_hints(value)
    except (NameError, TypeError):
        return getattr(value, "__annotations__", {})


def flags(command):
    """Each argument of a command, with its default and choices."""
    parser = argparse.ArgumentParser()
    import_module(f"volpomp.commands.{command}").add_arguments(parser)
    return {
        name: {"default": str(action.default), "choices": [*map(str, action.choices or ())]}
        for action in parser._actions
        for name in action.option_strings or [action.dest]
    }


def _public(module):
    own = (n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__)
    return [name for name in getattr(module, "__all__", own) if not name.startswith("_")]


def _promised(root):
    """The exported names, and whatever the docs, chapters and reports import or mention."""
    names = {f"volpomp.{name}" for name in volpomp.__all__}
    for name in [*names, "volpomp.data", "volpomp.publish.page"]:
        if inspect.ismodule(module := resolve(name)):
            names |= {f"{name}.{member}" for member in _public(module)}
    pages = [*root.glob("[bd]o*/*.md"), *root.glob("lib/**/*.md")]
    for path in [root / "README.md", root / "_config.yml", *pages]:
        text = re.sub(r"\bvp\.", "volpomp.", path.read_text(encoding="utf-8"))
        names |= set(re.findall(r"(?<![\w/-])volpomp(?:\.\w+)+", text))
        for module, listed in re.findall(r"from (volpomp\S*) import (\([^)]*\)|[\w, ]*)", text):
            for name in re.findall(r"\w+", listed):
                names.add(f"{module}.{name}")
                if inspect.ismodule(resolve(f"{module}.{name}")):
                    used = re.findall(rf"(?<![\w.]){name}\.(\w+)", text)
                    names |= {f"{module}.{name}.{member}" for member in used}
    for name in sorted(names):
        try:
            yield name, resolve(name)
        except (ImportError, AttributeError):
            print("not a name:", name)


def _write(root, snapshot):
    names = dict(_promised(root))
    callables = {n for n, v in names.items() if callable(v) and is_ours(v)}
    errors = {n for n, v in names.items() if inspect.isclass(v) and issubclass(v, Exception)}
    sections = {
        "names": {n: signature(v) if n in callables - errors else None for n, v in names.items()},
        "errors": {n: [base.__name__ for base in names[n].__mro__[1:]] for n in errors},
        "classes": {
            f"{cls.__module__}.{cls.__name__}": members(cls)
            for cls in result_classes(names.values())
        },
        "commands": {name: flags(name) for name in pkgutil.resolve_name("volpomp.cli:COMMANDS")},
    }

    def lines(section):
        return ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in sorted(section.items()))

    body = ",\n".join(f'"{title}": {{\n{lines(s)}\n}}' for title, s in sections.items())
    snapshot.write_text(f"{{\n{body}\n}}\n", encoding="utf-8")


if __name__ == "__main__":
    _write(Path(sys.argv[1]), Path(__file__).with_name(sys.argv[2]) / "surface.json")
