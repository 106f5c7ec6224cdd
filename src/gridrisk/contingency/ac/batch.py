"""Solve a list of outages: in batches where that is possible, and by Newton's method where not.

`OutageSolver` leaves an imbalance to the slack. `Batched` uses it for an island that keeps its
swing bus, and whose units have been rebalanced.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gridrisk.contingency.ac.islanding import Islanding, IslandingRule, MainIsland
from gridrisk.contingency.ac.islands import IslandFlow
from gridrisk.contingency.cuts import Cuts
from gridrisk.contingency.state import Listed
from gridrisk.model import BusKind, Outage
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.model.outages import NOTHING, Outages
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.controls.control import Readings
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import CREDIBLE_VOLTAGE_PU, AcNetwork, Island
from gridrisk.physics.ac.power_flow import OperatingPoint
from gridrisk.physics.ac.sharing import added, pickup_for, room_mw
from gridrisk.physics.batch.broyden import copy_lanes, solve_batches
from gridrisk.physics.batch.linearised import Linearised, Traversal, linearise
from gridrisk.physics.batch.states import StateSolver
from gridrisk.physics.batch.steering import SteeringSetup
from gridrisk.physics.batch.workspace import MAX_TOUCHED, Scratch, Steering, Task, borrowed
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels.lanes import WIDTH
from gridrisk.physics.topology import CutOff

# Limits that still switch after this many rounds may be cycling, which Newton's loop can tell.
_MOST_ROUNDS = 12
# The solvers of all operating states of a network share one.
_TRAVERSALS = WeakKeyDictionary[AcNetwork, Traversal]()
_SAME_PU = 1e-9


@dataclass(frozen=True, eq=False)
class Solutions:
    """One entry an outage. `voltages` is shaped [batch, position of the bus, 2, lane].

    A solved outage has 0 V at its dead buses. `reference` is `NOTHING` where all is dark.
    `adjusted` has those in which taps or switched shunts moved, or could not.
    """

    voltages: Floats
    solved: Bools
    splits: Bools
    by_newton: Bools
    reference: Ints
    reference_mw: Floats
    reference_max_mw: Floats
    islanding: Islanding
    adjusted: dict[int, OperatingPoint]


class OutageSolver:
    """Outages of one solved base case. It is thread-safe.

    With `batches` off, every outage goes to Newton's method, which is the check on the batches.
    The batch takes units' outages only if it is told of `unit_outages`, which cost a little.
    `listed` and `sheds` are those of `IslandingRule`. With a `pickup`, the base case's dispatch
    balances only once the units have moved by that share, and the solver is for `rebalanced`.
    """

    def __init__(
        self,
        network: AcNetwork,
        island: Island,
        base: OperatingPoint,
        controls: Controls,
        *,
        batches: bool = True,
        unit_outages: bool = False,
        listed: Listed = (),
        sheds: bool = False,
        pickup: float | None = None,
    ) -> None:
        self.network, self.island, self.base, self.controls = network, island, base, controls
        if network not in _TRAVERSALS:
            _TRAVERSALS[network] = Traversal.of(network)
        self._traversal, self._devices_move = _TRAVERSALS[network], controls.taps or controls.shunts
        dispatch = base.dispatch
        self._equations = equations = Equations(network, island, dispatch, pickup or 0.0)
        equations.dead_bands |= base.dead_bands
        self._active = controls.shape(equations)
        equations.has_regulators |= unit_outages or pickup is not None
        if equations.has_regulators:
            equations.regulation.state[0] = base.at_limit[equations.buses]
        self.kind = equations.held.kind
        self._linearised = (
            linearise(equations, self._traversal, base.voltage, is_balanced=pickup is None)
            if batches
            else None
        )
        is_steered = self._linearised is not None and equations.controlled is not None
        self._setup = SteeringSetup(equations) if is_steered else None
        self._islanding_rule = IslandingRule(network.grid, island, dispatch, listed, sheds=sheds)
        there = dispatch.balancing(network.grid, island.reference)
        self._at_reference = dispatch.output_mw[there].sum(), dispatch.max_mw[there].sum()
        declared = np.flatnonzero(island.buses & (network.grid.buses.kind == BusKind.REFERENCE))
        self._reference_is_fixed = declared.tolist() == [island.reference]

    def alike(self, dispatch: Dispatch) -> Bools:
        """Which of these states differ from the base case in their injections alone.

        None do where there are controls, which remember, or where the reference could move.
        """
        is_plain = self._setup is None and not self._devices_move and self._reference_is_fixed
        is_alike = (dispatch.online == self.base.dispatch.online).all(axis=1)
        if (grid := self.network.grid).dc_lines:
            # Which of them are idle depends on which islands are live.
            is_alike &= (dispatch.forming(grid) == self.base.dispatch.forming(grid)).all(axis=1)
        return np.asarray(is_alike & (is_plain and self._linearised is not None))

    def in_states(self, dispatch: Dispatch) -> StateSolver:
        """For states that are `alike`."""
        return StateSolver(self._equations, dispatch.injection_pu(self.network.grid))

    @contextmanager
    def solve(self, outages: Outages) -> Iterator[Solutions]:
        """The voltages are in borrowed memory, so reduce them before the block ends."""
        cut_off = self.cuts.cut_off(outages.branches)
        with borrowed(len(self.network.position), len(outages)) as scratch:
            yield self._solve(outages, cut_off, scratch)

    def rebalanced(
        self, outages: Outages, cut_off: CutOff, pickups: Floats
    ) -> tuple[Complexes, Floats]:
        """In the batch alone, and with the units moved by each outage's `sharing` pickup.

        Return the voltages by outage and bus, and the reference's injection: NaN where unsolved.
        """
        (task, wanted), network = self.task(outages, cut_off), self.network
        rows, reference = np.arange(len(outages)), network.position[self.island.reference]
        if self._linearised is None:
            return np.zeros((len(rows), len(network.position)), complex), task.extra_pu
        with borrowed(len(network.position), len(rows)) as scratch:
            self._in_batches(self._linearised, outages, cut_off, wanted, task, scratch, pickups)
            pairs = scratch.voltages[rows // WIDTH, :, :, rows % WIDTH].take(network.position, 1)
        scheduled_pu = self._linearised.scheduled[reference].real
        return pairs.view(complex)[..., 0], scheduled_pu + task.extra_pu

    def task(self, outages: Outages, cut_off: CutOff) -> tuple[Task, Bools]:
        """With the outages that the batch can take, as far as their elements tell."""
        count, positions = len(outages), self.network.position[cut_off.bus]
        wanted = (outages.units[:, 0] == NOTHING) | self._equations.has_regulators
        is_reference = self.kind[cut_off.bus] == BusKind.REFERENCE.value
        wanted[cut_off.outage[cut_off.piece[is_reference]]] = False
        if 2 * outages.branches.shape[1] + outages.units.shape[1] > MAX_TOUCHED:
            wanted &= 2 * outages.count <= MAX_TOUCHED
        return Task(outages.branches, cut_off.starts, positions, np.full(count, np.nan)), wanted

    def main_island(self, outage: Outages) -> MainIsland:
        """What a single outage leaves to be solved."""
        cut_off = self.cuts.cut_off(outage.branches)
        special = self._islanding_rule.of(outage, cut_off).special
        return special.get(0) or self._islanding_rule.main_island(outage, cut_off, 0)

    @cached_property
    def cuts(self) -> Cuts:
        return Cuts(self.network.grid, self.island)

    def _solve(self, outages: Outages, cut_off: CutOff, scratch: Scratch) -> Solutions:
        count, islanding = len(outages), self._islanding_rule.of(outages, cut_off)
        task, wanted = self.task(outages, cut_off)
        if self._linearised is not None:
            wanted[list(islanding.special)] = False
            self._in_batches(self._linearised, outages, cut_off, wanted, task, scratch)
        by_newton = np.isnan(task.extra_pu)
        solutions = Solutions(
            scratch.voltages,
            solved=~by_newton,
            splits=cut_off.splits,
            by_newton=by_newton,
            reference=np.full(count, self.island.reference),
            reference_mw=self._at_reference[0] + task.extra_pu * self.network.grid.base_mva,
            reference_max_mw=np.full(count, self._at_reference[1]),
            islanding=islanding,
            adjusted={},
        )
        for each in by_newton.nonzero()[0].tolist():
            main = islanding.special.get(each)
            main = main or self._islanding_rule.main_island(outages, cut_off, each)
            self._by_newton(main, solutions, each)
        return solutions

    def _in_batches(
        self,
        linearised: Linearised,
        outages: Outages,
        cut_off: CutOff,
        wanted: Bools,
        task: Task,
        scratch: Scratch,
        pickups: Floats | None = None,
    ) -> None:
        """Solve all, and then again those in which a control has switched something."""
        steering = None if self._setup is None else self._setup.steering(outages, cut_off, wanted)
        if steering is not None and pickups is not None:
            steering.shares[:, 0] = pickups
        work, corrections, voltages, again = scratch
        pattern = self.network.pattern
        given = self._traversal, pattern, linearised, work, corrections, task, steering
        rows = np.arange(len(wanted))
        solve_batches(*given, np.where(wanted, rows, NOTHING), voltages, False)
        for turn in range(_MOST_ROUNDS + 1 if steering else 0):
            rows = self._switched(steering, rows[~np.isnan(task.extra_pu[rows])], voltages)
            if not len(rows):
                break
            if turn == _MOST_ROUNDS:
                task.extra_pu[rows] = np.nan
                break
            lanes = np.arange(len(rows))
            copy_lanes(voltages, rows, again, lanes)
            solve_batches(*given, rows, again, True)
            copy_lanes(again, lanes, voltages, rows)
        if steering is not None:
            task.extra_pu[:] += added(steering.shares, steering.room[linearised.reference])
        if self._devices_move:
            readings = self._readings(steering, np.arange(len(wanted)), voltages)
            for control in self._active:
                task.extra_pu[control.wants_to_move(readings)] = np.nan

    def _switched(self, steering: Steering | None, rows: Ints, voltages: Floats) -> Ints:
        switched = np.zeros(len(rows), bool)
        for control in self._active:
            readings = self._readings(steering, rows[~switched], voltages)
            switched[~switched] = control.switch(readings)
        return rows[switched]

    def _readings(self, steering: Steering | None, rows: Ints, voltages: Floats) -> Readings:
        def voltage_at(buses: Ints) -> Floats:
            batch, lane = np.divmod(rows[:, None], WIDTH)
            pairs = voltages[batch, self.network.position[buses], :, lane]
            return np.asarray(np.hypot(pairs[..., 0], pairs[..., 1]))

        return Readings((steering or self._equations).regulation, rows, voltage_at)

    def _by_newton(self, main: MainIsland, into: Solutions, row: int) -> None:
        network, (island, dispatch, shunt_mva) = self.network, main
        into.reference[row] = NOTHING if island is None else island.reference
        if island is None:
            return
        start = replace(self.base, dispatch=dispatch)
        if (point := IslandFlow(network, island, self.controls, start, shunt_mva).solve()) is None:
            return
        into.solved[row] = True
        pairs = point.voltage[network.order].view(float).reshape(-1, 2)
        into.voltages[row // WIDTH, :, :, row % WIDTH] = pairs
        there = point.dispatch.balancing(network.grid, island.reference)
        into.reference_mw[row] = point.dispatch.output_mw[there].sum()
        into.reference_max_mw[row] = point.dispatch.max_mw[there].sum()
        if point.taps or point.shunts_mvar or point.stuck > self.base.stuck:
            into.adjusted[row] = point


class Lane(NamedTuple):
    """What is left of the island, the branches that are out, and the pickup that rebalances it."""

    flow: IslandFlow
    branches: tuple[int, ...]
    pickup: float


class Solved(NamedTuple):
    """`voltage` is 0 outside the island. The units at its reference bus give `reference_mw`."""

    voltage: Complexes
    reference_mw: float


class Batched:
    """For one island in one state. It is pickled without its solvers, and makes them anew.

    `base` is the intact grid's flow, and its dispatch is `given` rebalanced.
    """

    def __init__(
        self,
        network: AcNetwork,
        island: Island,
        base: OperatingPoint,
        given: Dispatch,
        controls: Controls,
    ) -> None:
        self._arguments = network, island, base, given, controls
        self._network, self.island, self._controls = network, island, controls
        start = given.replace(output_mw=np.minimum(given.output_mw, given.capacity_mw))
        self._base = replace(base, dispatch=start)
        if (pickup := self.pickup(island, base.dispatch)) is None:
            self._base = base
        self._pickup = pickup or 0.0

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Batched, self._arguments

    def pickup(self, part: Island, rebalanced: Dispatch) -> float | None:
        """The share by which the units of this part have moved. None if more has changed."""
        grid, given = self._network.grid, self._base.dispatch
        inside = part.buses[grid.units.bus_index]
        has_switched = (rebalanced.online != given.online)[inside].any()
        if part.reference != self.island.reference or has_switched:
            return None
        room = room_mw(given, grid.units.is_fixed) * inside[:, None]
        total_mw = (rebalanced.output_mw - given.output_mw) @ (inside & given.online)
        pickup = float(pickup_for(total_mw, *room.sum(axis=0)))
        more_mw = added(np.array([pickup, 0]), room)
        # A unit that draws power gains no output to give up, as a pickup would have it.
        if (more_mw[given.output_mw < 0] != 0).any():
            return None
        moved = given.replace(output_mw=given.output_mw + more_mw)
        apart_pu = np.abs(moved.injection_pu(grid) - rebalanced.injection_pu(grid))
        return pickup if apart_pu[part.buses].max() < _SAME_PU else None

    def solve(self, lanes: Sequence[Lane]) -> list[Solved | None]:
        """As `IslandFlow.solve` would. None for those that are left to it."""
        found = self._solve(self._solver, lanes)
        beyond = [at for at, it in enumerate(found) if it and lanes[at].flow.is_for_all(it[1])]
        if beyond:
            shared = self._solve(self._sharing, [lanes[at] for at in beyond])
            for at, solved in zip(beyond, shared, strict=True):
                found[at] = solved
        return found

    def _solve(self, solver: OutageSolver, lanes: Sequence[Lane]) -> list[Solved | None]:
        inside = self.island.branches
        outages = [Outage(tuple([at for at in lane.branches if inside[at]])) for lane in lanes]
        kept = np.array([lane.flow.island.buses for lane in lanes])
        voltages, reference_pu = solver.rebalanced(
            Outages.of(outages),
            CutOff.of(self.island.buses & ~kept),
            np.array([lane.pickup for lane in lanes]),
        )
        if self._controls.q_limits:
            # Near a collapse, another set of limits can hold too. Newton's method decides.
            reference_pu[((np.abs(voltages) < CREDIBLE_VOLTAGE_PU) & kept).any(axis=1)] = np.nan
        # The lanes' loads are the base case's, or they would have no pickup.
        load_mw = self._base.dispatch.load_mw[self.island.reference]
        reference_mw = reference_pu * self._network.grid.base_mva + load_mw
        return [
            None if math.isnan(given_mw) else Solved(voltage, given_mw)
            for voltage, given_mw in zip(voltages * kept, reference_mw.tolist(), strict=True)
        ]

    @cached_property
    def _solver(self) -> OutageSolver:
        return self._under(self._controls)

    @cached_property
    def _sharing(self) -> OutageSolver:
        return self._under(replace(self._controls, distributed_slack=True))

    def _under(self, controls: Controls) -> OutageSolver:
        return OutageSolver(self._network, self.island, self._base, controls, pickup=self._pickup)
