"""Two assets' bars: the joint density, its table and the simulator."""

import numpy as np
import pytest
from scipy import integrate, stats

from volpomp import ohlc
from volpomp.ohlc import bivariate_logpdf, table, tabulate
from volpomp.ohlc.galerkin import Series
from volpomp.ohlc.small_time import squared_length

BARS = [
    (-0.5, 1.1, 0.7, -0.6, 0.9, 0.4, 1, 1),
    (-1.2, 0.3, -0.9, -0.7, 0.25, -0.3, 1, 0.6),
    (-0.4, 0.9, 0.3, -1.1, 0.5, -0.6, 0.9, 1.2),
]
# The closed form at 0; otherwise an independent Galerkin code with 44 x 44 functions.
REFERENCES = [
    (0.0, [0.135935, 0.841850, 0.203381], 1e-5),
    (0.5, [0.2556, 1.236, 0.2036], 0.01),
    (-0.5, [0.1018, 0.5861, 0.2994], 0.01),
    (0.9, [1.5, 1.85, 0.11], 0.1),
]


def bars_at(u0, v0, u1, v1, x, y):
    return -u0 * x, (1 - u0) * x, (u1 - u0) * x, -v0 * y, (1 - v0) * y, (v1 - v0) * y


@pytest.mark.parametrize(("rho", "expected", "tolerance"), REFERENCES)
def test_reference_densities(rho, expected, tolerance):
    density = np.exp(bivariate_logpdf(*np.transpose(BARS), rho))
    np.testing.assert_allclose(density, expected, rtol=tolerance)


def test_no_correlation_gives_the_product_even_in_the_tails():
    rng = np.random.default_rng(1)
    bars = bars_at(*rng.random((4, 200)), *np.exp(rng.normal(0, 1.5, (2, 200))))
    product = ohlc.logpdf(*bars[:3], 0.7) + ohlc.logpdf(*bars[3:], 1.4)
    np.testing.assert_allclose(bivariate_logpdf(*bars, 0.7, 1.4, 0), product, 1e-12, 1e-10)


def test_series_gives_the_closed_form_without_correlation():
    series, u, v = Series(0.3, 0.0, 30, 0.3), np.array([0.1, 0.6]), np.array([0.25, 0.95])
    modes = series.modes(u, v)
    bars = bars_at(*np.ix_(u, v, u, v), 1.5 * np.exp(0.15), 1.5 * np.exp(-0.15))
    product = ohlc.logpdf(*bars[:3], 1) + ohlc.logpdf(*bars[3:], 1)
    np.testing.assert_allclose(
        series.logpdf(modes, modes, 1.5**-2).ravel(), product.ravel(), 0, 1e-3
    )


def test_table_follows_a_direct_solution_between_its_nodes():
    series, u, v = Series(-0.4, -0.55, 40, 0.3), np.array([0.1, 0.45, 0.8]), np.array([0.2, 0.7])
    modes = series.modes(u, v)
    for size in (1.0, 1.3, 1.6):
        bars = bars_at(*np.ix_(u, v, u, v), size * np.exp(-0.2), size * np.exp(0.2))
        direct = series.logpdf(modes, modes, size**-2).ravel()
        error = abs(bivariate_logpdf(*bars, 1, 1, -0.55).ravel() - direct)
        # The worst case is a wide bar that closes at its open, as docs/bars.md says.
        assert np.average(error, weights=np.exp(direct)) < 0.005
        assert error.max() < 0.03


def test_shipped_table_is_what_the_builder_makes():
    rho, ratio = table.CORRELATIONS[0], table.LOG_RATIOS[1]
    series = Series(ratio, rho, tabulate.SIZES[0], np.cosh(ratio) / table.RADII[-1] ** 2)
    node = tabulate.solve(series, ratio, rho)
    slow, _ = tabulate.extend(node, np.zeros_like(node.remainder))
    built = slow + node.limits @ np.array([table.RADII**-2, table.RADII**2])
    x, y = np.exp([ratio / 2, -ratio / 2]) / np.sqrt(np.cosh(ratio))
    for *index, k in np.random.default_rng(2).integers([13, 13, 13, 13, 7], size=(200, 5)):
        places = table.POSITIONS[index]
        bars = bars_at(*places, x * table.RADII[k], y * table.RADII[k])
        expected = ohlc.logpdf(*bars[:3], 1) + ohlc.logpdf(*bars[3:], 1)
        expected += table.corner_term(*places, x, y, rho) + built[(*index, k)]
        # The coarsest rounding step at these radii is 0.04.
        assert bivariate_logpdf(*bars, 1, 1, rho) == pytest.approx(expected, abs=0.04)
    assert table.PATH.stat().st_size < 2_000_000


@pytest.mark.parametrize(("rho", "tolerance"), [(0.3, 0.01), (-0.5, 0.01), (0.9, 0.1)])
@pytest.mark.parametrize("bar", [(-0.5, 1.1, 0.7), (-0.9, 0.05, -0.3), (-0.3, 2.5, 2.2)])
def test_integrating_out_one_assets_extremes_gives_the_closed_form(bar, rho, tolerance):
    z, weights = np.polynomial.legendre.leggauss(24)
    wick, weights = 4 * ((z + 1) / 2) ** 2, 2 * weights * (z + 1)
    mean, sd = -0.2 + rho * (bar[2] - 0.3), np.sqrt(1 - rho**2)
    close = mean + 0.7 * sd
    other = min(close, 0) - wick[:, None], max(close, 0) + wick, close
    density = np.exp(bivariate_logpdf(*bar, *other, 1, 1, rho, drift_x=0.3, drift_y=-0.2))
    expected = np.exp(ohlc.logpdf(*bar, 1, drift=0.3)) * stats.norm.pdf(close, mean, sd)
    assert weights @ density @ weights == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("rho", [-0.5, 0.9])
def test_score_has_mean_zero_on_simulated_bars(rho):
    theta = np.array([0.8, 1.5, rho, 0.2, -0.4])
    bars = ohlc.bivariate_simulate(*theta[:3], drift_x=0.2, drift_y=-0.4, size=10_000, seed=3)
    sx, sy, r, mx, my = (theta + 1e-4 * np.r_[np.eye(5), -np.eye(5)]).T
    values = bivariate_logpdf(*bars.T[..., None], sx, sy, r, drift_x=mx, drift_y=my)
    scores = (values[:, :5] - values[:, 5:]) / 2e-4
    assert (abs(scores.mean(axis=0)) < 4 * stats.sem(scores)).all()
    # Highs and lows must add to what the closes say about the correlation.
    assert scores[:, 2].var() > 1.5 * (1 + rho**2) / (1 - rho**2) ** 2


@pytest.mark.parametrize("rho", [-0.9, 0.5, 0.95])
def test_simulated_highs_have_rogers_and_shepps_moment(rho):
    angle = np.arcsin(rho)

    def integrand(v):
        return np.cosh(v * angle) / np.sinh(v * np.pi / 2) * np.tanh(v * (angle / 2 + np.pi / 4))

    product = np.cos(angle) * integrate.quad(integrand, 0, 200)[0]
    bars = ohlc.bivariate_simulate(1, 1, rho, size=20_000, seed=4)
    for squares in (bars[:, :2] - bars[:, 3:5]).T ** 2:
        assert abs(squares.mean() - (2 - 2 * product)) < 4 * stats.sem(squares)


def test_symmetries_and_units():
    rng = np.random.default_rng(5)
    a, b, c, d, e, f = bars_at(*rng.random((4, 100)), *rng.uniform(0.5, 4, (2, 100)))
    rho = rng.uniform(-0.95, 0.95, 100)
    value = bivariate_logpdf(a, b, c, d, e, f, 1, 1.2, rho)
    for same in (
        bivariate_logpdf(d, e, f, a, b, c, 1.2, 1, rho),
        bivariate_logpdf(a, b, c, -e, -d, -f, 1, 1.2, -rho),
        bivariate_logpdf(-b, -a, -c, d, e, f, 1, 1.2, -rho),
        bivariate_logpdf(a - c, b - c, -c, d - f, e - f, -f, 1, 1.2, rho),
        bivariate_logpdf(a / 100, b / 100, c / 100, d, e, f, 0.01, 1.2, rho) - 3 * np.log(100),
    ):
        np.testing.assert_allclose(same, value, rtol=1e-4, atol=1e-4)  # Single-precision table.


def test_value_does_not_depend_on_its_company():
    rng = np.random.default_rng(6)
    bars = np.array(BARS)[:, :6].T[..., None]
    sx, sy, rho = *np.exp(rng.normal(0, 1, (2, 40))), rng.uniform(-0.95, 0.95, 40)
    together = bivariate_logpdf(*bars, sx, sy, rho)
    alone = np.vectorize(bivariate_logpdf)(*bars, sx, sy, rho)
    np.testing.assert_allclose(together, alone, rtol=1e-10, atol=1e-10)
    assert isinstance(bivariate_logpdf(*BARS[0], 0.3), float)
    assert bivariate_logpdf(*BARS[0], []).shape == (0,)
    assert bivariate_logpdf([], [], [], *BARS[0][3:], 0.2).shape == (0,)
    assert bivariate_logpdf(*BARS[0], 0.3, drift_x=np.zeros(4)).shape == (4,)


def awkward_bars(count, seed):
    """Shapes that crowd the walls; a quarter open and close exactly in corners."""
    rng = np.random.default_rng(seed)
    places = rng.beta(0.4, 0.4, (4, count))
    places[:, ::4] = places[:, ::4].round()
    rho = np.clip(rng.uniform(-1.3, 1.3, count), -0.95, 0.95)
    return places, np.exp(rng.uniform(-1, 1, (2, count))), rho


def test_finite_everywhere_and_falling_in_both_tails():
    places, ranges, rho = awkward_bars(600, 7)
    sigma = np.exp(np.r_[-200, np.arange(-8, 8.1, 0.5), 200])
    bars = np.array(bars_at(*places, *ranges))[..., None]
    values = bivariate_logpdf(*bars, sigma, sigma, rho[:, None])
    assert np.isfinite(values).all()
    assert (np.diff(values[:, sigma < 0.05]) > 0).all()
    assert (np.diff(values[:, sigma > 5]) < 0).all()
    assert np.isfinite(bivariate_logpdf(*bars, sigma, 1 / sigma, rho[:, None])).all()


def test_small_time_exponent_is_the_shortest_path():
    # Without correlation the path is a straight line to a mirror image.
    start, end = np.array([[0.3, 0.6]]), np.array([[0.7, 0.5]])
    assert squared_length(start, end, (1, 2), 0.0) == pytest.approx(1.6**2 + 3.8**2, rel=1e-3)
    places, ranges, rho = awkward_bars(12, 8)
    for p, r, c in zip(places.T, ranges.T, rho, strict=True):
        exponent = -2e-6 * bivariate_logpdf(*bars_at(*p, *r), 1e-3, 1e-3, c)
        assert exponent == pytest.approx(squared_length(p[None, :2], p[None, 2:], r, c), rel=0.1)


@pytest.mark.parametrize("moving", [1, 2, 6, 8])
def test_smooth_in_data_and_parameters(moving):
    """Halving the step halves the largest third difference at least twice over: no jump or kink."""
    ends = {1: (0.7, 8), 2: (-0.45, 1.05), 6: (0.1, 6), 8: (-0.95, 0.95)}[moving]
    largest = []
    for count in (1001, 2001):
        arguments = [*BARS[0], 0.85]
        arguments[moving] = np.linspace(*ends, count)
        largest.append(abs(np.diff(bivariate_logpdf(*arguments), 3)).max())
    assert largest[1] < largest[0] / 4


def test_extrapolation_is_reported():
    flags = ohlc.extrapolated(
        *BARS[2][:6], [1, 0.1, 1, 0.1], [1, 0.1, 100, 0.1], [0.5, 0.5, 0.5, 0]
    )
    assert flags.tolist() == [False, True, True, False]


@pytest.mark.parametrize("rho", [0.951, -0.99, 1, np.nan])
def test_unsupported_correlation_is_refused(rho):
    with pytest.raises(ValueError, match=r"supported range, -0.95 to 0.95, .* at position 1"):
        bivariate_logpdf(*BARS[0], [0, rho])


def test_bad_input_names_the_asset():
    with pytest.raises(ValueError, match=r"bar of y at position 1 .* high is below its close"):
        bivariate_logpdf(-1, 1, 0, -1, 1, [0, 2], 1, 1, 0)
    with pytest.raises(ValueError, match="sigma_y must be positive"):
        bivariate_logpdf(*BARS[0][:7], -1, 0)
    with pytest.raises(ValueError, match="rho must lie between -1 and 1"):
        ohlc.bivariate_simulate(1, 1, 1.01)
