"""The function ``pair_posterior`` and its result. Chains and filters are cached tasks of a Run."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from volpomp import doubts
from volpomp.bayes import diagnostics
from volpomp.bayes.pair import filters
from volpomp.bayes.pair.chain import PairSampler
from volpomp.bayes.pair.proposals import Proposal
from volpomp.bayes.pair.target import PairDensity, Variant, closes_and_sizes, typical_volatility
from volpomp.core.arguments import Observations, count, observations, require_memory
from volpomp.core.averaging import Estimate, logmeanexp
from volpomp.core.model import Array
from volpomp.filters import priors
from volpomp.models.bivariate import correlation
from volpomp.ohlc.bars import checked_bars
from volpomp.ohlc.bivariate import PreparedBars
from volpomp.runs.run import Run

STATES = ("sigma_x", "sigma_y", "rho")
ENDS = {"low": 0.025, "median": 0.5, "high": 0.975}
#: The default prior is centred on medians and a correlation of the data, which need a few days.
_FEWEST_DAYS = 5
#: The most paths that a chain keeps for its bands. More give smoother bands, but take memory.
_KEPT_PATHS = 400
#: A point whose log-weight before the likelihood is this far below the best is not filtered.
_NEGLIGIBLE = 200
_TICKS = 256  # Bands are stored in steps of 1/256, a small part of their Monte Carlo error.
_GUIDED_GROUP, _BOOTSTRAP_GROUP = 32, 500  # Particles that share a point, in the two filters.


def _packed(bands: NDArray[np.floating]) -> Array:
    """Round quantiles of the states to 16-bit integers, to keep the cache small."""
    return np.round(_TICKS * bands.clip(-100, 100)).astype(np.int16)


def _unpacked(records: list[dict[str, Any]]) -> Array:
    """Average replicates' bands, each shaped (states, ends, days)."""
    return np.mean([record["bands"] for record in records], axis=0) / _TICKS


def pair_chain(seed: int, y: Array, variant: Variant, prior: Any, sweeps: int) -> dict[str, Any]:
    """Run one chain; return its ``draws``, and the ``bands`` and ``covariance`` of the states."""
    started = time.thread_time()
    known, unknown = priors.split(variant.model(), prior)
    chain = PairSampler(PairDensity(y, variant), known, unknown, np.random.default_rng(seed))
    chain.warm_up(sweeps // 5)
    draws, paths = [], []
    for sweep, _ in enumerate(chain.sweeps(sweeps)):
        draws.append([chain.theta[name] for name in unknown])
        if sweep % math.ceil(sweeps / _KEPT_PATHS) == 0:
            paths.append(chain.states.astype(np.float32))
    bands = np.quantile(paths, list(ENDS.values()), axis=0, method="median_unbiased")
    return {
        "draws": np.array(draws, np.float32),
        "bands": _packed(bands.swapaxes(0, 1)),
        "covariance": chain.covariance,
        "seconds": time.thread_time() - started,
    }


def pair_filter(
    seed: int, y: Array, variant: Variant, prior: Any, draws: Array, particles: int
) -> dict[str, Any]:
    """Filter at some of the posterior ``draws``; return the ``bands`` and the ESS's ``share``."""
    rng, groups = np.random.default_rng(seed), math.ceil(particles / _BOOTSTRAP_GROUP)
    theta = _points(variant, prior, rng.choice(draws, groups))
    bands, shares = [], []
    for swarm, share in filters.filtered(PairDensity(y, variant), theta, particles // groups, rng):
        bands.append(np.quantile(swarm, list(ENDS.values()), axis=0))
        shares.append(share)
    return {"bands": _packed(np.transpose(bands)), "share": np.array(shares, np.float16)}


def pair_evidence(
    seed: int, y: Array, variant: Variant, prior: Any, draws: Array, particles: int, states: Any
) -> dict[str, Any]:
    """Return importance ``log_weights`` whose mean weight estimates the marginal likelihood.

    The proposal is a t fitted to the posterior ``draws``. ``states`` holds the centre and the
    covariance for :meth:`PairDensity.quadratic`, which guides the filters.
    """
    rng, target = np.random.default_rng(seed), PairDensity(y, variant)
    proposal = Proposal(priors.split(variant.model(), prior)[1], rng)
    proposal.fit(proposal.to_real(draws))
    points = proposal.draw(math.ceil(particles / _GUIDED_GROUP))
    log_weights = proposal.log_ratio(points)
    # Skip points of negligible prior density: they add nothing, and could break the filter.
    worth = log_weights > log_weights.max() - _NEGLIGIBLE
    theta = _points(variant, prior, points.values[worth])
    log_weights[worth] += filters.logliks(
        target, theta, target.quadratic(*states), _GUIDED_GROUP, rng
    )
    return {"log_weights": np.where(worth, log_weights, -np.inf)}


def _points(variant: Variant, prior: Any, values: Array) -> dict[str, Array]:
    """Return an array for every parameter, given ``values`` shaped (points, unknowns)."""
    known, unknown = priors.split(variant.model(), prior)
    fixed = {name: np.full(len(values), value) for name, value in known.items()}
    return fixed | dict(zip(unknown, values.T, strict=True))


def labelled_bands(bands: Array, index: pd.Index) -> pd.DataFrame:
    """Turn the states' quantiles, (states, ends, days), into volatilities and a correlation."""
    values = np.vstack([*np.exp(bands[:2]), correlation(bands[2])]).T
    return pd.DataFrame(values, index, pd.MultiIndex.from_product([STATES, list(ENDS)]))


@dataclass(frozen=True, repr=False, eq=False)
class PairPosterior:
    """The result of :func:`pair_posterior`.

    Attributes
    ----------
    draws : pandas.DataFrame
        A column for each unknown parameter, and a row for each chain and sweep.
    ess : pandas.Series
        Effective sample sizes.
    rhat : pandas.Series
        R-hat, which is near 1 where the chains agree.
    warnings : tuple of str
        A sentence for each diagnostic that failed.
    smoothed : pandas.DataFrame
        By date, given all the data: ``low``, ``median`` and ``high``, a 95% band, under each of
        ``sigma_x``, ``sigma_y`` and ``rho``.
    prior : dict
        The prior, with its defaults filled in.
    seconds : float
        The processor time that the chains took when they were computed.
    """

    draws: pd.DataFrame
    ess: pd.Series
    rhat: pd.Series
    warnings: tuple[str, ...]
    smoothed: pd.DataFrame
    prior: dict[str, Any]
    seconds: float
    _replicate: Callable[..., list[dict[str, Any]]] = field(repr=False)
    _task: dict[str, Any] = field(repr=False)
    _states: tuple[Array, Array] = field(repr=False)

    @property
    def converged(self) -> bool:
        """Whether every R-hat is under 1.05 and every effective sample size over 100."""
        return not self.warnings

    def summary(self) -> pd.DataFrame:
        """Return each parameter's median, 95% interval, standard deviation and diagnostics."""
        table = self.draws.quantile(list(ENDS.values()), numeric_only=True).T
        table = table.set_axis(list(ENDS), axis=1)
        return table.assign(sd=self.draws.std(), ess=self.ess, rhat=self.rhat)

    def __repr__(self) -> str:
        return "\n".join([self.summary().round(3).to_string(), *self.warnings])

    def to_arviz(self) -> Any:
        """Return the draws, by chain, as the ``DataTree`` that ArviZ reads."""
        chains = [chain.to_numpy() for _, chain in self.draws.groupby("chain")]
        return diagnostics.to_arviz(np.array(chains), list(self.draws))

    def _filters(self, task: Any, particles: int, runs: int, **more: Any) -> list[dict[str, Any]]:
        more |= {"particles": count("particles", particles), "draws": self.draws.to_numpy()}
        return self._replicate(task, runs, **self._task, **more)

    def filtered(self, particles: int = 2000, runs: int = 2) -> pd.DataFrame:
        """Return bands like ``smoothed``, but for each date given only the data up to it.

        They mix particle filters at draws of the parameters, which have seen all the data. The
        column ``("ess", "share")`` is the effective sample size over the number of particles.
        """
        records = self._filters(pair_filter, particles, runs)
        bands = labelled_bands(_unpacked(records), self.smoothed.index)
        bands["ess", "share"] = np.min([record["share"] for record in records], axis=0).astype(
            float
        )
        return bands

    def log_evidence(self, particles: int = 2000, runs: int = 2) -> Estimate:
        """Return the log marginal likelihood, and its Monte Carlo standard error.

        Each run samples one point by importance for every 32 particles, and estimates its
        likelihood without bias by a guided particle filter.
        """
        records = self._filters(pair_evidence, particles, runs, states=self._states)
        return logmeanexp(np.concatenate([record["log_weights"] for record in records]))


def default_prior(y: Array, extremes: bool, shocks: bool) -> dict[str, Any]:
    """Return a prior with persistent states and leverage of either sign.

    The states' means are centred on estimates from the data ``y``, so that the units do not matter.
    """
    closes, both_sizes = closes_and_sizes(y, extremes)
    sample = np.clip(np.asarray(np.corrcoef(closes))[0, 1], -0.9, 0.9)
    prior = {"alpha_rho": stats.norm(2 * np.arctanh(sample), 0.75)}
    either_sign = stats.beta(4, 4, loc=-1, scale=2)
    for of, sizes in zip("xy", both_sizes, strict=True):
        prior[f"alpha_{of}"] = stats.norm(np.log(typical_volatility(sizes, extremes)), 0.5)
        prior[f"rho_{of}"] = either_sign
    for of in ("x", "y", "rho"):
        prior[f"theta_{of}"] = stats.beta(20, 1.5)
        prior[f"tau_{of}"] = stats.lognorm(0.5, scale=0.12)
    if shocks:
        prior["kappa_x"] = prior["kappa_y"] = stats.lognorm(0.5, scale=0.15)
        prior["rho_kappa"] = either_sign
    return prior


def _checked_data(variant: Variant, bars: Any) -> Observations:
    data = observations(variant.model(), bars)
    if len(data) < _FEWEST_DAYS:
        raise ValueError(f"at least {_FEWEST_DAYS} days are needed, not {len(data)}")
    for of, columns in zip("xy", np.split(data.values.T, 2), strict=True):
        if variant.extremes:
            low, high, close = (pd.Series(c, data.index) for c in columns)
            checked_bars(low, high, close, name=f"bar of {of}")
        if np.ptp(columns[-1]) == 0:
            raise ValueError(f"asset {of} has the same close on every day")
    return data


def _in_turn(seed: int, task: Any, runs: int, **arguments: Any) -> list[dict[str, Any]]:
    """Run ``count`` replicates of ``task`` one after another, on this thread and with no cache."""
    streams = np.random.SeedSequence(seed).spawn(count("count", runs))
    return [task(seed=stream, **arguments) for stream in streams]


def pair_posterior(
    bars: Any,
    prior: priors.Prior | None = None,
    *,
    extremes: bool = True,
    drift: tuple[float, float] = (0.0, 0.0),
    wild: float = 0.0,
    shocks: bool = False,
    chains: int | None = None,
    sweeps: int | None = None,
    seed: int = 531,
    run: Run | Literal[False] | None = None,
    warn: bool = True,
) -> PairPosterior:
    """Sample the states and parameters of :func:`volpomp.models.bivariate_sv` by MCMC.

    Parameters
    ----------
    bars : DataFrame
        The columns that the model observes, without gaps. Pass recorded bars through
        :func:`volpomp.ohlc.continuity_correction` first.
    prior : mapping, optional
        As for :func:`liu_west`. Parameters left out get a default that follows the data's scale.
    extremes, drift, wild, shocks
        As for the model. Recorded bars need ``wild=0.01``, and usually ``shocks=True``.
    chains : int, optional
        By default 2 at run level 1, and otherwise 4.
    sweeps : int, optional
        The draws in each chain, after a warm-up a fifth as long: 40, 500 or 2,000 by level.
    seed : int
        Used unless ``run`` brings its own.
    run : Run or False, optional
        Sets the level, the workers and the cache; by default those of ``Run()``. False does all
        on this thread and saves nothing, as suits a function that is itself a replicate.
    warn : bool
        Whether a failed diagnostic raises a ``FilterWarning``, besides its entry in ``warnings``.

    References
    ----------
    Shephard, N. and Pitt, M. K. (1997). Likelihood analysis of non-Gaussian measurement time
    series. *Biometrika* 84, 653-667.

    Examples
    --------
    These chains are too short to pass their diagnostics. A real fit leaves out ``chains``,
    ``sweeps`` and ``warn``.

    >>> recorded = [vp.datasets.stock_bars(name, "2012-07") for name in ("IBM", "MSFT")]
    >>> x, y = map(vp.ohlc.continuity_correction, recorded)
    >>> bars = x.add_suffix("_x").join(y.add_suffix("_y"))
    >>> post = vp.pair_posterior(bars, wild=0.01, chains=2, sweeps=30, warn=False)
    >>> print(0.3 < post.smoothed["rho", "median"].mean() < 0.7)
    True
    """
    here, run = run is False, run or Run(seed=seed)
    replicate = partial(_in_turn, run.seed) if here else run.replicate
    variant = Variant(bool(extremes), drift, wild, bool(shocks))
    model, data = variant.model(), _checked_data(variant, bars)
    chains = count("chains", run.by_level(2, 4, 4) if chains is None else chains)
    sweeps = count("sweeps", run.by_level(40, 500, 2000) if sweeps is None else sweeps)
    if prior is None or hasattr(prior, "keys"):
        prior = default_prior(data.values, extremes, shocks) | dict(prior or {})
    names = list(priors.split(model, prior)[1])
    prior = {name: priors.adapted(prior[name]) for name in model.params}
    each = len(data) * (PreparedBars.BYTES_PER_DAY * extremes + 36 * _KEPT_PATHS)
    require_memory(each * min(1 if here else run.workers, chains), f"chains on {len(data):,} days")

    task = {"y": data.values, "variant": variant, "prior": prior}
    records = replicate(pair_chain, chains, sweeps=sweeps, **task)
    draws, bands = np.array([record["draws"] for record in records], float), _unpacked(records)
    checks = diagnostics.diagnose(draws, names)
    failures = tuple(diagnostics.failures(checks))
    if failures and warn:
        doubts.report("posterior", " ".join([*failures, "Use more sweeps."]))
    rows = pd.MultiIndex.from_product([range(chains), range(sweeps)], names=["chain", "sweep"])
    return PairPosterior(
        pd.DataFrame(np.concatenate(draws), rows, names),
        checks["ess"],
        checks["rhat"],
        failures,
        labelled_bands(bands, data.index),
        prior,
        sum(record["seconds"] for record in records),
        replicate,
        task,
        (bands[:, 1], records[0]["covariance"]),
    )
