"""The AC flow of one live island by Newton's method, which every path of the engine ends in."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gridrisk.contingency.state import Islands
from gridrisk.model import Grid, Outage
from gridrisk.model.arrays import Bools, Complexes, Ints
from gridrisk.physics.ac.base_case import solve_base_case
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.network import AcNetwork, Island, NoSolution
from gridrisk.physics.ac.power_flow import OperatingPoint, PowerFlow
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import absorbing, supplied
from gridrisk.physics.topology import islands

# A unit that is further than this beyond a limit has passed it.
MARGIN_MVA = 1e-3


class IslandFlow:
    """For every outage of branches that leaves the island these buses and the dispatch of `start`.

    Where that `is_rebalanced`, a single slack takes only the change in losses, and hands even that
    to all units if it would pass its own range. The voltages of `start` may then be far from the
    solution, so flat ones are tried too.
    """

    def __init__(
        self,
        network: AcNetwork,
        island: Island,
        controls: Controls,
        start: OperatingPoint,
        added_shunt_mva: Complexes | None = None,
        *,
        is_rebalanced: bool = False,
    ) -> None:
        self._network, self.island, self._controls, self.start = network, island, controls, start
        self._added_shunt_mva = added_shunt_mva
        # Taps and switched shunts that have moved would stay so for a second try.
        self._is_rebalanced = is_rebalanced and not (controls.taps or controls.shunts)
        self._at_reference = network.grid.units.bus_index == island.reference

    def solve(self, branch_on: Bools | None = None) -> OperatingPoint | None:
        """With those of the island's branches that are on. None: there is no solution."""
        on = self.island.branches if branch_on is None else branch_on & self.island.branches
        return self._whole if np.array_equal(on, self.island.branches) else self._solve(on)

    def reference_mw(self, point: OperatingPoint) -> float:
        """What the units at the reference bus give."""
        return float(point.dispatch.output_mw @ (self._at_reference & point.dispatch.online))

    def excess_mw(self, reference_mw: float) -> float:
        """By how much that is above their capacity."""
        return reference_mw - self._range_mw[1]

    def is_for_all(self, reference_mw: float) -> bool:
        """Whether a single slack that gives so much hands the balance to all units."""
        if not self._is_rebalanced or self._controls.distributed_slack:
            return False
        least_mw, most_mw = self._range_mw
        return not least_mw - MARGIN_MVA <= reference_mw <= most_mw + MARGIN_MVA

    @cached_property
    def _range_mw(self) -> tuple[float, float]:
        dispatch, there = self.start.dispatch, self._at_reference
        least_mw = np.minimum(dispatch.output_mw * dispatch.online, 0)[there].sum()
        absorbs = absorbing(self._network.grid, dispatch)[there].any()
        return -np.inf if absorbs else float(least_mw), float(dispatch.capacity_mw[there].sum())

    @cached_property
    def _whole(self) -> OperatingPoint | None:
        return self._solve(self.island.branches)

    @cached_property
    def _flow(self) -> PowerFlow:
        return self._under(self._controls)

    @cached_property
    def _shared(self) -> PowerFlow:
        return self._under(replace(self._controls, distributed_slack=True))

    def _under(self, controls: Controls) -> PowerFlow:
        return PowerFlow(self._network, self.island, controls, self.start, self._added_shunt_mva)

    def _solve(self, on: Bools) -> OperatingPoint | None:
        point = self._flow.solve(on)
        if isinstance(point, NoSolution) and self._is_rebalanced:
            flat = replace(self.start, voltage=np.ones_like(self.start.voltage))
            point = self._flow.solve(on, flat)
        if isinstance(point, NoSolution):
            return None
        if self.is_for_all(self.reference_mw(point)):
            shared = self._shared.solve(on, point)
            return point if isinstance(shared, NoSolution) else shared
        return point


def merged(grid: Grid, whole: OperatingPoint, part: OperatingPoint, buses: Bools) -> OperatingPoint:
    """With the solution of the island of these buses put in."""
    inside = buses[grid.units.bus_index]
    output_mw = np.where(inside, part.dispatch.output_mw, whole.dispatch.output_mw)
    return OperatingPoint(
        np.where(buses, part.voltage, whole.voltage),
        whole.dispatch.replace(output_mw=output_mw),
        np.where(buses, part.at_limit, whole.at_limit),
        {**whole.taps, **part.taps},
        {**whole.shunts_mvar, **part.shunts_mvar},
    )


def unsolved(dispatch: Dispatch) -> OperatingPoint:
    """With no island's solution in it yet."""
    count = len(dispatch.load_mw)
    return OperatingPoint(np.zeros(count, complex), dispatch, np.zeros(count, np.int64))


def solve_live_islands(
    network: AcNetwork, dispatch: Dispatch, controls: Controls, swing_buses: list[int]
) -> OperatingPoint:
    """The intact grid's power flow."""
    grid, point, on = network.grid, unsolved(dispatch), network.grid.branches.in_service
    for island in Islands(grid, islands(grid, on), dispatch, Outage(), ()).live(on, swing_buses):
        part = solve_base_case(network, island, dispatch, controls)
        point = merged(grid, point, part, island.buses)
    return point


def in_live_islands(grid: Grid, dispatch: Dispatch, label: Ints) -> Dispatch:
    """With nothing drawn in a dead island, and all in a live one, whatever its capacity."""
    unbounded = dispatch.replace(max_mw=np.where(dispatch.forming(grid), np.inf, dispatch.max_mw))
    return supplied(grid, unbounded, label).replace(max_mw=dispatch.max_mw)
