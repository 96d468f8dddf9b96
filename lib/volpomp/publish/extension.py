"""The book's Sphinx extension, which `volpomp build` and `jupyter-book build` both load."""

import ast
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.directives.code import LiteralInclude
from sphinx.util import logging
from sphinxcontrib.bibtex.plugin import register_plugin
from sphinxcontrib.bibtex.style.referencing import BracketStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle

import volpomp
from volpomp.publish import api_page, claims_page, downloads, play

_LOG = logging.getLogger(__name__)
_LIBRARY = "../lib/volpomp/"


@dataclass
class _RoundBrackets(AuthorYearReferenceStyle):
    """Cites as in "Engle (1982)"."""

    bracket_textual: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")"))
    bracket_parenthetical: BracketStyle = field(default_factory=lambda: BracketStyle("(", ")"))


class _LibraryInclude(LiteralInclude):
    """A ``literalinclude`` that reads ``../lib/volpomp/`` from the installed package.

    That relative path exists only in a checkout, and may not be the code that ran.
    """

    def run(self) -> list[nodes.Node]:
        if self.arguments[0].startswith(_LIBRARY):
            path = Path(volpomp.__file__).parent / self.arguments[0].removeprefix(_LIBRARY)
            self.arguments[0] = os.sep + str(path)  # Sphinx drops one leading separator.
            self.options.setdefault("language", "python")
            self.options.setdefault("dedent", None)
            if "." in self.options.get("pyobject", "") and path.is_file():
                self._select_nested(path)
        return super().run()

    def _select_nested(self, path: Path) -> None:
        """Turn a dotted ``pyobject`` into line numbers, since Sphinx finds no nested function."""
        found: Any = ast.parse(path.read_bytes())
        for name in self.options["pyobject"].split("."):
            found = next((n for n in ast.walk(found) if _defines(n, name)), None)
            if found is None:
                return
        del self.options["pyobject"]
        first = min(node.lineno for node in [found, *found.decorator_list])
        self.options["lines"] = f"{first}-{found.end_lineno}"


def _defines(node: ast.AST, name: str) -> bool:
    return isinstance(node, ast.FunctionDef | ast.ClassDef) and node.name == name


def _configure(app: Sphinx, config: Config) -> None:
    pages = Path(app.srcdir, config.root_doc).parent
    config.bibtex_bibfiles = [str(pages / "references.bib")]
    config.html_static_path = [*config.html_static_path, str(Path(__file__).with_name("static"))]


def _require_alt_and_caption(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for image in doctree.findall(nodes.image):
        figure = image.parent
        while figure is not None and not isinstance(figure, nodes.figure):
            figure = figure.parent
        if not (image.get("alt") and figure is not None and figure.next_node(nodes.caption)):
            _LOG.warning("a figure needs a caption and alt text", location=image.parent)


def _typeset_minus(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """Give negative glued numbers a minus sign, since a line may break after a hyphen."""
    for node in list(doctree.findall(nodes.inline)):
        if "pasted-text" in node["classes"] and re.match(r"-\d", text := node.astext()):
            node[:] = [nodes.Text("\N{MINUS SIGN}" + text[1:])]


def _letter_appendices(app: Sphinx, env: Any) -> list[str]:
    """Number what is in ``B-NAME.md`` as B.1, B.2; Sphinx would count through all appendices."""
    lettered = []
    for docname, kinds in env.toc_fignumbers.items():
        if letter := re.match(r"([A-Z])-", docname.rpartition("/")[2]):
            lettered.append(docname)
            for labels in kinds.values():
                labels.update({label: (letter[1], n) for n, label in enumerate(labels, 1)})
    return lettered


def _load_mathjax(app: Sphinx, name: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Load MathJax for mathematics in a cell's HTML output, which Sphinx does not detect."""
    if 'class="math' in context.get("body", ""):
        context["has_maths_elements"] = True


def setup(app: Sphinx) -> dict[str, Any]:
    # `jupyter-book build` starts the kernels itself, and another backend would show no figures.
    os.environ.pop("MPLBACKEND", None)
    app.add_directive("literalinclude", _LibraryInclude, override=True)
    app.add_css_file("volpomp.css", priority=900)
    register_plugin("sphinxcontrib.bibtex.style.referencing", "author_year_round", _RoundBrackets)
    app.connect("config-inited", _configure, priority=950)  # After _toc.yml has set root_doc.
    app.connect("env-get-updated", _letter_appendices, priority=900)  # After Sphinx numbers.
    app.connect("doctree-resolved", _require_alt_and_caption)
    app.connect("doctree-resolved", _typeset_minus)
    app.connect("html-page-context", _load_mathjax, priority=400)
    api_page.setup(app)
    claims_page.setup(app)
    downloads.setup(app)
    play.setup(app)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
