"""Standard errors for any model, by fitting a quadratic response surface to particle filters.

Finite differences of a particle filter are useless: it is noisy, and a model's step may be
discontinuous. So filters are run about a standard error away on all sides of the estimate, and the
curvature of a quadratic fitted to their log-likelihoods estimates the observed information. There
are three stages: find each parameter's scale, approach the maximum with small batches of filters,
and measure the curvature with larger batches.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from volpomp.core import arguments
from volpomp.core.arguments import Seed
from volpomp.core.checks.probing import shifted
from volpomp.core.checks.reasons import BOUND, NOISY, RIDGE, worded
from volpomp.core.model import Array, Model
from volpomp.core.results import Result
from volpomp.information.curvature import (
    STEP_FLOOR,
    Quadratic,
    change_axes,
    flat_projection,
    floor_eigenvalues,
)
from volpomp.information.response_surface import gauge_parameters, survey_likelihood

#: ``replicate(task, count, **arguments)``, as :meth:`Run.replicate`.
Replicate = Callable[..., Sequence[Mapping[str, Any]]]

#: The default number of particles, and the number at which doubling stops. They trade time against
#: noise.
_FEWEST_PARTICLES, _MOST_PARTICLES = 1500, 12_000
#: Limits on cost: the rounds that approach the maximum, the rounds that measure the curvature, and
#: the batches in each of the latter.
_APPROACH_ROUNDS, _MEASURE_ROUNDS, _MEASURE_BATCHES = 10, 5, 4
#: Relative Monte Carlo errors of a standard error: the target, and the most at which it is still
#: reported. Halving them would take four times the filters.
_TARGET_ERROR, _MOST_ERROR = 0.07, 0.12
#: The log-likelihood that may lie between the design's centre and the maximum: for each parameter,
#: and in all when the rounds have run out. Moving the centre discards the batches so far.
_NEAR, _NEAR_ENOUGH = 0.03, 0.9
#: A parameter whose distance to a bound has shrunk by the first factor is taken to be heading
#: there. The second number is the shift on its log or logit scale that covers nearly all the rest.
_MOST_OF_THE_WAY, _TO_BOUND = 4, 7.0
#: A series shorter than this starts with twice the particles.
_SHORT_SERIES = 1200
#: The standard deviation of a log-likelihood above which the particles are doubled.
_MOST_NOISE = 1.4
#: A standard error above this on a log or logit scale is larger than the distance to the bound.
_WIDEST_ERROR = 1.2
#: The delta method's step, in standard errors: short enough for the transformation to be linear.
_DELTA_STEP = 1e-3

# The design's squared radius is max(_LEAST_DIMENSION, parameters) times the noise, within limits.
# The noise of a curvature falls with the square of the radius, and its bias grows with it.
_LEAST_DIMENSION, _LEAST_RADIUS_FACTOR, _MOST_RADIUS_FACTOR = 5, 0.15, 1.3
#: A series longer than this is closer to quadratic, so the noise is multiplied by up to this
#: factor.
_LONG_SERIES, _MOST_LENGTH_FACTOR = 1400, 1.7
#: A batch's pairs of filters: a base number, and the number per parameter while approaching the
#: maximum and while measuring. Approaching needs only a gradient, and so also has fewer batches.
_BASE_PAIRS, _APPROACH_PAIRS, _MEASURE_PAIRS, _APPROACH_BATCHES = 6, 2, 3, 2
#: The longest axis in conditional standard errors: in any direction, and along a ridge.
_LONGEST_AXIS, _LONGEST_RIDGE_AXIS = 100, 5
#: The floor on curvatures when rescaling, so that noise cannot stretch an axis much in one round.
_RESCALE_FLOOR = 0.05
#: The axes suit the surface if its curvatures are within this factor of 1. A fit with a curvature
#: above the second number covered too wide a region, and is done again.
_WELL_SCALED, _MOST_CURVATURE = 3, 4
#: The first trust radius in standard errors, and its divisor after a step that lost.
_FIRST_RADIUS, _RADIUS_SHRINKAGE = 3.0, 3
#: The longest step by a fitted quadratic, and the most gain credited to it: about as far as its
#: points go.
_LONGEST_STEP, _MOST_GAIN = 2, 2
#: A step is undone if it loses a fixed amount plus a multiple of the noise, so that chance seldom
#: undoes one. While measuring, the noise is the standard error of the centre's mean.
_APPROACH_LOSS, _APPROACH_NOISES, _MEASURE_LOSS, _MEASURE_NOISES = 1, 1.5, 0.1, 4
#: Guards a division by a step of length zero.
_TINY = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class Information(Result):
    """Standard errors from the observed information, measured by particle filters.

    Attributes
    ----------
    params : dict
        The estimate, moved to the peak that the filters found. The errors refer to this point.
    gain : float
        Roughly the log-likelihood gained by that move.
    se : dict
        The standard error of each estimated parameter; NaN for those in ``reasons``.
    covariance, intervals : pandas.DataFrame
        The matching covariance, and the ``low`` and ``high`` ends of 95% intervals that are
        symmetric on the transformed scale.
    reasons : dict
        For each parameter without an error: "on its bound", "too uncertain to tell from its bound",
        "on a flat ridge" or "too noisy to measure".
    converged : bool
        Whether a peak was located.
    model, particles
        The model's name, and the size of each filter.
    """

    params: dict[str, float]
    gain: float
    se: dict[str, float]
    covariance: pd.DataFrame
    intervals: pd.DataFrame
    reasons: dict[str, str]
    converged: bool
    model: str
    particles: int

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each parameter without an error, and one if no peak was found."""
        found = [f"{name} has no standard error: it is {why}" for name, why in self.reasons.items()]
        return (*found, *([] if self.converged else ["no peak was found near the estimate"]))

    def summary(self) -> pd.Series:
        """Return each estimate with its standard error, or the reason why it has none."""
        notes = {name: f"se {se:.2g}" for name, se in self.se.items()} | self.reasons
        rows = {n: f"{value:.5g} ({notes.get(n, 'fixed')})" for n, value in self.params.items()}
        name = f"Standard errors: {self.model}"
        return pd.Series({"converged": self.converged, **rows}, dtype=object, name=name)

    def to_frame(self) -> pd.DataFrame:
        """Return a row per estimated parameter: estimate, standard error and 95% interval."""
        table = pd.DataFrame({"estimate": self.params, "se": self.se}).loc[list(self.se)]
        return table.join(self.intervals)


def _rounded(values: Array) -> Array:
    """Drop the last bits, which differ between platforms, from what will enter a cache key."""
    return values.astype(np.float32).astype(float)


class _Design:
    """The state of a sequential response-surface design, which moves as batches of filters come in.

    ``theta`` is the centre. The columns of ``axes`` are shifts of the ``free`` parameters on their
    transformed scale, each about a standard error long. ``gain`` is the log-likelihood gained so
    far, and ``noise`` the standard deviation of one filter's log-likelihood.
    """

    def __init__(
        self, run_task: Replicate, model: Model, theta: dict[str, float], count: int
    ) -> None:
        self.run_task, self.model, self.theta = run_task, model, theta
        self._length = np.clip(count / _LONG_SERIES, 1, _MOST_LENGTH_FACTOR)
        self.reasons: dict[str, str] = {}
        self.gain, self.batch, self.noise = 0.0, 0, 0.0

    def find_scales(self, names: Sequence[str], particles: int) -> None:
        """Set aside the parameters that have no error, give the rest axes, and note the noise."""
        (found,) = self.run_task(
            gauge_parameters, 1, theta=self.theta, free=names, particles=particles
        )
        reasons = dict(zip(names, map(str, found["reasons"]), strict=True))
        self.reasons = {name: why for name, why in reasons.items() if why}
        self.free = [name for name in names if not reasons[name]]
        sizes = np.array(found["sizes"])[[not why for why in reasons.values()]]
        self.bounded = np.array([self.model.supports[n].low > -math.inf for n in self.free], bool)
        self.axes = np.diag(np.where(self.bounded, np.minimum(sizes, 1), sizes))
        # Two diagonal additions to the information: for initial values, whose scores understate it,
        # and to limit the axes' length in flat directions.
        self._floor = np.isin(self.free, self.model.initial_params) / sizes**2
        self._sizes, self._limit = sizes, self.bounded + 1 / (_LONGEST_AXIS * sizes) ** 2
        self.noise = float(found["noise"])

    def finish_at_bounds(self, start: Mapping[str, float]) -> None:
        """Move to its bound each parameter that is flagged as on it, and has gone most of the way.

        On a log or logit scale the gradient vanishes before the bound, so no search can arrive
        there.
        """
        for name in [name for name, why in self.reasons.items() if why == BOUND]:
            support = self.model.supports[name]
            ends = {-1: support.low, 1: support.high}
            for side, end in ends.items():
                if abs(self.theta[name] - end) < abs(start[name] - end) / _MOST_OF_THE_WAY:
                    self.theta = shifted(self.model, self.theta, [name], [side * _TO_BOUND])

    def along_axes(self, diagonal: Array) -> Array:
        """Express a diagonal information matrix of the parameters in the axes' coordinates."""
        return self.axes.T * diagonal @ self.axes

    def run_batches(self, count: int, pairs: int, particles: int) -> Sequence[Mapping[str, Any]]:
        """Run ``count`` batches. If too many filters fail, halve the axes and return no batch."""
        self.batch += 1
        self.axes = _rounded(self.axes)
        damping = _rounded(self.along_axes(self._floor + self._limit))
        design = {"axes": self.axes, "damping": damping, "pairs": pairs, "batch": self.batch}
        factor = np.clip(self.noise * self._length, _LEAST_RADIUS_FACTOR, _MOST_RADIUS_FACTOR)
        radius = math.sqrt(max(_LEAST_DIMENSION, len(self.free)) * factor)
        design["radius"] = round(radius, 2)
        at = {"theta": self.theta, "free": self.free, "particles": particles}
        found = self.run_task(survey_likelihood, count, **at, **design)
        if any("failed" in each for each in found):
            self.axes = self.axes / 2
            return []
        return found

    def move(self, step: Array, gain: float) -> None:
        """Move the centre by ``step``, in the axes' coordinates, and add its predicted ``gain``."""
        self.theta = shifted(self.model, self.theta, self.free, _rounded(self.axes @ step))
        self.gain += gain

    def rescale(self, information: Array) -> bool:
        """Make the axes one standard error long by ``information``; say if they nearly were."""
        # A ridge may curve, so keep the axes short in flat directions.
        flat = flat_projection(information)
        brake = flat @ self.along_axes(1 / (_LONGEST_RIDGE_AXIS * self._sizes) ** 2) @ flat
        limited = floor_eigenvalues(information, 0) + self.along_axes(self._limit) + brake
        limited = floor_eigenvalues(limited, _RESCALE_FLOOR)
        self.axes = self.axes @ np.linalg.inv(np.linalg.cholesky(limited)).T
        return bool(np.all(np.abs(np.log(np.linalg.eigvalsh(limited))) < math.log(_WELL_SCALED)))

    def approach_maximum(self, particles: int) -> None:
        """Approach the peak by the steps of Berndt, Hall, Hall and Hausman (1974)."""
        pairs, radius = max(_BASE_PAIRS, _APPROACH_PAIRS * len(self.free)), _FIRST_RADIUS
        best, first = (-math.inf, self.theta), None
        for _ in range(_APPROACH_ROUNDS):
            if not (batches := self.run_batches(_APPROACH_BATCHES, pairs, particles)):
                continue
            level, gradient, scores = (
                np.mean([each[name] for each in batches], axis=0)
                for name in ("centre", "gradient", "scores")
            )
            level, first = level.mean(), level.mean() if first is None else first
            # If the last step lost more than noise can explain, go back and shrink the radius.
            if level < best[0] - _APPROACH_LOSS - _APPROACH_NOISES * self.noise:
                self.theta, radius = best[1], radius / _RADIUS_SHRINKAGE
                continue
            best, self.gain = (level, self.theta), float(level - first)
            scores = scores + self.along_axes(self._floor)
            step = np.linalg.solve(
                floor_eigenvalues(scores, STEP_FLOOR), gradient - flat_projection(scores) @ gradient
            )
            gain, length = float(gradient @ step / 2), math.sqrt(step @ step)
            self.move(step * min(1, radius / max(length, _TINY)), min(gain, 1))
            radius *= 2 if length > radius else 1
            if self.rescale(scores) and gain < 1:
                return
        self.theta = best[1]

    def measure(self, particles: int) -> tuple[Quadratic | None, Array, bool]:
        """Add batches until the standard errors are precise enough, or the rounds run out.

        Returns the fitted quadratic (None if every round failed), its axes, and whether its maximum
        is near the centre.
        """
        batches: list[Mapping[str, Any]] = []
        fit, axes, near = None, self.axes, False
        best = (-math.inf, self.theta, self.gain)
        pairs = _BASE_PAIRS + _MEASURE_PAIRS * len(self.free)
        for left in reversed(range(_MEASURE_ROUNDS)):
            if not (more := self.run_batches(_MEASURE_BATCHES, pairs, particles)):
                batches = []
                continue
            level = np.concatenate([each["centre"] for each in more])
            margin = _MEASURE_NOISES * level.std() / len(level) ** 0.5
            if not batches and level.mean() < best[0] - _MEASURE_LOSS - margin:
                # The last move lost log-likelihood, so go back. A lower noise shrinks the design.
                (_, self.theta, self.gain), self.axes, near = best, axes, False
                self.noise /= 2
                continue
            best = max(best, (level.mean(), self.theta, self.gain), key=lambda each: each[0])
            batches += more
            fit, axes = Quadratic(batches, self.along_axes(self._floor)), self.axes
            step = fit.step * min(1, _LONGEST_STEP / max(math.sqrt(fit.step @ fit.step), _TINY))
            near = fit.gain < (_NEAR * (1 + len(self.free)) if left else _NEAR_ENOUGH)
            if left and not (near and fit.curvatures.max(initial=0) < _MOST_CURVATURE):
                self.move(step, min(fit.gain, _MOST_GAIN))
                self.rescale(fit.blended)
                batches = []
            elif not left or np.all(
                (fit.relative_errors(axes) < _TARGET_ERROR) | fit.on_ridge(axes)
            ):
                self.move(step * near, fit.gain * near)
                break
            else:
                self.rescale(fit.blended)
                batches = [change_axes(each, axes, self.axes) for each in batches]
        return fit, axes, near


def measure_information(
    replicate: Replicate,
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    particles: int | None,
    fixed: Iterable[str],
    given: Mapping[str, Any],
) -> Information:
    """Carry out :func:`standard_errors`, with each round's tasks passed to ``replicate``."""
    theta, held = arguments.held(theta, fixed)
    theta = model.checked(theta)
    model.require_known(held)
    if not (names := [name for name in theta if name not in held]):
        raise ValueError("every parameter is held fixed, so there is nothing to estimate")

    def run_task(task: Any, count: int, **keywords: Any) -> Sequence[Mapping[str, Any]]:
        return replicate(task, count, model=model, y=y, **given, **keywords)

    design = _Design(run_task, model, theta, len(y))
    # A short series is cheap to filter, and its likelihood is further from quadratic.
    usual = _FEWEST_PARTICLES * (2 if len(y) < _SHORT_SERIES else 1)
    size = usual if particles is None else arguments.count("particles", particles)
    design.find_scales(names, size)
    while particles is None and design.noise > _MOST_NOISE and size < _MOST_PARTICLES:
        size, design.noise = 2 * size, design.noise / math.sqrt(2)
    for again in (True, False):
        start = design.theta
        if design.free:
            design.approach_maximum(size)
        # A parameter that moved far on a log or logit scale may be near a bound, so check it again.
        bounded = {n: model.supports[n] for n in compress(design.free, design.bounded)}
        moves = [s.to_real(design.theta[n]) - s.to_real(start[n]) for n, s in bounded.items()]
        if not (again and np.abs(moves).max(initial=0) > 1):
            break
        design.find_scales(names, size)
        design.finish_at_bounds(start)
    return _result(design, names, size)


def _result(design: _Design, names: list[str], particles: int) -> Information:
    """Measure the curvature, and report the standard errors that it determines well enough."""
    model, free, reasons = design.model, design.free, dict(design.reasons)
    fit, axes, converged = design.measure(particles) if free else (None, design.axes, True)
    covariance = pd.DataFrame(math.nan, names, names)
    if fit is None:
        reasons |= dict.fromkeys(free, NOISY)
    else:
        for name, ridge, error in zip(
            free, fit.on_ridge(axes), fit.relative_errors(axes), strict=True
        ):
            if ridge or error > _MOST_ERROR or not converged:
                reasons[name] = RIDGE if ridge else NOISY
        covariance.loc[free, free] = within = axes @ fit.covariance @ axes.T
        wide = compress(free, design.bounded & (np.diag(within) > _WIDEST_ERROR**2))
        reasons = dict.fromkeys(wide, BOUND) | reasons
    covariance.loc[list(reasons), :] = covariance.loc[:, list(reasons)] = math.nan
    theta, errors = design.theta, np.sqrt(np.diag(covariance))

    def moved(shift: Array) -> pd.Series:
        return pd.Series(shifted(model, theta, names, shift))[names]

    # The delta method, with numerical derivatives, takes the errors to the parameters' own scale.
    slopes = (
        (moved(_DELTA_STEP * errors) - moved(-_DELTA_STEP * errors)) / (2 * _DELTA_STEP * errors)
    ).to_numpy()
    supports = model.supports
    ends = [
        supports[name].interval(supports[name].to_real(theta[name]), error)
        for name, error in zip(names, errors, strict=True)
    ]
    return Information(
        params=theta,
        gain=max(design.gain, 0.0),
        se=dict(zip(names, (slopes * errors).tolist(), strict=True)),
        covariance=covariance * np.outer(slopes, slopes),
        intervals=pd.DataFrame(ends, names, ["low", "high"]),
        reasons=worded({name: reasons[name] for name in names if name in reasons}, model, theta),
        converged=converged,
        model=model.name,
        particles=particles,
    )


def standard_errors(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    particles: int | None = None,
    seed: Seed = None,
    *,
    fixed: Iterable[str] = (),
    covariates: Any = None,
    missing: str = "raise",
) -> Information:
    """Move an estimate to the nearby peak of the likelihood, and measure its standard errors.

    This takes a few hundred particle filters. :meth:`Run.standard_errors` runs them in parallel
    and saves them.

    Parameters
    ----------
    model, y, seed, fixed, covariates, missing
        As for :func:`if2`.
    theta : mapping
        An estimate within some standard errors of the maximum.
    particles : int, optional
        By default 1,500, or more if the series is short or the filter noisy.
    """
    given = arguments.observations(model, y, covariates, missing).options
    rng = np.random.default_rng(arguments.settled(seed))

    def replicate(task: Any, count: int, **keywords: Any) -> list[Mapping[str, Any]]:
        return [task(int(own), **keywords) for own in rng.integers(2**63, size=count)]

    return measure_information(replicate, model, y, theta, particles, fixed, given)
