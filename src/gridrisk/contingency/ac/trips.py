"""What a trip and a redispatch do to a part of the grid, in AC."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gridrisk.contingency import notes
from gridrisk.contingency.ac.islands import MARGIN_MVA, IslandFlow, merged
from gridrisk.contingency.notes import Note, loss_notes, lost_in
from gridrisk.contingency.rules import WORSENED_PU, Rules
from gridrisk.contingency.state import Islands, Listed, is_split, island_of
from gridrisk.contingency.trips import NOISE_MW, Outcome, Part, joined_by_dc_lines, touched
from gridrisk.model import Grid, Outage
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints, sum_by
from gridrisk.model.outages import without
from gridrisk.physics.ac.base_case import main_buses
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.controls.control import Control
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.ac.power_flow import OperatingPoint
from gridrisk.physics.ac.regulators import OFFSET
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import OVERLOADED, Limits, most_loaded
from gridrisk.physics.rebalancing import absorbing
from gridrisk.physics.shedding.ac.control_variables import regulating_units
from gridrisk.physics.shedding.ac.limits import WIDEST_PU, OperatingLimits
from gridrisk.physics.shedding.ac.shedder import (
    NOTHING_SHED_MW,
    AcShedder,
    AcShedding,
    FallbackStage,
)
from gridrisk.physics.topology import islands, live_buses

# Below this the voltage has collapsed, though the equations may still have a root.
COLLAPSE_PU = 0.8
# An interior point stops this near a limit that binds.
_BINDING_MVA = 0.01
# And it leaves a voltage this near the end of its band.
_ROUNDING_PU = 1e-6


@dataclass(frozen=True, eq=False, slots=True)
class PartState:
    """Outside the part, no branch or unit is on. States share their arrays, so none is changed.

    `at_limit` is that of an `OperatingPoint`.
    """

    branch_on: Bools
    dispatch: Dispatch
    voltage: Complexes
    at_limit: Ints
    # The voltages that the latest shedding left, which the units now hold. None: the case's own.
    held_pu: Floats | None
    shunts_out: Bools

    @classmethod
    def intact(cls, grid: Grid, point: OperatingPoint) -> Self:
        on, nowhere = grid.branches.in_service, np.zeros(len(grid.buses), bool)
        return cls(on, point.dispatch, point.voltage, point.at_limit, None, nowhere)

    def replace(self, **parts: Any) -> Self:
        return replace(self, **parts)


@dataclass(frozen=True, eq=False)
class _AfterShedding(Controls):
    """With the set points, and the shares of reactive power, that a shedding left."""

    held_pu: Any = None

    def shape(self, equations: Equations) -> list[Control]:
        controls = super().shape(equations)
        equations.held = equations.held.replace(voltage_pu=self.held_pu)
        equations.set_pu = self.held_pu[equations.target]
        equations.ranges[:, OFFSET] = equations.dispatch.output_mvar / equations.grid.base_mva
        return controls


@dataclass(frozen=True, eq=False)
class AcModel:
    """`limits` admit the intact grid. A voltage outside `sound_pu` is one to restore."""

    network: AcNetwork
    controls: Controls
    limits: OperatingLimits
    sound_pu: tuple[Floats, Floats]
    collapse_pu: Floats
    intact_island: Ints
    # That of the intact grid's main island.
    reference: int
    listed: Listed

    @classmethod
    def of(
        cls, network: AcNetwork, state: PartState, rules: Rules, held: Limits, listed: Listed
    ) -> Self:
        """With the limits widened wherever this intact state breaks them."""
        grid, units, dispatch = network.grid, network.grid.units, state.dispatch
        size = np.where(state.voltage != 0, np.abs(state.voltage), 1.0)
        low_pu = np.maximum(held.low_pu, np.where(held.judged, COLLAPSE_PU, WIDEST_PU[0]))
        band = replace(held, low_pu=low_pu, high_pu=np.minimum(held.high_pu, WIDEST_PU[1]))
        limits, island = OperatingLimits.under(grid, band), islands(grid, state.branch_on)
        if not rules.controls.q_limits:
            unlimited = np.full(len(units), np.inf)
            limits = replace(limits, min_mvar=-unlimited, max_mvar=unlimited)
        elif rules.controls.file_outputs_allowed:
            least = np.minimum(units.min_mvar, units.output_mvar)
            most = np.maximum(units.max_mvar, units.output_mvar)
            limits = replace(limits, min_mvar=least, max_mvar=most)
        regulating, live = np.zeros(len(units), bool), np.unique(island[state.voltage != 0])
        for label in live:
            regulating |= regulating_units(grid, dispatch, island == label)
        loading = network.admittance.loading(held, state.voltage, state.branch_on)
        limits = limits.admitting_loading(loading).admitting_voltage(state.voltage)
        limits = limits.admitting_output(grid, dispatch, regulating, _given_mva(network, state))
        # A bus at the edge of its band, or beyond it, is in trouble once it has moved noticeably.
        sound_pu = (
            np.minimum(limits.network.low_pu - _ROUNDING_PU, size - WORSENED_PU),
            np.maximum(limits.network.high_pu + _ROUNDING_PU, size + WORSENED_PU),
        )
        collapse_pu = np.minimum(COLLAPSE_PU - _ROUNDING_PU, sound_pu[0])
        main = main_buses(grid, dispatch)
        reference = island_of(grid, main, state.branch_on, dispatch).reference if len(live) else 0
        return cls(
            network, rules.controls, limits, sound_pu, collapse_pu, island, reference, listed
        )

    @property
    def grid(self) -> Grid:
        return self.network.grid

    def loadings(self, state: PartState) -> Floats:
        return self.network.admittance.loading(self.limits.network, state.voltage, state.branch_on)

    def solved(self, state: PartState, buses: Bools) -> PartState | None:
        """With the island of these buses solved. None: no solution within the reactive limits.

        A power flow leaves its reference without any. That stands in the main part of an island,
        as in every study, but would let one small unit hold up any load that is cut off with it.
        """
        grid, controls = self.grid, self.controls
        island = island_of(grid, buses, state.branch_on, state.dispatch)
        if state.held_pu is not None:
            controls = _AfterShedding(**vars(controls), held_pu=state.held_pu)
        out_mva = -1j * grid.buses.shunt_mvar * state.shunts_out if state.shunts_out.any() else None
        start = OperatingPoint(state.voltage, state.dispatch, state.at_limit)
        is_cut_off = 2 * np.count_nonzero(buses) <= self._intact_size[island.reference]
        is_rebalanced = is_cut_off or not controls.distributed_slack
        flow = IslandFlow(
            self.network, island, controls, start, out_mva, is_rebalanced=is_rebalanced
        )
        if (point := flow.solve()) is None:
            return None
        point = merged(grid, start, point, buses)
        state = state.replace(
            dispatch=point.dispatch, voltage=point.voltage, at_limit=point.at_limit
        )
        return (
            None if is_cut_off and self.beyond_reactive_limits(state)[island.reference] else state
        )

    def beyond_reactive_limits(self, state: PartState) -> Bools:
        """By bus. Only a reference can be."""
        (least, most), given = self._reactive_range(state), _given_mva(self.network, state)
        return np.asarray((given.imag < least - MARGIN_MVA) | (given.imag > most + MARGIN_MVA))

    def is_outside_band(self, state: PartState, buses: Bools) -> bool:
        size, (low_pu, high_pu) = np.abs(state.voltage), self.sound_pu
        return bool((buses & ((size < low_pu) | (size > high_pu))).any())

    def voltage_notes(self, before: PartState, after: PartState, buses: Bools) -> list[Note]:
        """The lowest voltage, the lowest of those under their band, and the new reactive limits."""
        size = np.where(buses & self.limits.network.judged, np.abs(after.voltage), np.inf)
        lowest, (low,) = int(size.argmin()), (size < self.sound_pu[0]).nonzero()
        noted = [Note(notes.LOWEST, lowest, size[lowest])] if size[lowest] < np.inf else []
        if len(low):
            low = low[np.argsort(size[low], kind="stable")][: notes.MOST_BUSES]
            noted += [Note(notes.LOW, bus, size[bus]) for bus in low.tolist()]
        return noted + _limit_notes(before, after, buses)

    def shed(self, state: PartState, buses: Bools, *, rated: bool) -> AcShedding | None:
        """The least shedding in the islands of these buses. None: the solve failed."""
        found = self._shedder.shed(
            *(state.branch_on, state.dispatch, self.limits if rated else self._unrated),
            *(buses, state.voltage),
            held_pu=np.abs(state.voltage),
            shunts_out=state.shunts_out,
        )
        return None if found.stage == FallbackStage.BOUNDED else found

    def after(
        self, state: PartState, shedding: AcShedding, buses: Bools
    ) -> tuple[PartState, list[Note]]:
        """The state that a shedding leaves, and what it did besides shedding load."""
        branches, dropped, size = self.grid.branches, shedding.dropped, np.abs(shedding.voltage)
        after = PartState(
            state.branch_on & ~dropped[branches.from_index] & ~dropped[branches.to_index],
            shedding.dispatch,
            shedding.voltage,
            state.at_limit,
            np.where(size > 0, size, 1.0),
            shedding.switched,
        )
        least, most = self._reactive_range(after)
        given = self.grid.per_bus(after.dispatch.output_mvar * after.dispatch.online)
        at_limit = 1 * (given > most - _BINDING_MVA) - (given < least + _BINDING_MVA)
        regulates = self.grid.per_bus(self.grid.regulating & after.dispatch.online) > 0
        has_range = regulates & (most - least > 2 * _BINDING_MVA)
        after = after.replace(at_limit=np.where(has_range, at_limit, state.at_limit))
        noted = _notes_at(notes.SHUNT_OUT, shedding.switched & ~state.shunts_out)
        noted += _notes_at(notes.DROPPED, dropped)
        size = np.where(buses & self.limits.network.judged & (size > 0), size, np.inf)
        if size.min() < np.inf:
            noted.append(Note(notes.RESTORED, int(size.argmin()), size.min()))
        return after, noted + _limit_notes(state, after, buses)

    def is_out_of_capacity(self, state: PartState, island: Ints) -> Bools:
        """By bus: whether its island is live, and every unit there gives all that it can."""
        dispatch, home = state.dispatch, island[self.grid.units.bus_index]
        is_free = dispatch.online & ~self.grid.units.is_fixed & (dispatch.max_mw > 0)
        spare_mw = sum_by(home, (dispatch.capacity_mw - dispatch.output_mw) * is_free, len(island))
        return np.asarray((spare_mw[island] < _BINDING_MVA) & (state.voltage != 0))

    def _reactive_range(self, state: PartState) -> tuple[Floats, Floats]:
        """By bus, the least and the most that its units can give."""
        grid, dispatch = self.grid, state.dispatch
        regulating = grid.regulating & dispatch.online
        # Where none regulates, the units of a reference take that on.
        is_unregulated = (grid.per_bus(regulating) == 0)[grid.units.bus_index]
        moving = regulating | (dispatch.online & is_unregulated)
        least, most = (
            grid.per_bus(np.where(moving, limit, dispatch.output_mvar * dispatch.online))
            for limit in (self.limits.min_mvar, self.limits.max_mvar)
        )
        has_units = grid.per_bus(moving) > 0
        return np.where(has_units, least, -np.inf), np.where(has_units, most, np.inf)

    @cached_property
    def _shedder(self) -> AcShedder:
        return AcShedder(self.network)

    @cached_property
    def _unrated(self) -> OperatingLimits:
        return self.limits.without_ratings()

    @cached_property
    def _intact_size(self) -> Ints:
        """By bus, the number of buses in its intact island."""
        return np.bincount(self.intact_island)[self.intact_island]


def _given_mva(network: AcNetwork, state: PartState) -> Complexes:
    """By bus, what its units give at the state's voltages."""
    out_mva = 1j * network.grid.buses.shunt_mvar * state.shunts_out * np.abs(state.voltage) ** 2
    injected_mva = network.admittance.injection_mva(state.voltage, state.branch_on)
    return np.asarray(injected_mva + out_mva + state.dispatch.demand.net)


def _notes_at(kind: int, buses: Bools) -> list[Note]:
    return [Note(kind, bus) for bus in np.flatnonzero(buses).tolist()]


def _limit_notes(before: PartState, after: PartState, buses: Bools) -> list[Note]:
    (reached,) = (buses & (after.at_limit != before.at_limit) & (after.at_limit != 0)).nonzero()
    return [
        Note(notes.AT_MAX_MVAR if after.at_limit[bus] > 0 else notes.AT_MIN_MVAR, bus)
        for bus in reached.tolist()
    ]


@dataclass(slots=True, eq=False)
class AcPart:
    """A solved island, or islands that running DC lines join."""

    model: AcModel
    buses: Bools
    state: PartState
    loadings: Floats = field(init=False)
    worst: int | None = field(init=False)

    def __post_init__(self) -> None:
        self.loadings = self.model.loadings(self.state)
        is_overloaded = self.loadings.max(initial=0) > OVERLOADED
        self.worst = most_loaded(self.loadings) if is_overloaded else None

    def is_on(self, branch: int) -> bool:
        return self.state.branch_on.item(branch)

    def loading(self, branch: int) -> float:
        return self.loadings.item(branch)

    def around(self, outage: Outage) -> "AcPart":
        model, grid = self.model, self.model.grid
        if not model.intact_island.any():
            return self
        group = joined_by_dc_lines(grid, model.intact_island, self.state.dispatch.dc_share > 0)
        buses = touched(grid, group, outage)
        return AcPart(model, buses, _within(model, self.state, buses))

    def without(self, outage: Outage) -> Outcome:
        model, grid, before = self.model, self.model.grid, self.state
        state = before.replace(branch_on=without(before.branch_on, outage.branches))
        island = islands(grid, state.branch_on)
        branches = grid.branches
        ends = [(branches.from_index[at], branches.to_index[at]) for at in outage.branches]
        splits = any(island[start] != island[end] for start, end in ends)
        if splits and len(ends) > 1:
            was = islands(grid, before.branch_on)
            splits = is_split(grid, self.buses, was, island, before.dispatch.load_mw)
        if outage.is_of_branches and not any(before.voltage[start] for start, _ in ends):
            return Outcome([], 0.0, [], splits)
        if outage.is_of_branches and not splits:
            # Points inside equipment can have gone dead.
            buses = self.buses & live_buses(grid, island, state.dispatch.forming(grid))
            labels = sorted({island[bus] for pair in ends for bus in pair if buses[bus]})
            state = state.replace(voltage=state.voltage * buses)
            return _settled(model, state, buses, island, labels)
        left = Islands(grid, island, state.dispatch, outage, model.listed)
        main = left.main(self.buses, model.reference) if model.controls.distributed_slack else None
        losses_mw = model.network.admittance.losses_mw(state.voltage, state.branch_on)
        state = state.replace(dispatch=left.for_power_flow(losses_mw, main))
        if (shunt_mva := left.applied.added_shunt_mva) is not None:
            model = replace(model, network=model.network.with_shunts(shunt_mva))
        lost_mw = left.lost_mw * (self.buses & (left.lost_mw >= NOISE_MW))
        dark_mw = np.where(left.is_live, np.minimum(left.applied.dropped_mw, lost_mw), lost_mw)
        noted = loss_notes(notes.DARK, dark_mw) + loss_notes(notes.SHORTAGE, lost_mw - dark_mw)
        parts: list[Part] = []
        for buses in _loaded_groups(model, state, island, ends[0][0] if ends else notes.NO_BUS):
            labels = np.unique(island[buses]).tolist()
            outcome = _settled(model, _within(model, state, buses), buses, island, labels)
            parts += outcome.parts
            noted += outcome.notes
        return Outcome(parts, lost_in(noted), noted, splits)

    def redispatched(self) -> Outcome:
        """Where the limits hold, the dispatch that moves least is the one that there is."""
        model, state, buses = self.model, self.state, self.buses
        is_outside = model.is_outside_band(state, buses)
        if self.worst is None and not is_outside:
            return Outcome([self], 0.0, [], False)
        shedding = model.shed(state, buses, rated=True)
        if shedding is None:
            return _failed(model, state, buses, [])
        lost_mw, for_voltage = _lost_mw(shedding, buses), 0.0
        if self.worst is None:
            for_voltage = 1.0
        elif lost_mw.any() and (is_outside or model.beyond_reactive_limits(state).any()):
            # The ratings are charged only with what they add.
            unrated = model.shed(state, buses, rated=False)
            if unrated is not None:
                for_voltage = min(_lost_mw(unrated, buses).sum() / lost_mw.sum(), 1.0)
        after, noted = model.after(state, shedding, buses)
        noted += loss_notes(notes.VOLTAGE, lost_mw * for_voltage)
        noted += loss_notes(notes.OVERLOAD, lost_mw * (1 - for_voltage))
        parts = _parts(model, after, islands(model.grid, after.branch_on))
        return Outcome(parts, lost_in(noted), noted, False)


def _settled(
    model: AcModel, planned: PartState, buses: Bools, island: Ints, labels: list[int]
) -> Outcome:
    """Solve these islands of a part.

    If the voltage collapses, or the losses take more than the units have, shed the least load that
    restores the band, whatever the ratings.
    """
    state, noted = planned, list[Note]()
    for label in labels:
        found = model.solved(state, island == label)
        if found is None:
            noted.append(Note(notes.NO_SOLUTION))
            break
        state = found
    else:
        noted += model.voltage_notes(planned, state, buses)
        size = np.abs(state.voltage)
        (collapsed,) = (buses & (size < model.collapse_pu)).nonzero()
        if len(collapsed):
            bus = int(collapsed[size[collapsed].argmin()])
            noted.append(Note(notes.COLLAPSED, bus, size[bus]))
        elif not _is_unbalanced(model.grid, planned.dispatch, state.dispatch):
            return Outcome([AcPart(model, buses, state)], 0.0, noted, False)
        planned = planned.replace(at_limit=state.at_limit)
    shedding = model.shed(planned, buses, rated=False)
    if shedding is None:
        return _failed(model, planned, buses, noted)
    state, done = model.after(planned, shedding, buses)
    island, lost_mw = islands(model.grid, state.branch_on), _lost_mw(shedding, buses)
    is_short = model.is_out_of_capacity(state, island)
    noted += done + loss_notes(notes.SHORTAGE, lost_mw * is_short)
    noted += loss_notes(notes.VOLTAGE, lost_mw * ~is_short)
    splits = bool(shedding.dropped.any())
    return Outcome(_parts(model, state, island), lost_in(noted), noted, splits)


def _is_unbalanced(grid: Grid, planned: Dispatch, found: Dispatch) -> bool:
    """Whether a reference was left to give more than it can, or to take in power."""
    beyond_mw = found.output_mw - planned.capacity_mw
    below_mw = (np.minimum(planned.output_mw, 0) - found.output_mw) * ~absorbing(grid, planned)
    return bool((planned.online & (np.maximum(beyond_mw, below_mw) > MARGIN_MVA)).any())


def _failed(model: AcModel, state: PartState, buses: Bools, noted: list[Note]) -> Outcome:
    """The cascade stops here. It may lose no more of this part's load, or all of it."""
    at_stake_mw = float(state.dispatch.customers_mw(model.grid) @ buses)
    return Outcome([], 0.0, [*noted, Note(notes.FAILED, value=at_stake_mw)], False)


def _lost_mw(shedding: AcShedding, buses: Bools) -> Floats:
    lost_mw = np.where(buses & (shedding.lost_mw > NOISE_MW), shedding.lost_mw, 0)
    return np.asarray(lost_mw * (lost_mw.sum() > NOTHING_SHED_MW))


def _parts(model: AcModel, state: PartState, island: Ints) -> list[AcPart]:
    """After a shedding, which can drop buses and stop DC lines."""
    groups = _loaded_groups(model, state, island, notes.NO_BUS)
    return [AcPart(model, buses, _within(model, state, buses)) for buses in groups]


def _loaded_groups(model: AcModel, state: PartState, island: Ints, first_bus: int) -> list[Bools]:
    """The buses of each live part that has customers. That with `first_bus` comes first."""
    grid, dispatch = model.grid, state.dispatch
    group = joined_by_dc_lines(grid, island, dispatch.dc_share > 0)
    load_mw = np.bincount(group, dispatch.customers_mw(grid))
    live = set(group[grid.units.bus_index[dispatch.forming(grid)]].tolist())
    labels = sorted(live, key=lambda label: (label != group[first_bus], label))
    return [group == label for label in labels if load_mw[label] > NOTHING_SHED_MW]


def _within(model: AcModel, state: PartState, buses: Bools) -> PartState:
    grid, dispatch = model.grid, state.dispatch
    return state.replace(
        branch_on=state.branch_on & buses[grid.branches.from_index],
        dispatch=dispatch.replace(online=dispatch.online & buses[grid.units.bus_index]),
        voltage=state.voltage * buses,
    )
