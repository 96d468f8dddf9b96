"""Fit members of the GARCH family to returns, and tabulate them."""

import math
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from volpomp.core.arguments import count
from volpomp.garch import checks
from volpomp.garch.family import ERRORS, FIELD, Member, laws_of
from volpomp.garch.likelihood import BACKCAST_DAYS, Likelihood, first_variance
from volpomp.garch.maximise import constraints
from volpomp.garch.results import ArchFit, GarchFit, checked_returns, headline, paths_of
from volpomp.garch.search import FamilySearch
from volpomp.garch.selection import strongest

_Fit = TypeVar("_Fit", bound=GarchFit)
_CONSTANT = Member.constant()
#: The step of the central differences for the change of units, which is linear or nearly so.
_STEP = 1e-4


class _Fitter:
    """Fits to one series, made on standardised returns and reported in the series' units."""

    def __init__(
        self, y: pd.Series, initial: str, given: int = 0, standardise: bool = True
    ) -> None:
        self._index, self._y, self._initial = y.index, y.to_numpy(copy=True), initial
        self._unit = float(np.nanmean(self._y**2)) if standardise else 1.0
        # Rounded, as the last bits differ between units and could lead to different maxima.
        scaled = (self._y / math.sqrt(self._unit)).astype(np.float32).astype(float)
        early = scaled[~np.isnan(scaled)][:BACKCAST_DAYS] if initial == "backcast" else None
        self._searcher = FamilySearch(
            Likelihood(_CONSTANT, scaled, first_variance(scaled, initial), given, early)
        )

    def _held(self, member: Member, fixed: Mapping[str, float]) -> dict[int, float]:
        """Check the ``fixed`` values, and return them by position, for the standardised returns."""
        limits = constraints(self._searcher.likelihood(member))
        held: dict[Any, float] = {}
        for name, value in fixed.items():
            k = member.names.index(name)
            unit = self._unit ** (0.5 if member.equation == "TARCH" else 1) if k == 0 else 1
            low, high = limits.low[k], limits.high[k]
            if k == 0:  # omega may be held outside the optimiser's bounds: RiskMetrics has 0.
                if not (isinstance(value, Real) and float(value) in member.supports[name]):
                    raise ValueError(
                        f"parameter {name} must be in {member.supports[name]}, not {value}"
                    )
            elif not (isinstance(value, Real) and low <= value <= high and math.isfinite(value)):
                raise ValueError(f"parameter {name} must be from {low:g} to {high:g}, not {value}")
            held[k] = float(value) / unit
        return held

    def fields(self, member: Member, fixed: Mapping[str, float]) -> tuple[Any, Likelihood]:
        """Return the fields of a :class:`GarchFit`, and its likelihood."""
        searcher, held, names = self._searcher, self._held(member, fixed), member.names
        scaled, free = searcher.likelihood(member), ~np.isin(names, list(fixed))
        maximum = searcher.maximise(member, held) if held else searcher.maximum(member)
        if maximum.loglik == -math.inf:
            rule = "keep the variance positive and its persistence at most 1"
            if member.components == 2:
                rule = "make the first component the slower, with beta[1] at least beta[2]"
            raise ValueError(
                f"{member.name} has no stationary fit with {dict(fixed)} held; "
                f"the values must {rule}"
            )
        flaw = checks.failure_reason(
            scaled, maximum, (-math.inf, "") if held else searcher.highest_contained(member)
        )
        covariance, reasons = checks.uncertainty(scaled, maximum.params, free)

        params = member.rescaled(maximum.params, self._unit)
        params[list(held)] = list(fixed.values())
        up, down = (
            np.array([member.rescaled(maximum.params + each, self._unit) for each in shifts])
            for shifts in (_STEP * np.eye(len(names)), -_STEP * np.eye(len(names)))
        )
        slopes = (up - down) / (2 * _STEP)
        covariance = slopes.T @ covariance @ slopes  # The delta method, for the change of units.
        covariance[list(reasons), :] = covariance[:, list(reasons)] = math.nan
        first = first_variance(self._y, self._initial, member.power(params))
        likelihood = Likelihood(member, self._y, first, scaled.given)
        return {
            "name": member.name,
            "params": pd.Series(params, names, name="params"),
            "converged": not flaw,
            "flaw": flaw,
            "covariance": pd.DataFrame(covariance, names, names).loc[free, free],
            "reasons": {names[k]: reasons[k] for k in sorted(reasons)},
            "fixed": tuple(fixed),
            **paths_of(likelihood, params, self._index),
        }, likelihood

    def fit(self, member: Member, fixed: Mapping[str, float]) -> ArchFit:
        fields, likelihood = self.fields(member, fixed)
        return ArchFit(**fields, initial=self._initial, likelihood=likelihood)

    def strongest(self, model: str, highest: int, laws: list[str]) -> ArchFit:
        """Fit the orders and errors of ``model`` that have the lowest AIC."""
        return self.fit(strongest(self._searcher, model, highest, laws), {})


def fit(
    y: Any,
    model: str = "GARCH",
    errors: str = "normal",
    *,
    p: int = 1,
    q: int = 1,
    o: int | None = None,
    initial: str = "backcast",
    fixed: Mapping[str, float] | pd.Series | None = None,
    missing: str = "raise",
    warn: bool = True,
) -> ArchFit:
    """Fit one model to all the returns by maximum likelihood.

    Parameters
    ----------
    y
        Demeaned returns, oldest first, in any units.
    model
        ``"GARCH"``; ``"GJR"``, ``"TARCH"``, ``"APARCH"`` or ``"EGARCH"``, which add a term for
        leverage; ``"two-component EGARCH"``, ``"Beta-t-EGARCH"`` or
        ``"two-component Beta-t-EGARCH"``, which have no orders to choose; or ``"iid"``.
    errors
        ``"normal"``, ``"t"`` or ``"skew-t"``. The Beta-t models need one of the last two.
    p, q
        Numbers of past returns and of past variances in the variance equation. ``q=0`` is ARCH.
    o
        The number of leverage terms, by default 1. With more, the fit's name gives the orders as
        (p, o, q).
    initial
        The variance before the first return: ``"backcast"``, arch's weighted mean square of the
        first 75 returns, or ``"mean-square"``, that of them all, as in published benchmarks.
    fixed
        Parameters to hold, with their values. With all of them, such as another fit's ``params``,
        the model is only filtered. ``nu`` and ``eta`` are synonyms, as are ``lam`` and ``lambda``.
    missing
        With ``"skip"``, a NaN has density 1 and its expected effect on later variances.
    warn
        Whether to issue a warning, as well as record it, if the fit does not converge.

    Warns
    -----
    RuntimeWarning
        If the fit did not converge. The result's ``flaw`` says why.

    References
    ----------
    Bollerslev (1986), Journal of Econometrics 31, 307-327. :func:`field` lists the others.

    Examples
    --------
    >>> fit = vp.garch.fit(vp.datasets.sp500_returns())
    >>> print(fit.name, round(fit.loglik, 1))
    GARCH(1,1) normal -4020.3
    """
    returns, member = checked_returns(y, missing), Member.chosen(model, errors, p, q, o)
    fixed = member.named(fixed)
    # Rescaling such an omega involves the betas or the power, which are still unknown. So if omega
    # is held, fit in the data's own units.
    tied = member.exponential or (member.equation == "APARCH" and fixed.get("omega") != 0)
    fitter = _Fitter(returns, initial, standardise=not (tied and "omega" in fixed))
    result = fitter.fit(member, fixed)
    return _reported(result) if warn else result


def fit_all(y: Any, *, initial: str = "backcast", missing: str = "raise") -> dict[str, ArchFit]:
    """Fit the ten benchmarks, keyed by name: iid normal, and nine first-order models.

    These are GARCH, GJR and EGARCH with each law of errors; :func:`field` has stronger rivals.
    A fit that fails to converge says so in its ``converged`` and ``warnings``, and issues none.
    The options are those of :func:`fit`.
    """
    fitter = _Fitter(checked_returns(y, missing), initial)
    models = "GARCH", "GJR", "EGARCH"
    family = [Member.chosen(model, errors, 1, 1, None) for model in models for errors in ERRORS]
    return {member.name: fitter.fit(member, {}) for member in [_CONSTANT, *family]}


def field(
    y: Any,
    models: Sequence[str] = FIELD,
    *,
    highest: int = 3,
    errors: str = "skew-t",
    missing: str = "raise",
) -> dict[str, ArchFit]:
    """Fit the field of rivals: the strongest form of each of eight models, keyed by name.

    GARCH, GJR, TARCH, APARCH and EGARCH may have any orders from 1 to 3. Two-component EGARCH and
    Beta-t-EGARCH, with one component and with two, have none to choose. The errors may be normal
    (except in Beta-t), t or skewed t. Each model enters with the orders and errors that give it
    the lowest AIC among its sound fits, and the strongest comes first. A model with no sound fit
    comes last, in its simplest form and with ``converged`` false.

    Parameters
    ----------
    y, missing
        As for :func:`fit`.
    models
        Some of ``FIELD``, to fit only those.
    highest
        The highest order to try.
    errors
        The most general law to try. ``"normal"`` leaves out the Beta-t models.

    References
    ----------
    GJR: Glosten, Jagannathan and Runkle (1993), Journal of Finance 48, 1779-1801.
    TARCH: Zakoian (1994), Journal of Economic Dynamics and Control 18, 931-955.
    APARCH: Ding, Granger and Engle (1993), Journal of Empirical Finance 1, 83-106.
    EGARCH: Nelson (1991), Econometrica 59, 347-370.
    Beta-t-EGARCH: Harvey and Sucarrat (2014), Computational Statistics and Data Analysis 76,
    320-338.

    Examples
    --------
    >>> list(vp.garch.field(vp.datasets.sp500_returns(), ["GARCH"]))
    ['GARCH(2,1) skew-t']
    """
    wanted, highest = [models] if isinstance(models, str) else models, count("highest", highest)
    if not len(wanted) or any(model not in FIELD for model in wanted):
        raise ValueError(f"models must be some of {', '.join(FIELD)}, not {models!r}")
    laws = {model: laws_of(model) for model in FIELD if model in wanted}
    laws = {model: each[: each.index(errors) + 1] for model, each in laws.items() if errors in each}
    if not laws:
        raise ValueError(f"errors must be one of {', '.join(laws_of(wanted[0]))}, not {errors!r}")
    fitter = _Fitter(checked_returns(y, missing), "backcast")
    fits = [fitter.strongest(model, highest, each) for model, each in laws.items()]
    return {fit.name: fit for fit in sorted(fits, key=lambda fit: (not fit.converged, fit.aic))}


def table(fits: Mapping[str, GarchFit]) -> pd.DataFrame:
    """Tabulate ``parameters``, ``observations``, ``loglik``, ``aic`` and ``converged`` by name.

    Fits that cover different observations are refused, as their likelihoods do not compare. One
    that did not converge has no ``aic``, so that it cannot win.
    """
    names = list(fits)
    for name in names[1:]:
        if not fits[name].cond_loglik.index.equals(fits[names[0]].cond_loglik.index):
            raise ValueError(f"{names[0]!r} and {name!r} cover different observations")
    return pd.DataFrame([headline(fits[name]) for name in names], pd.Index(names, name="model"))


def benchmarks(y: Any) -> pd.DataFrame:
    """Return the :func:`table` of :func:`fit_all`: ten benchmarks on the same observations."""
    return table(fit_all(y))


def conditional_loglik(y: Any, omega: float, alpha: Any, beta: Any = ()) -> float:
    """Return the Gaussian GARCH(p, q) log-likelihood given the first max(p, q) returns.

    The first max(p, q) variances are the mean square of ``y``, as in R's ``tseries::garch``.

    Parameters
    ----------
    y
        Demeaned returns, oldest first.
    omega, alpha, beta
        The constant, and the coefficients (one or several) of past squares and past variances.
    """
    alpha, beta = (np.atleast_1d(np.asarray(c, dtype=float)) for c in (alpha, beta))
    if not 0 < omega < np.inf:
        raise ValueError(f"omega must be positive, not {omega}")
    for name, values in (("alpha", alpha), ("beta", beta)):
        if values.ndim > 1 or not np.all(np.isfinite(values) & (values >= 0)):
            raise ValueError(f"{name} must be finite numbers from 0 up, not {values}")
    member, returns = (
        Member.chosen("GARCH", "normal", len(alpha), len(beta), None),
        checked_returns(y),
    )
    first = first_variance(returns.to_numpy(), "mean-square")
    likelihood = Likelihood(
        member, returns.to_numpy(copy=True), first, _given(None, member, len(returns))
    )
    return likelihood.loglik(np.array([omega, *alpha, *beta]))


def fit_conditional(y: Any, *, p: int = 1, q: int = 1, given: int | None = None) -> GarchFit:
    """Maximise :func:`conditional_loglik`, as R's ``tseries::garch`` does.

    Parameters
    ----------
    y, p, q
        As in :func:`fit`.
    given
        How many first returns to condition on: by default max(p, q). To compare orders, give
        them all the same number.
    """
    returns, member = checked_returns(y), Member.chosen("GARCH", "normal", p, q, None)
    fitter = _Fitter(returns, "mean-square", _given(given, member, len(returns)))
    return _reported(GarchFit(**fitter.fields(member, {})[0]))


def _reported(result: _Fit) -> _Fit:
    """Warn if ``result`` did not converge, and return it."""
    if not result.converged:
        warnings.warn(result.warnings[0], RuntimeWarning, stacklevel=3)
    return result


def _given(given: int | None, member: Member, n: int) -> int:
    """Check the number of first returns to condition on, which is max(p, q) by default."""
    least = max(member.p, member.q)
    given = least if given is None else count("given", given)
    if not least <= given < n:
        raise ValueError(
            f"given must be at least max(p, q) = {least} and below the {n} returns, not {given}"
        )
    return given
