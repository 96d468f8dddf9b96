"""Tell prices from returns and from measures of volatility, and check and convert the values."""

import numpy as np
import pandas as pd

from volpomp.data.cross_checks import TO_PERCENT, MatchingColumn, log_returns
from volpomp.data.layout import Column
from volpomp.data.options import ReadOptions
from volpomp.data.problems import ReadError, Remarks, option, quote
from volpomp.data.spacing import usual_days
from volpomp.data.timeline import Timeline
from volpomp.data.vocabulary import PRICE_ROLES, is_measure, words

_PRICES = option("kind", "prices")
_MEASURE = "a variance, a volatility, a range or squared returns"
#: Limits on a price's median absolute return, in percent a day. Bitcoin's is 2 a day and 15 a
#: month; a realised volatility's is about 20 at any frequency. Above the first limit a series is
#: taken for a volatility; above the second, only if it also reverts to its mean.
_WILD, _LARGE = 12, 5
#: Shorter series are too noisy to judge: by autocorrelation or sign, by the size of their changes,
#: and as a smoothed volatility.
_FEWEST_VALUES, _FEWEST_FOR_SIZE, _FEWEST_FOR_SMOOTHING = 30, 12, 60
#: Limits on the lag-1 rank autocorrelation, which is near 0 for returns and near 1 for prices.
#: Below the first, prices are doubted. Above the second, a column named like a price is one. Above
#: the third, returns get a warning. Above the last, a column is a level whatever its name.
_NOT_PERSISTENT, _PERSISTENT_IF_NAMED, _ODD_FOR_RETURNS, _PERSISTENT = 0.3, 0.4, 0.5, 0.7
#: A series reverts if its five-step changes are below this share of a random walk's.
_REVERSION_RATIO = 0.7
#: A sign of smoothing must be this significant, since many lags are tried, and this large, since a
#: long series of prices has small effects that are significant.
_STANDARD_ERRORS, _SMALLEST_EFFECT = 4.5, 0.25
#: Rolling windows shorter than this (about a quarter) are looked for, in this many last values.
_LONGEST_WINDOW, _RECENT_VALUES = 67, 2000
#: A volatility's absolute changes sum to this many times its net change; a falling price's do not.
_NET_CHANGE = 8
#: Returns have a share of negative values in this range. A short column named like a price is still
#: taken for one if its standard deviation exceeds the last number.
_FEWEST_NEGATIVE, _MOST_NEGATIVE, _WIDEST_RETURNS = 0.2, 0.8, 5
#: Ratios of successive prices have a median this near 1. An index seldom moves by more than this
#: percent log return, a doubling, whereas a cumulative return does so near zero.
_RATIO_MARGIN, _LARGEST_MOVE = 0.05, 70
#: The plausible standard deviations of percent returns; outside them the units get a warning.
_LOWEST_SD, _HIGHEST_SD = 0.2, 25


def _autocorrelation(values: np.ndarray, lag: int = 1) -> float:
    """Return the autocorrelation of the ranks: at lag 1, near 1 for prices and 0 for returns."""
    if len(values) < _FEWEST_VALUES:
        return np.nan
    ranks = pd.Series(values).rank().to_numpy() - (len(values) + 1) / 2
    return float(ranks[lag:] @ ranks[:-lag] / max(ranks @ ranks, 1))


def _like_volatility(timeline: Timeline, values: np.ndarray) -> bool:
    """Tell whether values look like a measure of volatility, not like prices.

    The signs are very large changes, large changes that revert to the mean, or the changes of a
    smoothed estimate.
    """
    logs = 100 * np.log(values[values > 0])
    if len(logs) < _FEWEST_FOR_SIZE or values.min() < 0:
        return False
    moves = abs(np.diff(logs))
    size, root = np.median(moves), np.sqrt(max(usual_days(timeline.dates, 30), 1))
    # A variance ratio, in absolute values: five steps of a random walk go sqrt(5) times as far.
    reverts = (
        len(logs) >= _FEWEST_VALUES
        and abs(logs[5:] - logs[:-5]).mean() < _REVERSION_RATIO * 5**0.5 * moves.mean()
    )
    wild = size > _WILD * root or (reverts and size > min(_LARGE * root, _WILD))
    return bool(wild or _like_smoothed_volatility(np.diff(logs[-_RECENT_VALUES:])))


def _like_smoothed_volatility(moves: np.ndarray) -> bool:
    """Tell whether log changes look like those of a rolling-window or GARCH-type volatility."""
    moves = moves[moves != 0]
    if len(moves) < _FEWEST_FOR_SMOOTHING:
        return False
    limit = max(_SMALLEST_EFFECT, _STANDARD_ERRORS / np.sqrt(len(moves)))
    # In a rolling window a change is reversed when its day leaves the window, which gives a
    # negative autocorrelation at the window's length.
    rolls = min(_autocorrelation(moves, lag) for lag in range(3, _LONGEST_WINDOW)) < -limit
    # GARCH and exponential weights rise in a few jumps, and decay on most days to where they were.
    decays = -np.sign(moves).mean() > limit and abs(moves.sum()) < abs(moves).sum() / _NET_CHANGE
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
    name, middle, priced = quote(column.label), np.median(values), column.role in PRICE_ROLES
    persistence = _autocorrelation(values)
    marked = column.role == "returns" or unit == "%" or options.units
    if marked and (
        persistence > _PERSISTENT or (len(values) >= _FEWEST_VALUES and values.min() >= 0)
    ):
        advice = "Turn a cumulative return into an index, and a ratio of prices into a return"
        if (
            persistence > _PERSISTENT
            and (abs(log_returns(values)) < _LARGEST_MOVE).all()
            and unit != "%"
        ):
            advice = f"If it is a price or an index, use {_PRICES} and no units"
        if _like_volatility(timeline, values):
            advice = f"It may hold {_MEASURE}; give the returns with their signs"
        raise ReadError(f"column {name} is marked as returns, but looks like a level. {advice}.")
    if marked:
        return "returns"
    moves = values[values != 0]
    both_signs = _FEWEST_NEGATIVE <= np.mean(moves < 0) <= _MOST_NEGATIVE
    scatters = both_signs and abs(middle) <= np.median(abs(values - middle))
    # Oil and electricity have had negative prices, which are larger or steadier than returns.
    price = persistence > (_PERSISTENT_IF_NAMED if priced else _PERSISTENT) or (
        priced and len(values) < _FEWEST_VALUES and values.std() > _WIDEST_RETURNS
    )
    if scatters and not price and not is_measure(column.name):
        remarks.notes.append(f"Column {name} scatters around zero, so it was read as returns.")
        return "returns"
    if persistence < _NOT_PERSISTENT and abs(middle - 1) < _RATIO_MARGIN and not priced:
        raise ReadError(
            f"column {name} does not wander as prices do, and may hold ratios of prices. Turn "
            "those into returns, or name the column 'Price' if it is a pegged price."
        )
    if is_measure(column.name) or _like_volatility(timeline, values):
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
    elif persistence < _NOT_PERSISTENT:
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
        if _autocorrelation(prices) < _NOT_PERSISTENT and column.role not in PRICE_ROLES:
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
    shown: tuple[Column, MatchingColumn] | None,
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
    if not shown and _autocorrelation(values) > _ODD_FOR_RETURNS:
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
    if not units and not _LOWEST_SD <= (deviation := values.std()) <= _HIGHEST_SD:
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
