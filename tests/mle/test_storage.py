"""A saved fit comes back whole, and a bad file is refused."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from own_models import START, plain_sv, regression

import volpomp as vp
from volpomp.runs.keys import digest

Y = vp.datasets.sp500_returns("2008", "2008", demean=False)


@pytest.fixture(scope="module")
def fit():
    return vp.fit("basic-sv", Y, level=1)


def again(fit, folder, model=None):
    fit.save(folder / "fit")
    return vp.load(folder / "fit", model)


@pytest.mark.parametrize("model", ["gjr-t", vp.models.one_factor("t"), vp.models.fixed_leverage(2)])
def test_a_loaded_fit_answers_as_the_saved_one_did(model, tmp_path):
    fit = vp.fit(model, Y[:-5], level=1)
    loaded = again(fit, tmp_path)
    assert loaded.summary() == fit.summary()
    assert loaded.to_frame().equals(fit.to_frame())
    assert loaded.volatility().equals(fit.volatility())
    assert loaded.forecast(2, paths=1000).daily.equals(fit.forecast(2, paths=1000).daily)
    assert loaded.update(Y[-5:]).loglik == fit.update(Y[-5:]).loglik


@pytest.mark.parametrize(
    "index",
    [
        Y.index.tz_localize("America/New_York"),
        Y.index.to_period("D"),
        pd.Index(Y.index.date),
        pd.Index(Y.index.strftime("%d %b %Y")),
        pd.RangeIndex(7, 7 + len(Y)),
    ],
)
def test_the_labels_come_back(index, fit, tmp_path):
    y = Y.set_axis(index)
    assert list(again(vp.fit("basic-sv", y, fixed=fit.params), tmp_path).y.items()) == list(
        y.items()
    )


def test_a_readers_model_is_asked_for_and_checked(tmp_path):
    fit = vp.fit(plain_sv(), Y, start=START, level=1)
    assert again(fit, tmp_path, plain_sv()).volatility().equals(fit.volatility())
    with pytest.raises(ValueError, match="give that model too"):
        vp.load(tmp_path / "fit")
    for other in (plain_sv(stretch=1.001), plain_sv(noise=1.001), vp.models.basic_sv()):
        with pytest.raises(ValueError, match="is not the model"):
            vp.load(tmp_path / "fit", other)


@pytest.mark.parametrize("name", vp.models.NAMED)
def test_every_named_model_opens_without_being_given(name, fit, tmp_path):
    model = vp.models.NAMED[name]()
    params = {n: sum(ends) / 2 for n, ends in vp.models.starting_box(model, Y).items()}
    loaded = again(replace(fit, model=model, params=params), tmp_path)
    assert digest([loaded.model, loaded.model.guide]) == digest([model, model.guide])


STOCK = vp.models.basic_sv()


@pytest.mark.parametrize(
    "change",
    [
        {"guide": None},
        {"guide": replace(STOCK.guide, log_variance=lambda x, p: x.X + 1)},
        {"guide": replace(STOCK.guide, name="mine", demean=False)},
        {"cdf": lambda y, x, p: 0.5 + 0 * x.X},
    ],
)
def test_a_built_in_model_with_a_part_replaced_is_asked_for(change, fit, tmp_path):
    fit = vp.fit(model := replace(STOCK, **change), Y, fixed=fit.params)
    assert again(fit, tmp_path, model).volatility().equals(fit.volatility())
    with pytest.raises(ValueError, match="give that model too"):
        vp.load(tmp_path / "fit")


@pytest.mark.parametrize("guide", [None, replace(STOCK.guide, log_variance=lambda x, p: x.X + 1)])
def test_a_model_whose_guide_gives_another_volatility_is_refused(guide, fit, tmp_path):
    with pytest.raises(ValueError, match="its guide differs"):
        again(replace(fit, model=replace(STOCK, guide=guide)), tmp_path, STOCK)


def test_covariates_and_gaps_come_back(tmp_path):
    theta, given = dict(slope=1, phi=0.5, sigma=1), dict(covariates=Y.abs(), missing="skip")
    fit = vp.fit(regression(), Y.mask(Y > 2), fixed=theta, **given)
    loaded = again(fit, tmp_path, regression())
    first, second = (each.update([1.0], covariates=[2.0]).loglik for each in (fit, loaded))
    assert first == second


def test_damaged_foreign_and_newer_files_are_refused(fit, tmp_path):
    fit.save(path := tmp_path / "fit.npz")
    whole, entries = path.read_bytes(), dict(np.load(path, allow_pickle=False))
    flipped = whole[:1500] + bytes([whole[1500] ^ 1]) + whole[1501:]
    for content in (b"", b"Date,Close\n", whole[: len(whole) // 2], flipped):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            vp.load(path)
    about = json.loads(entries["about"].item())
    for change, message in [
        ({"about": json.dumps(about | {"format": 2})}, "newer volpomp, in format 2"),
        ({"about": json.dumps(about | {"params": None})}, "damaged"),
        ({"y": entries["y"][1:]}, "damaged"),
        ({"y": np.array([object()])}, "damaged"),
    ]:
        np.savez(path, **entries | change)
        with pytest.raises(ValueError, match=message):
            vp.load(path)


def test_a_failed_save_keeps_the_old_file(fit, tmp_path, monkeypatch):
    def fill_the_disk(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    fit.save(path := tmp_path / "fit.npz")
    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(OSError, match=r"No space.*fit\.npz"):
        fit.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert vp.load(path).params == fit.params
