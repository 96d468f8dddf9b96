"""What the commands that analyse price files share: their options and their way of warning."""

import argparse
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from volpomp._files import replacing
from volpomp.commands import add_run_options
from volpomp.data.options import ReadOptions
from volpomp.models import NAMED

DEFAULT_MODEL = "leverage"
MODEL_NAMES = (*NAMED, "best")


def _model(text: str) -> str:
    return {"basic": "basic-sv"}.get(text, text.replace("_", "-"))


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, 0 or more, not {text!r}")
    return int(text)


def add_analysis_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for the model, the effort and the reading of the file."""
    add = parser.add_argument
    add(
        "--model",
        type=_model,
        choices=MODEL_NAMES,
        metavar="NAME",
        help=f"{', '.join(NAMED)}, or best, for the stochastic volatility model with the "
        f"lowest AIC (default: {DEFAULT_MODEL})",
    )
    add(
        "--level",
        type=int,
        choices=(1, 2, 3),
        default=2,
        help="1 checks that the code runs, 2 fits, 3 searches much harder (default: 2)",
    )
    add("--bayes", action="store_true", help="also sample the posterior of the model's parameters")
    add("--seed", type=_seed, default=531, metavar="N", help="default: 531")
    add_run_options(parser)
    reading = parser.add_argument_group("reading the file", "needed only where a message asks")
    for option in fields(ReadOptions):
        reading.add_argument("--" + option.name.replace("_", "-"), **option.metadata)


def read_options(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options for reading the file that the user gave."""
    given = {option.name: getattr(args, option.name) for option in fields(ReadOptions)}
    return {name: value for name, value in given.items() if value is not None}


def make_run(args: argparse.Namespace) -> Any:
    """Return the ``Run`` that the options describe."""
    from volpomp.runs.run import Run

    where = dict(workers=args.workers, scheduler=args.scheduler, fresh=args.fresh)
    return Run(args.level, args.seed, **where)


def warn(texts: Iterable[str]) -> None:
    """Show warnings on standard error, whatever the user's warning filters."""
    for text in texts:
        warnings.showwarning(text, UserWarning, __file__, 0)


def check_targets(files: list[Path], targets: list[Path]) -> None:
    """Find out now, and not after minutes of work, whether the results can be saved."""
    if len({target.resolve() for target in targets}) < len(targets):
        raise ValueError("the page and the notebook need different names")
    for target in targets:
        if target.exists() and not target.is_file():
            raise ValueError(f"{target} is a folder or a device; name a file to write")
        if target.exists() and any(map(target.samefile, files)):
            raise ValueError(f"{target} is the file being analysed, and would be overwritten")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=target.resolve().parent).close()
        except OSError as error:
            raise ValueError(f"cannot write {target}: {error.strerror}") from None


def save(target: Path, text: str) -> None:
    """Replace the target only once all of the new text is on disk."""
    with replacing(target) as file:
        file.write(text.encode("utf-8", errors="backslashreplace"))
