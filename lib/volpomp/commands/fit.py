"""Fit a stochastic volatility model to a file of prices or returns, and print what was read, the
estimates, the log-likelihood and the benchmarks. Warnings go to standard error."""

import argparse
import json
from pathlib import Path

from volpomp import doubts
from volpomp.commands import fit_pair, prices
from volpomp.data.options import ReadOptions
from volpomp.data.returns import load_returns


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="delimited text or an .xlsx workbook")
    fit_pair.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object instead")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="CSV",
        help="also write the volatility by date, and its forecast, to this file",
    )
    prices.add_analysis_options(parser)


def run(args: argparse.Namespace) -> int:
    if fit_pair.wanted(args):
        if args.output:
            raise ValueError("--output applies to one file; for two, --json gives the paths")
        return fit_pair.run(args)
    returns, source = load_returns(args.file, ReadOptions(**prices.read_options(args)))

    from volpomp.analysis import summary
    from volpomp.analysis.study import conduct, screen

    early = screen(returns)
    if args.output:
        prices.check_targets([Path(args.file).expanduser()], [args.output.expanduser()])
    if not args.json:
        print(summary.reading_text(source), end="\n\n", flush=True)
    # Before the wait, so that the user can stop and mend the file.
    prices.warn(caution.text for caution in early)
    model = args.model or prices.DEFAULT_MODEL
    study = conduct(returns, model, prices.make_run(args), with_field=True)
    if not args.json:
        print(summary.results_text(study, args.model == "best"), flush=True)
    late = study.cautions[len(early) :] + (study.notices if args.json else [])
    prices.warn(caution.text for caution in late)
    data, basis = summary.as_data(study), None
    if args.bayes:
        from volpomp.analysis import uncertainty

        basis, raised = uncertainty.sample(study)
        data = uncertainty.with_posterior(data, basis, raised)
        if not args.json:
            print(f"\n{basis}", flush=True)
        prices.warn(caution.text for caution in raised)
    table = None
    try:
        if args.output and not study.fit.failed:
            with doubts.collected() as raised:
                table = summary.path_table(study, basis)
            late = list(doubts.as_sentences(raised))
            prices.warn(caution.text for caution in late)
            data["warnings"] += [caution._asdict() for caution in late]
    finally:  # The fit is worth printing even if its forecast fails.
        if args.json:
            print(json.dumps(data, indent=2, allow_nan=False), flush=True)
    if table is not None:
        text = table.to_csv(index=False, float_format="%.8g", lineterminator="\n")
        prices.save(args.output.expanduser(), text)
    return int(study.fit.failed)
