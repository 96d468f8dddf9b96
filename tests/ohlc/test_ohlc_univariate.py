"""One asset's bars: the density, the simulator, the continuity correction and the model."""

from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import volpomp as vp
from volpomp import ohlc


def images_in_high_precision(low, high, close):
    """Feller's series at unit volatility, with enough digits to survive its cancellation."""
    with localcontext(prec=260):
        a, b, c = map(Decimal, (low, high, close))

        def bend(z):
            return (z * z - 1) * (-z * z / 2).exp()

        reach = int(20 / (high - low)) + 3
        total = sum(
            k * k * bend(c + 2 * k * (b - a)) - k * (k + 1) * bend(c - 2 * a + 2 * k * (b - a))
            for k in range(-reach, reach + 1)
        )
        return float((4 * total).ln()) - np.log(2 * np.pi) / 2


@pytest.mark.parametrize("width", [0.15, 0.6, 1.5, 1.999, 2.001, 4, 60])
@pytest.mark.parametrize(("start", "end"), [(0.3, 0.8), (0.5, 0.5), (1e-4, 2e-4), (0.99, 0.7)])
def test_density_is_exact_in_both_tails(width, start, end):
    bar = -start * width, (1 - start) * width, (end - start) * width
    assert ohlc.logpdf(*bar, 1) == pytest.approx(images_in_high_precision(*bar), abs=1e-9)


@pytest.mark.parametrize(("close", "sigma", "drift"), [(0.4, 1, 0), (-0.03, 0.02, 0.01)])
def test_integrating_out_the_extremes_leaves_the_normal_density(close, sigma, drift):
    z, weights = np.polynomial.legendre.leggauss(120)
    wick, weights = 2.5 * sigma * (z + 1), 2.5 * sigma * weights
    low, high = min(close, 0) - wick[:, None], max(close, 0) + wick
    density = np.exp(ohlc.logpdf(low, high, close, sigma, drift=drift))
    assert weights @ density @ weights == pytest.approx(stats.norm.pdf(close, drift, sigma), 1e-6)


def test_one_bar_carries_the_information_that_the_book_claims():
    z, weights = np.polynomial.legendre.leggauss(50)
    close, below, above = np.ix_(*[3.5 * (z + 1)] * 3)
    bars = -below, close + above, close
    up, middle, down = (ohlc.logpdf(*bars, np.exp(h)) for h in (1e-4, 0, -1e-4))
    integrand = np.exp(middle) * ((up - down) / 2e-4) ** 2
    # Positive closes give half the information, and a close alone carries 2.
    assert 3.5**3 * integrand @ weights @ weights @ weights == pytest.approx(8.47, abs=0.01)


def test_density_is_finite_on_the_walls_and_at_any_scale():
    sigma = 10.0 ** np.arange(-300, 301, 20)
    for bar in [(0, 1, 0), (-1, 0, 0), (0, 1, 1), (-1, 1, 0.2)]:
        assert np.isfinite(ohlc.logpdf(*bar, sigma)).all()


def test_simulated_bars_follow_the_continuous_law():
    low, high, close = ohlc.simulate(2.0, size=100_000, seed=1).T / 2
    assert stats.kstest(high, stats.halfnorm.cdf).pvalue > 1e-4
    assert stats.kstest(-low, stats.halfnorm.cdf).pvalue > 1e-4
    assert stats.kstest(2 * high - close, stats.maxwell.cdf).pvalue > 1e-4  # Pitman's theorem
    squares = (high - low) ** 2
    assert abs(squares.mean() - 4 * np.log(2)) < 4 * stats.sem(squares)


def test_simulated_drift_agrees_with_the_density():
    bars = ohlc.simulate(0.5, drift=0.7, size=20_000, seed=2).T
    for ds, dm in [(1e-5, 0), (0, 1e-5)]:
        up, down = (ohlc.logpdf(*bars, 0.5 + k * ds, drift=0.7 + k * dm) for k in (1, -1))
        assert abs((up - down).mean()) < 4 * stats.sem(up - down)


def test_simulator_broadcasts_and_repeats():
    assert ohlc.simulate(1.0).shape == (3,)
    assert ohlc.simulate(np.ones((4, 1)), drift=np.zeros(5)).shape == (4, 5, 3)
    assert ohlc.simulate(1.0, size=0).shape == (0, 3)
    assert (ohlc.simulate(1, size=9, seed=3) == ohlc.simulate(1, size=9, seed=3)).all()
    with pytest.raises(ValueError, match="steps must be"):
        ohlc.simulate(1, steps=2)


def test_correction_removes_the_bias_of_discrete_trading():
    walks = np.random.default_rng(4).standard_normal((10_000, 200)).cumsum(axis=1) / np.sqrt(200)
    bars = np.c_[np.minimum(walks.min(1), 0), np.maximum(walks.max(1), 0), walks[:, -1]]
    # About 1,600 touches give the share to 2.5 %, and so the steps to 5 %.
    assert ohlc.effective_steps(bars) == pytest.approx(200, rel=0.2)
    sigmas = np.linspace(0.9, 1.1, 41)
    raw, mended = (
        sigmas[ohlc.logpdf(*np.array(b).T[..., None], sigmas).sum(axis=0).argmax()]
        for b in (bars, ohlc.continuity_correction(bars))
    )
    assert raw < 0.95
    assert mended == pytest.approx(1, abs=0.016)  # Four standard errors, and half a grid step.


def test_correction_leaves_continuous_bars_alone():
    bars = ohlc.simulate(1.0, size=500, seed=5)
    assert (ohlc.continuity_correction(bars).to_numpy() == bars).all()


def dated(*rows):
    dates = pd.date_range("2020-03-02", periods=len(rows))
    return pd.DataFrame(rows, dates, ["low", "high", "close"])


def test_correction_mends_bars_on_a_wall_or_without_range():
    bars = dated((0, 0, 0), (0, 1.5, 1.5), (-1, 0.5, 0.2), (0, 0, 0), (-1.5, 0, 0))
    before = bars.copy()
    mended = ohlc.continuity_correction(bars, steps=300)
    pd.testing.assert_frame_equal(bars, before)
    pd.testing.assert_series_equal(mended.close, bars.close)
    assert (mended.low < bars.low).all() and (mended.high > bars.high).all()
    assert (ohlc.logpdf(mended.low, mended.high, mended.close, 1) > -15).all()


@pytest.mark.parametrize(
    ("bar", "fault"),
    [
        ((-1, 0.5, 0.7), "high is below its close"),
        ((-1, 1, -2), "low is above its close"),
        ((1, -1, 0), "high is below its low"),
        ((0.1, 1, 0.5), "low is above its open"),
        ((-1, -0.1, -0.5), "high is below its open"),
        ((-1, np.inf, 0), "missing or infinite"),
        ((-1, 1, np.nan), "missing or infinite"),
    ],
)
def test_impossible_bar_is_refused_by_date_or_position(bar, fault):
    bars = dated((-1, 1, 0), bar)
    with pytest.raises(ValueError, match=f"at 2020-03-03 .*{fault}"):
        ohlc.continuity_correction(bars)
    with pytest.raises(ValueError, match=f"at 2020-03-03 .*{fault}"):
        ohlc.logpdf(bars.low, bars.high, bars.close, 1)
    with pytest.raises(ValueError, match=f"at position 1 .*{fault}"):
        ohlc.continuity_correction(bars.to_numpy())


def test_other_bad_input_names_its_cause():
    with pytest.raises(ValueError, match=r"no range.*continuity_correction"):
        ohlc.logpdf(0, 0, 0, 1)
    with pytest.raises(
        ValueError, match="sigma must be positive and finite, but is 0 at position 1"
    ):
        ohlc.logpdf(-1, 1, 0, [1, 0])
    with pytest.raises(ValueError, match="drift must be finite"):
        ohlc.logpdf(-1, 1, 0, 1, drift=np.nan)
    with pytest.raises(ValueError, match="none of the 1 bars has a range"):
        ohlc.continuity_correction(dated((0, 0, 0)))
    with pytest.raises(ValueError, match=r"lack \['low'\]"):
        ohlc.continuity_correction(dated((-1, 1, 0)).drop(columns="low"))
    with pytest.raises(ValueError, match="steps must be at least 1"):
        ohlc.continuity_correction(dated((-1, 1, 0)), steps=0)


THETA = dict(mu=0.0, phi=0.95, sigma=0.25)


def test_model_filters_agree_and_beat_closes_alone():
    model = vp.models.bar_sv()
    path = vp.simulate(model, THETA, n=300, seed=6)
    exact = vp.grid_filter(model, path.y, THETA)
    runs = [vp.pfilter(model, path.y, THETA, particles=2000, seed=s).loglik for s in range(8)]
    estimate, se = vp.logmeanexp(runs)
    assert abs(estimate - exact.loglik) < 5 * se
    closes = vp.grid_filter(vp.models.basic_sv(), path.y["close"], THETA)
    with_bars, without = ((fit.means.X - path.states.X).std() for fit in (exact, closes))
    assert with_bars < without


def test_model_refuses_an_impossible_bar_by_date():
    with pytest.raises(ValueError, match=r"2020-03-03.*high is below its close"):
        vp.pfilter(vp.models.bar_sv(), dated((-1, 1, 0), (-1, 1, 2)), THETA, particles=10, seed=1)
