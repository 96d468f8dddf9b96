"""The reasons for which an estimate may have no standard error."""

from collections.abc import Mapping

from volpomp.core.model import Model

BOUND, RIDGE, NOISY = "on its bound", "on a flat ridge", "too noisy to measure"
UNCERTAIN = "too uncertain to tell from its bound"


def worded(reasons: Mapping[str, str], model: Model, theta: Mapping[str, float]) -> dict[str, str]:
    """Replace the reason ``BOUND`` by ``UNCERTAIN`` where the estimate is not near its bound.

    There the likelihood is merely flat between the estimate and the bound.
    """
    return {
        name: UNCERTAIN
        if why == BOUND and not model.supports[name].is_at_bound(theta[name])
        else why
        for name, why in reasons.items()
    }
