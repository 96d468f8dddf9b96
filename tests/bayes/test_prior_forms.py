"""SciPy's random variables, and arrays of bounds, as priors."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import volpomp as vp
from volpomp.bayes.prior import joint_prior
from volpomp.filters import priors
from volpomp.runs.keys import digest

Y, MODEL = vp.datasets.sp500_returns("2011", "2011")[-40:], vp.models.basic_sv()
HELD = {"phi": 0.9, "sigma": 0.3}
Beta = stats.make_distribution(stats.beta)


def prior_of(prior):
    return joint_prior(MODEL, {"mu": prior}, HELD, Y.to_numpy())


def power_law(k):
    """Distributions that differ, though they print alike."""

    class Power:
        __make_distribution_version__ = "1.16.0"
        parameters, support = {"end": (0, np.inf)}, (0, "end")

        def pdf(self, x, end):
            return k * x ** (k - 1) / end**k

        def cdf(self, x, end):
            return (x / end) ** k

    return stats.make_distribution(Power())(end=1)


@pytest.mark.parametrize(
    ("new", "frozen"),
    [
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
        (stats.Uniform(a=-1, b=2), stats.uniform(-1, 3)),
        (stats.truncate(stats.Normal(), lb=-1), stats.truncnorm(-1, np.inf)),
        (2 * Beta(a=5, b=2) - 1, stats.beta(5, 2, -1, 2)),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
        (stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=2)]), stats.uniform(0, 2)),
        (power_law(3), stats.beta(3, 1)),
        (np.array([-1, 2]), stats.uniform(-1, 3)),
        (pd.Series({0.05: -1.0, 0.95: 2.0}), stats.uniform(-1, 3)),
    ],
)
def test_each_form_is_the_same_prior_as_its_frozen_twin(new, frozen):
    ours, theirs, points = prior_of(new), prior_of(frozen), np.linspace(-3, 3, 8)[:, None]
    assert ours.supports == theirs.supports
    assert ours.log_density(points) == pytest.approx(theirs.log_density(points))
    first, again = (ours.draw(np.random.default_rng(1), 2000) for _ in range(2))
    assert np.array_equal(first, again)
    assert stats.kstest(ours.natural(first)[:, 0], frozen.cdf).pvalue > 1e-6
    assert "\n" not in ours.describe()["mu"]


@pytest.mark.parametrize("change", [lambda x: x, stats.exp, lambda x: stats.Mixture([x, x + 1])])
def test_a_prior_reaches_a_worker_unchanged(change):
    law, x = change(stats.Normal(mu=1, sigma=2)), np.array([0.5, 3])
    sent = pickle.loads(pytest.importorskip("cloudpickle").dumps(priors.adapted(law)))
    assert np.array_equal(sent.logpdf(x), law.logpdf(x))


def test_cache_keys_tell_priors_apart():
    def keys():
        normal = stats.Normal()
        laws = [normal, normal + 1e-9, 2 * normal, stats.Normal(mu=0, sigma=1 + 1e-9)]
        laws += [stats.truncate(normal, lb=-30), stats.truncate(normal, lb=-31)]
        return [digest(priors.adapted(law)) for law in (*laws, power_law(2), power_law(3))]

    assert len(set(found := keys())) == len(found)
    assert keys() == found


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (stats.Normal(), "but phi must be in"),
        (stats.Binomial(n=1, p=0.5), "continuous distribution"),
        (stats.Uniform, "continuous distribution"),
        (stats.Uniform(a=0.9, b=0.1), "invalid arguments"),
        (stats.Uniform(a=[0.1, 0.2], b=0.9), "invalid arguments"),
        (np.array([0.9, 0.1]), "finite and rising"),
        (np.array([0.1, 0.5, 0.9]), r"\(low, high\)"),
    ],
)
def test_a_prior_that_is_no_single_density_on_the_range_is_refused(prior, message):
    with pytest.raises(ValueError, match=f"phi.*{message}"):
        priors.split(MODEL, {"mu": 0, "phi": prior, "sigma": 0.3})


def test_a_posterior_takes_a_random_variable_and_saves_it(tmp_path):
    new, old = (
        vp.posterior(MODEL, Y, {"mu": law}, fixed=HELD, ess=300)
        for law in (stats.Normal(mu=2, sigma=0.3), stats.norm(2, 0.3))
    )
    rows = pd.concat([new.to_frame(), old.to_frame()])
    assert np.ptp(rows["mean"]) < 5 * np.hypot(*rows["mcse"])
    new.save(tmp_path / "post")
    assert vp.load(tmp_path / "post").table()["prior"].item() == "Normal(mu=2.0, sigma=0.3)"


def test_liu_west_takes_the_same_forms():
    prior = {"mu": stats.Uniform(a=2, b=3), "phi": np.array([0.5, 0.6]), "sigma": 0.3}
    found = vp.liu_west(MODEL, Y[:1], prior, seed=1, quantiles=[0.5]).trace.iloc[0]
    assert 2 < found["mu", 0.5] < 3
    assert 0.5 < found["phi", 0.5] < 0.6


def test_the_sampler_of_two_assets_takes_the_same_forms():
    x, y = (vp.datasets.stock_bars(name, "2012-12") for name in ("IBM", "MSFT"))
    bars = x.add_suffix("_x").join(y.add_suffix("_y"))
    options = {"extremes": False, "chains": 2, "sweeps": 10, "warn": False}
    first, second = list(vp.pair_posterior(bars, **options).draws)[:2]
    prior = {first: stats.Uniform(a=0.11, b=0.12), second: np.array([0.13, 0.14])}
    draws = vp.pair_posterior(bars, prior=prior, **options).draws
    assert draws[first].between(0.11, 0.12).all()
    assert draws[second].between(0.13, 0.14).all()


def test_arviz_summarises_a_posterior():
    import arviz_stats

    post = vp.posterior(MODEL, Y, {"mu": stats.norm(2, 0.3)}, fixed=HELD, ess=300)
    table = arviz_stats.summary(post.to_arviz(), round_to="none")
    assert table.loc["mu", "mean"] == pytest.approx(post.draws["mu"].mean())
