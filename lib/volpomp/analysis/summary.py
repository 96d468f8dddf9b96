"""A study as tables of text, for a terminal or a page, and as plain data for programs."""

import math
import textwrap
from typing import Any

import pandas as pd

from volpomp.analysis.searching import Estimate
from volpomp.analysis.study import Study
from volpomp.data.reading import Source

#: Raised when a key of the JSON output is removed or changes its meaning.
FORMAT = 1
MEANINGS = {
    "mu": "mean log-variance",
    "mu_h": "mean log-variance",
    "phi": "persistence of the log-variance",
    "sigma": "size of its shocks",
    "sigma_eta": "its standard deviation",
    "sigma_nu": "how fast leverage drifts",
    "G_0": "leverage starts at tanh(G_0)",
    "H_0": "first log-variance",
    "rho": "leverage",
    "nu": "degrees of freedom of the errors",
    "lam": "skew of the errors",
    "phi_s": "persistence of one factor",
    "sigma_s": "its standard deviation",
    "rho_s": "its leverage",
    "phi_f": "persistence of the other factor",
    "sigma_f": "its standard deviation",
    "rho_f": "its leverage",
}


def printable(text: str) -> str:
    """Spell out control characters and undecodable bytes, which a name may hold."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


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
    """Lay out :func:`facts` and the reader's notes for a terminal."""
    rows = [*facts(source).items(), *(("Note", note) for note in source.notes)]
    return "\n".join(f"{name:<11}{value}" for name, value in rows)


def loglik_text(estimate: Estimate) -> str:
    how = "0, as it is exact" if estimate.exact else f"{estimate.se:.2f}"
    return f"{estimate.loglik:.2f} (Monte Carlo standard error {how})"


def estimates_table(estimate: Estimate) -> pd.DataFrame:
    """Tabulate the parameters, with standard errors where an exact fit gave them."""
    table = pd.DataFrame({"estimate": {n: f"{v:.5g}" for n, v in estimate.params.items()}})
    if (errors := estimate.errors) is not None:
        table["standard error"] = errors["se"].map("{:.2g}".format)
    table["meaning"] = [MEANINGS[name] for name in table.index]
    return table.fillna("").rename_axis("parameter")


def benchmark_table(study: Study) -> pd.DataFrame:
    """Tabulate every model, best AIC first."""
    table = study.benchmarks
    remarks = [
        ", ".join(["chosen"] * (name == study.choice) + ["unconfirmed"] * (not reached))
        for name, reached in table["converged"].items()
    ]
    columns = {
        "parameters": table["parameters"].map(str),
        "log-likelihood": table["loglik"].map("{:.1f}".format),
        "se": table["se"].map(lambda se: f"{se:.2f}" if se else "0"),
        "AIC": table["aic"].map("{:.1f}".format),
        "above best": (table["aic"] - table["aic"].min()).map("{:.1f}".format),
        "remark": remarks,
    }
    return pd.DataFrame(columns)


def searches_text(estimate: Estimate) -> str:
    explored = len(estimate.searches) - len(estimate.refined)
    return (
        f"{explored} searches explored the starting box and {len(estimate.refined)} refined the "
        f"best points; {estimate.agreeing} of those agree with the estimate."
    )


def aligned(table: pd.DataFrame) -> str:
    """Lay out a table of text in columns."""
    columns = []
    for position, (name, cells) in enumerate(table.reset_index().items()):
        texts = [name, *cells]
        pad = str.ljust if position == 0 or name in ("meaning", "remark") else str.rjust
        columns.append([pad(text, max(map(len, texts))) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def results_text(study: Study) -> str:
    """Lay out the estimates and the benchmarks for a terminal."""
    best, run = study.best, study.run
    parts = [
        f"Model {study.choice}, at run level {run.level} with seed {run.seed}\n"
        f"Fitted after subtracting the mean return, {study.mean:.4g}",
        aligned(estimates_table(best)),
        f"Log-likelihood {loglik_text(best)}\n{textwrap.fill(searches_text(best))}",
        f"Benchmarks, all on the same {len(study.returns):,} returns",
        aligned(benchmark_table(study)),
    ]
    if study.cautions:
        parts.append("Warnings: " + ", ".join(dict.fromkeys(c.code for c in study.cautions)))
    return "\n\n".join(parts)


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
    best = study.best
    data = study.source.record()
    return jsonable(
        {
            "format": FORMAT,
            "model": study.choice,
            "loglik": best.loglik,
            "se": best.se,
            "params": best.params,
            "params_se": {} if best.errors is None else best.errors["se"].to_dict(),
            "observations": len(study.returns),
            "mean": study.mean,
            "converged": best.converged,
            "level": study.run.level,
            "seed": study.run.seed,
            "data": data,
            "benchmarks": study.benchmarks.reset_index().to_dict("records"),
            "searches": best.searches.to_dict("records"),
            "warnings": [caution._asdict() for caution in study.cautions],
        }
    )
