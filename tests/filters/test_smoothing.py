from dataclasses import replace

import noisy_ar
import numpy as np
import pandas as pd
import pytest

import volpomp as vp

THETA = {"mu_h": 0.0, "phi": 0.984, "sigma_eta": 0.97, "G_0": -1.08, "H_0": -0.4}
ENDS = [0.025, 0.975]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@pytest.mark.parametrize("lag", [1, 2])
def test_means_and_bands_agree_with_the_grid_smoother(lag):
    model, y = vp.models.fixed_leverage(lag), vp.datasets.sp500_returns("2002", "2005")
    exact = vp.grid_filter(model, y, THETA, smooth=True, quantiles=ENDS)
    found = vp.smooth(model, y, THETA, seed=1)
    # The errors hold about 50 independent values, so their rms is known to a tenth.
    assert 0.6 < rms((found.means - exact.means) / found.se) < 1.4
    assert rms(found.se) < rms(vp.grid_filter(model, y, THETA).means - exact.means) / 10
    # A normal sample's 2.5% quantile has 2.7 times the error of its mean.
    assert rms(found.quantiles - exact.quantiles) < 1.4 * 2.7 * rms(found.se)
    paths, ends = found.paths["H"], exact.quantiles["H"]
    outside = paths.lt(ends[0.025], axis=0) | paths.gt(ends[0.975], axis=0)
    by_filter = outside.to_numpy().mean(axis=0).reshape(found.filters, -1).mean(axis=1)
    assert by_filter.mean() == pytest.approx(0.05, abs=4 * by_filter.std() / found.filters**0.5)
    assert found.means.index.equals(y.index)


def test_two_states_and_their_joint_paths_match_the_closed_form():
    model = vp.Model(
        "trend",
        states=["level", "slope"],
        params={"sigma": "positive"},
        initial=lambda p, normal: (0.0, 0.0),
        step=lambda x, y, p, normal: (x.level + x.slope + normal(), x.slope + p.sigma * normal()),
        log_density=lambda y, x, p: -0.5 * (y - x.level) ** 2,
        draw=lambda x, p, rng: x.level + rng.normal(),
    )
    n, sums = 40, np.tri(40)
    slope = np.hstack([0 * sums, 0.3 * sums])  # Each state as a linear map of the draws.
    level = np.hstack([sums, 0 * sums]) + np.tri(n, k=-1) @ slope
    rng = np.random.default_rng(0)
    y = level @ rng.standard_normal(2 * n) + rng.standard_normal(n)
    posterior = np.linalg.inv(np.eye(2 * n) + level.T @ level)
    found = vp.smooth(model, y, {"sigma": 0.3}, 1001, seed=1, filters=200)
    for name, state in {"level": level, "slope": slope}.items():
        errors = found.means[name] - state @ posterior @ level.T @ y
        assert (errors / found.se[name]).abs().max() < 4.5
        steps = np.diff(state, axis=0)  # Right only if each column is one connected path.
        expected = np.diag(steps @ posterior @ steps.T)
        ratios = found.paths[name].diff().var(axis=1)[1:] / expected
        assert ratios.mean() == pytest.approx(1, abs=4 * np.sqrt(2 / 200 / (n - 1)))


@pytest.mark.parametrize(("particles", "n"), [(1, 5), (7, 1), (33, 2)])
def test_tiny_swarms_and_series(particles, n):
    y = noisy_ar.series(n)
    found = vp.smooth(noisy_ar.MODEL, y, noisy_ar.TRUTH, particles, seed=1, filters=2)
    assert np.isfinite(found.to_frame()).all(axis=None)
    assert list(found.to_frame()) == ["X", "X 0.025", "X 0.975"]
    assert (found.paths["X"].nunique(axis=1) <= 2 * particles).all()


def test_an_untraced_density_serves_too():
    def log_density(y, x, p):
        return -0.5 * (y - x.X) ** 2

    model = replace(noisy_ar.MODEL, log_density=vp.models.untraced(log_density))
    y = noisy_ar.series(30)
    exact = vp.grid_filter(noisy_ar.MODEL, y, noisy_ar.TRUTH, smooth=True)
    found = vp.smooth(model, y, noisy_ar.TRUTH, 500, seed=1, quantiles=())
    assert ((found.means - exact.means) / found.se).abs().max(axis=None) < 4.5
    assert found.quantiles is None


def test_the_recorded_seed_repeats_the_result():
    arguments = noisy_ar.MODEL, noisy_ar.series(20), noisy_ar.TRUTH, 100
    first = vp.smooth(*arguments)
    pd.testing.assert_frame_equal(first.to_frame(), vp.smooth(*arguments, first.seed).to_frame())
    assert not first.means.equals(vp.smooth(*arguments).means)


def test_vanishing_weights_name_the_date():
    def log_density(y, x, p):
        return np.where(np.abs(y - x.X) < 10, 0.0, -np.inf)

    y = pd.Series([0.0, 1.0, 99.0], pd.date_range("2020-01-01", periods=3))
    with pytest.raises(vp.FilterError, match="2020-01-03"):
        vp.smooth(replace(noisy_ar.MODEL, log_density=log_density), y, noisy_ar.TRUTH, 100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"filters": 1}, "filters must be at least 2"),
        ({"particles": 0}, "particles must be a whole number"),
        ({"quantiles": [95]}, "quantiles must lie between"),
        ({"particles": 10**9}, "GB of memory"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        vp.smooth(noisy_ar.MODEL, np.zeros(5000), noisy_ar.TRUTH, **options)
