"""The shortest way, in whichever volpomp is imported, to an exact fit with standard errors."""

from functools import partial

import protocol

CASES = protocol.settings()

import numpy as np  # noqa: E402

import volpomp as vp  # noqa: E402


def fit(name, builder, y, start, seed):
    y = np.array(y if seed else y[:300])  # Round 0 only warms up.
    if hasattr(vp, "fit"):
        return vp.fit(name, y).loglik
    return vp.grid_fit(getattr(vp.models, builder)(), y - y.mean(), start).loglik


protocol.serve({task: partial(fit, *case) for task, case in CASES.items()})
