"""Normalise a prior that is given only as a log-density function, and refuse an improper one.

The integral is estimated by importance sampling, from a proposal that is fitted to the prior. All
points are on the real line, and ``density`` is always a log-density.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from volpomp.bayes.mixture import Mixture, log_sum, normalised
from volpomp.bayes.tempering import NothingFound, Pool, adapt
from volpomp.compiler.support import LIMIT, Support
from volpomp.core.model import Array

Density = Callable[[Array], Array]

#: The points in one round of searching or adapting: enough to fit a mixture in a few dimensions.
_ROUND_SIZE = 500
#: The points that estimate the integral. The log of a proper prior's then has an error near 0.01.
_SAMPLE_SIZE = 6000
#: A standard error this far above that suggests weights of infinite variance.
_LARGEST_ERROR = 0.06
#: The shares of those points from the fitted mixture and from the Cauchy distribution, whose heavy
#: tails limit the weights where the mixture's are too light.
_FITTED_SHARE, _DEFENSIVE_SHARE = 0.8, 0.2
#: Limits on the work: rounds in search of a positive density, and sweeps over the parameters.
_MOST_ROUNDS, _MOST_SWEEPS = 40, 20
#: The scale of every other such round. On the log or logit scale it covers the usual values.
_USUAL_SCALE = 2.0
#: Offsets in both directions, four to a decade, since a parameter's scale may be anything.
_OFFSETS = np.sort(np.outer([-1, 1], np.geomspace(1e-10, 1e10, 81)).ravel())
#: The two distances at which a tail's mass is compared. A real parameter's lie beyond ``_OFFSETS``,
#: and a bounded one's just inside the limit of its map to the real line.
_REAL_TAIL, _BOUNDED_TAIL = (1e11, 1e15), (LIMIT - 6, LIMIT - 0.5)
#: The least fall in log mass between the two. It is small, so that very heavy tails still pass.
_LEAST_DECAY = 0.05
#: A centre with more than this share of the mass on each side stays, so that the sweeps can end.
_QUARTILE = 0.25
#: An error names the parameters in which the heaviest point is within this factor of its furthest.
_OUTLIER_FACTOR = 10


@dataclass(frozen=True)
class _Cauchy:
    """Independent Cauchy distributions, whose tails are as heavy as any usual prior's."""

    centre: Array
    scale: Array

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.centre + self.scale * rng.standard_cauchy((size, len(self.centre)))

    def log_density(self, points: Array) -> Array:
        z = (points - self.centre) / self.scale
        return -np.log(np.pi * self.scale * (1 + z**2)).sum(axis=1)


def _log_integral(density: Density, point: Array, j: int) -> float:
    """The log of the density's integral over parameter ``j``, with the others held at ``point``."""

    def along(values: Array) -> Array:
        points = np.tile(point, (len(values), 1))
        points[:, j] = values
        return density(points)

    def negative_log(value: float) -> float:
        return -float(along(np.array([value]))[0])

    if not math.isfinite(negative_log(point[j])):
        return -math.inf
    # The peak may be narrow and far away, so it is found first. The offsets then surround it.
    start = point[j] + _OFFSETS[np.argmax(along(point[j] + _OFFSETS))]
    with np.errstate(all="ignore"):
        found = optimize.minimize_scalar(negative_log, (point[j], start), options={"xtol": 1e-15})
    peak = found.x if found.success else start
    return float(log_sum(along(peak + _OFFSETS) + np.log(np.gradient(_OFFSETS))))


def _require_decay(
    density: Density, supports: Mapping[str, Support], centre: Array, ridges: bool = False
) -> None:
    """Refuse a density whose mass does not decay in both tails of each parameter.

    With ``ridges``, each real parameter is also integrated out in turn. That finds a density such
    as exp(-(a - b)^2), which decays along each axis and yet is constant along a = b.
    """
    faulty: set[int] = set()
    reals = [i for i, support in enumerate(supports.values()) if support.low == -math.inf]
    for i in range(len(supports)):
        real = i in reals
        distances = np.array(_REAL_TAIL if real else _BOUNDED_TAIL)
        points = np.tile(centre, (4, 1))
        points[:, i] = [*-distances, *distances]
        masses = {i: density(points)}
        for j in set(reals) - {i} if ridges else ():
            masses[j] = np.array([_log_integral(density, point, j) for point in points])
        for j, mass in masses.items():
            near, far = (mass.reshape(2, 2) + real * np.log(distances)).T
            if (far > near - _LEAST_DECAY).any() or np.isposinf(far).any():
                faulty |= {i, j}
    improper = [name for i, name in enumerate(supports) if i in faulty]
    if improper:
        raise ValueError(
            f"the prior for {', '.join(improper)} is improper: its integral is not finite, so "
            "there is no evidence and there may be no posterior; give it a wide, proper one"
        )


def _starting_point(density: Density, d: int, rng: np.random.Generator) -> Array:
    """Find a point of positive density by random search, preferring one near the origin."""
    for attempt in range(_MOST_ROUNDS):
        scale = 10 ** rng.normal(size=d) if attempt % 2 else np.full(d, _USUAL_SCALE)
        points = _Cauchy(np.zeros(d), scale).draw(rng, _ROUND_SIZE)
        if (possible := points[density(points) > -np.inf]).size:
            return possible[np.argmin(np.abs(possible).sum(axis=1))]
    raise NothingFound


def _fit_cauchy(density: Density, centre: Array) -> _Cauchy:
    """Estimate each parameter's location and scale by coordinate search, starting at ``centre``.

    The location is near the conditional median. The scale is twice the geometric mean distance
    from it.
    """
    centre, scale = centre.copy(), np.ones(len(centre))
    for _ in range(_MOST_SWEEPS):
        before = centre.copy()
        for i in range(len(centre)):
            points = np.tile(centre, (len(_OFFSETS), 1))
            points[:, i] += _OFFSETS
            mass = normalised(density(points) + np.log(np.abs(_OFFSETS)))
            if mass.sum() > 0:
                if not _QUARTILE < mass[_OFFSETS > 0].sum() < 1 - _QUARTILE:  # Move to the median.
                    centre[i] += _OFFSETS[np.searchsorted(mass.cumsum(), 0.5)]
                scale[i] = 2 * np.exp(mass @ np.log(np.abs(_OFFSETS)))
        if (centre == before).all():
            break
    return _Cauchy(centre, scale)


def normalise(
    density: Density, supports: Mapping[str, Support], rng: np.random.Generator
) -> tuple[Mixture, float, float]:
    """Return a mixture close to ``density``, the log of the density's integral, and its error."""
    try:
        start = _starting_point(density, len(supports), rng)
        _require_decay(density, supports, start)
        wide = _fit_cauchy(density, start)
        _require_decay(density, supports, wide.centre, ridges=True)
        proposal, _, arrived = adapt(wide, density, rng, _ROUND_SIZE, _ROUND_SIZE)
    except NothingFound:
        raise ValueError(
            f"the prior is impossible: its density is zero at every value of {', '.join(supports)} "
            "that was tried; state narrow bounds in a dict"
        ) from None
    pool = Pool(wide)
    for source, share in ((proposal, _FITTED_SHARE), (wide, _DEFENSIVE_SHARE)):
        points = source.draw(rng, int(share * _SAMPLE_SIZE))
        pool.add(source, points, density(points))
    weights = normalised(pool.log_weights())
    error = math.sqrt(max(float(weights @ weights) - 1 / _SAMPLE_SIZE, 0))
    if not (arrived and error < _LARGEST_ERROR):
        far = np.abs(pool.points[np.argmax(weights)] - wide.centre) / wide.scale
        least = far.max() / _OUTLIER_FACTOR
        suspects = [name for name, z in zip(supports, far, strict=True) if not z < least]
        raise ValueError(
            f"the prior for {', '.join(suspects)} is improper, or too irregular to normalise: its "
            "integral does not settle"
        )
    return proposal, float(log_sum(pool.log_weights())), error
