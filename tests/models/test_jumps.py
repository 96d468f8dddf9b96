"""SV with jumps, against SciPy's normal laws and a model that draws its jumps as a state."""

import numpy as np
import pytest
from scipy import stats

import volpomp as vp
from volpomp.compiler import arrays

THETA = dict(mu=-0.2, phi=0.95, sigma=0.2, jump_prob=0.05, jump_mean=-1.5, jump_sd=3.0)


def test_density_and_cdf_are_those_of_the_mixture():
    model, y, x = vp.models.sv_jumps(), np.linspace(-40, 40, 41), 0.7
    calm, jump = stats.norm(0, np.exp(x / 2)), stats.norm(-1.5, np.sqrt(np.exp(x) + 9))
    density = np.exp(arrays.log_density(model, [y], [x], THETA))
    assert density == pytest.approx(0.95 * calm.pdf(y) + 0.05 * jump.pdf(y), rel=1e-10, abs=0)
    assert arrays.cdf(model, [y], [x], THETA) == pytest.approx(
        0.95 * calm.cdf(y) + 0.05 * jump.cdf(y)
    )


def test_draws_follow_the_cdf_and_the_guides_variance():
    model, x = vp.models.sv_jumps(), np.full((1, 200_000), 0.7)
    (y,) = arrays.draw(model, x, THETA, np.random.default_rng(1))
    assert stats.kstest(arrays.cdf(model, [y], x, THETA), "uniform").pvalue > 0.001
    named = vp.core.model.Named
    variance = np.exp(model.guide.log_variance(named(X=0.7), named(**THETA)))
    squares = (y - y.mean()) ** 2
    assert squares.mean() == pytest.approx(variance, abs=4 * stats.sem(squares))


def test_summing_the_jump_out_keeps_the_likelihood():
    summed = vp.models.sv_jumps()

    def step(x, y, p, normal):
        jump = np.where(normal() < stats.norm.ppf(0.05), p.jump_mean + p.jump_sd * normal(), 0)
        return summed.step(x, y, p, normal), jump

    drawn = vp.Model(
        "drawn jumps",
        states=["X", "J"],
        params=summed.params,
        initial=lambda p, normal: (summed.initial(p, normal), 0),
        step=step,
        log_density=lambda y, x, p: -(np.log(2 * np.pi) + x.X + (y - x.J) ** 2 / np.exp(x.X)) / 2,
        draw=lambda x, p, rng: x.J + np.exp(x.X / 2) * rng.normal(),
    )
    y = vp.simulate(summed, THETA, 200, seed=1).y
    loglik, se = vp.logmeanexp(vp.pfilter(drawn, y, THETA, 4000, s).loglik for s in range(12))
    assert vp.grid_filter(summed, y, THETA).loglik == pytest.approx(loglik, abs=4 * se)
