"""What a model's functions receive and return."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
#: A state, parameter or observation inside a model's function: a number, an array or a symbol.
Value = Any
#: Gives a fresh standard normal draw at each call; its methods give other draws.
Normal = Any


class Named(SimpleNamespace):
    """States or parameters, by attribute."""

    def __getattr__(self, name: str) -> Value:
        raise AttributeError(f"{name!r} is not available here; there are: {', '.join(vars(self))}")


def several(result: Any, names: Sequence[str]) -> Sequence[Value]:
    """Return what a function gave as one value for each of ``names``."""
    values = result if isinstance(result, tuple | list) else (result,)
    if len(values) != len(names):
        raise TypeError(f"expected {len(names)} values ({', '.join(names)}), got {len(values)}")
    return values
