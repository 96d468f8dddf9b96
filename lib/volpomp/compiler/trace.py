"""Tracing: recording what a model's function computes, by calling it on symbols.

A :class:`Symbol` overloads NumPy's operations so that each is written to a :class:`Tape` instead of
being computed. The finished record is a :class:`Program`. It is what gets compiled, and it
identifies the model in the result cache whatever the function's comments, names or layout.

For example, ``p.phi * x.X`` becomes the nodes ``("param", "phi")``, ``("state", 0)`` and
``("multiply", 0, 1)``, whose operands are the positions of the first two.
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
#: Distributions whose node is ``(name, parameter, uniform draw)``. Each has a uniform draw of its
#: own, so that two draws with the same parameter are not merged into one node.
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
#: The operations whose result is boolean.
_TESTS = {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "isnan"}
_TESTS |= {"logical_and", "logical_or", "logical_not"}
#: The operations whose result is boolean if their operands are.
_KEEP_TRUTH = {"multiply", "maximum", "minimum", "absolute", "where"}


@dataclass(frozen=True)
class Program:
    """A traced function.

    ``nodes`` are its operations in order, ``outputs`` the positions of its results among them, and
    ``normals`` the number of standard normal draws that it takes.
    """

    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]
    normals: int

    def inputs(self, kind: str) -> set[Any]:
        """The names or numbers of the inputs of one ``kind``, such as "param", that are used."""
        return {node[1] for node in self.nodes if node[0] == kind}

    def dependents(self, *sources: str | Node) -> set[int]:
        """The positions of the inputs ``sources``, and of every node computed from them.

        A source is one input, such as ``("param", "phi")``, or a whole kind, such as "normal".
        """
        found: set[int] = set()
        for position, node in enumerate(self.nodes):
            if node[0] in INPUTS:
                if node in sources or node[0] in sources:
                    found.add(position)
            elif found.intersection(node[1:]):
                found.add(position)
        return found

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
    """Records operations. A repeated one is recorded once (common subexpression elimination)."""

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
        """Record ``operation`` on symbols or numbers, following NumPy's rules for booleans."""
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
        """Return the program for ``results``, without the operations that they do not need."""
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
    """The ``rng`` of ``initial`` and ``step``, which records draws instead of making them."""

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
    """Return ``shift + scale * draw``, recording no operation for a scale of 1 or a shift of 0."""
    draw = draw if isinstance(scale, Real) and scale == 1 else scale * draw
    return draw if isinstance(shift, Real) and shift == 0 else shift + draw


class Symbol(NDArrayOperatorsMixin):
    """Stands for one particle's value while a function is traced."""

    def __init__(self, tape: Tape, node: Node, position: int) -> None:
        self.tape, self.node, self.position = tape, node, position
        self.truth = False  # Whether NumPy would hold it as a boolean.
        # A division by a constant is recorded as a product; this keeps its operands for floor().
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
        """Record a constant power; small whole powers become products, by repeated squaring."""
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
        """Record ``1 - x``, and factor ``1 - p**2`` as ``(1 - p) * (1 + p)`` for a parameter p.

        The difference loses its digits as p nears 1, whereas ``1 - p`` can be computed accurately.
        """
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
