"""The log-likelihood of the time-varying leverage model, by sums on a grid of both its states."""

import numpy as np
from numpy.typing import ArrayLike

from reference.leverage import NODES, SPACING, normal

#: The nodes within reach of one step of H, whose noise is below 0.2.
_BAND = np.arange(-12, 13)


def varying_loglik(
    y: ArrayLike,
    theta: dict[str, float],
    lag: int = 1,
    spacing: float = 0.14,
    tilt: ArrayLike = 0.0,
) -> float:
    """G moves between neighbouring nodes, ``spacing`` apart, with the variance of its steps.

    Each path is weighted by ``exp(sum(tilt * R))``, so that a small tilt adds to the result the
    smoothed mean of that sum.
    """
    y, mu_h, phi = np.asarray(y, float), theta["mu_h"], theta["phi"]
    k = theta["sigma_eta"] * np.sqrt(1 - phi**2)
    places = np.arange(-round(2.6 / spacing), round(1.6 / spacing))
    R = np.tanh(theta["G_0"] + spacing * places)
    hop = theta["sigma_nu"] ** 2 / (2 * spacing**2)
    walk = hop * (abs(places - places[:, None]) == 1)
    walk += np.diag(1 - walk.sum(axis=0))
    # The return before the first is unseen, so the first shock is wholly random.
    first = SPACING * normal(NODES, mu_h + phi * (theta["H_0"] - mu_h), k)
    mass, total = np.outer(walk @ (places == 0), first), 0.0
    drivers = np.append(np.zeros(lag - 1), y)[: len(y)]
    for today, driver, lean in zip(y, drivers, np.broadcast_to(tilt, y.shape), strict=True):
        mass *= np.outer(np.exp(lean * R), normal(today, 0, np.exp(NODES / 2)))
        total += np.log(mass.sum())
        mass = walk @ mass / mass.sum()
        row, column = np.nonzero(mass > 1e-12)
        H, noise = NODES[column], k * np.sqrt(1 - R[row, None] ** 2)
        centre = (mu_h + phi * (H - mu_h) + k * R[row] * driver * np.exp(-H / 2))[:, None]
        target = np.rint((centre - NODES[0]) / SPACING).astype(int) + _BAND
        share = np.exp(-0.5 * ((NODES[0] + SPACING * target - centre) / noise) ** 2)
        share *= (mass[row, column] / share.sum(axis=1))[:, None]
        cells = row[:, None] * len(NODES) + target.clip(0, len(NODES) - 1)
        mass = np.bincount(cells.ravel(), share.ravel(), mass.size).reshape(mass.shape)
    return float(total)
