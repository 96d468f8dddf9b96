"""``Swarm``: the particles of a filter, and the Python code that runs the compiled loop on them.

Every use follows this pattern::

    swarm = Swarm(model, data, theta, particles, rng)  # Compile the model and allocate the arrays.
    swarm.start()  # Draw the particles at time 0.
    swarm.advance(len(data))  # Move, weight and resample, by filter_loop.bootstrap.
    loglik = swarm.conditional_logliks().sum()
"""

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
    """The particles of one model on one data set, at parameters ``theta``.

    :meth:`start` draws the particles and :meth:`advance` filters; ``seen`` counts the observations
    filtered so far. ``states`` and ``weights`` are then a weighted sample from the filtering
    distribution at the last of those observations.

    The parameters named in ``varying`` have a value for each particle, on the transformed scale, as
    IF2 requires. They are of two kinds:

    - The ``walking`` parameters are stored as rows below the states, and are resampled with them.
      Before move ``n`` they take a normal step with the standard deviations ``buffers.sd[n]``.
    - Initial-value parameters never change during a pass through the data. One row, ``origins``,
      records each particle's ancestor at time 0, from which the caller can look them up.

    A pass runs in float32, for speed. If it fails, or if the audit at its end
    (``checks/precision.py``) finds that rounding changed the likelihood, the pass is repeated in
    float64, and ``precise`` is True. The audit takes a millisecond or so; a caller who has just
    seen it succeed at nearby parameters may set ``audited`` to False.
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
        # Missing observations are drawn from a separate generator, so that the draws for one day
        # do not depend on how many days follow it.
        self._gap_rng = np.random.default_rng(self._streams.ravel())
        self._allocate(precise=False)

    def _allocate(self, *, precise: bool) -> None:
        """Compile the kernels and allocate the arrays: in float64 if ``precise``, else float32."""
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
        """Draw the states at time 0, and the unseen observation Y_0 if the step needs it.

        ``varying`` has an array shaped (particles,) for each varying parameter, on the transformed
        scale.
        """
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
        if self._tracks_origins:  # Store each particle's index, as integer bits, in the last row.
            b.rows[0, -1, :size].view(f"i{b.rows.itemsize}")[:] = np.arange(size)
        self._rng.random(out=b.uniforms)  # Last, so that later data cannot alter earlier draws.
        self.seen = 0

    def advance(self, stop: int) -> None:
        """Continue filtering until ``stop`` observations have been seen.

        :meth:`filter_to` does the filtering. This method calls it in stretches, and between them it
        checks for Ctrl-C, draws any missing observation, and restarts in float64 if float32 has
        failed.
        """
        # An untraced density may raise, which compiled code cannot always notice.
        traced = "log_density" in self.model.programs
        stride = max(1, _STEPS_BETWEEN_CHECKS // self.particles) if traced else 1
        while self.seen < stop:
            _interrupt.check()
            # Pause just after the next missing observation, if there is one.
            gap = self.gaps.days[self.gaps.days.searchsorted(self.seen) :][:1].tolist()
            target = min(stop, self.seen + stride, *(n + 1 for n in gap))
            self.seen = self.filter_to(target)
            if self._failure is not None:
                raise self._failure
            # Stopping short of the target means that every weight vanished. In float32 that may be
            # rounding, so only float64 is believed.
            if self.seen < target and self.precise:
                self._fail(self.seen)
            audit_now = self.audited and self.seen == len(self.data)
            if self.seen < target or (audit_now and self._precision_lost()):
                self.start(self._initial_values, precise=True)
            elif gap == [self.seen - 1]:
                self._draw_missing(self.seen - 1)

    def filter_to(self, stop: int) -> int:
        """Run the compiled loop up to ``stop``; return ``stop``, or the position where it failed.

        Other filters override this method with their own loops.
        """
        return bootstrap(self.kernels, self.buffers, self.seen, stop)

    def steps(self) -> Iterator[int]:
        """Filter the rest of the data, and yield each observation's position after filtering it.

        If the pass restarts in float64, the positions are yielded again from the first.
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
        """The particles of step ``n``, shaped (rows, particles); valid for the current step only.

        The rows are the states, the walking parameters, any draws of missing observations, and any
        :attr:`origins`.
        """
        return self.buffers.rows[n % 2, :, : self.particles]

    @property
    def parents(self) -> Rows:
        """The resampled particles, from which the next step is taken."""
        return self.rows(self.seen)

    @property
    def states(self) -> Rows:
        """The states before resampling, shaped (states, particles).

        These are the book's prediction particles. With :attr:`weights`, they represent the
        filtering distribution.
        """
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
        """Each walking parameter's transformed values at step ``n``, the current step."""
        rows = self.rows(n)[len(self.model.states) :]
        return {name: rows[k].astype(float) for k, name in enumerate(self.walking)}

    def conditional_logliks(self) -> Array:
        """The log of each step's mean weight, which estimates log f(y_n | earlier observations)."""
        summary, offsets = self.buffers.summary[: self.seen], self.buffers.offsets[: self.seen]
        return offsets + summary[:, PEAK] + np.log(summary[:, TOTAL] / self.particles)

    def effective_sizes(self) -> Array:
        """Each step's effective sample size, (sum of w)^2 / (sum of w^2)."""
        summary = self.buffers.summary[: self.seen]
        return np.clip(summary[:, TOTAL] ** 2 / summary[:, SQUARES], 1, self.particles)

    def last_step(self) -> tuple[float, float]:
        """The conditional log-likelihood and the effective sample size of the latest step."""
        n, b = self.seen - 1, self.buffers
        peak, total, squares = b.summary[n, [PEAK, TOTAL, SQUARES]]
        ess = min(max(total**2 / squares, 1), self.particles)
        return float(b.offsets[n] + peak + np.log(total / self.particles)), float(ess)

    def problems(self) -> list[str]:
        """Return a message if any density was NaN, and one if even float64 was too imprecise."""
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
        """Raise a ``FilterError`` that says why step ``n`` could not resample."""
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
        """Return ``theta`` with the ``varying`` parameters, mapped to their natural scale."""
        supports = self.model.supports
        return self.theta | {name: supports[name].from_real(t) for name, t in varying.items()}

    def _unpacked(self, rows: Rows, n: int | None = None) -> tuple[Array, dict[str, Any]]:
        """Split ``rows`` into float64 states and parameters, adding the covariates at ``n``."""
        states = len(self.model.states)
        p = self._with_natural(dict(zip(self.walking, rows[states:], strict=False)))
        return rows[:states].astype(float), p if n is None else p | self.data.given(n)

    def _draw_missing(self, n: int) -> None:
        """Let each particle simulate the missing observation ``n``, which a later step needs."""
        drawn = arrays.draw(self.model, *self._unpacked(self.parents, n), self._gap_rng)
        for column, row in self.gaps.rows_of(n).items():
            self.parents[row] = drawn[column]

    def _precision_lost(self) -> bool:
        """Audit the finished pass for rounding errors; True if it must be repeated in float64."""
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
        """Evaluate an ``untraced`` log-density in Python, when the compiled loop calls back.

        ``arguments`` are those that ``filter_loop.measure`` passes; the sixth is the position
        ``n``.
        """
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
