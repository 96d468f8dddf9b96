"""Tell an unadjusted split or a misprinted price from a real move."""

import re

import numpy as np
import pandas as pd

from volpomp.data.cross_checks import (
    CrossChecks,
    MatchingColumn,
    is_coarse,
    log_returns,
    reveals_splits,
)
from volpomp.data.layout import Column
from volpomp.data.problems import listing, quote, show_date
from volpomp.data.spacing import usual_days
from volpomp.data.timeline import Timeline

#: Rough prior probabilities of each ratio among splits. A split lowers the price; a reverse split,
#: or a slipped decimal mark, raises it.
_FALLS = {1.25: 0.02, 4 / 3: 0.02, 1.5: 0.2, 2: 0.5, 2.5: 0.01, 3: 0.1}
_LARGE = dict.fromkeys((4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1000), 0.02)
_RISES = {1.5: 0.002, 2: 0.01, 2.5: 0.002, 3: 0.01} | _LARGE
#: The prior rate of splits. It is several times the real rate among shares, because a missed split
#: does more harm than a false alarm.
_PER_YEAR = 0.3
#: A misprint is a jump of this many local standard deviations, reversed within this many rows.
_MISPRINT_SDS, _MISPRINT_ROWS = 10, 5
_FACTOR = re.compile(r"split|fac(tor|pr)|ajex|复权因子", re.I)
_SHARES = re.compile(r"shr|share|outstanding|csho", re.I)
_CAPITAL = re.compile(r"cap$|capitali|market.?(cap|val)", re.I)
#: Differences between adjusted and plain percent log returns. Above the first, a difference is
#: taken for a split, not a dividend. Below the second, it is too small to be a split.
SPLIT_SIZE, DIVIDEND_SIZE = 15, 4
#: 100 log(11/10), a split that is smaller than SPLIT_SIZE, and the rounding allowed around it.
_ELEVEN_FOR_TEN, _RATIO_TOLERANCE = 9.53, 0.2
#: Smaller percent log returns are never taken for a split by size alone; 5 for 4 is 22.3.
_SMALLEST_JUMP = 20
#: The median of |Z| for a standard normal Z, which converts a median to a standard deviation.
_MEDIAN_ABS_NORMAL = 0.6745
#: The fewest returns that give a scale, and the rows in the short and the long rolling median.
_FEWEST_MOVES, _MISPRINT_WINDOWS = 8, (11, 41)
#: A rebound, or a day's range, accounts for a jump if it is at least this share of it.
_MOST_OF_A_MOVE = 0.75
#: Data with a median step of fewer days than this are treated as daily.
_DAILY = 5
#: Trading at this multiple of its median over so many rows marks a real move, unless the percent
#: log return exceeds the last number.
_SURGE, _VOLUME_ROWS, _LARGEST_CRASH = 4, 20, 100
#: A percent log return this large, undone to within this on the next row, is a misplaced decimal
#: mark (230) and not a real move.
_BLIP, _BLIP_REMAINDER = 200, 30
#: The window, a quarter either side, in which a count of shares may show a split.
_SHARE_COUNT_ROWS = 131
#: Trading on Saturdays makes a split this many times less likely.
_WEEKEND_ODDS = 10
#: The local standard deviation, in percent, has this floor and uses this many rows either side.
#: Neighbours count up to this multiple of it, so that a second jump cannot hide the first.
_LOWEST_SD, _SCALE_ROWS, _NEIGHBOUR_CAP = 0.5, 20, 4
#: About sqrt(pi / 2), the standard deviation of a normal variable over its mean absolute value.
_SD_PER_MEAN_ABS = 1.25
#: The noise around a split's ratio, in local standard deviations, from close to open and from close
#: to close. Ratios below the last number can be told from a bad day only by the open.
_OVERNIGHT_NOISE, _DAY_NOISE, _SMALLEST_RATIO = 0.6, 1.3, 1.4


def misprint_warnings(moves: np.ndarray, timeline: Timeline) -> list[str]:
    """Warn of prices that jump far and straight back; a crash's rebound is partial or slow.

    ``moves`` are percent log returns. Their local standard deviation is estimated from a rolling
    median of their absolute values.
    """
    sizes = pd.Series(abs(moves)).where(moves != 0)  # an unchanged price says nothing of the scale
    if sizes.count() < _FEWEST_MOVES:
        return []
    # Volatility clusters around a real shock, which raises the shorter window's median.
    near, far = (
        sizes.rolling(rows, center=True, min_periods=5).median() for rows in _MISPRINT_WINDOWS
    )
    sds = (_MEDIAN_ABS_NORMAL * sizes / np.fmax(np.fmax(near, far), sizes.median())).to_numpy()
    jumps = np.flatnonzero(sds > _MISPRINT_SDS).tolist()
    places, mended, skip = [], -1, len(timeline.table.rows) - len(moves)
    for n in jumps:
        ahead = slice(n, n + _MISPRINT_ROWS + 1)
        back = abs(moves[ahead].cumsum()) < abs(moves[n]) / 4
        back &= abs(moves[ahead]) > _MOST_OF_A_MOVE * abs(moves[n])
        if n > mended and back.any():
            mended = n + int(back.argmax())
            places.append(f"{timeline.place(n + skip)} by {sds[n]:.0f} standard deviations")
    text = (
        f"The price jumps and comes straight back, as a misprint does: {listing(places, 4)}. "
        "Unless it really moved so, correct or remove the rows."
    )
    return [text] if places else []


def split_warning(y: pd.Series) -> str | None:
    """Return a warning if percent log returns, with nothing else known, seem to hold a split."""
    return _warning(y, _splits_by_size(y, np.full(len(y), np.nan)))


def file_split_warning(
    y: pd.Series, checks: CrossChecks, prices: np.ndarray, matches: list[MatchingColumn]
) -> str | None:
    """Return a warning if the returns ``y`` of these prices seem to hold a split.

    A split is found from a column of adjusted prices or returns (``matches``), from a column of
    split factors or share counts, or else from the size of the jump. A jump found by size alone is
    dismissed if the other columns show that the move was real.
    """
    moves = y.to_numpy()
    real = is_coarse(prices) | (checks.column.role == "adjusted close")
    found: dict[int, float] = {}
    advice = ""
    for match in reversed(matches) if not real.all() else ():
        size, adjusted = abs(match.excess), reveals_splits(match.column, checks.column)
        real |= adjusted & (size < SPLIT_SIZE)
        shown = (size > SPLIT_SIZE) & (abs(moves) > size / 2)
        if adjusted:  # Small differences are dividends, except that of an 11-for-10 split.
            shown = (size > SPLIT_SIZE) | (abs(size - _ELEVEN_FOR_TEN) < _RATIO_TOLERANCE)
        if shown.any():
            found |= {n: -match.excess[n] for n in np.flatnonzero(shown).tolist()}
            advice = f"Column {quote(match.column.label)} allows for it: use {match.column.option}."
    for column in checks.table.columns:
        if column.group == checks.column.group and column != checks.column:
            size, silent = _declared_splits(checks, column, prices, moves)
            real |= silent
            fits = (size > DIVIDEND_SIZE) & (abs(abs(moves) - size) < size / 2)
            rows = np.flatnonzero(fits).tolist()
            found = {n: np.copysign(size[n], moves[n]) for n in rows} | found

    overnight = np.full(len(y), np.nan)
    if abs(moves).max() > _SMALLEST_JUMP and _days(y) < _DAILY:
        # A split happens overnight, and brings no surge in the value traded.
        overnight = 100 * np.log(checks.field("open")[1:] / prices[:-1])
        inside = 100 * np.log(checks.field("high") / checks.field("low"))[1:]
        real |= (abs(overnight) < abs(moves) / 2) | (inside > _MOST_OF_A_MOVE * abs(moves))
        volume = pd.Series(checks.field("volume"))
        usual_volume = volume.shift().rolling(_VOLUME_ROWS, min_periods=3).median()
        rush = (volume / usual_volume).to_numpy()[1:]
        real |= (rush * np.exp(np.minimum(moves, 0) / 100) > _SURGE) & (abs(moves) < _LARGEST_CRASH)
    # No market moves tenfold and straight back, whatever the other columns say.
    blip = (abs(moves) > _BLIP) & (abs(moves + np.append(moves[1:], 0)) < _BLIP_REMAINDER)
    guessed = {
        n: jump for n, jump in _splits_by_size(y, overnight).items() if blip[n] or not real[n]
    }
    return _warning(y, guessed | found, advice)


def _declared_splits(
    checks: CrossChecks, column: Column, prices: np.ndarray, moves: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Read splits from a column of split factors, share counts or market capitalisations.

    Return two arrays with an entry for each return: the split's size as ``|100 log(ratio)|`` (0 or
    NaN if there is none), and whether the column rules a split out.
    """
    size = np.full(len(moves), np.nan)
    if _FACTOR.search(column.name):
        values = checks.values(column) + (column.name.lower() == "facpr")
        for row, cell in enumerate(checks.table.cells(column)):
            if ratio := re.fullmatch(r"([1-9]\d*)\W*(?:[:/]|for)\W*([1-9]\d*)", cell or "1:1"):
                values[row] = int(ratio[1]) / int(ratio[2])
        values[values == 0] = 1
        running = ((values[1:] == values[:-1]) & (values[1:] != 1)).any()
        size = abs(log_returns(values) if running else 100 * np.log(abs(values[1:])))
    elif _SHARES.search(column.name) or _CAPITAL.search(column.name):
        shares = checks.values(column) / (prices if _CAPITAL.search(column.name) else 1)
        change = log_returns(shares)
        if np.mean(abs(change) < 1) > 0.5:  # or else it counts the shares traded
            # A count may be brought up to date months after the split.
            nearby = (
                pd.Series(abs(change)).rolling(_SHARE_COUNT_ROWS, center=True, min_periods=1).max()
            )
            split = (change * moves < 0) & (abs(change) > SPLIT_SIZE)
            return abs(change) * split, nearby.to_numpy() < abs(moves) / 2
    steady = np.mean(size < 1) > 0.5
    return size * steady, steady & (size < 1)


def _days(y: pd.Series) -> float:
    return usual_days(y.index, 1)


def _splits_by_size(y: pd.Series, overnight: np.ndarray) -> dict[int, float]:
    """Find splits from the returns alone, by posterior odds.

    A large return is either a split of a common ratio plus normal noise, or a real move from a
    Student t distribution with 4 degrees of freedom. Both are scaled to the local volatility.
    ``overnight`` holds the returns from close to open, or NaN; where known, they locate the ratio
    more precisely. The result maps the position of each split to its percent log return.
    """
    moves, found = y.to_numpy(), {}
    chance = _PER_YEAR * max(_days(y) / 365, 1 / 252)
    daily = isinstance(y.index, pd.DatetimeIndex) and _days(y) < _DAILY
    if daily and (y.index.day_of_week == 5).any():
        chance /= _WEEKEND_ODDS  # shares do not trade on Saturdays; coins do, and have no splits
    floor = max(_LOWEST_SD, np.minimum(abs(moves), _SMALLEST_JUMP).mean() / 2)
    for n in np.flatnonzero(abs(moves) > _SMALLEST_JUMP).tolist():
        window = moves[max(n - _SCALE_ROWS, 0) : n + _SCALE_ROWS + 1]
        usual = max(floor, np.median(abs(window)) / _MEDIAN_ABS_NORMAL)
        # Volatility clusters around a real shock, so large neighbouring returns widen the scale.
        near = abs(np.append(moves[max(n - 2, 0) : n], moves[n + 1 : n + 6]))
        capped = np.minimum(near, _NEIGHBOUR_CAP * usual)
        scale = max(usual, _SD_PER_MEAN_ABS * capped.sum() / max(len(near), 1))
        opened = np.isfinite(overnight[n])
        jump, spread = (
            (overnight[n], _OVERNIGHT_NOISE * scale) if opened else (moves[n], _DAY_NOISE * scale)
        )
        table = _FALLS | _LARGE if jump < 0 else _RISES
        possible = [item for item in table.items() if opened or item[0] > _SMALLEST_RATIO]
        ratios, shares = np.array(possible).T
        z = (abs(jump) - 100 * np.log(ratios)) / spread
        split = chance * shares * np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * spread)
        # The right side is the density of the scaled Student t with 4 degrees of freedom.
        if split.sum() > 12 * (4 + (moves[n] / scale) ** 2) ** -2.5 / scale:
            found[n] = np.copysign(100 * np.log(ratios[split.argmax()]), jump)
    return found


def _warning(y: pd.Series, jumps: dict[int, float], advice: str = "") -> str | None:
    """Word the warning for ``jumps``, which maps positions to percent log returns."""
    dated = isinstance(y.index, pd.DatetimeIndex)
    places = [
        f"the price {'fell' if jump < 0 else 'rose'} by a factor of about "
        f"{round(np.exp(min(abs(jump) / 100, 50)), 2):g} at "
        + (f"{show_date(y.index[n])} (observation {n + 1})" if dated else f"observation {n + 1}")
        for n, jump in sorted(jumps.items())
    ]
    advice = advice or "Unless the price really moved so far, use adjusted prices or mend the file."
    text = f"A jump looks like an unadjusted split or a misprinted price: {listing(places, 4)}. "
    return text + advice if jumps else None
