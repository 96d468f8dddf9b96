"""Judge one-step forecasts against what happened, whichever model made them."""

import math
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from volpomp.core.arguments import describe
from volpomp.core.model import Array

#: The depth of a breach is rounded up to this many steps. More need a longer Fourier transform.
_DEPTH_STEPS = 64


def _paired(**series: Any) -> list[Array]:
    """Return two named series as arrays, after checking that they are finite and aligned."""
    names = " and ".join(series)
    first, second = series.values()
    try:
        values = [np.asarray(each, dtype=float) for each in (first, second)]
    except (TypeError, ValueError) as error:
        raise ValueError(f"{names} must be numbers: {error}") from None
    if values[0].ndim != 1 or values[0].shape != values[1].shape or len(values[0]) < 2:
        raise ValueError(
            f"{names} must be series of the same length, at least 2, "
            f"not shaped {values[0].shape} and {values[1].shape}"
        )
    indices = [each.index for each in (first, second) if isinstance(each, pd.Series)]
    if indices and not indices[0].equals(indices[-1]):
        raise ValueError(f"{names} cover different dates")
    for name, each in zip(series, values, strict=True):
        if (bad := np.flatnonzero(~np.isfinite(each))).size:
            where = describe(indices[0] if indices else pd.RangeIndex(len(each)), bad[0])
            raise ValueError(f"{name} is {each[bad[0]]} at {where}")
    return values


def _bernoulli_loglik(hits: Any, probability: float | None = None) -> float:
    """Return the Bernoulli log-likelihood of ``hits``, by default at their observed frequency."""
    from scipy.special import xlogy

    p = hits.sum() / max(len(hits), 1) if probability is None else probability
    return float(xlogy(hits.sum(), p) + xlogy((~hits).sum(), 1 - p))


def _shortfall_p(pit: Array, probability: float) -> float:
    """The exact two-sided p-value of the summed depths of the breaches.

    If the forecasts are right, each day is a breach with the promised probability, and its depth
    is then uniform. The distribution of the sum is the convolution of the days' distributions,
    which is computed by the fast Fourier transform.
    """
    depths = np.ceil(_DEPTH_STEPS * np.maximum(1 - pit / probability, 0))
    total, expected = int(depths.sum()), probability * len(pit)
    one_day = [1 - probability, *[probability / _DEPTH_STEPS] * _DEPTH_STEPS]
    # The transform is circular, so leave room for far more breaches than could plausibly occur.
    size = total + _DEPTH_STEPS * math.ceil(expected + 10 * math.sqrt(expected) + 20)
    size = 1 << size.bit_length()
    law = np.fft.irfft(np.fft.rfft(one_day, size) ** len(pit), size)
    return float(np.clip(2 * min(law[: total + 1].sum(), law[total:].sum()), 0, 1))


def backtest(
    y: Any,
    value_at_risk: Any,
    probability: float,
    *,
    expected_shortfall: Any = None,
    pit: Any = None,
) -> pd.Series:
    """Test whether losses exceed their value at risk as often as promised, and at random.

    Parameters
    ----------
    y : array-like
        The returns.
    value_at_risk : array-like
        The forecast for each of those returns, as a positive loss.
    probability : float
        The promised chance of a breach, such as 0.01.
    expected_shortfall : array-like, optional
        The forecast mean loss in a breach. Adds the ``loss ratio``: the mean, over the breaches,
        of the loss divided by this forecast, which should be near 1.
    pit : array-like, optional
        The forecast probability of a return below each one. Adds ``shortfall p``, which tests the
        whole tail that the expected shortfall averages: each breach counts by its depth,
        ``1 - pit / probability`` (Du and Escanciano, 2017). This p-value is two-sided and exact.

    Returns
    -------
    pandas.Series
        ``expected`` and actual ``breaches``, the ``repeats`` (breaches straight after a breach),
        and three p-values: ``coverage p`` (Kupiec, 1995), ``independence p`` and ``joint p``
        (Christoffersen, 1998). They refer likelihood ratios to the chi-squared distribution, which
        is rough when breaches are few. All the tests need returns whose periods do not overlap.

    References
    ----------
    Kupiec, P. H. (1995). Techniques for verifying the accuracy of risk measurement models.
    *Journal of Derivatives* 3(2), 73-84.

    Christoffersen, P. F. (1998). Evaluating interval forecasts. *International Economic Review*
    39, 841-862.

    Du, Z. and Escanciano, J. C. (2017). Backtesting expected shortfall: accounting for tail risk.
    *Management Science* 63, 940-958.

    Examples
    --------
    A constant value at risk is breached too often in a crisis.

    >>> y = vp.datasets.sp500_returns("2008", "2008")
    >>> found = vp.backtest(y, np.full(len(y), 3.0), 0.01)
    >>> print(f"{found['expected']:.1f} expected;", found["coverage p"] < 0.001)
    2.5 expected; True
    """
    from scipy.special import chdtrc

    returns, limit = _paired(y=y, value_at_risk=value_at_risk)
    if not (isinstance(probability, Real) and 0 < probability <= 0.5):
        raise ValueError(
            "probability is the chance of a breach, above 0 and at most 0.5 "
            f"(0.01 for a 99% value at risk), not {probability!r}"
        )
    if np.all(limit < 0):
        raise ValueError("value_at_risk is always negative; give losses, not quantiles of returns")
    hits = returns < -limit
    before, after = hits[:-1], hits[1:]
    coverage = max(2 * (_bernoulli_loglik(hits) - _bernoulli_loglik(hits, probability)), 0)
    markov = _bernoulli_loglik(after[before]) + _bernoulli_loglik(after[~before])
    independence = max(2 * (markov - _bernoulli_loglik(after)), 0)
    figures = {
        "expected": probability * len(hits),
        "breaches": int(hits.sum()),
        "repeats": int(after[before].sum()),
        "coverage p": float(chdtrc(1, coverage)),
        "independence p": float(chdtrc(1, independence)),
        "joint p": float(chdtrc(2, coverage + independence)),
    }
    if expected_shortfall is not None:
        _, promised = _paired(y=y, expected_shortfall=expected_shortfall)
        if np.all(promised < limit):
            raise ValueError(
                "expected_shortfall is always below value_at_risk; give both as losses"
            )
        figures["loss ratio"] = np.mean(-returns[hits] / promised[hits]) if hits.any() else math.nan
    if pit is not None:
        _, chances = _paired(y=y, pit=pit)
        if not np.all((chances >= 0) & (chances <= 1)):
            raise ValueError("pit must hold probabilities, from 0 to 1")
        figures["shortfall p"] = _shortfall_p(chances, probability)
    return pd.Series(figures, name="backtest")


def compare_scores(first: Any, second: Any) -> pd.Series:
    """Test whether two forecasters score equally well on average (Diebold and Mariano, 1995).

    Parameters
    ----------
    first, second : array-like
        Their scores on the same dates, such as ``cond_loglik``.

    Returns
    -------
    pandas.Series
        The total ``difference``, first minus second, its standard error ``se`` and a two-sided
        ``p``. The standard error is Newey and West's, which allows for autocorrelation.

    References
    ----------
    Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. *Journal of Business
    and Economic Statistics* 13, 253-263.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> scores = [vp.garch.fit(y, model).cond_loglik for model in ("GARCH", "iid")]
    >>> found = vp.compare_scores(*scores)
    >>> print(found["difference"] > 2 * found["se"])
    True
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    gap = np.subtract(*_paired(first=first, second=second))
    total, se = float(gap.sum()), math.sqrt(max(S_hac_simple(gap - gap.mean()).item(), 0))
    p = math.erfc(abs(total) / se / math.sqrt(2)) if se else float(total == 0)
    return pd.Series({"difference": total, "se": se, "p": p}, name="scores")
