"""Mixtures of multivariate t distributions, fitted to weighted points: the samplers' proposals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from volpomp.core.model import Array

#: Tails heavier than a normal's steady the importance weights; much heavier ones waste draws.
_DEGREES = 8.0
#: More components follow a curved posterior better, but each needs more points to fit.
_MOST_COMPONENTS = 5
#: EM stops after this many iterations, or at this gain in mean log-density. A proposal need only be
#: roughly right.
_ITERATIONS, _TOLERANCE = 25, 1e-3
#: Points with less than this share of the mean weight are left out of a fit, to save time.
_NEGLIGIBLE = 1e-3
#: The penalty for each parameter: AIC's 1, and a little more for choosing the better of two splits.
_PENALTY = 1.25
#: The defensive component is wide and heavy-tailed, to limit the weights where the fit's tails are
#: too light. Its share is small, because most of its draws are wasted.
_DEFENSIVE_SHARE, _DEFENSIVE_WIDTH, _DEFENSIVE_DEGREES = 0.04, 1.5, 3.0


def log_sum(terms: Array) -> Array:
    """The log of the sum of exponentials over the first axis; SciPy's costs ten times as much."""
    peak = np.maximum(terms.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        return peak + np.log(np.exp(terms - peak).sum(axis=0))


def normalised(log_weights: Array) -> Array:
    """Return the weights, scaled to sum to 1."""
    return np.exp(log_weights - log_sum(log_weights))


def kish_size(log_weights: Array) -> float:
    """Return the effective sample size ``1 / sum(w**2)`` of the normalised weights ``w`` (Kish)."""
    squares = np.sum(normalised(log_weights) ** 2)
    return float(1 / squares) if squares else 0.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """A mixture of ``K`` multivariate t distributions in ``d`` dimensions.

    ``shares`` are the mixing weights and ``degrees`` the degrees of freedom. Points are shaped
    (points, d).
    """

    shares: Array  # (K,)
    centres: Array  # (K, d)
    roots: Array  # (K, d, d): Cholesky factors of the scale matrices
    degrees: Array  # (K,)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        count = len(self.shares)
        which = rng.choice(count, size, p=self.shares) if count > 1 else np.zeros(size, int)
        z = rng.standard_normal((size, self.centres.shape[1]))
        z *= np.sqrt(self.degrees[which] / rng.chisquare(self.degrees[which]))[:, None]
        return self.centres[which] + np.einsum("nij,nj->ni", self.roots[which], z)

    def log_density(self, points: Array) -> Array:
        return log_sum(self.parts(points)[0])

    def parts(self, points: Array) -> tuple[Array, Array]:
        """Return each component's ``log(share * density)``, and the squared Mahalanobis distances.

        Both are shaped (K, points).
        """
        d, nu = self.centres.shape[1], self.degrees[:, None]
        z = np.linalg.inv(self.roots) @ (points.T - self.centres[..., None])
        distances = np.einsum("kin,kin->kn", z, z)
        log_determinant = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        log_constant = gammaln((nu + d) / 2) - gammaln(nu / 2) - d / 2 * np.log(np.pi * nu)
        log_constant += (np.log(self.shares) - log_determinant)[:, None]
        return log_constant - (nu + d) / 2 * np.log1p(distances / nu), distances


def _fit_by_em(x: Array, w: Array, size: float, responsibilities: Array) -> tuple[Mixture, float]:
    """Fit a t mixture by expectation-maximisation (EM); return it and its mean log-density.

    ``x`` is shaped (points, d). The weights ``w`` sum to 1, and their effective sample size is
    ``size``. The starting ``responsibilities``, shaped (K, points), are the probabilities that each
    point belongs to each component. The degrees of freedom are held fixed.
    """
    d, score = x.shape[1], -math.inf
    precisions = np.ones_like(responsibilities)
    for _ in range(_ITERATIONS):
        mass = responsibilities * w + 1e-300
        shares, scaled = mass.sum(axis=1), mass * precisions
        centres = scaled @ x / scaled.sum(axis=1)[:, None]
        gaps = x.T - centres[..., None]
        scatter = gaps * scaled[:, None] @ gaps.transpose(0, 2, 1)
        # Shrink each scale matrix towards the pooled one, with the weight of d + 1 points, so that
        # no component collapses onto a few points.
        shrinkage = (d + 1) / size
        scales = (scatter + shrinkage * scatter.sum(axis=0)) / (shares + shrinkage)[:, None, None]
        scales += np.eye(d) * (1e-10 * scales + 1e-30)
        degrees = np.full(len(shares), _DEGREES)
        mixture = Mixture(shares / shares.sum(), centres, np.linalg.cholesky(scales), degrees)
        parts, distances = mixture.parts(x)
        total = log_sum(parts)
        responsibilities = np.exp(parts - total)
        precisions = (_DEGREES + d) / (_DEGREES + distances)
        score, before = float(w @ total), score
        if score - before < _TOLERANCE:
            break
    return mixture, score


def _splits(mixture: Mixture, x: Array, w: Array) -> list[Array]:
    """Return two sets of responsibilities, each of which splits the largest component in two.

    The first cuts across the axis that looks most bimodal: the one with the least kurtosis minus
    squared skewness. The second cuts across the direction of multivariate skewness.
    """
    parts, _ = mixture.parts(x)
    responsibilities, k = np.exp(parts - log_sum(parts)), int(np.argmax(mixture.shares))
    own = responsibilities[k] * w / (responsibilities[k] @ w)
    z = np.linalg.solve(mixture.roots[k], (x - own @ x).T)
    axes = np.vstack([z, (x - own @ x).T])
    axes /= np.sqrt(axes**2 @ own)[:, None] + 1e-300
    flattest = axes[np.argmin(axes**4 @ own - (axes**3 @ own) ** 2)]
    widening = (z * (z**2).sum(axis=0)) @ own @ z  # Along it the spread grows, as in a funnel.
    rest = np.delete(responsibilities, k, axis=0)
    return [
        np.vstack([rest, responsibilities[k] * (c > 0), responsibilities[k] * (c <= 0)])
        for c in (flattest, widening)
    ]


def fit_mixture(points: Array, log_weights: Array) -> Mixture:
    """Fit a t mixture to weighted ``points``, shaped (points, d), for use as a proposal.

    Components are added one at a time while a criterion like AIC improves. A wide defensive
    component (Hesterberg, 1995) comes last, and limits the importance weights in the tails.
    """
    w, size, d = normalised(log_weights), kish_size(log_weights), points.shape[1]
    kept = w > _NEGLIGIBLE / len(w)
    x, w = points[kept], w[kept] / w[kept].sum()
    best, score = _fit_by_em(x, w, size, np.ones((1, len(x))))
    centre, root = best.centres, best.roots
    penalty = _PENALTY * (d + 1) * (d + 2) / 2 / size
    while len(best.shares) < _MOST_COMPONENTS:
        trials = [_fit_by_em(x, w, size, split) for split in _splits(best, x, w)]
        larger, gained = max(trials, key=lambda trial: trial[1])
        if gained < score + penalty or larger.shares.min() * size < d + 1:
            break
        best, score = larger, gained
    return Mixture(
        np.append((1 - _DEFENSIVE_SHARE) * best.shares, _DEFENSIVE_SHARE),
        np.vstack([best.centres, centre]),
        np.vstack([best.roots, _DEFENSIVE_WIDTH * root]),
        np.append(best.degrees, _DEFENSIVE_DEGREES),
    )
