"""Basic SV by the PMMH of `particles`, with its adaptive random walk."""

from typing import Any

import protocol

given = protocol.settings()


def pmmh(seed: int) -> Any:
    import numpy as np  # Here, since all set-up is timed.
    from particles import distributions as dist
    from particles import mcmc, state_space_models

    np.random.seed(seed)
    laws = {
        "mu": dist.Normal(given["level"], 2),
        "rho": dist.Beta(5, 1.5),
        "sigma": dist.TruncNormal(0, 0.5, 0, 10),
    }
    prior = dist.StructDist(laws)
    # It tunes no particles and searches for no start, so it is given both.
    start = np.array([tuple(given["start"])], dtype=prior.dtype)
    chain = mcmc.PMMH(
        ssm_cls=state_space_models.StochVol,
        prior=prior,
        data=np.array(given["y"]),
        Nx=given["particles"],
        niter=1500,
        theta0=start,
        rw_cov=np.diag(given["sd"]) ** 2,
    )
    chain.run()
    return np.stack([chain.chain.theta[name][100:] for name in laws], axis=-1)[None]


protocol.serve({"pmmh": pmmh})
