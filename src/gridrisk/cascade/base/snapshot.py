"""The case's snapshot at any multiple of its load, and how far its units can rise."""

import numpy as np

from gridrisk.model import BusKind, Case, Demand
from gridrisk.model.arrays import Floats, sum_by
from gridrisk.physics.dispatch import Dispatch, scheduled_states
from gridrisk.physics.topology import islands, live_buses

# A unit with no reserve at all still forms a grid, which takes a capacity above 0.
LEAST_CAPACITY_MW = 1e-12


class Snapshot:
    """All that is drawn or given scales together, but for the shunts."""

    def __init__(self, case: Case) -> None:
        self.grid = grid = case.grid
        states, self.warnings = scheduled_states(case.replace(states=None))
        self.given = Dispatch.in_state(grid, states, 0)
        self.island = island = islands(grid, grid.branches.in_service)
        self.live = live_buses(grid, island, self.given.forming(grid))
        ends = grid.terminals
        self._running = sum_by(ends.line, ~self.live[ends.bus_index], len(grid.dc_lines)) == 0

    def customers_mw(self, scale: float) -> float:
        connected = self.grid.buses.kind != BusKind.ISOLATED
        return scale * float(self.given.customers_mw(self.grid)[connected].sum())

    def scaled(self, scale: float) -> Dispatch:
        """Whatever the units' capacities."""
        grid, given = self.grid, self.given
        factor, dc_share = scale * (grid.buses.kind != BusKind.ISOLATED), scale * self._running
        demand = Demand(
            factor * given.demand.customers,
            factor * given.demand.pumps,
            factor * given.demand.equivalents,
            factor * given.demand.infeed,
            grid.terminals.by_bus(len(grid.buses), dc_share),
        )
        return given.replace(
            demand=demand,
            output_mw=scale * given.output_mw * given.online,
            max_mw=np.where(grid.units.is_fixed, scale * given.max_mw, given.max_mw),
            dc_share=dc_share,
        )


def capacity_before_mw(case: Case) -> Floats:
    """By unit, without the changes. It is 0 for a unit that they add."""
    before_mw = case.original.grid.units.max_mw
    return np.pad(before_mw, (0, len(case.grid.units) - len(before_mw)))


def ceiling_mw(case: Case, planned: Dispatch, reserve: float | str | None) -> Floats:
    """By unit. Fixed infeed has no reserve, and no unit passes a capacity that a change gave it."""
    if not isinstance(reserve, float):
        return planned.max_mw
    units = case.grid.units
    is_new = np.arange(len(units)) >= len(case.original.grid.units)
    is_bound = units.is_fixed | is_new | (units.max_mw < capacity_before_mw(case))
    with_reserve_mw = np.maximum(
        (1 + reserve) * planned.output_mw, LEAST_CAPACITY_MW * (planned.max_mw > 0)
    )
    return np.asarray(np.minimum(with_reserve_mw, np.where(is_bound, planned.max_mw, np.inf)))
