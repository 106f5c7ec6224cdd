"""What a trip and a redispatch do to a part of the grid, in DC."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.contingency.notes import DARK, OVERLOAD, SHORTAGE, Note, loss_notes, lost_in
from gridrisk.contingency.state import Applied, Listed, is_split
from gridrisk.contingency.trips import NOISE_MW, Outcome, joined_by_dc_lines, touched
from gridrisk.model import Outage
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dc.solver import SPLIT, DcSolver, Topology
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import OVERLOADED, most_loaded
from gridrisk.physics.rebalancing import supplied
from gridrisk.physics.shedding.dc.moves import RAISE, SHED, STOP, InfeasibleError, starting_point
from gridrisk.physics.shedding.dc.shedder import DcShedder
from gridrisk.physics.topology import islands


class DcModel:
    """What all parts share. The intact grid was redispatched from `planned`, by the moves `used`.

    Those are shares of its room. `forming` counts the grid-forming units at each bus.
    """

    def __init__(
        self, shedder: DcShedder, limit_mw: Floats, planned: Dispatch, listed: Listed
    ) -> None:
        self.shedder, self.limit_mw, self.planned, self.listed = shedder, limit_mw, planned, listed
        self.grid = grid = shedder.grid
        self.forming, self.used = grid.per_bus(planned.forming(grid)), np.zeros(0)
        # A list is quicker to index.
        self.limits: list[float] = limit_mw.tolist()
        self.intact_island = islands(grid, grid.branches.in_service)
        self.is_connected = not self.intact_island.any()
        self.one_island = np.zeros_like(self.intact_island)


@dataclass(slots=True, eq=False)
class DcPart:
    """An island, or islands that running DC lines join. Injections and room are 0 outside it.

    `room` is that of `shedding.dc.moves`. Parts share their arrays, so only a new one is changed.
    """

    model: DcModel
    buses: Bools
    topology: Topology
    flow_mw: Floats
    injection_mw: Floats
    room: Floats
    # Whether it may hold several islands, or has DC lines running.
    regroups: bool
    worst: int | None = None
    # After a split, the buses at the from end of the branch that tripped.
    side: Bools | None = None

    @classmethod
    def intact(
        cls,
        network: DcNetwork,
        planned: Dispatch,
        listed: Listed,
        normal_mw: Floats,
        limit_mw: Floats,
    ) -> Self:
        """Redispatched to within `normal_mw`. After a trip, `limit_mw` holds.

        A shortage is shared by the rule, unless the limits then make that cost more load.
        """
        grid, shedder, found = network.grid, DcShedder(DcSolver(network)), []
        island, whole = islands(grid, grid.branches.in_service), shedder.solver.intact
        everywhere = np.ones(len(island), bool)
        for dispatch in (supplied(grid, planned, island), planned):
            model, flow_mw = DcModel(shedder, limit_mw, dispatch, listed), np.empty(len(limit_mw))
            injection_mw, room = starting_point(grid, dispatch)
            at_first = room.copy()
            live = shedder.cut_off(island, model.forming, injection_mw, room)
            topology = whole._replace(branch_on=whole.branch_on & live[grid.branches.from_index])
            shedder.redispatch(topology, island, normal_mw, injection_mw, room, flow_mw)
            model.used = (at_first - room).clip(0) / np.where(at_first > 0, at_first, 1)
            has_dc_lines = bool(room[STOP, len(island) :].any())
            found.append(cls(model, everywhere, whole, flow_mw, injection_mw, room, has_dc_lines))
        by_rule, least = found
        return by_rule if by_rule.load_mw > least.load_mw - NOISE_MW else least

    @property
    def load_mw(self) -> float:
        return float(np.add.reduce(self.room[SHED]))

    def is_on(self, branch: int) -> bool:
        return self.topology.branch_on.item(branch)

    def loading(self, branch: int) -> float:
        return abs(self.flow_mw.item(branch)) / self.model.limits[branch]

    def around(self, outage: Outage) -> "DcPart":
        if self.model.is_connected:
            return self
        group = self._groups(self.model.intact_island)
        part = self._on(touched(self.model.grid, group, outage))
        part.flow_mw *= part.topology.branch_on
        part.regroups |= len(np.unique(group[part.buses])) > 1
        return part

    def without(self, outage: Outage) -> Outcome:
        if len(outage.branches) != 1 or outage.units or outage.actions:
            return self._without_several(outage)
        model, flow_mw, (branch,) = self.model, self.flow_mw.copy(), outage.branches
        topology, worst, side = model.shedder.solver.trip(
            self.topology, branch, model.limit_mw, flow_mw
        )
        state = self.injection_mw, self.room, self.regroups
        part = DcPart(model, self.buses, topology, flow_mw, *state)
        if worst == SPLIT:
            part.side = side
        elif part.loading(worst) > OVERLOADED:
            part.worst = worst
        return Outcome((part,), 0.0, [], worst == SPLIT)

    def redispatched(self) -> Outcome:
        parts, island, dead = self._regrouped() if self.regroups else self._live_sides()
        count, loaded, lost_mw, notes = len(island), [], 0.0, []
        if dead is not None:
            dark_mw = self.room[SHED, :count] * dead
            lost_mw, notes = float(dark_mw.sum()), loss_notes(DARK, dark_mw)
        for part in parts:
            if (load_mw := part.load_mw) > NOISE_MW:
                shed_mw, noted = part._shed(island, may_be_short=self.side is not None)
                lost_mw += shed_mw
                notes += noted
                if load_mw - shed_mw > NOISE_MW:
                    loaded.append(part)
        if lost_mw <= NOISE_MW:
            return Outcome(loaded, 0.0, [], False)
        return Outcome(loaded, lost_mw, notes, False)

    def _without_several(self, outage: Outage) -> Outcome:
        part = self._on(self.buses)
        noted = [] if outage.is_of_branches else part._apply(outage)
        grid, solver, limit_mw = part.model.grid, part.model.shedder.solver, part.model.limit_mw
        before = islands(grid, part.topology.branch_on)
        for branch in filter(part.is_on, outage.branches):
            part.topology = solver.trip(part.topology, branch, limit_mw, part.flow_mw)[0]
        after = islands(grid, part.topology.branch_on)
        splits = is_split(grid, part.buses, before, after, part.room[:, : len(after)].sum(axis=0))
        if splits or not outage.is_of_branches:
            part.side, part.regroups = part.buses, True
        else:
            part.flow_mw = solver.flows_mw(part.topology, part.injection_mw)
            part.regroups = self.regroups
            part._find_worst()
        return Outcome((part,), lost_in(noted), noted, splits)

    def _apply(self, outage: Outage) -> list[Note]:
        """To the intact grid. What is left at a bus keeps its share of the first redispatch."""
        self.model = model = copy(self.model)
        grid, count = model.grid, len(self.buses)
        applied = Applied.of(grid, model.planned, outage, model.listed)
        self.injection_mw, self.room = starting_point(grid, applied.in_dc)
        model.shedder.move(model.used * self.room, self.injection_mw, self.room)
        model.shedder.cut_off(model.intact_island, model.forming, self.injection_mw, self.room)
        model.forming = grid.per_bus(applied.dispatch.forming(grid))
        return loss_notes(DARK, applied.dropped_mw * (1 - model.used[SHED, :count]))

    def _find_worst(self) -> None:
        worst = most_loaded(np.abs(self.flow_mw) / self.model.limit_mw)
        self.worst = worst if self.loading(worst) > OVERLOADED else None

    def _live_sides(self) -> tuple[list["DcPart"], Ints, Bools | None]:
        """The live parts, as copies; the labels of their islands; and any buses that are dead."""
        model = self.model
        if self.side is None:
            state = self.flow_mw.copy(), self.injection_mw.copy(), self.room.copy()
            return [DcPart(model, self.buses, self.topology, *state, False)], model.one_island, None
        parts, dead = [], None
        for buses in (self.side, self.buses ^ self.side):
            if np.count_nonzero(model.forming[buses]):
                parts.append(self._on(buses))
            else:
                dead = buses if dead is None else self.buses
        return parts, model.one_island, dead

    def _regrouped(self) -> tuple[list["DcPart"], Ints, Bools]:
        """The same for several islands. DC lines first fall to what their ends can exchange."""
        model = self.model
        island, whole = islands(model.grid, self.topology.branch_on), self._on(self.buses)
        live = model.shedder.cut_off(island, model.forming, whole.injection_mw, whole.room)
        group = whole._groups(island)
        parts = [whole._on(group == each) for each in np.unique(group[live & self.buses])]
        return parts, island, ~live

    def _groups(self, island: Ints) -> Ints:
        return joined_by_dc_lines(self.model.grid, island, self.room[STOP, len(island) :] > 0)

    def _on(self, buses: Bools) -> "DcPart":
        """The part on these buses alone, with arrays of its own. Its flows are yet to be found."""
        grid, (on, removed, updates) = self.model.grid, self.topology
        on, share = on & buses[grid.branches.from_index], buses.astype(float)
        injection_mw = self.injection_mw * share
        if grid.dc_lines:
            share = np.append(share, [buses[line.buses[0]] for line in grid.dc_lines])
        room = self.room * share
        has_dc_lines = self.regroups and bool(room[STOP, len(buses) :].any())
        topology, flow_mw = Topology(on, removed, updates), self.flow_mw.copy()
        return DcPart(self.model, buses, topology, flow_mw, injection_mw, room, has_dc_lines)

    def _shed(self, island: Ints, *, may_be_short: bool) -> tuple[float, list[Note]]:
        """Redispatch. The limits are charged only with what capacity alone would not have shed."""
        count = len(island)
        before_mw = self.room[SHED, :count].copy()
        short_mw = self._short_mw(island) if may_be_short else 0.0
        if not (shed_mw := self._redispatch(island)):
            return 0.0, []
        by_bus_mw = before_mw - self.room[SHED, :count]
        if short_mw <= NOISE_MW:
            return shed_mw, loss_notes(OVERLOAD, by_bus_mw)
        if short_mw >= shed_mw - NOISE_MW:
            return shed_mw, loss_notes(SHORTAGE, by_bus_mw)
        short_by_bus_mw = by_bus_mw * (short_mw / shed_mw)
        notes = loss_notes(SHORTAGE, short_by_bus_mw)
        return shed_mw, notes + loss_notes(OVERLOAD, by_bus_mw - short_by_bus_mw)

    def _short_mw(self, island: Ints) -> float:
        """The customers' load that the units lack the capacity for."""
        if not self.regroups:
            return -float(self.injection_mw.sum() + self.room[RAISE].sum() + self.room[STOP].sum())
        unlimited = np.full_like(self.model.limit_mw, np.inf)
        state = self.injection_mw.copy(), self.room.copy(), self.flow_mw.copy()
        return self.model.shedder.redispatch(self.topology, island, unlimited, *state)

    def _redispatch(self, island: Ints) -> float:
        """Where no redispatch can meet the limits, only balance, and let the overloads trip."""
        model, state = self.model, (self.injection_mw, self.room, self.flow_mw)
        try:
            return model.shedder.redispatch(self.topology, island, model.limit_mw, *state)
        except InfeasibleError:
            unlimited = np.full_like(model.limit_mw, np.inf)
            shed_mw = model.shedder.redispatch(self.topology, island, unlimited, *state)
        self._find_worst()
        return shed_mw
