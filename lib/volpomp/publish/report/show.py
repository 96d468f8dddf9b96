"""What the report's notebook displays. Every piece of text is escaped here, and only here."""

import base64
import io
import shlex
from collections.abc import Iterable, Mapping
from html import escape
from importlib import metadata
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from volpomp.analysis import summary
from volpomp.analysis.findings import Finding
from volpomp.analysis.study import Study


def _show(html: str, plain: str, **extra: Any) -> None:
    # The classes stop JupyterLab from typesetting a name that holds dollar signs.
    html = f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'
    display({"text/html": html, "text/plain": plain}, raw=True, metadata={"volpomp": extra})


def text(words: str) -> None:
    """Show a paragraph."""
    _show(f"<p>{escape(words)}</p>", words)


def heading(words: str) -> None:
    """Show the heading of a section that not every report has."""
    _show(f"<h2>{escape(words)}</h2>", words)


def title(study: Study) -> None:
    """Show the heading."""
    source = study.source
    name = summary.printable(Path(source.file).name)
    span = f", {source.first} to {source.last}" if source.first else ""
    line = (
        f"{source.observations:,} returns{span}. Model {study.choice}, run level {study.run.level}."
    )
    html = f"<h1>Volatility of {escape(name)}</h1><p>{escape(line)}</p>"
    _show(html, f"{name}\n{line}", failed=study.fit.failed)


def warnings(texts: Iterable[str]) -> None:
    """Show warnings in a box, or say that there are none."""
    texts = list(texts)
    if not texts:
        return text("The checks on the data and on the fit raised no warning.")
    items = "".join(f"<li>{escape(each)}</li>" for each in texts)
    box = f'<div class="warning"><strong>Warnings</strong><ul>{items}</ul></div>'
    _show(box, "\n".join(texts), warnings=texts)


def findings(found: Mapping[str, Finding]) -> None:
    """Show each verdict with its evidence."""
    items = (f"<li><strong>{escape(v)}.</strong> {escape(e)}</li>" for v, e in found.values())
    _show(f"<ul>{''.join(items)}</ul>", "\n".join(f"{v}. {e}" for v, e in found.values()))


def reading(study: Study) -> None:
    """Show what was read from the file, and the reader's notes."""
    rows = summary.facts(study.source) | {"File": summary.printable(Path(study.source.file).name)}
    rows["Returns"] = f"mean {study.mean:.4g}, standard deviation {study.scale:.4g}"
    pairs = [*rows.items(), *(("Note", note) for note in study.source.notes)]
    items = "".join(f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in pairs)
    _show(f"<dl>{items}</dl>", "\n".join(f"{name}: {value}" for name, value in pairs))


def table(frame: pd.DataFrame) -> None:
    """Show a table whose cells are already text."""
    frame = frame.reset_index().astype(str)
    frame = frame.loc[:, (frame != "").any()]
    worded = [c for c in frame if c != "standard error" and frame[c].str.contains("[a-z]{2}").any()]
    styles = [' class="words"' if column in worded else "" for column in frame]

    def row(tag: str, cells: Iterable[str]) -> str:
        parts = (f"<{tag}{s}>{escape(cell)}</{tag}>" for s, cell in zip(styles, cells, strict=True))
        return f"<tr>{''.join(parts)}</tr>"

    body = "".join(row("td", cells) for cells in frame.to_numpy())
    html = f"<table><thead>{row('th', frame.columns)}</thead><tbody>{body}</tbody></table>"
    _show(f'<div class="scroll" tabindex="0">{html}</div>', frame.to_string(index=False))


def figure(fig: Figure, caption: str) -> None:
    """Show a figure with its caption, whose first sentence is also the text alternative."""
    picture = io.BytesIO()
    fig.savefig(picture, format="png")
    plt.close(fig)
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    alt = caption.partition(". ")[0]
    image = f'<img src="{source}" alt="{escape(alt)}" style="max-width: 100%">'
    _show(f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>", caption)


def command(study: Study, options: Mapping[str, Any], digest: str, bayes: bool = False) -> None:
    """Show the command, the file's checksum and the versions that give this report."""
    name = Path(study.source.file).name
    settings = {**options, "model": study.choice, "level": study.run.level, "seed": study.run.seed}
    words = ["volpomp", "report", f"./{name}" if name.startswith("-") else name]
    words += [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]
    line = summary.printable(shlex.join(words + ["--bayes"] * bayes))
    _show(f"<pre>{escape(line)}</pre>", line)
    packages = ("volpomp", "numpy", "pandas", "numba", "arch")
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in packages)
    text(f"The file's SHA-256 checksum is {digest}. Made with {versions}.")
