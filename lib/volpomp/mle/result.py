"""``Fit``, the result of ``fit``: estimates, volatility, diagnostics, forecasts and updates."""

import contextlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.core.arguments import Observations, count, observations, settled
from volpomp.core.guide import guide_of, return_column
from volpomp.core.observations import covariate_columns, future_columns, require_covariates
from volpomp.core.simulate import simulate_paths
from volpomp.doubts import Caution
from volpomp.errors import FilterError
from volpomp.grid.filter import GridLikelihood, grid_applies
from volpomp.mle import display, storage, updates
from volpomp.mle.cautions import about_noise
from volpomp.mle.estimate import BestFit, intervals
from volpomp.mle.inputs import Sample, as_table, keywords, returns_model
from volpomp.mle.multistart import EFFORT
from volpomp.mle.volatility import (
    SMOOTHER_PARTICLES,
    one_step,
    volatility_at,
    volatility_frame,
    volatility_points,
    with_predicted,
)
from volpomp.models import Model
from volpomp.risk import diagnosis
from volpomp.risk.figures import checked_periods, tail_probabilities
from volpomp.risk.forecast_table import Forecast, Request, shifted
from volpomp.risk.forecasting import PARTICLES, forecast_at
from volpomp.runs.run import Run

#: The fields that ``save`` writes directly as JSON, with their types.
_PLAIN = {
    **{"name": str, "method": str, "reasons": dict, "loglik": float, "loglik_se": float},
    **{"converged": bool, "estimated_on": int, "level": int, "seed": int},
}
#: Codes of the cautions about standard errors, which do not affect a converged fit's forecast.
_OF_ERRORS = ("bound", "errors")
#: A mean under this many standard deviations is rounding error, which the summary leaves out.
_NEGLIGIBLE_MEAN = 1e-9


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
        For each parameter that has no standard error, why; for instance, it is on its bound.
    loglik, loglik_se : float
        The log-likelihood and its Monte Carlo standard error, which is 0 for an exact one.
    converged : bool
        Whether the estimate is a confirmed maximum, and no model that it contains does better.
    cautions : list
        The :attr:`warnings`, each with a ``code`` and a ``text``.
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
    search: BestFit | None = None
    garch: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "params", self._by_name(self.params))

    def _by_name(self, values: dict[str, float]) -> dict[str, float]:
        """For the GARCH family, let ``nu`` and ``lam`` find what arch calls eta and lambda."""
        if self.garch is None:
            return values
        from volpomp.garch.family import Params

        return Params(values)

    @property
    def params_se(self) -> dict[str, float]:
        """The standard error of each estimated parameter; NaN for those in ``reasons``."""
        return self._by_name({n: math.sqrt(self.covariance.loc[n, n]) for n in self.covariance})

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the estimated parameters; smaller is better."""
        return 2 * len(self.covariance) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``k log N - 2 loglik``, for ``k`` estimates from ``N`` returns."""
        observed = int((~self.sample.raw.skipped).sum())
        return len(self.covariance) * math.log(observed) - 2 * self.loglik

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
        supports = (self.model or self.garch.likelihood.member).supports
        table = table.join(intervals(supports, self.params, self.covariance))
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
        if abs(self.mean) > _NEGLIGIBLE_MEAN * np.nanstd(data.values):
            opening += f" less their mean, {self.mean:.4g}"
        parts: list[Any] = [opening + "."]
        if self.model and len(self.model.observed) > 1:
            parts.append(f"Volatility is that of the column {self.model.observed[self._column]}.")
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

    def volatility(
        self, *, periods_per_year: float | None = None, particles: int | None = None
    ) -> pd.DataFrame:
        """Return the standard deviation of each return, by date.

        ``predicted`` is the standard deviation given the earlier returns only. It has this one
        meaning for every model, and is the column to use in a backtest.

        The other columns describe the volatility that the hidden states held on the day.
        ``filtered`` is its median given the returns up to and including that day, and ``smoothed``
        given all of them, with a 95% band from ``low`` to ``high``. A GARCH model hides nothing,
        so a day's own return adds nothing, and all five columns agree.

        Parameters
        ----------
        periods_per_year : float, optional
            The number of returns in a year, such as 252, to give yearly volatilities.
        particles : int, optional
            By default 10,000. A model with an exact likelihood needs none.
        """
        factor = 1.0 if periods_per_year is None else checked_periods(periods_per_year) ** 0.5
        return factor * self._by_date(self._volatility, particles)

    def residuals(self, *, particles: int | None = None) -> pd.Series:
        """Return each return less its mean, over its ``predicted`` standard deviation."""
        steps = self._by_date(self._one_step, particles)
        errors = self.sample.data.values[:, self._column] - steps["mean"]
        return (errors / steps["volatility"]).rename("residual")

    def diagnose(self, *, particles: int | None = None) -> diagnosis.Diagnosis:
        """Test the one-step predictions, and return a table of p-values that has a ``plot()``.

        The checks are for autocorrelation, further clustering (ARCH), sign bias, the shape of the
        distribution (PIT and QQ), and the number of breaches of the value at risk.
        """
        return diagnosis.diagnose(self._by_date(self._one_step, particles)["pit"])

    @property
    def _column(self) -> int:
        return return_column(self.model) if self.model else 0

    @cached_property
    def _tables(self) -> dict[Any, tuple[pd.DataFrame, list[Caution]]]:
        return {}

    def _by_date(self, make: Callable[[int], pd.DataFrame], particles: int | None) -> pd.DataFrame:
        """Return ``make(particles)``, computed once. Its cautions are issued at every call."""
        self._require_estimates()
        particles = SMOOTHER_PARTICLES if particles is None else count("particles", particles)
        key = make.__name__, particles
        if key not in self._tables:
            with doubts.collected() as raised:
                self._tables[key] = make(particles), raised
        table, raised = self._tables[key]
        doubts.report_all(raised, stacklevel=3)
        return table

    def _one_step(self, particles: int) -> pd.DataFrame:
        if self.model is None:
            columns = {"mean": 0.0, "volatility": self.garch.volatility, "pit": self.garch.pit()}
            return pd.DataFrame(columns).set_axis(self.sample.raw.index)
        return one_step(self.model, self.sample.data, self.params, self.seed, particles)

    def _volatility(self, particles: int) -> pd.DataFrame:
        data, steps = self.sample.data, self._by_date(self._one_step, particles)
        if self.model is None:
            known = steps[["volatility"]].to_numpy()
            return volatility_frame(known, known, data.index).assign(predicted=known[:, 0])
        filtered, smoothed = volatility_points(self.model, data, self.params, self.seed, particles)
        frame = volatility_frame(filtered, smoothed, data.index)
        return with_predicted(frame, steps, self.model, data.values)

    def plot(self) -> Any:
        """Draw the returns above their :meth:`volatility`, and return the matplotlib figure."""
        raw = self.sample.raw
        return display.plot(pd.Series(raw.values[:, self._column], raw.index), self.volatility())

    def simulate(self, n: int, seed: int | None = None, *, covariates: Any = None) -> pd.DataFrame:
        """Simulate a new series of ``n`` returns at the estimates, laid out as by arch.

        ``data`` holds the returns, with the mean added back, and ``errors`` those returns less the
        mean. ``volatility`` is their standard deviation given the simulated states. Any other
        observed columns follow. To continue the fitted series instead, use :meth:`forecast`.

        Parameters
        ----------
        n : int
        seed : int, optional
            By default a fresh one, so that each call gives another series.
        covariates : table, optional
            ``n`` rows of the model's covariates.
        """
        self._require_estimates()
        index = pd.RangeIndex(1, count("n", n) + 1, name="n")
        # A distant stream, so that a filter given the same seed does not replay these draws.
        rng = np.random.Generator(np.random.PCG64(settled(seed)).jumped())
        require_covariates(self.model, self.name, covariates, "simulation", "values")
        others: dict[str, Any] = {}
        if self.model is None:
            from volpomp.garch.forecasting import fresh_series

            errors, volatility = fresh_series(
                self.garch.likelihood, self.garch.params.to_numpy(), len(index), rng
            )
        else:
            given = covariate_columns(self.model, covariates, index, by_label=False)
            states, y = simulate_paths(self.model, self.params, len(index), 1, rng, given)
            x, drawn = np.moveaxis(states, 0, 1), Observations(y[..., 0], index, given)
            volatility = volatility_at(self.model, drawn, self.params, self.seed, x)[:, 0]
            others = dict(zip(self.model.observed, drawn.values.T, strict=True))
            errors = others.pop(self.model.observed[self._column])
        columns = {"data": errors + self.mean, "volatility": volatility, "errors": errors}
        return pd.concat([pd.DataFrame(part, index) for part in (columns, others) if part], axis=1)

    def forecast(
        self,
        horizon: int = 20,
        *,
        covariates: Any = None,
        probabilities: Sequence[float] = (0.01, 0.05),
        paths: int = 100_000,
        seed: int | None = None,
        position: str = "long",
        periods_per_year: float | None = None,
        particles: int = PARTICLES,
    ) -> Forecast:
        """Forecast volatility, value at risk and expected shortfall, with the mean added back.

        The result's ``warnings`` hold the doubts about the fit, and about the forecast itself.

        Parameters
        ----------
        horizon, probabilities, paths, position, periods_per_year, particles
            As for :func:`volpomp.forecast`.
        covariates : table, optional
            Their future values, a row for each step ahead.
        seed : int, optional
            By default the fit's.
        """
        self._require_estimates()
        require_covariates(self.model, self.name, covariates, "forecast", "future values")
        own_seed, data = settled(self.seed if seed is None else seed), self.sample.data
        if self.model is None:
            options = {"position": position, "periods_per_year": periods_per_year}
            found = self.garch.forecast(horizon, probabilities, paths, own_seed, **options)
            # The fit's own cautions say whether it converged.
            found = replace(
                found, cautions=tuple(c for c in found.cautions if c.code != "searches")
            )
        else:
            levels = tail_probabilities(self.model, probabilities)
            request = Request.checked(horizon, levels, paths, position, periods_per_year)
            ahead = future_columns(self.model, data, request.horizon, covariates)
            particles = count("particles", particles)
            found, _ = forecast_at(
                self.model, data, self.params, request, ahead, particles, own_seed
            )
        relevant = (c for c in self.cautions if c.code not in _OF_ERRORS or not self.converged)
        return shifted(found, self.mean, relevant)

    def update(self, y: Any, *, covariates: Any = None, missing: str = "raise") -> "Fit":
        """Return this fit with later observations filtered at the same parameters and mean.

        Its ``loglik`` covers old and new together, so the difference is the score of the new.
        Observations that the fit already holds are refused. Other units, or a hole in the dates,
        give a warning in the new fit.

        Parameters
        ----------
        y : array-like or float
            Only the new observations. If they or the old ones lack dates, all are numbered.
        covariates, missing
            For the new observations.
        """
        self._require_estimates()
        model = self.model or returns_model()
        sample = self.sample.extended(model, y, covariates, missing)
        given = keywords(model, sample.data)
        data = observations(model, **given)  # Checks that the dates follow on.
        raised = updates.about_update(
            sample.raw, sample.dates, self._column, self.estimated_on, len(self.sample.raw)
        )
        known = {caution.code for caution in self.cautions}
        cautions = [*self.cautions, *(c for c in raised if c.code == "hole" or c.code not in known)]
        later = replace(self, sample=sample, search=None, cautions=cautions)
        if self.model is None:
            garch = self.garch.apply(**given)
            return replace(later, garch=garch, loglik=garch.loglik)
        if self.method == "exact" and grid_applies(model, self.params, data=data):
            with contextlib.suppress(FilterError):  # Particles may yet follow what the grid cannot.
                return replace(later, loglik=GridLikelihood(model, data).loglik(self.params))
        run = Run(self.level, self.seed, scheduler=False, cache=False)
        with doubts.collected() as problems:
            particles = EFFORT[self.level].final_particles
            found = run.evaluate(model, theta=self.params, particles=particles, **given)
        more = [*doubts.as_sentences(problems[:1]), *about_noise(found.se)]
        cautions = [*cautions, *(caution for caution in more if caution.code not in known)]
        changes = {"loglik": found.loglik, "loglik_se": found.se, "cautions": cautions}
        return replace(later, method="particle", **changes)  # type: ignore[arg-type]

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its data to a file, for :func:`volpomp.load`. It holds no code."""
        about = {name: kind(getattr(self, name)) for name, kind in _PLAIN.items()}
        about |= {"kind": storage.FIT, "params": self.params}
        about |= {"free": list(self.covariance), "cautions": self.cautions}
        if self.model is None:
            about["garch"] = self.garch.state()
        entries = {"covariance": self.covariance.to_numpy(float)}
        storage.write(path, about, entries, self.model, self.sample)

    @classmethod
    def from_file(
        cls, about: dict[str, Any], entries: dict[str, Any], model: Model | None, sample: Sample
    ) -> "Fit":
        """Undo :meth:`save`, given what :func:`volpomp.load` has read."""
        fields = {name: kind(about[name]) for name, kind in _PLAIN.items()}
        if "garch" in about:
            from volpomp import garch

            y = as_table(sample.data, ["y"])
            fields["garch"] = garch.restore(y, about["garch"], missing="skip")
        return cls(
            model=model,
            params=about["params"],
            covariance=pd.DataFrame(entries["covariance"], about["free"], about["free"]),
            cautions=[Caution(*pair) for pair in about["cautions"]],
            sample=sample,
            **fields,
        )

    def _require_estimates(self) -> None:
        if self.failed:
            why = (caution.text for caution in self.cautions if caution.code == "failed")
            raise FilterError(f"model {self.name!r} has no estimates. {' '.join(why)}")
