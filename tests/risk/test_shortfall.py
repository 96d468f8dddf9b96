import numpy as np
import pytest
from scipy import stats

import volpomp as vp


def shortfall_p(pit, probability):
    return vp.backtest(pit - 1, np.full(len(pit), 1 - probability), probability, pit=pit)[
        "shortfall p"
    ]


def test_the_shortfall_p_value_is_that_of_a_binomial_sum_of_uniforms():
    pit = np.array([0.001, 0.004, 0.02, 0.03, 0.035, *[0.5] * 45])
    depth, counts = np.maximum(1 - pit / 0.04, 0).sum(), np.arange(1, 15)
    above = stats.binom.pmf(counts, 50, 0.04) @ [stats.irwinhall(k).sf(depth) for k in counts]
    # Depths are counted in steps of 1/64.
    assert shortfall_p(pit, 0.04) == pytest.approx(2 * above, rel=0.06)
    assert shortfall_p(np.full(100, 0.5), 0.04) == pytest.approx(2 * 0.96**100)


def test_the_shortfall_test_keeps_its_size_and_sees_breaches_that_are_too_deep():
    pits = np.random.default_rng(0).random((400, 400))
    rejected = np.mean([shortfall_p(pit, 0.025) < 0.05 for pit in pits])
    assert rejected == pytest.approx(0.05, abs=4 * 0.011)
    deep = np.where(np.arange(4000) % 40 == 0, 1e-4, 0.5)
    found = vp.backtest(deep - 1, np.full(4000, 0.975), 0.025, pit=deep)
    assert found["coverage p"] > 0.99
    assert found["shortfall p"] < 1e-6


def test_the_loss_ratio_and_bad_tail_inputs():
    y, limit = np.array([-3.0, 0.0, -6.0]), np.full(3, 2.0)
    assert vp.backtest(y, limit, 0.1, expected_shortfall=1.5 * limit)["loss ratio"] == 1.5
    with pytest.raises(ValueError, match="give both as losses"):
        vp.backtest(y, limit, 0.1, expected_shortfall=-limit)
    with pytest.raises(ValueError, match="from 0 to 1"):
        vp.backtest(y, limit, 0.1, pit=y)
