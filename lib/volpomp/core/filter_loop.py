"""The loop of the bootstrap particle filter (Gordon, Salmond and Smith, 1993), compiled by numba.

Start at :func:`bootstrap`. For each observation y_n, and for particles j = 1, ..., J, it does this:

1. **Move** (:func:`move`). Simulate X_{n,j} from X_{n-1,j} and the previous observation. In IF2,
   the particle's parameters are perturbed first.
2. **Weight** (:func:`measure`). Set log w_j = log f(y_n | X_{n,j}).
3. **Score** (:func:`weigh`). Sum the weights. Their mean estimates the conditional likelihood.
4. **Resample** (:func:`resample`). Draw J particles with probabilities proportional to w_j.

:func:`bootstrap` makes only three calls, because :func:`resample` begins by calling :func:`weigh`.

The arithmetic over the particles is done by *kernels*: functions in vector machine code, made by
``volpomp.compiler`` and run by ``call(address, arguments)``. Throughout, ``k`` holds the kernels,
``b`` the arrays, and ``n`` is the position of the observation, from 0.

Particles are stored with a column each, and a *row* for each state or other quantity that they
carry. Resampling cannot copy in place, so there are two such arrays. Step ``n`` moves and weights
``b.rows[n % 2]``, and resamples into ``b.rows[1 - n % 2]``, where the next step begins.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volpomp.compiler.jit import jit
from volpomp.compiler.lanes import WIDTH
from volpomp.compiler.native import call
from volpomp.compiler.resampling import INVALID, PEAK, TOTAL
from volpomp.core.model import Array

#: An array of particles: float32, or float64 if float32 has proved too imprecise for the model.
Rows = NDArray[Any]


class Kernels(NamedTuple):
    """The address of each kernel's machine code."""

    normals: int  # compiler.normals.fill_normals: standard normal draws
    move: int  # compiler.codegen.move_kernel: the model's step
    density: int  # compiler.codegen.density_kernel: the model's log-density
    weigh: int  # compiler.resampling.weigh: weights and their sums, from log-weights
    systematic: int  # compiler.resampling.systematic: the ancestors, by systematic resampling
    gather: int  # compiler.resampling.gather: a copy of each ancestor


class Buffers(NamedTuple):
    """All of a filter's arrays, allocated once, for ``N`` observations.

    ``P`` is the number of particles, padded to a whole number of vectors. The padding has no
    weight.
    """

    particles: int
    rows: Rows  # (2, rows, P) the particles; step n works on rows[n % 2]
    streams: NDArray[np.uint32]  # (4, WIDTH) the state of the random number generators
    noise: NDArray[np.float32]  # the standard normal draws of one step
    previous: Rows  # (columns, P) the previous observation, as each particle's step receives it
    log_weights: NDArray[np.float32]  # (P,)
    log_densities: Array  # (P,) the output of a float64 or untraced density; otherwise empty
    offsets: Array  # (N,) the largest of log_densities, subtracted so that they fit float32
    weights: NDArray[np.float32]  # (P,) exp(log_weights - their maximum)
    cumulative: Array  # (P,) the cumulative sum of the weights
    marks: NDArray[np.int32]  # (P + WIDTH,) scratch space for systematic resampling
    ancestors: NDArray[np.int32]  # (P,) the particle that each resampled particle is a copy of
    move_constants: Rows  # (1, or N with covariates; terms) terms of the step that particles share
    density_constants: Rows  # the same for the log-density
    y: Array  # (N, columns) the observations
    lagged: Array  # (N, columns) the earlier observation that each step receives
    skipped: NDArray[np.bool_]  # (N,) whether the observation is wholly missing
    # (N, columns) Where `lagged` is missing, each particle simulates a replacement. This is the row
    # of `rows` that holds the replacements, or 0 if the observation is not missing.
    stand_ins: NDArray[np.int32]
    sd: NDArray[np.float32]  # (N, walking parameters) IF2's random-walk standard deviations
    uniforms: Array  # (N,) the uniform draw of each systematic resampling
    summary: Array  # (N, 4) each step's PEAK, TOTAL, SQUARES and INVALID; see compiler.resampling
    audit_sample: Rows  # (rows + 1, 2, N) two particles of each step, then their log-densities


# These allocate nothing, so numba's reference counting (_nrt) would only cost time.
@jit(_nrt=False)
def move(k: Kernels, b: Buffers, n: int, random: bool) -> None:
    """Move the particles in place, by one step of the model, to the time of observation ``n``.

    If ``random`` is False, each random draw is replaced by its central value (0 for a normal draw).
    The auxiliary filter predicts the next state in that way.
    """
    if not random:
        b.noise[:] = 0
    elif b.noise.size:
        call(k.normals, (b.streams, b.noise, b.noise.size))
    # Usually all particles receive the same previous observation, and WIDTH copies are enough.
    # Each needs its own copy if it simulated one: the unseen Y_0, or a missing observation.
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
    """Set each particle's log-weight to log f(y_n | state), or to 0 if y_n is missing."""
    rows, padded = b.rows[n % 2], b.weights.size
    shared = b.density_constants[min(n, len(b.density_constants) - 1)]
    if b.skipped[n]:
        b.log_weights[:] = 0
    elif not b.log_densities.size:
        call(k.density, (rows, b.y[n], shared, b.log_weights, padded))
    else:  # The density is float64. Subtract its maximum before rounding it to float32.
        call(k.density, (rows, b.y[n], shared, b.log_densities, padded, n))
        peak = -np.inf
        for j in range(b.particles):
            peak = b.log_densities[j] if b.log_densities[j] > peak else peak
        b.offsets[n] = peak = peak if np.isfinite(peak) else 0.0
        for j in range(b.particles):
            b.log_weights[j] = b.log_densities[j] - peak


@jit(_nrt=False)
def weigh(k: Kernels, b: Buffers, n: int) -> bool:
    """Compute the weights and their sums; return False if all are 0 or one is infinite."""
    b.log_weights[b.particles :] = -np.inf
    call(k.weigh, (b.log_weights, b.weights, b.cumulative, b.summary[n], b.weights.size))
    return np.isfinite(b.summary[n, PEAK])


@jit(_nrt=False)
def resample(k: Kernels, b: Buffers, n: int) -> bool:
    """Sum the weights, then resample systematically from ``rows[n % 2]`` into the other array.

    Returns False, without resampling, if the weights cannot be normalised.
    """
    padded = b.weights.size
    if not weigh(k, b, n):
        return False
    call(k.systematic, (b.cumulative, b.uniforms[n:], b.marks, b.ancestors, b.particles, padded))
    call(k.gather, (b.rows[n % 2], b.rows[1 - n % 2], b.ancestors, padded))
    return True


@jit(_nrt=False)
def keep_audit_sample(b: Buffers, n: int) -> tuple[int, int]:
    """Save two particles and their log-weights for the rounding check, and return their positions.

    This is no part of the algorithm: ``checks/precision.py`` later recomputes the densities in
    float64. The first particle is drawn by weight, to reveal weights that rounding made too large.
    The second is drawn uniformly, or is one with a NaN density if there is any, to reveal weights
    that it made too small.
    """
    mark, first, beyond = b.uniforms[n] * b.summary[n, TOTAL], 0, b.particles - 1
    while first < beyond:  # Binary search of the cumulative weights.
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
    """Filter the observations at positions ``start`` to ``stop - 1``.

    Returns ``stop``, or the position of the observation at which resampling was impossible.
    """
    for n in range(start, stop):
        move(k, b, n, True)
        measure(k, b, n)
        if not resample(k, b, n):
            return n
        keep_audit_sample(b, n)
    return stop
