"""The lists that must agree with each other."""

import ast
import re
import runpy
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
from books import ROOT, volpomp
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import volpomp as vp
from volpomp.publish.book import Book

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
NEEDS = PROJECT["project"]["dependencies"] + PROJECT["project"]["optional-dependencies"]["dask"]


@pytest.mark.parametrize(
    ("system", "machine"),
    [("linux", "x86_64"), ("darwin", "arm64"), ("darwin", "x86_64"), ("win32", "AMD64")],
)
def test_the_pins_meet_every_requirement_and_name_no_registry(system, machine):
    def here(lines):
        place = {"sys_platform": system, "platform_machine": machine}
        needs = (Requirement(line) for line in lines if not line.startswith("#"))
        return [need for need in needs if not need.marker or need.marker.evaluate(place)]

    text = (ROOT / "requirements.txt").read_text(encoding="utf-8")
    assert "://" not in text
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in here(text.splitlines())}
    for need in here(NEEDS + PROJECT["dependency-groups"]["dev"]):
        assert versions[canonicalize_name(need.name)] in need.specifier
    assert versions["numba"].startswith("0.62.") == ((system, machine) == ("darwin", "x86_64"))


def test_whatever_the_library_or_the_book_imports_is_declared():
    paths = [*ROOT.glob("lib/**/*.py"), *ROOT.glob("lib/**/*.md"), *ROOT.glob("book/*.md")]
    text = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    statement = r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?(?:  #.*)?$)"
    imported = {"".join(names) for names in re.findall(statement, text, re.MULTILINE)}
    imported -= {"volpomp", "reference", *sys.stdlib_module_names}
    declared = {canonicalize_name(Requirement(need).name) for need in NEEDS} | {"distributed"}
    providers = metadata.packages_distributions()
    assert {"numpy", "llvmlite", "IPython"} < imported
    for name in imported:
        assert declared & set(map(canonicalize_name, providers.get(name, [name]))), name


def test_the_references_share_no_code_with_the_library():
    paths = list(ROOT.glob("book/reference/*.py"))
    assert len(paths) > 1
    for path in paths:
        assert not re.search(r"(?m)^ *(from|import) volpomp", path.read_text(encoding="utf-8"))


def test_editors_see_the_names_that_are_imported_on_first_use():
    tree = ast.parse((ROOT / "lib/volpomp/__init__.py").read_bytes())
    (block,) = [node for node in tree.body if isinstance(node, ast.If)]
    static = {}
    exec(compile(ast.Module(block.body, []), "static", "exec"), {}, static)
    assert static == {name: getattr(vp, name) for name in vp.__all__}
    # Type checkers export only what is imported as `name as name`.
    assert all(alias.asname == alias.name for node in block.body for alias in node.names)


@pytest.mark.parametrize(
    ("version", "system", "machine", "advice"),
    [
        ((3, 10), "linux", "x86_64", "3.11 to 3.14"),
        ((3, 11), "linux", "x86_64", None),
        ((3, 14), "darwin", "arm64", None),
        ((3, 13), "darwin", "x86_64", None),
        ((3, 14), "darwin", "x86_64", "3.11 to 3.13"),
        ((3, 15), "win32", "AMD64", "too new"),
    ],
)
def test_tasks_refuses_a_python_that_the_pins_do_not_cover(version, system, machine, advice):
    refusal = runpy.run_path(str(ROOT / "tasks.py"))["refusal"](version, system, machine)
    assert advice in refusal if advice else refusal is None


def test_the_contents_list_exactly_the_pages():
    book = Book.find(ROOT)
    assert set(book.pages) == {path.stem for path in book.folder.glob("*.md")}


def test_the_command_starts_without_the_heavy_libraries():
    code = "import sys, volpomp.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"sphinx", "dask", "matplotlib", "numba", "pandas"} & set(loaded)


def test_output_survives_a_code_page_that_lacks_its_characters(tmp_path):
    done = volpomp("copy", "\N{GREEK SMALL LETTER SIGMA}", cwd=tmp_path, PYTHONIOENCODING="cp1252")
    assert done.returncode == 0 and "\\u03c3" in done.stdout
