"""The whole program of `moves` as one kept HiGHS model, for what the dual simplex gives up on."""

from functools import cached_property
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridrisk.errors import SolveError
from gridrisk.model.arrays import Bools, Floats
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.shedding.dc.moves import COST, DIRECTION, InfeasibleError, Links, move_costs
from gridrisk.physics.topology import islands


class HighsProgram:
    """Only bounds change between solves, and each starts from the same basis.

    So an answer does not depend on what was solved before.
    """

    def __init__(self, network: DcNetwork, costs: Floats | None = None) -> None:
        grid, self.network = network.grid, network
        self.costs = move_costs(len(grid.buses) + len(grid.dc_lines)) if costs is None else costs

    def moves(
        self, branch_on: Bools, injection_mw: Floats, room: Floats, limit_mw: Floats
    ) -> Floats:
        """The cheapest moves within `room`. An unrated branch has an infinite limit."""
        highs, basis = self._model
        on = branch_on & self.network.grid.branches.in_service
        limit, free = np.where(on, limit_mw, 0.0), np.where(on, 0.0, np.inf)
        lower, upper = np.r_[np.zeros(room.size), -limit], np.r_[room.ravel(), limit]
        highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        shift_mw = self.network.shift_mw
        lower, upper = np.r_[injection_mw, shift_mw - free], np.r_[injection_mw, shift_mw + free]
        highs.changeRowsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        for start in (basis, None):
            highs.clearSolver()
            if start is not None:
                highs.setBasis(start)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                moves = np.array(highs.getSolution().col_value[: room.size]).reshape(room.shape)
                return np.asarray(np.clip(moves, 0, room))
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError(
                "no redispatch keeps every branch in its limit.",
                remedy="Look for a phase shifter that overloads a loop even with all load shed.",
            )
        raise SolveError(f"the redispatch ended as {highs.modelStatusToString(status)} in HiGHS.")

    def flow_duals(self) -> Floats:
        """By branch, those of the latest solve."""
        duals = self._model[0].getSolution().col_dual
        return np.array(duals[self.costs.size : self.costs.size + len(self.network.shift_mw)])

    @cached_property
    def _model(self) -> tuple[Any, Any]:
        """Columns: moves, flows, angles. Rows: each bus's balance, then each branch's equation.

        Aᵀ f − Σ direction · move = injection,  and  f − b A θ = shift unless the branch is out.
        """
        network, incidence = self.network, self.network.incidence
        branch_count, bus_count = incidence.shape
        reach = Links.of(network.grid).matrix(bus_count, len(network.grid.dc_lines))
        # Angles are scaled so that a typical coefficient is 1.
        in_service = network.susceptance_mw[network.grid.branches.in_service]
        scale = np.median(np.abs(in_service)) if len(in_service) else 1.0
        blocks = [
            [sparse.kron(-DIRECTION[None], reach), incidence.T, None],
            [
                None,
                sparse.eye_array(branch_count),
                -incidence.multiply(network.susceptance_mw[:, None] / scale),
            ],
        ]
        matrix = sparse.block_array(blocks, format="csc")
        matrix.eliminate_zeros()
        program = highspy.HighsLp()
        program.num_row_, program.num_col_ = rows, columns = matrix.shape
        program.col_cost_ = np.r_[self.costs.ravel(), np.zeros(rows)]
        is_reference = islands(network.grid, network.grid.branches.in_service) == range(bus_count)
        upper = np.r_[np.zeros(columns - bus_count), np.where(is_reference, 0.0, np.inf)]
        program.col_lower_, program.col_upper_ = -upper, upper
        program.row_lower_ = program.row_upper_ = np.zeros(rows)
        program.a_matrix_.start_, program.a_matrix_.index_ = matrix.indptr, matrix.indices
        program.a_matrix_.value_ = matrix.data
        highs = highspy.Highs()
        # Presolve has called islands infeasible in which all load must be shed.
        options = {"output_flag": False, "presolve": "off", "simplex_dual_edge_weight_strategy": 1}
        for option, value in options.items():
            highs.setOptionValue(option, value)
        highs.passModel(program)
        return highs, _power_flow_basis(is_reference, branch_count, len(COST) * reach.shape[1])


def _power_flow_basis(is_reference: Bools, branch_count: int, move_count: int) -> Any:
    """The intact grid's power flow with nothing moved, which is dual feasible for any bounds."""
    basic, at_bound = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower
    basis = highspy.HighsBasis()
    angles = [at_bound if held else basic for held in is_reference]
    balances = [basic if held else at_bound for held in is_reference]
    basis.col_status = [at_bound] * move_count + [basic] * branch_count + angles
    basis.row_status = balances + [at_bound] * branch_count
    basis.valid, basis.alien = True, False
    return basis
