"""One island's power flow under its controls, as a loop around Newton's method."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gridrisk.model import BusKind
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.controls.control import Control, Readings
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import AcNetwork, AcSolution, Island, NoSolution
from gridrisk.physics.ac.sharing import added
from gridrisk.physics.dispatch import Dispatch

_MOST_SWITCHES = 60


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """A solved island. In `dispatch` the units have taken up the balance.

    `at_limit` is +1 or −1 at the buses that are held at their upper or lower reactive limit.
    `taps` and `shunts_mvar` are the devices that have moved, by their places in the grid.
    `stuck` counts those that stay outside their band, though not at an end.
    """

    voltage: Complexes
    dispatch: Dispatch
    at_limit: Ints
    taps: Mapping[int, float] = field(default_factory=dict)
    shunts_mvar: Mapping[int, float] = field(default_factory=dict)
    stuck: int = 0
    dead_bands: Mapping[type, Floats] = field(default_factory=dict)


class PowerFlow:
    """One island and dispatch under the chosen controls, with any shunts added to its buses'.

    Unless taps or shunts move, it can solve many outages of branches, and no answer depends on an
    earlier one. It cannot be shared between threads.
    """

    def __init__(
        self,
        network: AcNetwork,
        island: Island,
        controls: Controls,
        start: OperatingPoint,
        added_shunt_mva: Complexes | None = None,
    ) -> None:
        self._equations, self._start = Equations(network, island, start.dispatch), start
        self._added_shunt_mva = added_shunt_mva
        self._add_shunts()
        self._equations.dead_bands |= start.dead_bands
        self._controls = controls.shape(self._equations)

    def solve(
        self, branch_on: Bools | None = None, start: OperatingPoint | None = None
    ) -> OperatingPoint | NoSolution:
        """With these branches, from the voltages and the reactive limits of `start`.

        A second call must give the branches.
        """
        equations, controls, start = self._equations, self._controls, start or self._start
        if branch_on is not None:
            equations.entries, equations.shares[:] = equations.network.entries(branch_on), 0
            self._add_shunts()
        _begin_at(equations, start.at_limit)
        voltage = start.voltage
        while True:
            solution = _settle_limits(equations, controls, voltage)
            if isinstance(solution, NoSolution):
                return solution
            voltage = solution.voltage
            if not any(control.move(equations, voltage) for control in controls):
                stuck = sum(each.stuck(voltage) for each in controls)
                return _operating_point(equations, solution, stuck)

    def _add_shunts(self) -> None:
        if self._added_shunt_mva is not None:
            network = self._equations.network
            added_pu = self._added_shunt_mva / network.grid.base_mva
            self._equations.entries[network.entry_of_bus] += added_pu


def _begin_at(equations: Equations, at_limit: Ints) -> None:
    if equations.has_regulators:
        is_limited = equations.held.kind[equations.buses] == BusKind.PV
        equations.regulation.state[0] = at_limit[equations.buses] * is_limited


def _at_limit(equations: Equations) -> Ints:
    at_limit = np.zeros(len(equations.grid.buses), np.int64)
    if equations.has_regulators:
        at_limit[equations.buses] = equations.regulation.state[0]
    return at_limit


def _settle_limits(
    equations: Equations, controls: list[Control], voltage: Complexes
) -> AcSolution | NoSolution:
    """Coming back to an earlier set of limits is no solution."""
    if not equations.has_regulators:
        return equations.solve(voltage)
    state, seen = equations.regulation.state[0], set[bytes]()
    readings = Readings(
        equations.regulation, np.zeros(1, np.int64), lambda buses: np.abs(voltage[None, buses])
    )
    while state.tobytes() not in seen and len(seen) < _MOST_SWITCHES:
        seen.add(state.tobytes())
        solution, before = equations.solve(voltage), state.copy()
        if isinstance(solution, NoSolution):
            if any(control.rescue(equations, voltage) for control in controls):
                continue
            return solution
        voltage = solution.voltage
        if not any(control.switch(readings)[0] for control in controls):
            return solution
    unsettled = np.zeros(len(voltage))
    unsettled[equations.buses[state != before]] = np.inf
    return NoSolution(unsettled)


def _operating_point(equations: Equations, solution: AcSolution, stuck: int) -> OperatingPoint:
    grid, dispatch = equations.grid, equations.dispatch
    if equations.shares.any():
        more_mw = added(equations.shares[0], equations.room_mw)
        dispatch = dispatch.replace(output_mw=dispatch.output_mw + more_mw)
    excess_mw = (solution.power_pu - dispatch.injection_pu(grid)).real * grid.base_mva
    for reference in np.flatnonzero(equations.held.kind == BusKind.REFERENCE).tolist():
        dispatch = dispatch.with_balance(grid, reference, excess_mw[reference])
    return OperatingPoint(
        solution.voltage,
        dispatch,
        _at_limit(equations),
        equations.taps,
        equations.shunts_mvar,
        stuck,
        equations.dead_bands,
    )
