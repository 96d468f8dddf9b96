"""Analyse a file of prices or returns and write one self-contained page: data, fits, convergence,
volatility and leverage over time, benchmarks, diagnostics and a forecast."""

import argparse
import tempfile
from pathlib import Path

from volpomp.commands import prices
from volpomp.data.options import ReadOptions
from volpomp.data.returns import load_returns


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="delimited text or an .xlsx workbook")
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


def run(args: argparse.Namespace) -> int:
    file, options = args.file.expanduser(), prices.read_options(args)
    returns, source = load_returns(file, ReadOptions(**options))
    if not file.is_file() or not file.resolve().is_file():
        raise ValueError(f"{file} is a pipe or a device, and a report needs a saved file")

    import nbformat

    from volpomp.analysis import summary
    from volpomp.analysis.study import screen
    from volpomp.publish.execution import run_environment, run_notebook
    from volpomp.publish.report import page

    early = [caution.text for caution in screen(returns)]
    prices.check_targets([file], [args.output, *filter(None, [args.notebook])])
    print(summary.reading_text(source), end="\n\n", flush=True)
    prices.warn(early)
    parameters = {
        "file": str(file.absolute()),
        "options": options,
        "model": args.model or prices.DEFAULT_MODEL,
        "run_level": args.level,
        "seed": args.seed,
    }
    if args.bayes:
        parameters["bayes"] = True
    env = run_environment(fresh=args.fresh, workers=args.workers, scheduler=args.scheduler)
    # An empty folder, so that no script of the user's can stand in for a module.
    with tempfile.TemporaryDirectory(prefix="volpomp-") as folder:
        notebook = run_notebook(page.NOTEBOOK, parameters, cwd=Path(folder), env=env)
    prices.warn(page.warnings_in(notebook)[len(early) :])
    prices.save(args.output, page.render(notebook, f"Volatility of {summary.printable(file.name)}"))
    if args.notebook:
        prices.save(args.notebook, nbformat.writes(notebook, ensure_ascii=True))
    print(f"Wrote {summary.printable(str(args.output))}")
    return int(page.fit_failed(notebook))
