"""The least load that a state must shed, by the DC shedding that all studies share."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gridrisk.adequacy.system.availability import Availability
from gridrisk.adequacy.system.calendar import Calendar, calendar_of
from gridrisk.adequacy.system.measures import Measures, Rows, stacked
from gridrisk.contingency.dc.batch import DcBatch
from gridrisk.contingency.rules import Rules
from gridrisk.contingency.state import Applied, Listed
from gridrisk.model import BusKind, Case, FailureModes, Grid
from gridrisk.model.arrays import Bools, Floats, Ints, runs
from gridrisk.model.outages import NOTHING
from gridrisk.options.shared import HourChoice, spelled
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.topology import islands, live_buses

# The most values by state and bus that are held at a time.
_MOST_CELLS = 100_000


class Balance(NamedTuple):
    """By state, with the whole grid taken as one bus. `margin_mw` is capacity less load."""

    customers_mw: Floats  # by bus too
    margin_mw: Floats


@dataclass(frozen=True, eq=False)
class System:
    """`counted` leaves out the buses that have no supply even in the unchanged, intact grid."""

    grid: Grid
    calendar: Calendar
    components: Availability
    measures: Measures
    rating: str
    counted: Bools
    # The unchanged case's count of buses, so that a change alters no choice that depends on it.
    grid_size: int
    modes: FailureModes
    listed: Listed

    @classmethod
    def of(cls, case: Case, hours: HourChoice, rating: str | None) -> Self:
        calendar, grid = calendar_of(case, spelled(hours)), case.grid
        before, counted = case.original, supplied_buses(case)
        counted[: len(before.grid.buses)] |= supplied_buses(before)
        measures = Measures(grid, case.prices_per_mwh())
        rating = Rules.of(case, "paper", rating).rating
        modes = case.failure_modes(online=calendar.states.ever_online)
        components, size = Availability.of(case, modes, calendar), len(before.grid.buses)
        listed = case.contingencies or ()
        return cls(grid, calendar, components, measures, rating, counted, size, modes, listed)

    def measure(self, levels: Ints, out: Bools) -> Rows:
        """A row of `Measures` for each level, with the failure modes that are `out` in it."""
        branch_out, unit_out, acts = self.elements_out(out)
        # States with the same branches out share their topology.
        order = np.lexsort(
            [each @ np.sqrt(2.0 + np.arange(each.shape[1])) for each in (branch_out, acts)]
        )
        # A unit that a bus fault or a line takes with it is lost to the network.
        is_of_units = (self.components.modes.outages.branches == NOTHING).all(axis=1)
        failed = self.elements_out(out & is_of_units)[1] if self.listed else unit_out
        parts = [
            self._measure(levels[at], branch_out[at], unit_out[at], failed[at], acts[at[0]])
            for alike in runs(acts[order])
            for at in self.in_blocks(order[alike])
        ]
        return Rows(stacked(parts, self.measures.width)[np.argsort(order)])

    def elements_out(self, out: Bools) -> list[Bools]:
        """By state: the branches and the units that are out, and the contingencies that act."""
        outages, grid = self.components.modes.outages, self.grid
        acting_count = outages.actions.max(initial=-1) + 1
        return outages.masks(out, len(grid.branches), len(grid.units), acting_count)

    def in_blocks(self, rows: Ints) -> Iterator[Ints]:
        size = max(_MOST_CELLS // len(self.counted), 1)
        return (rows[at : at + size] for at in range(0, len(rows), size))

    def balance(self, dispatch: Dispatch) -> Balance:
        """Pumps and DC exports stop before a customer is shed, so they are no load here."""
        grid, demand = self.grid, dispatch.demand
        customers_mw = dispatch.customers_mw(grid) * self.counted
        other_mw = demand.infeed.real - demand.equivalents.real - grid.buses.shunt_mw
        supply_mw = (grid.per_bus(dispatch.capacity_mw) + other_mw) @ self.counted
        imported_mw = np.maximum(-demand.transfer.real @ self.counted, 0)
        return Balance(customers_mw, supply_mw + imported_mw - customers_mw.sum(axis=1))

    def shed_before(self, customers_mw: Floats) -> Floats:
        """By state and bus, the load of the buses that are shed before it."""
        order, before_mw = self.measures.order, np.empty(customers_mw.shape)
        before_mw[:, order] = customers_mw[:, order].cumsum(axis=1) - customers_mw[:, order]
        return before_mw

    def shared_out(self, shortage_mw: Floats, customers_mw: Floats) -> Floats:
        """By state and bus, who is shed for a shortage of the whole grid."""
        shed_mw, short = np.zeros(customers_mw.shape), shortage_mw > 0
        left_mw = shortage_mw[short, None] - self.shed_before(customers_mw[short])
        shed_mw[short] = left_mw.clip(0, customers_mw[short])
        return shed_mw

    def _measure(
        self, levels: Ints, branch_out: Bools, unit_out: Bools, failed: Bools, acts: Bools
    ) -> Rows:
        """For states in which the same contingencies act. `failed` units are out by themselves."""
        grid, before = self.grid, self.calendar.dispatch(levels)
        acting = [self.listed[place] for place in np.flatnonzero(acts).tolist()]
        applied = Applied.among(grid, before, before.online & ~unit_out, acting)
        alone = before.replace(online=before.online & ~failed)
        customers_mw, margin_mw = self.balance(alone)
        shed_mw, *rest = self._engine.shed(branch_out, applied)
        # With no unit left that can form a grid, the others give nothing.
        is_live = alone.forming(grid) @ self.counted[grid.units.bus_index]
        generation_mw = self.shared_out(np.where(is_live, -margin_mw, np.inf), customers_mw)
        return self.measures.rows(shed_mw, generation_mw, np.column_stack(rest))

    @cached_property
    def _engine(self) -> DcBatch:
        return DcBatch(self.grid, self.rating, self.counted, self.measures.order)


def supplied_buses(case: Case) -> Bools:
    """Those that are live in the intact grid, in some state."""
    grid, online = case.grid, case.operating_states.ever_online
    forming = online & grid.units.forms_grid & (grid.units.max_mw > 0)
    is_live = live_buses(grid, islands(grid, grid.branches.in_service), forming)
    return np.asarray(is_live & (grid.buses.kind != BusKind.ISOLATED))
