"""Which models the grid takes, and that it is right on those it does."""

import numpy as np
import own
import pytest
from lecture import FIXED
from own import RANGES, THETA, Y, gauss, pulled

import volpomp as vp
from volpomp.core.arguments import observations
from volpomp.grid.filter import GridLikelihood, grid_applies


def with_second(second, first=lambda p, rng: 0, **parts):
    """A model whose second state, ``J``, adds to the variance."""
    return own.own(
        states=["H", "J"],
        initial=lambda p, rng: (p.mu, first(p, rng)),
        step=lambda x, y, p, rng: (pulled(x, p) + p.sigma * rng(), second(x, y, p, rng)),
        log_density=lambda y, x, p: gauss(y, 0, np.exp(x.H) + x.J**2),
        **parts,
    )


def with_noise(noise):
    return own.own(step=lambda x, y, p, rng: pulled(x, p) + p.sigma * noise(rng))


REFUSED = {
    "a rare jump": (with_second(lambda x, y, p, rng: np.where(rng() > 6, 1, 0)), "has 2"),
    "a rare switch": (with_second(lambda x, y, p, r: np.where(r() > 6, 1 - x.J, x.J)), "has 2"),
    "a rare observation": (with_second(lambda x, y, p, rng: x.J + (y < -50)), "has 2"),
    "a rare state": (with_second(lambda x, y, p, rng: np.maximum(x.J, x.H - 30)), "has 2"),
    "a slow clock": (with_second(lambda x, y, p, rng: x.J + 1e-12), "has 2"),
    "a random constant": (with_second(lambda x, y, p, rng: x.J, lambda p, r: r()), "has 2"),
    "a jump inside": (with_noise(lambda rng: rng() + 9 * (rng() > 6)), "linear"),
    "a far clip": (with_noise(lambda rng: np.clip(rng(), -30, 30)), "linear"),
    "a product": (with_noise(lambda rng: rng() * (1 + 1e-9 * rng())), "linear"),
    "a t": (with_noise(lambda rng: rng.standard_t(500)), "linear"),
    "a uniform": (with_noise(lambda rng: rng() + rng.uniform()), "linear"),
    "a Poisson": (with_noise(lambda rng: rng() + rng.poisson(1e-6)), "linear"),
    "a skewed start": (own.own(initial=lambda p, rng: np.abs(9 + rng())), "in initial"),
    "no noise": (own.own(step=lambda x, y, p, rng: pulled(x, p) + 0.1 * y), "noise"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_what_trial_draws_would_miss_is_refused(kind):
    model, message = REFUSED[kind]
    assert not grid_applies(model, THETA)
    for method in (vp.grid_filter, vp.grid_fit):
        with pytest.raises(ValueError, match=message):
            method(model, Y, THETA)


def test_parameters_can_put_a_state_to_rest_but_not_while_they_are_free():
    second = lambda x, y, p, rng: x.J + p.size * (rng() > 2)  # noqa: E731
    model, theta = with_second(second, params=RANGES | {"size": "real"}), THETA | {"size": 0}
    plain = vp.grid_filter(own.own(initial=lambda p, rng: p.mu), Y, THETA).loglik
    assert vp.grid_filter(model, Y, theta).loglik == pytest.approx(plain, abs=1e-9)
    assert grid_applies(model, theta, free=RANGES)
    assert not grid_applies(model, theta, free=["size"])
    with pytest.raises(ValueError, match="exactly one state"):
        vp.grid_fit(model, Y, theta)


def test_a_state_may_rest_at_a_value_that_a_free_parameter_gives():
    theta, free = FIXED | {"sigma_nu": 0}, list(FIXED)
    assert grid_applies(vp.models.leverage(), theta, free)
    assert not grid_applies(vp.models.leverage(), theta | {"sigma_nu": 1e-12})


def test_a_state_rests_at_its_steps_fixed_point():
    second = lambda x, y, p, rng: p.phi * x.J + (1 - p.phi)  # noqa: E731
    model = with_second(second, first=lambda p, rng: 1)
    assert grid_applies(model, THETA | {"phi": 0.5})
    assert not grid_applies(model, THETA, free=["phi"])


def test_several_draws_add_their_variances():
    split = with_noise(lambda rng: (3 * rng() - rng.normal(0, 4)) / 5)
    expected = vp.grid_filter(own.own(), Y, THETA).loglik
    assert vp.grid_filter(split, Y, THETA).loglik == pytest.approx(expected, abs=1e-9)


def test_many_points_give_minus_infinity_where_there_is_no_exact_value():
    model = vp.models.basic_sv()
    likelihood = GridLikelihood(model, observations(model, Y), effort=0.02)
    points = np.array([[0.2, 0.95, 0.2], [0, 1.5, 0.2], [0, 1 - 1e-13, 0.2], [-40, 0.5, 1e-3]])
    found = likelihood.logliks(points)
    assert found[0] == vp.grid_filter(model, Y, THETA).loglik
    assert np.isneginf(found[1:]).all()
    with pytest.raises(ValueError, match="unknown parameter rho"):
        likelihood.logliks([THETA | {"rho": 0}])


def test_an_untraced_densitys_error_reaches_the_caller():
    @vp.models.untraced
    def density(y, x, p):
        raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        vp.grid_filter(own.own(log_density=density), Y, THETA)


def random_model(rng):
    """A one-state model with some of everything that the grid takes."""
    a, b, c = rng.uniform(0.1, 0.4, 3)
    drifts = [
        lambda x, y: a * np.sin(2 * x),
        lambda x, y: -a * np.tanh(y),
        lambda x, y: a * np.log1p(np.abs(y)) - b * np.maximum(x, 0),
        lambda x, y: -a * np.arcsinh(y * np.exp(-x / 2)),
    ]
    sizes = [lambda x, y: 1, lambda x, y: 1 + b * np.tanh(x), lambda x, y: 1 + b * (y < 0)]
    laws = [
        (lambda z: -0.5 * (z**2 + np.log(2 * np.pi)), lambda r: r.normal()),
        (lambda z: -np.abs(z) - np.log(2), lambda r: r.laplace()),
        (lambda z: -2 * np.log(2 * np.cosh(z / 2)), lambda r: r.logistic()),
        (lambda z: np.log(3 / 8) - 2.5 * np.log1p(z**2 / 4), lambda r: r.standard_t(4)),
    ]
    places = [(lambda x: 0 * x, lambda x: x / 2), (lambda x: c * x, lambda x: x / 4)]
    starts = [lambda p, r: p.mu, lambda p, r: p.mu + c * r()]
    drift, size, (density, error), (centre, log_scale), start = (
        options[rng.integers(len(options))] for options in (drifts, sizes, laws, places, starts)
    )
    return own.own(
        initial=start,
        step=lambda x, y, p, r: pulled(x, p) + drift(x.H, y) + p.sigma * size(x.H, y) * r(),
        log_density=lambda y, x, p: (
            density((y - centre(x.H)) / np.exp(log_scale(x.H))) - log_scale(x.H)
        ),
        draw=lambda x, p, r: centre(x.H) + np.exp(log_scale(x.H)) * error(r),
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(10))
def test_the_grid_and_the_particles_agree_on_random_models(seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng)
    theta = {"mu": rng.normal(), "phi": rng.uniform(0.3, 0.95), "sigma": rng.uniform(0.1, 0.6)}
    y = vp.simulate(model, theta, 40, seed).y.copy()
    y.iloc[rng.integers(40, size=seed % 3)] = np.nan
    exact = vp.grid_filter(model, y, theta, missing="skip").loglik
    own.assert_unbiased(vp.pfilter, model, y, theta, exact, 4000, 16, missing="skip")
