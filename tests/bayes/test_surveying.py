"""Priors given as functions are found and normalised, wherever their mass lies."""

import numpy as np
import pytest

from volpomp.bayes.prior import Joint
from volpomp.compiler.support import Support

SUPPORTS = {"a": Support(), "b": Support(), "c": Support(0)}
CASES = {
    "far and narrow": (
        lambda p: -((p.a - 1000) ** 2) / 2 - (p.b / 1e-4) ** 2 / 2 - 1e4 * p.c,
        2e-8 * np.pi,
    ),
    "wide": (lambda p: -((p.a / 1e6) ** 2) / 2 - (p.b / 100) ** 2 / 2 - p.c, 2e8 * np.pi),
    "heavy": (lambda p: -np.log((1 + p.a**2) * (1 + p.b**2) * (1 + p.c**2)), np.pi**3 / 2),
    "box": (lambda p: np.log(1.0 * (abs(p.a + 9) < 1) * (abs(p.b) < 1) * (p.c < 0.5)), 2.0),
    "funnel": (lambda p: -((p.a / p.c) ** 2) / 2 - p.b**2 / 2 - p.c, 2 * np.pi),
}


@pytest.mark.parametrize("case", CASES)
def test_the_integral_of_a_proper_prior(case):
    function, integral = CASES[case]
    _, mass, error = Joint({}, SUPPORTS, function).normalise(np.random.default_rng(1))
    assert abs(mass - np.log(integral)) < 4 * error < 0.1
