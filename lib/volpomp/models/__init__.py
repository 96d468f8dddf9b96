"""The model interface and the built-in models."""

from volpomp.models.bars import bar_sv
from volpomp.models.basic import basic_sv
from volpomp.models.bivariate import bivariate_sv, from_continuous
from volpomp.models.breto import fixed_leverage, leverage
from volpomp.models.factors import news_impact, one_factor, two_factor
from volpomp.models.guide import Guide, Hint, Nested, starting_box
from volpomp.models.interface import Model, untraced
from volpomp.models.jumps import sv_jumps


def _robust_sv() -> Model:
    return one_factor(response="robust")


def _robust_two_factor() -> Model:
    return two_factor(response="robust")


#: The names that ``volpomp.fit`` and ``--model`` accept.
NAMED = {
    "basic-sv": basic_sv,
    "fixed-leverage": fixed_leverage,
    "heavy-tails": one_factor,
    "jumps": sv_jumps,
    "leverage": leverage,
    "news-impact": news_impact,
    "two-factor": two_factor,
    # Last, as a saved fit records the first builder that gives its model, and that is to be public.
    "robust-sv": _robust_sv,
    "robust-two-factor": _robust_two_factor,
}

__all__ = [
    "Guide",
    "Hint",
    "Model",
    "Nested",
    "bar_sv",
    "basic_sv",
    "bivariate_sv",
    "fixed_leverage",
    "from_continuous",
    "leverage",
    "news_impact",
    "one_factor",
    "starting_box",
    "sv_jumps",
    "two_factor",
    "untraced",
]
