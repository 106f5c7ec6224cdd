"""The rules of one cascade, from a trip to the next point where chance decides."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridrisk.cascade.sequences.base_case import NOISE_MW, BaseCase, after_moves
from gridrisk.errors import SolveError
from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.flow import CANCELLING, CANCELLING_MEND
from gridrisk.physics.dc.updates import CANCELLED, SPLIT, adjacency_of, solver_of, trip
from gridrisk.physics.limits import OVERLOADED, TIE
from gridrisk.physics.shedding.dc import simplex
from gridrisk.physics.shedding.dc.program import CURTAIL, LOWER, RAISE, SHED, DcShedder
from gridrisk.physics.topology import islands

REASONS = ("trigger", "overload", "hidden failure")
TRIGGER, OVERLOAD, HIDDEN = range(3)
# The loading at which an exposed branch is certain to trip.
CERTAIN_LOADING = 1.4


@dataclass(slots=True)
class Island:
    """A part of the grid that goes on alone. Arrays span the whole grid and are 0 outside it.

    Copies share their arrays, so a change replaces an array instead of writing to it.
    """

    branch_on: Bools
    flow_mw: Floats
    injection_mw: Floats
    room: Floats
    # The trips that `flows.solve` has to allow for, and their updates.
    removed: Ints
    updates: Floats
    trips: int = 0
    exposed: frozenset[int] = frozenset()

    def copy(self) -> "Island":
        return Island(
            self.branch_on,
            self.flow_mw,
            self.injection_mw,
            self.room,
            self.removed,
            self.updates,
            self.trips,
            self.exposed,
        )


class Step(NamedTuple):
    """A trip, the branch's loading just before it, and the load shed before the next trip."""

    branch: int
    reason: int
    loading: float
    shed_mw: float
    splits: bool


@dataclass
class Exposure:
    """Branches that may now trip wrongly, from the most loaded down.

    Each does so with probability p + (1 − p) · ramp, if none before it has.
    """

    island: Island
    branches: list[int]
    ramps: list[float]
    # Sequences come in the order of the tree, so only the latest outcome is asked for again.
    latest: "tuple[int, Stage] | None" = None


class Stage(NamedTuple):
    """What follows from one trip for certain: more trips, then an exposure in each live island."""

    steps: list[Step]
    exposures: list[Exposure]


class Rules:
    """Runs stages on one base case. It keeps solvers, so each thread needs its own."""

    def __init__(self, base: BaseCase, interval: int, overload_trip: float) -> None:
        network, grid = base.network, base.network.grid
        self._base, self._interval, self._trip_above = base, interval, overload_trip * OVERLOADED
        self._solver, self._adjacency = solver_of(network, base.limit_mw), adjacency_of(network)
        self._workspace = simplex.workspace(len(grid.buses), len(grid.branches))
        self._shedder = DcShedder(network)
        self._from, self._limit_mw = grid.branches.from_index, base.limit_mw.tolist()
        self._neighbours = _neighbours(grid)
        self._home = islands(grid, grid.branches.in_service)
        self._intact: tuple[int, Island] | None = None

    def first_stage(self, trigger: int) -> Stage:
        home = self._home[self._from[trigger]]
        if self._intact is None or self._intact[0] != home:
            base, on = self._base, self._base.network.grid.branches.in_service
            untouched = np.zeros(0, np.int64), np.zeros((0, len(self._home)))
            whole = Island(on, base.flow_mw, base.injection_mw, base.room, *untouched)
            self._intact = home, self._part(whole, self._home == home)
            self._intact[1].flow_mw = base.flow_mw * self._intact[1].branch_on
        return self._stage(self._intact[1].copy(), trigger, TRIGGER)

    def stage_after(self, exposure: Exposure, branch: int) -> Stage:
        if exposure.latest is None or exposure.latest[0] != branch:
            exposure.latest = branch, self._stage(exposure.island.copy(), branch, HIDDEN)
        return exposure.latest[1]

    def _stage(self, island: Island, branch: int, reason: int) -> Stage:
        steps: list[Step] = []
        island.branch_on, island.flow_mw = island.branch_on.copy(), island.flow_mw.copy()
        loading = self._loading(island, branch)
        while True:
            worst, side = self._trip(island, branch)
            if worst == SPLIT:
                parts = [self._part(island, side), self._part(island, ~side)]
                break
            highest = self._loading(island, worst)
            if highest > OVERLOADED and island.trips % self._interval == 0:
                island.injection_mw, island.room = island.injection_mw.copy(), island.room.copy()
                parts = [island]
                break
            steps.append(Step(branch, reason, loading, 0.0, False))
            if highest <= self._trip_above:
                return Stage(steps, self._expose([island], branch))
            branch, reason, loading = worst, OVERLOAD, highest
        # No overload outlives a redispatch, so the stage ends with it.
        shed_mw, live = 0.0, []
        for part in parts:
            load_mw, shed_here_mw = self._redispatch(part)
            shed_mw += shed_here_mw if shed_here_mw > NOISE_MW else 0.0
            if load_mw - shed_here_mw > NOISE_MW:
                live.append(part)
        steps.append(Step(branch, reason, loading, shed_mw, worst == SPLIT))
        return Stage(steps, self._expose(live, branch))

    def _loading(self, island: Island, branch: int) -> float:
        return float(abs(island.flow_mw.item(branch)) / self._limit_mw[branch])

    def _trip(self, island: Island, branch: int) -> tuple[int, Bools]:
        """The most loaded branch after the trip; or SPLIT, and the buses on one side of it."""
        count, bus_count = island.updates.shape
        removed, updates = np.empty(count + 1, np.int64), np.empty((count + 1, bus_count))
        removed[:count], removed[count], updates[:count] = island.removed, branch, island.updates
        side, on = np.zeros(bus_count, bool), island.branch_on
        worst = trip(self._solver, self._adjacency, removed, updates, on, island.flow_mw, side)
        if worst == CANCELLED:
            raise SolveError(CANCELLING, mend=CANCELLING_MEND)
        if worst != SPLIT:
            island.removed, island.updates = removed, updates
        island.trips += 1
        return worst, side

    def _part(self, island: Island, buses: Bools) -> Island:
        """The island on these buses alone, with its flows yet to be found."""
        part, share = island.copy(), buses.astype(float)
        part.branch_on, part.flow_mw = island.branch_on & buses[self._from], island.flow_mw.copy()
        part.injection_mw, part.room = island.injection_mw * share, island.room * share
        return part

    def _redispatch(self, island: Island) -> tuple[float, float]:
        """The load before and the load shed. The island's arrays are its own, and are changed."""
        total_mw = np.add.reduce(island.room, axis=1).tolist()
        load_mw, supply_mw = total_mw[SHED], total_mw[RAISE] + total_mw[LOWER] + total_mw[CURTAIL]
        if load_mw <= NOISE_MW or supply_mw <= NOISE_MW:
            return load_mw, load_mw
        program = island.branch_on, island.injection_mw, island.room
        shed_mw = simplex.redispatch(
            self._solver, self._workspace, island.removed, island.updates, *program, island.flow_mw
        )
        if math.isnan(shed_mw):
            moves = self._shedder.moves(*program, self._base.limit_mw)
            island.injection_mw, island.room = after_moves(island.injection_mw, island.room, moves)
            island.flow_mw = self._base.network.flows_mw(island.branch_on, island.injection_mw)
            shed_mw = float(moves[SHED].sum())
        return load_mw, shed_mw

    def _expose(self, parts: list[Island], tripped: int) -> list[Exposure]:
        exposures = []
        for island in parts:
            is_on, exposed = island.branch_on.item, island.exposed
            near = [
                each for each in self._neighbours[tripped] if is_on(each) and each not in exposed
            ]
            if near:
                island.exposed = exposed.union(near)
                loadings = [self._loading(island, branch) for branch in near]
                order = _from_most_loaded(loadings)
                ramps = [_ramp(loadings[each]) for each in order]
                exposures.append(Exposure(island, [near[each] for each in order], ramps))
        return exposures


def _neighbours(grid: Grid) -> list[list[int]]:
    """For each branch, those that share a bus with it, in rising order."""
    ends = list(
        zip(grid.branches.from_index.tolist(), grid.branches.to_index.tolist(), strict=True)
    )
    at_bus: list[set[int]] = [set() for _ in range(len(grid.buses))]
    for branch, (start, end) in enumerate(ends):
        at_bus[start].add(branch)
        at_bus[end].add(branch)
    return [sorted(at_bus[start] | at_bus[end]) for start, end in ends]


def _from_most_loaded(loadings: list[float]) -> list[int]:
    """Positions by falling loading. Ties go to the first, as in `most_loaded`."""
    left, order = list(loadings), []
    for _ in loadings:
        least = max(left) - TIE
        for position, loading in enumerate(left):
            if loading >= least:
                order.append(position)
                left[position] = -1.0
                break
    return order


def _ramp(loading: float) -> float:
    return 0.0 if loading <= OVERLOADED else min((loading - 1) / (CERTAIN_LOADING - 1), 1.0)
