"""A doubt raised anywhere reaches the result and the cache, and changes no warning filter."""

import threading
import warnings
from dataclasses import replace

import numpy as np
import pytest

import volpomp as vp
from volpomp import doubts
from volpomp.information.standard_errors import Information
from volpomp.mle import multistart
from volpomp.runs import keys

Y = vp.datasets.sp500_returns("2010", "2011", demean=False)
NEGATIVE = vp.Model(
    "a variance that can go negative",
    states=["V"],
    params={"mu": "positive"},
    initial=lambda p, rng: p.mu,
    step=lambda x, y, p, rng: p.mu + 0.9 * (x.V - p.mu) + 0.3 * rng.normal(),
    log_density=lambda y, x, p: -0.5 * (np.log(2 * np.pi * x.V) + y**2 / x.V),
    draw=lambda x, p, rng: np.sqrt(x.V) * rng.normal(),
)


@pytest.mark.parametrize("method", ["particle", "auto"])
def test_a_nan_density_reaches_the_fit_and_its_printed_forecast(method):
    fit = vp.fit(NEGATIVE, Y[:100], fixed={"mu": 1.2}, method=method, level=1)
    assert "NaN density" in " ".join(fit.warnings)
    assert "NaN density" in " ".join(str(fit.forecast(2, paths=2000)).split())


def filtered(seed):
    return {"loglik": vp.pfilter(NEGATIVE, Y[:50], {"mu": 1.2}, seed=seed).loglik}


def test_a_saved_result_warns_again(tmp_path):
    run = vp.Run(1, cache=tmp_path)
    for call in (lambda: run.evaluate(NEGATIVE, Y[:50], {"mu": 1.2}), lambda: run.once(filtered)):
        for _ in range(2):
            with pytest.warns(vp.FilterWarning, match="NaN density"):
                found = call()
    assert list(found) == ["loglik"]


def test_collecting_in_one_thread_leaves_the_others_alone():
    filters, inside, done = list(warnings.filters), threading.Event(), threading.Event()

    def collect():
        with doubts.collected():
            inside.set()
            done.wait()

    (thread := threading.Thread(target=collect)).start()
    inside.wait()
    try:
        assert warnings.filters == filters
        with pytest.warns(vp.FilterWarning, match="heard"):
            doubts.report("test", "heard")
    finally:
        done.set()
        thread.join()


def test_a_guide_is_part_of_a_key_only_where_it_matters(tmp_path):
    a, y = vp.models.basic_sv(), Y + 0.5
    b = replace(a, guide=replace(a.guide, demean=False))
    totals = [
        vp.rolling(y, {"a": a, "b": b}, refits=["2011-10"], paths=1000, run=vp.Run(1, cache=cache))
        .scores.sum()
        .tolist()
        for cache in (tmp_path, False)
    ]
    assert totals[0] == totals[1]
    assert abs(totals[0][0] - totals[0][1]) > 0.1
    same = (keys.replicate_keys(multistart.climb, {"model": m}, [{}], [1]) for m in (a, b))
    assert next(same) == next(same)


def test_models_that_differ_only_in_their_guides_are_fitted_apart():
    a = vp.models.basic_sv()
    b = replace(a, guide=replace(a.guide, name="other"))
    assert sorted(vp.compare(Y, [a, b], level=1)) == ["basic-sv", "other"]
    assert vp.compare(Y, ["basic_sv"], level=1)["basic_sv"].name == "basic-sv"


@pytest.mark.parametrize(
    ("located", "reasons", "converged"),
    [
        (True, {}, True),
        (True, {"phi": "on its bound"}, True),
        (False, {}, False),
        (True, {"phi": "too noisy to measure"}, False),
        (True, {"phi": "too uncertain to tell from its bound"}, False),
        (True, {"phi": "on a flat ridge"}, False),
    ],
)
def test_searches_that_agree_are_no_evidence_of_a_peak(located, reasons, converged, monkeypatch):
    y, model = Y[:100] - Y[:100].mean(), replace(vp.models.basic_sv(), guide=None)
    top = vp.grid_fit(model, y, {"mu": 0, "phi": 0.9, "sigma": 0.2}, fixed=["sigma", "phi"])
    point = top.params | {"phi": 0.9}

    def search(seed, **arguments):
        loglik = [top.loglik, top.loglik]
        return {"params": list(point.values()), "logliks": loglik}

    def shape(self, model, theta, **options):
        covariance = top.covariance.reindex(index=["mu", "phi"], columns=["mu", "phi"])
        return Information(point, 0, {}, covariance, None, reasons, located, model.name, 1)

    monkeypatch.setattr(multistart, "search_once", search)
    monkeypatch.setattr(vp.Run, "standard_errors", shape)
    run = vp.Run(cache=False)
    fit = vp.fit(model, y, start=point, fixed=["sigma"], method="particle", run=run)
    assert fit.search.agreeing >= 2
    assert fit.converged == converged


def test_a_start_that_beats_every_search_is_kept(monkeypatch):
    model, good = replace(vp.models.basic_sv(), guide=None), {"mu": 0, "phi": 0.95, "sigma": 0.25}
    lost = {"params": [3, 0.5, 0.1], "logliks": [-1e3, -1e3]}
    monkeypatch.setattr(multistart, "search_once", lambda seed, **arguments: lost)
    fit = vp.fit(model, Y[:200], start=good, method="particle", run=vp.Run(1, cache=False))
    assert fit.params == pytest.approx(good)
