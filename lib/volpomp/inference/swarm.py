"""The compiled particle system under every filter."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volpomp import _interrupt
from volpomp.errors import FilterError, FilterWarning
from volpomp.inference.inputs import Observations, count, require_memory
from volpomp.kernels import normals, resampling
from volpomp.kernels.jit import jit
from volpomp.kernels.lanes import WIDTH, padded_size
from volpomp.kernels.native import Callback, aligned, call
from volpomp.kernels.resampling import INVALID, PEAK, SQUARES, TOTAL
from volpomp.models import arrays, compiler
from volpomp.models.interface import Array, Model

_MOST_PARTICLES = 2**31 - 2 * WIDTH  # Ancestors are 32-bit.
_STEPS_BETWEEN_CHECKS = 10**7  # About a tenth of a second, which keeps Ctrl-C prompt.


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
    rows: NDArray[np.float32]  # (2, rows, P); step n works on side n % 2
    streams: NDArray[np.uint32]
    noise: NDArray[np.float32]
    previous: NDArray[np.float32]  # (columns, P)
    log_weights: NDArray[np.float32]  # (P,)
    weights: NDArray[np.float32]  # (P,)
    cumulative: Array  # (P,)
    marks: NDArray[np.int32]  # (P + WIDTH,)
    ancestors: NDArray[np.int32]  # (P,)
    move_constants: NDArray[np.float32]
    density_constants: NDArray[np.float32]
    y: Array  # (N, columns)
    lagged: Array  # (N, columns)
    sd: NDArray[np.float32]  # (N, varying parameters)
    uniforms: Array  # (N,)
    summary: Array  # (N, 4)


# These allocate nothing, so numba's reference counting (_nrt) would only cost time.
@jit(_nrt=False)
def move(k: Kernels, b: Buffers, n: int, random: bool) -> None:
    """Step side ``n % 2`` to time ``n``; unless ``random``, with all its draws at zero."""
    if not random:
        b.noise[:] = 0
    elif b.noise.size:
        call(k.normals, (b.streams, b.noise, b.noise.size))
    if n > 0:
        for column in range(len(b.previous)):
            b.previous[column, :WIDTH] = b.lagged[n, column]
    rows, padded = b.rows[n % 2], b.weights.size
    call(k.move, (rows, b.noise, b.previous, n == 0, b.move_constants, b.sd[n], padded))


@jit(_nrt=False)
def measure(k: Kernels, b: Buffers, n: int) -> None:
    """Set the log-weights to the density of observation ``n``."""
    call(k.density, (b.rows[n % 2], b.y[n], b.density_constants, b.log_weights, b.weights.size))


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
def _bootstrap(k: Kernels, b: Buffers, start: int, stop: int) -> int:
    for n in range(start, stop):
        move(k, b, n, True)
        measure(k, b, n)
        if not resample(k, b, n):
            return n
    return stop


def memory_needed(model: Model, particles: int, varying: int = 0) -> int:
    """An upper bound on a swarm's bytes, with the float64 arrays of its initial draw."""
    draws = model.programs["step"].normals + len(model.observed)
    return particles * (56 + 32 * (len(model.states) + varying) + 12 * draws)


class Swarm:
    """Particles of one model on one data set.

    :meth:`start` draws them and :meth:`advance` filters. Afterwards ``states`` and ``weights``
    describe the filtering distribution at the last observation seen.

    Parameters named in ``varying`` have a value per particle, on the real-line scale. Those that
    the transition may use travel with the particles as rows, and take random steps of
    ``buffers.sd``; for initial-value parameters one row of labels, ``origins``, is enough.
    """

    def __init__(
        self,
        model: Model,
        data: Observations,
        theta: Mapping[str, float],
        particles: int,
        rng: np.random.Generator,
        varying: tuple[str, ...] = (),
    ) -> None:
        self.particles = particles = count("particles", particles)
        require_memory(memory_needed(model, particles, len(varying)), f"{particles:,} particles")
        if particles > _MOST_PARTICLES:
            raise ValueError(f"particles must be at most {_MOST_PARTICLES:,}")
        self.model, self.data, self.theta, self._rng = model, data, dict(theta), rng
        self.walking = tuple(name for name in varying if name not in model.initial_params)
        self._labelled = len(self.walking) < len(varying)
        self._failure: BaseException | None = None
        self.seen = 0

        layout = tuple((name, model.supports[name]) for name in self.walking)
        step, density = model.programs["step"], model.programs.get("log_density")
        rows, padded = len(model.states) + len(layout) + self._labelled, padded_size(particles)
        self._code = (  # Held, because machine code lives only as long as its object.
            normals.fill_normals(),
            compiler.move_kernel(step, layout),
            compiler.density_kernel(density, layout, len(model.states))
            if density
            else Callback(self._call_untraced_density),
            resampling.weigh(),
            resampling.systematic(),
            resampling.gather(rows),
        )
        self.kernels = Kernels(*(code.address for code in self._code))
        self.buffers = Buffers(
            particles=particles,
            rows=aligned((2, rows, padded), np.float32),
            streams=normals.new_streams(rng),
            noise=aligned((compiler.noise_size(step, layout, padded),), np.float32),
            previous=aligned((len(model.observed), padded), np.float32),
            log_weights=aligned((padded,), np.float32),
            weights=aligned((padded,), np.float32),
            cumulative=aligned((padded,), np.float64),
            marks=aligned((padded + WIDTH,), np.int32),
            ancestors=aligned((padded,), np.int32),
            move_constants=compiler.constants(step, layout, theta),
            density_constants=compiler.constants(density or step, layout, theta),
            y=data.values,
            lagged=data.lagged(model.lag),
            sd=np.zeros((len(data), len(layout)), np.float32),
            uniforms=np.empty(len(data)),
            summary=np.zeros((len(data), 4)),
        )

    def start(self, varying: Mapping[str, Array] | None = None) -> None:
        """Draw the particles at time 0, given the values of the varying parameters."""
        varying, b, size = varying or {}, self.buffers, self.particles
        p = self._with_natural(varying)
        states = arrays.initial(self.model, p, self._rng, size)
        with np.errstate(over="ignore"):
            for row, values in enumerate([*states, *(varying[name] for name in self.walking)]):
                b.rows[0, row, :size] = values
            if self.model.programs["step"].inputs("observation"):
                b.previous[:, :size] = arrays.draw(self.model, states, p, self._rng)
        if self._labelled:
            b.rows[0, -1, :size].view(np.int32)[:] = np.arange(size)
        self._rng.random(out=b.uniforms)  # Last, so that later data cannot alter earlier draws.
        self.seen = 0

    def advance(self, stop: int) -> None:
        """Filter on until ``stop`` observations have been seen."""
        # An untraced density may raise, which compiled code cannot always notice.
        traced = "log_density" in self.model.programs
        stride = max(1, _STEPS_BETWEEN_CHECKS // self.particles) if traced else 1
        while self.seen < stop:
            _interrupt.check()
            target = min(stop, self.seen + stride)
            self.seen = self._filter(target)
            if self.seen < target or self._failure is not None:
                self.fail(self.seen)

    def _filter(self, stop: int) -> int:
        """Take the steps up to ``stop``, and return how far they got."""
        return _bootstrap(self.kernels, self.buffers, self.seen, stop)

    def steps(self) -> Iterator[int]:
        """Filter the rest of the data, pausing after each observation with its position."""
        for n in range(self.seen, len(self.data)):
            self.advance(n + 1)
            yield n

    def _rows(self, n: int) -> NDArray[np.float32]:
        return self.buffers.rows[n % 2, :, : self.particles]

    @property
    def states(self) -> NDArray[np.float32]:
        """(states, particles) before resampling: unweighted, they are the prediction."""
        return self._rows(self.seen - 1)[: len(self.model.states)]

    @property
    def weights(self) -> Array:
        """The normalised weights of :attr:`states`."""
        weights = self.buffers.weights[: self.particles].astype(float)
        return weights / weights.sum()

    @property
    def ancestors(self) -> NDArray[np.int32]:
        """Which of :attr:`states` each particle of the next step descends from."""
        return self.buffers.ancestors[: self.particles]

    @property
    def origins(self) -> NDArray[np.int32]:
        """Which particle of time 0 each of :attr:`states` descends from."""
        return self._rows(self.seen - 1)[-1].view(np.int32)

    def walked(self, n: int) -> dict[str, Array]:
        """The walking parameters at step ``n``, which must be the current one."""
        rows = self._rows(n)[len(self.model.states) :]
        return {name: rows[k].astype(float) for k, name in enumerate(self.walking)}

    def conditional_logliks(self) -> Array:
        summary = self.buffers.summary[: self.seen]
        return summary[:, PEAK] + np.log(summary[:, TOTAL] / self.particles)

    def effective_sizes(self) -> Array:
        summary = self.buffers.summary[: self.seen]
        return np.clip(summary[:, TOTAL] ** 2 / summary[:, SQUARES], 1, self.particles)

    def warn_of_invalid(self) -> bool:
        """Warn, and return True, if any particle's density was NaN."""
        invalid = self.buffers.summary[: self.seen, INVALID]
        if found := bool(invalid.any()):
            warnings.warn(
                f"model {self.model.name!r} gave some particles a NaN density, first at "
                f"{self.data.label(int(np.argmax(invalid > 0)))}; they were given no weight",
                FilterWarning,
                stacklevel=3,
            )
        return found

    def fail(self, n: int) -> None:
        """Raise the reason why step ``n`` left nothing to resample."""
        if self._failure is not None:
            raise self._failure
        peak, invalid = self.buffers.summary[n, [PEAK, INVALID]]
        if peak > 0:
            cause = "the measurement density is infinite"
        elif invalid:
            cause = "all weights vanished, with NaN states or densities"
        else:
            cause = "all weights vanished: no particle can explain the observation"
        raise FilterError(
            f"at {self.data.label(n)} {cause}; check the parameters of model {self.model.name!r} "
            "and the data's units"
        )

    def _with_natural(self, varying: Mapping[str, Array]) -> dict[str, Any]:
        supports = self.model.supports
        return self.theta | {name: supports[name].from_real(t) for name, t in varying.items()}

    def _call_untraced_density(self, arguments: Any) -> None:
        """Stand in for a density kernel: compiled code calls back into Python."""
        b = self.buffers
        n = (arguments[1] - b.y.ctypes.data) // b.y[0].nbytes
        try:
            states = self._rows(n)[: len(self.model.states)].astype(float)
            with np.errstate(all="ignore"):
                b.log_weights[: self.particles] = arrays.log_density(
                    self.model, b.y[n], states, self._with_natural(self.walked(n))
                )
        except BaseException as error:  # It cannot cross the compiled frame; fail() raises it.
            self._failure = error
            if isinstance(error, ValueError):
                self._failure = ValueError(f"at {self.data.label(n)}: {error}")
                self._failure.__cause__ = error
            b.log_weights[:] = -np.inf
