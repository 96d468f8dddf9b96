"""Choose a model's orders and error distribution by AIC, with a branch-and-bound search."""

import itertools

import numpy as np

from volpomp.garch import checks
from volpomp.garch.family import COMPONENTS, Member
from volpomp.garch.search import FamilySearch

#: A search starts from the best of this many nearby fits, or from the best nested one.
_NEIGHBOURS = 3
#: A member is fitted only if it could beat the leader by this much, which skips exact ties.
_LEAST_GAIN = 0.005


def candidates(model: str, highest: int, laws: list[str]) -> list[Member]:
    """Every member of ``model`` with orders from 1 to ``highest``, the first-order ones first."""
    orders = range(1, 2 if model in COMPONENTS else highest + 1)
    grid = itertools.product(orders, orders, [None] if model == "GARCH" else orders, laws)
    return [Member.chosen(model, errors, p, q, o) for p, q, o, errors in grid]


def strongest(searcher: FamilySearch, model: str, highest: int, laws: list[str]) -> Member:
    """Return the converged candidate with the lowest AIC, or the simplest if none converges.

    A model's maximum log-likelihood is at most that of any model that nests it. This gives a lower
    bound on its AIC, and it is fitted only if the bound is below the best AIC so far. Below,
    a member's criterion is minus half the AIC, up to a constant.
    """
    members = candidates(model, highest, laws)
    orders = np.array([(m.p, m.o, m.q, laws.index(m.errors)) for m in members])
    sizes, steps = orders.sum(axis=1), orders[:, None] - orders
    contains, distance = (steps >= 0).all(axis=2), np.abs(steps).sum(axis=2)
    # The log-likelihood is minus infinity until a member has a converged fit.
    logliks, waiting = np.full(len(members), -np.inf), np.ones(len(members), bool)
    rough = ~waiting

    def fit_member(k: int, roughly: bool = True) -> None:
        member, sound = members[k], np.flatnonzero(logliks > -np.inf)
        if k >= len(laws):
            near = sound[np.argsort(distance[k, sound], kind="stable")[:_NEIGHBOURS]]
            within = np.argmax(np.where(contains[k], logliks, -np.inf))
            searcher.warm_start(member, [members[j] for j in sorted({within, *near})], roughly)
            rough[k] = roughly
        maximum, contained = searcher.maximum(member), searcher.highest_contained(member)
        failed = checks.failure_reason(searcher.likelihood(member), maximum, contained)
        logliks[k], waiting[k] = -np.inf if failed else maximum.loglik, False

    for k in range(len(laws)):
        fit_member(k)
    while True:
        leader = int(np.argmax(criteria := logliks - sizes))
        upper_bounds = np.where(contains.T & (logliks > -np.inf), logliks, np.inf).min(axis=1)
        promising = np.flatnonzero(
            waiting & (upper_bounds - sizes > criteria[leader] + _LEAST_GAIN)
        )
        if not promising.size:
            close = np.flatnonzero(rough & (criteria > criteria[leader] - checks.T_TOLERANCE))
            if not close.size:
                return members[leader]
            fit_member(close[0], roughly=False)
            continue
        # A step up from the leader may lower the best AIC; a large member bounds many others.
        above = contains[:, leader] & (distance[:, leader] == 1)
        k = max(promising.tolist(), key=lambda j: (above[j], sizes[j]))
        fit_member(k)
        for j in np.flatnonzero(contains[:, k]).tolist():
            if (
                -np.inf < logliks[j] < logliks[k] - checks.T_TOLERANCE
            ):  # It had stopped at a local maximum.
                fit_member(j)
