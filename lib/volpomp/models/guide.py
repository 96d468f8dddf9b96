"""Starting boxes and priors from a model's guide, and the hints that built-in models share."""

import math
from typing import Any

import numpy as np

from volpomp.core.guide import Guide, Hint, Nested, guide_of, returns_in
from volpomp.core.model import Model

# Pickles from version 0.1.0 look for the three classes here.
__all__ = ["Guide", "Hint", "Nested", "default_prior", "starting_box"]

_WINDOW = 20  # The returns in a local variance.


def starting_box(model: Model, y: Any) -> dict[str, tuple[float, float]]:
    """Return a range for each parameter of a model that has a guide, in the units of ``y``.

    Examples
    --------
    >>> y = vp.datasets.sp500_returns("2011", "2012")
    >>> box = vp.models.starting_box(vp.models.basic_sv(), y)
    >>> for name, (low, high) in box.items():
    ...     print(f"{name} from {low:.2f} to {high:.2f}")
    mu from -0.72 to 0.28
    phi from 0.93 to 0.99
    sigma from 0.10 to 0.40
    """
    if (guide := guide_of(model)) is None:
        raise ValueError(f"model {model.name!r} has no guide, so give start= or box=")
    squares = returns_in(model, y) ** 2
    if not squares.any():
        raise ValueError("the returns are all zero, so they have no volatility to model")
    window = min(_WINDOW, len(squares))
    # The floor keeps a run of zero returns from dragging the box down.
    local = np.fmax(np.convolve(squares, np.ones(window) / window, "valid"), 1e-3 * squares.mean())
    centres = {"usual": math.log(np.median(local)), "first": math.log(local[0])}
    box = {}
    for name in model.params:
        hint = guide.hints[name]
        # Rounded, so that the last bit of a logarithm cannot change a cache key.
        c = math.exp(round(centres[hint.log_variance or "usual"], 2) / 2)
        low, high = (float(f"{hint.rescaled(end, c):.6g}") for end in hint.box)
        box[name] = low, high
    return box


def default_prior(model: Model, y: Any) -> dict[str, Any]:
    """Return the priors that the model's hints state, in the units of ``y``."""
    from scipy import stats  # Slow to import, and only priors need it.

    if (guide := guide_of(model)) is None:
        return {}
    c, laws = math.sqrt(np.mean(returns_in(model, y) ** 2)), {}
    for name, hint in guide.hints.items():
        if hint.prior:
            family, *shapes, location, scale = hint.prior
            if hint.log_variance:  # Rounded, to be easy to state.
                location = round(hint.rescaled(location, c), 2)
            elif hint.power:
                location, scale = (float(f"{hint.rescaled(v, c):.3g}") for v in (location, scale))
            laws[name] = getattr(stats, family)(*shapes, loc=location, scale=scale)
    return laws


# The hints and priors that several built-in models share.
LOG_VARIANCE_PRIOR = ("norm", 0, 2)
SPREAD_PRIOR = ("gamma", 2, 0, 0.5)
LEVERAGE_PRIOR = ("beta", 2, 2, -1, 2)
LEVEL = Hint("mean log-variance", log_variance="usual", prior=LOG_VARIANCE_PRIOR)
PERSISTENCE = Hint("persistence of the log-variance", (0.93, 0.99), prior=("beta", 5, 1.5, 0, 1))
SPREAD = Hint("its standard deviation", (0.5, 1.2), prior=SPREAD_PRIOR)
