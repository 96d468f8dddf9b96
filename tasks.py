"""Set up the pinned environment in .venv, then run sessions of noxfile.py in it.

    python tasks.py                     list the sessions
    python tasks.py book                build the book
    python tasks.py tests -- -k grid    what follows -- goes to the session

It needs nothing but Python, from 3.11 to 3.14.
"""

from __future__ import annotations  # So that an old Python gets as far as being refused.

import hashlib
import os
import platform
import re
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")
PINS = ROOT / "requirements.txt"


def refusal(version: tuple[int, int], system: str, machine: str) -> str | None:
    """Why the pins cannot be installed, which pip would find only after trying to compile them."""
    intel_mac = (system, machine) == ("darwin", "x86_64")
    newest = 13 if intel_mac else 14
    if (3, 11) <= version <= (3, newest):
        return None
    return (
        f"Python {version[0]}.{version[1]} is too {'old' if version < (3, 11) else 'new'}: "
        f"volpomp's pinned packages need 3.11 to 3.{newest}{' on an Intel Mac' * intel_mac}. "
        "Install Python 3.13 and run this file with it, or use environment.yml with conda."
    )


def succeeds(*arguments: str) -> bool:
    return subprocess.call([str(PYTHON), "-m", *arguments], cwd=ROOT) == 0


def set_up() -> None:
    """Install the pins and the project, unless that was done for these very files."""
    wanted = hashlib.sha256(
        bytes(ROOT) + PINS.read_bytes() + (ROOT / "pyproject.toml").read_bytes()
    )
    stamp = VENV / "installed.sha256"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted.hexdigest():
        return
    print(f"Installing the pinned packages in {VENV}", flush=True)
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    pip = ["pip", "install", "--quiet", "--disable-pip-version-check"]
    uv = re.findall(r"^uv==\S+", PINS.read_text(), re.MULTILINE)
    project = ["-r", PINS.name, "-e", "."]
    # uv is many times quicker, but only pip knows a mirror or proxy set in pip's configuration.
    uv_pip = ["uv", "pip", "install", "--quiet", "--compile-bytecode", "--python", str(PYTHON)]
    quick = succeeds(*pip, *uv) and succeeds(*uv_pip, *project)
    if not (quick or (succeeds("ensurepip") and succeeds(*pip, *project))):
        sys.exit("The packages could not be installed; the messages above say why.")
    stamp.write_text(wanted.hexdigest())


def main(arguments: list[str]) -> int:
    reason = refusal(sys.version_info[:2], sys.platform, platform.machine())
    if reason:
        sys.exit(reason)
    try:
        set_up()
    except KeyboardInterrupt:
        return 130
    if not arguments or not arguments[0].startswith("-"):
        arguments = ["--sessions", *arguments] if arguments else ["--list"]
    env = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ.get('PATH', os.defpath)}"}
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches nox too, which then ends.
    return subprocess.call([str(PYTHON), "-m", "nox", "--no-venv", *arguments], cwd=ROOT, env=env)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
