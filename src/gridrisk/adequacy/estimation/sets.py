"""Sets of up to three components, and the states in which they are out."""

from functools import cached_property

import numpy as np
from scipy import sparse

from gridrisk.adequacy.system.components import NEVER
from gridrisk.adequacy.system.measures import Rows
from gridrisk.model.arrays import Bools, Floats, Ints

MOST_MEMBERS = 3


def padded(members: Ints) -> Ints:
    return np.pad(members, ((0, 0), (0, MOST_MEMBERS - members.shape[1])), constant_values=NEVER)


class Sets:
    """`members` has a row for each, in rising order and padded with `NEVER`."""

    def __init__(self, members: Ints, component_count: int) -> None:
        self.members, self._component_count = members, component_count

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def membership(self) -> Rows:
        """By component and set."""
        row, side = np.nonzero(self.members != NEVER)
        cells = self.members[row, side], row
        return Rows((np.ones(len(row)), cells), (self._component_count, len(self)))

    def out_in(self, out: Bools | Rows) -> tuple[Ints, Ints]:
        """Each row of `out` with each set whose members are all out in it."""
        found = sparse.coo_array(Rows(out.astype(float)) @ self.membership)
        is_whole = found.data == (self.members != NEVER).sum(axis=1)[found.col]
        return found.row[is_whole].astype(np.int64), found.col[is_whole].astype(np.int64)

    def chance(self, unavailability: Floats) -> Floats:
        """That each is out, for each row of the components' chances."""
        padded = np.pad(unavailability, ((0, 0), (0, 1)), constant_values=1)
        return np.asarray(padded[:, self.members].prod(axis=2))
