import json
import math
from dataclasses import replace
from pathlib import Path

import noisy_ar
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import volpomp as vp
from volpomp.runs import searches

PYPOMP = json.loads((Path(__file__).parents[1] / "reference/mcap-pypomp.json").read_text())["cases"]
X = np.linspace(-4, 4, 24)


@pytest.mark.parametrize("case", PYPOMP.values(), ids=PYPOMP)
def test_mcap_matches_pypomp(case):
    found = vp.mcap(case["parameter"], case["loglik"], level=case["level"], span=case["span"])
    ours = dict(zip(["low", "high"], found.interval, strict=True))
    ours |= {name: getattr(found, name) for name in ["estimate", "cutoff", "se_stat", "se_mc"]}
    assert ours == pytest.approx(case["plain"], rel=1e-6)
    # Discounting outliers is another estimate from the same noise, so it differs by about se_mc.
    for name in ["estimate", "low", "high"]:
        assert ours[name] == pytest.approx(case["default"][name], abs=2 * found.se_mc)


@pytest.mark.parametrize(
    ("scale", "back"), [("linear", np.positive), ("sqrt", np.square), ("log", np.exp)]
)
def test_a_noiseless_parabola_gives_the_usual_interval(scale, back):
    found = vp.mcap(back(X + 5), -3940 - 0.5 * (X / 0.7) ** 2, scale=scale)
    assert (found.cutoff, found.se_stat, found.se_mc) == pytest.approx((1.92073, 0.7, 0), abs=1e-5)
    expected = back(5 + 1.95996 * 0.7 * np.array([-1, 0, 1]))
    ours = [found.interval[0], found.estimate, found.interval[1]]
    assert ours == pytest.approx(expected, rel=0.009)  # The curve's spacing is 0.008.
    assert found.curve.idxmax() == found.estimate


def test_the_adjustment_restores_most_coverage_under_heavy_noise():
    """In 1,367 trials the 95% interval covered 92.9% (se 0.7), and 90.1% without the adjustment."""
    rng, trials, covered, unadjusted = np.random.default_rng(0), 400, 0, 0
    for estimate in rng.standard_normal(trials):
        loglik = -0.5 * (X - estimate) ** 2 + 2 * rng.standard_normal(len(X))
        found = vp.mcap(X, loglik)
        covered += found.interval[0] < 0 < found.interval[1]
        inside = found.curve.index[found.curve > found.curve.max() - 1.92073]
        unadjusted += inside.min() < 0 < inside.max()
    assert covered / trials == pytest.approx(0.93, abs=4 * math.sqrt(0.93 * 0.07 / trials))
    assert covered > unadjusted  # The adjustment only widens, and gains 11 trials on average.


def test_an_interval_is_open_where_the_profile_does_not_fall():
    assert vp.mcap(X, -0.1 * X**2).interval == (-math.inf, math.inf)
    at_zero = vp.mcap((X + 4) ** 2, -0.5 * (X + 4) ** 2, scale="sqrt")
    assert at_zero.interval == pytest.approx((0, 3.84), abs=0.04)
    assert vp.mcap(X, -1e8 * (X + 4) ** 2).interval == (-math.inf, -4)


@pytest.mark.parametrize("loglik", [X**2, X, 0 * X], ids=["valley", "slope", "flat"])
def test_without_a_peak_nothing_is_excluded(loglik):
    found = vp.mcap(X, loglik)
    assert found.interval == (-math.inf, math.inf)
    assert not found.summary().isna().any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"loglik": X[1:]}, "equally long"),
        ({"loglik": [0, 0, -np.inf, *X[3:]]}, "loglik number 3 is -inf"),
        ({"parameter": X[:5], "loglik": X[:5]}, "too few distinct"),
        ({"parameter": X > 0}, "too few distinct"),
        ({"parameter": 0 * X}, "too few distinct"),
        ({"level": 95}, "level must lie between"),
        ({"span": 0}, "span must be in"),
        ({"scale": "logit"}, "scale must be one of"),
        ({"scale": "log"}, "-4 has no place on the log scale"),
    ],
)
def test_mcap_names_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        vp.mcap(**{"parameter": X, "loglik": -(X**2), **arguments})


Y = noisy_ar.series(100)
QUICK = {"particles": 50, "iterations": 3, "evaluations": 2}


def test_the_profile_follows_the_exact_one():
    def exact(mu):
        def loss(t):
            return -noisy_ar.loglik(Y, mu, *t, 1.0)

        return -minimize(loss, [0.8, 0.7], bounds=[(-0.99, 0.99), (0.01, 5)]).fun

    values = np.linspace(-0.5, 3, 15)
    start = {"phi": (0, 0.5), "sigma": (1, 2), "tau": 1.0}
    found = vp.profile(
        vp.Run(2, cache=False), noisy_ar.MODEL, Y, start, "mu", values,
        iterations=40, averaged=20, fixed=["tau"],
    )  # fmt: skip
    table, truth = found.to_frame(), np.array([exact(mu) for mu in values])
    assert table["mu"].tolist() == values.tolist()
    assert (table["tau"] == 1).all()
    reached = np.array([noisy_ar.loglik(Y, **row) for row in table.iloc[:, 2:].to_dict("records")])
    assert (truth - reached).mean() < 0.25  # The starts are more than 5 below.
    assert (table["loglik"] - reached).abs().max() < 4 * np.sqrt((table["se"] ** 2).mean())
    interval = found.mcap(span=1)
    assert interval.estimate == pytest.approx(
        vp.mcap(values, truth, span=1).estimate, abs=4 * interval.se_mc
    )


def test_averaging_is_over_the_last_iterations_on_the_transformed_scale(monkeypatch):
    traces = []

    def spy(*arguments, **options):
        found = vp.if2(*arguments, **options)
        traces.append(found.trace)
        return found

    monkeypatch.setattr(searches, "if2", spy)
    run = vp.Run(1, cache=False)
    found = vp.profile(run, noisy_ar.MODEL, Y, noisy_ar.TRUTH, "mu", [0], averaged=2, **QUICK)
    assert found.table.loc[1, "sigma"] == pytest.approx(traces[0]["sigma"].tail(2).prod() ** 0.5)


def test_more_values_reuse_the_cache_and_workers_do_not_matter(tmp_path):
    def search(values, **options):
        run = vp.Run(1, **options)
        return vp.profile(run, noisy_ar.MODEL, Y, noisy_ar.TRUTH, "mu", values, searches=2, **QUICK)

    search([0, 1], cache=tmp_path, workers=1)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.npz")}
    longer = search([0, 1, 2], cache=tmp_path, workers=1)
    assert (len(before), len(list(tmp_path.rglob("*.npz")))) == (4, 6)
    assert before == {path: path.stat().st_mtime_ns for path in before}
    pd.testing.assert_frame_equal(longer.table, search([0, 1, 2], cache=False, workers=2).table)
    assert longer.to_frame()["loglik"].tolist() == longer.table.groupby("mu").loglik.max().tolist()


def test_a_search_that_diverges_is_reported_and_left_out():
    def log_density(y, x, p):
        return np.where(p.tau > 0.5, -0.5 * (y - x.X) ** 2, -np.inf)

    model, run = replace(noisy_ar.MODEL, log_density=log_density), vp.Run(1, cache=False)
    found = vp.profile(run, model, Y, noisy_ar.TRUTH, "tau", [0.1, 1], **QUICK)
    assert "vanished" in found.diverged[1]
    assert found.table.loc[1, ["tau", "loglik"]].tolist() == [0.1, -math.inf]
    assert found.to_frame()["tau"].tolist() == [1]
    with pytest.raises(vp.FilterError, match="all 1 searches diverged"):
        vp.profile(run, model, Y, noisy_ar.TRUTH, "tau", [0.1], **QUICK)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"run": 2}, "takes a Run first"),
        ({"parameter": "rho"}, "unknown parameter rho"),
        ({"values": []}, "non-empty"),
        ({"values": [0.5, 1.5]}, "phi must be in"),
        ({"start": {"mu": 0}}, "missing parameter sigma, tau"),
        ({"averaged": 11}, "last 11 of 10 iterations"),
    ],
)
def test_profile_names_bad_input(arguments, message):
    usual = {"run": vp.Run(1, cache=False), "model": noisy_ar.MODEL, "y": Y}
    usual |= {"start": noisy_ar.TRUTH, "parameter": "phi", "values": [0.5]}
    with pytest.raises(ValueError, match=message):
        vp.profile(**(usual | arguments))
