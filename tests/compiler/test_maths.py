"""The float32 vector functions against float64, over their whole range."""

import numpy as np
import pytest
from scipy import special

from volpomp.compiler import maths
from volpomp.compiler.lanes import F32, WIDTH, Memory, loop, padded_size
from volpomp.compiler.native import Kernel

EPS = np.finfo(np.float32).eps
# Every 4,001st float32 of either sign, from the smallest normal number to the largest.
POSITIVE = np.arange(0x00800000, 0x7F800000, 4001, dtype=np.uint32).view(np.float32)
ALL = np.concatenate([-POSITIVE[::-1], [0], POSITIVE]).astype(np.float32)


def apply(function, *arguments):
    def write(data, out, count):
        with loop(count, WIDTH) as i:
            rows = [Memory(data, F32).load(count * k + i, WIDTH) for k in range(len(arguments))]
            Memory(out, F32).store(i, function(*rows))

    size = len(arguments[0])
    data = np.zeros((len(arguments), padded_size(size)), np.float32)
    data[:, :size] = arguments
    out = np.empty(data.shape[1], np.float32)
    Kernel(write)(data, out, out.size)
    return out[:size]


@pytest.mark.parametrize(
    ("name", "low", "high", "amplified"),
    [
        ("exp", -87, 88.3, True),
        ("expm1", -np.inf, 88, True),
        ("cosh", -88, 88, True),
        ("sinh", -88, 88, True),
        ("expit", -87, np.inf, True),
        ("log", 1e-38, np.inf, False),
        ("log1p", -0.9999999, np.inf, False),
        ("tanh", -np.inf, np.inf, False),
        ("arctanh", -0.9999999, 0.9999999, False),
        ("arcsinh", -np.inf, np.inf, False),
        ("sqrt", 0, np.inf, False),
    ],
)
def test_relative_error_is_a_few_ulps(name, low, high, amplified):
    x = ALL[(low <= ALL) & (high >= ALL)]
    exact = (getattr(np, name, None) or getattr(special, name))(x.astype(float))
    # An exponential turns half an ulp of its argument into |x| / 2 ulps of its result.
    ulps = 8 + amplified * np.minimum(np.abs(x), 88) / 2
    assert np.all(np.abs(apply(getattr(maths, name), x) - exact) <= ulps * EPS * np.abs(exact))


def test_gammaln():
    x = POSITIVE[POSITIVE < 1e30]
    exact = special.gammaln(x.astype(float))
    # The terms that cancel near the zeros at 1 and 2 are about 10 in size.
    np.testing.assert_allclose(apply(maths.gammaln, x), exact, rtol=8 * EPS, atol=40 * EPS)


@pytest.mark.parametrize(
    ("name", "reach", "rtol", "atol"),
    [
        ("ndtr", 12, 3e-5, 0),
        ("erf", 30, 1e-6, 0),
        ("sin", 1e7, 0, 3e-7),
        ("cos", 1e7, 0, 3e-7),
        ("floor", np.inf, 0, 0),
    ],
)
def test_functions_that_must_hold_far_out(name, reach, rtol, atol):
    x = ALL[abs(ALL) < reach]
    exact = (getattr(np, name, None) or getattr(special, name))(x.astype(float))
    np.testing.assert_allclose(apply(getattr(maths, name), x), exact, rtol=rtol, atol=atol)


def test_the_log_of_a_subnormal_number_is_finite():
    x = np.array([1e-45, 3e-42, 1.1e-38], np.float32)
    np.testing.assert_allclose(apply(maths.log, x), np.log(x.astype(float)), rtol=8 * EPS)


def test_sine_and_cosine():
    t = np.linspace(-0.5, 0.5, 100_001, dtype=np.float32)
    for position, exact in enumerate([np.sin, np.cos]):
        found = apply(lambda x, at=position: maths.sincos_pi(x)[at], t)
        np.testing.assert_allclose(found, exact(np.pi * t.astype(float)), rtol=0, atol=1e-6)


def test_functions_of_two_arguments():
    x, y = np.random.default_rng(0).uniform(-5, 5, (2, 10_000)).astype(np.float32)
    exact = np.logaddexp(x, y, dtype=float)
    np.testing.assert_allclose(apply(maths.logaddexp, x, y), exact, rtol=4 * EPS, atol=4 * EPS)
    exact = np.abs(x).astype(float) ** y
    np.testing.assert_allclose(apply(maths.power, np.abs(x), y), exact, rtol=100 * EPS)
    assert apply(maths.logaddexp, [-np.inf], [-np.inf])[0] == -np.inf
    assert list(apply(maths.power, [0, 0], [0, 2.5])) == [1, 0]


@pytest.mark.parametrize(
    "name", ["exp", "expm1", "log", "log1p", "tanh", "cosh", "sinh", "arcsinh", "arctanh", "sqrt"]
)
def test_special_values_are_those_of_numpy(name):
    x = np.array([np.nan, np.inf, -np.inf, 0, -1, 1e30, -1e30, 200, -200], np.float32)
    with np.errstate(all="ignore"):
        exact = getattr(np, name)(x)
    np.testing.assert_allclose(apply(getattr(maths, name), x), exact, rtol=8 * EPS)


def test_tanh_never_leaves_the_unit_interval():
    assert np.all(apply(lambda x: maths.sqrt(1 - maths.tanh(x) * maths.tanh(x)), ALL) >= 0)
