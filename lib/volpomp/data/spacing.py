"""How far apart the observations are, and where that changes."""

import numpy as np
import pandas as pd

from volpomp.data.problems import counted, show_date

#: The least and the greatest median step, in days, of each named frequency.
_CALENDAR = {
    "daily": (0.9, 4),
    "weekly": (6, 8),
    "monthly": (27, 33),
    "quarterly": (88, 94),
    "yearly": (360, 370),
}
#: A gap is longer than this many days and this many usual steps. Within a day, a pause is also
#: longer than the last number of days, which leaves out a lunch break.
_LONGEST_HOLIDAY, _GAP_STEPS, _SHORTEST_PAUSE = 14, 3.5, 0.25
#: The frequency changes if the median of this many steps varies by more than this factor. A holiday
#: does not move such a median, whereas daily to weekly multiplies it by seven.
_WINDOW, _FREQUENCY_RATIO = 21, 4


def _steps(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.diff(dates.to_numpy()) / np.timedelta64(1, "D")


def usual_days(dates: pd.Index | None, otherwise: float) -> float:
    """Return the median step in days, or ``otherwise`` if there are no dates to show it."""
    dated = isinstance(dates, pd.DatetimeIndex) and len(dates) > 1
    return float(np.median(_steps(dates))) if dated else otherwise


def frequency(dates: pd.DatetimeIndex | None) -> str:
    """Name the usual step between dates: 'daily', 'intraday, every 5 minutes' and so on."""
    if dates is None or len(dates) < 2:
        return "unknown"
    days = float(np.median(_steps(dates)))
    for name, (least, most) in _CALENDAR.items():
        if least <= days <= most:
            return name
    if days > 1:
        return f"every {days:.0f} days"
    seconds = round(days * 86400, 3)
    size, unit = next(
        ((size, unit) for size, unit in ((3600, "hour"), (60, "minute")) if seconds % size == 0),
        (1, "second"),
    )
    count = seconds / size
    return f"intraday, every {unit}" if count == 1 else f"intraday, every {count:g} {unit}s"


def uneven_spacing(dates: pd.DatetimeIndex | None) -> list[str]:
    """Describe breaks in the spacing, since the models take every step to be alike."""
    if dates is None or len(dates) < 3:
        return []
    steps = _steps(dates)
    usual = np.median(steps)
    doubts = []
    # Exchanges close for up to 12 days over holidays.
    if (gaps := steps > max(_LONGEST_HOLIDAY, _GAP_STEPS * usual)).any():
        at = int(steps.argmax())
        doubts.append(
            f"The dates have {counted(int(gaps.sum()), 'long gap')}, the longest from "
            f"{show_date(dates[at])} to {show_date(dates[at + 1])}. Each is treated as one step."
        )
    if (
        usual < _CALENDAR["daily"][0]
        and (pauses := steps > max(_GAP_STEPS * usual, _SHORTEST_PAUSE)).any()
    ):
        doubts.append(
            f"Trading pauses {counted(int(pauses.sum()), 'time')}, overnight or over a weekend. "
            "Each pause is treated as one step, and the models know no time-of-day pattern."
        )
    local = pd.Series(steps).rolling(_WINDOW).median().dropna().to_numpy()
    if local.size and local.max() > _FREQUENCY_RATIO * local.min():
        at = int(np.argmax(np.abs(np.log(local / local[0])) > np.log(2))) + _WINDOW // 2
        doubts.append(
            f"The frequency changes near {show_date(dates[at])}. "
            "Keep to one frequency with --start or --end."
        )
    return doubts
