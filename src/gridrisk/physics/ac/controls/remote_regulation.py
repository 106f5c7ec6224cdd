"""Units that hold the voltage of another bus."""

import numpy as np

from gridrisk.model.arrays import Complexes
from gridrisk.model.elements import NO_BUS
from gridrisk.physics.ac.controls.control import Control
from gridrisk.physics.ac.equations import VAST_PU, Equations
from gridrisk.physics.ac.network import NoSolution
from gridrisk.physics.ac.regulators import HIGHEST, LOWEST, OFFSET, SHARE

_LEAST_SHARE = 1e-6


class RemoteRegulation(Control):
    """Units that hold one bus share by the file's shares, or else by reactive range.

    With `from_file` they share only the change from their outputs in the file. A unit whose
    remote bus is outside its island holds its own.
    """

    def __init__(self, *, from_file: bool) -> None:
        self._from_file = from_file

    def shape(self, equations: Equations) -> None:
        grid, units = equations.grid, equations.grid.units
        remote = (units.remote_index != NO_BUS) & equations.island.buses[units.remote_index]
        if not (remote & equations.regulating).any():
            return
        equations.has_regulators = True
        equations.target = target = np.where(remote, units.remote_index, units.bus_index)
        equations.set_pu = np.where(remote, units.remote_voltage_pu, units.voltage_pu)
        # Judged on the case, so that a unit's outage does not change how the others share.
        lacks_share = units.in_service & grid.regulating & ~(units.reactive_share >= 0)
        by_range = np.isin(target, target[lacks_share]) | np.isnan(units.reactive_share)
        span_pu = np.minimum((units.max_mvar - units.min_mvar) / grid.base_mva, VAST_PU)
        share = np.where(by_range, span_pu, units.reactive_share)
        equations.ranges[:, SHARE] = np.fmax(share, _LEAST_SHARE)
        equations.ranges[:, OFFSET] = units.output_mvar / grid.base_mva * self._from_file

    def rescue(self, equations: Equations, start: Complexes) -> bool:
        """An outage can put a remote bus out of its units' reach, who then run to a limit.

        With every unit holding its own bus, the remote bus furthest from its set point is that one.
        """
        network, controlled = equations.network, equations.controlled
        regulation = equations.regulation
        regulators, state = regulation.regulators, regulation.state[0]
        is_remote = (regulators.bus != regulators.target) & (state == 0)
        if controlled is None or not is_remote.any():
            return False
        own = regulators._replace(
            starts=np.arange(len(state) + 1),
            target=regulators.bus,
            slot=network.pattern.diagonal[regulators.bus],
            set_pu=np.abs(start[equations.buses]),
        )
        local = controlled._replace(regulation=regulation._replace(regulators=own))
        schedule = equations.schedule.replace(voltage_pu=np.abs(start))
        solution = network.solve(
            schedule, equations.island.branches, start, controlled=local, entries=equations.entries
        )
        if isinstance(solution, NoSolution):
            return False
        error_pu = regulators.set_pu - np.abs(solution.voltage[network.order[regulators.target]])
        limit_pu = np.where(error_pu > 0, *regulation.ranges[0, :, [HIGHEST, LOWEST]])
        can_limit = is_remote & (np.abs(limit_pu) < VAST_PU)
        worst = (np.abs(error_pu) * can_limit).argmax()
        shares_target = regulators.target == regulators.target[worst]
        state[can_limit & shares_target] = np.sign(error_pu[worst])
        return bool(can_limit.any())
