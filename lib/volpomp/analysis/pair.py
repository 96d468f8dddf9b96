"""The two-asset model, fitted to any two series of bars."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts, ohlc
from volpomp.analysis.cautions import COLLAPSE, SHORT, Caution
from volpomp.bayes.pair.posterior import (
    ENDS,
    PairPosterior,
    default_prior,
    labelled_bands,
    pair_posterior,
)
from volpomp.core.arguments import describe
from volpomp.core.averaging import logmeanexp
from volpomp.data.reading import Source
from volpomp.filters.liu_west import liu_west
from volpomp.models.bivariate import bivariate_sv
from volpomp.runs.run import Run

#: The model's ``wild``: a small share of bars may be outliers, so that one cannot dominate the fit.
_WILD = 0.01
#: Fewer common dates than this, about a month, are refused as too few for so many parameters.
_FEWEST = 20
#: Bars are too coarse if they look like a walk of fewer steps than this. A fifth of all opens and
#: closes then lie at an extreme.
_COARSE = 30
#: Bars are also too coarse if more than this share have no range, which the model cannot produce.
_MOST_FLAT = 0.05
#: Closes correlated above the first number are one asset twice. Above the second, they come near
#: the largest correlation that the model allows.
_SAME_ASSET, _HIGH_CORRELATION = 0.9999, 0.9
#: About this many parameter draws are kept from a Liu-West run: enough for a 95% interval.
_KEPT_DRAWS = 1000
#: A log marginal likelihood with this standard error is unreliable. The standard error of a log
#: mean is about this when two terms make up the sum.
_ROUGH = 0.7
#: By run level: the number of chains, and the particles that filter at their draws.
_MCMC_SIZES = (2, 128), (4, 1000), (4, 4000)
#: By run level: the particles and the number of runs. With eleven parameters, a few thousand
#: particles degenerate within a few years of data.
_LIU_WEST_SIZES = (500, 2), (20_000, 2), (50_000, 4)


@dataclass(frozen=True)
class PairFit:
    """The two-asset fit, pooled from independent Markov chains or Liu-West filters.

    ``sample`` holds the chains, and is None for Liu-West filters.

    ``posterior`` has a row per parameter, and ``states`` a row per date with columns (state, end),
    given the bars up to that date. ``loglik`` is the log marginal likelihood.
    """

    posterior: pd.DataFrame
    states: pd.DataFrame
    loglik: float
    se: float
    drift: tuple[float, float]
    particles: int
    runs: int
    cautions: list[Caution]
    sample: PairPosterior | None = None


def on_common_dates(x: pd.DataFrame, y: pd.DataFrame) -> pd.DataFrame:
    """Join two assets' bars, with the suffixes ``_x`` and ``_y``."""
    bars = pd.concat([x.add_suffix("_x"), y.add_suffix("_y")], axis=1, join="inner")
    if len(bars) < _FEWEST:
        spans = " and ".join(f"{side.index[0]} to {side.index[-1]}" for side in (x, y))
        raise ValueError(
            f"the files have {len(bars)} dates in common, and at least {_FEWEST} are needed; "
            f"they cover {spans.replace(' 00:00:00', '')}"
        )
    for which, of in {"first": "x", "second": "y"}.items():
        if bars[f"close_{of}"].nunique() == 1:
            raise ValueError(f"the {which} asset has the same open-to-close return in every bar")
    if abs(bars["close_x"].corr(bars["close_y"])) > _SAME_ASSET:
        raise ValueError("the two assets move as one; give the files of two different assets")
    return bars


def _asset(bars: pd.DataFrame, of: str) -> pd.DataFrame:
    return bars.filter(regex=f"_{of}$").rename(columns=lambda name: name[:-2])


def screen(bars: pd.DataFrame, sources: Iterable[Source] = ()) -> Iterator[Caution]:
    """Check the bars before any fit: their number, their ranges and their correlation."""
    yield from (Caution("file", text) for source in sources for text in source.warnings)
    if len(bars) < SHORT:
        yield Caution(
            "short",
            f"The series are too short: with {len(bars):,} bars, the prior decides much of the "
            f"persistence and leverage. Use at least {SHORT}.",
        )
    for which, of in {"first": "x", "second": "y"}.items():
        asset = _asset(bars, of)
        flat = (asset["high"] == asset["low"]).mean()
        if flat > _MOST_FLAT or ohlc.effective_steps(asset) < _COARSE:
            yield Caution(
                "coarse",
                f"Many bars of the {which} asset have no range, or open or close at an extreme. "
                "Its opens may be stale, as an index's are, or its trading thin; either way, its "
                "highs and lows mislead a model of continuous prices.",
            )
    if abs(sample := bars["close_x"].corr(bars["close_y"])) > _HIGH_CORRELATION:
        yield Caution(
            "correlation",
            f"The closes have correlation {sample:.3f}, and the model's cannot pass "
            f"{ohlc.MAX_CORRELATION} in size. Its estimates may be distorted by that limit.",
        )


def learn_pair(seed: int, model: Any, bars: pd.DataFrame, prior: Any, particles: int) -> Any:
    """Task: run one Liu-West filter, which learns the parameters along with the states."""
    # The density is nearly all of the cost, and the auxiliary filter's look-ahead would double it.
    result: Any = liu_west(
        model, bars, prior, particles, seed, lookahead=0, quantiles=list(ENDS.values())
    )
    return {
        "loglik": result.loglik,
        "draws": result.draws.to_numpy()[:: max(1, particles // _KEPT_DRAWS)],
        "states": result.quantiles.to_numpy(np.float32),
        "ess": result.ess.to_numpy(np.float32),
    }


def fit_pair(
    recorded: pd.DataFrame, run: Run, *, method: str = "mcmc", shocks: bool = False
) -> PairFit:
    """Fit bars as :func:`on_common_dates` gives them, before any continuity correction."""
    sides = [ohlc.continuity_correction(_asset(recorded, of)).add_suffix(f"_{of}") for of in "xy"]
    bars = pd.concat(sides, axis=1)
    drift = float(bars["close_x"].mean()), float(bars["close_y"].mean())
    fitter = {"mcmc": _by_mcmc, "liu-west": _by_liu_west}[method]
    fit = fitter(bars, run, {"drift": drift, "wild": _WILD, "shocks": shocks})
    if run.level == 1:
        text = "Run level 1 only checks that the code runs; do not use its results."
        fit.cautions.insert(0, Caution("level", text))
    return fit


def _by_mcmc(bars: pd.DataFrame, run: Run, settings: dict[str, Any]) -> PairFit:
    chains, particles = run.by_level(*_MCMC_SIZES)
    post = pair_posterior(bars, **settings, chains=chains, run=run, warn=False)
    if not post.converged and run.level > 1:  # The first chains come back from the cache.
        post = pair_posterior(bars, **settings, chains=2 * chains, run=run, warn=False)
    medians = post.draws.groupby("chain").median()
    posterior = post.summary().drop(columns="sd").assign(between_runs=medians.std())
    states, (loglik, se) = post.filtered(particles, chains), post.log_evidence(particles, chains)
    remedy = " A higher --level helps." if run.level < 3 else ""
    cautions = list(_collapse(states.pop(("ess", "share"))))
    if not post.converged:
        verdict = f"The sampler has not converged, so do not rely on its intervals.{remedy}"
        cautions.append(Caution("disagreement", " ".join([*post.warnings, verdict])))
    if not se < _ROUGH:
        text = (
            "The log marginal likelihood rests on a few draws, and may be well above its estimate."
        )
        cautions.append(Caution("evidence", text + remedy))
    return PairFit(
        posterior, states, loglik, se, settings["drift"], particles, len(medians), cautions, post
    )


def _by_liu_west(bars: pd.DataFrame, run: Run, settings: dict[str, Any]) -> PairFit:
    model = bivariate_sv(**settings)
    prior = default_prior(bars[list(model.observed)].to_numpy(), True, settings["shocks"])
    particles, runs = run.by_level(*_LIU_WEST_SIZES)
    with doubts.collected() as raised:
        records = run.replicate(
            learn_pair, runs, model=model, bars=bars, prior=prior, particles=particles
        )
    doubts.report_all(c for c in raised if c.code != "thin")  # A caution below says that.

    draws = np.array([record["draws"] for record in records])
    ends = np.quantile(draws, list(ENDS.values()), axis=(0, 1))
    posterior = pd.DataFrame(ends.T, list(model.params), list(ENDS))
    posterior["between_runs"] = np.median(draws, axis=1).std(axis=0, ddof=1)
    bands = np.mean([record["states"] for record in records], axis=0, dtype=float)
    states = labelled_bands(bands.T.reshape(-1, len(ENDS), len(bars)), bars.index)

    ess = pd.Series(np.min([record["ess"] for record in records], axis=0), bars.index)
    apart = posterior.index[posterior["between_runs"] > 2 * draws.std(axis=1).mean(axis=0)]
    loglik, se = logmeanexp(record["loglik"] for record in records)
    text = (
        "On bars, the Liu-West filter's intervals for the parameters are far too narrow. "
        "Leave out --method for a valid posterior."
    )
    cautions = [Caution("method", text), *_collapse(ess / particles)]
    if len(apart):
        text = (
            f"Independent runs disagree about {', '.join(apart)} by more than their own intervals "
            "allow. The states are less affected."
        )
        cautions.append(Caution("disagreement", text))
    return PairFit(posterior, states, loglik, se, settings["drift"], particles, runs, cautions)


def _collapse(share: pd.Series) -> Iterator[Caution]:
    """Warn if the effective sample size, as a ``share`` of the particles by date, collapses."""
    if share.min() < COLLAPSE:
        yield Caution(
            "ess",
            f"The filter's effective sample size fell to {share.min():.2%} of its particles at "
            f"{describe(share.index, int(share.argmin()))}. Check that day's prices.",
        )
