"""The grid filter and exact fits, written so that the last release runs them too."""

from protocol import serve, settings

settings()

import numpy as np  # noqa: E402

import volpomp as vp  # noqa: E402

Y = vp.datasets.sp500_returns()
CRASH, CRASHES = Y.copy(), Y.copy()
CRASH.iloc[1100] = -20
CRASHES.iloc[[300, 800, 1100, 1101, 2400]] = [-20, -15, -20, 12, -25]


def own_step(x, y, p, normal):
    return p.mu + p.phi * (x.H - p.mu) - p.news * np.tanh(y) + p.sigma * normal()


def own_density(y, x, p):
    z = np.abs(y - p.premium * np.exp(x.H / 2)) * np.exp(-x.H / 2)
    return -z - 2 * np.log1p(np.exp(-z)) - x.H / 2


OWN = vp.Model(
    "logistic errors with a risk premium",
    states=["H"],
    params={"mu": "real", "phi": "unit", "sigma": "positive", "news": "real", "premium": "real"},
    initial=lambda p, normal: p.mu + p.sigma / np.sqrt(1 - p.phi**2) * normal(),
    step=own_step,
    log_density=own_density,
    draw=lambda x, p, rng: np.exp(x.H / 2) * (p.premium + rng.logistic()),
)
# Each model with parameters near its maximum, poor ones, and a start for a fit.
CASES = {
    "basic": (
        vp.models.basic_sv(),
        [-0.054, 0.98982, 0.1403],
        [-1, 0.9, 0.05],
        [0, 0.95, 0.3],
    ),
    "leverage": (
        vp.models.fixed_leverage(),
        [0.0077, 0.9861, 0.9321, -1.0502, -0.1444],
        [-1, 0.9, 0.4, 1, 1],
        [0, 0.98, 0.9, -1, 0],
    ),
    "skew-t": (
        vp.models.one_factor("skew-t"),
        [0, 0.985, 0.95, -0.78, 15, -0.12],
        [1, 0.9, 0.5, 0.3, 4, 0.4],
        [0, 0.97, 0.8, -0.4, 10, 0],
    ),
    "own": (OWN, [-1.1, 0.99, 0.1, 0.15, 0], [0, 0.8, 0.4, -0.1, 0.3], [-1, 0.95, 0.2, 0, 0]),
}


def task(function, model, y, values):
    theta = dict(zip(model.params, values, strict=True))
    return lambda _seed: function(model, y, theta).loglik


TASKS = {}
for name, (model, good, poor, start) in CASES.items():
    TASKS |= {
        name: task(vp.grid_filter, model, Y, good),
        f"{name}, a crash": task(vp.grid_filter, model, CRASH, good),
        f"{name}, five": task(vp.grid_filter, model, CRASHES, good),
        f"{name}, five, poor": task(vp.grid_filter, model, CRASHES, poor),
        f"{name}, ten times": task(vp.grid_filter, model, np.tile(Y, 10), good),
        f"{name}, fit": task(vp.grid_fit, model, Y, start),
    }
serve(TASKS)
