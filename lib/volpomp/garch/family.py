"""The models of the GARCH family: their names, their parameters, and how they are nested."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volpomp.compiler.support import Support
from volpomp.core.arguments import count
from volpomp.core.model import Array, Named

#: For the models that have no orders to choose, the number of components of the log-variance.
COMPONENTS = {"two-component EGARCH": 2, "Beta-t-EGARCH": 1, "two-component Beta-t-EGARCH": 2}
#: The models among which :func:`field` chooses.
FIELD = ("GARCH", "GJR", "TARCH", "APARCH", "EGARCH", *COMPONENTS)
MODELS = ("iid", *FIELD)
#: For each law of the errors, arch's names for its shape.
ERRORS = {"normal": (), "t": ("nu",), "skew-t": ("eta", "lambda")}
#: The other name of a shape parameter. arch and the stochastic volatility models differ.
SYNONYMS = {"nu": "eta", "eta": "nu", "lam": "lambda", "lambda": "lam"}
_SPELT = {model.lower().replace(" ", "-"): model for model in (*MODELS, "ARCH")}
_NAME = re.compile(
    rf"({'|'.join(_SPELT).replace('t-', 't[- ]')})(?:\(([\d, ]+)\))?(?:[- ](normal|t|skew-t))?"
)


class Params(dict[str, float]):
    """Values under arch's names. A lookup with brackets also takes a name's synonym."""

    def __missing__(self, name: str) -> float:
        if SYNONYMS.get(name) not in self:
            raise KeyError(name)
        return self[SYNONYMS[name]]


def laws_of(model: str) -> list[str]:
    """The error distributions that a model allows. Each one nests those before it."""
    return list(ERRORS)["Beta-t" in model :]


@dataclass(frozen=True)
class Member:
    """A variance equation with ``p`` alphas, ``o`` gammas and ``q`` betas, and a law of errors.

    GJR and a constant variance count as the equation ``"GARCH"``. Where the log-variance is a sum
    of components, the coefficients are numbered by component and not by lag.
    """

    equation: str
    p: int
    o: int
    q: int
    errors: str

    @classmethod
    def chosen(cls, model: str, errors: str, p: int, q: int, o: int | None) -> "Member":
        """Check the options of :func:`fit`."""
        if not isinstance(model, str) or model not in MODELS:
            raise ValueError(f"model must be one of {', '.join(MODELS)}, not {model!r}")
        if not isinstance(errors, str) or errors not in laws_of(model):
            laws = ", ".join(laws_of(model))
            raise ValueError(f"errors must be one of {laws} for {model}, not {errors!r}")
        p, q = count("p", p), 0 if q == 0 else count("q, unless 0,", q)
        if model in ("iid", "GARCH"):
            if o is not None:
                raise ValueError(f"o counts leverage terms, and {model} has none; GJR adds them")
            return cls.constant(errors) if model == "iid" else cls(model, p, 0, q, errors)
        o = 1 if o is None else count("o", o)
        if model in COMPONENTS:
            if (p, o, q) != (1, 1, 1):
                raise ValueError(f"{model} has no orders to choose, so leave out p, o and q")
            p = o = q = COMPONENTS[model]
        return cls("GARCH" if model == "GJR" else model, p, o, q, errors)

    @classmethod
    def constant(cls, errors: str = "normal") -> "Member":
        """Return the model with a constant variance."""
        return cls("GARCH", 0, 0, 0, errors)

    @property
    def exponential(self) -> bool:
        """Whether the equation is for the log of the variance, and not for a power of it."""
        return self.equation.endswith("EGARCH")

    @property
    def components(self) -> int:
        """The number of components of the log-variance; 0 for a model with orders to choose."""
        return COMPONENTS.get(self.equation, 0)

    @property
    def scored(self) -> bool:
        """Whether the model is score-driven (Beta-t), so that the variance depends on the shape."""
        return "Beta-t" in self.equation

    @property
    def model(self) -> str:
        if self.equation != "GARCH":
            return self.equation
        return "GJR" if self.o else "GARCH" if self.p else "iid"

    @property
    def options(self) -> dict[str, Any]:
        """The options of :func:`fit` that choose this member."""
        orders = ({"p": self.p, "q": self.q} if self.p else {}) | ({"o": self.o} if self.o else {})
        return {"model": self.model, "errors": self.errors} | ({} if self.components else orders)

    @property
    def name(self) -> str:
        if self.components or not self.p:
            return f"{self.model} {self.errors}"
        if not (self.o or self.q):
            return f"ARCH({self.p}) {self.errors}"
        return f"{self.model}({self.p},{f'{self.o},' * (self.o > 1)}{self.q}) {self.errors}"

    @property
    def size(self) -> int:
        """The number of parameters in the variance equation, which come first."""
        return 1 + self.p + self.o + self.q + (self.equation == "APARCH")

    @property
    def names(self) -> list[str]:
        orders = {"alpha": self.p, "gamma": self.o, "beta": self.q}
        lags = [f"{name}[{j + 1}]" for name, order in orders.items() for j in range(order)]
        power = ["delta"] * (self.equation == "APARCH")
        return ["omega" if self.p else "sigma2", *lags, *power, *ERRORS[self.errors]]

    @property
    def supports(self) -> dict[str, Support]:
        """Each parameter's own range. Limits on sums, such as stationarity, are not included."""
        real, nonnegative = Support(), Support(0, closed=True)
        if self.exponential:
            ranges = [real] * (1 + self.p + self.o)
        else:
            ranges = [nonnegative if self.p else Support(0), *[nonnegative] * self.p]
            ranges += [real if j < self.p else nonnegative for j in range(self.o)]
        ranges += [Support(0, 1, closed=True)] * self.q + [Support(0)] * (self.equation == "APARCH")
        return dict(zip(self.names, [*ranges, Support(2), Support(-1, 1)], strict=False))

    def named(self, fixed: Any) -> dict[str, Any]:
        """Check the names in ``fixed``, a mapping or a Series, and replace any synonym."""
        if not hasattr(fixed, "keys"):
            if isinstance(fixed, np.ndarray) or fixed:
                raise ValueError(f"fixed must give values, as in {{'nu': 8}}, not {fixed!r}")
            return {}
        found: dict[str, Any] = {}
        for given, value in fixed.items():
            name = given if given in self.names else SYNONYMS.get(given)
            if name not in self.names:
                raise ValueError(
                    f"unknown parameter {given}; {self.name} has {', '.join(self.names)}"
                )
            if name in found:
                also = f", which is also called {SYNONYMS[name]}," if name in SYNONYMS else ""
                raise ValueError(f"fixed gives {name}{also} twice; give it once")
            found[name] = value
        return found

    def parts(self, params: Array) -> list[Array]:
        """Split parameters into omega, the alphas, the gammas, the betas and the shape."""
        return [*np.split(params, np.cumsum([1, self.p, self.o, self.q]))[:4], params[self.size :]]

    def power(self, params: Array) -> float:
        """The power of the volatility that the equation gives, unless it is exponential."""
        if self.equation == "APARCH":
            return float(params[self.size - 1])
        return 1.0 if self.equation == "TARCH" else 2.0

    def shape(self, params: Array) -> Named:
        """The shape of the errors, as the library's laws take it."""
        return Named(**dict(zip(("nu", "lam"), params[self.size :], strict=False)))

    def contained(self) -> list["Member"]:
        """The nested models that are one step simpler. A t nests the normal as a limit."""
        laws = laws_of(self.equation)
        simpler = [replace(self, errors=law) for law in laws[: laws.index(self.errors)][-1:]]
        if self.components == 2:
            return [*simpler, Member(self.equation.split()[1], 1, 1, 1, self.errors)]
        if self.equation == "APARCH":
            return simpler + [replace(self, equation=each) for each in ("GARCH", "TARCH")]
        # Without a variance lag these are too poor to be worth a search.
        fewest = int(self.scored or self.equation == "TARCH")
        lowest = {"p": 1, "o": int(self.equation != "GARCH"), "q": fewest}
        lower = [replace(self, **{n: k - 1}) for n in lowest if (k := getattr(self, n)) > lowest[n]]
        return simpler + (lower or [Member.constant(self.errors)] * bool(self.p))

    def rescaled(self, params: Array, factor: float) -> Array:
        """The parameters that multiply every variance by ``factor``."""
        omega, _, _, betas, _ = self.parts(params)
        if self.exponential:
            moved = omega + (1 - betas[: 1 if self.components else None].sum()) * math.log(factor)
        else:
            moved = omega * factor ** (self.power(params) / 2)
        return np.concatenate([moved, params[1:]])


def skew_t_shape(member: Member, params: Array) -> tuple[float, ...]:
    """The errors' ``(nu, lam)`` as a skewed t. A t has ``lam = 0``, and a normal ``nu = inf``."""
    shape = params[member.size :]
    return *shape, *(math.inf, 0.0)[len(shape) :]


def parse(name: str) -> dict[str, Any] | None:
    """Return the options of :func:`fit` for a name, or None if it is not of this family.

    Names are such as ``"garch"``, ``"egarch-t"``, ``"two-component-egarch"`` or, as tables give
    them, ``"GJR(1,1) skew-t"``. The errors are normal unless named, or t for Beta-t-EGARCH.

    Examples
    --------
    >>> vp.garch.parse("TARCH(2,1) skew-t")
    {'model': 'TARCH', 'errors': 'skew-t', 'p': 2, 'q': 1}
    """
    if not (found := _NAME.fullmatch(name.strip().lower())):
        return None
    model = _SPELT[found[1].replace(" ", "-")]
    orders = [int(k) for k in re.findall(r"\d+", found[2] or "")]
    plain = dict.fromkeys(["iid", *COMPONENTS], ("",))
    keys = (plain | {"ARCH": ("", "p"), "GARCH": ("", "pq")}).get(model, ("", "pq", "poq"))
    if not (fitting := [key for key in keys if len(key) == len(orders)]):
        return None
    options = {"model": model, "errors": found[3] or laws_of(model)[0]}
    special: dict[str, Any] = {"model": "GARCH", "q": 0} if model == "ARCH" else {}
    return options | dict(zip(fitting[0], orders, strict=True)) | special
