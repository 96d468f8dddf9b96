"""The members of the GARCH family: their names, parameters and likelihoods."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpomp.garch import recursion
from volpomp.inference.inputs import count
from volpomp.models.interface import Array, Named

MODELS = ("iid", "GARCH", "GJR", "EGARCH")
#: For each law of the errors, arch's names for its shape.
ERRORS = {"normal": (), "t": ("nu",), "skew-t": ("eta", "lambda")}
STARTS = ("backcast", "mean-square")
# How far apart the log-variances of two filters may end: a twentieth of their first distance.
_REMEMBERED = math.log(16) / 20
_NAME = re.compile(
    r"(iid|arch|garch|gjr|egarch)(?:\(([\d, ]+)\))?(?:[- ](normal|t|skew-t))?", re.IGNORECASE
)


@dataclass(frozen=True)
class Member:
    """A variance equation with ``p`` alphas, ``o`` gammas and ``q`` betas, and a law of errors."""

    exponential: bool
    p: int
    o: int
    q: int
    errors: str

    @classmethod
    def chosen(cls, model: str, errors: str, p: int, q: int, o: int | None) -> "Member":
        """Check the options of :func:`fit`."""
        for option, value, choices in (("model", model, MODELS), ("errors", errors, ERRORS)):
            if not isinstance(value, str) or value not in choices:
                raise ValueError(f"{option} must be one of {', '.join(choices)}, not {value!r}")
        p, q = count("p", p), 0 if q == 0 else count("q, unless 0,", q)
        if model in ("GJR", "EGARCH"):
            return cls(model == "EGARCH", p, 1 if o is None else count("o", o), q, errors)
        if o is not None:
            raise ValueError(
                f"o counts leverage terms, which GJR and EGARCH have and {model} has not"
            )
        return cls(False, 0, 0, 0, errors) if model == "iid" else cls(False, p, 0, q, errors)

    @property
    def model(self) -> str:
        return "EGARCH" if self.exponential else "GJR" if self.o else "GARCH" if self.p else "iid"

    @property
    def options(self) -> dict[str, Any]:
        """The options of :func:`fit` that choose this member."""
        orders = {"p": self.p, "q": self.q} if self.p else {}
        return {"model": self.model, "errors": self.errors, **orders} | (
            {"o": self.o} if self.o else {}
        )

    @property
    def name(self) -> str:
        if not self.p:
            return f"iid {self.errors}"
        if not (self.o or self.q):
            return f"ARCH({self.p}) {self.errors}"
        return f"{self.model}({self.p},{f'{self.o},' * (self.o > 1)}{self.q}) {self.errors}"

    @property
    def size(self) -> int:
        """The number of parameters in the variance equation, which come first."""
        return 1 + self.p + self.o + self.q

    @property
    def names(self) -> list[str]:
        orders = {"alpha": self.p, "gamma": self.o, "beta": self.q}
        lags = [f"{name}[{j + 1}]" for name, order in orders.items() for j in range(order)]
        return ["omega" if self.p else "sigma2", *lags, *ERRORS[self.errors]]

    def parts(self, params: Array) -> list[Array]:
        """Split parameters into omega, the alphas, the gammas, the betas and the shape."""
        return np.split(params, np.cumsum([1, self.p, self.o, self.q]))

    def shape(self, params: Array) -> Named:
        """The shape of the errors, as the library's laws take it."""
        return Named(**dict(zip(("nu", "lam"), params[self.size :], strict=False)))

    def contained(self) -> list["Member"]:
        """The members that are one step simpler. A t contains the normal as a limit."""
        laws = list(ERRORS)[: list(ERRORS).index(self.errors)]
        simpler = [replace(self, errors=law) for law in laws[-1:]]
        lowest = {"p": 1, "o": int(self.exponential), "q": 0}
        lower = [replace(self, **{n: k - 1}) for n in lowest if (k := getattr(self, n)) > lowest[n]]
        return simpler + (lower or [Member(False, 0, 0, 0, self.errors)] * bool(self.p))

    def rescaled(self, params: Array, factor: float) -> Array:
        """The parameters that multiply every variance by ``factor``."""
        omega, _, _, betas, _ = self.parts(params)
        moved = omega + (1 - betas.sum()) * math.log(factor) if self.exponential else omega * factor
        return np.concatenate([moved, params[1:]])


def parse(name: str) -> dict[str, Any] | None:
    """Return the options of :func:`fit` for a name, or None if it is not of this family.

    Names are such as ``"garch"``, ``"egarch-t"`` or, as tables give them, ``"GJR(1,1) skew-t"``.
    """
    if not (found := _NAME.fullmatch(name.strip())):
        return None
    model, orders = found[1].upper(), [int(k) for k in re.findall(r"\d+", found[2] or "")]
    keys = {"IID": [""], "ARCH": ["", "p"], "GARCH": ["", "pq"]}.get(model, ["", "pq", "poq"])
    if not (keys := [key for key in keys if len(key) == len(orders)]):
        return None
    options = {"model": model, "errors": (found[3] or "normal").lower()}
    special: dict[str, Any] = {"IID": {"model": "iid"}, "ARCH": {"model": "GARCH", "q": 0}}
    return options | dict(zip(keys[0], orders, strict=True)) | special.get(model, {})


def first_variance(y: Array, initial: str) -> float:
    """The variance before the first return: arch's weighted mean of 75, or the mean of all."""
    if not isinstance(initial, str) or initial not in STARTS:
        raise ValueError(f"initial must be one of {', '.join(STARTS)}, not {initial!r}")
    squares = y[~np.isnan(y)] ** 2
    if initial == "mean-square":
        return float(squares.mean())
    early = np.average(squares[:75], weights=0.94 ** np.arange(min(75, len(squares))))
    return float(early or squares.mean())


@dataclass(frozen=True)
class Likelihood:
    """A member on some returns, with NaN for any that are skipped.

    ``first`` is the variance before them. If ``given`` is not 0, the likelihood is conditional on
    that many returns, whose variance is ``first``.
    """

    member: Member
    y: Array
    first: float
    given: int = 0

    def _filter(self, params: Array, rows: int) -> tuple[Array, Array]:
        m, h = self.member, np.empty(len(self.y) + 1)
        c, d = np.array(params[: m.size], float), np.zeros((rows, m.size))
        if m.exponential:
            recursion.egarch(c, m.p, m.o, self.y, math.log(self.first), h, np.empty(len(h)), d)
            return h, d
        recursion.garch(c, m.p, m.o, self.y, self.first, self.given, h, d)
        return np.log(h), d / h[:rows, None]

    def log_variances(self, params: Array) -> Array:
        """Of each return, and of the next one."""
        with np.errstate(all="ignore"):
            return self._filter(params, 0)[0]

    def forgets(self, params: Array) -> bool:
        """Whether filters started far too low, far too high and at the mean square all meet."""
        starts = self.first, self.first / 4, self.first * 4, float(np.nanmean(self.y**2))
        paths = np.array([replace(self, first=first).log_variances(params) for first in starts])
        if not np.abs(paths - np.log(starts)[:, None]).max() < recursion.RUNAWAY - 1:
            return False
        return bool(np.ptp(paths[:, -1 - len(self.y) // 20 :], axis=0).max() < _REMEMBERED)

    def _evaluate(self, params: Array, rows: int) -> tuple[Array, Array]:
        """The rows of :func:`recursion.densities`, and the derivatives of the log-variances."""
        with np.errstate(all="ignore"):
            h, d = self._filter(params, rows)
        shape, out = params[self.member.size :], np.zeros((4, len(self.y)))
        recursion.densities(self.y, h, *shape, *(math.inf, 0.0)[len(shape) :], out)
        return out[: 2 + len(shape), self.given :], d[self.given : -1]

    def terms(self, params: Array) -> Array:
        """The conditional log-likelihoods, from position ``given`` on."""
        return self._evaluate(params, 0)[0][0]

    def loglik(self, params: Array) -> float:
        return float(np.fmax(self.terms(params).sum(), -math.inf))

    def with_gradient(self, params: Array) -> tuple[float, Array]:
        out, d = self._evaluate(params, len(self.y) + 1)
        return float(out[0].sum()), np.concatenate([out[1] @ d, out[2:].sum(axis=1)])

    def information(self, params: Array) -> Array:
        """A rough diagonal of the information: the sum of each parameter's squared scores."""
        out, d = self._evaluate(params, len(self.y) + 1)
        return np.concatenate([out[1] ** 2 @ d**2, (out[2:] ** 2).sum(axis=1)])
