"""Showing how far the running notebooks have got."""

import shutil
import sys
import time
from collections.abc import Mapping

#: Seconds between progress lines where they cannot overwrite each other, as in a log.
_LOG_INTERVAL = 15
#: Seconds before the first such line, so that a quick run prints none.
_FIRST_LOG = 5
#: Seconds between looks at the running notebooks: prompt to the eye, and nearly free.
POLL_SECONDS = 0.1


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _overwrite(line: str) -> None:
    """Pad with spaces, since the Windows console prints an escape code as it stands."""
    width = shutil.get_terminal_size().columns - 1
    print(f"\r{line[:width]:<{width}}\r", end="", file=sys.stderr, flush=True)


class Display:
    """Progress on standard error: ``say`` prints a lasting line, and ``show`` a status line."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._logged = time.monotonic() - _LOG_INTERVAL + _FIRST_LOG

    def say(self, line: str) -> None:
        self.clear()
        print(line, file=sys.stderr, flush=True)

    def show(self, states: Mapping[str, str]) -> None:
        line = "  " + " | ".join(f"{name}: {state}" for name, state in states.items())
        if self._terminal:
            _overwrite(line)
        elif states and time.monotonic() - self._logged > _LOG_INTERVAL:
            self._logged = time.monotonic()
            self.say(line)

    def clear(self) -> None:
        if self._terminal:
            _overwrite("")
