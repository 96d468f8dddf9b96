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
from volpomp.data.reading import Source
from volpomp.mle.display import html_rows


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


def name_of(source: Source) -> str:
    """Return the file's name, without the private path to it."""
    return summary.printable(Path(source.file).name)


def banner(words: str, line: str, **extra: Any) -> None:
    """Show the page's heading, and a line under it."""
    _show(f"<h1>{escape(words)}</h1><p>{escape(line)}</p>", f"{words}\n{line}", **extra)


def title(study: Study) -> None:
    """Show the heading for one file."""
    source = study.source
    span = f", {source.first} to {source.last}" if source.first else ""
    line = (
        f"{source.observations:,} returns{span}. Model {study.choice}, run level {study.run.level}."
    )
    banner(f"Volatility of {name_of(source)}", line, failed=study.fit.failed)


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
    """Show :func:`source_facts`, with the size of the returns."""
    source_facts(
        study.source, Returns=f"mean {study.mean:.4g}, standard deviation {study.scale:.4g}"
    )


def source_facts(source: Source, **more: str) -> None:
    """Show what was read from a file, and the parser's notes."""
    rows = summary.facts(source) | {"File": name_of(source)} | more
    pairs = [*rows.items(), *(("Note", note) for note in source.notes)]
    items = "".join(f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in pairs)
    _show(f"<dl>{items}</dl>", "\n".join(f"{name}: {value}" for name, value in pairs))


def table(frame: pd.DataFrame) -> None:
    """Show a table whose cells are already text."""
    frame = frame.reset_index().astype(str)
    frame = frame.loc[:, (frame != "").any()]
    worded = [c for c in frame if c != "standard error" and frame[c].str.contains("[a-z]{2}").any()]
    styles = [' class="words"' if column in worded else "" for column in frame]
    html = f"<table>{html_rows([frame.columns, *frame.to_numpy()], styles)}</table>"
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
    """Show :func:`command_line` for one file."""
    settings = {**options, "model": study.choice, "level": study.run.level, "seed": study.run.seed}
    command_line([study.source], settings, [digest], ["--bayes"] * bayes)


def command_line(
    sources: Iterable[Source], settings: Mapping[str, Any], digests: list[str], flags: list[str]
) -> None:
    """Show the command, the files' checksums and the versions that give this report."""
    names = (Path(source.file).name for source in sources)
    words = ["volpomp", "report", *(f"./{n}" if n.startswith("-") else n for n in names)]
    words += [f"--{key.replace('_', '-')}={value}" for key, value in settings.items()]
    line = summary.printable(shlex.join(words + flags))
    _show(f"<pre>{escape(line)}</pre>", line)
    packages = ("volpomp", "numpy", "pandas", "numba", "arch")
    versions = ", ".join(f"{package} {metadata.version(package)}" for package in packages)
    whose = "file's SHA-256 checksum is" if len(digests) == 1 else "files' SHA-256 checksums are"
    text(f"The {whose} {' and '.join(digests)}. Made with {versions}.")
