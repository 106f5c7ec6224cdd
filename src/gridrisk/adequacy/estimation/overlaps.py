"""Hours in which several outages each lose load, and which the terms would count more than once.

On a large grid some spur is nearly always cut off. The system and each area are short once,
however many are.
"""

import numpy as np

from gridrisk.adequacy.estimation.enumeration import Terms
from gridrisk.adequacy.estimation.generation import OutageTable
from gridrisk.adequacy.estimation.knots import Knots
from gridrisk.adequacy.system.measures import SYSTEM, Rows
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.outages import NOTHING

# Of such outages at a time.
_LEAST_EXPECTED = 0.05


class Overlaps:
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
