"""Print a digest of the particles that one seed gives, for each model and each kind of draw."""

import hashlib
import json

import numpy as np

import volpomp as vp
from volpomp.core.arguments import observations
from volpomp.core.particles import Swarm

Y = vp.datasets.sp500_returns("2008", "2008")
SV = {"mu": 0.5, "phi": 0.95, "sigma": 0.25}


def other_draws():
    def step(x, y, p, rng):
        shocks = rng.standard_t(5) + rng.poisson(p.sigma * 50) / 10 - rng.gamma(2) * rng.uniform()
        return p.mu + p.phi * np.tanh(x.X - p.mu) + p.sigma * shocks

    basic = vp.models.basic_sv()
    parts = {name: getattr(basic, name) for name in ("params", "initial", "log_density", "draw")}
    return vp.Model("other draws", states=["X"], step=step, **parts)


def digest(model, theta, varying=()):
    swarm = Swarm(model, observations(model, Y), theta, 1000, np.random.default_rng(1), varying)
    swarm.buffers.sd[:] = 0.02
    swarm.start(
        {name: np.full(1000, model.supports[name].to_real(theta[name])) for name in varying}
    )
    swarm.advance(len(Y))
    found = swarm.parents.tobytes() + swarm.buffers.summary.tobytes()
    return hashlib.sha256(found).hexdigest()[:12]


def digests():
    cases = {"other draws": (other_draws(), SV)}
    for name, build in vp.models.NAMED.items():
        box = vp.models.starting_box(model := build(), Y)
        cases[name] = model, {key: round(float(np.mean(ends)), 3) for key, ends in box.items()}
    found = {name: digest(*case) for name, case in cases.items()}
    for name, (model, theta) in cases.items():
        walking = tuple(key for key in theta if key not in model.initial_params)
        found[f"{name}, as in IF2"] = digest(model, theta, walking)
    return found


if __name__ == "__main__":
    print(json.dumps(digests()))
