"""The AC state of a part of the grid, and the power flow of one of its islands."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints, sum_by
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.controls.control import Control
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import AcNetwork, Island, NoSolution
from gridrisk.physics.ac.power_flow import OperatingPoint, PowerFlow
from gridrisk.physics.ac.regulators import OFFSET
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import absorbing
from gridrisk.physics.topology import choose_reference

# A unit that is further than this beyond a limit has passed it.
MARGIN_MVA = 1e-3


@dataclass(frozen=True, eq=False, slots=True)
class State:
    """Outside the part, no branch or unit is on. States share their arrays, so none is changed.

    `at_limit` is that of an `OperatingPoint`.
    """

    branch_on: Bools
    dispatch: Dispatch
    voltage: Complexes
    at_limit: Ints
    # The voltages that the latest shedding left, which the units now hold. None: the case's own.
    held_pu: Floats | None
    shunts_out: Bools

    def replace(self, **parts: Any) -> Self:
        return replace(self, **parts)


@dataclass(frozen=True, eq=False)
class _AfterShedding(Controls):
    """With the set points, and the shares of reactive power, that a shedding left."""

    held_pu: Any = None

    def shape(self, equations: Equations) -> list[Control]:
        controls = super().shape(equations)
        equations.held = equations.held.replace(voltage_pu=self.held_pu)
        equations.set_pu = self.held_pu[equations.target]
        equations.ranges[:, OFFSET] = equations.dispatch.output_mvar / equations.grid.base_mva
        return controls


def solved(
    network: AcNetwork, controls: Controls, state: State, buses: Bools
) -> tuple[State, int] | None:
    """With the island of these buses solved, and its reference. None: there is no solution.

    A single slack that would pass its capacity hands the balance to all units.
    """
    grid, dispatch = network.grid, state.dispatch
    reference = choose_reference(grid, buses, dispatch.online, dispatch.max_mw)
    assert reference is not None
    island = Island(buses, state.branch_on & buses[grid.branches.from_index], reference)
    if state.held_pu is not None:
        controls = _AfterShedding(**vars(controls), held_pu=state.held_pu)
    out_mva = -1j * grid.buses.shunt_mvar * state.shunts_out if state.shunts_out.any() else None
    start = OperatingPoint(state.voltage, dispatch, state.at_limit)
    point = PowerFlow(network, island, controls, out_mva).solve(start)
    if isinstance(point, NoSolution):
        return None
    if not controls.distributed_slack and is_unbalanced(grid, dispatch, point.dispatch):
        shared = replace(controls, distributed_slack=True)
        point = PowerFlow(network, island, shared, out_mva).solve(start)
        if isinstance(point, NoSolution):
            return None
    return merged(state, point, buses), reference


def merged(state: State, point: OperatingPoint, buses: Bools) -> State:
    """With this solution of one island. Its dispatch has the other islands' outputs as given."""
    return State(
        state.branch_on,
        state.dispatch.replace(output_mw=point.dispatch.output_mw),
        np.where(buses, point.voltage, state.voltage),
        np.where(buses, point.at_limit, state.at_limit),
        state.held_pu,
        state.shunts_out,
    )


def is_unbalanced(grid: Grid, planned: Dispatch, found: Dispatch) -> bool:
    """Whether a reference was left to give more than it can, or to take in power."""
    beyond_mw = found.output_mw - planned.capacity_mw
    below_mw = (np.minimum(planned.output_mw, 0) - found.output_mw) * ~absorbing(grid, planned)
    return bool((planned.online & (np.maximum(beyond_mw, below_mw) > MARGIN_MVA)).any())


def given_mva(network: AcNetwork, state: State) -> Complexes:
    """By bus, what its units give at the state's voltages."""
    grid, voltage = network.grid, state.voltage
    start, end = network.admittance.flows_mva(voltage, state.branch_on)
    shunt_mva = network.admittance.shunt * grid.base_mva
    shunt_mva = shunt_mva - 1j * grid.buses.shunt_mvar * state.shunts_out
    total = np.abs(voltage) ** 2 * shunt_mva.conj() + state.dispatch.demand.net
    np.add.at(total, grid.branches.from_index, start)
    np.add.at(total, grid.branches.to_index, end)
    return np.asarray(total)


def losses_mw(network: AcNetwork, state: State) -> Floats:
    """By bus: those of the branches from it, and what its shunt draws beyond that at 1 pu."""
    grid, size = network.grid, np.abs(state.voltage)
    of_branches = np.add(*network.admittance.flows_mva(state.voltage, state.branch_on)).real
    of_shunts = grid.buses.shunt_mw * (size**2 - 1) * (size > 0)
    return np.asarray(sum_by(grid.branches.from_index, of_branches, len(size)) + of_shunts)
