"""The figures of the two-asset report. No text from the user's files enters them."""

import math

import pandas as pd
from matplotlib.figure import Figure

from volpomp import plots

_LABELS = {"sigma_x": "Volatility of x (%)", "sigma_y": "Volatility of y (%)", "rho": "Correlation"}


def bars(recorded: pd.DataFrame) -> Figure:
    """Each asset's low and high, from its open."""
    fig, axes = plots.figure(2, sharex=True, height=4)
    for ax, of in zip(axes, "xy", strict=True):
        ax.vlines(recorded.index, recorded[f"low_{of}"], recorded[f"high_{of}"], linewidth=0.6)
        ax.set(ylabel=f"Low to high of {of} (%)")
    axes[-1].set(xlabel="Date")
    return fig


def paths(bands: pd.DataFrame) -> Figure:
    """The two volatilities and the correlation."""
    fig, axes = plots.figure(3, sharex=True, height=6)
    for ax, (state, label) in zip(axes, _LABELS.items(), strict=True):
        plots.band(ax, bands.index, *bands[state].to_numpy().T, linewidth=0.6)
        ax.set(ylabel=label)
    axes[-1].set(xlabel="Date")
    return fig


def traces(draws: pd.DataFrame) -> Figure:
    """Each parameter by sweep, with a colour for each chain."""
    rows = math.ceil(draws.shape[1] / 3)
    fig, axes = plots.figure(rows, 3, height=1.4 * rows)
    for ax, name in zip(axes.flat, draws, strict=False):
        ax.plot(draws[name].unstack("chain"), linewidth=0.4, alpha=0.8)
        ax.set(title=name)
    for ax in axes.flat[draws.shape[1] :]:
        ax.remove()
    fig.supxlabel("Sweep", fontsize="medium")
    return fig
