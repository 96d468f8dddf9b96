"""Every page of a built book, in Chromium with the network off."""

import functools
import json
import re
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest
from books import PHONE, SITE
from pages import BOOK
from playwright.sync_api import expect

pytestmark = pytest.mark.site

UNFOLD = """async () => {
    await window.MathJax?.startup?.promise;
    document.querySelectorAll("article details").forEach(e => e.open = true);
    document.querySelectorAll(".toggle-hidden").forEach(e => e.classList.remove("toggle-hidden"));
    await document.fonts.ready;
}"""
CONTENT_FAULTS = r"""() => {
    const faults = [], all = selector => [...document.querySelectorAll(selector)];
    const report = (kind, found) => faults.push(...found.map(
        e => `${kind}: ${(e.src || e.textContent || e.outerHTML).slice(0, 200)}`));
    report("unrendered maths", all(".math").filter(e => !e.querySelector("mjx-container")));
    report("faulty maths", all("mjx-merror, mjx-assistive-mml [mathcolor=red]"));
    report("broken image", all("img").filter(e => !e.naturalWidth));
    report("no alt text", all("img").filter(e => !e.alt.trim() || e.src.endsWith(e.alt.slice(-20))));
    report("stray output", all(".output.stderr, .output.traceback, .system-message, .problematic"));
    report("stray output", all(".cell_output pre").filter(
        e => /\w+Warning: |<Figure size|<Axes|<matplotlib\.| object at 0x|^Text\(/.test(e.textContent)));
    report("unresolved glue", all(".pasted-text").filter(
        e => /^(|nan|None)$|^np\./.test(e.textContent.trim())));
    const prose = document.querySelector("main, article").cloneNode(true);
    prose.querySelectorAll("pre, code, .math, script, style").forEach(e => e.remove());
    const markup = /.{0,40}(\{(glue|cite|doc|numref|ref|eq|prf)[\w:]*\}|\$[^$\s\d][^$\n]*\$|\\[a-z]{3,}|```).{0,40}/g;
    return faults.concat((prose.textContent.match(markup) || []).map(text => `raw markup: ${text}`));
}"""  # noqa: E501
LAYOUT_FAULTS = """() => {
    const width = document.documentElement.clientWidth;
    const scrolls = e => e && (["auto", "scroll"].includes(getComputedStyle(e).overflowX)
        && e.getBoundingClientRect().right <= width + 1 || e.tagName != "ARTICLE" && scrolls(e.parentElement));
    const cut = [...document.querySelectorAll("article :is(table, img, pre, code, mjx-math)")].filter(
        e => e.getBoundingClientRect().right > width + 1 && !scrolls(e.parentElement));
    const faults = cut.map(e => `past the edge at ${width}px: ${e.parentElement.textContent.slice(0, 80)}`);
    return document.documentElement.scrollWidth > width ? [...faults, `sideways scroll at ${width}px`] : faults;
}"""  # noqa: E501

CLIPPED_EQUATIONS = """[...document.querySelectorAll("div.math mjx-container")].filter(
    e => e.scrollWidth > e.clientWidth + 4).map(e => e.textContent.slice(0, 80))"""


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


def is_broken(link):
    parts = urlparse(link)
    if parts.scheme != "file":
        return False
    path = Path(url2pathname(parts.path))
    return not path.is_file() or bool(
        parts.fragment and unquote(parts.fragment) not in anchors(path)
    )


def faults_of(tab, path):
    tab.goto(path.as_uri())
    tab.evaluate(UNFOLD)
    faults = tab.evaluate(CONTENT_FAULTS) + tab.evaluate(LAYOUT_FAULTS)
    links = set(tab.evaluate("[...document.links].map(link => link.href)"))
    faults += [f"broken link: {link}" for link in links if is_broken(link)]
    tab.set_viewport_size(PHONE)
    return faults + tab.evaluate(LAYOUT_FAULTS) + tab.errors


@pytest.mark.parametrize("page", [*BOOK.pages, "search"])
def test_page(tab, page):
    assert faults_of(tab, SITE / f"{page}.html") == []
    assert "not part of this build" not in tab.content()
    tab.set_viewport_size({**PHONE, "width": 390})
    assert tab.evaluate(CLIPPED_EQUATIONS) == []
    if BOOK.is_notebook(page):
        assert "run level" in tab.inner_text(".run-level")
        assert tab.locator(f"a[href='_sources/{page}.ipynb']").count() == 1
        assert json.loads((SITE / "_sources" / f"{page}.ipynb").read_bytes())["cells"]


def test_each_kind_of_fault_is_found(tab, tmp_path):
    (tmp_path / "bad.html").write_text(
        """<article><span class="math">x</span><mjx-merror>x</mjx-merror><img src="absent.png">
        <a href="absent.html">a</a><a href="#absent">b</a><p>{glue:text}`x`</p>
        <div class="output stderr">x</div><span class="pasted-text">nan</span>
        <table width="500"><td>wide</table>
        <script>console.error("x"); absent()</script></article>"""
    )
    faults = faults_of(tab, tmp_path / "bad.html")
    assert sum(fault.startswith("broken link") for fault in faults) == 2
    assert {fault.split(":")[0] for fault in faults} == {
        *("unrendered maths", "faulty maths", "broken image", "no alt text", "broken link"),
        *("raw markup", "stray output", "unresolved glue", "console error", "script error"),
        *("failed request", "sideways scroll at 360px", "past the edge at 360px"),
    }


def test_a_clipped_equation_is_found(tab):
    tab.goto((SITE / "02-garch.html").as_uri())
    tab.evaluate(UNFOLD)
    tab.set_viewport_size({**PHONE, "width": 200})
    assert tab.evaluate(CLIPPED_EQUATIONS)


def test_search_leads_to_the_chapter(tab):
    tab.goto((SITE / "bibliography.html").as_uri())
    tab.locator(".search-button-field:visible").first.click()
    tab.keyboard.type("autocorrelation")
    tab.keyboard.press("Enter")
    tab.locator("ul.search a[href^='01-returns.html']").first.click()
    expect(tab).to_have_url(re.compile("01-returns"))
    assert [error for error in tab.errors if not error.startswith("failed request: file:")] == []


def test_the_contents_open_on_a_phone(tab):
    tab.set_viewport_size(PHONE)
    tab.goto((SITE / "bibliography.html").as_uri())
    tab.locator(".primary-toggle:visible").first.click()
    tab.locator(".bd-sidebar-primary a[href='01-returns.html']:visible").click()
    expect(tab).to_have_url(re.compile("01-returns"))
