"""Check new observations against those that a model was fitted to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from volpomp.core.arguments import Observations
from volpomp.core.model import Array
from volpomp.doubts import Caution

#: New values repeat old ones if this many in a row agree: three where old and new join, or ten
#: anywhere. Whole numbers often agree by chance, so they need thirty.
_AT_THE_JOIN, _ANYWHERE, _WHOLE_NUMBERS = 3, 10, 30
#: Values agree if they are within this many standard deviations, as a file may have rounded them.
_ROUNDING = 1e-4
#: Percent and fractions differ by a factor of 100. A market's typical return changes by under 15
#: from one year to the next, and no single return of a liquid market has reached 60 times it.
_OTHER_UNITS, _IMPOSSIBLE = 15, 60
#: Units are judged on a month of new returns at a time, and on the last few. They are compared with
#: all the fitted returns, and with the last year of those.
_STRETCH, _LAST_FEW, _YEAR = 20, (3, 5), 250
#: The fewest returns to judge as too small or too alike. Two can be either by chance.
_FEWEST = 3
#: A normal return is below r times its median size with a chance of about 0.54 r. A few small
#: returns must be small enough to keep the chance of a false alarm to the second number.
_SLOPE, _FALSE_ALARM = 0.54, 1e-5
#: A month of prices spans under a third of their level, and gross returns lie within 3% of 1.
_MOST_RANGE, _GROSS = 0.3, 0.03
#: A step between dates is a hole if it is this many times the longest usual step.
_LONGER_GAP = 1.5
#: The longest usual step is the third longest, since the old data may have had a closure or two.
_USUAL_RANK = 3
#: Steps of over 2 days show that weekends are left out. Then Easter's step of 4 days is usual too.
_WEEKEND, _EASTER = 2, 4


def _same_rows(old: Array, new: Array) -> int | None:
    """The position in ``new`` of a run of values that ``old`` already holds."""
    close = _ROUNDING * np.nanstd(old)
    whole = not np.nansum(old % 1)

    def starts(series: Array, run: Array) -> Any:
        if len(run) > len(series) or len(np.unique(run[~np.isnan(run)])) < _AT_THE_JOIN:
            return []
        agree = np.isclose(sliding_window_view(series, len(run)), run, 0, close, equal_nan=True)
        return np.flatnonzero(agree.all(axis=1))

    size = _WHOLE_NUMBERS if whole else _ANYWHERE
    if len(new) >= size and len(starts(old, new[:size])):
        return 0
    if len(found := starts(new, old[-size:])):
        return int(found[0])
    overlaps = () if whole else range(_AT_THE_JOIN, min(size, len(new) + 1))
    return 0 if any(len(starts(old[-k:], new[:k])) for k in overlaps) else None


def require_new(old: Observations, new: Observations, column: int, labelled: bool) -> None:
    """Refuse observations that the fit already holds, whatever their labels are now."""
    before, after = old.values[:, column], new.values[:, column]
    row = _same_rows(before, after)
    if row is None and labelled and old.index.is_unique:  # The same value under the same number.
        held = pd.Series(before, old.index).reindex(new.index[:1]).to_numpy()
        row = 0 if held[0] == after[0] and held[0] % 1 else None
    if row is not None:
        raise ValueError(
            f"the fit already holds the values from {new.label(row)} of the new data; give only "
            "the later observations"
        )


def require_later(before: pd.DatetimeIndex, after: pd.DatetimeIndex, relabelled: bool) -> None:
    """Refuse dates that the fit already holds. Unless ``relabelled``, the index shows the order."""
    last, first = before[-1], after[0]
    daily = before.normalize().is_unique and len(before) >= _STRETCH
    if daily and first.date() == last.date():
        raise ValueError(f"the fit already holds {last:%Y-%m-%d}; give only the later observations")
    if relabelled and first < last:
        raise ValueError(
            f"the dates go backwards: the fit already holds those up to {last:%Y-%m-%d}, and the "
            f"new ones start on {first:%Y-%m-%d}; give only the later observations"
        )


def _are_levels(y: Array) -> bool:
    """Whether the values look like prices or gross returns: too close together for returns."""
    # The range of k returns is under r times their mean with a chance of roughly k (r / 4)^(k - 1).
    # Solve for the r at which false alarms are rare.
    share = min(4 * (3 * _FALSE_ALARM / len(y)) ** (1 / (len(y) - 1)), _MOST_RANGE)
    return bool(np.ptp(y) < share * y.mean() or np.abs(y - 1).max() < _GROSS)


def _about_units(y: Array, fitted: int, start: int, data: Observations) -> Iterator[Caution]:
    """Warn if the returns from ``start`` on seem to be prices, or in other units.

    They are compared, a stretch at a time, with the first ``fitted`` returns. The last few values
    are also checked together, even if earlier updates added some of them.
    """
    old = y[:fitted][~np.isnan(y[:fitted])]
    usual = [np.median(np.abs(part[part != 0])) for part in (old, old[-_YEAR:]) if part.any()]
    stretches = [slice(n, n + _STRETCH) for n in range(start, len(y), _STRETCH)]
    stretches += [slice(max(len(y) - few, fitted), len(y)) for few in _LAST_FEW]
    for rows in stretches if usual else ():
        if not (new := y[rows][np.nan_to_num(y[rows]) != 0]).size:
            continue
        sizes = np.sort(np.abs(new))
        # The lower quartile, the median and the 90% point, so that no single return decides.
        low, typical, high = sizes[len(new) // 4], np.median(sizes), sizes[len(new) * 9 // 10]
        times, enough = np.abs(new).max() / old.std(), len(new) >= _FEWEST
        small = min(1 / _OTHER_UNITS, _FALSE_ALARM ** (1 / len(new)) / _SLOPE)
        large = len(new) > 1 and low > _OTHER_UNITS * max(usual)
        if enough and high < small * min(usual):
            found = f"are about {usual[0] / typical:,.0f} times as small as those"
        elif large or times > _IMPOSSIBLE + abs(old.mean()) / old.std():
            found = f"reach {np.abs(new).max():.4g}, or {times:,.0f} standard deviations of those"
        elif enough and abs(old.mean()) < old.std() and _are_levels(new):
            found = f"all lie near {new.mean():.4g}, unlike those"
        else:
            continue
        yield Caution(
            "units",
            f"The new values from {data.label(rows.start)} {found} that were fitted. Check that "
            "they are returns and not prices, and in the same units: percent or fractions.",
        )
        return


def _about_holes(index: pd.Index, fitted: int, start: int) -> Iterator[Caution]:
    """Warn of a gap in the labels from ``start`` on, longer than those in the first ``fitted``."""
    dated = isinstance(index, pd.DatetimeIndex)
    if not (dated or index.dtype.kind in "iuf") or fitted < _STRETCH:
        return
    steps = np.diff(((index - index[0]) / pd.Timedelta(days=1) if dated else index).to_numpy(float))

    usual = np.sort(steps[: fitted - 1])[-_USUAL_RANK]
    if dated and usual > _WEEKEND:
        usual = max(usual, _EASTER)
    if (holes := np.flatnonzero(steps[start - 1 :] > _LONGER_GAP * usual) + start).size:
        ends = (str(label).removesuffix(" 00:00:00") for label in index[[holes[0] - 1, holes[0]]])
        yield Caution(
            "hole",
            "The data jump from {} to {}, further than in the returns that were fitted. The model "
            "takes that for one step, and misses what happened between. Give every return since "
            "the fit's last, or NaN for each with missing='skip'.".format(*ends),
        )


def about_update(
    data: Observations, dates: pd.DatetimeIndex | None, column: int, fitted: int, start: int
) -> Iterator[Caution]:
    """Check the units and dates of the rows from ``start`` on, against the first ``fitted``."""
    yield from _about_units(data.values[:, column], fitted, start, data)
    yield from _about_holes(data.index if dates is None else dates, fitted, start)
