"""What each built-in model says of itself is true of it."""

from dataclasses import replace

import numpy as np
import pytest

import volpomp as vp
from volpomp.core.model import Named
from volpomp.core.simulate import simulate_paths
from volpomp.models import NAMED, starting_box

VARIANTS = [vp.models.one_factor("normal"), vp.models.two_factor("t"), vp.models.leverage(lag=2)]
MODELS = pytest.mark.parametrize(
    "model", [*(build() for build in NAMED.values()), *VARIANTS], ids=lambda model: model.name
)
Y = vp.datasets.sp500_returns().iloc[:300]


def middle(model):
    return {name: np.mean(side) for name, side in starting_box(model, Y).items()}


def test_names_are_the_guides():
    assert [build().guide.name for build in NAMED.values()] == list(NAMED)


@MODELS
def test_boxes_and_simulations_follow_the_scale(model):
    c, guide = 0.01, model.guide
    box, scaled = starting_box(model, Y), starting_box(model, c * Y)
    for name, side in guide.rescaled({n: np.array(s) for n, s in box.items()}, c).items():
        assert scaled[name] == pytest.approx(side, rel=0.006)  # The centre is rounded.
    theta = middle(model)
    first, second = (vp.simulate(model, t, 30, 1).y for t in (theta, guide.rescaled(theta, c)))
    assert second.to_numpy() == pytest.approx(c * first.to_numpy())


@MODELS
def test_the_log_variance_is_that_of_the_returns(model):
    theta = middle(model)
    x, y = simulate_paths(model, theta, 5, 20_000, np.random.default_rng(1), {})
    states = Named(**dict(zip(model.states, x[-1], strict=True)))
    ratio = y[-1, 0] ** 2 / np.exp(model.guide.log_variance(states, Named(**theta)))
    assert ratio.mean() == pytest.approx(1, abs=4 * ratio.std() / np.sqrt(len(ratio)))


@pytest.mark.parametrize("name", ["heavy-tails", "jumps", "leverage", "news-impact", "two-factor"])
def test_a_contained_model_is_met_where_the_guide_says(name):
    model = NAMED[name]()
    (nested,) = model.guide.contains
    simpler = nested.build()
    theta = middle(model) | nested.shared(model, middle(simpler)) | nested.at
    loglik, se = vp.logmeanexp(vp.pfilter(model, Y, theta, 2000, s).loglik for s in range(10))
    slack = 0.3 * (name == "heavy-tails")  # A t with 199 degrees of freedom is not quite normal.
    exact = vp.grid_filter(simpler, Y, middle(simpler)).loglik
    assert loglik == pytest.approx(exact, abs=4 * se + slack)


def test_a_box_for_bars_follows_the_closes():
    model = vp.models.bar_sv()
    bars = vp.simulate(model, dict(mu=-9, phi=0.5, sigma=0.1), 200, seed=1).y
    low, high = starting_box(model, bars)["mu"]
    assert low < -9 < high


def test_a_guide_for_other_parameters_is_not_used():
    basic = vp.models.basic_sv()
    with pytest.raises(ValueError, match="no guide, so give start= or box="):
        starting_box(replace(basic, params={**basic.params, "extra": "real"}), Y)
