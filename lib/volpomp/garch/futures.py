"""Simulated futures of a GARCH-family model."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from volpomp.garch.family import Member
from volpomp.garch.likelihood import Likelihood, mean_power
from volpomp.garch.recursion import MEAN_SIZE, densities
from volpomp.inference import inputs
from volpomp.inference.forecasting import Forecast, risk_tables
from volpomp.inference.risk import require_paths, tail_probabilities
from volpomp.models import arrays, one_factor
from volpomp.models.interface import Array


def _news(member: Member, params: Array, z: Any) -> tuple[Array, Array]:
    """What an exponential model's alphas and gammas multiply; zeros for a missing error."""
    z = np.array(z, float, ndmin=1)
    size, centre = np.abs(z), MEAN_SIZE
    if member.scored:
        out = np.zeros((4, len(z)))
        densities(z, np.zeros(len(z)), *(*params[member.size :], 0.0)[:2], out)
        size, centre = 2 * out[1] + 1, 1.0
    return np.where(np.isnan(z), 0, size - centre), np.where(np.isnan(z), 0, np.sign(z) * size)


def _by_components(likelihood: Likelihood, params: Array, draw: Callable[[], Array]) -> Any:
    member, h = likelihood.member, likelihood.log_variances(params)
    omega, alphas, gammas, betas = (part[:, None] for part in member.parts(params)[:4])
    size, signed = _news(member, params, likelihood.y * np.exp(-h[:-1] / 2))
    parts = ((alphas * size + gammas * signed) * betas ** np.arange(len(size))[::-1]).sum(axis=1)
    parts[0] = h[-1] - parts[1:].sum()
    parts = parts[:, None]
    while True:
        size, signed = _news(member, params, z := draw())
        yield np.exp(parts.sum(axis=0) / 2) * z
        parts = betas * parts + alphas * size + gammas * signed
        parts[0] += omega[0]


def _by_lags(likelihood: Likelihood, params: Array, draw: Callable[[], Array]) -> Any:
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
        yield (y := np.exp(h / 2) * draw())
        past = [effects(y, h), *past][:depth]


def futures(likelihood: Likelihood, params: Array, paths: int, rng: Any) -> Iterator[Array]:
    """Yield the returns of each step after the last, one for each path."""
    member = likelihood.member
    # At a log-variance of 0, this model's returns are the errors.
    errors = one_factor(member.errors), np.zeros((1, paths)), vars(member.shape(params))
    method = _by_components if member.components else _by_lags
    steps = method(likelihood, params, lambda: arrays.draw(*errors, rng)[0])
    while True:
        with np.errstate(all="ignore"):
            y = next(steps)
        yield y


def forecast(
    likelihood: Likelihood,
    params: pd.Series,
    origin: Any,
    horizon: int,
    probabilities: Any,
    paths: int,
    seed: inputs.Seed,
) -> Forecast:
    member, seed = likelihood.member, inputs.settled(seed)
    levels = tail_probabilities(one_factor(member.errors), probabilities)
    horizon, paths = inputs.count("horizon", horizon), require_paths(paths, levels)
    inputs.require_memory(8 * paths * (3 * member.size + 12), f"{paths:,} paths")
    steps = futures(likelihood, params.to_numpy(), paths, np.random.default_rng(seed))
    return Forecast(
        **risk_tables(member.name, steps, horizon, levels),
        origin=origin,
        model=member.name,
        params=params.to_dict(),
        particles=0,
        paths=paths,
        seed=seed,
    )
