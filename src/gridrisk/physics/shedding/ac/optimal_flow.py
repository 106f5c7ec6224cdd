"""The AC optimal power flow that sheds the least load in one island.

Units move between 0 and their capacity, and those that regulate within their reactive limits.
Voltages stay within their band, and both ends of each branch within its limits. Load is shed at
its own power factor. The problem is not convex, so the answer is a local optimum: it is feasible,
and could be beaten.

A compiled interior-point method solves nearly every case, if need be again from a flat start.
pounce, which is far slower, takes those on which that stalls too.
"""

from dataclasses import dataclass

import numpy as np

from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels import block_lu
from gridrisk.physics.shedding.ac.fallback import solve_with_pounce
from gridrisk.physics.shedding.ac.interior_point import solve_interior
from gridrisk.physics.shedding.ac.levers import NARROWEST_PU, VAST_PU, Levers
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.shedding.ac.program import Program

_LOWEST_VOLTAGE_PU = 0.1
_VAST_RADIANS = 100.0
# Only differences of angles count, so one is held.
_HELD_RADIANS = 1e-4


@dataclass(frozen=True, eq=False)
class Problem:
    """One island to solve. At the buses `switched`, the reactor or capacitor is out."""

    branch_on: Bools
    island: Bools
    dispatch: Dispatch
    limits: OperatingLimits
    switched: Bools


@dataclass(frozen=True, eq=False)
class Optimum:
    """It meets the limits only if no bus needs `phantom_pu`. `voltage` is 0 outside the island."""

    dispatch: Dispatch
    voltage: Complexes
    phantom_pu: Floats
    cost: float
    switched: Bools

    @property
    def feasible(self) -> bool:
        return not self.phantom_pu.any()


class OptimalFlow:
    """A grid laid out once for every later solve. An answer does not depend on earlier ones."""

    def __init__(self, admittance: Admittance) -> None:
        self.grid = grid = admittance.grid
        count, branches = len(grid.buses), grid.branches
        self._shunted = shunted = np.flatnonzero(admittance.shunt)
        bus = np.concatenate([branches.from_index, branches.to_index, shunted])
        far = np.concatenate([branches.to_index, branches.from_index, shunted])
        shunts = np.outer(admittance.shunt[shunted], [1, 0])
        self._variables = np.column_stack([bus, far, count + bus, count + far])
        self._admittance = np.ascontiguousarray(
            np.concatenate([admittance.terms[:, :2], admittance.terms[:, :1:-1], shunts])
        )
        self._lay_out(count)

    def solve(self, problem: Problem, start: Complexes | None = None) -> Optimum | None:
        """From the voltages `start`, or flat ones. None: every solver failed."""
        slots = self._slots[self._ends_in(problem)]
        blocks = (self._pattern, self._position, self._bus_slots, slots)
        given = self.grid, problem.dispatch, problem.island, problem.limits
        levers = Levers(*given)
        x = solve_interior(*self.program(problem, levers, start), blocks)
        if x is None and start is not None:
            x = solve_interior(*self.program(problem, levers), blocks)
        if x is None:
            # Reactive power alone cannot relieve every limit.
            levers = Levers(*given, phantoms=(1j, -1j, 1, -1))
            x = solve_interior(*self.program(problem, levers, start), blocks)
        if x is None:
            x = solve_with_pounce(*self.program(problem, levers))
        if x is None:
            return None
        count = len(problem.island)
        angles, magnitudes, values = x[:count], x[count : 2 * count], x[2 * count :]
        return Optimum(
            levers.applied(values),
            magnitudes * np.exp(1j * angles) * problem.island,
            levers.phantom_pu(values),
            float(levers.price @ values),
            problem.switched,
        )

    def program(
        self, problem: Problem, levers: Levers, start: Complexes | None = None
    ) -> tuple[Program, Floats]:
        """The program and a starting point.

        Buses outside the island stay in it, joined to nothing, so that one pattern serves.
        """
        grid, island, limits, ends = (
            self.grid,
            problem.island,
            problem.limits,
            self._ends_in(problem),
        )
        count = len(island)
        voltage = np.ones(count, complex) if start is None else np.where(island * start, start, 1)
        # Angles are measured from the island's mean, so that none wraps around.
        angles = np.angle(voltage * voltage[island].sum().conjugate()) * island
        turns = np.full(count, _VAST_RADIANS)
        turns[island.argmax()] = _HELD_RADIANS
        lowest = np.maximum(limits.network.low_pu, _LOWEST_VOLTAGE_PU)
        highest = np.maximum(np.minimum(limits.network.high_pu, VAST_PU), lowest + NARROWEST_PU)
        admittance, shunted = self._admittance, self._shunted
        if problem.switched.any():
            admittance, out_mvar = admittance.copy(), grid.buses.shunt_mvar * problem.switched
            admittance[-len(shunted) :, 0] -= 1j * out_mvar[shunted] / grid.base_mva
        scale = np.concatenate([limits.inverse_squares, np.zeros((len(shunted), 2))])
        program = Program(
            self._variables[ends],
            admittance[ends],
            scale[ends] * grid.base_mva**2,
            rows=levers.bus[:, None] + np.array([0, count]),
            injection=levers.injection,
            load=np.concatenate([levers.load.real, levers.load.imag]),
            cost=np.concatenate([np.zeros(2 * count), levers.price]),
            lower=np.concatenate([angles - turns, lowest, levers.lower]),
            upper=np.concatenate([angles + turns, highest, levers.upper]),
        )
        return program, np.concatenate([angles, np.abs(voltage), levers.start])

    def _ends_in(self, problem: Problem) -> Ints:
        on = problem.branch_on & self.grid.branches.in_service
        is_on = np.concatenate([on, on, np.ones(len(self._shunted), bool)])
        return np.flatnonzero(is_on & problem.island[self._variables[:, 0]])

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
