"""Compile a model's traced functions into kernels over all particles.

Particles are stored as float32 rows, or float64 ones if ``double``: first the states, then any
parameters that differ between particles, on the real-line scale. Whatever depends only on the
shared parameters is computed once, in float64, and handed to the kernel as a constant.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volpomp.compiler import arrays, doubles, draws, logic, maths
from volpomp.compiler.lanes import (
    F32,
    F64,
    WIDTH,
    Lanes,
    Memory,
    loop,
    padded_size,
)
from volpomp.compiler.native import Kernel
from volpomp.compiler.normals import BATCH
from volpomp.compiler.support import LIMIT, Support
from volpomp.compiler.trace import INPUTS, LAWS, Node, Program

#: The per-particle parameters, in the order of their rows.
Varying = tuple[tuple[str, Support], ...]

_HALF = WIDTH // 2
#: The kernels of each kind kept for reuse. A limit stops a long session from filling memory.
_KEPT = 256


@functools.lru_cache(maxsize=_KEPT)
def shared_positions(program: Program, varying: Varying) -> list[int]:
    """Positions of the nodes that depend only on constants and on parameters not in ``varying``."""
    own = [("param", name) for name, _ in varying]
    unshared = program.dependents("state", "observation", "normal", "uniform", *own)
    return [position for position in range(len(program.nodes)) if position not in unshared]


def constants(
    program: Program, varying: Varying, p: Mapping[str, Any], double: bool = False
) -> NDArray[Any]:
    """Evaluate, in float64, the terms of ``program`` that are the same for every particle.

    They are returned in the kernel's precision, shaped (terms,), or (observations, terms) if they
    depend on covariates in ``p``.
    """
    shared = shared_positions(program, varying)
    nodes = tuple(
        node if i in shared else ("constant", 0.0) for i, node in enumerate(program.nodes)
    )
    values = np.broadcast_arrays(*arrays.run(Program(nodes, tuple(shared), 0), param=p))
    with np.errstate(over="ignore"):
        return np.array(np.transpose(values), np.float64 if double else np.float32, order="C")


def _natural(t: Lanes, support: Support) -> tuple[Lanes, Lanes | None]:
    """Emit :meth:`Support.from_real`; return the value, and its distance below any upper bound.

    The distance is computed directly, since ``1 - phi`` would lose its digits as phi nears 1.
    """
    if support.low == -math.inf:
        return t, None
    exp = doubles.exp if t.element == F64 else maths.exp_in_range
    value, gap = exp(t.at_least(-LIMIT).at_most(LIMIT)), None
    if support.high < math.inf:
        gap = (support.high - support.low) / (1 + value)
        value = value * gap
    if support.low:
        value = value + support.low
    return (value if gap is None else value.at_most(support.high)), gap


def _evaluate(
    program: Program,
    varying: Varying,
    shared: Mapping[int, Lanes],
    rows: list[Lanes],
    **inputs: Any,
) -> list[Lanes]:
    """Emit the instructions of ``program`` for one vector of particles, and return its outputs.

    ``rows`` holds the states and then the varying parameters. ``shared`` has the precomputed terms
    by position. ``inputs`` has the observation and the draws by kind of node, and as ``source`` the
    generator for gamma and Poisson draws.
    """
    natural: dict[str, Lanes] = {}
    # The accurate value of `upper bound - parameter`, keyed by the two nodes of that subtraction.
    gaps: dict[tuple[Node, ...], Lanes | None] = {}
    for (name, support), row in zip(varying, rows[len(rows) - len(varying) :], strict=True):
        natural[name], gaps[("constant", support.high), ("param", name)] = _natural(row, support)
    inputs |= {"param": natural, "state": rows}
    values: list[Lanes] = []
    for position, (name, *operands) in enumerate(program.nodes):
        if name == "constant":
            value = rows[0].like(operands[0])
        elif position in shared:
            value = shared[position]
        elif name in INPUTS:
            value = inputs[name][operands[0]]
        elif name in LAWS:
            law = getattr(inputs["source"], name)
            value = law(*(values[i].to(F32) for i in operands)).to(rows[0].element)
        elif name == "subtract" and (gap := gaps.get(tuple(program.nodes[i] for i in operands))):
            value = gap
        elif rows[0].element == F64:
            value = doubles.OPERATIONS[name](*(values[i] for i in operands))
        else:
            value = (logic.OPERATIONS.get(name) or getattr(maths, name))(
                *(values[i] for i in operands)
            )
        values.append(value)
    return [values[i] for i in program.outputs]


def _load_shared(program: Program, varying: Varying, memory: Memory) -> dict[int, Lanes]:
    """Load the terms from :func:`constants`, each broadcast to a vector, by their positions."""
    return {
        at: memory.load(slot).splat(WIDTH)
        for slot, at in enumerate(shared_positions(program, varying))
    }


def noise_size(program: Program, varying: Varying, padded: int) -> int:
    """The number of normal draws for one step, rounded up to whole batches.

    There are ``padded`` for each normal draw in the model's step, then those that perturb the
    parameters.
    """
    jitter = padded // 2 + (len(varying) - 1) * _HALF if varying else 0
    return padded_size(program.normals * padded + jitter, BATCH)


@functools.lru_cache(maxsize=_KEPT)
def move_kernel(program: Program, varying: Varying, double: bool = False) -> Kernel:
    """Compile the model's step, which moves every particle in place.

    The call is ``kernel(rows, noise, previous, each, shared, sd, padded, streams, random)``.
    ``noise`` holds :func:`noise_size` normal draws, and ``shared`` the :func:`constants`.
    ``previous`` has a row for each observed column; if ``each`` is 0, its first vector serves all
    particles. Other draws come from ``streams``, or take their central values if ``random`` is 0.

    Each varying parameter is first perturbed by a normal step of its ``sd``. Within a particle
    these steps are independent, which is what IF2 requires. Across particles draws are reused,
    since fresh ones would be a third of IF2's cost: the second half of a vector takes the negatives
    of the first half's steps (antithetic draws), and each parameter reads the same draws half a
    vector further on.
    """
    states, element = len(program.outputs), F64 if double else F32

    def write(
        data: Lanes,
        noise: Lanes,
        past: Lanes,
        each: Lanes,
        fixed: Lanes,
        sd: Lanes,
        padded: Lanes,
        streams: Lanes,
        random: Lanes,
    ) -> None:
        def row(address: Lanes, index: int) -> Memory:
            return Memory(address, element).shifted(padded * index)

        shared = _load_shared(program, varying, Memory(fixed, element))
        *normals, jitter = (
            Memory(noise, F32).shifted(padded * k) for k in range(program.normals + 1)
        )
        sizes = [Memory(sd, F32).load(k).splat(_HALF) for k in range(len(varying))]
        source = draws.RandomStreams(streams, random)
        with loop(padded, WIDTH) as i:
            rows = [row(data, k).load(i, WIDTH) for k in range(states + len(varying))]
            for k, size in enumerate(sizes):
                step = size * jitter.load((i >> 1) + k * _HALF, _HALF)
                rows[states + k] += step.concatenate(-step).to(element)
                row(data, states + k).store(i, rows[states + k])
            drawn = {
                "normal": [normal.load(i, WIDTH).to(element) for normal in normals],
                "uniform": {
                    k: source.uniform().to(element) for k in sorted(program.inputs("uniform"))
                },
            }
            y = {k: row(past, k).load(i * each, WIDTH) for k in program.inputs("observation")}
            moved = _evaluate(program, varying, shared, rows, observation=y, source=source, **drawn)
            for k, value in enumerate(moved):
                row(data, k).store(i, value)
        if not program.gaussian:
            source.save()

    return Kernel(write)


@functools.lru_cache(maxsize=_KEPT)
def density_kernel(program: Program, varying: Varying, states: int, double: bool = False) -> Kernel:
    """Compile the model's log-density, as ``kernel(rows, y, shared, log_weights, padded)``.

    ``y`` is one float64 observation, and ``shared`` holds the :func:`constants`. The first
    ``states`` rows are the states. If ``double``, the rows and the log-weights are float64.
    """
    element = F64 if double else F32

    def write(data: Lanes, observation: Lanes, fixed: Lanes, out: Lanes, padded: Lanes) -> None:
        shared = _load_shared(program, varying, Memory(fixed, element))
        columns = Memory(observation, F64)
        y = {k: columns.load(k).to(element).splat(WIDTH) for k in program.inputs("observation")}
        with loop(padded, WIDTH) as i:
            count = states + len(varying)
            rows = [Memory(data, element).load(padded * k + i, WIDTH) for k in range(count)]
            Memory(out, element).store(i, *_evaluate(program, varying, shared, rows, observation=y))

    return Kernel(write)
