"""Solve a list of outages: in batches where that is possible, and by Newton's method where not."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from gridrisk.model import BusKind
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.ac.network import CREDIBLE_VOLTAGE_PU, AcNetwork, NoSolution, Schedule
from gridrisk.physics.ac.power_flow import Controls, Island, OperatingPoint, PowerFlow, share_out
from gridrisk.physics.batch import broyden, woodbury
from gridrisk.physics.batch.linearised import Lineariser, Traversal
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels.lanes import WIDTH, empty_lanes
from gridrisk.physics.outages import NOTHING, Outages, Remains
from gridrisk.physics.topology import choose_reference

Scratch = tuple[broyden.Workspace, woodbury.Corrections, Floats]
_idle: list[Scratch] = []


@dataclass(frozen=True, eq=False)
class Solutions:
    """One entry an outage. `voltages` is shaped [batch, position of the bus, 2, lane].

    `reference` is `NOTHING` where no unit is left to supply the island.
    """

    voltages: Floats
    solved: Bools
    by_newton: Bools
    effort: Floats  # in the batch, in steps
    reference: Ints
    reference_mw: Floats
    reference_max_mw: Floats


class OutageSolver:
    """Outages of one solved base case. It is thread-safe.

    With `batches` off, every outage goes to Newton's method, which is the check on the batches.
    """

    def __init__(
        self,
        network: AcNetwork,
        traversal: Traversal,
        island: Island,
        base: OperatingPoint,
        controls: Controls,
        *,
        batches: bool = True,
    ) -> None:
        self.network, self.island, self.base, self.controls = network, island, base, controls
        schedule = Schedule.of(network.grid, base.dispatch, island.buses, island.reference)
        self.kind = schedule.kind
        self._traversal, self._lineariser = (
            traversal,
            Lineariser(network, traversal, island, schedule),
        )
        self._linearised = None
        if batches and controls.plain:
            self._linearised = self._lineariser.at(schedule.power_pu, base.voltage)
        grid = network.grid
        self._balancing = np.flatnonzero(
            base.dispatch.online & (grid.units.bus_index == island.reference)
        )
        declared = np.flatnonzero(island.buses & (grid.buses.kind == BusKind.REFERENCE))
        self._reference_is_fixed = declared.tolist() == [island.reference]

    def at(self, dispatch: Dispatch) -> Self | None:
        """The solver for other loads and outputs, sooner than a new one could be made.

        None where it takes a new one: with other units online, or without a plain solution.
        """
        grid, base, island = self.network.grid, self.base, self.island
        is_alike = self._reference_is_fixed and (dispatch.online == base.dispatch.online).all()
        if self._linearised is None or not is_alike:
            return None
        power_pu = dispatch.injection_pu(grid)
        if (linearised := self._lineariser.at(power_pu, base.voltage)) is None:
            return None
        voltage = linearised.voltage[self.network.position]
        if np.abs(voltage[island.buses]).min() <= CREDIBLE_VOLTAGE_PU:
            return None
        output_mw = dispatch.output_mw.copy()
        excess_pu = linearised.scheduled[linearised.reference] - power_pu[island.reference]
        output_mw[self._balancing[0]] += excess_pu.real * grid.base_mva
        solver = copy(self)
        solver.base = OperatingPoint(voltage, dispatch.replace(output_mw=output_mw), base.at_limit)
        solver._linearised = linearised
        return solver

    @contextmanager
    def solve(self, outages: Outages, remains: Remains) -> Iterator[Solutions]:
        """The voltages are in borrowed memory, so reduce them before the block ends."""
        batch_count = -(-len(outages) // WIDTH)
        work, corrections, voltages = scratch = _borrow(len(self.network.position), batch_count)
        yield self._solve(outages, remains, (work, corrections, voltages[:batch_count]))
        _idle.append(scratch)

    def _solve(self, outages: Outages, remains: Remains, scratch: Scratch) -> Solutions:
        network, count, reference = self.network, len(outages), self.island.reference
        work, corrections, voltages = scratch
        extra_pu, effort = np.full(count, np.nan), np.zeros(count)
        if self._linearised is not None:
            wanted = remains.buses[:, reference] & (outages.units[:, 0] == NOTHING)
            if outages.branches.shape[1] > broyden.MAX_BRANCHES:
                wanted &= outages.branches[:, broyden.MAX_BRANCHES] == NOTHING
            broyden.solve_batches(
                self._traversal,
                network.pattern,
                self._linearised,
                work,
                corrections,
                outages.branches,
                wanted,
                remains.splits,
                remains.buses,
                voltages,
                extra_pu,
                effort,
            )
        dispatch, by_newton = self.base.dispatch, np.isnan(extra_pu)
        output_mw, max_mw = (
            dispatch.output_mw[self._balancing].sum(),
            dispatch.max_mw[self._balancing].sum(),
        )
        solutions = Solutions(
            voltages,
            solved=~by_newton,
            by_newton=by_newton,
            effort=effort,
            reference=np.full(count, reference),
            reference_mw=output_mw + extra_pu * network.grid.base_mva,
            reference_max_mw=np.full(count, max_mw),
        )
        for row in by_newton.nonzero()[0].tolist():
            branches, units = outages.branches[row], outages.units[row]
            buses = remains.buses[row]
            self._newton(branches[branches >= 0], units[units >= 0], buses, solutions, row)
        return solutions

    def _newton(self, branches: Ints, units: Ints, buses: Bools, into: Solutions, row: int) -> None:
        grid, dispatch = self.network.grid, self.base.dispatch
        online = dispatch.online & buses[grid.units.bus_index]
        lost_mw = dispatch.output_mw[units][online[units]].sum()
        online[units] = False
        reference = self._reference_among(buses, online)
        into.reference[row] = NOTHING if reference is None else reference
        if reference is None:
            return
        branch_on = self.island.branches & buses[grid.branches.from_index]
        branch_on[branches] = False
        # A distributed slack begins its search from what the cut-off buses used to export.
        exported_mw = (
            dispatch.output_mw[dispatch.online & ~online].sum()
            - dispatch.load_mw[self.island.buses & ~buses].sum()
            - lost_mw
        )
        dispatch = share_out(dispatch.replace(online=online), lost_mw)
        flow = PowerFlow(self.network, Island(buses, branch_on, reference), self.controls)
        start = OperatingPoint(self.base.voltage, dispatch, self.base.at_limit)
        point = flow.solve(start, exported_mw)
        if not isinstance(point, NoSolution):
            into.solved[row] = True
            pairs = point.voltage[self.network.order].view(float).reshape(-1, 2)
            into.voltages[row // WIDTH, :, :, row % WIDTH] = pairs
            into.reference_mw[row], into.reference_max_mw[row] = self._at_reference(
                point, reference
            )

    def _reference_among(self, buses: Bools, online: Bools) -> int | None:
        grid, reference = self.network.grid, self.island.reference
        if online[grid.units.bus_index == reference].any():
            return reference
        return choose_reference(grid, buses, online, self.base.dispatch.max_mw)

    def _at_reference(self, point: OperatingPoint, reference: int) -> tuple[float, float]:
        """The output and the capacity of the units online there."""
        dispatch = point.dispatch
        there = dispatch.online & (self.network.grid.units.bus_index == reference)
        return dispatch.output_mw[there].sum(), dispatch.max_mw[there].sum()


def _borrow(bus_count: int, batch_count: int) -> Scratch:
    """Fresh memory would cost more in page faults than a batch's solve."""
    with suppress(IndexError):
        scratch = _idle.pop()
        if scratch[2].shape[1] == bus_count and len(scratch[2]) >= batch_count:
            return scratch
    return (
        broyden.Workspace.empty(bus_count),
        woodbury.Corrections.empty(bus_count),
        empty_lanes(batch_count, bus_count, 2),
    )
