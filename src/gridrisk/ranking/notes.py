"""What a user must know to defend a ranking: its assumptions and warnings."""

import pandas as pd

from gridrisk.execution import Arrays
from gridrisk.model.reliability import TYPICAL_UNIT
from gridrisk.physics.ac.base_case import island_warnings
from gridrisk.physics.outages import NOTHING
from gridrisk.ranking.outages.components import Listing
from gridrisk.ranking.outages.evaluation import Evaluator
from gridrisk.ranking.outages.scope import Scope
from gridrisk.words import counted


def assumptions(scope: Scope, listing: Listing) -> list[str]:
    notes = [*listing.assumptions, *scope.rules.assumptions(scope.case.grid)]
    if (monitored := scope.case.monitored) is not None:
        notes.append(
            f"Only {counted((monitored.branches & scope.branches).sum(), 'branch')} and "
            f"{counted((monitored.buses & scope.buses).sum(), 'bus')} are judged. "
            "PI and PIv count all."
        )
    units = listing.components.takes_out.units
    if typical := scope.case.unit_reliability.assumed[list(set(units[units != NOTHING]))].sum():
        rate, hours = TYPICAL_UNIT
        notes.append(
            f"For {counted(typical, 'unit')} with no reliability data, {rate:g} failures a year "
            f"and {hours:g} h were assumed."
        )
    return notes


def adjustments(evaluator: Evaluator) -> list[str]:
    first = evaluator.intact.first
    if not (first.taps or first.shunts_mvar):
        return []
    return [
        f"--adjust moved {counted(len(first.taps), 'tap')} and "
        f"{counted(len(first.shunts_mvar), 'switched shunt')} in the intact grid too, so that no "
        "outage is charged for that."
    ]


def hourly_assumptions(scope: Scope, hours: pd.DataFrame) -> list[str]:
    notes = ["Each index is a mean over the hours, and no Monte Carlo samples are drawn."]
    if hours["inertia_mws"].isna().all():
        notes.append("The case lacks inertia constants, so inertia and its rates are left empty.")
    if scope.settings.adjust:
        notes.append(
            "--adjust moves the devices anew in each hour, from the file's settings. Where they "
            "go, and which stay outside their band, is listed only for a snapshot."
        )
    return notes


def unsolved_islands(measures: Arrays) -> list[str]:
    if not (count := (measures["unsolved_island_load_mw"] > 0).sum()):
        return []
    return [
        f"After {counted(count, 'outage')} a smaller island stays live with load of its own. "
        "Its capacity is checked, but not its flows or voltages; see `unsolved_island_load_mw`."
    ]


def scope_warnings(scope: Scope, by: str) -> list[str]:
    grid, controls = scope.case.grid, scope.rules.controls
    lacking = [
        f"--adjust {name} does nothing: the case has no {device} that regulates a voltage."
        for name, device, is_lacking in (
            ("taps", "transformer", controls.taps and not grid.tap_changers),
            ("shunts", "switched shunt", controls.shunts and not grid.switched_shunts),
        )
        if is_lacking
    ]
    return [*lacking, *_rating_warnings(scope, by)]


def _rating_warnings(scope: Scope, by: str) -> list[str]:
    count, rated = scope.branches.sum(), len(scope.rated)
    if rated == count:
        return []
    if rated:
        return [f"PI leaves out {counted(count - rated, 'unrated branch')}, of {count:,}."]
    instead = "" if by == scope.settings.by else ", and the outages are ranked by PIv"
    return [f"No branch has a rating, so PI is undefined{instead}."]


def base_case_warnings(evaluator: Evaluator, measures: Arrays) -> list[str]:
    """`measures` begin with the intact state's."""
    grid, reference = evaluator.grid, evaluator.island.reference
    notes = island_warnings(grid, evaluator.island)
    if overloads := int(measures["overloads"][0]):
        worst = grid.describe_branch(int(measures["max_loading_branch"][0]))
        notes.append(
            f"The base case has {counted(overloads, 'overloaded branch')}; the worst is {worst}, "
            f"at {100 * measures['max_loading'][0]:.1f} %. "
            "An outage is charged only for what it adds."
        )
    if violations := int(measures["voltage_violations"][0]):
        notes.append(f"The base case has {counted(violations, 'bus')} outside voltage limits.")
    if measures["reference_above_max"][0]:
        notes.append(
            f"In the base case the reference, {grid.describe_bus(reference)}, gives "
            f"{measures['reference_mw'][0]:,.1f} MW, which is above its capacity."
        )
    elif above := measures["reference_above_max"].sum():
        notes.append(
            f"After {counted(above, 'outage')} the reference bus gives more than its capacity; "
            "`reference_above_max` marks which."
        )
    if (in_base := evaluator.solver.base.stuck) + (after := measures["stuck"].sum()):
        notes.append(
            "Some voltages stayed outside the band of a tap or shunt that is not at an end, since "
            f"its step is wider than the band or a unit holds the bus: {in_base:,} in the intact "
            f"grid, and more after {counted(after, 'outage')}."
        )
    if moved := (measures["solved"] & (measures["reference"] != reference)).sum():
        notes.append(
            f"After {counted(moved, 'outage')} another bus takes over as the reference; "
            "`reference_bus` names it."
        )
    return notes
