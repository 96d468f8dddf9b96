"""Log-likelihoods of the GARCH field, by plain loops over the days.

Parameters have the library's names. Every model starts as the arch package does, from a weighted
mean of the first 75 returns, with no news before the first.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Params = Mapping[str, float]
MEAN_SIZE = math.sqrt(2 / math.pi)


def skew_t(nu: float, lam: float) -> Callable[[Array], Array]:
    """The log-density of Hansen (1994), in that paper's letters."""
    c = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))
    a = 4 * lam * c * (nu - 2) / (nu - 1)
    b = math.sqrt(1 + 3 * lam**2 - a**2)

    def log_density(z: Array) -> Array:
        stretch = np.where(z < -a / b, 1 - lam, 1 + lam)
        return math.log(b * c) - (nu + 1) / 2 * np.log1p(((b * z + a) / stretch) ** 2 / (nu - 2))

    return log_density


def _law(p: Params) -> Callable[[Array], Array]:
    if "eta" in p or "nu" in p:
        return skew_t(p["eta" if "eta" in p else "nu"], p.get("lambda", 0))
    return lambda z: -(math.log(2 * math.pi) + z**2) / 2


def _lags(p: Params, name: str) -> list[float]:
    return [p[key] for key in p if key.startswith(name + "[")]


def _backcast(y: list[float], power: float) -> float:
    early = np.abs(y[:75])
    return float(np.average(early**power, weights=0.94 ** np.arange(len(early))))


def _by_power(y: list[float], p: Params, power: float) -> Array:
    alphas, gammas, betas = (_lags(p, name) for name in ("alpha", "gamma", "beta"))
    start = _backcast(y, power)
    sizes, falls, levels = [start] * len(alphas), [start / 2] * len(gammas), [start] * len(betas)
    for today in y:
        pairs = (alphas, sizes), (gammas, falls), (betas, levels)
        terms = (c * past[-k] for cs, past in pairs for k, c in enumerate(cs, 1))
        levels.append(p["omega"] + sum(terms))
        sizes.append(abs(today) ** power)
        falls.append(sizes[-1] * (today < 0))
    return np.log(levels[len(betas) :]) * 2 / power


def _by_logs(y: list[float], p: Params) -> Array:
    alphas, gammas, betas = (_lags(p, name) for name in ("alpha", "gamma", "beta"))
    sizes, errors = [0.0] * len(alphas), [0.0] * len(gammas)
    logs = [math.log(_backcast(y, 2))] * len(betas)
    for today in y:
        pairs = (alphas, sizes), (gammas, errors), (betas, logs)
        terms = (c * past[-k] for cs, past in pairs for k, c in enumerate(cs, 1))
        logs.append(p["omega"] + sum(terms))
        errors.append(today / math.exp(logs[-1] / 2))
        sizes.append(abs(errors[-1]) - MEAN_SIZE)
    return np.array(logs[len(betas) :])


def _by_components(y: list[float], p: Params, scored: bool) -> Array:
    alphas, gammas, betas = (np.array(_lags(p, name)) for name in ("alpha", "gamma", "beta"))
    first, law, nudge = np.arange(len(betas)) == 0, _law(p), np.exp([1e-5, -1e-5])
    parts, logs = first * (p["omega"] + betas * math.log(_backcast(y, 2))), []
    for today in y:
        logs.append(parts.sum())
        z = today / math.exp(logs[-1] / 2)
        size, mean = abs(z), MEAN_SIZE
        if scored:  # One more than the derivative of the log-density in the log of the scale.
            size, mean = -np.subtract(*law(z * nudge)) / 2e-5, 1
        parts = first * p["omega"] + alphas * (size - mean) + betas * parts
        parts += gammas * math.copysign(1, z) * size
    return np.array(logs)


def scores(model: str, y: ArrayLike, p: Params) -> Array:
    """The log-density of each return given the earlier ones."""
    returns = np.asarray(y, float)
    if model == "EGARCH":
        logs = _by_logs(returns.tolist(), p)
    elif model.endswith("EGARCH"):
        logs = _by_components(returns.tolist(), p, "Beta-t" in model)
    else:
        logs = _by_power(returns.tolist(), p, p.get("delta", 1 if model == "TARCH" else 2))
    return _law(p)(returns / np.exp(logs / 2)) - logs / 2
