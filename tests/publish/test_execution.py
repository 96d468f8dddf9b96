"""Running notebooks: parameters, failures, Ctrl-C and the sharing of cores."""

import contextlib
import gc
import json
import operator
import os
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from books import COMMAND, FRONT_MATTER, cell, notebook, volpomp, write_book

from volpomp.publish import schedule
from volpomp.publish.execution import Execution, NotebookError, run_environment, run_notebook


def write(folder, name, code):
    path = folder / f"{name}.md"
    path.write_text(notebook(name, cell(code)))
    return path


def printed(executed):
    return executed.cells[-1].outputs[0].text


def test_parameters_and_options_reach_this_interpreter(tmp_path, monkeypatch):
    spec = tmp_path / "kernels" / "python3"
    spec.mkdir(parents=True)
    (spec / "kernel.json").write_text('{"argv": ["another-python"], "display_name": "Python"}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.setenv("VOLPOMP_CACHE", "relative")
    monkeypatch.setenv("PYTHONPATH", "packages", prepend=os.pathsep)
    code = "import json, os, sys\nprint(json.dumps([run_level, sys.executable, dict(os.environ)]))"
    env = run_environment(fresh=True, workers=3, scheduler="tcp://127.0.0.1:1")
    executed = run_notebook(write(tmp_path, "a", code), {"run_level": 2}, cwd=tmp_path, env=env)
    level, python, seen = json.loads(printed(executed))
    assert (level, python) == (2, sys.executable)
    assert (seen["VOLPOMP_WORKERS"], seen["VOLPOMP_SCHEDULER"]) == ("3", "tcp://127.0.0.1:1")
    assert seen["VOLPOMP_CACHE"] == os.path.abspath("relative")
    assert seen["PYTHONPATH"].split(os.pathsep)[0] == os.path.abspath("packages")
    assert 0 < time.time() - float(seen["VOLPOMP_FRESH"]) < 900


def test_a_notebook_without_a_parameters_cell_is_refused(tmp_path):
    (tmp_path / "a.md").write_text(FRONT_MATTER + cell("run_level = 3"))
    with pytest.raises(ValueError, match="tagged `parameters` that sets run_level"):
        run_notebook(tmp_path / "a.md", {"run_level": 1}, cwd=tmp_path)


def test_a_failing_cell_is_shown_with_status_1(tmp_path):
    write_book(tmp_path, {"01-bad": notebook("Bad", cell("ratio = 1 / 0"))})
    done = volpomp("build", cwd=tmp_path)
    assert done.returncode == 1
    assert "01-bad failed with ZeroDivisionError" in done.stderr and "ratio = 1 / 0" in done.stderr
    assert "papermill" not in done.stderr and "\x1b" not in done.stderr


def test_an_unwritable_cache_is_one_line(tmp_path):
    code = "import volpomp as vp\nvp.Run(1).replicate(lambda seed: {'x': 1}, 1)"
    env = {"VOLPOMP_CACHE": os.devnull}
    with pytest.raises(NotebookError, match=r"\Aa failed: cannot write to the result cache.*\Z"):
        run_notebook(write(tmp_path, "a", code), {}, cwd=tmp_path, env=env)


def test_a_dead_kernel_is_reported(tmp_path):
    with pytest.raises(NotebookError, match="process died"):
        run_notebook(write(tmp_path, "a", "import os\nos._exit(9)"), {}, cwd=tmp_path)


def held():
    """The open files and sockets, the threads and the children of this process."""
    me = psutil.Process()
    return me.num_fds() if os.name == "posix" else 0, me.num_threads(), len(me.children())


def test_a_notebook_leaves_nothing_open_however_it_ends(tmp_path):
    def run(code):
        with contextlib.suppress(NotebookError):
            run_notebook(write(tmp_path, "a", code), {}, cwd=tmp_path)

    gc.collect()
    gc.disable()  # A collection might close what was leaked, but comes too late in a build.
    try:
        run("1")  # What is set up once for the process is no leak.
        before = held()
        for code in ("1", "1 / 0", "import os\nos._exit(9)"):
            run(code)
            wait_until(lambda: all(map(operator.le, held(), before)), 5)
    finally:
        gc.enable()


@pytest.mark.skipif(os.name != "posix", reason="counts POSIX descriptors")
def test_a_stopped_notebook_has_ended_before_its_folder_goes(tmp_path, monkeypatch):
    code = """import subprocess, sys, time
child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(900)"])
open("started", "w").close()
time.sleep(900)"""
    before, others = held(), psutil.Process().children(recursive=True)
    execution = Execution(write(tmp_path, "a", code), {}, tmp_path, {})
    with contextlib.closing(execution):
        wait_until((tmp_path / "started").exists, 300)
        family = set(psutil.Process().children(recursive=True)) - set(others)
        assert held()[0] - before[0] <= schedule.FILES_PER_KERNEL
        ended, remove = [], shutil.rmtree

        def watched(*arguments, **options):
            ended.append([has_ended(process) for process in family])
            remove(*arguments, **options)

        monkeypatch.setattr(shutil, "rmtree", watched)
    assert ended == [[True, True]]
    wait_until(lambda: held()[0] <= before[0], 5)


@pytest.mark.skipif(os.name != "posix", reason="sets a POSIX limit")
@pytest.mark.parametrize(("limit", "kernels"), [(64, 1), (256, 4), (1024, 8)])
def test_fewer_kernels_run_at_once_where_few_files_may_be_open(monkeypatch, limit, kernels):
    monkeypatch.setattr("resource.getrlimit", lambda _: (limit, limit))
    assert schedule.most_kernels() == kernels


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_stopping_a_build_stops_its_kernels(tmp_path, name):
    code = (
        "import os, time\nopen(os.environ['MARKS'] + f'/{os.getpid()}.pid', 'w')\ntime.sleep(900)"
    )
    write_book(tmp_path, {page: notebook(page, cell(code)) for page in ("01-a", "02-b")})
    with subprocess.Popen(
        [*COMMAND, "build", "--workers=2"],
        cwd=tmp_path,
        env={**os.environ, "MARKS": str(tmp_path)},
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts its background jobs, as in CI, with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as build:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2, 300)
            kernels = [psutil.Process(int(path.stem)) for path in tmp_path.glob("*.pid")]
            build.send_signal(getattr(signal, name))
            messages = build.communicate(timeout=30)[1]
        finally:
            build.kill()
    wait_until(lambda: all(map(has_ended, kernels)), 30)
    if name != "SIGKILL":
        assert build.returncode == 130
        assert "interrupted" in messages and "Traceback" not in messages
        assert list((tmp_path / "_build").iterdir()) == []


def test_long_work_is_resumed_alone_on_every_core(tmp_path, capsys):
    report = json.dumps({"label": "search", "done": 1, "total": 9, "seconds_left": 600})
    short = "import os, time\nprint(os.environ['VOLPOMP_WORKERS'])"
    long = f"""{short}
if os.environ['VOLPOMP_WORKERS'] == '2':
    with open(os.environ['VOLPOMP_PROGRESS'], 'a') as file:
        print({report!r}, file=file)
    time.sleep(900)"""
    paths = [write(tmp_path, "long", long), write(tmp_path, "short", short)]
    done = schedule.run_chapters(paths, {}, {"VOLPOMP_WORKERS": "5"})
    assert [(name, printed(done[name])) for name in done] == [("short", "2\n"), ("long", "5\n")]
    assert "long has long work" in capsys.readouterr().err
