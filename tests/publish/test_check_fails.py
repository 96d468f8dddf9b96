"""`volpomp check` turns red when a copy of the project is damaged, and for the right reason.

To be quick, these build the leverage chapter only as far as its fit, with the claims made so far.
"""

import re
import shutil
from dataclasses import asdict

import jupytext
import numpy as np
import pytest
from books import ROOT, volpomp, write_book

from volpomp.publish.claims import read_claims

CHAPTER = "04-leverage"
#: The claims about the grid filter at a fixed point, and about the cached maximum.
AT_CHECKPOINT, AT_MAXIMUM = "checkpoint_loglik", "best_loglik"
CLAIMS = {claim.glue: claim for claim in read_claims(ROOT / "book", [CHAPTER])[CHAPTER]}


@pytest.fixture
def project(tmp_path):
    for name in ("lib", "data", "cache/exact-fit"):
        shutil.copytree(ROOT / name, tmp_path / name)

    notebook = jupytext.read(ROOT / "book" / f"{CHAPTER}.md")
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    last = next(at for at, cell in enumerate(code) if f"{AT_MAXIMUM}=" in cell.source)
    notebook.cells[0].source = "# Leverage"  # The opening links to other chapters.
    notebook.cells[1:] = [cell for cell in code[: last + 1] if "mystnb" not in cell.metadata]
    text = jupytext.writes(notebook, "md:myst")
    claims = [asdict(claim) for name, claim in CLAIMS.items() if re.search(rf"\b{name}=", text)]
    return write_book(tmp_path, {CHAPTER: text}, {CHAPTER: claims})


def run(project, *arguments):
    own = {"VOLPOMP_CACHE": project / "results", "VOLPOMP_BUNDLED_CACHE": project / "cache"}
    return volpomp(*arguments, cwd=project, PYTHONPATH=project / "lib", COLUMNS=999, **own)


def build_and_check(project):
    """Return the check's exit status, and the value found for each claim that missed."""
    built = run(project, "build")
    assert built.returncode == 0, built.stderr
    checked = run(project, "check", "--level", 3)
    rows = [line for line in checked.stdout.splitlines() if line.startswith("  MISS")]
    misses = {n: row.split()[1] for n, c in CLAIMS.items() for row in rows if row.endswith(c.claim)}
    return checked.returncode, misses


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def test_the_intact_copy_passes_until_a_result_is_typed_into_it(project):
    assert build_and_check(project) == (0, {})
    with (project / "book" / f"{CHAPTER}.md").open("a") as chapter:
        chapter.write("\nThe maximum is -3938.9.\n")
    checked = run(project, "check")
    assert checked.returncode == 1 and "3938.9 is typed" in checked.stdout


def test_a_shifted_leverage_lag(project):
    edit(project / "lib/volpomp/models/breto.py", "lag=lag,", "lag=lag + 1,")
    status, misses = build_and_check(project)
    assert status == 1
    # The exact values of the model whose leverage is a day late; the cache did not hide it.
    assert float(misses[AT_CHECKPOINT]) == pytest.approx(-3954.0807, abs=0.001)
    assert float(misses[AT_MAXIMUM]) == pytest.approx(-3953.723, abs=0.01)


def test_a_dropped_density_constant(project):
    edit(project / "lib/volpomp/models/gaussian.py", "(LOG_2PI + h", "(h")
    status, misses = build_and_check(project)
    assert status == 1
    for name in (AT_CHECKPOINT, AT_MAXIMUM):
        shift = float(misses[name]) - CLAIMS[name].reference
        assert shift == pytest.approx(2769 * np.log(2 * np.pi) / 2, abs=0.01)


def test_an_altered_cached_value(project):
    for path in project.glob("cache/*/*.npz"):
        with np.load(path) as archive:
            record = dict(archive)
        np.savez(path, **record | {"loglik": record["loglik"] + 0.1})
    status, misses = build_and_check(project)
    assert (status, list(misses)) == (1, [AT_MAXIMUM])
