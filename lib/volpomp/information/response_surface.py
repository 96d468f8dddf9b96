"""Evaluate the log-likelihood by particle filters around a point, to fit a response surface.

Both functions are tasks for a :class:`Run`, so their names, keywords and result keys are part of
saved results. Shifts are on the parameters' transformed (log or logit) scale.

A particle filter's log-likelihood is noisy, but its terms, the conditional log-likelihoods, say
much more. The outer product of the scores estimates the information. So the sum of the terms'
squared changes under a shift estimates the squared length of that shift in standard errors.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from volpomp.core.arguments import observations
from volpomp.core.checks.probing import probe, shifted
from volpomp.core.checks.reasons import BOUND, RIDGE
from volpomp.core.model import Array, Model
from volpomp.errors import FilterError
from volpomp.information.curvature import floor_eigenvalues

#: A shift on a log or logit scale that stands in for going to the bound: exp(-12) is 6e-6.
_FAR = 12.0
#: The longest trial shift on such a scale, beyond which the log-likelihood is far from quadratic.
_WIDEST = 2.0
#: The most trial shifts for one parameter. Each costs two filters, and can change the scale
#: tenfold.
_TRIALS = 16
#: The first trial shift, and the limits on the factor between trials, as a noisy effect can
#: mislead.
_FIRST_SHIFT, _LEAST_FACTOR, _MOST_FACTOR = 0.1, 0.1, 10
#: The repeated filters from which the noise is estimated. A rough estimate is enough.
_REPEATS = 6
#: A trial aims at a squared length of 9 (three standard errors) plus this multiple of the filter's
#: variance, to stand out from the noise. Within the third number's factor is near enough.
_TARGET_SQUARE, _TARGET_PER_VARIANCE, _TARGET_FACTOR = 9, 4, 3
#: The noise's standard deviations taken off a second difference, so that noise seldom passes for
#: it.
_NOISE_MARGIN = 3
#: Floors on a squared length, which noise can make negative: for the result, and between trials.
_LEAST_SQUARE, _TINY_SQUARE = 1e-2, 1e-9
#: A shift that has left this range has found no scale.
_SHORTEST_SHIFT, _LONGEST_SHIFT = 1e-12, 1e12
#: The multiple of the particles with which to test for flatness, which halves the noise.
_MORE_PARTICLES = 4
#: Smaller standard errors than these skip that costly test: for a real parameter, and on a log or
#: logit scale.
_SMALL_REAL_ERROR, _SMALL_BOUNDED_ERROR = 0.5, 0.2
#: The standard errors by which that test shifts a real parameter: far beyond any true peak.
_FAR_ERRORS = 30
#: A batch runs this many filters at the centre, enough for a variance, and one more per few pairs.
_CENTRE_FILTERS, _PAIRS_PER_CENTRE = 2, 4
#: A filter with a term below this has in effect failed. A batch needs this share of its pairs, or
#: the rest would cover the directions unevenly.
_FAILED_TERM, _USABLE_SHARE = -1e6, 0.75
#: The floor on curvatures in the correction for a curved ridge, so that it cannot amplify noise
#: much.
_OFFSET_FLOOR = 0.2


def gauge_parameters(
    seed: int,
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    free: Sequence[str],
    particles: int,
    **given: Any,
) -> dict[str, Any]:
    """Estimate the filter's noise, and each parameter's standard error with the others held fixed.

    Returns ``noise``, the standard deviation of the log-likelihood, and for each of ``free`` that
    standard error in ``sizes``. The entry in ``reasons`` is empty, unless the parameter is on its
    bound or on a ridge.
    """
    data, rng = observations(model, y, **given), np.random.default_rng(seed)

    def terms(name: str, change: float, size: int = particles) -> Array:
        at = shifted(model, theta, [name], [change]) if change else theta
        return probe(model, data, at, size, rng)

    repeats = np.array([terms("", 0) for _ in range(_REPEATS)])
    if not np.isfinite(repeats).all():
        raise FilterError(f"the filter of model {model.name!r} fails at these parameters")
    base, variance = repeats.mean(axis=0), float(repeats.var(axis=0, ddof=1).sum())
    wanted = _TARGET_SQUARE + _TARGET_PER_VARIANCE * variance
    precise: list[Array] = []

    def conditional_error(name: str, widest: float) -> float:
        """Rescale a trial shift until its effect stands out from the noise; infer the error."""
        change = _FIRST_SHIFT
        for _ in range(_TRIALS):
            up, down = terms(name, change), terms(name, -change)
            second_difference = (2 * base - up - down).sum() - _NOISE_MARGIN * math.sqrt(variance)
            # The squared length of the shift in standard errors. The second difference serves for
            # an initial value, which bears on too few terms for their changes to measure it.
            squared = np.fmax(((up - down) ** 2).sum() / 4 - variance / 2, second_difference)
            if 1 / _TARGET_FACTOR < squared / wanted < _TARGET_FACTOR or (
                change == widest and squared < wanted
            ):
                return change / math.sqrt(max(squared, _LEAST_SQUARE))
            ratio = np.clip(
                math.sqrt(wanted / max(squared, _TINY_SQUARE)), _LEAST_FACTOR, _MOST_FACTOR
            )
            change = min(change * ratio, widest)
        return (
            change / math.sqrt(wanted)
            if squared > 1 and _SHORTEST_SHIFT < change < _LONGEST_SHIFT
            else math.inf
        )

    def is_near(name: str, change: float) -> bool:
        """Whether the data can hardly tell the shifted value from the present one."""
        if not precise:
            precise.extend(terms("", 0, _MORE_PARTICLES * particles) for _ in range(2))
        first, second = (
            terms(name, change, _MORE_PARTICLES * particles) - each for each in precise
        )
        # The product of independent differences has no bias from their noise.
        return bool(first @ second < 1 and (first + second).sum() / 2 > -1 - math.sqrt(variance))

    def examine(name: str) -> tuple[float, str]:
        """One parameter's conditional standard error, and the reason if it has none."""
        support = model.supports[name]
        if theta[name] == support.low:
            return math.inf, BOUND
        if support.low == -math.inf:
            size = conditional_error(name, math.inf)
            # A real parameter may saturate, as one inside tanh does.
            lost = size == math.inf or (
                size > _SMALL_REAL_ERROR
                and any(is_near(name, s * size) for s in (-_FAR_ERRORS, _FAR_ERRORS))
            )
            return size, RIDGE if lost else ""
        if (size := conditional_error(name, _WIDEST)) < _SMALL_BOUNDED_ERROR:
            return size, ""
        t = float(support.to_real(theta[name]))
        near = [is_near(name, side * (_FAR + max(0, -side * t))) for side in (-1, 1)]
        return size, RIDGE if all(near) or size == math.inf else BOUND if any(near) else ""

    with np.errstate(all="ignore"):
        sizes, reasons = zip(*map(examine, free), strict=True)
    return {"noise": math.sqrt(variance), "sizes": sizes, "reasons": reasons}


def survey_likelihood(
    seed: int,
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    free: Sequence[str],
    particles: int,
    axes: Array,
    damping: Array,
    radius: float,
    pairs: int,
    batch: int,
    **given: Any,
) -> dict[str, Any]:
    """Filter at ``theta``, and at ``pairs`` of opposite shifts ``axes @ z`` with ``|z| = radius``.

    The z are the rows of random orthogonal matrices, so ``pairs`` is rounded up to a multiple of
    the number of ``free`` parameters. ``batch`` selects the random stream.

    Returns the ``points`` z with their ``logliks`` and regression weights (``trust``), the
    ``centre``'s log-likelihoods, and in z the ``gradient`` and the outer product of the ``scores``.
    ``damping`` is added to that product to invert it. If too many filters fail, the only key is
    ``failed``.
    """
    data, rng = observations(model, y, **given), np.random.default_rng([seed, batch])
    count = len(free)
    frames = [np.linalg.qr(rng.normal(size=(count, count)))[0] for _ in range(-(-pairs // count))]
    z = np.concatenate(frames) * radius

    def terms(point: Array) -> Array:
        return probe(model, data, shifted(model, theta, free, axes @ point), particles, rng)

    up, down = (np.array([terms(side * point) for point in z]) for side in (1, -1))
    centre = np.array(
        [terms(np.zeros(count)) for _ in range(_CENTRE_FILTERS + len(z) // _PAIRS_PER_CENTRE)]
    )
    usable = (np.minimum(up, down) > _FAILED_TERM).all(axis=1)
    if usable.mean() < _USABLE_SHARE or not np.isfinite(centre).all():
        return {"failed": True}
    z, odd, even = z[usable], (up[usable] - down[usable]) / 2, (up[usable] + down[usable]) / 2
    inverse_gram = np.linalg.pinv(z.T @ z)
    # Regress each term's central difference on z, for scores shaped (free, observations).
    scores = inverse_gram @ z.T @ odd
    # Subtract the bias from Monte Carlo noise: a central difference has half a filter's variance.
    product = scores @ scores.T - centre.var(axis=0, ddof=1).sum() / 2 * inverse_gram
    # Where a ridge curves, both points of a pair leave it on the same side. Regressing the terms'
    # second differences on the scores estimates that offset. With the offset added to the points,
    # the log-likelihood is again close to quadratic.
    offset = np.linalg.solve(
        floor_eigenvalues(product + damping, _OFFSET_FLOOR), scores @ (even - centre.mean(axis=0)).T
    ).T
    return {
        "points": np.concatenate([offset + z, offset - z]),
        "logliks": np.concatenate([up[usable], down[usable]]).sum(axis=1),
        "trust": np.tile(1 / (1 + (offset**2).mean(axis=1)), 2),
        "centre": centre.sum(axis=1),
        "gradient": scores.sum(axis=1),
        "scores": product,
    }
