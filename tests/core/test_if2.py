import noisy_ar
import numpy as np
import pytest
from lecture import START
from scipy import optimize, stats

import volpomp as vp
from volpomp.core.arguments import observations
from volpomp.core.particles import Swarm

Y = vp.datasets.sp500_returns()

# Each observation measures a + b + c with unit variance; c enters through the initial state.
SUM = vp.Model(
    "sum",
    states=["X"],
    params={"a": "real", "b": "positive", "c": "real"},
    initial_params=["c"],
    initial=lambda p, normal: p.c,
    step=lambda x, y, p, normal: x.X,
    log_density=lambda y, x, p: -0.5 * (y - p.a - np.log(p.b) - x.X) ** 2,
    draw=lambda x, p, rng: p.a + np.log(p.b) + x.X + rng.normal(),
)


def test_the_swarm_follows_the_kalman_filter_of_the_perturbed_model():
    """Here IF2 is linear and Gaussian, so its schedule and its estimate have a closed form."""
    y, sd, cooling, iterations = [1.0, 2.5, 0.5], np.array([0.3, 0.5, 0.8]), 1e-12, 3
    mean, covariance, expected = np.zeros(3), np.zeros((3, 3)), []
    for m in range(1, iterations + 1):
        for n, value in enumerate(y, start=1):
            size = sd * [1, 1, n == 1] * cooling ** ((m - 1 + n / len(y)) / 50)
            covariance = covariance + np.diag(size**2)
            gain = covariance.sum(axis=1) / (covariance.sum() + 1)
            mean = mean + gain * (value - mean.sum())
            covariance = covariance - np.outer(gain, covariance.sum(axis=0))
        expected.append(mean)

    options = {"rw_sd": dict(zip("abc", sd, strict=True)), "cooling_fraction_50": cooling}
    runs = [
        vp.if2(SUM, y, {"a": 0, "b": 1, "c": 0}, 20_000, iterations, s, **options)
        for s in range(30)
    ]
    found = np.array([run.trace.assign(b=np.log(run.trace["b"]))[["a", "b", "c"]] for run in runs])
    assert np.all(np.abs(found.mean(axis=0) - expected) < 5 * stats.sem(found))
    assert runs[0].params == runs[0].trace.iloc[-1].drop("loglik").to_dict()


def test_one_particles_steps_are_independent_normals():
    steps, rng = [], np.random.default_rng(0)
    swarm = Swarm(SUM, observations(SUM, [0.0]), {"a": 0, "b": 1, "c": 0}, 32, rng, ("a", "b"))
    swarm.buffers.sd[:] = 1
    for _ in range(4000):
        swarm.start({"a": np.zeros(32), "b": np.zeros(32)})
        swarm.advance(1)
        steps.append(list(swarm.walked(0).values()))
    for particle in np.transpose(steps, (2, 1, 0))[[0, 9, 31]]:
        assert stats.kstest(particle.ravel(), "norm").pvalue > 1e-5
        assert abs(np.corrcoef(particle)[0, 1]) < 4.5 / np.sqrt(4000)
        assert abs(np.corrcoef(particle**2)[0, 1]) < 4.5 / np.sqrt(4000)


def test_it_climbs_to_the_exact_maximum():
    y = noisy_ar.series(200)
    start = {"mu": -1.0, "phi": 0.1, "sigma": 2.0, "tau": 1.0}
    found = vp.if2(noisy_ar.MODEL, y, start, 8000, 80, 1, cooling_fraction_50=0.1, fixed=["tau"])
    best = optimize.minimize(
        lambda t: -noisy_ar.loglik(y, *t, 1.0), [1, 0.8, 0.7], bounds=[(-5, 5), (0, 0.99), (0.1, 3)]
    )
    assert found.params["tau"] == 1.0
    # Half a log unit is one standard error of a single estimate; the start is over 100 below.
    assert noisy_ar.loglik(y, **found.params) > -best.fun - 0.5


def test_one_minus_phi_does_not_cancel():
    """At phi = 1 - 1e-9, float32 has phi == 1, yet the density needs log(1 - phi^2)."""
    model = vp.Model(
        "edge",
        states=["X"],
        params={"phi": "unit"},
        initial=lambda p, normal: 0,
        step=lambda x, y, p, normal: x.X,
        log_density=lambda y, x, p: np.log(1 - p.phi**2),
        draw=lambda x, p, rng: 0,
    )
    found = vp.if2(model, [0.0], {"phi": 1 - 1e-9}, 16, 1, 0, rw_sd=1e-9).trace["loglik"].item()
    assert found == pytest.approx(np.log(2e-9), abs=1e-4)


@pytest.mark.parametrize("particles", [1, 7, 100])
@pytest.mark.parametrize("change", [{"sigma_nu": 1e12}, {"phi": 0.99999}])
def test_extreme_starts_stay_valid(particles, change):
    found = vp.if2(vp.models.leverage(), Y[:50], START | change, particles, 3, 1, warn=False)
    assert np.isfinite(found.trace).all(axis=None)
    assert np.isfinite(vp.pfilter(vp.models.leverage(), Y[:50], found.params, 7, 1).loglik)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"theta": START | {"sigma_nu": 0}}, r"sigma_nu cannot be estimated.*fixed=\['sigma_nu'\]"),
        ({"fixed": ["rho"]}, "unknown parameter rho"),
        ({"fixed": list(START)}, "nothing to estimate"),
        ({"rw_sd": {"phi": -1}}, "rw_sd of phi"),
        ({"cooling_fraction_50": 0}, "cooling_fraction_50"),
        ({"iterations": 0}, "iterations"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        vp.if2(vp.models.leverage(), Y, **{"theta": START, **options})
