"""What every fit offers: predicted volatility, residuals, checks, simulation and short risk."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from own_models import START, plain_sv
from scipy import stats

import volpomp as vp
from volpomp.risk.diagnosis import diagnose

pytestmark = pytest.mark.filterwarnings("error")
Y = vp.datasets.sp500_returns("2009", "2011", demean=False)
TWO = {"mu_h": 0.0, "phi_s": 0.98, "sigma_s": 0.6, "rho_s": -0.5, "phi_f": 0.8, "sigma_f": 0.3}
TWO |= {"rho_f": -0.7, "nu": 12.0, "lam": -0.1}
FITS = {
    "exact": lambda y: vp.fit("robust-sv", y),
    "garch": lambda y: vp.fit("gjr-skew-t", y),
    "particles": lambda y: vp.fit("two-factor", y, fixed=TWO, level=1),
    "own": lambda y: vp.fit(plain_sv(), y, fixed=START),
}


@pytest.fixture(scope="module", params=FITS)
def fit(request):
    return FITS[request.param](Y[-300:])


def test_predicted_volatility_is_yesterdays_forecast_and_cannot_see_its_own_day(fit):
    tomorrow = fit.forecast(1).daily.loc[1, "volatility"]
    calm, wild = (fit.update(value) for value in (0.1, -5.0))
    for later in (calm, wild):
        # Two filters of 10,000 particles differ by about 0.5%.
        assert later.volatility()["predicted"].iloc[-1] == pytest.approx(tomorrow, rel=0.025)
    assert wild.residuals().iloc[-1] == pytest.approx((-5 - fit.mean) / tomorrow, rel=0.025)


def test_residuals_and_yearly_volatility(fit):
    table = fit.volatility()
    assert fit.residuals().index.equals(table.index)
    expected = (Y[-300:] - fit.mean) / table["predicted"]
    assert fit.residuals().to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-4)
    pd.testing.assert_frame_equal(fit.volatility(periods_per_year=252), table * 252**0.5)
    plain, yearly = (fit.forecast(4, paths=20_000, periods_per_year=p) for p in (None, 100))
    assert (yearly.daily / plain.daily).iloc[-1].tolist() == pytest.approx([10, 1, 1, 1, 1])
    assert (yearly.cumulative / plain.cumulative).loc[4].tolist() == pytest.approx([5, 1, 1, 1, 1])


def test_a_simulated_series_has_the_volatility_that_it_states(fit):
    made = fit.simulate(4000, seed=1)
    assert list(made) == ["data", "volatility", "errors"]
    assert (made["data"] - made["errors"]).to_numpy() == pytest.approx(fit.mean)
    # With a kurtosis of up to 12, the mean square of 4,000 errors has a standard error of 0.05.
    assert ((made["errors"] / made["volatility"]) ** 2).mean() == pytest.approx(1, abs=0.2)
    first, again, other = (fit.simulate(50, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_the_checks_draw_their_figure(fit):
    table = fit.diagnose()
    assert list(table.index[:5]) == ["autocorrelation", "ARCH", "sign bias", "PIT", "QQ"]
    assert table["p"].between(0, 1).all()
    assert len(table.plot().axes[3].lines[0].get_ydata()) == 300


def test_garch_agrees_with_arch():
    fit = vp.fit("gjr-t", Y)
    theirs = fit.garch.arch
    assert fit.bic == pytest.approx(theirs.bic)
    assert fit.residuals().to_numpy() == pytest.approx(theirs.std_resid.to_numpy())
    variances = theirs.forecast(horizon=10).variance.iloc[-1].to_numpy()
    found = fit.forecast(10, paths=2000)
    assert found.daily["volatility"].to_numpy() == pytest.approx(variances**0.5, rel=1e-4)
    assert found.cumulative.loc[10, "volatility"] == pytest.approx(variances.sum() ** 0.5, rel=1e-4)


def test_a_short_position_is_a_long_one_in_the_opposite_returns():
    fit = vp.fit("garch-skew-t", Y + 0.2)
    mirrored = fit.params | {"lambda": -fit.params["lambda"]}
    opposite = vp.fit("garch-skew-t", -Y - 0.2, fixed=mirrored).forecast(5)
    short = fit.forecast(5, position="short")
    assert short.daily.loc[1].to_numpy() == pytest.approx(opposite.daily.loc[1], rel=1e-4)
    # Each 1% tail of 100,000 paths errs by about 1%.
    assert short.cumulative.to_numpy() == pytest.approx(opposite.cumulative.to_numpy(), rel=0.06)
    assert "short" in str(short)


def test_each_check_finds_its_own_fault_and_passes_a_right_model():
    z = np.random.default_rng(0).standard_normal(4000)
    faults = {
        "autocorrelation": (z + 0.3 * np.roll(z, 1)) / 1.09**0.5,
        "ARCH": z * np.repeat([0.7, 1.23] * 20, 100),
        "sign bias": z * np.where(np.roll(z, 1) < 0, 1.2, 0.75),
        "PIT": z + 0.2,
        "QQ": z * np.abs(z) ** 0.3,
        "VaR 5%": 1.3 * z,
    }
    for check, scores in faults.items():
        assert diagnose(pd.Series(stats.norm.cdf(scores))).loc[check, "p"] < 1e-4, check
    assert diagnose(pd.Series(stats.norm.cdf(z)))["p"].min() > 1e-5


def test_a_model_of_counts_has_uniform_pit_values():
    from scipy.special import gammaln

    model = replace(
        plain_sv(),
        log_density=lambda y, x, p: y * (1 + x.Z) - np.exp(1 + x.Z) - gammaln(y + 1),
        draw=lambda x, p, rng: rng.poisson(np.exp(1 + x.Z)),
        cdf=None,
    )
    fit = vp.fit(model, vp.simulate(model, START, 300, seed=1).y, fixed=START)
    assert fit.diagnose().loc["PIT", "p"] > 1e-4
    assert fit.residuals().std() == pytest.approx(1, abs=0.25)


def test_volatility_includes_a_shock_that_a_state_holds():
    """Half of the variance of each return comes through the state W."""
    model = vp.Model(
        "shared shock",
        states=["H", "W"],
        params={"phi": "unit"},
        initial=lambda p, rng: (0, 0),
        step=lambda x, y, p, rng: (p.phi * x.H + 0.01 * rng(), rng()),
        log_density=lambda y, x, p: -0.5 * (np.log(2 * np.pi) + x.H + (y - x.W) ** 2 / np.exp(x.H)),
        draw=lambda x, p, rng: x.W + np.exp(x.H / 2) * rng.normal(),
    )
    fit = vp.fit(
        model, vp.simulate(model, {"phi": 0.5}, 100, seed=1).y, fixed={"phi": 0.5}, level=1
    )
    found = fit.volatility(particles=5000)[["filtered", "smoothed", "predicted"]]
    assert found.mean().to_numpy() == pytest.approx(2**0.5, rel=0.03)


@pytest.mark.parametrize(("name", "found"), [("ret", True), ("log_return", True), ("b", False)])
def test_the_column_of_returns_is_found_or_else_named(name, found):
    one = plain_sv()
    two = replace(
        one,
        observed=["logrv", name],
        log_density=lambda y, x, p: one.log_density(y[1], x, p) - 50 * y[0] ** 2,
        draw=lambda x, p, rng: (0.1 * rng.normal(), one.draw(x, p, rng)),
    )
    fit = vp.fit(two, pd.DataFrame({"logrv": 0.1, name: Y[:30]}), fixed=START)
    assert f"that of the column {name if found else 'logrv'}" in fit.summary()
    assert ("column" in {caution.code for caution in fit.cautions}) != found
    assert (fit.volatility()["smoothed"].mean() > 0.5) == found


def test_garch_intervals_keep_to_their_range_and_either_name_finds_the_shape():
    fit = vp.fit("garch-skew-t", Y[:300])
    assert fit.params["omega"] < 1.96 * fit.params_se["omega"]
    assert fit.to_frame().loc["omega", "low"] > 0
    assert fit.params["nu"] == fit.params["eta"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.forecast(position="sold"), "'long' or 'short'"),
        (lambda fit: fit.forecast(periods_per_year=0), "such as 252"),
        (lambda fit: fit.volatility(periods_per_year="daily"), "such as 252"),
        (lambda fit: fit.volatility(particles=0), "particles must be"),
        (lambda fit: fit.simulate(0), "n must be"),
        (lambda fit: fit.simulate(5, covariates={"u": 1}), "takes no covariates"),
    ],
)
def test_bad_options_are_named(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)


def test_a_guide_and_a_cdf_left_over_from_another_density_are_noticed():
    basic, theta = vp.models.basic_sv(), {"mu": -2, "phi": 0.95, "sigma": 0.2}
    wider = replace(
        basic,
        log_density=lambda y, x, p: basic.log_density(y / np.e, x, p) - 1,
        draw=lambda x, p, rng: np.e * basic.draw(x, p, rng),
    )
    with pytest.warns(vp.FilterWarning, match="correct the guide"):
        found = vp.fit(wider, Y[:100], fixed=theta).volatility()
    right = vp.fit(basic, Y[:100], fixed=theta | {"mu": 0}).volatility()
    assert found.to_numpy() == pytest.approx(right.to_numpy(), rel=0.01)
    with pytest.warns(vp.FilterWarning, match="cdf .* differs"):
        vp.predictive(wider, Y[:100], theta)


def test_the_closed_forms_for_jumps_are_the_integrals():
    theta = {"mu": 0, "phi": 0.95, "sigma": 0.2, "jump_prob": 0.05, "jump_mean": -1, "jump_sd": 2}
    fit = vp.fit("jumps", Y[:60], fixed=theta)
    days = vp.predictive(fit.model, Y[:60] - fit.mean, theta)
    assert fit.volatility()["predicted"].to_numpy() == pytest.approx(days.volatility, rel=1e-3)
    assert fit.diagnose().pit.to_numpy() == pytest.approx(days.pit, abs=1e-3)


def test_a_variance_that_does_not_exist_is_nan_in_every_column():
    model = replace(
        plain_sv(),
        log_density=lambda y, x, p: -np.log(np.pi * (1 + (y * np.exp(-x.Z)) ** 2)) - x.Z,
        draw=lambda x, p, rng: np.exp(x.Z) * rng.standard_cauchy(),
    )
    fit = vp.fit(model, Y[:30], fixed=START)
    with pytest.warns(vp.FilterWarning, match="far tail"):
        assert fit.volatility().isna().all(axis=None)
    found = fit.forecast(3)
    assert found.daily.filter(regex="vol|ES").isna().all(axis=None)
    assert found.daily.filter(like="VaR").gt(0).all(axis=None)
    assert "NaN" in found.warnings[-1]


def test_a_guide_need_not_state_the_log_variance():
    basic, theta = vp.models.basic_sv(), {"mu": 0, "phi": 0.95, "sigma": 0.2}
    silent = replace(basic, guide=replace(basic.guide, log_variance=None))
    found, right = (vp.fit(model, Y[:40], fixed=theta).volatility() for model in (silent, basic))
    assert found.to_numpy() == pytest.approx(right.to_numpy(), rel=0.01)
