"""The diagnostics, on samples whose quality is known in closed form."""

import numpy as np
import pytest
from scipy.signal import lfilter

from volpomp.bayes.diagnostics import diagnose, failures, pareto_k, to_arviz


@pytest.mark.parametrize("unit", [1.0, 1e-20])
def test_the_effective_size_of_an_autoregression(unit):
    noise = np.random.default_rng(1).normal(size=(4, 5000, 1))
    table = diagnose(unit * lfilter([1], [1, -0.8], noise, axis=1), ["a"])
    # The estimate's own error is about 7%.
    assert table.loc["a", "ess"] == pytest.approx(20_000 * 0.2 / 1.8, rel=0.25)
    assert failures(table, 0.3) == []


def test_stuck_and_separated_chains_fail_by_name():
    chains = np.random.default_rng(1).normal(size=(4, 500, 3))
    chains[0, :, 1] += 2
    chains[:, :, 2] = 7
    few, apart = failures(diagnose(chains, ["sound", "split", "stuck"]))
    for sentence in (few, apart):
        assert "split" in sentence and "stuck" in sentence and "sound" not in sentence


@pytest.mark.parametrize("k", [0.2, 1.0])
def test_pareto_k_finds_the_tail_of_pareto_weights(k):
    log_weights = k * np.random.default_rng(1).exponential(size=40_000) - 4000
    assert pareto_k(log_weights) == pytest.approx(k, abs=3 * (1 + k) / 600**0.5)


def test_degenerate_weights():
    assert pareto_k(np.zeros(500)) < 0
    assert pareto_k(-1000.0 * np.arange(500)) == pareto_k(np.full(500, -np.inf)) == np.inf


def test_arviz_receives_chains_by_name():
    chains = np.arange(60.0).reshape(2, 10, 3)
    assert np.array_equal(to_arviz(chains, "abc").posterior["b"], chains[..., 1])
