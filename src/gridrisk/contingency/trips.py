"""Trip after trip: each starts from the state that the last one left, in AC or in DC."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

import numpy as np

from gridrisk.contingency.notes import Note
from gridrisk.model import Grid, Outage
from gridrisk.model.arrays import Bools, Ints
from gridrisk.physics.topology import label_islands

NOISE_MW = 1e-7


class Part(Protocol):
    """A part of the grid that goes on alone, at one moment. Nothing changes it."""

    @property
    def worst(self) -> int | None:
        """The most overloaded branch, if there is one."""

    def is_on(self, branch: int) -> bool: ...

    def loading(self, branch: int) -> float: ...

    def around(self, outage: Outage) -> Self:
        """Of the intact grid, the part that this outage touches."""

    def without(self, outage: Outage) -> "Outcome":
        """What the trip does by itself. Units and actions can go only from the intact grid.

        After those, and after a split, the parts are good only to redispatch.
        """

    def redispatched(self) -> "Outcome": ...


class Outcome(NamedTuple):
    """The parts that still have load, the load that was lost, and whether a new island formed."""

    parts: Sequence[Part]
    lost_mw: float
    notes: list[Note]
    splits: bool


def joined_by_dc_lines(grid: Grid, island: Ints, is_running: Bools) -> Ints:
    """By bus, a label that the islands at the ends of each running DC line share."""
    if not is_running.any():
        return island
    ends, running = grid.terminals, is_running[grid.terminals.line]
    first_end = np.array([line.buses[0] for line in grid.dc_lines], np.int64)[ends.line]
    pairs = island[first_end[running]], island[ends.bus_index[running]]
    return label_islands(len(island), *pairs)[island]


def touched(grid: Grid, group: Ints, outage: Outage) -> Bools:
    """The buses with the `group` of one of its branches. Units and actions can touch any."""
    ends = grid.branches.from_index[list(outage.branches)]
    return np.asarray(np.isin(group, group[ends]) | (not outage.is_of_branches))
