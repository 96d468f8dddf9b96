"""Validation of the arguments that the algorithms share: counts, fixed parameters and seeds."""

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
    """Read the ``fixed`` option: return the starting values, and the names of the fixed ones.

    If ``fixed`` is a mapping, its values replace those in ``start``.
    """
    if not hasattr(fixed, "keys"):
        return start, held_names(fixed)
    values: dict[str, Any] = dict(fixed)  # type: ignore[arg-type]
    return {**start, **values} if hasattr(start, "keys") else start, list(values)


def require_off_bounds(model: Model, start: Mapping[str, float], free: Iterable[str]) -> None:
    """Refuse to start a free parameter on its bound, which is -inf on the transformed scale."""
    for name in free:
        if start[name] == model.supports[name].low:
            raise ValueError(
                f"{name} cannot be estimated from its bound, {start[name]:g}; "
                f"start above it, or hold it there with fixed=[{name!r}]"
            )


def settled(seed: Seed) -> int | np.random.SeedSequence:
    """Validate ``seed``; for None, draw a fresh one so that the result can record it."""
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
    """Refuse to allocate ``size`` bytes for ``what`` if that much memory is not free."""
    if size > _SMALL_ALLOCATION and size > (free := _free_memory()):
        raise ValueError(
            f"{what} would need about {size / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free"
        )
