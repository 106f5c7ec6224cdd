"""What a trip and a redispatch do to a part of the grid, in DC."""

from dataclasses import dataclass

import numpy as np

from gridrisk.cascade.base.snapshot import NOISE_MW, joined_by_dc_lines
from gridrisk.cascade.sequences.notes import DARK, OVERLOAD, SHORTAGE, Note, loss_notes
from gridrisk.cascade.sequences.stages import Outcome
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.solver import Topology
from gridrisk.physics.dc.updates import SPLIT
from gridrisk.physics.limits import OVERLOADED, most_loaded
from gridrisk.physics.shedding.dc.moves import RAISE, SHED, STOP, InfeasibleError
from gridrisk.physics.shedding.dc.shedder import DcShedder
from gridrisk.physics.topology import islands


class DcModel:
    """What all parts share. `forming` counts the grid-forming units at each bus."""

    def __init__(self, shedder: DcShedder, limit_mw: Floats, forming: Floats) -> None:
        self.shedder, self.limit_mw, self.forming = shedder, limit_mw, forming
        self.grid = grid = shedder.grid
        # A list is quicker to index.
        self.limits: list[float] = limit_mw.tolist()
        self.is_forming = forming > 0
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
    # Whether any are running in it.
    has_dc_lines: bool
    worst: int | None = None
    # After a split, the buses at the from end of the branch that tripped.
    side: Bools | None = None

    @property
    def load_mw(self) -> float:
        return float(np.add.reduce(self.room[SHED]))

    def is_on(self, branch: int) -> bool:
        return self.topology.branch_on.item(branch)

    def loading(self, branch: int) -> float:
        return abs(self.flow_mw.item(branch)) / self.model.limits[branch]

    def around(self, branch: int) -> "DcPart":
        model = self.model
        if model.is_connected:
            return self
        group = self._groups(model.intact_island)
        part = self._on(group == group[model.grid.branches.from_index[branch]])
        part.flow_mw *= part.topology.branch_on
        return part

    def without(self, branch: int) -> Outcome:
        model, flow_mw = self.model, self.flow_mw.copy()
        topology, worst, side = model.shedder.solver.trip(
            self.topology, branch, model.limit_mw, flow_mw
        )
        state = self.injection_mw, self.room, self.has_dc_lines
        part = DcPart(model, self.buses, topology, flow_mw, *state)
        if worst == SPLIT:
            part.side = side
        elif part.loading(worst) > OVERLOADED:
            part.worst = worst
        return Outcome((part,), 0.0, [], worst == SPLIT)

    def redispatched(self) -> Outcome:
        parts, island, dead = self._regrouped() if self.has_dc_lines else self._live_sides()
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

    def _live_sides(self) -> tuple[list["DcPart"], Ints, Bools | None]:
        """The live parts, as copies; the labels of their islands; and any buses that are dead."""
        model = self.model
        if self.side is None:
            state = self.flow_mw.copy(), self.injection_mw.copy(), self.room.copy()
            return [DcPart(model, self.buses, self.topology, *state, False)], model.one_island, None
        parts, dead = [], None
        for buses in (self.side, self.buses ^ self.side):
            if np.count_nonzero(model.is_forming & buses):
                parts.append(self._on(buses))
            else:
                dead = buses if dead is None else self.buses
        return parts, model.one_island, dead

    def _regrouped(self) -> tuple[list["DcPart"], Ints, Bools]:
        """The same with DC lines, which first fall to what their ends can give and take."""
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
        has_dc_lines = self.has_dc_lines and bool(room[STOP, len(buses) :].any())
        topology = Topology(on, removed, updates)
        return DcPart(
            self.model, buses, topology, self.flow_mw.copy(), injection_mw, room, has_dc_lines
        )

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
        if not self.has_dc_lines:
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
        worst = most_loaded(np.abs(self.flow_mw) / model.limit_mw)
        self.worst = worst if self.loading(worst) > OVERLOADED else None
        return shed_mw
