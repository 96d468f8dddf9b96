"""The warnings that only the commands give, in addition to those of a fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from volpomp.core.arguments import describe
from volpomp.data.problems import counted
from volpomp.mle.cautions import SHORT, Caution
from volpomp.mle.comparison import Comparison

__all__ = ["AIC_NOISE", "COLLAPSE", "SHORT", "Caution", "about_filter", "about_rank"]

#: The filter has collapsed where its effective sample size is under this share of its particles.
COLLAPSE = 0.005
#: By the usual rule (Burnham and Anderson, 2002), a model this far behind in AIC has no support.
BEATEN = 10
#: Allow this many standard errors of a gap in log-likelihood: two, doubled because AIC doubles it.
AIC_NOISE = 4


def about_filter(ess: pd.Series, particles: int, heavy_tails: bool) -> Iterator[Caution]:
    """Check the effective sample sizes of a filter run at the estimate."""
    if collapses := int((ess < COLLAPSE * particles).sum()):
        worst = int(np.argmin(ess))
        yield Caution(
            "ess",
            f"The effective sample size (ESS) collapses at {counted(collapses, 'observation')}, "
            f"down to {ess.iloc[worst]:.1f} of {particles:,} particles at "
            f"{describe(ess.index, worst)}. The model finds such returns almost impossible, and "
            "particle estimates are noisy there. "
            f"Check the data{'' if heavy_tails else ', or try --model heavy-tails'}.",
        )


def about_rank(comparison: Comparison, choice: str) -> Iterator[Caution]:
    """Say if the chosen model is clearly beaten, and by what."""
    chosen = comparison[choice]
    ahead = [
        fit
        for fit in comparison.fits.values()
        if chosen.converged
        and fit.converged
        and chosen.aic - fit.aic > BEATEN + AIC_NOISE * np.hypot(chosen.loglik_se, fit.loglik_se)
    ]
    hidden = [fit for fit in ahead if fit.model is not None]
    leads = [
        f"{chosen.aic - fit.aic:.1f} above that of {fit.name}"
        for fit in dict.fromkeys(hidden[:1] + ahead[:1])
    ]
    if leads:
        advice = " Use --model best for the best stochastic volatility model." * bool(hidden)
        text = f"The {choice} model is clearly beaten: its AIC is {', and '.join(leads)}.{advice}"
        yield Caution("beaten", text)
