"""``fit``: check the arguments, run the search, and attach the cautions to the result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from volpomp import doubts
from volpomp.compiler.purity import is_built_in
from volpomp.core.guide import guide_of, name_of, named_return_column, returns_in
from volpomp.core.particles import Swarm
from volpomp.core.simulate import simulate_paths
from volpomp.errors import FilterError
from volpomp.mle.cautions import (
    Caution,
    about_autocorrelation,
    about_errors,
    about_estimate,
    about_returns,
)
from volpomp.mle.estimate import BestFit
from volpomp.mle.inputs import Sample, keywords, make_run, named_model, read_returns, starting_point
from volpomp.mle.multistart import EFFORT
from volpomp.mle.result import Fit
from volpomp.mle.searching import Plan, iid_loglik
from volpomp.mle.units import Fitter
from volpomp.models import Model
from volpomp.runs.run import Run

METHODS = ("auto", "exact", "particle")
#: The simulation that looks for autocorrelation in a user's model, and the standard errors at which
#: it counts as found: enough to see an autocorrelation of 0.06, with few false alarms.
_PROBE_STEPS, _PROBE_PATHS, _PROBE_Z = 10, 10_000, 4
#: A fit draws a caution if it lies this many log units, beyond its noise, below iid normal returns.
#: A smaller gap is of no practical importance.
_IID_MARGIN = 1
LEVEL_ONE = Caution(
    "level", "Run level 1 only checks that the code runs. Use level 2 or 3 for results."
)


def _may_be_autocorrelated(found: BestFit) -> bool:
    """Whether the model's states or covariates move its mean, as a short simulation shows."""
    model, rng = found.model, np.random.default_rng(0)
    if is_built_in(model):
        return False
    if model.covariates or found.failure:
        return True
    try:
        y = simulate_paths(model, found.params, _PROBE_STEPS, _PROBE_PATHS, rng, {})[1][-2:, 0]
    except FilterError:
        return True
    signs = np.sign(y - np.median(y))  # Signs, since heavy tails would make a correlation noisy.
    return abs(signs.prod(axis=0).mean()) > _PROBE_Z / math.sqrt(_PROBE_PATHS)


def _about_filter(found: BestFit, sample: Sample, run: Run) -> Sequence[Caution]:
    """Run one more particle filter at the estimate, and return the cautions that it raises.

    Cautions raised during the searches concern other parameter values, and so are dropped. A user's
    model is checked even after an exact fit, since the grid does not report a NaN density.
    """
    if found.failure or (found.exact and is_built_in(found.model)):
        return []
    particles, rng = EFFORT[run.level].final_particles, np.random.default_rng(run.seed)
    with doubts.collected() as raised, suppress(FilterError):
        swarm = Swarm(found.model, sample.data, found.params, particles, rng)
        swarm.start()
        swarm.advance(len(sample.raw))
        swarm.warn_of_invalid()
    return doubts.as_sentences(raised)


def _about_sample(found: BestFit, sample: Sample) -> Iterator[Caution]:
    """Check that the data suit the model, and that the fit beats independent normal returns."""
    y = returns_in(found.model, sample.raw.values)
    if named_return_column(found.model) is None and not is_built_in(found.model):
        yield Caution(
            "column",
            f"No observed column is named as a return, so volatility is that of the first, "
            f"{found.model.observed[0]}. If another holds the return, call it 'returns'.",
        )
    if len(found.model.observed) > 1 or not ((y % 1).any() or guide_of(found.model)):
        return  # The checks below are for returns, and these are bars or counts.
    yield from about_returns(y)
    if not _may_be_autocorrelated(found):
        yield from about_autocorrelation(y)
    gap = iid_loglik(y - sample.mean)[1] - found.loglik
    if not found.contained and len(found.covariance) and gap > _IID_MARGIN + 2 * found.se:
        yield Caution(
            "iid",
            f"The fit lies {gap:,.1f} log units below independent normal returns. Check the "
            "start, the units of the data, and that the density keeps its constant.",
        )


def from_estimate(found: BestFit, sample: Sample, run: Run) -> Fit:
    """Make a :class:`Fit`, with its cautions, from the search for a model with hidden states."""
    cautions = [*about_estimate(found, len(sample.raw)), *_about_sample(found, sample)]
    cautions += _about_filter(found, sample, run)
    return Fit(
        name=name_of(found.model),
        model=found.model,
        method="exact" if found.exact else "particle",
        params=found.params,
        covariance=found.covariance,
        reasons=found.reasons,
        loglik=found.loglik,
        loglik_se=found.se,
        converged=found.converged,
        cautions=cautions + [LEVEL_ONE] * (run.level == 1 and not found.exact),
        estimated_on=len(sample.raw),
        level=run.level,
        seed=run.seed,
        sample=sample,
        search=found,
    )


def from_garch(found: Any, sample: Sample, run: Run) -> Fit:
    """Make a :class:`Fit`, with its cautions, from a result of :func:`volpomp.garch.fit`."""
    cautions = list(about_errors(found.params, found.reasons))
    if not found.converged:
        cautions.insert(0, Caution("searches", f"The fit did not converge: {found.flaw}."))
    if failed := not math.isfinite(found.loglik):
        cautions.append(Caution("failed", "The fit failed: its likelihood is not finite."))
    y = sample.raw.values[~sample.raw.skipped, 0]
    blank = math.nan if failed else 1.0
    return Fit(
        name=found.name,
        model=None,
        method="garch",
        params=(found.params * blank).to_dict(),
        covariance=found.covariance.where(np.isfinite(found.covariance)) * blank,
        reasons=dict(found.reasons),
        loglik=found.loglik * blank,
        loglik_se=0 * blank,
        converged=found.converged and not failed,
        cautions=[*cautions, *about_returns(y), *about_autocorrelation(y)],
        estimated_on=len(sample.raw),
        level=run.level,
        seed=run.seed,
        sample=sample,
        garch=found,
    )


def garch_settings(model: Any) -> Any:
    """The arguments of ``garch.fit`` that a name stands for, if it is of that family."""
    from volpomp import garch

    return garch.parse(model.replace("_", "-")) if isinstance(model, str) else None


def fit_garch(settings: Mapping[str, Any], sample: Sample, run: Run, **options: Any) -> Fit:
    from volpomp import garch

    found = garch.fit(**keywords(None, sample.data), **settings, **options, warn=False)
    return from_garch(found, sample, run)


def fit(
    model: str | Model,
    y: Any,
    *,
    start: Mapping[str, float] | None = None,
    box: Mapping[str, Any] | None = None,
    fixed: Any = None,
    method: str = "auto",
    covariates: Any = None,
    missing: str = "raise",
    level: int | None = None,
    seed: int | None = None,
    run: Run | None = None,
) -> Fit:
    """Fit a model by maximum likelihood, with standard errors.

    A built-in model needs no start, and is fitted to the returns less their mean. A model of your
    own needs ``start`` or ``box``, and takes the data as they are. Doubts about the result are
    not raised but listed in its ``warnings``, so check ``converged``.

    Parameters
    ----------
    model : str or Model
        ``"basic-sv"``, ``"fixed-leverage"``, ``"heavy-tails"``, ``"jumps"``, ``"leverage"``,
        ``"two-factor"``, ``"news-impact"``, ``"robust-sv"`` or ``"robust-two-factor"``;
        ``"garch"``, ``"gjr"``, ``"tarch"``, ``"aparch"``,
        ``"egarch"``, ``"two-component-egarch"``, ``"beta-t-egarch"`` or
        ``"two-component-beta-t-egarch"``, each also with ``"-t"`` or ``"-skew-t"``; a name from a
        table, such as ``"EGARCH(3,3,1) skew-t"``; or any :class:`Model`.
    y : array-like
        The observations, oldest first, in any units.
    start, box : mapping, optional
        By parameter, a starting value, or ``(low, high)`` from which to draw several.
    fixed : mapping, optional
        Values to hold, or the names of those in ``start`` to hold.
    method : {"auto", "exact", "particle"}
        By default the exact likelihood where there is one, and otherwise staged IF2.
    covariates, missing
        As for :func:`pfilter`.
    level, seed : int, optional
        As for :class:`Run`: by default 2 and 531.
    run : Run, optional
        In their place, to choose the workers, the cache or a Dask cluster as well.

    Examples
    --------
    >>> fit = vp.fit("basic-sv", vp.datasets.sp500_returns())
    >>> print(round(fit.loglik, 1), round(fit.params["phi"], 3), fit.converged)
    -3996.4 0.99 True
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    plan = Plan(make_run(level, seed, run), save_exact=run is not None, every_nested=False)
    run = plan.run
    if (settings := garch_settings(model)) is not None:
        unused = {"start": start, "box": box, "covariates": covariates}
        if refused := [name for name, value in unused.items() if value is not None]:
            raise ValueError(f"the GARCH family takes no {refused[0]}=")
        if method == "particle":
            raise ValueError("the GARCH family has no hidden state, and so no particle method")
        options = {} if fixed is None else {"fixed": fixed}
        return fit_garch(settings, read_returns(y, missing), run, **options)
    model = named_model(model)
    sample = Sample.read(model, y, covariates, missing)
    own, held = starting_point(model, sample.data.values, start, box, fixed)
    with doubts.collected():  # A search may stray anywhere; only where it ends is checked.
        found = Fitter(plan, sample.data).estimate(model, own, held, method)
    return from_estimate(found, sample, run)
