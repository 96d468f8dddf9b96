"""The two-asset sampler and its filters, against methods that share no mathematics with them."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import volpomp as vp
from volpomp.bayes import diagnostics
from volpomp.bayes.pair import factor, filters
from volpomp.bayes.pair.chain import PairSampler
from volpomp.bayes.pair.target import PairDensity, Variant
from volpomp.compiler import arrays

THETA = dict(alpha_x=0.0, alpha_y=0.5, alpha_rho=1.0, theta_x=0.9, theta_y=0.8, theta_rho=0.9)
THETA |= dict(tau_x=0.25, tau_y=0.2, tau_rho=0.15, rho_x=-0.6, rho_y=0.3)
SHOCKS = dict(kappa_x=0.3, kappa_y=0.2, rho_kappa=0.6)
FULL = Variant(extremes=True, drift=(0.3, -0.2), wild=0.05, shocks=True)
CLOSES = Variant(extremes=False, drift=(0.0, 0.0), wild=0.0, shocks=False)


def simulated(variant, days):
    theta = THETA | SHOCKS if variant.shocks else THETA
    return vp.simulate(variant.model(), theta, days, 1).y, theta


def sample(y, prior, variant, **options):
    options = {"chains": 2, "sweeps": 600, "warn": False} | options
    return vp.pair_posterior(y, prior, **vars(variant), run=vp.Run(workers=1), **options)


def errors(post, values):
    """The mean of a function of the draws, and its Monte Carlo standard error."""
    chains = np.array([chain for _, chain in values.groupby("chain")])
    return values.mean(), values.std() / np.sqrt(diagnostics.diagnose(chains, values.columns).ess)


def precise(estimate, se):
    """Double the effort until the error is below ``se``, which some simulated data make hard."""
    for effort in (1, 2, 4, 8, 16, 32):
        if (found := estimate(effort)).se < se:
            return found
    pytest.fail(f"the standard error is still {found.se}")


@pytest.mark.parametrize("variant", [FULL, CLOSES])
def test_the_daily_density_is_the_models(variant):
    y = simulated(variant, 30)[0].to_numpy()
    states = np.random.default_rng(2).normal(0, [[1], [1], [3]], (3, 30))
    padded = np.vstack([states, np.zeros((2 * variant.shocks, 30))])
    expected = arrays.log_density(variant.model(), y.T, padded, {})
    np.testing.assert_allclose(PairDensity(y, variant)(states), expected, rtol=1e-4, atol=1e-4)


def test_the_stand_in_is_one_gaussian_law():
    """Bayes' rule holds at any path, if the marginal and the map from noise are both right."""
    rng, point = np.random.default_rng(3), np.array([0.3, 0.9, 0.2, -0.5, 0.25, 0.6])
    slope, centre, close, other = rng.normal(size=(4, 40))
    days = factor.GaussianApproximation(slope, rng.uniform(0, 9, 40), centre, close, other)
    noise, path, back = rng.normal(size=(2, 40)), np.zeros((2, 40)), np.zeros((2, 40))
    jacobian = factor.transform_path(point, days, np.zeros(40, bool), path, noise, False)
    factor.transform_path(point, days, np.zeros(40, bool), path, back, True)
    np.testing.assert_allclose(back, noise)

    (h, e), v = path, path.sum(axis=0)
    means = 0.3 + 0.9 * (h - 0.3) - 0.1 * close * (1 + centre - v)
    joint = stats.norm.logpdf(h[0], 0.3, 0.2 / np.sqrt(0.19))
    joint += stats.norm.logpdf(h[1:], means[:-1], 0.2 * np.sqrt(0.75)).sum()
    joint += (stats.norm.logpdf(e, 0.15 * other, 0.2) + (slope - days.curvature * v / 2) * v).sum()
    expected = joint - stats.norm.logpdf(noise).sum() + jacobian
    assert factor.marginal_logliks(point[:, None], days)[0] == pytest.approx(expected)


@pytest.mark.parametrize("variant", [FULL, CLOSES])
def test_guided_and_blind_filters_agree_with_the_models_own(variant):
    y, theta = simulated(variant, 25)
    target, rng = PairDensity(y.to_numpy(), variant), np.random.default_rng(4)
    points = {name: np.full(100, value) for name, value in theta.items()}
    chain = PairSampler(target, theta, {}, rng)
    chain.warm_up(50)
    guided = vp.logmeanexp(filters.logliks(target, points, chain.quadratic, 32, rng))
    expected = precise(
        lambda n: vp.logmeanexp(
            vp.pfilter(variant.model(), y, theta, 2000 * n, seed).loglik for seed in range(16)
        ),
        0.12,
    )
    assert abs(guided.estimate - expected.estimate) < 4 * np.hypot(guided.se, expected.se) < 0.6

    plain = [vp.pfilter(variant.model(), y, theta, 2000, s, quantiles=[0.5]) for s in range(16)]
    points = {name: values[:16] for name, values in points.items()}
    medians = [np.median(s, axis=0) for s, _ in filters.filtered(target, points, 2000, rng)]
    theirs = np.array([result.quantiles.to_numpy()[:, :3] for result in plain])
    # Both average 16 filters of the same size, so their errors are alike. A few days dominate the
    # mean square; even with only five degrees of freedom it is 4 times its mean once in 800 runs.
    expected_square = 2 * theirs.var(0, ddof=1).mean() / 16
    assert np.mean((medians - theirs.mean(axis=0)) ** 2) < 4 * expected_square


def test_posterior_and_evidence_match_quadrature_on_the_grid():
    """Without correlation the assets separate, and one volatility has an exact likelihood."""
    theta = THETA | dict(alpha_rho=0.0, tau_rho=1e-6)
    y = vp.simulate(CLOSES.model(), theta, 300, 5).y

    def exact(of, **changes):
        alpha, persistence, tau, rho = (
            (theta | changes)[f"{role}_{of}"] for role in factor.ROLES[:4]
        )
        own = dict(mu_h=2 * alpha, phi=persistence, sigma_eta=2 * tau / np.sqrt(1 - persistence**2))
        return vp.grid_filter(
            vp.models.one_factor("normal"), y[f"close_{of}"], own | {"rho": rho}
        ).loglik

    nodes, weights = np.polynomial.legendre.leggauss(9)
    grid = pd.DataFrame(
        [(0.25 + 0.1 * a, -0.55 + 0.3 * b) for a in nodes for b in nodes],
        columns=["tau_x", "rho_x"],
    )
    logs = [exact("x", **point) for point in grid.to_dict("records")]
    logs += np.log(np.outer(weights, weights).ravel() / 4) + exact("y")

    post = sample(y, theta | dict(tau_x=(0.15, 0.35), rho_x=(-0.85, -0.25)), CLOSES)
    centre = special.softmax(logs) @ grid
    for moment in (1, 2):
        mean, se = errors(post, (post.draws - centre) ** moment)
        assert (abs(mean - special.softmax(logs) @ (grid - centre) ** moment) < 4 * se).all()
    evidence = precise(lambda n: post.log_evidence(4000 * n, 1), 0.125)
    assert abs(evidence.estimate - special.logsumexp(logs)) < 4 * evidence.se


def test_all_fourteen_parameters_match_a_filter_that_carries_them():
    """On a few days, particles that keep a draw of the prior are an exact method."""
    y, model, size = simulated(FULL, 8)[0], FULL.model(), 8000
    prior = dict.fromkeys(["kappa_x", "kappa_y", "tau_x", "tau_y"], stats.lognorm(1, scale=0.15))
    post = sample(y, prior, FULL)
    means, logliks, rng = [], [], np.random.default_rng(6)
    while len(logliks) < 10 or (vp.logmeanexp(logliks).se > 0.17 and len(logliks) < 200):
        p = {name: law.rvs(size, random_state=rng) for name, law in post.prior.items()}
        x, loglik = arrays.initial(model, p, rng, size), 0
        for n, bar in enumerate(y.to_numpy()):
            x = arrays.step(model, x, y.to_numpy()[n - 1], p, rng) if n else x
            logs = arrays.log_density(model, bar, x, p)
            loglik += special.logsumexp(logs) - np.log(size)
            parents = rng.choice(size, size, p=special.softmax(logs))
            x, p = x[:, parents], {name: values[parents] for name, values in p.items()}
        means.append(pd.DataFrame(p).mean())
        logliks.append(loglik)
    means, (mean, se) = pd.DataFrame(means), errors(post, post.draws)
    # Fourteen comparisons, with errors that are themselves estimated from ten or more runs.
    assert (abs(mean - means.mean()) < 4.5 * np.hypot(se, means.sem())).all()
    shift = abs(mean - pd.Series({name: law.mean() for name, law in post.prior.items()}))
    assert (shift > 9 * np.hypot(se, means.sem())).any()  # The data matter.
    ours, theirs = precise(lambda n: post.log_evidence(8000 * n, 1), 0.17), vp.logmeanexp(logliks)
    assert abs(ours.estimate - theirs.estimate) < 4 * np.hypot(ours.se, theirs.se) < 1


def test_units_do_not_matter():
    y = simulated(FULL, 60)[0]
    plain = Variant(True, (0, 0), 0.01, False)
    percent, raw = (sample(y * unit, None, plain, sweeps=20) for unit in (1, 1e-4))
    gaps = (raw.draws - percent.draws).mean()
    assert gaps["alpha_x"] == pytest.approx(np.log(1e-4), abs=0.01)
    assert gaps["tau_x"] == pytest.approx(0, abs=0.01)


def test_short_chains_warn_and_have_not_converged():
    with pytest.warns(vp.FilterWarning, match="effective sample size is under 100"):
        post = sample(simulated(CLOSES, 40)[0], None, CLOSES, sweeps=10, warn=True)
    assert not post.converged and post.to_arviz()["posterior"]["tau_x"].shape == (2, 10)


@pytest.mark.parametrize(
    "spoil, prior, message",
    [
        (lambda y: y[:3], None, "at least 5 days"),
        (lambda y: y.assign(high_y=y.high_y.mask(y.index == 7, -1)), None, "bar of y at 7"),
        (lambda y: y.assign(low_x=y.low_x.mask(y.index == 7)), None, "observation 7 is missing"),
        (lambda y: y.assign(close_x=0.0), None, "asset x has the same close"),
        (lambda y: y, {"theta_x": stats.norm()}, "prior for theta_x"),
        (lambda y: y, {"sigma": 1}, "sigma"),
    ],
)
def test_bad_input_is_named(spoil, prior, message):
    with pytest.raises(ValueError, match=message):
        sample(spoil(simulated(FULL, 10)[0]), prior, FULL)
