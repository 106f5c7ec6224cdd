"""A first guess at any state's loss, whose expectation is exact: a control variate."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridrisk.adequacy.estimation.enumeration import Terms
from gridrisk.adequacy.estimation.generation import Expected, OutageTable
from gridrisk.adequacy.estimation.knots import Knots
from gridrisk.adequacy.estimation.overlaps import Overlaps
from gridrisk.adequacy.estimation.sets import Sets
from gridrisk.adequacy.system.measures import SYSTEM, Rows
from gridrisk.model.arrays import Bools, Floats, Ints

_MOST_CELLS = 1_000_000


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
