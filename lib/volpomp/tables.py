"""Display a formatted table: as HTML in a notebook, and as text anywhere else."""

import re
import sys
from collections.abc import Callable, Mapping
from typing import Any

_Format = str | Callable[[Any], str]


def _in_notebook() -> bool:
    return "IPython" in sys.modules and sys.modules["IPython"].get_ipython() is not None


def table(
    frame: Any, formats: _Format | Mapping[Any, _Format] = ".4g", *, index: bool = True
) -> None:
    """Show a formatted table in a notebook, or print it anywhere else.

    Parameters
    ----------
    frame : pandas.DataFrame or pandas.Series
        Its text is escaped, but ``$...$`` is typeset as mathematics.
    formats : str, callable or dict
        A format such as ``".1f"`` for the floats, or a dict of formats by column.
    index : bool
        Whether to show the row labels.
    """
    import pandas as pd

    frame = pd.DataFrame(frame)
    by_column = formats if isinstance(formats, Mapping) else {}
    if unknown := [name for name in by_column if name not in frame.columns]:
        raise ValueError(f"formats are given for columns that the table lacks: {unknown}")
    usual = ".4g" if isinstance(formats, Mapping) else formats

    def text(value: Any, column: Any) -> str:
        if pd.isna(value) is True:
            return ""
        spec = by_column.get(column, usual if pd.api.types.is_float(value) else None)
        if spec is None or isinstance(value, str):
            return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)
        return spec(value) if callable(spec) else format(value, spec)

    cells = [[text(value, name) for value in column] for name, column in frame.items()]
    shown = pd.DataFrame(cells, index=frame.columns, columns=frame.index).T
    if shown.index.nlevels == shown.columns.nlevels == 1 and not shown.columns.name:
        shown = shown.rename_axis(index=None, columns=shown.index.name)  # One row of headings.
    with pd.option_context("display.max_colwidth", None):
        html, plain = shown.to_html(index=index, border=0), shown.to_string(index=index)
    if not _in_notebook():
        print(plain)
        return
    from IPython.display import display

    html = re.sub(r"<td>(?=[^<]*[A-Za-z]{3})", '<td class="words">', html)
    html = re.sub(r"<td>-(?=\d)", "<td>\N{MINUS SIGN}", html)
    html = re.sub(r"\$(?! )([^$<\n]+)\$(?!\d)", r'<span class="math">\\(\1\\)</span>', html)
    html = f'<div class="table-scroll" tabindex="0" style="overflow-x: auto">{html}</div>'
    display({"text/html": html, "text/plain": plain}, raw=True)
