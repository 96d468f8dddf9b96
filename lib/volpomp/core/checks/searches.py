"""Checks on an IF2 search: whether its particles collapsed, and whether it lost likelihood."""

from collections.abc import Iterable, Mapping

import numpy as np

from volpomp.core.averaging import logmeanexp
from volpomp.core.checks.probing import probe
from volpomp.core.particles import Swarm

#: Collapses count only after this share of the iterations, since a poor start may collapse the
#: first passes harmlessly.
_LATE = 0.9
#: An effective sample size below this rounds to one particle.
_ONE_PARTICLE = 1.5
#: Any market crash can leave one particle. It counts as a collapse only if that day's conditional
#: log-likelihood lies this far below the median day's, as for an error of 9 standard deviations.
_MISSED = 40.0
#: It also counts if it happens on more than this many days and this share of all days.
_FEW_DAYS, _OFTEN = 2, 0.05
#: A search with fewer iterations is a trial, which costs less than checking where it ends.
_WORTH_CHECKING = 10
#: The particles of the first comparison, the most in the second, and the second's filters at each
#: point. More would detect smaller losses, and slow every search that is checked.
_SCREENING_PARTICLES, _MOST_PARTICLES, _REPEATS = 256, 2000, 4
#: A loss must exceed this many log units plus this many standard errors. A sound search wanders a
#: few log units below a maximum, even one at which it started.
_CLEAR_LOSS, _STANDARD_ERRORS = 10.0, 3
#: A warning is issued for a loss above the first number and above the second divided by the number
#: of particles, since a search with few particles loses more by chance.
_WARNING_LOSS, _WARNING_LOSS_TIMES_PARTICLES = 15, 15_000


def late_collapse(swarm: Swarm, done: int, iterations: int) -> str:
    """Say where the pass just made left all the weight on one particle, or return "".

    ``done`` iterations came before this pass, out of ``iterations``. Early passes are not judged.
    """
    if done < _LATE * iterations - 1:
        return ""
    alone = swarm.effective_sizes() < _ONE_PARTICLE
    if not alone.any():
        return ""
    terms = swarm.conditional_logliks()
    missed = alone & (terms < np.median(terms[~swarm.data.skipped]) - _MISSED)
    if missed.any():
        return f"at {swarm.data.label(int(missed.argmax()))}"
    if alone.sum() > max(_FEW_DAYS, _OFTEN * len(alone)):
        return f"{alone.sum():,} times, first at {swarm.data.label(int(alone.argmax()))}"
    return ""


def proven_loss(
    swarm: Swarm, end: Mapping[str, float], iterations: int, rng: np.random.Generator
) -> float:
    """Return the log-likelihood lost from ``swarm.theta`` to ``end`` if it is clear, or else 0.

    Most searches gain, which one small filter at each point is enough to show. Only an apparent
    loss is measured again, with repeated filters.
    """
    if iterations < _WORTH_CHECKING:
        return 0.0
    start, particles = swarm.theta, swarm.particles

    def loglik(theta: Mapping[str, float], size: int) -> float:
        return float(probe(swarm.model, swarm.data, theta, size, rng).sum())

    few = min(particles, _SCREENING_PARTICLES)
    if not loglik(start, few) - loglik(end, few) > _CLEAR_LOSS / 2:
        return 0.0
    size = min(max(particles, _SCREENING_PARTICLES), _MOST_PARTICLES)
    before = logmeanexp(loglik(start, size) for _ in range(_REPEATS))
    ends = [loglik(end, size) for _ in range(_REPEATS)]
    # The best of the filters gives the end the benefit of any doubt, however noisy they are.
    if not before.estimate - _STANDARD_ERRORS * before.se - max(ends) > _CLEAR_LOSS:
        return 0.0
    return before.estimate - logmeanexp(ends).estimate


def faults(loss: float, collapse: str) -> tuple[str, ...]:
    """Return the warning for a search with this ``loss`` and ``collapse``, if it needs one."""
    below = f"ended {loss:,.0f} log units below its start"
    if collapse:
        return (
            f"the search collapsed {collapse}: one particle was left"
            f"{f', and by such filters it {below}' if loss else ''}. The estimate is unreliable. "
            "Look there for a run of equal values or an outlier, or use heavier tails, a smaller "
            "rw_sd or more particles",
        )
    advice = "use a smaller rw_sd, faster cooling or more particles"
    return (f"the search {below}: {advice}",) if loss else ()


def beyond_doubt(loss: float, collapse: str, particles: int) -> bool:
    """Whether a search went wrong clearly enough to issue its warning as well as record it."""
    return bool(collapse) or loss > max(_WARNING_LOSS, _WARNING_LOSS_TIMES_PARTICLES / particles)


def noted(messages: Iterable[str]) -> dict[str, str]:
    """Return the "warning" row of a summary: each message up to its first colon."""
    gists = [text.partition(": ")[0].removeprefix("the search ") for text in messages]
    return {"warning": "; ".join(gists)} if gists else {}
