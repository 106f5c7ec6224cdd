"""The least load to shed in AC. It has fallback stages, so that every outage gets an answer."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.network import AcNetwork, AcSolution, Schedule
from gridrisk.physics.dispatch import PLAUSIBLE_LOSSES, Dispatch
from gridrisk.physics.rebalancing import rebalance, supplied
from gridrisk.physics.shedding.ac.control_variables import regulating_units
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.shedding.ac.optimal_flow import OptimalFlow, Optimum, Parent, Problem
from gridrisk.physics.topology import choose_reference, islands

# Less than this is the solver's rounding.
NOTHING_SHED_MW = 1e-3
# Each round drops a bus, or passes a DC line's lower transfer on to its other end.
_MOST_ROUNDS = 30
_KEPT_SUPPLIES = 64
_LIGHTENED = (1.0, 0.9, 0.75, 0.5, 0.25, 0.0)


class Supply(NamedTuple):
    """A dispatch in some islands, which many outages leave alike. The MW are the customers'."""

    by_rule: Dispatch
    asked_mw: Floats
    by_rule_mw: Floats
    live: list[Bools]

    @classmethod
    def of(cls, grid: Grid, dispatch: Dispatch, island: Ints) -> Self:
        by_rule = supplied(grid, dispatch, island)
        labels = np.unique(island[grid.units.bus_index[dispatch.forming(grid)]])
        live = [island == label for label in labels]
        return cls(by_rule, dispatch.customers_mw(grid), by_rule.customers_mw(grid), live)


class Served:
    """What a shedding supplies: by the rule for lost load, and over that by each island's optimum.

    Most callers want only the loss, which is far less work than the whole dispatch.
    """

    def __init__(self, grid: Grid, supply: Supply) -> None:
        self._grid, self._supply = grid, supply
        self._optima: list[Optimum] = []
        self.dc_share, self.customers_mw = supply.by_rule.dc_share, supply.by_rule_mw

    def add(self, optimum: Optimum) -> None:
        controls, values = optimum.controls, optimum.values
        self._optima.append(optimum)
        self.dc_share = np.minimum(self.dc_share, controls.dc_share(values))
        kept_mw = self._supply.asked_mw - controls.lost_mw(values)
        self.customers_mw = np.where(optimum.problem.island, kept_mw, self.customers_mw)

    def with_unsolved(self, buses: Bools, supply: Supply) -> "Served":
        """These buses get what the rule gives them in another supply."""
        by_rule = _merged(self._grid, self._supply.by_rule, supply.by_rule, buses)
        merged = self._supply._replace(by_rule=by_rule, by_rule_mw=by_rule.customers_mw(self._grid))
        served = Served(self._grid, merged)
        for optimum in self._optima:
            if not (optimum.problem.island & buses).any():
                served.add(optimum)
        return served

    def voltage(self) -> Complexes:
        nothing = np.zeros(len(self.customers_mw), complex)
        return sum((each.voltage for each in self._optima), nothing)

    def dispatch(self) -> Dispatch:
        served = self._supply.by_rule
        for each in self._optima:
            inside = each.controls.applied(each.values)
            served = _merged(self._grid, served, inside, each.problem.island)
        return served


def _merged(grid: Grid, outside: Dispatch, inside: Dispatch, buses: Bools) -> Dispatch:
    """One dispatch at these buses, and the other elsewhere."""
    if buses.all():
        return inside
    units = buses[grid.units.bus_index]
    merged = outside.where(grid, buses, inside).replace(
        output_mvar=np.where(units, inside.output_mvar, outside.output_mvar),
        online=np.where(units, inside.online, outside.online),
    )
    return merged.with_dc_share(grid, np.minimum(inside.dc_share, outside.dc_share))


class FallbackStage(IntEnum):
    PLAIN = 0
    # Reactors are out at buses below their band, and capacitors at those above it.
    SHUNTS_SWITCHED = 1
    # Buses that could not be held are disconnected, and their customers lost.
    BUSES_DROPPED = 2
    # No solution was found. The loss lies between what capacity alone sheds and the whole island.
    BOUNDED = 3


@dataclass(frozen=True, eq=False)
class AcShedding:
    """By bus. `most_mw` is the upper bound of `lost_mw`, and equals it before the last stage."""

    lost_mw: Floats
    most_mw: Floats
    stage: FallbackStage
    switched: Bools
    dropped: Bools
    _served: Served

    @cached_property
    def voltage(self) -> Complexes:
        """0 in the islands that were not solved."""
        return self._served.voltage()

    @cached_property
    def dispatch(self) -> Dispatch:
        return self._served.dispatch()


class Hints(NamedTuple):
    """What saves work. `is_flow` says that `start` is the power flow without reactive limits."""

    start: Complexes | None
    parent: Parent | None
    is_flow: bool
    dropped: Bools


class AcShedder:
    """A grid laid out once for every later solve. An answer does not depend on earlier ones."""

    def __init__(self, network: AcNetwork) -> None:
        self.grid, self._network = network.grid, network
        self._supplied = lru_cache(_KEPT_SUPPLIES)(self._supply)

    def __reduce__(self) -> tuple[Any, ...]:
        return AcShedder, (self._network,)

    def _supply(self, dispatch: Dispatch, island: bytes) -> Supply:
        return Supply.of(self.grid, dispatch, np.frombuffer(island, np.int64))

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
        *,
        parent: Parent | None = None,
        is_flow: bool = False,
        held_pu: Floats | None = None,
        shunts_out: Bools | None = None,
    ) -> AcShedding:
        """The customers of `dispatch` that are lost once the limits hold.

        The live islands that have any of `buses` are solved, with the `Hints` that follow. The
        others lose only what the rule for lost load takes. `held_pu` is that of `Problem`, and
        `shunts_out` are the buses whose shunts an earlier shedding has switched.
        """
        grid, nowhere = self.grid, np.zeros(len(self.grid.buses), bool)
        before = islands(grid, branch_on)
        wanted = ~nowhere if buses is None else _whole_islands(before, buses)
        shunts_out, dropped = nowhere if shunts_out is None else shunts_out, nowhere.copy()
        hints, stage = Hints(start, parent, is_flow, dropped), FallbackStage.PLAIN
        first = supply = self._supplied(dispatch, before.tobytes())
        for _ in range(_MOST_ROUNDS):
            served, switched, failed, unheld = Served(grid, supply), nowhere, nowhere, []
            dispatch = _with_dc_share(grid, dispatch, served.dc_share)
            for members in (each for each in supply.live if wanted[each.argmax()]):
                out = shunts_out & members
                best = self._best(
                    Problem(branch_on, members, dispatch, limits, out, held_pu), hints
                )
                if best is None:
                    failed = failed | members
                elif best.feasible:
                    served.add(best)
                    switched = switched | best.problem.switched
                else:
                    unheld.append(best.elastic_pu.argmax())
            if not unheld and not np.count_nonzero(dispatch.dc_share - served.dc_share >= 1e-6):
                break
            dropped[unheld] = True
            ends = grid.branches.from_index, grid.branches.to_index
            branch_on = branch_on & ~dropped[ends[0]] & ~dropped[ends[1]]
            dispatch = _with_dc_share(grid, dispatch, served.dc_share)
            if (tripped := dispatch.online & dropped[grid.units.bus_index]).any():
                dispatch = dispatch.replace(online=dispatch.online & ~tripped)
            hints = hints._replace(is_flow=False)
            supply = self._supplied(dispatch, islands(grid, branch_on).tobytes())
        else:
            failed = wanted
        if np.count_nonzero(failed):
            unsolved, stage = _whole_islands(before, failed), FallbackStage.BOUNDED
            served = served.with_unsolved(unsolved, first)
            dropped[unsolved], switched = False, switched & ~unsolved
        elif np.count_nonzero(dropped):
            stage = FallbackStage.BUSES_DROPPED
        elif np.count_nonzero(switched):
            stage = FallbackStage.SHUNTS_SWITCHED
        most_mw = lost_mw = first.asked_mw - served.customers_mw
        if stage == FallbackStage.BOUNDED:
            most_mw = np.where(unsolved, first.asked_mw, lost_mw)
        return AcShedding(lost_mw, most_mw, stage, switched, dropped, served)

    def parent(
        self,
        branch_on: Bools,
        dispatch: Dispatch,
        limits: OperatingLimits,
        island: Bools,
        start: Complexes | None,
    ) -> Parent:
        """For the sheddings of this live island that have these branches out, and more."""
        problem = Problem(branch_on, island, dispatch, limits, np.zeros_like(island))
        return Parent(self._optimal_flow, problem, start)

    def admitting(
        self, limits: OperatingLimits, dispatch: Dispatch, voltage: Complexes
    ) -> OperatingLimits:
        """Limits under which the intact grid, solved at `voltage`, sheds nothing.

        Its overloaded branches always get room. The voltage and unit limits that it breaks are
        widened only in an island that would otherwise shed load.
        """
        grid, admittance = self.grid, self._network.admittance
        on, count = grid.branches.in_service, len(voltage)
        limits = limits.admitting_loading(admittance.loading(limits.network, voltage, on))
        island = islands(grid, on)
        injected_mva = admittance.injection_mva(voltage, on)
        for label in np.unique(island[voltage != 0]):
            members = island == label
            problem = Problem(on, members, dispatch, limits, np.zeros(count, bool))
            if _sheds(self._optimal_flow.solve(problem, voltage)):
                inside = dispatch.replace(online=dispatch.online & members[grid.units.bus_index])
                limits = limits.admitting_voltage(voltage * members).admitting_output(
                    grid,
                    inside,
                    regulating_units(grid, inside, members),
                    (injected_mva + dispatch.demand.net) * members,
                )
        return limits

    def _solve(self, problem: Problem, hints: Hints) -> Optimum | None:
        warm = None if hints.parent is None else hints.parent.warm_start(problem, hints.dropped)
        return self._optimal_flow.solve(problem, hints.start, warm)

    def _best(self, problem: Problem, hints: Hints) -> Optimum | None:
        """With the shunts as they are, or with the harmful ones out."""
        plain = self._solve(problem, hints)
        shunt_mvar = self.grid.buses.shunt_mvar * (problem.island > problem.switched)
        if not np.count_nonzero(shunt_mvar) or not _sheds(plain):
            return plain
        free = hints.start if hints.is_flow else None
        below, above = problem.limits.outside_band(
            self._free_flow(problem, hints.start) if free is None else free
        )
        harmful = (below & (shunt_mvar < 0)) | (above & (shunt_mvar > 0))
        if not harmful.any() or self._is_indifferent(plain, shunt_mvar * harmful):
            return plain
        other = self._solve(replace(problem, switched=problem.switched | harmful), hints)
        if plain is None or other is None:
            return plain or other
        if plain.feasible != other.feasible:
            return plain if plain.feasible else other
        is_better = other.cost < plain.cost - NOTHING_SHED_MW / self.grid.base_mva
        return other if is_better else plain

    def _is_indifferent(self, optimum: Optimum | None, shunt_mvar: Floats) -> bool:
        """Whether these shunts lie too far from the trouble to matter, by their buses' prices.

        Where buses cannot be held, all that matters is whether they could be.
        """
        if optimum is None:
            return False
        at_stake_mw = optimum.controls.elastic_cost(optimum.values) * self.grid.base_mva / 2
        return optimum.worth_mw(shunt_mvar) < (NOTHING_SHED_MW if optimum.feasible else at_stake_mw)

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


def _sheds(optimum: Optimum | None) -> bool:
    if optimum is None or not optimum.feasible:
        return True
    return optimum.controls.shed_mw(optimum.values) > NOTHING_SHED_MW


def _with_dc_share(grid: Grid, dispatch: Dispatch, share: Floats) -> Dispatch:
    """Itself if nothing changes: warm starts and kept controls know a dispatch by its identity."""
    is_changed = np.count_nonzero(dispatch.dc_share != share)
    return dispatch.with_dc_share(grid, share) if is_changed else dispatch


def _whole_islands(island: Ints, buses: Bools) -> Bools:
    """The buses of every island that has one of these."""
    return np.asarray(np.bincount(island, buses)[island] > 0)
