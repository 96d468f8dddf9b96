"""The package as a user gets it: installed away from the checkout, and run from another folder."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from books import ROOT
from pages import CHAPTERS, article, shown_cells

pytestmark = pytest.mark.wheel

UV = [sys.executable, "-m", "uv", "--quiet"]
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
INHERITED = {k: v for k, v in os.environ.items() if not k.startswith(("VOLPOMP", "PYTHON"))}
#: It reads the level-3 cache and shows the library's source.
CHAPTER = "06-if2"


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    paths = (path for path in folder.rglob("*") if "__pycache__" not in path.parts)
    return {path: path.stat().st_mtime_ns for path in paths if path.is_file()}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(*UV, "build", "--out-dir", folder, ROOT)  # By way of the source distribution.
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installation(tmp_path_factory, wheel):
    folder = tmp_path_factory.mktemp("venv")
    run(*UV, "venv", "--python", sys.executable, folder)
    options = ["--python", folder, "--constraints", "requirements.txt"]
    run(*UV, "pip", "install", *options, wheel, cwd=ROOT)
    return folder


@pytest.fixture
def volpomp(installation, tmp_path):
    """Runs the installed command in an empty folder, and sees that it leaves its home alone."""

    def command(*arguments, cwd=tmp_path, cache=tmp_path / "results"):
        env = INHERITED | {"VOLPOMP_CACHE": str(cache)}
        return run(installation / SCRIPTS / "volpomp", *arguments, cwd=cwd, env=env)

    before = files_in(installation)
    yield command
    assert files_in(installation) == before


@pytest.fixture
def prices(tmp_path):
    lines = (ROOT / "data" / "ibm.csv").read_text().splitlines(keepends=True)
    (tmp_path / "prices.csv").write_text("".join(lines[:802]))
    return "prices.csv"


def test_the_wheel_carries_the_book_the_data_and_the_cache(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    for pattern in ("_config.yml", "_toc.yml", "book/*.*", "data/*.csv", "cache/*/*.npz"):
        paths = [path.relative_to(ROOT).as_posix() for path in ROOT.glob(pattern)]
        assert paths and {f"volpomp/_shipped/{path}" for path in paths} <= names, pattern
    library = files_in(ROOT / "lib")
    assert {path.relative_to(ROOT / "lib").as_posix() for path in library} <= names


def test_build_needs_only_the_shipped_cache(volpomp, tmp_path):
    volpomp("build", CHAPTER, cache=os.devnull)
    assert "run level 3" in (tmp_path / f"_build/html/{CHAPTER}.html").read_text(encoding="utf-8")
    assert " 0 missed" in volpomp("check", CHAPTER)


@pytest.mark.parametrize("page", CHAPTERS)
def test_the_cells_that_a_built_page_shows_run_as_a_script(installation, tmp_path, page):
    (tmp_path / "pasted.py").write_text("\n\n".join(shown_cells(article(page))), encoding="utf-8")
    # With nowhere to save, the script must also find the same shipped results as the chapter.
    env = {**INHERITED, "VOLPOMP_CACHE": os.devnull, "MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    run(installation / SCRIPTS / "python", "pasted.py", cwd=tmp_path, env=env)
    assert [path.name for path in tmp_path.iterdir()] == ["pasted.py"]


def test_an_edited_copy_builds(volpomp, tmp_path):
    volpomp("copy", "mine")
    listing = "```{literalinclude} ../lib/volpomp/cli.py\n:pyobject: main\n```\n"
    with (tmp_path / "mine/book/C-claims.md").open("a") as page:
        page.write(f"\nA line of my own.\n\n{listing}")
    volpomp("build", "C-claims", "api", cwd=tmp_path / "mine")
    html = (tmp_path / "mine/_build/html/C-claims.html").read_text(encoding="utf-8")
    assert "A line of my own." in html and "KeyboardInterrupt" in html


def test_fit_and_report(volpomp, prices, tmp_path):
    fit = json.loads(volpomp("fit", prices, "--level", 1, "--json"))
    assert fit["observations"] == 800 and -2000 < fit["loglik"] < -1700
    volpomp("report", prices, "--level", 1, "-o", "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "prices.csv" in html and "data:image/" in html


def test_packages_on_pythonpath_find_the_shipped_cache_and_fit_two_files(installation, tmp_path):
    """No package is where this Python keeps its own, as with the user site or `--target`."""
    packages = next(installation.glob("**/site-packages"))
    for name in ("ibm.csv", "msft.csv"):
        lines = (ROOT / "data" / name).read_bytes().splitlines(keepends=True)
        (tmp_path / name).write_bytes(b"".join(lines[:201]))
    run(*UV, "venv", "--python", sys.executable, tmp_path / "empty")

    def volpomp(*arguments, cache):
        env = {**os.environ, "PYTHONPATH": str(packages), "VOLPOMP_CACHE": str(cache)}
        python = tmp_path / "empty" / SCRIPTS / "python"
        return run(python, "-m", "volpomp", *arguments, cwd=tmp_path, env=env)

    volpomp("build", "04-leverage", cache=os.devnull)
    pair = volpomp("fit", "ibm.csv", "msft.csv", "--level", 1, "--json", cache=tmp_path / "results")
    assert json.loads(pair)["observations"] == 200


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_pip_installs_from_git(tmp_path):
    target = tmp_path / "packages"
    url = f"git+{ROOT.as_uri()}"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, url)
    code = (
        "import volpomp as vp; from volpomp.cli import main; main(['copy', 'mine']);"
        "print(len(vp.datasets.sp500_returns())); print(vp.__file__)"
    )
    env = {**os.environ, "PYTHONPATH": str(target)}
    *_, count, location = run(sys.executable, "-c", code, cwd=tmp_path, env=env).splitlines()
    assert count == "2769" and Path(location).is_relative_to(target)
    assert (tmp_path / "mine/book" / f"{CHAPTER}.md").is_file()
    assert any(target.glob("volpomp/_shipped/cache/*/*.npz"))
