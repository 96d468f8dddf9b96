"""Laws for a standardised return: each has mean 0 and variance 1, whatever its shape."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from volpomp.core.model import Named, Value
from volpomp.models.gaussian import normal_cdf, normal_log_density


@dataclass(frozen=True)
class Law:
    """The shape parameters of a law, and its functions of a value ``z`` and parameters ``p``."""

    params: Mapping[str, Any]
    log_density: Callable[[Value, Named], Value]
    cdf: Callable[[Value, Named], Value]
    draw: Callable[[Named, Any], Value]


def t_log_density(z: Value, p: Named) -> Value:
    from scipy.special import gammaln  # Slow to import, and only these laws need it.

    peak = gammaln((p.nu + 1) / 2) - gammaln(p.nu / 2) - 0.5 * np.log(np.pi * (p.nu - 2))
    return peak - (p.nu + 1) / 2 * np.log1p(z**2 / (p.nu - 2))


def t_cdf(z: Value, p: Named) -> Value:
    from scipy.special import stdtr

    return stdtr(p.nu, z * np.sqrt(p.nu / (p.nu - 2)))


def t_draw(p: Named, rng: Any) -> Value:
    return np.sqrt((p.nu - 2) / p.nu) * rng.standard_t(p.nu)


def skewed(law: Law, mean_size: Callable[[Named], Value]) -> Law:
    """Stretch the left half of a symmetric law by ``1 - lam`` and the right by ``1 + lam``.

    The result is standardised again, as by Hansen (1994). ``mean_size(p)`` is the symmetric law's
    mean absolute value.
    """

    def moments(p: Named) -> tuple[Value, Value]:
        mean = 2 * p.lam * mean_size(p)
        return mean, np.sqrt(1 + 3 * p.lam**2 - mean**2)

    def log_density(z: Value, p: Named) -> Value:
        mean, sd = moments(p)
        w = mean + sd * z
        return np.log(sd) + law.log_density(w / (1 + np.sign(w) * p.lam), p)

    def cdf(z: Value, p: Named) -> Value:
        mean, sd = moments(p)
        w = mean + sd * z
        stretch = 1 + np.sign(w) * p.lam
        tail = stretch * law.cdf(-np.abs(w) / stretch, p)
        return np.where(w == 0, (1 - p.lam) / 2, np.where(w < 0, tail, 1 - tail))

    def draw(p: Named, rng: Any) -> Value:
        mean, sd = moments(p)
        stretch = np.where(rng.random() < (1 - p.lam) / 2, p.lam - 1, p.lam + 1)
        return (stretch * np.abs(law.draw(p, rng)) - mean) / sd

    return Law({**law.params, "lam": "correlation"}, log_density, cdf, draw)


NORMAL = Law(
    params={},
    log_density=lambda z, p: normal_log_density(z, 0.0),
    cdf=lambda z, p: normal_cdf(z, 0.0),
    draw=lambda p, rng: rng.normal(),
)
#: Student's t with ``nu`` degrees of freedom, scaled to variance 1.
# By 200 degrees of freedom a t is as good as normal, and the log-gamma terms of its density begin
# to cancel in single precision.
STUDENT = Law({"nu": (2, 200)}, t_log_density, t_cdf, t_draw)

_LAWS = {
    "normal": NORMAL,
    "t": STUDENT,
    "skew-normal": skewed(NORMAL, lambda p: math.sqrt(2 / math.pi)),
    "skew-t": skewed(STUDENT, lambda p: 2 * np.exp(t_log_density(0, p)) * (p.nu - 2) / (p.nu - 1)),
}


def law_named(errors: str) -> Law:
    if not isinstance(errors, str) or errors not in _LAWS:
        raise ValueError(f"errors must be one of {', '.join(_LAWS)}, not {errors!r}")
    return _LAWS[errors]
