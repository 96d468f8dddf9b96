import itertools

import numpy as np
import pytest

from volpomp.compiler import arrays, doubles
from volpomp.compiler.lanes import F64, Memory, loop
from volpomp.compiler.native import Kernel
from volpomp.compiler.trace import OPERATIONS

EDGES = [
    0,
    1,
    -1,
    2,
    -3,
    0.5,
    -0.5,
    1e-12,
    -1e-12,
    1e-310,
    700,
    -700,
    1e300,
    np.inf,
    -np.inf,
    np.nan,
]


def compiled(function, columns, width):
    size = len(columns[0])

    def write(table, out, count):
        with loop(count, width) as i:
            operands = [Memory(table, F64).load(i + k * size, width) for k in range(len(columns))]
            Memory(out, F64).store(i, function(*operands))

    out = np.empty(size)
    Kernel(write)(np.array(columns, float), out, size)
    return out


@pytest.mark.parametrize("name", sorted(OPERATIONS))
def test_every_traced_operation_agrees_with_numpy(name):
    reference, rng = arrays.operation(name), np.random.default_rng(0)
    count = getattr(reference, "nin", 3)
    sample = rng.normal(size=(count, 800)) * 10 ** rng.uniform(-3, 2, (count, 800))
    columns = np.hstack([sample, np.array([*itertools.product(EDGES, repeat=count)]).T])
    if name == "power":  # The C library defines powers of minus infinity; no model needs them.
        columns[0, np.isneginf(columns[0])] = -2
        columns[1, np.isinf(columns[1])] = 2
    if name == "gammaln":  # SciPy overflows on a subnormal number, and signs the infinities.
        columns[np.isneginf(columns) | (columns == 1e-310)] = 2
    with np.errstate(all="ignore"):
        expected = reference(*columns) * 1.0
    for width in (8, 1) if name in ("log1p", "power", "gammaln") else (8,):
        found = compiled(doubles.OPERATIONS[name], columns, width)
        atol = 1e-14 if name in ("gammaln", "logaddexp") else 1e-300
        np.testing.assert_allclose(found, expected, rtol=3e-13, atol=atol)


def test_the_quick_exponential_has_eleven_digits():
    x = np.linspace(-700, 700, 8000)
    np.testing.assert_allclose(compiled(doubles.quick_exp, [x], 8), np.exp(x), rtol=1e-11)
