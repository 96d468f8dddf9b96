"""Every filter notices when float32 has lost the likelihood."""

import warnings

import numpy as np
import pytest
from lecture import START
from own import RANGES, THETA, Y, assert_unbiased, gauss, own
from scipy import stats
from scipy.special import gammaln

import volpomp as vp
from volpomp.core.observations import observations
from volpomp.core.particles import Swarm


def count_density(y, x, p):
    share = 20 / (20 + np.exp(x.H))
    return (
        gammaln(y + 20) - gammaln(20) - gammaln(y + 1) + 20 * np.log(share) + y * np.log(1 - share)
    )


def t_density(y, x, p):
    peak = gammaln((p.nu + 1) / 2) - gammaln(p.nu / 2) - 0.5 * np.log(np.pi * p.nu)
    return peak - x.H / 2 - (p.nu + 1) / 2 * np.log(1 + y * y * np.exp(-x.H) / p.nu)


COUNTS = own(
    log_density=count_density,
    draw=lambda x, p, rng: rng.negative_binomial(20, 20 / (20 + np.exp(x.H))),
)
STUDENT = own(params=RANGES | {"nu": "positive"}, log_density=t_density)
LEVEL = own(
    log_density=lambda y, x, p: gauss(y, x.H, 0.04),
    draw=lambda x, p, rng: x.H + 0.2 * rng.normal(),
)
LARGE = THETA | {"mu": 17.0, "sigma": 0.05}


@pytest.fixture(autouse=True)
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", vp.FilterWarning)
        yield


@pytest.mark.parametrize("filter_", [vp.pfilter, vp.auxiliary_filter])
def test_large_counts(filter_):
    y = vp.simulate(COUNTS, LARGE, 40, 1).y
    assert_unbiased(filter_, COUNTS, y, LARGE, vp.grid_filter(COUNTS, y, LARGE).loglik, 500)


def test_means_and_smoothing_come_from_the_repeated_pass():
    y = vp.simulate(COUNTS, LARGE, 40, 1).y
    for smooth, found in [
        (False, vp.pfilter(COUNTS, y, LARGE, 4000, 1, means=True)),
        (True, vp.smooth(COUNTS, y, LARGE, 500, 1, filters=20)),
    ]:
        right = vp.grid_filter(COUNTS, y, LARGE, smooth=smooth).means["H"]
        # The state's deviation is about 0.1, and at least 100 paths are distinct.
        assert abs(found.means["H"] - right).max() < 0.04


@pytest.mark.parametrize("trace", [lambda f: f, lambda f: vp.models.untraced(lambda *a: f(*a))])
def test_a_state_far_from_zero(trace):
    model = own(log_density=trace(LEVEL.log_density), draw=LEVEL.draw)
    y = vp.simulate(LEVEL, THETA, 30, 1).y
    right = vp.grid_filter(LEVEL, y, THETA).loglik
    assert_unbiased(vp.pfilter, model, y + 1e8, THETA | {"mu": 0.2 + 1e8}, right, 500)


def test_steps_too_small_to_add():
    clock = own(
        initial=lambda p, rng: 2.0**25,
        step=lambda x, y, p, rng: x.H + 1,
        log_density=lambda y, x, p: gauss(y, x.H - 2**25, 1),
    )
    found = vp.pfilter(clock, np.arange(1.0, 21), THETA, 20, 1).loglik
    assert found == pytest.approx(20 * stats.norm.logpdf(0))


def test_a_density_that_underflows_on_one_day():
    model = own(step=lambda x, y, p, rng: 0, log_density=lambda y, x, p: np.log(np.exp(x.H - y**2)))
    assert vp.pfilter(model, [1.0, 15, 2], THETA, 20, 1).loglik == pytest.approx(-230)


def test_a_large_constant_in_an_untraced_density():
    lifted = own(log_density=vp.models.untraced(lambda y, x, p: gauss(y, 0, np.exp(x.H)) + 1e9))
    plain = vp.pfilter(own(), Y[:5], THETA, 50, 1).loglik
    assert vp.pfilter(lifted, Y[:5], THETA, 50, 1).loglik - 5e9 == pytest.approx(plain, abs=1e-3)


def test_a_search_does_not_chase_rounding():
    found = vp.if2(STUDENT, Y, THETA | {"nu": 1e7}, 300, 2, 1, fixed=list(THETA))
    # One filter of 300 particles errs by about 0.4.
    assert abs(found.trace["loglik"] - vp.grid_filter(own(), Y, THETA).loglik).max() < 2


def test_what_float64_loses_too_is_reported():
    with pytest.warns(vp.FilterWarning, match="even in double precision"):
        vp.pfilter(STUDENT, Y, THETA | {"nu": 1e14}, 50, 1)


@pytest.mark.parametrize("low", [-87.5, -95.0])
def test_a_vanishing_variance_only_loses_its_particle(low):
    model = own(step=lambda x, y, p, rng: np.where(rng.uniform() < 0.1, low, 0))
    right = (stats.norm.logpdf(Y) + np.log(0.9)).sum()
    assert_unbiased(vp.pfilter, model, Y, THETA, right, 500)


@pytest.mark.parametrize(
    ("model", "theta"),
    [
        (vp.models.leverage(), START),
        (vp.models.leverage(), START | {"sigma_nu": 1e-7, "G_0": -1}),
        (vp.models.one_factor(), dict(mu_h=0, phi=0.99, sigma_eta=1, rho=-0.8, nu=190, lam=-0.1)),
    ],
)
def test_ordinary_models_stay_in_float32(model, theta):
    data = observations(model, vp.datasets.sp500_returns())
    walking = tuple(name for name in theta if name in ("phi", "nu"))
    swarm = Swarm(model, data, theta, 100, np.random.default_rng(0), walking)
    swarm.start({name: np.full(100, model.supports[name].to_real(theta[name])) for name in walking})
    swarm.advance(len(data))
    assert not swarm.precise
