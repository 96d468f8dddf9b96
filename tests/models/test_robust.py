"""The robust response to a huge day, measured by a plain grid filter that shares no code with it.

``benchmarks/robust.py`` puts many more fits through the same filter.
"""

import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import optimize, special

import volpomp as vp
from volpomp.core.model import Named
from volpomp.models import one_factor, two_factor

#: The most leverage, a huge error and a huge return, as in docs/robust.md.
CONSTANTS = 1.5, 5.0, 7.0
SIZES = [sign * size for size in (10, 14, 25, 50, 200) for sign in (-1, 1)]


def one(phi, sigma_eta, rho, nu, lam=0.0):
    return dict(mu_h=-0.3, phi=phi, sigma_eta=sigma_eta, rho=rho, nu=nu, lam=lam)


def two(slow, fast, nu, lam=0.0):
    names = [f"{name}_{factor}" for factor in "sf" for name in ("phi", "sigma", "rho")]
    return dict(mu_h=-0.3, **dict(zip(names, slow + fast, strict=True)), nu=nu, lam=lam)


CASES = {
    "strong leverage": one(0.94, 1.1, -0.85, 7, -0.15),
    "positive leverage": one(0.97, 1.0, 0.8, 8),
    "no leverage, very heavy tails": one(0.9, 0.3, 0.0, 3),
    "high persistence": one(0.997, 1.0, -0.8, 4),
    "low persistence": one(0.5, 0.8, -0.8, 8),
    "almost no persistence": one(0.2, 0.6, -0.9, 30),
    "near-normal errors": one(0.98, 0.9, -0.75, 199),
    "near-normal errors, low persistence": one(0.6, 0.8, -0.7, 199),
    "two factors, as for an index": two((0.99, 0.8, -0.4), (0.8, 0.5, -0.9), 20, -0.15),
    "two factors, near-normal errors": two((0.98, 0.7, -0.5), (0.4, 0.6, -0.7), 199),
    "two factors, opposite leverages": two((0.98, 0.7, -0.6), (0.6, 0.6, 0.7), 6),
}
#: In long-run standard deviations: the size of a month's returns, and the last return.
STATES = {"calm": (0.3, 0), "usual": (1, 0), "stormy": (3, -3), "rise": (1, 2), "fall": (1, -4)}
#: By first year, the maxima on the S&P 500 that the filter of ``benchmarks/robust.py`` finds.
TWO_FACTOR_FITS = {
    "2010": two((0.993, 0.80, -0.70), (0.893, 0.66, -0.99), 8.3, -0.16) | {"mu_h": -0.84},
    "2002": two((0.994, 0.78, -0.80), (0.899, 0.39, -0.99), 13.7, -0.16) | {"mu_h": -0.21},
    "1980": two((0.988, 0.44, 0.24), (0.915, 0.19, -0.99), 10.7, 0.03) | {"mu_h": -0.24},
}


def model_for(theta, response="robust"):
    return (one_factor if "phi" in theta else two_factor)(response=response)


class PlainGrid:
    """Filters the returns ``y`` on an even grid for each factor. ``constants=None`` is linear."""

    def __init__(self, theta, y, constants=CONSTANTS):
        single = "phi" in theta
        names = [("phi", "sigma_eta", "rho")] if single else []
        names = names or [(f"phi_{f}", f"sigma_{f}", f"rho_{f}") for f in "sf"]
        self.phi, sigma, self.rho = np.array([[theta[n] for n in row] for row in names]).T[
            ..., None
        ]
        self.mu, self.nu, self.lam = theta["mu_h"], theta["nu"], theta["lam"]
        self.constants, self.negligible = constants, 1e-60 if single else 1e-14
        self.shock = sigma * np.sqrt(1 - self.phi**2)
        self.noise = (self.shock * np.sqrt(1 - self.rho**2)).ravel()
        # A fit may leave a factor almost no noise of its own, which no even grid could resolve.
        self.spread = np.maximum(self.noise, [0.01] if single else [0.02, 0.05])
        self.axes = [np.arange(-8, 14, min(1.2 * sd, 0.12)) for sd in self.spread]
        # The library has one more, unseen, day at the start. A month of data hides the difference.
        self.place(np.ones(1), np.zeros_like(sigma), np.maximum(sigma.ravel(), self.spread))
        self.terms = []
        for value in np.asarray(y):
            term, weights, means = self.observe(value)
            self.terms.append(term)
            self.place(weights, means, self.spread)

    def place(self, weights, means, spreads):
        """Put a mixture of independent normals on the grid, and keep the nodes that matter."""
        axes, parts = [], []
        for axis, mean, sd in zip(self.axes, means, spreads, strict=True):
            axes.append(axis[(mean.min() - 17 * sd < axis) & (axis < mean.max() + 17 * sd)])
            parts.append(np.exp(-0.5 * np.minimum(((axes[-1] - mean[:, None]) / sd) ** 2, 400)))
        mass = weights @ parts[0] if len(parts) == 1 else (parts[0].T * weights) @ parts[1]
        kept = mass > self.negligible * mass.sum()
        self.x = np.array(np.meshgrid(*axes, indexing="ij"))[:, kept]
        self.mass = mass[kept] / mass.sum()

    def response(self, y, z):
        if self.constants is None:
            return self.shock * self.rho * z
        most, error, usual = self.constants
        odds = (z / error) ** 8 + (y / np.exp(self.mu / 2) / usual) ** 8
        fade = 1 - odds / (1 + odds) * special.expit(-10 * self.rho * np.sign(y))
        total, squares = self.shock.sum(), self.shock**2
        leverage = self.shock / total * self.rho * most * np.tanh(total * z / most) * fade
        return leverage + squares / squares.sum() * np.log(1 + (z / error) ** 8) / 8

    def observe(self, y):
        """The log-likelihood of ``y``, and tomorrow's factors as weighted normals' means."""
        h = self.mu + self.x.sum(axis=0)
        z = y / np.exp(h / 2)
        density = SkewStudent().loglikelihood([self.nu, self.lam], z, np.ones_like(z), True) - h / 2
        weights = self.mass * np.exp(density - density.max())
        means = self.phi * self.x + self.response(y, z)
        return np.log(weights.sum()) + density.max(), weights / weights.sum(), means

    def predicted_sd(self):
        return np.sqrt(self.mass @ np.exp(self.mu + self.x.sum(axis=0)))

    def var_after(self, y):
        """The one-day 1% value at risk after one more return."""
        _, weights, means = self.observe(y)
        nodes, shares = np.polynomial.hermite_e.hermegauss(9)
        h = self.mu + means.sum(axis=0)[:, None] + np.linalg.norm(self.noise) * nodes
        weights = np.outer(weights, shares / shares.sum())
        bins = np.round(20 * (h - h.min())).astype(int).ravel()  # Merged, to save time.
        mass, moment = (np.bincount(bins, w.ravel()) for w in (weights, weights * h))
        mass, h = mass[mass > 1e-10], moment[mass > 1e-10] / mass[mass > 1e-10]

        def excess(log_loss):
            return mass @ SkewStudent().cdf(-np.exp(log_loss - h / 2), [self.nu, self.lam]) - 0.01

        return np.exp(optimize.brentq(excess, h.min() / 2 - 2, h.max() / 2 + 3, xtol=1e-4))


def extremes(grid, sample_sd):
    """Over huge moves: the lowest VaR over a quiet day's, and the highest over the move's size."""
    moves = np.outer([sample_sd, grid.predicted_sd()], SIZES).ravel()
    risks = np.array([grid.var_after(move) for move in moves])
    return risks.min() / grid.var_after(0.0), (risks / np.abs(moves)).max()


def days_at(theta, state):
    """A month of returns, the same on every processor, that leaves the filter in this state."""
    level, last = STATES[state]
    errors = special.ndtri((np.arange(1, 31) * 0.618034) % 1)
    return long_run_sd(theta) * np.r_[level * errors, last]


def long_run_sd(theta):
    """The standard deviation of a long sample, were the log-variance normal."""
    variance = sum(value**2 for name, value in theta.items() if name.startswith("sigma"))
    return np.exp(theta["mu_h"] / 2 + variance / 4)


@pytest.fixture(scope="module")
def crash():
    return vp.datasets.sp500_returns("1987-01", "1987-12")


@pytest.mark.parametrize("case", ["strong leverage", "positive leverage", "low persistence"])
def test_the_librarys_grid_agrees_with_the_plain_one(case, crash):
    y = np.r_[crash, 30.0, crash[:20]]
    found = vp.grid_filter(one_factor(response="robust"), y, CASES[case]).cond_loglik.to_numpy()
    assert found[150:] == pytest.approx(PlainGrid(CASES[case], y).terms[150:], abs=1e-3)


@pytest.mark.parametrize(
    "case", ["two factors, as for an index", "two factors, opposite leverages"]
)
def test_the_two_factor_step_is_the_formula(case):
    theta = CASES[case]
    grid, step = PlainGrid(theta, []), two_factor(response="robust").step
    x = Named(S=grid.x[0], F=grid.x[1])
    for y in (-40.0, -6.0, -1.0, 0.0, 2.0, 6.0, 40.0):
        moved = step(x, y, Named(**theta), lambda: 1.0)
        np.testing.assert_allclose(moved, grid.observe(y)[2] + grid.noise[:, None], atol=1e-9)


def test_the_compiled_two_factor_filter_agrees_with_the_plain_grid(crash):
    theta, y = CASES["two factors, opposite leverages"], crash["1987-06":]
    runs = [vp.pfilter(model_for(theta), y, theta, 5000, s).cond_loglik for s in range(16)]
    estimate, se = vp.logmeanexp([run.iloc[60:].sum() for run in runs])
    assert abs(estimate - sum(PlainGrid(theta, y).terms[60:])) < 5 * se < 0.75


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("case", CASES)
def test_var_after_a_huge_move_lies_between_a_quiet_days_and_twice_the_move(case, state):
    theta = CASES[case]
    lowest, highest = extremes(PlainGrid(theta, days_at(theta, state)), long_run_sd(theta))
    assert lowest >= 1
    assert highest <= 2


def test_the_linear_response_breaks_both_bounds():
    theta = CASES["strong leverage"]
    lowest, highest = extremes(PlainGrid(theta, days_at(theta, "usual"), None), long_run_sd(theta))
    assert lowest < 0.1
    assert highest > 10


@pytest.mark.parametrize(
    ("start", "end"), [("2010", "2017"), ("2002", "2012"), ("1980", "1987-10-16")]
)
def test_var_after_a_crash_is_within_a_factor_of_three_of_tarchs(start, end):
    y = vp.datasets.sp500_returns(start, end)
    fit, tarch = vp.fit("robust-sv", y), vp.fit("tarch-skew-t", y)
    assert fit.converged
    assert fit.method == "exact"
    grids = [PlainGrid(theta, y[-100:]) for theta in (fit.params, TWO_FACTOR_FITS[start])]
    for fall in (-10.0, -15.0, -22.9, -25.0):
        theirs = tarch.update(fall).forecast(1).daily.loc[1, "VaR 1%"]
        for grid in grids:
            assert 1 / 3 < grid.var_after(fall) / theirs < 3


@pytest.mark.parametrize("case", ["strong leverage", "two factors, as for an index"])
def test_volatility_grows_as_the_root_of_a_huge_error_so_that_variances_are_finite(case):
    model, theta = model_for(CASES[case]), Named(**CASES[case])
    x = Named(**dict.fromkeys(model.states, 0.0))
    for y in (-100.0, 100.0):
        near, far = (np.sum(model.step(x, c * y, theta, lambda: 0.0)) for c in (1, 100))
        assert far - near == pytest.approx(np.log(100), abs=1e-3)


@pytest.mark.parametrize("case", ["strong leverage", "two factors, as for an index"])
def test_single_precision_survives_a_misprint(case):
    y = np.r_[days_at(CASES[case], "usual"), 1e7, -1e7, 1.0, 1.0]
    found = vp.pfilter(model_for(CASES[case]), y, CASES[case], 200, seed=1)
    assert np.isfinite(found.cond_loglik).all()


def test_the_likelihood_has_no_kink_where_leverage_changes_sign(crash):
    model, theta = one_factor(response="robust"), CASES["strong leverage"]
    left, middle, right = (
        vp.grid_filter(model, crash, theta | {"rho": rho}).loglik for rho in (-0.005, 0, 0.005)
    )
    # A kink would make the two slopes differ by a good part of themselves.
    assert right - middle == pytest.approx(middle - left, rel=0.1)


def test_the_names_give_robust_guides():
    robust = {name for name, build in vp.models.NAMED.items() if build().guide.robust}
    assert robust == {"robust-sv", "robust-two-factor"}
    assert two_factor("t", "robust").name == "robust two factors, t"
    assert two_factor("t", "robust").guide.robust


def test_two_factors_contain_one_where_the_guide_says(crash):
    model, theta = two_factor(response="robust"), CASES["strong leverage"]
    (nested,) = model.guide.contains
    assert nested.build().guide.name == "robust-sv"
    point = CASES["two factors, as for an index"] | nested.shared(model, theta) | nested.at
    for y in (-40.0, 1.0, 40.0):
        factors = model.step(Named(S=0.5, F=0.0), y, Named(**point), lambda: 1.0)
        single = nested.build().step(Named(H=0.2), y, Named(**theta), lambda: 1.0)
        assert theta["mu_h"] + sum(factors) == pytest.approx(single)


@pytest.mark.parametrize("name", ["robust-sv", "robust-two-factor"])
def test_a_saved_fit_opens_as_the_same_model(name, crash, tmp_path):
    theta = CASES["strong leverage" if name == "robust-sv" else "two factors, as for an index"]
    vp.fit(name, crash, fixed=theta, level=1).save(tmp_path / "fit.npz")
    assert vp.load(tmp_path / "fit.npz").model.guide.name == name


@pytest.mark.parametrize("build", [one_factor, two_factor])
@pytest.mark.parametrize("response", ["bounded", True, None])
def test_an_unknown_response_is_refused(build, response):
    with pytest.raises(ValueError, match="response must be 'linear' or 'robust'"):
        build(response=response)
