"""Estimate the observed information by a quadratic regression on noisy log-likelihoods.

The regression is l(z) = c + gradient @ z - z @ information @ z / 2. A point z stands for the shift
``axes @ z`` of the transformed parameters, and the axes are about one standard error long. So a
well-determined direction has a curvature of about 1.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from volpomp.core.model import Array

#: The curvature below which a direction counts as flat, and the floor on curvatures that keeps the
#: covariance finite. Both mean a standard error of about seven axes' lengths.
_FLAT, _LEAST = 0.02, 0.02
#: The Monte Carlo errors by which a curvature must exceed _FLAT, so that noise seldom hides a
#: ridge.
_SIGNIFICANCE = 3
#: The floor on curvatures in a Newton step. A higher floor gives shorter and safer steps.
STEP_FLOOR = 0.3
#: The fitted information's weight in the blend, against 1 for the scores' outer product.
_FITTED_WEIGHT = 3
#: A parameter is on a ridge if this share of its squared axes lies along flat directions. A smaller
#: share may be noise in those directions.
_RIDGE_SHARE = 0.1


def floor_eigenvalues(matrix: Array, floor: float) -> Array:
    """Raise the eigenvalues of a symmetric matrix to ``floor``."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, floor)) @ vectors.T


def flat_projection(matrix: Array) -> Array:
    """The projection onto the directions in which an information matrix is almost flat."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, values < _FLAT] @ vectors[:, values < _FLAT].T


def change_axes(batch: Mapping[str, Any], old: Array, new: Array) -> dict[str, Any]:
    """Convert a batch's points and score product from the ``old`` axes to the ``new``."""
    change = np.linalg.solve(old, new)
    points = np.linalg.solve(change, batch["points"].T).T
    return {**batch, "points": points, "scores": change.T @ batch["scores"] @ change}


def _products(z: Array) -> Array:
    """The regressors whose coefficients are the upper triangle of the information."""
    i, j = np.triu_indices(z.shape[1])
    return -z[:, i] * z[:, j] * np.where(i == j, 0.5, 1)


class Quadratic:
    """The weighted least-squares fit to results of ``survey_likelihood`` around one centre.

    ``gradient``, ``information`` and ``covariance`` are in the coordinates z. ``scores`` is the
    outer product of the scores, a second estimate of the information. ``floor`` is added to it, for
    the information on initial values that it misses. ``gain`` is the rise in log-likelihood that
    the fit predicts for ``step``.
    """

    def __init__(self, batches: Sequence[Mapping[str, Any]], floor: Array) -> None:
        z, logliks, centre, trust = (
            np.concatenate([each[name] for each in batches])
            for name in ("points", "logliks", "centre", "trust")
        )
        count = z.shape[1]
        z, logliks = np.vstack([z, np.zeros((len(centre), count))]), np.append(logliks, centre)
        trust = np.append(trust, np.ones(len(centre)))
        design = np.column_stack([np.ones(len(z)), z, _products(z)]) * trust[:, None]
        logliks = (logliks - centre.mean()) * trust
        inverse_gram = np.linalg.pinv(design.T @ design)
        coefficients = inverse_gram @ design.T @ logliks
        residuals = logliks - design @ coefficients
        variance = residuals @ residuals / (len(z) - design.shape[1])
        self._uncertainty = variance * inverse_gram[1 + count :, 1 + count :]

        self.gradient = coefficients[1 : 1 + count]
        self.information = np.zeros((count, count))
        self.information[np.triu_indices(count)] = coefficients[1 + count :]
        self.information += np.triu(self.information, 1).T
        self.scores = np.mean([each["scores"] for each in batches], axis=0) + floor

        # A direction is a ridge if both estimates of the information find it flat.
        values, vectors = np.linalg.eigh(self.scores)
        curvatures = ((self.information @ vectors) * vectors).sum(axis=0)
        flat = (values < _FLAT) & (curvatures < _FLAT + _SIGNIFICANCE * self._error(vectors.T))
        self._ridges, peaked = vectors[:, flat], vectors[:, ~flat]
        within = peaked.T @ self.information @ peaked
        self.curvatures = np.linalg.eigvalsh(within)
        self.covariance = peaked @ np.linalg.inv(floor_eigenvalues(within, _LEAST)) @ peaked.T
        #: The information by which to scale the next axes. The scores get the smaller weight, since
        #: a few extreme days can inflate their product.
        self.blended = (
            _FITTED_WEIGHT * peaked @ floor_eigenvalues(within, 0) @ peaked.T + self.scores
        ) / (_FITTED_WEIGHT + 1)
        #: Newton's step, damped in any direction whose curvature the noise may have understated.
        self.step = peaked @ np.linalg.solve(
            floor_eigenvalues(within, STEP_FLOOR), peaked.T @ self.gradient
        )
        self.gain = float(self.gradient @ self.step - self.step @ self.information @ self.step / 2)

    def _error(self, directions: Array) -> Array:
        """The Monte Carlo error of ``v @ information @ v`` for each row ``v``."""
        rows = 2 * _products(directions)
        return np.sqrt(np.abs(((rows @ self._uncertainty) * rows).sum(axis=1)))

    def on_ridge(self, axes: Array) -> Any:
        """Which parameters, the rows of ``axes``, move along a direction with no curvature."""
        return ((axes @ self._ridges) ** 2).sum(axis=1) > _RIDGE_SHARE * (axes**2).sum(axis=1)

    def relative_errors(self, axes: Array) -> Array:
        """The relative Monte Carlo error of each parameter's standard error."""
        pulled = axes @ self.covariance
        variances = (pulled * axes).sum(axis=1)
        # Where the floor on the curvature sets the variance, the fit itself found no peak.
        fitted = ((pulled @ self.information) * pulled).sum(axis=1)
        with np.errstate(all="ignore"):
            errors = (self._error(pulled) + np.abs(variances - fitted)) / (2 * variances)
        return np.nan_to_num(errors, nan=math.inf)
