"""The ``play`` directive: a figure that runs in the reader's browser, from ``static/play``."""

import json
from typing import Any, ClassVar, NamedTuple

from docutils import nodes
from docutils.parsers.rst import directives
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective


class _Figure(NamedTuple):
    title: str
    script: str
    needs_returns: bool


_FIGURES = {
    "filter": _Figure("a particle filter", "filter.js", needs_returns=True),
    "leverage": _Figure("leverage", "leverage.js", needs_returns=False),
    "naive": _Figure("the naive filter", "leverage.js", needs_returns=False),
    "swarm": _Figure("the swarm", "swarm.js", needs_returns=True),
}


class _Play(SphinxDirective):
    """An interactive figure. The body says what to try; ``still`` labels its static version."""

    required_arguments = 1
    has_content = True
    option_spec: ClassVar[dict[str, Any]] = {"still": directives.unchanged_required}

    def run(self) -> list[nodes.Node]:
        name = self.arguments[0]
        if name not in _FIGURES:
            raise self.error(f"no figure to play with is called {name!r}: {', '.join(_FIGURES)}")
        if "still" not in self.options:
            raise self.error("a figure to play with needs :still:, the label of one for print")
        self.assert_has_content()

        live = nodes.container(classes=["play-live"])
        self.state.nested_parse(self.content, self.content_offset, live)
        live += nodes.raw("", f'<div class="play-stage" data-figure="{name}"></div>', format="html")
        title = nodes.title(text=f"Play with {_FIGURES[name].title}")
        box = nodes.admonition("", title, live, self._pointer(), classes=["play", "tip"])
        box["play"] = name
        return [box]

    def _pointer(self) -> nodes.paragraph:
        label = self.options["still"]
        link = addnodes.pending_xref("", nodes.inline(text=label), reftarget=label, refwarn=True)
        link.attributes.update(refdomain="std", reftype="numref", refexplicit=False)
        self.set_source_info(link)
        pointer = nodes.paragraph(classes=["play-still"])
        pointer += nodes.Text("This figure runs on screen, with JavaScript. ")
        pointer += [link, nodes.Text(" is its still counterpart.")]
        return pointer


def _returns() -> str:
    from volpomp.data.datasets import sp500_returns

    y = sp500_returns()
    series = {"dates": list(y.index.strftime("%Y-%m-%d")), "returns": y.round(6).tolist()}
    return json.dumps(series, separators=(",", ":"))


def _load_scripts(app: Sphinx, page: str, template: str, context: Any, doctree: Any) -> None:
    """Add the scripts to pages that have an interactive figure.

    The data are inline, because a page opened from disk may not fetch files.
    """
    boxes = doctree.findall(nodes.admonition) if doctree else ()
    figures = [_FIGURES[box["play"]] for box in boxes if "play" in box]
    if not figures:
        return
    app.add_css_file("play/play.css", priority=900)
    if any(figure.needs_returns for figure in figures):
        app.add_js_file(None, body=_returns(), type="application/json", id="play-data")
    for script in dict.fromkeys(["numerics.js", "stage.js", *(f.script for f in figures)]):
        app.add_js_file(f"play/{script}", loading_method="defer")


def setup(app: Sphinx) -> None:
    app.add_directive("play", _Play)
    app.connect("html-page-context", _load_scripts)
