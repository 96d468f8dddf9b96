"""`vp.posterior` with its defaults, on one worker and with no saved results."""

from functools import partial
from typing import Any

import protocol

given = protocol.settings()


def sample(task: str, seed: int) -> Any:
    import volpomp as vp  # Here, since all set-up is timed.

    model = {"pmmh": "basic-sv", "one-factor": vp.models.one_factor("normal")}.get(task, task)
    method = "pmmh" if task == "pmmh" else "importance"
    run = vp.Run(seed=seed, workers=1, cache=False)
    draws = vp.posterior(model, given["y"], method=method, run=run).draws
    return draws.to_numpy().reshape(4, -1, draws.shape[1])


tasks = ("basic-sv", "fixed-leverage", "one-factor", "pmmh")
protocol.serve({task: partial(sample, task) for task in tasks})
