"""Maximum likelihood through the grid filter: estimates and standard errors, with no noise."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from volpomp.errors import FilterError, FilterWarning
from volpomp.inference.grid import grid_filter
from volpomp.inference.inputs import held_names, observations, require_off_bounds
from volpomp.inference.results import Result
from volpomp.models.interface import Array, Model
from volpomp.models.support import Support

_TOLERANCE = 1e-4  # The log-likelihood that a finished search may leave unclaimed.
_MOST_STEPS, _MOST_HALVINGS, _MOST_RESTARTS = 40, 8, 3
# Differences, in conditional standard errors: small for accuracy, yet well above the grid's error.
_SLOPE_STEP, _CURVATURE_STEP = 1e-3, 0.05


@dataclass(frozen=True, repr=False, eq=False)
class GridFit(Result):
    """An exact maximum likelihood fit.

    Attributes
    ----------
    params : dict
        The estimate, including any parameters that were held fixed.
    loglik : float
    se : dict
        The standard error of each estimated parameter, from the observed information. All are
        infinite if the log-likelihood has no peak at ``params``.
    covariance : pandas.DataFrame
        The matching covariance matrix.
    intervals : pandas.DataFrame
        ``low`` and ``high`` ends of 95% intervals. They are symmetric on the log or logit scale
        of a bounded parameter, and so respect its bounds.
    converged : bool
        Whether ``params`` is a local maximum, to within 0.001 of log-likelihood.
    model, observations
        The model's name and the length of the data.
    """

    params: dict[str, float]
    loglik: float
    se: dict[str, float]
    covariance: pd.DataFrame
    intervals: pd.DataFrame
    converged: bool
    model: str
    observations: int

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the estimated parameters."""
        return 2 * len(self.se) - 2 * self.loglik

    def summary(self) -> pd.Series:
        """Return the headline figures and the estimates."""
        figures = {"log-likelihood": self.loglik, "observations": self.observations}
        estimates = {
            name: f"{value:.5g} " + (f"(se {self.se[name]:.2g})" if name in self.se else "(fixed)")
            for name, value in self.params.items()
        }
        figures |= {"converged": self.converged}
        return pd.Series({**figures, **estimates}, dtype=object, name=f"Exact fit: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return a row per estimated parameter: estimate, standard error and 95% interval."""
        table = pd.DataFrame({"estimate": self.params, "se": self.se}).loc[list(self.se)]
        return table.join(self.intervals)


class _Surface:
    """The log-likelihood as a function of the free parameters, on the real-line scale."""

    def __init__(self, model: Model, y: Any, start: dict[str, float], free: list[str]) -> None:
        self.model, self.y, self.start = model, y, start
        self.supports = {name: model.supports[name] for name in free}
        self._reach = np.ones(len(free))

    def natural(self, t: Array) -> dict[str, float]:
        pairs = zip(self.supports.items(), t, strict=True)
        return {name: float(support.from_real(value)) for (name, support), value in pairs}

    def terms(self, t: Array) -> Array:
        return grid_filter(self.model, self.y, self.start | self.natural(t)).cond_loglik.to_numpy()

    def scores(self, t: Array, terms: Array, steps: Array) -> Array:
        """(parameters, observations) derivatives of the conditional log-likelihoods."""
        return (
            np.array([self.terms(t + shift) - terms for shift in np.diag(steps)]) / steps[:, None]
        )

    def expansion(self, t: Array, loglik: float, steps: Array) -> tuple[Array, Array]:
        """The gradient and the observed information, by central differences."""

        def both_ways(shift: Array) -> Array:
            return np.array([self.terms(t + shift).sum(), self.terms(t - shift).sum()]) - loglik

        shifts = np.diag(steps)
        up, down = np.array([both_ways(shift) for shift in shifts]).T
        bend = np.diag(up + down)
        for i, j in combinations(range(len(t)), 2):
            together = both_ways(shifts[i] + shifts[j]).sum()
            bend[i, j] = bend[j, i] = (together - bend[i, i] - bend[j, j]) / 2
        return (up - down) / (2 * steps), -bend / np.outer(steps, steps)

    def uphill(self, t: Array, terms: Array, step: Array) -> tuple[Array, Array] | None:
        """Shorten ``step`` until it gains."""
        # A leap could land where grids are huge and slow. The limit grows for a parameter that
        # keeps meeting it, as one in large units does.
        excess = np.abs(step) / self._reach
        step = step / max(1.0, excess.max())
        self._reach = np.where(excess > 1, 2 * self._reach, np.fmax(self._reach / 2, 1))
        for _ in range(_MOST_HALVINGS):
            try:
                if (trial := self.terms(t + step)).sum() > terms.sum():
                    return t + step, trial
            except FilterError:
                pass
            step = step / 2
        return None


def _climb(
    surface: _Surface, t: Array, terms: Array, information: Array | None
) -> tuple[Array, Array, Array]:
    """Return the top, its terms and an approximate information matrix.

    Far from the top, the outer product of the scores stands in for the information, as in Berndt,
    Hall, Hall and Hausman (1974); near it, BFGS updates correct that matrix. This takes about a
    third of the filters that BFGS needs alone.
    """
    # Too few scores bear on an initial value for their squares to measure its information.
    floor = [1 if name in surface.model.initial_params else 1e-6 for name in surface.supports]
    previous, far = None, information is None
    information = np.eye(len(t)) * 100 if information is None else information
    for _ in range(_MOST_STEPS):
        scores = surface.scores(t, terms, _SLOPE_STEP / np.sqrt(np.diag(information)))
        gradient = scores.sum(axis=1)
        if far:
            information = scores @ scores.T + np.diag(floor)
        elif previous is not None:
            moved, change = t - previous[0], previous[1] - gradient
            if moved @ change > 0:
                expected = information @ moved
                information = information + np.outer(change, change) / (moved @ change)
                information -= np.outer(expected, expected) / (moved @ expected)
        step = np.linalg.solve(information, gradient)
        gain, previous = gradient @ step / 2, (t, gradient)
        if gain < _TOLERANCE or (higher := surface.uphill(t, terms, step)) is None:
            break
        (t, terms), far = higher, far and gain > 2
    return t, terms, information


def _maximise(surface: _Surface, t: Array) -> tuple[Array, float, Array | None, bool]:
    """Return the estimate, its log-likelihood and covariance, and whether it is a maximum."""
    terms, information = surface.terms(t), None
    for _ in range(_MOST_RESTARTS):
        t, terms, rough = _climb(surface, t, terms, information)
        steps = _CURVATURE_STEP / np.sqrt(np.fmax(np.diag(rough), 1e-6))
        gradient, information = surface.expansion(t, terms.sum(), steps)
        # A smaller eigenvalue than this is rounding error, in a direction that is really flat.
        if np.linalg.eigvalsh(information * np.outer(steps, steps))[0] < 1e-8:
            return t, float(terms.sum()), None, False
        covariance: Array = np.linalg.inv(information).astype(float)
        if converged := bool(gradient @ covariance @ gradient / 2 < 5 * _TOLERANCE):
            break
    return t, float(terms.sum()), covariance, converged


def _slope(support: Support, value: float) -> float:
    """The derivative of a parameter in its real-line scale."""
    if support.low == -math.inf:
        return 1.0
    return (value - support.low) * (1 - (value - support.low) / (support.high - support.low))


def grid_fit(
    model: Model, y: Any, start: Mapping[str, float], *, fixed: Iterable[str] = ()
) -> GridFit:
    """Maximise the exact likelihood of a model that :func:`grid_filter` accepts.

    The search is local, and takes about a hundred grid filters for five parameters.

    Parameters
    ----------
    model : Model
    y : array-like
        The observations, oldest first, with none missing.
    start : mapping
        The starting value of each parameter.
    fixed : iterable of str
        Parameters to hold at their starting values.

    Warns
    -----
    FilterWarning
        If the search ends without reaching a peak.
    """
    data, start = observations(model, y), model.checked(start)
    model.require_known(held := held_names(fixed))
    if not (free := [name for name in start if name not in held]):
        raise ValueError("every parameter is held fixed, so there is nothing to estimate")
    require_off_bounds(model, start, free)
    surface = _Surface(model, y, start, free)
    first = np.array([surface.supports[name].to_real(start[name]) for name in free])

    t, loglik, covariance, converged = _maximise(surface, first)
    estimate = surface.natural(t)
    if not converged:
        where = ", ".join(f"{name} = {value:.4g}" for name, value in estimate.items())
        warnings.warn(
            f"the fit of model {model.name!r} found no peak and stopped at {where}; a parameter "
            "may be running to a bound, or the data may not identify it",
            FilterWarning,
            stacklevel=2,
        )
    if covariance is None:
        covariance = np.full((len(t), len(t)), math.inf)
    reach = ndtri(0.975) * np.sqrt(np.diag(covariance))
    ends = {"low": surface.natural(t - reach), "high": surface.natural(t + reach)}
    slopes = np.array([_slope(surface.supports[name], estimate[name]) for name in free])
    covariance = covariance * np.outer(slopes, slopes)
    return GridFit(
        params=start | estimate,
        loglik=loglik,
        se=dict(zip(free, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        covariance=pd.DataFrame(covariance, free, free),
        intervals=pd.DataFrame(ends),
        converged=converged,
        model=model.name,
        observations=len(data),
    )
