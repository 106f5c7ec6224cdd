"""Lists of outages, and what each leaves of the grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Ints
from gridrisk.physics.ac.power_flow import Island
from gridrisk.physics.kernels.compiled import kernel
from gridrisk.physics.topology import label_islands

NOTHING = -1


@dataclass(frozen=True, eq=False)
class Outages:
    """One row an outage: the indices of its branches and of its units, padded with `NOTHING`."""

    branches: Ints
    units: Ints

    def __len__(self) -> int:
        return len(self.branches)

    @classmethod
    def of(cls, branches: Sequence[Sequence[int]], units: Sequence[Sequence[int]]) -> Self:
        return cls(padded(branches), padded(units))

    @cached_property
    def count(self) -> Ints:
        """How many elements each outage takes out."""
        return np.asarray((self.branches >= 0).sum(axis=1) + (self.units >= 0).sum(axis=1))

    def take(self, rows: Ints | slice) -> Self:
        return type(self)(self.branches[rows], self.units[rows])


def padded(rows: Sequence[Sequence[int]]) -> Ints:
    table = np.full((len(rows), max([1, *map(len, rows)])), NOTHING)
    for row, members in zip(table, rows, strict=True):
        row[: len(members)] = members
    return table


@dataclass(frozen=True, eq=False)
class Remains:
    """For each outage: whether it `splits` the island, and the `buses` of the largest piece."""

    splits: Bools
    buses: Bools
    cut_off: tuple[Ints, Ints]  # each outage and bus that is cut off

    def reordered(self, order: Ints) -> "Remains":
        rows, buses = self.cut_off
        return Remains(self.splits[order], self.buses[order], (order.argsort()[rows], buses))


class Cuts:
    """Finds the outages that split an island, from its graph alone.

    Each loop of a cycle basis gets a random 64-bit number, and each branch the XOR of the loops
    through it. A cut crosses every loop an even number of times, so a bridge has signature 0 and
    two branches that split the grid together have equal ones. No cut can be missed. A single
    bridge cuts off what is below it in the spanning tree; the other suspects, and all larger
    outages, are settled by labelling the islands.
    """

    def __init__(self, grid: Grid, island: Island) -> None:
        self._island = island
        self._ends = np.column_stack([grid.branches.from_index, grid.branches.to_index])
        inside = np.flatnonzero(island.branches)
        at_bus = self._ends[inside].ravel()
        by_bus = np.argsort(at_bus, kind="stable")
        starts = np.searchsorted(at_bus[by_bus], np.arange(len(grid.buses) + 1))
        self.signature = np.random.default_rng(0).integers(1, 2**63, len(grid.branches))
        self._below = np.zeros((len(grid.branches), 2), np.int64)
        self._number = _span(
            self._ends, starts, inside[by_bus // 2], island.reference, self.signature, self._below
        )

    def may_split(self, branches: Ints) -> Bools:
        """False for the rows of `Outages.branches` that certainly leave the island whole."""
        signature = np.where(branches == NOTHING, -1, np.append(self.signature, -1)[branches])
        count = (branches != NOTHING).sum(axis=1)
        suspect: Bools = (signature == 0).any(axis=1) | (count > 2)
        if branches.shape[1] >= 2:
            suspect |= (count == 2) & (signature[:, 0] == signature[:, 1])
        return suspect

    def remains(self, branches: Ints) -> Remains:
        island = self._island
        buses = np.tile(island.buses, (len(branches), 1))
        splits = self.may_split(branches)
        alone = splits & (branches[:, 1:] == NOTHING).all(axis=1)
        if alone.any():
            _cut_subtrees(self._number, self._below, branches, alone, buses)
        if (others := splits & ~alone).any():
            _keep_largest(self._ends, island.branches, island.reference, branches, others, buses)
            splits = alone | others
        rows = np.flatnonzero(splits)
        row, bus = np.divmod(np.flatnonzero(buses[rows] != island.buses), len(island.buses))
        return Remains(splits, buses, (rows[row], bus))


@kernel
def _span(
    ends: Ints, starts: Ints, incident: Ints, root: int, signature: Ints, below: Ints
) -> Ints:
    """Grow a spanning tree, and return the buses' numbers in preorder: −1 outside the island.

    For each branch of the tree, `signature` becomes the XOR of the loops through it, and `below`
    the first number and the count of the buses that hang from it.
    """
    count = len(starts) - 1
    queue, upwards = np.empty(count, np.int64), np.empty(count, np.int64)
    crossing, size = np.empty(count, np.int64), np.empty(count, np.int64)
    number = np.empty(count, np.int64)
    for bus in range(count):
        upwards[bus], crossing[bus], size[bus], number[bus] = NOTHING, 0, 0, -1
    queue[0], size[root], number[root], visited, queued = root, 1, 0, 0, 1
    while visited < queued:
        bus = queue[visited]
        visited += 1
        for entry in range(starts[bus], starts[bus + 1]):
            branch = incident[entry]
            other = ends[branch, 0] + ends[branch, 1] - bus
            if not size[other]:
                upwards[other], size[other], queue[queued] = branch, 1, other
                queued += 1
            elif branch != upwards[bus]:
                crossing[bus] ^= signature[branch]
    for place in range(queued - 1, 0, -1):
        bus = queue[place]
        branch = upwards[bus]
        parent = ends[branch, 0] + ends[branch, 1] - bus
        signature[branch], below[branch, 0], below[branch, 1] = (
            crossing[bus],
            size[parent],
            size[bus],
        )
        crossing[parent] ^= crossing[bus]
        size[parent] += size[bus]
    for place in range(1, queued):
        bus = queue[place]
        branch = upwards[bus]
        below[branch, 0] += number[ends[branch, 0] + ends[branch, 1] - bus]
        number[bus] = below[branch, 0]
    return number


@kernel
def _cut_subtrees(number: Ints, below: Ints, outages: Ints, chosen: Bools, buses: Bools) -> None:
    """Keep the larger side of each chosen bridge; of equal sides, the root's."""
    whole = 0
    for bus in range(len(number)):
        whole += number[bus] >= 0
    for row in range(len(outages)):
        if chosen[row]:
            first, count = below[outages[row, 0], 0], below[outages[row, 0], 1]
            for bus in range(len(number)):
                inside = (first <= number[bus]) & (number[bus] < first + count)
                buses[row, bus] &= inside == (2 * count > whole)


@kernel
def _keep_largest(
    ends: Ints, branch_on: Bools, reference: int, outages: Ints, splits: Bools, buses: Bools
) -> None:
    """Settle each suspected split. Of pieces of equal size, the reference's is kept."""
    count = buses.shape[1]
    first, second = np.empty(len(ends), np.int64), np.empty(len(ends), np.int64)
    size = np.empty(count, np.int64)
    for row in range(len(outages)):
        if not splits[row]:
            continue
        for branch in range(len(ends)):
            first[branch] = ends[branch, 0]
            second[branch] = ends[branch, 1 if branch_on[branch] else 0]
        for branch in outages[row]:
            if branch != NOTHING:
                second[branch] = first[branch]
        label = label_islands(count, first, second)
        whole = 0
        for bus in range(count):
            size[bus] = 0
            size[label[bus]] += buses[row, bus]
            whole += buses[row, bus]
        largest = label[reference]
        for bus in range(count):
            if size[bus] > size[largest]:
                largest = bus
        splits[row] = size[largest] < whole
        for bus in range(count):
            buses[row, bus] = label[bus] == largest
