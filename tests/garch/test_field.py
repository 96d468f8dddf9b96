"""The models that the field adds, against arch and plain loops, and the choice among them."""

import importlib.util
import json
from pathlib import Path

import numpy as np
import pytest

import volpomp as vp
from volpomp import garch
from volpomp.garch.family import Member
from volpomp.garch.likelihood import Likelihood

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

LATER = vp.datasets.sp500_returns()[1200:2300]
Y = LATER[:1000]
ADDED = [model for model in garch.FIELD if model not in ("GARCH", "GJR", "EGARCH")]
_SPEC = importlib.util.spec_from_file_location(
    "plain_garch", Path(__file__).parents[2] / "book" / "reference" / "garch.py"
)
_SPEC.loader.exec_module(plain := importlib.util.module_from_spec(_SPEC))


@pytest.fixture(scope="module")
def field():
    return {fit.specification["model"]: fit for fit in garch.field(Y, highest=2).values()}


def test_the_field_has_one_fit_of_each_model_with_the_strongest_first(field):
    assert sorted(field) == sorted(garch.FIELD)
    assert garch.table(field).aic.dropna().is_monotonic_increasing
    assert garch.table(field).converged.is_monotonic_decreasing


@pytest.mark.parametrize("model", garch.FIELD)
def test_a_fit_carried_to_later_returns_matches_a_plain_loop(field, model):
    fit = field[model]
    later = garch.restore(LATER, json.loads(json.dumps(fit.state(), allow_nan=False)))
    expected = plain.scores(model, LATER, fit.params.to_dict())
    np.testing.assert_allclose(later.cond_loglik, expected, atol=1e-6)
    np.testing.assert_allclose(fit.apply(LATER).cond_loglik, expected, atol=1e-6)
    assert garch.parse(fit.name).items() <= fit.specification.items()


def test_the_choice_is_that_of_fitting_every_candidate_with_arch(field):
    from arch import arch_model

    fits = [
        arch_model(Y, mean="zero", vol="EGARCH", p=p, o=o, q=q, dist=law).fit(disp="off")
        for p, o, q, law in [(p, o, 1, "skewt") for p in (1, 2) for o in (1, 2)]
        + [(2, 2, 2, "skewt"), (2, 2, 1, "t"), (2, 2, 1, "normal")]
    ]
    best = min(fits, key=lambda fit: fit.aic)
    assert field["EGARCH"].aic == pytest.approx(best.aic, abs=0.01)
    assert list(field["EGARCH"].params.index) == list(best.params.index)


def test_the_power_models_reach_archs_maxima(field):
    from arch import arch_model

    tarch, aparch = field["TARCH"], field["APARCH"]
    for fit in tarch, aparch:
        assert fit.arch.loglikelihood == pytest.approx(fit.loglik)
    # arch's tighter bound on persistence can only cost it.
    direct = tarch.arch.model.fit(disp="off")
    assert -1e-3 < tarch.loglik - direct.loglikelihood < 0.5
    # arch's APARCH is the same model in other coefficients, and starts a little differently.
    fit = garch.fit(Y, "APARCH", "t")
    model = arch_model(Y, mean="zero", vol="APARCH", o=1, dist="t")
    omega, alpha, gamma, beta, delta, nu = fit.params
    up, down = np.array([alpha, alpha + gamma]) ** (1 / delta)
    same = model.fix(
        [omega, ((up + down) / 2) ** delta, (down - up) / (down + up), beta, delta, nu]
    )
    np.testing.assert_allclose(same.conditional_volatility[300:], fit.volatility[300:], rtol=1e-6)
    assert fit.loglik > model.fit(disp="off").loglikelihood


@pytest.mark.parametrize("model", ADDED)
def test_gradients_match_differences_with_gaps_and_zeros(field, model):
    y = Y.to_numpy()[:200].copy()
    y[[5, 100]], y[7] = np.nan, 0
    member, params = field[model].likelihood.member, field[model].params.to_numpy() + 1e-3
    likelihood = Likelihood(member, y, 1.3, early=y[:5])
    steps = 1e-6 * np.eye(len(params))
    slopes = [(likelihood.loglik(params + h) - likelihood.loglik(params - h)) / 2e-6 for h in steps]
    np.testing.assert_allclose(likelihood.with_gradient(params)[1], slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("model", garch.FIELD)
def test_simulated_paths_follow_the_fitted_recursion(field, model):
    """Two runs with one seed draw the same errors, which the filter must then recover."""
    fit, errors = field[model], []
    for history in (Y.to_numpy(), np.append(Y.to_numpy()[:700], np.nan)):
        start = garch.restore(history, fit.state(), missing="skip")
        path = start.simulate(6, 3, seed=1)[2]
        whole = garch.restore(np.append(history, path), fit.state(), missing="skip")
        errors.append(path / whole.volatility.to_numpy()[-6:])
    np.testing.assert_allclose(*errors)


def test_expected_shortfall_is_the_mean_of_the_simulated_tail(field):
    fit = field["two-component Beta-t-EGARCH"]
    tail = np.sort(fit.simulate(1, 200_000, seed=1)[:, 0])[:10_000]
    day = garch.restore(LATER[:1001], fit.state()).shortfall(0.05).iloc[-1]
    error = np.sqrt((tail.var() + 0.95 * (tail.mean() - tail[-1]) ** 2) / len(tail))
    assert day == pytest.approx(-tail.mean(), abs=4 * error)


@pytest.mark.parametrize("model", ["TARCH", "APARCH", "two-component Beta-t-EGARCH"])
def test_units_move_only_omega(field, model):
    fit = field[model]
    member, params = fit.likelihood.member, fit.params.to_numpy()
    moved = Likelihood(member, Y.to_numpy() / 100, fit.likelihood.first / 1e4)
    shift = len(Y) * np.log(100)
    assert moved.loglik(member.rescaled(params, 1e-4)) == pytest.approx(fit.loglik + shift)


def test_the_crash_of_1987_leaves_sound_and_nested_fits():
    y = vp.datasets.sp500_returns("1986", "1988")
    fits = garch.field(y, ["TARCH", "APARCH", "Beta-t-EGARCH"], highest=1).values()
    logliks = {fit.specification["model"]: fit.loglik for fit in fits if fit.converged}
    assert len(logliks) == 3
    assert logliks["APARCH"] > logliks["TARCH"] - 1e-3


def test_a_model_with_no_sound_fit_comes_last(monkeypatch):
    reason = garch.checks.failure_reason
    monkeypatch.setattr(
        garch.checks,
        "failure_reason",
        lambda of, *rest: "odd" if of.member.o else reason(of, *rest),
    )
    fits = garch.field(Y[:300], ["GJR", "GARCH"], highest=1).values()
    assert [(fit.specification["model"], fit.flaw) for fit in fits] == [
        ("GARCH", ""),
        ("GJR", "odd"),
    ]


def test_names():
    for name in ("two-component-beta-t-egarch", "two-component Beta-t-EGARCH t"):
        assert garch.parse(name) == {"model": "two-component Beta-t-EGARCH", "errors": "t"}
    options = {"p": 1, "q": 1, "o": None} | garch.parse("aparch(1,2,3)-skew-t")
    assert Member.chosen(**options).name == "APARCH(1,2,3) skew-t"
    assert garch.parse("two-component-egarch(1,1)") is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: garch.fit(Y, "Beta-t-EGARCH"), "errors must be one of t, skew-t"),
        (lambda: garch.fit(Y, "two-component EGARCH", p=2), "no orders"),
        (lambda: garch.field(Y, ["FIGARCH"]), "models must be"),
        (lambda: garch.field(Y, errors="cauchy"), "errors must be"),
        (lambda: garch.field(Y, highest=0), "highest must be"),
        (lambda: garch.fit(Y, "iid").shortfall(2), "probability"),
        (lambda: garch.fit(Y, "iid").simulate(0), "horizon"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
