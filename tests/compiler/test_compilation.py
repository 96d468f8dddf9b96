"""What a new process compiles and loads."""

import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite import binding

import volpomp as vp

HOST = binding.get_host_cpu_features()
GENERIC = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
needs_avx2 = pytest.mark.skipif(not (HOST.get("avx2") and HOST.get("fma")), reason="runs AVX2 code")


def python(*arguments, **env):
    done = subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | env,
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def test_everything_holds_on_a_generic_processor():
    chosen = "test_maths or test_resampling or kalman or xoshiro or shape_and_tails or not_cancel"
    files = [f"tests/compiler/test_{name}.py" for name in ("maths", "normals", "resampling")]
    files += [f"tests/core/test_{name}.py" for name in ("particle", "if2")]
    python("-m", "pytest", "-q", "-k", chosen, *files, **GENERIC)


@needs_avx2
def test_resampling_holds_with_avx2_alone():
    python("-m", "pytest", "-q", "tests/compiler/test_resampling.py", **AVX2)


@needs_avx2
def test_a_seed_gives_the_same_particles_with_avx2_as_on_this_processor():
    """On a processor with AVX-512, this compares the two instruction sets."""
    host = {"NUMBA_CPU_NAME": binding.get_host_cpu_name(), "NUMBA_CPU_FEATURES": HOST.flatten()}
    here, there = (json.loads(python("tests/compiler/streams.py", **cpu)) for cpu in (host, AVX2))
    assert here == there
    assert len(set(here.values())) == len(here) > len(vp.models.NAMED)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 registers")
def test_a_generic_processor_gets_no_avx():
    code = "from volpomp.compiler.normals import fill_normals; print(fill_normals().assembly())"
    assembly = python("-c", code, **GENERIC)
    assert "xmm" in assembly and "ymm" not in assembly


def test_an_edited_callee_in_another_file_is_recompiled(tmp_path):
    header = "from volpomp.compiler.jit import jit\n"
    (tmp_path / "caller.py").write_text(
        f"{header}from callee import inner\n@jit\ndef outer():\n    return inner()\n"
    )
    code = "from caller import outer; print(outer(), len(outer.stats.cache_hits))"
    env = {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    found = []
    for value in (1, None, 2):
        if value:
            (tmp_path / "callee.py").write_text(f"{header}@jit\ndef inner():\n    return {value}\n")
        found.append(python("-B", "-c", code, **env))
    (tmp_path / "copy").mkdir()
    for path in tmp_path.glob("*.py"):
        shutil.copyfile(path, tmp_path / "copy" / path.name)
    found.append(python("-B", "-c", code, **env | {"PYTHONPATH": str(tmp_path / "copy")}))
    assert found == ["1 0", "1 1", "2 0", "2 1"]


def compiled_twice(folder, before=""):
    """Call a function with two types in a new process; return how many it found compiled."""
    (folder / "double.py").write_text(
        "from volpomp.compiler.jit import jit\n@jit\ndef double(x):\n    return 2 * x\n"
    )
    code = f"from double import double\n{before}\nassert (double(2), double(0.25)) == (4, 0.5)\n"
    code += "print(len(double.stats.cache_hits))"
    path = os.pathsep.join([str(folder), str(Path(vp.__file__).parents[1])])
    return int(python("-B", "-c", code, PYTHONPATH=path, NUMBA_CACHE_DIR=str(folder / "compiled")))


def flipped(content):
    at = len(content) // 4
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbc", lambda contents: [b"", flipped(contents[1])]),
        ("*.nbc", lambda contents: contents[::-1]),
        ("*.nbi", lambda contents: [contents[0][:-40]]),
    ],
    ids=["empty or altered code", "code for other types", "cut index"],
)
def test_damaged_compiled_code_is_replaced(tmp_path, pattern, damage):
    assert compiled_twice(tmp_path) == 0
    paths = sorted(tmp_path.rglob(pattern))
    for path, content in zip(paths, damage([path.read_bytes() for path in paths]), strict=True):
        path.write_bytes(content)
    assert [compiled_twice(tmp_path), compiled_twice(tmp_path)] == [0, 2]


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_full_disk_does_not_stop_code_that_has_compiled(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    assert compiled_twice(tmp_path, full) == 0
    assert [path.suffix for path in tmp_path.glob("compiled/*/*/*")] == [".nbi"]
    assert [compiled_twice(tmp_path), compiled_twice(tmp_path)] == [0, 2]


def test_code_runs_where_no_folder_can_be_made_for_it(tmp_path):
    (tmp_path / "compiled").touch()
    assert compiled_twice(tmp_path) == 0


def test_an_edited_model_is_never_served_stale_code(tmp_path):
    shutil.copytree(Path(vp.__file__).parent, tmp_path / "volpomp")
    code = (
        "import volpomp as vp; theta = dict(mu=0, phi=0.9, sigma=0.1);"
        "print(vp.pfilter(vp.models.basic_sv(), [0.5], theta, 9, 1).loglik)"
    )
    before = float(python("-B", "-c", code, PYTHONPATH=str(tmp_path)))
    source = tmp_path / "volpomp" / "models" / "gaussian.py"
    source.write_text(source.read_text().replace("math.log(2 * math.pi)", "0.0"))
    after = float(python("-B", "-c", code, PYTHONPATH=str(tmp_path)))
    assert after - before == pytest.approx(0.918939, abs=1e-5)  # Half of log(2 pi).


def test_the_library_loads_neither_sphinx_nor_dask_nor_matplotlib():
    code = (
        "import sys, volpomp as vp; vp.pfilter, vp.if2, vp.Run, vp.models, vp.read_returns;"
        "print([m for m in ('sphinx', 'dask', 'distributed', 'matplotlib') if m in sys.modules])"
    )
    assert python("-c", code) == "[]"
