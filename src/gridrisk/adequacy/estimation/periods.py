"""The chances with which periods are drawn."""

import numpy as np

from gridrisk.adequacy.estimation.guess import Guess
from gridrisk.model.arrays import Floats, Ints

# Periods are drawn in proportion to 1 / (their rank by stress + this).
_RANK_OFFSET = 20
_SHORT_SHARE = 0.4


class Edge:
    """The periods in which an outage of units leaves too little, or only just enough.

    There the network decides whether load is lost, in so few hours that other draws seldom hit one.
    """

    def __init__(self, spare_mw: Floats, hours: Floats) -> None:
        used = np.flatnonzero(hours)
        self._period = used[np.argsort(spare_mw[used], kind="stable")]
        self._spare_mw, self._rank = spare_mw[self._period], np.zeros(len(hours), np.int64)
        self._rank[self._period] = np.arange(len(used))

    def period(self, outage_mw: Floats, uniform: Floats) -> Ints:
        first, span = self._beyond(outage_mw)
        short = _SHORT_SHARE * (first > 0)
        above = first + _RANK_OFFSET * np.expm1((uniform - short) / (1 - short) * span)
        rank = np.where(uniform < short, first * uniform / _SHORT_SHARE, above)
        return np.asarray(self._period.take(rank.astype(np.int64), mode="clip"))

    def chance(self, outage_mw: Floats, period: Ints) -> Floats:
        first, span = self._beyond(outage_mw)
        step, short = self._rank[period] - first, _SHORT_SHARE * (first > 0)
        above = (1 - short) * np.log1p(1 / (np.abs(step) + _RANK_OFFSET)) / span
        return np.asarray(np.where(step < 0, short / first.clip(1), above))

    def _beyond(self, outage_mw: Floats) -> tuple[Ints, Floats]:
        """The rank of the first period with enough, and the logarithmic span of the rest."""
        count = len(self._period)
        # Off the round numbers, where two sums of the same capacities could fall on either side.
        first = np.minimum(np.searchsorted(self._spare_mw, outage_mw - 1e-6), count - 1)
        return first, np.log1p((count - first) / _RANK_OFFSET)


def stressed_periods(guess: Guess) -> Floats:
    """Evenly, and more where the load is high, the margin low or the weather bad."""
    calendar, components, table = guess.system.calendar, guess.system.components, guess.table
    hours, laws = calendar.hours, [calendar.hours]
    for ease in (-table.load_mw, table.margin_mw):
        order, rank = np.argsort(ease[calendar.level], kind="stable"), np.empty(len(hours))
        rank[order] = hours[order].cumsum() - hours[order] / 2
        laws.append(hours / (rank + _RANK_OFFSET))
    if components.varies:
        counts = np.bincount(components.column, components.is_network, components.table.shape[1])
        laws += [hours * (components.table @ counts) ** power for power in (1, 2)]
    return shares(sum(map(shares, laws), np.zeros(len(hours))))


def short_periods(spare_mw: Floats, hours: Floats, theta: float) -> Floats:
    """In proportion to exp(−θ · margin), which goes with the same tilt of the units."""
    beyond_least_mw = (spare_mw - spare_mw[hours > 0].min()).clip(0)
    return shares(hours * np.exp(-theta * beyond_least_mw))


def shares(sizes: Floats) -> Floats:
    return np.asarray(sizes / sizes.sum() if sizes.any() else sizes)


def chosen_by(chance: Floats, uniform: Floats) -> Ints:
    edges = chance.cumsum()
    return np.asarray(np.searchsorted(edges, uniform * edges[-1], side="right"))
