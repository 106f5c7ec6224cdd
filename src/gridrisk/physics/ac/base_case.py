"""The intact grid: which part of it is solved, and its power flow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridrisk.errors import SolveError
from gridrisk.model import BusKind, Case, Grid
from gridrisk.model.arrays import Bools, Complexes, Ints, sum_by
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.controls.shunts import with_shunts
from gridrisk.physics.ac.controls.taps import with_taps
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import CREDIBLE_VOLTAGE_PU, AcNetwork, Island, NoSolution, Schedule
from gridrisk.physics.ac.power_flow import OperatingPoint, PowerFlow
from gridrisk.physics.ac.stored import stored_limits, stored_voltage
from gridrisk.physics.dispatch import Dispatch, scheduled_states
from gridrisk.physics.topology import choose_reference, islands, live_buses
from gridrisk.words import StudyWarning, counted


def main_buses(grid: Grid, dispatch: Dispatch | None = None) -> Bools:
    """The live island with the most buses; of equals, one with a reference bus."""
    label = islands(grid, grid.branches.in_service)
    connected = grid.buses.kind != BusKind.ISOLATED
    size = sum_by(label, connected)
    size[label[grid.buses.kind == BusKind.REFERENCE]] += 0.5
    size[label[grid.units.bus_index[(dispatch or Dispatch.of(grid)).forming(grid)]]] += len(label)
    members: Bools = (label == size.argmax()) & connected
    return members


def main_island(grid: Grid, dispatch: Dispatch, buses: Bools) -> Island:
    """The `main_buses`, with their branches and their reference."""
    reference = choose_reference(grid, buses, dispatch.online, dispatch.max_mw)
    if reference is None:
        raise SolveError(
            "no unit is online that can form a grid and has capacity, so nothing supplies it.",
            "the base case",
            "Put a unit in service, or give one a capacity above 0.",
        )
    return Island(buses, grid.branches.in_service & buses[grid.branches.from_index], reference)


def island_warnings(grid: Grid, island: Island) -> list[str]:
    """What a user should know of the choice of island and reference."""
    buses, warnings = grid.buses, list[str]()
    apart = ~island.buses & (buses.kind != BusKind.ISOLATED)
    if apart.any():
        count = len(np.unique(islands(grid, grid.branches.in_service)[apart])) + 1
        load_mw = Dispatch.of(grid).customers_mw(grid) * (buses.kind != BusKind.ISOLATED)
        said = (
            f"The grid is already in {count} islands. Only the largest live one is studied; "
            f"that leaves out {counted(apart.sum(), 'bus')}, such as {buses.number[apart][0]}, "
            f"with {load_mw[apart].sum():,.1f} MW of load."
        )
        warnings.append(StudyWarning(said, float(load_mw[apart].sum() / (load_mw.sum() or 1))))
    declared = buses.number[island.buses & (buses.kind == BusKind.REFERENCE)]
    chosen = grid.describe_bus(island.reference)
    if not len(declared):
        warnings.append(f"The island studied has no reference bus, so {chosen} is the reference.")
    elif buses.number[island.reference] not in declared:
        warnings.append(
            f"No unit is online at the reference bus {declared[0]}, so {chosen} is the reference."
        )
    elif len(declared) > 1 and not _held_angles(grid, Dispatch.of(grid))[island.buses].sum() > 1:
        warnings.append(
            f"The island has {len(declared)} reference buses. The reference is {chosen}, "
            "and the others keep their scheduled output."
        )
    return warnings


class Intact(NamedTuple):
    """A solved base case. Where taps or shunts have moved, `network` has them where they are.

    `first` is the point on the grid as it was given, which names those moves.
    """

    network: AcNetwork
    island: Island
    point: OperatingPoint
    first: OperatingPoint


def solve_snapshot(case: Case, controls: Controls) -> Intact:
    grid = case.grid
    return solve_intact(AcNetwork(grid), snapshot_dispatch(case), controls, main_buses(grid))


def snapshot_dispatch(case: Case) -> Dispatch:
    return Dispatch.in_state(case.grid, scheduled_states(case.replace(states=None))[0], 0)


def solve_intact(
    network: AcNetwork, dispatch: Dispatch, controls: Controls, buses: Bools
) -> Intact:
    """The base case of the island with these buses. A DC line with a dead end is idle."""
    grid = network.grid
    if grid.dc_lines:
        label, terminals = islands(grid, grid.branches.in_service), grid.terminals
        is_dead = ~live_buses(grid, label, dispatch.forming(grid))[terminals.bus_index]
        dispatch = dispatch.with_dc_share(grid, 1.0 * (sum_by(terminals.line, is_dead) == 0))
    island = main_island(grid, dispatch, buses)
    point = solve_base_case(network, island, dispatch, controls)
    # The units of other islands stay online, as they feed this one through its DC lines.
    point = replace(point, dispatch=point.dispatch.replace(online=dispatch.online))
    if not (point.taps or point.shunts_mvar):
        return Intact(network, island, point, point)
    moved = AcNetwork(with_shunts(with_taps(grid, point.taps), point.shunts_mvar))
    return Intact(moved, island, replace(point, taps={}, shunts_mvar={}), point)


def solve_base_case(
    network: AcNetwork, island: Island, dispatch: Dispatch, controls: Controls
) -> OperatingPoint:
    """Solve from the case's voltages, or else from a DC flow's angles, or else from flat ones.

    From a poor start Newton's method can find a root with a collapsed voltage. Such a root is
    kept only if no other start gives a higher one.
    """
    grid, roots, failures = network.grid, {}, []
    for voltage, at_limit in _starts(network, island, dispatch, controls):
        start = OperatingPoint(voltage, dispatch, at_limit)
        point = PowerFlow(network, island, controls, start).solve()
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
    remedy = "Check the loads, the set points and the impedances near them."
    if controls.taps or controls.shunts:
        remedy += " Try it without --adjust, whose devices can themselves drive a collapse."
    elif controls.q_limits:
        remedy += " Without reactive limits it may have a solution."
    raise SolveError(cause, "the base case", remedy)


def _starts(
    network: AcNetwork, island: Island, dispatch: Dispatch, controls: Controls
) -> Iterator[tuple[Complexes, Ints]]:
    """Voltages, and the reactive limits to begin at."""
    grid, stored = network.grid, stored_voltage(network.grid)
    if controls.q_limits and controls.from_file:
        equations = Equations(network, island, dispatch)
        controls.shape(equations)
        yield stored, stored_limits(equations)
    held, free = _held_angles(grid, dispatch), np.zeros(len(stored), np.int64)
    if held.any():
        held[island.reference] = True
    for voltage in _start_voltages(grid, island, dispatch):
        turn = np.exp(1j * np.angle(stored * voltage.conj())[held].sum() / max(held.sum(), 1))
        yield np.where(held, stored, voltage * turn), free


def _held_angles(grid: Grid, dispatch: Dispatch) -> Bools:
    return grid.per_bus(grid.units.holds_angle & dispatch.online) > 0


def _start_voltages(grid: Grid, island: Island, dispatch: Dispatch) -> Iterator[Complexes]:
    buses = grid.buses
    yield stored_voltage(grid)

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
