"""A first guess at any state's loss, whose expectation is exact: a control variate."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrisk.adequacy.estimation.enumeration import Terms
from gridrisk.adequacy.estimation.generation import Expected, OutageTable
from gridrisk.adequacy.estimation.knots import Knots
from gridrisk.adequacy.estimation.sets import Sets
from gridrisk.adequacy.system.measures import SYSTEM, Rows
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.outages import NOTHING

_MOST_CELLS = 1_000_000
# Of the outages that each lose load, at a time.
_LEAST_EXPECTED = 0.05


class Exposure(NamedTuple):
    """The first two are by term and knot: the hours a year, and the net passages to easier ones."""

    hours: Floats
    leaving: Floats
    by_period_mwh: Floats
    overlaps: Floats


class Guess:
    """The table's shortage, what the intact grid loses beyond it, and the terms that are out."""

    def __init__(self, table: OutageTable, knots: Knots, terms: Terms) -> None:
        self.table, self.knots, self.terms, self.system = table, knots, terms, table.system
        self._added_mw = terms.added[:, [SYSTEM]].toarray().reshape(-1, len(knots))
        self._overlaps = Overlaps(table, knots, terms)
        self.sets = Sets(terms.members, len(self.system.components))

    def network(self, levels: Ints, out: Bools) -> Rows:
        """The guess, without the table's shortage."""
        row, term = self.sets.out_in(out)
        blend = sparse.coo_array(self.knots.blend[levels[row]])
        cells = row[blend.row], term[blend.row] * len(self.knots) + blend.col
        weights = Rows((blend.data, cells), (len(levels), self.terms.added.shape[0]))
        found = self.terms.intact[levels] + weights @ self.terms.added
        return Rows(found - self._overlaps.measure(levels, out))

    @cached_property
    def by_term_mwh(self) -> Floats:
        return np.asarray((self._exposure.hours * self._added_mw).sum(axis=1))

    def by_term_and_limit_mwh(self) -> Rows:
        """The part of each term that is lost to each branch's limit."""
        hours, count = self._exposure.hours, len(self.knots)
        cells = hours.ravel(), np.arange(hours.size), np.arange(len(hours) + 1) * count
        by_term = Rows(cells, (len(hours), hours.size))
        return Rows(by_term @ self.terms.added[:, self.system.measures.limited])

    @cached_property
    def by_component_mwh(self) -> Floats:
        """What `network` would lose less in a year if each component never failed."""
        return np.asarray(self.sets.membership @ self.by_term_mwh)

    def expected(self) -> Expected:
        calendar, short, terms = self.system.calendar, self.system.measures.short, self.terms
        exposure, hours, leaving = self._exposure, calendar.level_hours, self.table.leaving
        repair_rate = (1 / self.system.components.repair_hours) @ self.sets.membership
        ending = exposure.leaving + exposure.hours * repair_rate[:, None]
        intact_mw = terms.intact[:, [SYSTEM]].toarray()[calendar.level, 0]
        table = self.table.expected()
        found = Expected(
            table.measures + hours @ terms.intact + exposure.hours.ravel() @ terms.added,
            table.passages + (leaving @ terms.intact + ending.ravel() @ terms.added)[short],
            table.by_period_mwh + calendar.hours * intact_mw + exposure.by_period_mwh,
        )
        found.measures[short.start + self._overlaps.places] -= exposure.overlaps[0]
        found.passages[self._overlaps.places] -= exposure.overlaps[1]
        return found

    @cached_property
    def _exposure(self) -> Exposure:
        calendar, components = self.system.calendar, self.system.components
        hours, leaving = np.zeros((2, *self._added_mw.shape))
        by_period_mwh, overlaps = np.zeros(len(calendar)), np.zeros((2, len(self._overlaps.places)))
        size = len(calendar)
        if components.varies:
            size = max(_MOST_CELLS // max(len(hours), len(components), 1), 1)
        for periods in np.split(np.arange(len(calendar)), range(size, len(calendar), size)):
            q = components.unavailability(periods)
            chance = self.sets.chance(q)
            overlaps += self._overlaps.expected(periods, q)
            now, then = (
                self.knots.blend[each[periods]].toarray() * calendar.hours[periods, None]
                for each in (calendar.level, calendar.next_level)
            )
            by_period_mwh[periods] = (now * (chance @ self._added_mw)).sum(axis=1)
            for total, weights in (
                (hours, now),
                (leaving, (now - then) * self.table.eases[periods, None]),
            ):
                total += chance.T @ (weights if components.varies else weights.sum(axis=0)[None])
        return Exposure(hours, leaving, by_period_mwh, overlaps)


class Overlaps:
    """Hours in which several outages each lose load, and which the terms count more than once.

    On a large grid some spur is nearly always cut off. The system and each area are short once,
    however many are.
    """

    def __init__(self, table: OutageTable, knots: Knots, terms: Terms) -> None:
        self._table, system = table, table.system
        measures = system.measures
        self.places = np.r_[SYSTEM, np.arange(measures.areas.start, measures.areas.stop)]
        self._columns = measures.short.start + self.places
        # By level and place: 1 unless the intact grid is short already.
        self._is_whole = 1 - terms.intact[:, self._columns].toarray()
        alone = np.flatnonzero(terms.members[:, 1] == NOTHING)
        added = terms.added[:, self._columns].toarray().reshape(-1, len(knots), len(self.places))
        # By component and place: 1 if its outage alone always loses load there.
        self._loses = np.zeros((len(system.components), len(self.places)))
        is_always = np.isclose(added[alone], self._is_whole[knots.level]).all(axis=1)
        self._loses[terms.members[alone, 0]] = is_always
        # Where outages seldom overlap, the enumerated pairs have seen to it.
        self._loses *= system.components.mean_unavailability @ self._loses > _LEAST_EXPECTED

    def measure(self, levels: Ints, out: Bools) -> Rows:
        """How many times too often each place is counted as short."""
        extra = Rows((out @ self._loses - 1).clip(0) * self._is_whole[levels])
        shape = len(levels), self._table.system.measures.width
        return Rows((extra.data, self._columns[extra.indices], extra.indptr), shape)

    def expected(self, periods: Ints, q: Floats) -> Floats:
        """By each of `places`, the sum over these periods of `measure`, and of its passages."""
        calendar, components = self._table.system.calendar, self._table.system.components
        now, then = (self._is_whole[at[periods]] for at in (calendar.level, calendar.next_level))
        none, repairs = np.exp(np.log1p(-q) @ self._loses), q / components.repair_hours
        extra = q @ self._loses - 1 + none
        ending = repairs @ self._loses - none * (repairs / (1 - q) @ self._loses)
        leaving = self._table.eases[periods, None] * (now - then) * extra
        return np.asarray(calendar.hours[periods] @ np.array([now * extra, now * ending + leaving]))
