"""The particle system under every filter."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from volpomp import _interrupt, doubts
from volpomp.compiler import arrays, codegen, normals, resampling
from volpomp.compiler.lanes import WIDTH, padded_size
from volpomp.compiler.native import Callback, aligned
from volpomp.compiler.resampling import INVALID, PEAK, SQUARES, TOTAL
from volpomp.core.arguments import Observations, count, require_memory
from volpomp.core.checks.gaps import Gaps
from volpomp.core.checks.precision import Audit
from volpomp.core.filter_loop import Buffers, Kernels, Rows, bootstrap
from volpomp.core.model import Array, Model
from volpomp.errors import FilterError

#: Ancestors are 32-bit integers, and the arrays are padded.
_MOST_PARTICLES = 2**31 - 2 * WIDTH
#: Particle-steps in one call of compiled code: about a tenth of a second, so Ctrl-C is prompt.
_STEPS_BETWEEN_CHECKS = 10**7
#: Bytes per particle: for the weights and resampling, for each row, and for each random draw. They
#: are generous, to cover temporary float64 arrays.
_BASE_BYTES, _ROW_BYTES, _DRAW_BYTES = 56, 32, 12


def memory_needed(model: Model, particles: int, varying: int = 0) -> int:
    """An upper bound on a swarm's bytes, with the float64 arrays of its initial draw."""
    draws = model.programs["step"].normals + len(model.observed)
    rows = len(model.states) + varying
    return particles * (_BASE_BYTES + _ROW_BYTES * rows + _DRAW_BYTES * draws)


class Swarm:
    """Particles of one model on one data set.

    :meth:`start` draws them and :meth:`advance` filters. Afterwards ``states`` and ``weights``
    describe the filtering distribution at the last observation seen.

    Parameters named in ``varying`` have a value per particle, on the real-line scale. Those that
    the transition may use travel with the particles as rows, and take random steps of
    ``buffers.sd``; for initial-value parameters one row of labels, ``origins``, is enough.

    A pass runs in float32. If that fails, or proves at the end to have lost the likelihood, the
    pass is repeated in float64, and ``precise`` is True. The check takes a millisecond
    or so; a caller who has just seen it pass at nearby parameters may set ``audited`` to False.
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
        step, density = model.programs["step"], model.programs.get("log_density")
        if not density or step.inputs("observation"):
            model.require_unchanged()
        self.model, self.data, self.theta, self._rng = model, data, dict(theta), rng
        self.walking = tuple(name for name in varying if name not in model.initial_params)
        self._tracks_origins = len(self.walking) < len(varying)
        self.gaps = Gaps(model, data, len(model.states) + len(self.walking))
        self._failure: BaseException | None = None
        self.seen, self.audited, self._beyond_float64 = 0, True, False

        self._layout = tuple((name, model.supports[name]) for name in self.walking)
        self._streams = normals.new_streams(rng)
        self._sd = np.zeros((len(data), len(self.walking)), np.float32)
        # For draws along the way, from a stream whose position the data's length cannot affect.
        self._gap_rng = np.random.default_rng(self._streams.ravel())
        self._allocate(precise=False)

    def _allocate(self, *, precise: bool) -> None:
        """Choose the kernels and allocate the particles, in one precision or the other."""
        model, data, layout = self.model, self.data, self._layout
        step, density = model.programs["step"], model.programs.get("log_density")
        rows = len(model.states) + len(layout) + self.gaps.rows + self._tracks_origins
        padded, known = padded_size(self.particles), {**self.theta, **data.covariates}
        self.precise, kind = precise, np.float64 if precise else np.float32
        self._code = (  # Held, because machine code lives only as long as its object.
            normals.fill_normals(),
            codegen.move_kernel(step, layout, precise),
            codegen.density_kernel(density, layout, len(model.states), precise)
            if density
            else Callback(self._call_untraced_density),
            resampling.weigh(),
            resampling.systematic(),
            resampling.gather(rows, precise),
        )
        self.kernels = Kernels(*(code.address for code in self._code))
        self.buffers = Buffers(
            particles=self.particles,
            rows=aligned((2, rows, padded), kind),
            streams=self._streams,
            noise=aligned((codegen.noise_size(step, layout, padded),), np.float32),
            previous=aligned((len(model.observed), padded), kind),
            log_weights=aligned((padded,), np.float32),
            log_densities=aligned((padded if precise or not density else 0,), np.float64),
            offsets=np.zeros(len(data)),
            weights=aligned((padded,), np.float32),
            cumulative=aligned((padded,), np.float64),
            marks=aligned((padded + WIDTH,), np.int32),
            ancestors=aligned((padded,), np.int32),
            move_constants=np.atleast_2d(codegen.constants(step, layout, known, precise)),
            density_constants=np.atleast_2d(
                codegen.constants(density or step, layout, known, precise)
            ),
            y=data.values,
            lagged=data.lagged(model.lag),
            skipped=data.skipped,
            stand_ins=self.gaps.stand_ins(),
            sd=self._sd,
            uniforms=np.empty(len(data)),
            summary=np.zeros((len(data), 4)),
            audit_sample=np.zeros((rows + 1, 2, len(data)), kind),
        )

    def start(self, varying: Mapping[str, Array] | None = None, *, precise: bool = False) -> None:
        """Draw the particles at time 0, given the values of the varying parameters."""
        if precise != self.precise:
            self._allocate(precise=precise)
        self._initial_values = varying = dict(varying or {})
        b, size, p = self.buffers, self.particles, self._with_natural(varying)
        states = arrays.initial(self.model, p, self._rng, size)
        with np.errstate(over="ignore"):
            for row, values in enumerate([*states, *(varying[name] for name in self.walking)]):
                b.rows[0, row, :size] = values
            if self.model.programs["step"].inputs("observation"):
                first = p | self.data.given(0)
                b.previous[:, :size] = arrays.draw(self.model, states, first, self._rng)
        self.gaps.warn_if_dependent(states, p)
        if self._tracks_origins:
            b.rows[0, -1, :size].view(f"i{b.rows.itemsize}")[:] = np.arange(size)
        self._rng.random(out=b.uniforms)  # Last, so that later data cannot alter earlier draws.
        self.seen = 0

    def advance(self, stop: int) -> None:
        """Filter on until ``stop`` observations have been seen."""
        # An untraced density may raise, which compiled code cannot always notice.
        traced = "log_density" in self.model.programs
        stride = max(1, _STEPS_BETWEEN_CHECKS // self.particles) if traced else 1
        while self.seen < stop:
            _interrupt.check()
            gap = self.gaps.days[self.gaps.days.searchsorted(self.seen) :][:1].tolist()
            target = min(stop, self.seen + stride, *(n + 1 for n in gap))
            self.seen = self.filter_to(target)
            if self._failure is not None:
                raise self._failure
            if self.seen < target and self.precise:
                self._fail(self.seen)
            due = self.audited and self.seen == len(self.data)
            if self.seen < target or (due and self._precision_lost()):
                self.start(self._initial_values, precise=True)
            elif gap == [self.seen - 1]:
                self._draw_missing(self.seen - 1)

    def filter_to(self, stop: int) -> int:
        """Take the compiled steps up to ``stop``, and return how far they got."""
        return bootstrap(self.kernels, self.buffers, self.seen, stop)

    def steps(self) -> Iterator[int]:
        """Filter the rest of the data, pausing after each observation with its position.

        If the pass is repeated in float64, so are the positions.
        """
        first = self.seen
        while self.seen < len(self.data):
            precise = self.precise
            self.advance(self.seen + 1)
            if self.precise != precise:
                self.start(self._initial_values, precise=True)
                self.advance(first + 1)
            yield self.seen - 1

    def rows(self, n: int) -> Rows:
        """All rows of step ``n``: states, walking parameters, stand-ins and labels."""
        return self.buffers.rows[n % 2, :, : self.particles]

    @property
    def parents(self) -> Rows:
        """The rows from which the next step is taken."""
        return self.rows(self.seen)

    @property
    def states(self) -> Rows:
        """(states, particles) before resampling: unweighted, they are the prediction."""
        return self.rows(self.seen - 1)[: len(self.model.states)]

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
    def origins(self) -> NDArray[np.integer]:
        """Which particle of time 0 each of :attr:`states` descends from."""
        return self.rows(self.seen - 1)[-1].view(f"i{self.buffers.rows.itemsize}")

    def walked(self, n: int) -> dict[str, Array]:
        """The walking parameters at step ``n``, which must be the current one."""
        rows = self.rows(n)[len(self.model.states) :]
        return {name: rows[k].astype(float) for k, name in enumerate(self.walking)}

    def conditional_logliks(self) -> Array:
        summary, offsets = self.buffers.summary[: self.seen], self.buffers.offsets[: self.seen]
        return offsets + summary[:, PEAK] + np.log(summary[:, TOTAL] / self.particles)

    def effective_sizes(self) -> Array:
        summary = self.buffers.summary[: self.seen]
        return np.clip(summary[:, TOTAL] ** 2 / summary[:, SQUARES], 1, self.particles)

    def last_step(self) -> tuple[float, float]:
        """The conditional log-likelihood and the effective sample size of the latest step."""
        n, b = self.seen - 1, self.buffers
        peak, total, squares = b.summary[n, [PEAK, TOTAL, SQUARES]]
        ess = min(max(total**2 / squares, 1), self.particles)
        return float(b.offsets[n] + peak + np.log(total / self.particles)), float(ess)

    def problems(self) -> list[str]:
        """Say whether any particle's density was NaN or lost to rounding."""
        invalid, problems = self.buffers.summary[: self.seen, INVALID], []
        if invalid.any():
            problems.append(
                f"model {self.model.name!r} gave some particles a NaN density, first at "
                f"{self.data.label(int(np.argmax(invalid > 0)))}; they were given no weight"
            )
        if self._beyond_float64:
            problems.append(
                f"rounding has lost the likelihood of model {self.model.name!r}, even in double "
                "precision: huge terms of its log-density cancel; bound the parameter that is huge"
            )
        return problems

    def warn_of_invalid(self) -> bool:
        """Warn of each of the :meth:`problems`, and return True if there were any."""
        for problem in (problems := self.problems()):
            doubts.report("filter", problem, stacklevel=3)
        return bool(problems)

    def _fail(self, n: int) -> None:
        """Raise the reason why step ``n`` left nothing to resample."""
        peak, invalid = self.buffers.summary[n, [PEAK, INVALID]]
        if peak > 0:
            cause = "the measurement density is infinite"
        elif invalid:
            cause = "all weights vanished, with NaN states or densities"
            if np.isnan(self.data.values[n]).any():
                cause += " (a column is missing there: the density must ask np.isnan)"
        else:
            cause = "all weights vanished: no particle can explain the observation"
        error = FilterError(
            f"at {self.data.label(n)} {cause}; check the parameters of model {self.model.name!r} "
            "and the data's units"
        )
        error.position = n
        raise error

    def _with_natural(self, varying: Mapping[str, Array]) -> dict[str, Any]:
        supports = self.model.supports
        return self.theta | {name: supports[name].from_real(t) for name, t in varying.items()}

    def _unpacked(self, rows: Rows, n: int | None = None) -> tuple[Array, dict[str, Any]]:
        """States and parameters in float64, with the covariates at position ``n``."""
        states = len(self.model.states)
        p = self._with_natural(dict(zip(self.walking, rows[states:], strict=False)))
        return rows[:states].astype(float), p if n is None else p | self.data.given(n)

    def _draw_missing(self, n: int) -> None:
        drawn = arrays.draw(self.model, *self._unpacked(self.parents, n), self._gap_rng)
        for column, row in self.gaps.rows_of(n).items():
            self.parents[row] = drawn[column]

    def _precision_lost(self) -> bool:
        b, programs = self.buffers, self.model.programs
        audit = Audit(self.model, self.data, *self._unpacked(b.audit_sample))
        with np.errstate(all="ignore"):
            self._beyond_float64 = "log_density" in programs and audit.beyond_float64(self.precise)
            if self.precise:
                return False
            found, terms = b.audit_sample[-1].astype(float), self.conditional_logliks()
            if not b.log_densities.size and audit.density_lost(found, terms, b.summary[:, INVALID]):
                return True
            return audit.steps_lost(codegen.shared_positions(programs["step"], self._layout))

    def _call_untraced_density(self, arguments: Any) -> None:
        """Stand in for a density kernel: compiled code calls back into Python."""
        b, n = self.buffers, arguments[5]
        try:
            with np.errstate(all="ignore"):
                x, p = self._unpacked(self.rows(n), n)
                b.log_densities[: self.particles] = arrays.log_density(self.model, b.y[n], x, p)
        except BaseException as error:  # It cannot cross the compiled frame; advance() raises it.
            self._failure = error
            if isinstance(error, ValueError):
                self._failure = ValueError(f"at {self.data.label(n)}: {error}")
                self._failure.__cause__ = error
            b.log_densities[:] = -np.inf
