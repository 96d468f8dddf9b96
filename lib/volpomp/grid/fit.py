"""Maximum likelihood through the grid filter: estimates and standard errors, with no noise."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.core.arguments import held, observations, require_off_bounds
from volpomp.core.checks.reasons import worded
from volpomp.core.model import Model
from volpomp.core.results import Result
from volpomp.errors import FilterError
from volpomp.grid.chain import chain_of
from volpomp.grid.identifiability import find_maximum
from volpomp.grid.likelihood import ACCURACY
from volpomp.grid.maximise import Surface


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
        infinite for a parameter in ``reasons``, and for all if the search found no maximum.
    covariance : pandas.DataFrame
        The matching covariance matrix.
    intervals : pandas.DataFrame
        ``low`` and ``high`` ends of 95% intervals. They are symmetric on the log or logit scale
        of a bounded parameter, and so respect its bounds.
    converged : bool
        Whether ``params`` is a local peak in every parameter, to within 0.001 of log-likelihood.
    reasons : dict
        For each parameter without a peak, ``"on its bound"``, ``"on a flat ridge"`` or
        ``"too uncertain to tell from its bound"``.
    at_supremum : bool
        Whether no nearby point has a higher likelihood. This can hold at a bound or on a ridge.
    exact : bool
        Whether the grid gives ``loglik`` to within 0.001.
    warnings : tuple of str
        A sentence for each problem with the fit.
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


def _no_maximum_message(
    model: Model, estimate: dict[str, float], reasons: dict[str, str], reached: bool
) -> str:
    """The warning for a fit without an interior maximum; ``reached`` is whether it converged."""
    where = ", ".join(f"{name} = {value:.4g}" for name, value in estimate.items())
    causes = [f"{name} is {reason}" for name, reason in reasons.items()]
    if not reached:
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

    References
    ----------
    Kitagawa, G. (1987). Non-Gaussian state-space modeling of nonstationary time series. *Journal of
    the American Statistical Association* 82, 1032-1041.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> fit = vp.grid_fit(vp.models.basic_sv(), y, dict(mu=0, phi=0.9, sigma=0.3))
    >>> print(f"{fit.loglik:.1f}", fit.converged)
    -709.3 True
    >>> print(f"{fit.params['phi']:.2f} ({fit.se['phi']:.2f})")
    0.97 (0.02)
    """
    data, (start, names) = observations(model, y, covariates, missing), held(start, fixed)
    model.require_known(names)
    start = model.checked(start)
    if not (free := [name for name in start if name not in names]):
        raise ValueError("every parameter is held fixed, so there is nothing to estimate")
    require_off_bounds(model, start, free)
    # Refuse the model now if a free parameter could make a second state move.
    chain_of(model, {name: start[name] for name in names})

    surface = Surface(model, data, start, free, effort)
    (t, loglik, solution, _), covariance, diagnoses, reached = find_maximum(surface)
    estimate, reasons = surface.natural(t), {free[k]: diagnoses[k] for k in sorted(diagnoses)}
    reasons = worded(reasons, model, estimate)
    # The search limits the work at each point, so try the estimate again with the full limit.
    if not solution.error <= ACCURACY:
        with suppress(FilterError):
            solution = surface.thorough.solve(start | estimate)
            loglik = float(solution.terms.sum())
    exact = bool(solution.error <= ACCURACY)
    notes = [] if exact else [surface.thorough.inexact_message(solution.error)]
    if reasons or not reached:
        notes.append(_no_maximum_message(model, estimate, reasons, reached))
    for note in notes if warn else ():
        doubts.report("searches", note)

    # Wald intervals on the unconstrained scale, then the delta method for the covariance.
    supports, errors = surface.supports, np.sqrt(np.diag(covariance))
    ends = [supports[name].interval(t[k], errors[k]) for k, name in enumerate(free)]
    slopes = np.array([supports[name].slope(estimate[name]) for name in free])
    covariance = covariance * np.where(np.isinf(covariance), 1, np.outer(slopes, slopes))
    return GridFit(
        params=start | estimate,
        loglik=loglik,
        se=dict(zip(free, np.sqrt(np.diag(covariance)).tolist(), strict=True)),
        covariance=pd.DataFrame(covariance, free, free),
        intervals=pd.DataFrame(ends, free, ["low", "high"]),
        converged=reached and exact and not reasons,
        model=model.name,
        observations=len(data),
        reasons=reasons,
        at_supremum=reached and exact,
        exact=exact,
        warnings=tuple(notes),
    )
