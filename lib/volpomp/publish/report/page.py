"""Turn the executed notebook into one HTML page that loads nothing and runs no script."""

from html import escape
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt

NOTEBOOK = Path(__file__).with_name("notebook.md")
PAIR_NOTEBOOK = NOTEBOOK.with_name("pair.md")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def _extras(notebook: Any) -> list[Any]:
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", ()))
    return [output.get("metadata", {}).get("volpomp", {}) for output in outputs]


def warnings_in(notebook: Any) -> list[str]:
    """Return the warnings that the report shows."""
    return [text for extra in _extras(notebook) for text in extra.get("warnings", ())]


def fit_failed(notebook: Any) -> bool:
    """Return whether the report is of a fit that failed."""
    return any(extra.get("failed") for extra in _extras(notebook))


def render(notebook: Any, title: str) -> str:
    """Return the page: the notebook's prose and outputs, then its code in a fold."""
    markdown, parts, code = MarkdownIt("commonmark", {"html": False}), [], []
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            parts.append(markdown.render(cell["source"]))
        elif "parameters" not in cell["metadata"].get("tags", ()):  # They hold a private path.
            code.append(cell["source"])
        for output in cell.get("outputs", ()):
            if html := output.get("data", {}).get("text/html"):
                parts.append(html)
            elif text := output.get("text"):
                parts.append(f"<pre>{escape(text)}</pre>")
    listing = escape("\n\n".join(code))
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    body = "\n".join(parts)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body>
<main>
{body}
<details><summary>The code that made this page</summary><pre>{listing}</pre></details>
</main>
</body>
</html>
"""
