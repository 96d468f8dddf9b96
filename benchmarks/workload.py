"""The computation that every benchmark times: that of Ionides' lecture."""

import math

import volpomp as vp

Y = vp.datasets.sp500_returns()
PARTICLES = 2000
START = {
    "sigma_nu": math.exp(-4.5),
    "mu_h": -0.25,
    "phi": 1 / (1 + math.exp(-4)),
    "sigma_eta": math.exp(-0.07),
    "G_0": 0.0,
    "H_0": 0.0,
}
BOX = {
    "sigma_nu": (0.005, 0.05),
    "mu_h": (-1, 0),
    "phi": (0.95, 0.99),
    "sigma_eta": (0.5, 1),
    "G_0": (-2, 2),
    "H_0": (-1, 1),
}
BASIC = {"mu": -0.054, "phi": 0.98982, "sigma": 0.1403}
ITERATIONS = 2
#: What a contender is told.
SETTINGS = {
    "y": list(Y),
    "leverage": START,
    "basic": BASIC,
    "particles": PARTICLES,
    "iterations": ITERATIONS,
}
