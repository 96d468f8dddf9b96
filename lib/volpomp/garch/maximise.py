"""The parameters' constraints, and local maximisation of the likelihood by SciPy's SLSQP."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volpomp.core.model import Array
from volpomp.garch.likelihood import Likelihood
from volpomp.garch.recursion import MEAN_SIZE

#: Short runs with restarts, since each restart rescales the parameters at a better point.
_ITERATIONS, _RESTARTS = 60, 8
#: SLSQP's tolerance on the log-likelihood: for an estimate, and for a rough ranking of models.
_FINE, _ROUGH = 1e-8, 1e-3
#: The restarts end at a gain this small. The search has converged unless that run lost more than
#: ``_MOST_LOSS``, which shows that SLSQP went astray.
_LEAST_GAIN, _MOST_LOSS = 1e-5, 1e-3
#: SLSQP meets its constraints only approximately, so they may be broken by this much.
_SLACK = 1e-7
#: A finite cost for a point with no likelihood, from which SLSQP's line search can step back.
WORST_COST = 1e15
#: For returns of variance 1. With the most degrees of freedom, a t is as good as normal.
LEAST_OMEGA, FEWEST_DEGREES, MOST_DEGREES = 1e-8, 2.05, 1e4
#: Bounds on APARCH's power, wide around the usual 1 to 2 but clear of the singularity at 0.
_POWERS = (0.1, 4.0)
#: At a skewness of 1 or -1, one side of the skewed t has no width.
_SKEWNESSES = (-0.99, 0.99)


class LocalMaximum(NamedTuple):
    """Where a search ended. It has ``converged`` if it could gain nothing more."""

    loglik: float
    params: Array
    converged: bool


class Constraints(NamedTuple):
    """Bounds ``low <= params <= high``, and linear constraints ``rows @ params <= tops``."""

    low: Array
    high: Array
    rows: Array
    tops: Array

    def allows(self, params: Array) -> bool:
        return bool(np.all(self.rows @ params < self.tops + _SLACK))


def constraints(likelihood: Likelihood) -> Constraints:
    """Return the constraints that keep the variance positive and the persistence at most 1.

    A conditional fit, as in R's tseries, need not be stationary.
    """
    m = likelihood.member
    shape = [(FEWEST_DEGREES, MOST_DEGREES), _SKEWNESSES][: len(m.names) - m.size]
    persistence = np.zeros((1, len(m.names)))
    if m.components:
        ends = [(-math.inf, math.inf)] * (1 + m.p + m.o) + [(0, 1)] * m.q
        persistence[0, m.size - 2 : m.size] = -1, 1  # The first of two is the slower.
        rows = persistence[: m.q - 1]
    elif m.exponential:
        ends = [(-math.inf, math.inf)] * (1 + m.p + m.o) + [(0, m.q)] * m.q
        persistence[0, 1 + m.p + m.o : m.size] = 1
        rows = persistence[: m.q]
    else:
        ends = [(LEAST_OMEGA, 1e3), *[(0, 100)] * m.p]
        ends += [(-2 if j < m.p else 0, 100) for j in range(m.o)] + [(0, 1)] * m.q
        ends += [_POWERS] * (m.equation == "APARCH")
        # Weight the alphas by E|z|. arch uses 1 at every power, which excludes some stationary
        # TARCH models.
        size = 1 if m.equation == "GARCH" else MEAN_SIZE
        persistence[0, 1 : 1 + m.p + m.o + m.q] = [size] * m.p + [size / 2] * m.o + [1] * m.q
        each = np.eye(len(m.names))
        falls = [-each[1 + j] - each[1 + m.p + j] for j in range(min(m.p, m.o))]
        rows = np.vstack([persistence[: bool(m.p and not likelihood.given)], *falls])
    low, high = np.array(ends + shape, float).T
    return Constraints(low, high, rows, (rows.sum(axis=1) > 0).astype(float))


class _Optimiser:
    """Runs SLSQP over the ``free`` parameters, with the others held at their values in ``start``.

    It works in coordinates ``t``: the free parameters, with ``-1 / nu`` in place of ``nu`` and,
    unless the model is exponential, ``log(omega)`` in place of ``omega``.
    """

    def __init__(self, likelihood: Likelihood, start: Array, free: NDArray[np.bool_]) -> None:
        m, position = likelihood.member, np.arange(len(start))
        self.likelihood, self.start, self.free = likelihood, start, free
        self.limits = limits = constraints(likelihood)
        # The likelihood is closer to quadratic in the log of omega and the reciprocal of nu.
        self.logged = (position == 0) & free & (not m.exponential)
        self.inverted = (position == m.size) & free
        binding = limits.rows[:, free].any(axis=1)
        self.rows = limits.rows[binding][:, free]
        self.tops = limits.tops[binding] - limits.rows[binding][:, ~free] @ start[~free]

    def transformed(self, params: Array) -> Array:
        """Map all the parameters to the coordinates ``t``."""
        inverted = np.where(self.inverted, -1 / params, params)
        return np.where(self.logged, np.log(params), inverted)[self.free]

    def natural(self, t: Array) -> Array:
        """Map the coordinates ``t`` back to all the parameters."""
        full = self.start.copy()
        full[self.free] = t
        return np.where(self.logged, np.exp(full), np.where(self.inverted, -1 / full, full))

    def slopes(self, params: Array) -> Array:
        """Return the derivative of each free parameter with respect to its coordinate."""
        return np.where(self.logged, params, np.where(self.inverted, params**2, 1))[self.free]

    def cost(self, t: Array) -> tuple[float, Array]:
        """Return the negative log-likelihood and its gradient in ``t``."""
        loglik, gradient = self.likelihood.with_gradient(params := self.natural(t))
        if not (loglik > -WORST_COST and np.isfinite(gradient).all()):
            return WORST_COST, np.zeros(len(t))
        return -loglik, -gradient[self.free] * self.slopes(params)

    def value(self, params: Array) -> float:
        """Return the log-likelihood, or minus infinity if a linear constraint is broken."""
        return self.likelihood.loglik(params) if self.limits.allows(params) else -math.inf

    def _minimise(
        self, t: Array, basis: Array, rows: Array, tops: Array, ftol: float, bounds: Any = None
    ) -> tuple[Array, bool]:
        """Run SLSQP from ``t`` over ``x``, where ``t = basis @ x`` and ``rows @ t <= tops``.

        Returns the parameters, and whether SLSQP finished.
        """
        from scipy.optimize import minimize

        def cost(x: Array) -> tuple[float, Array]:
            value, gradient = self.cost(basis @ x)
            return value, gradient @ basis

        rows = rows @ basis
        room = {"type": "ineq", "fun": lambda x: tops - rows @ x, "jac": lambda x: -rows}
        found = minimize(
            cost,
            np.linalg.solve(basis, t),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[room] if len(rows) else [],
            options={"ftol": ftol, "maxiter": _ITERATIONS},
        )
        # Status 8 is a line search that found nothing higher, as happens at a maximum.
        params = np.clip(self.natural(basis @ found.x), *self.limits[:2])
        return np.where(self.free, params, self.start), found.status in (0, 8)

    def _units(self, information: Array, params: Array) -> Array:
        """Return a scale for each coordinate: roughly its standard error, within limits."""
        return np.fmin(np.fmax(information[self.free] ** -0.5 / self.slopes(params), 1e-7), 1)

    def run(self, params: Array) -> tuple[Array, bool]:
        """Run SLSQP once from ``params``; return where it ended, and whether it finished."""
        unit = self._units(self.likelihood.information(params), params)
        bounds = list(zip(*(self.transformed(end) / unit for end in self.limits[:2]), strict=True))
        t = self.transformed(params)
        return self._minimise(t, np.diag(unit), self.rows, self.tops, _FINE, bounds)

    def rough_run(self, params: Array) -> tuple[Array, bool]:
        """As :meth:`run`, to fewer digits, and in directions whose scores are uncorrelated.

        The scores of neighbouring lags are nearly collinear, which slows SLSQP down.
        """
        scores = self.likelihood.scores(params)
        unit = self._units((scores**2).sum(axis=1), params)
        scores = np.nan_to_num(scores[self.free] * (self.slopes(params) * unit)[:, None])
        values, vectors = np.linalg.eigh(scores.clip(-1, 1) @ scores.clip(-1, 1).T)
        basis = unit[:, None] * vectors / np.sqrt(np.fmax(values, 1e-4))
        each, (low, high) = np.eye(len(unit)), map(self.transformed, self.limits[:2])
        rows, tops = np.vstack([self.rows, each, -each]), np.concatenate([self.tops, high, -low])
        real = np.isfinite(tops)
        return self._minimise(self.transformed(params), basis, rows[real], tops[real], _ROUGH)


def local_maximum(
    likelihood: Likelihood, start: Array, free: NDArray[np.bool_], *, roughly: bool = False
) -> LocalMaximum:
    """Maximise over the ``free`` parameters, restarting SLSQP until a new run gains nothing.

    A single run can stop short of the maximum. With ``roughly``, one quick run is accepted if it
    finishes, which may leave about 0.01 of log-likelihood to gain.
    """
    optimiser = _Optimiser(likelihood, start, free)
    best = LocalMaximum(optimiser.value(start), start, not free.any())
    if best.converged:
        return best
    with np.errstate(all="ignore"):
        if roughly:
            params, finished = optimiser.rough_run(start)
            if (loglik := optimiser.value(params)) > best.loglik - 1e-6:
                best = LocalMaximum(loglik, params, finished)
                if finished or not likelihood.forgets(params):
                    return best
        for _ in range(_RESTARTS):
            params, finished = optimiser.run(best.params)
            if not (gain := (loglik := optimiser.value(params)) - best.loglik) > _LEAST_GAIN:
                return best._replace(converged=finished and gain > -_MOST_LOSS)
            best = LocalMaximum(loglik, params, False)
            if not finished and not likelihood.forgets(params):
                break  # Without invertibility the likelihood is too erratic to maximise.
    return best
