"""The equations of buses whose units can stop regulating, or hold another bus's voltage.

The regulators that hold one bus are a group. With w its weight among those that still regulate,
a regulator's Q equation is

    held + w · Σ (Q − held) − Q  +  w · gain · (V_set − V) / V_set  =  0.

Summed over the group it says V = V_set, and then that the group shares its Q. At a reactive limit
w = 0, and `held` is that limit. The Jacobian takes it as the Q row plus w · gain under V, which is
right to one part in gain · ∂V/∂Q. So PV to PQ switching changes single entries, and no pivot is 0.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridrisk.model.arrays import Complexes, Floats, Ints
from gridrisk.physics.kernels.compiled import subroutine

# A regulator's state is 0 while it regulates, +1 or −1 at a limit, and OFF once it is cut off.
OFF = 2
# The columns of a table of ranges, in pu. A share of 0 means that no unit is left.
SHARE, OFFSET, LOWEST, HIGHEST = range(4)
# A voltage's error counts as this many times as much power, when convergence is judged.
VOLTAGE_WEIGHT = 100.0


class Regulators(NamedTuple):
    """Group after group. Buses are positions in the order of elimination."""

    starts: Ints  # by group
    bus: Ints
    target: Ints
    slot: Ints  # of the block (bus, target) among the factors
    set_pu: Floats
    gain: Floats


class Regulation(NamedTuple):
    """The regulators in some outages, one row each. Rows share the tables of `ranges`."""

    regulators: Regulators
    ranges: Floats  # [table, regulator, column]
    table: Ints  # by row
    state: NDArray[np.int8]  # [row, regulator]
    # What the last solve found, by row and regulator: its units' Q, and its target's |V|.
    reactive_pu: Floats
    voltage_pu: Floats


@subroutine
def apportion(regulation: Regulation, row: int, plan: Floats) -> None:
    """Fill in each regulator's weight and its held Q."""
    starts, ranges = regulation.regulators.starts, regulation.ranges[regulation.table[row]]
    state = regulation.state[row]
    for group in range(len(starts) - 1):
        shares = 0.0
        for each in range(starts[group], starts[group + 1]):
            shares += ranges[each, SHARE] if state[each] == 0 else 0.0
        for each in range(starts[group], starts[group + 1]):
            weight = held = 0.0
            if ranges[each, SHARE] > 0 and state[each] == 0:
                weight, held = ranges[each, SHARE] / shares, ranges[each, OFFSET]
            elif state[each] == OFF:
                held = math.nan
            elif ranges[each, SHARE] > 0:
                held = ranges[each, HIGHEST if state[each] > 0 else LOWEST]
            plan[each, 0], plan[each, 1] = weight, held


@subroutine
def regulator_mismatch(
    regulation: Regulation, plan: Floats, voltage: Complexes, mismatch: Floats
) -> float:
    """Turn the Q mismatch at the regulators into that of their equation. Return the largest."""
    starts, bus, target, _, set_pu, gain = regulation.regulators
    worst = 0.0
    for group in range(len(starts) - 1):
        shared = 0.0
        for each in range(starts[group], starts[group + 1]):
            given = regulation.reactive_pu[0, each] = -mismatch[bus[each], 1]
            shared += given - plan[each, 1] if plan[each, 0] > 0 else 0.0
        for each in range(starts[group], starts[group + 1]):
            size = regulation.voltage_pu[0, each] = abs(voltage[target[each]])
            short = plan[each, 1] + plan[each, 0] * shared + mismatch[bus[each], 1]
            error = plan[each, 0] * (set_pu[each] / size - 1)
            mismatch[bus[each], 1] = short + gain[each] * error
            worst = max(worst, abs(short), VOLTAGE_WEIGHT * abs(error))
    return worst
