"""Future variances against arch's formulas, quadrature and simulation."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate

import volpomp as vp
from volpomp.garch.family import Member
from volpomp.garch.forecasting import simulated_paths
from volpomp.garch.likelihood import Likelihood
from volpomp.garch.moments import expected_variances, first_infinite_step
from volpomp.models.laws import law_named

# Few and mild, since a filter with a negative alpha runs away after a large return.
Y = np.array([0.4, -1.1, 0.2, 0.9, -1.4, 0.6, -0.8])


def model(name, params):
    member = Member.chosen(**{"p": 1, "q": 1, "o": None, **vp.garch.parse(name)})
    assert len(params) == len(member.names)
    return Likelihood(member, Y.copy(), 1.3), np.array(params, float)


@pytest.mark.parametrize("name", ["iid", "ARCH(3)", "GARCH(2,2) t", "GJR(1,3,2)", "GJR(3,1,1) t"])
def test_variances_are_those_of_arch(name):
    fit = vp.garch.fit(vp.datasets.sp500_returns("2010", "2011"), **vp.garch.parse(name))
    theirs = fit.arch.forecast(horizon=30).variance.iloc[-1]
    assert expected_variances(fit.likelihood, fit.params.to_numpy(), 30) == pytest.approx(theirs)


@pytest.mark.parametrize("gaps", [[], [-1], [-3, -2]])
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("GJR(2,3,1) skew-t", [0.1, 0.02, 0.05, 0.2, 0.1, 0.05, 0.6, 12, -0.6]),
        ("TARCH(2,1,3) skew-t", [0.1, 0.05, 0.2, 0.3, 0.2, 0.1, 0.2, 12, 0.5]),
        ("TARCH(1,2,1)", [0.1, 0.3, -0.2, 0.3, 0.6]),
        ("APARCH(1,1) t", [0.1, 0.1, 0.3, 0.7, 1, 12]),
        ("EGARCH(3,1,2)", [0.05, 0.1, 0.3, -0.1, -0.2, 0.5, 0.3]),
        ("EGARCH(1,2,0)", [0.3, 0.4, -0.2, 0.3]),
        ("EGARCH(1,1) skew-t", [0.05, -0.4, 0.2, 0.8, 12, -0.4]),
        ("two-component-egarch", [0.02, 0.1, 0.2, -0.05, -0.3, 0.95, 0.5]),
        ("beta-t-egarch-skew-t", [0.02, 0.15, -0.1, 0.9, 12, -0.4]),
        ("two-component-beta-t-egarch", [0.02, 0.05, 0.1, -0.02, -0.1, 0.95, 0.5, 12]),
    ],
)
def test_variances_are_those_of_the_simulated_futures(name, params, gaps):
    likelihood, params = model(name, params)
    likelihood.y[gaps] = np.nan
    steps = simulated_paths(likelihood, params, paths := 100_000, np.random.default_rng(1))
    squares = np.array([step.returns for step in itertools.islice(steps, 6)]) ** 2
    errors = squares.mean(axis=1) - expected_variances(likelihood, params, 6)
    # There are 180 comparisons, of skewed means.
    assert np.all(np.abs(errors) < 5 * squares.std(axis=1) / math.sqrt(paths))


@pytest.mark.parametrize("shape", [(3, -0.9), (3, 0.9), (6, -0.2), (5000, 0.3)])
@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("gjr-skew-t", [0.1, 0.05, 0.2, 0.7]),
        ("tarch-skew-t", [0.1, 0.05, 0.2, 0.7]),
        ("egarch-skew-t", [0.1, -0.3, 0.3, 0.7]),
        ("two-component-beta-t-egarch-skew-t", [0.02, 0.05, 0.1, -0.02, -0.1, 0.95, 0.5]),
    ],
)
def test_the_second_variance_is_the_filters_averaged_over_the_next_return(name, params, shape):
    likelihood, params = model(name, [*params, *shape])
    first = math.exp(likelihood.log_variances(params)[-1])

    def integrand(z):
        later = Likelihood(likelihood.member, np.append(Y, z * first**0.5), likelihood.first)
        density = law_named("skew-t").log_density(z, likelihood.member.shape(params))
        return math.exp(later.log_variances(params)[-1] + density)

    halves = [(-np.inf, 0), (0, np.inf)]
    second = sum(integrate.quad(integrand, *half, epsrel=1e-7, limit=200)[0] for half in halves)
    assert expected_variances(likelihood, params, 2) == pytest.approx([first, second], rel=1e-6)


def test_egarch_follows_nelsons_formula_however_far_it_drifts():
    from scipy.stats import norm

    likelihood, params = model("egarch", [0.1, 0.2, -0.1, 1])
    mean = sum(math.exp(c**2 / 2) * norm.cdf(c) for c in (0.1, 0.3))
    growth = 0.1 - 0.2 * math.sqrt(2 / math.pi) + math.log(mean)
    logs = np.log(expected_variances(likelihood, params, 1000))
    assert np.diff(logs) == pytest.approx(growth, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "params", "step"),
    [
        ("egarch-t", [0, 0.1, -0.05, 0.9, 8], 2),
        ("egarch-skew-t", [0, -0.1, -0.15, 0.9, 8, 0.2], 2),  # Only a fall raises the variance.
        ("egarch-t", [0, -0.1, 0.15, 0.9, 8], 2),  # Only a rise does.
        ("egarch-t", [0, -0.1, 0.1, 0.9, 8], None),
        ("egarch-t", [0, 0, 0, 0.9, 8], None),
        ("EGARCH(2,1) t", [0, -0.2, 0.3, 0.1, 0.9, 8], 3),
        # The response to either sign is 0.05 * 0.9^j - 0.2 * 0.5^j, first positive at j = 3.
        ("two-component-egarch-t", [0, 0.05, -0.2, 0, 0, 0.9, 0.5, 8], 5),
        ("egarch", [0, 0.1, -0.05, 0.9], None),
        ("beta-t-egarch", [0, 0.1, -0.05, 0.9, 2.05], None),
        ("gjr-t", [0.1, 0.1, 0.1, 0.8, 2.05], None),
    ],
)
def test_a_variance_is_infinite_once_a_t_error_raises_the_log_variance(name, params, step):
    likelihood, params = model(name, params)
    for horizon in (1, 2, 4, 5, 30):
        expected = step if step and step <= horizon else None
        assert first_infinite_step(likelihood, params, horizon) == expected
        finite = np.isfinite(expected_variances(likelihood, params, horizon))
        assert list(finite) == [not step or k < step for k in range(1, horizon + 1)]


def test_aparch_has_finite_variances_but_no_formula():
    likelihood, params = model("aparch-t", [0.1, 0.1, 0.1, 0.8, 1.4, 5])
    assert expected_variances(likelihood, params, 5) is None
    assert first_infinite_step(likelihood, params, 5) is None
