"""The lists that must agree with each other."""

import subprocess
import sys
import tomllib

from books import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from volpomp.publish.book import Book


def test_the_pins_meet_every_requirement_and_name_no_registry():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    text = (ROOT / "requirements.txt").read_text()
    assert "://" not in text
    pins = [Requirement(line) for line in text.splitlines() if not line.startswith("#")]
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    wanted = project["project"]["dependencies"] + project["dependency-groups"]["dev"]
    for need in map(Requirement, wanted + project["project"]["optional-dependencies"]["dask"]):
        assert versions[canonicalize_name(need.name)] in need.specifier


def test_the_contents_list_exactly_the_pages():
    book = Book.find(ROOT)
    assert set(book.pages) == {path.stem for path in book.folder.glob("*.md")}


def test_the_command_starts_without_the_heavy_libraries():
    code = "import sys, volpomp.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"sphinx", "dask", "matplotlib", "numba", "pandas"} & set(loaded)
