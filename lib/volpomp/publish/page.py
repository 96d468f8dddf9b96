"""What a chapter calls in its hidden cells: its banner, and the values that its prose quotes."""

import json
import numbers
from collections.abc import Mapping
from typing import Any

from volpomp.tables import table

__all__ = ["glue", "start", "table"]

Glued = bool | int | float | str

#: MyST-NB's mark for an output that is stored and not shown.
_HIDDEN = "application/papermill.record/"
_BANNERS = {
    3: '<p class="run-level">Computed at <strong>run level 3</strong>, the full computation.</p>',
    **{
        level: '<div class="run-level admonition warning">'
        f'<p class="admonition-title">Computed at run level {level}</p>'
        f"<p>This level {purpose}. The numbers and figures come from this run, but the text "
        "describes the results of run level 3 and may not fit them.</p></div>"
        for level, purpose in [(1, "only checks that the code runs"), (2, "gives a rough answer")]
    },
}


def start(run_level: int) -> None:
    """Show which run level made this page, and switch to the book's plotting style.

    Parameters
    ----------
    run_level : {1, 2, 3}
        Below 3, the banner warns that the text describes other results.
    """
    from IPython.display import display

    from volpomp import plots

    if run_level not in _BANNERS:
        raise ValueError(f"the run level must be 1, 2 or 3, not {run_level!r}")
    plots.use_style()
    display({"text/html": _BANNERS[run_level], "text/plain": f"Run level {run_level}"}, raw=True)
    glue(run_level=run_level)


def _plain(name: str, value: Any) -> Glued:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    for kind, plain in [(bool, bool), (numbers.Integral, int), (numbers.Real, float), (str, str)]:
        if isinstance(value, kind):
            return plain(value)
    raise TypeError(f"{name} must be one number, truth value or string, not {type(value).__name__}")


def glue(**values: Any) -> None:
    """Record values for the prose to quote and for ``volpomp check`` to compare with claims.

    Parameters
    ----------
    **values : float, int, bool or str
        NumPy scalars will do. Names belong to the chapter, so two chapters may use the same one.
    """
    from IPython.display import display

    for name, given in values.items():
        value = _plain(name, given)
        record = {"name": name, "mime_prefix": _HIDDEN, "json": json.dumps(value)}
        display({f"{_HIDDEN}text/plain": repr(value)}, raw=True, metadata={"scrapbook": record})


def glued_values(notebook: Mapping[str, Any]) -> dict[str, Glued]:
    """Return what an executed notebook passed to :func:`glue`."""
    outputs = (output for cell in notebook["cells"] for output in cell.get("outputs", ()))
    records = (output.get("metadata", {}).get("scrapbook", {}) for output in outputs)
    return {record["name"]: json.loads(record["json"]) for record in records if "json" in record}
