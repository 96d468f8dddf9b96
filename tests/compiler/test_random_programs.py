"""Random formulas from every supported operation: compiled, against the same Python on arrays."""

import numpy as np
import pytest
from own import own
from scipy import special

from volpomp.compiler.values import Named
from volpomp.core.observations import observations
from volpomp.core.particles import Swarm

UNARY = [
    *(np.negative, np.abs, np.sign, np.sqrt, np.exp, np.expm1, np.log, np.log1p, np.square),
    *(np.tanh, np.sinh, np.cosh, np.arcsinh, np.arctanh, np.sin, np.cos, np.floor),
    *(special.expit, special.gammaln, special.ndtr, special.erf),
    *(lambda a: a**3, lambda a: a**-2, lambda a: a**1.5, lambda a: 1 - a**2, lambda a: a / 7),
    lambda a: np.clip(a, -1, 0.5),
    lambda a: np.where(np.isnan(a), 2, a),
]
BINARY = [
    *(np.add, np.subtract, np.multiply, np.divide, np.power, np.maximum, np.minimum, np.logaddexp),
    lambda a, b: a ** np.floor(b),
    lambda a, b: np.where((a < b) & ~(a >= 1) | (b == 0), a, b),
    lambda a, b: 1.0 * ((a > 0) + (b <= 0.5)) + (a != b) * (b > 0),
]
LEAVES = [lambda y, x, p: y, lambda y, x, p: p.a, lambda y, x, p: p.b, *[lambda y, x, p: x.H] * 3]


def formula(rng, depth):
    """A function of the usual arguments, and of one to apply to the result of each operation."""
    if depth == 0:
        leaf = LEAVES[rng.integers(len(LEAVES))]
        return lambda after, *given: after(leaf(*given))
    choices = (UNARY, BINARY)[arity := int(rng.integers(2))]
    operation = choices[rng.integers(len(choices))]
    parts = [formula(rng, depth - 1) for _ in range(arity + 1)]
    return lambda after, *given: after(operation(*(part(after, *given) for part in parts)))


@pytest.mark.parametrize(("seed", "precise"), [(seed, seed % 3 == 2) for seed in range(12)])
def test_compiled_formulas_agree_with_numpy(seed, precise):
    rng, size = np.random.default_rng(seed), 256
    formulas = [formula(rng, 1 + k % 3) for k in range(16)]
    model = own(
        states=["H", *(f"s{k}" for k in range(len(formulas)))],
        params={"a": "real", "b": "unit"},
        initial=lambda p, rng: [0] * (1 + len(formulas)),
        step=lambda x, y, p, rng: [x.H, *(f(lambda value: value, y, x, p) for f in formulas)],
        log_density=lambda y, x, p: 0,
    )
    h, logit, y = (rng.normal(0, 1.5, size).astype(np.float32).astype(float) for _ in range(3))
    a = np.float64(rng.normal())
    swarm = Swarm(model, observations(model, [0.0, 0.0]), {"a": a}, size, rng, ("b",))
    swarm.start({"b": logit}, precise=precise)
    swarm.rows(0)[0], swarm.buffers.previous[0] = h, y
    swarm.advance(1)

    def numpy(after):
        p = Named(a=a, b=special.expit(logit))
        return np.array([f(after, y, Named(H=h), p) + 0 * h for f in formulas])

    def rounded(value):
        """A value a few float32 roundings off, or lost if it is beyond float32's range."""
        value = value * (1 + 4e-6 * rng.normal(size=size) * (value % 1 != 0))
        return np.where(abs(value) > 1e37, value * np.inf, value * (abs(value) > 1e-37))

    with np.errstate(all="ignore"):
        right, found = numpy(lambda value: value), swarm.states[1:]
        # float32 may err as much as such errors in each operation would make it.
        others = np.array([numpy(rounded) for _ in range(8)])
        spread = np.max(abs(others - right), axis=0)
        close = abs(found - right) <= spread + 1e-5 * (1 + abs(right))
    lost = ((np.isnan(others) != np.isnan(right)) | (np.isinf(others) != np.isinf(right))).any(0)
    assert lost.mean() < 0.2  # So few are excused that the comparison means something.
    agree = close | (found == right) | (np.isnan(found) & np.isnan(right)) | lost
    # The rest are values that rounding puts across a step.
    assert np.flatnonzero(agree.mean(axis=1) <= 0.98).tolist() == []
