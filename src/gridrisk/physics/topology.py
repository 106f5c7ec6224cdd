"""Which buses hang together, and which bus holds the angle of each island."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.model import BusKind, Grid
from gridrisk.model.arrays import Bools, Floats, Ints, sum_by
from gridrisk.physics.kernels.compiled import kernel


@dataclass(frozen=True, eq=False)
class CutOff:
    """The buses that outages cut off from the largest piece of an island, outage after outage."""

    splits: Bools  # by outage: whether any is a real bus, and no point inside equipment
    starts: Ints  # by outage: where its buses begin
    bus: Ints
    piece: Ints  # the pieces of all outages are numbered together
    outage: Ints  # by piece

    @classmethod
    def of(cls, is_cut_off: Bools) -> Self:
        """From a table by outage and bus. All that an outage cuts off counts as one piece."""
        (row, bus), splits = is_cut_off.nonzero(), np.asarray(is_cut_off.any(axis=1))
        starts = np.searchsorted(row, np.arange(len(splits) + 1))
        return cls(splits, starts, bus, splits.cumsum()[row] - 1, splits.nonzero()[0])

    def buses_of(self, row: int) -> Ints:
        return self.bus[self.starts[row] : self.starts[row + 1]]


def islands(grid: Grid, branch_on: Bools) -> Ints:
    """Each bus's island, named by the lowest bus index in it."""
    branches = grid.branches
    return label_islands(
        len(grid.buses), branches.from_index[branch_on], branches.to_index[branch_on]
    )


@kernel
def label_islands(bus_count: int, from_index: Ints, to_index: Ints) -> Ints:
    """Union-find, in which the root of each set is its lowest member."""
    label = np.empty(bus_count, np.int64)
    for bus in range(bus_count):
        label[bus] = bus
    for branch in range(len(from_index)):
        first, second = from_index[branch], to_index[branch]
        while label[first] != first:
            label[first] = label[label[first]]
            first = label[first]
        while label[second] != second:
            label[second] = label[label[second]]
            second = label[second]
        label[max(first, second)] = min(first, second)
    for bus in range(bus_count):
        label[bus] = label[label[bus]]
    return label


def live_buses(grid: Grid, island: Ints, forming: Bools) -> Bools:
    """Those of the islands that have one of these units."""
    return np.asarray(sum_by(island[grid.units.bus_index], forming, len(island))[island] > 0)


def choose_reference(grid: Grid, members: Bools, unit_on: Bools, max_mw: Floats) -> int | None:
    """The bus that balances the island `members`, or None if the island is dead.

    That is the case's reference bus if it is there with a unit online. Or else it has a unit that
    can form a grid: the PV bus with the greatest online capacity, or failing that any other.
    Ties go to the first.
    """
    powered = members & (grid.per_bus(unit_on & grid.units.forms_grid & (max_mw > 0)) > 0)
    if not powered.any():
        return None
    powered |= members & (grid.buses.kind == BusKind.REFERENCE.value) & (grid.per_bus(unit_on) > 0)
    for kind in (BusKind.REFERENCE, BusKind.PV, BusKind.PQ):
        (candidates,) = (powered & (grid.buses.kind == kind.value)).nonzero()
        if len(candidates) == 1:
            return int(candidates[0])
        if len(candidates):
            capacity = grid.per_bus(np.where(unit_on, max_mw, 0.0))
            return int(candidates[capacity[candidates].argmax()])
    return None
