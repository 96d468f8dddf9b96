"""The API reference, which replaces ``<!-- api -->`` and follows the ``__all__`` lists."""

import inspect
import re
import typing
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

_LOG = logging.getLogger(__name__)
_MARKER = "<!-- api -->"
_ROOTS = ("volpomp", "volpomp.publish.page")
#: Parameters or attributes that share one description, as in ``loglik, se : float``.
_GROUP = re.compile(r"^\w+(?:, \w+)+(?= : |$)")


def _public(module: ModuleType) -> Iterator[tuple[str, Any]]:
    for name in getattr(module, "__all__", ()):
        try:
            yield name, getattr(module, name)
        except (ImportError, AttributeError) as error:
            _LOG.warning(f"{module.__name__}.__all__ lists {name}, which fails to load: {error}")


def _results(member: Any) -> Iterator[type]:
    """The library's classes that a function, or a class's public methods, return."""
    methods = inspect.getmembers(member, inspect.isfunction) if inspect.isclass(member) else []
    for function in [member, *(method for name, method in methods if name[0] != "_")]:
        returned = getattr(function, "__annotations__", {}).get("return")
        if isinstance(returned, str):
            returned = vars(inspect.getmodule(function)).get(returned)
        for kind in (returned, *typing.get_args(returned)):
            if inspect.isclass(kind) and kind.__module__.startswith("volpomp."):
                yield kind


def _entry(module: str, name: str, member: Any) -> str:
    if inspect.isclass(member):
        directive = f".. autoclass:: {module}.{name}\n   :members:"
    elif callable(member):
        directive = f".. autofunction:: {module}.{name}"
    else:
        directive = f".. autodata:: {module}.{name}"
    return f"```{{eval-rst}}\n{directive}\n```"


def _blocks() -> Iterator[str]:
    sections = [(name, import_module(name)) for name in _ROOTS]
    listed: list[Any] = []
    for path, module in sections:  # Grows as modules turn up.
        yield f"## {path}"
        yield (module.__doc__ or "").split("\n\n")[0]
        for name, member in _public(module):
            if inspect.ismodule(member):
                sections.insert(-1, (f"{path}.{name}", member))
            elif not (callable(member) and member in listed):  # It may have two names.
                listed.append(member)
                yield _entry(path, name, member)
    yield "## Results"
    yield "The functions above return these. There is no need to import or construct them."
    for member in listed:  # Grows too, as one result's method may return another.
        for kind in _results(member):
            if kind not in listed:
                listed.append(kind)
                yield _entry(kind.__module__, f"{kind.__name__}()", kind)


def _expand(app: Sphinx, docname: str, source: list[str]) -> None:
    if f"\n{_MARKER}" in source[0]:
        source[0] = source[0].replace(_MARKER, "\n\n".join(_blocks()))


def _link_result(
    app: Sphinx, what: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    """Add a link to the class that a function returns, since signatures show no types."""
    if what in ("function", "method") and not any(line.startswith(":rtype:") for line in lines):
        links = [f":class:`~{kind.__module__}.{kind.__name__}`" for kind in _results(member)]
        closing = (at for at, line in enumerate(lines) if line.startswith(".. rubric::"))
        at = next(closing, len(lines))  # Before the references and the examples.
        lines[at:at] = ["", f":rtype: {', '.join(links)}", ""] if links else []


def _join_groups(
    app: Sphinx, what: str, name: str, member: Any, options: Any, lines: list[str]
) -> None:
    """Rewrite ``a, b : float`` as ``a/b : float``, so that Sphinx sees one name.

    Sphinx would repeat the description for each parameter, and take attributes for a type.
    """
    lines[:] = [_GROUP.sub(lambda group: group[0].replace(", ", "/"), line) for line in lines]


def _part_groups(app: Sphinx, doctree: nodes.document) -> None:
    """Restore the commas that :func:`_join_groups` replaced."""
    for name in doctree.findall(addnodes.literal_strong):
        name[:] = [nodes.Text(name.astext().replace("/", ", "))]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _join_groups, priority=400)  # Before napoleon.
    app.connect("doctree-read", _part_groups)
    app.connect("autodoc-process-docstring", _link_result, priority=600)  # After napoleon.
    app.connect("source-read", _expand)
