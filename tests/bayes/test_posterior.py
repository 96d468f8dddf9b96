"""Posteriors against closed forms, quadrature and other software.

Tolerances are four Monte Carlo standard errors, as the sampler itself reports them. The comparison
with stochvol and the calibration over many series take longer, and are claims of chapter 15.
"""

import dataclasses

import lecture
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import volpomp as vp

Y = vp.datasets.sp500_returns()
PHI, STEP_SD, N = 0.7, 0.5, 24

# A regression with autoregressive errors. It is linear and Gaussian in a and b, so their
# posterior, the evidence and the forecasts all have closed forms.
REGRESSION = vp.Model(
    "regression",
    states=["X"],
    params={"a": "real", "b": "real"},
    covariates=["u"],
    initial=lambda p, normal: STEP_SD / np.sqrt(1 - PHI**2) * normal(),
    step=lambda x, y, p, normal: PHI * x.X + STEP_SD * normal(),
    log_density=lambda y, x, p: -0.5 * (np.log(2 * np.pi) + (y - p.a - p.b * p.u - x.X) ** 2),
    draw=lambda x, p, rng: p.a + p.b * p.u + x.X + rng.normal(),
)
U = np.append(1 + np.sin(np.arange(N)), 8.0)  # The last is for the forecast.
DATA = 2 - U[:N] + 1.2 * np.random.default_rng(0).normal(size=N)
DATA[[4, 5, 17]] = np.nan
GIVEN = {"covariates": {"u": U[:N]}, "missing": "skip"}
NORMALS = {"a": stats.norm(0, 3), "b": stats.norm(0, 3)}


def closed_form():
    """Means and standard deviations of a, b and the next observation, and the log evidence."""
    seen, days = np.flatnonzero(~np.isnan(DATA)), np.arange(N + 1)
    design = np.column_stack([np.ones(N + 1), U])
    joint = STEP_SD**2 / (1 - PHI**2) * PHI ** abs(days - days[:, None]) + np.eye(N + 1)
    joint += 9 * design @ design.T
    own, cross = joint[np.ix_(seen, seen)], np.vstack([9 * design[seen].T, joint[N, seen]])
    gain = cross @ np.linalg.inv(own)
    sd = np.sqrt([9, 9, joint[N, N]] - (gain * cross).sum(axis=1))
    return gain @ DATA[seen], sd, stats.multivariate_normal(cov=own).logpdf(DATA[seen])


def quick(seed=1):
    return vp.Run(seed=seed, workers=1, cache=False)


def assert_moments(post, mean, sd, their_error=0.0):
    assert post.converged and not post.warnings
    error = np.hypot(post.to_frame()["mcse"], their_error)
    assert (abs(post.draws.mean() - mean) < 4 * error).all()
    if sd is not None:  # 1 / sqrt(ess) allows a kurtosis of 5.
        assert (abs(post.draws.std() / sd - 1) < 4 / np.sqrt(post.ess)).all()


@pytest.mark.parametrize(
    ("options", "particles"),
    [({}, 0), ({"particles": 8}, 8), ({"method": "pmmh", "particles": 8}, 8)],
    ids=["grid", "noisy importance", "noisy chain"],
)
def test_every_route_finds_the_closed_form(options, particles):
    post = vp.posterior(REGRESSION, DATA, NORMALS, ess=200, run=quick(), **GIVEN, **options)
    mean, sd, evidence = closed_form()
    assert post.particles == particles and (post.noise > 0.5) == bool(particles)
    assert post.ess.min() >= 200
    assert_moments(post, mean[:2], sd[:2])
    assert abs(post.log_evidence - evidence) < 4 * post.log_evidence_se < 0.4


def test_a_function_need_not_be_normalised_or_vectorised():
    def prior(p):
        return 77 - (p["a"] ** 2 + p.b**2) / 18 if abs(p["a"]) < 99 else -np.inf

    post = vp.posterior(REGRESSION, DATA, prior, ess=300, run=quick(), **GIVEN)
    mean, sd, evidence = closed_form()
    assert_moments(post, mean[:2], sd[:2])
    assert abs(post.log_evidence - evidence) < 4 * post.log_evidence_se


def test_the_forecast_carries_the_parameters_uncertainty():
    post = vp.posterior(REGRESSION, DATA, NORMALS, ess=500, run=quick(), **GIVEN)
    mean, sd, _ = closed_form()
    risk = post.forecast(1, covariates={"u": U[N:]}, draws=500).daily.loc[1]
    assert sd[2] > 2  # With known parameters it would be 1.2.
    assert risk["volatility"] == pytest.approx(sd[2], rel=4 / 1000**0.5)
    assert risk["VaR 5%"] == pytest.approx(1.645 * sd[2] - mean[2], abs=8 * sd[2] / 500**0.5)
    with pytest.raises(ValueError, match="future values of u"):
        post.forecast(1)


def test_the_claimed_errors_match_the_spread_between_seeds():
    mean, _, evidence = closed_form()
    scores = []
    for seed in range(16):
        post = vp.posterior(REGRESSION, DATA, NORMALS, ess=110, run=quick(seed), **GIVEN)
        assert post.converged  # In so small a sample R-hat may fail by chance; it must go on.
        errors = (post.draws.mean() - mean[:2]) / post.to_frame()["mcse"]
        scores.append([*errors, (post.log_evidence - evidence) / post.log_evidence_se])
    low, high = stats.chi2(16).interval(0.999)
    assert all(low < total < high for total in np.square(scores).sum(axis=0))


def test_both_of_two_far_modes_are_found():
    model = dataclasses.replace(
        REGRESSION,
        log_density=lambda y, x, p: -0.5 * (y - p.a**2 - p.b * p.u - x.X) ** 2,
        draw=lambda x, p, rng: p.a**2 + p.b * p.u + x.X + rng.normal(),
    )
    post = vp.posterior(model, DATA + 14, NORMALS, ess=400, run=quick(), **GIVEN)
    assert post.converged and post.draws["a"].abs().min() > 3
    assert (post.draws["a"] > 0).mean() == pytest.approx(0.5, abs=4 * 0.5 / 400**0.5)


def test_a_short_series_agrees_with_quadrature():
    y, phi = Y["2007-02":][:25].to_numpy(), 0.9
    x, spacing = np.linspace(-8, 8, 161, retstep=True)
    mus, sigmas = np.linspace(-4, 3, 29), 0.1 + (np.arange(30) + 0.5) * 0.9 / 30
    fits = stats.norm.pdf((y - y.mean())[:, None], scale=np.exp(x / 2))
    weights, last = np.empty((29, 30)), np.empty((29, 30, len(x)))
    for (i, j), _ in np.ndenumerate(weights):
        mu, sigma = mus[i], sigmas[j]
        move = np.exp(-0.5 * ((x[:, None] - mu - phi * (x - mu)) / sigma) ** 2)
        mass = spacing * stats.norm.pdf(x, mu, sigma / np.sqrt(1 - phi**2))
        for fit in fits:
            mass = fit * (move @ mass) * spacing / (sigma * np.sqrt(2 * np.pi))
        last[i, j] = mass * stats.norm.pdf(mu) * 0.25 / 30
        weights[i, j] = last[i, j].sum()
    evidence, points = weights.sum(), np.stack(np.meshgrid(mus, sigmas, indexing="ij"), axis=-1)
    mean = np.einsum("ij,ijk", weights, points) / evidence
    sd = np.sqrt(np.einsum("ij,ijk", weights, (points - mean) ** 2) / evidence)

    prior = {"mu": stats.norm(0, 1), "sigma": (0.1, 1)}
    post = vp.posterior("basic-sv", y, prior, fixed={"phi": phi}, ess=1000, run=quick())
    assert_moments(post, mean, sd)
    assert abs(post.log_evidence - np.log(evidence)) < 4 * post.log_evidence_se

    below = last.sum(axis=(0, 1)).cumsum() / evidence
    band = np.exp(np.interp([0.025, 0.5, 0.975], below, x + spacing / 2) / 2)
    found = post.volatility(draws=400).iloc[-1]
    np.testing.assert_allclose(found[["low", "smoothed", "high"]], band, rtol=0.04)


def test_the_published_pound_dollar_means():
    """Kim, Shephard and Chib (1998). Their own error is taken as that of 1,000 draws."""

    def prior(p):
        shocks = stats.invgamma.logpdf(p.sigma**2, 2.5, scale=0.025) + np.log(p.sigma)
        return stats.beta.logpdf((p.phi + 1) / 2, 20, 1.5) + shocks - p.mu**2 / 20

    y = lecture.shared_table("pound-dollar.csv")["return_pct"].to_numpy()
    post = vp.posterior("basic-sv", y, prior, ess=500, run=quick())
    draws = post.draws.assign(mu=np.exp(post.draws["mu"] / 2))
    error = draws.std() * np.sqrt(1 / post.ess + 1 / 1000)
    assert post.converged and (abs(draws.mean() - [0.6473, 0.97779, 0.15850]) < 4 * error).all()


def test_default_priors_follow_the_units():
    y = Y[:30]
    percent, decimal = (vp.posterior("jumps", y / c, ess=150, run=quick()) for c in (1, 100))
    mean = pd.Series(percent.model.guide.rescaled(percent.draws.mean(), 0.01))
    assert_moments(decimal, mean, None, decimal.to_frame()["mcse"])
    gain = decimal.log_evidence - percent.log_evidence
    assert abs(gain - len(y) * np.log(100)) < 6 * percent.log_evidence_se


def test_particles_are_added_until_the_noise_is_near_one():
    sharp = dataclasses.replace(
        REGRESSION,
        step=lambda x, y, p, rng: PHI * x.X + 8 * (rng.uniform() - 0.5),  # No grid can do this.
        log_density=lambda y, x, p: -0.5 * ((y - p.a - p.b * p.u - x.X) / 0.1) ** 2,
    )
    post = vp.posterior(sharp, DATA, {"a": (0, 4), "b": -1}, ess=150, run=quick(), **GIVEN)
    theta = {"a": post.draws["a"].mean(), "b": -1}
    runs = [vp.pfilter(sharp, DATA, theta, post.particles, s, **GIVEN).loglik for s in range(40)]
    assert post.converged and post.particles > 128 and 0.35 < np.std(runs) < 1.3


def test_where_the_grid_gives_up_particles_take_over(monkeypatch):
    from volpomp.grid.filter import GridLikelihood

    exact = GridLikelihood.logliks

    def patchy(self, thetas):
        return np.where([theta["a"] > 2 for theta in thetas], -np.inf, exact(self, thetas))

    monkeypatch.setattr(GridLikelihood, "logliks", patchy)
    mean, sd, _ = closed_form()
    post = vp.posterior(REGRESSION, DATA, NORMALS, ess=200, run=quick(), **GIVEN)
    assert_moments(post, mean[:2], sd[:2])


@pytest.mark.parametrize("method", ["importance", "pmmh"])
def test_a_hopeless_sample_says_so(method):
    prior, options = {"mu": (-1, 1), "phi": 0.98, "sigma": 0.3}, {"particles": 2, "ess": 50}
    with pytest.warns(vp.FilterWarning) as caught:
        post = vp.posterior(
            "basic-sv", Y["2008-07":"2008-12"], prior, method=method, run=quick(), **options
        )
    assert not post.converged and "NOT CONVERGED" in post.summary()
    assert "more particles" in post.warnings[0] == str(caught[0].message)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"mu": (-np.inf, np.inf)}, "bounds for mu .* improper"),
        ({"mu": stats.norm(0, np.inf)}, "prior for mu.* is improper"),
        ({"sigma": stats.gamma(0.001, scale=1000)}, "prior for sigma is as good as improper"),
        ({"sigma": stats.norm(0, 1)}, "prior for sigma covers"),
        ({"phi": (1.1, 2)}, "prior for phi covers"),
        ({"phi": 1.5}, "phi must be in"),
        ({"phi": stats.beta(-1, 1)}, "prior for phi has invalid"),
        ({"phi": stats.poisson(1)}, "prior for phi must be"),
        ({"rho": (0, 1)}, "unknown parameter rho"),
        ({"mu": (-3000, -2000)}, "prior for mu, phi, sigma is impossible for these data"),
        (lambda p: 0.0, "prior for mu, sigma is improper"),
        (lambda p: -(p.mu**2) - np.log(p.sigma), "prior for sigma is improper"),
        (lambda p: -(p.mu**2) - p.sigma - np.log(1 - p.phi), "prior for phi is improper"),
        (lambda p: -np.log1p(abs(p.mu)) - p.sigma, "prior for mu is improper"),
        (lambda p: -((p.mu - p.sigma) ** 2), "prior for mu, sigma is improper:"),
        (lambda p: -abs(p.mu + 3 * np.log(p.sigma)), "prior for mu, sigma is improper:"),
        (lambda p: special.xlogy(1, p.phi > 1), "prior is impossible"),
        (lambda p: p["rho"], "KeyError: 'rho'"),
    ],
)
def test_a_bad_prior_is_refused_by_name(prior, message):
    with pytest.raises(ValueError, match=message):
        vp.posterior("basic-sv", Y[:20], prior, run=quick())


def test_a_density_that_is_nan_for_some_particles_is_reported():
    broken = dataclasses.replace(
        REGRESSION, log_density=lambda y, x, p: np.log(x.X + 1.5) - (y - p.a - x.X) ** 2 / 8
    )
    prior = {"a": (-3, 3), "b": 0}
    with pytest.warns(vp.FilterWarning, match="NaN density"):
        vp.posterior(broken, DATA, prior, ess=110, particles=64, run=quick(), **GIVEN)


def test_a_readers_model_has_no_default():
    with pytest.raises(ValueError, match="missing prior for b"):
        vp.posterior(REGRESSION, DATA, {"a": (0, 1)}, **GIVEN)


def test_the_result_displays_plots_and_converts():
    model = dataclasses.replace(REGRESSION, name="<b>mine</b>")
    post = vp.posterior(model, DATA, NORMALS, ess=150, run=quick(), **GIVEN)
    assert "<b>" in repr(post) and "<b>" not in post._repr_html_()
    assert [ax.get_xlabel() for ax in post.plot().axes] == ["a", "b"]
    chains = post.to_arviz().posterior["b"]
    assert chains.sizes["chain"] == 4 and np.array_equal(np.ravel(chains), post.draws["b"])


@pytest.mark.parametrize("options", [{}, {"method": "pmmh"}], ids=["importance", "pmmh"])
def test_workers_and_interruptions_change_nothing(options, tmp_path):
    prior = NORMALS | {"b": -1}

    def sample(**where):
        run = vp.Run(seed=3, **where)
        return vp.posterior(REGRESSION, DATA, prior, ess=110, run=run, **GIVEN, **options).draws

    first = sample(workers=2, cache=tmp_path)
    # As after an interruption, only some batches are there.
    (whole,) = tmp_path.glob("whole-posterior/*")
    whole.unlink()
    batches = sorted(tmp_path.glob("*/*.npz"), key=lambda path: path.stat().st_mtime_ns)
    kept = {path: path.stat().st_mtime_ns for path in batches[:-3]}
    for path in batches[-3:]:
        path.unlink()
    assert sample(workers=1, cache=tmp_path).equals(first)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert set(tmp_path.glob("*/*.npz")) == {whole, *batches}

    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.Client(**local) as client:
        assert sample(scheduler=client, cache=False).equals(first)


def test_priors_that_differ_only_in_shape_do_not_share_a_saved_result(tmp_path):
    def mean(counts):
        prior = {"a": stats.rv_histogram((counts, [0.0, 2.0, 4.0]))(), "b": -1}
        run = vp.Run(cache=tmp_path)
        return vp.posterior(REGRESSION, DATA, prior, ess=120, run=run, **GIVEN).draws["a"].mean()

    assert mean([99, 1]) < 2 < mean([1, 99])
