"""Every named model, on awkward data: each figure is sound, or else it carries a warning."""

import numpy as np
import pytest

import volpomp as vp

# Estimates for the models that take minutes to fit, for returns of variance about 1.
SLOW = {
    "mu_h": -0.3,
    "phi_s": 0.99,
    "sigma_s": 0.7,
    "rho_s": -0.4,
    "phi_f": 0.85,
    "nu": 8,
    "lam": -0.1,
}
HELD = {
    "leverage": dict(sigma_nu=0.01, mu_h=-0.3, phi=0.98, sigma_eta=0.8, G_0=-0.7, H_0=0),
    "two-factor": SLOW | {"sigma_f": 0.45, "rho_f": -0.8},
    "robust-two-factor": SLOW | {"sigma_f": 0.45, "rho_f": -0.8},
    "news-impact": SLOW | {"down": 0.15, "up": -0.2},
}
KINDS = [kind.lower().replace(" ", "-") for kind in vp.garch.FIELD]
NAMES = [*vp.models.NAMED, "iid", *KINDS, *(f"{kind}-skew-t" for kind in KINDS)]
# Doubts about the fit that excuse no figure.
HARMLESS = {"level", "short", "bound", "errors", "phi", "searches", "contained", "noisy"}


def returns(rng, nu):
    """Five hundred returns from a GJR process with t errors."""
    y, v = rng.standard_t(nu, 500) * np.sqrt(1 - 2 / nu), 1.0
    for n in range(len(y)):
        y[n] *= np.sqrt(v)
        v = 0.03 + (0.04 + 0.1 * (y[n] < 0)) * y[n] ** 2 + 0.88 * v
    return y / y.std()


def fitted(name, y, unit):
    model = vp.models.NAMED[name]() if name in HELD else None
    held = model.guide.rescaled(HELD[name], unit) if model else None
    return vp.fit(name, unit * y, fixed=held, run=vp.Run(1, cache=False))


def figures(found):
    return np.array([found.daily.to_numpy(), found.cumulative.to_numpy()])[:, [0, -1]]


def is_warned(found):
    return any(caution.code not in HARMLESS for caution in found.cautions)


@pytest.mark.parametrize("name", NAMES)
def test_figures_are_positive_ordered_steady_and_in_proportion(name):
    rng = np.random.default_rng([17, NAMES.index(name)])
    y, unit = returns(rng, rng.choice([3, 5, 30])), rng.choice([1e-4, 0.01, 100])
    fits, unwarned = (fitted(name, y, 1), fitted(name, y, unit)), 0
    large = np.exp(rng.uniform(np.log(10), np.log(50)))
    for move, horizon in [(0, 60), (rng.uniform(-6, 6), 5), (-large, 5), (large, 5)]:
        options = {"paths": 20_000, "position": rng.choice(["long", "short"]).item()}
        first, second = (
            fit.update(c * move).forecast(horizon, seed=seed, **options)
            for seed, (fit, c) in enumerate(zip(fits, (1, unit), strict=True))
        )
        for found in (first, second):
            _, var_1, var_5, es_1, es_5 = np.moveaxis(table := figures(found), -1, 0)
            sound = (table > 0).all() and ((es_1 > var_1) & (var_1 > var_5) & (es_5 > var_5)).all()
            assert sound or is_warned(found), (move, found)
        if abs(move) >= 10:
            assert is_warned(first) or name.startswith("robust")
        if not (is_warned(first) or is_warned(second)):
            # A 1% shortfall of 20,000 heavy-tailed paths errs by up to 6%, so two differ by 8%.
            assert figures(second) / unit == pytest.approx(figures(first), rel=0.35), move
            unwarned += 1
    # Warning of everything would be no achievement, but EGARCH with t errors has no moments.
    assert unwarned or "egarch-skew-t" in name
