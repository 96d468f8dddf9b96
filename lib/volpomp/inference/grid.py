"""The grid filter and smoother: exact, to quadrature error, for one latent dimension."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volpomp import _interrupt
from volpomp.errors import FilterError, FilterWarning
from volpomp.inference.grid_chain import Chain, backward, forward
from volpomp.inference.inputs import Observations, count, observations, require_memory
from volpomp.inference.results import Result, probabilities, quantile_frame, state_columns
from volpomp.models.interface import Array, Model

_FEWEST_NODES, _MOST_NODES = 200, 4000
_BLOCK = 128  # Observations whose tables are computed together, to stay in the processor's cache.
_LOST = 1e-7  # The probability that one step may leave at or beyond the grid's ends.
# With this many nodes per standard deviation, the trapezoidal rule errs by about 1e-7.
_NODES_PER_SD = 1.3
_ATTEMPTS = 14


@dataclass(frozen=True, repr=False, eq=False)
class GridResult(Result):
    """A run of the grid filter. Series and tables carry the data's index.

    Attributes
    ----------
    loglik : float
    cond_loglik : pandas.Series
        The log-likelihood of each observation given the earlier ones.
    distribution : pandas.DataFrame
        The probability of each node (the columns) at each observation: filtered or, with
        ``smooth=True``, given all the data.
    means, quantiles : pandas.DataFrame
        Of that distribution, laid out as by :func:`pfilter`; ``quantiles`` may be None.
    model, params, nodes, smooth
        The model's name and the settings.
    """

    loglik: float
    cond_loglik: pd.Series
    distribution: pd.DataFrame
    means: pd.DataFrame
    quantiles: pd.DataFrame | None
    model: str
    params: dict[str, float]
    nodes: int
    smooth: bool

    def summary(self) -> pd.Series:
        """Return the settings and the headline figures."""
        figures = {"log-likelihood": self.loglik, "observations": len(self.means)}
        figures |= {"nodes": self.nodes, **self.params}
        return pd.Series(figures, dtype=object, name=f"Grid filter: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return the conditional log-likelihoods, means and quantiles."""
        return pd.concat([self.cond_loglik, *state_columns(self.means, self.quantiles)], axis=1)


class _Pass(NamedTuple):
    cond_loglik: Array
    filtered: Array
    too_high: bool  # The grid's lower end cuts off probability.
    too_low: bool
    narrowest: float  # The smallest standard deviation that the grid had to resolve.


def _filter(chain: Chain, data: Observations, grid: Array) -> _Pass:
    require_memory(24 * len(data) * len(grid), f"a grid of {len(grid):,} nodes")
    spacing, lagged = grid[1] - grid[0], data.lagged(chain.model.lag)
    filtered, conditional = np.zeros((len(data), len(grid))), np.full(len(data), np.nan)
    below = above = False
    narrowest = math.inf
    starts = [0, *range(1, len(data), _BLOCK)]
    for start, stop in zip(starts, [*starts[1:], len(data)], strict=True):
        _interrupt.check()
        if start:
            mass, (mean, sd) = (
                filtered[start - 1],
                chain.step(grid, lagged[start:stop].T[..., None]),
            )
        else:
            mass, mean, sd = chain.first_step(spacing)
            mean, sd = mean[None], sd[None]
        block = filtered[start:stop]
        with np.errstate(all="ignore"):
            log_fit = np.fmax(chain.log_densities(data.values[start:stop], grid), -np.inf)
            peak = log_fit.max(axis=1)
            totals, kept = forward(mass, mean, sd, grid, np.exp(log_fit - peak[:, None]), block)
            conditional[start:stop] = peak + np.log(totals)
        sources = np.vstack([mass, block[:-1]]) if start else mass[None]
        spilt = (sources > _LOST / len(mass)) & (kept < 1 - _LOST)[:, None]
        below |= bool((block[:, 0] > _LOST).any() or (spilt & (mean - 5 * sd < grid[0])).any())
        above |= bool((block[:, -1] > _LOST).any() or (spilt & (mean + 5 * sd > grid[-1])).any())
        if not np.isfinite(conditional[start:stop]).all():
            break
        # A normal density with this peak would have this standard deviation.
        sharpest = spacing / (block.max() * math.sqrt(2 * math.pi))
        narrowest = min(narrowest, sharpest, sd[sources > _LOST].min(initial=math.inf))
    return _Pass(conditional, filtered, below, above, narrowest)


def _adapt(chain: Chain, data: Observations, nodes: int | None) -> tuple[Array, _Pass]:
    """Widen and refine the grid until it holds, and resolves, every distribution on the way."""
    centre, silent = chain.start_mean, np.zeros(len(chain.model.observed))
    (here, there), (narrowest, _) = chain.step(np.array([centre, centre + 1e-3]), silent)
    if not narrowest > 0:
        raise ValueError(f"the grid filter needs noise in each step of state {chain.name}")
    persistence = min(abs(there - here) / 1e-3, 0.983)
    reach = max(14 * narrowest / math.sqrt(1 - persistence**2), 8 * chain.start_sd)
    low, high = centre - reach, centre + reach
    for _ in range(_ATTEMPTS):
        wanted = (high - low) * _NODES_PER_SD / max(narrowest, 1e-300)
        size = nodes or math.ceil(np.clip(wanted, _FEWEST_NODES, _MOST_NODES))
        grid, spacing = np.linspace(low, high, size, retstep=True)
        result = _filter(chain, data, grid)
        coarse = result.narrowest < 0.9 * _NODES_PER_SD * spacing
        cut = result.too_high or result.too_low
        if not cut and not (coarse and nodes is None and size < _MOST_NODES):
            break
        narrowest = min(narrowest, result.narrowest)
        low, high = (
            low - result.too_high * (high - low) / 3,
            high + result.too_low * (high - low) / 3,
        )
    if (bad := np.flatnonzero(~np.isfinite(result.cond_loglik))).size:
        raise FilterError(
            f"at {data.label(bad[0])} all weights vanished; check the parameters of model "
            f"{chain.model.name!r} and the data's units"
        )
    if cut or result.narrowest < spacing:
        warnings.warn(
            f"{size} nodes cannot {'cover' if cut else 'resolve'} state {chain.name} at these "
            "parameters, so the log-likelihood is only approximate; give more nodes or use pfilter",
            FilterWarning,
            stacklevel=3,
        )
    return grid, result


def _smoothed(chain: Chain, data: Observations, grid: Array, filtered: Array) -> Array:
    smoothed, lagged = filtered.copy(), data.lagged(chain.model.lag)
    for n in reversed(range(1, len(data))):
        _interrupt.check()
        mean, sd = chain.step(grid, lagged[n])
        backward(filtered[n - 1], mean, sd, grid, smoothed[n], smoothed[n - 1])
    return smoothed / smoothed.sum(axis=1, keepdims=True)


def grid_filter(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    nodes: int | None = None,
    *,
    quantiles: Sequence[float] = (),
    smooth: bool = False,
) -> GridResult:
    """Filter by numerical integration on a grid, with no Monte Carlo error.

    The model must have one state that moves, and that state must be Gaussian given the previous
    state and observation: :func:`~volpomp.models.basic_sv` and fixed leverage both qualify.

    Parameters
    ----------
    model : Model
    y : array-like
        The observations, oldest first, with none missing.
    theta : mapping
        A value for each of the model's parameters.
    nodes : int, optional
        The size of the grid. By default enough for an error far below 0.001.
    quantiles : sequence of float
        Probabilities at which to keep the state's quantiles.
    smooth : bool
        Describe the state given all the data, not only the data so far.
    """
    data, levels = observations(model, y), probabilities(quantiles)
    theta = model.checked(theta)
    if nodes is not None and (nodes := count("nodes", nodes)) < 10:
        raise ValueError(f"nodes must be at least 10, not {nodes}")
    chain = Chain(model, theta)
    grid, result = _adapt(chain, data, nodes)
    mass = _smoothed(chain, data, grid, result.filtered) if smooth else result.filtered
    spread = None
    if levels.size:
        edges = grid + (grid[1] - grid[0]) / 2
        values = np.array([np.interp(levels, row, edges) for row in mass.cumsum(axis=1)])
        spread = quantile_frame(values, data.index, [chain.name], levels)
    return GridResult(
        loglik=float(result.cond_loglik.sum()),
        cond_loglik=pd.Series(result.cond_loglik, data.index, name="cond_loglik"),
        distribution=pd.DataFrame(mass, data.index, pd.Index(grid, name=chain.name), copy=False),
        means=pd.DataFrame({chain.name: np.einsum("nk,k", mass, grid)}, data.index),
        quantiles=spread,
        model=model.name,
        params=theta,
        nodes=len(grid),
        smooth=smooth,
    )
