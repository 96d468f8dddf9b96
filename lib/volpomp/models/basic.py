"""The basic stochastic volatility model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from volpomp.core.guide import Guide, Hint, Nested
from volpomp.core.model import Model, Named, Normal, Value
from volpomp.models.gaussian import normal_cdf, normal_log_density
from volpomp.models.guide import LEVEL, PERSISTENCE


def _log_variance(x: Named, p: Named) -> Value:
    return x.X


def _spread(params: Mapping[str, float]) -> float:
    return params["sigma"] / math.sqrt(1 - params["phi"] ** 2)


#: How the models with a mean ``mu_h`` and a spread ``sigma_eta`` read this one's parameters.
AS_SPREAD = {"mu_h": "mu", "sigma_eta": _spread}
GUIDE = Guide(
    {
        "mu": LEVEL,
        "phi": PERSISTENCE,
        "sigma": Hint("size of its shocks", (0.1, 0.4), prior=("halfnorm", 0, 0.5)),
    },
    log_variance=_log_variance,
    name="basic-sv",
    contains=(Nested(None, {"sigma": 0.01}),),
)


def basic_sv() -> Model:
    r"""The basic stochastic volatility model, in the notation of Kastner (2016).

    With independent standard normal :math:`\epsilon_n` and :math:`\eta_n`,

    .. math::

        Y_n &= e^{X_n / 2} \epsilon_n, \\
        X_n &= \mu + \phi (X_{n-1} - \mu) + \sigma \eta_n,

    and :math:`X_0` has the stationary distribution. The parameters are ``mu``, ``phi`` and
    ``sigma``; the state ``X`` is the log-variance.

    References
    ----------
    Kastner, G. (2016). Dealing with stochastic volatility in time series using the R package
    stochvol. *Journal of Statistical Software* 69(5), 1-30.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> theta = dict(mu=0, phi=0.97, sigma=0.2)
    >>> print(f"{vp.grid_filter(vp.models.basic_sv(), y, theta).loglik:.1f}")
    -709.6
    """

    def initial(p: Named, normal: Normal) -> Value:
        return p.mu + p.sigma / np.sqrt(1 - p.phi**2) * normal()

    def step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        return p.mu + p.phi * (x.X - p.mu) + p.sigma * normal()

    def log_density(y: Value, x: Named, p: Named) -> Value:
        return normal_log_density(y, x.X)

    def draw(x: Named, p: Named, rng: Any) -> Value:
        return np.exp(x.X / 2) * rng.normal()

    def cdf(y: Value, x: Named, p: Named) -> Value:
        return normal_cdf(y, x.X)

    return Model(
        "basic SV",
        states=["X"],
        params={"mu": "real", "phi": "unit", "sigma": "positive"},
        initial=initial,
        step=step,
        log_density=log_density,
        draw=draw,
        cdf=cdf,
        guide=GUIDE,
    )
