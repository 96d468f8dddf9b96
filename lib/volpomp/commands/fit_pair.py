"""``volpomp fit`` with two files: the two-asset model, on the bars of their common dates."""

import argparse
import json
from typing import Any

import pandas as pd

from volpomp.commands import prices
from volpomp.data.bars import load_bars
from volpomp.data.options import ReadOptions
from volpomp.data.reading import Source

_MEANINGS = {"alpha": "mean", "theta": "persistence", "tau": "shocks"}
_SUBJECTS = {"x": "log-volatility of x", "y": "log-volatility of y", "rho": "logit correlation"}


def _read(args: argparse.Namespace) -> tuple[list[pd.DataFrame], list[Source]]:
    if args.model is not None:
        raise ValueError("--model does not apply to two files, which have one model of their own")
    options = ReadOptions(**prices.read_options(args))
    frames, sources = zip(*(load_bars(p, options) for p in (args.file, args.second)), strict=True)
    for frame, source in zip(frames, sources, strict=True):
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise ValueError(f"{source.file!r} has no dates, so its bars cannot be paired")
    first, second = (source.frequency for source in sources)
    if first != second:
        raise ValueError(f"the files' bars differ in length: {first}, against {second}")
    days = [frame.index.normalize() for frame in frames]
    if all(index.is_unique for index in days):  # Vendors stamp the same day with different hours.
        frames = tuple(frame.set_axis(index) for frame, index in zip(frames, days, strict=True))
    return [100 * frame for frame in frames], list(sources)


def _dates(index: pd.Index) -> list[str]:
    return list(index.astype(str))


def _common_text(bars: pd.DataFrame, sources: list[Source]) -> str:
    dates = _dates(bars.index)
    left = " and ".join(f"{source.observations - len(bars):,}" for source in sources)
    return f"{len(bars):,} common dates, {dates[0]} to {dates[-1]}; unmatched bars left out: {left}"


def _meaning(name: str) -> str:
    letter, of = name.split("_")
    return f"leverage of {of}" if letter == "rho" else f"{_MEANINGS[letter]} of {_SUBJECTS[of]}"


def _results_text(fit: Any, args: argparse.Namespace) -> str:
    from volpomp.analysis.summary import aligned

    headings = {"median": "median", "low": "2.5%", "high": "97.5%"}
    posterior = fit.posterior[[*headings, "between_runs"]].map("{:.3f}".format)
    posterior = posterior.rename(columns=headings | {"between_runs": "sd between runs"})
    posterior["meaning"] = [_meaning(name) for name in posterior.index]
    last = fit.states.iloc[-1].unstack(sort=False)[list(headings)].rename(columns=headings)
    last["average of all dates"] = fit.states.xs("median", axis=1, level=1).mean()
    last.index = ["volatility of x (%)", "volatility of y (%)", "correlation"]
    parts = [
        f"Bivariate SV on open-to-close bars in percent, at run level {args.level} with seed "
        f"{args.seed}:\n{fit.runs} Liu-West runs of {fit.particles:,} particles, with drifts "
        f"{fit.drift[0]:.3g} and {fit.drift[1]:.3g}",
        aligned(posterior.rename_axis("parameter")),
        f"Log marginal likelihood {fit.loglik:.1f} (Monte Carlo standard error {fit.se:.1f})",
        aligned(last.map("{:.3f}".format).rename_axis(f"at {_dates(fit.states.index)[-1]}")),
    ]
    return "\n\n".join(parts)


def _results_data(fit: Any, args: argparse.Namespace) -> dict[str, Any]:
    states = {state: fit.states[state].to_dict("list") for state in fit.states.columns.unique(0)}
    return {
        "model": "bivariate",
        "loglik": fit.loglik,
        "se": fit.se,
        "params": fit.posterior["median"].to_dict(),
        "posterior": fit.posterior.to_dict("index"),
        "observations": len(fit.states),
        "drift": list(fit.drift),
        "particles": fit.particles,
        "runs": fit.runs,
        "level": args.level,
        "seed": args.seed,
        "states": {"date": _dates(fit.states.index), **states},
    }


def run(args: argparse.Namespace) -> int:
    frames, sources = _read(args)

    from volpomp.analysis import pair, summary
    from volpomp.analysis.cautions import Caution

    bars = pair.on_common_dates(*frames)
    cautions = [Caution("file", text) for source in sources for text in source.warnings]
    cautions += pair.screen(bars)
    if not args.json:
        for name, source in zip("xy", sources, strict=True):
            print(f"Asset {name}", summary.reading_text(source), sep="\n", end="\n\n")
        print(_common_text(bars, sources), end="\n\n", flush=True)
    # Before the wait, so that the user can stop and mend a file.
    prices.warn(caution.text for caution in cautions)
    fit = pair.fit_pair(bars, prices.make_run(args))
    if args.json:
        data = {"format": summary.FORMAT, **_results_data(fit, args)}
        data["data"] = [source.record() for source in sources]
        data["warnings"] = [caution._asdict() for caution in cautions + fit.cautions]
        print(json.dumps(summary.jsonable(data), indent=2, allow_nan=False), flush=True)
    else:
        print(_results_text(fit, args), flush=True)
    prices.warn(caution.text for caution in fit.cautions)
    return 0
