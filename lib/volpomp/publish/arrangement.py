"""The order of a downloaded notebook: how to install, the cells that the page shows, solutions."""

import ast
import builtins
import re
from collections.abc import Callable, Iterator, Sequence

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

_START = """\
**To run this notebook**, install `volpomp`: `pip install .` in a copy of the project. There, \
`python tasks.py lab` also opens every chapter in JupyterLab. Set `run_level` in the first code \
cell, and choose *Run All Cells*. The outputs will change, but the numbers in the text will not: \
they are those of the build that the notebook came from."""
_SOLUTION = re.compile(
    r"(?ms)^(`{3,}|:{3,})\{solution(?P<gate>-start|-end)?\} *(?P<label>\S*)\n"
    r"(?::\w[^\n]*\n)*(?P<body>.*?)^\1 *$"
)


def _tags(cell: NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", ()))


def _is_shown(cell: NotebookNode) -> bool:
    return "parameters" in _tags(cell) or not _tags(cell) & {"remove-cell", "remove-input"}


def _stand_alone(cells: Sequence[NotebookNode]) -> bool:
    """Whether these cells define every name that they use."""
    try:
        tree = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    except SyntaxError:  # IPython's magics.
        return False
    used: set[str] = set()
    defined = set(vars(builtins))
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else defined).add(node.id)
        elif isinstance(node, ast.alias):
            defined.add((node.asname or node.name).partition(".")[0])
        elif isinstance(node, ast.arg):
            defined.add(node.arg)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler):
            defined.add(node.name or "")
    return used <= defined


def _by_solution(cells: Sequence[NotebookNode]) -> Iterator[tuple[str, NotebookNode]]:
    """Each cell, or part of one, with the label of the exercise that it solves, if any."""
    label = ""
    for cell in cells:
        if cell.cell_type != "markdown":
            yield label, cell
            continue
        done = 0
        for mark in _SOLUTION.finditer(cell.source):
            yield label, new_markdown_cell(cell.source[done : mark.start()])
            yield mark["label"], new_markdown_cell(mark["body"])
            label, done = mark["label"] if mark["gate"] == "-start" else "", mark.end()
        yield label, new_markdown_cell(cell.source[done:])


def arrange(cells: Sequence[NotebookNode], name: Callable[[str], str]) -> list[NotebookNode]:
    """Return a chapter's cells for a reader; ``name`` gives the name of an exercise's label."""
    shown = list(filter(_is_shown, cells))
    parts: dict[str, list[NotebookNode]] = {"": []}
    # A reader's own chapter, or one from release 0.1.0, may need its hidden cells.
    for label, cell in _by_solution(shown if _stand_alone(shown) else cells):
        parts.setdefault(label, []).append(cell)
    arranged = [new_markdown_cell(_START), *parts.pop("")]
    arranged += [new_markdown_cell("## Solutions")] if parts else []
    for label, solution in parts.items():
        arranged += [new_markdown_cell(f"### Solution to {name(label)}"), *solution]
    return arranged


def strip(cell: NotebookNode) -> None:
    """Remove the build's metadata from a cell, and collapse it if the web page hides its input."""
    folded = {"jupyter": {"source_hidden": True}} if "hide-input" in _tags(cell) else {}
    cell.metadata = folded | ({"tags": ["parameters"]} if "parameters" in _tags(cell) else {})
