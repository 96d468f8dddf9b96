"""Leverage models with a stationary start, a choice of errors, and one or two factors."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from volpomp.models.basic import AS_SPREAD, basic_sv
from volpomp.models.guide import (
    LEVEL,
    LEVERAGE_PRIOR,
    PERSISTENCE,
    SPREAD,
    SPREAD_PRIOR,
    Guide,
    Hint,
    Nested,
)
from volpomp.models.interface import Model, Named, Normal, Value
from volpomp.models.laws import Law, law_named

_MEAN_RISE = 1 / math.sqrt(2 * math.pi)  # The mean of max(z, 0) for a standard normal z.

_HINTS = {
    "mu_h": LEVEL,
    "phi": PERSISTENCE,
    "sigma_eta": SPREAD,
    "rho": Hint("leverage", (-0.8, 0.2), prior=LEVERAGE_PRIOR),
    "phi_s": Hint("persistence of one factor", (0.98, 0.997), prior=("uniform", 0.95, 0.05)),
    "sigma_s": Hint("its standard deviation", (0.4, 1.0), prior=SPREAD_PRIOR),
    "rho_s": Hint("its leverage", (-0.6, 0.3), prior=LEVERAGE_PRIOR),
    "phi_f": Hint("persistence of the other factor", (0.5, 0.92), prior=("uniform", 0, 0.95)),
    "sigma_f": Hint("its standard deviation", (0.3, 0.7), prior=SPREAD_PRIOR),
    "rho_f": Hint("its leverage", (-0.8, 0.3), prior=LEVERAGE_PRIOR),
    "down": Hint("its response to a fall", (0.0, 0.3), prior=("norm", 0, 0.25)),
    "up": Hint("its response to a rise", (-0.3, 0.1), prior=("norm", 0, 0.25)),
    "nu": Hint(
        "degrees of freedom of the errors", (5.0, 20.0), stride=2, prior=("truncexpon", 19.8, 2, 10)
    ),
    "lam": Hint("skew of the errors", (-0.1, 0.1), prior=("beta", 4, 4, -1, 2)),
}
_NORMAL_SHAPE = {"nu": 199.0, "lam": 0.0}
_AS_SLOW = {"phi_s": "phi", "sigma_s": "sigma_eta", "rho_s": "rho"}


def next_factor(value: Value, phi: Value, sigma: Value, rho: Value, z: Value, v: Value) -> Value:
    """One autoregressive step, whose shock has correlation ``rho`` with yesterday's error ``z``."""
    return phi * value + sigma * np.sqrt(1 - phi**2) * (rho * z + np.sqrt(1 - rho**2) * v)


def measurement(law: Law, log_variance: Callable[[Named, Named], Value]) -> dict[str, Any]:
    """The measurement functions of ``Y = exp(H / 2) * error``, for errors that follow ``law``."""

    def log_density(y: Value, x: Named, p: Named) -> Value:
        H = log_variance(x, p)
        return law.log_density(y * np.exp(-H / 2), p) - H / 2

    def draw(x: Named, p: Named, rng: Any) -> Value:
        return np.exp(log_variance(x, p) / 2) * law.draw(p, rng)

    def cdf(y: Value, x: Named, p: Named) -> Value:
        return law.cdf(y * np.exp(-log_variance(x, p) / 2), p)

    return {"log_density": log_density, "draw": draw, "cdf": cdf}


def slow_plus_fast(x: Named, p: Named) -> Value:
    return p.mu_h + x.S + x.F


def _single(x: Named, p: Named) -> Value:
    return x.H


def _guide(params: Any, log_variance: Any, nested: Nested, name: str | None = None) -> Guide:
    hints = {param: _HINTS[param] for param in params}
    return Guide(hints, log_variance=log_variance, name=name, contains=(nested,))


def one_factor(errors: str = "skew-t") -> Model:
    r"""Fixed leverage with heavy-tailed or skewed errors, and a stationary start.

    With errors :math:`\epsilon_n` of mean 0 and variance 1, and standard normal :math:`\xi_n`,

    .. math::

        Y_n &= e^{H_n/2} \epsilon_n, \\
        H_n &= \mu_h + \phi (H_{n-1} - \mu_h) \\
            &\quad + \sigma_\eta \sqrt{1 - \phi^2}\, \eta_n, \\
        \eta_n &= R \epsilon_{n-1} + \sqrt{1 - R^2}\, \xi_n.

    :math:`H_0` is normal with the stationary mean ``mu_h`` and standard deviation ``sigma_eta``.
    The other parameters are ``phi``, the leverage ``rho`` (:math:`R`) and those of the errors.

    Parameters
    ----------
    errors : {"normal", "t", "skew-normal", "skew-t"}
        A t has ``nu`` degrees of freedom, between 2 and 200. A skewed law is that of Hansen (1994),
        or its limit for large ``nu``; its left tail is the longer when ``lam`` is negative.

    References
    ----------
    Hansen, B. E. (1994). Autoregressive conditional density estimation. *International Economic
    Review* 35, 705-730.

    Examples
    --------
    >>> list(vp.models.one_factor("t").params)
    ['mu_h', 'phi', 'sigma_eta', 'rho', 'nu']
    """
    law = law_named(errors)

    def initial(p: Named, normal: Normal) -> Value:
        return p.mu_h + p.sigma_eta * normal()

    def step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        z = y * np.exp(-x.H / 2)
        return p.mu_h + next_factor(x.H - p.mu_h, p.phi, p.sigma_eta, p.rho, z, normal())

    params = {
        "mu_h": "real",
        "phi": "unit",
        "sigma_eta": "positive",
        "rho": "correlation",
        **law.params,
    }
    plain = {"rho": 0.0} | {name: _NORMAL_SHAPE[name] for name in law.params}
    basic = Nested(basic_sv, plain, source=AS_SPREAD)
    return Model(
        f"one factor, {errors}",
        states=["H"],
        params=params,
        initial=initial,
        step=step,
        **measurement(law, lambda x, p: x.H),
        guide=_guide(params, _single, basic, "heavy-tails" if errors == "skew-t" else None),
    )


def two_factor(errors: str = "skew-t") -> Model:
    r"""As :func:`one_factor`, with the log-variance the sum of a slow and a fast factor.

    With independent standard normal :math:`\xi_{s,n}` and :math:`\xi_{f,n}`,

    .. math::

        Y_n &= e^{(\mu_h + S_n + F_n)/2} \epsilon_n, \\
        S_n &= \phi_s S_{n-1} + \sigma_s \sqrt{1 - \phi_s^2}\, \eta_{s,n}, \\
        \eta_{s,n} &= R_s \epsilon_{n-1} + \sqrt{1 - R_s^2}\, \xi_{s,n}, \\
        F_n &= \phi_f F_{n-1} + \sigma_f \sqrt{1 - \phi_f^2}\, \eta_{f,n}, \\
        \eta_{f,n} &= R_f \epsilon_{n-1} + \sqrt{1 - R_f^2}\, \xi_{f,n}.

    The factors start as independent normals with their stationary standard deviations, ``sigma_s``
    and ``sigma_f``. Swapping them changes nothing, so start a search with ``phi_s > phi_f``.
    The leverages :math:`R_s` and :math:`R_f` are ``rho_s`` and ``rho_f``.

    Parameters
    ----------
    errors : {"normal", "t", "skew-normal", "skew-t"}
        As for :func:`one_factor`.

    References
    ----------
    Chernov, M., Gallant, A. R., Ghysels, E. and Tauchen, G. (2003). Alternative models for stock
    price dynamics. *Journal of Econometrics* 116, 225-257.

    Examples
    --------
    >>> vp.models.two_factor("normal")
    <Model two factors, normal: states S, F; mu_h, phi_s, sigma_s, rho_s, phi_f, sigma_f, rho_f>
    """
    law = law_named(errors)

    def initial(p: Named, normal: Normal) -> Value:
        return p.sigma_s * normal(), p.sigma_f * normal()

    def step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        z = y * np.exp(-slow_plus_fast(x, p) / 2)
        slow = next_factor(x.S, p.phi_s, p.sigma_s, p.rho_s, z, normal())
        fast = next_factor(x.F, p.phi_f, p.sigma_f, p.rho_f, z, normal())
        return slow, fast

    params = {
        "mu_h": "real",
        **{"phi_s": "unit", "sigma_s": "positive", "rho_s": "correlation"},
        **{"phi_f": "unit", "sigma_f": "positive", "rho_f": "correlation"},
        **law.params,
    }
    one = Nested(partial(one_factor, errors), {"sigma_f": 1e-12}, source=_AS_SLOW, edge="sigma_f")
    return Model(
        f"two factors, {errors}",
        states=["S", "F"],
        params=params,
        initial=initial,
        step=step,
        **measurement(law, slow_plus_fast),
        guide=_guide(params, slow_plus_fast, one, "two-factor" if errors == "skew-t" else None),
    )


def news_impact(errors: str = "skew-t") -> Model:
    r"""As :func:`two_factor`, with a fast factor that only reacts to yesterday's return.

    With :math:`\epsilon^+ = \max(\epsilon, 0)`, :math:`\epsilon^- = \max(-\epsilon, 0)` and
    :math:`F_0 = 0`,

    .. math::

        F_n &= \phi_f F_{n-1} \\
            &\quad + \text{down} \cdot (\epsilon_{n-1}^- - 1/\sqrt{2\pi}) \\
            &\quad + \text{up} \cdot (\epsilon_{n-1}^+ - 1/\sqrt{2\pi}).

    The parameters ``down`` and ``up`` are the effects of a fall and of a rise of one standard
    deviation. The constant keeps the factor's mean close to 0.

    Parameters
    ----------
    errors : {"normal", "t", "skew-normal", "skew-t"}
        As for :func:`one_factor`.

    References
    ----------
    Engle, R. F. and Ng, V. K. (1993). Measuring and testing the impact of news on volatility.
    *Journal of Finance* 48, 1749-1778.

    Examples
    --------
    >>> list(vp.models.news_impact("normal").params)
    ['mu_h', 'phi_s', 'sigma_s', 'rho_s', 'phi_f', 'down', 'up']
    """
    law = law_named(errors)

    def initial(p: Named, normal: Normal) -> Value:
        return p.sigma_s * normal(), 0.0

    def step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        z = y * np.exp(-slow_plus_fast(x, p) / 2)
        slow = next_factor(x.S, p.phi_s, p.sigma_s, p.rho_s, z, normal())
        fall, rise = np.maximum(-z, 0) - _MEAN_RISE, np.maximum(z, 0) - _MEAN_RISE
        return slow, p.phi_f * x.F + p.down * fall + p.up * rise

    params = {
        "mu_h": "real",
        **{"phi_s": "unit", "sigma_s": "positive", "rho_s": "correlation"},
        **{"phi_f": "unit", "down": "real", "up": "real"},
        **law.params,
    }
    one = Nested(partial(one_factor, errors), {"down": 0.0, "up": 0.0}, source=_AS_SLOW)
    return Model(
        f"news impact, {errors}",
        states=["S", "F"],
        params=params,
        initial=initial,
        step=step,
        **measurement(law, slow_plus_fast),
        guide=_guide(params, slow_plus_fast, one, "news-impact" if errors == "skew-t" else None),
    )
