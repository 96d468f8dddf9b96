"""Random formulas from every supported operation: compiled, against the same Python on arrays."""

import numpy as np
import pytest
from own import own
from scipy import special

from volpomp.inference.data import observations
from volpomp.inference.swarm import Swarm
from volpomp.models.values import Named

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
    if depth == 0:
        return LEAVES[rng.integers(len(LEAVES))]
    choices = (UNARY, BINARY)[arity := int(rng.integers(2))]
    operation = choices[rng.integers(len(choices))]
    parts = [formula(rng, depth - 1) for _ in range(arity + 1)]
    return lambda *given: operation(*(part(*given) for part in parts))


@pytest.mark.parametrize(("seed", "precise"), [(seed, seed % 3 == 2) for seed in range(12)])
def test_compiled_formulas_agree_with_numpy(seed, precise):
    rng, size = np.random.default_rng(seed), 256
    formulas = [formula(rng, 1 + k % 3) for k in range(16)]
    model = own(
        states=["H", *(f"s{k}" for k in range(len(formulas)))],
        params={"a": "real", "b": "unit"},
        initial=lambda p, rng: [0] * (1 + len(formulas)),
        step=lambda x, y, p, rng: [x.H, *(f(y, x, p) for f in formulas)],
        log_density=lambda y, x, p: 0,
    )
    h, logit, y = (rng.normal(0, 1.5, size).astype(np.float32).astype(float) for _ in range(3))
    a = np.float64(rng.normal())
    swarm = Swarm(model, observations(model, [0.0, 0.0]), {"a": a}, size, rng, ("b",))
    swarm.start({"b": logit}, precise=precise)
    swarm.rows(0)[0], swarm.buffers.previous[0] = h, y
    swarm.advance(1)

    def numpy(nudge):
        p = Named(a=a * nudge[0], b=special.expit(logit) * nudge[1])
        with np.errstate(all="ignore"):
            return np.array([f(y * nudge[2], Named(H=h * nudge[3]), p) + 0 * h for f in formulas])

    right, found = numpy(np.ones(4)), swarm.states[1:]
    with np.errstate(all="ignore"):
        # float32 may err as much as inputs that are a few of its roundings off would make it.
        spread = np.max([abs(numpy(1 + 4e-6 * rng.normal(size=4)) - right) for _ in range(8)], 0)
        close = abs(found - right) <= spread + 1e-5 * (1 + abs(right))
    agree = close | (found == right) | (np.isnan(found) & np.isnan(right)) | (abs(right) > 1e37)
    # The rest are values that overflow on the way, or that rounding puts across a step.
    assert np.flatnonzero(agree.mean(axis=1) <= 0.98).tolist() == []
