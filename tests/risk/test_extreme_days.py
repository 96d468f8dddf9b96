"""Risk after a huge return, against a plain filter on logarithms that drops nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import volpomp as vp
from volpomp import doubts
from volpomp.risk import prediction

pytestmark = pytest.mark.filterwarnings("error")

Y = vp.datasets.sp500_returns("2012-07", "2012-12").to_numpy()[-40:]
H = np.arange(-7, 40, 0.04)  # Log-variances.
RISK = ["VaR 1%", "VaR 5%", "ES 1%", "ES 5%"]
BASIC = {"mu": 0.0, "phi": 0.97, "sigma": 0.2}
LEVERED = {"mu_h": 0.0, "phi": 0.97, "sigma_eta": 0.8, "rho": -0.6}
JUMPS = BASIC | {"jump_prob": 0.02, "jump_mean": -1.0, "jump_sd": 2.0}


def normal_parts(theta):
    """The weights, means and variances of the normals that make a return, by log-variance."""
    chance = theta.get("jump_prob", 0)
    jump = (chance, theta.get("jump_mean", 0), np.exp(H) + theta.get("jump_sd", 0) ** 2)
    return [(1 - chance, 0, np.exp(H)), *([jump] if chance else [])]


def plain_risk(y, theta, sign=1):
    """One-day risk under normal errors, with leverage and jumps if ``theta`` has them."""
    phi, rho, parts = theta["phi"], theta.get("rho", 0), normal_parts(theta)
    sd = theta.get("sigma") or theta["sigma_eta"] * np.sqrt(1 - phi**2)
    logs = -0.5 * H**2 * (1 - phi**2) / sd**2
    near = H < 12  # No return here takes the filtered log-variance further.
    for n, value in enumerate(y):
        densities = [np.log(w) + stats.norm.logpdf(value, m, np.sqrt(v)) for w, m, v in parts]
        logs = (logs + special.logsumexp(densities, axis=0))[near]
        means = (phi * H + sd * rho * value * np.exp(-H / 2))[near]
        targets = H if n == len(y) - 1 else H[near]
        steps = -0.5 * (targets[:, None] - means) ** 2 / (sd**2 * (1 - rho**2))
        moved = special.logsumexp(logs + steps, axis=1)
        logs = np.append(moved, np.full(len(H) - len(moved), -np.inf))
    mass = special.softmax(logs)
    w, m, s = (
        np.concatenate([np.broadcast_to(each, H.shape) for each in column])
        for column in zip(*((w * mass, sign * m, np.sqrt(v)) for w, m, v in parts), strict=True)
    )
    limits = [
        optimize.brentq(lambda v, p=p: w @ special.ndtr((-v - m) / s) - p, 0, 1e9, xtol=1e-14)
        for p in (0.01, 0.05)
    ]
    tails = [((-v - m) / s, p) for v, p in zip(limits, (0.01, 0.05), strict=True)]
    return [*limits, *(w @ (s * stats.norm.pdf(z) - m * special.ndtr(z)) / p for z, p in tails)]


def unguided(model):
    """The same model as a user would write it, so that its density is integrated day by day."""
    return replace(model, guide=None, step=lambda x, y, p, rng: model.step(x, y, p, rng))


CASES = {
    "basic": (vp.models.basic_sv(), BASIC),
    "small noise": (vp.models.basic_sv(), BASIC | {"phi": 0.5, "sigma": 0.1}),
    "leverage": (vp.models.one_factor("normal"), LEVERED),
    "jumps": (vp.models.sv_jumps(), JUMPS),
    "a user's": (unguided(vp.models.one_factor("normal")), LEVERED),
}


@pytest.mark.parametrize("move", [-50, -12, 50])
@pytest.mark.parametrize("case", CASES)
def test_every_route_is_within_one_percent_after_any_move(case, move):
    model, theta = CASES[case]
    y = np.append(Y, move)
    exact, fit = plain_risk(y, theta), vp.fit(replace(model, guide=None), y, fixed=theta)
    days = vp.predictive(model, np.append(y, 0.1), theta, seed=1).to_frame()
    assert days[RISK].iloc[-1].to_numpy() == pytest.approx(exact, rel=0.01)
    for found in (vp.forecast(model, y, theta, seed=1, horizon=1), fit.forecast(1)):
        assert found.daily.loc[1, RISK].to_numpy() == pytest.approx(exact, rel=0.01)
        assert "standard deviations at observation 41" in " ".join(str(found).split())


def test_a_short_position_has_the_risk_of_the_upper_tail():
    y, model = np.append(Y, -12), vp.models.sv_jumps()
    found = vp.forecast(model, y, JUMPS, seed=1, horizon=1, position="short").daily
    assert found.loc[1, RISK].to_numpy() == pytest.approx(plain_risk(y, JUMPS, -1), rel=0.005)


def test_rolling_and_a_posterior_follow_a_crash():
    past = vp.datasets.sp500_returns("2011", "2012").to_numpy()[-260:]
    y, model = pd.Series([*past, -30, 2, -3, 1]), vp.models.basic_sv()

    def held(past, seed):
        return vp.fit(model, past, fixed=BASIC)

    options = {"refits": [260], "horizon": 2, "probabilities": (0.01, 0.05), "paths": 1000}
    found = vp.rolling(y, [held], **options, run=vp.Run(1, cache=False))
    for n in (261, 263):
        exact = np.subtract(plain_risk(y[n - 100 : n] - past.mean(), BASIC), past.mean())
        assert found.daily["held"].loc[n, RISK].to_numpy() == pytest.approx(exact, rel=0.01)
    assert "rest on a return over ten" in found.warnings[-1]

    # So narrow a prior leaves the parameters as good as known.
    y = np.append(Y, -30)
    post = vp.posterior(model, y, BASIC | {"mu": (-1e-3, 1e-3)}, run=vp.Run(1, cache=False))
    exact, found = np.subtract(plain_risk(y - y.mean(), BASIC), y.mean()), post.forecast(1, draws=3)
    assert found.daily.loc[1, RISK].to_numpy() == pytest.approx(exact, rel=0.01)
    assert "extreme" in {caution.code for caution in found.cautions}


def test_the_grids_predictions_cannot_see_a_later_crash():
    model, theta = vp.models.one_factor("t"), LEVERED | {"nu": 30}
    calm, wild = (
        vp.predictive(model, [*Y, *later], theta, seed=1).to_frame().drop(columns="ess")
        for later in ([0.1], [-25, 3, -2])
    )
    assert calm.iloc[:-1].equals(wild.iloc[:40])
    assert calm[RISK].iloc[-1].equals(wild[RISK].iloc[40])


@pytest.fixture
def no_grid(monkeypatch):
    monkeypatch.setattr(prediction, "grid_applies", lambda *_, **__: False)


def test_a_starved_filter_is_mended(no_grid, monkeypatch):
    y, model = np.append(Y, -8), vp.models.basic_sv()

    def error(seed):
        found = vp.forecast(model, y, BASIC, 2000, seed, horizon=1)
        return np.log(found.daily.loc[1, "VaR 1%"] / exact)

    exact = plain_risk(y, BASIC)[0]
    with doubts.collected():
        mended = np.array([error(seed) for seed in range(8)])
        monkeypatch.setattr(prediction, "_MULTIPLES", ())
        starved = np.array([error(seed) for seed in range(8)])
    # An effective sample size of 50 leaves an error of 2.5% in one run, and 0.9% in eight.
    assert abs(mended.mean()) < 0.04
    assert mended @ mended < starved @ starved


def test_a_filter_that_cannot_be_mended_says_so_everywhere(no_grid, tmp_path):
    y, model = np.append(Y, -50), vp.models.basic_sv()
    with pytest.warns(vp.FilterWarning, match="starved at observation 41"):
        assert "starved" in str(vp.forecast(model, y, BASIC, 500, 1, horizon=1))
    with pytest.warns(vp.FilterWarning, match="starved at observation 41"):
        assert "starved" in str(vp.predictive(model, [*y, 1], BASIC, 500, 1))
    fit = vp.fit(model, y, fixed=BASIC)
    assert "starved" in {caution.code for caution in fit.forecast(1, particles=500).cautions}
    with pytest.warns(vp.FilterWarning, match="starved"):
        fit.residuals(particles=500)


def test_the_warning_fades_and_a_quiet_day_has_none():
    fit = vp.fit("heavy-tails", vp.datasets.sp500_returns("2010", "2012").to_numpy())
    after = fit.update(-10.0)
    later = after.update(vp.datasets.sp500_returns("2013", "2013").to_numpy())
    assert [bool(each.forecast(2).warnings) for each in (fit, after, later)] == [False, True, False]
