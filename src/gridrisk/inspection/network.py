"""What in the network, or in its base case, would mislead a study."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrisk.contingency.rules import Rules
from gridrisk.errors import SolveError
from gridrisk.inspection.naming import Naming
from gridrisk.model import BusKind, Case, Grid
from gridrisk.model.arrays import Floats
from gridrisk.physics.ac.base_case import (
    Intact,
    island_warnings,
    main_buses,
    main_island,
    solve_snapshot,
)
from gridrisk.physics.ac.distance import NEAR_PU, distance_from_file
from gridrisk.physics.dispatch import Dispatch, scheduled_states
from gridrisk.physics.limits import OVERLOADED, Limits
from gridrisk.words import StudyWarning, counted, rounded, some

# Set points are often a rounding away from the limit that they sit at.
_VOLTAGE_MARGIN_PU = 1e-3
# Files print their voltages no closer.
_PRINTED_PU = 1e-5
# What PSS/E writes for a unit with no stated capacity.
_NO_CAPACITY_MW = 9999


class Examined(NamedTuple):
    facts: list[str]
    problems: list[str]
    distance_from_file_pu: float | None = None


def power(mw: float) -> str:
    """Whole MW, or three digits of less than 100."""
    return f"{mw:,.0f} MW" if abs(mw) >= 100 else f"{rounded(round(mw, 6), 3)} MW"


def examine_network(case: Case, rules: Rules) -> Examined:
    grid = case.grid
    if (grid.buses.kind == BusKind.ISOLATED).all():
        return Examined([], ["Every bus is isolated, so there is nothing to study."])
    problems = [*_data_problems(grid), *scheduled_states(case)[1]]
    try:
        problems += island_warnings(grid, main_island(grid, Dispatch.of(grid), main_buses(grid)))
        intact = solve_snapshot(case, rules.controls)
    except SolveError as error:
        unsolved = StudyWarning(f"In the base case, {error.cause} {error.remedy}", 1)
        return Examined([], [unsolved, *problems])
    facts, found = _base_case(intact, rules.intact(grid, case.monitored))
    distance = distance_from_file(case, rules.controls, intact.point.voltage)
    if distance.pu is not None and distance.pu <= NEAR_PU:
        gap_pu = rounded(max(distance.pu, _PRINTED_PU), 1)
        facts.append(f"Its voltages are within {gap_pu} pu of the file's own solution.")
    facts += _after_an_outage(case, rules)
    return Examined(facts, [*problems, *distance.warnings, *found], distance.pu)


def _after_an_outage(case: Case, rules: Rules) -> list[str]:
    grid, limits = case.grid, rules.after_outage(case.grid, case.monitored)
    judged = limits.judged & (grid.buses.kind != BusKind.ISOLATED) & ~grid.buses.is_internal
    bands = Counter(zip(limits.low_pu[judged], limits.high_pu[judged], strict=True)).most_common()
    rated = np.isfinite(limits.rating_mva) & grid.branches.in_service
    said = f"After an outage, {counted(rated.sum(), 'branch')} "
    said += f"and {counted(judged.sum(), 'bus')} are judged: by rating {rules.rating}"
    if bands:
        (low, high), _ = bands[0]
        said += f", and {'mostly ' * (len(bands) > 1)}within {low:g} to {high:g} pu"
    if rules.voltage_change is not None:
        said += f", moving by up to {rules.voltage_change:g} pu"
    return [f"{said}.", *rules.assumptions(grid)]


def _data_problems(grid: Grid) -> Iterator[str]:
    buses, branches, units = grid.buses, grid.branches, grid.units
    on, isolated = branches.in_service, buses.kind == BusKind.ISOLATED
    if not on.any():
        yield StudyWarning("No branch is in service, so there is no outage to study.", 1)
    elif not branches.rated[on].any():
        yield StudyWarning(
            "There are no ratings, so nothing can be overloaded: `rank` orders by voltage alone, "
            "and `cascade` makes limits from the base flows.",
            1,
        )
    elif branches.rated[on].mean() < 0.5:
        yield StudyWarning(
            f"Only {branches.rated[on].sum():,} of {on.sum():,} branches in service have a "
            "rating. The others can never be overloaded.",
            1 - branches.rated[on].mean(),
        )
    customers_mw = Dispatch.of(grid).customers_mw(grid)
    if (stranded := isolated & (customers_mw > 0)).any():
        listed = some(map(Naming(grid).bus, np.flatnonzero(stranded).tolist()), 3)
        yield StudyWarning(
            f"{power(customers_mw[stranded].sum())} of load is at isolated buses ({listed}), and "
            "counts in no study.",
            customers_mw[stranded].sum() / customers_mw.sum(),
        )
    load_mw, capacity_mw = buses.load_mw[~isolated].sum(), units.max_mw[units.in_service].sum()
    if load_mw > capacity_mw:
        said = f"The load, {power(load_mw)}, is above the {power(capacity_mw)} that is online."
        yield StudyWarning(said, 1)
    if unlimited := (units.in_service & (units.max_mw == _NO_CAPACITY_MW)).sum():
        yield StudyWarning(
            f"The capacity of {counted(unlimited, 'unit')} is {_NO_CAPACITY_MW} MW, which is a "
            "placeholder. It overstates the reserve that can prevent a loss of load.",
            unlimited / units.in_service.sum(),
        )


def _base_case(intact: Intact, limits: Limits) -> tuple[list[str], list[str]]:
    network, island, point, first = intact
    grid, dispatch, voltage = network.grid, point.dispatch, np.abs(point.voltage)
    flows = network.admittance.flows_mva(point.voltage, island.branches)
    loading = limits.loading(grid, point.voltage, flows)
    fact = (
        f"The base case solves: {power(np.add(*flows).real.sum())} of losses, voltages "
        f"{voltage[island.buses].min():.3f} to {voltage[island.buses].max():.3f} pu"
    )
    facts = [fact + (f", highest loading {100 * loading.max():,.0f} %." if loading.any() else ".")]
    if limited := np.count_nonzero(point.at_limit):
        facts.append(f"The units of {counted(limited, 'bus')} are at a reactive limit.")
    if first.taps or first.shunts_mvar:
        moved = counted(len(first.taps), "tap"), counted(len(first.shunts_mvar), "switched shunt")
        facts.append(f"--adjust moves {' and '.join(moved)}.")

    problems, naming = [], Naming(grid)
    if len(worst := _worst(loading, OVERLOADED)):
        listed = some((f"{naming.branch(at)} at {_above_100(loading[at])}" for at in worst), 3)
        said = f"Overloaded in the base case, before any outage: {listed}."
        problems.append(StudyWarning(said, min(loading.max() - 1, 1)))
    beyond = np.maximum(voltage - limits.high_pu, limits.low_pu - voltage)
    if len(worst := _worst(np.where(island.buses, beyond, 0), _VOLTAGE_MARGIN_PU)):
        listed = some((f"{naming.bus(at)} at {voltage[at]:.3f} pu" for at in worst), 3)
        problems.append(StudyWarning(f"Outside the voltage limits in the base case: {listed}."))
    balancing = dispatch.balancing(grid, island.reference)
    given_mw = point.dispatch.output_mw[balancing].sum()
    capacity_mw = dispatch.max_mw[balancing].sum()
    if given_mw > capacity_mw * OVERLOADED + 1e-6:
        said = f"The reference, {naming.bus(island.reference)}, must give {power(given_mw)} in "
        problems.append(
            StudyWarning(f"{said}the base case, above its capacity of {power(capacity_mw)}.")
        )
    return facts, [*problems]


def _above_100(loading: float) -> str:
    return f"{100 * loading:,.{int(loading < 1.01)}f} % of its rating"


def _worst(values: Floats, threshold: float) -> list[int]:
    """The indices above the threshold, the highest first."""
    return [int(at) for at in np.argsort(-values, kind="stable")[: (values > threshold).sum()]]
