"""`volpomp build` from sources to site, on small books."""

import json
import subprocess
import sys

import jupytext
import nbformat
import pytest
from books import cell, chapter, claim, notebook, volpomp, write_book

from volpomp.cli import main
from volpomp.publish.arrangement import arrange
from volpomp.publish.book import Book
from volpomp.publish.output import Output

FIGURE = """\
```{code-cell} ipython3
---
mystnb:
  figure: {name: fig-line, caption: "It rises to {glue:text}`x:.1f`."}
  image: {alt: A straight line}
---
import matplotlib.pyplot as plt
plt.plot([0, 1])
plt.show()
```
"""
EXERCISE = f"""\
```{{exercise}}
:label: ex-sum
Add them.
```

```{{solution-start}} ex-sum
:class: dropdown
```

{cell("print(1 + 1)")}
So it is two.

```{{solution-end}}
```

After the exercise.
"""
FIRST = chapter(
    "First",
    cell("page.glue(x=-1.25 * run_level, seed=seed)"),
    "Here {glue:text}`x:.2f` and there {glue:text}`02-second.md::x:s`, "
    "after {cite:t}`breto2014`.\n",
    "See {numref}`fig-line`, {doc}`02-second`, {ref}`sec-later` and {eq}`eq-later`.\n",
    FIGURE,
    EXERCISE,
    "```{literalinclude} ../lib/volpomp/models/basic.py\n:pyobject: basic_sv.step\n```\n",
)
SECOND = chapter(
    "Second", cell("page.glue(x='<b>')"), "(sec-later)=\n## Later\n\n$$\na = b\n$$ (eq-later)\n"
)
PAGES = {"01-first": FIRST, "02-second": SECOND, "C-claims": None}
CLAIMS = {"01-first": [claim(claim="The <first> claim", reference=-1.25, tolerance=0.01)]}


def read(path):
    return path.read_text(encoding="utf-8")


def test_named_builds_add_up_to_a_site_and_spare_the_users_files(tmp_path):
    source = write_book(tmp_path / "my {book}", PAGES, CLAIMS)
    html = tmp_path / "out" / "html"
    html.mkdir(parents=True)
    own = [html / "mine.html", html.parent / "notes.txt"]
    for path in own:
        path.write_text("mine")

    done = volpomp("build", "first", "--level=1", "--seed=7", "--out", html.parent, cwd=source)
    assert done.returncode == 0, done.stderr
    assert "not part of this build" in read(html / "02-second.html")
    assert volpomp("check", "--out", html.parent, cwd=source).returncode == 0
    assert volpomp("check", "--level", 3, "--out", html.parent, cwd=source).returncode == 2

    done = volpomp("build", "2", "C", "index", "--source", source, "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "01-first ran" not in done.stderr
    first, second = read(html / "01-first.html"), read(html / "02-second.html")
    assert "run level 1" in first and "describes the results of run level 3" in first
    assert "run level 3" in second and "describes the results" not in second
    for text in ("\N{MINUS SIGN}1.25", "&lt;b&gt;", 'alt="A straight line"', "normal"):
        assert text in first
    assert "The &lt;first&gt; claim" in read(html / "C-claims.html")
    assert "1 held, 0 missed" in read(html / "C-claims.html")
    assert [read(path) for path in own] == ["mine", "mine"]
    assert not list(html.parent.glob(".volpomp-*/"))

    download = nbformat.read(html / "_sources" / "01-first.ipynb", 4)
    nbformat.validate(download)
    text = "\n".join(cell.source for cell in download.cells)
    assert text.count("run_level = ") == 1 and "run_level = 1\nseed = 7" in text
    assert "Here -1.25 and there <b>, after Bretó (2014)." in text
    assert "See Figure 1.1, *Second*, *Later* and (2.1)." in text
    assert "```python\ndef step(" in text
    order = ["pip install", "# First", "Add them.", "After the", "to Exercise 1.1", "1 + 1", "two."]
    assert sorted(order, key=text.index) == order
    assert str(tmp_path) not in json.dumps(download)


def test_any_warning_fails_the_build_and_nothing_is_published(tmp_path):
    faults = chapter(
        "Faults",
        "{glue:text}`absent` {ref}`nowhere` {cite:p}`nobody1999`\n",
        cell("import warnings\nwarnings.warn('careless')"),
        cell("import matplotlib.pyplot as plt\nplt.plot([0, 1])\nplt.show()"),
    )
    write_book(tmp_path, {"01-faults": faults, "02-second": SECOND})
    done = volpomp("build", "1", cwd=tmp_path)
    assert done.returncode == 1
    for fault in ("absent", "nowhere", "nobody1999", "stderr", "alt text", "01-faults.md"):
        assert fault in done.stderr
    assert list((tmp_path / "_build").iterdir()) == []


def test_plain_jupyter_book_builds_the_same_sources(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")  # As on many servers. The figure must still appear.
    pages = {"01-first": FIRST.replace("02-second.md::x:s", "x"), "C-claims": None}
    pages["02-second"] = "# Second\n\n" + SECOND[SECOND.index("(sec-later)") :]
    write_book(tmp_path, pages, CLAIMS)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    done = subprocess.run([*command, "build", "-W", "."], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    html = tmp_path / "_build" / "html"
    assert "\N{MINUS SIGN}3.75" in read(html / "book" / "01-first.html")
    assert 'alt="A straight line"' in read(html / "book" / "01-first.html")
    assert "0 held, 1 missed" in read(html / "book" / "C-claims.html")
    assert (html / "book" / "01-first.html").exists() and (html / "index.html").exists()
    Output(html.parent).require_free(["html/index.html"])  # `volpomp build` may follow it.


@pytest.mark.parametrize(("shown", "kept"), [("print(seed)", False), ("print(hidden)", True)])
def test_a_download_has_hidden_cells_only_if_the_others_need_them(shown, kept):
    text = notebook("One", cell("hidden = 1", "remove-cell"), cell(shown))
    cells = arrange(jupytext.reads(text, "md:myst").cells, str)
    code = [each.source for each in cells if each.cell_type == "code"]
    assert code == ["run_level = 3\nseed = 531", *["hidden = 1"] * kept, shown]


def test_a_chapter_must_state_its_run_level(tmp_path, capsys):
    write_book(tmp_path, {"01-silent": notebook("Silent")})
    assert main(["build", "--source", str(tmp_path), "--out", str(tmp_path / "out")]) == 1
    assert "01-silent must call page.start" in capsys.readouterr().err


def publish(out, *names):
    new = out.parent / "new"
    for name in names:
        (new / name).parent.mkdir(parents=True, exist_ok=True)
        (new / name).write_text("built")
    out.mkdir(exist_ok=True)
    Output(out).replace(new, ["index"])


def test_only_what_a_build_wrote_is_removed_or_replaced(tmp_path):
    out = tmp_path / "out"
    publish(out, "html/old.html", "html/index.html")
    (out / "html/mine.html").write_text("mine")
    publish(out, "html/index.html")
    assert sorted(path.name for path in (out / "html").iterdir()) == ["index.html", "mine.html"]
    with pytest.raises(ValueError, match=r"would overwrite .*mine\.html"):
        publish(out, "html/mine.html")
    assert read(out / "html/mine.html") == "mine"


@pytest.mark.parametrize("name", ["02-second", "second", "2", "02", "book/02-second.md", "SECOND"])
def test_a_chapter_has_several_spellings(tmp_path, name):
    assert Book.find(write_book(tmp_path, PAGES)).select([name]) == ["02-second"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["build", "third"], "choose from index, 01-first"),
        (["build", "--out", "_toc.yml"], "is a file"),
        (["build", "--out", "book/site"], "inside the book's sources"),
        (["build", "--seed=-1"], "cannot be negative"),
        (["build", "--source", "book"], "does not hold the book's sources"),
        (["check"], "holds no build"),
        (["copy", "book"], "not an empty folder"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(write_book(tmp_path, PAGES))
    assert main(arguments) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("option", ["--workers=0", "--workers=two", "--level=4"])
def test_bad_usage_has_status_2(option):
    with pytest.raises(SystemExit, match="2"):
        main(["build", option])


def test_a_copy_of_the_sources_is_the_book_that_its_folder_builds(tmp_path, monkeypatch):
    assert main(["copy", str(tmp_path / "copy")]) == 0
    monkeypatch.chdir(tmp_path)
    shipped = Book.find()
    monkeypatch.chdir(tmp_path / "copy")
    copy = Book.find()
    assert copy.root == tmp_path.resolve() / "copy" != shipped.root
    assert [copy.text(page) for page in copy.pages] == [shipped.text(p) for p in shipped.pages]
