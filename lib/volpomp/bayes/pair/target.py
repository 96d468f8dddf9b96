"""The two-asset model's measurement density: exact, and as a quadratic in the states."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from volpomp.core.model import Array, Model
from volpomp.models.bivariate import bivariate_sv, daily_density

_TYPICAL_RANGE = 1.52  # The median range of a Brownian motion, in standard deviations.
_TYPICAL_SIZE = 0.67  # The median size of a standard normal.
#: The days in the running median that starts a path: a month, which is steady yet follows a storm.
_GUESS_DAYS = 21
#: The days over which the correlation's curvature is averaged, enough to make it mostly positive.
_MONTHS = 101
_FLATTEST = 0.05  # A fifth of what a pair of closes says about the correlation's logit.


@dataclass(frozen=True)
class Variant:
    """The arguments of :func:`volpomp.models.bivariate_sv`."""

    extremes: bool
    drift: tuple[float, float]
    wild: float
    shocks: bool

    def model(self) -> Model:
        return bivariate_sv(**vars(self))


class TaylorExpansion(NamedTuple):
    """A quadratic approximation to each day's log-density, about the states ``centre``.

    ``centre`` and the gradient ``slope`` are shaped (3, days). The negative Hessian ``curvature``
    is shaped (3, 3, days).
    """

    centre: Array
    slope: Array
    curvature: Array


def closes_and_sizes(y: Array, extremes: bool) -> tuple[Array, Array]:
    """Return the closes, and the ranges or else the absolute closes, each shaped (2, days)."""
    return (y.T[2::3], y.T[1::3] - y.T[0::3]) if extremes else (y.T, np.abs(y.T))


def typical_volatility(sizes: Any, extremes: bool) -> float:
    """Return the volatility that the median of ranges, or of absolute closes, suggests."""
    sizes = np.asarray(sizes)
    return float(np.median(sizes[sizes > 0]) / (_TYPICAL_RANGE if extremes else _TYPICAL_SIZE))


class PairDensity:
    """The log-density of the observations ``y``, shaped (days, columns), given the states.

    Call it with states shaped (3, days), the two log-volatilities and the correlation's logit, to
    get a log-density for each day.
    """

    def __init__(self, y: Array, variant: Variant) -> None:
        self.variant = variant
        self.days: Any = np.arange(len(y))
        self.density = daily_density(
            y, extremes=variant.extremes, drift=variant.drift, wild=variant.wild
        )
        closes, self._sizes = closes_and_sizes(y, variant.extremes)
        #: The closes less their drifts, with a row of zeros for the correlation (no leverage).
        self.closes = np.vstack([closes - np.array(variant.drift)[:, None], np.zeros(len(y))])

    def __call__(self, states: Array) -> Array:
        return self.density(self.days, states)

    def guess(self) -> Array:
        """Return rough states, from running medians."""
        rows = []
        for sizes in self._sizes:
            typical = typical_volatility(sizes, self.variant.extremes)
            local = pd.Series(sizes).where(sizes > 0).rolling(_GUESS_DAYS, 1, center=True).median()
            rows.append(np.log(typical * (local / np.median(sizes[sizes > 0])).fillna(1)))
        first, second = self.closes[:2] / np.exp(rows)
        sample = first @ second / np.sqrt((first @ first) * (second @ second))
        return np.array([*rows, np.full(len(first), 2 * np.arctanh(np.clip(sample, -0.9, 0.9)))])

    def correlation_slope(self, states: Array, step: float) -> Array:
        """Return each day's slope in the correlation's logit, by a central difference."""
        both = np.repeat(states[..., None], 2, axis=-1)  # Side by side, to read each table once.
        both[2] += [-step, step]
        down, up = self.density(np.repeat(self.days[:, None], 2, axis=1), both).T
        return (up - down) / (2 * step)

    def quadratic(self, centre: Array, covariance: Array) -> TaylorExpansion:
        """Fit a quadratic to each day's log-density, by Gauss-Hermite quadrature.

        The gradient and Hessian are averages over normal states with mean ``centre``, shaped (3,
        days), and this (3, 3) ``covariance``.
        """
        # Gauss-Hermite's three nodes in each direction, for at most two directions at once.
        root = np.linalg.cholesky(3 * covariance)
        steps, middle = root.T[..., None], self(centre)

        def along(step: Array, start: Any, value: Array) -> Array:
            up, down = self(centre + start + step), self(centre + start - step)
            return np.array([down, value, up])

        lines = np.array([along(step, 0, middle) for step in steps])
        averaged, hessian = lines.copy(), np.empty((3, *centre.shape))
        for i, j in combinations(range(3), 2):
            below, above = (along(steps[j], s * steps[i], lines[i, 1 + s]) for s in (-1, 1))
            plane = np.array([below, lines[j], above])
            averaged[i] += (plane[:, 0] + plane[:, 2] - 2 * plane[:, 1]) / 6
            averaged[j] += (below + above - 2 * lines[j]) / 6
            hessian[i, j] = hessian[j, i] = (above[2] - above[0] - below[2] + below[0]) / 4
        hessian[range(3), range(3)] = averaged[:, 0] + averaged[:, 2] - 2 * averaged[:, 1]
        inverse = np.linalg.inv(root)
        slope = inverse.T @ (averaged[:, 2] - averaged[:, 0]) / 2
        curvature = -np.einsum("ia,jb,ijn->abn", inverse, inverse, hessian, order="C")

        # Where a day's log-density is flat or convex, its quadratic has no maximum. For the
        # correlation that is about every fifth day, so its curvature is averaged over months.
        curvature[2, 2] = ndimage.uniform_filter1d(curvature[2, 2], _MONTHS)
        for i in range(3):
            mean = max(curvature[i, i].mean(), _FLATTEST)
            raised = curvature[i, i].clip(mean / 4)
            curvature[i, i] = raised * mean / raised.mean()
        return TaylorExpansion(centre, slope, curvature)
