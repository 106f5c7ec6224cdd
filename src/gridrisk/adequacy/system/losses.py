"""The least load that a state must shed, by the DC shedding that all studies share."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from gridrisk.adequacy.system.calendar import Calendar, calendar_of
from gridrisk.adequacy.system.components import Components
from gridrisk.adequacy.system.measures import LEAST_LOSS_MW, Measures, Rows, stacked
from gridrisk.model import BusKind, Case, Grid
from gridrisk.model.arrays import Bools, Floats, Ints, runs, sum_by
from gridrisk.options.shared import HourChoice, spelled
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dc.solver import DcSolver
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rules import Rules
from gridrisk.physics.shedding.dc.moves import DROP, SHED, starting_point
from gridrisk.physics.shedding.dc.shedder import DcShedder
from gridrisk.physics.topology import islands

# The most values by state and bus that are held at a time.
_MOST_CELLS = 100_000
_LEAST_DUAL = 1e-3


class Balance(NamedTuple):
    """By state, with the whole grid taken as one bus. `margin_mw` is capacity less load."""

    customers_mw: Floats  # by bus too
    margin_mw: Floats


@dataclass(frozen=True, eq=False)
class System:
    """`counted` leaves out the buses that have no supply even in the unchanged, intact grid."""

    grid: Grid
    calendar: Calendar
    components: Components
    measures: Measures
    rating: str
    counted: Bools
    # The unchanged case's count of buses, so that a change alters no choice that depends on it.
    grid_size: int

    @classmethod
    def of(cls, case: Case, hours: HourChoice, rating: str | None) -> Self:
        calendar, grid = calendar_of(case, spelled(hours)), case.grid
        before, counted = case.yardstick, supplied_buses(case)
        counted[: len(before.grid.buses)] |= supplied_buses(before)
        measures = Measures(grid, case.prices_per_mwh())
        rating = Rules.of(case, "paper", rating).rating
        components = Components.of(case, calendar)
        return cls(grid, calendar, components, measures, rating, counted, len(before.grid.buses))

    def measure(self, levels: Ints, out: Bools) -> Rows:
        """A row of `Measures` for each level, with the components that are `out` in it."""
        branch_out, unit_out = self.components.elements_out(out)
        # States with the same branches out share their topology.
        order = np.argsort(branch_out @ np.sqrt(2.0 + np.arange(len(self.grid.branches))))
        parts = [
            self._measure(levels[rows], branch_out[rows], unit_out[rows])
            for rows in self.in_blocks(order)
        ]
        return Rows(stacked(parts, self.measures.width)[np.argsort(order)])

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

    def _measure(self, levels: Ints, branch_out: Bools, unit_out: Bools) -> Rows:
        grid, dispatch = self.grid, self.calendar.dispatch(levels, unit_out)
        customers_mw, margin_mw = self.balance(dispatch)
        forming = grid.per_bus(dispatch.forming(grid))
        start = starting_point(grid, _nearly_balanced(grid, dispatch))
        rating_mw, unrated = self._limits
        shed_mw, saved, is_dropping = self._shed(branch_out, forming, *start, rating_mw)
        is_unsolved, saved = np.isnan(saved[:, -1]), saved[:, :-1]
        # The duals also price the moves and the order of the buses, by far less than this.
        saved *= (saved > _LEAST_DUAL) & (shed_mw.max(axis=1) > LEAST_LOSS_MW)[:, None]
        saved[is_unsolved] = 0
        limited_mw = saved * np.where(np.isfinite(rating_mw), rating_mw, 0)
        if len(rows := np.flatnonzero(saved.any(axis=1) | is_unsolved)):
            given = branch_out[rows], forming[rows], start[0][rows], start[1][rows]
            without_mw = self._shed(*given, unrated)[0]
            shed_mw[is_unsolved] = without_mw[is_unsolved[rows]]
            # What the limits add is shared among them by dual times rating.
            added_mw = (shed_mw[rows] - without_mw).sum(axis=1).clip(0)
            limited_mw[rows] *= (added_mw / limited_mw[rows].sum(axis=1).clip(1e-300))[:, None]
        # Where an equivalent is dropped, the duals may be prices of that.
        rest = np.column_stack([limited_mw, saved * ~is_dropping[:, None], is_unsolved])
        # With no unit left that can form a grid, the others give nothing.
        shortage_mw = np.where(forming @ self.counted > 0, -margin_mw, np.inf)
        return self.measures.rows(shed_mw, self.shared_out(shortage_mw, customers_mw), rest)

    def _shed(
        self,
        branch_out: Bools,
        forming: Floats,
        injection_mw: Floats,
        room: Floats,
        limit_mw: Floats,
    ) -> tuple[Floats, Floats, Bools]:
        """By state: the MW lost by bus, the duals, and whether any equivalent is dropped."""
        moved_mw, left, count = injection_mw.copy(), room.copy(), len(self.counted)
        duals = [
            self._shedder.shed_each(
                ~branch_out[rows.start], forming[rows], moved_mw[rows], left[rows], limit_mw
            )
            for rows in runs(branch_out)
        ]
        shed_mw, dropped_mw = ((room[:, kind] - left[:, kind])[:, :count] for kind in (SHED, DROP))
        return shed_mw * self.counted, np.vstack(duals), dropped_mw @ self.counted > LEAST_LOSS_MW

    @cached_property
    def _shedder(self) -> DcShedder:
        return DcShedder(DcSolver(DcNetwork(self.grid)), self.measures.order)

    @cached_property
    def _limits(self) -> Floats:
        """The ratings, and none."""
        rating_mw = self.grid.branches.rating(self.rating)
        return np.array([rating_mw, np.full(len(rating_mw), np.inf)])


def supplied_buses(case: Case) -> Bools:
    """Those that are live in the intact grid, in some state."""
    grid, online = case.grid, case.operating_states.ever_online
    units, island = grid.units, islands(grid, grid.branches.in_service)
    forming = sum_by(
        island[units.bus_index], online & units.forms_grid & (units.max_mw > 0), len(island)
    )
    return np.asarray((forming[island] > 0) & (grid.buses.kind != BusKind.ISOLATED))


def _nearly_balanced(grid: Grid, dispatch: Dispatch) -> Dispatch:
    """With each state's gap spread over all units, which saves the solver most of its pivots."""
    capacity_mw = dispatch.capacity_mw
    output_mw = np.minimum(dispatch.output_mw * dispatch.online, capacity_mw)
    gap_mw = (dispatch.load_mw + grid.buses.shunt_mw).sum(axis=1) - output_mw.sum(axis=1)
    room_mw = np.where(gap_mw[:, None] > 0, capacity_mw - output_mw, output_mw)
    room_mw *= (output_mw >= 0) & ~grid.units.is_fixed
    share = gap_mw / np.maximum(room_mw.sum(axis=1), 1e-9)
    return dispatch.replace(output_mw=output_mw + share.clip(-1, 1)[:, None] * room_mw)
