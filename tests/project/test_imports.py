"""Imports point one way, from the commands down to the compiler, and form no circle."""

import ast
import graphlib
from importlib import import_module
from pathlib import Path

import pytest

import volpomp as vp
from volpomp import _moved

PACKAGE = Path(vp.__file__).parent
#: Each may import only those before it. docs/internals.md has the same order.
ORDER = [
    *("_files", "_interrupt", "_paths", "_moved", "errors", "doubts", "tables", "plots"),
    *("compiler", "core", "ohlc", "models", "filters", "grid", "information", "risk", "garch"),
    *("runs", "data", "mle", "evaluation", "bayes", "loading", "analysis", "publish"),
    *("commands", "cli", "__main__"),
]
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}


def imports_of(path):
    """The library's modules that a file imports: anywhere, but for annotations alone."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [n for n in tree.body if not ast.unparse(n).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "volpomp":
            base = node.module.removeprefix("volpomp").lstrip(".")
            for name in (f"{base}.{alias.name}".lstrip(".") for alias in node.names):
                yield name if name in MODULES else base


GRAPH = {name: set(imports_of(path)) - {name} for name, path in MODULES.items()}


def test_each_package_imports_only_earlier_ones():
    def rank(module):
        return ORDER.index(module.split(".")[0])

    assert [(a, b) for a, used in GRAPH.items() for b in used if rank(b) > rank(a)] == []


def test_no_modules_import_each_other_in_a_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == set(MODULES)


@pytest.mark.parametrize(("earlier", "present"), _moved.MOVED.items())
def test_an_earlier_path_gives_the_present_module(earlier, present):
    assert earlier not in MODULES
    assert import_module(f"volpomp.{earlier}") is import_module(f"volpomp.{present}")


@pytest.mark.parametrize(
    ("earlier", "name"),
    [("analysis.outlook", "Outlook"), ("bayes.belief", "Belief"), ("fitting.estimate", "Estimate")],
)
def test_a_renamed_class_is_found_by_its_earlier_name(earlier, name):
    """As a user's pickle finds it, and as a cache key names it."""
    found = getattr(import_module(f"volpomp.{earlier}"), name)
    assert found.__name__ != name
    assert _moved.cache_name(found) == name


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in MODULES.values()]
    names = [n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef)]
    assert {name for name in names if names.count(name) > 1 and name[0] != "_"} == set()
