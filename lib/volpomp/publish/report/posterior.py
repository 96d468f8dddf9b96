"""The section that ``volpomp report --bayes`` adds."""

import pandas as pd

from volpomp import plots
from volpomp.analysis import findings
from volpomp.analysis.report_data import ReportData
from volpomp.analysis.study import HORIZON, Study
from volpomp.bayes.result import Posterior
from volpomp.publish.report import show
from volpomp.risk.forecast_table import shifted


def section(study: Study, outlook: ReportData, found: Posterior) -> None:
    """Show the posterior and, if it converged, the volatility and risk that follow from it."""
    show.heading("Allowing for unknown parameters")
    show.text(
        "The sections above take the estimates as known. This one gives their posterior "
        "distribution under the model's default priors, and averages over it."
    )
    show.table(found.table())
    show.text(found.verdict())
    if not found.converged:
        return show.text("Nothing more is drawn from this sample; see the warnings.")
    show.figure(
        found.plot(),
        "The posterior of each parameter, with its prior. Where the two are alike, the data say "
        "little about that parameter.",
    )
    unit, step = findings.unit_name(study), findings.step_name(study)
    band = found.volatility()
    fig, ax = plots.figure()
    plots.band(ax, band.index, band["low"], band["smoothed"], band["high"], linewidth=0.7)
    ax.set(xlabel="Date" if study.source.first else "Observation", ylim=(0, None))
    ax.set(ylabel=f"Volatility ({unit} a {step})")
    show.figure(
        fig, "Volatility given all the data, with a 95% band that allows for the parameters."
    )

    # The report's other forecast is about the mean too.
    risk = shifted(found.forecast(HORIZON), -found.mean)
    if new := [text for text in risk.warnings if text not in [*found.warnings, *outlook.failures]]:
        show.warnings(new)
    tables = {"known": outlook.cumulative, "unknown": risk.cumulative}
    columns = {
        f"{name}, {how}": table[name]
        for name in ("VaR 1%", "ES 1%")
        for how, table in tables.items()
        if table is not None
    }
    show.text(f"The risk of the total return ({unit}), with the parameters known and unknown:")
    table = pd.DataFrame(columns).loc[[1, 5, 10, HORIZON]].map("{:#.3g}".format)
    show.table(table.rename_axis(f"{step}s ahead"))
