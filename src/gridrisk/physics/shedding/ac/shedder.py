"""The least load that an island must shed, by an AC optimal power flow.

Units move between 0 and their capacity and within their reactive limits, voltages stay within
theirs, and both ends of each branch within its MVA rating. Load is shed at its own power factor.
The problem is not convex, so the answer is a local optimum: it is feasible, and could be beaten.

A compiled interior-point method solves nearly every case, if need be again from a flat start.
pounce, which is far slower, takes those on which that stalls too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels import block_lu
from gridrisk.physics.shedding.ac.fallback import solve_with_pounce
from gridrisk.physics.shedding.ac.interior_point import solve_interior
from gridrisk.physics.shedding.ac.program import Program

# Prices, where shedding costs 1. A negative load is fixed generation, so it is curtailed last.
CURTAILMENT_PRICE = 100.0
# Every bus can buy reactive power that does not exist. The program then has a solution even where
# the limits cannot be met, and one that buys more than a trace shows that they cannot.
PHANTOM_PRICE = 1000.0
TRACE_PU = 1e-6
_MOST_PHANTOM_PU = 10.0
# Stand-ins for no limit, and the least room that an interior point needs between two limits.
_VAST_PU = 1e3
_LOWEST_VOLTAGE_PU = 0.1
_VAST_RADIANS = 100.0
_NARROWEST_PU = 1e-7
# Only differences of angles count, so one is held.
_HELD_RADIANS = 1e-4


@dataclass(frozen=True, eq=False)
class AcShedding:
    """By bus; 0 outside the island. `generation_mva` is that of the bus's units together."""

    shed_mw: Floats
    generation_mva: Complexes
    voltage: Complexes


class AcShedder:
    """A grid laid out once for every later solve. An answer does not depend on earlier ones."""

    def __init__(self, grid: Grid) -> None:
        self.grid, admittance, branches = grid, Admittance(grid), grid.branches
        count, shunted = len(grid.buses), np.flatnonzero(admittance.shunt)
        bus = np.concatenate([branches.from_index, branches.to_index, shunted])
        far = np.concatenate([branches.to_index, branches.from_index, shunted])
        shunts = np.outer(admittance.shunt[shunted], [1, 0])
        scale = (grid.base_mva / branches.rating_mva) ** 2
        self._variables = np.column_stack([bus, far, count + bus, count + far])
        self._admittance = np.ascontiguousarray(
            np.concatenate([admittance.terms[:, :2], admittance.terms[:, :1:-1], shunts])
        )
        self._scale = np.concatenate([scale, scale, np.zeros(len(shunted))])
        self._shunts_on = np.ones(len(shunted), bool)
        self._lowest = np.maximum(grid.buses.min_voltage_pu, _LOWEST_VOLTAGE_PU)
        self._highest = np.clip(grid.buses.max_voltage_pu, self._lowest + _NARROWEST_PU, _VAST_PU)
        self._lay_out(count)

    def shed(
        self,
        branch_on: Bools,
        island: Bools,
        dispatch: Dispatch,
        voltage: Complexes | None = None,
        *,
        pounce_only: bool = False,
    ) -> AcShedding | None:
        """Solve one island, from `voltage` or a flat start. None: no solution meets the limits."""
        program, start = self.program(branch_on, island, dispatch, voltage)
        slots = self._slots[self._ends_in(branch_on, island)]
        blocks = (self._pattern, self._position, self._bus_slots, slots)
        x = None if pounce_only else solve_interior(program, start, blocks)
        if x is None and voltage is not None:
            return self.shed(branch_on, island, dispatch, pounce_only=pounce_only)
        if x is None:
            x = solve_with_pounce(program, start)
        return None if x is None else self._read(program, island, x)

    def program(
        self, branch_on: Bools, island: Bools, dispatch: Dispatch, voltage: Complexes | None = None
    ) -> tuple[Program, Floats]:
        """The program and a starting point.

        Buses outside the island stay in it, joined to nothing, so that one pattern serves.
        """
        count, ends = len(island), self._ends_in(branch_on, island)
        load = np.array([dispatch.load_mw, dispatch.load_mvar]) * (island / self.grid.base_mva)
        controls = self._controls(island, dispatch, load)
        movable = controls[3] < controls[4]
        bus, (p, q, price, lower, upper, start) = np.nonzero(movable)[1], controls[:, movable]
        voltage = np.ones(count, complex) if voltage is None else np.where(island, voltage, 1)
        # Angles are measured from the island's mean, so that none wraps around.
        angles = np.angle(voltage * voltage[island].sum().conjugate()) * island
        turns = np.full(count, _VAST_RADIANS)
        turns[island.argmax()] = _HELD_RADIANS
        program = Program(
            self._variables[ends],
            self._admittance[ends],
            self._scale[ends],
            rows=bus[:, None] + np.array([0, count]),
            injection=np.column_stack([p, q]),
            load=load.ravel(),
            cost=np.concatenate([np.zeros(2 * count), price]),
            lower=np.concatenate([angles - turns, self._lowest, lower]),
            upper=np.concatenate([angles + turns, self._highest, upper]),
        )
        return program, np.concatenate([angles, np.abs(voltage), start])

    def _ends_in(self, branch_on: Bools, island: Bools) -> Ints:
        on = branch_on & self.grid.branches.in_service
        return np.flatnonzero(
            np.concatenate([on, on, self._shunts_on]) & island[self._variables[:, 0]]
        )

    def _read(self, program: Program, island: Bools, x: Floats) -> AcShedding | None:
        count, base_mva = len(island), self.grid.base_mva
        bus, price, values = program.rows[:, 0], program.cost[2 * count :], x[2 * count :]
        p, q = program.injection.T * values * island[bus]
        if np.abs(q[(price > 0) & (program.injection[:, 0] == 0)]).max() > TRACE_PU:
            return None
        # An interior point leaves a trace where the optimum has none.
        shed = np.bincount(bus, p * (price > 0) * (p > TRACE_PU), count)
        active, reactive = (np.bincount(bus, each * (price == 0), count) for each in (p, q))
        voltage = x[count : 2 * count] * np.exp(1j * x[:count]) * island
        generation = (active + 1j * reactive).astype(complex)
        return AcShedding(shed.astype(float) * base_mva, generation * base_mva, voltage)

    def _controls(self, island: Bools, dispatch: Dispatch, load: Floats) -> Floats:
        """By quantity (p, q, price, lower, upper, start), kind of control, and bus."""
        grid, units = self.grid, self.grid.units

        def summed(of_units: Floats, elsewhere: float) -> Floats:
            total = grid.per_bus(np.where(dispatch.online, of_units, 0.0)) / grid.base_mva
            return np.where(island, np.minimum(np.maximum(total, -_VAST_PU), _VAST_PU), elsewhere)

        output = summed(dispatch.output_mw, 0)
        least_p, most_p = (
            summed(np.minimum(dispatch.output_mw, 0), -1),
            summed(np.maximum(dispatch.max_mw, 0), 1),
        )
        least_q, most_q = summed(units.min_mvar, -1), summed(units.max_mvar, 1)
        most_q = np.maximum(most_q, least_q + _NARROWEST_PU * (least_q != 0))
        price = np.where(load[0] > 0, load[0], -CURTAILMENT_PRICE * load[0])
        kinds: list[tuple[Any, ...]] = [
            (1, 0, 0, least_p, most_p, output),
            (0, 1, 0, least_q, most_q, 0),
            (*load, price, 0, price > 0, 0),
            (0, 1, PHANTOM_PRICE, 0, _MOST_PHANTOM_PU * island, 0),
            (0, -1, PHANTOM_PRICE, 0, _MOST_PHANTOM_PU * island, 0),
        ]
        controls = np.empty((6, len(kinds), len(island)))
        for kind, quantities in enumerate(kinds):
            for quantity, values in enumerate(quantities):
                controls[quantity, kind] = values
        return controls

    def _lay_out(self, count: int) -> None:
        """Order the θ and V of every bus for elimination, and find each pair's block."""
        variables, nodes, every = self._variables, 2 * count, np.arange(count)
        first, second = np.broadcast_arrays(variables[:, :, None], variables[:, None, :])
        pairs = np.append((first * nodes + second)[first < second], every * nodes + count + every)
        self._position, self._pattern = block_lu.analyse(nodes, *np.divmod(np.unique(pairs), nodes))
        cells = np.repeat(np.arange(nodes), np.diff(self._pattern.starts)) * nodes
        cells += self._pattern.columns

        def slots(rows: Ints, columns: Ints) -> Ints:
            return np.searchsorted(cells, self._position[rows] * nodes + self._position[columns])

        self._slots, self._bus_slots = slots(first, second), slots(every, count + every)
