"""Bretó's stochastic volatility model with leverage, time-varying or fixed."""

from functools import partial
from typing import Any

import numpy as np

from volpomp.core.guide import Guide, Hint, Nested
from volpomp.core.model import Model, Named, Normal, Value
from volpomp.models.basic import AS_SPREAD, basic_sv
from volpomp.models.gaussian import normal_cdf, normal_log_density
from volpomp.models.guide import LEVEL, LOG_VARIANCE_PRIOR, PERSISTENCE, SPREAD

_HINTS = {
    "mu_h": LEVEL,
    "phi": PERSISTENCE,
    "sigma_eta": SPREAD,
    "G_0": Hint("leverage starts at tanh(G_0)", (-1.0, 0.2), prior=("norm", 0, 1)),
    "H_0": Hint("first log-variance", log_variance="first", prior=LOG_VARIANCE_PRIOR),
}


def _log_variance(x: Named, p: Named) -> Value:
    return x.H


def next_log_variance(H: Value, R: Value, y: Value, p: Named, noise: Value) -> Value:
    """One step of ``H``, whose shock has correlation ``R`` with yesterday's standardised return."""
    k = p.sigma_eta * np.sqrt(1 - p.phi**2)
    shock = R * y * np.exp(-H / 2) + np.sqrt(1 - R**2) * noise
    return p.mu_h * (1 - p.phi) + p.phi * H + k * shock


def log_density(y: Value, x: Named, p: Named) -> Value:
    return normal_log_density(y, x.H)


def draw(x: Named, p: Named, rng: Any) -> Value:
    return np.exp(x.H / 2) * rng.normal()


def cdf(y: Value, x: Named, p: Named) -> Value:
    return normal_cdf(y, x.H)


def leverage(lag: int = 1) -> Model:
    r"""The model of Bretó (2014), in which leverage follows a random walk.

    With independent normal :math:`\epsilon_n, \xi_n, \nu_n` of mean 0 and standard deviations 1, 1
    and :math:`\sigma_\nu`, and with :math:`b = \sigma_\eta \sqrt{1 - \phi^2}`,

    .. math::

        G_n &= G_{n-1} + \nu_n, \\
        R_n &= \tanh G_n, \\
        \eta_n &= R_n \epsilon_{n-1} + \sqrt{1 - R_n^2}\, \xi_n, \\
        H_n &= \mu_h + \phi (H_{n-1} - \mu_h) + b \eta_n, \\
        Y_n &= e^{H_n/2} \epsilon_n.

    The parameters are ``sigma_nu`` (0 fixes the leverage), ``mu_h``, ``phi``, ``sigma_eta`` and
    the initial values ``G_0`` and ``H_0``.

    Parameters
    ----------
    lag : int
        Which past return enters :math:`H_n`. 1 is the model above; 2 is what the code in
        Ionides' lecture computes on real data.

    References
    ----------
    Bretó, C. (2014). On idiosyncratic stochasticity of financial leverage effects. *Statistics &
    Probability Letters* 91, 20-26.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> theta = dict(sigma_nu=0.01, mu_h=0, phi=0.97, sigma_eta=0.9, G_0=-1, H_0=-1)
    >>> found = vp.pfilter(vp.models.leverage(), y, theta, seed=1, quantiles=[0.5])
    >>> R = np.tanh(found.quantiles["G", 0.5])  # The median leverage, by date.
    >>> print(R.max() < -0.5)
    True
    """

    def initial(p: Named, normal: Normal) -> Value:
        return p.G_0, p.H_0

    def step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        G = x.G + p.sigma_nu * normal()
        return G, next_log_variance(x.H, np.tanh(G), y, p, normal())

    constant = Nested(
        partial(fixed_leverage, lag), {"sigma_nu": 0.0}, edge="sigma_nu", drifting="G_0"
    )
    return Model(
        "leverage" if lag == 1 else f"leverage, lag {lag}",
        states=["G", "H"],
        params={
            "sigma_nu": "nonnegative",
            "mu_h": "real",
            "phi": "unit",
            "sigma_eta": "positive",
            "G_0": "real",
            "H_0": "real",
        },
        initial_params=["G_0", "H_0"],
        initial=initial,
        step=step,
        log_density=log_density,
        draw=draw,
        cdf=cdf,
        lag=lag,
        guide=Guide(
            {
                "sigma_nu": Hint(
                    "how fast leverage drifts", (0.002, 0.03), prior=("halfnorm", 0, 0.02)
                ),
                **_HINTS,
            },
            log_variance=_log_variance,
            name="leverage" if lag == 1 else None,
            contains=(constant,),
        ),
    )


def fixed_leverage(lag: int = 1) -> Model:
    """:func:`leverage` with ``sigma_nu = 0``: the state is ``H``, and leverage is ``tanh(G_0)``.

    Parameters
    ----------
    lag : int
        As for :func:`leverage`.

    References
    ----------
    Harvey, A. C. and Shephard, N. (1996). Estimation of an asymmetric stochastic volatility model
    for asset returns. *Journal of Business & Economic Statistics* 14, 429-434.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> model = vp.models.fixed_leverage()
    >>> for R in (0, -0.8):
    ...     theta = dict(mu_h=0, phi=0.97, sigma_eta=0.9, G_0=np.arctanh(R), H_0=-1)
    ...     print(R, f"{vp.grid_filter(model, y, theta).loglik:.1f}")
    0 -708.4
    -0.8 -694.2
    """

    def initial(p: Named, normal: Normal) -> Value:
        return p.H_0

    def step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        return next_log_variance(x.H, np.tanh(p.G_0), y, p, normal())

    return Model(
        "fixed leverage" if lag == 1 else f"fixed leverage, lag {lag}",
        states=["H"],
        params={
            "mu_h": "real",
            "phi": "unit",
            "sigma_eta": "positive",
            "G_0": "real",
            "H_0": "real",
        },
        initial_params=["H_0"],
        initial=initial,
        step=step,
        log_density=log_density,
        draw=draw,
        cdf=cdf,
        lag=lag,
        guide=Guide(
            _HINTS,
            log_variance=_log_variance,
            name="fixed-leverage" if lag == 1 else None,
            # The best first log-variance does at least as well as a random one.
            contains=(Nested(basic_sv, {"G_0": 0.0}, source=AS_SPREAD),),
        ),
    )
