"""Reasons to distrust a fit: checks of the returns, and checks of the estimate.

Each ``about_*`` function yields a :class:`Caution`, a code and a sentence, for each problem that it
finds. To add a check, extend :func:`about_returns` or :func:`about_estimate`.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from volpomp.core.checks.reasons import BOUND
from volpomp.core.checks.returns import clear_autocorrelation
from volpomp.core.guide import guide_of
from volpomp.data.problems import listing
from volpomp.doubts import Caution
from volpomp.mle.estimate import BestFit

#: Fewer returns than this, about two years of days, say little about persistence and leverage.
SHORT = 500
#: The share of exact zeros that draws a caution. A few arise in any series of rounded prices.
MANY_ZEROS = 0.05
#: Above this ``sigma_nu``, leverage crosses most of its range in days, and cannot be interpreted.
RUNAWAY_SIGMA_NU = 0.5
#: An outlier is this many times the root mean square of the rest; the crash of 1987 is about 25.
_OUTLIER = 60
#: That root mean square leaves out the largest 3 returns, or 1 in 200 if that is more.
_FEWEST_TRIMMED, _TRIM_ONE_IN = 3, 200
#: A log-likelihood's Monte Carlo error above 1 outweighs AIC's penalty for a parameter.
_NOISY_SE = 1
#: A persistence above this cannot be told from a unit root in a series of any usual length.
_UNIT_ROOT = 0.999
#: Above this lower persistence, the series must span this many half-lives to show mean reversion.
_PERSISTENT, _FEWEST_HALF_LIVES = 0.99, 10


def about_returns(y: Any) -> Iterator[Caution]:
    """Check for a short series, many exact zeros and an outlier. ``y`` must not be demeaned."""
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
    # Leave out the largest few returns, or an outlier would inflate the scale it is judged by.
    rest = np.sort(sizes := np.abs(np.asarray(y)))[: -max(_FEWEST_TRIMMED, len(y) // _TRIM_ONE_IN)]
    if rest.any() and (times := sizes.max() / np.sqrt(np.mean(rest**2))) > _OUTLIER:
        yield Caution(
            "outlier",
            f"Return {sizes.argmax() + 1:,} is {np.asarray(y)[sizes.argmax()]:.4g}, which is "
            f"{times:,.0f} times the size of the others. It distorts the mean and the estimates, "
            "so check that it is no price, split or code for a missing value.",
        )


def about_autocorrelation(y: Any) -> Iterator[Caution]:
    """Check returns for a model that takes them to be uncorrelated."""
    if found := clear_autocorrelation(y):
        lag, size = found
        yield Caution(
            "autocorrelation",
            f"The returns are autocorrelated ({size:.2f} at lag {lag}), and this model takes them "
            f"to be uncorrelated, so it {'understates' if size > 0 else 'overstates'} the risk "
            "over several steps. Look for stale, averaged or bouncing prices; take longer steps, "
            "or fit the residuals of an autoregression.",
        )


def about_noise(se: float) -> Iterator[Caution]:
    """Check the Monte Carlo error of a log-likelihood."""
    if not se <= _NOISY_SE:
        yield Caution(
            "noisy",
            f"The log-likelihood has a Monte Carlo error of {se:.1f} and is probably too "
            "low, so small differences in AIC mean nothing.",
        )


def half_life(phi: float) -> float:
    """The number of steps in which a shock to the log-variance fades by half."""
    return math.log(0.5) / math.log(phi) if phi < 1 else math.inf


def about_errors(params: Mapping[str, float], reasons: Mapping[str, str]) -> Iterator[Caution]:
    """Say which estimates have no standard error, and why."""
    for why in dict.fromkeys(reasons.values()):
        found = [f"{name} ({params[name]:.6g})" for name in reasons if reasons[name] == why]
        text = (
            f"No standard error for {' or '.join(found)}: {'each' if found[1:] else 'it'} is {why}."
        )
        yield Caution("bound" if why == BOUND else "errors", text)


def _edge(best: BestFit) -> str | None:
    """The parameter, if any, that is estimated at a bound where the model becomes a simpler one."""
    guide = guide_of(best.model)
    edges = (nested.edge for nested in guide.contains) if guide else ()
    return next((name for name in edges if name and best.reasons.get(name) == BOUND), None)


def about_edge(best: BestFit) -> Iterator[Caution]:
    """Say if the estimate lies on a bound at which the model reduces to a simpler one."""
    if edge := _edge(best):
        yield Caution(
            "bound",
            f"{edge} is on its bound ({round(best.params[edge], 6):g}), and so has no standard "
            "error: the fit is that of a simpler model, on which no search improved.",
        )


def _about_search(best: BestFit) -> Iterator[Caution]:
    """Check that the search found a maximum, and that its particle filters were sound."""
    if below := best.shortfall:
        yield Caution(
            "contained",
            f"The fit lies {below[1]:.2f} log units below {below[0]}, a simpler model that it "
            "contains or tends to, so it is no maximum. Prefer the simpler model.",
        )
    elif best.exact and not best.converged:
        yield Caution(
            "searches",
            "The search on the exact likelihood found no peak. The maximum may be higher, or the "
            "likelihood may have none. Level 3 searches longer.",
        )
    elif not best.converged:
        gaps = listing(f"{value - best.loglik:+.1f}" for value in best.refined["loglik"])
        yield Caution(
            "searches",
            "The particle filters did not confirm a peak at the estimate, and the searches ended "
            f"{gaps} log units from it. The maximum may be higher, and elsewhere; try a higher "
            "level, or another start.",
        )
    if lost := int((best.searches["loglik"] == -math.inf).sum()):
        yield Caution("diverged", f"{lost} of {len(best.searches)} searches diverged.")
    if best.collapse:
        yield Caution(
            "collapse",
            f"The best search collapsed {best.collapse}: one particle was left, so the estimate is "
            "unreliable. Look there for an outlier or a run of equal values.",
        )
    yield from about_noise(best.se)


def about_estimate(best: BestFit, count: int) -> Iterator[Caution]:
    """Check an estimate made from ``count`` observations."""
    if best.failure:
        yield Caution("failed", f"The fit failed, and gives no estimates: {best.failure}.")
        return
    yield from _about_search(best)
    yield from about_edge(best)
    edge = _edge(best)
    yield from about_errors(best.params, {n: why for n, why in best.reasons.items() if n != edge})
    if (guide := guide_of(best.model)) is None:  # Only a guide says what the parameters mean.
        return
    estimates = {name: best.params[name] for name in best.covariance}
    # Two factors may change places in a search, so check the more persistent one.
    persistences = [(estimates[name], name) for name in guide.persistences if name in estimates]
    phi, name = max(persistences, default=(0, ""))
    if phi > _UNIT_ROOT or (phi > _PERSISTENT and half_life(phi) > count / _FEWEST_HALF_LIVES):
        yield Caution(
            "phi",
            f"{name} runs to 1 ({phi:.5f}): volatility does not return to a mean within "
            "this sample, so its mean and spread are poorly known, as are long forecasts. "
            "Look for a break or a trend in volatility, and try a shorter range of dates.",
        )
    if (step := guide.leverage_step) and estimates.get(step, 0) > RUNAWAY_SIGMA_NU:
        yield Caution(
            "runaway",
            f"{step} has run away ({estimates[step]:.3g}): leverage flips between its "
            "extremes and has no meaning. Use the model fixed-leverage or heavy-tails.",
        )
