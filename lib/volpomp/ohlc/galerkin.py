"""The density of two correlated bars as a Galerkin eigenfunction series.

Each price is divided by its volatility, so that the bars' ranges are ``Lx`` and ``Ly``, and then
mapped to the unit interval. On the unit square the killed heat kernel is a sum over the
eigenpairs of

    A(s) = -exp(-s)/2 d2/du2 - rho d2/dudv - exp(s)/2 d2/dv2,    s = log(Lx/Ly),

at time ``1/(Lx Ly)``. The density is its mixed derivative in the four barriers, which is taken
exactly: in the positions through the basis, and in ``s`` by perturbation theory.
"""

from math import comb

import numpy as np
from numpy.polynomial import Legendre, Polynomial
from numpy.polynomial import legendre as leg
from scipy import linalg, special

# The basis is polynomial in z, where u ~ z**CLUSTERING at a wall: corner singularities need it.
CLUSTERING = 2
# Modes that have decayed by exp(-DECAY) against the first are left out.
DECAY = 32.0
#: An eigenpair and its first four derivatives in s, one for each barrier.
_ORDERS = 5

# Minus the derivative in one asset's two barriers is (P + 1)(P + 2) - D^2/4, where D shifts and
# P stretches. By Leibniz' rule it is a bilinear form in (1, P, P^2 - D^2/4, D) applied at the
# open and at the close: one matrix for each power of P that falls on the time factor.
_LEIBNIZ = np.array(
    [
        [[2, 3, 1, 0], [3, 2, 0, 0], [1, 0, 0, 0], [0, 0, 0, -0.5]],
        [[3, 2, 0, 0], [2, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]],
        [[1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]],
    ]
)
#: The spectral filter is exp(-strength * (k / size)**order). A high order spares the low modes.
_FILTER_STRENGTH, _FILTER_ORDER = 10, 10


class _Basis:
    """The Galerkin basis of one asset: ``size`` functions on (0, 1) that vanish at both ends.

    The functions are orthonormal and their derivatives are orthogonal, so the mass matrix is the
    identity and the stiffness matrix is diagonal (``stiffness``). ``advection`` holds the integrals
    of each derivative times each function, and ``mix`` combines the functions of :meth:`_raw` into
    the basis.
    """

    def __init__(self, size: int) -> None:
        slope = Legendre.fromroots([-1, 1] * (CLUSTERING - 1))
        self.map = slope.integ(lbnd=-1) / slope.integ(lbnd=-1)(1)
        z, weights = leg.leggauss(3 * size + 20)
        weights = weights * self.map.deriv()(z)
        self.size, self.parity = size, np.arange(size) % 2
        values, slopes, _ = self._raw(z)
        self.mix = np.zeros((size, size))
        self.stiffness = np.empty(size)
        root = np.sqrt(weights)[:, None]
        for parity in (0, 1):
            own = np.flatnonzero(self.parity == parity)
            # Factoring the samples, not their Gram matrices, keeps twice as many digits.
            inverse = linalg.inv(np.linalg.qr(root * slopes[:, own], mode="r"))
            _, norms, rotation = linalg.svd(root * values[:, own] @ inverse, full_matrices=False)
            self.mix[np.ix_(own, own)] = inverse @ rotation.T / norms
            self.stiffness[own] = norms**-2
        advection = (weights[:, None] * slopes @ self.mix).T @ (values @ self.mix)
        self.advection = (advection - advection.T) / 2

    def _raw(self, z: np.ndarray) -> np.ndarray:
        """Return u(1 - u) times Jacobi polynomials in z, and two derivatives in u."""
        n, a, z = np.arange(self.size), 2.0 * CLUSTERING, z[:, None]
        p, p1, p2 = (
            special.poch(n + 2 * a + 1, k)
            / 2**k
            * special.eval_jacobi(np.maximum(n - k, 0), a + k, a + k, z)
            * (n >= k)
            for k in range(3)
        )
        u, rest = (special.betainc(CLUSTERING, CLUSTERING, (1 + x) / 2) for x in (z, -z))
        u1 = self.map.deriv()(0) * (1 - z * z) ** (CLUSTERING - 1)
        p1 = p1 / u1
        p2 = (p2 - p1 * self.map.deriv(2)(z)) / u1**2
        wall, tilt = u * rest, rest - u
        return np.array([wall * p, wall * p1 + tilt * p, wall * p2 + 2 * tilt * p1 - 2 * p])

    def operators(self, u: np.ndarray, sign: int, cutoff: float) -> np.ndarray:
        """Apply the operators (1, P, P^2 - D^2/4, D) to the basis at the points ``u``.

        The result has shape (3, 4, points, size). Its first axis is the order of the derivative in
        ``s`` that the term multiplies. ``sign`` is -1 for x and 1 for y.
        """
        z = 2 * special.betaincinv(CLUSTERING, CLUSTERING, u) - 1
        # An exponential spectral filter. Without it, oscillations caused by the corner
        # singularities dominate the fourth derivative everywhere.
        degree = np.arange(self.size) / (cutoff * self.size)
        taper = np.exp(-_FILTER_STRENGTH * degree**_FILTER_ORDER)
        f, f1, f2 = self._raw(z) * taper @ self.mix
        w, zero = u[:, None] - 0.5, np.zeros_like(f)
        return np.array(
            [
                [f, w * f1, (w * w - 0.25) * f2 + w * f1, f1],
                [zero, sign * f, 2 * sign * w * f1, zero],
                [zero, zero, f, zero],
            ]
        )


def _eigenpairs(
    x_part: np.ndarray, y_part: np.ndarray, cross: np.ndarray, spread: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest eigenpairs of A(s), with four derivatives in s by perturbation theory.

    The matrix is ``diag(x_part + y_part) + cross``. Eigenvalues within ``spread`` of the lowest are
    kept. The values have shape (5, modes) and the vectors (5, basis functions, modes), where the
    first axis is the order of the derivative.
    """
    # The spectrum spans many decades; the scaled inverse problem gets its low end right.
    scale = (x_part + y_part) ** -0.5
    stiffness = scale[:, None] * cross * scale + np.eye(len(scale))
    inverses, modes = linalg.eigh(np.diag(scale**2), stiffness, driver="gvd")
    inverses, modes = inverses[::-1], scale[:, None] * modes[:, ::-1]
    count = int(np.sum(inverses > 1 / (1 / inverses[0] + spread)))
    values, vectors = [1 / inverses[:count]], [modes[:, :count] / np.sqrt(inverses[:count])]
    gaps = 1 - inverses[:, None] * values[0]
    np.fill_diagonal(gaps, np.inf)
    for n in range(1, _ORDERS):
        lower = range(1, n)
        force = np.zeros_like(vectors[0])
        for k in range(1, n + 1):
            force += comb(n, k) * ((-1) ** k * x_part + y_part)[:, None] * vectors[n - k]
        for k in lower:
            force -= comb(n, k) * values[k] * vectors[n - k]
        values.append(np.sum(vectors[0] * force, axis=0))
        change = modes @ (modes.T @ (values[n] * vectors[0] - force) / gaps)
        norm = sum(comb(n, k) * np.sum(vectors[k] * vectors[n - k], axis=0) for k in lower)
        vectors.append(change - norm / 2 * vectors[0])
    return np.array(values), np.array(vectors)


class Series:
    """The series for one ratio of standardised ranges and one correlation.

    Parameters
    ----------
    log_ratio : float
        ``log(Lx / Ly)``. Avoid exactly 0 with ``rho = 0``, where eigenvalues coincide.
    rho : float
        Correlation of the two prices.
    size : int
        Basis functions for each asset. The cost grows as its sixth power.
    shortest : float
        The smallest normalised time ``1 / (Lx Ly)`` that will be asked for.
    """

    def __init__(self, log_ratio: float, rho: float, size: int, shortest: float = 0.05) -> None:
        self.basis = basis = _Basis(size)
        values, vectors = [], []
        # Turning the square by half a turn changes nothing, so even and odd modes separate.
        for parity in (0, 1):
            i, j = np.nonzero((basis.parity[:, None] + basis.parity) % 2 == parity)
            value, vector = _eigenpairs(
                np.exp(-log_ratio) * basis.stiffness[i] / 2,
                np.exp(log_ratio) * basis.stiffness[j] / 2,
                -rho * basis.advection[np.ix_(i, i)] * basis.advection[np.ix_(j, j)],
                DECAY / shortest,
            )
            full = np.zeros((_ORDERS, size, size, value.shape[1]))
            full[:, i, j] = vector
            values.append(value)
            vectors.append(full)
        order = np.argsort(np.concatenate(values, axis=1)[0])
        self.values = np.concatenate(values, axis=1)[:, order]
        self.vectors = np.concatenate(vectors, axis=3)[..., order]

    def modes(self, u: np.ndarray, v: np.ndarray, cutoff: float = 1.0) -> np.ndarray:
        """Return the differentiated modes on the grid u by v, shaped (points, modes, 16).

        A ``cutoff`` below 1 uses that share of the basis, which shows how far it has converged.
        """
        x, y = self.basis.operators(u, -1, cutoff), self.basis.operators(v, 1, cutoff)
        total = sum(
            np.einsum("aui,bvj,ijk->uvkab", x[m], y[n], self.vectors[m + n], optimize="optimal")
            for m in range(3)
            for n in range(3)
        )
        return np.reshape(total, (len(u) * len(v), -1, 16))

    def _time_factors(self, time: float, decay: float) -> np.ndarray:
        """Return each mode's factor exp(-(eigenvalue - lowest) * time), and its derivatives.

        The result has shape (3, 3, modes). Entry (i, j) has the stretching operator P applied i
        times for x and j times for y. Modes that have decayed by exp(-decay) are left out.
        """
        values = self.values[:, (self.values[0] - self.values[0, 0]) * time < decay]
        rate = np.empty((3, 3, values.shape[1]))
        for i, j in np.ndindex(3, 3):
            powers = (Polynomial([1, -1]) ** i * Polynomial([1, 1]) ** j).coef
            rate[i, j] = -time * powers @ values[: i + j + 1]
        factor = np.zeros_like(rate)
        factor[0, 0] = np.exp(rate[0, 0] - rate[0, 0, 0])
        for i, j in list(np.ndindex(3, 3))[1:]:
            di, dj = (1, 0) if i else (0, 1)
            for m, n in np.ndindex(i - di + 1, j - dj + 1):
                weight = comb(i - di, m) * comb(j - dj, n)
                factor[i, j] += weight * factor[m, n] * rate[i - m, j - n]
        return factor

    def logpdf(
        self, opens: np.ndarray, closes: np.ndarray, time: float, decay: float = DECAY
    ) -> np.ndarray:
        """Return the log-density at unit volatilities for each open and each close.

        ``opens`` and ``closes`` come from :meth:`modes`. The result is NaN where cancellation
        has left the sum negative. A smaller ``decay`` leaves out more modes.
        """
        factor = self._time_factors(time, decay)
        count = factor.shape[2]
        form = np.einsum("ijk,iac,jbd->kabcd", factor, _LEIBNIZ, _LEIBNIZ, optimize="optimal")
        left = (opens[:, :count].swapaxes(0, 1) @ form.reshape(count, 16, 16)).swapaxes(0, 1)
        total = left.reshape(len(opens), -1) @ closes[:, :count].reshape(len(closes), -1).T
        total = np.where(total > 0, total, np.nan)
        return np.log(total) + 3 * np.log(time) - self.values[0, 0] * time
