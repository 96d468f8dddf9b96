"""The project's tasks. `python tasks.py SESSION` runs one without nox being installed."""

import os
import platform
import random
import re
import shutil
import tarfile
import tempfile
from pathlib import Path

import nox

nox.options.sessions = ["lint", "types", "tests", "book"]
nox.options.default_venv_backend = "uv|virtualenv"
nox.options.reuse_venv = "yes"
nox.options.stop_on_first_error = True

#: Tests run in parallel already; these libraries would add threads of their own.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
#: The tests read the project's UTF-8 files without naming the encoding, as the library never does.
FOR_TESTS = {**ONE_THREAD, "PYTHONUTF8": "1"}
ON_EVERY_CORE = ["--numprocesses=auto", "--maxprocesses=8", "--dist=worksteal"]


def install(session: nox.Session) -> None:
    """Install the pins, unless the session runs in an environment that has them."""
    if session.venv_backend != "none":
        session.install("-r", "requirements.txt", "-e", ".", env={"UV_COMPILE_BYTECODE": "1"})


def build_and_check(session: nox.Session, level: int, out: str, *more: str, **env: str) -> None:
    options = ["--level", str(level), "--out", out]
    session.run("volpomp", "build", *options, *more, *session.posargs, env=env)
    session.run("volpomp", "check", *options)


def references(book: Path) -> dict[str, bytes]:
    """The modules that a book's chapters may import."""
    return {path.name: path.read_bytes() for path in book.glob("reference/*.py")}


def build_released(session: nox.Session, reuse: bool, **env: str) -> None:
    """Build and check each release's sources, as `volpomp copy` gave them to its readers.

    With ``reuse``, chapters that have not changed since are taken from the build in _build.
    """
    for sources in sorted(Path("tests/release").glob("*/book.tar.xz")):
        build_release(session, sources, reuse, env)


def build_release(session: nox.Session, sources: Path, reuse: bool, env: dict[str, str]) -> None:
    out = Path("_build/released", sources.parent.name)
    shutil.rmtree(out, ignore_errors=True)
    with tarfile.open(sources) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (path := out / "source" / member.name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())  # type: ignore[union-attr]
    pages = sorted(out.glob("source/book/*.md"))
    if reuse:
        shutil.copytree("_build/notebooks", out / "notebooks")
        shutil.copy("_build/.volpomp-build.json", out)
        built = {page.read_bytes() for page in Path("book").glob("*.md")}
        if not references(out / "source/book").items() <= references(Path("book")).items():
            built = {text for text in built if not re.search(rb"(from|import) reference", text)}
        pages = [
            page
            for page in pages
            if page.read_bytes() not in built or not (out / f"notebooks/{page.stem}.ipynb").exists()
        ]
    options = ["--level=3", f"--source={out / 'source'}", f"--out={out}"]
    session.run("volpomp", "build", *(page.stem for page in pages), *options, env=env)
    session.run("volpomp", "check", *options)


def pytest(session: nox.Session, *arguments: str, **env: str) -> None:
    install(session)
    session.run("pytest", *arguments, *session.posargs, env=FOR_TESTS | env)


@nox.session
def book(session: nox.Session) -> None:
    """Build the book in _build/html; options after -- go to `volpomp build`."""
    install(session)
    session.run("volpomp", "build", *session.posargs)


@nox.session
def lab(session: nox.Session) -> None:
    """Open the chapters in JupyterLab, as notebooks/; options after -- go to `jupyter lab`."""
    install(session)
    pages = [page for page in Path("book").glob("*.md") if b"{code-cell}" in page.read_bytes()]
    folder, built = Path("notebooks"), Path("_build/html/_sources")
    # A notebook that is there already may hold the reader's work.
    wanted = {f"{page.stem}.ipynb" for page in pages} - {path.name for path in folder.glob("*")}
    if len(wanted) < len(pages):
        session.log(f"Keeping what is in {folder}/; delete a notebook to have it made again.")
    if not all((built / name).exists() for name in wanted):
        session.log("Building the book first, for the numbers in the notebooks' text.")
        session.run("volpomp", "build")
    folder.mkdir(exist_ok=True)
    for name in wanted:
        shutil.copyfile(built / name, folder / name)
    # Without this a `python3` kernel from the user's home would be chosen over this environment's.
    env: dict[str, str | None] = {**ONE_THREAD, "JUPYTER_PREFER_ENV_PATH": "1"}
    env["MPLBACKEND"] = None  # Only the kernel's own backend shows figures in a notebook.
    session.run("jupyter", "lab", f"--notebook-dir={folder}", *session.posargs, env=env)


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests, on every core."""
    pytest(session, *ON_EVERY_CORE)


@nox.session
@nox.parametrize("processor", ["host", "haswell", "x86-64-v2"])
def robustness(session: nox.Session, processor: str) -> None:
    """Run the tests with other seeds, compiled for this processor and for two older ones."""
    if processor != "host" and platform.machine().lower() not in ("x86_64", "amd64"):
        session.skip(f"this machine cannot run code for {processor}")
    target = {} if processor == "host" else {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": ""}
    # A new shift each time. To repeat a failure, give the one that nox shows after --.
    pytest(session, *ON_EVERY_CORE, f"--shift-seeds={random.randrange(1, 10**6)}", **target)


@nox.session
def lint(session: nox.Session) -> None:
    """Check style and formatting with ruff, and of the browser's scripts with deno."""
    install(session)
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")
    scripts, env = "lib/volpomp/publish/static/play", {"DENO_NO_UPDATE_CHECK": "1"}
    session.run("deno", "lint", scripts, env=env)
    session.run("deno", "fmt", "--check", "--line-width=100", scripts, env=env)


@nox.session
def types(session: nox.Session) -> None:
    """Check the type annotations with mypy."""
    install(session)
    session.run("mypy")


@nox.session
def claims(session: nox.Session) -> None:
    """Build level 3 from the committed cache alone, and check its claims."""
    install(session)
    session.log(
        "If this cannot write to its cache, cache/ is out of date: run the `cache` session."
    )
    # With nowhere to save, a missing result fails at once and does not start hours of work.
    build_and_check(session, 3, "_build", VOLPOMP_CACHE=os.devnull)


@nox.session
def released(session: nox.Session) -> None:
    """Build and check each release's chapters; `-- --changed` follows the `claims` session."""
    install(session)
    build_released(session, "--changed" in session.posargs, VOLPOMP_CACHE=os.devnull)


@nox.session
def quick(session: nox.Session) -> None:
    """Build level 1 from an empty cache in _build/quick, and check its claims."""
    install(session)
    with tempfile.TemporaryDirectory() as empty:
        build_and_check(session, 1, "_build/quick", VOLPOMP_CACHE=empty, VOLPOMP_BUNDLED_CACHE="")


@nox.session
def reproduce(session: nox.Session) -> None:
    """Recompute level 3 from nothing, with another seed, in _build/reproduce, and check it."""
    install(session)
    saved = Path("_build/reproduce/unfinished")  # Outlives only an interrupted or failed run.
    if saved.exists():
        session.log(f"Resuming an unfinished run; delete {saved} to start again.")
    env = {"VOLPOMP_CACHE": str(saved), "VOLPOMP_BUNDLED_CACHE": ""}
    build_and_check(session, 3, str(saved.parent), "--seed=2026", **env)
    shutil.rmtree(saved)


@nox.session
def cache(session: nox.Session) -> None:
    """Build this book and each release's, then make cache/ hold exactly what they used."""
    install(session)
    if not all(argument.startswith("--") for argument in session.posargs):
        session.error("this session builds every chapter; write options as --workers=4")
    results = Path(os.environ.get("VOLPOMP_CACHE") or "_build/results")
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "used")
        env = {"VOLPOMP_CACHE": str(results), "VOLPOMP_CACHE_LOG": str(log)}
        build_and_check(session, 3, "_build", **env)
        build_released(session, True, **env)
        used = {Path("cache", entry) for entry in log.read_text(encoding="utf-8").splitlines()}
    for path in used:
        if (newer := results / path.relative_to("cache")).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(newer.read_bytes())
    for path in set(Path("cache").glob("*/*.npz")) - used:
        path.unlink()
    size = sum(path.stat().st_size for path in used)
    session.log(f"cache/ holds {len(used)} results in {size / 1e6:.1f} MB")


@nox.session
def site(session: nox.Session) -> None:
    """Test the pages of _build/html, in Chromium, offline, at desktop and phone width."""
    pytest(session, "-m", "site", "tests/publish")


@nox.session
def wheel(session: nox.Session) -> None:
    """Install the package elsewhere; run its commands there, and the code in _build/html."""
    pytest(session, "-m", "wheel", "tests/project/test_wheel.py")


@nox.session
def lowest(session: nox.Session) -> None:
    """Run the tests and the book with the oldest versions that pyproject.toml accepts."""
    install(session)
    folder = Path("_build/lowest").absolute()
    session.run("uv", "venv", "--quiet", "--clear", "--python=3.11", str(folder))
    add = ["uv", "pip", "install", "--quiet", f"--python={folder}"]
    session.run(*add, "--resolution=lowest-direct", "--editable=.[dask]")
    session.run(
        *add, "pytest", "pytest-xdist", "hypothesis", "mpmath", "playwright", "beautifulsoup4"
    )
    python = str(folder / ("Scripts" if os.name == "nt" else "bin") / "python")
    tests = ["pytest", "--numprocesses=auto", *session.posargs]
    session.run(python, "-m", *tests, env=FOR_TESTS, external=True)
    for command in ("build", "check"):
        options = ["-m", "volpomp", command, f"--out={folder / 'book'}"]
        session.run(python, *options, env={"VOLPOMP_CACHE": os.devnull}, external=True)


@nox.session
def benchmarks(session: nox.Session) -> None:
    """Time the filters beside other libraries; options after -- go to benchmarks/run.py."""
    install(session)
    session.run("python", "benchmarks/run.py", *session.posargs)


@nox.session
def pins(session: nox.Session) -> None:
    """Rewrite requirements.txt from pyproject.toml; `-- --upgrade` takes newer versions."""
    install(session)
    session.run(
        *("uv", "pip", "compile", "pyproject.toml", "--all-extras", "--group=dev", "--quiet"),
        *("--universal", "--python-version=3.11", "--no-annotate", "-o", "requirements.txt"),
        "--custom-compile-command=python tasks.py pins",
        *session.posargs,
    )
