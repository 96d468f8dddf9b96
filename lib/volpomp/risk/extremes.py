"""Warn of a return so extreme that the forecasts after it are extrapolations of the model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from volpomp.core.arguments import describe
from volpomp.core.model import Array
from volpomp.doubts import Caution
from volpomp.risk.prediction import MEMORY

# Just under the ten standard deviations from which risk is unsound, since a user's measure of the
# standard deviation may differ a little from the model's.
_EXTREME = 9
# In a storm the predicted standard deviation is large. A return that is extreme for the whole
# series then still counts, if it is at least this many of the predicted one.
_SURPRISING = 3
_FEWEST_BEFORE = 20  # Returns from which to measure a standard deviation.


def _usual_size(y: Array, window: int | None) -> Array:
    """The root mean square of the returns before each one, or of the last ``window`` of them."""
    squares = pd.Series(y**2).shift()
    return np.sqrt(
        squares.rolling(window or len(y) + _FEWEST_BEFORE, _FEWEST_BEFORE).mean()
    ).to_numpy()


def extreme_days(y: Array) -> NDArray[np.int_]:
    """The positions of returns over ten times the size of recent ones; no model is needed."""
    with np.errstate(all="ignore"):
        return np.flatnonzero(np.abs(y) > (_EXTREME + 1) * _usual_size(y, MEMORY))


def about_extremes(y: Array, index: pd.Index, predicted: Array, name: str) -> Iterator[Caution]:
    """Yield a caution if any of the last ``len(predicted)`` returns is extreme.

    ``y`` holds returns of mean zero, labelled by ``index``. ``predicted`` holds the standard
    deviations that the model ``name`` predicted for the last of them.
    """
    start = len(y) - len(predicted)
    with np.errstate(all="ignore"):
        surprise = np.abs(y[start:]) / predicted
        size = np.abs(y[start:]) / np.fmin(predicted, _usual_size(y, None)[start:])
    if (days := np.flatnonzero((size >= _EXTREME) & (surprise >= _SURPRISING))).size:
        k = days[0]
        more = f", and {len(days) - 1} more like it" * (len(days) > 1)
        yield Caution(
            "extreme",
            f"These figures rest on a return of {size[k]:,.0f} standard deviations at "
            f"{describe(index, start + k)}{more}. Model {name} was not built for such a day, and "
            "the risk that it gives afterwards can be far too high or far too low. Check that "
            "return, and compare with the model robust-sv.",
        )
