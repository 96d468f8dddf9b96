import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import volpomp as vp
from volpomp import garch

LECTURE = Path(__file__).parents[3] / "shared" / "reference" / "lecture-returns.csv"
# The closed form for the first; arch 9 with its default settings for the others.
REFERENCES = {
    "iid normal": (1, -4750.81),
    "GARCH(1,1) normal": (3, -4020.26),
    "GARCH(1,1) t": (4, -3987.79),
    "GJR(1,1) normal": (4, -3960.26),
    "GJR(1,1) t": (5, -3935.99),
    "GJR(1,1) skew-t": (6, -3923.68),
    "EGARCH(1,1) normal": (4, -3966.86),
    "EGARCH(1,1) t": (5, -3934.82),
    "EGARCH(1,1) skew-t": (6, -3920.62),
}


@pytest.fixture(scope="module")
def y():
    return vp.datasets.sp500_returns()


@pytest.fixture(scope="module")
def fits(y):
    return garch.fit_all(y)


@pytest.mark.parametrize("name", REFERENCES)
def test_benchmarks_match_their_references(fits, name):
    parameters, loglik = REFERENCES[name]
    row = garch.table(fits).loc[name]
    assert (row.parameters, row.observations, row.converged) == (parameters, 2769, True)
    assert row.loglik == pytest.approx(loglik, abs=0.006)
    assert row.aic == pytest.approx(2 * parameters - 2 * loglik, abs=0.012)
    assert fits[name].arch.loglikelihood == pytest.approx(row.loglik)


def test_higher_orders_match_arch_on_the_unscaled_returns(y):
    from arch import arch_model

    direct = arch_model(y, mean="Zero", vol="EGARCH", p=2, o=2, q=1, dist="skewt").fit(disp="off")
    result = garch.fit(y, "EGARCH", "skew-t", p=2, o=2)
    assert result.name == "EGARCH(2,2,1) skew-t"
    assert result.loglik == pytest.approx(direct.loglikelihood, abs=1e-3)
    np.testing.assert_allclose(result.params, direct.params, rtol=0.01, atol=1e-4)


def test_conditional_fit_matches_r_tseries(y):
    estimates = [0.014032, 0.081341, 0.908527]
    result = garch.fit_conditional(y)
    assert result.cond_loglik.index.equals(y.index[1:])
    assert result.loglik == pytest.approx(-4019.404, abs=0.001)
    np.testing.assert_allclose(result.params, estimates, atol=2e-5)
    assert garch.conditional_loglik(y, *estimates) == pytest.approx(-4019.404, abs=0.001)


@pytest.mark.skipif(not LECTURE.exists(), reason="the lecture's own series is not distributed")
def test_conditional_fit_gives_the_lectures_figure_on_its_series():
    result = garch.fit_conditional(pd.read_csv(LECTURE).iloc[:, -1])
    assert result.loglik == pytest.approx(-4019.657, abs=0.001)


@pytest.mark.parametrize(
    ("alpha", "beta"), [([0.3, 0.2], []), ([0.1], [0.5, 0.3]), ([0.05, 0.1, 0.02], [0.7])]
)
def test_conditional_likelihood_matches_a_plain_loop(y, alpha, beta):
    data, given = y.to_numpy()[:60], max(len(alpha), len(beta))
    variance = np.full(60, np.mean(data**2))
    for n in range(given, 60):
        variance[n] = 0.1 + sum(a * data[n - j] ** 2 for j, a in enumerate(alpha, 1))
        variance[n] += sum(b * variance[n - k] for k, b in enumerate(beta, 1))
    expected = stats.norm.logpdf(data, scale=np.sqrt(variance))[given:].sum()
    assert garch.conditional_loglik(data, 0.1, alpha, beta) == pytest.approx(expected)


@pytest.mark.parametrize("c", [0.01, 1e4])
def test_units_only_shift_the_loglik(y, fits, c):
    rescaled = garch.benchmarks(c * y)
    assert rescaled.converged.all()
    expected = garch.table(fits).loglik - len(y) * np.log(c)
    np.testing.assert_allclose(rescaled.loglik, expected, atol=1e-3, rtol=0)
    conditional = garch.fit_conditional(c * y)
    assert conditional.loglik + (len(y) - 1) * np.log(c) == pytest.approx(-4019.404, abs=0.001)


def test_predictive_distribution_matches_scipy(y, fits):
    result = fits["GJR(1,1) t"]
    nu = result.params["nu"]
    law = stats.t(nu, scale=result.volatility * np.sqrt(1 - 2 / nu))
    np.testing.assert_allclose(result.cond_loglik, law.logpdf(y))
    np.testing.assert_allclose(result.pit(), law.cdf(y))
    np.testing.assert_allclose(result.quantile(0.01), law.ppf(0.01))


def test_applied_fits_cannot_see_later_returns(y, fits):
    changed = y.copy()
    changed.iloc[2000:] *= 3
    for result in fits.values():
        applied = result.apply(changed)
        np.testing.assert_allclose(applied.quantile(0.05)[:2001], result.quantile(0.05)[:2001])
        assert applied.loglik < result.loglik


def test_a_wild_return_does_not_break_the_nesting():
    table = garch.benchmarks(vp.datasets.stock_returns("AAPL", None, "2003"))  # One day is -73 %.
    for model in ("GARCH(1,1)", "GJR(1,1)", "EGARCH(1,1)"):
        chain = table.loglik[["iid normal", f"{model} normal", f"{model} t", f"{model} skew-t"]]
        assert chain.is_monotonic_increasing


def test_failure_to_converge_is_reported(y, monkeypatch):
    monkeypatch.setattr(garch.maximise, "_RESTARTS", 1)
    for function in (garch.fit, garch.fit_conditional):
        with pytest.warns(RuntimeWarning, match=r"GARCH\(1,1\) normal did not converge"):
            assert not function(y).converged
    assert not garch.benchmarks(y).converged.drop("iid normal").any()


def test_likelihoods_of_different_observations_are_not_tabulated(y, fits):
    with pytest.raises(ValueError, match="different observations"):
        garch.table({**fits, "conditional": garch.fit_conditional(y)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: garch.fit(y.mask(y.index == "2008-10-15")), "2008-10-15"),
        (lambda y: garch.fit(y[::-1]), "backwards"),
        (lambda y: garch.fit([]), "empty"),
        (lambda y: garch.fit(y[:5]), "at least 10"),
        (lambda y: garch.benchmarks(0 * y), "all equal"),
        (lambda y: garch.fit(y, "FIGARCH"), "model must be"),
        (lambda y: garch.fit(y, errors="cauchy"), "errors must be"),
        (lambda y: garch.fit(y, o=2), "leverage terms"),
        (lambda y: garch.fit(y, p=0), "p must be"),
        (lambda y: garch.fit_conditional(y, p=2, given=1), "given must be"),
        (lambda y: garch.conditional_loglik(y, 0, 0.1, 0.8), "omega"),
        (lambda y: garch.conditional_loglik(y, 1, 0.1, np.nan), "beta"),
    ],
)
def test_bad_input_is_named(y, call, message):
    with pytest.raises(ValueError, match=message):
        call(y)


def test_arch_is_imported_only_when_needed():
    code = "import sys, volpomp.garch as g; g.fit(range(20), 'iid'); "
    code += "sys.exit('arch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
