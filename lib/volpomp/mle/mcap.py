"""Monte Carlo adjusted profile intervals (Ionides, Bretó, Park, Smith and King, 2017)."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from volpomp.core.model import Array
from volpomp.core.results import Result

#: The number of points at which the smoothed profile is evaluated, as in pomp.
_CURVE_POINTS = 1000
#: The quadratic at the peak gives its two furthest neighbours no weight, and needs four points:
#: three for its coefficients and one for the residual variance.
_FEWEST_NEIGHBOURS = 6
#: Allows for rounding error, where a curvature is compared with 0 or a count is rounded down.
_ROUNDING = 1e-9
# For each scale: the map to it, the map back, and the lowest value on it.
_SCALES: dict[str, tuple[Any, Any, float]] = {
    "linear": (np.positive, np.positive, -math.inf),
    "sqrt": (np.sqrt, np.square, 0.0),
    "log": (np.log, np.exp, -math.inf),
}


@dataclass(frozen=True, repr=False, eq=False)
class MCAPResult(Result):
    """A smoothed profile and its confidence interval.

    Attributes
    ----------
    estimate : float
        Where the smoothed profile is highest.
    interval : tuple of float
        The outermost values within ``cutoff`` of that height. On a side where the profile never
        falls so far, the interval is open: it ends at infinity, or at 0 on a log or sqrt scale.
    cutoff : float
        Half the chi-squared quantile (1.92 at 95%), enlarged for Monte Carlo error. It is
        infinite if the points do not curve downward around the highest, and so locate no peak.
    se_stat, se_mc : float
        The statistical and the Monte Carlo standard error of the estimate, on ``scale``.
    curve : pandas.Series
        The smoothed profile, indexed by the parameter.
    level, span, scale
        The settings.
    """

    estimate: float
    interval: tuple[float, float]
    cutoff: float
    se_stat: float
    se_mc: float
    curve: pd.Series
    level: float
    span: float
    scale: str

    def summary(self) -> pd.Series:
        """Return the estimate, the interval and what went into it."""
        scale = "" if self.scale == "linear" else f" ({self.scale} scale)"
        figures = {"estimate": self.estimate, "low": self.interval[0], "high": self.interval[1]}
        figures |= {f"statistical se{scale}": self.se_stat, f"Monte Carlo se{scale}": self.se_mc}
        name = f"MCAP interval, {100 * self.level:g}%"
        return pd.Series(figures | {"cut-off": self.cutoff}, name=name)

    def to_frame(self) -> pd.DataFrame:
        """Return the smoothed profile."""
        return self.curve.to_frame()


def _quadratics(offsets: Array, y: Array, bandwidth: Array) -> tuple[Array, Array, Array]:
    """Fit local quadratics to ``y`` by weighted least squares, with tricube weights.

    ``offsets``, shaped (centres, points), is each point less each centre, and ``bandwidth`` has an
    entry per centre. Returns the coefficients of 1, u and u**2 for ``u = offsets / bandwidth``,
    shaped (centres, 3), the matrices of the normal equations, and the weights.
    """
    u = offsets / bandwidth[:, None]
    weights = np.clip(1 - np.abs(u) ** 3, 0, None) ** 3
    powers = u[..., None] ** np.arange(3)
    normal = np.einsum("cn,cni,cnj->cij", weights, powers, powers)
    if (np.linalg.matrix_rank(normal) < 3).any():
        raise _too_few()
    moments = np.einsum("cn,cni,n->ci", weights, powers, y)
    return np.linalg.solve(normal, moments[..., None])[..., 0], normal, weights


def _too_few() -> ValueError:
    return ValueError(
        "too few distinct parameter values to fit local quadratics; add values or raise span"
    )


def _loess(x: Array, y: Array, at: Array, neighbours: int) -> Array:
    """Local quadratic regression, as R's ``loess`` defines it; statsmodels has only lines."""
    offsets = x - at[:, None]
    bandwidth = np.sort(np.abs(offsets), axis=1)[:, neighbours - 1]
    if not bandwidth.all():
        raise _too_few()
    return _quadratics(offsets, y, bandwidth)[0][:, 0]


def _variances(x: Array, y: Array, peak: float, neighbours: int) -> tuple[float, float]:
    """The statistical and Monte Carlo variances of the maximiser, from a quadratic around it.

    The statistical variance is minus the inverse of the second derivative. The Monte Carlo variance
    is that of the quadratic's vertex, by the delta method.
    """
    distance = np.abs(x - peak)
    if not (bandwidth := distance[distance < np.sort(distance)[neighbours - 1]].max(initial=0)):
        raise _too_few()
    fit = _quadratics((x - peak)[None], y, np.array([bandwidth]))
    (height, slope, curvature), normal, weights = (part[0] for part in fit)
    if (degrees_of_freedom := np.count_nonzero(weights) - 3) < 1:
        raise _too_few()
    if not curvature < -_ROUNDING:
        return math.inf, math.inf
    u = (x - peak) / bandwidth
    noise = weights @ (y - height - slope * u - curvature * u**2) ** 2 / degrees_of_freedom
    vertex_gradient = np.array([0, -1, slope / curvature]) / (2 * curvature)
    vertex_variance = noise * vertex_gradient @ np.linalg.solve(normal, vertex_gradient)
    return -(bandwidth**2) / (2 * curvature), bandwidth**2 * vertex_variance


def _points(parameter: Any, loglik: Any, scale: str) -> tuple[Array, Array]:
    """Check the profile's points, and return them with the parameter transformed to ``scale``."""
    x, y = np.asarray(parameter, dtype=float), np.asarray(loglik, dtype=float)
    if x.ndim != 1 or x.shape != y.shape:
        raise ValueError(
            f"parameter and loglik must be flat and equally long, not {x.shape} and {y.shape}"
        )
    for name, values in (("parameter", x), ("loglik", y)):
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise ValueError(f"{name} number {bad[0] + 1} is {values[bad[0]]}; drop that point")
    if scale not in _SCALES:
        raise ValueError(f"scale must be one of {', '.join(_SCALES)}, not {scale!r}")
    with np.errstate(all="ignore"):
        scaled = _SCALES[scale][0](x)
    if not np.isfinite(scaled).all():
        raise ValueError(f"parameter value {x.min():g} has no place on the {scale} scale")
    return scaled, y


def mcap(
    parameter: Any, loglik: Any, *, level: float = 0.95, span: float = 0.75, scale: str = "linear"
) -> MCAPResult:
    """Make a confidence interval from noisy points on a profile log-likelihood.

    The points are smoothed, and the usual cut-off is enlarged by the factor
    ``1 + se_mc**2 / se_stat**2``, with both errors taken from a quadratic around the peak
    (Ionides et al., 2017). As in pomp, and unlike in pypomp, the smoother does not discount
    outliers: leave failed searches out.

    Parameters
    ----------
    parameter, loglik : array-like
        The profiled values, which may repeat, and the maximised log-likelihood at each.
    level : float
        The confidence level.
    span : float
        The share of the points in each local fit.
    scale : {"linear", "sqrt", "log"}
        Where to fit: the scale on which the profile is most nearly quadratic. "sqrt" suits a
        standard deviation that may be 0. The estimate, interval and curve are mapped back.

    References
    ----------
    Ionides, E. L., Bretó, C., Park, J., Smith, R. A. and King, A. A. (2017). Monte Carlo profile
    confidence intervals for dynamic systems. *Journal of the Royal Society Interface* 14, 20170126.

    Examples
    --------
    Noisy points on a profile whose exact interval is -1.96 to 1.96:

    >>> psi = np.linspace(-3, 3, 60)
    >>> loglik = -(psi**2) / 2 + np.random.default_rng(1).normal(0, 0.1, 60)
    >>> print(np.round(vp.mcap(psi, loglik).interval))
    [-2.  2.]
    """
    x, y = _points(parameter, loglik, scale)
    if not (isinstance(level, Real) and 0 < level < 1):
        raise ValueError(f"level must lie between 0 and 1, not {level!r}")
    if not (isinstance(span, Real) and 0 < span <= 1):
        raise ValueError(f"span must be in (0, 1], not {span!r}")
    if (neighbours := math.floor(span * len(x) + _ROUNDING)) < _FEWEST_NEIGHBOURS:
        raise _too_few()
    top, at = y.max(), np.linspace(x.min(), x.max(), _CURVE_POINTS)
    curve = _loess(x, y - top, at, neighbours)
    statistical, monte_carlo = _variances(x, y - top, at[curve.argmax()], neighbours)
    inflation = 1 + monte_carlo / statistical if statistical < math.inf else math.inf
    cutoff = chdtri(1, 1 - level) / 2 * inflation
    inside = np.flatnonzero(curve > curve.max() - cutoff)
    _, back, lowest = _SCALES[scale]
    at = back(at)
    low = at[inside[0]] if inside[0] > 0 else back(lowest)
    high = at[inside[-1]] if inside[-1] < len(at) - 1 else math.inf
    return MCAPResult(
        estimate=float(at[curve.argmax()]),
        interval=(float(low), float(high)),
        cutoff=float(cutoff),
        se_stat=math.sqrt(statistical),
        se_mc=math.sqrt(monte_carlo),
        curve=pd.Series(curve + top, pd.Index(at, name="parameter"), name="loglik"),
        level=float(level),
        span=float(span),
        scale=scale,
    )
