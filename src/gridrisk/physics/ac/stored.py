"""The solution that a case file holds, if it holds one."""

import numpy as np

from gridrisk.model import BusKind, Grid
from gridrisk.model.arrays import Bools, Complexes, Ints
from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.regulators import HIGHEST, LOWEST
from gridrisk.physics.dispatch import Dispatch

# A file is solved if this share of its buses would balance within this much of their voltage.
_BALANCED_SHARE, _BALANCED_PU = 0.9, 0.002
# Files round their voltages, and other programs stop short of the set point.
_OFF_SET_POINT_PU, _ROUNDING_MVAR = 1e-4, 0.5
# A limit beyond this is a placeholder.
_REAL_LIMIT_PU = 50


def stored_voltage(grid: Grid) -> Complexes:
    buses = grid.buses
    return np.asarray(buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg)), complex)


def is_solved(grid: Grid, buses: Bools) -> bool:
    """Whether the voltages of these buses are a power flow's solution, and not just a start."""
    chosen = buses & ~grid.buses.is_internal & (grid.buses.kind != BusKind.REFERENCE)
    if not chosen.any() or not np.ptp(grid.buses.angle_deg[buses & ~grid.buses.is_internal]):
        return False
    voltage, admittance = stored_voltage(grid), Admittance(grid)
    ends = np.append(grid.branches.from_index, grid.branches.to_index)
    diagonal, sent = admittance.shunt.copy(), admittance.shunt.conj() * np.abs(voltage) ** 2
    np.add.at(diagonal, ends, admittance.terms[:, ::3].T.ravel())
    flows_mva = np.concatenate(admittance.flows_mva(voltage, grid.branches.in_service))
    np.add.at(sent, ends, flows_mva / grid.base_mva)
    mismatch = Dispatch.of(grid).injection_pu(grid) - sent
    mismatch.imag[grid.units.bus_index[grid.regulating & grid.units.in_service]] = 0
    is_balanced = np.abs(mismatch) <= _BALANCED_PU * np.abs(diagonal)
    return bool(is_balanced[chosen].mean() >= _BALANCED_SHARE)


def stored_limits(equations: Equations) -> Ints:
    """By bus: the limit of each regulator that the file shows at it, and off its set point."""
    grid, regulation, buses = equations.grid, equations.regulation, equations.buses
    regulators, ranges = regulation.regulators, regulation.ranges[0]
    error_pu = grid.buses.voltage_pu[equations.network.order[regulators.target]] - regulators.set_pu
    given_pu = grid.per_bus(grid.units.output_mvar * equations.regulating)[buses] / grid.base_mva
    side = np.where(given_pu - ranges[:, LOWEST] < ranges[:, HIGHEST] - given_pu, -1, 1)
    side = np.where(ranges[:, LOWEST] < ranges[:, HIGHEST], side, np.where(error_pu > 0, -1, 1))
    limit_pu = np.where(side > 0, ranges[:, HIGHEST], ranges[:, LOWEST])
    is_off = (side * error_pu < -_OFF_SET_POINT_PU) & (np.abs(limit_pu) < _REAL_LIMIT_PU)
    at_limit = np.zeros(len(grid.buses), np.int64)
    at_limit[buses] = side * (is_off | (np.abs(given_pu - limit_pu) < 1e-4))
    return at_limit


def beyond_limits(grid: Grid) -> Ints:
    """The PV buses at which the file's units give a reactive power outside their limits."""
    units, on = grid.units, grid.units.in_service & grid.regulating
    given, low, high = (
        grid.per_bus(np.where(on, each, 0))
        for each in (units.output_mvar, units.min_mvar, units.max_mvar)
    )
    excess = np.where(grid.buses.kind == BusKind.PV, np.maximum(given - high, low - given), 0)
    return np.argsort(-excess, kind="stable")[: (excess > _ROUNDING_MVAR).sum()]
