"""Fitted models of the GARCH family."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from volpomp.core.arguments import Seed, count, observations, require_memory, settled
from volpomp.core.model import Array
from volpomp.core.results import Result
from volpomp.doubts import Caution
from volpomp.garch.family import Member
from volpomp.garch.likelihood import Likelihood, first_variance
from volpomp.models import basic_sv
from volpomp.models.laws import law_named
from volpomp.risk.figures import checked_probabilities

if TYPE_CHECKING:
    from volpomp.risk.forecasting import Forecast

#: Fewer returns would hardly outnumber a model's parameters.
_FEWEST = 10
#: The version of the layout of :meth:`ArchFit.state`.
_FORMAT = 1


def checked_returns(y: Any, missing: str = "raise", *, stored: bool = False) -> pd.Series:
    """Check ``y`` as the filters do, so that benchmarks and models accept the same data."""
    data = observations(basic_sv(), y, missing=missing, stored=stored)
    seen = data.values[~data.skipped]
    if len(seen) < _FEWEST:
        raise ValueError(f"GARCH needs at least {_FEWEST} returns, not {len(seen)}")
    if np.ptp(seen) == 0:
        raise ValueError("the returns are all equal, so they have no volatility to model")
    return pd.Series(data.values[:, 0], data.index, name="y")


def paths_of(likelihood: Likelihood, params: Array, index: pd.Index) -> dict[str, Any]:
    """Return the fields of a fit that have a value for each date."""
    dates, h = index[likelihood.given :], likelihood.log_variances(params)[likelihood.given : -1]
    return {
        "cond_loglik": pd.Series(likelihood.terms(params), dates, name="cond_loglik"),
        "volatility": pd.Series(np.exp(h / 2), dates, name="volatility"),
    }


@dataclass(frozen=True, repr=False, eq=False)
class GarchFit(Result):
    """A fitted model of the GARCH family, in the units of the data.

    Attributes
    ----------
    name
        For instance ``"GJR(1,1) skew-t"``.
    params
        Estimates, under arch's names: ``omega`` is the constant in the variance equation.
    cond_loglik
        The log-density of each return given the earlier ones, by date.
    volatility
        The standard deviation of each return given the earlier ones, by date.
    converged
        Whether the fit passed its convergence checks. If not, ``flaw`` says why.
    covariance
        The covariance of the estimated parameters, from the observed information.
    reasons
        For each estimate without a standard error: "on its bound" or "on a flat ridge".
    fixed
        The names of the parameters that were held.
    """

    name: str
    params: pd.Series
    cond_loglik: pd.Series
    volatility: pd.Series
    converged: bool
    _: KW_ONLY
    flaw: str = ""
    covariance: pd.DataFrame = field(default_factory=pd.DataFrame)
    reasons: Mapping[str, str] = field(default_factory=dict)
    fixed: Sequence[str] = ()

    @property
    def loglik(self) -> float:
        """The log-likelihood."""
        return float(self.cond_loglik.sum(skipna=False))

    @property
    def aic(self) -> float:
        """Akaike's information criterion; smaller is better."""
        return 2 * (len(self.params) - len(self.fixed)) - 2 * self.loglik

    @property
    def se(self) -> pd.Series:
        """The standard errors; NaN for the estimates in ``reasons``."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.covariance.index, name="se")

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence if the fit did not converge, and one for each estimate without an error."""
        flaws = [] if self.converged else [f"{self.name} did not converge: {self.flaw}"]
        return (*flaws, *(f"in {self.name}, {n} is {why}" for n, why in self.reasons.items()))

    def summary(self) -> pd.Series:
        """Return the headline figures, the estimates, and any that lie on a bound or a ridge."""
        notes = {
            why: ", ".join(name for name in self.reasons if self.reasons[name] == why)
            for why in self.reasons.values()
        }
        return pd.Series({**headline(self), **self.params, **notes}, name=self.name, dtype=object)


def headline(result: GarchFit) -> dict[str, Any]:
    """Return the figures that make up a fit's row in a table."""
    return {
        "parameters": len(result.params) - len(result.fixed),
        "observations": len(result.cond_loglik),
        "loglik": result.loglik,
        "aic": result.aic if result.converged else math.nan,  # So that it cannot win.
        "converged": result.converged,
    }


def _always(value: float, _returns: Any) -> float:
    """Return ``value``. This replaces arch's backcast and, unlike a lambda, can be pickled."""
    return value


class _ArchOnDemand:
    """The field ``arch``, filled when it is first read: importing arch takes longer than a fit."""

    def __set__(self, fit: "ArchFit", value: Any) -> None:
        vars(fit)["arch"] = value

    def __get__(self, fit: "ArchFit | None", _owner: type) -> Any:
        if fit is None:
            return None
        if vars(fit)["arch"] is None and not fit.likelihood.member.components:
            from arch import arch_model

            m, first = fit.likelihood.member, fit.likelihood.first
            process = "EGARCH" if m.exponential else "GARCH" if m.p else "Constant"
            settings: dict[str, Any] = {"vol": process, "dist": m.errors.replace("-", "")}
            settings["power"] = power = m.power(fit.params.to_numpy())
            y = pd.Series(fit.likelihood.y, fit.volatility.index, name="y")
            model: Any = arch_model(y, mean="zero", p=m.p, o=m.o, q=m.q, rescale=False, **settings)
            start = math.log(first) if m.exponential else first ** (power / 2)
            model.volatility.backcast = functools.partial(_always, start)
            params = fit.params.drop("delta", errors="ignore").to_numpy().copy()
            for k, (_, highest) in enumerate(model.distribution.bounds(y), 1 + m.p + m.o + m.q):
                params[k] = min(params[k], highest)
            vars(fit)["arch"] = model.fix(params)
        return vars(fit)["arch"]


@dataclass(frozen=True, repr=False, eq=False)
class ArchFit(GarchFit):
    """A :class:`GarchFit` to all the returns, with the conventions of the arch package.

    Attributes
    ----------
    arch
        arch's result at these estimates, in the units of the data, for its ``forecast``,
        ``std_resid`` and ``model``. None for the two-component and Beta-t models, which it lacks.
    initial
        How the variance was started.
    likelihood
        The model's likelihood on these returns.
    """

    arch: Any = _ArchOnDemand()
    _: KW_ONLY
    initial: str = "backcast"
    likelihood: Likelihood = None  # type: ignore[assignment]

    @property
    def specification(self) -> dict[str, Any]:
        """The options with which :func:`fit` chooses this model."""
        return self.likelihood.member.options | {"initial": self.initial}

    def apply(self, y: Any, *, missing: str = "raise") -> "ArchFit":
        """Run the model over other returns, keeping these estimates.

        A backcast starts the variance from the first 75 returns. For honest one-step forecasts,
        pass the training returns followed by the new ones, and keep the new dates of the result.
        """
        returns = checked_returns(y, missing)
        other = replace(self.likelihood, y=returns.to_numpy(copy=True))
        if self.initial == "backcast":  # A new mean square would look ahead.
            power = other.member.power(self.params.to_numpy())
            other = replace(other, first=first_variance(other.y, self.initial, power))
        paths = paths_of(other, self.params.to_numpy(), returns.index)
        return replace(self, arch=None, likelihood=other, **paths)

    def _cdf(self, z: Any) -> Any:
        member = self.likelihood.member
        return law_named(member.errors).cdf(z, member.shape(self.params.to_numpy()))

    def pit(self) -> pd.Series:
        """Return each return's probability integral transform; uniform if the model is right."""
        values = self._cdf(self.likelihood.y / self.volatility.to_numpy())
        return pd.Series(values, self.volatility.index, name="pit")

    def _error_quantile(self, probability: float) -> float:
        from scipy.optimize import brentq

        if not 0 < probability < 1:
            raise ValueError(f"probability must lie between 0 and 1, not {probability!r}")
        bound = math.asinh(min(probability, 1 - probability) ** -0.5)  # Chebyshev's bound.
        return math.sinh(brentq(lambda t: self._cdf(math.sinh(t)) - probability, -bound, bound))

    def quantile(self, probability: float) -> pd.Series:
        """Return a quantile of each return given the earlier ones."""
        return (self.volatility * self._error_quantile(probability)).rename(probability)

    def shortfall(self, probability: float) -> pd.Series:
        """Return each day's expected shortfall: the mean loss beyond that :meth:`quantile`."""
        from scipy.integrate import quad

        edge = self._error_quantile(probability)
        beyond = quad(lambda z: float(self._cdf(z)), -math.inf, edge)[0] / probability
        return (self.volatility * (beyond - edge)).rename(probability)

    def simulate(self, horizon: int, paths: int = 1, seed: Seed = None) -> Array:
        """Simulate the returns that follow the last one: a row per path and a column per step."""
        from volpomp.garch.forecasting import simulated_paths

        horizon, paths = count("horizon", horizon), count("paths", paths)
        require_memory(8 * paths * (2 * horizon + 3 * len(self.params) + 12), f"{paths:,} paths")
        rng = np.random.default_rng(settled(seed))
        steps = simulated_paths(self.likelihood, self.params.to_numpy(), paths, rng)
        return np.column_stack([step.returns for step in itertools.islice(steps, horizon)])

    def forecast(
        self,
        horizon: int = 20,
        probabilities: Sequence[float] = (0.01, 0.05),
        paths: int = 100_000,
        seed: Seed = None,
        *,
        position: str = "long",
        periods_per_year: float | None = None,
    ) -> "Forecast":
        """Forecast risk after the last return, with the options of :func:`volpomp.forecast`."""
        from volpomp.garch.forecasting import forecast
        from volpomp.risk.forecast_table import Request

        levels = checked_probabilities(probabilities)
        request = Request.checked(horizon, levels, paths, position, periods_per_year)
        found = forecast(self.likelihood, self.params, self.volatility, request, seed)
        unsound = [] if self.converged else [Caution("searches", f"{self.warnings[0]}.")]
        return replace(found, cautions=(*unsound, *found.cautions))

    def state(self) -> dict[str, Any]:
        """Return, in JSON's types, all but the returns that :func:`restore` needs."""
        known = self.covariance.astype(object).where(self.covariance.notna(), None)
        return {
            "format": _FORMAT,
            "specification": self.specification,
            "params": self.params.to_dict(),
            "first": self.likelihood.first,
            "covariance": known.to_numpy().tolist(),
            **{"flaw": self.flaw, "reasons": dict(self.reasons), "fixed": list(self.fixed)},
        }


def restore(y: Any, state: Mapping[str, Any], *, missing: str = "raise") -> ArchFit:
    """Rebuild a fit from its :meth:`~ArchFit.state`, on the same returns or on a longer series."""
    if state.get("format") != _FORMAT:
        raise ValueError(f"a stored GARCH fit has format {_FORMAT}, not {state.get('format')!r}")
    options = {"p": 1, "q": 1, "o": None, **state["specification"]}
    initial, returns = options.pop("initial"), checked_returns(y, missing, stored=True)
    member = Member.chosen(**options)
    params = pd.Series({n: state["params"][n] for n in member.names}, name="params", dtype=float)
    likelihood = Likelihood(member, returns.to_numpy(copy=True), float(state["first"]))
    free = [name for name in member.names if name not in state["fixed"]]
    return ArchFit(
        member.name,
        params,
        converged=not state["flaw"],
        covariance=pd.DataFrame(
            np.array(state["covariance"], float).reshape(len(free), len(free)), free, free
        ),
        initial=initial,
        likelihood=likelihood,
        **{name: state[name] for name in ("flaw", "reasons", "fixed")},
        **paths_of(likelihood, params.to_numpy(), returns.index),
    )
