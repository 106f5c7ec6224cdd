"""The outages that split a grid, found from its graph alone."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Ints, begins_run
from gridrisk.model.outages import NOTHING
from gridrisk.physics.ac.network import Island
from gridrisk.physics.kernels.compiled import kernel
from gridrisk.physics.topology import CutOff, islands, label_islands

# Of an outage of more independent branches, not every combination is tried as part of a cut.
_MOST_COMBINED = 12


class Cuts:
    """Finds the outages that split one island.

    Each loop of a cycle basis gets a random 64-bit number, and each branch the XOR of the loops
    through it. A cut crosses every loop an even number of times, so a bridge has signature 0 and
    two branches that split the grid together have equal ones. No cut can be missed. A single
    bridge cuts off what is below it in the spanning tree; the other suspects, and all larger
    outages, are settled by labelling the islands.
    """

    def __init__(self, grid: Grid, island: Island) -> None:
        self._island, self._is_internal = island, grid.buses.is_internal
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
        self._preorder = np.argsort(self._number)[(self._number < 0).sum() :]

    def _may_split(self, branches: Ints) -> Bools:
        """False for the rows of `Outages.branches` that certainly leave the island whole."""
        signature = np.append(self.signature, -1)[branches]
        count = (branches != NOTHING).sum(axis=1)
        suspect: Bools = (signature == 0).any(axis=1) | (count > 2)
        if branches.shape[1] >= 2:
            suspect |= (count == 2) & (signature[:, 0] == signature[:, 1])
        return suspect

    def cut_off(self, branches: Ints) -> CutOff:
        """Of pieces of equal size, the reference's counts as the largest."""
        suspect, count = self._may_split(branches), len(self._number)
        if not suspect.any():
            none = np.empty(0, np.int64)
            return CutOff(suspect, np.zeros(len(branches) + 1, np.int64), none, none, none)
        alone = suspect & (branches[:, 1:] == NOTHING).all(axis=1)
        first, size = self._below[branches[alone, 0]].T
        # The buses that hang from a bridge follow each other in preorder, and so do the others.
        is_larger = 2 * size > len(self._preorder)
        first = first + size * is_larger
        size = np.where(is_larger, len(self._preorder) - size, size)
        place = np.arange(size.sum()) + np.repeat(first - (size.cumsum() - size), size)
        row, bus = np.repeat(alone.nonzero()[0], size), self._preorder.take(place, mode="wrap")
        key = row * count
        if len(others := (suspect & ~alone).nonzero()[0]):
            label, island = np.empty((len(others), count), np.int64), self._island
            _label_pieces(
                self._ends, island.branches, island.buses, island.reference, branches[others], label
            )
            place, more = (label >= 0).nonzero()
            key = np.append(key, others[place] * count + label[place, more])
            order = np.argsort(key, kind="stable")
            key, bus = key[order], np.append(bus, more)[order]
            row = key // count
        is_first = begins_run(key)
        return CutOff(
            splits=np.bincount(row[~self._is_internal[bus]], minlength=len(branches)) > 0,
            starts=np.searchsorted(row, np.arange(len(branches) + 1)),
            bus=bus,
            piece=is_first.cumsum() - 1,
            outage=row[is_first],
        )


def signatures(grid: Grid, buses: Bools) -> Ints:
    """Those of `Cuts` in each island of these buses. A bridge has 0, as has a branch elsewhere."""
    branches, found = grid.branches, np.zeros(len(grid.branches), np.int64)
    label = islands(grid, branches.in_service)
    for root in np.flatnonzero(np.bincount(label, buses) > 1).tolist():
        inside = branches.in_service & (label[branches.from_index] == root)
        found[inside] = Cuts(grid, Island(label == root, inside, root)).signature[inside]
    return found


def independent(of_branches: Iterable[int]) -> list[int]:
    """A basis of these signatures. If it is as long as they are, their branches split nothing."""
    basis: list[int] = []
    for signature in of_branches:
        left = signature
        for earlier in basis:
            left = min(left, left ^ earlier)
        if left:
            basis.append(left)
    return basis


def cutting_pairs(signature: Ints, branches: Ints) -> sparse.csr_array:
    """By two rows of `Outages.branches`: above 0 if together they make a cut that neither does.

    They do if some branches of the one have the same XOR, other than 0, as some of the other.
    """
    of_rows = np.append(signature, 0)[branches]
    is_several = (branches[:, 1:] != NOTHING).any(axis=1)
    rows, values = np.flatnonzero(~is_several).tolist(), of_rows[~is_several, 0].tolist()
    for row in np.flatnonzero(is_several).tolist():
        span = [0]
        for each in independent(of_rows[row].tolist())[:_MOST_COMBINED]:
            span += [each ^ other for other in span]
        rows += [row] * len(span)
        values += span
    distinct, column = np.unique(np.array(values, np.int64), return_inverse=True)
    cells = np.array(rows, np.int64), column
    has = sparse.csr_array((1.0 * (distinct[column] != 0), cells), (len(branches), len(distinct)))
    return sparse.csr_array(has @ has.T)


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
        signature[branch] = crossing[bus]
        below[branch, 0] = size[parent]
        below[branch, 1] = size[bus]
        crossing[parent] ^= crossing[bus]
        size[parent] += size[bus]
    for place in range(1, queued):
        bus = queue[place]
        branch = upwards[bus]
        below[branch, 0] += number[ends[branch, 0] + ends[branch, 1] - bus]
        number[bus] = below[branch, 0]
    return number


@kernel
def _label_pieces(
    ends: Ints, branch_on: Bools, buses: Bools, reference: int, outages: Ints, pieces: Ints
) -> None:
    """By outage, name the piece of each bus that is not in the largest. The others get −1."""
    count = len(buses)
    first, second = np.empty(len(ends), np.int64), np.empty(len(ends), np.int64)
    size = np.empty(count, np.int64)
    for row in range(len(outages)):
        for branch in range(len(ends)):
            first[branch] = ends[branch, 0]
            second[branch] = ends[branch, 1 if branch_on[branch] else 0]
        for branch in outages[row]:
            if branch != NOTHING:
                second[branch] = first[branch]
        label = label_islands(count, first, second)
        for bus in range(count):
            size[bus] = 0
            size[label[bus]] += buses[bus]
        largest = label[reference]
        for bus in range(count):
            if size[bus] > size[largest]:
                largest = bus
        for bus in range(count):
            pieces[row, bus] = label[bus] if buses[bus] and label[bus] != largest else -1
