"""The study of many markets done again for one series, with arch's fits, recursions and laws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd


def by_arch(
    seed: int, y: pd.Series, years: Sequence[int], window: int, model: str, estimates: Any = None
) -> Any:
    """Refit ``"GARCH"`` or ``"TARCH"`` in each of ``years``, and forecast the next four.

    With ``estimates``, a mapping for each year, those are used in place of arch's own.

    Returns the total log score, the breaches of the 1 % value at risk, the total 2.5 % expected
    shortfall and, for GARCH, the 1 % value at risk of each period of ten days.
    """
    from arch import arch_model

    options: dict[str, Any] = {"mean": "zero", "rescale": False}
    options |= {"o": 1, "power": 1.0, "dist": "skewt"} if model == "TARCH" else {}
    found: dict[str, Any] = {"score": 0, "breaches": 0, "shortfall": 0, "ten": []}
    rng = np.random.default_rng(seed)
    for k, year in enumerate(years):
        past, later = y.loc[: str(year - 1)].iloc[-window:], y.loc[str(year) : str(year + 3)]
        both = (pd.concat([past, later]) - past.mean()).to_numpy()
        if estimates is None:
            theta = np.asarray(arch_model(both[: len(past)], **options).fit(disp="off").params)
        else:
            theta = np.array(list(estimates[k].values()))
        whole = arch_model(both, **options).fix(theta)
        e, sd = both[len(past) :], np.asarray(whole.conditional_volatility)[len(past) :]
        law: Any = whole.model.distribution
        shape = theta[4:]
        found["score"] += law.loglikelihood(shape, e, sd**2)
        found["breaches"] += (e < sd * law.ppf(0.01, shape)).sum()
        beyond = -law.partial_moment(1, law.ppf(0.025, shape), shape) / 0.025
        found["shortfall"] += (sd * beyond - past.mean()).sum()
        if model == "GARCH":
            variance, total = sd[: len(sd) - 9 : 10, None] ** 2, 10 * past.mean()
            for _ in range(10):
                step = np.sqrt(variance) * rng.normal(size=(len(variance), 1000))
                total += step
                variance = theta[0] + theta[1] * step**2 + theta[2] * variance
            found["ten"] += list(-np.sort(total)[:, 9].astype("float32"))
    return found


def stretches(y: pd.Series, fits: pd.DataFrame, lead_in: int) -> list[dict[str, Any]]:
    """For each refit, its estimates and the demeaned returns that it serves, after a lead-in."""
    starts = [*y.index.get_indexer(fits.index), len(y)]
    return [
        {"y": y.to_numpy()[at - lead_in : stop] - mean, "theta": theta}
        for at, stop, mean, theta in zip(
            starts[:-1], starts[1:], fits["mean"], fits["params"], strict=True
        )
    ]


def normal_p(pit: pd.Series, q: float) -> float:
    """The p-value of Du and Escanciano's test, by their normal approximation."""
    from scipy.special import ndtr

    mean_depth = np.maximum(1 - pit / q, 0).mean()
    return float(2 * ndtr(-abs(mean_depth - q / 2) / np.sqrt(q * (1 / 3 - q / 4) / len(pit))))
