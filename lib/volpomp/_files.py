"""Writing a file so that a failure leaves the old one whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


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
        partial.replace(real)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), str(target)) from None
    finally:
        with suppress(OSError):
            partial.unlink()
