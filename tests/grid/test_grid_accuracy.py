"""The grid against the Kalman filter, and against a plain filter on logarithms."""

import pickle
import tracemalloc

import noisy_ar
import numpy as np
import own
import pandas as pd
import pytest
from lecture import BASIC, FIXED
from own import THETA, Y, gauss, pulled
from scipy import stats
from scipy.special import gammaln, logsumexp

import volpomp as vp

pytestmark = pytest.mark.filterwarnings("error")


def kalman(y, mu, phi, sigma, tau, push=0.0, shift=0.0, feedback=0.0, first=None):
    """The terms, for ``X' = mu + phi (X - mu) + push + feedback Y`` and ``Y = X + shift``.

    The pair (X, Y) is the state, so an unseen Y needs no special care. Also return X's smoothed
    means.
    """
    push, shift = (np.broadcast_to(v, len(y)) for v in (push, shift))
    start, variance = first or (mu, sigma**2 / (1 - phi**2))
    move, own_noise = np.array([[phi, feedback]] * 2), np.diag([0, tau**2])
    mean, cov, terms, path = np.array([start, start + shift[0]]), variance + own_noise, [], []
    for value, a, b in zip(y, push, shift, strict=True):
        before = mean, cov
        mean = move @ mean + mu * (1 - phi) + a + [0, b]
        cov = move @ cov @ move.T + sigma**2 + own_noise
        path.append((*before, mean, cov))
        terms.append(0.0 if np.isnan(value) else gauss(value, mean[1], cov[1, 1]))
        if not np.isnan(value):
            gain = cov[1] / cov[1, 1]
            mean, cov = mean + gain * (value - mean[1]), cov - np.outer(gain, cov[1])
    smoothed = [mean]
    for was, was_cov, ahead, ahead_cov in path[:0:-1]:
        smoothed.append(was + was_cov @ move.T @ np.linalg.solve(ahead_cov, smoothed[-1] - ahead))
    return np.array(terms), np.array(smoothed)[::-1, 0]


def plain(y, nodes, start, moments, log_density):
    """The log-likelihood on a fixed grid with nothing dropped, from a known state."""
    total, log_mass, sources = 0.0, np.zeros(1), np.array([start])
    for previous, value in zip([0.0, *y], y, strict=False):
        mean, sd = moments(sources[:, None], previous)
        flows = log_mass[:, None] + gauss(nodes, mean, sd**2) + np.log(nodes[1] - nodes[0])
        peak = flows.max(axis=0)
        log_mass = peak + np.log(np.exp(flows - peak).sum(axis=0)) + log_density(value, nodes)
        total, sources = total + (term := logsumexp(log_mass)), nodes
        log_mass -= term
    return total


@pytest.mark.parametrize(
    "theta",
    [
        dict(mu=1e7, phi=0.8, sigma=0.7, tau=1),
        dict(mu=1e-9, phi=0.8, sigma=7e-10, tau=1e-9),
        dict(mu=0, phi=0.8, sigma=1, tau=0.003),
        dict(mu=0, phi=0.99, sigma=1e-4, tau=1),
        dict(mu=0, phi=1 - 1e-7, sigma=0.3, tau=1),
        dict(mu=0, phi=-0.95, sigma=0.3, tau=1),
    ],
    ids=["far from zero", "tiny", "sharp", "quiet", "nearly a walk", "alternating"],
)
def test_awkward_scales(theta):
    y = vp.simulate(noisy_ar.MODEL, theta, 80, 1).y.to_numpy()
    found = vp.grid_filter(noisy_ar.MODEL, y, theta).loglik
    assert found == pytest.approx(kalman(y, **theta)[0].sum(), abs=1e-4)


@pytest.mark.parametrize("change", ["outlier", "level", "trend"])
def test_data_far_from_what_the_model_expects(change):
    y = noisy_ar.series(120)
    y += {"outlier": 40 * (np.arange(120) == 70), "level": 25 * (np.arange(120) > 70)}.get(
        change, 0.4 * np.arange(120)
    )
    found = vp.grid_filter(noisy_ar.MODEL, y, noisy_ar.TRUTH, smooth=True)
    terms, smoothed = kalman(y, **noisy_ar.TRUTH)
    assert found.loglik == pytest.approx(terms.sum(), abs=1e-4)
    np.testing.assert_allclose(found.means["X"], smoothed, atol=1e-4)


def test_a_likelihood_beyond_float64s_range_is_not_called_exact():
    y = noisy_ar.series(20) + 300 * (np.arange(20) == 10)
    with pytest.warns(vp.FilterWarning, match="only approximate"):
        vp.grid_filter(noisy_ar.MODEL, y, noisy_ar.TRUTH)


def test_a_random_walk_is_followed_however_far_it_goes():
    model = own.own(
        initial=lambda p, rng: 50 * rng(),
        step=lambda x, y, p, rng: x.H + p.mu + p.sigma * rng(),
        log_density=lambda y, x, p: gauss(y, x.H, 1),
        draw=lambda x, p, rng: x.H + rng.normal(),
    )
    y = vp.simulate(model, THETA | {"mu": 3}, 1000, 1).y.to_numpy()
    expected = kalman(y, 0, 1, 0.2, 1, push=3, first=(0, 2500))[0].sum()
    assert vp.grid_filter(model, y, THETA | {"mu": 3}).loglik == pytest.approx(expected, abs=1e-4)


REGRESSION = vp.Model(
    "regression",
    states=["X"],
    params={**noisy_ar.MODEL.params, "a": "real", "b": "real", "c": "real"},
    covariates=["u"],
    initial=noisy_ar.MODEL.initial,
    step=lambda x, y, p, rng: p.mu + p.phi * (x.X - p.mu) + p.a * p.u + p.c * y + p.sigma * rng(),
    log_density=lambda y, x, p: gauss(y, x.X + p.b * p.u, p.tau**2),
    draw=lambda x, p, rng: x.X + p.b * p.u + p.tau * rng.normal(),
)
U = np.random.default_rng(1).normal(size=60)
GAPPY = np.where(np.isin(np.arange(60), [0, 7, 20, 21, 22, 59]), np.nan, noisy_ar.series(60) + U)


@pytest.mark.parametrize(("c", "level"), [(0, 0), (-0.4, 0), (0.05, 3), (-0.4, 100)])
def test_gaps_and_a_regressor_match_the_kalman_filter(c, level):
    truth, y = noisy_ar.TRUTH | {"mu": 1 + level}, GAPPY + level
    u = U - c * level / 0.5  # This offsets the feedback from the level.
    theta = truth | {"a": 0.5, "b": -0.01 if level else -0.8, "c": c}
    found = vp.grid_filter(REGRESSION, y, theta, smooth=True, covariates={"u": u}, missing="skip")
    terms, smoothed = kalman(y, **truth, push=0.5 * u, shift=theta["b"] * u, feedback=c)
    np.testing.assert_allclose(found.cond_loglik, terms, atol=1e-5)
    assert not found.cond_loglik[np.isnan(y)].any()
    np.testing.assert_allclose(found.means["X"], smoothed, atol=1e-5)


def test_a_fit_with_gaps_and_a_regressor_is_generalised_least_squares():
    held, options = noisy_ar.TRUTH | {"a": 0, "c": 0}, dict(covariates={"u": U}, missing="skip")
    fit = vp.grid_fit(REGRESSION, GAPPY, {"b": 0}, fixed=held, **options)
    seen = ~np.isnan(GAPPY)
    weights = np.linalg.solve(noisy_ar.covariance(60, 0.8, 0.7, 1)[np.ix_(seen, seen)], U[seen])
    assert fit.se["b"] == pytest.approx((weights @ U[seen]) ** -0.5, rel=1e-3)
    expected = weights @ (GAPPY[seen] - 1) / (weights @ U[seen])
    assert fit.params == held | {"b": pytest.approx(expected, abs=0.03 * fit.se["b"])}


def test_a_gap_that_a_later_step_needs_is_refused():
    with pytest.raises(ValueError, match="2 steps later"):
        vp.grid_filter(vp.models.fixed_leverage(lag=2), GAPPY, FIXED, missing="skip")


LAWS = {
    "counts": (
        lambda y, x, p: y * x.H - np.exp(x.H) - gammaln(y + 1),
        lambda x, p, rng: rng.poisson(np.exp(x.H)),
        (np.arange(40.0), stats.poisson(np.exp(0.2)).pmf(np.arange(40))),
    ),
    "signs": (
        lambda y, x, p: y * x.H - np.log1p(np.exp(x.H)),
        lambda x, p, rng: 1.0 * (rng.logistic() < x.H),
        (np.arange(2.0), stats.logistic.cdf([-0.2, 0.2])),
    ),
    "durations": (
        lambda y, x, p: -x.H - y * np.exp(-x.H),
        lambda x, p, rng: np.exp(x.H) * rng.exponential(),
        (stats.expon.ppf(np.arange(0.5, 4000) / 4000, scale=np.exp(0.2)), np.full(4000, 1 / 4000)),
    ),
    "idle days": (
        lambda y, x, p: np.where(y == 0, np.log(0.2), np.log(0.8) + gauss(y, 1, np.exp(x.H))),
        lambda x, p, rng: (rng.random() > 0.2) * (1 + np.exp(x.H / 2) * rng.normal()),
        (
            np.append(0, stats.norm.ppf(np.arange(0.5, 4000) / 4000, 1, np.exp(0.1))),
            np.append(0.2, np.full(4000, 0.8 / 4000)),
        ),
    ),
}


@pytest.mark.parametrize("law", LAWS)
def test_an_unseen_observation_is_integrated_over_its_own_support(law):
    density, draw, (values, weights) = LAWS[law]
    model = own.own(
        initial=lambda p, rng: p.mu,
        step=lambda x, y, p, rng: pulled(x, p) + np.tanh(y) + p.sigma * rng(),
        log_density=density,
        draw=draw,
    )
    expected = 0.2 + weights @ np.tanh(values)
    found = vp.grid_filter(model, [np.nan, 1.0], THETA, missing="skip")
    assert found.means["H"].iloc[0] == pytest.approx(expected, abs=1e-5)


def sv_density(y, h):
    return -0.5 * (np.log(2 * np.pi) + h + y**2 * np.exp(-h))


@pytest.mark.parametrize(
    ("theta", "events", "ends"),
    [
        (BASIC, {30: -20}, (-5, 8)),
        (dict(mu=-1, phi=0.9, sigma=0.05), {30: -20, 31: 12, 45: -25}, (-1.8, 4)),
        (dict(mu=0, phi=0.95, sigma=0.5), dict.fromkeys(range(10, 45), 0), (-60, 12)),
        (dict(mu=-9, phi=0.95, sigma=0.3), {}, (-11, 6)),
    ],
    ids=["a crash", "crashes at poor parameters", "a run of zeros", "the wrong units"],
)
def test_extreme_days(theta, events, ends):
    y, (mu, phi, sigma) = Y.to_numpy()[:50] / 2, theta.values()
    y[list(events)] = list(events.values())
    model = own.own(initial=lambda p, rng: p.mu, log_density=lambda y, x, p: sv_density(y, x.H))
    nodes = np.arange(*ends, sigma / 2)
    expected = plain(y, nodes, mu, lambda x, y: (mu + phi * (x - mu), sigma), sv_density)
    assert vp.grid_filter(model, y, theta).loglik == pytest.approx(expected, abs=1e-4)


def student(y, x):
    return -3 * np.log1p((y - x) ** 2 / 0.05)


HARD = {
    "noise that follows the state": (
        lambda x, y: (0.9 * x, 0.3 * np.exp(x / 3)),
        sv_density,
        Y.to_numpy()[:40],
    ),
    "a mirror image that wins late": (
        lambda x, y: (x + 0.2, 0.1),
        lambda y, x: gauss(y, x**2, 0.25),
        np.append(np.linspace(0, 2, 8), np.linspace(2.2, 3, 12)) ** 2,
    ),
    "two wells": (
        lambda x, y: (2 * np.tanh(2 * x + 1), 0.25),
        lambda y, x: gauss(y, x, 9),
        np.repeat([2.0, -2.0], [10, 90]),
    ),
    "a shift that heavy tails may ignore": (
        lambda x, y: (x, 0.1),
        student,
        np.repeat([0.0, 3.0, 0.0], [10, 18, 10]),
    ),
    "a kink": (lambda x, y: (0.9 * x, 0.3), lambda y, x: -abs(y - x), Y.to_numpy()[:8]),
}


@pytest.mark.parametrize("kind", HARD)
def test_models_unlike_the_books(kind):
    moments, density, y = HARD[kind]
    model = own.own(
        initial=lambda p, rng: 0,
        step=lambda x, y, p, rng: rng.normal(*moments(x.H, y)),
        log_density=lambda y, x, p: density(y, x.H),
    )
    nodes = np.arange(-4, 4, 0.008) if kind == "a kink" else np.arange(-5, 7, 0.04)
    expected = plain(y, nodes, 0.0, moments, density)
    assert vp.grid_filter(model, y, THETA).loglik == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "parts",
    [
        {"log_density": lambda y, x, p: np.where(abs(y - x.H) < 3, 0, -np.inf)},
        {"step": lambda x, y, p, rng: np.where(x.H > 0, -1, 1) + p.sigma * rng() * 3},
    ],
    ids=["in the density", "in the step"],
)
def test_a_jump_that_no_grid_resolves_is_not_called_exact(parts):
    likelihood = vp.grid.filter.GridLikelihood(
        model := own.own(**parts),
        vp.core.arguments.observations(model, 1.3 * Y[:40]),
        effort=0.03,
    )
    with pytest.raises(vp.FilterError, match="only approximate"):
        likelihood.loglik(THETA)


def test_a_likelihood_needs_no_memory_for_each_observation_and_node():
    model, y = vp.models.basic_sv(), np.tile(Y, 200)
    vp.grid_filter(model, Y, BASIC)
    tracemalloc.start()
    vp.grid_filter(model, y, BASIC)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * y.nbytes


def test_the_tables_are_those_of_the_call_and_survive_pickling():
    y = Y.copy()
    found = vp.grid_filter(vp.models.basic_sv(), y, BASIC, quantiles=[0.5])
    y[:], found.params["mu"] = 0, 5
    expected = vp.grid_filter(vp.models.basic_sv(), Y, BASIC, quantiles=[0.5])
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(found)).to_frame(), expected.to_frame())
    assert found.distribution.shape == (len(Y), found.nodes)
