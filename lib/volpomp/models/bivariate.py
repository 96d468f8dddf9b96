"""Stochastic volatility and correlation of two assets, observed through bars or closes."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from volpomp.compiler import arrays
from volpomp.core.model import Array, Model, Named, Normal, Value, untraced
from volpomp.models.gaussian import LOG_2PI

BAR_COLUMNS = ("low_x", "high_x", "close_x", "low_y", "high_y", "close_y")
_MAX_CORRELATION = 0.95  # As far as the density of bars is tabulated.
_WILD_RANGE = 3.0  # A wild day's median range, in volatilities: twice an ordinary day's.


def correlation(logit_rho: Value) -> Value:
    """Invert ``logit((rho + 1) / 2)``, stopping where the density of bars does."""
    return np.clip(np.tanh(logit_rho / 2), -_MAX_CORRELATION, _MAX_CORRELATION)


def _volatility(log_sigma: Value) -> Value:
    # A filter may send particles anywhere; the densities need a positive, finite scale.
    return np.exp(np.clip(log_sigma, -40, 40))


def _wild_bar(sigma: Value, rng: Any) -> tuple[Value, Value, Value]:
    """The range is beta prime (3, 3), and the open and close lie anywhere within it."""
    width = _WILD_RANGE * sigma * rng.gamma(3.0) / rng.gamma(3.0)
    low = -width * rng.uniform()
    return low, low + width, low + width * rng.uniform()


def _wild_bar_log_density(width: Value, sigma: Value) -> Value:
    scale = _WILD_RANGE * sigma
    return math.log(30) + 3 * np.log(scale / (scale + width) / (scale + width))


def _wild_close_log_density(close: Value, sigma: Value) -> Value:
    scale = _WILD_RANGE * sigma
    return np.log(1.5 / scale) - 4 * np.log1p(np.abs(close) / scale)


def bivariate_sv(
    *,
    extremes: bool = True,
    drift: tuple[float, float] = (0.0, 0.0),
    wild: float = 0.0,
    shocks: bool = False,
) -> Model:
    r"""Two assets, each with stochastic volatility and leverage, and a moving correlation.

    During day :math:`n` the log prices are Brownian motions with volatilities
    :math:`\sigma_{x,n}, \sigma_{y,n}` and correlation :math:`\rho_n`. Each of the states
    ``log_sigma_x``, ``log_sigma_y`` and ``logit_rho``, which is
    :math:`\operatorname{logit}((\rho_n + 1)/2)`, starts in its stationary law and follows

    .. math::

        X_n = \mu + \phi (X_{n-1} - \mu) + \sigma_\text{step}\, \eta_n,

    with its own parameters. :math:`\mu`, :math:`\phi` and :math:`\sigma_\text{step}` are named
    ``alpha_x``, ``theta_x`` and ``tau_x``, and likewise with ``_y`` and ``_rho``. A volatility's
    shock :math:`\eta_n` has correlation ``rho_x`` or ``rho_y`` with that asset's standardised close
    of the day before. :math:`\rho_n` is held within :math:`\pm 0.95`.

    Parameters
    ----------
    extremes : bool
        Observe ``low_x``, ``high_x``, ``close_x``, ``low_y``, ``high_y`` and ``close_y``, as log
        prices relative to the open, or only the two closes. Pass recorded bars through
        :func:`volpomp.ohlc.continuity_correction` first.
    drift : pair of float
        The known means of the two closes.
    wild : float
        The probability of a day on which the two bars are instead independent and heavy-tailed,
        with ranges typically twice the usual. Recorded bars need about 0.01, or a single stray
        trade can take all the weight.
    shocks : bool
        Add to each log-volatility a normal shock that lasts for one day. The two have standard
        deviations ``kappa_x`` and ``kappa_y`` and correlation ``rho_kappa``. They are the further
        states ``shock_x`` and ``shock_y``, and ``log_sigma_x`` and ``log_sigma_y`` include them.

    Examples
    --------
    >>> theta = dict(alpha_x=0, theta_x=0.95, tau_x=0.1, rho_x=-0.3)
    >>> theta |= dict(alpha_y=0, theta_y=0.95, tau_y=0.1, rho_y=-0.3)
    >>> theta |= dict(alpha_rho=1.4, theta_rho=0.9, tau_rho=0.1)  # rho is near 0.6.
    >>> bars = vp.simulate(vp.models.bivariate_sv(), theta, n=250, seed=1).y
    >>> list(bars)
    ['low_x', 'high_x', 'close_x', 'low_y', 'high_y', 'close_y']
    >>> print(0.3 < bars.close_x.corr(bars.close_y) < 0.8)
    True
    """
    from volpomp import ohlc  # Not needed, and so not loaded, for the other models.

    if not 0 <= wild < 1:
        raise ValueError(f"wild must be a probability below 1, not {wild!r}")
    if np.shape(drift) != (2,) or not np.isfinite(drift).all():
        raise ValueError(f"drift must be two finite numbers, not {drift!r}")
    mu_x, mu_y = map(float, drift)

    def initial(p: Named, normal: Normal) -> Value:
        return (
            p.alpha_x + p.tau_x / np.sqrt(1 - p.theta_x**2) * normal(),
            p.alpha_y + p.tau_y / np.sqrt(1 - p.theta_y**2) * normal(),
            p.alpha_rho + p.tau_rho / np.sqrt(1 - p.theta_rho**2) * normal(),
        )

    def step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        z_x = (y.close_x - mu_x) * np.exp(-x.log_sigma_x)
        z_y = (y.close_y - mu_y) * np.exp(-x.log_sigma_y)
        eta_x = p.rho_x * z_x + np.sqrt(1 - p.rho_x**2) * normal()
        eta_y = p.rho_y * z_y + np.sqrt(1 - p.rho_y**2) * normal()
        return (
            p.alpha_x + p.theta_x * (x.log_sigma_x - p.alpha_x) + p.tau_x * eta_x,
            p.alpha_y + p.theta_y * (x.log_sigma_y - p.alpha_y) + p.tau_y * eta_y,
            p.alpha_rho + p.theta_rho * (x.logit_rho - p.alpha_rho) + p.tau_rho * normal(),
        )

    def shocked(states: Value, p: Named, normal: Normal) -> Value:
        first = normal()
        shock_x = p.kappa_x * first
        shock_y = p.kappa_y * (p.rho_kappa * first + np.sqrt(1 - p.rho_kappa**2) * normal())
        return states[0] + shock_x, states[1] + shock_y, states[2], shock_x, shock_y

    def shocked_initial(p: Named, normal: Normal) -> Value:
        return shocked(initial(p, normal), p, normal)

    def shocked_step(x: Named, y: Value, p: Named, normal: Normal) -> Value:
        log_sigma_x, log_sigma_y, logit_rho = step(x, y, p, normal)
        # Yesterday's shock scaled yesterday's close, but none of it persists.
        lasting = log_sigma_x - p.theta_x * x.shock_x, log_sigma_y - p.theta_y * x.shock_y
        return shocked((*lasting, logit_rho), p, normal)

    def scales(x: Named) -> tuple[Value, Value, Value]:
        return _volatility(x.log_sigma_x), _volatility(x.log_sigma_y), correlation(x.logit_rho)

    def mixture(usual: Value, unusual: Value) -> Value:
        return np.logaddexp(math.log1p(-wild) + usual, math.log(wild) + unusual)

    @untraced
    def bar_density(y: Value, x: Named, p: Named) -> Value:
        sigma_x, sigma_y, rho = scales(x)
        usual = ohlc.bivariate_logpdf(*y, sigma_x, sigma_y, rho, drift_x=mu_x, drift_y=mu_y)  # type: ignore[call-arg, misc]
        if not wild:
            return usual
        unusual = _wild_bar_log_density(y.high_x - y.low_x, sigma_x)
        return mixture(usual, unusual + _wild_bar_log_density(y.high_y - y.low_y, sigma_y))

    def close_density(y: Value, x: Named, p: Named) -> Value:
        sigma_x, sigma_y, rho = scales(x)
        z_x, z_y = (y.close_x - mu_x) / sigma_x, (y.close_y - mu_y) / sigma_y
        distance = z_x**2 + (z_y - rho * z_x) ** 2 / (1 - rho**2)
        usual = -LOG_2PI - x.log_sigma_x - x.log_sigma_y - (np.log(1 - rho**2) + distance) / 2
        if not wild:
            return usual
        unusual = _wild_close_log_density(y.close_x, sigma_x)
        return mixture(usual, unusual + _wild_close_log_density(y.close_y, sigma_y))

    def draw(x: Named, p: Named, rng: Any) -> Value:
        sigma_x, sigma_y, rho = scales(x)
        if extremes:
            bars = ohlc.bivariate_simulate(
                sigma_x, sigma_y, rho, drift_x=mu_x, drift_y=mu_y, seed=rng.generator
            )
            usual = list(np.moveaxis(bars, -1, 0))
        else:
            z_x = rng.normal()
            z_y = rho * z_x + np.sqrt(1 - rho**2) * rng.normal()
            usual = [mu_x + sigma_x * z_x, mu_y + sigma_y * z_y]
        if not wild:
            return usual
        unusual = [*_wild_bar(sigma_x, rng), *_wild_bar(sigma_y, rng)]
        return list(np.where(rng.uniform() < wild, unusual if extremes else unusual[2::3], usual))

    ranges = {"alpha": "real", "theta": "unit", "tau": "positive"}
    params = {f"{name}_{of}": kind for name, kind in ranges.items() for of in ("x", "y", "rho")}
    params |= {"rho_x": "correlation", "rho_y": "correlation"}
    if shocks:
        params |= {"kappa_x": "positive", "kappa_y": "positive", "rho_kappa": "correlation"}
    return Model(
        f"bivariate SV {'with daily shocks ' * shocks}on {'bars' if extremes else 'closes'}",
        states=["log_sigma_x", "log_sigma_y", "logit_rho", *["shock_x", "shock_y"] * shocks],
        params=params,
        initial=shocked_initial if shocks else initial,
        step=shocked_step if shocks else step,
        log_density=bar_density if extremes else close_density,
        draw=draw,
        observed=BAR_COLUMNS if extremes else BAR_COLUMNS[2::3],
    )


def daily_density(
    y: Array, *, extremes: bool, drift: tuple[float, float], wild: float
) -> Callable[[Array, Array], Array]:
    """Return the model's log-density as a function of days' positions in ``y``, and of states.

    A filter meets each day once, with many states. This serves a sampler, which keeps coming back.
    """
    if not extremes:
        model = bivariate_sv(extremes=False, drift=drift, wild=wild)
        return lambda days, states: arrays.log_density(model, y.T[:, days], states, {})

    from volpomp.ohlc.bivariate import PreparedBars

    prepared, widths = PreparedBars(y, drift), y.T[[1, 4]] - y.T[[0, 3]]

    def log_density(days: Array, states: Array) -> Array:
        sigmas = _volatility(states[:2])
        usual = prepared.logpdf(days, sigmas[0], sigmas[1], correlation(states[2]))
        if not wild:
            return usual
        unusual = _wild_bar_log_density(widths[:, days], sigmas).sum(axis=0)
        return np.logaddexp(math.log1p(-wild) + usual, math.log(wild) + unusual)

    return log_density


def from_continuous(hat: Mapping[str, float], interval: float) -> dict[str, float]:
    """Convert the parameters of the Ornstein-Uhlenbeck processes to those of :func:`bivariate_sv`.

    Parameters
    ----------
    hat : mapping
        The same eleven names, where ``theta_*`` are rates of mean reversion, ``tau_*`` are
        diffusion coefficients, and volatilities are per unit of time.
    interval : float
        The length of one bar in that unit: 1/252 for trading days in years.

    Examples
    --------
    >>> annual = dict(alpha_x=np.log(20), alpha_y=np.log(30), alpha_rho=1, rho_x=-0.5, rho_y=-0.3)
    >>> annual |= dict(theta_x=6, theta_y=12, theta_rho=6, tau_x=1.5, tau_y=2, tau_rho=2.5)
    >>> daily = vp.models.from_continuous(annual, interval=1 / 252)
    >>> print(f"{np.exp(daily['alpha_x']):.2f}% a day, persistence {daily['theta_x']:.3f}")
    1.26% a day, persistence 0.976
    """
    _check_interval(interval)
    theta = dict(hat)
    for of in ("x", "y", "rho"):
        if not (rate := hat[f"theta_{of}"] * interval) > 0:
            raise ValueError(f"the rate theta_{of} must be positive, not {hat[f'theta_{of}']}")
        spread, overlap = _shock_factors(rate)
        theta[f"theta_{of}"] = math.exp(-rate)
        theta[f"tau_{of}"] *= spread * math.sqrt(interval)
        if of != "rho":
            theta[f"alpha_{of}"] += math.log(interval) / 2
            theta[f"rho_{of}"] *= overlap
    return theta


def to_continuous(theta: Mapping[str, float], interval: float) -> dict[str, float]:
    """Invert :func:`from_continuous`."""
    _check_interval(interval)
    hat = dict(theta)
    for of in ("x", "y", "rho"):
        if not 0 < (persistence := theta[f"theta_{of}"]) < 1:
            raise ValueError(f"parameter theta_{of} must be in (0, 1), not {persistence}")
        spread, overlap = _shock_factors(rate := -math.log(persistence))
        hat[f"theta_{of}"] = rate / interval
        hat[f"tau_{of}"] /= spread * math.sqrt(interval)
        if of != "rho":
            hat[f"alpha_{of}"] -= math.log(interval) / 2
            hat[f"rho_{of}"] /= overlap
    return hat


def _shock_factors(rate: float) -> tuple[float, float]:
    """The sd of the integral of exp(-rate (1 - s)) dW over (0, 1), and its correlation with W."""
    spread = math.sqrt(-math.expm1(-2 * rate) / (2 * rate))
    return spread, -math.expm1(-rate) / rate / spread


def _check_interval(interval: float) -> None:
    if not 0 < interval < math.inf:
        raise ValueError(f"the interval must be a positive length of time, not {interval!r}")
