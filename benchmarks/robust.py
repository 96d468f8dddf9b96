"""What the robust response costs in likelihood, and how it answers a huge day; see docs/robust.md.

A particle fit of two factors takes minutes, so their maxima are found with a Gauss-Hermite
assumed-density filter, which is smooth in the parameters, and are then checked with particles.
"""

import functools
import math
import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pandas as pd
from scipy import optimize

import volpomp as vp

Theta = dict[str, float]
Constants = tuple[float, float, float]

CHOSEN = 1.5, 5.0, 7.0
CANDIDATES = [CHOSEN, (1.0, 5.0, 7.0), (2.0, 5.0, 7.0)]
CANDIDATES += [(1.5, error, 7.0) for error in (4.0, 6.0, 7.0)]
CANDIDATES += [(1.5, 5.0, usual) for usual in (5.0, 10.0)]
#: The year of chapter 16's first refit, where it is not 2008.
FIRST_REFIT = {"S&P 500": 1984, "NASDAQ": 2003, "WTI oil": 1991, "GOOG": 2009}
FIRST_REFIT |= dict.fromkeys(["IBM", "MSFT", "AAPL"], 2005)
SLOW = dict(phi_s=0.99, sigma_s=0.7, rho_s=-0.3, nu=11, lam=0)
FAST = [dict(phi_f=0.85, sigma_f=0.4, rho_f=-0.4), dict(phi_f=0.4, sigma_f=0.6, rho_f=-0.1)]
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(14)
WEIGHTS /= WEIGHTS.sum()
PARTICLES, FILTERS = 10_000, 6


@functools.cache
def from_tests() -> dict[str, Any]:
    """The plain grid filter and the hard cases, which the tests define."""
    return runpy.run_path(str(Path(__file__).parents[1] / "tests/models/test_robust.py"))


@numba.njit(error_model="numpy")
def gaussian_loglik(y: Any, theta: Any, robust: bool, constants: Constants) -> float:
    """Keep the two factors jointly normal. Only their sum needs nodes: the rest is linear."""
    mu, phi_s, sigma_s, rho_s, phi_f, sigma_f, rho_f, nu, lam = theta
    most, huge_error, huge_return = constants
    peak = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(math.pi * (nu - 2)) / 2
    shift = 4 * lam * math.exp(peak) * (nu - 2) / (nu - 1)
    scale = math.sqrt(1 + 3 * lam**2 - shift**2)
    shock_s, shock_f = sigma_s * math.sqrt(1 - phi_s**2), sigma_f * math.sqrt(1 - phi_f**2)
    bound, share = most / (shock_s + shock_f), shock_f**2 / (shock_s**2 + shock_f**2)
    mean_s, mean_f, var_s, var_f, cov = 0.0, 0.0, sigma_s**2, sigma_f**2, 0.0
    loglik = len(y) * (peak + math.log(scale))
    for value in y:
        sd = math.sqrt(var_s + var_f + 2 * cov)
        along = (var_s + cov) / sd  # The slow factor's part in one sd of the sum.
        across = max(var_s - along**2, 0.0)  # Its variance given the sum.
        lowers_s = 1 / (1 + math.exp(10 * rho_s * np.sign(value)))
        lowers_f = 1 / (1 + math.exp(10 * rho_f * np.sign(value)))
        return_odds = (value * math.exp(-mu / 2) / huge_return) ** 8
        total, s1, f1, ss, sf, ff = 1e-300, 0.0, 0.0, 0.0, 0.0, 0.0
        for k in range(len(NODES)):
            slow, fast = mean_s + along * NODES[k], mean_f + (sd - along) * NODES[k]
            precision = math.exp(-(mu + slow + fast) / 2)
            z = value * precision
            t = shift + scale * z
            t /= 1 + np.sign(t) * lam
            weight = WEIGHTS[k] * precision * (1 + t**2 / (nu - 2)) ** (-(nu + 1) / 2)
            added = huge = 0.0
            if robust:
                odds = (z / huge_error) ** 8
                added, huge = math.log(1 + odds) / 8, 1 - 1 / (1 + odds + return_odds)
                z = bound * math.tanh(z / bound)
            slow = phi_s * slow + shock_s * rho_s * z * (1 - huge * lowers_s) + (1 - share) * added
            fast = phi_f * fast + shock_f * rho_f * z * (1 - huge * lowers_f) + share * added
            total, s1, f1 = total + weight, s1 + weight * slow, f1 + weight * fast
            ss, sf, ff = ss + weight * slow**2, sf + weight * slow * fast, ff + weight * fast**2
        loglik += math.log(total)
        mean_s, mean_f = s1 / total, f1 / total
        var_s = ss / total - mean_s**2 + phi_s**2 * across + shock_s**2 * (1 - rho_s**2)
        var_f = ff / total - mean_f**2 + phi_f**2 * across + shock_f**2 * (1 - rho_f**2)
        cov = sf / total - mean_s * mean_f - phi_s * phi_f * across
    return loglik


def climb(y: Any, start: Theta, constants: Constants | None) -> tuple[float, Theta]:
    """A peak of the Gaussian filter. A start with no fast factor fits one factor."""
    supports, values = vp.models.two_factor().supports, np.array(y, float)

    def natural(point: Any) -> Theta:
        return {n: float(supports[n].from_real(v)) for n, v in zip(start, point, strict=True)}

    def loss(point: Any) -> float:
        theta = natural(point)
        theta_array = np.array([theta.get(name, 0.0) for name in supports])
        loglik = gaussian_loglik(values, theta_array, bool(constants), constants or CHOSEN)
        return -loglik / 100 if math.isfinite(loglik) else 1e7

    first = [float(supports[name].to_real(value)) for name, value in start.items()]
    limits = {"rho": (-3, 3), "lam": (-1, 1), "sigma": (-6, 2)}
    bounds = [limits.get(name.split("_")[0], (-9, 9)) for name in start]
    options = {"ftol": 1e-8, "maxcor": 20}
    found = optimize.minimize(loss, first, method="L-BFGS-B", bounds=bounds, options=options)
    return -100 * found.fun, natural(found.x)


def start_for(y: Any, fast: Theta) -> Theta:
    return {"mu_h": math.log(np.var(y)) - 0.3} | SLOW | fast


def twin_maxima(y: Any) -> list[tuple[float, Theta]]:
    """The linear and the robust two-factor maximum. Each also starts from the other's peak."""

    def best(starts: list[Theta], constants: Constants | None) -> tuple[float, Theta]:
        return max((climb(y, start, constants) for start in starts), key=lambda peak: peak[0])

    linear = best([start_for(y, fast) for fast in FAST], None)
    robust = best([linear[1], start_for(y, FAST[0])], CHOSEN)
    return [max(linear, climb(y, robust[1], None), key=lambda peak: peak[0]), robust]


def likelihoods() -> pd.DataFrame:
    """Each robust model's maximum log-likelihood less its linear twin's, on each whole series."""
    rows = []
    for name, y in vp.datasets.markets().items():
        y = y - y.mean()
        linear, robust = fits = [vp.fit(model, y) for model in ("heavy-tails", "robust-sv")]
        peaks, checks = twin_maxima(y), []
        for response, (_, theta) in zip(("linear", "robust"), peaks, strict=True):
            model = vp.models.two_factor(response=response)
            runs = [vp.pfilter(model, y, theta, PARTICLES, seed).loglik for seed in range(FILTERS)]
            checks.append(vp.logmeanexp(runs))
        rows.append(
            {"series": name, "returns": len(y), "converged": all(fit.converged for fit in fits)}
            | {"one factor": robust.loglik - linear.loglik, "two": peaks[1][0] - peaks[0][0]}
            | {"two, by particles": checks[1][0] - checks[0][0]}
            | {"se": math.hypot(checks[0][1], checks[1][1])}
        )
    table = pd.DataFrame(rows)
    medians = table[["one factor", "two", "two, by particles"]].median().to_dict()
    return pd.DataFrame([*rows, {"series": "median", **medians}])


def constants() -> pd.DataFrame:
    """For each candidate: its cost on the returns that chapter 16 does not score, and its VaR."""
    tests, markets = from_tests(), vp.datasets.markets()
    early = [y[: str(FIRST_REFIT.get(name, 2008) - 1)] for name, y in markets.items()]
    early = [y - y.mean() for y in early]
    linear = {
        label: [climb(y, start_for(y, fast), None) for y in early]
        for label, fast in (("one factor", {}), ("two", FAST[0]))
    }
    rows = []
    for candidate in CANDIDATES:
        row = dict(zip("bcd", candidate, strict=True))
        for label, peaks in linear.items():
            pairs = zip(early, peaks, strict=True)
            row[label] = sum(climb(y, theta, candidate)[0] - top for y, (top, theta) in pairs)
        found = np.array(
            [
                tests["extremes"](
                    tests["PlainGrid"](theta, tests["days_at"](theta, state), candidate),
                    tests["long_run_sd"](theta),
                )
                for theta in tests["CASES"].values()
                if "phi" in theta
                for state in tests["STATES"]
            ]
        )
        rows.append(
            row | {"lowest / quiet": found[:, 0].min(), "highest / move": found[:, 1].max()}
        )
    return pd.DataFrame(rows)


def _grids(y: pd.Series) -> Iterator[tuple[str, Any]]:
    """Each robust model, fitted to ``y`` and filtered through its last days."""
    y, grid = y - y.mean(), from_tests()["PlainGrid"]
    yield "robust-sv", grid(vp.fit("robust-sv", y).params, y[-250:])
    yield "robust-two-factor", grid(climb(y, start_for(y, FAST[0]), CHOSEN)[1], y[-120:])


def _samples() -> Iterator[tuple[str, pd.Series]]:
    """Up to 2,000 returns that end on a series' calmest or stormiest ten days, or on a crash."""
    series = dict(vp.datasets.markets())
    for name, theta in from_tests()["CASES"].items():
        if "phi" in theta:  # From the linear model, so that the robust one is not the truth.
            series[name] = vp.simulate(vp.models.one_factor(), theta, 3000, seed=1).y
    for name, y in series.items():
        recent = (y**2).rolling(10).mean().to_numpy()[1000:]
        for label, end in (("calm", recent.argmin()), ("stormy", recent.argmax())):
            yield f"{name}, {label}", y.iloc[: end + 1001].iloc[-2000:]
    for day in ("1987-10-19", "2008-10-15", "2020-03-12", "2020-03-16"):
        yield f"S&P 500, {day}", series["S&P 500"][:day].iloc[-2000:]


def huge_moves() -> pd.DataFrame:
    """The extremes of the VaR after moves of 10 to 200 standard deviations, of either sign."""
    rows = []
    for label, y in _samples():
        for name, grid in _grids(y):
            lowest, highest = from_tests()["extremes"](grid, y.std())
            rows.append(
                {
                    "sample": label,
                    "model": name,
                    "predicted / sample sd": grid.predicted_sd() / y.std(),
                }
                | {"lowest / quiet": lowest, "highest / move": highest}
            )
    return pd.DataFrame(rows)


def crashes() -> pd.DataFrame:
    """The VaR after one more return of the S&P 500, beside TARCH's."""
    rows, moves = [], (0, -4, -10, -15, -22.9, -25, 10, 40)
    windows = [("2010", "2017"), ("2002", "2012"), ("1980", "1987-10-16"), ("1988", "1995")]
    for start, end in [*windows, ("2001", "2008-10-14"), ("2012", "2020-03-13")]:
        y = vp.datasets.sp500_returns(start, end)
        tarch = vp.fit("tarch-skew-t", y)
        risks = {name: [grid.var_after(move) for move in moves] for name, grid in _grids(y)}
        risks["tarch-skew-t"] = [tarch.update(m).forecast(1).daily.loc[1, "VaR 1%"] for m in moves]
        for name, values in risks.items():
            row = {"window": f"{start} to {end}", "model": name}
            rows.append(row | dict(zip(map(str, moves), values, strict=True)))
    return pd.DataFrame(rows)
