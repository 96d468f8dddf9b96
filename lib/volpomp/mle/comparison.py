"""Several models on the same returns, ranked by AIC."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.core.checks.reasons import BOUND
from volpomp.mle import display
from volpomp.mle.fitter import (
    fit_garch,
    from_estimate,
    from_garch,
    garch_settings,
)
from volpomp.mle.inputs import (
    Sample,
    keywords,
    make_run,
    named_model,
    read_returns,
    starting_point,
    usual_spelling,
)
from volpomp.mle.result import Fit
from volpomp.mle.searching import Plan
from volpomp.mle.units import Fitter
from volpomp.runs.run import Run

#: The stochastic volatility models that are compared by default, and at level 3.
USUAL = ("basic-sv", "fixed-leverage", "heavy-tails", "jumps", "leverage")
SLOW = ("two-factor", "news-impact")
#: Stands, in a list of models, for iid normal and each GARCH model with each law of errors.
FAMILY = "garch-family"
#: Stands for the strongest form of each model in :func:`volpomp.garch.field`.
FIELD = "garch-field"
#: Returns that differ by less than this many standard deviations are the same, but for rounding.
_SAME_RETURNS = 1e-4
_NARROW = (
    "Stronger GARCH models were not tried: "
    f'extra=["{FIELD}"] adds more lags and more kinds of equation.'
)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Fits to the same returns. ``comparison[name]`` is one of them.

    Attributes
    ----------
    fits : dict of Fit
        By name, in order of AIC, except that those which did not converge come last.
    narrow : bool
        Whether the GARCH family was asked for without the field, and so may lack the best
        GARCH model.
    """

    fits: dict[str, Fit]
    narrow: bool = False

    def __getitem__(self, name: str) -> Fit:
        for key in (name, usual_spelling(str(name))):
            if key in self.fits:
                return self.fits[key]
        usual = {"p": 1, "o": 1, "q": 1}
        for key, fit in self.fits.items():
            settings = [garch_settings(each) for each in (name, key)]
            if fit.garch and all(settings) and usual | settings[0] == usual | settings[1]:
                return fit
        raise KeyError(f"{name!r} is not among {', '.join(self.fits)}")

    def __iter__(self) -> Iterator[str]:
        return iter(self.fits)

    @property
    def best(self) -> Fit:
        """The first fit: of those that converged, the one with the lowest AIC."""
        return next(iter(self.fits.values()))

    @property
    def table(self) -> pd.DataFrame:
        """A row per fit: ``parameters``, ``loglik``, ``se``, ``aic`` and ``converged``.

        A fit that did not converge has no ``aic`` here, so that it cannot win.
        """
        rows = [
            [len(fit.covariance), fit.loglik, fit.loglik_se, fit.aic, fit.converged]
            for fit in self.fits.values()
        ]
        columns = ["parameters", "loglik", "se", "aic", "converged"]
        table = pd.DataFrame(rows, pd.Index(list(self.fits), name="model"), columns)
        return table.assign(aic=table["aic"].where(table["converged"]))

    def to_frame(self) -> pd.DataFrame:
        """Return the :attr:`table`."""
        return self.table

    def summary(self) -> display.Summary:
        """Return the table as text, or for a notebook."""
        count = len(self.best.sample.raw)
        parts = [f"All on the same {count:,} returns.", ranking(self.fits)]
        return display.Summary.of(parts + [_NARROW] * self.narrow)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def ranking(fits: Mapping[str, Fit], chosen: str | None = None) -> pd.DataFrame:
    """Tabulate fits, which must be in order of rank, as text. ``chosen`` names one to mark."""
    rows, lowest = {}, next(iter(fits.values())).aic
    for name, fit in fits.items():
        state = "failed" if fit.failed else "" if fit.converged else "unconfirmed"
        state = state or ("on a bound" if BOUND in fit.reasons.values() else "")
        rows[name] = {
            "parameters": str(len(fit.covariance)),
            "log-likelihood": display.number(fit.loglik, ".1f"),
            "se": display.number(fit.loglik_se, ".2f") if fit.loglik_se else "0",
            "AIC": display.number(fit.aic, ".1f") if fit.converged else "",
            "above best": f"{fit.aic - lowest:.1f}" if fit.converged else "",
            "remark": ", ".join(filter(None, ["chosen" * (name == chosen), state])),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")


def _require_same_returns(fit: Fit, sample: Sample) -> None:
    """Refuse a fit to other returns than ``sample``, since its likelihood would not compare.

    The means may differ: subtracting a constant from the returns has Jacobian 1.
    """
    ours, theirs = sample.raw.values, fit.sample.raw.values
    if ours.shape == theirs.shape:
        a, b = (values - np.nanmean(values) for values in (ours, theirs))
        if np.allclose(a, b, rtol=0, atol=_SAME_RETURNS * np.nanstd(ours), equal_nan=True):
            return
    raise ValueError(
        f"the fit of {fit.name!r} is to other returns, or other units, so its likelihood does "
        "not compare"
    )


def garch_field(seed: int, y: Any) -> dict[str, str]:
    """Task: fit the models of :func:`volpomp.garch.field`, and return their states as JSON.

    ``y`` is demeaned here and not by the caller, so that the cache key does not depend on the last
    bits of a computed mean.
    """
    from volpomp import garch

    fits = garch.field(**keywords(None, read_returns(y, "skip").data))
    return {"states": json.dumps([fit.state() for fit in fits.values()])}


def _group(name: str, sample: Sample, plan: Plan) -> list[Any]:
    """The GARCH fits that ``FAMILY`` or ``FIELD`` stands for."""
    from volpomp import garch

    given = keywords(None, sample.data)
    if name == FAMILY or not plan.save_exact:
        return list((garch.fit_all(**given) if name == FAMILY else garch.field(**given)).values())
    saved = plan.run.once(garch_field, y=sample.raw.values[:, 0])
    return [garch.restore(state=state, **given) for state in json.loads(saved["states"])]


def compare(
    y: Any,
    models: Iterable[Any] | None = None,
    *,
    extra: Iterable[Any] = (),
    missing: str = "raise",
    level: int | None = None,
    seed: int | None = None,
    run: Run | None = None,
) -> Comparison:
    """Fit several models to the same returns, and rank them by AIC.

    Parameters
    ----------
    y : array-like
        The returns, oldest first, in any units.
    models : list, optional
        Names or models that :func:`fit` can start by itself, and finished fits to the same
        returns. By default five stochastic volatility models (at level 3, the two-factor ones
        too) and ``"garch-family"``, which stands for iid normal and nine GARCH models
        of first order. ``"garch-field"`` stands for the eight stronger rivals that
        :func:`volpomp.garch.field` chooses, in a few seconds; a ``run`` saves them.
    extra : list, optional
        More of the same, such as the fit of a model of your own, to rank beside the default ones.
    missing, level, seed, run
        As for :func:`fit`.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> vp.compare(y, ["garch", "tarch"]).best.name
    'TARCH(1,1) normal'
    """
    plan = Plan(make_run(level, seed, run), save_exact=run is not None)
    run, sample = plan.run, read_returns(y, missing)
    if models is None:
        models = [*USUAL, *SLOW * (run.level == 3), FAMILY]
    lists = [
        given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        for given in (models, extra)
    ]
    fitters: dict[float, Fitter] = {}
    fits: list[Fit] = []
    grouped: set[str] = set()
    for model in (wanted := dict.fromkeys([*lists[0], *lists[1]])):
        if isinstance(model, Fit):
            _require_same_returns(model, sample)
            fits.append(model)
        elif model in (FAMILY, FIELD):
            group = [found for found in _group(model, sample, plan) if found.name not in grouped]
            fits += [from_garch(found, sample, run) for found in group]
            grouped.update(found.name for found in group)
        elif (settings := garch_settings(model)) is not None:
            fits.append(fit_garch(settings, sample, run))
        else:
            model = named_model(model)
            own = Sample.read(model, y, None, missing)
            starting_point(model, own.data.values, None, None, None)
            with doubts.collected():  # As in `fit`.
                found = fitters.setdefault(own.mean, Fitter(plan, own.data)).estimate(model, {}, {})
            fits.append(from_estimate(found, own, run))
    if not fits:
        raise ValueError("there are no models to compare")
    named: dict[str, Fit] = {}
    for fit in fits:
        names = (fit.name + f" ({n})" * (n > 1) for n in range(1, len(fits) + 1))
        named[next(name for name in names if name not in named)] = fit
    order = sorted(
        named, key=lambda n: (not named[n].converged, np.nan_to_num(named[n].aic, nan=math.inf))
    )
    return Comparison(
        {name: named[name] for name in order}, FAMILY in wanted and FIELD not in wanted
    )
