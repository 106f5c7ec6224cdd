"""The least load shedding that the DC model allows, as a linear program on one kept model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridrisk.errors import SolveError
from gridrisk.model.arrays import Bools, Floats
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.topology import islands

# The moves open at a bus, which are the rows of a `room` or `moves` array. The last two are the
# last resort: they cut a fixed injection (a negative load), or a fixed draw (a shunt).
RAISE, LOWER, SHED, CURTAIL, DROP = range(5)
# What 1 MW of each adds to the bus's injection.
DIRECTION = np.array([1.0, -1.0, 1.0, -1.0, 1.0])
# So far apart that they act as an order of priority.
COST = np.array([1.0, 1.0, 1e5, 1e7, 1e7])
TIE_BREAK = 1e-2


def move_costs(bus_count: int) -> Floats:
    """By move and bus. A small fixed surcharge, different for each, makes the optimum unique."""
    surcharge = np.random.Generator(np.random.PCG64(0)).random((bus_count, len(COST))).T
    return np.ascontiguousarray(COST[:, None] + TIE_BREAK * surcharge)


def split_load(load_mw: Floats, shunt_mw: Floats) -> tuple[Floats, Floats]:
    """The load that can be shed, and the fixed injection of negative loads and shunts."""
    return np.maximum(load_mw, 0), np.maximum(-load_mw, 0) - shunt_mw


def room_to_move(
    output_mw: Floats, min_mw: Floats, max_mw: Floats, load_mw: Floats, fixed_mw: Floats
) -> Floats:
    """How far each move can go. All five arguments are by bus."""
    room = [max_mw - output_mw, output_mw - min_mw, load_mw, fixed_mw, -fixed_mw]
    return np.asarray(np.maximum(room, 0))


@dataclass(frozen=True)
class DcShedding:
    """By bus: the load shed, the generation and the injection that result."""

    shed_mw: Floats
    generation_mw: Floats
    injection_mw: Floats

    @property
    def lost_mw(self) -> float:
        return float(self.shed_mw.sum())


class DcShedder:
    """Shed the least load, then move the least power, so that every island balances in its limits.

    Only bounds change between solves, and each starts from the same basis, so an answer does not
    depend on what was solved before. It can be pickled, but not shared between threads.
    """

    def __init__(self, network: DcNetwork) -> None:
        self.network = network

    def __getstate__(self) -> dict[str, Any]:
        return {"network": self.network}

    def shed(
        self,
        branch_on: Bools,
        load_mw: Floats,
        min_mw: Floats,
        max_mw: Floats,
        limit_mw: Floats,
        output_mw: Floats | None = None,
    ) -> DcShedding:
        """`min_mw`, `max_mw` and the present `output_mw` are by unit, and 0 for one that is off.

        Negative loads and shunts are cut only where nothing else helps, and never count as shed.
        """
        grid = self.network.grid
        low, high = grid.per_bus(min_mw), grid.per_bus(max_mw)
        output = low if output_mw is None else np.clip(grid.per_bus(output_mw), low, high)
        load, fixed = split_load(load_mw, grid.buses.shunt_mw)
        injection = output - load + fixed
        room = room_to_move(output, low, high, load, fixed)
        moves = self.moves(branch_on, injection, room, limit_mw)
        generation = output + moves[RAISE] - moves[LOWER]
        return DcShedding(moves[SHED], generation, injection + DIRECTION @ moves)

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
        status = highs.modelStatusToString(highs.getModelStatus())
        raise SolveError(
            f"no redispatch was found that keeps every branch in its limit (HiGHS: {status}).",
            mend="Look for a phase shifter that overloads a loop even with all load shed.",
        )

    @cached_property
    def _model(self) -> tuple[Any, Any]:
        """Columns: moves, flows, angles. Rows: each bus's balance, then each branch's equation.

        Aᵀ f − Σ direction · move = injection,  and  f − b A θ = shift unless the branch is out.
        """
        network, incidence = self.network, self.network.incidence
        branch_count, bus_count = incidence.shape
        # Angles are scaled so that a typical coefficient is 1.
        in_service = network.susceptance_mw[network.grid.branches.in_service]
        scale = np.median(np.abs(in_service)) if len(in_service) else 1.0
        blocks = [
            [sparse.kron(-DIRECTION[None], sparse.eye_array(bus_count)), incidence.T, None],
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
        program.col_cost_ = np.r_[move_costs(bus_count).ravel(), np.zeros(rows)]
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
        return highs, _power_flow_basis(is_reference, branch_count)


def _power_flow_basis(is_reference: Bools, branch_count: int) -> Any:
    """The intact grid's power flow with nothing moved, which is dual feasible for any bounds."""
    basic, at_bound = highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kLower
    basis = highspy.HighsBasis()
    angles = [at_bound if held else basic for held in is_reference]
    balances = [basic if held else at_bound for held in is_reference]
    basis.col_status = [at_bound] * len(COST) * len(angles) + [basic] * branch_count + angles
    basis.row_status = balances + [at_bound] * branch_count
    basis.valid, basis.alien = True, False
    return basis
