"""The least-cost DC dispatch, within branch ratings and without commitment."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from gridrisk.errors import SolveError
from gridrisk.model import Grid
from gridrisk.model.arrays import Floats
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.topology import islands

# Added to each unit's cost for each row above it. Of equally cheap units the first then runs
# first, which makes the optimum unique, and so the same whichever hour was solved before.
_TIE_BREAK_PER_MWH = 1e-4


@dataclass(frozen=True, eq=False)
class LeastCostDispatch:
    """min Σ cost · P, with each bus in balance and each branch within its rating.

    The columns are the units' outputs and then the bus angles; the rows are buses, then branches.
    """

    grid: Grid
    cost_per_mwh: Floats

    def outputs_mw(self, drawn_mw: Floats, max_mw: Floats) -> Floats:
        """One row an hour, and NaN for one that cannot be supplied. `drawn_mw` includes shunts."""
        network = DcNetwork(self.grid)
        solver = self._model(network)
        buses, units = np.arange(drawn_mw.shape[1]), np.arange(max_mw.shape[1])
        shifted_mw = network.shift_mw @ network.incidence
        output_mw = np.full(max_mw.shape, np.nan)
        for hour, (drawn, most) in enumerate(zip(drawn_mw + shifted_mw, max_mw, strict=True)):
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
        return output_mw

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
        cost = self.cost_per_mwh + _TIE_BREAK_PER_MWH * np.arange(units)
        solver.changeColsCost(units, np.arange(units), cost)
        rating_mw = grid.branches.rating_mva
        solver.addRows(
            matrix.shape[0],
            np.append(np.zeros(buses), -rating_mw - network.shift_mw),
            np.append(np.zeros(buses), rating_mw - network.shift_mw),
            *(matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data),
        )
        return solver
