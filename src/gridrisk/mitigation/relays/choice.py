"""Ways to choose relay upgrades within a budget, judged by reweighting one ensemble."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.mitigation.choice import ROUNDING, Plan, greedily, subsets
from gridrisk.model.arrays import Floats, Ints
from gridrisk.model.outages import without

# Trying every subset may read this many chances of a wrong trip: about a second's work.
SEARCH_EFFORT = 30_000_000
MOST_SUBSETS = 5000


@dataclass(frozen=True)
class Offer:
    """By branch: p after an upgrade, and its cost, which is infinite if there is none to be had."""

    upgraded_p: Floats
    cost: Floats
    budget: float

    def left_after(self, chosen: Sequence[int]) -> float:
        return float(self.budget * (1 + ROUNDING) - self.cost[list(chosen)].sum())

    def applied(self, ensemble: Ensemble, chosen: Iterable[int]) -> Ensemble:
        p, rows = ensemble.p.copy(), list(chosen)
        p[rows] = self.upgraded_p[rows]
        return ensemble.reweighted(p)

    def loss_mw(self, ensemble: Ensemble, chosen: Iterable[int]) -> float:
        return float(self.applied(ensemble, chosen).weight @ ensemble.lost_mw)

    def fitting(self, chosen: Plan) -> list[int]:
        return list(np.flatnonzero(without(self.cost <= self.left_after(chosen), chosen)).tolist())

    def first_that_fit(self, order: Ints) -> list[int]:
        chosen: list[int] = []
        left = self.left_after([])
        for branch in order.tolist():
            if self.cost[branch] <= left:
                chosen.append(branch)
                left -= self.cost[branch]
        return chosen


def choose_greedily(ensemble: Ensemble, offer: Offer) -> list[int]:
    """Take the best upgrade, reweight, and repeat until none that fits saves anything.

    By saving per cost alone, a cheap upgrade can crowd out a dear one that is worth far more.
    So where costs differ, the order by saving is tried as well, and the better is kept.
    """
    priced = offer.cost[np.isfinite(offer.cost)]
    divisors = [offer.cost.clip(priced.max() * ROUNDING or 1)]
    if np.ptp(priced) > 0:
        divisors.append(np.ones(len(offer.cost)))
    orders = (_greedy(ensemble, offer, each) for each in divisors)
    return min(orders, key=lambda order: offer.loss_mw(ensemble, order))


def _greedy(ensemble: Ensemble, offer: Offer, divisor: Floats) -> list[int]:
    least_mw, every = ROUNDING * offer.loss_mw(ensemble, []), offer.fitting(())

    def judge(chosen: Plan, branches: list[int]) -> list[float]:
        now = offer.applied(ensemble, chosen)
        saving_mw = (now.p - offer.upgraded_p) * now.slopes().value
        return list((saving_mw * (saving_mw > least_mw) / divisor)[branches].tolist())

    return greedily([], dict(zip(every, judge((), every), strict=True)), offer.fitting, judge)


def choose_best(ensemble: Ensemble, offer: Offer) -> list[int] | None:
    """The best of all subsets within the budget, or None if they are too many to try."""
    most = min(MOST_SUBSETS, SEARCH_EFFORT // max(len(ensemble.chance_branch), 1))
    if len(plans := list(islice(subsets(offer.fitting), most + 1))) > most:
        return None
    return list(min(plans, key=lambda chosen: offer.loss_mw(ensemble, chosen)))
