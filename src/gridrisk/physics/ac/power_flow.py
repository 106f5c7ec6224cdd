"""Power flow with reactive limits and a distributed slack, as loops around Newton's method."""

from dataclasses import dataclass

import numpy as np

from gridrisk.model import BusKind
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.network import AcNetwork, AcSolution, NoSolution, Schedule
from gridrisk.physics.ac.newton import TOLERANCE_PU
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import VAST_MW

_MAX_ROUNDS = 60
_LIMIT_MARGIN_PU = 1e-7


@dataclass(frozen=True)
class Controls:
    q_limits: bool = False
    distributed_slack: bool = False

    @property
    def plain(self) -> bool:
        return not (self.q_limits or self.distributed_slack)


@dataclass(frozen=True, eq=False)
class Island:
    """The part of a grid that is solved: its buses, its branches and its reference bus."""

    buses: Bools
    branches: Bools
    reference: int


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """A solved island. In `dispatch` the first unit at the reference has taken up the balance.

    `at_limit` is +1 or −1 at the buses that are held at their upper or lower reactive limit.
    """

    voltage: Complexes
    dispatch: Dispatch
    at_limit: Ints


def share_out(dispatch: Dispatch, more_mw: float) -> Dispatch:
    """Raise the units online in proportion to headroom, or lower them in proportion to output.

    What they cannot take is left to the reference bus.
    """
    if more_mw > 0:
        room = np.minimum(dispatch.max_mw, VAST_MW) - dispatch.output_mw
    else:
        room = dispatch.output_mw
    room = np.maximum(room, 0) * dispatch.online
    used = np.clip(more_mw / room.sum(), -1, 1) if room.any() else 0.0
    return dispatch.replace(output_mw=dispatch.output_mw + used * room)


class PowerFlow:
    """Solves one island under the chosen controls."""

    def __init__(self, network: AcNetwork, island: Island, controls: Controls) -> None:
        self._network, self._grid = network, network.grid
        self._island, self._controls = island, controls

    def solve(
        self, start: OperatingPoint, expected_shortfall_mw: float = 0.0
    ) -> OperatingPoint | NoSolution:
        """Solve `start.dispatch`, beginning at its voltages and its reactive limits.

        Limits are enforced until none is broken, and only then are buses released whose voltage
        is on the wrong side of the set point. Coming back to an earlier set is no solution.
        """
        voltage, at_limit, seen = start.voltage, start.at_limit, set()
        dispatch = start.dispatch
        dispatch = dispatch.replace(
            online=dispatch.online & self._island.buses[self._grid.units.bus_index]
        )
        for _ in range(_MAX_ROUNDS):
            seen.add(at_limit.tobytes())
            solution, shared = self._balance(dispatch, at_limit, voltage, expected_shortfall_mw)
            if isinstance(solution, NoSolution):
                return solution
            voltage = solution.voltage
            switched = self._switch(shared, solution, at_limit)
            if switched is at_limit or (switched == at_limit).all():
                return OperatingPoint(voltage, self._settled(shared, solution), at_limit)
            unsettled, at_limit = switched != at_limit, switched
            if at_limit.tobytes() in seen:
                break
        return NoSolution(np.where(unsettled, np.inf, 0.0))

    def _balance(
        self, dispatch: Dispatch, at_limit: Ints, voltage: Complexes, shortfall_mw: float
    ) -> tuple[AcSolution | NoSolution, Dispatch]:
        """With a distributed slack, search by secants for the shortfall that balances the grid."""
        network, island, base_mva = self._network, self._island, self._grid.base_mva
        if not self._controls.distributed_slack:
            schedule = self._schedule(dispatch, at_limit)
            return network.solve(schedule, island.branches, voltage), dispatch
        # Asking for factors takes Newton one step further; without it, small moves go unnoticed.
        factors, last = network.empty_factors(), None
        for _ in range(_MAX_ROUNDS):
            shared = share_out(dispatch, shortfall_mw)
            schedule = self._schedule(shared, at_limit)
            solution = network.solve(schedule, island.branches, voltage, factors)
            if isinstance(solution, NoSolution):
                return solution, shared
            excess_mw = (solution.power_pu - schedule.power_pu).real[island.reference] * base_mva
            gap_mw = (shared.output_mw - dispatch.output_mw).sum() + excess_mw - shortfall_mw
            if abs(gap_mw) < TOLERANCE_PU * base_mva:
                return solution, shared
            slope = 1.0 if last is None else (last[1] - gap_mw) / (shortfall_mw - last[0])
            voltage, last = solution.voltage, (shortfall_mw, gap_mw)
            shortfall_mw += gap_mw / np.clip(slope, 0.5, 2)
        at_reference = np.arange(len(voltage)) == island.reference
        return NoSolution(at_reference * abs(gap_mw) / base_mva), shared

    def _schedule(self, dispatch: Dispatch, at_limit: Ints) -> Schedule:
        schedule = Schedule.of(self._grid, dispatch, self._island.buses, self._island.reference)
        if not at_limit.any():
            return schedule
        held = (at_limit != 0) & (schedule.kind == BusKind.PV)
        lowest, highest = self._reactive_range(dispatch)
        power = schedule.power_pu.copy()
        power.imag[held] = np.where(at_limit > 0, highest, lowest)[held]
        return schedule.replace(power_pu=power, kind=np.where(held, BusKind.PQ, schedule.kind))

    def _reactive_range(self, dispatch: Dispatch) -> tuple[Floats, Floats]:
        """The limits on each bus's net injection, in pu: those of its units, summed."""
        grid = self._grid
        lowest, highest = (
            (grid.per_bus(np.where(dispatch.online, limit, 0)) - dispatch.load_mvar) / grid.base_mva
            for limit in (grid.units.min_mvar, grid.units.max_mvar)
        )
        return lowest, highest

    def _switch(self, dispatch: Dispatch, solution: AcSolution, at_limit: Ints) -> Ints:
        if not self._controls.q_limits:
            return at_limit
        schedule = self._schedule(dispatch, np.zeros_like(at_limit))
        regulating = schedule.kind == BusKind.PV
        lowest, highest = self._reactive_range(dispatch)
        reactive, free = solution.power_pu.imag, regulating & (at_limit == 0)
        above = free & (reactive > highest + _LIMIT_MARGIN_PU)
        below = free & (reactive < lowest - _LIMIT_MARGIN_PU) & ~above
        if above.any() or below.any():
            return np.select([above, below], [1, -1], at_limit)
        overshoot = at_limit * (np.abs(solution.voltage) - schedule.voltage_pu)
        released = regulating & (overshoot > _LIMIT_MARGIN_PU) & (lowest < highest)
        return np.where(released, 0, at_limit)

    def _settled(self, dispatch: Dispatch, solution: AcSolution) -> Dispatch:
        reference = self._island.reference
        there = np.flatnonzero(dispatch.online & (self._grid.units.bus_index == reference))
        given_mw = solution.power_pu[reference].real * self._grid.base_mva
        output_mw = dispatch.output_mw.copy()
        output_mw[there[0]] += given_mw + dispatch.load_mw[reference] - output_mw[there].sum()
        return dispatch.replace(output_mw=output_mw)
