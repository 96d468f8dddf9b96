"""Stochastic volatility observed through each day's low, high and close."""

from dataclasses import replace
from typing import Any

import numpy as np

from volpomp.core.model import Model, Named, Value, untraced
from volpomp.models.basic import GUIDE, basic_sv


def bar_sv() -> Model:
    r"""The basic stochastic volatility model, observed through bars.

    The log-variance ``X`` and the parameters ``mu``, ``phi`` and ``sigma`` are those of
    :func:`basic_sv`. During day :math:`n` the log price is a Brownian motion with variance
    :math:`e^{X_n}`, and its ``low``, ``high`` and ``close`` relative to the open are observed.
    Pass recorded bars through :func:`volpomp.ohlc.continuity_correction` first.

    Examples
    --------
    >>> bars = vp.ohlc.continuity_correction(vp.datasets.stock_bars("IBM", "2012"))
    >>> theta = dict(mu=0, phi=0.95, sigma=0.3)
    >>> print(f"{vp.grid_filter(vp.models.bar_sv(), bars, theta).loglik:.1f}")
    -195.9
    """
    from volpomp import ohlc  # Not needed, and so not loaded, for the other models.

    def volatility(x: Named) -> Value:
        # A search may send particles anywhere; the density needs a positive, finite scale.
        return np.exp(np.clip(x.X, -200, 200) / 2)

    @untraced
    def log_density(y: Value, x: Named, p: Named) -> Value:
        return ohlc.logpdf(y.low, y.high, y.close, volatility(x))

    def draw(x: Named, p: Named, rng: Any) -> Value:
        return tuple(np.moveaxis(ohlc.simulate(volatility(x), seed=rng.generator), -1, 0))

    basic = basic_sv()
    return Model(
        "SV on bars",
        states=basic.states,
        params=basic.params,
        initial=basic.initial,
        step=basic.step,
        log_density=log_density,
        draw=draw,
        observed=["low", "high", "close"],
        guide=replace(GUIDE, name=None, contains=(), demean=False),
    )
