"""A key follows every edit to the reader's code, but not where anything is installed."""

import dataclasses
import importlib
import json
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray

import volpomp as vp
from volpomp.runs import keys, origins

HELPER = "import numpy as np\nunused = {UNUSED}\nrng = np.random.default_rng()\ndef f(): return {K}"
FILES = {
    "helper.py": HELPER,
    "small.py": "def f(): return {K}",
    "relay.py": "import helper\nfrom pkg import laws",
    "lazy.py": "import helper\ndef __getattr__(name):\n    if name == 'f': return helper.f\n"
    "    raise AttributeError(name)",
    "pkg/__init__.py": "",
    "pkg/laws.py": HELPER,
    "pkg/deep/__init__.py": "",
    "pkg/deep/laws.py": HELPER,
    "pkg/relative.py": "def f():\n    from .deep import laws\n    return laws.f()",
    "spaced/laws.py": HELPER,
    "colorsys.py": HELPER,  # It hides a module of the standard library.
}
PRELUDE = """
import abc, collections, enum, functools, importlib, logging, types, typing
from dataclasses import dataclass, field
import numpy as np
from scipy import stats
"""
#: In each, `task()` gives K by another route. Lines are separated by " | ".
ROUTES = [
    "import pkg.laws | def task(): return pkg.laws.f()",
    "import pkg.deep.laws | def task(): return [pkg.deep.laws.f() for _ in 'a'][0]",
    "import spaced.laws | def task(): return spaced.laws.f()",
    "import relay | def task(): return relay.helper.f()",
    "import lazy | def task(): return lazy.f()",
    "import colorsys | def task(): return colorsys.f()",
    "from pkg.relative import f as task",
    "def task(): |  import helper as h |  return h.f()",
    "def task(): |  import pkg.deep.laws |  return pkg.deep.laws.f()",
    "def task(): |  import pkg.deep.laws as laws |  return (lambda: laws.f())()",
    "def task(): |  from pkg.laws import np, f as g |  return g()",
    "def task(): |  try: import absent as h |  except ImportError: import helper as h"
    " |  return h.f()",
    "def task(): return importlib.import_module('small').f()",
    "def g(): return {K} | def task(): return globals()['g']()",
    "import small | def task(): return getattr(small, 'f')()",
    "import small | def task(module=small): return module.f()",
    "import small | MODULES = [small] | def task(): return MODULES[0].f()",
    "def make(): |  import helper |  return lambda: helper.f() | task = make()",
    "@dataclass | class A: |  def f(self): return {K} | a = A() | def task(): return a.f()",
    "@dataclass | class A: |  def __call__(self): return {K} | task = A()",
    "@dataclass | class A: |  k = {K} | a = A() | def task(): return a.k",
    "@dataclass | class A: |  x: int = 0 | a = A() | a.k = {K} | def task(): return a.k",
    "@dataclass(frozen=True, slots=True) | class A: |  x: int = 0 |  @property"
    " |  def k(self): return {K} | a = A() | def task(): return a.k",
    "@dataclass | class A: |  def __post_init__(self): self.k = {K} | def task(): return A().k",
    "@dataclass | class A: |  k: int = field(default_factory=lambda: {K})"
    " | def task(): return A().k",
    "class A: |  def __init__(self): self.k = {K} | def task(): return A().k",
    "class A: |  def __init__(self, k): self.k = k |  def f(self): return self.k | task = A({K}).f",
    "class A: |  __slots__ = ['k'] | a = A() | a.k = {K} | def task(): return a.k",
    "class A: |  @functools.cached_property |  def k(self): return {K} | a = A()"
    " | def task(): return a.k",
    "class A: |  log = logging.getLogger() |  @classmethod |  def f(cls): return {K} | task = A.f",
    "class A: |  def f(self): return {K} | class B(A): pass | def task(): return B().f()",
    "class A(abc.ABC): |  def f(self): return {K} | @dataclass | class B(A):"
    " |  def f(self): return super().f() | task = B().f",
    "class M(type): |  def f(cls): return {K} | class A(metaclass=M): pass"
    " | def task(): return A.f()",
    "class A(typing.NamedTuple): |  x: int |  def f(self): return {K} | task = A(0).f",
    "class A(typing.NamedTuple): |  x: int |  def f(self): return {K} | a = A(0)"
    " | def task(): return a.f()",
    "class A(dict): |  def __missing__(self, key): return {K} | a = A() | def task(): return a[0]",
    "class A(enum.Enum): |  X = {K} | def task(): return A.X.value",
    "class A(enum.IntEnum): |  X = 0 |  def f(self): return {K} | a = A.X"
    " | def task(): return a.f()",
    "a = types.SimpleNamespace(f=lambda: {K}) | def task(): return a.f()",
    "def task(): return task.k | task.k = {K}",
    "@functools.wraps(np.linalg.norm) | def task(): return {K}",
    "@functools.cache | def task(): return {K}",
    "get = dict(k={K}).get | def task(): return get('k')",
    "g = np.frompyfunc(lambda x: {K}, 1, 1) | def task(): return g(0)",
    "g = np.vectorize(lambda x: {K}) | def task(): return g(0)",
    "from scipy.stats import norm | def task(): return norm.mean({K})",
    "class A(stats.rv_continuous): |  def _pdf(self, x): return {K} + 0 * x | law = A()()"
    " | def task(): return law.pdf(0)",
    "law = stats.rv_discrete(values=([0, {K}, 9], [0.2, 0.7, 0.1]))()"
    " | def task(): return law.median()",
]


def forget(folder):
    for name, module in list(sys.modules.items()):
        if str(folder) in str(getattr(module, "__spec__", "")).replace("\\\\", "\\"):
            del sys.modules[name]
    importlib.invalidate_caches()


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write the reader's files and import them afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)

    def written(script, k=1, unused=0):
        for name, text in {**FILES, "work.py": PRELUDE + script.replace(" | ", "\n")}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text.format(K=k, UNUSED=unused) + "\n" * k)
        forget(tmp_path)
        return importlib.import_module("work").task

    yield written
    forget(tmp_path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("script", ROUTES)
def test_a_key_follows_an_edit_by_any_route_and_no_other_edit(load, script):
    found = []
    for k, unused in [(1, 0), (2, 0), (1, 5)]:
        task = load(script, k, unused)
        found.append(keys.digest(task))
        assert task() == k and keys.digest(task) == found[-1]
    assert found[0] != found[1] and found[0] == found[2]


@pytest.mark.parametrize(
    ("old", "new"),
    [("a and b", "a or b"), ("a in b", "a not in b"), ("not a", "a"), ("a(x=b)", "a(y=b)")],
)
def test_code_edited_since_its_import_is_not_saved_under_the_new_text(load, tmp_path, old, new):
    running = load(f"def task(a, b): return {old}")
    path = tmp_path / "work.py"
    path.write_text(path.read_text().replace(old, new))
    assert keys.digest(running) != keys.digest(load(f"def task(a, b): return {new}"))


def test_what_cannot_be_followed_is_never_reused(load):
    task = load("@dataclass | class A: |  def f(self): return next(n) | n = iter([]) | task = A()")
    with pytest.warns(vp.CacheWarning, match="list_iterator.*will not be reused"):
        assert keys.digest(task) != keys.digest(task)


def test_an_edited_method_changes_a_cached_likelihood(load, tmp_path):
    script = (
        "@dataclass | class Law: |  def logpdf(self, y): return -{K} * y * y | law = Law()"
        " | def task(y, x, p): return law.logpdf(y) + 0 * x.X"
    )
    theta, run = {"mu": 0, "phi": 0.5, "sigma": 1}, vp.Run(1, cache=tmp_path / "results")
    for k in (1, 2):
        density = vp.models.untraced(load(script, k))
        model = dataclasses.replace(vp.models.basic_sv(), log_density=density)
        assert run.evaluate(model, [1.0, 2.0], theta).loglik == pytest.approx(-5 * k, abs=1e-4)


def test_covariates_are_part_of_a_models_key():
    def model(*names):
        return dataclasses.replace(vp.models.basic_sv(), covariates=names)

    assert len({keys.digest(m) for m in (model(), model("vix"), model("rate"))}) == 3


def test_the_names_of_fields_are_part_of_an_arrays_key():
    first, second = (np.zeros(2, [(n, float) for n in names]) for names in ("ab", "ba"))
    assert keys.digest(first) != keys.digest(second)


WHEEL = {"METADATA": "Name: some-name", "RECORD": "extra/__init__.py,,"}
FOLDER = json.dumps({"url": "file:///project", "dir_info": {}})
EDITABLE = json.dumps({"url": "file:///project", "dir_info": {"editable": True}})


@pytest.mark.parametrize(
    ("place", "kind", "metadata", "own"),
    [
        ("target", "dist-info", WHEEL, False),
        ("home/.local/lib/site-packages", "dist-info", WHEEL, False),
        ("bundle.zip", "dist-info", WHEEL, False),
        ("link", "dist-info", WHEEL, False),
        ("conda", "dist-info", WHEEL | {"INSTALLER": "conda", "direct_url.json": FOLDER}, False),
        ("dist-packages", "dist-info", {"METADATA": "Name: Extra"}, False),
        ("dist-packages", "egg-info", {"PKG-INFO": "Name: x", "top_level.txt": "extra"}, False),
        ("project", "egg-info", {"PKG-INFO": "Name: x", "top_level.txt": "extra"}, True),
        ("project", "dist-info", {}, True),
        ("site-packages", "dist-info", WHEEL | {"RECORD": "other/__init__.py,,"}, True),
        ("site-packages", "dist-info", WHEEL | {"direct_url.json": FOLDER}, True),
        ("site-packages", "dist-info", WHEEL | {"direct_url.json": EDITABLE}, True),
    ],
)
def test_how_a_package_was_installed_says_whose_it_is(
    tmp_path, monkeypatch, place, kind, metadata, own
):
    folder = tmp_path / place.removesuffix(".zip")
    files = {f"x-1.{kind}/{name}": text for name, text in metadata.items()}
    for name, text in (files | {"extra/__init__.py": ""}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    if place == "bundle.zip":
        folder = shutil.make_archive(folder, "zip", folder)
    elif place == "link":
        if os.name == "nt":
            pytest.skip("Windows allows links only to some users")
        (tmp_path / "extra").symlink_to(folder / "extra")
        folder = tmp_path
    monkeypatch.syspath_prepend(folder)
    assert origins.is_user_module_name("extra.part") is own
    importlib.import_module("extra")
    assert origins.is_user_module_name("extra.part") is own
    del sys.modules["extra"]


def test_keys_are_the_same_with_every_package_on_pythonpath():
    code = """
        import json, math, numpy as np, scipy.stats, yaml, volpomp as vp
        from volpomp.runs import keys
        def task(seed): return np.exp(scipy.stats.norm.cdf(math.pi)), yaml.dump, json.dumps
        print(keys.digest([task, vp.models.bivariate_sv(), vp.models.two_factor()]))
    """

    def key(python, *options, **env):
        command = [python, *options, "-c", textwrap.dedent(code)]
        return subprocess.check_output(command, env=os.environ | env)

    # Outside its virtual environment, this Python regards none of the packages as its own.
    paths = os.pathsep.join([str(Path(vp.__file__).parents[1]), *filter(None, sys.path)])
    assert key(sys._base_executable, "-S", PYTHONPATH=paths) == key(sys.executable)


def test_type_aliases_have_keys():
    aliases = [list[int], list[float], NDArray[np.float64], int | None, float | None]
    assert len({keys.digest(alias) for alias in aliases}) == len(aliases)
