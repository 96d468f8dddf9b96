import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from volpomp.compiler import resampling
from volpomp.compiler.lanes import WIDTH, padded_size
from volpomp.compiler.native import aligned


def resample(log_weights, uniforms):
    """Return the summary of the weights, and the ancestors for each uniform."""
    count, padded = len(log_weights), padded_size(len(log_weights))
    logs = np.full(padded, -np.inf, np.float32)
    logs[:count] = log_weights
    cumulative, summary = np.empty(padded), np.empty(4)
    resampling.weigh()(logs, np.empty(padded, np.float32), cumulative, summary, padded)
    marks, out = np.zeros(padded + WIDTH, np.int32), np.empty((len(uniforms), padded), np.int32)
    for u, row in zip(uniforms, out, strict=True):
        resampling.systematic()(cumulative, np.array([u]), marks, row, count, padded)
    assert out.min() >= 0 and out.max() < count
    return summary, out[:, :count]


@pytest.mark.parametrize("count", [1, 2, 7, 16, 17, 100, 1001])
@pytest.mark.parametrize("spread", [0, 0.3, 3, 300])
def test_resampling_is_unbiased_and_systematic(count, spread):
    logs = (spread * np.random.default_rng(count).standard_normal(count) - 500).astype(np.float32)
    expected = count * softmax(logs.astype(float))
    # Averaging over an even grid of uniforms integrates to within one grid step.
    summary, ancestors = resample(logs, (np.arange(500) + 0.5) / 500)
    children = np.array([np.bincount(row, minlength=count) for row in ancestors])
    assert np.abs(children.mean(axis=0) - expected).max() < 1.1 / 500
    assert np.abs(children - expected).max() < 1
    assert np.all(np.diff(ancestors) >= 0)
    total, squares = summary[resampling.TOTAL], summary[resampling.SQUARES]
    assert summary[resampling.PEAK] + np.log(total) == pytest.approx(
        logsumexp(logs.astype(float)), abs=1e-6
    )
    assert total**2 / squares == pytest.approx(count**2 / np.sum(expected**2), rel=1e-5)


def test_weightless_and_nan_particles_have_no_children():
    logs = [np.nan, 0, -np.inf, np.nan, 1, -1000, -np.inf]
    summary, ancestors = resample(logs, [0, 0.3, 1 - 2**-30])
    assert set(ancestors.ravel()) == {1, 4}
    assert summary[resampling.INVALID] == 2


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("spread", [0.3, 3, 30])
def test_each_row_is_copied_from_its_ancestors(kind, spread):
    rng, count = np.random.default_rng(0), 20 * WIDTH
    (ancestors,) = resample(spread * rng.standard_normal(count), [0.5])[1]
    source, target = aligned((2, 3, count), kind)
    source[:] = rng.standard_normal(source.shape)
    resampling.gather(3, kind is np.float64)(source, target, ancestors, count)
    assert np.array_equal(target, source[:, ancestors])


def test_a_million_equal_weights_keep_every_particle():
    _, ancestors = resample(np.zeros(10**6), [0.5])
    assert np.array_equal(ancestors[0], np.arange(10**6))


def test_numpy_resampling_inverts_the_distribution_function_of_each_row():
    rng, count = np.random.default_rng(0), 50
    weights, uniforms = rng.exponential(size=(3, 20)), rng.random((3, 1))
    weights[:, [0, 7, -1]] = 0
    found = resampling.systematic_indices(weights, count, uniforms).reshape(3, count)
    for row, (w, u) in enumerate(zip(weights, uniforms, strict=True)):
        expected = np.searchsorted(w.cumsum() / w.sum(), (np.arange(count) + 1 - u) / count)
        np.testing.assert_array_equal(found[row], expected + row * len(w))
        np.testing.assert_array_equal(resampling.systematic_indices(w, count, u), expected)
