"""The ``volpomp`` command: choose a module of ``volpomp.commands`` and report how it ended."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module, metadata
from typing import Any

from volpomp.errors import FilterError
from volpomp.publish import BuildError

COMMANDS = {
    "build": "run the chapters and write the book as HTML",
    "check": "compare a build's numbers with the book's claims",
    "copy": "copy the book's sources to a folder, for editing",
    "fit": "fit the models to a price file",
    "report": "write a one-page analysis of a price file",
}
#: Exit statuses. 130 is the shell's convention for Ctrl-C: 128 plus the number of SIGINT.
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def _version() -> str:
    try:
        return metadata.version("volpomp")
    except metadata.PackageNotFoundError:
        return "unknown: this copy is on the path, but not installed"


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="volpomp",
        description="An executable book on financial volatility, and its particle filter.",
        epilog="Exit status: 0 done, 1 a check or a run failed, 2 bad usage or bad input.",
    )
    parser.add_argument("--version", action="version", version=_version())
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name in argv[:1]:  # The others would only slow the start.
            module = import_module(f"volpomp.commands.{name}")
            command.description = module.__doc__
            command.set_defaults(_run=module.run)
            module.add_arguments(command)
    return parser.parse_args(argv)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"volpomp: warning: {message}", file=sys.stderr)


def _fail(error: BaseException, status: int) -> int:
    text = str(error) or type(error).__name__
    if isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}"
    print(f"volpomp: error: {text}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # Windows redirects in an old code page.
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            args = _parse(sys.argv[1:] if argv is None else argv)
            status = args._run(args)
            sys.stdout.flush()
            return status
    except KeyboardInterrupt:
        print("\nvolpomp: interrupted; finished replicates are saved", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # The pipe was closed, as by `head`; silence the flush at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (ValueError, FileNotFoundError, IsADirectoryError, NotADirectoryError) as error:
        return _fail(error, BAD_INPUT)
    except (OSError, MemoryError, FilterError, BuildError) as error:
        return _fail(error, FAILED)
