from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import volpomp as vp
from volpomp.evaluation import refits
from volpomp.evaluation.track_record import confidence_set

Y = vp.datasets.sp500_returns("2006", "2008", demean=False).iloc[200:560]
SV = dict(mu_h=0.0, phi=0.97, sigma_eta=0.8, rho=-0.6, nu=9.0, lam=-0.1)
RISKS = ["VaR 1%", "VaR 2.5%", "ES 1%", "ES 2.5%"]


def roll(y=Y, models="garch", cache=False, level=1, **options):
    options = {"refits": 60, "window": 300, "paths": 1000} | options
    return vp.rolling(y, models, run=vp.Run(level, cache=cache, workers=2), **options)


def known(model, theta):
    return lambda past, seed: vp.fit(model, past, fixed=theta, run=vp.Run(1, seed, cache=False))


def own_model(log_density=None):
    """Independent normal returns with a drift: no guide and no cdf."""

    def normal(y, x, p):
        return -((y - p.drift) ** 2 * np.exp(-x.H) + x.H + np.log(2 * np.pi)) / 2

    return vp.Model(
        "drifting",
        states=["H"],
        params={"drift": "real", "level": "real"},
        initial=lambda p, normal: p.level + 1e-4 * normal(),
        step=lambda x, y, p, normal: p.level + 1e-4 * normal(),
        log_density=log_density or normal,
        draw=lambda x, p, rng: p.drift + np.exp(x.H / 2) * rng.normal(),
    )


def test_changing_the_future_changes_no_earlier_forecast():
    models = {"garch": "gjr-t", "sv": known(vp.models.one_factor(), SV)}
    day = 330  # Within a refit's span, and the first day of a period.
    altered = Y.where(np.arange(len(Y)) < day, -6 * Y.abs())
    one, other = (roll(y, models, refits=[Y.index[280], Y.index[340]]) for y in (Y, altered))
    last, after = Y.index[day], Y.index[day + 1]
    for name in models:
        for a, b in [(one.daily, other.daily), (one.periods, other.periods)]:
            pd.testing.assert_frame_equal(
                a[name].loc[:last, RISKS], b[name].loc[:last, RISKS], check_exact=True
            )
        assert one.daily[name].loc[after, "VaR 1%"] < other.daily[name].loc[after, "VaR 1%"]
    # The grid's nodes, and so its rounding, follow the whole series.
    np.testing.assert_allclose(one.scores[:last][:-1], other.scores[:last][:-1], atol=0.003)


def test_garch_forecasts_are_those_of_arch_at_the_same_estimates():
    from arch import arch_model

    found = roll(models="gjr-t", refits=[Y.index[300]], paths=20_000, horizon=20)
    fit, days = found.fits.iloc[0], found.daily["gjr-t"]
    assert fit["mean"] == pytest.approx(Y.iloc[:300].mean())
    theirs = arch_model(Y, o=1, dist="t").fix([fit["mean"], *fit["params"].values()])
    sd, nu = theirs.conditional_volatility.iloc[300:], fit["params"]["nu"]
    law = stats.t(nu, fit["mean"], sd * np.sqrt(1 - 2 / nu))
    np.testing.assert_allclose(days["log score"], law.logpdf(Y.iloc[300:]), rtol=0.002)
    np.testing.assert_allclose(days["VaR 1%"], -law.ppf(0.01), rtol=0.002)
    np.testing.assert_allclose(days["pit"], law.cdf(Y.iloc[300:]).clip(max=0.025), atol=1e-4)
    tail = theirs.model.distribution
    beyond = -tail.partial_moment(1, tail.ppf(0.025, [nu]), [nu]) / 0.025
    np.testing.assert_allclose(days["ES 2.5%"], sd * beyond - fit["mean"], rtol=0.002)

    rng = np.random.default_rng(1)
    ahead = arch_model(Y.iloc[:340], o=1, dist="t").fix(theirs.params)
    ahead = ahead.forecast(
        horizon=20,
        method="simulation",
        simulations=20_000,
        rng=lambda size: rng.standard_t(nu, size) * np.sqrt(1 - 2 / nu),
    )
    totals, last = ahead.simulations.values[-1].sum(axis=1), found.periods["gjr-t"].iloc[-1]
    # Two samples of 20,000 agree on a 2.5% tail to a standard error of 0.0016.
    assert np.mean(totals < -last["VaR 2.5%"]) == pytest.approx(0.025, abs=0.0065)
    assert last["return"] == pytest.approx(Y.iloc[340:].sum())


@pytest.mark.parametrize("name", ["iid", "own"])
def test_independent_normal_returns_have_the_closed_form(name):
    y, past = Y / 100 + 0.003, (Y / 100 + 0.003).iloc[40:340]
    mean, sd = past.mean(), past.std(ddof=0)
    own = known(own_model(), {"drift": mean, "level": 2 * np.log(sd)})
    models = {name: own if name == "own" else name}
    found = roll(y, models, refits=[y.index[340]], paths=40_000)
    z, beyond = stats.norm.isf(0.01), stats.norm.pdf(stats.norm.isf(0.01)) / 0.01
    days = found.daily[name]
    scores = stats.norm.logpdf(y.iloc[340:], mean, sd)
    np.testing.assert_allclose(days["log score"], scores, atol=0.005)
    for h, table, error in [(1, days, 0.002), (10, found.periods[name], 0.06)]:
        expected = np.array([z, beyond]) * sd * h**0.5 - h * mean
        np.testing.assert_allclose(table[["VaR 1%", "ES 1%"]] / expected, 1, atol=error)


def test_the_quick_mixture_agrees_with_predictive():
    model = vp.models.one_factor()
    found = roll(models={"sv": known(model, SV)}, refits=[Y.index[330]], window=None, level=3)
    mean = Y.iloc[:330].mean()
    slow = vp.predictive(
        model, Y - mean, SV, 4000, 1, probabilities=(0.01, 0.025), start=Y.index[330]
    ).to_frame()
    # Each filter's 4,000 particles leave an error of about 0.8%.
    np.testing.assert_allclose(found.daily["sv"][RISKS], slow[RISKS] - mean, rtol=0.045)
    assert (found.daily["sv"][RISKS] / (slow[RISKS] - mean)).mean().sub(1).abs().max() < 0.025
    np.testing.assert_allclose(found.scores["sv"], slow["cond_loglik"], atol=0.08)


def test_the_true_model_is_calibrated_and_a_constant_variance_is_found_out():
    model = vp.models.one_factor()
    y = vp.simulate(model, SV, 3500, seed=1).y
    options = dict(refits=[1501], window=None, probabilities=[0.05], paths=200)
    found = roll(y, {"true": known(model, SV), "iid": "iid"}, **options)
    tests = found.backtests().xs(0.05, level="probability")
    true = tests.xs("true", level="model")
    assert (true[["coverage p", "independence p", "shortfall p"]] > 0.001).all(axis=None)
    assert list(true["expected"]) == [100, 10]
    assert true.loc[1, "loss ratio"] == pytest.approx(1, abs=0.15)
    assert found.confidence["iid"] < 0.05 < found.confidence["true"]
    assert list(found.table.index) == ["true", "iid"]


def test_an_interrupted_evaluation_resumes_and_another_model_reuses_it(tmp_path, monkeypatch):
    real, calls = refits.out_of_sample_forecasts, []

    def counted(*arguments):
        calls.append(len(arguments[1]))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return real(*arguments)

    def resume(models):
        run = vp.Run(1, cache=tmp_path, workers=1)
        return vp.rolling(Y, models, refits=30, window=300, paths=1000, run=run)

    whole = roll(refits=30)
    monkeypatch.setattr(refits, "out_of_sample_forecasts", counted)
    with pytest.raises(KeyboardInterrupt):
        resume("garch")
    pd.testing.assert_frame_equal(resume("garch").daily["garch"], whole.daily["garch"])
    assert len(calls) == 3
    resume(["iid", "garch"])
    assert len(calls) == 5


def test_a_readers_own_file_and_model(tmp_path):
    prices = 50 * np.exp(Y.cumsum() / 100)
    prices.rename("Close").rename_axis("Date").iloc[::-1].to_csv(tmp_path / "mine.csv")
    y = vp.read_returns(tmp_path / "mine.csv")
    mine = replace(vp.models.basic_sv(), name="<b>mine</b>", guide=None)

    def fitted(past, seed):
        return vp.fit(mine, past, start=dict(mu=0, phi=0.95, sigma=0.2), level=1)

    found = roll(y, {mine.name: fitted, "again": "garch", "garch": "garch"}, refits=["2008-02"])
    assert found.scores.index[0] == pd.Timestamp("2008-02-01")
    assert found.fits.loc[mine.name, "converged"].all()
    assert found.confidence["again"] == found.confidence["garch"]
    assert "<b>mine</b>" in repr(found)
    assert "<b>" not in found._repr_html_()


def test_a_failed_fit_is_reported_and_has_a_stand_in():
    def broken(past, seed):
        raise vp.FilterError("every search diverged")

    found = roll(models=[broken, "garch-t"])
    pd.testing.assert_frame_equal(found.daily["broken"], found.daily["garch-t"])
    assert list(found.table.loc["broken", ["unsound fits", "stand-in days"]]) == [1, 60]
    assert "diverged" in found.fits.loc["broken", "remark"].item()
    assert "garch-t stands in" in found.summary()


def test_a_return_that_a_model_ruled_out_counts_against_it():
    def bounded(y, x, p):
        return np.where(np.abs(y) < 9, -(y**2 * np.exp(-x.H) + x.H + 1.8379) / 2, -np.inf)

    y = Y.mask(np.arange(len(Y)) == 305, -10.0)
    found = roll(y, {"own": known(own_model(bounded), {"drift": 0, "level": 0}), "t": "garch-t"})
    assert found.scores["own"].iloc[5] == -np.inf
    assert (found.scores["own"].iloc[6:] == found.scores["t"].iloc[6:]).all()
    assert list(found.confidence) == [0, 1]
    assert list(found.table["stand-in days"]) == [0, 55]
    assert "no forecast for 55 day(s)" in found.summary()


@pytest.mark.parametrize(
    "labels",
    [
        Y.index,
        Y.index.date,
        Y.index.astype(str),
        Y.index.strftime("%d/%m/%Y"),
        Y.index.strftime("%Y%m%d").astype(int),
    ],
)
@pytest.mark.parametrize("refits", [2008, "2008", [2008], ["2008"]])
def test_a_year_is_a_date_under_any_labels(labels, refits):
    found = roll(Y.set_axis(labels), "iid", refits=refits)
    assert len(found.scores) == len(Y["2008":])
    assert any("taken as the year" in text for text in found.warnings) == (refits == 2008)


def test_a_change_of_units_after_a_refit_is_noticed():
    found = roll(Y.where(Y.index < "2008-02", Y / 100))
    assert "in the same units" in " ".join(found.warnings)


def test_a_shortfall_that_does_not_exist_is_nan_in_the_saved_forecasts(tmp_path):
    for _ in range(2):
        found = roll(models=["egarch-t", "garch-t"], cache=tmp_path)
        periods = found.periods["egarch-t"]
        assert periods.filter(like="ES").isna().all(axis=None)
        assert periods.filter(like="VaR").gt(0).all(axis=None)
        assert found.daily["egarch-t"].notna().all(axis=None)
        assert "shortfall of egarch-t is NaN for 0 day(s) and 6 period(s)" in found.warnings[-1]
        assert np.isfinite(found.backtests()["coverage p"]).all()


def test_confidence_sets_keep_their_columns():
    scores = np.random.default_rng(0).normal([-1, 0, -1], 1, (400, 3))
    p = confidence_set(1, scores, 200)["p"]
    assert p[1] == 1
    assert p[[0, 2]].max() < 0.01


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": Y.mask(Y.index == "2007-02-27")}, r"2007-02-27 .* is missing; drop"),
        ({"y": Y.iloc[:200]}, "takes 300 returns, and y has only 200"),
        ({"y": Y.iloc[::-1]}, "dates go backwards"),
        ({"y": Y.where(Y.index > "2008-02", 0.0)}, "before the refit at .* constant"),
        ({"refits": ["2007"]}, "at least 250 earlier returns, and 2007 has 51"),
        ({"refits": ["2030"]}, "from 2006-10-18 to .* not '2030'"),
        ({"refits": ["soon"]}, "must be dates"),
        ({"refits": [None]}, "must be dates"),
        ({"refits": ["2008-02", "2008-01"]}, "in order"),
        ({"refits": []}, "is empty"),
        ({"refits": 5}, r"0 whole period\(s\) of 10"),
        ({"window": 100}, "at least 250"),
        ({"probabilities": [0.99]}, "chances of a worse loss"),
        ({"paths": 50}, "at least 1,000"),
        ({"models": []}, "no models"),
        ({"models": ["garch", "garch"]}, "two models are called"),
        ({"models": "gjarch"}, "there is no model"),
        ({"models": vp.models.basic_sv}, "call it"),
        ({"models": own_model()}, "give a function that fits it"),
        ({"models": lambda past, seed: 1}, "must return a Fit"),
        ({"models": lambda past, seed: vp.fit("iid", Y)}, "not to the returns"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        roll(**options)
