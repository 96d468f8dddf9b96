"""Progress and time remaining, for a terminal or for the build that started this notebook."""

import json
import os
import sys
import time


class Progress:
    """Counts finished replicates; ``done`` of ``total`` came from the cache."""

    def __init__(self, label: str, done: int, total: int) -> None:
        self._label, self._cached, self._done, self._total = label, done, done, total
        self._started = time.monotonic()

    def tick(self) -> None:
        self._done += 1
        each = (time.monotonic() - self._started) / (self._done - self._cached)
        left = each * (self._total - self._done)
        if path := os.environ.get("VOLPOMP_PROGRESS"):
            line = {"label": self._label, "done": self._done, "total": self._total}
            with open(path, "a", encoding="utf-8") as file:
                file.write(json.dumps(line | {"seconds_left": left}) + "\n")
        elif sys.stderr.isatty():
            text = f"{self._label}: {self._done} of {self._total}, about {left:.0f} s left"
            # Padded, since the Windows console does not know the code that clears a line.
            shown = (text if left else "").ljust(len(text) + 4)
            print(f"\r{shown}", end="" if left else "\r", file=sys.stderr, flush=True)
