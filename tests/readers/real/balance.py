"""Kirchhoff's law at a file's own voltages, worked out apart from our solver."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridrisk.model import BusKind
from gridrisk.model.elements import NO_BUS

# Files print voltages to about five decimals, and angles to four in degrees.
ROUNDING_PU = 1e-5
# PSS/E gives both ends of so short a line one voltage, so its flow cannot be told from them.
JUMPER_PU = 1e-4


def imbalance_mva(grid):
    """The power left over at each bus, beyond what the rounding of voltages explains.

    A reference bus supplies what it must, and so does a unit's reactive power where it regulates.
    """
    buses, (left, stiffness) = grid.buses, leftover_mva(grid)
    node = _nodes(grid)
    left = np.bincount(node, left.real) + 1j * np.bincount(node, left.imag)
    stiffness = np.bincount(node, stiffness)
    left.imag[node[grid.units.bus_index[grid.units.in_service & grid.regulating]]] = 0
    left[node[np.isin(buses.kind, [BusKind.REFERENCE, BusKind.ISOLATED])]] = 0
    left[stiffness == 0] = 0
    return np.maximum(np.abs(left) - ROUNDING_PU * stiffness * grid.base_mva, 0)[node]


def leftover_mva(grid):
    """By bus: what it lacks with every unit at its stated output, and its series admittance."""
    buses, units = grid.buses, grid.units.take(grid.units.in_service)
    voltage = buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))
    current, stiffness = _branch_currents(grid, voltage)
    left = voltage * current.conj() * grid.base_mva + buses.load_mw + 1j * buses.load_mvar
    left += (buses.shunt_mw - 1j * buses.shunt_mvar) * buses.voltage_pu**2
    np.subtract.at(left, units.bus_index, units.output_mw + 1j * units.output_mvar)
    return left, stiffness


def dc_imbalance_mw(grid):
    """As PowerWorld's DC power flow has it: no taps, and each flow is the angle over x."""
    buses, lines = (
        grid.buses,
        grid.branches.take(grid.branches.in_service & ~_is_jumper(grid.branches)),
    )
    across_deg = buses.angle_deg[lines.from_index] - buses.angle_deg[lines.to_index]
    flow_mw = np.radians(across_deg - lines.shift_deg) / lines.reactance_pu * grid.base_mva
    left = (
        buses.load_mw + buses.shunt_mw - grid.per_bus(grid.units.output_mw * grid.units.in_service)
    )
    np.add.at(left, np.append(lines.from_index, lines.to_index), np.append(flow_mw, -flow_mw))
    return np.abs(np.bincount(_nodes(grid), left))


def _is_jumper(lines):
    plain = (lines.tap == 1) & (lines.shift_deg == 0) & (lines.resistance_pu == 0)
    return lines.in_service & plain & (np.abs(lines.reactance_pu) <= JUMPER_PU)


def _nodes(grid):
    """Buses that jumpers join are one node."""
    jumpers = grid.branches.take(_is_jumper(grid.branches))
    ends, size = (jumpers.from_index, jumpers.to_index), (len(grid.buses),) * 2
    return connected_components(coo_array((np.ones(len(jumpers)), ends), size), directed=False)[1]


def loadings(grid):
    """By branch, at the file's voltages: the highest power or current, against its own limit.

    It is NaN for a jumper.
    """
    buses, lines = grid.buses, grid.branches
    voltage = buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))
    ends = voltage[[lines.from_index, lines.to_index]]
    currents = np.abs(_end_currents(lines, voltage)) * grid.base_mva / lines.rating_mva
    to_power_limit = np.where(
        np.isnan(lines.to_power_limit), lines.power_limit, lines.to_power_limit
    )
    highest = np.maximum(
        currents / [lines.from_current_limit, lines.to_current_limit],
        currents * np.abs(ends) / [lines.power_limit, to_power_limit],
    ).max(axis=0)
    return np.where(_is_jumper(lines), np.nan, np.where(lines.in_service, highest, 0))


def _branch_currents(grid, voltage):
    """By bus: the current into its branches, and the sum of their series admittances."""
    all_branches = grid.branches
    lines = all_branches.take(all_branches.in_service | (all_branches.hangs_from != NO_BUS))
    current, stiffness = np.zeros(len(voltage), complex), np.zeros(len(voltage))
    ends = np.append(lines.from_index, lines.to_index)
    np.add.at(current, ends, _end_currents(lines, voltage).ravel())
    series = np.abs(1 / lines.impedance_pu)
    np.add.at(stiffness, ends, np.tile(series * (lines.in_service & ~_is_jumper(lines)), 2))
    return current, stiffness


def _end_currents(lines, voltage):
    series, turns = 1 / lines.impedance_pu, lines.tap * np.exp(1j * np.radians(lines.shift_deg))
    y_tt = series + 0.5j * lines.charging_pu + lines.to_shunt_pu
    y_ff = (series + 0.5j * lines.charging_pu) / lines.tap**2 + lines.from_shunt_pu
    y_ft, y_tf = -series / turns.conj(), -series / turns
    start, end = voltage[lines.from_index], voltage[lines.to_index]
    # An open end takes the voltage at which no current flows in it.
    open_end = ~lines.in_service & (lines.hangs_from == lines.from_index)
    open_start = ~lines.in_service & ~open_end
    start, end = (
        np.where(open_start, -y_ft / y_ff * end, start),
        np.where(open_end, -y_tf / y_tt * start, end),
    )
    return np.array([y_ff * start + y_ft * end, y_tf * start + y_tt * end])
