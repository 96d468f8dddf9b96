"""One call fits any model, and says when its answer cannot be trusted."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from own_models import START, plain_sv, regression
from scipy import stats

import volpomp as vp
from volpomp.mle import multistart, volatility

pytestmark = pytest.mark.filterwarnings("error")
Y = vp.datasets.sp500_returns("2007", "2010", demean=False)


@pytest.fixture(scope="module")
def basic():
    return vp.fit("basic-sv", Y)


def codes(fit):
    return {caution.code for caution in fit.cautions}


def test_a_name_gives_the_exact_maximum_of_the_demeaned_returns(basic):
    exact = vp.grid_fit(basic.model, Y - Y.mean(), dict(mu=0, phi=0.9, sigma=0.3))
    assert (basic.mean, basic.loglik_se, basic.method) == (pytest.approx(Y.mean()), 0, "exact")
    assert basic.loglik == pytest.approx(exact.loglik, abs=0.002)
    assert basic.aic == pytest.approx(exact.aic, abs=0.004)
    assert basic.params_se == pytest.approx(exact.se, rel=0.03)
    ends = basic.to_frame()[["low", "high"]].to_numpy()
    assert ends == pytest.approx(exact.intervals.to_numpy(), rel=0.05, abs=0.02)
    assert basic.converged
    assert vp.fit(vp.models.basic_sv(), list(Y)).params == basic.params


def test_units_move_only_what_has_units():
    percent, decimal = (vp.fit("jumps", c * Y, fixed={"jump_sd": 2 * c}) for c in (1, 0.01))
    assert decimal.params["jump_sd"] == 0.02
    assert decimal.params == pytest.approx(percent.model.guide.rescaled(percent.params, 0.01))
    assert decimal.params_se["jump_mean"] == pytest.approx(
        percent.params_se["jump_mean"] / 100, nan_ok=True
    )
    direct = vp.grid_filter(decimal.model, 0.01 * Y - decimal.mean, decimal.params).loglik
    assert decimal.loglik == pytest.approx(direct, abs=0.002)
    assert decimal.aic == pytest.approx(10 - 2 * direct, abs=0.004)


def test_an_altered_built_in_model_is_not_scaled_by_its_old_guide():
    def step(x, y, p, rng):
        return p.phi * x.X + p.mu + p.sigma * rng()

    fit = vp.fit(replace(vp.models.basic_sv(), step=step), Y)
    direct = vp.grid_filter(fit.model, Y - fit.mean, fit.params).loglik
    assert fit.loglik == pytest.approx(direct, abs=0.002)


def test_a_readers_model_matches_the_built_in_one_that_it_restates(basic):
    mine = vp.fit(plain_sv(), (Y - Y.mean()) / 100, start=START | {"level": 0.01})
    assert mine.mean == 0
    assert mine.loglik - len(Y) * np.log(100) == pytest.approx(basic.loglik, abs=0.002)
    assert mine.params_se["phi"] == pytest.approx(basic.params_se["phi"], rel=0.03)
    # Found by integrating its density, against the closed form in the built-in model's guide.
    assert 100 * mine.volatility().to_numpy() == pytest.approx(
        basic.volatility().to_numpy(), rel=0.01
    )


def test_particles_give_the_grids_volatility(monkeypatch):
    model = plain_sv()
    data = vp.core.arguments.observations(model, Y[:200])
    exact = np.array(volatility.volatility_points(model, data, START, 1))
    monkeypatch.setattr(volatility, "grid_applies", lambda *_, **__: False)
    errors = np.log(volatility.volatility_points(model, data, START, 1) / exact)
    # Log-volatility has sd 0.25, so a median of even 100 distinct paths errs by 0.03.
    assert (errors[..., 19].std(axis=1) < 0.03).all()
    assert (abs(errors.mean(axis=(1, 2))) < 0.01).all()


def test_volatility_is_that_of_the_return_beside_a_second_measurement():
    one = plain_sv()
    two = replace(
        one,
        observed=["r", "noise"],
        log_density=lambda y, x, p: one.log_density(y.r, x, p) - y.noise**2 / 2,
        draw=lambda x, p, rng: (one.draw(x, p, rng), rng.normal()),
    )
    both = pd.DataFrame({"r": Y[:100], "noise": 0.5})
    first, second = vp.fit(one, both["r"], fixed=START), vp.fit(two, both, fixed=START)
    # A standard deviation of 10,000 draws errs by 0.7%.
    assert second.volatility().to_numpy() == pytest.approx(first.volatility().to_numpy(), rel=0.03)


def test_the_particle_route_agrees_with_the_exact_one():
    y = vp.simulate(vp.models.basic_sv(), dict(mu=-9, phi=0.9, sigma=0.5), 300, seed=1).y
    exact, found = (vp.fit("basic-sv", y, method=method) for method in ("exact", "particle"))
    assert (found.method, found.converged) == ("particle", True)
    assert found.loglik == pytest.approx(exact.loglik, abs=0.2 + 4 * found.loglik_se)
    assert found.params_se == pytest.approx(exact.params_se, rel=0.25)


def test_covariates_and_gaps_against_the_joint_normal_law():
    model, truth = regression(), dict(slope=2.0, phi=0.8, sigma=0.7)
    u = pd.Series(np.sin(np.arange(200) / 3), pd.RangeIndex(1, 201), name="u")
    y = vp.simulate(model, truth, 200, seed=1, covariates=u).y.mask(u > 0.9)

    def loglik(p, n):
        seen = y[:n].dropna().index.to_numpy()
        shared = p["sigma"] ** 2 / (1 - p["phi"] ** 2) * p["phi"] ** abs(seen - seen[:, None])
        return stats.multivariate_normal(p["slope"] * u[seen], shared + np.eye(len(seen))).logpdf(
            y[seen]
        )

    fit = vp.fit(model, y[:150], start=truth, covariates=u, missing="skip")
    assert fit.loglik == pytest.approx(loglik(fit.params, 150), abs=0.002)
    for name, se in fit.params_se.items():
        for side in (-0.2, 0.2):
            assert loglik(fit.params | {name: fit.params[name] + side * se}, 150) < fit.loglik
    later = fit.update(y[150:], covariates=u, missing="skip")
    assert later.loglik == pytest.approx(loglik(fit.params, 200), abs=0.002)
    found = later.volatility()
    assert found.drop(columns="predicted").to_numpy() == pytest.approx(1, rel=0.001)
    stationary = fit.params["sigma"] ** 2 / (1 - fit.params["phi"] ** 2)
    assert found["predicted"].iloc[0] == pytest.approx(np.sqrt(1 + stationary), rel=0.001)
    low, high = (later.forecast(1, covariates={"u": [v]}, paths=2000).daily for v in (0, 1))
    assert (low - high).loc[1, "VaR 5%"] == pytest.approx(fit.params["slope"])
    with pytest.raises(ValueError, match="future values of u"):
        later.forecast(1)


@pytest.mark.parametrize("name", ["basic-sv", "gjr-t"])
def test_forecasts_add_the_mean_back_and_updates_hold_the_estimate(name):
    fit, moved = vp.fit(name, Y[:-50]), vp.fit(name, Y[:-50] + 1)
    first, second = (each.forecast(3, paths=2000) for each in (fit, moved))
    change = (first.cumulative - second.cumulative).to_numpy()
    assert change == pytest.approx(np.outer([1, 2, 3], [0, 1, 1, 1, 1]), abs=0.001)

    later = fit.update(Y[-50:-1]).update(Y[-1:])
    assert (later.params, later.mean) == (fit.params, fit.mean)
    assert later.volatility().index.equals(Y.index)
    past = later.volatility()["filtered"][:-50]
    assert past.to_numpy() == pytest.approx(fit.volatility()["filtered"].to_numpy(), rel=0.005)
    assert fit.update(Y.to_numpy()[-50:]).loglik == pytest.approx(later.loglik)
    assert len(fit.update(0.5).y) == len(fit.y) + 1
    assert "Updated with 50 more" in later.summary()
    with pytest.raises(ValueError, match="already holds"):
        fit.update(Y[-51:])
    with pytest.raises(ValueError, match="backwards"):
        later.update(vp.datasets.sp500_returns("2005", "2005"))


def test_a_garch_name_gives_that_fit_as_the_same_kind_of_result(basic):
    fit, direct = vp.fit("egarch-t", Y), vp.garch.fit(Y - Y.mean(), "EGARCH", "t")
    assert type(fit) is type(basic)
    assert fit.aic == pytest.approx(direct.aic)
    assert fit.params_se == pytest.approx(direct.se.to_dict())
    assert fit.volatility()["smoothed"].to_numpy() == pytest.approx(direct.volatility.to_numpy())


@pytest.mark.parametrize("name", ["fixed-leverage", "gjr"])
def test_a_gap_at_the_end_changes_no_likelihood(name, tmp_path):
    y = Y.to_numpy()[:300]
    whole, gapped = vp.fit(name, y, level=1), vp.fit(name, [*y, np.nan], missing="skip", level=1)
    gapped.save(tmp_path / "fit")
    later = vp.load(tmp_path / "fit").update(np.nan, missing="skip")
    assert [gapped.loglik, later.loglik] == pytest.approx([whole.loglik] * 2, abs=0.002)
    assert np.isfinite(later.volatility()).all(axis=None)


def test_constant_leverage_is_exact_and_said_to_be_on_the_bound():
    y = vp.read_returns(vp.datasets.price_file("AAPL"), start="2005", end="2012")
    fit, constant = vp.fit("leverage", y, level=1), vp.fit("fixed-leverage", y, level=1)
    assert (fit.params["sigma_nu"], fit.loglik, fit.loglik_se) == (0, constant.loglik, 0)
    assert fit.params_se == pytest.approx(constant.params_se | {"sigma_nu": np.nan}, nan_ok=True)
    assert (fit.converged, codes(fit)) == (True, {"bound"})
    assert fit.aic == pytest.approx(constant.aic + 2)


def test_drifting_leverage_is_found_and_particles_confirm_its_likelihood():
    truth = dict(sigma_nu=0.03, mu_h=0, phi=0.97, sigma_eta=0.9, G_0=-0.8, H_0=0)
    # Many walks hardly move the leverage, and leave nothing to find. Take the first that does.
    paths = (vp.simulate(vp.models.leverage(), truth, 2500, seed=seed) for seed in range(200))
    y = next(path.y for path in paths if np.tanh(path.states["G"]).std() > 0.55)
    fit, run = vp.fit("leverage", y), vp.Run(cache=False)
    there, at_truth = (run.evaluate(fit.model, y - fit.mean, t) for t in (fit.params, truth))
    assert (fit.search.searches["stage"].iloc[0], fit.converged) == ("drift", True)
    assert fit.loglik == pytest.approx(there.loglik, abs=4 * np.hypot(fit.loglik_se, there.se))
    assert fit.loglik > at_truth.loglik
    for name, se in fit.params_se.items():
        assert fit.params[name] == pytest.approx(truth[name], abs=3.5 * se)


def awkward(kind):
    rng, day = np.random.default_rng(1), np.arange(120)
    return {
        "white noise": rng.normal(size=120),
        "light tails": rng.uniform(-1, 1, 120),
        "peg, then a step": np.where(day == 80, -2, rng.choice([0, 0, 0, 0.001, -0.001], 120)),
    }[kind]


@pytest.mark.parametrize("kind", ["white noise", "light tails", "peg, then a step"])
def test_no_fit_is_sound_below_a_model_that_it_contains(kind):
    y = awkward(kind)
    found = vp.compare(y, level=1)
    iid = stats.norm(y.mean(), y.std()).logpdf(y).sum()
    floors = {"fixed-leverage": "basic-sv", "heavy-tails": "basic-sv", "jumps": "basic-sv"}
    for name, fit in found.fits.items():
        inner = found[(floors | {"leverage": "fixed-leverage"}).get(name, "iid normal")]
        if fit.converged:
            assert fit.loglik > np.fmax(iid, inner.loglik) - 0.011 - 2 * fit.loglik_se, name
        assert fit.warnings
        assert fit.failed or {n for n, se in fit.params_se.items() if np.isnan(se)} == set(
            fit.reasons
        )
    assert found["basic-sv"].loglik > iid - 0.011
    assert list(found.table["converged"]) == sorted(found.table["converged"], reverse=True)


def test_a_hopeless_start_fails_and_nothing_can_be_drawn_from_it():
    model = replace(plain_sv(), log_density=lambda y, x, p: np.log(y < p.level) + 0 * x.Z)
    fit = vp.fit(model, Y[:50], start=START | {"level": 1e-3}, level=1)
    assert (fit.failed, fit.converged) == (True, False)
    assert np.isnan([fit.loglik, fit.aic, *fit.params.values(), *fit.params_se.values()]).all()
    assert "failed" in fit.summary()
    for use in (fit.volatility, fit.forecast, lambda: fit.update(0.1)):
        with pytest.raises(vp.FilterError, match="no estimates"):
            use()


def test_a_second_fit_resumes_from_the_cache(tmp_path, monkeypatch):
    def fit():
        run = vp.Run(level=1, cache=tmp_path)
        return vp.fit("basic-sv", Y[:60], fixed={"phi": 0.9}, method="particle", run=run)

    first = fit()
    for name in ("grid_fit", "search_once"):
        monkeypatch.setattr(multistart, name, None)
    assert fit().params == first.params


def test_a_comparison_ranks_a_readers_fit_with_the_rest(basic):
    mine = vp.fit(plain_sv("basic-sv"), Y - Y.mean(), start=START, fixed={"phi": 0.5})
    found = vp.compare(Y, ["garch", "basic-sv"], extra=[mine])
    assert found.table["aic"].is_monotonic_increasing
    assert list(found.table.loc[["basic-sv", "basic-sv (2)"], "aic"]) == [basic.aic, mine.aic]
    assert found["garch"] is found.fits["GARCH(1,1) normal"]
    with pytest.raises(ValueError, match="other returns, or other units"):
        vp.compare(Y / 100, [mine])


def test_names_stay_text_and_the_figure_shows_the_path():
    fit = vp.fit(plain_sv("<script>$x$\x1b[2J"), Y[:200], start=START, fixed=START)
    for shown in (fit, fit.summary(), vp.compare(Y[:200], [fit])):
        assert "&lt;script&gt;" in shown._repr_html_()
        assert "<script>$x$\\x1b" in repr(shown)
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()
    drawn = fit.plot().axes[1].lines[1].get_ydata()
    assert list(drawn) == list(fit.volatility()["smoothed"])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("heston", {}, "no model 'heston'; choose from basic-sv"),
        (vp.models.basic_sv, {}, "call it"),
        (plain_sv(), {"start": {"phi": 0.9}}, "needs start=.*for level, sigma"),
        ("basic-sv", {"fixed": ["phi"]}, "give phi one value"),
        ("basic-sv", {"fixed": {"phi": 1.5}}, "phi must be in"),
        ("basic-sv", {"start": {"rho": 0}}, "unknown parameter rho"),
        ("basic-sv", {"method": "fast"}, "method must be"),
        ("basic-sv", {"level": 1, "run": vp.Run(2)}, "contradicts"),
        ("leverage", {"method": "exact"}, "no exact likelihood"),
        ("leverage", {"start": {"sigma_nu": 0}}, "from its bound"),
        ("garch", {"start": {"omega": 1}}, "takes no start"),
        ("basic-sv", {"y": np.ones(50)}, "constant"),
        ("basic-sv", {"y": Y[:5]}, "at least 10"),
        ("garch", {"y": Y.mask(Y > 3)}, "missing='skip'"),
    ],
)
def test_bad_input_names_its_cause(model, options, message):
    with pytest.raises(ValueError, match=message):
        vp.fit(model, **{"y": Y, **options})
