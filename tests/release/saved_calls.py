"""A reader's script, whose results release dc846e2 saved in dc846e2/results/.

`python tests/release/saved_calls.py`, with the release's `lib` on PYTHONPATH, wrote that folder and
results.json. Editing a function here changes its key, so add new calls only.
"""

import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import saved_helper
from scipy import stats
from scipy.special import gammaln

import volpomp as vp

FOLDER = Path(__file__).with_name("dc846e2") / "results"
Y = vp.datasets.sp500_returns().iloc[1500:1700].round(3)
SV, THETA = vp.models.basic_sv(), {"mu": 0.5, "phi": 0.95, "sigma": 0.25}
BOX = {"mu": (0, 1), "phi": (0.9, 0.98), "sigma": (0.1, 0.3)}
LEVERAGE = {"sigma_nu": 0.0, "mu_h": 0.5, "phi": 0.95, "sigma_eta": 0.8, "G_0": -0.5, "H_0": 0.0}
SKEWED = {"mu_h": 0.5, "phi": 0.95, "sigma_eta": 0.8, "rho": -0.5, "nu": 9, "lam": -0.1}
SIZES = {"searches": 1, "iterations": 2}


@dataclasses.dataclass
class Settings:
    scale: float = 1.0
    days: int = 50


SETTINGS, LAW = Settings(1.5), stats.t(8)


def gaussian(y, x, p):
    return -0.5 * (math.log(2 * math.pi) + x.H + y * y * np.exp(-x.H))


@vp.models.untraced
def student(y, x, p):
    return LAW.logpdf(y * np.exp(-x.H / 2) / SETTINGS.scale) - saved_helper.half(x.H)


def t_by_hand(y, x, p):
    peak = gammaln((p.nu + 1) / 2) - gammaln(p.nu / 2) - 0.5 * np.log(np.pi * p.nu)
    return peak - x.H / 2 - (p.nu + 1) / 2 * np.log1p(y * y * np.exp(-x.H) / p.nu)


def step(x, y, p, normal):
    return p.mu + p.phi * (x.H - p.mu) + p.sigma * normal()


def draw(x, p, rng):
    return np.exp(x.H / 2) * rng.normal()


def own(log_density=gaussian, **changes):
    parts = {"states": ["H"], "params": SV.params, "initial": lambda p, normal: p.mu}
    parts |= {"step": step, "draw": draw, "log_density": log_density}
    return vp.Model("own", **parts | changes)


def task(seed, y, particles):
    from scipy.special import logsumexp

    found = vp.pfilter(SV, y[: SETTINGS.days], THETA, particles, seed)
    return {"value": saved_helper.half(logsumexp([found.loglik, found.loglik]))}


def filtered(seed, model, y):
    return {"value": vp.pfilter(model, y, THETA, 100, seed).loglik}


def egarch(seed, y):
    return {"value": vp.garch.fit(y, "EGARCH").loglik}


def predicted(seed, model):
    return {"value": vp.predictive(model, Y, THETA, 200, seed).to_frame()["ES 1%"].mean()}


def with_cdf(model):
    return dataclasses.replace(model, cdf=lambda y, x, p: stats.norm.cdf(y * np.exp(-x.H / 2)))


def own_t():
    return own(t_by_hand, params={**SV.params, "nu": "positive"})


def with_rare_jumps():
    return own(
        lambda y, x, p: -0.5 * (x.H + 3 * x.J + y * y * np.exp(-x.H - 3 * x.J)),
        states=["H", "J"],
        initial=lambda p, normal: (p.mu, 0),
        step=lambda x, y, p, normal: (step(x, y, p, normal), np.where(normal() > 3, 1, 0)),
    )


def cubed(x, y, p, normal):
    return step(x, y, p, normal) - 0.01 * (x.H - p.mu) ** p.k


def two_columns():
    return own(
        lambda y, x, p: gaussian(y.a, x, p) - y.b * y.b,
        observed=["a", "b"],
        draw=lambda x, p, rng: (draw(x, p, rng), rng.normal()),
    )


#: Each takes a Run and gives one number.
RIGHT = {
    "evaluate": lambda run: run.evaluate(SV, Y, THETA).loglik,
    "skew-t": lambda run: run.evaluate(vp.models.one_factor(), Y.to_numpy(), SKEWED).loglik,
    "local search": lambda run: run.local_search(SV, Y, THETA, **SIZES).loglik,
    "global search": lambda run: run.global_search(SV, Y, BOX, fixed=["phi"], **SIZES).loglik,
    "profile": lambda run: vp.profile(run, SV, Y, THETA, "phi", [0.9], **SIZES).table.iloc[0, 0],
    "exact fit": lambda run: run.grid_fit(SV, Y, THETA).loglik,
    "exact fit, one state resting": lambda run: (
        run.grid_fit(vp.models.leverage(), Y, LEVERAGE, fixed=["sigma_nu", "H_0", "G_0"]).loglik
    ),
    "replicate": lambda run: run.replicate(task, 1, y=Y, particles=50)[0]["value"],
    "map": lambda run: run.map(task, [{"particles": 60}], y=Y)[0]["value"],
    "own model": lambda run: run.evaluate(own(), Y, THETA).loglik,
    "own model, searched": lambda run: run.local_search(own(), Y, THETA, **SIZES).loglik,
    "own model, exact": lambda run: run.grid_fit(own(), Y, THETA).loglik,
    "own model, untraced": lambda run: run.evaluate(own(student), Y, THETA).loglik,
    "own model, predicted": lambda run: run.replicate(predicted, 1, model=with_cdf(own()))[0][
        "value"
    ],
    "own t": lambda run: run.evaluate(own_t(), Y, THETA | {"nu": 8}).loglik,
    "own jumps": lambda run: run.evaluate(with_rare_jumps(), Y, THETA).loglik,
    "text dates": lambda run: run.evaluate(SV, Y.set_axis(Y.index.astype(str)), THETA).loglik,
}
WRONG = {
    "rare risks missed": lambda run: run.replicate(predicted, 1, model=with_cdf(with_rare_jumps()))[
        0
    ]["value"],
    "GARCH not constrained": lambda run: run.replicate(egarch, 1, y=Y)[0]["value"],
    "rare moves missed": lambda run: run.grid_fit(with_rare_jumps(), Y, THETA).loglik,
    "large numbers in float32": lambda run: (
        run.evaluate(own(lambda y, x, p: gaussian(y - 1e7, x, p)), Y + 1e7, THETA).loglik
    ),
    "search chased rounding": lambda run: (
        run.local_search(own_t(), Y, THETA | {"nu": 20}, **SIZES).loglik
    ),
    "power of a negative number": lambda run: (
        run.evaluate(
            own(step=cubed, params={**SV.params, "k": "positive"}), Y, THETA | {"k": 3}
        ).loglik
    ),
    "columns taken by position": lambda run: (
        run.evaluate(two_columns(), pd.DataFrame({"B": Y / 2, "A": Y}), THETA).loglik
    ),
    "newest first": lambda run: run.replicate(
        filtered, 1, model=SV, y=Y.set_axis(Y.index.astype(str))[::-1]
    )[0]["value"],
}

if __name__ == "__main__":
    saving = vp.Run(1, cache=FOLDER, fresh=True)
    values = {name: float(call(saving)) for name, call in (RIGHT | WRONG).items()}
    FOLDER.with_suffix(".json").write_text(json.dumps(values, indent=2) + "\n", encoding="utf-8")
