"""The result of a rolling evaluation: the forecasts, their scores and their backtests."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from volpomp.core.model import Array
from volpomp.doubts import Caution
from volpomp.evaluation.refits import STAND_IN
from volpomp.mle import display
from volpomp.risk.backtesting import backtest, compare_scores

#: The size of the test behind the model confidence set: 0.1 gives the customary 90% set.
_MCS_SIZE = 0.1


def confidence_set(seed: int, scores: Array, resamples: int) -> dict[str, Any]:
    """Task: each model's p-value in the model confidence set of Hansen, Lunde and Nason (2011).

    ``scores`` holds log scores, shaped (days, models). The bootstrap's block length is the square
    root of the number of days. A model with a score that is not finite gets p = 0.
    """
    from arch.bootstrap import MCS

    # arch can rank neither a score of minus infinity nor two columns that are the same.
    finite, p = np.isfinite(scores).all(axis=0), np.zeros(scores.shape[1])
    if finite.any():
        distinct, which = np.unique(scores[:, finite], axis=1, return_inverse=True)
        p[finite] = 1
        if distinct.shape[1] > 1:
            block = math.isqrt(len(scores))
            test = MCS(-distinct, _MCS_SIZE, reps=resamples, block_size=block, seed=seed)
            test.compute()
            p[finite] = test.pvalues.sort_index().to_numpy().ravel()[which.ravel()]
    return {"p": p}


@dataclass(frozen=True, repr=False, eq=False)
class TrackRecord:
    """How several models forecast one series, each time from the past alone.

    Attributes
    ----------
    daily : dict of pandas.DataFrame
        For each model, by date: the ``return``, its ``log score``, and the forecasts made the day
        before, such as ``VaR 1%`` and ``ES 1%``. ``pit`` is the forecast probability of a lower
        return, capped at the largest of the ``probabilities``.
    periods : dict of pandas.DataFrame
        The same, without a score, for sums of ``horizon`` returns that do not overlap. Each is
        dated by its first day.
    fits : pandas.DataFrame
        A row per model and refit: what was ``fitted``, on how many ``returns``, whether it
        ``converged`` and if not a ``remark``, its ``mean`` and ``params``, and the
        ``stand-in days`` and ``stand-in periods`` for which it gave no forecast. ``cautions``
        holds the doubts about its forecasts.
    confidence : pandas.Series
        Each model's p-value by log score. Those above 0.1 form the 90% model confidence set.
    probabilities : tuple of float
    horizon : int
    cautions : tuple
        The doubts that concern several models; :attr:`warnings` lists all.
    """

    daily: dict[str, pd.DataFrame]
    periods: dict[str, pd.DataFrame]
    fits: pd.DataFrame
    confidence: pd.Series
    probabilities: tuple[float, ...]
    horizon: int
    cautions: tuple[Caution, ...] = ()

    @property
    def scores(self) -> pd.DataFrame:
        """The one-day log scores: a row per date and a column per model."""
        return pd.DataFrame({name: table["log score"] for name, table in self.daily.items()})

    @property
    def table(self) -> pd.DataFrame:
        """A row per model, best first.

        The columns are the total ``log score``, how far it is ``behind`` the best with that gap's
        ``se``, the ``confidence p``, and the numbers of ``unsound fits`` and ``stand-in days``.
        """
        scores, fits = self.scores, self.fits.groupby("model")
        totals = scores.sum().sort_values(ascending=False, kind="stable")
        best, finite = scores[totals.index[0]], totals.index[np.isfinite(totals)]
        columns = {
            "log score": totals,
            "behind": totals.iloc[0] - totals,
            "se": pd.Series(
                {n: compare_scores(best, scores[n])["se"] for n in finite}, dtype=float
            ),
            "confidence p": self.confidence,
            "unsound fits": fits.size() - fits["converged"].sum(),
            "stand-in days": fits["stand-in days"].sum(),
        }
        return pd.DataFrame(columns, totals.index).rename_axis("model")

    def to_frame(self) -> pd.DataFrame:
        """Return the :attr:`table`."""
        return self.table

    def backtests(self) -> pd.DataFrame:
        """Return every figure of :func:`volpomp.backtest`, by ``days``, probability and model."""
        rows = {}
        for days, tables in {self.horizon: self.periods, 1: self.daily}.items():
            for q in self.probabilities:
                for name, t in tables.items():
                    limit, shortfall = t[f"VaR {100 * q:g}%"], t[f"ES {100 * q:g}%"]
                    rows[days, q, name] = found = backtest(
                        t["return"],
                        limit,
                        q,
                        expected_shortfall=shortfall.fillna(limit),
                        pit=t["pit"],
                    )
                    if shortfall[t["return"] < -limit].hasnans:
                        found["loss ratio"] = math.nan
        table = pd.DataFrame(rows).T.rename_axis(["days", "probability", "model"])
        return table.astype({"breaches": int, "repeats": int}).sort_index()

    def summary(self) -> display.Summary:
        """Return the ranking, the main backtests and any doubts: text, or tables in a notebook."""
        table, tests, dates = self.table, self.backtests(), self.scores.index
        first, last = (str(day).removesuffix(" 00:00:00") for day in dates[[0, -1]])
        refits = len(self.fits) // len(table)
        parts: list[Any] = [f"{len(dates):,} forecasts from {first} to {last}; {refits} refit(s)."]
        ranking = table[["log score", "behind", "se"]].map(display.number, form=".1f")
        ranking["in 90% set"] = np.where(table["confidence p"] > _MCS_SIZE, "yes", "no")
        parts.append(ranking)
        low, high = min(self.probabilities), max(self.probabilities)
        for days in sorted({1, self.horizon}):
            limit, tail = (tests.loc[days, q].loc[table.index] for q in (low, high))
            parts.append(
                f"Over {days} day(s): VaR at {100 * low:g}%, with {limit['expected'].iloc[0]:.1f} "
                f"breaches expected, and ES at {100 * high:g}%."
            )
            shown = limit[["coverage p"]].join(tail[["loss ratio", "shortfall p"]])
            shown = shown.map(display.number, form=".3f")
            parts.append(limit[["breaches"]].astype(str).join(shown))
        return display.Summary.of([*parts, *(f"Warning: {text}" for text in self.warnings)])

    @property
    def warnings(self) -> list[str]:
        """Every reason to doubt the forecasts, as sentences."""
        found = []
        for name, fits in self.fits.groupby("model", sort=False):
            if unsound := int((~fits["converged"]).sum()):
                found.append(f"{unsound} fit(s) of {name} did not converge; see fits.")
            days, periods = fits[["stand-in days", "stand-in periods"]].sum()
            if days or periods:
                found.append(
                    f"{name} gave no forecast for {days:,} day(s) and {periods:,} period(s), "
                    f"where {STAND_IN} stands in."
                )
            days, periods = (t[name].isna().any(axis=1).sum() for t in (self.daily, self.periods))
            if days or periods:
                found.append(
                    f"The expected shortfall of {name} is NaN for {days:,} day(s) and {periods:,} "
                    "period(s): it is infinite there, or a few extreme paths carry it."
                )
            raised = [caution for listed in fits.get("cautions", ()) for caution in listed]
            for code in dict.fromkeys(caution.code for caution in raised):
                texts = [caution.text for caution in raised if caution.code == code]
                found.append(f"A doubt in {len(texts)} refit(s) of {name}. {texts[0]}")
        return [*found, *(caution.text for caution in self.cautions)]

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
