"""Warm starts: a shedding with one more outage begins close to where its parent's ended."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridrisk.model.arrays import Bools, Complexes
from gridrisk.physics.shedding.ac.optimal_flow import OptimalFlow, Problem, WarmStart
from gridrisk.physics.topology import islands


class Parent:
    """One island's shedding. It is solved when a child first asks for it."""

    def __init__(
        self, optimal_flow: OptimalFlow, problem: Problem, start: Complexes | None
    ) -> None:
        self._optimal_flow, self._problem, self._start = optimal_flow, problem, start
        self._warm_starts: dict[bytes, WarmStart | None] = {}

    @cached_property
    def cost(self) -> float:
        """Of several parents, the dearest has most in common with their child."""
        warm = self.warm_start(self._problem, np.zeros_like(self._problem.island))
        return -np.inf if warm is None else warm.point.cost

    def warm_start(self, child: Problem, dropped: Bools) -> WarmStart | None:
        """From the child's own fallback stage: its shunts out, and its buses `dropped`.

        None unless the child is most of this island.
        """
        own, key = self._problem, child.switched.tobytes() + dropped.tobytes()
        if not _is_most_of(child.island, own.island):
            return None
        if key not in self._warm_starts:
            alike = replace(self._without(dropped), switched=child.switched)
            flow = self._optimal_flow
            is_live = alike.island[
                flow.grid.units.bus_index[alike.dispatch.forming(flow.grid)]
            ].any()
            self._warm_starts[key] = flow.warm_start(alike, self._start) if is_live else None
        warm = self._warm_starts[key]
        return warm if warm and _is_most_of(child.island, warm.point.problem.island) else None

    def _without(self, dropped: Bools) -> Problem:
        """Its largest part, once these buses are disconnected."""
        own, grid = self._problem, self._optimal_flow.grid
        if not dropped.any():
            return own
        on = own.branch_on & ~dropped[grid.branches.from_index] & ~dropped[grid.branches.to_index]
        island = islands(grid, on)
        largest = np.bincount(island, own.island & ~dropped).argmax()
        return replace(own, branch_on=on, island=island == largest)


def _is_most_of(part: Bools, whole: Bools) -> bool:
    shared, count = np.count_nonzero(part & whole), np.count_nonzero(part)
    return bool(shared == count and 2 * count >= np.count_nonzero(whole))
