"""The equations of `regulators` and of `sharing`, for eight outages at a time."""

from gridrisk.model.arrays import Floats, Ints
from gridrisk.model.outages import NOTHING
from gridrisk.physics.ac.regulators import OFF, VOLTAGE_WEIGHT, apportion
from gridrisk.physics.ac.sharing import factors_of, used_for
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
