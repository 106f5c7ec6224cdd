"""The least load to shed in AC. It goes down a ladder, so that every outage gets an answer."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from gridrisk.model import Demand, Grid
from gridrisk.model.arrays import Bools, Complexes, Floats
from gridrisk.physics.ac.network import AcNetwork, AcSolution, Schedule
from gridrisk.physics.dispatch import PLAUSIBLE_LOSSES, Dispatch
from gridrisk.physics.rebalancing import lost_by_bus, rebalance, supplied
from gridrisk.physics.shedding.ac.levers import regulating_units
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.shedding.ac.optimal_flow import OptimalFlow, Optimum, Problem
from gridrisk.physics.topology import choose_reference, islands

# Less than this is the solver's rounding.
NOTHING_SHED_MW = 1e-3
# Each round drops a bus, or passes a DC line's lower transfer on to its other end.
_MOST_ROUNDS = 30
_LIGHTENED = (1.0, 0.9, 0.75, 0.5, 0.25, 0.0)


class Rung(IntEnum):
    PLAIN = 0
    # Reactors are out at buses below their band, and capacitors at those above it.
    SHUNTS_SWITCHED = 1
    # Buses that could not be held are disconnected, and their customers lost.
    BUSES_DROPPED = 2
    # No solution was found. The loss lies between what capacity alone sheds and the whole island.
    BOUNDED = 3


@dataclass(frozen=True, eq=False)
class AcShedding:
    """By bus. `most_mw` is the upper bound of `lost_mw`, and equals it above the last rung.

    `voltage` is 0 in the islands that were not solved.
    """

    lost_mw: Floats
    most_mw: Floats
    rung: Rung
    dispatch: Dispatch
    voltage: Complexes
    switched: Bools
    dropped: Bools


class AcShedder:
    """A grid laid out once for every later solve. An answer does not depend on earlier ones."""

    def __init__(self, network: AcNetwork) -> None:
        self.grid, self._network = network.grid, network

    @cached_property
    def _optimal_flow(self) -> OptimalFlow:
        return OptimalFlow(self._network.admittance)

    def shed(
        self,
        branch_on: Bools,
        dispatch: Dispatch,
        limits: OperatingLimits,
        buses: Bools | None = None,
        start: Complexes | None = None,
    ) -> AcShedding:
        """The customers of `dispatch` that are lost once the limits hold.

        The live islands that have any of `buses` are solved, from the voltages `start`. The others
        lose only what the rule for lost load takes.
        """
        grid, count = self.grid, len(self.grid.buses)
        intact, given, dropped = islands(grid, branch_on), dispatch, np.zeros(count, bool)
        wanted = np.ones(count, bool) if buses is None else np.isin(intact, intact[buses])
        least = served = supplied(grid, given, intact)
        island, unsolved = intact, wanted
        for _ in range(_MOST_ROUNDS):
            dispatch = _with_transfers(grid, dispatch, served.dc_share)
            voltage, (switched, failed) = np.zeros(count, complex), np.zeros((2, count), bool)
            unheld = []
            powered = grid.units.bus_index[dispatch.forming(grid)]
            for label in np.unique(island[powered[wanted[powered]]]):
                members = island == label
                problem = Problem(branch_on, members, dispatch, limits, np.zeros(count, bool))
                best = self._with_or_without_shunts(problem, start)
                if best is None:
                    failed |= members
                elif best.feasible:
                    served = _merged(grid, served, best.dispatch, members)
                    voltage, switched = voltage + best.voltage, switched | best.switched
                else:
                    unheld.append(best.phantom_pu.argmax())
            if not unheld and (dispatch.dc_share - served.dc_share < 1e-6).all():
                unsolved = np.isin(intact, intact[failed]) if failed.any() else failed
                break
            dropped[unheld] = True
            ends = grid.branches.from_index, grid.branches.to_index
            branch_on = branch_on & ~dropped[ends[0]] & ~dropped[ends[1]]
            dispatch = _with_transfers(grid, dispatch, served.dc_share)
            dispatch = dispatch.replace(online=dispatch.online & ~dropped[grid.units.bus_index])
            island = islands(grid, branch_on)
            served = supplied(grid, dispatch, island)
        if unsolved.any():
            served = _merged(grid, served, least, unsolved)
            voltage, switched, dropped = (
                voltage * ~unsolved,
                switched & ~unsolved,
                dropped & ~unsolved,
            )
        lost_mw = lost_by_bus(grid, given, served)
        most_mw = np.where(unsolved, given.customers_mw(grid), lost_mw)
        rung = max(
            each
            for each, used in zip(Rung, (True, switched, dropped, unsolved), strict=True)
            if np.any(used)
        )
        return AcShedding(lost_mw, most_mw, rung, served, voltage, switched, dropped)

    def admitting(
        self, limits: OperatingLimits, dispatch: Dispatch, voltage: Complexes
    ) -> OperatingLimits:
        """Limits under which the intact grid, solved at `voltage`, sheds nothing.

        Its overloaded branches always get room. The voltage and unit limits that it breaks are
        widened only in an island that would otherwise shed load.
        """
        grid, admittance = self.grid, self._network.admittance
        on, count = grid.branches.in_service, len(voltage)
        limits = limits.admitting_loading(
            limits.network.loading(grid, voltage, admittance.flows_mva(voltage, on))
        )
        island = islands(grid, on)
        injected_mva = voltage * (admittance.matrix(on) @ voltage).conj() * grid.base_mva
        for label in np.unique(island[voltage != 0]):
            members = island == label
            problem = Problem(on, members, dispatch, limits, np.zeros(count, bool))
            if self._sheds(problem, self._optimal_flow.solve(problem, voltage)):
                inside = dispatch.replace(online=dispatch.online & members[grid.units.bus_index])
                limits = limits.admitting_voltage(voltage * members).admitting_output(
                    grid,
                    inside,
                    regulating_units(grid, inside, members),
                    (injected_mva + dispatch.demand.net) * members,
                )
        return limits

    def _sheds(self, problem: Problem, optimum: Optimum | None) -> bool:
        if optimum is None or not optimum.feasible:
            return True
        return bool(
            lost_by_bus(self.grid, problem.dispatch, optimum.dispatch).sum() > NOTHING_SHED_MW
        )

    def _with_or_without_shunts(self, problem: Problem, start: Complexes | None) -> Optimum | None:
        plain, shunt_mvar = self._optimal_flow.solve(problem, start), self.grid.buses.shunt_mvar
        if not shunt_mvar[problem.island].any() or not self._sheds(problem, plain):
            return plain
        below, above = problem.limits.outside_band(self._free_flow(problem, start))
        harmful = (below & (shunt_mvar < 0)) | (above & (shunt_mvar > 0))
        if not harmful.any():
            return plain
        other = self._optimal_flow.solve(replace(problem, switched=harmful), start)
        if plain is None or other is None:
            return plain or other
        if plain.feasible != other.feasible:
            return plain if plain.feasible else other
        is_better = other.cost < plain.cost - NOTHING_SHED_MW / self.grid.base_mva
        return other if is_better else plain

    def _free_flow(self, problem: Problem, start: Complexes | None) -> Complexes:
        """The island's voltages without reactive limits, with as much of its load as solves."""
        grid, members, dispatch = self.grid, problem.island, problem.dispatch
        reference = choose_reference(grid, members, dispatch.online, dispatch.max_mw)
        assert reference is not None
        drawn_mw, losses_mw = dispatch.load_mw @ members, np.zeros(len(members))
        surplus_mw = grid.per_bus(dispatch.output_mw * dispatch.online) @ members - drawn_mw
        losses_mw[reference] = surplus_mw * (0 < surplus_mw < PLAUSIBLE_LOSSES * drawn_mw)
        dispatch = rebalance(grid, dispatch, islands(grid, problem.branch_on), losses_mw)
        schedule = Schedule.of(grid, dispatch, members, reference)
        start = np.ones(len(members), complex) if start is None else start
        for share in _LIGHTENED:
            lightened = schedule.replace(power_pu=schedule.power_pu * share)
            solution = self._network.solve(lightened, problem.branch_on, start)
            if isinstance(solution, AcSolution):
                return solution.voltage
        return np.zeros(len(members), complex)


def _with_transfers(grid: Grid, dispatch: Dispatch, dc_share: Floats) -> Dispatch:
    if not len(dc_share):
        return dispatch
    transfer = grid.terminals.by_bus(len(grid.buses), dc_share)
    return dispatch.replace(demand=dispatch.demand.replace(transfer=transfer), dc_share=dc_share)


def _merged(grid: Grid, outside: Dispatch, inside: Dispatch, buses: Bools) -> Dispatch:
    """One dispatch at these buses, and the other elsewhere."""
    if buses.all():
        return inside
    units, parts = buses[grid.units.bus_index], Demand.__match_args__
    merged = Dispatch(
        Demand(
            *(np.where(buses, getattr(inside.demand, p), getattr(outside.demand, p)) for p in parts)
        ),
        np.where(units, inside.output_mw, outside.output_mw),
        np.where(units, inside.output_mvar, outside.output_mvar),
        outside.max_mw,
        np.where(units, inside.online, outside.online),
        outside.dc_share,
    )
    return _with_transfers(grid, merged, np.minimum(inside.dc_share, outside.dc_share))
