"""Compile a chain's programs to float64 vector code over evenly spaced nodes."""

import functools
from typing import NamedTuple

from volpomp.compiler import doubles
from volpomp.compiler.lanes import F64, Lanes, Memory, Variable, loop
from volpomp.compiler.native import Kernel
from volpomp.compiler.trace import INPUTS, Node, Program
from volpomp.grid.chain import CACHE_SIZE
from volpomp.grid.kernels import LANES, lane_numbers


class Compiled(NamedTuple):
    """A program as ``kernel(inputs, count, out, stride)``, evaluated at ``count`` grid nodes.

    Output k is written to row k of ``out``, whose rows are ``stride`` long. ``inputs`` holds the
    first node and the spacing, the observation, the covariates, and then the outputs of ``shared``,
    which depend on the parameters alone.
    """

    kernel: Kernel
    shared: Program
    #: Whether the last output (of a step, the standard deviation) depends on the state.
    by_node: bool
    #: Whether the last output depends on the state or on the data.
    varies: bool


@functools.lru_cache(maxsize=CACHE_SIZE)
def compiled(program: Program, columns: int, covariates: tuple[str, ...]) -> Compiled:
    """Compile a chain's step or density, for data with ``columns`` observed columns."""
    data: list[Node] = [("observation", k) for k in range(columns)]
    data += [("param", name) for name in covariates]
    by_node = program.dependents(("state", 0))
    changing = by_node | program.dependents(*data)
    used = {i for at in changing if (node := program.nodes[at])[0] not in INPUTS for i in node[1:]}
    shared = sorted((used | set(program.outputs)) - changing)
    places = {at: 2 + data.index(node) for at, node in enumerate(program.nodes) if node in data}
    places |= {at: 2 + len(data) + k for k, at in enumerate(shared)}
    nodes = list(enumerate(program.nodes))
    # Whatever depends only on parameters becomes an input, so one kernel serves all their values.
    outline = tuple(
        ("input", places[at]) if at in places else node if at in changing else ("unused",)
        for at, node in nodes
    )
    constant = tuple(("constant", 0.0) if at in changing else node for at, node in nodes)
    return Compiled(
        _evaluator(outline, program.outputs, frozenset(by_node)),
        Program(constant, tuple(shared), 0),
        by_node=program.outputs[-1] in by_node,
        varies=program.outputs[-1] in changing,
    )


@functools.lru_cache(maxsize=CACHE_SIZE)
def _evaluator(
    nodes: tuple[Node, ...], outputs: tuple[int, ...], by_node: frozenset[int]
) -> Kernel:
    """Generate the kernel. Only the operations in ``by_node`` go inside the loop over the grid."""

    def write(inputs: Lanes, count: Lanes, out: Lanes, stride: Lanes) -> None:
        numbers, values = Memory(inputs, F64), {}
        for at, (name, *operands) in enumerate(nodes):
            if name == "input":
                values[at] = numbers.load(operands[0])
            elif name != "unused" and at not in by_node:
                values[at] = doubles.OPERATIONS[name](*(values[k] for k in operands))
        first, spacing, index = numbers.load(0), numbers.load(1), Variable(lane_numbers(count))
        with loop(count, LANES) as i:
            x = index.get() * spacing + first
            index.set(index.get() + LANES)
            for at in sorted(by_node):
                name, *operands = nodes[at]
                if name == "state":
                    values[at] = x
                elif name == "divide" and operands[1] not in by_node:
                    values[at] = values[operands[0]] * (1 / values[operands[1]])
                else:
                    values[at] = doubles.OPERATIONS[name](*(x.like(values[k]) for k in operands))
            for k, at in enumerate(outputs):
                Memory(out, F64).store(stride * k + i, x.like(values[at]))

    return Kernel(write)


@functools.cache
def exponential() -> Kernel:
    """``kernel(values, count)`` takes exponentials in place, with 0 for NaN."""

    def write(values: Lanes, count: Lanes) -> None:
        with loop(count, LANES) as i:
            value = doubles.exp(Memory(values, F64).load(i, LANES))
            Memory(values, F64).store(i, value.where(value > 0, 0))

    return Kernel(write)
