"""What a new process compiles and loads."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import volpomp as vp
from volpomp.kernels.native import permute_width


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
    files = [f"tests/kernels/test_{name}.py" for name in ("maths", "normals", "resampling")]
    files += [f"tests/inference/test_{name}.py" for name in ("particle", "if2")]
    python("-m", "pytest", "-q", "-k", chosen, *files, NUMBA_CPU_NAME="generic")


@pytest.mark.skipif(permute_width() < 16, reason="only an AVX-512 processor runs other code")
def test_resampling_holds_with_avx2_alone():
    target = dict(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2,+fma")
    python("-m", "pytest", "-q", "tests/kernels/test_resampling.py", **target)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 registers")
def test_a_generic_processor_gets_no_avx():
    code = "from volpomp.kernels.normals import fill_normals; print(fill_normals().assembly())"
    assembly = python("-c", code, NUMBA_CPU_NAME="generic")
    assert "xmm" in assembly and "ymm" not in assembly


def test_an_edited_callee_in_another_file_is_recompiled(tmp_path):
    header = "from volpomp.kernels.jit import jit\n"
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
