"""PV to PQ switching."""

import numpy as np

from gridrisk.model.arrays import Bools, Ints
from gridrisk.physics.ac.controls.control import Control, Readings
from gridrisk.physics.ac.equations import VAST_PU, Equations
from gridrisk.physics.ac.regulators import HIGHEST, LOWEST, OFF, OFFSET, SHARE, Regulation
from gridrisk.physics.kernels.compiled import kernel

_MARGIN_PU = 1e-7


class ReactiveLimits(Control):
    """A bus is held at the sum of its units' limits once it would pass them.

    It is released when its voltage is on the wrong side of the set point, or its share of its
    group's Q is back within its limits. Both happen in one round: a bus left at a limit that it
    should leave would drive others to theirs.
    """

    def __init__(self, *, widened: bool) -> None:
        self._widened = widened

    def shape(self, equations: Equations) -> None:
        grid, equations.has_regulators = equations.grid, True
        low, high = grid.units.min_mvar, grid.units.max_mvar
        if self._widened:
            low = np.minimum(low, grid.units.output_mvar)
            high = np.maximum(high, grid.units.output_mvar)
        for column, limit in ((LOWEST, low), (HIGHEST, high)):
            equations.ranges[:, column] = np.clip(limit / grid.base_mva, -VAST_PU, VAST_PU)

    def switch(self, readings: Readings) -> Bools:
        switched = np.empty(len(readings.rows), bool)
        _switch(readings.regulation, readings.rows, switched)
        return switched


@kernel
def _switch(regulation: Regulation, rows: Ints, switched: Bools) -> None:
    starts, set_pu = regulation.regulators.starts, regulation.regulators.set_pu
    for place, row in enumerate(rows):
        ranges, state = regulation.ranges[regulation.table[row]], regulation.state[row]
        given, switched[place] = regulation.reactive_pu[row], False
        for group in range(len(starts) - 1):
            shared = shares = 0.0
            for each in range(starts[group], starts[group + 1]):
                if state[each] == 0:
                    shared += given[each] - ranges[each, OFFSET]
                    shares += ranges[each, SHARE]
            for each in range(starts[group], starts[group + 1]):
                side, low, high = state[each], ranges[each, LOWEST], ranges[each, HIGHEST]
                if side == 0 and ranges[each, SHARE] > 0:
                    is_above = given[each] > high + _MARGIN_PU
                    is_below = given[each] < low - _MARGIN_PU
                    state[each] = 1 if is_above else -1 if is_below else 0
                elif side != OFF and low < high:
                    excess = regulation.voltage_pu[row, each] - set_pu[each]
                    if shares > 0:
                        asked = ranges[each, OFFSET] + ranges[each, SHARE] * shared / shares
                        excess = (high if side > 0 else low) - asked
                    state[each] = 0 if side * excess > _MARGIN_PU else side
                switched[place] |= state[each] != side
