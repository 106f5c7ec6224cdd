"""The least load shedding that the DC model allows, as a linear program.

Its variables are moves away from a dispatch, each from 0 up to its room. It takes the cheapest
moves that balance every island with every branch in its limit.

An array of room, moves or costs has a row for each kind of move, and a column for each bus and
then for each DC line. The only move of a DC line is to STOP, at all its ends together.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from gridrisk.errors import SolveError
from gridrisk.model import Grid
from gridrisk.model.arrays import Floats, Ints, sum_by
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import VAST_MW
from gridrisk.physics.rebalancing import absorbing, consuming

# Units RAISE and LOWER. Customers are SHED, and only that is lost load. CURTAIL is for fixed
# infeed, DROP for equivalents and shunts, and STOP for pumps, charging and DC lines.
RAISE, LOWER, SHED, CURTAIL, DROP, STOP = range(6)
# What 1 MW of each adds to the bus's injection.
DIRECTION = np.array([1.0, -1.0, 1.0, -1.0, 1.0, 1.0])
# So far apart that they act as an order of priority.
COST = np.array([1.0, 1.0, 1e5, 1e2, 1e7, 1e2])
TIE_BREAK = 1e-2
# Where buses are shed in an order: how much dearer the last is than the first, and the cost of a
# move that loses nothing. The least load is still shed, to a part in 10,000 at worst.
ORDER_RANGE, FREE_MOVE = 10.0, 1e-4


class InfeasibleError(SolveError):
    """No moves keep every branch in its limit. Only a phase shifter can cause that."""


class Links(NamedTuple):
    """By DC terminal: its line's column, its bus, and what it draws of 1 MW of transfer."""

    column: Ints
    bus: Ints
    share: Floats

    @classmethod
    def of(cls, grid: Grid) -> Self:
        ends, size_mw = grid.terminals, transfer_mw(grid)
        share = ends.drawn_mva.real / np.where(size_mw > 0, size_mw, 1)[ends.line]
        return cls(len(grid.buses) + ends.line, ends.bus_index.copy(), share)

    def matrix(self, bus_count: int, line_count: int) -> sparse.csr_array:
        """What 1 MW in each column injects at each bus."""
        shape = bus_count, bus_count + line_count
        at_ends = sparse.csr_array((self.share, (self.bus, self.column)), shape)
        return sparse.csr_array(sparse.eye_array(*shape) + at_ends)


def transfer_mw(grid: Grid) -> Floats:
    """By DC line: the more of what it takes in and what it gives out."""
    ends, count = grid.terminals, len(grid.dc_lines)
    drawn_mw = ends.drawn_mva.real
    return np.maximum(*(sum_by(ends.line, (way * drawn_mw).clip(0), count) for way in (1, -1)))


def move_costs(column_count: int) -> Floats:
    """A small fixed surcharge, different for each move, makes the optimum unique."""
    surcharges = [
        np.random.Generator(np.random.PCG64(seed)).random((column_count, kinds)).T
        for seed, kinds in enumerate([STOP, 1])
    ]
    return np.ascontiguousarray(COST[:, None] + TIE_BREAK * np.concatenate(surcharges))


def costs_in_order(order: Ints, column_count: int) -> Floats:
    """Costs by which ties between buses go to the first in `order`, however much must move."""
    costs = move_costs(column_count)
    free = [RAISE, LOWER, CURTAIL, STOP]
    costs[free] = FREE_MOVE * (1 + (costs[free] - COST[free, None]) / TIE_BREAK)
    costs[SHED, order] = COST[SHED] + ORDER_RANGE * np.arange(len(order)) / len(order)
    return costs


def starting_point(grid: Grid, dispatch: Dispatch) -> tuple[Floats, Floats]:
    """The injections of a dispatch, with no unit above its capacity, and the room for each move.

    A unit can fall to 0, or without end if it can absorb. A dispatch of many states gives a row
    for each.
    """
    units, demand, count = grid.units, dispatch.demand, len(grid.buses)
    capacity_mw, is_consuming = dispatch.capacity_mw, consuming(dispatch)
    output_mw = np.minimum(dispatch.output_mw * dispatch.online, capacity_mw)
    produced_mw, consumed_mw = np.maximum(output_mw, 0), -output_mw * is_consuming
    fixed_mw, other_mw = produced_mw * units.is_fixed, demand.equivalents.real + grid.buses.shunt_mw
    room = np.zeros((*output_mw.shape[:-1], len(COST), count + len(grid.dc_lines)))
    by_kind = [
        grid.per_bus(capacity_mw - output_mw - consumed_mw),
        grid.per_bus(produced_mw - fixed_mw + VAST_MW * absorbing(grid, dispatch)),
        demand.customers.real + grid.per_bus(consumed_mw * units.is_customer),
        demand.infeed.real + grid.per_bus(fixed_mw) + np.maximum(-other_mw, 0),
        np.maximum(other_mw, 0),
        demand.pumps.real + grid.per_bus(consumed_mw * ~units.is_customer),
    ]
    for kind, room_mw in enumerate(by_kind):
        room[..., kind, :count] = room_mw
    if grid.dc_lines:
        room[..., STOP, count:] = dispatch.dc_share * transfer_mw(grid)
    return grid.per_bus(output_mw) - dispatch.load_mw - grid.buses.shunt_mw, room
