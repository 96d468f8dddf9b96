"""Simulated futures of a GARCH-family model."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from volpomp.garch.family import Likelihood
from volpomp.garch.recursion import MEAN_SIZE
from volpomp.inference import inputs
from volpomp.inference.forecasting import Forecast, risk_tables
from volpomp.inference.risk import require_paths, tail_probabilities
from volpomp.models import arrays, one_factor
from volpomp.models.interface import Array


def futures(likelihood: Likelihood, params: Array, paths: int, rng: Any) -> Iterator[Array]:
    """Yield the returns of each step after the last, one for each path."""
    member = likelihood.member
    omega, alphas, gammas, betas, _ = member.parts(params)
    # At a log-variance of 0, this model's returns are the errors.
    errors = one_factor(member.errors), np.zeros((1, paths)), vars(member.shape(params))

    def effects(y: Any, h: Any) -> tuple[Any, Any, Any]:
        """What the alphas, the gammas and the betas multiply."""
        if member.exponential:
            z = y * np.exp(-h / 2)
            return (0, 0, h) if np.isnan(y).all() else (np.abs(z) - MEAN_SIZE, z, h)
        v = np.exp(h)
        return (v, v / 2, v) if np.isnan(y).all() else (y**2, y**2 * (y < 0), v)

    depth = max(member.p, member.o, member.q)
    y, h = likelihood.y[::-1], likelihood.log_variances(params)[-2::-1]
    past = [effects(*day) for day in zip(y[:depth], h[:depth], strict=True)]
    past += [effects(math.nan, math.log(likelihood.first))] * (depth - len(past))
    while True:
        with np.errstate(all="ignore"):
            lags = enumerate((alphas, gammas, betas))
            total = omega + sum(c * past[j][kind] for kind, cs in lags for j, c in enumerate(cs))
            h = total if member.exponential else np.log(total)
            y = np.exp(h / 2) * arrays.draw(*errors, rng)[0]
            past = [effects(y, h), *past][:depth]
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
