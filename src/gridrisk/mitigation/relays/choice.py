"""Ways to choose relay upgrades within a budget, judged by reweighting one ensemble."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from gridrisk.cascade.estimation.ensemble import Ensemble
from gridrisk.model.arrays import Floats, Ints

# Trying every subset may read this many chances of a wrong trip: about a second's work.
SEARCH_EFFORT = 30_000_000
MOST_SUBSETS = 5000
# Sums of costs such as 0.1 + 0.2 still fit a budget of 0.3, and rounding is no saving.
ROUNDING = 1e-12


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
    return max((_greedy(ensemble, offer, each) for each in divisors), key=lambda run: run[1])[0]


def _greedy(ensemble: Ensemble, offer: Offer, divisor: Floats) -> tuple[list[int], float]:
    chosen: list[int] = []
    saved_mw, least_mw = 0.0, ROUNDING * offer.loss_mw(ensemble, [])
    while True:
        now = offer.applied(ensemble, chosen)
        saving_mw = (now.p - offer.upgraded_p) * now.slopes().value
        useful = np.flatnonzero((offer.cost <= offer.left_after(chosen)) & (saving_mw > least_mw))
        if not len(useful):
            return chosen, saved_mw
        chosen.append(int(useful[np.argmax(saving_mw[useful] / divisor[useful])]))
        saved_mw += saving_mw[chosen[-1]]


def choose_best(ensemble: Ensemble, offer: Offer) -> list[int] | None:
    """The best of all subsets within the budget, or None if they are too many to try."""
    most = min(MOST_SUBSETS, SEARCH_EFFORT // max(len(ensemble.chance_branch), 1))
    subsets = list(islice(_subsets(offer), most + 1))
    if len(subsets) > most:
        return None
    return min(subsets, key=lambda chosen: offer.loss_mw(ensemble, chosen))


def _subsets(offer: Offer) -> Iterator[list[int]]:
    """Smallest first."""
    level: list[list[int]] = [[]]
    yield []
    while level:
        smaller, level = level, []
        for chosen in smaller:
            fitting = np.flatnonzero(offer.cost <= offer.left_after(chosen))
            for branch in fitting[fitting > max(chosen, default=-1)].tolist():
                level.append([*chosen, branch])
                yield level[-1]
