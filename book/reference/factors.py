"""A bootstrap filter for the models with a stationary start, one or two factors, and any errors."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reference.garch import skew_t

Array = NDArray[np.float64]


def factor_filter(
    seed: int, y: ArrayLike, theta: Mapping[str, float], particles: int, unscored: int = 0
) -> dict[str, float]:
    """Return the log-likelihood of all but the first ``unscored`` returns, given those.

    The names in ``theta`` say which model is meant: one factor, two, or news impact.
    """
    rng, p = np.random.default_rng(seed), theta
    law = skew_t(p.get("nu", 1e7), p.get("lam", 0))
    names = ("phi", "sigma_eta", "rho") if "phi" in p else ("phi_s", "sigma_s", "rho_s")
    slow_params = [p[name] for name in names]

    def moved(factor: Array, phi: float, sigma: float, R: float, error: Array) -> Array:
        shock = R * error + math.sqrt(1 - R**2) * rng.normal(size=particles)
        return phi * factor + sigma * math.sqrt(1 - phi**2) * shock

    slow = slow_params[1] * rng.normal(size=particles)
    fast = p.get("sigma_f", 0) * rng.normal(size=particles)
    error, terms = rng.normal(size=particles), []  # The return before the first is unseen.
    for today in np.asarray(y, float):
        slow = moved(slow, slow_params[0], slow_params[1], slow_params[2], error)
        if "rho_f" in p:
            fast = moved(fast, p["phi_f"], p["sigma_f"], p["rho_f"], error)
        elif "up" in p:
            reaction = np.where(error < 0, -p["down"], p["up"]) * error
            fast = p["phi_f"] * fast + reaction - (p["down"] + p["up"]) / math.sqrt(2 * math.pi)
        scale = np.exp((p["mu_h"] + slow + fast) / 2)
        error = today / scale
        weights = np.exp(law(error)) / scale
        terms.append(math.log(weights.mean()))
        pointers = (rng.random() + np.arange(particles)) / particles
        kept = np.searchsorted(weights.cumsum(), pointers * weights.sum()).clip(max=particles - 1)
        slow, fast, error = slow[kept], fast[kept], error[kept]
    return {"loglik": math.fsum(terms[unscored:])}
