"""Every traced operation on float64 vectors or scalars, with NumPy's meaning.

The exponential and the logarithm, and what follows from them, have no branch and err by a few
units in the last place. Rarer functions call the C library, lane by lane.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from volpomp.compiler import logic
from volpomp.compiler.lanes import F64, I32, I64, Lanes

# Taylor series, lowest power first: of expm1(r) / r for |r| <= log(2) / 2, and of
# 2 (arctanh(s) / s - 1) / s^2 in powers of s^2.
_EXPM1 = tuple(1 / math.factorial(k + 1) for k in range(12))
_ARCTANH = tuple(2 / (2 * k + 3) for k in range(9))
# A shorter polynomial for expm1(r) / r, by interpolation at Chebyshev points.
_SHORT_EXPM1 = (
    *(0.9999999999955059, 0.49999999999955214, 0.16666666786375128, 0.04166666678619889),
    *(0.008333283519890574, 0.001388883911725189, 0.00019907581989957057, 2.4867869860332152e-05),
)
# log 2 in two parts, the first so short that its product with an exponent is exact.
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding 1.5 * 2^52 rounds to an integer held in the low bits.
_ROUNDER, _ROUNDER_BITS, _BIAS = 1.5 * 2**52, 0x4338000000000000, 1023
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


def _external(name: str, x: Lanes) -> Lanes:
    module, signature = x.builder.module, ir.FunctionType(x.value.type, [x.value.type])
    function = module.globals.get(name) or ir.Function(module, signature, name)
    return Lanes(x.builder, x.builder.call(function, [x.value]))


def _intrinsic(name: str) -> Callable[[Lanes], Lanes]:
    return lambda x: _external(f"llvm.{name}.{f'v{x.width}' if x.width > 1 else ''}f64", x)


def _library(name: str, x: Lanes) -> Lanes:
    """Call the C library's function ``name`` on each lane in turn."""
    if x.width == 1:
        return _external(name, x)
    vector = x.value
    for k in range(x.width):
        vector = x.builder.insert_element(vector, _external(name, x.lane(k)).value, I32(k))
    return Lanes(x.builder, vector)


sqrt, absolute, floor = _intrinsic("sqrt"), _intrinsic("fabs"), _intrinsic("floor")


def _polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Evaluate a polynomial by Estrin's scheme, with coefficients from the lowest power up.

    Horner's rule is one chain of dependent operations, whose latency shows on a short array such as
    a grid.
    """
    terms = [x.like(c) for c in coefficients]
    while len(terms) > 1:
        pairs = [high * x + low for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], x * x
    return terms[0]


def _power_of_two(x: Lanes, bias: int) -> tuple[Lanes, Lanes]:
    """Return ``2^(n + bias - 1023)`` and ``n``, the whole number nearest to ``x / log 2``."""
    rounded = x * (1 / math.log(2)) + (_ROUNDER + bias)
    return (rounded.bits_as(I64) << 52).bits_as(F64), rounded - (_ROUNDER + bias)


def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    """Range reduction: for ``x = n log 2 + r``, return ``2^(n - 1)`` and ``expm1(r)``.

    The power is halved because n may be 1024, and 2^1024 overflows.
    """
    half, n = _power_of_two(x, _BIAS - 1)
    r = n * -_LOG_2_LOW + (n * -_LOG_2_HIGH + x)
    return half, r * _polynomial(r, _EXPM1)


def quick_exp(x: Lanes) -> Lanes:
    """:func:`exp` to 11 digits, for ``x`` known to lie in [-709, 709]."""
    power, n = _power_of_two(x, _BIAS)
    r = n * -math.log(2) + x
    return power * r * _polynomial(r, _SHORT_EXPM1) + power


def exp(x: Lanes) -> Lanes:
    """The exponential, which underflows to zero at about -708."""
    half, rest = _reduce(x.at_least(-708.5).at_most(710))
    return half * (rest * 2 + 2)


def expm1(x: Lanes) -> Lanes:
    half, rest = _reduce(x.at_least(-700).at_most(710))
    return 2 * (half * rest + (half - 0.5))


def _logarithm(x: Lanes, excess: Lanes | None) -> Lanes:
    """The log of ``x``; ``excess`` is ``x - 1``, if that is known more precisely."""
    tiny = x < 2.0**-1022
    shifted = (x * 2.0**54).where(tiny, x).bits_as(I64) - _SQRT_HALF_BITS
    f = ((shifted & (2**52 - 1)) + _SQRT_HALF_BITS).bits_as(F64) - 1
    n = (shifted.signed_shift(52) + _ROUNDER_BITS).bits_as(F64) - _ROUNDER
    n = (n - 54).where(tiny, n)
    if excess is not None:
        f = excess.where(n.compare("==", 0), f)
    s = f / (2 + f)
    result = n * math.log(2) + (f - s * (f - s * s * _polynomial(s * s, _ARCTANH)))
    special = x.like(-math.inf).where(x.compare("==", 0), x.where(x > 0, math.nan))
    return result.where((x > 0) & (x < math.inf), special)


def log(x: Lanes) -> Lanes:
    return _logarithm(x, None)


def log1p(x: Lanes) -> Lanes:
    return _logarithm(x + 1, x)


def _odd(x: Lanes, size: Lanes) -> Lanes:
    """Extend an odd function to negative ``x``, given its value ``size`` at ``|x|``."""
    return (-size).where(x < 0, size)


def _tanh(x: Lanes) -> Lanes:
    m = expm1(2 * x.at_most(20))
    return m / (m + 2)


def _cosh(x: Lanes) -> Lanes:
    e = exp(absolute(x))
    return 0.5 * e + 0.5 / e


def _arcsinh(x: Lanes) -> Lanes:
    a = absolute(x)
    near = log1p(a + a * a / (1 + sqrt(1 + a * a)))
    return _odd(x, (log(a) + math.log(2)).where(a > 1e9, near))


def _logaddexp(x: Lanes, y: Lanes) -> Lanes:
    gap = absolute(x - y).where(x.compare("!=", y), 0)  # Equal infinities differ by NaN.
    return x.at_least(y) + log1p(exp(-gap))


def _power(x: Lanes, y: Lanes) -> Lanes:
    size = exp(y * log(absolute(x)))
    signed = size.where(floor(y * 0.5).compare("==", y * 0.5), -size)
    result = signed.where(floor(y).compare("==", y), math.nan).where(x < 0, size)
    return result.where(y.compare("!=", 0) & x.compare("!=", 1), 1)


#: By traced name. The operands of one call must have one width.
OPERATIONS: dict[str, Callable[..., Any]] = {
    **logic.OPERATIONS,
    "power": _power,
    "sqrt": sqrt,
    "absolute": absolute,
    "floor": floor,
    "exp": exp,
    "expm1": expm1,
    "log": log,
    "log1p": log1p,
    "logaddexp": _logaddexp,
    "expit": lambda x: 1 / (1 + exp(-x)),
    "tanh": _tanh,
    "cosh": _cosh,
    "sinh": lambda x: _tanh(x) * _cosh(x),
    "arcsinh": _arcsinh,
    "arctanh": lambda x: 0.5 * (log1p(x) - log1p(-x)),
    "gammaln": functools.partial(_library, "lgamma"),
    **{name: functools.partial(_library, name) for name in ("sin", "cos", "erf")},
    "ndtr": lambda x: 0.5 * _library("erfc", x * -math.sqrt(0.5)),
}
