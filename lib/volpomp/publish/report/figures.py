"""The report's figures. No text from the user's file enters them, so none is read as maths."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from volpomp import plots
from volpomp.analysis import findings
from volpomp.analysis.cautions import COLLAPSE
from volpomp.analysis.report_data import ReportData
from volpomp.analysis.study import FILTER_PARTICLES, Study
from volpomp.grid.filter import GridLikelihood
from volpomp.risk.diagnosis import draw_shape

_STAGES = {
    "explore": ("C7", "exploring"),
    "refine": ("C0", "refining"),
    "exact": ("C2", "exact"),
    "drift": ("C1", "along paths"),
}
#: Points in a likelihood slice, and the grid filter's effort at each; low, to keep the plot quick.
_SLICE_POINTS, _SLICE_EFFORT = 13, 0.1


def _time(study: Study) -> str:
    return "Date" if study.source.first else "Observation"


def _plain_log(ax: Any) -> None:
    """Give the y axis a log scale, labelled with plain numbers."""
    ax.set_yscale("log")
    ax.yaxis.set_major_formatter("{x:g}")
    low, high = ax.get_ylim()
    if high < 60 * low:
        ax.yaxis.get_major_locator().set_params(subs=(1, 2, 5))
    ax.tick_params(which="minor", labelleft=False)


def returns(study: Study) -> Figure:
    """The returns, and their running sum."""
    fig, (top, bottom) = plots.figure(2, sharex=True, height=4)
    unit = findings.unit_name(study)
    top.plot(study.returns.cumsum(), linewidth=0.9)
    bottom.plot(study.returns, linewidth=0.5)
    top.set(ylabel=f"Running sum ({unit})")
    bottom.set(xlabel=_time(study), ylabel=f"Return ({unit})")
    return fig


def _traces(ax: Any, study: Study, name: str) -> None:
    """Plot one parameter by iteration, for each search."""
    traces = study.best.traces
    offset = max((len(t) for t in traces if t["stage"].iloc[0] == "explore"), default=0)
    for trace in traces:
        stage = trace["stage"].iloc[0]
        steps = trace.index + 1 + (offset if stage == "refine" else 0)
        ax.plot(steps, trace[name], color=_STAGES[stage][0], linewidth=0.7)
    plots.reference_line(ax, y=study.best.params[name])
    ax.set(xlabel="Iteration", yscale="log" if name == "sigma_nu" else "linear")
    ax.autoscale()


def _slice(ax: Any, study: Study, name: str) -> None:
    """Plot the log-likelihood across one parameter's interval, with the others held fixed."""
    best, errors = study.best, study.best.errors
    if errors is None or name not in errors.index:
        why = best.reasons.get(name, "no standard error").replace(", ", ",\n")
        ax.text(0.5, 0.5, why, ha="center", va="center", fontsize=9, transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    values = np.linspace(errors.loc[name, "low"], errors.loc[name, "high"], _SLICE_POINTS)
    likelihood = GridLikelihood(best.model, study.fit.sample.data, effort=_SLICE_EFFORT)
    logliks = likelihood.logliks([best.params | {name: value} for value in values])
    ax.plot(values, logliks - best.loglik, color=_STAGES["exact"][0])
    plots.reference_line(ax, x=best.params[name])
    ax.locator_params(axis="x", nbins=3)


def _interval(ax: Any, study: Study, name: str) -> None:
    """Plot one parameter's estimate and interval."""
    estimate, low, high = study.fit.to_frame().loc[name, ["estimate", "low", "high"]]
    ax.errorbar(estimate, 0, xerr=[[estimate - low], [high - estimate]], fmt="o", capsize=4)
    ax.set(yticks=[])
    ax.locator_params(axis="x", nbins=3)


def convergence(study: Study) -> Figure:
    """Where each search ended, and each parameter's likelihood slice, path or interval."""
    best = study.best
    names = list(best.params)
    fig, axes = plots.figure((len(names) + 3) // 3, 3, height=0.7 + 1.7 * ((len(names) + 3) // 3))
    ends, *panels = axes.flat
    searches = best.searches[np.isfinite(best.searches["loglik"])]
    for stage, rows in searches.groupby("stage", sort=False):
        colour, label = _STAGES[stage]
        ends.errorbar(
            rows.index + 1, rows["loglik"], 2 * rows["se"], fmt="o", c=colour, label=label
        )
    plots.reference_line(ends, y=best.loglik, label="estimate")
    ends.set(xlabel="Search", xlim=(0.5, len(best.searches) + 0.5), title="log-likelihood")
    ends.locator_params(axis="x", integer=True, min_n_ticks=1)
    for ax, name in zip(panels, names, strict=False):
        (_slice if best.exact else _traces if best.traces else _interval)(ax, study, name)
        ax.set(title=name)
    for ax in panels[len(names) :]:
        ax.remove()
    fig.legend(*ends.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return fig


def paths(study: Study, outlook: ReportData) -> Figure:
    """Smoothed volatility, and leverage both constant and, if it drifts, by date."""
    fig, (top, bottom) = plots.figure(2, sharex=True)
    dates = study.returns.index
    if outlook.volatility is not None:
        plots.band(top, dates, *outlook.volatility.to_numpy().T, linewidth=0.7)
        _plain_log(top)
    top.set(ylabel=f"Volatility\n({findings.unit_name(study)} a {findings.step_name(study)})")
    value, interval = findings.fixed_leverage(study)
    low, high = interval or (value, value)
    flat = [[level] * 2 for level in (low, value, high)]
    if study.estimates["fixed-leverage"].converged:
        plots.band(bottom, dates[[0, -1]], *flat, color="C1", label="held constant")
    if outlook.leverage is not None:
        plots.band(bottom, dates, *outlook.leverage.to_numpy().T, color="C0", label="drifting")
    plots.reference_line(bottom, y=0)
    bottom.set(xlabel=_time(study), ylabel="Leverage", ylim=(-1, 1))
    if bottom.get_legend_handles_labels()[0]:
        bottom.legend(ncols=2, loc="upper right" if value < 0.3 else "lower right")
    return fig


def filtering(study: Study, predictions: pd.DataFrame) -> Figure:
    """The effective sample size, and the model's running lead over the best GARCH model."""
    fig, (top, bottom) = plots.figure(2, sharex=True)
    top.plot(study.ess.fillna(1), linewidth=0.5)
    plots.reference_line(top, y=COLLAPSE * FILTER_PARTICLES)
    top.set(ylabel="Effective sample size")
    _plain_log(top)
    bottom.plot((predictions["cond_loglik"] - study.rival_cond_loglik).cumsum(), linewidth=0.9)
    plots.reference_line(bottom, y=0)
    bottom.set(xlabel=_time(study), ylabel=f"Log-likelihood less\n{study.rival}'s")
    return fig


def residuals(predictions: pd.DataFrame) -> Figure:
    """A histogram of the PIT values, and a normal quantile plot of them."""
    fig, (left, right) = plots.figure(1, 2)
    draw_shape(left, right, predictions["pit"])
    return fig


def forecast(study: Study, daily: pd.DataFrame, cumulative: pd.DataFrame) -> Figure:
    """Volatility, and the risk of the total return, by horizon."""
    fig, (left, right) = plots.figure(1, 2)
    unit, ahead = findings.unit_name(study), f"{findings.step_name(study).capitalize()}s ahead"
    left.plot(daily["volatility"], label="forecast")
    plots.reference_line(left, y=study.scale, label="whole sample")
    left.set(xlabel=ahead, ylabel=f"Volatility ({unit})")
    left.set_ylim(0, 1.15 * left.get_ylim()[1])
    for name, style in (("ES 1%", "-"), ("VaR 1%", "--"), ("VaR 5%", ":")):
        right.plot(cumulative[name], style, label=name)
    right.set(xlabel=ahead, ylabel=f"Total loss ({unit})", ylim=(0, None))
    for ax in (left, right):
        ax.locator_params(axis="x", integer=True)
        ax.legend()
    return fig
