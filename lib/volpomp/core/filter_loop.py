"""The compiled stages of one filtering step, and the memory that they work on."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volpomp.compiler.jit import jit
from volpomp.compiler.lanes import WIDTH
from volpomp.compiler.native import call
from volpomp.compiler.resampling import INVALID, PEAK, TOTAL
from volpomp.core.model import Array

#: float32, or float64 once that has proved too coarse.
Rows = NDArray[Any]


class Kernels(NamedTuple):
    """Addresses of the machine code."""

    normals: int
    move: int
    density: int
    weigh: int
    systematic: int
    gather: int


class Buffers(NamedTuple):
    """All of a filter's memory, for ``P`` particles (with padding) and ``N`` observations."""

    particles: int
    rows: Rows  # (2, rows, P); step n works on side n % 2
    streams: NDArray[np.uint32]
    noise: NDArray[np.float32]
    previous: Rows  # (columns, P)
    log_weights: NDArray[np.float32]  # (P,)
    log_densities: Array  # (P,) where a float64 density writes; (0,) for a float32 one
    offsets: Array  # (N,) taken out of those values to make them fit the log-weights
    weights: NDArray[np.float32]  # (P,)
    cumulative: Array  # (P,)
    marks: NDArray[np.int32]  # (P + WIDTH,)
    ancestors: NDArray[np.int32]  # (P,)
    move_constants: Rows  # (N if they depend on covariates, else 1; constants)
    density_constants: Rows
    y: Array  # (N, columns)
    lagged: Array  # (N, columns)
    skipped: NDArray[np.bool_]  # (N,)
    stand_ins: NDArray[np.int32]  # (N, columns) the row that replaces a missing `lagged`, or 0
    sd: NDArray[np.float32]  # (N, varying parameters)
    uniforms: Array  # (N,)
    summary: Array  # (N, 4)
    audit_sample: Rows  # (rows + 1, 2, N) two particles of each step, then their log-densities


# These allocate nothing, so numba's reference counting (_nrt) would only cost time.
@jit(_nrt=False)
def move(k: Kernels, b: Buffers, n: int, random: bool) -> None:
    """Step side ``n % 2`` to time ``n``; unless ``random``, with central values for its draws."""
    if not random:
        b.noise[:] = 0
    elif b.noise.size:
        call(k.normals, (b.streams, b.noise, b.noise.size))
    rows, padded, per_particle = b.rows[n % 2], b.weights.size, n == 0
    for column in range(len(b.previous)):
        per_particle = per_particle or b.stand_ins[n, column] > 0
    for column in range(len(b.previous) if n > 0 else 0):
        row = b.stand_ins[n, column]
        for j in range(padded if per_particle else WIDTH):
            b.previous[column, j] = rows[row, j] if row else b.lagged[n, column]
    shared = b.move_constants[min(n, len(b.move_constants) - 1)]
    call(
        k.move,
        (rows, b.noise, b.previous, per_particle, shared, b.sd[n], padded, b.streams, random),
    )


@jit(_nrt=False)
def measure(k: Kernels, b: Buffers, n: int) -> None:
    """Set the log-weights to the density of observation ``n``."""
    rows, padded = b.rows[n % 2], b.weights.size
    shared = b.density_constants[min(n, len(b.density_constants) - 1)]
    if b.skipped[n]:
        b.log_weights[:] = 0
    elif not b.log_densities.size:
        call(k.density, (rows, b.y[n], shared, b.log_weights, padded))
    else:
        call(k.density, (rows, b.y[n], shared, b.log_densities, padded, n))
        peak = -np.inf
        for j in range(b.particles):
            peak = b.log_densities[j] if b.log_densities[j] > peak else peak
        b.offsets[n] = peak = peak if np.isfinite(peak) else 0.0
        for j in range(b.particles):
            b.log_weights[j] = b.log_densities[j] - peak


@jit(_nrt=False)
def weigh(k: Kernels, b: Buffers, n: int) -> bool:
    """Turn the log-weights into weights and their summary; False if no particle has any."""
    b.log_weights[b.particles :] = -np.inf
    call(k.weigh, (b.log_weights, b.weights, b.cumulative, b.summary[n], b.weights.size))
    return np.isfinite(b.summary[n, PEAK])


@jit(_nrt=False)
def resample(k: Kernels, b: Buffers, n: int) -> bool:
    """Resample by the log-weights onto the other side, unless no particle has any weight."""
    padded = b.weights.size
    if not weigh(k, b, n):
        return False
    call(k.systematic, (b.cumulative, b.uniforms[n:], b.marks, b.ancestors, b.particles, padded))
    call(k.gather, (b.rows[n % 2], b.rows[1 - n % 2], b.ancestors, padded))
    return True


@jit(_nrt=False)
def keep_audit_sample(b: Buffers, n: int) -> tuple[int, int]:
    """Keep two weighed particles, on which the arithmetic can be checked afterwards.

    The first is drawn by weight, and shows errors that favoured a particle. The second is drawn
    evenly, or has a NaN density if any has, and shows errors that lost one.
    """
    mark, first, beyond = b.uniforms[n] * b.summary[n, TOTAL], 0, b.particles - 1
    while first < beyond:
        middle = (first + beyond) // 2
        first, beyond = (first, middle) if b.cumulative[middle] > mark else (middle + 1, beyond)
    second = int(b.uniforms[n] * b.particles)
    if b.summary[n, INVALID]:
        while not np.isnan(b.log_weights[second]):
            second = (second + 1) % b.particles
    for slot, j in enumerate((first, second)):
        for row in range(b.rows.shape[1]):
            b.audit_sample[row, slot, n] = b.rows[n % 2, row, j]
        b.audit_sample[-1, slot, n] = b.log_weights[j]
    return first, second


@jit(_nrt=False)
def bootstrap(k: Kernels, b: Buffers, start: int, stop: int) -> int:
    """Take the bootstrap filter's steps up to ``stop``, and return how far they got."""
    for n in range(start, stop):
        move(k, b, n, True)
        measure(k, b, n)
        if not resample(k, b, n):
            return n
        keep_audit_sample(b, n)
    return stop
