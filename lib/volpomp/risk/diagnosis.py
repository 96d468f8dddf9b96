"""Checks on a model's one-step predictions, by the probability integral transform (PIT).

If the model is right, the PIT values are independent and uniform, so their normal scores
``z = Phi^-1(PIT)`` are independent standard normals. Each check tests one part of that.
"""

import math
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from volpomp.risk.backtesting import backtest

TAILS = (0.01, 0.05)
#: The most autocorrelations to test: a month of trading days. More would dilute the test's power.
_LAGS = 20


def normal_scores(pit: pd.Series) -> pd.Series:
    """The PIT values on the normal scale, held within what single precision resolves."""
    from scipy.special import ndtri

    return ndtri(pit.clip(1e-7, 1 - 1e-7))


def _lags(count: int) -> int:
    """Return the number of autocorrelations to test in a series of ``count`` values."""
    return max(1, min(_LAGS, count // 5))


def ljung_box(values: pd.Series) -> tuple[float, float]:
    """The statistic and p-value of the Ljung-Box test for autocorrelation."""
    from statsmodels.stats.diagnostic import acorr_ljungbox

    if values.nunique() < 2:
        return 0.0, 1.0
    statistic, p = acorr_ljungbox(values.to_numpy(), lags=[_lags(len(values))]).iloc[0]
    return float(statistic), float(p)


def _sign_bias(z: Any) -> tuple[float, float]:
    """Engle and Ng's (1993) joint test: does yesterday's sign or size predict today's ``z^2``?"""
    from scipy.stats import chi2

    before, squares = z[:-1], z[1:] ** 2
    design = np.column_stack([before**0, before < 0, np.fmin(before, 0), np.fmax(before, 0)])
    fitted, _, rank, _ = np.linalg.lstsq(design, squares)
    if rank < 2 or not squares.var():
        return 0.0, 1.0
    statistic = len(squares) * (design @ fitted).var() / squares.var()
    return float(statistic), float(chi2.sf(statistic, rank - 1))


class Diagnosis(pd.DataFrame):
    """A DataFrame with a row per check: the ``test``, its ``statistic`` and its p-value ``p``.

    A small p-value counts against the model. The parameters were fitted to the same returns, which
    makes the checks lenient.
    """

    _metadata: ClassVar[list[str]] = ["pit"]
    pit: pd.Series

    @property
    def _constructor(self) -> Any:
        return pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return the table as a plain DataFrame."""
        return pd.DataFrame(self)

    def plot(self) -> Any:
        """Draw the autocorrelations, the PIT's histogram and a QQ plot; return the figure."""
        from statsmodels.tsa.stattools import acf

        from volpomp import plots

        fig, axes = plots.figure(2, 2, height=5.2, layout="constrained")
        z, lags = normal_scores(self.pit), _lags(len(self.pit))
        panels = {"Autocorrelation of\nthe residuals": z, "Autocorrelation of\ntheir squares": z**2}
        for ax, (label, values) in zip(axes[0], panels.items(), strict=True):
            ax.bar(range(1, lags + 1), acf(values, nlags=lags)[1:])
            for side in (-1, 1):  # The 95% band for independent values.
                plots.reference_line(ax, y=side * 1.96 / math.sqrt(len(z)))
            ax.set(xlabel="Lag", ylabel=label)
            ax.locator_params(axis="x", integer=True)
        draw_shape(axes[1, 0], axes[1, 1], self.pit)
        return fig


def draw_shape(left: Any, right: Any, pit: pd.Series) -> None:
    """Draw a histogram of the PIT values, and a normal quantile (QQ) plot of them."""
    from scipy.special import ndtri

    from volpomp import plots

    left.hist(pit, np.linspace(0, 1, 21), density=True, rwidth=0.9)
    plots.reference_line(left, y=1)
    left.set(xlabel="Predicted chance of a lower return", ylabel="Density")
    scores = np.sort(normal_scores(pit))
    right.plot(ndtri((np.arange(len(scores)) + 0.5) / len(scores)), scores, ".")
    right.axline((0, 0), slope=1, color="C6", linestyle="--", linewidth=0.9)
    right.set(xlabel="Normal quantile", ylabel="Residual")


def diagnose(pit: pd.Series) -> Diagnosis:
    """Test a series of PIT values, passing over any that are missing."""
    from scipy import stats

    z = normal_scores(pit := pit.dropna())
    rows = {
        "autocorrelation": ("Ljung-Box test of the residuals", *ljung_box(z)),
        "ARCH": ("Ljung-Box test of their squares", *ljung_box(z**2)),
        "sign bias": ("Engle and Ng's joint test", *_sign_bias(z.to_numpy())),
        "PIT": ("Kolmogorov-Smirnov test of PIT", *stats.kstest(pit, "uniform")),
        "QQ": ("Jarque-Bera test of the residuals", *stats.jarque_bera(z)),
    }
    for tail in TAILS:  # A return breaches the value at risk just when its PIT is below the tail.
        found = backtest(pit - 1, np.full(len(pit), 1 - tail), tail)
        test = f"breaches: {found['breaches']:.0f}; expected {found['expected']:.1f}"
        rows[f"VaR {tail:.0%}"] = (test, found["breaches"], found["coverage p"])
    table = Diagnosis(list(rows.values()), pd.Index(rows, name="check"), ["test", "statistic", "p"])
    table.pit = pit
    return table
