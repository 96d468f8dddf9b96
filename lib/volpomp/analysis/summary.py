"""A study as tables of text, for a terminal or a page, and as plain data for programs."""

import math
import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.analysis.study import HORIZON, NO_FIELD, Study
from volpomp.data.reading import Source
from volpomp.mle.cautions import about_returns
from volpomp.mle.comparison import SLOW, ranking
from volpomp.mle.display import aligned, estimates_table, loglik_text, printable
from volpomp.mle.estimate import BestFit

#: The version of the JSON output. Increase it when a key is removed or changes its meaning.
FORMAT = 1
_STAGES = {
    "exact": "climbed the exact likelihood",
    "drift": "followed the path of leverage",
    "explore": "explored by IF2",
    "refine": "refined by IF2",
}
fill = partial(textwrap.fill, width=72, break_on_hyphens=False)


def facts(source: Source) -> dict[str, str]:
    """Say what was read."""
    what = "bars" if source.kind == "bars" else "log returns"
    units = {"percent": " in percent", "log": ""}.get(source.units, ", in the file's own units")
    return {
        "File": printable(source.file),
        "Column": f"{printable(source.column)} ({source.kind})",
        "Rows": f"{source.rows:,}, giving {source.observations:,} {what}{units}",
        "Dates": f"{source.first} to {source.last}" if source.first else "none",
        "Frequency": source.frequency,
    }


def reading_text(source: Source) -> str:
    """Lay out :func:`facts` and the parser's notes for a terminal."""
    rows = [*facts(source).items(), *(("Note", note) for note in source.notes)]
    return "\n".join(f"{name:<11}{value}" for name, value in rows)


def searches_text(estimate: BestFit) -> str:
    """Say how many searches ran in each stage, and how many agree with the estimate."""
    stages = estimate.searches["stage"].value_counts()
    done = [
        f"{stages[stage]} search{'es' * int(stages[stage] > 1)} {words}"
        for stage, words in _STAGES.items()
        if stage in stages
    ]
    if len(estimate.refined) < 2:
        return f"{'; '.join(done)}."
    return (
        f"{'; '.join(done)}. Of the {len(estimate.refined)} that sought the top, "
        f"{estimate.agreeing} ended level with the estimate."
    )


def choice_text(study: Study) -> str:
    """Say what ``--model best`` chose among."""
    text = f"{study.choice} ranks first of {', '.join(sorted(study.estimates))}."
    slow = [name for name in SLOW if name not in study.estimates]
    return text + f" --level 3 also tries {' and '.join(slow)}, which take longer." * bool(slow)


def results_text(study: Study, best: bool = False) -> str:
    """Lay out the estimates and the benchmarks for a terminal."""
    fit, run = study.fit, study.run
    lines = [f"Model {study.choice}, at run level {run.level} with seed {run.seed}"]
    lines += [fill(choice_text(study))] * best
    parts = ["\n".join([*lines, f"Fitted after subtracting the mean return, {study.mean:.4g}"])]
    if fit.failed:
        parts.append("The fit failed, and gives no estimates.")
    else:
        loglik = loglik_text(fit.loglik, fit.loglik_se)
        parts.append(aligned(estimates_table(fit)))
        parts.append(f"Log-likelihood {loglik}\n{fill(searches_text(study.best))}")
    parts.append(f"Benchmarks, all on the same {len(study.returns):,} returns")
    parts.append(aligned(ranking(study.comparison.fits, study.choice)))
    parts += [fill(NO_FIELD)] * study.comparison.narrow
    parts += [fill(notice.text) for notice in study.notices]
    if study.cautions:
        parts.append("Warnings: " + ", ".join(dict.fromkeys(c.code for c in study.cautions)))
    return "\n\n".join(parts)


def path_table(study: Study, posterior: Any = None) -> pd.DataFrame:
    """Return what ``volpomp fit --output`` writes: a row per return, then per step ahead.

    The doubts about the figures are reported.
    """
    basis = posterior or study.fit
    past = basis.volatility().rename(columns={"smoothed": "volatility"})
    past = past[["volatility", "low", "high", "filtered"]].reset_index(drop=True)
    dated = study.source.first is not None
    labels = study.returns.index.astype(str) if dated else np.arange(1, len(past) + 1).astype(str)
    front = {
        "date" if dated else "observation": labels,
        "horizon": 0,
        "return": study.returns.to_numpy(),
    }
    future = basis.forecast(HORIZON)
    doubts.report_all(c for c in future.cautions if c.text not in basis.warnings)
    return pd.concat(
        [pd.DataFrame(front).join(past), future.daily.reset_index()], ignore_index=True
    )


def jsonable(value: Any) -> Any:
    """Replace what JSON cannot hold: NumPy scalars, infinities and NaN."""
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [jsonable(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_data(study: Study) -> dict[str, Any]:
    """Return what ``volpomp fit --json`` prints."""
    fit, rows = study.fit, study.benchmarks.reset_index().to_dict("records")
    # Cautions about the returns hold for every model, and are listed once, with the study's.
    of_returns = {caution.code for caution in about_returns(study.returns)}
    for row, each in zip(rows, study.comparison.fits.values(), strict=True):
        # An unconverged search only overstates AIC, but an unsound GARCH fit may understate it.
        if each.model:
            row["aic"] = each.aic
        row["warnings"] = [c._asdict() for c in each.cautions if c.code not in of_returns]
    return jsonable(
        {
            "format": FORMAT,
            "model": study.choice,
            "loglik": fit.loglik,
            "se": fit.loglik_se,
            "params": fit.params,
            "params_se": {name: se for name, se in fit.params_se.items() if math.isfinite(se)},
            "params_without_se": fit.reasons,
            "observations": len(study.returns),
            "mean": study.mean,
            "converged": fit.converged,
            "level": study.run.level,
            "seed": study.run.seed,
            "data": study.source.record(),
            "benchmarks": rows,
            "searches": study.best.searches.to_dict("records"),
            "warnings": [caution._asdict() for caution in study.cautions + study.notices],
        }
    )
