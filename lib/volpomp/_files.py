"""Writing a file so that a failure leaves the old one whole."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def _replace(new: Path, old: Path) -> None:
    """Windows refuses for as long as another program, or a virus scanner, has either file open."""
    for pause in (0.01, 0.1, 1):
        try:
            return os.replace(new, old)
        except PermissionError:
            time.sleep(pause)
    os.replace(new, old)


@contextmanager
def replacing(target: Path) -> Iterator[BinaryIO]:
    """Yield a new file, which takes the place of ``target`` once all of it is on disk."""
    if target.exists() and not target.is_file():
        raise ValueError(f"{target} is a folder or a device; name a file to write")
    real = target.resolve()
    partial = real.with_name(f".volpomp-{os.urandom(8).hex()}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, real)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), str(target)) from None
    finally:
        with suppress(OSError):
            partial.unlink()
