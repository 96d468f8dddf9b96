"""Where a prior that is only a function has its mass, how much, and whether that is finite."""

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

_ROUND, _NORMALISING, _TRIES, _SWEEPS = 500, 6000, 40, 20
_UNSETTLED = 0.06  # An error in the log of the mass; a proper prior leaves about 0.01.
_OFFSETS = np.sort(np.outer([-1, 1], np.geomspace(1e-10, 1e10, 81)).ravel())


@dataclass(frozen=True)
class _Cauchy:
    """Independent in each parameter, with tails as heavy as those of any usual prior."""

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

    def depth(value: float) -> float:
        return -float(along(np.array([value]))[0])

    if not math.isfinite(depth(point[j])):
        return -math.inf
    # The peak may be narrow and far away, so it is found first. The offsets then surround it.
    start = point[j] + _OFFSETS[np.argmax(along(point[j] + _OFFSETS))]
    with np.errstate(all="ignore"):
        found = optimize.minimize_scalar(depth, (point[j], start), options={"xtol": 1e-15})
    peak = found.x if found.success else start
    return float(log_sum(along(peak + _OFFSETS) + np.log(np.gradient(_OFFSETS))))


def _require_decay(
    density: Density, supports: Mapping[str, Support], centre: Array, ridges: bool = False
) -> None:
    """Refuse a density whose mass does not die away at both ends of each parameter.

    With ``ridges``, each real parameter is also integrated out in turn. That finds a density such
    as exp(-(a - b)^2), which dies away along each axis and yet is constant along a = b.
    """
    faulty: set[int] = set()
    reals = [i for i, support in enumerate(supports.values()) if support.low == -math.inf]
    for i in range(len(supports)):
        real = i in reals
        reach = np.array([1e11, 1e15] if real else [LIMIT - 6, LIMIT - 0.5])
        points = np.tile(centre, (4, 1))
        points[:, i] = [*-reach, *reach]
        masses = {i: density(points)}
        for j in set(reals) - {i} if ridges else ():
            masses[j] = np.array([_log_integral(density, point, j) for point in points])
        for j, mass in masses.items():
            near, far = (mass.reshape(2, 2) + real * np.log(reach)).T
            if (far > near - 0.05).any() or np.isposinf(far).any():
                faulty |= {i, j}
    improper = [name for i, name in enumerate(supports) if i in faulty]
    if improper:
        raise ValueError(
            f"the prior for {', '.join(improper)} is improper: its integral is not finite, so "
            "there is no evidence and there may be no posterior; give it a wide, proper one"
        )


def _anywhere(density: Density, d: int, rng: np.random.Generator) -> Array:
    """A point at which the density is positive."""
    for attempt in range(_TRIES):
        scale = 10 ** rng.normal(size=d) if attempt % 2 else np.full(d, 2.0)
        points = _Cauchy(np.zeros(d), scale).draw(rng, _ROUND)
        if (possible := points[density(points) > -np.inf]).size:
            return possible[np.argmin(np.abs(possible).sum(axis=1))]
    raise NothingFound


def _scanned(density: Density, centre: Array) -> _Cauchy:
    """Find each parameter's place and scale, which may be anything, along one axis at a time."""
    centre, scale = centre.copy(), np.ones(len(centre))
    for _ in range(_SWEEPS):
        before = centre.copy()
        for i in range(len(centre)):
            points = np.tile(centre, (len(_OFFSETS), 1))
            points[:, i] += _OFFSETS
            mass = normalised(density(points) + np.log(np.abs(_OFFSETS)))
            if mass.sum() > 0:
                if not 0.25 < mass[_OFFSETS > 0].sum() < 0.75:  # Move to the median.
                    centre[i] += _OFFSETS[np.searchsorted(mass.cumsum(), 0.5)]
                scale[i] = 2 * np.exp(mass @ np.log(np.abs(_OFFSETS)))
        if (centre == before).all():
            break
    return _Cauchy(centre, scale)


def survey(
    density: Density, supports: Mapping[str, Support], rng: np.random.Generator
) -> tuple[Mixture, float, float]:
    """Return a mixture close to ``density``, the log of the density's integral, and its error."""
    try:
        start = _anywhere(density, len(supports), rng)
        _require_decay(density, supports, start)
        wide = _scanned(density, start)
        _require_decay(density, supports, wide.centre, ridges=True)
        proposal, _, arrived = adapt(wide, density, rng, _ROUND, _ROUND)
    except NothingFound:
        raise ValueError(
            f"the prior is impossible: its density is zero at every value of {', '.join(supports)} "
            "that was tried; state narrow bounds in a dict"
        ) from None
    pool = Pool(wide)
    for source, share in ((proposal, 0.8), (wide, 0.2)):
        points = source.draw(rng, int(share * _NORMALISING))
        pool.add(source, points, density(points))
    weights = normalised(pool.log_weights())
    error = math.sqrt(max(float(weights @ weights) - 1 / _NORMALISING, 0))
    if not (arrived and error < _UNSETTLED):
        far = np.abs(pool.points[np.argmax(weights)] - wide.centre) / wide.scale
        loose = [name for name, z in zip(supports, far, strict=True) if not z < far.max() / 10]
        raise ValueError(
            f"the prior for {', '.join(loose)} is improper, or too irregular to normalise: its "
            "integral does not settle"
        )
    return proposal, float(log_sum(pool.log_weights())), error
