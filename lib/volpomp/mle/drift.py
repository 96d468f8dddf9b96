"""Fit a model in which one parameter follows a random walk, without a particle filter.

Given the path of that parameter, the grid filter computes the likelihood exactly. The integral over
paths is done in two steps:

1. A Laplace approximation, as in Müller and Petalas (2010). The log-likelihood is expanded to
   second order about a path, which makes the integral Gaussian. This step gives the estimates of
   the walk's step size and starting value, and their standard errors.
2. Importance sampling, with that Gaussian as the proposal. This step gives the likelihood at the
   estimate without the approximation, and so also tests the approximation.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded

from volpomp import doubts
from volpomp.core import arguments
from volpomp.core.averaging import logmeanexp
from volpomp.core.model import Array, Model, Named, Value
from volpomp.errors import FilterError
from volpomp.grid.filter import GridLikelihood
from volpomp.grid.fit import grid_fit
from volpomp.runs.run import Run

#: The name of the covariate that carries the parameter's path.
_PATH = "drifting_value"
#: The step of the central differences: a smaller one has less bias, but magnifies the grid's error.
_SHIFT = 0.1
#: Curvature is averaged over 1/10 of the series on each side: wider is smoother, but less local.
_WINDOW_DIVISOR = 10
#: No day's curvature is below 1/4 of the mean, which keeps the precision matrix positive definite.
_FLOOR_DIVISOR = 4
#: The share of each Newton step that is taken, since a whole step can overshoot.
_DAMPING = 0.8
#: Newton's method stops when no day's value changes by this much, or fails after this many rounds.
#: Each round costs three passes of the grid filter.
_PATH_TOLERANCE, _ROUNDS = 0.02, 30
#: The step sizes to try, as the walk's standard deviation over the whole series, in standard errors
#: of the constant parameter. They are close enough for a parabola in the log step to fit a peak.
_SPANS, _SPACING = 1.2 ** np.arange(32), math.log(1.2)
#: A walk this many log units below the constant's likelihood is not pursued, as the approximation
#: is unlikely to be so far out.
_MAX_DEFICIT = 0.5
#: The result is trusted if importance sampling agrees with the approximation to within the first of
#: these, in log units, and has a Monte Carlo error below the second. Tighter limits would send more
#: fits to the slower IF2.
_MAX_DISAGREEMENT, _MAX_SE = 1.5, 0.35
#: The default number of pairs of paths in a profile, by run level. Each path costs a grid filter.
_PROFILE_PAIRS = 10, 50, 100


class _Walk(NamedTuple):
    """The Laplace approximation for a random walk with a given step size.

    Attributes
    ----------
    loglik : float
        The approximate log-likelihood, with the path integrated out.
    step : float
        The standard deviation of the walk's steps.
    start, information : float
        The walk's best starting value, and the observed information about that value.
    path : array, shape (N,)
        The most likely path, given the data.
    cholesky : array, shape (2, N)
        The upper Cholesky factor, in banded form, of ``step**2`` times the path's precision matrix.
    """

    loglik: float
    step: float
    start: float
    information: float
    path: Array
    cholesky: Array


class _Expansion:
    """A second-order expansion of the log-likelihood about ``path``.

    At a path ``g`` the expansion is ``constant + b @ g - h @ g**2 / 2``. The vectors ``b`` and
    ``h`` have an entry per observation. They come from central differences of each observation's
    conditional log-likelihood, as the whole path is shifted up and down.
    """

    def __init__(self, likelihood: GridLikelihood, theta: Any, name: str, path: Array) -> None:
        down, level, up = (likelihood.terms(theta | {name: by}) for by in (-_SHIFT, 0.0, _SHIFT))
        scores, curvatures = (up - down) / (2 * _SHIFT), (2 * level - up - down) / _SHIFT**2
        if not curvatures.sum() > 0:
            raise FilterError(f"the likelihood has no peak in {name}")
        # One day's curvature is mostly noise, so take a moving average.
        half_width, total = len(path) // _WINDOW_DIVISOR, np.append(0, np.cumsum(curvatures))
        low, high = (
            np.clip(np.arange(len(path)) + k, 0, len(path)) for k in (-half_width, half_width + 1)
        )
        self.h = np.fmax(
            (total[high] - total[low]) / (high - low), curvatures.mean() / _FLOOR_DIVISOR
        )
        self.b, self.loglik = scores + self.h * path, level.sum()
        self.constant = self.loglik - scores @ path - self.h @ path**2 / 2

    def walk(self, step: float) -> _Walk:
        """Integrate out a random walk with this step size, and maximise over its starting value.

        The walk's prior precision is tridiagonal and ``h`` adds to its diagonal, so a banded
        Cholesky factorisation does the Gaussian integral in O(N) operations.
        """
        h, b = self.h, self.b
        bands = np.array([np.full(len(h), -1.0), 2 + step**2 * h])
        bands[1, -1] -= 1
        cholesky = cholesky_banded(bands)
        from_b, from_h = step**2 * cho_solve_banded((cholesky, False), np.c_[b, h]).T
        slope, information = b.sum() - h @ from_b, h.sum() - h @ from_h
        start = slope / information
        loglik = self.constant + (b @ from_b + slope * start) / 2 - np.log(cholesky[1]).sum()
        return _Walk(loglik, step, start, information, start + from_b - start * from_h, cholesky)

    def peak(self) -> tuple[_Walk, Array] | None:
        """Maximise over the step size. Return None if no positive step is a local maximum.

        The highest local maximum on a geometric grid is refined by a parabola in the log step,
        whose curvature also gives the variance. Returns the walk at the vertex, and the 2 x 2
        covariance of its step size and starting value, by the delta method.
        """
        walks = [self.walk(span / math.sqrt(self.h.sum() * len(self.h))) for span in _SPANS]
        triples = (walks[k : k + 3] for k in range(len(walks) - 2))
        if not (peaks := [t for t in triples if t[0].loglik < t[1].loglik > t[2].loglik]):
            return None
        slow, middle, fast = max(peaks, key=lambda triple: triple[1].loglik)
        variance = _SPACING**2 / (2 * middle.loglik - slow.loglik - fast.loglik)
        best = self.walk(
            middle.step * math.exp(variance * (fast.loglik - slow.loglik) / _SPACING / 2)
        )
        slopes = np.array([best.step, (fast.start - slow.start) / _SPACING / 2])
        return best, variance * np.outer(slopes, slopes) + np.diag([0, 1 / best.information])


def _along_path(model: Model, name: str) -> Model:
    """Return ``model`` with a new covariate, which its step adds to the parameter ``name``."""

    def step(x: Named, y: Value, p: Named, rng: Any) -> Value:
        moved = getattr(p, name) + getattr(p, _PATH)
        return model.step(x, y, Named(**vars(p) | {name: moved}), rng)

    return replace(model, step=step, covariates=[*model.covariates, _PATH], guide=None)


class _Paths:
    """A model and its data, whose likelihood is exact given a path of parameter ``name``."""

    def __init__(self, model: Model, given: Mapping[str, Any], theta: Any, name: str) -> None:
        self.model, self.given, self.name = _along_path(model, name), given, name
        self.theta, self.path = theta | {name: 0.0}, np.full(len(given["y"]), theta[name])

    def data(self, path: Array) -> dict[str, Any]:
        return {**self.given, "covariates": {**self.given.get("covariates", {}), _PATH: path}}

    def likelihood(self, path: Array) -> GridLikelihood:
        return GridLikelihood(self.model, arguments.observations(self.model, **self.data(path)))

    def expansion(self) -> _Expansion:
        return _Expansion(self.likelihood(self.path), self.theta, self.name, self.path)

    def find_mode(self, step: float | None) -> tuple[_Walk, Array] | None:
        """Find the most likely path by damped Newton steps, and keep it in ``self.path``.

        With ``step`` None, the step size is estimated too. Returns as :meth:`_Expansion.peak` does;
        the covariance is NaN if ``step`` is given.
        """
        for _ in range(_ROUNDS):
            about = self.expansion()
            found = about.peak() if step is None else (about.walk(step), np.full((2, 2), math.nan))
            if found is None:
                return None
            change = found[0].path - self.path
            self.path = self.path + _DAMPING * change
            if abs(change).max() < _PATH_TOLERANCE:
                return found
        raise FilterError(f"the path of {self.name} does not settle")

    def sample(self, walk: _Walk, pairs: int, rng: np.random.Generator) -> tuple[float, float]:
        """Estimate the log-likelihood and its Monte Carlo error by importance sampling.

        The proposal is the Gaussian approximation ``walk``. Paths are drawn in antithetic pairs.
        """

        def log_weight(path: Array) -> float:
            steps = np.diff(path, prepend=walk.start) / walk.step
            return self.likelihood(path).loglik(self.theta) - float(steps @ steps) / 2

        means = []
        for _ in range(pairs):
            z = rng.standard_normal(len(walk.path))
            shift = walk.step * solve_banded((0, 1), walk.cholesky, z)
            both = np.logaddexp(log_weight(walk.path + shift), log_weight(walk.path - shift))
            means.append(both - math.log(2) + z @ z / 2 - np.log(walk.cholesky[1]).sum())
        return logmeanexp(means)


def drift(
    seed: int,
    model: Model,
    start: Mapping[str, float],
    name: str,
    fixed: list[str],
    pairs: int,
    step: float | None = None,
    **given: Any,
) -> dict[str, Any]:
    """Task: let the parameter ``name`` follow a random walk, and estimate the walk.

    ``start`` is the estimate of ``model``, in which ``name`` is constant. ``pairs`` is the number
    of antithetic pairs of paths to draw. ``step``, if given, fixes the step size. ``given`` holds
    the data.

    The result is empty if a constant does as well as any walk, and holds only ``diverged``, a
    reason, if the method fails. Otherwise ``params`` and ``covariance`` cover the step size
    followed by the model's own parameters, ``loglik`` and ``se`` come from importance sampling,
    ``approximation`` is Laplace's log-likelihood, and ``peak`` says whether to trust the result.
    """
    paths, names = _Paths(model, given, dict(start), name), list(model.params)
    try:
        if step is None:
            first = paths.expansion()
            if (found := first.peak()) is None or found[0].loglik < first.loglik - _MAX_DEFICIT:
                return {}
        if paths.find_mode(step) is None:
            return {}
        covariance = np.zeros([len(names) + 1] * 2)
        if others := [1 + k for k, each in enumerate(names) if each not in (*fixed, name)]:
            options = {"fixed": [*fixed, name], "warn": False, **paths.data(paths.path)}
            fit = grid_fit(paths.model, start=paths.theta, **options)
            if not fit.converged:
                raise FilterError("the other parameters have no peak along the likeliest path")
            paths.theta, covariance[np.ix_(others, others)] = fit.params, fit.covariance
        if (found := paths.find_mode(step)) is None:
            return {}
        walk, own = found[0], [0, 1 + names.index(name)]
        covariance[np.ix_(own, own)] = found[1]
        loglik, se = paths.sample(walk, pairs, np.random.default_rng(seed))
    except FilterError as error:
        return {"diverged": str(error)}
    return {
        "params": [walk.step, *(paths.theta | {name: walk.start}).values()],
        "covariance": covariance,
        "loglik": loglik,
        "se": se,
        "peak": abs(loglik - walk.loglik) < _MAX_DISAGREEMENT and se < _MAX_SE,
        "approximation": walk.loglik,
    }


def _require_free_to_drift(model: Model, name: str, held: Iterable[str]) -> None:
    model.require_known([name])
    read = {role for role, program in model.programs.items() if name in program.inputs("param")}
    if name in held:
        raise ValueError(f"{name} cannot both drift and be held fixed")
    if read != {"step"}:
        raise ValueError(f"only a parameter that the step alone reads can drift, and not {name}")
    if model.supports[name].low > -math.inf:
        raise ValueError(
            f"a random walk would leave the range of {name}; "
            "write the model in terms of its logarithm, or another unbounded function of it"
        )
    if clash := {"step", "loglik", "se", "reliable"} & set(model.params):
        raise ValueError(f"the profile needs the name {min(clash)!r}; rename that parameter")


def drift_profile(
    run: Run,
    model: Model,
    y: Any,
    start: Mapping[str, float],
    parameter: str,
    steps: Sequence[float],
    *,
    pairs: int | None = None,
    fixed: Iterable[str] = (),
    covariates: Any = None,
    missing: str = "raise",
) -> pd.DataFrame:
    """Let a parameter follow a random walk, and profile the likelihood over the size of its steps.

    Given the walk's path, the grid filter is exact. Paths are drawn from a normal approximation
    about the likeliest one and weighted, which is far more precise than :func:`profile`. The other
    parameters are fitted along the likeliest path, so each point is slightly below the maximum.

    Parameters
    ----------
    run : Run
    model : Model
        One that :func:`grid_filter` accepts, in which ``parameter`` is constant.
    y : array-like
        The observations, oldest first.
    start : mapping
        A starting value for each parameter.
    parameter : str
        A real parameter that only the model's step reads.
    steps : sequence of float
        Standard deviations of the walk's steps. At 0 the fit is exact.
    pairs : int, optional
        Pairs of opposite paths to draw at each step: by default 10, 50 or 100, by run level.
    fixed, covariates, missing
        As for :func:`grid_fit`.

    Returns
    -------
    pandas.DataFrame
        By step: ``loglik``, its Monte Carlo error ``se``, the estimates (for ``parameter``, where
        the walk starts) and ``reliable``. That is false if the error is large or the approximation
        poor, as it becomes for long steps; use :func:`profile` there.

    Warns
    -----
    FilterWarning
        For each step at which the method fails outright. Its row is NaN.

    References
    ----------
    Müller, U. K. and Petalas, P.-E. (2010). Efficient estimation of the parameter path in unstable
    time series models. *Review of Economic Studies* 77, 1508-1539.

    Examples
    --------
    >>> y, model = vp.datasets.sp500_returns("2011", "2012"), vp.models.fixed_leverage()
    >>> start = dict(mu_h=0.5, phi=0.98, sigma_eta=0.9, G_0=-1, H_0=0.5)
    >>> found = vp.drift_profile(vp.Run(1, cache=False), model, y, start, "G_0", [0, 0.01])
    >>> print(found["loglik"].idxmax())  # In these years a constant does best.
    0.0
    """
    if not isinstance(run, Run):
        raise ValueError(f"drift_profile takes a Run first, such as volpomp.Run(), not {run!r}")
    given = {"y": y, **arguments.observations(model, y, covariates, missing).options}
    start, held = arguments.held(start, fixed)
    _require_free_to_drift(model, parameter, held)
    sizes = np.asarray(steps, float)
    if sizes.ndim != 1 or not sizes.size or not (np.isfinite(sizes) & (sizes >= 0)).all():
        raise ValueError(f"steps must be a flat list of numbers from 0 up, not {steps!r}")
    pairs = arguments.count("pairs", run.by_level(*_PROFILE_PAIRS) if pairs is None else pairs)
    constant = run.grid_fit(model, start=start, fixed=held, **given)
    # Rounded, so that an optimiser's last digits cannot change a cache key.
    near = {n: v if n in held else float(f"{v:.6g}") for n, v in constant.params.items()}
    options = {"model": model, "start": near, "name": parameter, "fixed": sorted(held)}
    cases = [{"step": float(size)} for size in sizes if size]
    records = iter(run.map(drift, cases, pairs=pairs, **options, **given))
    exact: dict[str, Any] = {"loglik": constant.loglik, "se": 0.0, "peak": constant.converged}
    rows: list[list[Any]] = []
    for size in sizes:
        record = next(records) if size else exact | {"params": [0, *constant.params.values()]}
        if "diverged" in record:
            doubts.report("diverged", f"at step {size:g}, {record['diverged']}")
            rows.append([math.nan] * (2 + len(model.params)) + [False])
        else:
            rows.append([record["loglik"], record["se"], *record["params"][1:], record["peak"]])
    return pd.DataFrame(
        rows, pd.Index(sizes, name="step"), ["loglik", "se", *model.params, "reliable"]
    )
