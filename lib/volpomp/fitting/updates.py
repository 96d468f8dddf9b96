"""Check new observations against those that a model was fitted to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from volpomp.doubts import Caution
from volpomp.inference.inputs import Observations
from volpomp.models.interface import Array

# Values that agree this many times in a row are the same returns: three at the join, or ten
# anywhere. Whole numbers agree by chance, so they need thirty.
_AT_THE_JOIN, _ANYWHERE, _WHOLE_NUMBERS = 3, 10, 30
# Percent and fractions differ by a factor of 100. A market's typical return changes by under 15
# from one year to the next, and no single return of a liquid market has reached 60 times it.
_OTHER_UNITS, _IMPOSSIBLE = 15, 60
# Units are judged on a month of new returns at a time, and on the last few, against the last year.
_STRETCH, _LAST_FEW, _YEAR = 20, (3, 5), 250
_FEWEST = 3  # Two returns can both be near zero, or near each other.
# A normal return is below r times its median size with a chance of about 0.54 r. A few small
# returns must be small enough to keep the chance of a false alarm to this.
_SLOPE, _FALSE_ALARM = 0.54, 1e-5
_LONGER_GAP = 1.5  # Times the longest usual step between dates.


def _same_rows(old: Array, new: Array) -> int | None:
    """The position in ``new`` of a run of values that ``old`` already holds."""
    close = 1e-4 * np.nanstd(old)  # A file may have rounded them.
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


def _is_gross(y: Array) -> bool:
    """Whether all are within 3% of 1, which three returns in percent are once in 300,000 times."""
    return bool(np.abs(y - 1).max() < 0.03)


def _about_units(y: Array, fitted: int, start: int, data: Observations) -> Iterator[Caution]:
    """Judge the returns from ``start`` on, with any that earlier updates added just before."""
    old = y[:fitted][~np.isnan(y[:fitted])]
    usual = [np.median(np.abs(part[part != 0])) for part in (old, old[-_YEAR:]) if part.any()]
    stretches = [slice(n, n + _STRETCH) for n in range(start, len(y), _STRETCH)]
    stretches += [slice(max(len(y) - few, fitted), len(y)) for few in _LAST_FEW]
    for rows in stretches if usual else ():
        if not (new := y[rows][np.nan_to_num(y[rows]) != 0]).size:
            continue
        sizes = np.sort(np.abs(new))
        low, typical, high = sizes[len(new) // 4], np.median(sizes), sizes[len(new) * 9 // 10]
        times, enough = np.abs(new).max() / old.std(), len(new) >= _FEWEST
        small = min(1 / _OTHER_UNITS, _FALSE_ALARM ** (1 / len(new)) / _SLOPE)
        large = len(new) > 1 and low > _OTHER_UNITS * max(usual)
        if enough and high < small * min(usual):
            found = f"are about {usual[0] / typical:,.0f} times as small as those"
        elif large or times > _IMPOSSIBLE + abs(old.mean()) / old.std():
            found = f"reach {np.abs(new).max():.4g}, or {times:,.0f} standard deviations of those"
        elif enough and abs(old.mean()) < old.std() and _is_gross(new):
            found = "all lie near 1, as gross returns do, unlike those"
        else:
            continue
        yield Caution(
            "units",
            f"The new values from {data.label(rows.start)} {found} that were fitted. Check that "
            "they are returns and not prices, and in the same units: percent or fractions.",
        )
        return


def _as_numbers(index: pd.Index) -> Array | None:
    """The labels on a scale on which steps can be measured."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype == object or pd.api.types.is_string_dtype(index):
        index = pd.to_datetime(index.astype(str), errors="coerce", utc=True, format="ISO8601")
    if index.dtype.kind == "M":
        return ((index - index[0]) / pd.Timedelta(days=1)).to_numpy(float)
    return index.to_numpy(float) if index.dtype.kind in "iuf" else None


def _about_holes(index: pd.Index, fitted: int, start: int) -> Iterator[Caution]:
    if (times := _as_numbers(index)) is None or fitted < _STRETCH:
        return
    steps = np.diff(times)
    # The third longest, since the old data may have had a closure or two.
    usual = np.sort(steps[: fitted - 1])[-3]
    if index.dtype.kind not in "iuf" and usual >= 1:
        usual = max(usual, 4 * (usual > 1))  # Where weekends are left out, so is Easter.
    if (holes := np.flatnonzero(steps[start - 1 :] > _LONGER_GAP * usual) + start).size:
        ends = (str(label).removesuffix(" 00:00:00") for label in index[[holes[0] - 1, holes[0]]])
        yield Caution(
            "hole",
            "The data jump from {} to {}, further than in the returns that were fitted. The model "
            "takes that for one step, and misses what happened between. Give every return since "
            "the fit's last, or NaN for each with missing='skip'.".format(*ends),
        )


def about_update(data: Observations, column: int, fitted: int, start: int) -> Iterator[Caution]:
    """Doubts about the rows of ``data`` from ``start`` on; the first ``fitted`` were fitted."""
    yield from _about_units(data.values[:, column], fitted, start, data)
    yield from _about_holes(data.index, fitted, start)
