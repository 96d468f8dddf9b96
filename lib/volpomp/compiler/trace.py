"""Record what a model's function computes, by calling it once on symbols.

The record is a :class:`Program`: a list of NumPy operations. It is what gets compiled, and it
identifies the model in the result cache whatever the function's comments, names or layout.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from volpomp.compiler.refusals import NeedsArray, refuse

#: ``(operation, *operands)``. Operands are positions in the program, except for the inputs.
Node = tuple[Any, ...]
INPUTS = ("constant", "param", "state", "observation", "normal", "uniform")
#: Draws of a law: ``(law, its parameter, a uniform draw that is this node's alone)``.
LAWS = ("gamma", "poisson")

OPERATIONS = frozenset(
    {"add", "subtract", "multiply", "divide", "negative", "power", "sqrt", "absolute", "sign"}
    | {"exp", "expm1", "log", "log1p", "logaddexp", "expit", "gammaln"}
    | {"tanh", "cosh", "sinh", "arcsinh", "arctanh", "maximum", "minimum", "where"}
    | {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal"}
    | {"logical_and", "logical_or", "logical_not", "isnan"}
    | {"ndtr", "erf", "sin", "cos", "floor"}
)
_ALIASES = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}
#: Whole powers up to this become products, which are faster and more exact than exp(y log x).
_LONGEST_PRODUCT = 64
_TESTS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "isnan"}
_TESTS |= {"logical_and", "logical_or", "logical_not"}
_KEEP_TRUTH = {"multiply", "maximum", "minimum", "absolute", "where"}


@dataclass(frozen=True)
class Program:
    """Operations in order, the positions of the results, and the normal draws consumed."""

    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]
    normals: int

    def inputs(self, kind: str) -> set[Any]:
        return {node[1] for node in self.nodes if node[0] == kind}

    @property
    def uniforms(self) -> int:
        return max(self.inputs("uniform"), default=-1) + 1

    @property
    def gaussian(self) -> bool:
        """Whether every draw is a normal one."""
        return not self.uniforms

    @property
    def tested_columns(self) -> set[int]:
        """The observed columns that the program tests for being missing."""
        tests = [n for n in self.nodes if n[0] in ("isnan", "equal", "not_equal")]
        tested = [self.nodes[n[1]] for n in tests if n[1] == n[-1]]
        return {node[1] for node in tested if node[0] == "observation"}

    @property
    def drawn_columns(self) -> list[int]:
        """The observed columns that the program needs a value for, even where they are missing."""
        return sorted(self.inputs("observation") - self.tested_columns)


class Tape:
    """Collects operations, each distinct one once."""

    def __init__(self) -> None:
        self._positions: dict[Node, int] = {}
        self._normals = self._uniforms = 0

    def record(self, *node: Any) -> Symbol:
        return Symbol(self, node, self._positions.setdefault(node, len(self._positions)))

    def normal(self) -> Symbol:
        self._normals += 1
        return self.record("normal", self._normals - 1)

    def uniform(self) -> Symbol:
        self._uniforms += 1
        return self.record("uniform", self._uniforms - 1)

    def symbol(self, value: Any) -> Symbol:
        if isinstance(value, Symbol):
            return value
        if isinstance(value, Real | np.bool_) or (isinstance(value, np.ndarray) and not value.ndim):
            return self.record("constant", float(value))
        raise TypeError(f"expected a number, not {type(value).__name__}")

    def apply(self, operation: str, *operands: Any) -> Symbol:
        values = operands[operation == "where" :]
        truths = all(isinstance(v, bool | np.bool_) or getattr(v, "truth", False) for v in values)
        if truths and operation == "add":  # As in NumPy, where True + True is True.
            operation = "logical_or"
        result = self.record(operation, *(self.symbol(operand).position for operand in operands))
        result.truth = operation in _TESTS or (truths and operation in _KEEP_TRUTH)
        return result

    def node(self, position: int) -> Node:
        return list(self._positions)[position]

    def finish(self, results: Iterable[Any]) -> Program:
        """Keep only what ``results`` depend on."""
        kept: dict[int, int] = {}
        nodes: list[Node] = []
        positions = [self.symbol(result).position for result in results]
        recorded = list(self._positions)
        needed = set(positions)
        for position in reversed(range(len(recorded))):
            if position in needed and recorded[position][0] not in INPUTS:
                needed.update(recorded[position][1:])
        for position in sorted(needed):
            operation, *operands = recorded[position]
            kept[position] = len(nodes)
            nodes.append(
                (operation, *(operands if operation in INPUTS else map(kept.get, operands)))
            )
        return Program(tuple(nodes), tuple(kept[p] for p in positions), self._normals)


class Draws:
    """The last argument of ``initial`` and ``step``: NumPy's draws, one value per particle."""

    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def __call__(self) -> Symbol:
        return self._tape.normal()

    def normal(self, loc: Any = 0, scale: Any = 1) -> Symbol:
        return _affine(self(), loc, scale)

    def uniform(self, low: Any = 0, high: Any = 1) -> Symbol:
        return _affine(self._tape.uniform(), low, high - low)

    def exponential(self, scale: Any = 1) -> Symbol:
        return _affine(-np.log(self._tape.uniform()), 0, scale)

    def gamma(self, shape: Any, scale: Any = 1) -> Symbol:
        return _affine(self._tape.apply("gamma", shape, self._tape.uniform()), 0, scale)

    def standard_t(self, df: Any) -> Any:
        return self() * np.sqrt(df / 2 / self.gamma(df / 2))

    def poisson(self, lam: Any = 1) -> Symbol:
        return self._tape.apply("poisson", lam, self._tape.uniform())

    standard_normal, random = __call__, uniform
    standard_exponential, standard_gamma = exponential, gamma

    def __getattr__(self, name: str) -> NoReturn:
        refuse(f"rng.{name}")


def _affine(draw: Any, shift: Any, scale: Any) -> Symbol:
    draw = draw if isinstance(scale, Real) and scale == 1 else scale * draw
    return draw if isinstance(shift, Real) and shift == 0 else shift + draw


class Symbol(NDArrayOperatorsMixin):
    """Stands for one particle's value while a function is traced."""

    def __init__(self, tape: Tape, node: Node, position: int) -> None:
        self.tape, self.node, self.position = tape, node, position
        self.truth = False  # Whether NumPy would hold it as a boolean.
        self.quotient: tuple[Any, Any] | None = None

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        name = _ALIASES.get(ufunc.__name__, ufunc.__name__)
        first = operands[0]
        options.pop("out", None)  # ``h += 1`` rebinds the name to the result, which is enough.
        if method != "__call__" or options:
            refuse(f"{name}.{method} with these options")
        if name in ("square", "reciprocal", "positive"):
            return self._power(first, {"square": 2, "reciprocal": -1, "positive": 1}[name])
        if name == "power" and isinstance(operands[1], Real):
            return self._power(first, float(operands[1]))
        if name == "divide" and isinstance(operands[1], Real) and operands[1] != 0:
            product = first * (1 / float(operands[1]))
            product.quotient = first, operands[1]
            return product
        if name == "floor" and first.quotient:  # 49 * (1 / 49) falls short of 1.
            operands = (self.tape.apply("divide", *first.quotient),)
        if name == "subtract" and isinstance(first, Real) and first == 1:
            return self._one_minus(operands[1])
        if name not in OPERATIONS:
            refuse(name)
        return self.tape.apply(name, *operands)

    def __array_function__(self, function: Any, _types: Any, args: Any, options: Any) -> Any:
        if function is np.where and len(args) == 3:
            return self.tape.apply("where", *args)
        if function is np.clip and len(args) == 3 and not options:
            value, low, high = args
            value = value if low is None else np.maximum(value, low)
            return value if high is None else np.minimum(value, high)
        refuse(function.__name__)

    def _power(self, base: Symbol, exponent: float) -> Any:
        if exponent == 0.5:
            return np.sqrt(base)
        if exponent % 1 or abs(exponent) > _LONGEST_PRODUCT:
            return self.tape.apply("power", base, exponent)
        if exponent < 0:
            return 1 / self._power(base, -exponent)
        if exponent < 2:
            return (base * 1 if base.truth else base) if exponent else self.tape.symbol(1)
        half = self._power(base, exponent // 2)
        return half * half * base if exponent % 2 else half * half

    def _one_minus(self, x: Symbol) -> Any:
        """Factor ``1 - p**2``: it cancels as a parameter nears 1, and ``1 - p`` need not."""
        if x.node[0] == "multiply" and x.node[1] == x.node[2]:
            root = self.tape.record(*self.tape.node(x.node[1]))
            if root.node[0] == "param":
                return (1 - root) * (1 + root)
        return self.tape.apply("subtract", 1, x)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "if, and, or, min and max cannot choose for all particles at once; "
            "use np.where, &, |, np.minimum and np.maximum"
        )

    def __float__(self) -> NoReturn:
        raise TypeError(
            "the math module and float() take one number at a time; use np.exp, np.sqrt and so on"
        )

    def __int__(self) -> NoReturn:
        refuse("int")

    def __index__(self) -> NoReturn:
        refuse("indexing")

    def __round__(self, _digits: Any = None) -> NoReturn:
        refuse("round")

    def astype(self, kind: Any) -> Any:
        if not (self.truth or np.dtype(kind).kind == "f"):
            refuse("astype")
        return self if np.dtype(kind).kind == "b" else self * 1

    def __array__(self, *_args: Any, **_options: Any) -> NoReturn:
        raise NeedsArray("an array cannot be compiled; write each state's formula by itself")
