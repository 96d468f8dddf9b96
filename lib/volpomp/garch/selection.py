"""Choose a model's orders and law of errors by AIC, without fitting those that cannot win."""

import itertools

import numpy as np

from volpomp.garch import checks
from volpomp.garch.family import COMPONENTS, Member
from volpomp.garch.search import FamilySearch

#: Log-likelihoods this close count as level: a t only tends to the normal that it contains.
_LEVEL = 0.1
_NEIGHBOURS = 3


def candidates(model: str, highest: int, laws: list[str]) -> list[Member]:
    """Every member of ``model`` with orders from 1 to ``highest``, the first-order ones first."""
    orders = range(1, 2 if model in COMPONENTS else highest + 1)
    grid = itertools.product(orders, orders, [None] if model == "GARCH" else orders, laws)
    return [Member.chosen(model, errors, p, q, o) for p, q, o, errors in grid]


def strongest(searcher: FamilySearch, model: str, highest: int, laws: list[str]) -> Member:
    """The candidate with the lowest AIC among the sound fits, or the simplest if none is sound.

    No member can fit better than one that contains it. That puts a floor under its AIC, and it is
    fitted only if the floor is below the best AIC so far.
    """
    members = candidates(model, highest, laws)
    orders = np.array([(m.p, m.o, m.q, laws.index(m.errors)) for m in members])
    sizes, steps = orders.sum(axis=1), orders[:, None] - orders
    contains, distance = (steps >= 0).all(axis=2), np.abs(steps).sum(axis=2)
    # A member that is unsound, or not yet fitted, has no log-likelihood.
    logliks, waiting = np.full(len(members), -np.inf), np.ones(len(members), bool)
    rough = ~waiting

    def judge(k: int, roughly: bool = True) -> None:
        member, sound = members[k], np.flatnonzero(logliks > -np.inf)
        if k >= len(laws):
            near = sound[np.argsort(distance[k, sound], kind="stable")[:_NEIGHBOURS]]
            within = np.argmax(np.where(contains[k], logliks, -np.inf))
            searcher.warm_peak(member, [members[j] for j in sorted({within, *near})], roughly)
            rough[k] = roughly
        peak, contained = searcher.peak(member), searcher.highest_contained(member)
        flawed = checks.flaw(searcher.likelihood(member), peak, contained)
        logliks[k], waiting[k] = -np.inf if flawed else peak.loglik, False

    for k in range(len(laws)):
        judge(k)
    while True:
        leader = int(np.argmax(logliks - sizes))
        ceilings = np.where(contains.T & (logliks > -np.inf), logliks, np.inf).min(axis=1)
        hopeful = np.flatnonzero(waiting & (ceilings - sizes > (logliks - sizes)[leader] + 0.005))
        if not hopeful.size:
            close = np.flatnonzero(rough & (logliks - sizes > (logliks - sizes)[leader] - _LEVEL))
            if not close.size:
                return members[leader]
            judge(close[0], roughly=False)
            continue
        # A step up from the leader may lower the best AIC; a large member raises many floors.
        above = contains[:, leader] & (distance[:, leader] == 1)
        k = max(hopeful.tolist(), key=lambda j: (above[j], sizes[j]))
        judge(k)
        for j in np.flatnonzero(contains[:, k]).tolist():
            if -np.inf < logliks[j] < logliks[k] - _LEVEL:  # It had stopped on a lower peak.
                judge(j)
