"""The controls in the batch: the equations of `regulators` and of `sharing`, for eight outages.

`SteeringSetup` turns a list of outages into the arrays that the compiled routines steer by.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gridrisk.model.arrays import Bools, Floats, Ints, sum_by
from gridrisk.model.outages import NOTHING, Outages
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.regulators import OFF, VOLTAGE_WEIGHT, apportion
from gridrisk.physics.ac.sharing import SINGLE, factors_of, pickup_for, used_for
from gridrisk.physics.batch.mismatch import free_power
from gridrisk.physics.batch.woodbury import MAX_BLOCKS, Corrections, open_block
from gridrisk.physics.batch.workspace import Steering, Workspace
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.kernels.lanes import (
    WIDTH,
    Lanes,
    Singles,
    absolute,
    if_above,
    index_at,
    lane_of,
    load,
    load_pair,
    splat,
    spread_two,
    store,
)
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


@subroutine
def begin(steering: Steering, row: int, work: Workspace, into: Corrections, lane: int) -> bool:
    """Set up one lane, with a column of its correction for each regulator that has switched.

    False if there are too many.
    """
    regulators, size = steering.regulation.regulators, into.size[lane]
    apportion(steering.regulation, row, work.plan[:, :, lane])
    work.factors[0, lane], work.factors[1, lane] = factors_of(
        steering.shares[row, 0], steering.shares[row, 1]
    )
    block = 0
    while size[block + 1]:
        block += 1
    for each in range(len(regulators.bus)):
        change = work.plan[each, 0, lane] - steering.weight[each]
        bus, target = regulators.bus[each], regulators.target[each]
        if change == 0 or (bus == target and steering.regulation.state[row, each] == OFF):
            continue
        if size[block] == WIDTH:
            block += 1
            if block == MAX_BLOCKS:
                return False
            open_block(into, lane, block)
        column = size[block]
        into.equations[lane, block, column] = 2 * bus + 1
        into.unknowns[lane, block, column] = 2 * target + 1
        into.middle[lane, block, column, column] = change * regulators.gain[each]
        size[block] += 1
    return True


@subroutine
def free_units(steering: Steering, row: int, work: Workspace, lane: int) -> None:
    """Take away what the lost units gave, and what they would have shared."""
    for unit in range(steering.lost_bus.shape[1]):
        if steering.lost_bus[row, unit] != NOTHING:
            lost = steering.lost[row, unit]
            shared = work.factors[0, lane] * lost[2] + work.factors[1, lane] * lost[3]
            free_power(
                work, steering.lost_bus[row, unit], lane, -complex(lost[0] + shared, lost[1])
            )


@subroutine
def distribute(steering: Steering, rows: Ints, work: Workspace, mismatch: Singles) -> None:
    """Move the units until the mismatch, weighed by the penalty factors, sums to 0.

    The coming step then leaves nothing to the reference, to first order.
    """
    of_p = of_q = load(mismatch, 0) * 0.0
    for bus in range(len(mismatch)):
        p, q = load_pair(mismatch, bus)
        for_p, for_q = spread_two(steering.penalty, bus)
        of_p, of_q = of_p + for_p * p, of_q + for_q * q
    store(work.moves, 0, 0.0, 0.0)
    for lane in range(len(rows)):
        if work.active[0, lane]:
            shares, room = steering.shares[rows[lane]], steering.weighted_room[rows[lane]]
            surplus = lane_of(of_p + of_q, lane)
            shares[1] = used_for(shares[0], -surplus, shares[1], room[0], room[1])
            a, b = factors_of(shares[0], shares[1])
            work.moves[0, lane] = a - work.factors[0, lane]
            work.moves[1, lane] = b - work.factors[1, lane]
            work.factors[0, lane], work.factors[1, lane] = a, b
            for unit in range(steering.lost_bus.shape[1]):
                bus, lost = steering.lost_bus[rows[lane], unit], steering.lost[rows[lane], unit]
                if bus != NOTHING:
                    mismatch[bus, 0, lane] -= (
                        work.moves[0, lane] * lost[2] + work.moves[1, lane] * lost[3]
                    )
    more_a, more_b = load_pair(work.moves, 0)
    for bus in range(len(mismatch)):
        headroom, output = spread_two(steering.single_room, bus)
        store(mismatch, 2 * bus, load(mismatch, 2 * bus) + more_a * headroom + more_b * output)


@subroutine
def regulate(steering: Steering, work: Workspace, voltage: Floats, mismatch: Singles) -> Lanes:
    """Turn the Q mismatch at the regulators into that of their equation. Return the largest."""
    starts, buses, target, _, set_pu, gain = steering.regulation.regulators
    worst = splat(0.0)
    for group in range(len(starts) - 1):
        first, end = index_at(starts, group), index_at(starts, group + 1)
        shared = splat(0.0)
        for each in range(first, end):
            weight, held = load_pair(work.plan, each)
            shared -= if_above(weight, 0.0, load(work.reactive, each + 1) + held, 0.0)
        e, f = load_pair(voltage, index_at(target, first))
        error = 0.5 - (e * e + f * f) * (0.5 / (set_pu[first] * set_pu[first]))
        for each in range(first, end):
            weight, held = load_pair(work.plan, each)
            short = held + weight * shared + load(work.reactive, each + 1)
            store(mismatch, 2 * index_at(buses, each) + 1, short + weight * error * gain[each])
            # A regulator that is cut off has NaN for its held Q, which is above nothing.
            size = absolute(short) + absolute(weight * error) * VOLTAGE_WEIGHT
            worst = if_above(size, worst, size, worst)
    return worst


@subroutine
def read(steering: Steering, row: int, work: Workspace, voltage: Floats, lane: int) -> None:
    """Note what the controls look at, of a lane that has converged."""
    regulation = steering.regulation
    for each in range(len(regulation.regulators.bus)):
        target = regulation.regulators.target[each]
        e, f = voltage[target, 0, lane], voltage[target, 1, lane]
        regulation.reactive_pu[row, each] = -work.reactive[each + 1, lane]
        regulation.voltage_pu[row, each] = (e * e + f * f) ** 0.5
