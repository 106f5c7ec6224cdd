"""The intact grid: which part of it is solved, and its power flow."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridrisk.errors import SolveError
from gridrisk.model import BusKind, Grid
from gridrisk.model.arrays import Bools, Complexes
from gridrisk.physics.ac.network import CREDIBLE_VOLTAGE_PU, AcNetwork, NoSolution, Schedule
from gridrisk.physics.ac.power_flow import Controls, Island, OperatingPoint, PowerFlow
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.topology import choose_reference, islands
from gridrisk.words import counted


def main_buses(grid: Grid) -> Bools:
    """The island with the most buses; of equals, one with a reference bus."""
    label = islands(grid, grid.branches.in_service)
    connected = grid.buses.kind != BusKind.ISOLATED
    size = np.bincount(label, connected)
    size[label[grid.buses.kind == BusKind.REFERENCE]] += 0.5
    members: Bools = (label == size.argmax()) & connected
    return members


def main_island(grid: Grid, dispatch: Dispatch, buses: Bools) -> Island:
    """The `main_buses`, with their branches and their reference."""
    reference = choose_reference(grid, buses, dispatch.online, dispatch.max_mw)
    if reference is None:
        raise SolveError(
            "no unit is online in the largest island, so nothing can supply it.",
            "the base case",
            "Put a unit in service.",
        )
    return Island(buses, grid.branches.in_service & buses[grid.branches.from_index], reference)


def island_warnings(grid: Grid, island: Island) -> list[str]:
    """What a user should know of the choice of island and reference."""
    buses, warnings = grid.buses, []
    apart = ~island.buses & (buses.kind != BusKind.ISOLATED)
    if apart.any():
        count = len(np.unique(islands(grid, grid.branches.in_service)[apart])) + 1
        warnings.append(
            f"The grid is already in {count} islands. Only the largest is studied; that leaves out "
            f"{counted(apart.sum(), 'bus')}, such as {buses.number[apart][0]}, with "
            f"{buses.load_mw[apart].clip(0).sum():,.1f} MW of load."
        )
    declared = buses.number[island.buses & (buses.kind == BusKind.REFERENCE)]
    chosen = grid.describe_bus(island.reference)
    if not len(declared):
        warnings.append(f"The island studied has no reference bus, so {chosen} is the reference.")
    elif buses.number[island.reference] not in declared:
        warnings.append(
            f"No unit is online at the reference bus {declared[0]}, so {chosen} is the reference."
        )
    elif len(declared) > 1:
        warnings.append(
            f"The island has {len(declared)} reference buses. The reference is {chosen}, "
            "and the others keep their scheduled output."
        )
    return warnings


def solve_base_case(
    network: AcNetwork, island: Island, dispatch: Dispatch, controls: Controls
) -> OperatingPoint:
    """Solve from the case's voltages, or else from a DC flow's angles, or else from flat ones.

    From a poor start Newton's method can find a root with a collapsed voltage. Such a root is
    kept only if no other start gives a higher one.
    """
    grid, flow = network.grid, PowerFlow(network, island, controls)
    roots, failures = {}, []
    for voltage in _starts(grid, island, dispatch):
        point = flow.solve(OperatingPoint(voltage, dispatch, np.zeros(len(voltage), np.int64)))
        if isinstance(point, NoSolution):
            failures.append(point.mismatch_pu)
            continue
        lowest_pu = np.abs(point.voltage[island.buses]).min()
        if lowest_pu > CREDIBLE_VOLTAGE_PU:
            return point
        roots[lowest_pu] = point
    if roots:
        return roots[max(roots)]
    mismatch = min(failures, key=lambda each: each.max()) * grid.base_mva
    worst = [bus for bus in np.argsort(-mismatch, kind="stable")[:5] if mismatch[bus] > 0]
    if np.isinf(mismatch).any():
        listed = ", ".join(map(grid.describe_bus, worst))
        cause = f"there is no solution: the reactive limits keep switching at {listed}."
    else:
        listed = ", ".join(f"{grid.describe_bus(bus)} ({mismatch[bus]:.4g} MVA)" for bus in worst)
        cause = f"the AC power flow has no solution. The largest mismatches are at {listed}."
    raise SolveError(
        cause, "the base case", "Check the loads, the set points and the impedances near them."
    )


def _starts(grid: Grid, island: Island, dispatch: Dispatch) -> Iterator[Complexes]:
    buses = grid.buses
    yield (buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg))).astype(complex)

    # |z| stands in for x, which may be 0 or negative: a start need not be exact.
    branches = grid.branches.take(island.branches)
    weight = 1 / np.abs(branches.impedance_pu)
    identity = sparse.eye_array(len(buses), format="csr")
    incidence = identity[branches.from_index] - identity[branches.to_index]
    grounded = ~island.buses
    grounded[island.reference] = True
    matrix = incidence.T @ (incidence * weight[:, None]) + sparse.diags_array(grounded * 1.0)
    power = Schedule.of(grid, dispatch, island.buses, island.reference).power_pu.real * island.buses
    power -= power.sum() * island.buses / island.buses.sum()
    shifted = incidence.T @ (weight * np.radians(branches.shift_deg))
    yield np.exp(1j * splu(matrix.tocsc()).solve(power + shifted))

    yield np.ones(len(buses), complex)
