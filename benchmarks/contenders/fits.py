"""The shortest way, in whichever volpomp is imported, to an exact fit with standard errors."""

from functools import partial

import protocol

CASES = protocol.settings()

import numpy as np  # noqa: E402

import volpomp as vp  # noqa: E402


def fit(name, builder, y, start, seed):
    y = np.array(y)
    if hasattr(vp, "fit"):
        return vp.fit(name, y).loglik
    call = vp.grid_fit if seed else vp.grid_filter  # Round 0 only warms up.
    return call(getattr(vp.models, builder)(), y - y.mean(), start).loglik


protocol.serve({task: partial(fit, *case) for task, case in CASES.items()})
