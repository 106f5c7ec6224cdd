"""From a list of outages to the arrays that steer their controls in the batch."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gridrisk.model.arrays import Bools, Floats, Ints, sum_by
from gridrisk.model.outages import NOTHING, Outages
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.regulators import OFF
from gridrisk.physics.ac.sharing import SINGLE, pickup_for
from gridrisk.physics.batch.workspace import Steering
from gridrisk.physics.limits import VAST_MW
from gridrisk.physics.topology import CutOff


class SteeringSetup:
    """Makes the `Steering` of outages, from the equations of the linearised base case."""

    def __init__(self, equations: Equations) -> None:
        assert equations.controlled is not None
        self._equations, grid, network = equations, equations.grid, equations.network
        regulation, sharing, plan, penalty = equations.controlled
        regulators, count = regulation.regulators, len(grid.buses)
        self._regulator_at = np.zeros(count, np.int32)
        self._regulator_at[regulators.bus] = np.arange(len(regulators.bus)) + 1
        # A regulator's row can switch, so the base case's factor for it would mislead.
        self._penalty = penalty.astype(np.float32)
        self._penalty[regulators.bus, 1] = 0
        self._weight, self._sharing = plan[:, 0].copy(), sharing
        self._single_room = sharing.room.astype(np.float32)
        self._weighted_room = self._penalty[:, :1] * sharing.room
        dispatch, at = equations.dispatch, network.position[grid.units.bus_index]
        # One row a unit, and one of zeros for NOTHING.
        fixed_mvar = dispatch.output_mvar * ~equations.regulating
        lost = np.column_stack([dispatch.output_mw, fixed_mvar, equations.room_mw])
        self._lost = np.vstack([lost * dispatch.online[:, None] / grid.base_mva, np.zeros(4)])
        self._unit_bus = np.append(at, NOTHING)

    def steering(self, outages: Outages, cut_off: CutOff, wanted: Bools) -> Steering:
        """Those that the batch cannot steer are taken from `wanted`."""
        equations, count, base = self._equations, len(outages), self._equations.regulation
        row, bus = cut_off.outage[cut_off.piece], equations.network.position[cut_off.bus]
        state, at = np.repeat(base.state, count, axis=0), self._regulator_at[bus]
        state[row[at > 0], at[at > 0] - 1] = OFF
        self._leave_stranded(row, bus, state, wanted)
        lost_bus, lost = self._unit_bus[outages.units], self._lost[outages.units]
        weighted = self._weighted_room.sum(axis=0) - np.column_stack(
            [sum_by(row, column, count) for column in self._weighted_room[bus].T]
        )
        shares, table, ranges = np.zeros((count, 2)), np.zeros(count, np.int64), base.ranges
        if len(rows := (wanted & (outages.units[:, 0] != NOTHING)).nonzero()[0]):
            weighted -= (self._penalty[lost_bus, :1] * lost[..., 2:]).sum(axis=1)
            left = self._sharing.room.sum(axis=0) - lost[rows, :, 2:].sum(axis=1)
            shares[rows, 0] = pickup_for(lost[rows, :, 0].sum(axis=1), *left.T)
            wanted[rows] = ~self._is_irregular[outages.units[rows]].any(axis=1)
            table[rows] = np.arange(len(rows)) + 1
            ranges = self._ranges_without(outages.units[rows])
        readings = np.empty((2, *state.shape))
        return Steering(
            base._replace(
                ranges=ranges,
                table=table,
                state=state,
                reactive_pu=readings[0],
                voltage_pu=readings[1],
            ),
            self._weight,
            self._regulator_at,
            self._sharing.room,
            self._single_room,
            self._penalty,
            self._sharing.reference != SINGLE,
            shares,
            weighted,
            lost_bus,
            lost,
        )

    def _leave_stranded(self, row: Ints, bus: Ints, state: NDArray[np.int8], wanted: Bools) -> None:
        """A unit that is cut from the bus it regulates turns to its own, in other equations."""
        regulators = self._equations.regulation.regulators
        remote = (regulators.bus != regulators.target).nonzero()[0]
        if len(remote) and len(bus):
            place, each = (bus[:, None] == regulators.target[remote]).nonzero()
            wanted[row[place][state[row[place], remote[each]] != OFF]] = False

    def _ranges_without(self, units: Ints) -> Floats:
        """The base case's table, and one for each row of lost units."""
        equations = self._equations
        ranges = np.repeat(equations.regulation.ranges, len(units) + 1, axis=0)
        row, column = np.append(equations.regulating, False)[units].nonzero()
        unit = units[row, column]
        regulator = self._regulator_at[self._unit_bus[unit]] - 1
        np.subtract.at(ranges, (row + 1, regulator), equations.ranges[unit])
        left = np.tile(self._unit_count, (len(units), 1))
        np.subtract.at(left, (row, regulator), 1)
        ranges[1:][left == 0] = 0
        return ranges

    @cached_property
    def _unit_count(self) -> Floats:
        equations = self._equations
        return equations.grid.per_bus(equations.regulating)[equations.buses]

    @cached_property
    def _is_irregular(self) -> Bools:
        """By unit: whether its loss would change a set point, or more than the batch can follow."""
        equations, grid = self._equations, self._equations.grid
        regulators, units = equations.regulation.regulators, grid.units
        regulator = self._regulator_at[self._unit_bus[:-1]] - 1
        target = np.append(equations.network.order[regulators.target], NOTHING)[regulator]
        differs = equations.regulating & (
            (equations.target != target)
            | (equations.set_pu != np.append(regulators.set_pu, 0)[regulator])
        )
        is_odd = np.isin(target, target[differs]) & equations.regulating
        is_odd |= units.holds_angle | (equations.dispatch.capacity_mw >= VAST_MW)
        at_reference = equations.dispatch.online & (units.bus_index == equations.island.reference)
        return np.append(is_odd | at_reference, False)
