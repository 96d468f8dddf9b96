"""The ``claims`` directive: every claim beside the value that this build found, by chapter."""

import html
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode

from volpomp.publish.claims import HOLDS, MISS, SKIPPED, Claim, Verdict, count_bases, read_claims
from volpomp.publish.page import Glued, glued_values

_LOG = logging.getLogger(__name__)


class _Pending(nodes.General, nodes.Element):
    """A placeholder for the tables, which are made once every chapter has been read."""


class _Claims(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        self.env.note_reread()
        return [_Pending()]


def values_of(app: Sphinx, docname: str) -> dict[str, Glued]:
    """Return the glued values of the page that was rendered, whichever tool ran it."""
    env: Any = app.env
    if not env.nb_metadata.get(docname, {}).get("glue"):
        return {}
    path = Path(env.mystnb_config.output_folder, f"{docname}.glue.json")
    return glued_values({"cells": [{"outputs": json.loads(path.read_bytes()).values()}]})


def _row(*cells: Sequence[nodes.Node]) -> nodes.row:
    return nodes.row("", *(nodes.entry("", *cell) for cell in cells))


def _line(text: str, *classes: str) -> list[nodes.Node]:
    return [nodes.paragraph(text=text, classes=list(classes))]


def _table(headings: Sequence[str], rows: Sequence[nodes.row], kind: str) -> nodes.table:
    head = nodes.thead("", _row(*map(_line, headings)))
    columns = [nodes.colspec(colwidth=1) for _ in headings]
    group = nodes.tgroup("", *columns, head, nodes.tbody("", *rows), cols=len(headings))
    return nodes.table("", group, classes=[kind, "colwidths-auto"])


def _claim_row(claim: Claim, verdict: Verdict) -> nodes.row:
    grounds = (
        f"{f'Basis: {claim.basis}. ' if claim.basis else ''}Source: {claim.source.rstrip('. ')}. "
        f"Tolerance: {claim.justification.rstrip('. ')}. "
        f"Run levels: {', '.join(map(str, claim.levels))}."
    )
    return _row(
        _line(claim.claim) + _line(grounds, "claim-basis"),
        _line(claim.expected, "claim-value"),
        _line(verdict.found, "claim-value"),
        _line(verdict.status, f"claim-{verdict.status.lower()}"),
    )


def _fold(title: str, link: nodes.Node, judged: list[tuple[Claim, Verdict]]) -> list[nodes.Node]:
    """One chapter's claims, folded unless one of them missed."""
    statuses = Counter(verdict.status for _, verdict in judged)
    words = {HOLDS: "held", MISS: "missed", SKIPPED: "skipped"}
    results = ", ".join(f"{statuses[s]} {word}" for s, word in words.items() if statuses[s])
    bases = ", ".join(f"{n} {basis}" for basis, n in count_bases(c for c, _ in judged).items())
    opening = (
        f'<details class="claims-fold"{" open" * bool(statuses[MISS])}><summary>'
        f'{html.escape(title)} <span class="claim-basis">{results}; {bases}</span></summary>'
    )
    rows = [_claim_row(*pair) for pair in judged]
    return [
        nodes.raw("", opening, format="html"),
        nodes.paragraph("", "", link),
        _table(["Claim", "Expected", "Found", "Result"], rows, "claims"),
        nodes.raw("", "</details>", format="html"),
    ]


def _tables(app: Sphinx, docname: str) -> list[nodes.Node]:
    prefix = docname[: docname.rfind("/") + 1]
    order = app.env.collect_relations()
    values = {name.removeprefix(prefix): values_of(app, name) for name in order}
    by_page = read_claims(Path(app.srcdir, prefix), [page for page in values if values[page]])
    folds: list[nodes.Node] = []
    counts: Counter[str] = Counter()
    for page, claims in by_page.items():
        judged = [(claim, claim.judge(values[page])) for claim in claims]
        counts.update(verdict.status for _, verdict in judged)
        number = app.env.toc_secnumbers.get(prefix + page, {}).get("") or ()
        title = "".join(f"{n}. " for n in number) + app.env.titles[prefix + page].astext()
        text = nodes.Text(f"The page, computed at run level {values[page]['run_level']}")
        folds += _fold(title, make_refnode(app.builder, docname, prefix + page, None, text), judged)
    summary = (
        f"Of the {counts.total()} claims of the chapters in this build, {counts[HOLDS]} held, "
        f"{counts[MISS]} missed and {counts[SKIPPED]} were skipped as made for other run levels."
    )
    if bases := count_bases(claim for claims in by_page.values() for claim in claims):
        summary += f" By basis: {', '.join(f'{n} {basis}' for basis, n in bases.items())}."
    return _line(summary) + folds


def _resolve(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    for pending in list(doctree.findall(_Pending)):
        try:
            pending.replace_self(_tables(app, docname))
        except (ValueError, OSError) as error:
            _LOG.warning(str(error), location=docname)
            pending.parent.remove(pending)


def setup(app: Sphinx) -> None:
    app.add_directive("claims", _Claims)
    app.connect("doctree-resolved", _resolve)
