"""The grid filter and smoother: exact, to quadrature error, for one latent dimension."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.core.arguments import count, observations
from volpomp.core.model import Array, Model
from volpomp.core.results import Result, probabilities, quantile_frame, state_columns
from volpomp.grid.chain import chain_of
from volpomp.grid.likelihood import ACCURACY, GridLikelihood, Solution, grid_applies

__all__ = ["GridLikelihood", "GridResult", "grid_applies", "grid_filter"]

_FEWEST_NODES = 200  # Enough to draw a distribution, and to read its quantiles.
_NODE_MARGIN = 1.25  # One even grid cannot adapt, so it is this much finer than the adaptive one.
_FEWEST_GIVEN_NODES = 10  # Fewer cannot resolve even one normal density.


@dataclass(frozen=True, repr=False, eq=False)
class GridResult(Result):
    """A run of the grid filter. Series and tables carry the data's index.

    The tables of the state take a second pass through the data, which is made on first use.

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
    model: str
    params: dict[str, float]
    nodes: int
    smooth: bool
    _source: tuple[GridLikelihood, Solution, dict[str, float]]
    _levels: Array

    @cached_property
    def _tables(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame | None]:
        """The state's distribution, means and quantiles, from a second pass on one even grid."""
        likelihood, solution, theta = self._source
        keep, index = "smoothed" if self.smooth else "filtered", self.cond_loglik.index
        grid, _, mass = likelihood.on_grid(solution, theta, self.nodes, keep)
        name, quantiles = likelihood.model.states[chain_of(likelihood.model, theta).row], None
        if self._levels.size:
            edges = grid + (grid[1] - grid[0]) / 2
            values = np.array([np.interp(self._levels, row.cumsum(), edges) for row in mass])
            quantiles = quantile_frame(values, index, [name], self._levels)
        table = pd.DataFrame(mass, index, pd.Index(grid, name=name), copy=False)
        return table, pd.DataFrame({name: np.einsum("nk,k", mass, grid)}, index), quantiles

    @property
    def distribution(self) -> pd.DataFrame:
        return self._tables[0]

    @property
    def means(self) -> pd.DataFrame:
        return self._tables[1]

    @property
    def quantiles(self) -> pd.DataFrame | None:
        return self._tables[2]

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the tables, and not the model's code from which they would be made."""
        return vars(self) | {"_tables": self._tables, "_source": None}

    def summary(self) -> pd.Series:
        """Return the settings and the headline figures."""
        figures = {"log-likelihood": self.loglik, "observations": len(self.cond_loglik)}
        figures |= {"nodes": self.nodes, **self.params}
        return pd.Series(figures, dtype=object, name=f"Grid filter: {self.model}")

    def to_frame(self) -> pd.DataFrame:
        """Return the conditional log-likelihoods, means and quantiles."""
        return pd.concat([self.cond_loglik, *state_columns(self.means, self.quantiles)], axis=1)


def grid_filter(
    model: Model,
    y: Any,
    theta: Mapping[str, float],
    nodes: int | None = None,
    *,
    quantiles: Sequence[float] = (),
    smooth: bool = False,
    covariates: Any = None,
    missing: str = "raise",
) -> GridResult:
    """Filter by numerical integration on a grid, with no Monte Carlo error.

    The model must have one state that moves, and that state must be Gaussian given the previous
    state and observation: :func:`~volpomp.models.basic_sv` and fixed leverage both qualify.

    Parameters
    ----------
    model : Model
    y : array-like
        The observations, oldest first.
    theta : mapping
        A value for each of the model's parameters.
    nodes : int, optional
        The size of one even grid for all observations. By default the grid follows the state, and
        adapts until the log-likelihood is within 0.001.
    quantiles : sequence of float
        Probabilities at which to keep the state's quantiles.
    smooth : bool
        Describe the state given all the data, not only the data so far.
    covariates, missing
        As for :func:`pfilter`.

    Warns
    -----
    FilterWarning
        If the log-likelihood may be off by more than 0.001.

    References
    ----------
    Kitagawa, G. (1987). Non-Gaussian state-space modeling of nonstationary time series. *Journal of
    the American Statistical Association* 82, 1032-1041.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> model, theta = vp.models.basic_sv(), dict(mu=0, phi=0.97, sigma=0.2)
    >>> exact = vp.grid_filter(model, y, theta, smooth=True)
    >>> print(f"{exact.loglik:.1f}")
    -709.6
    >>> volatility = np.exp(exact.means.X / 2)
    >>> print(f"{volatility.max():.1f}% on {volatility.idxmax():%Y-%m-%d}")
    2.8% on 2011-08-09
    """
    data, levels = observations(model, y, covariates, missing), probabilities(quantiles)
    theta = model.checked(theta)
    if nodes is not None and (nodes := count("nodes", nodes)) < _FEWEST_GIVEN_NODES:
        raise ValueError(f"nodes must be at least {_FEWEST_GIVEN_NODES}, not {nodes}")
    likelihood = GridLikelihood(model, data)
    solution = likelihood.solve(theta)
    terms, span = solution.terms, solution.high - solution.low
    if nodes is not None:
        terms = likelihood.on_grid(solution, theta, nodes)[1]
    if not solution.error <= ACCURACY:
        doubts.report("grid", likelihood.inexact_message(solution.error))
    elif nodes is not None and not (miss := abs((terms - solution.terms).sum())) <= ACCURACY:
        doubts.report(
            "grid",
            f"{nodes} nodes cannot resolve the state at these parameters, so the log-likelihood is "
            f"off by {miss:.2g}; give more nodes, or leave their number to the filter",
        )
    return GridResult(
        loglik=float(terms.sum()),
        cond_loglik=pd.Series(terms, data.index, name="cond_loglik", copy=False),
        model=model.name,
        params=dict(theta),
        nodes=nodes or max(_FEWEST_NODES, math.ceil(_NODE_MARGIN * span / solution.spacing)),
        smooth=smooth,
        _source=(likelihood, solution, theta),
        _levels=levels,
    )
