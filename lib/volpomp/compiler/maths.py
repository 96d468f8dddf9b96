"""Elementary functions on float32 vectors, without a library call.

Polynomials are minimax fits (Lawson's iteration on 4,000 Chebyshev points), lowest power first.
"""

import math
from collections.abc import Sequence

from volpomp.compiler.lanes import F32, F64, I32, Lanes, Variable, while_any

# expm1(r) / r on |r| <= log(2) / 2; relative error of exp 9e-8.
_EXPM1 = (0.999999707, 0.499991495, 0.166676362, 0.0418979293, 0.00829031463)
# log1p(f) / f for 1 + f between sqrt(1/2) and sqrt(2); relative error 2e-7.
_LOG1P = (
    *(1.0, -0.500003234, 0.333347149, -0.249712285),
    *(0.199068832, -0.172432249, 0.161805009, -0.100823773),
)
# sin(pi t) / t and cos(pi t) in powers of t^2 on |t| <= 1/2; absolute errors 6e-7 and 5e-8.
_SIN_PI = (3.14158202, -5.1671428, 2.54189903, -0.554636208)
_COS_PI = (0.999999954, -4.93479286, 4.05841194, -1.33188031, 0.219697058)
# log(erfc(z) exp(z^2) / t) in powers of t - 1/2, for t = 2 / (2 + z) and z from 0 to 10: the
# Chebyshev interpolant, with error 1e-8.
_ERFC = (
    *(-0.67179408, 1.34528653, 0.18937138, -0.375170689, -0.15783692, 0.282400239),
    *(0.109578215, -0.295869205, -0.0100815585, 0.272500428, -0.153006143),
)
# Taylor series of erf(x) / x and sin(x) / x in powers of x^2.
_ERF = [2 / math.sqrt(math.pi) * (-1) ** k / math.factorial(k) / (2 * k + 1) for k in range(7)]
_SIN = [(-1) ** k / math.factorial(2 * k + 1) for k in range(7)]

_LOG_2 = math.log(2)
# Adding 1.5 * 2^23 rounds to an integer held in the low bits; 127 is float32's exponent bias.
_ROUNDER = 1.5 * 2**23 + 127
_SQRT_HALF_BITS = 0x3F3504F3
_SMALLEST_NORMAL = 2.0**-126


def polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """Evaluate a polynomial by Horner's rule, with coefficients from the lowest power up."""
    result = x.like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result = result * x + coefficient
    return result


def sqrt(x: Lanes) -> Lanes:
    return x.intrinsic("sqrt")


def absolute(x: Lanes) -> Lanes:
    return x.intrinsic("fabs")


def _reduce(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return ``2^n`` and ``r`` with ``x = n log 2 + r``; ``n = -127`` gives 0, 128 infinity."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    n = rounded - _ROUNDER
    power = (rounded.bits_as(I32) << 23).bits_as(F32)
    return power, n * -_LOG_2 + x


def exp_in_range(x: Lanes) -> Lanes:
    """:func:`exp` for ``x`` known to lie in [-88, 89]."""
    power, r = _reduce(x)
    return power * polynomial(r, (1.0, *_EXPM1))


def exp(x: Lanes) -> Lanes:
    """Zero below -87.7 and infinite above 88.4."""
    return exp_in_range(x.at_least(-88).at_most(89))


def _expm1_in_range(x: Lanes) -> Lanes:
    power, r = _reduce(x)
    return power * (r * polynomial(r, _EXPM1)) + (power - 1)


def expm1(x: Lanes) -> Lanes:
    return x.like(math.inf).where(x > 88, _expm1_in_range(x.at_least(-88).at_most(88)))


def log_of_normal(x: Lanes, times: float = 1) -> Lanes:
    """``times * log(x)``, for ``x`` known to be a positive normal float: finite, at least 2^-126.

    "Normal" here means not subnormal, and has nothing to do with the normal distribution.
    """
    shifted = x.bits_as(I32) - _SQRT_HALF_BITS
    f = ((shifted & 0x7FFFFF) + _SQRT_HALF_BITS).bits_as(F32) - 1
    exponent = shifted.signed_shift(23).to(F32)
    return exponent * (times * _LOG_2) + f * polynomial(f, [times * c for c in _LOG1P])


def log(x: Lanes) -> Lanes:
    tiny = x < _SMALLEST_NORMAL
    result = log_of_normal((x * 2.0**24).where(tiny, x)) - x.like(24 * _LOG_2).where(tiny, 0)
    result = result.where(x > 0, -math.inf)
    return x.like(math.nan).where(x < 0, result.where(x < math.inf, x))


def log1p(x: Lanes) -> Lanes:
    whole = x + 1  # Never subnormal.
    far = log_of_normal(whole).where(whole > 0, -math.inf).where(whole < math.inf, whole)
    far = x.like(math.nan).where(whole < 0, far)
    return (x * polynomial(x, _LOG1P)).where(absolute(x) < 0.25, far)


def tanh(x: Lanes) -> Lanes:
    m = _expm1_in_range((x + x).at_least(-20).at_most(20))  # float32 tanh(10) is 1.
    return m / (m + 2)


def cosh(x: Lanes) -> Lanes:
    e = exp(absolute(x))
    return 0.5 * e + 0.5 / e


def sinh(x: Lanes) -> Lanes:
    return tanh(x) * cosh(x)


def arcsinh(x: Lanes) -> Lanes:
    a = absolute(x)
    # Past 1e9, sqrt(1 + a^2) is a, and a^2 would soon overflow.
    result = (log(a) + _LOG_2).where(a > 1e9, log1p(a + a * a / (1 + sqrt(1 + a * a))))
    return (-result).where(x < 0, result)


def arctanh(x: Lanes) -> Lanes:
    return 0.5 * (log1p(x) - log1p(-x))


def expit(x: Lanes) -> Lanes:
    return 1 / (1 + exp(-x))


def logaddexp(x: Lanes, y: Lanes) -> Lanes:
    gap = absolute(x - y).where(x.compare("!=", y), 0)  # Equal infinities differ by NaN.
    return x.at_least(y) + log1p(exp(-gap))


def power(x: Lanes, y: Lanes) -> Lanes:
    size = exp(y * log(absolute(x))).where(y.compare("!=", 0) & absolute(x).compare("!=", 1), 1)
    signed = size.where(floor(y * 0.5).compare("==", y * 0.5), -size)
    return signed.where(floor(y).compare("==", y), math.nan).where(x < 0, size)


def floor(x: Lanes) -> Lanes:
    whole = x.at_least(-(2.0**23)).at_most(2.0**23).to(I32).to(F32)
    return (whole - (whole > x).to(F32)).where(absolute(x) < 2.0**23, x)


def _sine_of_turns(x: Lanes, lead: float) -> Lanes:
    """``sin(x + 2 pi lead)``. The range reduction is done in float64, to keep its accuracy."""
    turns = x.to(F64) * (0.5 / math.pi) + lead
    part = turns - ((turns + 1.5 * 2**52) - 1.5 * 2**52)
    part = (0.5 - part).where(part > 0.25, (-0.5 - part).where(part < -0.25, part))
    angle = (part * (2 * math.pi)).to(F32)
    return (angle * polynomial(angle * angle, _SIN)).at_least(-1).at_most(1)


def sin(x: Lanes) -> Lanes:
    return _sine_of_turns(x, 0)


def cos(x: Lanes) -> Lanes:
    return _sine_of_turns(x, 0.25)


def _erfc_of_abs(x: Lanes) -> Lanes:
    """``erfc(|x|)``, from the polynomial ``_ERFC``."""
    z = absolute(x)
    t = 2 / (2 + z)
    return t * exp(polynomial(t - 0.5, _ERFC) - z * z)


def erf(x: Lanes) -> Lanes:
    far = 1 - _erfc_of_abs(x)
    return (x * polynomial(x * x, _ERF)).where(absolute(x) < 0.5, (-far).where(x < 0, far))


def ndtr(x: Lanes) -> Lanes:
    tail = 0.5 * _erfc_of_abs(x * math.sqrt(0.5))
    return tail.where(x < 0, 1 - tail)


def _gammaln_of_abs(x: Lanes) -> Lanes:
    """``gammaln(x)`` for x >= 0 by Stirling's series, through ``gammaln(x + 4)`` if x < 4."""
    small = x < 4
    z = (x + 4).where(small, x)
    rising = (x * (x + 1) * (x + 2) * (x + 3)).where(small, 1)
    series = polynomial(1 / (z * z), (1 / 12, -1 / 360, 1 / 1260)) / z
    value = (z - 0.5) * log_of_normal(z) - z + 0.5 * math.log(2 * math.pi) + series - log(rising)
    return value.where(x < math.inf, x)


def gammaln(x: Lanes) -> Lanes:
    result, negative = Variable(_gammaln_of_abs(absolute(x))), Variable(x < 0)
    with while_any(negative):  # The reflection formula, paid for only where it is needed.
        sine = sin(math.pi * absolute(x - floor(x + 0.5)))
        result.set((math.log(math.pi) - log(-x * sine) - result.get()).where(x < 0, result.get()))
        negative.set(negative.get() & 0)
    return result.get().where(x.compare("!=", -math.inf), x)


def sincos_pi(t: Lanes) -> tuple[Lanes, Lanes]:
    """``sin(pi t)`` and ``cos(pi t)`` for ``|t| <= 1/2``."""
    square = t * t
    return t * polynomial(square, _SIN_PI), polynomial(square, _COS_PI)
