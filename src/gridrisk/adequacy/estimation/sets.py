"""Sets of up to three components, and the states in which they are out."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridrisk.adequacy.system.measures import Rows
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.outages import NOTHING

MOST_MEMBERS = 3


def padded(members: Ints) -> Ints:
    return np.pad(members, ((0, 0), (0, MOST_MEMBERS - members.shape[1])), constant_values=NOTHING)


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The hash of the SplitMix64 generator."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


class Sets:
    """`members` has a row for each, in rising order and padded with `NOTHING`."""

    def __init__(self, members: Ints, component_count: int) -> None:
        self.members, self._component_count = members, component_count

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def membership(self) -> Rows:
        """By component and set."""
        row, side = np.nonzero(self.members != NOTHING)
        cells = self.members[row, side], row
        return Rows((np.ones(len(row)), cells), (self._component_count, len(self)))

    def out_in(self, out: Bools | Rows) -> tuple[Ints, Ints]:
        """Each row of `out` with each set whose members are all out in it."""
        found = sparse.coo_array(Rows(out.astype(float)) @ self.membership)
        is_whole = found.data == (self.members != NOTHING).sum(axis=1)[found.col]
        return found.row[is_whole].astype(np.int64), found.col[is_whole].astype(np.int64)

    def raced(self, chance: Floats, elements: Ints, uniform: Floats) -> Ints:
        """For each uniform number, the members of a set that is picked with these chances.

        Each set runs an exponential race, whose time follows from the number and from its own
        `elements` alone. So a changed case with other sets still picks the same ones.
        """
        key = np.zeros(len(self), np.uint64)
        for column in np.append(elements, 2**40)[self.members].T:
            key = _mixed(key + column.astype(np.uint64))
        bits = _mixed(_mixed(uniform.view(np.uint64))[:, None] + key) >> np.uint64(11)
        speed = chance / -np.log((bits + 0.5) / 2.0**53).clip(max=-1e-300)
        return np.asarray(self.members[speed.argmax(axis=1)])

    def chance(self, unavailability: Floats) -> Floats:
        """That each is out, for each row of the components' chances."""
        padded = np.pad(unavailability, ((0, 0), (0, 1)), constant_values=1)
        return np.asarray(padded[:, self.members].prod(axis=2))
