"""From outages to their measures: solve a chunk, and reduce it before the next."""

from collections.abc import Mapping, Sequence

import numpy as np

from gridrisk.contingency.ac.batch import OutageSolver, Solutions
from gridrisk.contingency.ac.islanding import AMOUNTS
from gridrisk.execution import Arrays, Executor
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.outages import Outages
from gridrisk.physics.ac.base_case import solve_intact
from gridrisk.physics.ac.controls.taps import terms_at
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels.lanes import WIDTH, empty_lanes
from gridrisk.physics.limits import OVERLOAD_MARGIN
from gridrisk.ranking.outages import severity
from gridrisk.ranking.outages.baseline import Baseline, blank_criteria
from gridrisk.ranking.outages.scope import Scope

# Rows of (outage, element, value), where all other measures have one entry an outage.
DETAILS = ("overloaded", "moved", "taps", "shunts")
# Buses × outages in a chunk: enough to hide Python's share, and few enough to stay in the cache.
_CHUNK_CELLS = 2**18


def chunk_size(scope: Scope) -> int:
    """Limits switch in few outages, and it takes many to fill the lanes of each further round."""
    fewest = 16 if scope.rules.controls.q_limits else 4
    return WIDTH * int(np.clip(_CHUNK_CELLS // len(scope.buses) // WIDTH, fewest, 64))


class Evaluator:
    """Measures outages against one solved base case. It is thread-safe."""

    def __init__(self, scope: Scope, dispatch: Dispatch) -> None:
        controls = scope.rules.controls
        self.intact = intact = solve_intact(scope.network, dispatch, controls, scope.buses)
        self.scope, self.grid, self.island = scope, intact.network.grid, intact.island
        self.solver = solver = OutageSolver(
            intact.network,
            self.island,
            intact.point,
            controls,
            unit_outages=scope.has_unit_outages,
            listed=scope.case.contingencies or (),
            sheds=scope.rules.sheds_shortage,
        )
        self.baseline = Baseline.of(scope, solver.network, solver.base.voltage)
        self.criteria = blank_criteria(scope, solver.network)._replace(
            **self.baseline.parts(solver.kind)
        )

    def by_strain(self, outages: Outages) -> Ints:
        """Outages of like strain take like numbers of steps, so this order suits the lanes."""
        strain = np.append(self.baseline.flow_mva**1.25 * self._impedance_beside(), 0)
        lost_mw = np.append(self.solver.base.dispatch.output_mw, 0)[outages.units].sum(axis=1)
        return np.lexsort((-strain[outages.branches].sum(axis=1), -np.abs(lost_mw)))

    def measure_all(self, label: str, outages: Outages, executor: Executor) -> Arrays:
        """The measures of any number of outages, in their order."""
        order, size = self.by_strain(outages), chunk_size(self.scope)
        chunks = [outages.take(order[at : at + size]) for at in range(0, len(order), size)]
        measures = joined(list(executor.map(label, self, chunks, threads=True)))
        back = np.argsort(order)
        for name, values in measures.items():
            if name in DETAILS:
                values[:, 0] = order[values[:, 0].astype(int)]
            else:
                measures[name] = values[back]
        self.baseline.put_intact(measures, outages)
        return measures

    def __call__(self, outages: Outages) -> Arrays:
        with self.solver.solve(outages) as solutions:
            measures = self._reduce(outages, solutions)
        islanding, stuck = solutions.islanding, np.zeros(len(outages), bool)
        for row, point in solutions.adjusted.items():
            stuck[row] = point.stuck > self.solver.base.stuck
        limit_mw = solutions.reference_max_mw + OVERLOAD_MARGIN * self.grid.base_mva
        return {
            **measures,
            **{name: getattr(islanding, name) for name in AMOUNTS},
            "dark": islanding.is_dark,
            "solved": solutions.solved,
            "splits": solutions.splits,
            "by_newton": solutions.by_newton,
            "reference": solutions.reference,
            "reference_mw": solutions.reference_mw,
            "reference_excess_mw": solutions.reference_mw - solutions.reference_max_mw,
            "reference_above_max": solutions.solved & (solutions.reference_mw > limit_mw),
            "stuck": stuck,
            "taps": device_rows({row: point.taps for row, point in solutions.adjusted.items()}),
            "shunts": device_rows(
                {row: point.shunts_mvar for row, point in solutions.adjusted.items()}
            ),
        }

    def _reduce(self, outages: Outages, solutions: Solutions) -> Arrays:
        """An outage in which taps have moved has admittances of its own."""
        apart = {}
        for row, point in solutions.adjusted.items():
            if point.taps:
                voltage = empty_lanes(1, len(self.grid.buses), 2)
                voltage[0, :, :, 0] = solutions.voltages[row // WIDTH, :, :, row % WIDTH]
                branches, criteria = outages.branches[row : row + 1], self._with_taps(point.taps)
                apart[row] = reduce(criteria, branches, np.ones(1, bool), voltage)
        together = solutions.solved.copy()
        together[list(apart)] = False
        table, overloaded, moved = reduce(
            self.criteria, outages.branches, together, solutions.voltages
        )
        table = table[:, 0]
        for row, (column, its_overloaded, its_moved) in apart.items():
            table[:, row], its_overloaded[:, 0], its_moved[:, 0] = column[:, 0, 0], row, row
        return {
            **named(self.scope, table),
            "overloaded": np.concatenate([overloaded, *(each[1] for each in apart.values())]),
            "moved": np.concatenate([moved, *(each[2] for each in apart.values())]),
        }

    def _with_taps(self, taps: Mapping[int, float]) -> severity.Criteria:
        terms = self.criteria.terms.copy()
        branches = [self.grid.tap_changers[device].branch for device in taps]
        terms[branches] = terms_at(self.grid, list(taps.items()))
        return self.criteria._replace(terms=terms)

    def _impedance_beside(self) -> Floats:
        """By branch, roughly that of the other ways out of its ends; next to none for a bridge.

        Each round looks one bus further.
        """
        ends, is_bridge = self.scope.network.ends, self.solver.cuts.signature == 0
        own = np.abs(self.scope.network.admittance.terms[:, 1:2]) * ~is_bridge[:, None]
        seen = own.repeat(2, axis=1)
        for _ in range(3):
            others = np.maximum(np.bincount(ends.ravel(), seen.ravel())[ends] - seen, 1e-3)
            seen = own / (1 + own / others[:, ::-1])
        return np.where(is_bridge, 1e-9, (1 / others).sum(axis=1))


def reduce(
    criteria: severity.Criteria, branches: Ints, solved: Bools, voltages: Floats
) -> tuple[Floats, Floats, Floats]:
    """A row for each of `MEASURES`, with NaN where there is no solution; and the two lists.

    `solved` may have a row for each state of the criteria. The outages of all
    states are then listed as one, each state beginning a new batch.
    """
    solved = np.atleast_2d(solved)
    batch_count = len(solved) * -(-solved.shape[1] // WIDTH)
    table, room = empty_lanes(batch_count, len(severity.MEASURES)), (64 * solved.size,) * 2
    while True:
        overloaded, moved = np.empty((room[0], 3)), np.empty((room[1], 3))
        found = severity.measure(criteria, branches, solved, voltages, table, overloaded, moved)
        if found[0] <= room[0] and found[1] <= room[1]:
            break
        room = found
    rows = table.transpose(1, 0, 2).reshape(len(severity.MEASURES), len(solved), -1)
    rows = rows[..., : solved.shape[1]]
    rows[:, ~solved] = np.nan
    return rows, overloaded[: found[0]], moved[: found[1]]


def named(scope: Scope, table: Floats) -> Arrays:
    """The rows of `MEASURES` by name, and empty where no rating gives them a meaning."""
    measures = dict(zip(severity.MEASURES, table, strict=True))
    if not len(scope.rated):
        measures["pi"][:] = np.nan
    measures["overload_mva"][np.isnan(measures["max_loading"])] = np.nan
    return measures


def device_rows(settings: Mapping[int, Mapping[int, float]]) -> Floats:
    """Rows of (outage, device, setting)."""
    rows = [(row, *item) for row, devices in settings.items() for item in devices.items()]
    return np.array(rows, float).reshape(-1, 3)


def joined(parts: Sequence[Arrays]) -> Arrays:
    """The measures of several lists of outages, as those of one."""
    if len(parts) == 1:
        return parts[0]
    measures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    firsts = np.cumsum([0, *(len(part["solved"]) for part in parts[:-1])])
    for name in DETAILS:
        measures[name][:, 0] += np.repeat(firsts, [len(part[name]) for part in parts])
    return measures
