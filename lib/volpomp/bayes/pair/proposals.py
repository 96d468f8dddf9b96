"""Independence proposals for a few parameters: a multivariate t on the real line."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from volpomp.bayes.mixture import Mixture
from volpomp.bayes.prior import add_log_jacobian
from volpomp.compiler.support import Support
from volpomp.core.model import Array

#: Heavy tails keep an independence sampler from sticking in the posterior's tails.
_DEGREES = 5.0
#: A normal's standard deviation is about this multiple of its interquartile range.
_SD_PER_IQR = 0.75
# Weights are tempered until this many points count, so that a fit cannot collapse onto a few.
_FEWEST = 50
#: The powers of the weights that are tried for that, from 1 to nearly 0.
_POWERS = 0.7 ** np.arange(60)
#: The share of the old scale matrix that is added to a new one, to keep it positive definite.
_OLD_SHARE = 1e-4


class Candidates(NamedTuple):
    """Proposed parameters, on the real line (``real``) and on their own scale (``values``).

    ``log_priors`` is each parameter's log prior density on the real line, Jacobian included. The
    last axis of each array runs over the parameters.
    """

    real: Array
    values: Array
    log_priors: Array


def _student_t(centre: Array, root: Array) -> Mixture:
    """One multivariate t, whose scale matrix has the Cholesky factor ``root``."""
    return Mixture(np.ones(1), centre[None], root[None], np.full(1, _DEGREES))


class Proposal:
    """A multivariate t for the parameters in ``prior``, at first about as wide as that prior."""

    def __init__(self, prior: Mapping[str, Any], rng: np.random.Generator) -> None:
        self._prior, self._rng = list(prior.values()), rng
        self._supports = [
            Support(float(a), float(b)) for a, b in (law.support() for law in self._prior)
        ]
        quartiles = self.to_real(np.transpose([law.ppf([0.25, 0.5, 0.75]) for law in self._prior]))
        self._t = _student_t(quartiles[1], np.diag(quartiles[2] - quartiles[0]) * _SD_PER_IQR)

    def to_real(self, values: Array) -> Array:
        parts = zip(self._supports, np.moveaxis(values, -1, 0), strict=True)
        return np.stack([support.to_real(part) for support, part in parts], axis=-1)

    def at(self, real: Array) -> Candidates:
        """Return the candidates at these points of the real line."""
        values, log_priors = np.empty((2, *real.shape))
        for i, (law, support) in enumerate(zip(self._prior, self._supports, strict=True)):
            t = real[..., i]
            values[..., i] = support.from_real(t)
            log_priors[..., i] = add_log_jacobian(law.logpdf(values[..., i]), t, support)
        return Candidates(real, values, log_priors)

    def draw(self, *shape: int) -> Candidates:
        real = self._t.draw(self._rng, math.prod(shape))
        return self.at(real.reshape(*shape, len(self._prior)))

    def log_ratio(self, points: Candidates) -> Array:
        """Return the log of the prior's density over the proposal's."""
        own = self._t.log_density(points.real.reshape(-1, len(self._prior)))
        return points.log_priors.sum(axis=-1) - own.reshape(points.real.shape[:-1])

    def fit(self, real: Array, log_weights: Array | None = None, width: float = 0.9) -> None:
        """Fit the location and scale to the mean and covariance of the weighted points ``real``.

        ``real`` is shaped (count, parameters). The scale matrix is ``width`` times the covariance.
        """
        logs = np.zeros(len(real)) if log_weights is None else log_weights
        for power in _POWERS:
            weights = special.softmax(power * logs)
            if 1 / (weights @ weights) >= min(_FEWEST, len(real) / 4):
                break
        mean = weights @ real
        covariance = (real - mean).T * weights @ (real - mean)
        old_root = self._t.roots[0]
        shape = width * covariance + _OLD_SHARE * old_root @ old_root.T
        self._t = _student_t(mean, np.linalg.cholesky(shape))
