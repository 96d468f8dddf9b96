"""Open-high-low-close bars from a file of prices."""

from typing import Any

import numpy as np
import pandas as pd

from volpomp.data.choice import unnamed_bar
from volpomp.data.columns import labels, numbers
from volpomp.data.layout import Column
from volpomp.data.options import ReadOptions
from volpomp.data.problems import ReadError, Remarks, counted, option
from volpomp.data.reading import (
    FilePath,
    Source,
    describe,
    errors_named_by_file,
    open_asset,
    raise_warnings,
)
from volpomp.data.timeline import Timeline, arrange, observed
from volpomp.data.vocabulary import CLOSES

_FIELDS = ("open", "high", "low", "close")
#: The relative error allowed between a bar's prices. Vendors adjust each price separately, some in
#: single precision (epsilon 1.2e-7).
_ROUNDING = 3e-7


def read_bars(path: FilePath, **options: Any) -> pd.DataFrame:
    """Read a file of open, high, low and close prices as bars, oldest first.

    Parameters
    ----------
    path : str or path-like
        Any file that :func:`read_returns` reads, if it has the four prices.
    **options
        Those of :func:`read_returns`, except ``column``, ``kind`` and ``units``.

    Returns
    -------
    pandas.DataFrame
        Columns ``low``, ``high`` and ``close``: natural logarithms of each price over the
        open, not in percent. Indexed by date; ``attrs`` record what was chosen and dropped.

    Raises
    ------
    ReadError
        As :func:`read_returns` does, and for an impossible bar, with its line and date.

    Examples
    --------
    >>> bars = vp.read_bars(vp.datasets.price_file("IBM"), start="2012", end="2012")
    >>> print((100 * bars.head(2)).round(2))
                 low  high  close
    date
    2012-01-03 -0.39  1.05  -0.23
    2012-01-04 -0.34  0.41  -0.02
    """
    bars, source = load_bars(path, ReadOptions(**options))
    raise_warnings(source)
    return bars


def load_bars(path: FilePath, options: ReadOptions) -> tuple[pd.DataFrame, Source]:
    """Return the bars and a ``Source`` that says how they were read. Issue no warnings."""
    remarks = Remarks()
    with errors_named_by_file(path, remarks):
        for name in ("column", "kind", "units"):
            if getattr(options, name) is not None:
                raise ReadError(f"--{name} does not apply to bars, which take four prices.")
        table, columns = open_asset(path, options, remarks)
        bar = _named_bar(columns)
        timeline = arrange(table, bar["close"] if bar else None, options, remarks)
        if bar is None:
            bar = unnamed_bar(timeline.table, columns, options.decimal)
            remarks.notes.append("There is no header; the columns were told apart by their values.")
        if bar is None:
            raise ReadError(
                "bars need columns named Open, High, Low and Close, "
                f"but the file has {labels(table.columns)}."
            )
        fields = [numbers(timeline.table, bar[name], options.decimal)[0] for name in _FIELDS]
        timeline, prices = observed(timeline, np.column_stack(fields), options, remarks)
        _check(timeline, prices)
    _, high, low, close = np.log(prices / prices[:, :1]).T
    low, high = np.minimum(low, np.minimum(close, 0)), np.maximum(high, np.maximum(close, 0))
    bars = pd.DataFrame({"low": low, "high": high, "close": close}, timeline.index())
    column = ", ".join(bar[name].label for name in _FIELDS)
    what = dict(column=column, kind="bars", units="log", rows=len(table.rows))
    return bars, describe(bars, path, timeline, remarks, **what)


def _named_bar(columns: list[Column]) -> dict[str, Column] | None:
    """Find the open, high, low and close columns by name; None if one is lacking.

    Four unadjusted prices are preferred, then four adjusted ones. Either set will do, since an
    adjustment cancels in the ratios to the open. The last resort is an adjusted close with the
    plain open, high and low.
    """
    plain = {"open": ("open",), "high": ("high",), "low": ("low",)}
    choices = (
        plain | {"close": CLOSES[1:]},
        {name: (f"adjusted {name}",) for name in _FIELDS},
        plain | {"close": CLOSES[:1]},
    )
    for roles in choices:
        found = {
            name: next(filter(None, ([c for c in columns if c.role == r] for r in wanted)), [])
            for name, wanted in roles.items()
        }
        if all(found.values()):
            if len(several := max(found.values(), key=len)) > 1:
                named = len({column.label for column in several}) == len(several)
                advice = (
                    f"Choose one with {option('ticker', 'NAME')}" if named else "Remove all but one"
                )
                raise ReadError(
                    f"the file holds several sets of bars: {labels(several)}. {advice}."
                )
            return {name: matches[0] for name, matches in found.items()}
    return None


def _check(timeline: Timeline, prices: np.ndarray) -> None:
    """Refuse impossible bars. ``prices`` has shape (rows, 4): open, high, low and close."""
    if len(prices) == 0:
        raise ReadError("no row has all of open, high, low and close.")
    opening, high, low, close = prices.T
    slack = 1 + _ROUNDING
    faults = {
        "a price is not positive": (prices <= 0).any(axis=1),
        "the high is below the low": high * slack < low,
        "the high is below the close": high * slack < close,
        "the high is below the open": high * slack < opening,
        "the low is above the close": low > close * slack,
        "the low is above the open": low > opening * slack,
    }
    impossible = np.logical_or.reduce(list(faults.values()))
    if impossible.any():
        row = int(impossible.argmax())
        fault = next(text for text, rows in faults.items() if rows[row])
        shown = ", ".join(f"{n} {p:.10g}" for n, p in zip(_FIELDS, prices[row], strict=True))
        raise ReadError(
            f"{timeline.place(row)} has an impossible bar: {fault} ({shown}). The file has "
            f"{counted(int(impossible.sum()), 'such bar')}; correct or remove them"
            f"{timeline.avoiding(impossible)}."
        )
    if (high == low).all():
        raise ReadError("no bar has a range: the high always equals the low.")
