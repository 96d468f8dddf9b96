"""The committed level-3 results are not taken on trust."""

import os

import numpy as np
import pytest
from lecture import BOX, START, assert_filter_agrees

import volpomp as vp

Y = vp.datasets.sp500_returns()


@pytest.mark.parametrize(
    ("lag", "method", "start", "low", "high"),
    [
        (1, "local_search", START, -3941, -3937),
        (1, "global_search", BOX, -3940, -3937),
        (2, "local_search", START, -3953.8 - 1.5, -3953.8 + 1.5),
    ],
)
def test_cached_optima_hold_under_new_seeds(lag, method, start, low, high):
    model = vp.models.leverage(lag)
    # With nowhere to write, a result that is not in the committed cache is an error.
    cached = getattr(vp.Run(3, 531, cache=os.devnull), method)(model, Y, start)
    assert low < cached.loglik < high
    assert_filter_agrees(model, Y, cached.params, cached.loglik, cached.se)
    for number, row in cached.table.iloc[:: len(cached.table) // 2].iterrows():
        theta = row[list(START)]
        fresh = vp.Run(3, seed=number, cache=False).evaluate(model, Y, theta)
        # Both errors are estimated from 20 skewed values, so allow five of them.
        assert abs(fresh.loglik - row["loglik"]) < 5 * np.hypot(fresh.se, row["se"])


def test_the_level_2_local_search_recomputed():
    found = vp.Run(2, 531, cache=False).local_search(vp.models.leverage(), Y, START)
    # An independent implementation's 12 searches ended between -3951 and -3942, but for one in
    # the second mode. No model with fixed leverage exceeds -3938.87.
    assert -3951 < found.table["loglik"].median() < -3942
    assert -3945 < found.loglik < -3937
