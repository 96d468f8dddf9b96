"""Reasons to distrust a fit, found in the data beforehand and in the results afterwards."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from volpomp.analysis.searching import Estimate
from volpomp.data.problems import counted, listing
from volpomp.inference.inputs import describe

SHORT = 500
MANY_ZEROS = 0.05
#: The filter has collapsed where fewer than this share of its particles count.
COLLAPSE = 0.005


class Caution(NamedTuple):
    """A warning, with a short code that programs can rely on."""

    code: str
    text: str


def about_data(y: pd.Series) -> Iterator[Caution]:
    """Check returns that have not been demeaned."""
    if len(y) < SHORT:
        yield Caution(
            "short",
            f"The series is too short: {len(y):,} returns say little about persistence and "
            f"leverage. Use at least {SHORT}, and 2,000 if you can.",
        )
    if (zeros := int((y == 0).sum())) >= MANY_ZEROS * len(y):
        yield Caution(
            "zeros",
            f"{zeros:,} returns ({zeros / len(y):.0%}) are exactly zero. A model can give zero "
            "an ever higher density by letting the volatility vanish, so the likelihood is "
            "unbounded, and demeaning only hides that. Drop days without trading, use prices "
            "with more digits, or take longer steps.",
        )


def half_life(phi: float) -> float:
    """The number of steps in which a shock to the log-variance fades by half."""
    return math.log(0.5) / math.log(phi) if phi < 1 else math.inf


def about_fit(best: Estimate, ess: pd.Series, particles: int) -> Iterator[Caution]:
    """Check the chosen model's estimate, and the effective sample sizes of a filter run at it."""
    if not best.converged:
        ends = listing(f"{value:.1f}" for value in best.refined["loglik"])
        yield Caution(
            "searches",
            f"The searches disagree: they ended at log-likelihoods of {ends}, and no two confirm "
            f"the estimate's {best.loglik:.1f}. The maximum may be higher; try a higher --level.",
        )
    if failed := int(np.isinf(best.searches["loglik"]).sum()):
        yield Caution("diverged", f"{failed} of {len(best.searches)} searches diverged.")
    # Two factors may change places in a search, so look at whichever is the slower.
    phi, persistence = max((v, name) for name, v in best.params.items() if name.startswith("phi"))
    if phi > 0.999 or (phi > 0.99 and half_life(phi) > len(ess) / 10):
        yield Caution(
            "phi",
            f"{persistence} runs to 1 ({phi:.5f}): volatility does not return to a mean within "
            "this sample, so its mean and spread are poorly known, as are long forecasts. "
            "Look for a break or a trend in volatility, and try a shorter range of dates.",
        )
    if best.params.get("sigma_nu", 0) > 0.5:
        yield Caution(
            "runaway",
            f"sigma_nu has run away ({best.params['sigma_nu']:.3g}): leverage flips between its "
            "extremes and has no meaning. Use --model fixed-leverage or heavy-tails.",
        )
    if collapses := int((ess < COLLAPSE * particles).sum()):
        worst = int(np.argmin(ess))
        remedy = "" if "nu" in best.params else ", or try --model heavy-tails"
        yield Caution(
            "ess",
            f"The effective sample size (ESS) collapses at {counted(collapses, 'observation')}, "
            f"down to {ess.iloc[worst]:.1f} of {particles:,} particles at "
            f"{describe(ess.index, worst)}. The model finds such returns almost impossible, and "
            f"particle estimates are noisy there. Check the data{remedy}.",
        )
    if not best.se <= 1:
        yield Caution(
            "noisy",
            f"The log-likelihood has a Monte Carlo error of {best.se:.1f} and is probably too "
            "low, so small differences in AIC mean nothing.",
        )
