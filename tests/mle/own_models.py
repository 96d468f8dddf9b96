"""Models as a reader would write them, with no guide."""

import numpy as np

import volpomp as vp

START = dict(level=1.0, phi=0.9, sigma=0.3)


def plain_sv(name="mine", stretch=1.0, noise=1.0):
    """Basic SV, with a standard deviation in place of the mean log-variance."""
    return vp.Model(
        name,
        states=["Z"],
        params=dict(level="positive", phi="unit", sigma="positive"),
        initial=lambda p, rng: p.sigma / np.sqrt(1 - p.phi**2) * rng(),
        step=lambda x, y, p, rng: p.phi * x.Z + stretch * p.sigma * rng(),
        log_density=lambda y, x, p: (
            -(np.log(2 * np.pi * p.level**2) + x.Z + (y / p.level) ** 2 * np.exp(-x.Z)) / 2
        ),
        draw=lambda x, p, rng: noise * p.level * np.exp(x.Z / 2) * rng.normal(),
    )


def regression():
    """A line in a covariate, with autoregressive and white noise: jointly normal."""
    return vp.Model(
        "regression",
        states=["Z"],
        params=dict(slope="real", phi="unit", sigma="positive"),
        covariates=["u"],
        initial=lambda p, rng: p.sigma / np.sqrt(1 - p.phi**2) * rng(),
        step=lambda x, y, p, rng: p.phi * x.Z + p.sigma * rng(),
        log_density=lambda y, x, p: -(np.log(2 * np.pi) + (y - x.Z - p.slope * p.u) ** 2) / 2,
        draw=lambda x, p, rng: x.Z + p.slope * p.u + rng.normal(),
    )
