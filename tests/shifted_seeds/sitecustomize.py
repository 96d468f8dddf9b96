"""Give every seed another random stream while SHIFT_SEEDS is set.

Python imports a module of this name at its start, so with this folder on PYTHONPATH the commands
and notebooks that a test starts get the same streams as the test.
"""

import functools
import os

import numpy as np

VARIABLE = "SHIFT_SEEDS"
#: Far more steps than any test takes. It is odd, since PCG64 states that are a large power of two
#: apart share their low bits, and unrelated to the step of `jumped`, which the library uses.
_STRIDE = 3**67


def _shifted(make):
    @functools.wraps(make)
    def make_shifted(seed=None):
        made = make(seed)
        shift = int(os.environ.get(VARIABLE, 0))
        if shift and not isinstance(seed, np.random.Generator | np.random.BitGenerator):
            getattr(made, "bit_generator", made).advance(shift * _STRIDE % 2**128)
        return made

    return make_shifted


if not hasattr(np.random.default_rng, "__wrapped__"):
    np.random.default_rng = _shifted(np.random.default_rng)
    np.random.PCG64 = _shifted(np.random.PCG64)
