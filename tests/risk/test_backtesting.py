"""Backtests and score comparisons, against SciPy's G-tests and statsmodels' regression."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats

from volpomp.risk.backtesting import backtest, compare_scores


def test_likelihood_ratios_are_g_tests():
    y = np.zeros(500)
    y[[3, 4, 5, 90, 200, 201, 350, 420, 499]] = -2
    result = backtest(y, np.ones(500), 0.01)
    coverage = stats.power_divergence([9, 491], [5, 495], lambda_="log-likelihood")
    transitions = [[485, 6], [5, 3]]
    independence = stats.chi2_contingency(transitions, correction=False, lambda_="log-likelihood")
    joint = stats.chi2.sf(coverage.statistic + independence.statistic, 2)
    assert list(result) == pytest.approx([5, 9, 3, coverage.pvalue, independence.pvalue, joint])


@pytest.mark.parametrize(("value", "chance"), [(0.0, 0.95), (-2.0, 0.05)])
def test_no_breaches_or_nothing_but_breaches(value, chance):
    result = backtest(np.full(40, value), np.ones(40), 0.05)
    assert result["coverage p"] == pytest.approx(stats.chi2.sf(-80 * np.log(chance), 1), abs=0)
    assert result["independence p"] == 1


def test_score_comparison_is_a_regression_on_a_constant():
    gap = signal.lfilter([1], [1, -0.5], np.random.default_rng(1).normal(0.05, size=1500))
    fit = sm.OLS(gap, np.ones(1500)).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    result = compare_scores(gap + 1, np.ones(1500))
    assert list(result) == pytest.approx([gap.sum(), 1500 * fit.bse[0], fit.pvalues[0]])
    assert list(compare_scores(gap, gap)) == [0, 0, 1]


def test_bad_input_is_named():
    y = pd.Series([1.0, -1.0, 0.5], pd.date_range("2020-01-01", periods=3))
    for arguments, message in [
        ((y, y.abs().shift(1, freq="D"), 0.01), "different dates"),
        ((y, y.abs().shift(1), 0.01), "value_at_risk is nan at 2020-01-01"),
        ((y, [1, 1], 0.01), "same length"),
        ((y, ["a"] * 3, 0.01), "must be numbers"),
        ((y, -y.abs(), 0.01), "give losses"),
        ((y, y.abs(), 0.99), "0.01 for a 99%"),
    ]:
        with pytest.raises(ValueError, match=message):
            backtest(*arguments)
