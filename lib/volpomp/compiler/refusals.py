"""What to tell the author of a model that cannot be compiled."""

import linecache
import traceback
from pathlib import PurePath
from typing import NoReturn

_UNTRACED = "a log-density that needs more can be marked @volpomp.models.untraced"
_INSTEAD = {
    "tan": "np.sin(x) / np.cos(x)",
    "log10": "np.log(x) / np.log(10)",
    "log2": "np.log(x) / np.log(2)",
    "exp2": "2**x",
    "cbrt": "np.sign(x) * np.abs(x) ** (1 / 3)",
    "hypot": "np.sqrt(x**2 + y**2)",
    "ceil": "-np.floor(-x)",
    "trunc": "np.sign(x) * np.floor(np.abs(x))",
    "floor_divide": "np.floor(x / y)",
    "remainder": "x - y * np.floor(x / y)",
    "fabs": "np.abs(x)",
    "float_power": "x**y",
    "heaviside": "np.where(x > 0, 1, 0)",
    "bitwise_xor": "a != b",
    "isfinite": "np.abs(x) < np.inf",
    "nan_to_num": "np.where(np.isnan(x), 0, x)",
    "erfc": "2 * special.ndtr(-np.sqrt(2) * x)",
    "log_ndtr": "np.log(special.ndtr(x))",
    "logit": "np.log(x / (1 - x))",
    "xlogy": "np.where(x == 0, 0, x * np.log(y))",
    "loggamma": "special.gammaln(x)",
    "gamma": "np.exp(special.gammaln(x))",
    "factorial": "np.exp(special.gammaln(x + 1))",
    "betaln": "special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)",
    "logsumexp": "np.logaddexp(a, b)",
    "cdf": "special.ndtr(z) for the normal law",
    **dict.fromkeys(["logpdf", "logpmf", "pdf", "pmf"], "its formula in np.log and np.exp"),
    **dict.fromkeys(["round", "rint", "around"], "np.floor(x + 0.5)"),
    **dict.fromkeys(["max", "amax", "fmax"], "np.maximum(a, b)"),
    **dict.fromkeys(["min", "amin", "fmin"], "np.minimum(a, b)"),
    **dict.fromkeys(["sum", "mean", "dot", "matmul", "array"], "the terms out, as in a + b"),
    **dict.fromkeys(["select", "choose", "indexing", "astype", "int"], "np.where(condition, a, b)"),
    "rng.binomial": "np.where(rng.uniform() < q, 1, 0) for each trial",
    "rng.choice": "np.where(rng.uniform() < q, a, b)",
    "rng.integers": "np.floor(rng.uniform(low, high))",
    "rng.beta": "a / (a + b), with a = rng.gamma(alpha) and b = rng.gamma(beta)",
    "rng.chisquare": "rng.gamma(df / 2, 2)",
    "rng.noncentral_chisquare": "rng.gamma(df / 2 + rng.poisson(nonc / 2), 2)",
    "rng.lognormal": "np.exp(rng.normal(mean, sigma))",
    "rng.laplace": "rng.exponential(scale) - rng.exponential(scale)",
    "rng.standard_cauchy": "rng.standard_t(1)",
    "rng.negative_binomial": "rng.poisson(rng.gamma(n, (1 - p) / p))",
    "rng.multivariate_normal": "rho * a + np.sqrt(1 - rho**2) * rng.normal() beside a normal a",
}


class NeedsArray(TypeError):
    """A function tried to convert a symbol to an array; the traceback shows which function."""


def advice(what: str) -> str:
    """Say that the operation ``what`` cannot be compiled, and what to write instead."""
    if what in _INSTEAD:
        return f"{what} cannot be compiled; write {_INSTEAD[what]} instead"
    if what.startswith("rng."):
        draws = "normal, uniform, exponential, standard_t, gamma or poisson"
        return f"{what} cannot be compiled; build it from {draws}"
    return (
        f"{what} cannot be compiled; write it with arithmetic, comparisons, np.where, clip, "
        "minimum, maximum, abs, sign, floor, isnan, sqrt, exp, expm1, log, log1p, logaddexp, sin, "
        "cos, sinh, cosh, tanh, arcsinh, arctanh and scipy.special's expit, gammaln, ndtr and erf"
    )


def refuse(what: str) -> NoReturn:
    raise TypeError(advice(what))


def explained(error: Exception, role: str, model: str) -> ValueError:
    """Restate an error from tracing, with the author's line on which it arose."""
    frames = list(traceback.walk_tb(error.__traceback__))
    packages = [frame.f_globals.get("__name__", "").split(".")[0] for frame, _ in frames]
    own = [k for k, name in enumerate(packages) if name not in ("volpomp", "numpy", "scipy")]
    text, place = str(error), ""
    if own:
        frame, number = frames[own[-1]]
        file = frame.f_code.co_filename
        line = linecache.getline(file, number, frame.f_globals).strip()
        place = f"\n  {PurePath(file).name}, line {number}" + (f": {line}" if line else "")
        if isinstance(error, NeedsArray):
            through = packages[own[-1] + 1] != "volpomp"
            text = advice(frames[own[-1] + 1][0].f_code.co_name if through else "array")
    if role == "log_density" and "cannot be compiled" in text:
        text += f"; or {_UNTRACED}"
    return ValueError(f"in {role} of model {model!r}: {text}{place}")
