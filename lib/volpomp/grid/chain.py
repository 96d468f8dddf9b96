"""Decide from a model's traced programs whether it has one state with Gaussian transitions.

The programs are executed symbolically. With the fixed parameters substituted, each value is written
as an affine function of the standard normal draws: m + s_1 z_1 + ... + s_k z_k. A value that has no
such form, such as a jump or a clipped draw, is refused, however seldom it would show in a
simulation.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from volpomp.compiler import arrays
from volpomp.compiler.trace import INPUTS, Program, Symbol, Tape
from volpomp.core.model import Model

#: A number, or a symbol that does not depend on any draw.
Term = Any
#: An affine function of the normal draws: the mean under the key None, and each draw's coefficient
#: under the draw's number. The form is None if the value is not affine in the draws.
Form = dict[int | None, Term] | None
#: The reductions or kernels that each cache keeps: ample for one program, yet bounded in memory.
CACHE_SIZE = 256


@dataclass(frozen=True, eq=False)
class Chain:
    """A model reduced to its one moving state, which the programs below read as state 0."""

    #: The position of the moving state among the model's states.
    row: int
    #: Gives every state's starting mean, then the moving one's standard deviation.
    start: Program
    #: Gives the next state's mean and standard deviation, the latter perhaps with a sign.
    step: Program
    #: None if the model's density is not traced.
    log_density: Program | None


def _is(term: Term, value: float) -> bool:
    return not isinstance(term, Symbol) and term == value


def _same(a: Term, b: Term) -> bool:
    if isinstance(a, Symbol) and isinstance(b, Symbol):
        return a.position == b.position
    return not isinstance(b, Symbol) and _is(a, b)


def _noise_free(form: Form) -> Term:
    """The value of a form without noise, or None."""
    return form[None] if form is not None and len(form) == 1 else None


class _Algebra:
    """Executes traced programs symbolically, and records the resulting expressions on a tape."""

    def __init__(self, held: Mapping[str, float]) -> None:
        self.tape, self.held = Tape(), held

    def term(self, name: str, *terms: Term) -> Term:
        """Apply operation ``name``, folding constants and identities such as x * 0 and x + 0."""
        if not any(isinstance(term, Symbol) for term in terms):
            with np.errstate(all="ignore"):
                return float(arrays.operation(name)(*terms))
        first, last = terms[0], terms[-1]
        if name in ("multiply", "logical_and") and (_is(first, 0) or _is(last, 0)):
            return 0.0
        if name in ("add", "multiply") and _is(first, name == "multiply"):
            return last
        if name in ("add", "subtract", "multiply") and _is(last, name == "multiply"):
            return first
        if name == "subtract" and _same(first, last):
            return 0.0
        if name == "divide" and (_is(first, 0) or _is(last, 1)):
            return first
        if name == "where" and _same(terms[1], last):
            return last
        return self.tape.apply(name, *terms)

    def form(self, name: str, forms: Sequence[Form]) -> Form:
        """Apply operation ``name`` to affine forms; None if the result is not affine."""
        values = [_noise_free(form) for form in forms]
        if name == "where" and isinstance(values[0], float):
            return forms[1] if values[0] else forms[2]
        if name in ("multiply", "logical_and") and any(_is(term, 0) for term in values):
            return {None: 0.0}
        known = [form for form in forms if form is not None]
        if len(known) < len(forms):
            return None
        if all(term is not None for term in values):
            return {None: self.term(name, *values)}
        # The operands in which the operation is linear; the others must be free of noise.
        linear = {
            **{"add": (0, 1), "subtract": (0, 1), "negative": (0,), "divide": (0,)},
            **{"multiply": (int(values[0] is not None),), "where": (1, 2)},
        }.get(name, ())
        if any(term is None for k, term in enumerate(values) if k not in linear):
            return None
        result = {}
        for key in dict.fromkeys(key for form in known for key in form):
            parts = [
                form.get(key, 0.0) if k in linear else values[k] for k, form in enumerate(known)
            ]
            if not _is(term := self.term(name, *parts), 0) or key is None:
                result[key] = term
        return result

    def run(self, program: Program, states: Sequence[Term] = ()) -> list[Form]:
        """Return the affine form of each of the program's outputs."""
        forms: list[Form] = []
        for name, *operands in program.nodes:
            if name == "uniform":  # Every draw but the normal starts from one of these.
                forms.append(None)
            elif name == "normal":
                forms.append({None: 0.0, operands[0]: 1.0})
            elif name in INPUTS:
                forms.append({None: self._input(name, operands[0], states)})
            else:
                forms.append(self.form(name, [forms[i] for i in operands]))
        return [forms[i] for i in program.outputs]

    def _input(self, kind: str, key: Any, states: Sequence[Term]) -> Term:
        if kind == "constant":
            return float(key)
        if kind == "state":
            return states[key]
        if kind == "param" and key in self.held:
            return float(self.held[key])
        return self.tape.record(kind, key)

    def sd(self, form: Mapping[int | None, Term]) -> Term:
        """The standard deviation of a form. With a single draw it keeps the coefficient's sign."""
        sizes = [term for key, term in form.items() if key is not None]
        if len(sizes) == 1:
            return sizes[0]
        variance: Term = 0.0
        for size in sizes:
            variance = self.term("add", variance, self.term("multiply", size, size))
        return self.term("sqrt", variance)


@functools.lru_cache(maxsize=CACHE_SIZE)
def _reduced(
    names: tuple[str, ...], held: tuple[tuple[str, float], ...], *programs: Program
) -> Chain | str:
    """Return the chain, or what the grid filter needs and the model lacks."""
    algebra, (initial, step, *density) = _Algebra(dict(held)), programs
    start = algebra.run(initial)
    # Find the constant states by fixed-point iteration. Assume that every state with a non-random
    # start is constant, and drop those that a step changes, until none is dropped.
    constant = {
        row: term for row, form in enumerate(start) if (term := _noise_free(form)) is not None
    }
    if len(names) == 1:
        constant = {}
    while True:
        moving = [row for row in range(len(names)) if row not in constant]
        symbols = {row: algebra.tape.record("state", k) for k, row in enumerate(moving)}
        states = [(constant | symbols)[row] for row in range(len(names))]
        moved = algebra.run(step, states)
        still = {
            row: term for row, term in constant.items() if _same(term, _noise_free(moved[row]))
        }
        if len(still) == len(constant):
            break
        constant = still
    if len(moving) != 1:
        return (
            f"exactly one state that moves, but at these parameters it has {len(moving)} "
            f"({', '.join(names[row] for row in moving)}); set the noise of the others to 0, "
            "or use pfilter"
        )
    (row,) = moving
    first, later = start[row], moved[row]
    if first is None or later is None:
        return (
            f"state {names[row]} to be linear in its normal draws, and to use no others, in "
            f"{'initial' if first is None else 'step'}; use pfilter"
        )
    if len(later) == 1:
        return f"noise in each step of state {names[row]}; use pfilter"
    finish, means = algebra.tape.finish, (constant | {row: first[None]})
    return Chain(
        row,
        finish([*(means[k] for k in range(len(names))), algebra.sd(first)]),
        finish([later[None], algebra.sd(later)]),
        finish([_noise_free(algebra.run(density[0], states)[0])]) if density else None,
    )


def chain_of(model: Model, held: Mapping[str, float], *, exactly: bool = False) -> Chain:
    """Reduce ``model`` to one Gaussian state, or raise a ``ValueError`` that says why not.

    The reduction is valid at the parameter values in ``held``, whatever the other parameters are.
    As few of those values as possible are substituted into the programs; ``exactly`` substitutes
    them all.
    """
    programs = [p for role in ("initial", "step", "log_density") if (p := model.programs.get(role))]
    # Usually only zeros matter. With fewer values substituted, a cached reduction serves more
    # calls.
    zeros = tuple((name, value) for name, value in held.items() if value == 0)
    for folded in dict.fromkeys([*(() if exactly else ((), zeros)), tuple(held.items())]):
        if isinstance(chain := _reduced(tuple(model.states), folded, *programs), Chain):
            return chain
    raise ValueError(f"for model {model.name!r}, the grid filter needs {chain}")
