"""Tell prices from returns and from measures of volatility, and check and convert the values."""

import numpy as np
import pandas as pd

from volpomp.data.beside import TO_PERCENT, Echo, log_returns
from volpomp.data.layout import Column
from volpomp.data.options import ReadOptions
from volpomp.data.problems import ReadError, Remarks, option, quote
from volpomp.data.spacing import usual_days
from volpomp.data.timeline import Timeline
from volpomp.data.vocabulary import CLOSES, is_measure, words

_PRICES = option("kind", "prices")
_MEASURE = "a variance, a volatility, a range or squared returns"
#: Limits on a price's median absolute return, in percent a day. Bitcoin's is 2 a day and 15 a
#: month; a realised volatility's is about 20 at any frequency. Above the first limit a series is
#: taken for a volatility; above the second, only if it also reverts to its mean.
_WILD, _LARGE = 12, 5


def _persistence(values: np.ndarray, lag: int = 1) -> float:
    """Return the autocorrelation of the ranks: at lag 1, near 1 for prices and 0 for returns."""
    if len(values) < 30:
        return np.nan
    ranks = pd.Series(values).rank().to_numpy() - (len(values) + 1) / 2
    return float(ranks[lag:] @ ranks[:-lag] / max(ranks @ ranks, 1))


def _like_a_measure(timeline: Timeline, values: np.ndarray) -> bool:
    """Tell whether values look like a measure of volatility, not like prices.

    The signs are very large changes, large changes that revert to the mean, or the changes of a
    smoothed estimate.
    """
    logs = 100 * np.log(values[values > 0])
    if len(logs) < 12 or values.min() < 0:
        return False
    moves = abs(np.diff(logs))
    size, root = np.median(moves), np.sqrt(max(usual_days(timeline.dates, 30), 1))
    # A variance ratio, in absolute values: five steps of a random walk go sqrt(5) times as far.
    reverts = len(logs) >= 30 and abs(logs[5:] - logs[:-5]).mean() < 0.7 * 5**0.5 * moves.mean()
    wild = size > _WILD * root or (reverts and size > min(_LARGE * root, _WILD))
    return bool(wild or _like_an_estimate(np.diff(logs[-2000:])))


def _like_an_estimate(moves: np.ndarray) -> bool:
    """Tell whether log changes look like those of a rolling-window or GARCH-type volatility."""
    moves = moves[moves != 0]
    if len(moves) < 60:
        return False
    chance = 4.5 / np.sqrt(len(moves))
    # In a rolling window a change is reversed when its day leaves the window, which gives a
    # negative autocorrelation at the window's length.
    rolls = min(_persistence(moves, lag) for lag in range(3, 67)) < -max(0.25, chance)
    # GARCH and exponential weights rise in a few jumps, and decay on most days to where they were.
    decays = -np.sign(moves).mean() > max(0.25, chance) and abs(moves.sum()) < abs(moves).sum() / 8
    return bool(rolls or decays)


def guess_kind(
    timeline: Timeline,
    column: Column,
    values: np.ndarray,
    unit: str,
    options: ReadOptions,
    remarks: Remarks,
) -> str:
    """Return "prices" or "returns", and refuse or warn if the values look like neither.

    The values count for more than the column's name, since files keep returns under a price's name.
    ``unit`` is the sign written in the cells, such as '%'.
    """
    name, middle, priced = quote(column.label), np.median(values), column.role in CLOSES[:4]
    persistence = _persistence(values)
    marked = column.role == "returns" or unit == "%" or options.units
    if marked and (persistence > 0.7 or (len(values) >= 30 and values.min() >= 0)):
        advice = "Turn a cumulative return into an index, and a ratio of prices into a return"
        if persistence > 0.7 and (abs(log_returns(values)) < 70).all() and unit != "%":
            advice = f"If it is a price or an index, use {_PRICES} and no units"
        if _like_a_measure(timeline, values):
            advice = f"It may hold {_MEASURE}; give the returns with their signs"
        raise ReadError(f"column {name} is marked as returns, but looks like a level. {advice}.")
    if marked:
        return "returns"
    moves = values[values != 0]
    scatters = 0.2 <= np.mean(moves < 0) <= 0.8 and abs(middle) <= np.median(abs(values - middle))
    # Oil and electricity have had negative prices, which are larger or steadier than returns.
    price = persistence > (0.4 if priced else 0.7) or (
        priced and len(values) < 30 and values.std() > 5
    )
    if scatters and not price and not is_measure(column.name):
        remarks.notes.append(f"Column {name} scatters around zero, so it was read as returns.")
        return "returns"
    if persistence < 0.3 and abs(middle - 1) < 0.05 and not priced:
        raise ReadError(
            f"column {name} does not wander as prices do, and may hold ratios of prices. Turn "
            "those into returns, or name the column 'Price' if it is a pegged price."
        )
    if is_measure(column.name) or _like_a_measure(timeline, values):
        doubt = f"does not wander as prices do, and may hold {_MEASURE}"
        if is_measure(column.name):
            doubt = "is named like a measure of volatility, not like a price"
        if values.min() <= 0 and not priced:
            raise ReadError(
                f"column {name} {doubt}. Give prices or returns, and name their --kind."
            )
        remarks.warnings.append(
            f"Column {name} {doubt}. Give prices or returns, or confirm it with {_PRICES}."
        )
    elif persistence < 0.3:
        remarks.warnings.append(
            f"Column {name} does not wander as prices do. Check that it is the right one."
        )
    return "prices"


def check_prices(
    timeline: Timeline, column: Column, prices: np.ndarray, options: ReadOptions, remarks: Remarks
) -> None:
    """Refuse prices that are not positive, and warn if they are named like logarithms."""
    if options.units:
        raise ReadError("--units applies to returns only, not to prices.")
    if (bad := prices <= 0).any():
        advice = f"Empty each such cell{timeline.avoiding(bad)}."
        if _persistence(prices) < 0.3 and column.role not in CLOSES[:4]:
            advice = f"If the values are returns, as they seem, use {option('kind', 'returns')}."
        raise ReadError(
            f"{timeline.place(int(bad.argmax()))} has the price {prices[bad][0]:g} in column "
            f"{quote(column.label)}, but prices must be positive to have log returns. {advice}"
        )
    if {"log", "ln"} & set(words(column.name)):
        remarks.warnings.append(
            f"Column {quote(column.label)} was read as prices, but is named like their logarithms."
        )


def from_returns(
    timeline: Timeline,
    values: np.ndarray,
    unit: str,
    kind: str,
    shown: tuple[Column, Echo] | None,
    options: ReadOptions,
    remarks: Remarks,
) -> tuple[np.ndarray, str]:
    """Convert a column of returns to percent log returns; also return the result's units.

    The column's units come from the user's option, from percent signs in the cells (``unit``), or
    from a cross-check against the file's prices (``shown``). Failing these, log returns are left
    unscaled.
    """
    evident = "percent" if unit == "%" else shown[1].units if shown else None
    units = options.units or evident
    if evident and units != evident:
        proof = "percent signs" if unit == "%" else "prices beside them"
        raise ReadError(
            f"the values have {proof}, by which their units are {evident}, not {units}."
        )
    if shown:
        way = "log" if shown[1].kind == "returns" else "simple"
        (remarks.notes if kind == shown[1].kind else remarks.warnings).append(
            f"By {quote(shown[0].label)}, these are {way} returns, and their units are {units}."
        )
    elif options.kind is None:
        remarks.notes.append(
            "The returns were taken as log returns; for simple ones, "
            "give --kind simple-returns and --units."
        )
    if not shown and _persistence(values) > 0.5:
        remarks.warnings.append("The values were read as returns, but wander as prices do.")
    if kind == "simple-returns" and units is None:
        raise ReadError(
            "simple returns cannot be converted without their units. "
            f"Give them with {option('units', '|'.join(TO_PERCENT))}."
        )
    result = log_returns(values, kind, units or "percent")
    if np.isnan(result).any():
        place = timeline.place(int(np.isnan(result).argmax()))
        raise ReadError(f"{place} has a loss of 100 % or more, which has no log return.")
    # Quiet percent returns and wild fractions overlap, so the scale is never guessed.
    if not units and not 0.2 <= (deviation := values.std()) <= 25:
        likely = "fraction" if deviation < 1 else "basis-points"
        remarks.warnings.append(
            f"The returns have standard deviation {deviation:.3g}, and were left as they are. "
            f"If they are not percentages, {option('units', likely)} converts log returns; "
            "for simple returns, add --kind simple-returns."
        )
        return result, "as in the file"
    if not units:
        remarks.notes.append("The returns were taken to be in percent; see --units.")
    return result, "percent"
