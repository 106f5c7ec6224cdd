"""What a trip and a redispatch do to a part of the grid, in AC."""

from dataclasses import dataclass, field

import numpy as np

from gridrisk.cascade.ac import flows
from gridrisk.cascade.ac.flows import State
from gridrisk.cascade.ac.model import AcModel
from gridrisk.cascade.base.snapshot import NOISE_MW, joined_by_dc_lines
from gridrisk.cascade.sequences import notes
from gridrisk.cascade.sequences.notes import Note, loss_notes, lost_in
from gridrisk.cascade.sequences.stages import Outcome, Part
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.limits import OVERLOADED, most_loaded
from gridrisk.physics.rebalancing import lost_by_bus, rebalance
from gridrisk.physics.shedding.ac.shedder import NOTHING_SHED_MW, AcShedding
from gridrisk.physics.topology import islands


@dataclass(slots=True, eq=False)
class AcPart:
    """A solved island, or islands that running DC lines join."""

    model: AcModel
    buses: Bools
    state: State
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

    def around(self, branch: int) -> "AcPart":
        model, grid = self.model, self.model.grid
        if not model.intact_island.any():
            return self
        group = joined_by_dc_lines(grid, model.intact_island, self.state.dispatch.dc_share > 0)
        buses = group == group[grid.branches.from_index[branch]]
        return AcPart(model, buses, _within(model, self.state, buses))

    def without(self, branch: int) -> Outcome:
        model, grid, on = self.model, self.model.grid, self.state.branch_on.copy()
        on[branch] = False
        state, island = self.state.replace(branch_on=on), islands(grid, on)
        start, end = grid.branches.from_index[branch], grid.branches.to_index[branch]
        if not state.voltage[start]:
            return Outcome([], 0.0, [], island[start] != island[end])
        if island[start] == island[end]:
            return _settled(model, state, self.buses, island, [island[start]])
        dispatch = rebalance(grid, state.dispatch, island, flows.losses_mw(model.network, state))
        lost_mw = lost_by_bus(grid, state.dispatch, dispatch) * self.buses
        lost_mw[lost_mw < NOISE_MW] = 0
        state, powered = state.replace(dispatch=dispatch), grid.units.bus_index[dispatch.online]
        is_live = np.bincount(island[powered], minlength=len(island))[island] > 0
        noted = loss_notes(notes.DARK, lost_mw * ~is_live)
        noted += loss_notes(notes.SHORTAGE, lost_mw * is_live)
        parts: list[Part] = []
        for buses in _loaded_groups(model, state, island, start):
            labels = np.unique(island[buses]).tolist()
            outcome = _settled(model, _within(model, state, buses), buses, island, labels)
            parts += outcome.parts
            noted += outcome.notes
        return Outcome(parts, lost_in(noted), noted, True)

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
    model: AcModel, planned: State, buses: Bools, island: Ints, labels: list[int]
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
        elif not flows.is_unbalanced(model.grid, planned.dispatch, state.dispatch):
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


def _failed(model: AcModel, state: State, buses: Bools, noted: list[Note]) -> Outcome:
    """The cascade stops here. It may lose no more of this part's load, or all of it."""
    at_stake_mw = float(state.dispatch.customers_mw(model.grid) @ buses)
    return Outcome([], 0.0, [*noted, Note(notes.FAILED, value=at_stake_mw)], False)


def _lost_mw(shedding: AcShedding, buses: Bools) -> Floats:
    lost_mw = np.where(buses & (shedding.lost_mw > NOISE_MW), shedding.lost_mw, 0)
    return np.asarray(lost_mw * (lost_mw.sum() > NOTHING_SHED_MW))


def _parts(model: AcModel, state: State, island: Ints) -> list[AcPart]:
    """After a shedding, which can drop buses and stop DC lines."""
    groups = _loaded_groups(model, state, island, notes.NO_BUS)
    return [AcPart(model, buses, _within(model, state, buses)) for buses in groups]


def _loaded_groups(model: AcModel, state: State, island: Ints, first_bus: int) -> list[Bools]:
    """The buses of each live part that has customers. That with `first_bus` comes first."""
    grid, dispatch = model.grid, state.dispatch
    group = joined_by_dc_lines(grid, island, dispatch.dc_share > 0)
    load_mw = np.bincount(group, dispatch.customers_mw(grid))
    live = set(group[grid.units.bus_index[dispatch.forming(grid)]].tolist())
    labels = sorted(live, key=lambda label: (label != group[first_bus], label))
    return [group == label for label in labels if load_mw[label] > NOTHING_SHED_MW]


def _within(model: AcModel, state: State, buses: Bools) -> State:
    grid, dispatch = model.grid, state.dispatch
    return state.replace(
        branch_on=state.branch_on & buses[grid.branches.from_index],
        dispatch=dispatch.replace(online=dispatch.online & buses[grid.units.bus_index]),
        voltage=state.voltage * buses,
    )
