"""Checks on what every algorithm is given: data, counts and seeds."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from volpomp.core.model import Model
from volpomp.core.observations import Observations, describe, observations

__all__ = ["Observations", "describe", "observations"]

Seed = int | np.random.SeedSequence | None

#: Up to this many bytes (64 MiB), asking the system for its free memory is not worth the time.
_SMALL_ALLOCATION = 2**26


def count(name: str, value: Any) -> int:
    """Return ``value`` as a positive integer; ``2e3`` is accepted."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < 1:
        raise ValueError(f"{name} must be a whole number from 1 up, not {value!r}")
    return int(value)


def held_names(fixed: Iterable[str]) -> list[str]:
    """Read the ``fixed`` option, which may be a single name."""
    return [fixed] if isinstance(fixed, str) else list(fixed)


def held(start: Mapping[str, Any], fixed: Iterable[str]) -> tuple[Any, list[str]]:
    """Return ``start`` with any values that ``fixed`` gives, and the names to hold."""
    if not hasattr(fixed, "keys"):
        return start, held_names(fixed)
    values: dict[str, Any] = dict(fixed)  # type: ignore[arg-type]
    return {**start, **values} if hasattr(start, "keys") else start, list(values)


def require_off_bounds(model: Model, start: Mapping[str, float], free: Iterable[str]) -> None:
    """Refuse to estimate from a bound, which lies at infinity on the scale of a search."""
    for name in free:
        if start[name] == model.supports[name].low:
            raise ValueError(
                f"{name} cannot be estimated from its bound, {start[name]:g}; "
                f"start above it, or hold it there with fixed=[{name!r}]"
            )


def settled(seed: Seed) -> int | np.random.SeedSequence:
    """Return ``seed``, or for None a fresh one that a result can record."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if not isinstance(seed, Integral) or seed < 0:
        raise ValueError(f"seed must be a whole number from 0 up, not {seed!r}")
    return int(seed)


def _free_memory() -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    try:
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))  # A container's limit.
    except (OSError, ValueError):
        return free


def require_memory(size: float, what: str) -> None:
    """Refuse at once work that the system would later kill."""
    if size > _SMALL_ALLOCATION and size > (free := _free_memory()):
        raise ValueError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free"
        )
