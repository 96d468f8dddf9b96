"""Stochastic volatility with jumps in the returns."""

from typing import Any

import numpy as np

from volpomp.core.guide import Guide, Hint, Nested
from volpomp.core.model import Model, Named, Value
from volpomp.models.basic import GUIDE, basic_sv
from volpomp.models.gaussian import normal_cdf, normal_log_density


def _with_jump(x: Named, p: Named) -> Value:
    """The log-variance of a return that holds a jump."""
    return np.log(np.exp(x.X) + p.jump_sd**2)


def _log_variance(x: Named, p: Named) -> Value:
    jumps = p.jump_prob * (p.jump_sd**2 + (1 - p.jump_prob) * p.jump_mean**2)
    return np.log(np.exp(x.X) + jumps)


def sv_jumps() -> Model:
    r"""The basic stochastic volatility model, with a normal jump in some returns.

    With the log-variance :math:`X_n` of :func:`basic_sv` and standard normal
    :math:`\epsilon_n`,

    .. math::

        Y_n = e^{X_n / 2} \epsilon_n + \text{jump}_n.

    With probability ``jump_prob`` the jump is normal, with mean ``jump_mean`` and standard
    deviation ``jump_sd``, and otherwise it is 0. It leaves no trace in later days, so it is summed
    out of the density: the only state is ``X``, and the likelihood is exact.

    References
    ----------
    Chib, S., Nardari, F. and Shephard, N. (2002). Markov chain Monte Carlo methods for stochastic
    volatility models. *Journal of Econometrics* 108, 281-316.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> theta = dict(mu=0, phi=0.97, sigma=0.2)
    >>> theta |= dict(jump_prob=0.02, jump_mean=-1, jump_sd=2)
    >>> print(f"{vp.grid_filter(vp.models.sv_jumps(), y, theta).loglik:.1f}")
    -710.9
    """

    def log_density(y: Value, x: Named, p: Named) -> Value:
        calm = np.log1p(-p.jump_prob) + normal_log_density(y, x.X)
        jump = np.log(p.jump_prob) + normal_log_density(y - p.jump_mean, _with_jump(x, p))
        return np.logaddexp(calm, jump)

    def draw(x: Named, p: Named, rng: Any) -> Value:
        jump = (rng.random() < p.jump_prob) * (p.jump_mean + p.jump_sd * rng.normal())
        return np.exp(x.X / 2) * rng.normal() + jump

    def cdf(y: Value, x: Named, p: Named) -> Value:
        calm, jump = normal_cdf(y, x.X), normal_cdf(y - p.jump_mean, _with_jump(x, p))
        return calm + p.jump_prob * (jump - calm)

    hints = {
        **GUIDE.hints,
        "jump_prob": Hint(
            "chance of a jump in one return", (0.002, 0.06), stride=2, prior=("beta", 1, 30, 0, 1)
        ),
        "jump_mean": Hint("mean of a jump", (-2.0, 1.0), power=1, prior=("norm", 0, 2)),
        "jump_sd": Hint("its standard deviation", (1.0, 5.0), power=1, prior=("gamma", 2, 0, 1.5)),
    }
    basic = basic_sv()
    return Model(
        "SV with jumps",
        states=basic.states,
        params={**basic.params, "jump_prob": "unit", "jump_mean": "real", "jump_sd": "positive"},
        initial=basic.initial,
        step=basic.step,
        log_density=log_density,
        draw=draw,
        cdf=cdf,
        guide=Guide(
            hints,
            log_variance=_log_variance,
            name="jumps",
            contains=(Nested(basic_sv, {"jump_prob": 1e-12}, edge="jump_prob"),),
            # Rare large jumps and frequent small ones can each make a peak.
            starts=({"jump_prob": 0.4, "jump_mean": 0.0, "jump_sd": 0.5},),
        ),
    )
