"""Basic SV by NumPyro's NUTS: non-centred, with its default settings and single precision."""

from typing import Any

import protocol

given = protocol.settings()


def nuts(seed: int) -> Any:
    import jax  # Here, since all set-up is timed.
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as dist
    from numpyro.infer import MCMC, NUTS

    def model(y: Any) -> None:
        mu = numpyro.sample("mu", dist.Normal(given["level"], 2))
        phi = numpyro.sample("phi", dist.Beta(5, 1.5))
        sigma = numpyro.sample("sigma", dist.HalfNormal(0.5))
        shocks = sigma * numpyro.sample("z", dist.Normal().expand([len(y) + 1]))
        first = shocks[0] / jnp.sqrt(1 - phi**2)
        _, x = jax.lax.scan(lambda x, shock: (phi * x + shock,) * 2, first, shocks[1:])
        numpyro.sample("y", dist.Normal(0, jnp.exp((mu + x) / 2)), obs=y)

    chain = MCMC(NUTS(model), num_warmup=1000, num_samples=2000, progress_bar=False)
    chain.run(jax.random.PRNGKey(seed), jnp.array(given["y"]))
    draws = chain.get_samples(group_by_chain=True)
    return jnp.stack([draws[name] for name in ("mu", "phi", "sigma")], axis=-1)


protocol.serve({"basic-sv": nuts})
