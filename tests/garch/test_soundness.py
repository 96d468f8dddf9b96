"""GARCH fits that cannot be believed are marked, and the rest agree with arch and benchmarks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import volpomp as vp
from volpomp import garch

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MARK = Path(__file__).parents[3] / "shared" / "reference" / "dem2gbp.csv"
Y = vp.datasets.sp500_returns()[1200:2200]
LAWS = ("normal", "t", "skew-t")
NESTED = [(f"GARCH(1,1) {law}", f"GJR(1,1) {law}") for law in LAWS]
for model in ("GARCH(1,1)", "GJR(1,1)", "EGARCH(1,1)"):
    chain = ["iid normal", *(f"{model} {law}" for law in LAWS)]
    NESTED += [(chain[j], chain[k]) for k in range(4) for j in range(k)]


def noise(seed):
    y = np.random.default_rng(seed).normal(size=250)
    return y - y.mean()


def peg():
    """A rate that hardly moves, is revalued once, and then floats."""
    rng = np.random.default_rng(0)
    return np.concatenate([0.001 * rng.integers(-1, 2, 250), [-2], 0.05 * rng.normal(size=100)])


@pytest.mark.parametrize("y", [noise(0), noise(1), noise(2), peg()], ids=[*"abc", "peg"])
def test_sound_fits_lie_above_what_they_contain_and_survive_new_returns(y):
    fits = garch.fit_all(y)
    table = garch.table(fits)
    for small, large in NESTED:
        assert not table.converged[large] or table.loglik[large] > table.loglik[small] - 0.1
    assert table.aic.isna().equals(~table.converged)
    later = np.concatenate([y, 1.5 * y[-100:].std() * noise(9)])
    for fit in (fit for fit in fits.values() if fit.converged):
        ratios = fit.apply(later).volatility[-100:] / later.std()
        assert ratios.between(0.1, 10).all()


def test_an_egarch_that_cannot_forget_its_start_is_marked():
    fits = [garch.fit(noise(seed), "EGARCH", warn=False) for seed in range(6)]
    wild = [
        k for k, f in enumerate(fits) if f.params["alpha[1]"] < -0.05 and f.params["beta[1]"] > 0.9
    ]
    assert wild
    assert not any(fits[k].converged for k in wild)
    with pytest.warns(RuntimeWarning, match="did not converge.*forget"):
        garch.fit(noise(wild[0]), "EGARCH")


def test_a_rough_likelihood_gives_the_same_fit_in_any_units():
    first, *others = (garch.fit(c * peg(), warn=False) for c in (1, 100, 0.01))
    for c, fit in zip((100, 0.01), others, strict=True):
        assert fit.converged == first.converged
        assert fit.loglik + len(peg()) * np.log(c) == pytest.approx(first.loglik, abs=1e-6)


def test_a_run_of_zeros_with_no_maximum_is_marked():
    y = np.concatenate([noise(0), np.zeros(100)])
    assert "falls to zero" in garch.fit(y, errors="t", warn=False).flaw


def test_higher_orders_never_lie_below_lower_ones():
    for fit in (garch.fit_conditional, garch.fit):
        given = {"given": 3} if fit is garch.fit_conditional else {}
        chain = [
            fit(Y[300:700], p=p, q=q, **given).loglik for p, q in [(1, 0), (1, 1), (2, 1), (3, 2)]
        ]
        assert np.diff(chain).min() > -1e-3


def test_an_estimate_on_its_bound_is_recorded_quietly():
    fit = garch.fit(Y, "GJR")
    assert (fit.converged, fit.reasons) == (True, {"alpha[1]": "on its bound"})
    assert "alpha[1] is on its bound" in fit.warnings[0]
    assert fit.se.isna().tolist() == [False, True, False, False]


@pytest.mark.skipif(not MARK.exists(), reason="the mark/pound series is not distributed")
def test_the_benchmark_of_fiorentini_calzolari_and_panattoni():
    fit = garch.fit(pd.read_csv(MARK).iloc[:, 0] + 0.00619041, initial="mean-square")
    np.testing.assert_allclose(fit.params, [0.0107613, 0.153134, 0.805974], rtol=2e-5)
    assert fit.loglik == pytest.approx(-1106.608, abs=5e-4)


def test_the_mean_square_start_matches_a_plain_loop():
    y = Y.to_numpy()[:300]

    def cost(c):
        variances = [c[0] + (c[1] + c[2]) * np.mean(y**2)]
        for value in y[:-1]:
            variances.append(c[0] + c[1] * value**2 + c[2] * variances[-1])
        return -stats.norm.logpdf(y, scale=np.sqrt(np.abs(variances))).sum()

    fit = garch.fit(y, initial="mean-square")
    best = optimize.minimize(cost, [0.02, 0.05, 0.9], method="Nelder-Mead", tol=1e-7)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-5)
    assert fit.arch.loglikelihood == pytest.approx(fit.loglik)
    assert fit.apply(Y).volatility.iloc[:300].tolist() == fit.volatility.tolist()


@pytest.mark.parametrize(("model", "errors"), [("GARCH", "t"), ("EGARCH", "skew-t")])
def test_standard_errors_are_archs_classic_ones(model, errors):
    fit = garch.fit(10 * vp.datasets.sp500_returns()[1500:], model, errors)
    direct = fit.arch.model.fit(starting_values=fit.params, cov_type="classic", disp="off")
    np.testing.assert_allclose(fit.se, direct.std_err, rtol=0.02)


@pytest.mark.parametrize(
    ("model", "name"), [("GARCH", "nu"), ("GARCH", "omega"), ("EGARCH", "omega")]
)
def test_holding_a_parameter_at_its_estimate_changes_nothing_else(model, name):
    free = garch.fit(3 * Y, model, "t")
    held = garch.fit(3 * Y, model, "t", fixed={name: free.params[name]})
    np.testing.assert_allclose(held.params, free.params, rtol=1e-3)
    assert held.aic == pytest.approx(free.aic - 2, abs=1e-4)
    assert name not in held.se


def test_a_skipped_return_has_its_expected_effect():
    y = Y.mask(np.arange(len(Y)) == 500)
    fit = garch.fit(y, missing="skip")
    (omega, alpha, beta), v = fit.params, fit.volatility.to_numpy() ** 2
    assert fit.cond_loglik.iloc[500] == 0
    assert v[501] == pytest.approx(omega + (alpha + beta) * v[500])


def test_a_fit_is_restored_from_json():
    fit = garch.fit(Y, "GJR", "skew-t", o=2)
    again = garch.restore(Y, json.loads(json.dumps(fit.state(), allow_nan=False)))
    assert again.cond_loglik.equals(fit.cond_loglik)
    assert again.se.equals(fit.se)
    assert (again.name, again.warnings) == (fit.name, fit.warnings)
    assert garch.parse(fit.name) | {"initial": "backcast"} == fit.specification


@pytest.mark.parametrize(
    "name", ["iid", "ARCH(2) normal", "GARCH(2,1) normal", "gjr", "EGARCH(2,2,1) normal"]
)
def test_forecasts_match_archs(name):
    fit = garch.fit(Y[:450], **garch.parse(name), warn=False)
    found = fit.forecast(4, seed=1)
    # A standard deviation from 100,000 nearly normal paths errs by about 0.3%.
    options = {"simulations": 100_000, "rng": np.random.default_rng(2).standard_normal}
    direct = fit.arch.forecast(horizon=4, method="simulation", **options).variance.iloc[-1]
    np.testing.assert_allclose(found.daily["volatility"], np.sqrt(direct), rtol=0.02)
    assert found.cumulative.loc[4, "volatility"] == pytest.approx(direct.sum() ** 0.5, rel=0.02)
    assert found.origin == Y.index[449]


@pytest.mark.parametrize("name", ["heavy-tails", "garch(1)", "garch-cauchy", "iid(1,1)"])
def test_other_names_are_not_of_the_family(name):
    assert garch.parse(name) is None
