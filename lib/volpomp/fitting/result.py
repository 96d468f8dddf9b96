"""A fitted model of any kind, and what it says about the past and the future."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from volpomp.errors import FilterError
from volpomp.fitting import display, paths
from volpomp.fitting.cautions import Caution
from volpomp.fitting.estimate import Estimate, intervals
from volpomp.fitting.inputs import Sample, as_table, keywords
from volpomp.fitting.stages import EFFORT
from volpomp.inference.forecasting import Forecast, forecast
from volpomp.inference.grid import GridLikelihood, grid_applies
from volpomp.inference.inputs import observations
from volpomp.models import Model, basic_sv
from volpomp.models.guide import guide_of, return_column
from volpomp.runs.run import Run


def shifted(found: Forecast, mean: float) -> Forecast:
    """Add a mean to every future return, which lowers each loss by as much."""
    losses = found.daily.columns != "volatility"
    total = np.outer(found.cumulative.index, mean * losses)
    return replace(found, daily=found.daily - mean * losses, cumulative=found.cumulative - total)


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A model fitted by maximum likelihood, in the units of the data.

    Attributes
    ----------
    name : str
    model : Model or None
        None for the GARCH family.
    method : {"exact", "particle", "garch"}
        How the likelihood at the estimate was computed; ``"particle"`` is any Monte Carlo method.
    params : dict
        The estimates and any fixed values. All are NaN if the fit failed.
    covariance : pandas.DataFrame
        Of the estimated parameters, from the observed information.
    reasons : dict
        For each parameter that has no standard error, why: on its bound, or on a flat ridge.
    loglik, loglik_se : float
        The log-likelihood and its Monte Carlo standard error, which is 0 for an exact one.
    converged : bool
        Whether the estimate is a confirmed maximum, and no model that it contains does better.
    cautions : list
        The :attr:`warnings`, each with a ``code`` beside its ``text``.
    estimated_on : int
        How many of the observations the parameters were fitted to; :meth:`update` adds others.
    level, seed : int
        The settings.
    search
        The ``searches`` behind the estimate, and IF2's ``traces``. None for the GARCH family, and
        after :meth:`update` or :func:`volpomp.load`.
    """

    name: str
    model: Model | None
    method: str
    params: dict[str, float]
    covariance: pd.DataFrame
    reasons: dict[str, str]
    loglik: float
    loglik_se: float
    converged: bool
    cautions: list[Caution]
    estimated_on: int
    level: int
    seed: int
    sample: Sample
    search: Estimate | None = None
    garch: Any = None

    @property
    def params_se(self) -> dict[str, float]:
        """The standard error of each estimated parameter; NaN for those in ``reasons``."""
        return {n: math.sqrt(self.covariance.loc[n, n]) for n in self.covariance}

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the estimated parameters; smaller is better."""
        return 2 * len(self.covariance) - 2 * self.loglik

    @property
    def failed(self) -> bool:
        """Whether there is no estimate at all. The warnings say why."""
        return not math.isfinite(self.loglik)

    @property
    def warnings(self) -> list[str]:
        """Every reason for doubt, as sentences."""
        return [caution.text for caution in self.cautions]

    @property
    def mean(self) -> float:
        """What was subtracted from the returns before the fit; 0 for a model with no guide."""
        return self.sample.mean

    @property
    def y(self) -> Any:
        """The observations, as they were given."""
        return as_table(self.sample.raw, self.model.observed if self.model else ["y"])

    def to_frame(self) -> pd.DataFrame:
        """Return a row per parameter: estimate, standard error, 95% interval and meaning."""
        table = pd.DataFrame({"estimate": self.params})
        table = table.join(intervals(self.model, self.params, self.covariance))
        guide = self.model and guide_of(self.model)
        remarks = [
            self.reasons.get(n, "" if n in self.covariance else "fixed") for n in self.params
        ]
        meanings = [guide.hints[name].meaning if guide else "" for name in self.params]
        return table.assign(remark=remarks, meaning=meanings)

    def summary(self) -> display.Summary:
        """Return the estimates, the likelihood and the warnings: text, or tables in a notebook."""
        data = self.sample.raw
        opening = f"Model {self.name}, fitted to {self.estimated_on:,} observations"
        if abs(self.mean) > 1e-9 * np.nanstd(data.values):
            opening += f" less their mean, {self.mean:.4g}"
        parts: list[Any] = [opening + "."]
        if later := len(data) - self.estimated_on:
            parts.append(f"Updated with {later:,} more, which the log-likelihood includes.")
        if skipped := int(data.skipped.sum()):
            parts.append(f"Missing, and skipped: {skipped:,}.")
        if not self.failed:
            verdict = "converged" if self.converged else "NOT CONVERGED"
            loglik = display.loglik_text(self.loglik, self.loglik_se)
            parts += [display.estimates_table(self)]
            parts += [f"Log-likelihood {loglik}", f"AIC {self.aic:.1f}; {verdict}"]
        return display.Summary.of([*parts, *(f"Warning: {text}" for text in self.warnings)])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def volatility(self) -> pd.DataFrame:
        """Return the standard deviation of each return given the hidden states, by date.

        ``filtered`` is its median given the returns up to that date, and ``smoothed`` given all of
        them, with a 95% band from ``low`` to ``high``. A GARCH model has nothing hidden, so its
        four columns agree. Of several observed columns, the return is the one named ``close``,
        ``y``, ``r`` or ``returns``, or else the first.
        """
        return self._volatility.copy()

    @cached_property
    def _volatility(self) -> pd.DataFrame:
        self._require_estimates()
        data = self.sample.data
        if self.model is None:
            points = [self.garch.volatility.to_numpy()[:, None]] * 2
        else:
            points = [
                paths.volatility_points(self.model, data, self.params, self.seed, smooth)
                for smooth in (False, True)
            ]
        return paths.volatility_frame(points[0], points[1], data.index)

    def plot(self) -> Any:
        """Draw the returns above their :meth:`volatility`, and return the matplotlib figure."""
        raw, column = self.sample.raw, return_column(self.model) if self.model else 0
        return display.plot(pd.Series(raw.values[:, column], raw.index), self.volatility())

    def forecast(
        self,
        horizon: int = 20,
        *,
        covariates: Any = None,
        probabilities: Sequence[float] = (0.01, 0.05),
        paths: int = 100_000,
        seed: int | None = None,
    ) -> Forecast:
        """Forecast volatility, value at risk and expected shortfall, with the mean added back.

        Parameters
        ----------
        horizon, probabilities, paths
            As for :func:`volpomp.forecast`.
        covariates : table, optional
            Their future values, a row for each step ahead.
        seed : int, optional
            By default the fit's.
        """
        self._require_estimates()
        options: dict[str, Any] = {"horizon": horizon, "probabilities": probabilities}
        options |= {"paths": paths, "seed": self.seed if seed is None else seed}
        names = self.model.covariates if self.model else ()
        if (covariates is None) == bool(names):
            need = f"needs future values of {', '.join(names)} as" if names else "takes no"
            raise ValueError(f"the forecast of model {self.name!r} {need} covariates=")
        if self.model is None:
            return shifted(self.garch.forecast(**options), self.mean)
        options |= keywords(self.model, self.sample.data)
        found = forecast(self.model, theta=self.params, future_covariates=covariates, **options)
        return shifted(found, self.mean)

    def update(self, y: Any, *, covariates: Any = None, missing: str = "raise") -> "Fit":
        """Return this fit with later observations filtered at the same parameters and mean.

        Its ``loglik`` covers old and new together, so the difference is the score of the new.

        Parameters
        ----------
        y : array-like or float
            Only the new observations. If they or the old ones lack dates, all are numbered.
        covariates, missing
            For the new observations.
        """
        self._require_estimates()
        model = self.model or basic_sv()
        sample = self.sample.extended(model, y, covariates, missing)
        given = keywords(model, sample.data)
        data = observations(model, **given)  # Checks that the dates follow on.
        later = replace(self, sample=sample, search=None)
        if self.model is None:
            garch = self.garch.apply(**given)
            return replace(later, garch=garch, loglik=garch.loglik)
        if self.method == "exact" and grid_applies(model, self.params, data=data):
            return replace(later, loglik=GridLikelihood(model, data).loglik(self.params))
        run, particles = Run(self.level, self.seed, cache=False), EFFORT[self.level].final_particles
        found = run.evaluate(model, theta=self.params, particles=particles, **given)
        return replace(later, method="particle", loglik=found.loglik, loglik_se=found.se)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its data to a file, for :func:`volpomp.load`. It holds no code."""
        from volpomp.fitting.storage import save

        save(self, path)

    def _require_estimates(self) -> None:
        if self.failed:
            why = (caution.text for caution in self.cautions if caution.code == "failed")
            raise FilterError(f"model {self.name!r} has no estimates. {' '.join(why)}")
