"""Fits as text, as HTML and as figures. Names that come from users are escaped here."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

import pandas as pd

#: The columns that hold words and not numbers.
_WORDS = ("meaning", "remark")
#: Paragraphs wrap at this many characters, to fit a terminal or a notebook's cell.
_WIDTH = 88


def printable(text: str) -> str:
    """Spell out control characters and undecodable bytes, which a name may hold."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def number(value: float, form: str) -> str:
    """Format a number, or leave a blank where there is none."""
    return format(value, form) if math.isfinite(value) else ""


def _columns(table: pd.DataFrame) -> list[tuple[bool, list[str]]]:
    """For each column: whether it holds words, which align left, and its heading and cells."""
    return [
        (position == 0 or name in _WORDS, [printable(str(text)) for text in [name, *cells]])
        for position, (name, cells) in enumerate(table.reset_index().items())
    ]


def aligned(table: pd.DataFrame) -> str:
    """Lay out a table of text in columns."""
    columns = [
        [(str.ljust if words else str.rjust)(text, max(map(len, texts))) for text in texts]
        for words, texts in _columns(table)
    ]
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def html_rows(rows: Iterable[Iterable[str]], attributes: Sequence[str]) -> str:
    """Return the head and the body of an HTML table, with the text escaped.

    The first row holds the headings. ``attributes`` holds the HTML attributes of each column's
    cells, each with a leading space.
    """

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(attributes, cells, strict=True)
        parts = (f"<{tag}{attribute}>{escape(cell)}</{tag}>" for attribute, cell in pairs)
        return f"<tr>{''.join(parts)}</tr>"

    head, *body = rows
    return f"<thead>{row('th', head)}</thead><tbody>{''.join(row('td', r) for r in body)}</tbody>"


def _html(part: str | pd.DataFrame) -> str:
    if isinstance(part, str):
        return f"<p>{escape(printable(part))}</p>"
    worded, columns = zip(*_columns(part), strict=True)
    styles = [f' style="text-align: {"left" if words else "right"}"' for words in worded]
    table = f'<table class="dataframe">{html_rows(zip(*columns, strict=True), styles)}</table>'
    return f'<div style="overflow-x: auto" tabindex="0">{table}</div>'


class Summary(str):
    """Text that a notebook shows as paragraphs and tables."""

    _parts: Sequence[str | pd.DataFrame]

    @classmethod
    def of(cls, parts: Sequence[str | pd.DataFrame]) -> "Summary":
        """Build a summary from paragraphs (strings) and tables (DataFrames of text)."""
        wrapped = (
            textwrap.fill(printable(p), _WIDTH, break_on_hyphens=False)
            if isinstance(p, str)
            else aligned(p)
            for p in parts
        )
        summary = cls("\n\n".join(wrapped))
        summary._parts = parts
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # The classes stop a notebook from typesetting a name that holds dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_html, self._parts))}</div>'
        )


def estimates_table(fit: Any) -> pd.DataFrame:
    """Tabulate the parameters as text, each with its standard error or the reason for none."""
    frame = fit.to_frame()
    errors = [
        number(se, ".2g") or remark.partition(",")[0]
        for se, remark in zip(frame["se"], frame["remark"], strict=True)
    ]
    columns = {"estimate": [number(v, ".5g") for v in frame["estimate"]], "standard error": errors}
    table = pd.DataFrame({**columns, "meaning": frame["meaning"]}).rename_axis("parameter")
    return table if frame["meaning"].any() else table.drop(columns="meaning")


def loglik_text(loglik: float, se: float) -> str:
    how = f"{se:.2f}" if se else "0, as it is exact"
    return f"{loglik:.2f} (Monte Carlo standard error {how})"


def plot(y: pd.Series, volatility: pd.DataFrame) -> Any:
    """Draw the returns above their volatility, and return the figure."""
    from volpomp import plots

    dates = y.index.to_timestamp() if isinstance(y.index, pd.PeriodIndex) else y.index
    dated = isinstance(dates, pd.DatetimeIndex)
    x = dates if dated or pd.api.types.is_numeric_dtype(dates) else range(1, len(y) + 1)
    fig, (top, bottom) = plots.figure(2, sharex=True, layout="constrained")
    top.plot(x, y.to_numpy(), linewidth=0.5)
    top.set(ylabel="Return")
    filtered, smoothed, low, high = volatility[["filtered", "smoothed", "low", "high"]].to_numpy().T
    if (filtered == smoothed).all():
        bottom.plot(x, filtered, linewidth=0.8)
    else:
        bottom.plot(x, filtered, color=plots.COLOURS["grey"], linewidth=0.5, label="filtered")
        colour = plots.COLOURS["vermilion"]
        plots.band(bottom, x, low, smoothed, high, label="smoothed, with 95% band", color=colour)
        bottom.legend()
    bottom.set(xlabel="Date" if dated else "Observation", ylabel="Volatility", ylim=(0, None))
    return fig
