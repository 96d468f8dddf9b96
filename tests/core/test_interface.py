"""Writing a model, and what happens when the model, its parameters or the data are wrong."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lecture import BASIC, START
from scipy import special, stats

import volpomp as vp
from volpomp.compiler.trace import OPERATIONS

Y = vp.datasets.sp500_returns()[:60]
SV = vp.models.basic_sv()


def in_place(y, a):
    y += a
    y *= 2
    return y


EXPRESSIONS = [
    lambda y, a: -y + a * y - y / a + 3 / y + y**3 + y**-2 + np.square(y) + (+y) + y**0,
    lambda y, a: np.abs(y) ** a + np.abs(y) ** 1.5 + np.abs(y) ** 0.5 + 2**y + np.sign(y),
    lambda y, a: np.exp(y) + np.expm1(y) + np.log(y * y) + np.log1p(y * y) + np.logaddexp(y, a),
    lambda y, a: np.tanh(y) + np.cosh(y) + np.sinh(y) + np.arcsinh(y) + np.arctanh(y / 9),
    lambda y, a: special.expit(y) + special.gammaln(np.abs(y)) + special.gammaln(a),
    lambda y, a: np.maximum(y, a) + np.minimum(y, 0) + np.clip(y, -1, a),
    lambda y, a: np.where((y < a) & (y >= -1), y, 7) + np.where((y > 2) | ~(y <= 1), a, 0),
    lambda y, a: (y == 0.5) * 3 + (y != 0.5) * y + (a > 0) * y,
    lambda y, a: special.ndtr(y) + special.erf(y) + np.sin(y) + np.cos(9 * y) + np.floor(y),
    lambda y, a: np.isnan(y) * 2 + np.isnan(np.log(y)),
    lambda y, a: 1 + ((y > 0) + (y > 1)) + sum([y > 0, y > 1]) + ((y > 0) * (y < 2) + (y > 1)) * 7,
    lambda y, a: y ** (0 * a + 3) + y ** (0 * a - 2) + np.floor(y * 196 / 49),
    in_place,
]


def model_of(expression):
    return replace(SV, log_density=lambda y, x, p: expression(y, p.sigma))


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_compiled_code_agrees_with_numpy(expression):
    y = np.array([-2.75, -1.0, -0.25, 0.5, 1.25, 2.5])
    found = vp.pfilter(model_of(expression), y, BASIC, 3, 0).cond_loglik
    with np.errstate(invalid="ignore"):
        expected = expression(y.copy(), BASIC["sigma"])
    np.testing.assert_allclose(found, expected, rtol=3e-6, atol=3e-6)


def test_those_expressions_use_every_operation():
    programs = [model_of(expression).programs["log_density"] for expression in EXPRESSIONS]
    assert {node[0] for program in programs for node in program.nodes} >= OPERATIONS


def test_an_untraced_density_gives_the_same_filter_and_search():
    density = vp.models.untraced(lambda y, x, p: stats.norm.logpdf(y, scale=np.exp(x.X / 2)))
    untraced, y = replace(SV, log_density=density), Y[:5]
    assert vp.pfilter(untraced, y, BASIC, 20, 1).loglik == pytest.approx(
        vp.pfilter(SV, y, BASIC, 20, 1).loglik, abs=1e-4
    )
    assert vp.if2(untraced, y, BASIC, 20, 2, 1).params == pytest.approx(
        vp.if2(SV, y, BASIC, 20, 2, 1).params, abs=1e-4
    )


def test_an_error_in_an_untraced_density_reaches_the_caller():
    @vp.models.untraced
    def density(y, x, p):
        return math.log(y) + 0 * x.X

    with pytest.raises(ValueError, match=r"at 2002-01-07 \(observation 4\)"):
        vp.pfilter(replace(SV, log_density=density), Y, BASIC, 10, 1)


def test_several_columns_are_matched_by_name():
    model = replace(
        SV,
        observed=["a", "b"],
        step=lambda x, y, p, normal: y.b,
        log_density=lambda y, x, p: y.a + 10 * x.X,
        draw=lambda x, p, rng: (0, 0),
    )
    data = pd.DataFrame({"b": [1.0, 2, 3], "a": [4.0, 5, 6]})
    assert list(vp.pfilter(model, data, BASIC, 20, 1).cond_loglik) == [4, 15, 26]


def test_a_lag_of_two_feeds_the_random_start_then_zero_then_the_data():
    echo = replace(SV, lag=2, step=lambda x, y, p, normal: y, draw=lambda x, p, rng: 9)
    found = vp.pfilter(echo, [1.0, 2, 3, 4], BASIC, 40, 1, means=True).means["X"]
    assert list(found) == pytest.approx([9, 0, 1, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"step": lambda x, y, p, normal: 1 if x.X > 0 else 0}, "in step .*np.where"),
        ({"step": lambda x, y, p, normal: math.exp(x.X)}, "math module"),
        ({"step": lambda x, y, p, normal: np.tan(x.X)}, "tan cannot be compiled"),
        ({"step": lambda x, y, p, normal: p.rho}, "'rho' is not available"),
        ({"step": lambda x, y, p, normal: (x.X, x.X)}, "expected 1 values"),
        ({"step": lambda x, y, p, normal: None}, "expected a number"),
        ({"log_density": lambda y, x, p: stats.norm.logpdf(y)}, "untraced"),
        ({"params": {"mu": "big"}}, "'mu' is declared as 'big'"),
        ({"initial_params": ["sigma"]}, "in step .*'sigma' is not available"),
        ({"states": ["X", "X"]}, "distinct"),
        ({"lag": 0}, "lag"),
    ],
)
def test_a_faulty_model_is_explained(change, message):
    with pytest.raises(ValueError, match=message):
        replace(SV, **change)


def spoilt(value):
    y = Y.copy()
    y.iloc[2] = value
    return y


@pytest.mark.parametrize("algorithm", ["pfilter", "if2", "grid_filter"])
@pytest.mark.parametrize(
    ("y", "theta", "message"),
    [
        (Y, BASIC | {"rho": 0}, "unknown parameter rho"),
        (Y, {"mu": 0, "phi": 0.9}, "missing parameter sigma"),
        (Y, BASIC | {"phi": 1}, r"phi must be in \(0, 1\)"),
        (Y, BASIC | {"sigma": -1}, "sigma must be in"),
        (Y, BASIC | {"mu": np.nan}, "mu must be in"),
        (Y, BASIC | {"mu": "low"}, "mu must be in"),
        (Y, [0, 0.9, 0.1], "by name"),
        (spoilt(np.nan), BASIC, "2002-01-04 .* missing"),
        (spoilt(np.inf), BASIC, "2002-01-04 .* inf"),
        (list(spoilt(1e30)), BASIC, "observation 3 is 1e"),
        (np.ma.masked_less(Y.to_numpy(), 0), BASIC, "observation 4 is missing"),
        (Y[::-1], BASIC, "dates go backwards"),
        ([], BASIC, "empty"),
        (["a"], BASIC, "must be numbers"),
        (np.ones((5, 2)), BASIC, r"shape \(5, 2\)"),
    ],
)
def test_bad_input_is_named(algorithm, y, theta, message):
    with pytest.raises(ValueError, match=message):
        getattr(vp, algorithm)(SV, y, theta)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"particles": 0}, "particles"),
        ({"particles": 2.5}, "particles"),
        ({"particles": 10**13}, "GB of memory"),
        ({"seed": -1}, "seed"),
        ({"quantiles": [95]}, "quantiles"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        vp.pfilter(vp.models.leverage(), Y, START, **options)


@pytest.mark.parametrize("algorithm", ["pfilter", "if2", "grid_filter"])
@pytest.mark.parametrize("value", [-np.inf, np.nan])
def test_vanishing_weights_name_the_date(algorithm, value):
    model = replace(SV, log_density=lambda y, x, p: np.where(y < 0, value, 0))
    with pytest.raises(vp.FilterError, match=r"2002-01-07 .*weights vanished"):
        getattr(vp, algorithm)(model, Y, BASIC)


def test_some_nan_densities_give_a_warning_and_a_number():
    model = replace(SV, log_density=lambda y, x, p: np.log(x.X))
    with pytest.warns(vp.FilterWarning, match="NaN density, first at 2002-01-02"):
        result = vp.pfilter(model, Y, BASIC, 500, 1, means=True)
    assert np.isfinite(result.to_frame()).all(axis=None)
