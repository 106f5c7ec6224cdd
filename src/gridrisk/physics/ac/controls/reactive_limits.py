"""PV to PQ switching."""

import numpy as np

from gridrisk.model.arrays import Bools, Ints
from gridrisk.physics.ac.controls.control import Control, Readings
from gridrisk.physics.ac.equations import VAST_PU, Equations
from gridrisk.physics.ac.regulators import HIGHEST, LOWEST, OFF, OFFSET, SHARE, Regulation
from gridrisk.physics.kernels.compiled import kernel, subroutine

_MARGIN_PU = 1e-7


class ReactiveLimits(Control):
    """A bus is held at the sum of its units' limits once it would pass them.

    Limits are enforced until none is broken. Only then are buses released whose voltage is on the
    wrong side of the set point, or whose share of their group's Q is back within their limits.
    """

    def __init__(self, *, widened: bool) -> None:
        self._widened = widened

    def shape(self, equations: Equations) -> None:
        grid, equations.has_regulators = equations.grid, True
        low, high = grid.units.min_mvar, grid.units.max_mvar
        if self._widened:
            low, high = (
                np.minimum(low, grid.units.output_mvar),
                np.maximum(high, grid.units.output_mvar),
            )
        for column, limit in ((LOWEST, low), (HIGHEST, high)):
            equations.ranges[:, column] = np.clip(limit / grid.base_mva, -VAST_PU, VAST_PU)

    def switch(self, readings: Readings) -> Bools:
        switched = np.empty(len(readings.rows), bool)
        _switch(readings.regulation, readings.rows, switched)
        return switched


@kernel
def _switch(regulation: Regulation, rows: Ints, switched: Bools) -> None:
    for place in range(len(rows)):
        switched[place] = _enforce(regulation, rows[place]) or _release(regulation, rows[place])


@subroutine
def _enforce(regulation: Regulation, row: int) -> bool:
    ranges, state = regulation.ranges[regulation.table[row]], regulation.state[row]
    changed = False
    for each in range(len(state)):
        given = regulation.reactive_pu[row, each]
        above = given > ranges[each, HIGHEST] + _MARGIN_PU
        below = given < ranges[each, LOWEST] - _MARGIN_PU
        if (above or below) and state[each] == 0 and ranges[each, SHARE] > 0:
            state[each], changed = 1 if above else -1, True
    return changed


@subroutine
def _release(regulation: Regulation, row: int) -> bool:
    ranges, state = regulation.ranges[regulation.table[row]], regulation.state[row]
    starts, set_pu, changed = regulation.regulators.starts, regulation.regulators.set_pu, False
    for group in range(len(starts) - 1):
        shared = shares = 0.0
        for each in range(starts[group], starts[group + 1]):
            if state[each] == 0:
                shared += regulation.reactive_pu[row, each] - ranges[each, OFFSET]
                shares += ranges[each, SHARE]
        for each in range(starts[group], starts[group + 1]):
            side = state[each]
            if side == 0 or side == OFF or ranges[each, LOWEST] >= ranges[each, HIGHEST]:
                continue
            excess = regulation.voltage_pu[row, each] - set_pu[each]
            if shares > 0:
                asked = ranges[each, OFFSET] + ranges[each, SHARE] * shared / shares
                excess = ranges[each, HIGHEST if side > 0 else LOWEST] - asked
            if side * excess > _MARGIN_PU:
                state[each], changed = 0, True
    return changed
