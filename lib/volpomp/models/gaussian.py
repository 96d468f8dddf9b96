"""The measurement model that the Gaussian volatility models share: ``Y ~ N(0, exp(h))``."""

import math

import numpy as np

from volpomp.core.model import Value

LOG_2PI = math.log(2 * math.pi)


def normal_log_density(y: Value, h: Value) -> Value:
    return -0.5 * (LOG_2PI + h + y**2 * np.exp(-h))


def normal_cdf(y: Value, h: Value) -> Value:
    from scipy.special import ndtr  # Slow to import, and filtering does not need it.

    return ndtr(y * np.exp(-h / 2))
