"""The model interface and the built-in models."""

from collections.abc import Callable
from functools import partial

from volpomp.core.guide import Guide, Hint, Nested
from volpomp.core.model import Model, untraced
from volpomp.models.bars import bar_sv
from volpomp.models.basic import basic_sv
from volpomp.models.bivariate import bivariate_sv, from_continuous
from volpomp.models.breto import fixed_leverage, leverage
from volpomp.models.factors import news_impact, one_factor, two_factor
from volpomp.models.guide import starting_box
from volpomp.models.jumps import sv_jumps

#: The names that ``volpomp.fit`` and ``--model`` accept.
NAMED: dict[str, Callable[[], Model]] = {
    "basic-sv": basic_sv,
    "fixed-leverage": fixed_leverage,
    "heavy-tails": one_factor,
    "jumps": sv_jumps,
    "leverage": leverage,
    "news-impact": news_impact,
    "two-factor": two_factor,
    "robust-sv": partial(one_factor, response="robust"),
    "robust-two-factor": partial(two_factor, response="robust"),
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
