"""The engine with AC flows. Where one has no solution, the DC flow stands in for its loading."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from gridrisk.contingency import flags
from gridrisk.contingency.ac.batch import Batched, Lane, Solved
from gridrisk.contingency.ac.islands import (
    IslandFlow,
    in_live_islands,
    merged,
    solve_live_islands,
    unsolved,
)
from gridrisk.contingency.ac.reuse import Branches, Parents, Twins
from gridrisk.contingency.engine import Engine, Flow, Loss, Solution
from gridrisk.contingency.rules import Rules
from gridrisk.contingency.state import Islands, State
from gridrisk.errors import located
from gridrisk.model import Case, Outage
from gridrisk.model.arrays import Bools, Floats
from gridrisk.physics.ac.base_case import main_buses
from gridrisk.physics.ac.controls.shunts import with_shunts
from gridrisk.physics.ac.controls.taps import with_taps
from gridrisk.physics.ac.network import AcNetwork, Island
from gridrisk.physics.ac.power_flow import OperatingPoint
from gridrisk.physics.dispatch import PLAUSIBLE_LOSSES, Dispatch
from gridrisk.physics.rebalancing import lost_by_bus, rebalance
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.shedding.ac.optimal_flow import Parent
from gridrisk.physics.shedding.ac.shedder import AcShedder, FallbackStage
from gridrisk.words import counted, some

_BALANCED_MW, _MOST_LOSS_ROUNDS = 0.01, 8
# Twins mostly fail equally often, so a study comes to them close together.
_KEPT_OF_TWINS = 64
# On a smaller grid the batch would not earn back the time that it takes to compile.
_LEAST_BATCHED_BUSES = 20


@dataclass(frozen=True, eq=False)
class _Base:
    """The intact grid in one operating state. The point's dispatch covers `losses_mw`.

    `solved` has those outputs, and all the infeed that could be used.
    """

    point: OperatingPoint
    solved: Dispatch
    losses_mw: Floats
    main: Island
    batched: Batched


class _Held(NamedTuple):
    """Limits that admit the intact grid. A voltage outside `sound_pu` calls for action."""

    limits: OperatingLimits
    sound_pu: tuple[Floats, Floats] | None
    twins: Twins


class _Plan(NamedTuple):
    """How some `Islands` are solved. The batch can take the `batched` one, with this `pickup`.

    The shedder knows what it has prepared by the object `for_shedding`.
    """

    flows: list[IslandFlow]
    batched: IslandFlow | None
    pickup: float
    shedder: AcShedder
    for_shedding: Dispatch


class AcEngine(Engine):
    def __init__(self, case: Case, rules: Rules, *, rebalances: bool = True) -> None:
        super().__init__(case, rules, rebalances=rebalances)
        self._network, self._bases = AcNetwork(self.grid), list[_Base]()
        self._shedder, self._admittance = AcShedder(self._network), self._network.admittance
        self._limits = OperatingLimits.under(self.grid, rules.after_outage(self.grid))
        self._moves_all = rebalances and not rules.controls.distributed_slack
        self._plans: dict[Islands, _Plan] = {}
        self._of_twins: dict[Hashable, Loss] = {}
        self._prepared: dict[tuple[Outage, int], tuple[State, Flow]] = {}
        for state in range(len(self.dispatches)):
            with located(f"state {state + 1}") if len(self.dispatches) > 1 else nullcontext():
                self._bases.append(self._solve_intact(state))
        self._parents = Parents(self._parent, self._sheds_alone, len(self.grid.buses))

    @contextmanager
    def expecting(self, asked: Iterable[tuple[Outage, int]]) -> Iterator[None]:
        wanted: dict[int, list[State]] = defaultdict(list)
        for outage, operating_state in dict.fromkeys(asked):
            wanted[operating_state].append(self.state(outage, operating_state))
        for states in wanted.values():
            for state, flow in zip(states, self._flows(states), strict=True):
                self._prepared[state.outage, state.operating_state] = state, flow
        try:
            yield
        finally:
            self._prepared.clear()

    def state(self, outage: Outage, operating_state: int = 0) -> State:
        prepared = self._prepared.get((outage, operating_state))
        return prepared[0] if prepared else super().state(outage, operating_state)

    def flow(self, state: State) -> Flow:
        prepared = self._prepared.get((state.outage, state.operating_state))
        return prepared[1] if prepared else next(self._flows([state]))

    def shed(self, state: State, flow: Flow) -> Loss:
        """The outages of twin circuits are solved once."""
        twins, out = self._held[state.operating_state].twins, state.outage.branches
        if not twins.has_any(out):
            return self._shed(state, out, flow)
        out, in_trouble = twins.first(out), self.in_trouble(flow).tobytes()
        # With all that the solve is given, so that no answer depends on what was asked before.
        key = state.islands, out, in_trouble, flow.flags, np.asarray(flow.voltage).tobytes()
        if key not in self._of_twins:
            if len(self._of_twins) == _KEPT_OF_TWINS:
                del self._of_twins[next(iter(self._of_twins))]
            self._of_twins[key] = self._shed(state, out, flow)
        return self._of_twins[key]

    def solution(self, state: State) -> Solution:
        flows, solved = self._island_flows(state, state.branch_on)[0], []
        point = unsolved(flows[0].start.dispatch if flows else state.islands.supplied)
        for each in flows:
            if (part := each.solve()) is None:
                point.voltage[each.island.buses] = np.nan
            else:
                point = merged(self.grid, point, part, each.island.buses)
                solved.append(each.island)
        network = self._network.with_shunts(state.islands.applied.added_shunt_mva)
        if point.taps or point.shunts_mvar:
            network = AcNetwork(with_shunts(with_taps(network.grid, point.taps), point.shunts_mvar))
        ends = network.admittance.flows_mva(np.nan_to_num(point.voltage), state.branch_on)
        return Solution(network.grid, point.dispatch, solved, point.voltage, *ends, point.at_limit)

    def intact_loading(self, operating_state: int) -> Floats:
        voltage, on = self._bases[operating_state].point.voltage, self.grid.branches.in_service
        return self._admittance.loading(self._limits.network, voltage, on)

    def active_flows(self, operating_state: int) -> tuple[Floats, Floats]:
        """Each branch's Mvar are taken to stay, and to use up their part of its limit."""
        limits, on = self._held[operating_state].limits.network, self.grid.branches.in_service
        voltage = self._bases[operating_state].point.voltage
        start, end = self._admittance.flows_mva(voltage, on)
        flow_mva = np.where(np.abs(start) > np.abs(end), start, -end)
        loading = self._admittance.loading(limits, voltage, on)
        limit_mva = np.divide(
            np.abs(flow_mva), loading, out=limits.rating_mva.copy(), where=loading > 0
        )
        return flow_mva.real, np.sqrt(np.maximum(limit_mva**2 - flow_mva.imag**2, 1e-6))

    def warnings(self) -> Iterator[str]:
        grid, given = self.grid, self._limits

        def changed(*names: str) -> Bools:
            read = attrgetter(*names)
            moved = [np.atleast_2d(np.not_equal(read(it.limits), read(given))) for it in self._held]
            return np.asarray(np.any(moved, axis=(0, 1)))

        of_units = grid.buses.number[grid.units.bus_index]
        for limits, numbers in (
            ("voltage limits", grid.buses.number[changed("network.low_pu", "network.high_pu")]),
            ("reactive limits", np.unique(of_units[changed("min_mvar", "max_mvar")])),
            ("capacity", np.unique(of_units[changed("extra_mw")])),
        ):
            if len(numbers):
                yield (
                    f"The intact grid breaks the {limits} of {counted(len(numbers), 'bus')} "
                    f"({some(numbers)}), and would shed load to keep all its limits. They are "
                    "widened to what its power flow needs, so that no event is charged for that."
                )

    @cached_property
    def _held(self) -> list[_Held]:
        found, rules = [], self.rules
        for point in (base.point for base in self._bases):
            limits = self._shedder.admitting(self._limits, point.dispatch, point.voltage)
            band = rules.new_outside(self._limits.network, np.abs(point.voltage))
            twins = Twins(self._admittance, limits.network)
            found.append(_Held(limits, band if rules.corrects_voltage else None, twins))
        return found

    def _flows(self, states: Sequence[State]) -> Iterator[Flow]:
        """Of outages in one operating state: from the batch, or else island by island."""
        at_state = states[0].operating_state
        base, (limits, sound_pu, _) = self._bases[at_state], self._held[at_state]
        plans, shape = list(map(self._plan, states)), (len(states), len(self.intact))
        lanes = {
            at: Lane(plan.batched, state.outage.branches, plan.pickup)
            for at, (state, plan) in enumerate(zip(states, plans, strict=True))
            if plan.batched is not None
        }
        ready = (
            dict(zip(lanes, base.batched.solve([*lanes.values()]), strict=True)) if lanes else {}
        )
        voltage, diverged = np.zeros(shape, complex), np.zeros(shape, bool)
        is_over_capacity = [False] * len(states)
        for at, (state, plan) in enumerate(zip(states, plans, strict=True)):
            for each in plan.flows:
                solved = ready[at] if each is plan.batched else None
                if solved is None and (point := each.solve(state.branch_on)):
                    solved = Solved(point.voltage, each.reference_mw(point))
                if solved is None:
                    diverged[at] |= each.island.buses
                else:
                    voltage[at] += solved.voltage
                    is_over_capacity[at] |= each.excess_mw(solved.reference_mw) > _BALANCED_MW
        branch_on, unsound = np.array([state.branch_on for state in states]), diverged.copy()
        loading = self._admittance.loading(limits.network, voltage, branch_on)
        if sound_pu is not None:
            magnitude, (low_pu, high_pu) = np.abs(voltage), sound_pu
            unsound |= (magnitude > 0) & ((magnitude < low_pu) | (magnitude > high_pu))
        for at, state in enumerate(states):
            raised: tuple[str, ...] = (flags.OVER_CAPACITY,) * is_over_capacity[at]
            if np.count_nonzero(diverged[at]):
                crude = np.abs(self.dc_flow(state)) / limits.network.rating_mva
                np.copyto(loading[at], crude, where=diverged[at, self.grid.branches.from_index])
                np.copyto(voltage[at], base.point.voltage, where=diverged[at])
                raised = (flags.DIVERGED, *raised)
            is_unsound = np.count_nonzero(unsound[at])
            yield Flow(loading[at], voltage[at], unsound[at] if is_unsound else None, raised)

    def _plan(self, state: State) -> _Plan:
        if state.islands not in self._plans:
            base, shedder = self._bases[state.operating_state], self._shedder
            flows, solved = self._island_flows(state, self.grid.branches.in_service)
            batched, pickup = None, 0.0
            if (shunt_mva := solved.applied.added_shunt_mva) is not None:
                shedder = AcShedder(self._network.with_shunts(shunt_mva))
            elif len(self.intact) >= _LEAST_BATCHED_BUSES:
                for each in flows:
                    if (share := base.batched.pickup(each.island, each.start.dispatch)) is not None:
                        batched, pickup = each, share
            self._plans[state.islands] = _Plan(flows, batched, pickup, shedder, solved.dispatch)
        return self._plans[state.islands]

    def _island_flows(self, state: State, branch_on: Bools) -> tuple[list[IslandFlow], Islands]:
        """The live islands, and what the outage does to the intact grid's solved outputs."""
        base, left = self._bases[state.operating_state], state.islands
        solved = Islands(self.grid, left.label, base.solved, state.outage, self._listed)
        main = left.main(base.main.buses, base.main.reference)
        if self._moves_all:
            dispatch = left.for_power_flow(base.losses_mw, None)
        elif self._rebalances:
            dispatch = solved.for_power_flow(base.losses_mw, main)
        else:
            dispatch = solved.for_power_flow(base.losses_mw, None)
            is_short = lost_by_bus(self.grid, base.solved, self.dispatches[state.operating_state])
            sheds = self.rules.sheds_shortage and not is_short[base.main.buses].any()
            dispatch = dispatch.where(self.grid, main, solved.with_pickup(main, sheds=sheds))
        start, live = replace(base.point, dispatch=dispatch), left.live(branch_on, self.swing_buses)
        return [
            IslandFlow(
                *(self._network, island, self.rules.controls, start, left.applied.added_shunt_mva),
                is_rebalanced=self._moves_all or not main[island.reference],
            )
            for island in live
        ], solved

    def _shed(self, state: State, out: Branches, flow: Flow) -> Loss:
        """`out` are the state's branches, or their twins."""
        at, plan, has_actions = state.operating_state, self._plan(state), bool(state.outage.actions)
        found = plan.shedder.shed(
            *(self.branch_on(out), plan.for_shedding, self._held[at].limits),
            *(self.in_trouble(flow), flow.voltage),
            parent=None if has_actions else self._parents.of(at, out),
            is_flow=not self.rules.controls.q_limits and flags.DIVERGED not in flow.flags,
        )
        used = {
            flags.SHUNTS_SWITCHED: np.count_nonzero(found.switched),
            flags.BUSES_DROPPED: np.count_nonzero(found.dropped),
            flags.OPF_FAILED: found.stage == FallbackStage.BOUNDED,
        }
        dropped_mw, raised = state.islands.applied.dropped_mw, tuple(filter(used.get, used))
        return Loss(found.lost_mw + dropped_mw, found.most_mw + dropped_mw, raised)

    def _forget(self) -> None:
        super()._forget()
        self._plans.clear()

    def _parent(self, operating_state: int, out: Branches) -> Parent:
        base, limits = self._bases[operating_state], self._held[operating_state].limits
        return self._shedder.parent(
            self.branch_on(out), base.solved, limits, base.main.buses, base.point.voltage
        )

    def _sheds_alone(self, operating_state: int, branch: int) -> bool:
        state = self.state(Outage((branch,)), operating_state)
        is_whole = np.array_equal(state.islands.label, self.intact)
        return is_whole and bool(self.in_trouble(self.flow(state)).any())

    def _solve_intact(self, operating_state: int) -> _Base:
        grid, controls, on = self.grid, self.rules.controls, self.grid.branches.in_service
        given = self.dispatches[operating_state]
        live = self.state(Outage(), operating_state).islands.live(on, self.swing_buses)
        if self._moves_all:
            point = self._sharing_the_losses(given, [island.reference for island in live])
        else:
            if not self._rebalances:
                given = in_live_islands(grid, self._given(operating_state), self.intact)
            point = solve_live_islands(self._network, given, controls, self.swing_buses)
        losses_mw = self._admittance.losses_mw(point.voltage, on)
        solved, buses = given.replace(output_mw=point.dispatch.output_mw), main_buses(grid, given)
        main, covering = next(each for each in live if buses[each.reference]), point
        if self._moves_all:
            covering = replace(point, dispatch=rebalance(grid, given, self.intact, losses_mw))
        start = given if self._moves_all else solved
        batched = Batched(self._network, main, covering, start, controls)
        return _Base(point, solved, losses_mw, main, batched)

    def _sharing_the_losses(self, given: Dispatch, references: list[int]) -> OperatingPoint:
        """Find the losses, and share them out as any other demand."""
        grid, island = self.grid, self.intact
        surplus = grid.per_bus(given.output_mw * given.online) - given.load_mw - grid.buses.shunt_mw
        surplus_mw, load_mw = np.bincount(island, surplus), np.bincount(island, given.load_mw)
        plausible = (surplus_mw > 0) & (surplus_mw < PLAUSIBLE_LOSSES * load_mw)
        losses_mw = np.zeros(len(island))
        losses_mw[references] = (surplus_mw * plausible)[island[references]]
        for _ in range(_MOST_LOSS_ROUNDS):
            dispatch, assumed_mw = rebalance(grid, given, island, losses_mw), losses_mw
            point = solve_live_islands(self._network, dispatch, self.rules.controls, references)
            losses_mw = self._admittance.losses_mw(point.voltage, grid.branches.in_service)
            if np.abs(np.bincount(island, losses_mw - assumed_mw)).max() < _BALANCED_MW:
                break
        return replace(point, dispatch=dispatch)
