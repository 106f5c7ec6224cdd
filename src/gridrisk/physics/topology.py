"""Which buses hang together, and which bus holds the angle of each island."""

import numpy as np

from gridrisk.model import BusKind, Grid
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.kernels.compiled import kernel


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
