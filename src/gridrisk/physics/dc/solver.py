"""DC flows on any topology of one grid, at the cost of a few solves with the intact factors."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridrisk.errors import SolveError
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc import updates
from gridrisk.physics.dc.flow import CANCELLING, CANCELLING_REMEDY, DcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.topology import live_buses


class Topology(NamedTuple):
    """The branches that are on; those out that were no bridges, and their rank-one updates."""

    branch_on: Bools
    removed: Ints
    updates: Floats


class DcSolver:
    """It can be pickled, but not shared between threads."""

    def __init__(self, network: DcNetwork) -> None:
        self.network, self.grid = network, network.grid
        untouched = np.zeros(0, np.int64), np.zeros((0, len(self.grid.buses)))
        self.intact = self._latest = Topology(self.grid.branches.in_service.copy(), *untouched)

    def __reduce__(self) -> tuple[Any, ...]:
        return DcSolver, (self.network,)

    @cached_property
    def factors(self) -> updates.IntactFactors:
        return updates.factors_of(self.network)

    @cached_property
    def _adjacency(self) -> updates.Adjacency:
        return updates.adjacency_of(self.network)

    def topology(self, branch_on: Bools) -> Topology:
        """Each branch that is out costs a solve. The latest topology is kept."""
        branch_on = branch_on & self.intact.branch_on
        if not np.array_equal(branch_on, self._latest.branch_on):
            topology, (limit_mw, flow_mw) = self.intact, np.ones((2, len(branch_on)))
            for branch in np.flatnonzero(branch_on != topology.branch_on).tolist():
                topology, *_ = self.trip(topology, branch, limit_mw, flow_mw)
            self._latest = topology
        return self._latest

    def trip(
        self, topology: Topology, branch: int, limit_mw: Floats, flow_mw: Floats
    ) -> tuple[Topology, int, Bools]:
        """The topology without a branch, and the most loaded branch. `flow_mw` is updated.

        If the branch was a bridge, that is SPLIT, and the buses on its from side come last.
        """
        count, bus_count = topology.updates.shape
        removed, changes = np.empty(count + 1, np.int64), np.empty((count + 1, bus_count))
        removed[:count], removed[count] = topology.removed, branch
        changes[:count] = topology.updates
        side, on = np.zeros(bus_count, bool), topology.branch_on.copy()
        worst = updates.trip(
            self.factors, self._adjacency, removed, changes, on, limit_mw, flow_mw, side
        )
        if worst == updates.CANCELLED:
            raise SolveError(CANCELLING, remedy=CANCELLING_REMEDY)
        if worst == updates.SPLIT:
            return Topology(on, topology.removed, topology.updates), worst, side
        return Topology(on, removed, changes), worst, side

    def flows_mw(self, topology: Topology, injection_mw: Floats) -> Floats:
        """By branch, for injections that balance every island."""
        flow_mw = np.empty(len(topology.branch_on))
        on, removed, changes = topology
        updates.find_flows(self.factors, removed, changes, on, injection_mw.copy(), flow_mw)
        return flow_mw

    def dispatch_flows_mw(self, branch_on: Bools, island: Ints, rebalanced: Dispatch) -> Floats:
        """By branch, for a dispatch that `rebalance` gave, without losses. 0 in a dead island."""
        grid = self.grid
        live = live_buses(grid, island, rebalanced.online)
        injection_mw = self.network.injection_mw(rebalanced.load_mw, rebalanced.output_mw)
        flow_mw = self.flows_mw(self.topology(branch_on), injection_mw * live)
        return np.asarray(flow_mw * live[grid.branches.from_index])
