"""Outside randomness, iterators and edited variables; pickling; the public protocol."""

import copy
import itertools
import math
import pickle
import random
from types import SimpleNamespace

import numpy as np
import pytest
from own import THETA, Y, assert_unbiased, gauss, own, pulled
from scipy import special, stats

import volpomp as vp

GENERATOR = np.random.default_rng(0)
SETTINGS = SimpleNamespace(source=np.random.default_rng(0))
SCALE = 1.0


def shock():
    return GENERATOR.standard_t(5)


OUTSIDE = [
    (lambda: np.random.normal(), "np.random.normal"),
    (lambda: np.where(np.random.rand() < 1e-9, 1, 0), "np.random.rand"),
    (lambda: stats.t.rvs(8), "rvs"),
    (lambda: random.gauss(0, 1), "gauss"),
    (lambda: np.random.default_rng(3).normal(), "default_rng"),
    (lambda: 1.0 * (SETTINGS.source.uniform() < 1e-9), "uniform"),
    (shock, "standard_t"),
]


@pytest.mark.parametrize(("outside", "name"), OUTSIDE)
@pytest.mark.parametrize("role", ["initial", "step", "log_density", "draw"])
def test_outside_randomness_is_refused_by_name(role, outside, name):
    parts = {
        "initial": lambda p, rng: rng() + outside(),
        "step": lambda x, y, p, rng: x.H + rng() + outside(),
        "log_density": lambda y, x, p: gauss(y, outside(), 1),
        "draw": lambda x, p, rng: np.exp(x.H / 2) * rng.normal() + outside(),
    }
    with pytest.raises(ValueError, match=f"{role} of model 'own' calls .*{name}"):
        own(**{role: parts[role]})


def test_a_draw_may_use_scipy_for_each_particle():
    own(draw=lambda x, p, rng: stats.t.rvs(8, size=x.H.shape, random_state=rng.generator))
    with pytest.warns(UserWarning, match="rvs, which no seed governs"):
        own(draw=lambda x, p, rng: stats.t.rvs(8, size=x.H.shape))
    with pytest.raises(ValueError, match="one number for every particle"):
        own(draw=lambda x, p, rng: stats.t.rvs(8, random_state=rng.generator))


def test_making_a_model_leaves_the_global_generator_alone():
    before = np.random.get_state()[1:3]
    own()
    np.testing.assert_equal(np.random.get_state()[1:3], before)


def test_iterators_and_counters_are_refused():
    same, rest = itertools.repeat(0.0), [1.0, 2.0, 3.0]
    with pytest.raises(ValueError, match=r"iterator same.*covariates"):
        own(step=lambda x, y, p, rng: x.H + next(same))
    with pytest.raises(ValueError, match="iterator same"):
        own(log_density=vp.models.untraced(lambda y, x, p: x.H + next(same)))
    with pytest.raises(ValueError, match="something else at each call"):
        own(step=lambda x, y, p, rng: x.H + rest.pop())


@pytest.mark.parametrize("kind", ["global", "item", "attribute", "array"])
def test_an_edited_variable_never_mixes_two_models(kind, monkeypatch):
    table, holder, array = {"c": 1.0}, SimpleNamespace(c=1.0), np.ones(3)
    read = {
        "global": lambda: SCALE,
        "item": lambda: table["c"],
        "attribute": lambda: holder.c,
        "array": lambda: array[1],
    }[kind]
    model = own(
        log_density=lambda y, x, p: gauss(y, 0, read() * np.exp(x.H)),
        draw=lambda x, p, rng: np.sqrt(read() * np.exp(x.H)) * rng.normal(),
    )
    before = vp.pfilter(model, Y, THETA, 50, 1).loglik
    vp.simulate(model, THETA, 5, 1)
    monkeypatch.setitem(globals(), "SCALE", 4.0)
    table["c"] = holder.c = array[1] = 4.0
    assert vp.pfilter(model, Y, THETA, 50, 1).loglik == before
    with pytest.raises(ValueError, match="changed after model 'own' was made"):
        vp.forecast(model, Y, THETA, 50, 1)
    with pytest.raises(ValueError, match="make the Model again"):
        vp.simulate(model, THETA, 5, 1)


def test_models_made_in_a_loop_keep_their_own_constants():
    models = []
    for level in (1.0, 2.0):
        models.append(own(step=lambda x, y, p, rng: level))  # noqa: B023
    assert [vp.simulate(m, THETA, 1, 1).states["H"].item() for m in models] == [1, 2]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda x, y, p, rng: np.log10(x.H), r"log10 .*write np.log\(x\) / np.log\(10\)"),
        (lambda x, y, p, rng: x.H % 2, r"remainder .*np.floor"),
        (lambda x, y, p, rng: stats.norm.cdf(x.H), r"cdf .*special.ndtr"),
        (lambda x, y, p, rng: special.gamma(x.H), r"gamma .*gammaln"),
        (lambda x, y, p, rng: rng.binomial(1, p.phi), r"rng.binomial .*rng.uniform\(\) < q"),
        (lambda x, y, p, rng: [p.mu, p.phi][x.H], r"indexing .*np.where"),
        (lambda x, y, p, rng: math.sqrt(x.H), r"np.sqrt"),
    ],
)
def test_a_refusal_gives_the_line_and_what_to_write(step, message):
    with pytest.raises(ValueError, match=rf"{message}.*\n  test_outside.py, line \d+: \(lambda"):
        own(step=step)


@pytest.mark.parametrize("make", [own, vp.models.basic_sv])
def test_models_pickle(make):
    model = make()
    for other in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert (
            vp.pfilter(other, Y, THETA, 50, 1).loglik == vp.pfilter(model, Y, THETA, 50, 1).loglik
        )
        assert vp.simulate(other, THETA, 5, 1).y.equals(vp.simulate(model, THETA, 5, 1).y)


def test_a_filter_can_be_written_from_the_public_protocol():
    def plain(model, y, theta, particles, seed):
        rng, p, total = np.random.default_rng(seed), model.checked(theta), 0.0
        x = model.sample_initial(p, rng, particles)
        previous = model.sample_observation(x, p, rng)
        for value in y:
            x = model.sample_step(x, previous, p, rng)
            weights = np.exp(model.measure([value], x, p))
            total += np.log(weights.mean())
            x, previous = x[:, rng.choice(particles, particles, p=weights / weights.sum())], [value]
        return SimpleNamespace(loglik=total)

    model = own(step=lambda x, y, p, rng: pulled(x, p) - 0.1 * y + p.sigma * rng())
    assert_unbiased(plain, model, Y[:50], THETA, vp.grid_filter(model, Y[:50], THETA).loglik)
