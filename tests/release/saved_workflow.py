"""A reader's script, whose fits and results release 5300d45 saved in 5300d45/.

`python tests/release/saved_workflow.py`, with the release's `lib` on PYTHONPATH, wrote fits/,
fits.json, results/ and results.json there. Editing a model's function here changes its key.
"""

import dataclasses
import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from saved_calls import THETA, own, with_cdf
from scipy import stats

import volpomp as vp

FOLDER = Path(__file__).with_name("5300d45")
#: Volatility varies in these years, but no return is as large as five standard deviations.
RETURNS = vp.datasets.sp500_returns("2002", "2003", demean=False).round(3)
Y, LATER = RETURNS.iloc[:200], RETURNS.iloc[200:205]
START = {"mu": 0.7, "phi": 0.9, "sigma": 0.2}
PATHS = 40_000


def regression():
    """Basic SV about a line in a covariate."""
    return own(
        lambda y, x, p: -(np.log(2 * np.pi) + x.H + (y - p.slope * p.u) ** 2 * np.exp(-x.H)) / 2,
        params={**own().params, "slope": "real"},
        covariates=["u"],
        draw=lambda x, p, rng: p.slope * p.u + np.exp(x.H / 2) * rng.normal(),
    )


@vp.models.untraced
def untraced(y, x, p):
    return stats.norm.logpdf(y, scale=np.exp(x.H / 2))


def impossible():
    return dataclasses.replace(own(), log_density=lambda y, x, p: np.log(y < p.sigma) + 0 * x.H)


def fit(model, y=Y, **options):
    return vp.fit(model, y, level=1, **options)


def labelled(index):
    return fit("basic-sv", Y.set_axis(index), fixed=START)


NAMED = ["basic-sv", "fixed-leverage", "heavy-tails", "jumps", "leverage", "two-factor"]
NAMED += ["news-impact", "iid", "garch", "gjr-t", "tarch-skew-t", "aparch", "egarch"]
NAMED += ["beta-t-egarch", "two-component-egarch"]
#: The reader's own models, which `load` must be given.
MODELS = {
    "own": own,
    "own-untraced": lambda: own(untraced),
    "covariates": regression,
    "failed": impossible,
}
FITS = {
    **{name: partial(fit, name) for name in NAMED},
    "particle": lambda: fit("basic-sv", method="particle"),
    "student": lambda: fit(vp.models.one_factor("t")),
    "lag-2": lambda: fit(vp.models.fixed_leverage(2)),
    "bars": lambda: fit(vp.models.bar_sv(), bars()),
    "updated": lambda: fit("basic-sv", Y.iloc[:-5]).update(Y.iloc[-5:]),
    "updated-garch": lambda: fit("garch-t", Y.iloc[:-5]).update(Y.iloc[-5:]),
    "own": lambda: fit(own(), start=START),
    "own-untraced": lambda: fit(own(untraced), fixed=START),
    "covariates": lambda: fit(regression(), start=START | {"slope": 0}, covariates=cycle(Y)),
    "gaps": lambda: fit("basic-sv", Y.mask(Y.index.day == 10), missing="skip"),
    "gaps-garch": lambda: fit("garch", Y.mask(Y.index.day == 10), missing="skip"),
    "failed": lambda: fit(impossible(), start=THETA),
    "index-zone": lambda: labelled(Y.index.tz_localize("America/New_York")),
    "index-periods": lambda: labelled(Y.index.to_period("D")),
    "index-days": lambda: labelled(pd.Index(Y.index.date)),
    "index-text": lambda: labelled(Y.index.strftime("%d %b %Y")),
    "index-numbers": lambda: labelled(pd.RangeIndex(7, 7 + len(Y))),
}


def cycle(y):
    return pd.DataFrame({"u": np.cos(y.index.day)}, y.index)


def bars(rows=slice(100)):
    """Invented highs and lows about the returns."""
    close = RETURNS.iloc[rows]
    beyond = 0.3 + 0.2 * cycle(close)["u"]
    ends = {"high": close.clip(lower=0) + beyond, "low": close.clip(upper=0) - beyond}
    return pd.DataFrame({**ends, "close": close})


def contents(found):
    """What a fit holds, as JSON would give it back."""
    names = ["name", "method", "params", "params_se", "loglik", "loglik_se", "aic", "mean"]
    names += ["converged", "failed", "estimated_on", "level", "seed", "reasons", "warnings"]
    about = {name: getattr(found, name) for name in names}
    about["labels"] = [repr(label) for label in found.y.index[[0, -1]]]
    about["data"] = [len(found.y), int(np.isnan(found.y).to_numpy().sum()), np.nansum(found.y)]
    return json.loads(json.dumps(about))


def uses(name, found):
    """Return tomorrow's 5% value at risk, and the fit updated with five more observations."""
    if name == "bars":  # Risk is measured on one column of returns.
        return None, found.update(bars(slice(100, 105)))
    given = {"covariates": cycle(LATER)} if name == "covariates" else {}
    later = LATER.to_numpy() if name.startswith("index") else LATER
    risk = found.forecast(5, paths=PATHS, **given).daily["VaR 5%"].iloc[0]
    return risk, found.update(later, **given)


def scores(run, model):
    record = vp.rolling(RETURNS.iloc[:330], [model], refits=40, window=250, paths=1000, run=run)
    return record.scores.to_numpy().sum()


def own_fit(past, seed):
    return vp.fit(with_cdf(own()), past, start=START, level=1, seed=seed)


def posterior(run):
    return vp.posterior("basic-sv", Y.iloc[:100], run=run)


#: Each takes a Run and gives one number.
CALLS = {
    "exact fit": lambda run: vp.fit("basic-sv", Y, run=run).loglik,
    "nested exact fits": lambda run: vp.fit("heavy-tails", Y, run=run).loglik,
    "particle fit": lambda run: vp.fit("basic-sv", Y, method="particle", run=run).loglik,
    "leverage fit": lambda run: vp.fit("leverage", Y, run=run).loglik,
    "own fit": lambda run: vp.fit(own(), Y, start=START, run=run).loglik,
    "comparison": lambda run: vp.compare(Y, ["jumps", "garch-field"], run=run).table["aic"].sum(),
    "rolling GARCH": lambda run: scores(run, "garch-t"),
    "rolling TARCH": lambda run: scores(run, "tarch-skew-t"),
    "rolling SV": lambda run: scores(run, "basic-sv"),
    "rolling heavy tails": lambda run: scores(run, vp.models.one_factor()),
    "rolling own fit": lambda run: scores(run, own_fit),
    "posterior": lambda run: posterior(run).log_evidence,
    "posterior forecast": lambda run: posterior(run).forecast(3, paths=4000).daily.iloc[-1, -1],
    "posterior volatility": lambda run: posterior(run).volatility()["smoothed"].mean(),
}


def _write(name, values):
    lines = ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in values.items())
    (FOLDER / name).write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def _save(name):
    (found := FITS[name]()).save(FOLDER / "fits" / f"{name}.npz")
    if found.failed:
        return {"contents": contents(found)}
    risk, later = uses(name, found)
    return {"contents": contents(found), "risk": risk, "updated": [later.loglik, later.loglik_se]}


if __name__ == "__main__":
    (FOLDER / "fits").mkdir(exist_ok=True)
    _write("fits.json", {name: _save(name) for name in FITS})
    saving = vp.Run(1, cache=FOLDER / "results", workers=1)
    _write("results.json", {name: float(call(saving)) for name, call in CALLS.items()})
