"""Warm starts: a shedding with one more outage begins close to where its parent's ended."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridrisk.model.arrays import Complexes
from gridrisk.physics.shedding.ac.optimal_flow import OptimalFlow, Problem, WarmStart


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
        warm = self.warm_start(self._problem)
        return -np.inf if warm is None else warm.point.cost

    def warm_start(self, child: Problem) -> WarmStart | None:
        """None unless the child is most of this island."""
        own, key = self._problem, child.switched.tobytes()
        if (child.island > own.island).any() or 2 * child.island.sum() < own.island.sum():
            return None
        if key not in self._warm_starts:
            alike = replace(own, switched=child.switched)
            self._warm_starts[key] = self._optimal_flow.warm_start(alike, self._start)
        return self._warm_starts[key]
