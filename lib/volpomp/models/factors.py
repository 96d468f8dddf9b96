"""Leverage models with a stationary start, a choice of errors, and one or two factors."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from volpomp.core.guide import Guide, Hint, Nested
from volpomp.core.model import Model, Named, Normal, Value
from volpomp.models.basic import AS_SPREAD, basic_sv
from volpomp.models.guide import LEVEL, LEVERAGE_PRIOR, PERSISTENCE, SPREAD, SPREAD_PRIOR
from volpomp.models.laws import Law, law_named

_MEAN_RISE = 1 / math.sqrt(2 * math.pi)  # The mean of max(z, 0) for a standard normal z.

# The constants of the robust response; docs/robust.md says how they were chosen.
_MOST_LEVERAGE = 1.5  # The most by which one day's leverage moves the log-variance.
_HUGE_ERROR = 5.0  # A day is huge from about this many of its own standard deviations,
_HUGE_RETURN = 7.0  # or from about this many of the usual one, exp(mu_h / 2).
_SIGN_SLOPE = 10.0  # Smooths the sign of the leverage, so that the likelihood has no kink at 0.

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


def _odds_of_huge(ratio: Value) -> Value:
    """The eighth power: nearly 0 below 1, and smooth. The cap keeps it within single precision."""
    return np.minimum(ratio**2, 1e8) ** 4


def robust_response(
    y: Value, z: Value, mu_h: Value, shock_sd: Value
) -> tuple[Callable[[Value], Value], Value]:
    """How the log-variance answers a return ``y`` with error ``z``, whatever their size.

    ``shock_sd`` is the sum of the standard deviations of the factors' daily shocks. Returns the
    error on which a factor's leverage acts, as a function of that leverage, and the amount that
    is added to the log-variance.
    """
    huge_error = _odds_of_huge(z / _HUGE_ERROR)
    huge_return = _odds_of_huge(y * np.exp(-mu_h / 2) / _HUGE_RETURN)
    huge = 1 - 1 / (1 + huge_error + huge_return)
    bound = _MOST_LEVERAGE / shock_sd
    bounded = bound * np.tanh(z / bound)

    def damped(rho: Value) -> Value:
        # On a huge day, leverage may raise the variance but not lower it.
        lowers = 1 / (1 + np.exp(_SIGN_SLOPE * rho * np.sign(y)))
        return bounded * (1 - huge * lowers)

    return damped, np.log1p(huge_error) / 8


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


def _is_robust(response: str) -> bool:
    if not isinstance(response, str) or response not in ("linear", "robust"):
        raise ValueError(f"response must be 'linear' or 'robust', not {response!r}")
    return response == "robust"


def _guide(
    params: Any, log_variance: Any, nested: Nested | None, name: str | None, robust: bool = False
) -> Guide:
    hints, contains = {param: _HINTS[param] for param in params}, (nested,) if nested else ()
    return Guide(hints, log_variance=log_variance, name=name, contains=contains, robust=robust)


def one_factor(errors: str = "skew-t", response: str = "linear") -> Model:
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
    response : {"linear", "robust"}
        Linear leverage makes the variance explode after a huge fall, and vanish after a huge rise.
        The robust response has the same parameters, and is nearly linear on ordinary days. But its
        leverage moves :math:`H_n` by at most 1.5, and does not lower it after a huge day of either
        sign; and it adds :math:`\log(1 + (\epsilon_{n-1} / 5)^8) / 8` to :math:`H_n`.

    References
    ----------
    Hansen, B. E. (1994). Autoregressive conditional density estimation. *International Economic
    Review* 35, 705-730.

    Examples
    --------
    >>> list(vp.models.one_factor("t").params)
    ['mu_h', 'phi', 'sigma_eta', 'rho', 'nu']
    >>> vp.models.one_factor(response="robust").guide.name
    'robust-sv'
    """
    law, robust = law_named(errors), _is_robust(response)

    def initial(p: Named, normal: Normal) -> Value:
        return p.mu_h + p.sigma_eta * normal()

    def step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        z = y * np.exp(-x.H / 2)
        return p.mu_h + next_factor(x.H - p.mu_h, p.phi, p.sigma_eta, p.rho, z, normal())

    def robust_step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        shock_sd = p.sigma_eta * np.sqrt(1 - p.phi**2)
        damped, added = robust_response(y, y * np.exp(-x.H / 2), p.mu_h, shock_sd)
        moved = next_factor(x.H - p.mu_h, p.phi, p.sigma_eta, p.rho, damped(p.rho), normal())
        return p.mu_h + moved + added

    params = {
        "mu_h": "real",
        "phi": "unit",
        "sigma_eta": "positive",
        "rho": "correlation",
        **law.params,
    }
    plain = {"rho": 0.0} | {name: _NORMAL_SHAPE[name] for name in law.params}
    # No parameter turns the added term off, so the robust model does not contain basic SV.
    basic = None if robust else Nested(basic_sv, plain, source=AS_SPREAD)
    name = "robust-sv" if robust else "heavy-tails"
    return Model(
        f"{'robust ' * robust}one factor, {errors}",
        states=["H"],
        params=params,
        initial=initial,
        step=robust_step if robust else step,
        **measurement(law, lambda x, p: x.H),
        guide=_guide(params, _single, basic, name if errors == "skew-t" else None, robust),
    )


def two_factor(errors: str = "skew-t", response: str = "linear") -> Model:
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
    response : {"linear", "robust"}
        As for :func:`one_factor`. The factors share the added term in proportion to the variances
        of their daily shocks, so the fast one takes most of it.

    References
    ----------
    Chernov, M., Gallant, A. R., Ghysels, E. and Tauchen, G. (2003). Alternative models for stock
    price dynamics. *Journal of Econometrics* 116, 225-257.

    Examples
    --------
    >>> vp.models.two_factor("normal")
    <Model two factors, normal: states S, F; mu_h, phi_s, sigma_s, rho_s, phi_f, sigma_f, rho_f>
    """
    law, robust = law_named(errors), _is_robust(response)

    def initial(p: Named, normal: Normal) -> Value:
        return p.sigma_s * normal(), p.sigma_f * normal()

    def step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        z = y * np.exp(-slow_plus_fast(x, p) / 2)
        slow = next_factor(x.S, p.phi_s, p.sigma_s, p.rho_s, z, normal())
        fast = next_factor(x.F, p.phi_f, p.sigma_f, p.rho_f, z, normal())
        return slow, fast

    def robust_step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        z = y * np.exp(-slow_plus_fast(x, p) / 2)
        slow_sd, fast_sd = p.sigma_s * np.sqrt(1 - p.phi_s**2), p.sigma_f * np.sqrt(1 - p.phi_f**2)
        damped, added = robust_response(y, z, p.mu_h, slow_sd + fast_sd)
        slow = next_factor(x.S, p.phi_s, p.sigma_s, p.rho_s, damped(p.rho_s), normal())
        fast = next_factor(x.F, p.phi_f, p.sigma_f, p.rho_f, damped(p.rho_f), normal())
        share = fast_sd**2 / (slow_sd**2 + fast_sd**2)
        return slow + (1 - share) * added, fast + share * added

    params = {
        "mu_h": "real",
        **{"phi_s": "unit", "sigma_s": "positive", "rho_s": "correlation"},
        **{"phi_f": "unit", "sigma_f": "positive", "rho_f": "correlation"},
        **law.params,
    }
    simpler = partial(one_factor, errors, response)
    one = Nested(simpler, {"sigma_f": 1e-12}, source=_AS_SLOW, edge="sigma_f")
    name = "robust-two-factor" if robust else "two-factor"
    return Model(
        f"{'robust ' * robust}two factors, {errors}",
        states=["S", "F"],
        params=params,
        initial=initial,
        step=robust_step if robust else step,
        **measurement(law, slow_plus_fast),
        guide=_guide(params, slow_plus_fast, one, name if errors == "skew-t" else None, robust),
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
