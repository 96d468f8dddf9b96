"""Maximum likelihood through the grid filter: estimates and standard errors, with no noise."""

import math
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from volpomp.errors import FilterError, FilterWarning
from volpomp.inference.grid import grid_filter
from volpomp.inference.inputs import held, observations, require_off_bounds
from volpomp.inference.lattice.chain import chain_of
from volpomp.inference.lattice.climb import Surface
from volpomp.inference.lattice.likelihood import ACCURACY
from volpomp.inference.lattice.summit import maximise
from volpomp.inference.results import Result
from volpomp.models.interface import Array, Model
from volpomp.models.support import Support


@dataclass(frozen=True, repr=False, eq=False)
class GridFit(Result):
    """An exact maximum likelihood fit.

    Attributes
    ----------
    params : dict
        The estimate, including any parameters that were held fixed.
    loglik : float
    se : dict
        The standard error of each estimated parameter, from the observed information. It is
        infinite for a parameter in ``reasons``, and for all if the search found no top.
    covariance : pandas.DataFrame
        The matching covariance matrix.
    intervals : pandas.DataFrame
        ``low`` and ``high`` ends of 95% intervals. They are symmetric on the log or logit scale
        of a bounded parameter, and so respect its bounds.
    converged : bool
        Whether ``params`` is a local peak in every parameter, to within 0.001 of log-likelihood.
    reasons : dict
        For each parameter without a peak, ``"on its bound"`` or ``"on a flat ridge"``.
    at_supremum : bool
        Whether nothing more is to be gained nearby, be it at a peak, a bound or a ridge.
    exact : bool
        Whether the grid gives ``loglik`` to within 0.001.
    warnings : tuple of str
        What is amiss, in sentences.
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
    reasons: dict[str, str] = field(default_factory=dict)
    at_supremum: bool = False
    exact: bool = True
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # A stored fit may have only ``converged``.
        object.__setattr__(self, "at_supremum", self.at_supremum or bool(self.converged))

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the estimated parameters."""
        return 2 * len(self.se) - 2 * self.loglik

    def summary(self) -> pd.Series:
        """Return the headline figures and the estimates."""
        figures = {"log-likelihood": self.loglik, "observations": self.observations}
        notes = {name: f"se {se:.2g}" for name, se in self.se.items()} | self.reasons
        estimates = {
            n: f"{value:.5g} ({notes.get(n, 'fixed')})" for n, value in self.params.items()
        }
        figures |= {"converged": self.converged}
        return pd.Series({**figures, **estimates}, dtype=object, name=f"Exact fit: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return a row per estimated parameter: estimate, standard error and 95% interval."""
        table = pd.DataFrame({"estimate": self.params, "se": self.se}).loc[list(self.se)]
        return table.join(self.intervals)


def _slope(support: Support, value: float) -> float:
    """The derivative of a parameter in its real-line scale."""
    if support.low == -math.inf:
        return 1.0
    return (value - support.low) * (1 - (value - support.low) / (support.high - support.low))


def _doubts(model: Model, estimate: dict[str, float], reasons: dict[str, str], top: bool) -> str:
    where = ", ".join(f"{name} = {value:.4g}" for name, value in estimate.items())
    causes = [f"{name} is {reason}" for name, reason in reasons.items()]
    if not top:
        causes.append("the likelihood may have no upper limit, or the start may be too far off")
    return (
        f"the fit of model {model.name!r} found no peak and stopped at {where}; {'; '.join(causes)}"
    )


def grid_fit(
    model: Model,
    y: Any,
    start: Mapping[str, float],
    *,
    fixed: Iterable[str] = (),
    covariates: Any = None,
    missing: str = "raise",
    effort: float = 1.0,
    warn: bool = True,
) -> GridFit:
    """Maximise the exact likelihood of a model that :func:`grid_filter` accepts.

    The search is local, and takes about a hundred grid filters for five parameters.

    Parameters
    ----------
    model : Model
    y : array-like
        The observations, oldest first.
    start : mapping
        The starting value of each parameter.
    fixed : iterable of str, or mapping
        Parameters to hold at their starting values, or at the values given here.
    covariates, missing
        As for :func:`pfilter`.
    effort : float
        Scales the work after which the search gives up, by default about ten seconds' worth. Work
        is counted, not timed, so that results repeat.
    warn : bool
        Whether to issue the result's ``warnings``.

    Warns
    -----
    FilterWarning
        If the search ends without reaching a peak, or where the grid is not exact.
    """
    data, (start, names) = observations(model, y, covariates, missing), held(start, fixed)
    model.require_known(names)
    start = model.checked(start)
    if not (free := [name for name in start if name not in names]):
        raise ValueError("every parameter is held fixed, so there is nothing to estimate")
    require_off_bounds(model, start, free)
    chain_of(model, {name: start[name] for name in names})  # No free parameter may wake a state.

    surface = Surface(model, data, start, free, effort)
    (t, loglik, solution), covariance, verdicts, reached = maximise(surface)
    estimate, reasons = surface.natural(t), {free[k]: verdicts[k] for k in sorted(verdicts)}
    if not solution.error <= ACCURACY:
        with suppress(FilterError):
            solution = surface.thorough.solve(start | estimate)
            loglik = float(solution.terms.sum())
    exact = bool(solution.error <= ACCURACY)
    notes = [] if exact else [surface.thorough.shortfall(solution.error)]
    if reasons or not reached:
        notes.append(_doubts(model, estimate, reasons, reached))
    for note in notes if warn else ():
        warnings.warn(note, FilterWarning, stacklevel=2)

    reach = 1.959963984540054 * np.sqrt(np.diag(covariance))
    ends = {"low": surface.natural(t - reach), "high": surface.natural(t + reach)}
    slopes = np.array([_slope(surface.supports[name], estimate[name]) for name in free])
    covariance = covariance * np.where(np.isinf(covariance), 1, np.outer(slopes, slopes))
    return GridFit(
        params=start | estimate,
        loglik=loglik,
        se=dict(zip(free, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        covariance=pd.DataFrame(covariance, free, free),
        intervals=pd.DataFrame(ends),
        converged=reached and exact and not reasons,
        model=model.name,
        observations=len(data),
        reasons=reasons,
        at_supremum=reached and exact,
        exact=exact,
        warnings=tuple(notes),
    )


# Only analysis/searching.py uses what follows.
_TOLERANCE, _MOST_STEPS, _MOST_HALVINGS, _SLOPE_STEP = 1e-4, 40, 8, 1e-3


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
