"""A two-asset fit as tables of text, for a terminal or a page, and as plain data for programs."""

from typing import Any

import numpy as np
import pandas as pd

from volpomp.analysis.findings import Finding
from volpomp.analysis.pair import PairFit
from volpomp.analysis.summary import aligned
from volpomp.data.reading import Source
from volpomp.runs.run import Run

_MEANINGS = {"alpha": "mean", "theta": "persistence", "tau": "shocks"}
_SUBJECTS = {"x": "log-volatility of x", "y": "log-volatility of y", "rho": "logit correlation"}
_HEADINGS = {"median": "median", "low": "2.5%", "high": "97.5%"}
#: A gain in log marginal likelihood is decisive at 5, odds of about 150 to 1. It must pass that by
#: 3 standard errors, since those errors are themselves rough.
_DECISIVE, _DECISIVE_Z = 5, 3


def _dates(index: pd.Index) -> list[str]:
    return list(index.astype(str))


def common_text(bars: pd.DataFrame, sources: list[Source]) -> str:
    """Say which dates were matched."""
    dates = _dates(bars.index)
    left = " and ".join(f"{source.observations - len(bars):,}" for source in sources)
    return f"{len(bars):,} common dates, {dates[0]} to {dates[-1]}; unmatched bars left out: {left}"


def _meaning(name: str) -> str:
    match name.split("_"):
        case ["rho", "kappa"]:
            return "correlation of the one-day shocks"
        case ["kappa", of]:
            return f"one-day shocks of {_SUBJECTS[of]}"
        case ["rho", of]:
            return f"leverage of {of}"
        case parts:
            return f"{_MEANINGS[parts[0]]} of {_SUBJECTS[parts[1]]}"


def parameters_table(fit: PairFit) -> pd.DataFrame:
    """Each parameter's median and interval, with the measures of Monte Carlo error."""
    table = fit.posterior[list(_HEADINGS)].map("{:.3f}".format).rename(columns=_HEADINGS)
    if fit.sample:
        table["ESS"] = fit.posterior["ess"].map("{:.0f}".format)
        table["R-hat"] = fit.posterior["rhat"].map("{:.2f}".format)
    else:
        table["sd between runs"] = fit.posterior["between_runs"].map("{:.3f}".format)
    table["meaning"] = [_meaning(name) for name in table.index]
    return table.rename_axis("parameter")


def latest_table(fit: PairFit) -> pd.DataFrame:
    """The states on the last date, and their averages over all dates."""
    last = fit.states.iloc[-1].unstack(sort=False)[list(_HEADINGS)].rename(columns=_HEADINGS)
    last["average of all dates"] = fit.states.xs("median", axis=1, level=1).mean()
    last.index = ["volatility of x (%)", "volatility of y (%)", "correlation"]
    return last.map("{:.3f}".format).rename_axis(f"at {_dates(fit.states.index)[-1]}")


def _has_shocks(fit: PairFit) -> bool:
    return "kappa_x" in fit.posterior.index


def method_text(fit: PairFit, run: Run) -> str:
    """Say what was fitted, and how."""
    runs = f"{fit.runs} Liu-West runs of {fit.particles:,} particles"
    if fit.sample:
        runs = f"{fit.runs} Markov chains of {len(fit.sample.draws) // fit.runs:,} sweeps"
    return (
        f"Bivariate SV {'with one-day shocks ' * _has_shocks(fit)}on open-to-close bars in "
        f"percent, at run level {run.level} with seed {run.seed}:\n{runs}, with drifts "
        f"{fit.drift[0]:.3g} and {fit.drift[1]:.3g}"
    )


def evidence_text(fit: PairFit) -> str:
    return f"Log marginal likelihood {fit.loglik:.1f} (Monte Carlo standard error {fit.se:.1f})"


def results_text(fit: PairFit, run: Run) -> str:
    """Lay out the fit for a terminal."""
    tables = aligned(parameters_table(fit)), aligned(latest_table(fit))
    return "\n\n".join([method_text(fit, run), tables[0], evidence_text(fit), tables[1]])


def _by_date(bands: pd.DataFrame) -> dict[str, Any]:
    states = {state: bands[state].to_dict("list") for state in bands.columns.unique(0)}
    return {"date": _dates(bands.index), **states}


def as_data(fit: PairFit, run: Run) -> dict[str, Any]:
    """Return the fit's part of the JSON output."""
    return {
        "model": "bivariate",
        "method": "mcmc" if fit.sample else "liu-west",
        "shocks": _has_shocks(fit),
        "converged": bool(fit.sample and fit.sample.converged),
        "loglik": fit.loglik,
        "se": fit.se,
        "params": fit.posterior["median"].to_dict(),
        "posterior": fit.posterior.to_dict("index"),
        "observations": len(fit.states),
        "drift": list(fit.drift),
        "particles": fit.particles,
        "runs": fit.runs,
        "level": run.level,
        "seed": run.seed,
        "states": _by_date(fit.states),
        "smoothed": _by_date(fit.sample.smoothed) if fit.sample else None,
    }


def _interval(ends: Any, form: str) -> str:
    low, median, high = (format(value, form) for value in ends)
    return f"{median} (95% interval {low} to {high})"


def conclude(fit: PairFit, plain: PairFit | None = None) -> dict[str, Finding]:
    """Put the posterior into words. ``plain`` is the fit without shocks, to compare with."""
    ends, found = fit.posterior[["low", "median", "high"]], {}
    for of in "xy":
        lives = np.log(0.5) / np.log(ends.loc[f"theta_{of}"])
        found[f"volatility_{of}"] = Finding(
            f"The volatility of {of} is typically {np.exp(ends.loc[f'alpha_{of}', 'median']):.3g}%",
            f"The half-life of a lasting shock to it, in bars, is {_interval(lives, '.0f')}.",
        )
        low, _, high = leverage = ends.loc[f"rho_{of}"]
        verdict = f"Leverage in {of} is not established"
        if low > 0 or high < 0:
            verdict = (
                f"The volatility of {of} rises after its price {'rises' if low > 0 else 'falls'}"
            )
        found[f"leverage_{of}"] = Finding(verdict, f"Leverage is {_interval(leverage, '.2f')}.")
    path = (fit.sample.smoothed if fit.sample else fit.states)["rho", "median"]
    found["correlation"] = Finding(
        f"The correlation averages {path.mean():.2f}",
        f"Its estimate runs from {path.min():.2f} to {path.max():.2f}, and on the last date is "
        f"{_interval(fit.states['rho'].iloc[-1], '.2f')}.",
    )
    if plain:
        gain, se = fit.loglik - plain.loglik, np.hypot(fit.se, plain.se)
        verdict = "The data do not decide whether one-day shocks are needed"
        if abs(gain) > _DECISIVE + _DECISIVE_Z * se:
            verdict = f"One-day shocks to volatility are {'not ' * bool(gain < 0)}needed"
        found["shocks"] = Finding(
            verdict,
            f"They change the log marginal likelihood by {gain:+.1f} (standard error {se:.1f}).",
        )
    return found
