"""Analyse a file of prices or returns and write one self-contained page: data, fits, convergence,
volatility and leverage over time, benchmarks, diagnostics and a forecast. With two files, the page
is on the two-asset model."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

from volpomp.commands import fit_pair, prices
from volpomp.data.options import ReadOptions
from volpomp.data.returns import load_returns


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="delimited text or an .xlsx workbook")
    fit_pair.add_arguments(parser)
    add(
        "-o",
        "--output",
        type=Path,
        default="report.html",
        metavar="PAGE",
        help="default: report.html",
    )
    add("--notebook", type=Path, metavar="PATH", help="also save the executed notebook (.ipynb)")
    prices.add_analysis_options(parser)


def _read_one(args: argparse.Namespace, file: Path) -> tuple[dict[str, Any], int]:
    """Show what was read. Return the notebook's own parameters, and the number of warnings."""
    returns, source = load_returns(file, ReadOptions(**prices.read_options(args)))

    from volpomp.analysis import summary
    from volpomp.analysis.study import screen

    early = [caution.text for caution in screen(returns)]
    print(summary.reading_text(source), end="\n\n", flush=True)
    prices.warn(early)
    parameters = {"file": str(file.absolute()), "model": args.model or prices.DEFAULT_MODEL}
    return parameters | ({"bayes": True} if args.bayes else {}), len(early)


def run(args: argparse.Namespace) -> int:
    pair = fit_pair.wanted(args)
    files = [Path(name).expanduser() for name in [args.file, *[args.second] * pair]]
    present = [file for file in files if file.exists()]  # A missing file is reported on reading.
    prices.check_targets(present, [args.output, *filter(None, [args.notebook])])
    if pair:
        parameters = {"files": [str(file.absolute()) for file in files], **fit_pair.settings(args)}
        early = len(fit_pair.read(args)[2])
    else:
        parameters, early = _read_one(args, files[0])
    for file in files:
        if not file.is_file() or not file.resolve().is_file():
            raise ValueError(f"{file} is a pipe or a device, and a report needs a saved file")

    import nbformat

    from volpomp.analysis import summary
    from volpomp.publish.execution import run_environment, run_notebook
    from volpomp.publish.report import page

    parameters |= {"options": prices.read_options(args), "run_level": args.level, "seed": args.seed}
    env = run_environment(fresh=args.fresh, workers=args.workers, scheduler=args.scheduler)
    template = page.PAIR_NOTEBOOK if pair else page.NOTEBOOK
    # An empty folder, so that no script of the user's can shadow an imported module.
    with tempfile.TemporaryDirectory(prefix="volpomp-") as folder:
        notebook = run_notebook(template, parameters, cwd=Path(folder), env=env)
    prices.warn(page.warnings_in(notebook)[early:])
    names = " and ".join(summary.printable(file.name) for file in files)
    prices.save(args.output, page.render(notebook, f"Volatility of {names}"))
    if args.notebook:
        prices.save(args.notebook, nbformat.writes(notebook, ensure_ascii=True))
    print(f"Wrote {summary.printable(str(args.output))}")
    return int(page.fit_failed(notebook))
