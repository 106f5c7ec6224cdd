"""What in the network, or in its base case, would mislead a study."""

from collections.abc import Iterator

import numpy as np

from gridrisk.errors import SolveError
from gridrisk.model import BusKind, Grid
from gridrisk.model.arrays import Floats
from gridrisk.physics.ac.base_case import island_warnings, main_buses, main_island, solve_base_case
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.ac.power_flow import Controls, Island
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import OVERLOADED
from gridrisk.words import counted, some

# Set points are often a rounding away from the limit that they sit at.
_VOLTAGE_MARGIN_PU = 1e-3
# What PSS/E writes for a unit with no stated capacity.
_NO_CAPACITY_MW = 9999


def examine_network(grid: Grid) -> tuple[list[str], list[str]]:
    """Facts about the base case, and problems."""
    if (grid.buses.kind == BusKind.ISOLATED).all():
        return [], ["Every bus is isolated, so there is nothing to study."]
    facts, problems = [], list(_data_problems(grid))
    try:
        island = main_island(grid, Dispatch.of(grid), main_buses(grid))
        problems += island_warnings(grid, island)
        fact, found = _base_case(grid, island)
        facts.append(fact)
        problems += found
    except SolveError as error:
        problems.append(f"In the base case, {error.cause} {error.mend}")
    return facts, problems


def _data_problems(grid: Grid) -> Iterator[str]:
    buses, branches, units = grid.buses, grid.branches, grid.units
    on, isolated = branches.in_service, buses.kind == BusKind.ISOLATED
    if not on.any():
        yield "No branch is in service, so there is no outage to study."
    elif not branches.rated[on].any():
        yield (
            "There are no ratings, so nothing can be overloaded: `rank` orders by voltage alone, "
            "and `cascade` makes limits from the base flows."
        )
    elif branches.rated[on].mean() < 0.5:
        yield (
            f"Only {branches.rated[on].sum():,} of {on.sum():,} branches in service have a "
            "rating. The others can never be overloaded."
        )
    if (stranded := isolated & (buses.load_mw > 0)).any():
        yield (
            f"{buses.load_mw[stranded].sum():,.1f} MW of load is at isolated buses "
            f"({some(buses.number[stranded])}), and counts in no study."
        )
    load_mw, capacity_mw = buses.load_mw[~isolated].sum(), units.max_mw[units.in_service].sum()
    if load_mw > capacity_mw:
        yield f"The load, {load_mw:,.1f} MW, is above the {capacity_mw:,.1f} MW that is online."
    if unlimited := (units.in_service & (units.max_mw == _NO_CAPACITY_MW)).sum():
        yield (
            f"The capacity of {counted(unlimited, 'unit')} is {_NO_CAPACITY_MW} MW, which is a "
            "placeholder. It overstates the reserve that can prevent a loss of load."
        )


def _base_case(grid: Grid, island: Island) -> tuple[str, list[str]]:
    network, dispatch, buses = AcNetwork(grid), Dispatch.of(grid), grid.buses
    point = solve_base_case(network, island, dispatch, Controls())
    at_from, at_to = network.admittance.flows_mva(point.voltage, island.branches)
    loading = np.maximum(np.abs(at_from), np.abs(at_to)) / grid.branches.rating_mva
    voltage = np.abs(point.voltage)
    fact = (
        f"The base case solves: {(at_from + at_to).real.sum():z,.1f} MW of losses, voltages "
        f"{voltage[island.buses].min():.3f} to {voltage[island.buses].max():.3f} pu"
    )
    fact += f", highest loading {loading.max():.0%}." if loading.any() else "."

    problems = []
    if len(worst := _worst(loading, OVERLOADED)):
        listed = some((f"{grid.describe_branch(at)} at {loading[at]:.1%}" for at in worst), 3)
        problems.append(f"Overloaded in the base case, before any outage: {listed}.")
    beyond = np.maximum(voltage - buses.max_voltage_pu, buses.min_voltage_pu - voltage)
    if len(worst := _worst(beyond * island.buses, _VOLTAGE_MARGIN_PU)):
        listed = some((f"{grid.describe_bus(at)} at {voltage[at]:.3f} pu" for at in worst), 3)
        problems.append(f"Outside the voltage limits in the base case: {listed}.")
    balancing = dispatch.online & (grid.units.bus_index == island.reference)
    given_mw, capacity_mw = (
        point.dispatch.output_mw[balancing].sum(),
        dispatch.max_mw[balancing].sum(),
    )
    if given_mw > capacity_mw * OVERLOADED + 1e-6:
        problems.append(
            f"The reference, {grid.describe_bus(island.reference)}, must give {given_mw:,.1f} MW "
            f"in the base case, above its capacity of {capacity_mw:,.1f} MW."
        )
    return fact, problems


def _worst(values: Floats, threshold: float) -> list[int]:
    """The indices above the threshold, the highest first."""
    return [int(at) for at in np.argsort(-values, kind="stable")[: (values > threshold).sum()]]
