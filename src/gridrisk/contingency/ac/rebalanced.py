"""The batch for an island that keeps its swing bus, and whose units have been rebalanced."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridrisk.contingency.ac.batch import OutageSolver
from gridrisk.contingency.ac.islands import IslandFlow
from gridrisk.model import Outage
from gridrisk.model.arrays import Complexes
from gridrisk.model.outages import Outages
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.network import CREDIBLE_VOLTAGE_PU, AcNetwork, Island
from gridrisk.physics.ac.power_flow import OperatingPoint
from gridrisk.physics.ac.sharing import added, pickup_for, room_mw
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.topology import CutOff

_SAME_PU = 1e-9


class Lane(NamedTuple):
    """What is left of the island, the branches that are out, and the pickup that rebalances it."""

    flow: IslandFlow
    branches: tuple[int, ...]
    pickup: float


class Solved(NamedTuple):
    """`voltage` is 0 outside the island. The units at its reference bus give `reference_mw`."""

    voltage: Complexes
    reference_mw: float


class Batched:
    """For one island in one state. It is pickled without its solvers, and makes them anew.

    `base` is the intact grid's flow, and its dispatch is `given` rebalanced.
    """

    def __init__(
        self,
        network: AcNetwork,
        island: Island,
        base: OperatingPoint,
        given: Dispatch,
        controls: Controls,
    ) -> None:
        self._arguments = network, island, base, given, controls
        self._network, self.island, self._controls = network, island, controls
        start = given.replace(output_mw=np.minimum(given.output_mw, given.capacity_mw))
        self._base = replace(base, dispatch=start)
        if (pickup := self.pickup(island, base.dispatch)) is None:
            self._base = base
        self._pickup = pickup or 0.0

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Batched, self._arguments

    def pickup(self, part: Island, rebalanced: Dispatch) -> float | None:
        """The share by which the units of this part have moved. None if more has changed."""
        grid, given = self._network.grid, self._base.dispatch
        inside = part.buses[grid.units.bus_index]
        if (
            part.reference != self.island.reference
            or (rebalanced.online != given.online)[inside].any()
        ):
            return None
        room = room_mw(given, grid.units.is_fixed) * inside[:, None]
        total_mw = (rebalanced.output_mw - given.output_mw) @ (inside & given.online)
        pickup = float(pickup_for(total_mw, *room.sum(axis=0)))
        more_mw = added(np.array([pickup, 0]), room)
        # A unit that draws power gains no output to give up, as a pickup would have it.
        if (more_mw[given.output_mw < 0] != 0).any():
            return None
        moved = given.replace(output_mw=given.output_mw + more_mw)
        apart_pu = np.abs(moved.injection_pu(grid) - rebalanced.injection_pu(grid))
        return pickup if apart_pu[part.buses].max() < _SAME_PU else None

    def solve(self, lanes: Sequence[Lane]) -> list[Solved | None]:
        """As `IslandFlow.solve` would. None for those that are left to it."""
        found = self._solve(self._solver, lanes)
        beyond = [at for at, it in enumerate(found) if it and lanes[at].flow.is_for_all(it[1])]
        if beyond:
            shared = self._solve(self._sharing, [lanes[at] for at in beyond])
            for at, solved in zip(beyond, shared, strict=True):
                found[at] = solved
        return found

    def _solve(self, solver: OutageSolver, lanes: Sequence[Lane]) -> list[Solved | None]:
        inside = self.island.branches
        outages = [Outage(tuple([at for at in lane.branches if inside[at]])) for lane in lanes]
        kept = np.array([lane.flow.island.buses for lane in lanes])
        voltages, reference_pu = solver.rebalanced(
            Outages.of(outages),
            CutOff.of(self.island.buses & ~kept),
            np.array([lane.pickup for lane in lanes]),
        )
        if self._controls.q_limits:
            # Near a collapse, another set of limits can hold too. Newton's method decides.
            reference_pu[((np.abs(voltages) < CREDIBLE_VOLTAGE_PU) & kept).any(axis=1)] = np.nan
        # The lanes' loads are the base case's, or they would have no pickup.
        load_mw = self._base.dispatch.load_mw[self.island.reference]
        reference_mw = reference_pu * self._network.grid.base_mva + load_mw
        return [
            None if math.isnan(given_mw) else Solved(voltage, given_mw)
            for voltage, given_mw in zip(voltages * kept, reference_mw.tolist(), strict=True)
        ]

    @cached_property
    def _solver(self) -> OutageSolver:
        return self._under(self._controls)

    @cached_property
    def _sharing(self) -> OutageSolver:
        return self._under(replace(self._controls, distributed_slack=True))

    def _under(self, controls: Controls) -> OutageSolver:
        return OutageSolver(self._network, self.island, self._base, controls, pickup=self._pickup)
