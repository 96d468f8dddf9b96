"""``Model``: a partially observed Markov process, built in or written by the user.

A model is four functions: ``initial`` draws the state X_0, ``step`` draws X_n given X_{n-1} and the
previous observation, ``log_density`` is log f(y_n | X_n), and ``draw`` simulates Y_n given X_n.

When a ``Model`` is made, its first three functions are *traced*: they are called on symbols, which
record each arithmetic operation (see ``compiler/trace.py``). The filter compiles those records.
"""

from __future__ import annotations

import math
import pickle
from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cache, partial
from numbers import Integral
from typing import Any, TypeVar

from volpomp.compiler import arrays, purity, refusals
from volpomp.compiler.support import Support, support_of
from volpomp.compiler.trace import Draws, Program, Tape
from volpomp.compiler.values import Array, Named, Normal, Value, several
from volpomp.core.guide import Guide

__all__ = ["Array", "Model", "Named", "Normal", "Value", "untraced"]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def untraced(log_density: _Function) -> _Function:
    """Mark a log-density that is to be called as it stands, not compiled.

    Use it for series, tables or anything else beyond elementary functions. It is called once per
    observation, with float64 arrays over the particles, and returns one value per particle.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from scipy import stats
    >>> @vp.models.untraced
    ... def log_density(y, x, p):
    ...     return stats.norm.logpdf(y, scale=np.exp(x.X / 2))
    >>> model = replace(vp.models.basic_sv(), log_density=log_density)
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> theta = dict(mu=0, phi=0.97, sigma=0.2)
    >>> print(f"{vp.grid_filter(model, y, theta).loglik:.1f}")
    -709.6
    """
    log_density.untraced = True  # type: ignore[attr-defined]
    return log_density


@dataclass(frozen=True, eq=False)
class Model:
    """A partially observed Markov process, given by a few functions of one particle.

    Write the functions with NumPy's arithmetic and elementary functions, and ``np.where`` in place
    of ``if``. They are compiled to vector code on first use. In each, ``x`` holds the states and
    ``p`` the parameters as attributes, and ``rng`` gives fresh draws: ``normal`` (also ``rng()``),
    ``uniform``, ``exponential``, ``standard_t``, ``gamma`` and ``poisson``, as in NumPy.

    To write a filter of your own, use the methods :meth:`checked`, :meth:`sample_initial`,
    :meth:`sample_step`, :meth:`sample_observation` and :meth:`measure`. These work on float64
    arrays with a row per state, and take parameters and covariates together in the mapping ``p``.

    Parameters
    ----------
    name : str
        Shown in results.
    states : sequence of str
        Names of the latent states.
    params : mapping
        Each parameter's range: ``"real"``, ``"positive"``, ``"nonnegative"``, ``"unit"`` (between
        0 and 1), ``"correlation"`` (between -1 and 1) or bounds ``(low, high)``. Searches work on
        the log scale where there is one bound and on the logit scale where there are two.
    initial : callable
        ``initial(p, rng)`` returns the states at time 0, in the order of ``states``.
    step : callable
        ``step(x, y, p, rng)`` returns the next states; ``y`` is the previous observation. For
        the first step, ``y`` is drawn with ``draw`` from the states at time 0.
    log_density : callable
        ``log_density(y, x, p)`` is the measurement log-density. See also :func:`untraced`.
    draw : callable
        ``draw(x, p, rng)`` draws an observation. ``rng`` has the methods of a NumPy ``Generator``,
        and gives one value per particle. This function is not compiled, so it may use any code.
    cdf : callable, optional
        ``cdf(y, x, p)`` is the measurement distribution function, for residuals and value at
        risk. It is not compiled either.
    initial_params : sequence of str, optional
        Parameters that only ``initial`` uses. IF2 perturbs them only before the first step.
    observed : sequence of str, optional
        Names of the observation's columns. With several, ``y`` is a named tuple and ``draw``
        returns a tuple.
    lag : int, optional
        Step ``n`` receives observation ``n - lag``. Step 1 has no such observation, and receives a
        simulated one. If ``lag`` exceeds 1, steps 2 to ``lag`` have none either, and receive 0.
    covariates : sequence of str, optional
        Names of known inputs, which every function but ``initial`` reads as attributes of ``p``.
        Row ``n`` is seen by the step to time ``n`` and by the measurement at ``n``.
    guide : Guide, optional
        What lets :func:`~volpomp.fit` work without a start.

    Attributes
    ----------
    supports : dict
        Each parameter's range, with ``to_real`` and ``from_real`` for the scale of searches.
    programs : dict
        The operations that each compiled function performs.

    References
    ----------
    King, A. A., Nguyen, D. and Ionides, E. L. (2016). Statistical inference for partially observed
    Markov processes via the R package pomp. *Journal of Statistical Software* 69(12), 1-43.

    Examples
    --------
    The model of :func:`~volpomp.models.basic_sv`, with a mean log-variance of 0:

    >>> model = vp.Model(
    ...     "my SV",
    ...     states=["X"],
    ...     params={"phi": "unit", "sigma": "positive"},
    ...     initial=lambda p, rng: rng.normal(0, p.sigma / np.sqrt(1 - p.phi**2)),
    ...     step=lambda x, y, p, rng: p.phi * x.X + p.sigma * rng.normal(),
    ...     log_density=lambda y, x, p: (
    ...         -0.5 * (np.log(2 * np.pi) + x.X + y**2 * np.exp(-x.X))
    ...     ),
    ...     draw=lambda x, p, rng: np.exp(x.X / 2) * rng.normal(),
    ... )
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> print(f"{vp.grid_filter(model, y, dict(phi=0.97, sigma=0.2)).loglik:.1f}")
    -709.6
    """

    name: str
    _: KW_ONLY
    states: Sequence[str]
    params: Mapping[str, Any]
    initial: Callable[..., Any]
    step: Callable[..., Any]
    log_density: Callable[..., Any]
    draw: Callable[..., Any]
    cdf: Callable[..., Any] | None = None
    initial_params: Sequence[str] = ()
    observed: Sequence[str] = ("y",)
    lag: int = 1
    covariates: Sequence[str] = ()
    guide: Guide | None = None
    supports: dict[str, Support] = field(init=False)
    programs: dict[str, Program] = field(init=False)
    # The global and enclosing variables that the uncompiled functions saw when the model was made.
    _read: dict[str, str] = field(init=False)

    sample_initial = arrays.initial
    sample_step = arrays.step
    sample_observation = arrays.draw
    measure = arrays.log_density

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        for role in ("states", "observed", "initial_params", "covariates"):
            settle(role, _names(role, getattr(self, role)))
        if not isinstance(self.params, Mapping):
            raise ValueError("params must map each name to its range, as in {'phi': 'unit'}")
        settle("params", dict(self.params))
        _names("params", list(self.params))
        if not self.states or not self.observed:
            raise ValueError("a model needs at least one state and one observed column")
        if unknown := set(self.initial_params) - set(self.params):
            raise ValueError(f"initial_params not among params: {', '.join(sorted(unknown))}")
        if both := set(self.covariates) & set(self.params):
            raise ValueError(f"both a parameter and a covariate: {', '.join(sorted(both))}")
        if not isinstance(self.lag, Integral) or self.lag < 1:
            raise ValueError(f"lag must be a whole number from 1 up, not {self.lag!r}")
        settle("supports", {n: support_of(n, kind) for n, kind in self.params.items()})
        roles = ["initial", "step"]
        if not getattr(self.log_density, "untraced", False):
            roles.append("log_density")
        for role in ("initial", "step", "log_density", "draw", "cdf"):
            if not (callable(function := getattr(self, role)) or (role, function) == ("cdf", None)):
                raise ValueError(f"{role} must be a function, not {function!r}")
            purity.require_no_iterator(self, role)
        traced = {role: purity.repeatable(self, role, partial(self._trace, role)) for role in roles}
        settle("programs", traced)
        purity.require_own_draws(self)
        settle("_read", purity.live_values(self))

    def __getstate__(self) -> bytes:
        import cloudpickle  # Unlike pickle, it takes lambdas and nested functions.

        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    def __repr__(self) -> str:
        return f"<Model {self.name}: states {', '.join(self.states)}; {', '.join(self.params)}>"

    def _trace(self, role: str) -> Program:
        """Call the function named ``role``, such as "step", on symbols; return its record."""
        tape = Tape()
        visible = [n for n in self.params if role == "initial" or n not in self.initial_params]
        visible += [] if role == "initial" else self.covariates
        p = Named(**{name: tape.record("param", name) for name in visible})
        x = Named(**{name: tape.record("state", i) for i, name in enumerate(self.states)})
        y = self.observation([tape.record("observation", i) for i in range(len(self.observed))])
        try:
            if role == "log_density":
                return tape.finish([self.log_density(y, x, p)])
            arguments = (p,) if role == "initial" else (x, y, p)
            return tape.finish(several(getattr(self, role)(*arguments, Draws(tape)), self.states))
        except (TypeError, AttributeError) as error:
            raise refusals.explained(error, role, self.name) from error

    def require_unchanged(self) -> None:
        """Refuse a model whose functions disagree about a variable that the user has since edited.

        A compiled function keeps the value that a global variable had when the model was made,
        whereas ``draw``, ``cdf`` and an untraced density read the present value.
        """
        now = purity.live_values(self)
        if edited := [
            name for name in {**now, **self._read} if now.get(name) != self._read.get(name)
        ]:
            for role, program in self.programs.items():
                if repr(self._trace(role)) != repr(program):
                    raise ValueError(
                        f"{', '.join(edited)} changed after model {self.name!r} was made: its "
                        f"{role} keeps the old value, but draw, cdf or an untraced density would "
                        "use the new one; make the Model again"
                    )

    def observation(self, columns: Sequence[Value]) -> Value:
        """Pack one value per observed column as ``y``: the value itself, or a named tuple."""
        return columns[0] if len(columns) == 1 else _row_type(tuple(self.observed))(*columns)

    def checked(self, theta: Mapping[str, float]) -> dict[str, float]:
        """Return ``theta`` as floats in the model's order, or say what is wrong with it."""
        if not hasattr(theta, "keys"):
            raise ValueError(f"give the parameters by name: {', '.join(self.params)}")
        given = dict(theta)
        self.require_known(given)
        if missing := [name for name in self.params if name not in given]:
            raise ValueError(f"missing parameter {', '.join(missing)} of model {self.name!r}")
        checked = {}
        for name, support in self.supports.items():
            try:
                checked[name] = float(given[name])
            except (TypeError, ValueError):
                checked[name] = math.nan
            if checked[name] not in support:
                raise ValueError(f"parameter {name} must be in {support}, not {given[name]}")
        return checked

    def require_known(self, names: Any) -> None:
        """Refuse any of ``names`` that is not a parameter."""
        if unknown := [str(name) for name in names if name not in self.params]:
            raise ValueError(
                f"unknown parameter {', '.join(unknown)}; "
                f"model {self.name!r} has {', '.join(self.params)}"
            )


def _names(role: str, names: Any) -> tuple[str, ...]:
    names = (names,) if isinstance(names, str) else tuple(names)
    if len(set(names)) < len(names) or not all(str(name).isidentifier() for name in names):
        raise ValueError(f"{role} must be distinct Python identifiers, not {names}")
    return names


@cache
def _row_type(columns: tuple[str, ...]) -> Any:
    return namedtuple("Observation", columns)
