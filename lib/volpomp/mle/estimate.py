"""The outcome of a search for one model's maximum, and the rules that say whether to trust it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from volpomp.compiler.support import Support
from volpomp.core.guide import Guide
from volpomp.core.model import Model

#: Exact log-likelihoods closer than this count as equal, since no optimiser ends exactly at a peak.
LEVEL_WITH = 0.01
#: Searches agree if they end this close, in log units: about the 1.92 of a 95% likelihood interval.
_AGREEMENT = 2
#: The most, in log units, that is allowed for Monte Carlo error when searches are compared, and
#: when a fit is compared with a nested model. With no cap, a very noisy fit would pass both tests.
_MAX_SEARCH_NOISE, _MAX_NESTED_NOISE = 2, 1


@dataclass(frozen=True, eq=False)
class BestFit:
    """The best fit found for one model, and the searches behind it.

    Attributes
    ----------
    loglik, se : float
        ``se`` is the Monte Carlo error. Both are NaN, like ``params``, if there is a ``failure``.
    exact, peak : bool
        Whether the likelihood is exact at the estimate, and whether the estimate was confirmed as
        a local maximum.
    covariance : pandas.DataFrame
        Of the estimated parameters. ``reasons`` says, by name, why an entry is NaN.
    searches, traces
        A row per search, and the estimates by iteration of each search that used IF2.
    contained : dict
        The log-likelihood of each simpler model that this one contains.
    collapse : str
        How the particles of the best search collapsed, if they did.
    """

    model: Model
    params: dict[str, float]
    loglik: float
    se: float
    exact: bool
    covariance: pd.DataFrame
    searches: pd.DataFrame
    traces: list[pd.DataFrame]
    peak: bool = False
    reasons: dict[str, str] = field(default_factory=dict)
    contained: dict[str, float] = field(default_factory=dict)
    collapse: str = ""
    failure: str = ""

    @property
    def aic(self) -> float:
        return 2 * len(self.covariance) - 2 * self.loglik

    @property
    def errors(self) -> pd.DataFrame | None:
        """The columns se, low and high, for the parameters that have a standard error."""
        table = intervals(self.model.supports, self.params, self.covariance).dropna()
        return table if len(table) else None

    @property
    def refined(self) -> pd.DataFrame:
        """The searches of every stage but IF2's first, exploratory one, best first."""
        rows = self.searches[self.searches["stage"] != "explore"]
        return rows.sort_values("loglik", ascending=False)

    @property
    def agreeing(self) -> int:
        """How many refined searches end within 2 log units, plus noise, of ``loglik``."""
        rows = self.refined
        noise = np.minimum(2 * np.hypot(rows["se"], self.se), _MAX_SEARCH_NOISE)
        return int((abs(rows["loglik"] - self.loglik) <= _AGREEMENT + noise).sum())

    @property
    def shortfall(self) -> tuple[str, float] | None:
        """The name and lead of the nested model that most clearly beats this fit, or None."""
        gaps = [(name, loglik - self.loglik) for name, loglik in self.contained.items()]
        above = [
            pair for pair in gaps if pair[1] > LEVEL_WITH + min(2 * self.se, _MAX_NESTED_NOISE)
        ]
        return max(above, key=lambda pair: pair[1], default=None)

    @property
    def converged(self) -> bool:
        """Whether this is a confirmed local maximum that no nested model beats.

        Searches that agree are no evidence: they may all have stalled on the same slope.
        """
        return self.peak and not (self.failure or self.shortfall)

    def failed(self, why: str) -> "BestFit":
        """Return a copy marked as failed, with NaN estimates so that none is used by mistake."""
        return replace(
            self,
            params=dict.fromkeys(self.params, math.nan),
            loglik=math.nan,
            se=math.nan,
            exact=False,
            covariance=self.covariance * math.nan,
            reasons={},
            failure=why,
        )

    def rescaled(self, guide: Guide, c: float, drop: float) -> "BestFit":
        """Restate the fit for data ``c`` times as large, whose log-likelihood is ``drop`` lower."""

        def moved(frame: pd.DataFrame) -> pd.DataFrame:
            params = guide.rescaled({name: frame[name] for name in self.params}, c)
            return pd.DataFrame({**frame, **params, "loglik": frame["loglik"] - drop})

        slopes = np.array([c ** guide.hints[name].power for name in self.covariance])
        return replace(
            self,
            params=guide.rescaled(self.params, c),
            loglik=self.loglik - drop,
            covariance=self.covariance * np.outer(slopes, slopes),
            searches=moved(self.searches),
            traces=[moved(trace) for trace in self.traces],
            contained={name: loglik - drop for name, loglik in self.contained.items()},
        )


def intervals(
    supports: Mapping[str, Support], params: Mapping[str, float], covariance: pd.DataFrame
) -> pd.DataFrame:
    """Return standard errors and 95% Wald intervals: the columns ``se``, ``low`` and ``high``.

    Each interval is symmetric on the parameter's unconstrained (log or logit) scale, by the delta
    method, and so stays within the parameter's range.
    """
    rows = []
    for name, variance in zip(covariance, np.diag(covariance), strict=True):
        value, se = params[name], math.sqrt(variance)
        # On a bound the log or logit is infinite, so the parameter's own scale is used.
        inside = se > 0 and supports[name].low < value < supports[name].high
        support = supports[name] if inside else Support()
        ends = support.interval(support.to_real(value), se / support.slope(value))
        rows.append([se, *ends])
    return pd.DataFrame(rows, covariance.index, ["se", "low", "high"], dtype=float)
