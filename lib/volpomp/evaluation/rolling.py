"""Rolling evaluation: refit at given dates on the past alone, and judge the forecasts."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.core.arguments import Observations, count, describe, observations
from volpomp.core.checks.labels import dates_of
from volpomp.core.guide import guide_of, name_of
from volpomp.doubts import Caution
from volpomp.evaluation.out_of_sample import Terms
from volpomp.evaluation.refits import GROUPS, Recipe, refit, unpacked
from volpomp.evaluation.track_record import TrackRecord, confidence_set
from volpomp.mle.fitter import garch_settings
from volpomp.mle.inputs import make_run, named_model, read_returns, returns_model
from volpomp.mle.result import Fit
from volpomp.mle.updates import about_update
from volpomp.models import Model
from volpomp.risk.extremes import extreme_days
from volpomp.risk.figures import require_paths, risk_columns, tail_probabilities
from volpomp.risk.prediction import MEMORY
from volpomp.runs.run import Run

#: The models that are evaluated by default.
USUAL = ("garch", "garch-t", "tarch-skew-t", "heavy-tails")
#: The fewest returns for any refit, and the number before the first of evenly spaced ones.
FEWEST, FIRST = 250, 1000
#: Refits are many, so none searches harder than at this run level.
_MAX_FIT_LEVEL = 2
#: By run level: the particles behind the forecasts, and the bootstrap resamples behind the model
#: confidence set. More of either cost time and lower the Monte Carlo error.
_PARTICLES, _RESAMPLES = (200, 2000, 4000), (200, 2000, 5000)


def _returns(y: Any) -> pd.Series:
    """Check that ``y`` is one series of returns, with no gaps and no repeated labels."""
    data = observations(returns_model(), y, None, "skip")
    if (gaps := np.flatnonzero(data.skipped)).size:
        raise ValueError(
            f"the return at {data.label(gaps[0])} is missing; drop the {gaps.size} missing "
            "one(s), as with y.dropna()"
        )
    if not data.index.is_unique:
        raise ValueError(f"{data.label(int(data.index.duplicated().argmax()))} repeats a label")
    return pd.Series(data.values[:, 0], data.index)


def _checked(recipe: Any) -> str:
    """Return the name of one entry of ``models``, or refuse it before any refit has run."""
    if isinstance(recipe, Fit):
        raise ValueError(f"a finished fit has seen the future; give its model, {recipe.name!r}")
    if isinstance(recipe, str):
        if recipe not in GROUPS and garch_settings(recipe) is None:
            named_model(recipe)
        return recipe
    if isinstance(recipe, Model):
        tail_probabilities(recipe, ())
        if recipe.covariates:
            raise ValueError(f"model {recipe.name!r} has covariates, whose future is not known")
        if not guide_of(recipe):
            raise ValueError(
                f"model {recipe.name!r} needs a start, so give a function that fits it: "
                "lambda past, seed: vp.fit(model, past, start={...}, seed=seed)"
            )
        return name_of(recipe)
    if not callable(recipe):
        raise ValueError(f"a model is a name, a Model or a function that fits one, not {recipe!r}")
    name = getattr(recipe, "__name__", "<lambda>")
    if getattr(recipe, "__module__", "").startswith("volpomp.models"):
        raise ValueError(f"{name} builds a model; call it, to get the model")
    return "own model" if name == "<lambda>" else name


def _named(models: Any) -> dict[str, Recipe]:
    if isinstance(models, Mapping):
        named = {str(name): recipe for name, recipe in models.items() if _checked(recipe)}
    else:
        several = isinstance(models, Iterable) and not isinstance(models, str)
        named = {}
        for recipe in models if several else [models]:
            if (name := _checked(recipe)) in named:
                raise ValueError(f"two models are called {name!r}; name them, in a dict")
            named[name] = recipe
    if not named:
        raise ValueError("there are no models to evaluate")
    return named


def _position(index: pd.Index, label: Any) -> int:
    """Where the first return on or after a date lies; any other label must be present."""
    try:
        timed = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        times = index if timed else None if label in index else dates_of(index)
        if times is None:
            at = index.get_loc(label)
            at = at.start if isinstance(at, slice) else at
        else:
            pd.Timestamp(str(label)).normalize()
            at = times.slice_indexer(str(label)).start  # As text, so that 2008 is a year.
        if at < len(index):
            return int(at)
    except (AttributeError, KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        pass
    first, last = (str(end).removesuffix(" 00:00:00") for end in index[[0, -1]])
    raise ValueError(f"refits must be dates or labels of y, from {first} to {last}, not {label!r}")


def _is_a_year(index: pd.Index, number: Any) -> bool:
    """Whether a number stands for a year of the data, and not for a spacing."""
    dates = dates_of(index)
    if dates is None or number % 1 or not dates[0].year <= number <= dates[-1].year:
        return False
    year, spacing = f"refits=['{number:.0f}']", f"refits=list(y.index[{FIRST}::{number:.0f}])"
    taken = "the year" if number % 100 else "a spacing"  # 2000 is a likely spacing.
    doubts.report(
        "refits",
        f"The number {number:.0f} given as refits could be a year or a spacing, and was taken as "
        f"{taken}. Write {year} for the year, or {spacing} for the spacing.",
    )
    return bool(number % 100)


def _positions(index: pd.Index, refits: Any, window: int) -> list[int]:
    """The position in ``index`` at which each refit takes effect, from a spacing or from dates."""
    if isinstance(refits, Real) and not _is_a_year(index, refits):
        first = min(window, FIRST)
        if len(index) <= first:
            raise ValueError(
                f"the first refit takes {first:,} returns, and y has only {len(index):,}; give a "
                f"shorter window or the dates of the refits, with at least {FEWEST} returns before"
            )
        return list(range(first, len(index), count("refits, as a spacing,", refits)))
    labels = (
        list(refits) if isinstance(refits, Iterable) and not isinstance(refits, str) else [refits]
    )
    if not (found := [_position(index, label) for label in labels]):
        raise ValueError("refits is empty; give at least one date")
    for label, (before, at) in zip(labels[1:], itertools.pairwise(found), strict=True):
        if at <= before:
            raise ValueError(f"refits must be in order and on different days, which {label} is not")
    if found[0] < FEWEST:
        raise ValueError(
            f"a refit takes at least {FEWEST} earlier returns, and {labels[0]} has {found[0]}"
        )
    return found


def rolling(
    y: Any,
    models: Any = USUAL,
    *,
    refits: Any = 500,
    window: int | None = 2000,
    horizon: int = 10,
    probabilities: Sequence[float] = (0.01, 0.025),
    paths: int = 5000,
    level: int | None = None,
    seed: int | None = None,
    run: Run | None = None,
) -> TrackRecord:
    """Refit models as time passes, forecast from the past alone, and judge the forecasts.

    Each refit, of the mean as well as the parameters, sees only earlier returns and serves until
    the next. Refits run in parallel and are cached, so an interrupted evaluation resumes. A fit
    that did not converge is used as it is. Where a model has no forecast, because its fit failed
    or its filter broke down, GARCH(1,1) with t errors stands in. The result reports both.

    Parameters
    ----------
    y : array-like
        The returns, oldest first, in any units, with none missing.
    models : list or dict
        Names or models, as for :func:`compare`; a dict gives them labels. The name of a family
        stands for the member that AIC prefers at each refit. A function ``f(past, seed)`` that
        returns a :func:`fit` to ``past`` serves for a model that needs a start or its own search.
    refits : int or list
        The dates from which each new fit is used; or the number of returns between refits, the
        first of which comes after 1,000 returns (or ``window``, if that is fewer). A number
        such as 2008 that is a year of the data stands for that year, unless it is 2000.
    window : int or None
        A refit uses at most this many of the latest returns, or with None all of them.
    horizon : int
        The length of the longer forecasts. Their periods follow each other from each refit; the
        days left over before the next refit belong to none.
    probabilities : sequence of float
        Tail probabilities of the value at risk and the expected shortfall.
    paths : int
        The number of simulated paths behind each longer forecast.
    level, seed, run
        As for :func:`fit`. Level 3 adds particles and resamples, but fits as level 2 does.

    References
    ----------
    Hansen, P. R., Lunde, A. and Nason, J. M. (2011). The model confidence set. *Econometrica* 79,
    453-497.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2005", "2008", demean=False)
    >>> found = vp.rolling(y, ["iid", "garch"], refits=["2008"], level=1)
    >>> print(found.scores.shape, found.table.index[0])
    (253, 2) garch
    """
    run, y, named = make_run(level, seed, run), _returns(y), _named(models)
    window = len(y) + FIRST if window is None else count("window", window)
    if window < FEWEST:
        raise ValueError(f"window must be at least {FEWEST} returns, not {window}")
    if not (levels := tail_probabilities(returns_model(), probabilities)).size:
        raise ValueError("probabilities is empty; give at least one, such as 0.01")
    terms = Terms(
        probabilities=tuple(levels.tolist()),
        horizon=count("horizon", horizon),
        level=min(run.level, _MAX_FIT_LEVEL),
        particles=run.by_level(*_PARTICLES),
        paths=require_paths(paths, levels),
    )
    with doubts.collected() as cautions:
        spans = list(itertools.pairwise([*_positions(y.index, refits, window), len(y)]))
    origins = [n for span in spans for n in terms.origins(*span)]
    if len(origins) < 2:
        raise ValueError(
            f"the refits leave {len(origins)} whole period(s) of {terms.horizon} returns, and a "
            "backtest needs more; refit earlier and less often, or shorten the horizon"
        )
    cases: list[dict[str, Any]] = []
    for at, stop in spans:
        begin = max(at - window, 0)
        try:
            read_returns(y.iloc[begin:at])
        except ValueError as error:
            raise ValueError(f"before the refit at {describe(y.index, at)}, {error}") from None
        cases.append({"y": y.iloc[begin:stop], "first": (first := at - begin)})
        span = Observations(y.to_numpy()[begin:stop, None], y.index[begin:stop])
        cautions += about_update(span, dates_of(span.index), 0, first, first)

    later, starts = y.iloc[spans[0][0] :], y.index[[at for at, _ in spans]]
    sums = pd.Series([y.to_numpy()[n : n + terms.horizon].sum() for n in origins], y.index[origins])
    daily, periods, fits, fragile = {}, {}, {}, []
    for name, recipe in named.items():
        # A call per model, so that its seeds and keys do not depend on which others are listed.
        records = run.map(refit, cases, recipe=recipe, terms=terms)
        days, stretches, accounts = zip(*(unpacked(r, terms) for r in records), strict=True)
        daily[name] = _labelled(later, days, terms)
        periods[name] = _labelled(sums, stretches, terms).drop(columns="log score")
        table = pd.DataFrame(accounts, starts).assign(returns=[c["first"] for c in cases])
        fits[name] = table[[*table.columns.drop(["robust", "cautions"]), "cautions"]]
        fragile += [name] * (not table["robust"].all())
    # Rounded, since these enter a key and their last bits differ between processors.
    scores = np.column_stack([table["log score"] for table in daily.values()]).round(5) + 0.0
    p = run.once(confidence_set, scores=scores, resamples=run.by_level(*_RESAMPLES))["p"]
    return TrackRecord(
        daily=daily,
        periods=periods,
        fits=pd.concat(fits, names=["model", "refit"]),
        confidence=pd.Series(p, list(named), name="confidence p"),
        probabilities=terms.probabilities,
        horizon=terms.horizon,
        cautions=(*doubts.one_of_each(cautions), *_about_extreme_days(y, spans[0][0], fragile)),
    )


def _about_extreme_days(y: pd.Series, first: int, models: Sequence[str]) -> Iterator[Caution]:
    """Warn if ``models`` made forecasts, from position ``first`` on, after an extreme return."""
    days = extreme_days(y.to_numpy()[:-1])
    if models and (days := days[days >= first - MEMORY]).size:
        yield Caution(
            "extreme",
            f"The forecasts after {describe(y.index, days[0])}"
            f"{f' and {len(days) - 1} other day(s)' * (len(days) > 1)} rest on a return over ten "
            f"times the size of recent ones. There the risk from {', '.join(models)} can be far "
            "too high or far too low, which a count of breaches does not show.",
        )


def _labelled(returns: pd.Series, tables: Sequence[Any], terms: Terms) -> pd.DataFrame:
    columns = ["return", "log score", "pit", *risk_columns(terms.levels)[1:]]
    return pd.DataFrame(np.column_stack([returns, np.vstack(tables)]), returns.index, columns)
