"""Compiled draws, and NumPy's stand-ins for them, against SciPy's distributions."""

import numpy as np
import pytest
from own import own
from scipy import stats

from volpomp.core.observations import observations
from volpomp.core.particles import Swarm

SIZE, RARE = 100_000, 1e-5
STEPS = {
    "uniform": lambda x, y, p, rng: rng.uniform(-1, x.H),
    "exponential": lambda x, y, p, rng: rng.exponential(x.H),
    "t": lambda x, y, p, rng: rng.standard_t(x.H),
    "gamma": lambda x, y, p, rng: rng.gamma(x.H, 2),
    "poisson": lambda x, y, p, rng: rng.poisson(x.H),
}
LAWS = {
    "uniform": lambda a: stats.uniform(-1, a + 1),
    "exponential": lambda a: stats.expon(scale=a),
    "t": stats.t,
    "gamma": lambda a: stats.gamma(a, scale=2),
    "poisson": stats.poisson,
}


def drawn(name, parameters):
    """A row per parameter from the kernel, with neighbouring lanes differing; then from NumPy."""
    model = own(
        params={}, initial=lambda p, rng: 0, step=STEPS[name], log_density=lambda y, x, p: 0
    )
    x, rng = np.tile(parameters, SIZE), np.random.default_rng(0)
    swarm = Swarm(model, observations(model, [0.0, 0.0]), {}, len(x), rng)
    swarm.start()
    swarm.rows(0)[0] = x
    swarm.advance(1)
    both = swarm.states[0], model.sample_step(x[None], [0], {}, rng)[0]
    return [values.reshape(SIZE, -1).T.astype(float) for values in both]


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("uniform", [3.0]),
        ("exponential", [0.5]),
        ("t", [1, 2.5, 30, 1e12]),
        ("gamma", [0.2, 0.99, 1, 2.5, 40, 1e7]),
        ("poisson", [0.003, 0.7, 9.9, 10, 37.3, 1234.5, 4e6]),
    ],
)
def test_each_lane_follows_its_own_law(name, parameters):
    for rows in drawn(name, np.array(parameters, float)):
        for a, values in zip(parameters, rows, strict=True):
            law = LAWS[name](a)
            edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 30), 0.999, 0.9999]))
            counts = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
            expected = SIZE * np.diff(law.cdf(edges), prepend=0, append=1)
            assert stats.chisquare(counts, expected).pvalue > RARE, a
            assert stats.spearmanr(values[1:], values[:-1]).pvalue > RARE, a


@pytest.mark.parametrize("name", ["gamma", "poisson"])
def test_a_parameter_out_of_range_gives_nan_and_no_endless_loop(name):
    for rows in drawn(name, np.array([-1, np.nan, np.inf, 0])):
        assert np.isnan(rows[:3]).all() and (rows[3] == 0).all()
