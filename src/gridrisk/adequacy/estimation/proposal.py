"""Draws of a period and of what is out in it, tilted towards losses, with their weights.

Each draw takes one of a few tilts. Its weight is its true probability over its probability under
all of them together, so no weight is large, and a tilt that suits a grid badly costs only time.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, logit, logsumexp

from gridrisk.adequacy.estimation.guess import Guess
from gridrisk.adequacy.estimation.sets import Sets
from gridrisk.model.arrays import Bools, Floats, Ints, sum_by
from gridrisk.model.outages import NOTHING

# Periods are drawn in proportion to 1 / (their rank by stress + this).
_RANK_OFFSET = 20
_SHORT_SHARE = 0.4


class Tilt(NamedTuple):
    """Large units fail more by a share of the way to a shortage, and some more branches do.

    It `forces` out one enumerated outage as well, or the branches of one. With `at_edge`, the
    period is one in which the units that are left are about enough for the load.
    """

    share: float
    towards_shortage: float
    more_branches: float = 0.0
    forces: Literal["", "term", "branches"] = ""
    at_edge: bool = False


TILTS = (
    Tilt(0.05, 0.0),
    Tilt(0.04, 0.6),
    Tilt(0.24, 1.0, at_edge=True),
    Tilt(0.06, 0.75, more_branches=1.0),
    Tilt(0.08, 0.1, more_branches=2.5),
    Tilt(0.12, 0.45, more_branches=2.0, at_edge=True),
    Tilt(0.15, 0.0, forces="term"),
    Tilt(0.05, 0.6, forces="term"),
    Tilt(0.05, 0.0, more_branches=1.0, forces="term"),
    Tilt(0.06, 0.5, more_branches=1.0, forces="branches"),
    Tilt(0.10, 0.6, forces="branches", at_edge=True),
)
# Under a profile, a loss by a cut is foretold so well that it counts this much of one to a limit.
_CUT_WEIGHT = 0.02
# The Kullback-Leibler divergence of the full tilt of the units: enough to matter, and no more
# than leaves its draws a weight.
_DIVERGENCE = (2.0, 12.0)
_NEVER_OUT = 1e-100


class Draws(NamedTuple):
    """`weight` is in hours: the mean of weight × MW is MWh a year."""

    period: Ints
    out: Bools
    weight: Floats
    unavailability: Floats


class Proposal:
    def __init__(self, guess: Guess) -> None:
        self._guess, components, table = guess, guess.system.components, guess.table
        calendar, mean = guess.system.calendar, components.mean_unavailability
        spare_mw = table.margin_mw[calendar.level]
        theta = _towards_shortage(mean, table.size_mw, spare_mw, calendar.hours)
        self._unit_tilt = theta * table.size_mw
        self._branch_share = shares(np.sqrt(mean) * components.is_network)
        self._forced = _forced_sets(guess)
        self._tilts = [each for each in TILTS if not each.forces or each.forces in self._forced]
        self._tilt_chance = shares(np.array([each.share for each in self._tilts]))
        self._edge = Edge(spare_mw, calendar.hours)
        stressed = stressed_periods(guess)
        self._period_chance = [
            shares(stressed + 4 * short_periods(spare_mw, calendar.hours, theta * towards))
            if (towards := each.towards_shortage)
            else stressed
            for each in self._tilts
        ]

    def draw(self, seed: int, block: int, count: int) -> Draws:
        """An element's random numbers follow from its row, so a changed case draws alike."""
        guess, system = self._guess, self._guess.system
        components, grid = system.components, system.grid
        modes, listed = components.modes, components.modes.is_listed & components.is_network
        choices, of_branches, of_units, of_listed = (
            np.random.default_rng([seed, block, stream]).random((rows, count))
            for stream, rows in enumerate([3, len(grid.branches), len(grid.units), listed.sum()])
        )
        branch = modes.outages.branches[components.is_network & ~listed, 0]
        uniform = np.vstack([of_branches[branch], of_listed, of_units[components.unit]]).T
        chosen, period = chosen_by(self._tilt_chance, choices[1]), np.zeros(count, np.int64)
        for number, chance in enumerate(self._period_chance):
            period[chosen == number] = chosen_by(chance, choices[0, chosen == number])
        for number, tilt in enumerate(self._tilts):
            if tilt.at_edge:
                # The units' chances are the same in every period, so they can be drawn first.
                rows, q = chosen == number, components.mean_unavailability
                outage_mw = (uniform[rows] < self._tilted(q, tilt)) @ guess.table.size_mw
                period[rows] = self._edge.period(outage_mw, choices[0, rows])
        q = components.unavailability(period).clip(_NEVER_OUT)
        out = np.zeros((count, len(components) + 1), bool)
        for number, tilt in enumerate(self._tilts):
            rows = np.flatnonzero(chosen == number)
            out[rows, :-1] = uniform[rows] < self._tilted(q[rows] if components.varies else q, tilt)
            if tilt.forces:
                sets, chance = self._forced[tilt.forces]
                out[rows[:, None], sets.raced(chance, components.elements, choices[2, rows])] = True
        out = np.ascontiguousarray(out[:, :-1])
        weight = system.calendar.hours[period] * self._likelihood_ratio(period, q, out)
        return Draws(period, out, weight, q)

    def _tilted(self, q: Floats, tilt: Tilt) -> Floats:
        odds = q / (1 - q) * np.exp(tilt.towards_shortage * self._unit_tilt)
        odds += tilt.more_branches * self._branch_share
        return np.asarray(np.minimum(odds / (1 + odds), np.maximum(q, 0.95)))

    def _likelihood_ratio(self, period: Ints, q: Floats, out: Bools) -> Floats:
        """The true probability of each row in its period, over that of drawing the two."""
        found = {name: sets.out_in(out) for name, (sets, _) in self._forced.items()}
        (down_row, down), outage_mw = np.nonzero(out), out @ self._guess.table.size_mw
        log_ratios = []
        for number, tilt in enumerate(self._tilts):
            share = self._tilt_chance[number] * (
                self._edge.chance(outage_mw, period)
                if tilt.at_edge
                else self._period_chance[number][period]
            )
            tilted = self._tilted(q, tilt)
            if_up = np.log((1 - tilted) / (1 - q))
            at = down_row % len(q), down
            if_down = np.log(tilted[at] / q[at]) - if_up[at]
            log_ratio = if_up.sum(axis=1) + np.bincount(down_row, if_down, len(out))
            if tilt.forces:
                (sets, chance), (row, held) = self._forced[tilt.forces], found[tilt.forces]
                members = sets.members[held]
                unforced = np.where(members < 0, 1, tilted[row[:, None] % len(q), members])
                gain = np.bincount(row, chance[held] / unforced.prod(axis=1), len(out))
                share = share * gain
            with np.errstate(divide="ignore"):
                log_ratios.append(log_ratio + np.log(share))
        return np.asarray(np.exp(-logsumexp(log_ratios, axis=0)))


def _forced_sets(guess: Guess) -> dict[str, tuple[Sets, Floats]]:
    """The sets that a tilt may force out, with their chances."""
    components, members = guess.system.components, guess.terms.members
    of_cuts = 1.0 if guess.system.calendar.share is None else _CUT_WEIGHT
    weight = np.abs(guess.by_term_and_limit_mwh().sum(axis=1)) + of_cuts * np.abs(guess.by_term_mwh)
    # The network comes first among the modes, and so within a term.
    own = np.where(members < components.is_network.sum(), members, NOTHING)
    branches, of_term = np.unique(own, axis=0, return_inverse=True)
    by_branches = sum_by(of_term.ravel(), weight) * (branches[:, 0] != NOTHING)
    return {
        name: (Sets(sets, len(components)), shares(shares(sizes) + 2 * shares(np.sqrt(sizes))))
        for name, sets, sizes in (("term", members, weight), ("branches", branches, by_branches))
        if sizes.any()
    }


def _towards_shortage(q: Floats, size_mw: Floats, spare_mw: Floats, hours: Floats) -> float:
    """θ, such that with odds × exp(θ · size) the mean outage is the mean margin."""
    q, size_mw = q[size_mw > 0], size_mw[size_mw > 0]
    if not len(q):
        return 0.0

    def beyond(theta: float) -> float:
        tilted = expit(logit(q) + theta * size_mw)
        divergence = (theta * size_mw * tilted - np.log1p(q * np.expm1(theta * size_mw))).sum()
        margin_mw = short_periods(spare_mw, hours, theta) @ spare_mw
        least, most = _DIVERGENCE
        return float(max(min(tilted @ size_mw - margin_mw, divergence - least), divergence - most))

    theta = steepest = 8 / size_mw.max()
    if beyond(steepest) > 0:
        # Every report loads this file, and would wait a third of a second for the import.
        from scipy.optimize import brentq

        theta = brentq(beyond, 0, steepest, rtol=1e-3)
    # Coarsely, so that a case with a small change is drawn the same.
    return float(2 ** (np.round(4 * np.log2(theta)) / 4))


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
