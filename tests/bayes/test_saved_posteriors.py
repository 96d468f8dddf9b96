"""A saved posterior comes back whole, whatever its prior, and a bad file is refused."""

import json
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import volpomp as vp

pytestmark = pytest.mark.filterwarnings("ignore::volpomp.FilterWarning")  # The samples are small.
Y = vp.datasets.sp500_returns("2011", "2011", demean=False)[-40:]
HELD = {"mu": 0.5, "sigma": 0.3}


class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x

    def _cdf(self, x):
        return x**2

    def _ppf(self, q):
        return np.sqrt(q)


def sample(prior=None, model="basic-sv", fixed=HELD, **options):
    # Nothing is cached, so the loaded posterior has to compute its own answers.
    run = vp.Run(1, seed=7, cache=False)
    return vp.posterior(model, Y, prior, fixed=fixed, ess=40, run=run, **options)


def drawn(post):
    axes = (figure := post.plot()).axes
    plt.close(figure)
    lines = [line.get_xydata().tolist() for ax in axes for line in ax.lines]
    return lines, [ax.patches[0].get_data().values.tolist() for ax in axes]


@pytest.mark.parametrize(
    ("options", "curves"),
    [
        ({"fixed": {"mu": 0.5}}, 2),
        ({"prior": {"phi": Ramp(a=0, b=1, name="ramp")()}, "method": "pmmh"}, 1),
        ({"prior": lambda p: 4 * np.log(p["phi"])}, 0),
    ],
)
def test_a_loaded_posterior_answers_as_the_saved_one_did(options, curves, tmp_path):
    (post := sample(**options)).save(path := tmp_path / "post")
    vp.load(path).save(path)
    loaded = vp.load(path)
    assert loaded.summary() == post.summary()
    assert loaded.to_frame().equals(post.to_frame())
    assert loaded.to_arviz()["posterior"].equals(post.to_arviz()["posterior"])
    assert drawn(loaded) == drawn(post)
    assert len(drawn(loaded)[0]) == curves
    assert loaded.volatility(2).equals(post.volatility(2))
    first, second = (each.forecast(2, paths=2000, draws=2) for each in (post, loaded))
    assert first.cumulative.equals(second.cumulative)
    assert first.origin == second.origin


def test_a_readers_model_is_asked_for_and_checked(tmp_path):
    model = replace(vp.models.basic_sv(), name="mine")
    (post := sample(model=model)).save(path := tmp_path / "post")
    assert vp.load(path, model).summary() == post.summary()
    with pytest.raises(ValueError, match="a posterior of your own model 'mine'"):
        vp.load(path)
    with pytest.raises(ValueError, match="is not the model"):
        vp.load(path, vp.models.fixed_leverage())


def test_damaged_and_newer_files_are_refused(tmp_path):
    sample().save(path := tmp_path / "post.npz")
    whole, entries = path.read_bytes(), dict(np.load(path, allow_pickle=False))
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ValueError, match="damaged"):
        vp.load(path)
    about = json.loads(entries["about"].item())
    for change, message in [
        ({"about": json.dumps(about | {"format": 2})}, "newer volpomp, in format 2"),
        ({"about": json.dumps(about | {"priors": {"rho": ""}})}, "damaged"),
        ({"chains": entries["chains"][0]}, "damaged"),
        ({"ess": np.ones(3)}, "damaged"),
    ]:
        np.savez(path, **entries | change)
        with pytest.raises(ValueError, match=message):
            vp.load(path)
