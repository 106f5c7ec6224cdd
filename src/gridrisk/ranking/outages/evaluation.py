"""From outages to their measures: solve a chunk, and reduce it before the next."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrisk.execution import Arrays, Executor
from gridrisk.model import BusKind, Case
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.ac.base_case import main_island, solve_base_case
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.batch.linearised import Traversal
from gridrisk.physics.batch.solver import OutageSolver, Solutions
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels.lanes import WIDTH, empty_lanes
from gridrisk.physics.limits import OVERLOADED
from gridrisk.physics.outages import NOTHING, Cuts, Outages, Remains
from gridrisk.ranking.outages import severity
from gridrisk.ranking.settings import RankingSettings

# Rows of (outage, element, value), where all other measures have one entry an outage.
DETAILS = ("overloaded", "moved")
# Buses × outages in a chunk: enough to hide Python's share, and few enough to stay in the cache.
_CHUNK_CELLS = 2**17


def chunk_size(bus_count: int) -> int:
    return WIDTH * int(np.clip(_CHUNK_CELLS // bus_count // WIDTH, 4, 64))


@dataclass(frozen=True, eq=False)
class Scope:
    """What is the same in every operating state of a ranking."""

    case: Case
    settings: RankingSettings
    network: AcNetwork
    buses: Bools

    @cached_property
    def branches(self) -> Bools:
        branches = self.case.grid.branches
        return branches.in_service & self.buses[branches.from_index]

    @cached_property
    def traversal(self) -> Traversal:
        return Traversal.of(self.network)

    @cached_property
    def rated(self) -> Ints:
        return np.flatnonzero(self.branches & self.case.grid.branches.rated)


class Evaluator:
    """Measures outages against one solved base case. It is thread-safe."""

    def __init__(self, scope: Scope, dispatch: Dispatch) -> None:
        network, controls = scope.network, scope.settings.controls
        self.scope, self.grid = scope, network.grid
        self.island = main_island(self.grid, dispatch, scope.buses)
        self.cuts = Cuts(self.grid, self.island)
        base = solve_base_case(network, self.island, dispatch, controls)
        solver = OutageSolver(network, scope.traversal, self.island, base, controls)
        self._impedance = self._impedance_beside()
        self._yardstick = self._blank_yardstick(solver.kind)
        self._take_base_case(solver)

    def at(self, dispatch: Dispatch) -> "Evaluator":
        """The evaluator of another operating state, with all that this one can lend it."""
        if (solver := self._solver.at(dispatch)) is None:
            return Evaluator(self.scope, dispatch)
        evaluator = copy(self)
        evaluator._take_base_case(solver)
        return evaluator

    def by_strain(self, outages: Outages) -> Ints:
        """Outages of like strain take like numbers of steps, so this order suits the lanes."""
        strain = np.concatenate([self.flow_mva * self._impedance, [0]])
        return np.argsort(-strain[outages.branches].sum(axis=1), kind="stable")

    def measure_all(self, label: str, outages: Outages, executor: Executor) -> Arrays:
        """The measures of any number of outages, in their order."""
        order = self.by_strain(outages)
        size = chunk_size(len(self.grid.buses))
        chunks = [outages.take(order[at : at + size]) for at in range(0, len(order), size)]
        measures = joined(list(executor.map(label, self, chunks, threads=True)))
        back = np.argsort(order)
        for name, values in measures.items():
            if name in DETAILS:
                values[:, 0] = order[values[:, 0].astype(int)]
            else:
                measures[name] = values[back]
        return measures

    def __call__(self, outages: Outages) -> Arrays:
        return self.measure(outages, self.cuts.remains(outages.branches), details=True)

    def measure(self, outages: Outages, remains: Remains, *, details: bool) -> Arrays:
        with self._solver.solve(outages, remains) as solutions:
            return self._reduce(outages, remains, solutions, details)

    def _reduce(
        self, outages: Outages, remains: Remains, solutions: Solutions, details: bool
    ) -> Arrays:
        table = empty_lanes(len(solutions.voltages), len(severity.MEASURES))
        room = (16 * len(outages),) * 2 if details else (0, 0)
        while True:
            overloaded, moved = np.empty((room[0], 3)), np.empty((room[1], 3))
            found = severity.measure(
                self._yardstick,
                outages.branches,
                remains.splits,
                remains.buses,
                solutions.solved,
                solutions.voltages,
                table,
                overloaded,
                moved,
            )
            if not details or (found[0] <= room[0] and found[1] <= room[1]):
                break
            room = found
        rows = table.transpose(1, 0, 2).reshape(len(severity.MEASURES), -1)[:, : len(outages)]
        rows = np.where(solutions.solved, rows, np.nan)
        measures = dict(zip(severity.MEASURES, rows, strict=True))
        measures["overload_mva"] = measures.pop("overload_pu") * self.grid.base_mva
        if not len(self.scope.rated):
            measures["pi"][:] = measures["overload_mva"][:] = np.nan
        if self.scope.settings.voltage_reference == "base":
            # The intact state is the reference itself; what is there is rounding.
            is_intact = np.maximum(outages.branches[:, 0], outages.units[:, 0]) == NOTHING
            measures["piv"][is_intact] = 0
        limit_mw = solutions.reference_max_mw + (OVERLOADED - 1) * self.grid.base_mva
        return {
            **measures,
            **self._cut_off(remains, solutions.reference == NOTHING),
            "solved": solutions.solved,
            "splits": remains.splits,
            "by_newton": solutions.by_newton,
            "effort": solutions.effort,
            "reference": solutions.reference,
            "reference_mw": solutions.reference_mw,
            "reference_above_max": solutions.reference_mw > limit_mw,
            "overloaded": overloaded[: found[0]],
            "moved": moved[: found[1]],
        }

    def _impedance_beside(self) -> Floats:
        """By branch, that of the others at its ends; next to none for a bridge."""
        ends, own = self.scope.network.ends, np.abs(self.scope.network.admittance.terms[:, 1:2])
        others = np.bincount(ends.ravel(), own.repeat(2))[ends] - own
        return np.where(self.cuts.signature == 0, 1e-9, (1 / np.maximum(others, 1e-3)).sum(axis=1))

    def _cut_off(self, remains: Remains, unsupplied: Bools) -> Arrays:
        """A negative load is generation. Load that is left without any unit is cut off too."""
        dispatch, count = self.base.dispatch, len(remains.splits)
        load_mw = np.maximum(dispatch.load_mw, 0) * self.island.buses
        given_mw = self.grid.per_bus(dispatch.output_mw * dispatch.online)
        given_mw -= np.minimum(dispatch.load_mw, 0)
        rows, buses = remains.cut_off
        return {
            "cut_off_load_mw": np.where(
                unsupplied, load_mw.sum(), np.bincount(rows, load_mw[buses], count)
            ),
            "cut_off_generation_mw": np.bincount(rows, given_mw[buses], count).astype(float),
        }

    def _blank_yardstick(self, kind: Ints) -> severity.Yardstick:
        """With nominal voltages, and nothing yet of the base case."""
        case, settings, network = self.scope.case, self.scope.settings, self.scope.network
        buses, rating_pu = self.grid.buses, self.grid.branches.rating_mva / self.grid.base_mva
        weight, margin = case.bus_weight * (kind == BusKind.PQ), severity.VOLTAGE_MARGIN_PU
        return severity.Yardstick(
            alpha=float(settings.alpha),
            branches=self.scope.rated,
            ends=network.ends,
            terms=network.admittance.terms,
            branch_data=_side_by_side(1 / rating_pu, rating_pu, case.branch_weight, 0),
            position=network.position,
            bus_data=_side_by_side(np.ones(len(buses)), 1 / settings.voltage_tolerance, weight, 0),
            bus_limits=_side_by_side(
                buses.min_voltage_pu - margin, buses.max_voltage_pu + margin, 0, 0
            ),
        )

    def _take_base_case(self, solver: OutageSolver) -> None:
        self._solver, self.base, blank = solver, solver.base, self._yardstick
        sent, received = solver.network.admittance.flows_mva(
            self.base.voltage, self.island.branches
        )
        self.flow_mw: Floats = sent.real
        self.flow_mva: Floats = np.maximum(np.abs(sent), np.abs(received))
        self.loading: Floats = self.flow_mva / self.grid.branches.rating_mva
        branches, buses, limits = (
            blank.branch_data.copy(),
            blank.bus_data.copy(),
            blank.bus_limits.copy(),
        )
        branches[:, 3], before = self.loading, np.abs(self.base.voltage)
        buses[:, 3], limits[:, 2] = before, (limits[:, 0] <= before) & (before <= limits[:, 1])
        if self.scope.settings.voltage_reference == "base":
            buses[:, 0] = before
        self._yardstick = blank._replace(branch_data=branches, bus_data=buses, bus_limits=limits)


def _side_by_side(first: Floats, *others: Floats | Bools | float) -> Floats:
    table = np.empty((len(first), 1 + len(others)))
    for column, values in enumerate((first, *others)):
        table[:, column] = values
    return table


def joined(parts: Sequence[Arrays]) -> Arrays:
    """The measures of several lists of outages, as those of one."""
    if len(parts) == 1:
        return parts[0]
    measures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    firsts = np.cumsum([0, *(len(part["solved"]) for part in parts[:-1])])
    for name in DETAILS:
        measures[name][:, 0] += np.repeat(firsts, [len(part[name]) for part in parts])
    return measures
