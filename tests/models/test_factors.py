"""The laws of the errors, and the one- and two-factor models that use them."""

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, stats

import volpomp as vp
from volpomp.core.model import Named
from volpomp.models.factors import news_impact, one_factor, two_factor
from volpomp.models.laws import law_named

SHAPES = [
    ("normal", {}),
    ("t", {"nu": 6.0}),
    ("skew-normal", {"lam": -0.4}),
    ("skew-t", {"nu": 6.0, "lam": -0.3}),
    ("skew-t", {"nu": 150.0, "lam": 0.8}),
]
ONE = {"mu_h": 0.1, "phi": 0.95, "sigma_eta": 0.8, "rho": -0.7}
TWO = {"mu_h": 0.1, "phi_s": 0.95, "sigma_s": 0.8, "rho_s": -0.7}
TWO |= {"phi_f": 0.6, "sigma_f": 0.5, "rho_f": -0.9}
Z = np.linspace(-9, 7, 33)


@pytest.fixture(scope="module")
def y():
    return vp.datasets.sp500_returns().loc["2006-12":"2007-05"]  # Holds the fall of 27 February.


def test_t_is_scipys():
    law, p, reference = law_named("t"), Named(nu=5.0), stats.t(5, scale=np.sqrt(3 / 5))
    assert law.log_density(Z, p) == pytest.approx(reference.logpdf(Z))
    assert law.cdf(Z, p) == pytest.approx(reference.cdf(Z))


@pytest.mark.parametrize(("nu", "lam"), [(2.5, 0.5), (8.0, -0.2), (30.0, 0.0)])
def test_skew_t_is_archs(nu, lam):
    law, p, reference = law_named("skew-t"), Named(nu=nu, lam=lam), SkewStudent()
    expected = reference.loglikelihood([nu, lam], Z, np.ones_like(Z), individual=True)
    assert law.log_density(Z, p) == pytest.approx(expected)
    assert law.cdf(Z, p) == pytest.approx(reference.cdf(Z, [nu, lam]))


@pytest.mark.parametrize(("errors", "shape"), SHAPES)
def test_laws_are_standardised_and_their_cdf_is_their_integral(errors, shape):
    law, p = law_named(errors), Named(**shape)

    def integral(power, stop=np.inf):
        return integrate.quad(lambda z: z**power * np.exp(law.log_density(z, p)), -np.inf, stop)[0]

    assert [integral(power) for power in range(3)] == pytest.approx([1, 0, 1], abs=1e-6)
    for z in (-3.0, 0.0, 1.0):
        assert law.cdf(z, p) == pytest.approx(integral(0, z), abs=1e-6)


@pytest.mark.parametrize(("errors", "shape"), SHAPES)
def test_simulated_errors_follow_the_law(errors, shape):
    made = vp.simulate(two_factor(errors), TWO | shape, 1500, seed=1)
    z = made.y * np.exp(-(TWO["mu_h"] + made.states.sum(axis=1)) / 2)
    assert stats.kstest(z, lambda z: law_named(errors).cdf(z, Named(**shape))).pvalue > 0.001


def test_factors_have_their_stated_persistence_size_and_leverage():
    n = 6000
    made = vp.simulate(two_factor("normal"), TWO, n, seed=2)
    z = (made.y * np.exp(-(TWO["mu_h"] + made.states.sum(axis=1)) / 2)).to_numpy()
    for state, values in made.states.items():
        phi, sigma, rho = (TWO[f"{name}_{state.lower()}"] for name in ("phi", "sigma", "rho"))
        x = values.to_numpy()
        shock = (x[1:] - phi * x[:-1]) / (sigma * np.sqrt(1 - phi**2))
        assert shock.std() == pytest.approx(1, abs=4 / np.sqrt(2 * n))
        assert np.corrcoef(shock, z[:-1])[0, 1] == pytest.approx(rho, abs=4 * (1 - rho**2) / n**0.5)


def test_one_factor_without_leverage_is_basic_sv(y):
    basic = {"mu": 0.1, "phi": 0.95, "sigma": 0.8 * np.sqrt(1 - 0.95**2)}
    ours = vp.grid_filter(one_factor("normal"), y, ONE | {"rho": 0})
    assert ours.loglik == pytest.approx(vp.grid_filter(vp.models.basic_sv(), y, basic).loglik)


def test_one_factor_is_fixed_leverage_once_the_start_is_forgotten(y):
    theta = {"mu_h": 0.1, "phi": 0.95, "sigma_eta": 0.8, "G_0": np.arctanh(-0.7), "H_0": 0}
    ours = vp.grid_filter(one_factor("normal"), y, ONE).cond_loglik
    theirs = vp.grid_filter(vp.models.fixed_leverage(), y, theta).cond_loglik
    assert np.abs(ours - theirs).iloc[-20:].max() < 1e-3


def agrees(model, y, theta, exact):
    estimate, se = vp.logmeanexp([vp.pfilter(model, y, theta, 5000, s).loglik for s in range(16)])
    return se < 0.15 and abs(estimate - exact) < 4 * se


@pytest.mark.parametrize(("errors", "shape"), SHAPES[1:4])
def test_compiled_filter_agrees_with_the_grid(y, errors, shape):
    model = one_factor(errors)
    assert agrees(model, y, ONE | shape, vp.grid_filter(model, y, ONE | shape).loglik)


def test_two_equally_persistent_factors_add_up_to_one(y):
    shape = {"nu": 8.0, "lam": -0.2}
    # Without leverage their sum is an autoregression, and 0.48, 0.64, 0.8 is a right triangle.
    two = TWO | {"phi_f": 0.95, "sigma_s": 0.64, "sigma_f": 0.48, "rho_s": 0, "rho_f": 0}
    exact = vp.grid_filter(one_factor(), y, ONE | {"rho": 0} | shape).loglik
    assert agrees(two_factor(), y, two | shape, exact)


def test_news_impact_without_a_slow_factor_is_a_recursion(y):
    shape = {"nu": 8.0, "lam": -0.2}
    theta = {"mu_h": -0.5, "phi_s": 0.9, "sigma_s": 1e-9, "rho_s": 0, "phi_f": 0.5}
    found = vp.pfilter(news_impact(), y, theta | {"down": 0.2, "up": -0.3} | shape, 1, seed=1)
    fast, variances = 0.0, []
    for value in y:
        variances.append(np.exp(-0.5 + fast))
        z = value / np.sqrt(variances[-1])
        fast = 0.5 * fast + (-0.3 * z if z > 0 else -0.2 * z) + 0.1 * stats.norm.pdf(0)
    exact = SkewStudent().loglikelihood([8, -0.2], y.to_numpy(), np.array(variances), True)
    # The random return at time 0 is forgotten after some weeks.
    assert found.cond_loglik.to_numpy()[40:] == pytest.approx(exact[40:], abs=1e-4)


def test_per_particle_shape_parameters_give_the_same_likelihood(y):
    theta = ONE | {"nu": 150.0, "lam": -0.3}
    exact = vp.grid_filter(one_factor(), y, theta).loglik
    runs = [vp.if2(one_factor(), y, theta, 5000, 1, s, rw_sd=1e-9) for s in range(12)]
    estimate, se = vp.logmeanexp([run.trace["loglik"].iloc[0] for run in runs])
    assert abs(estimate - exact) < 4 * se < 0.8


def test_bad_choices_are_named(y):
    with pytest.raises(ValueError, match="errors must be one of normal, t, skew-normal, skew-t"):
        two_factor("cauchy")
    with pytest.raises(ValueError, match=r"nu must be in \(2, 200\)"):
        vp.pfilter(one_factor("t"), y, ONE | {"nu": 2})
