"""The book's plotting style, its tables, and the few kinds of plot that recur in it."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from volpomp.tables import table

__all__ = ["COLOURS", "band", "figure", "pairs", "reference_line", "table", "use_style"]

#: Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
COLOURS = {
    "blue": "#0072B2",
    "vermilion": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "black": "#222222",
    "grey": "#888888",
}
_WIDTH = 7.2  # Inches; text is then near the size of the prose in the book's column.

_STYLE: dict[Any, Any] = {
    # An opaque ground keeps full contrast on a dark page, in the book and in JupyterLab.
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "figure.figsize": (_WIDTH, 3.2),
    "figure.dpi": 150,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "axes.prop_cycle": cycler(color=list(COLOURS.values())),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.titlesize": "medium",
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.fontsize": 9,
    "legend.edgecolor": "none",
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "image.cmap": "cividis",
    "date.converter": "concise",
}


def use_style() -> None:
    """Make the book's style matplotlib's default, with ``COLOURS`` as ``"C0"`` to ``"C7"``."""
    mpl.rcParams.update(_STYLE)


def figure(
    rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure as wide as the page, and its axes.

    Parameters
    ----------
    rows, columns : int
    height : float, optional
        In inches. By default it grows with the rows.
    **options
        For ``matplotlib.pyplot.subplots``, such as ``sharex=True``.
    """
    return plt.subplots(rows, columns, figsize=(_WIDTH, height or 1.6 + 1.5 * rows), **options)


def band(
    ax: Axes, x: Any, low: Any, middle: Any, high: Any, *, label: str | None = None, **line: Any
) -> None:
    """Draw the line ``middle`` inside a band of its colour; ``line`` goes to ``ax.plot``."""
    (drawn,) = ax.plot(x, middle, label=label, **{"linewidth": 1.0, **line})
    ax.fill_between(x, low, high, color=drawn.get_color(), alpha=0.25, linewidth=0)


def reference_line(
    ax: Axes, *, x: Any = None, y: float | None = None, label: str | None = None
) -> None:
    """Mark a true or exact value with a dashed line: vertical at ``x``, horizontal at ``y``."""
    style: dict[str, Any] = {"color": COLOURS["black"], "linestyle": "--", "linewidth": 0.9}
    if x is not None:
        ax.axvline(x, label=label, **style)
    if y is not None:
        ax.axhline(y, label=label if x is None else None, **style)


def pairs(
    groups: Mapping[str, Any], columns: Sequence[str], *, labels: Mapping[str, str] | None = None
) -> Figure:
    """Plot each pair of columns against each other.

    Parameters
    ----------
    groups : dict of pandas.DataFrame
        Each gets its own colour and marker, and its key in the legend.
    columns : sequence of str
    labels : dict, optional
        Axis labels, where they differ from the columns' names.
    """
    size, labels = len(columns) - 1, labels or {}
    if size < 1:
        raise ValueError("a pairs plot needs at least two columns")
    height = min(_WIDTH - 0.6, 1.4 + 1.4 * size)
    fig, axes = figure(size, size, height=height, sharex="col", sharey="row", squeeze=False)
    for (row, column), ax in np.ndenumerate(axes):
        if column > row:
            ax.remove()
            continue
        across, up = columns[column], columns[row + 1]
        for position, (name, frame) in enumerate(groups.items()):
            marker = "o^sDv"[position % 5]
            ax.plot(frame[across], frame[up], marker, markersize=3, alpha=0.7, label=name)
        ax.locator_params(nbins=3)
        ax.set(xlabel=labels.get(across, across), ylabel=labels.get(up, up))
        ax.label_outer()
    if len(groups) > 1:
        fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="upper right")
    return fig
