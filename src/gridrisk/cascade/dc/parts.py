"""What a trip and a redispatch do to a part of the grid, in DC."""

from dataclasses import dataclass

import numpy as np

from gridrisk.cascade.dc.scaling import NOISE_MW
from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.solver import Topology
from gridrisk.physics.dc.updates import SPLIT
from gridrisk.physics.limits import OVERLOADED, most_loaded
from gridrisk.physics.shedding.dc.moves import SHED, STOP, InfeasibleError
from gridrisk.physics.shedding.dc.shedder import DcShedder
from gridrisk.physics.topology import islands, label_islands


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
    def is_split(self) -> bool:
        return self.side is not None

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
        group = _joined(model.grid, model.intact_island, self.room)
        part = self._on(group == group[model.grid.branches.from_index[branch]])
        part.flow_mw *= part.topology.branch_on
        return part

    def without(self, branch: int) -> "DcPart":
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
        return part

    def redispatched(self) -> tuple[list["DcPart"], float]:
        parts, island, lost_mw = self._regrouped() if self.has_dc_lines else self._live_sides()
        loaded = []
        for part in parts:
            load_mw = part.load_mw
            shed_mw = part._redispatch(island) if load_mw > NOISE_MW else 0.0
            lost_mw += shed_mw
            if load_mw - shed_mw > NOISE_MW:
                loaded.append(part)
        return loaded, float(lost_mw) if lost_mw > NOISE_MW else 0.0

    def _live_sides(self) -> tuple[list["DcPart"], Ints, float]:
        """The live parts, as copies; the labels of their islands; and the load in the dead ones."""
        model = self.model
        if self.side is None:
            state = self.flow_mw.copy(), self.injection_mw.copy(), self.room.copy()
            return [DcPart(model, self.buses, self.topology, *state, False)], model.one_island, 0.0
        parts, lost_mw = [], 0.0
        for buses in (self.side, self.buses ^ self.side):
            if np.count_nonzero(model.is_forming & buses):
                parts.append(self._on(buses))
            else:
                lost_mw += self.room[SHED, : len(buses)].dot(buses)
        return parts, model.one_island, lost_mw

    def _regrouped(self) -> tuple[list["DcPart"], Ints, float]:
        """The same with DC lines, which first fall to what their ends can give and take."""
        model = self.model
        island, whole = islands(model.grid, self.topology.branch_on), self._on(self.buses)
        live = model.shedder.cut_off(island, model.forming, whole.injection_mw, whole.room)
        group = _joined(model.grid, island, whole.room)
        parts = [whole._on(group == each) for each in np.unique(group[live & self.buses])]
        return parts, island, float(self.room[SHED, : len(live)][~live].sum())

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


def _joined(grid: Grid, island: Ints, room: Floats) -> Ints:
    """By bus, a label that the islands at the ends of each running DC line share."""
    count, ends = len(island), grid.terminals
    is_running = room[STOP, count + ends.line] > 0
    first_end = np.array([line.buses[0] for line in grid.dc_lines], np.int64)[ends.line]
    pairs = island[first_end[is_running]], island[ends.bus_index[is_running]]
    return label_islands(count, *pairs)[island]
