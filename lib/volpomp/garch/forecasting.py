"""Simulation and forecasts for a model of the GARCH family."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from volpomp import doubts
from volpomp.compiler import arrays
from volpomp.core import arguments
from volpomp.core.model import Array
from volpomp.errors import FilterError
from volpomp.garch.family import Member, skew_t_shape
from volpomp.garch.likelihood import Likelihood, mean_power
from volpomp.garch.moments import expected_variances, first_infinite_step
from volpomp.garch.recursion import MEAN_SIZE, densities
from volpomp.models import one_factor
from volpomp.models.laws import law_named
from volpomp.risk.distributions import ErrorLaw, ScaleMixture
from volpomp.risk.extremes import about_extremes
from volpomp.risk.forecast_table import Forecast, Request, Step, tabulate
from volpomp.risk.prediction import MEMORY

_BURN_IN = 500  # Steps after which a new series has forgotten the fitted one, as in arch.


def _news(member: Member, params: Array, z: Any) -> tuple[Array, Array]:
    """Return the terms that an exponential model's alphas and gammas multiply, for errors ``z``.

    In EGARCH they are ``|z| - sqrt(2 / pi)`` and ``z``. In a Beta-t model they are ``u - 1`` and
    ``sign(z) * u``, where ``u`` is 1 plus twice the score of the log-variance. A missing error
    gives zeros.
    """
    z = np.array(z, float, ndmin=1)
    size, centre = np.abs(z), MEAN_SIZE
    if member.scored:
        out = np.zeros((4, len(z)))
        densities(z, np.zeros(len(z)), *skew_t_shape(member, params), out)
        size, centre = 2 * out[1] + 1, 1.0
    return np.where(np.isnan(z), 0, size - centre), np.where(np.isnan(z), 0, np.sign(z) * size)


def _by_components(likelihood: Likelihood, params: Array, draw: Callable[[], Array]) -> Any:
    """Yield future returns and log-variances, for a log-variance that is a sum of components.

    ``draw()`` gives one error for each path.
    """
    member, h = likelihood.member, likelihood.log_variances(params)
    omega, alphas, gammas, betas = (part[:, None] for part in member.parts(params)[:4])
    size, signed = _news(member, params, likelihood.y * np.exp(-h[:-1] / 2))
    parts = ((alphas * size + gammas * signed) * betas ** np.arange(len(size))[::-1]).sum(axis=1)
    parts[0] = h[-1] - parts[1:].sum()
    parts = parts[:, None]
    while True:
        size, signed = _news(member, params, z := draw())
        today = parts.sum(axis=0)
        yield np.exp(today / 2) * z, today
        parts = betas * parts + alphas * size + gammas * signed
        parts[0] += omega[0]


def _by_lags(likelihood: Likelihood, params: Array, draw: Callable[[], Array]) -> Any:
    """Yield future returns and log-variances, for a variance equation with orders p, o and q.

    ``draw()`` gives one error for each path.
    """
    member = likelihood.member
    (omega, *coefficients, _), power = member.parts(params), member.power(params)

    def effects(y: Any, h: Any, mean: float = mean_power(power)) -> tuple[Any, Any, Any]:
        """What the alphas, the gammas and the betas multiply."""
        if member.exponential:
            return *_news(member, params, y * np.exp(-h / 2)), h
        v, size = np.exp(h * power / 2), np.abs(y) ** power
        return (mean * v, mean * v / 2, v) if np.isnan(y).all() else (size, size * (y < 0), v)

    depth = max(member.p, member.o, member.q)
    y, h = likelihood.y[::-1], likelihood.log_variances(params)[-2::-1]
    past = [effects(*day) for day in zip(y[:depth], h[:depth], strict=True)]
    past += [effects(math.nan, math.log(likelihood.first), 1)] * (depth - len(past))
    while True:
        lags = enumerate(coefficients)
        total = omega + sum(c * past[j][kind] for kind, cs in lags for j, c in enumerate(cs))
        h = total if member.exponential else np.log(total) * (2 / power)
        yield (y := np.exp(h / 2) * draw()), h
        past = [effects(y, h), *past][:depth]


def simulated_paths(likelihood: Likelihood, params: Array, paths: int, rng: Any) -> Iterator[Step]:
    """Simulate ``paths`` paths after the data end; yield each step's returns and variances."""
    member = likelihood.member
    # At a log-variance of 0, this model's returns are the errors.
    errors = one_factor(member.errors), np.zeros((1, paths)), vars(member.shape(params))
    method = _by_components if member.components else _by_lags
    steps = method(likelihood, params, lambda: arrays.draw(*errors, rng)[0])
    while True:
        with np.errstate(all="ignore"):
            y, h = next(steps)
            variances = np.broadcast_to(np.exp(h), y.shape)
        yield Step(y, variances)


def fresh_series(
    likelihood: Likelihood, params: Array, n: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Simulate ``n`` returns and their volatilities, after a burn-in from the end of the data."""
    steps = simulated_paths(likelihood, params, 1, rng)
    y, variances = np.array(list(itertools.islice(steps, _BURN_IN, _BURN_IN + n)))[..., 0].T
    if not np.isfinite(y).all():
        raise FilterError(f"the simulation of {likelihood.member.name} explodes, and is not finite")
    return y, np.sqrt(variances)


def forecast(
    likelihood: Likelihood,
    estimates: pd.Series,
    volatility: pd.Series,
    request: Request,
    seed: arguments.Seed,
) -> Forecast:
    """Forecast risk from the parameters ``estimates`` and the fitted ``volatility``.

    The next return's risk is integrated numerically, and the variances are exact wherever they have
    a closed form. The other figures come from simulated paths.
    """
    params, seed = estimates.to_numpy(), arguments.settled(seed)
    member, paths, dates = likelihood.member, request.paths, volatility.index
    arguments.require_memory(8 * paths * (3 * member.size + 12), f"{paths:,} paths")
    errors, shape = law_named(member.errors), member.shape(params)
    law = ErrorLaw(lambda z: np.exp(errors.log_density(z, shape)), request.sign)
    first = ScaleMixture(law, np.exp(likelihood.log_variances(params)[-1:] / 2), np.ones(1))
    exact = expected_variances(likelihood, params, request.horizon)
    steps = (
        Step(request.sign * y, variances if exact is None else exact[k : k + 1])
        for k, (y, variances) in enumerate(
            simulated_paths(likelihood, params, paths, np.random.default_rng(seed))
        )
    )
    with doubts.collected() as raised:
        predicted = volatility.to_numpy()[-MEMORY:]
        doubts.report_all(about_extremes(likelihood.y, dates, predicted, member.name))
        infinite = first_infinite_step(likelihood, params, request.horizon)
        tables = tabulate(member.name, first, steps, request, infinite)
    settings = {"model": member.name, "params": estimates.to_dict(), "particles": 0, "seed": seed}
    return request.result(tables, dates[-1], raised, **settings)
