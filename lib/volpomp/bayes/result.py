"""A sample from a posterior, with its diagnostics."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.bayes import diagnostics, predictive
from volpomp.bayes.prior import JointPrior, Recorded
from volpomp.compiler.purity import is_built_in
from volpomp.core.arguments import count
from volpomp.core.guide import guide_of, returns_in
from volpomp.core.model import Array, Model
from volpomp.core.observations import future_columns, require_covariates
from volpomp.mle import display, storage
from volpomp.mle.cautions import about_autocorrelation, about_returns
from volpomp.mle.inputs import Sample
from volpomp.mle.volatility import with_predicted
from volpomp.risk.figures import checked_periods, tail_probabilities
from volpomp.risk.forecast_table import Forecast, Request, shifted
from volpomp.runs.run import Run

# The parameters move a predicted volatility by a few percent, so ten draws leave about 1%.
_PREDICTING_DRAWS = 10
#: Above this standard deviation of the log-likelihood, a warning advises more particles.
_TOO_NOISY = 1.2
#: The fewest particles for each draw of a forecast. Their errors average out over the draws.
_FORECAST_PARTICLES = 1000
_SHOWN = {
    "mean": ("mean", "{:.4g}"),
    "sd": ("sd", "{:.2g}"),
    "low": ("2.5%", "{:.4g}"),
    "high": ("97.5%", "{:.4g}"),
    "ess": ("ESS", "{:.0f}"),
    "rhat": ("R-hat", "{:.3f}"),
    "prior": ("prior", "{}"),
}
#: The fields that a file holds as they are.
_PLAIN = {
    **dict.fromkeys(["pareto_k", "log_evidence", "log_evidence_se", "noise", "acceptance"], float),
    **{"converged": bool, "warnings": list, "method": str, "particles": int, "evaluations": int},
}


def _plotted(values: pd.Series) -> Array:
    """The points at which a parameter's prior is drawn."""
    low, high = np.histogram_bin_edges(values, 1, tuple(values.quantile([0.002, 0.998])))
    return np.linspace(low, high, 200)


def _failed_checks(record: Mapping[str, Any], table: pd.DataFrame, method: str) -> list[str]:
    """Return one warning that lists the failed diagnostics and a remedy; or none if all passed."""
    found = diagnostics.failures(table, None if method == "pmmh" else record["pareto_k"])
    if not record["arrived"]:
        found.append("The search from the prior never arrived at the posterior.")
    if not found:
        return []
    remedy = "Try a higher level or ess=, a narrower prior, or fewer unknown parameters."
    if record["noise"] > _TOO_NOISY:
        remedy = (
            f"With {record['particles']:,} particles the log-likelihood has a standard deviation "
            f"of {record['noise']:.1f}, where about 1 is needed: try a higher level or more "
            "particles, or a model that finds the data less surprising."
        )
    return [" ".join(["The posterior has not converged.", *found, remedy])]


@dataclass(frozen=True, repr=False, eq=False)
class Posterior:
    """What the data and the prior say about a model's parameters.

    Attributes
    ----------
    draws : pandas.DataFrame
        Equally weighted, with a column per unknown parameter. Neighbouring rows may be copies, so
        the effective sample size is ``ess``, not the number of rows.
    ess : pandas.Series
        The effective sample size of each parameter.
    rhat : pandas.Series
        R-hat across four chains; for importance sampling, four independent parts of the sample.
    pareto_k : float
        The shape of the importance weights' tail, which should be under 0.7.
    log_evidence : float
        The log of the likelihood's mean under the prior.
    log_evidence_se : float
        Its Monte Carlo standard error.
    converged : bool
        Whether every diagnostic passed.
    warnings : list of str
        Every reason for doubt.
    method : {"importance", "pmmh"}
    particles : int
        In each filter; 0 if the likelihood was exact.
    noise : float
        The standard deviation of one filter's log-likelihood, at typical parameters.
    acceptance : float
        The share of PMMH's proposals that were accepted.
    evaluations : int
        How many likelihoods were computed, tuning included.
    model : Model
    """

    draws: pd.DataFrame
    ess: pd.Series
    rhat: pd.Series
    pareto_k: float
    log_evidence: float
    log_evidence_se: float
    converged: bool
    warnings: list[str]
    method: str
    particles: int
    noise: float
    acceptance: float
    evaluations: int
    model: Model
    _chains: Array
    _sample: Sample
    _belief: JointPrior
    _run: Run

    @classmethod
    def from_record(
        cls,
        record: Mapping[str, Any],
        model: Model,
        sample: Sample,
        belief: JointPrior,
        method: str,
        run: Run,
    ) -> "Posterior":
        """Build the result from the record of ``whole_posterior``. ``belief`` is the prior."""
        names, chains = list(belief.supports), record["chains"]
        table = pd.DataFrame({"ess": record["ess"], "rhat": record["rhat"]}, names)
        fields = {name: record[name] for name in cls.__dataclass_fields__ if name in record}
        texts = _failed_checks(record, table, method)
        fields |= {"ess": table["ess"], "rhat": table["rhat"], "converged": not texts}
        if method == "pmmh" and not record["pareto_k"] < diagnostics.MOST_PARETO_K:
            fields |= {"log_evidence": math.nan, "log_evidence_se": math.nan}
            texts.append(
                f"The evidence is unknown, as its weights have a Pareto k of "
                f"{record['pareto_k']:.2f}; the chains do not depend on them."
            )
        texts += [f"In the filter, {problem}." for problem in record["problems"]]
        if guide_of(model):  # A posterior is valid on a short series, so that caution is dropped.
            cautions = about_returns(returns_in(model, sample.raw.values))
            texts += [caution.text for caution in cautions if caution.code != "short"]
        if is_built_in(model) and len(model.observed) == 1:
            texts += [c.text for c in about_autocorrelation(returns_in(model, sample.raw.values))]
        fields |= {"_chains": chains, "_sample": sample, "_belief": belief, "_run": run}
        draws = pd.DataFrame(chains.reshape(-1, len(names)), columns=names, copy=True)
        return cls(draws=draws, warnings=texts, method=method, model=model, **fields)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the posterior and its data, but no code, to a file for :func:`volpomp.load`."""
        about = {name: kind(getattr(self, name)) for name, kind in _PLAIN.items()}
        about |= {"level": self._run.level, "seed": self._run.seed, "fixed": self.fixed}
        about |= {"name": self.model.name, "priors": self._belief.describe()}
        entries = {"chains": self._chains, "ess": self.ess.to_numpy(), "rhat": self.rhat.to_numpy()}
        for k, (name, values) in enumerate(self.draws.items()):
            if (density := self._belief.marginal(name, x := _plotted(values))) is not None:
                entries[f"prior {k}"] = np.array([x, density])
        about |= {"kind": storage.POSTERIOR, "params": self.fixed | self.draws.iloc[0].to_dict()}
        storage.write(path, about, entries, self.model, self._sample)

    @classmethod
    def from_file(
        cls, about: Mapping[str, Any], entries: Mapping[str, Array], model: Model, sample: Sample
    ) -> "Posterior":
        """Undo :meth:`save`, given what :func:`volpomp.load` has read."""
        names, chains = list(priors := dict(about["priors"])), entries["chains"]
        if chains.shape[2:] != (len(names),) or not chains.size:
            raise ValueError("its draws do not match its parameters")
        tables = {n: entries[key] for k, n in enumerate(names) if (key := f"prior {k}") in entries}
        supports = {name: model.supports[name] for name in names}
        return cls(
            draws=pd.DataFrame(chains.reshape(-1, len(names)), columns=names, copy=True),
            **{name: pd.Series(entries[name], names, name=name) for name in ("ess", "rhat")},
            **{name: kind(about[name]) for name, kind in _PLAIN.items()},
            model=model,
            _chains=chains,
            _sample=sample,
            _belief=Recorded(dict(about["fixed"]), supports, priors, tables),
            _run=Run(about["level"], about["seed"]),
        )

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were taken as known."""
        return dict(self._belief.known)

    @property
    def mean(self) -> float:
        """What was subtracted from the returns; 0 for a model with no guide."""
        return self._sample.mean

    def to_frame(self) -> pd.DataFrame:
        """Return a row per parameter: its mean, spread, 95% interval, diagnostics and prior.

        ``mcse`` is the Monte Carlo standard error of the mean.
        """
        sd, ends = self.draws.std(), self.draws.quantile([0.025, 0.5, 0.975]).T
        columns = {"mean": self.draws.mean(), "sd": sd}
        columns |= {"low": ends[0.025], "median": ends[0.5], "high": ends[0.975]}
        columns |= {"mcse": sd / np.sqrt(self.ess), "ess": self.ess, "rhat": self.rhat}
        return pd.DataFrame(columns).assign(prior=self._belief.describe())

    def table(self) -> pd.DataFrame:
        """Return the main columns of :meth:`to_frame`, as text."""
        frame = self.to_frame()
        columns = {head: frame[name].map(form.format) for name, (head, form) in _SHOWN.items()}
        return pd.DataFrame(columns).rename_axis("parameter")

    def verdict(self) -> str:
        """Return sentences on the method, the evidence and convergence."""
        how = f"with {self.particles:,} particles" if self.particles else "on the exact likelihood"
        text = f"Importance sampling {how}; Pareto k {self.pareto_k:.2f}."
        if self.method == "pmmh":
            text = f"PMMH {how}; {self.acceptance:.0%} of proposals accepted."
        if math.isfinite(self.log_evidence):
            text += f" Log evidence {self.log_evidence:.2f}"
            text += f" (Monte Carlo standard error {self.log_evidence_se:.2g})."
        return text + (" Converged." if self.converged else " NOT CONVERGED.")

    def summary(self) -> display.Summary:
        """Return the estimates, evidence and warnings: text, or tables in a notebook."""
        guide, raw = guide_of(self.model), self._sample.raw
        name = (guide and guide.name) or self.model.name
        opening = f"Posterior of model {name}, given {int((~raw.skipped).sum()):,} observations"
        if abs(self.mean) > 1e-9 * np.nanstd(raw.values):
            opening += f" less their mean, {self.mean:.4g}"
        opening += "".join(f", with {n} = {value:g}" for n, value in self.fixed.items())
        texts = (f"Warning: {text}" for text in self.warnings)
        return display.Summary.of([opening + ".", self.table(), self.verdict(), *texts])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def to_arviz(self) -> Any:
        """Return the draws by chain, as the ``xarray.DataTree`` that ArviZ reads."""
        notes = {"method": self.method, "log_evidence": self.log_evidence}
        return diagnostics.to_arviz(self._chains, list(self.draws), notes)

    def plot(self) -> Any:
        """Draw each parameter's posterior over its prior, and return the matplotlib figure."""
        from volpomp import plots

        across = min(3, self.draws.shape[1])
        rows = math.ceil(self.draws.shape[1] / across)
        options: dict[str, Any] = {"squeeze": False, "layout": "constrained"}
        fig, axes = plots.figure(rows, across, height=0.6 + 1.7 * rows, **options)
        for ax, (name, values) in zip(axes.flat, self.draws.items(), strict=False):
            x = _plotted(values)
            edges = np.linspace(x[0], x[-1], 31)
            heights = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
            ax.stairs(heights, edges, fill=True, alpha=0.6, label="Posterior")
            if (density := self._belief.marginal(name, x)) is not None:
                ax.plot(x, density, color=plots.COLOURS["vermilion"], label="Prior")
            ax.set(xlabel=name, yticks=[], ylim=(0, 1.1 * heights.max()))
            ax.locator_params(axis="x", nbins=4)
        for ax in axes.flat[self.draws.shape[1] :]:
            ax.remove()
        for ax in axes[:, 0]:
            ax.set(ylabel="Density")
        fig.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
        return fig

    def _thetas(self, size: int) -> list[dict[str, float]]:
        """Return ``size`` draws, evenly spaced so that they are as independent as possible."""
        rows = self.draws.iloc[(np.arange(size) * len(self.draws)) // size].to_dict("records")
        return [self.model.checked(self.fixed | row) for row in rows]

    def volatility(
        self, draws: int | None = None, *, periods_per_year: float | None = None
    ) -> pd.DataFrame:
        """Return the table of ``Fit.volatility``, allowing for the unknown parameters.

        Parameters
        ----------
        draws : int, optional
            How many draws of the parameters to average over; by default 50 at level 2. The
            draws depend on all the data, and so do the columns ``filtered`` and ``predicted``.
        periods_per_year : float, optional
            The number of returns in a year, such as 252, to give yearly volatilities.
        """
        factor = 1.0 if periods_per_year is None else checked_periods(periods_per_year) ** 0.5
        size = self._run.by_level(5, 50, 100) if draws is None else count("draws", draws)
        data, guide = self._sample.data, guide_of(self.model)
        given = {"model": self.model, "data": data, "log_variance": guide and guide.log_variance}
        columns = self._run.once(
            predictive.posterior_volatility, thetas=self._thetas(size), **given
        )
        few = self._thetas(min(size, _PREDICTING_DRAWS))
        steps = predictive.posterior_steps(self._run.seed, self.model, data, few)
        frame = pd.DataFrame(columns, data.index, dtype=float)
        return factor * with_predicted(frame, steps, self.model, data.values)

    def forecast(
        self,
        horizon: int = 20,
        *,
        covariates: Any = None,
        probabilities: Sequence[float] = (0.01, 0.05),
        paths: int = 100_000,
        draws: int | None = None,
        seed: int | None = None,
        position: str = "long",
        periods_per_year: float | None = None,
    ) -> Forecast:
        """Forecast risk, allowing for the unknown parameters, with the mean added back.

        Parameters
        ----------
        horizon, probabilities, paths, position, periods_per_year
            As for :func:`volpomp.forecast`. The result's ``params`` are the posterior means.
        covariates : table, optional
            Their future values, a row for each step ahead.
        draws : int, optional
            How many draws of the parameters share the paths; by default 250 at level 2.
        seed : int, optional
            The seed of the simulated paths; by default that of the posterior.
        """
        model, data, run = self.model, self._sample.data, self._run
        levels = tail_probabilities(model, probabilities)
        request = Request.checked(horizon, levels, paths, position, periods_per_year)
        require_covariates(model, model.name, covariates, "forecast", "future values")
        size = run.by_level(20, 250, 1000) if draws is None else count("draws", draws)
        each, particles = math.ceil(request.paths / size), max(self.particles, _FORECAST_PARTICLES)
        seed = run.seed if seed is None else Run(seed=seed, cache=False).seed
        # The default is left out, so that saved forecasts keep their keys.
        short = {"position": position} if position != "long" else {}
        with doubts.collected() as raised:
            tables = run.once(
                predictive.posterior_forecast,
                model=model,
                data=data,
                thetas=self._thetas(size),
                particles=particles,
                paths=each,
                horizon=request.horizon,
                levels=levels,
                ahead=future_columns(model, data, request.horizon, covariates, None),
                stream=seed,
                **short,
            )
        means = self.fixed | self.draws.mean().to_dict()
        settings = {"model": model.name, "params": means, "particles": particles, "seed": seed}
        found = replace(request, paths=each * size).result(
            tables, data.index[-1], raised, **settings
        )
        return shifted(found, self.mean, (doubts.Caution("posterior", t) for t in self.warnings))
