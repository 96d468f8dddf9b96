import numpy as np
import pytest
from lecture import BASIC, FIXED, START
from scipy import stats

import volpomp as vp


def test_basic_sv_is_stationary_from_the_start():
    paths = vp.simulate_many(vp.models.basic_sv(), BASIC, 30, 500, seed=0)
    law = stats.norm(BASIC["mu"], BASIC["sigma"] / np.sqrt(1 - BASIC["phi"] ** 2))
    for n in (1, 30):
        assert stats.kstest([path.states["X"][n] for path in paths], law.cdf).pvalue > 1e-5


@pytest.mark.parametrize("lag", [1, 2])
def test_the_equations_give_back_independent_normal_shocks(lag):
    theta = {**FIXED, "sigma_nu": 0.01}
    frame = vp.simulate(vp.models.leverage(lag), theta, 4000, seed=0).to_frame()
    y, G, H = frame["y"], frame["G"], frame["H"]
    k = theta["sigma_eta"] * np.sqrt(1 - theta["phi"] ** 2)
    shock = (H - theta["mu_h"] * (1 - theta["phi"]) - theta["phi"] * H.shift()) / k
    own = (shock - np.tanh(G) * y.shift(lag) * np.exp(-H.shift() / 2)) * np.cosh(G)
    shocks = np.array([own, y * np.exp(-H / 2), G.diff() / 0.01])[:, 2:]
    assert all(stats.kstest(row, "norm").pvalue > 1e-5 for row in shocks)
    assert np.abs(np.corrcoef(shocks) - np.eye(3)).max() < 4.5 / np.sqrt(4000)


def test_a_simulation_is_repeatable_and_can_be_filtered():
    model = vp.models.leverage()
    first, again = (vp.simulate(model, START, n=50, seed=1) for _ in range(2))
    assert first.to_frame().equals(again.to_frame())
    assert (
        vp.pfilter(model, first, START, 9, 1).loglik
        == vp.pfilter(model, first.y, START, 9, 1).loglik
    )


def test_an_exploding_simulation_says_where():
    with pytest.raises(vp.FilterError, match="not finite at step 1"):
        vp.simulate(vp.models.basic_sv(), BASIC | {"mu": 5000}, 10, seed=1)
