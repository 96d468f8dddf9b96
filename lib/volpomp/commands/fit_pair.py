"""``volpomp fit`` with two files: the two-asset model, on the bars of their common dates."""

import argparse
import json
from typing import Any

from volpomp.commands import prices
from volpomp.data.options import ReadOptions
from volpomp.data.pairs import load_pair


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the second file, and the options that need one."""
    parser.add_argument(
        "second",
        nargs="?",
        metavar="FILE2",
        help="another asset: fit the two-asset model to both files' open, high, low and close",
    )
    add = parser.add_argument_group("with two files").add_argument
    add(
        "--shocks",
        action="store_true",
        help="add one-day shocks to the volatilities, which real bars usually need",
    )
    add(
        "--method",
        choices=("mcmc", "liu-west"),
        help="liu-west is a one-pass filter whose intervals are far too narrow (default: mcmc)",
    )


def wanted(args: argparse.Namespace) -> bool:
    """Whether two files were given. Refuses the options that belong to the other case."""
    if args.second is None and (args.shocks or args.method):
        raise ValueError(f"{'--shocks' if args.shocks else '--method'} applies to two files")
    if args.second is not None and args.model is not None:
        raise ValueError("--model does not apply to two files, which have one model of their own")
    return args.second is not None


def settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the options of the fit."""
    return {"method": args.method or "mcmc", "shocks": args.shocks}


def read(args: argparse.Namespace, quiet: bool = False) -> tuple[Any, list[Any], list[Any]]:
    """Return the common bars, their sources and the first cautions, having shown them."""
    frames, sources = load_pair([args.file, args.second], ReadOptions(**prices.read_options(args)))

    from volpomp.analysis import pair, pair_summary, summary

    bars = pair.on_common_dates(*frames)
    cautions = list(pair.screen(bars, sources))
    if not quiet:
        for name, source in zip("xy", sources, strict=True):
            print(f"Asset {name}", summary.reading_text(source), sep="\n", end="\n\n")
        print(pair_summary.common_text(bars, sources), end="\n\n", flush=True)
    # Before the wait, so that the user can stop and mend a file.
    prices.warn(caution.text for caution in cautions)
    return bars, sources, cautions


def run(args: argparse.Namespace) -> int:
    bars, sources, cautions = read(args, quiet=args.json)

    from volpomp.analysis import pair, pair_summary, summary

    effort = prices.make_run(args)
    fit = pair.fit_pair(bars, effort, **settings(args))
    if args.json:
        data = {"format": summary.FORMAT, **pair_summary.as_data(fit, effort)}
        data["data"] = [source.record() for source in sources]
        data["warnings"] = [caution._asdict() for caution in cautions + fit.cautions]
        print(json.dumps(summary.jsonable(data), indent=2, allow_nan=False), flush=True)
    else:
        print(pair_summary.results_text(fit, effort), flush=True)
    prices.warn(caution.text for caution in fit.cautions)
    return 0
