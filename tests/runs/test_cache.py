"""What is kept, what is recomputed, and what a damaged or unwritable cache does."""

import errno
import importlib
import os
from dataclasses import replace

import numpy as np
import pytest
from lecture import BASIC, BOX, START

import volpomp as vp
from volpomp.runs import keys
from volpomp.runs.cache import Cache

Y = vp.datasets.sp500_returns()[:40]
SV = vp.models.basic_sv()


def stamp(seed, scale=1):
    """Differs at every call, so equal results can only have come from the cache."""
    return {"seed": seed, "token": os.urandom(8).hex(), "values": np.arange(3.0) * scale}


def tokens(run, count=3, **arguments):
    return [record["token"] for record in run.replicate(stamp, count, **arguments)]


def test_replicates_are_reused_one_by_one(tmp_path):
    first = tokens(vp.Run(cache=tmp_path))
    assert tokens(vp.Run(cache=tmp_path), 5)[:3] == first
    assert not set(tokens(vp.Run(cache=tmp_path), scale=2)) & set(first)
    assert not set(tokens(vp.Run(cache=tmp_path, seed=1))) & set(first)
    assert not set(tokens(vp.Run(cache=False))) & set(first)


def test_fresh_replaces_what_was_saved(tmp_path):
    first = tokens(vp.Run(cache=tmp_path))
    for path in tmp_path.glob("*/*"):
        os.utime(path, (0, 0))
    run = vp.Run(cache=tmp_path, fresh=True)
    second = tokens(run)
    assert not set(second) & set(first)
    assert tokens(run) == tokens(vp.Run(cache=tmp_path)) == second


def test_the_bundled_cache_is_read_but_never_written(tmp_path, monkeypatch):
    first = tokens(vp.Run(cache=tmp_path / "bundled"))
    monkeypatch.setenv("VOLPOMP_BUNDLED_CACHE", str(tmp_path / "bundled"))
    assert tokens(vp.Run(cache=tmp_path / "own"), 4)[:3] == first
    assert [len(list(tmp_path.glob(f"{name}/*/*"))) for name in ("bundled", "own")] == [3, 1]


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[::-1]])
def test_a_damaged_entry_is_recomputed_with_a_warning(tmp_path, damage):
    first = tokens(vp.Run(cache=tmp_path))
    path = next(tmp_path.glob("*/*.npz"))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.warns(vp.CacheWarning, match=path.name):
        second = tokens(vp.Run(cache=tmp_path))
    assert len(set(first) & set(second)) == 2
    assert tokens(vp.Run(cache=tmp_path)) == second


def test_format_1_opens_and_neither_pickles_nor_other_formats_do(tmp_path):
    np.savez(tmp_path / "one.npz", __format__=1, loglik=-1.5)
    np.savez(tmp_path / "two.npz", __format__=2, loglik=-1.5)
    np.savez(tmp_path / "pickle.npz", __format__=1, loglik=np.array([{}]))
    assert Cache(tmp_path).load("one.npz") == {"loglik": -1.5}
    for name in ("two.npz", "pickle.npz"):
        with pytest.warns(vp.CacheWarning):
            assert Cache(tmp_path).load(name) is None


def test_an_unwritable_cache_is_refused_before_any_work(tmp_path):
    def never(seed):
        raise AssertionError("the work began")

    (tmp_path / "file").touch()  # Unlike permissions, this stops root too.
    with pytest.raises(vp.CacheError, match=r"cannot write to the result cache.*VOLPOMP_CACHE"):
        vp.Run(cache=tmp_path / "file").replicate(never, 1)


def test_a_full_disk_is_named_and_leaves_no_half_entry(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    first = tokens(vp.Run(cache=tmp_path))
    with monkeypatch.context() as patch, pytest.raises(vp.CacheError, match="No space left"):
        patch.setattr(os, "fsync", full)
        tokens(vp.Run(cache=tmp_path), 5)
    assert len(list(tmp_path.glob("*/*"))) == 3
    assert tokens(vp.Run(cache=tmp_path)) == first


def test_an_entry_that_is_briefly_held_open_is_still_saved(tmp_path, monkeypatch):
    refusals, usual = [PermissionError(errno.EACCES, "in use")] * 2, os.replace

    def as_on_windows(new, old):
        if refusals:
            raise refusals.pop()
        usual(new, old)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert tokens(vp.Run(cache=tmp_path), 1) == tokens(vp.Run(cache=tmp_path), 1)
    assert not refusals


def test_a_result_that_would_need_pickle_is_refused(tmp_path):
    with pytest.raises(TypeError, match="cannot store 'table'"):
        vp.Run(cache=tmp_path).replicate(lambda seed: {"table": {"a": 1}}, 1)


def test_no_changed_search_hits_an_old_entry(tmp_path):
    usual = {"model": vp.models.leverage(), "y": Y, "box": BOX, "searches": 1, "iterations": 1}
    changes = [
        {},
        {"model": vp.models.leverage(lag=2)},
        {"model": replace(usual["model"], log_density=lambda y, x, p: -x.H * x.H)},
        {"model": replace(usual["model"], params={**usual["model"].params, "phi": "correlation"})},
        {"y": Y + np.eye(len(Y))[7] * 1e-12},
        {"box": BOX | {"phi": (0.95, 0.991)}},
        {"box": START},
        {"iterations": 2},
        {"particles": 101},
        {"evaluations": 3},
        {"rw_sd": 0.01},
        {"fixed": ["phi"]},
        {"cooling_fraction_50": 0.4},
    ]
    for count, change in enumerate(changes, start=1):
        vp.Run(1, cache=tmp_path).global_search(**usual | change)
        assert len(list(tmp_path.glob("search/*"))) == count, change


def test_a_models_key_is_its_mathematics():
    def with_scale(scale):
        return replace(SV, step=lambda x, y, p, normal: x.X + scale * normal())

    def reworded(state, previous, theta, normal):
        noise = 0.5 * normal()
        return state.X + noise

    assert keys.digest(with_scale(0.5)) == keys.digest(replace(SV, step=reworded, name="other"))
    assert keys.digest(with_scale(0.5)) != keys.digest(with_scale(0.6))
    assert keys.digest(SV) != keys.digest(replace(SV, draw=lambda x, p, rng: 0))
    assert keys.digest(BASIC) == keys.digest(BASIC | {"mu": np.nextafter(BASIC["mu"], 0)})


SOURCE = """
import helper_{n}
LIMIT = 3
def inner(x):
    return x + 1
def task(seed):
    return dict(value=inner(seed) * LIMIT + helper_{n}.offset())
"""


@pytest.mark.parametrize(
    ("n", "old", "new", "same"),
    [
        (0, "x + 1", "x + 2", False),
        (1, "LIMIT = 3", "LIMIT = 4", False),
        (2, "return 5", "return 6", False),
        (3, "def task(seed):", 'def task(seed: int):  # Why.\n    """What."""', True),
    ],
)
def test_a_functions_key_follows_what_it_uses(tmp_path, monkeypatch, n, old, new, same):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    files = {f"helper_{n}": "def offset():\n    return 5\n", f"work_{n}": SOURCE.format(n=n)}
    for name, text in files.items():
        (tmp_path / f"{name}.py").write_text(text)
    importlib.invalidate_caches()
    modules = [importlib.import_module(name) for name in files]
    before, stale = keys.digest(modules[1].task), modules[1].task
    for name, text in files.items():
        (tmp_path / f"{name}.py").write_text(text.replace(old, new) + "# Edited.\n")
    not_reloaded = keys.digest(stale)
    after = keys.digest([importlib.reload(module) for module in modules][1].task)
    assert (before == after) is same
    assert same or not_reloaded != after
