"""The bars of two files, made ready to be matched by date."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from volpomp.data.bars import load_bars
from volpomp.data.options import ReadOptions
from volpomp.data.reading import Source


def load_pair(
    files: Sequence[str | Path], options: ReadOptions
) -> tuple[list[pd.DataFrame], list[Source]]:
    """Return each file's bars in percent, and what was read."""
    frames, sources = zip(*(load_bars(file, options) for file in files), strict=True)
    for frame, source in zip(frames, sources, strict=True):
        if not isinstance(frame.index, pd.DatetimeIndex):
            raise ValueError(f"{source.file!r} has no dates, so its bars cannot be paired")
    first, second = (source.frequency for source in sources)
    if first != second:
        raise ValueError(f"the files' bars differ in length: {first}, against {second}")
    days = [frame.index.normalize() for frame in frames]
    if all(index.is_unique for index in days):  # Vendors stamp the same day with different hours.
        frames = tuple(frame.set_axis(index) for frame, index in zip(frames, days, strict=True))
    return [100 * frame for frame in frames], list(sources)
