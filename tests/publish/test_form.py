"""What every built chapter, and its notebook, offers a student."""

import re

import nbformat
import pytest
import yaml
from books import ROOT, SITE
from pages import BOOK, CHAPTERS, article, shown_cells

pytestmark = pytest.mark.site


@pytest.mark.parametrize("page", CHAPTERS)
def test_a_page_and_its_notebook_show_the_same_code_and_no_plumbing(page):
    html = article(page)
    code = shown_cells(html)
    assert "run_level = " in code[0]
    assert not re.search(r"\bpage\.|volpomp\.publish|from reference", "\n".join(code))
    solutions = html.select(".solution")
    assert all(each.select(".cell_output") for each in solutions if shown_cells(each))

    notebook = nbformat.read(SITE / "_sources" / f"{page}.ipynb", 4)
    nbformat.validate(notebook)
    assert [cell.source.strip() for cell in notebook.cells if cell.cell_type == "code"] == code
    text = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    assert "pip install" in text[0]
    assert not re.findall(r"\{[\w:-]+\}`|```\{|^:\w+:", "\n".join(text), re.MULTILINE)
    if solutions:
        last = "\n".join(text[text.index("## Solutions") :])
        assert last.count("### Solution to Exercise") == len(solutions)
        assert "**Exercise" not in last


@pytest.mark.parametrize("page", [page for page in CHAPTERS if page[0].isdigit()])
def test_a_chapter_opens_and_closes_alike(page):
    html = article(page)
    assert re.search(r"(?s)You need.*You get", html.select_one(".overview").get_text())
    headings = [re.sub(r"[\d.#]", "", h.get_text()).strip() for h in html.select("h2")]
    assert headings[-3:] == ["Summary", "Further reading", "Exercises"]


@pytest.mark.parametrize(
    ("plain", "wrapped"),
    [
        (r"vp\.pfilter\(", r"run\.\w+\("),
        (r"vp\.if2\(", r"run\.\w+_search\("),
        (r"vp\.fit\(", r"vp\.Run\("),
    ],
)
def test_a_method_is_met_before_its_wrapper(plain, wrapped):
    code = ""
    for page in CHAPTERS[1:7]:
        code += "\n".join(shown_cells(article(page)))
    assert re.search(plain, code).start() < re.search(wrapped, code).start()


def test_appendices_number_by_their_letter():
    numbers = [n.get_text().split()[-1] for n in article("B-lecture").select(".caption-number")]
    assert numbers and all(re.fullmatch(r"B\.\d+", number) for number in numbers)


def test_the_book_has_one_title():
    assert yaml.safe_load((ROOT / "_config.yml").read_bytes())["title"] == BOOK.title("index")
