"""The conclusions that a study supports, each decided by a stated rule from its own results."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from volpomp.analysis.cautions import AIC_NOISE
from volpomp.analysis.report_data import ReportData
from volpomp.analysis.study import NO_FIELD, Study
from volpomp.mle.cautions import RUNAWAY_SIGMA_NU, half_life
from volpomp.mle.searching import IID
from volpomp.risk.diagnosis import diagnose, ljung_box

#: Half of 2.706, the 5% point of the even mixture of chi-squared laws that applies on a boundary.
_BOUNDARY_GAIN = 1.353
#: By the usual rule, models within 2 of each other in AIC are about equally well supported.
_AIC_MARGIN = 2
#: The significance level of the checks. It is below 5% because several are made at once.
_STRICT = 0.01
#: Risk is called low or high if it lies outside the quartiles of its past values.
_LOW_RISK, _HIGH_RISK = 0.25, 0.75
#: What the report calls each check of ``Fit.diagnose``.
_CHECKED = {
    "PIT": "shape of the residuals",
    "QQ": "skewness and tails of the residuals",
    "autocorrelation": "absence of autocorrelation",
    "ARCH": "absence of further clustering",
    "sign bias": "absence of sign bias",
    "VaR 1%": "1% value at risk",
    "VaR 5%": "5% value at risk",
}


class Finding(NamedTuple):
    """A short verdict, and the sentence that gives its evidence."""

    verdict: str
    evidence: str


def step_name(study: Study) -> str:
    """What one observation is called."""
    return {"daily": "day", "weekly": "week", "monthly": "month"}.get(
        study.source.frequency, "step"
    )


def unit_name(study: Study) -> str:
    return "%" if study.source.units == "percent" else "file units"


def p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:#.2g}"


def _gain(study: Study, first: str, second: str) -> tuple[float, float]:
    """Return AIC(second) - AIC(first), and the margin within which the two models tie."""
    rows = study.benchmarks.loc[[first, second]]
    margin = _AIC_MARGIN + AIC_NOISE * math.hypot(*rows["se"])
    return rows["aic"].iloc[1] - rows["aic"].iloc[0], margin


def _clustering(study: Study) -> Finding:
    """Test for volatility clustering: Ljung-Box on the ranks of the absolute returns."""
    # Ranks, so that one huge return cannot hide the clustering or stand in for it.
    _, p = ljung_box((study.returns - study.mean).abs().rank())
    test = f"(Ljung-Box test on their ranks, {p_text(p)})"
    if p >= _STRICT:
        return Finding(
            "No clear clustering of volatility",
            f"The sizes of the returns show no autocorrelation {test}, so these models have "
            "little to describe.",
        )
    evidence, fit = (
        f"The sizes of the returns are autocorrelated {test}.",
        study.estimates["heavy-tails"],
    )
    if fit.converged and "phi" not in fit.reasons:
        evidence += (
            " In the heavy-tails model a shock to the log-variance fades by half in "
            f"{half_life(fit.params['phi']):,.0f} {step_name(study)}s."
        )
    return Finding("Volatility clusters", evidence)


def fixed_leverage(study: Study) -> tuple[float, tuple[float, float] | None]:
    """The constant leverage, and its 95% interval if the exact fit gave one."""
    fit = study.estimates["fixed-leverage"]
    if fit.errors is None or "G_0" not in fit.errors.index:
        return math.tanh(fit.params["G_0"]), None
    low, high = np.tanh(fit.errors.loc["G_0", ["low", "high"]])
    return math.tanh(fit.params["G_0"]), (low, high)


def _leverage(study: Study) -> Finding:
    """Test for leverage: whether the 95% interval of the constant leverage excludes 0."""
    value, interval = fixed_leverage(study)
    evidence = f"The correlation between a return and the next shock to volatility is {value:.2f}"
    if interval:
        clear = interval[0] * interval[1] > 0
        evidence += f" (95% interval {interval[0]:.2f} to {interval[1]:.2f})."
    else:
        why = study.estimates["fixed-leverage"].reasons.get("G_0", "without a standard error")
        return Finding("No conclusion on leverage", f"{evidence}, but that estimate is {why}.")
    if not clear:
        return Finding("No clear leverage", evidence)
    return Finding(f"{'Falls' if value < 0 else 'Rises'} in price raise volatility", evidence)


def _drift(study: Study) -> Finding:
    """Test for time-varying leverage: a likelihood-ratio test of ``sigma_nu = 0``."""
    free, fixed = study.estimates["leverage"], study.estimates["fixed-leverage"]
    gain, noise = free.loglik - fixed.loglik, 2 * math.hypot(free.se, fixed.se)
    evidence = (
        f"Letting it drift gains {gain:.1f} log units, and a test at the 5% level needs "
        f"{_BOUNDARY_GAIN:.2f}."
    )
    if gain - noise > _BOUNDARY_GAIN and free.params["sigma_nu"] <= RUNAWAY_SIGMA_NU:
        return Finding("Leverage varies in time", evidence)
    if gain > 0 and gain + noise > _BOUNDARY_GAIN:
        why = (
            "The estimate has run away"
            if gain - noise > _BOUNDARY_GAIN
            else "That is too close for the Monte Carlo error"
        )
        return Finding("Whether leverage varies is undecided", f"{evidence} {why}.")
    return Finding("No sign that leverage varies", evidence)


def _tails(study: Study) -> Finding:
    """Compare skewed t errors with normal errors, by AIC."""
    gain, margin = _gain(study, "heavy-tails", "fixed-leverage")
    params = study.estimates["heavy-tails"].params
    evidence = (
        f"Skewed t errors ({params['nu']:.1f} degrees of freedom, skew {params['lam']:.2f}) "
        f"change the AIC of fixed leverage by {-gain:+.1f}."
    )
    if gain > margin:
        return Finding("Normal errors are not enough", evidence)
    return Finding("No clear gain from heavy tails", evidence)


def _ranking(study: Study) -> Finding:
    """Compare the chosen model with the best GARCH model, by AIC."""
    gain, margin = _gain(study, study.choice, study.rival)
    verdict = "beats" if gain > margin else "loses to" if gain < -margin else "ties with"
    narrow = study.comparison.narrow
    best = "the best first-order GARCH model" if narrow else "the best GARCH model"
    rival = "constant variance" if study.rival == IID else best
    return Finding(
        f"The {study.choice} model {verdict} {rival}",
        f"Its AIC is {abs(gain):.1f} {'below' if gain > 0 else 'above'} that of {study.rival}. "
        f"The lowest AIC of all belongs to {study.benchmarks.index[0]}." + f" {NO_FIELD}" * narrow,
    )


def checks(study: Study, predictions: pd.DataFrame) -> pd.DataFrame:
    """Test the one-step predictions: a row per check, with what was found and its p-value."""
    table = diagnose(predictions["pit"]).rename(index=_CHECKED, columns={"test": "how"})
    return table.loc[list(_CHECKED.values()), ["how", "p"]]


def _adequacy(study: Study, predictions: pd.DataFrame) -> Finding:
    """Say which checks of the one-step predictions reject the chosen model."""
    table = checks(study, predictions)
    if failed := [f"{name} ({p_text(p)})" for name, p in table["p"].items() if p < _STRICT]:
        return Finding(
            f"The {study.choice} model fails {len(failed)} of {len(table)} checks",
            f"At the {_STRICT:.0%} level the data reject: {'; '.join(failed)}.",
        )
    return Finding(
        f"The {study.choice} model passes all {len(table)} checks",
        f"None rejects it at the {_STRICT:.0%} level, on the returns it was fitted to.",
    )


def _next_step(study: Study, daily: pd.DataFrame, predictions: pd.DataFrame) -> Finding:
    """Rank the next step's 5% value at risk among those of the past steps."""
    risk, unit = daily.iloc[0], unit_name(study)
    rank = float((predictions["VaR 5%"] < risk["VaR 5%"]).mean())
    volatility = "unknown" if math.isnan(risk["volatility"]) else f"{risk['volatility']:.3g} {unit}"
    verdict = "high" if rank > _HIGH_RISK else "low" if rank < _LOW_RISK else "near its usual level"
    return Finding(
        f"Risk at the end of the data is {verdict}",
        f"The next {step_name(study)}'s volatility is {volatility}, and a loss "
        f"over {risk['VaR 1%']:.3g} {unit} has a chance of 1 in 100. Risk was lower on "
        f"{rank:.0%} of past {step_name(study)}s.",
    )


def conclude(study: Study, outlook: ReportData) -> dict[str, Finding]:
    """Return the findings by topic. None compares or interprets a fit that did not converge."""
    found = {"clustering": _clustering(study)}
    for topic, rule, needed in [
        ("leverage", _leverage, ["fixed-leverage"]),
        *[("drift", _drift, ["leverage", "fixed-leverage"])] * (study.choice == "leverage"),
        ("tails", _tails, ["heavy-tails", "fixed-leverage"]),
        ("ranking", _ranking, [study.choice]),
    ]:
        if unsound := [name for name in needed if not study.estimates[name].converged]:
            how = (
                "failed" if study.estimates[unsound[0]].failure else "reached no confirmed maximum"
            )
            found[topic] = Finding(f"No conclusion on {topic}", f"The fit of {unsound[0]} {how}.")
        else:
            found[topic] = rule(study)
    if outlook.predictions is not None and study.best.converged:
        found["adequacy"] = _adequacy(study, outlook.predictions)
        if outlook.daily is not None:
            found["forecast"] = _next_step(study, outlook.daily, outlook.predictions)
    return found
