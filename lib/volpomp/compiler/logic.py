"""Arithmetic, comparisons and logic on vectors, which are the same in float32 and float64.

A boolean is represented by the number 0 or 1.
"""

import operator
from collections.abc import Callable

from volpomp.compiler.lanes import Lanes


def _truth(x: Lanes) -> Lanes:
    return x.compare("!=", 0)


def _relation(symbol: str) -> Callable[[Lanes, Lanes], Lanes]:
    return lambda x, y: x.compare(symbol, y).to(x.element)


OPERATIONS: dict[str, Callable[..., Lanes]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "sign": lambda x: x.like(1).where(x > 0, x.like(-1).where(x < 0, x)),
    "maximum": lambda x, y: x.at_least(y).where(y.compare("==", y), y),
    "minimum": lambda x, y: x.at_most(y).where(y.compare("==", y), y),
    "where": lambda condition, x, y: x.where(_truth(condition), y),
    "less": _relation("<"),
    "less_equal": _relation("<="),
    "greater": _relation(">"),
    "greater_equal": _relation(">="),
    "equal": _relation("=="),
    "not_equal": _relation("!="),
    "logical_and": lambda x, y: (_truth(x) & _truth(y)).to(x.element),
    "logical_or": lambda x, y: (_truth(x) | _truth(y)).to(x.element),
    "isnan": lambda x: x.compare("!=", x).to(x.element),
    "logical_not": lambda x: x.compare("==", 0).to(x.element),
}
