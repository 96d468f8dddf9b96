"""Volatility by date, for any model with hidden states: predicted, filtered and smoothed.

:func:`volatility_points` finds quantiles of the filtered and smoothed states, on the grid or by
particles, and :func:`volatility_at` turns states into standard deviations of the return.
:func:`one_step` gives the predicted volatility, from the one-step predictive distributions.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.compiler import arrays
from volpomp.compiler.purity import is_built_in
from volpomp.core.arguments import Observations, require_memory
from volpomp.core.checks.returns import clear_autocorrelation
from volpomp.core.guide import guide_of, return_column, returns_in
from volpomp.core.model import Array, Model, Named
from volpomp.errors import FilterError
from volpomp.grid.filter import grid_applies, grid_filter
from volpomp.mle.inputs import keywords
from volpomp.risk.distributions import Tabulated
from volpomp.risk.measurement import MISLAID, Measurement
from volpomp.risk.prediction import predictions
from volpomp.risk.predictive import report_rough_days
from volpomp.runs.keys import built_in_call

#: A distribution is held as these quantiles, whose ends make a 95% band.
LEVELS = np.arange(1, 40) / 40
#: Enough for an error of about 1% in the smoothed volatility.
SMOOTHER_PARTICLES = 10_000
#: The nodes for integrating the measurement density. They are mapped through sinh, and so are dense
#: in the centre and reach some 500 half-interquartile ranges.
_NODES = np.linspace(-7, 7, 113)
#: If the nodes beyond 6 carry a tenth of the variance, the variance is infinite or unknown.
_OUTER, _MOST_OUTER_SHARE = 6, 0.1
#: The integral is used only if the density sums to 1 within this tolerance.
_MASS_TOLERANCE = 0.01
#: The largest gap in log-volatility between a guide and its model; far above the noise.
_DISAGREEMENT = 0.2
#: Draws per state: to place the nodes; to estimate a standard deviation on every date; and to
#: estimate one at a few states only, where more draws are affordable.
_PILOT_DRAWS, _DRAWS, _TABLE_DRAWS = 32, 400, 10_000
#: A table of volatility by state has this many knots spaced by value, and as many spaced by rank.
_KNOTS = 100
#: Without a table, this many dates are computed at once. More would take more memory.
_BLOCK = 16
#: The smoother looks 100 to 150 days ahead. Later returns say little about a day's volatility, and
#: a longer lag would leave fewer distinct ancestors among the particles.
_LAG, _LAG_BLOCK = 100, 50
#: The filtered quantiles are read from at most this many particles, as each day needs a sort.
_MOST_SORTED = 5000
#: The share ``moved`` is averaged over a month of days, to smooth out its daily noise.
_MONTH = 20
#: That share is capped, since volatility is divided by the square root of 1 less the share.
_MOST_MOVED = 0.99

Theta = Mapping[str, Any]


def _conditional_sd(
    model: Model, x: Array, p: Theta, rng: np.random.Generator, sample: int
) -> Array:
    """The return's standard deviation given the states ``x``, shaped (states, ..., 1).

    It is found by numerical integration of the measurement density, on nodes placed by a small
    pilot sample. Where that is not possible, it is the standard deviation of ``sample`` draws.
    """

    def draws(count: int) -> Array:
        return arrays.draw(model, np.broadcast_to(x, (*x.shape[:-1], count)), p, rng)[
            return_column(model)
        ]

    if len(model.observed) > 1 or "log_density" not in model.programs:
        return draws(sample).std(axis=-1)
    # Integrating the density leaves no noise, and misses no rare jump.
    pilot = np.sort(draws(_PILOT_DRAWS))
    low, middle, high = (pilot[..., k * _PILOT_DRAWS // 4, None] for k in (1, 2, 3))
    y = middle + (high - low) / 2 * np.sinh(_NODES)
    with np.errstate(all="ignore"):
        mass = np.fmax(np.exp(arrays.log_density(model, [y], x, p)), 0) * np.gradient(y, axis=-1)
        total = mass.sum(axis=-1)
        mean = (mass * y).sum(axis=-1) / total
        squares = mass * (y - mean[..., None]) ** 2
        outer = squares[..., np.abs(_NODES) > _OUTER].sum(axis=-1) / squares.sum(axis=-1)
        sd = np.where(outer < _MOST_OUTER_SHARE, np.sqrt(squares.sum(axis=-1) / total), np.nan)
    # Counts have no density to integrate.
    proper = (abs(total - 1) < _MASS_TOLERANCE) & (pilot % 1).any()
    return sd if proper.all() else np.where(proper, sd, draws(sample).std(axis=-1))


def _guide_log_variance(model: Model, x: Any, p: Theta) -> Any:
    """The log-variance by the model's guide, or None."""
    if (guide := guide_of(model)) is None or guide.log_variance is None:
        return None
    return guide.log_variance(Named(**dict(zip(model.states, x, strict=True))), Named(**p))


def _on_grid(model: Model, data: Observations, theta: Theta) -> list[Array] | None:
    """The filtered and the smoothed states at the quantiles ``LEVELS``, by the grid filter.

    Both arrays are shaped (states, dates, levels). Returns None unless the grid is exact.
    """
    if not grid_applies(model, theta, data=data):
        return None
    found, options = [], {"quantiles": list(LEVELS), **keywords(model, data)}
    for smooth in (False, True):
        try:
            with doubts.collected() as inexact:
                exact: Any = grid_filter(model, theta=theta, smooth=smooth, **options)
            if inexact:  # Particles do better than a poor grid.
                return None
            x = arrays.initial(model, theta, np.random.default_rng(0), (len(data), len(LEVELS)))
            x[model.states.index(exact.means.columns[0])] = exact.quantiles.to_numpy()
        except FilterError:
            return None
        found.append(x)
    return found


def _descendants(ancestors: Sequence[Any]) -> Iterator[Array]:
    """For each day from the last backwards, count each particle's descendants on the last day.

    These counts are the particles' smoothing weights.
    """
    counts: Any = np.ones(len(ancestors[-1]))
    for links in reversed(ancestors):
        yield counts
        counts = np.bincount(links, counts, len(counts))


def _by_particles(
    model: Model, data: Observations, theta: Theta, seed: int, particles: int
) -> list[Array]:
    """As :func:`_on_grid`, by a particle filter and Kitagawa's (1996) fixed-lag smoother."""
    require_memory((_LAG + _LAG_BLOCK) * particles * (8 * len(model.states) + 4), "the smoother")
    filtered, smoothed = np.empty((2, len(model.states), len(data), len(LEVELS)))
    column = data.values[:, return_column(model)]
    extreme = data.values[np.nanargmax(abs(column))]
    # Both signs, so that a state is not ranked by where it puts the mean.
    probes = [extreme, extreme * np.where(np.arange(len(extreme)) == return_column(model), -1, 1)]

    def quantiles(n: int, x: Array, weights: Array) -> Array:
        """The particles at the weighted quantiles ``LEVELS``, when ranked by volatility."""
        p, x = {**theta, **data.given(n)}, x.astype(float)
        with np.errstate(all="ignore"):
            if (risk := _guide_log_variance(model, x, p)) is None:
                # Rank by the density of an extreme return, which rises with volatility.
                sides = probes[: 1 + (np.nanmin(column) < 0 and len(extreme) == 1)]
                risk = sum(arrays.log_density(model, y, x, p) for y in sides)
        order = np.argsort(np.broadcast_to(risk, weights.shape))
        total = np.cumsum(weights[order])
        return x[:, order[np.searchsorted(total, LEVELS * total[-1])]]

    kept: list[Any] = []
    for day in predictions(model, data, theta, 0, particles, seed, exact=False):
        assert day.filtered is not None
        some = day.filtered[:, :: -(-particles // _MOST_SORTED)]
        filtered[:, day.n] = quantiles(day.n, some, np.ones(some.shape[1]))
        kept.append((day.n, day.filtered, day.ancestors))
        if (last := day.n == len(data) - 1) or len(kept) == _LAG + _LAG_BLOCK:
            counts = _descendants([links for _, _, links in kept])
            for (n, x, _), weights in zip(reversed(kept), counts, strict=True):
                if last or day.n - n >= _LAG:
                    smoothed[:, n] = quantiles(n, x[:, weights > 0], weights[weights > 0])
            del kept[:_LAG_BLOCK]
    return [filtered, smoothed]


def volatility_points(
    model: Model, data: Observations, theta: Theta, seed: int, particles: int = SMOOTHER_PARTICLES
) -> list[Array]:
    """The filtered and the smoothed volatility at the quantiles ``LEVELS``, each (dates, 39)."""
    states = _on_grid(model, data, theta) or _by_particles(model, data, theta, seed, particles)
    return [volatility_at(model, data, theta, seed, x) for x in states]


def _agrees(model: Model, data: Observations, theta: Theta, x: Array, stated: Array) -> bool:
    """Whether the guide's volatility matches the measurement model's. Warns if it does not.

    The two can differ after a user has replaced the model's density and kept its guide.
    """
    p, rng = {**theta, **data.given(-1)}, np.random.default_rng(0)
    gap = np.median(
        np.log(_conditional_sd(model, x[:, -1, :, None], p, rng, _TABLE_DRAWS) / stated[-1])
    )
    if differs := abs(gap) > _DISAGREEMENT:
        doubts.report(
            "guide",
            f"the log_variance in the guide of model {model.name!r} is not that of its "
            "log_density, so volatility was worked out from the density; correct the guide, or set "
            "guide=None",
        )
    return not differs


def volatility_at(model: Model, data: Observations, theta: Theta, seed: int, x: Array) -> Array:
    """The return's standard deviation at states shaped (states, dates, points)."""
    given = {name: values[:, None] for name, values in data.covariates.items()}
    if (log_variance := _guide_log_variance(model, x, {**theta, **given})) is not None:
        stated = np.exp(log_variance / 2) * np.ones(x.shape[1:])
        if is_built_in(model, "log_density", "draw") or _agrees(model, data, theta, x, stated):
            return stated
    rng, moving = np.random.default_rng(seed), np.flatnonzero(np.ptp(x, axis=(1, 2)))
    if len(moving) <= 1 and not given:  # Only one state varies, so interpolate in a table.
        values = x[moving.sum()]
        distinct, first = np.unique(values, return_index=True)
        even = np.searchsorted(distinct, np.linspace(distinct[0], distinct[-1], _KNOTS))
        knots = np.union1d(even, np.linspace(0, len(distinct) - 1, _KNOTS).astype(int))
        at = x.reshape(len(x), -1)[:, first[knots], None]
        return np.interp(
            values, distinct[knots], _conditional_sd(model, at, theta, rng, _TABLE_DRAWS)
        )
    parts = []
    for rows in (slice(n, n + _BLOCK) for n in range(0, len(data), _BLOCK)):
        p = {**theta, **{name: values[rows, None] for name, values in given.items()}}
        parts.append(_conditional_sd(model, x[:, rows, :, None], p, rng, _DRAWS))
    return np.concatenate(parts)


def volatility_frame(filtered: Array, smoothed: Array, index: pd.Index) -> pd.DataFrame:
    """Summarise points shaped (dates, any): both medians, and the smoothed 95% band."""
    # Hazen's rule puts point k of n at (k - 0.5) / n. So these are the first, middle and last of
    # the 39 ``LEVELS`` (2.5%, 50% and 97.5%), and they also serve when several sets are pooled.
    ends = (np.array([1, 20, 39]) - 0.5) / len(LEVELS)
    low, middle, high = np.quantile(smoothed, ends, axis=1, method="hazen")
    columns = {
        "filtered": np.median(filtered, axis=1),
        "smoothed": middle,
        "low": low,
        "high": high,
    }
    return pd.DataFrame(columns, index)


def one_step(
    model: Model, data: Observations, theta: Theta, seed: int, particles: int = SMOOTHER_PARTICLES
) -> pd.DataFrame:
    """By date, given the earlier observations: the return's ``mean``, ``volatility`` and ``pit``.

    ``moved`` is the share of the variance that comes from the states moving the return's mean.
    """
    measure, y = Measurement(model, theta, seed), data.values[:, return_column(model)]
    table, found = np.zeros((len(data), 4)), np.ones(len(data))
    # The built-in model with jumps has a constant mean, and closed forms that need no integral.
    stated = measure.law is None and len(model.observed) == 1 and built_in_call(model)
    for day in predictions(model, data, theta, 0, particles, seed):
        if stated and day.n and day.weights is not None:
            variance = day.weights @ np.exp(_guide_log_variance(model, day.states, theta))
            pit = day.weights @ arrays.cdf(model, [y[day.n]], day.states, theta)
            table[day.n, :3] = table[0, 0], variance**0.5, pit
            continue
        law, value = measure(day.states, day.weights, data.given(day.n)), y[day.n]
        table[day.n, :3] = law.mean, law.variance**0.5, law.below(value)
        if isinstance(law, Tabulated):
            table[day.n, 3], found[day.n] = np.nan_to_num(law.moved), law.found
            if law.drawn:  # A count ties with many draws, so its rank among those is drawn too.
                low, high = (np.searchsorted(law.y, value, side) for side in ("left", "right"))
                table[day.n, 2] = measure.rng.uniform(low, high + 1) / (len(law.y) + 1)
    # Draws replace a density that does not integrate to 1, so warn only if that is the usual case.
    wrong = abs(np.median(found) - 1) > MISLAID
    report_rough_days(model.name, data, np.isnan(table[:, 1]), found if wrong else np.ones(1))
    table[np.isnan(y), 2] = np.nan
    return pd.DataFrame(table, data.index, ["mean", "volatility", "pit", "moved"])


def with_predicted(
    frame: pd.DataFrame, steps: pd.DataFrame, model: Model, y: Array
) -> pd.DataFrame:
    """Add the column ``predicted`` to a :func:`volatility_frame`, from :func:`one_step`.

    A state may hold part of the day's own shock, as in Heston's model, and so move the return's
    mean. The other columns leave that part of the variance out, and are scaled up to include it.
    In an autocorrelated series the moving mean is a signal and no shock, so there they stand.
    """
    if not clear_autocorrelation(returns_in(model, y)):
        share = steps["moved"].rolling(_MONTH, 1).mean().clip(0, _MOST_MOVED).to_numpy()
        frame = frame.div(np.sqrt(1 - share), axis=0)
    return frame.assign(predicted=steps["volatility"].to_numpy())
