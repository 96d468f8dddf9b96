"""The generator. Tolerances are five standard errors, or a p-value of 1e-6."""

import numpy as np
import pytest
from scipy import stats

from volpomp.compiler import normals
from volpomp.compiler.lanes import F32, I32, WIDTH, Memory
from volpomp.compiler.native import Kernel


def draws(seed, size):
    out = np.empty(size, np.float32)
    normals.fill_normals()(normals.new_streams(np.random.default_rng(seed)), out, size)
    return out.astype(float)


@pytest.fixture(scope="module")
def z():
    return draws(0, 2**24)


def test_bits_are_those_of_xoshiro128_plus():
    def write(data, out):
        state = [Memory(data, I32).load(row) for row in range(4)]
        for i in range(50):
            Memory(out, I32).store(i, normals.next_bits(state))

    found = np.empty(50, np.uint32)
    Kernel(write)(np.array([1, 2, 3, 4], np.uint32), found)
    s, expected = [1, 2, 3, 4], []
    for _ in found:  # The published algorithm, step by step.
        expected.append((s[0] + s[3]) % 2**32)
        t = (s[1] << 9) % 2**32
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = (s[3] << 11 | s[3] >> 21) % 2**32
    assert list(found) == expected


@pytest.mark.parametrize("order", range(1, 7))
def test_moments(z, order):
    exact = stats.norm.moment(order)
    se = np.sqrt((stats.norm.moment(2 * order) - exact**2) / len(z))
    assert abs(np.prod(np.broadcast_to(z, (order, len(z))), axis=0).mean() - exact) < 5 * se


def test_shape_and_tails(z):
    edges = np.array([-np.inf, *np.arange(-4.5, 4.6, 0.125), np.inf])
    counts = np.bincount(np.clip(np.floor(z * 8) + 37, 0, 73).astype(int))
    assert stats.chisquare(counts, len(z) * np.diff(stats.norm.cdf(edges))).pvalue > 1e-6


def test_the_extreme_bits_give_finite_draws():
    def write(bits, out):
        pair = normals.box_muller(
            Memory(bits, I32).load(0, WIDTH), Memory(bits, I32).load(0, WIDTH)
        )
        Memory(out, F32).store(0, pair[1])

    out = np.empty(WIDTH, np.float32)
    Kernel(write)(np.resize(np.array([0, 2**32 - 1], np.uint32), WIDTH), out)
    assert out[:2] == pytest.approx([np.sqrt(64 * np.log(2)), 0], abs=1e-5)


@pytest.mark.parametrize("power", [1, 2])
def test_lanes_and_successive_draws_are_uncorrelated(z, power):
    columns = z[: 2**23].reshape(-1, 2 * normals.BATCH) ** power
    correlation = np.corrcoef(columns.T) - np.eye(columns.shape[1])
    assert np.abs(correlation).max() < 5.5 / np.sqrt(len(columns))  # 2,016 pairs at once.


def test_seeds_are_independent_and_repeatable():
    size = 2**16
    series = np.array([draws(seed, size) for seed in range(20)])
    assert np.abs(np.corrcoef(series) - np.eye(20)).max() < 5 / np.sqrt(size)
    assert np.array_equal(series[3], draws(3, size))


def test_a_second_call_continues_the_streams():
    streams, out = normals.new_streams(np.random.default_rng(0)), np.empty((2, 64), np.float32)
    for row in out:
        normals.fill_normals()(streams, row, 64)
    assert np.array_equal(out.ravel(), draws(0, 128))
