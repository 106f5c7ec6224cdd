"""The least-cost DC dispatch of each hour, within branch limits and without commitment."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from gridrisk.errors import SolveError
from gridrisk.execution import Arrays, Executor
from gridrisk.model import BusKind, Case, Grid, OperatingStates
from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.topology import islands
from gridrisk.readers.cases.rts_gmlc.series import Series

_HOURS_A_CHUNK = 168
# Added to each unit's cost for each row above it. Of equally cheap units the first then runs
# first, which makes the optimum unique, and so the same whichever hour was solved before.
_TIE_BREAK_PER_MWH = 1e-4


def dispatch_hours(case: Case, series: Series, rows: Ints, executor: Executor) -> OperatingStates:
    """The series scale the case, so a changed load or capacity changes every hour with it."""
    grid = case.grid
    factor, available = series.load_factor[rows], series.available[rows]
    connected = grid.buses.kind != BusKind.ISOLATED
    online = grid.units.in_service | series.varies
    for change in case.changes:
        if change.setting == "unit.in_service":
            online[change.index] = change.values[0]
    online &= connected[grid.units.bus_index]
    load_mw = factor * grid.buses.load_mw
    max_mw = available * grid.units.max_mw * online
    cost = series.cost_per_mwh + _TIE_BREAK_PER_MWH * np.arange(len(grid.units))
    chunks = [
        (load_mw[at : at + _HOURS_A_CHUNK] * connected, max_mw[at : at + _HOURS_A_CHUNK])
        for at in range(0, len(rows), _HOURS_A_CHUNK)
    ]
    parts = executor.map("Dispatching hours", _Dispatcher(grid, cost), chunks)
    return replace(
        OperatingStates.repeating(grid, len(rows)),
        name=series.name[rows],
        hours=np.ones(len(rows)),
        load_mw=load_mw,
        load_mvar=factor * grid.buses.load_mvar,
        output_mw=np.concatenate([part["output_mw"] for part in parts]),
        max_mw=max_mw,
        online=np.broadcast_to(online, max_mw.shape),
    )


@dataclass(frozen=True, eq=False)
class _Dispatcher:
    """min Σ cost · P, with each bus in balance and each branch within its rating.

    The columns are the units' outputs and then the bus angles; the rows are buses, then branches.
    """

    grid: Grid
    cost_per_mwh: Floats

    def __call__(self, chunk: tuple[Floats, Floats]) -> Arrays:
        load_mw, max_mw = chunk
        network = DcNetwork(self.grid)
        solver = self._model(network)
        buses, units = np.arange(load_mw.shape[1]), np.arange(max_mw.shape[1])
        live = self.grid.buses.kind != BusKind.ISOLATED
        fixed_mw = self.grid.buses.shunt_mw * live + network.shift_mw @ network.incidence
        output_mw = np.full(max_mw.shape, np.nan)
        for hour, (drawn, most) in enumerate(zip(load_mw + fixed_mw, max_mw, strict=True)):
            solver.changeRowsBounds(len(buses), buses, drawn, drawn)
            solver.changeColsBounds(len(units), units, np.zeros(len(units)), most)
            solver.run()
            status = solver.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                output_mw[hour] = np.clip(solver.getSolution().col_value[: len(units)], 0, most)
            elif status != highspy.HighsModelStatus.kInfeasible:
                raise SolveError(
                    f"the LP ended as {solver.modelStatusToString(status)}.", "dispatch"
                )
        return {"output_mw": output_mw}

    def _model(self, network: DcNetwork) -> highspy.Highs:
        grid = self.grid
        buses, units = len(grid.buses), len(grid.units)
        flows = network.incidence * (network.susceptance_mw / grid.base_mva)[:, None]
        supply = sparse.eye_array(buses, format="csc")[:, grid.units.bus_index]
        blocks = [[supply, -network.incidence.T @ flows], [None, flows]]
        matrix = sparse.block_array(blocks, format="csr")
        free = np.where(islands(grid, grid.branches.in_service) == np.arange(buses), 0, np.inf)
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("presolve", "off")
        solver.addVars(
            units + buses, np.append(np.zeros(units), -free), np.append(np.zeros(units), free)
        )
        solver.changeColsCost(units, np.arange(units), self.cost_per_mwh)
        rating_mw = grid.branches.rating_mva
        solver.addRows(
            matrix.shape[0],
            np.append(np.zeros(buses), -rating_mw - network.shift_mw),
            np.append(np.zeros(buses), rating_mw - network.shift_mw),
            *(matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data),
        )
        return solver
