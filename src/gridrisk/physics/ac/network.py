"""AC power flow on any topology of one grid."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gridrisk.model import BusKind, Grid
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.model.elements import NO_BUS
from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.ac.newton import Controlled, Wiring, newton
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels import block_lu

# V = 0 balances any bus that has no injection. That is a root of the equations, but no solution.
LOWEST_VOLTAGE_PU = 0.05
# An intact grid with a voltage below this may be at the wrong root.
CREDIBLE_VOLTAGE_PU = 0.8
# numpy takes several times as long over an enum as over an int.
_PQ, _PV, _REFERENCE, _ISOLATED = map(int, BusKind)


@dataclass(frozen=True, eq=False)
class Island:
    """The part of a grid that is solved: its buses, its branches and its reference bus."""

    buses: Bools
    branches: Bools
    reference: int


@dataclass(frozen=True, eq=False)
class Schedule:
    """What is given at each bus: its net injection, its kind, and the |V| that it holds if any.

    Each live island needs one `REFERENCE`. The buses of the others are `ISOLATED`.
    """

    power_pu: Complexes
    kind: Ints
    voltage_pu: Floats

    @classmethod
    def of(cls, grid: Grid, dispatch: Dispatch, live: Bools, references: int | Ints) -> Self:
        """A PV bus with no unit online is a PQ bus. Of several set points the last one holds."""
        units = grid.units
        set_point = np.append(units.voltage_pu, 0)[leading_units(grid, dispatch.online)]
        regulated = set_point > 0
        kind = np.where(regulated & (grid.buses.kind != _PQ), _PV, _PQ)
        kind[references] = _REFERENCE
        if units.holds_angle.any():
            kind[units.bus_index[units.holds_angle & dispatch.online]] = _REFERENCE
        kind[~live] = _ISOLATED
        return cls(dispatch.injection_pu(grid), kind, np.where(regulated, set_point, _stored(grid)))

    def replace(self, **arrays: Any) -> Self:
        return type(self)(**vars(self) | arrays)


@dataclass(frozen=True, eq=False)
class AcSolution:
    """The voltage and the net injection at each bus. Both are 0 at a dead one."""

    voltage: Complexes
    power_pu: Complexes


@dataclass(frozen=True, eq=False)
class NoSolution:
    """How far each bus was from balance when Newton's method came closest."""

    mismatch_pu: Floats


# By bus kind: whether the angle, and the magnitude, are unknowns.
_FREE = np.array([[0, 0], [1, 1], [1, 0], [0, 0], [0, 0]], dtype=float)


class AcNetwork:
    """A grid's admittances, laid out once for every later power flow. It is thread-safe.

    The kernels hold buses in elimination order: bus b is at `position[b]`, and `order` undoes that.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid, self.admittance = grid, Admittance(grid)
        count, branches = len(grid.buses), grid.branches
        # A unit that holds a remote voltage has an entry under that bus.
        remote = grid.units.remote_index != NO_BUS
        first = np.append(branches.from_index, grid.units.bus_index[remote])
        second = np.append(branches.to_index, grid.units.remote_index[remote])
        apart = first != second
        self.position, self.pattern = block_lu.analyse(count, first[apart], second[apart])
        self.order: Ints = np.argsort(self.position)
        self.ends = self.position[np.column_stack([branches.from_index, branches.to_index])]
        starts, columns, of_branch, diagonal = self.admittance.pattern
        cells = self.position[_row_of_each(starts)] * count + self.position[columns]
        self._entry_order = np.argsort(cells)
        place = np.argsort(self._entry_order)
        self.entries_of_branch, self.entry_of_bus = place[of_branch], place[diagonal]
        self._intact = self.admittance.entries(branches.in_service)[self._entry_order]
        cells = cells[self._entry_order]
        rows, columns = np.divmod(cells, count)
        self._factor_cells = _row_of_each(self.pattern.starts) * count + self.pattern.columns
        self.wiring = Wiring(
            starts=np.searchsorted(rows, np.arange(count + 1)),
            columns=columns,
            slots=self.slots(rows, columns),
            row_scale=1 + np.bincount(rows, np.abs(self._intact), count).astype(float),
        )

    def solve(
        self,
        schedule: Schedule,
        branch_on: Bools,
        start: Complexes,
        factors: Floats | None = None,
        *,
        controlled: Controlled | None = None,
        entries: Complexes | None = None,
    ) -> AcSolution | NoSolution:
        """Newton's method from the voltages `start`, on every live island at once.

        If `factors` is given, it receives the factorised Jacobian at the solution. `entries` stand
        in for those of `branch_on`.
        """
        kind, order = schedule.kind, self.order
        live = kind != _ISOLATED
        start = np.where(start == 0, 1, start)
        held = start * (schedule.voltage_pu / np.abs(start))
        is_held = kind != _PQ
        if controlled is not None:
            regulators, state = controlled.regulation.regulators, controlled.regulation.state[0]
            is_held[order[regulators.bus]] = (regulators.bus == regulators.target) & (state == 0)
        voltage = (np.where(is_held, held, start) * live).astype(complex)[order]
        converged, power, mismatch = newton(
            self.wiring,
            self.pattern,
            self.entries(branch_on) if entries is None else entries,
            schedule.power_pu[order],
            self.free(schedule, controlled),
            controlled,
            voltage,
            self.empty_factors() if factors is None else factors,
            factors is not None,
        )
        voltage = voltage[self.position]
        if converged and (np.abs(voltage[live]) > LOWEST_VOLTAGE_PU).all():
            return AcSolution(voltage, power[self.position])
        return NoSolution(np.hypot(*mismatch.T)[self.position])

    def with_shunts(self, added_mva: Complexes | None) -> "AcNetwork":
        """With G + jB at 1 pu added at each bus. Itself, if that is nothing."""
        if added_mva is None or not added_mva.any():
            return self
        buses = self.grid.buses
        mw, mvar = buses.shunt_mw + added_mva.real, buses.shunt_mvar + added_mva.imag
        return AcNetwork(self.grid.replace(buses=buses.replace(shunt_mw=mw, shunt_mvar=mvar)))

    def slots(self, rows: Ints, columns: Ints) -> Ints:
        """Where the blocks of these positions are among the factors."""
        return np.searchsorted(self._factor_cells, rows * len(self.position) + columns)

    def entries(self, branch_on: Bools) -> Complexes:
        """The values of Y, in the order of `wiring`."""
        values: Complexes = self._intact.copy()
        (out,) = (self.grid.branches.in_service > branch_on).nonzero()
        if len(out):
            np.subtract.at(values, self.entries_of_branch[out], self.admittance.terms[out])
        return values

    def free(self, schedule: Schedule, controlled: Controlled | None = None) -> Floats:
        """In elimination order: 1 where a bus's angle, and its magnitude, are unknown."""
        free = _FREE[schedule.kind[self.order]]
        if controlled is not None:
            free[controlled.regulation.regulators.bus, 1] = 1
        return free

    def empty_factors(self) -> Floats:
        return np.empty((len(self.pattern.columns), 4))


def leading_units(grid: Grid, online: Bools) -> Ints:
    """By bus: the last unit online that regulates, or −1."""
    units, leading = grid.units, np.full(len(grid.buses), -1)
    # A unit that is off in the case yields to one that is on: its set point may be a filler.
    for chosen in (online & units.regulates, online & units.regulates & units.in_service):
        leading[units.bus_index[chosen]] = chosen.nonzero()[0]
    return leading


def _stored(grid: Grid) -> Floats:
    """What a reference holds if none of its units regulates."""
    return np.where(grid.buses.voltage_pu > CREDIBLE_VOLTAGE_PU, grid.buses.voltage_pu, 1.0)


def _row_of_each(starts: Ints) -> Ints:
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))
