"""Small books for the tests of the build, and a way to run the command on them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parent.parent
SITE = Path(os.environ.get("VOLPOMP_SITE") or ROOT / "_build" / "html").resolve()
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 360, "height": 740}
COMMAND = [sys.executable, "-m", "volpomp"]
FRONT_MATTER = """\
---
jupytext: {text_representation: {extension: .md, format_name: myst}}
kernelspec: {display_name: Python 3, language: python, name: python3}
---
"""


def cell(code, tags=""):
    return f"```{{code-cell}} ipython3\n:tags: [{tags}]\n\n{code}\n```\n"


def notebook(title, *parts):
    parameters = cell("run_level = 3\nseed = 531", "parameters")
    return "\n".join([FRONT_MATTER, f"# {title}\n", parameters, *parts])


def chapter(title, *parts):
    return notebook(title, cell("from volpomp.publish import page\npage.start(run_level)"), *parts)


def write_book(root, pages, claims=None):
    """Write sources with the real settings, and these pages after a plain front page."""
    pages = {"index": "# Front\n", **pages, "bibliography": None}
    (root / "book").mkdir(parents=True, exist_ok=True)
    shutil.copy(ROOT / "_config.yml", root)
    shutil.copy(ROOT / "book/references.bib", root / "book")
    for name, text in pages.items():
        text = text or (ROOT / f"book/{name}.md").read_text(encoding="utf-8")
        (root / f"book/{name}.md").write_text(text, encoding="utf-8")
    first, *others = [{"file": f"book/{name}"} for name in pages]
    toc = {"format": "jb-book", "root": first["file"], "options": {"numbered": 1}}
    (root / "_toc.yml").write_text(yaml.safe_dump(toc | {"chapters": others}))
    (root / "book/claims.yml").write_text(yaml.safe_dump({"format": 1, "chapters": claims or {}}))
    return root


def claim(**fields):
    basis = {"source": "Closed form", "justification": "Exact", "levels": [1, 2, 3]}
    return {"claim": "It is so", "glue": "x", **basis, **fields}


def volpomp(*arguments, cwd, **env):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **{name: str(value) for name, value in env.items()}},
        capture_output=True,
        encoding="utf-8",
        timeout=900,
    )
