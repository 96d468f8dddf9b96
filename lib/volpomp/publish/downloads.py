"""The notebooks that readers download, with MyST markup turned into Markdown that Jupyter shows."""

import re
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from myst_nb.core.variables import format_plain_text
from sphinx.application import Sphinx

from volpomp.publish import arrangement
from volpomp.publish.claims_page import values_of

_ROLE = re.compile(r"\{([\w:]+)\}`([^`]+)`")
_DIRECTIVE = re.compile(
    r"(?ms)^(`{3,}|:{3,})\{([\w:-]+)\} *([^\n]*)\n((?::\w[^\n]*\n)*)(.*?)^\1 *$"
)
_LABELLED_EQUATION = re.compile(r"\$\$ *\((\S+)\)")


class _Translator:
    """Rewrites one chapter's cells, in order."""

    def __init__(self, app: Sphinx, docname: str) -> None:
        self._app, self._prefix, self._docname = app, docname[: docname.rfind("/") + 1], docname
        blocks = app.env.get_doctree(docname).findall(nodes.literal_block)
        self._listings = (block.astext() for block in blocks if block.get("source"))
        self._numbers = {
            label.removeprefix("equation-"): (kind, ".".join(map(str, number)))
            for kinds in app.env.toc_fignumbers.values()
            for kind, labels in kinds.items()
            for label, number in labels.items()
        }

    def name(self, label: str) -> str:
        """Return the text for a cross-reference label: "Figure 2.1", or a section's title."""
        if label not in self._numbers:
            sections = self._app.env.domaindata["std"]["labels"]
            return f"*{sections[label][2] if label in sections else label}*"
        kind, number = self._numbers[label]
        return f"({number})" if kind == "displaymath" else f"{kind.capitalize()} {number}"

    def _glued(self, target: str) -> str:
        page, _, key = target.rpartition("::")
        name, _, spec = key.partition(":")
        values = values_of(self._app, self._prefix + Path(page).stem if page else self._docname)
        return format_plain_text(repr(values[name]), spec) if name in values else "?"

    def _citation(self, keys: str, in_brackets: bool) -> str:
        domain: Any = self._app.env.get_domain("cite")
        cited = []
        for key in re.sub(r"\{.*?\}", "", keys).replace(" ", "").split(","):
            if (entry := domain.bibdata.data.entries.get(key)) is None:
                continue
            people = [p.rich_last_names for p in entry.persons.get("author", ())]
            names = [" ".join(map(str, parts)) for parts in people]
            who = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
            year = entry.fields.get("year", "n.d.")
            cited.append(f"{who}, {year}" if in_brackets else f"{who} ({year})")
        return f"({'; '.join(cited)})" if in_brackets else "; ".join(cited)

    def _role(self, match: re.Match[str]) -> str:
        role, target = match.groups()
        if role == "glue:text":
            return self._glued(target)
        if role == "math":
            return f"${target}$"
        if role.startswith("cite"):
            return self._citation(target, role != "cite:t")
        if titled := re.fullmatch(r"(?s)(.+?)\s*<.+>", target):
            return titled[1]
        if role == "doc" and (title := self._app.env.titles.get(self._prefix + target)):
            return f"*{title.astext()}*"
        if role in ("ref", "numref", "eq", "prf:ref"):
            return self.name(target)
        return f"`{target.lstrip('~')}`"

    def _directive(self, match: re.Match[str]) -> str:
        _, kind, title, options, body = match.groups()
        if kind == "literalinclude":
            return f"```python\n{next(self._listings, title).rstrip()}\n```"
        if kind == "math":
            return f"$$\n{body}$$"
        if kind == "play":
            return "*The chapter's web page has a figure to play with here.*"
        label = re.search(r":(?:label|name): *(\S+)", options)
        if label and label[1] in self._numbers:
            kind = self.name(label[1])
        heading = "" if kind == "admonition" else kind.removeprefix("prf:").capitalize()
        return f"**{': '.join(filter(None, (heading, title.strip())))}**\n\n{body}"

    def markdown(self, text: str) -> str:
        text = re.sub(r"(?ms)^\(\S+\)=\n|<!--.*?-->", "", text)
        text = _LABELLED_EQUATION.sub(lambda m: rf"\qquad \text{{{self.name(m[1])}}} $$", text)
        return _ROLE.sub(self._role, _DIRECTIVE.sub(self._directive, text)).strip()


def _rewrite(app: Sphinx, docname: str, path: Path) -> None:
    translator = _Translator(app, docname)
    # Not the copy at `path`, which an earlier build may have rewritten.
    env: Any = app.env
    notebook = nbformat.read(Path(env.mystnb_config.output_folder, f"{docname}.ipynb"), 4)
    cells = []
    for cell in arrangement.arrange(notebook.cells, translator.name):
        if cell.cell_type == "markdown":
            cell.source = translator.markdown(cell.source)
        cells += [cell] if cell.source else []
        if caption := (figure := cell.metadata.get("mystnb", {}).get("figure", {})).get("caption"):
            name = translator.name(figure["name"]) if "name" in figure else "Figure"
            cells.append(
                nbformat.v4.new_markdown_cell(f"**{name}** {translator.markdown(caption)}")
            )
        arrangement.strip(cell)
    notebook.cells = cells
    notebook.metadata.pop("jupytext", None)  # It would pair the file with a text copy.
    nbformat.write(notebook, path)


def _rewrite_all(app: Sphinx, error: Exception | None) -> None:
    for docname in app.env.found_docs if error is None else ():
        if (path := Path(app.outdir, "_sources", f"{docname}.ipynb")).is_file():
            _rewrite(app, docname, path)


def setup(app: Sphinx) -> None:
    app.connect("build-finished", _rewrite_all)
