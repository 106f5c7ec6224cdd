"""What a trip and a redispatch do to a part of the grid, in AC."""

from dataclasses import dataclass, field, replace

import numpy as np

from gridrisk.contingency import notes
from gridrisk.contingency.ac.islands import MARGIN_MVA
from gridrisk.contingency.ac.model import AcModel, PartState
from gridrisk.contingency.notes import Note, loss_notes, lost_in
from gridrisk.contingency.state import Islands, is_split
from gridrisk.contingency.trips import NOISE_MW, Outcome, Part, joined_by_dc_lines, touched
from gridrisk.model import Grid, Outage
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.outages import without
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import OVERLOADED, most_loaded
from gridrisk.physics.rebalancing import absorbing
from gridrisk.physics.shedding.ac.shedder import NOTHING_SHED_MW, AcShedding
from gridrisk.physics.topology import islands, live_buses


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
        ends = [
            (grid.branches.from_index[at], grid.branches.to_index[at]) for at in outage.branches
        ]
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
            return _settled(
                model, state.replace(voltage=state.voltage * buses), buses, island, labels
            )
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
    return Outcome(
        _parts(model, state, island), lost_in(noted), noted, bool(shedding.dropped.any())
    )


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
