"""The profile over a parameter's drift, against a Gaussian closed form and the particle filter."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import volpomp as vp

RUN = vp.Run(2, cache=False)
#: An autoregression about a level, observed in noise. With a drifting level it is still Gaussian.
LINEAR = vp.Model(
    "level in noise",
    states=["X"],
    params={"level": "real", "noise": "positive"},
    initial=lambda p, rng: 0.0,
    step=lambda x, y, p, rng: p.level + 0.3 * x.X + 0.5 * rng.normal(),
    log_density=lambda y, x, p: -(((y - x.X) / p.noise) ** 2 + np.log(2 * np.pi * p.noise**2)) / 2,
    draw=lambda x, p, rng: x.X + p.noise * rng.normal(),
)
START, DAYS = {"level": 0.0, "noise": 1.0}, np.arange(1, 301)
MEMORY = np.tril(0.3 ** abs(DAYS[:, None] - DAYS))


def linear_data():
    walk, shocks, noise = np.random.default_rng(1).standard_normal((3, len(DAYS)))
    return MEMORY @ (0.03 * walk.cumsum() + 0.5 * shocks) + noise


def gaussian_loglik(y, step, level, noise):
    inputs = step**2 * np.minimum.outer(DAYS, DAYS) + 0.25 * np.eye(len(DAYS))
    covariance = MEMORY @ inputs @ MEMORY.T + noise**2 * np.eye(len(DAYS))
    law = stats.Covariance.from_cholesky(np.linalg.cholesky(covariance))
    return stats.multivariate_normal(level * MEMORY.sum(axis=1), law).logpdf(y)


def test_each_point_has_the_gaussian_likelihood_and_is_near_its_maximum():
    y = linear_data()
    found = vp.drift_profile(RUN, LINEAR, y, START, "level", [0.03, 0, 0.01])
    assert list(found.index) == [0.03, 0, 0.01] and found["reliable"].all()
    for step, row in found.iterrows():
        point = row[["level", "noise"]].to_numpy(float)
        exact = gaussian_loglik(y, step, *point)
        assert row["loglik"] == pytest.approx(exact, abs=0.001 + 4 * row["se"])
        best = optimize.minimize(lambda t, step=step: -gaussian_loglik(y, step, *t), point)
        assert -best.fun - exact < 0.1


def test_a_held_parameter_stays_and_a_gap_is_skipped():
    y = linear_data()
    y[-1] = np.nan
    options = {"fixed": {"noise": 1.23456789}, "missing": "skip"}
    found = vp.drift_profile(RUN, LINEAR, y, START, "level", [0, 0.02], **options)
    assert (found["noise"] == 1.23456789).all() and found["reliable"].all()


def test_particles_confirm_a_point_of_the_leverage_model():
    y, model = vp.datasets.sp500_returns("2009", "2012"), vp.models.fixed_leverage()
    start = dict(mu_h=0, phi=0.98, sigma_eta=0.9, G_0=-1, H_0=1)
    row = vp.drift_profile(RUN, model, y, start, "G_0", [0.02]).iloc[0]
    theta = row[list(start)].to_dict() | {"sigma_nu": 0.02}
    there = RUN.evaluate(vp.models.leverage(), y, theta, particles=4000, evaluations=20)
    assert row["loglik"] == pytest.approx(there.loglik, abs=4 * np.hypot(row["se"], there.se))


def test_a_step_that_fails_warns_and_spares_the_others():
    # Nothing depends on the level, so there is no peak to expand about.
    flat = replace(LINEAR, step=lambda x, y, p, rng: 0 * p.level + 0.5 * rng.normal())
    with pytest.warns(vp.FilterWarning) as caught:
        found = vp.drift_profile(RUN, flat, linear_data(), START, "level", [0, 0.02])
    assert "at step 0.02, the likelihood has no peak in level" in str(caught[-1].message)
    assert list(found["loglik"].isna()) == [False, True] and not found["reliable"].any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run": None}, "takes a Run first"),
        ({"parameter": "slope"}, "unknown parameter slope"),
        ({"parameter": "noise"}, "the step alone reads"),
        ({"fixed": ["level"]}, "both drift and be held"),
        ({"model": replace(LINEAR, params={"level": (-9, 9), "noise": "positive"})}, "range"),
        ({"model": replace(LINEAR, params={**LINEAR.params, "se": "real"})}, "rename"),
        *(({"steps": steps}, "steps must be") for steps in ([], [-0.1], [np.nan], 0.1)),
        ({"pairs": 0}, "pairs"),
    ],
)
def test_bad_input_is_named(changes, message):
    usual = {"run": RUN, "model": LINEAR, "start": START, "parameter": "level", "steps": [0.01]}
    with pytest.raises(ValueError, match=message):
        vp.drift_profile(y=linear_data(), **usual | changes)
