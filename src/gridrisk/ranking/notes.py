"""What a user must know to defend a ranking: its assumptions and warnings."""

import pandas as pd

from gridrisk.execution import Arrays
from gridrisk.model.outages import NOTHING
from gridrisk.model.reliability import TYPICAL_UNIT
from gridrisk.physics.ac.base_case import island_warnings
from gridrisk.ranking.outages.evaluation import Evaluator
from gridrisk.ranking.outages.listing import Listing
from gridrisk.ranking.outages.scope import Scope
from gridrisk.results.failure_modes import parts_fail_alone
from gridrisk.results.names import Names
from gridrisk.words import StudyWarning, counted, rounded


def assumptions(scope: Scope, listing: Listing) -> list[str]:
    notes = [*listing.assumptions, *scope.rules.assumptions(scope.case.grid)]
    if (monitored := scope.case.monitored) is not None:
        notes.append(
            f"Only {counted((monitored.branches & scope.branches).sum(), 'branch')} and "
            f"{counted((monitored.buses & scope.buses).sum(), 'bus')} are judged. "
            "PI and PIv count all."
        )
    units = listing.chances.takes_out.units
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


def unsolved_islands(scope: Scope, measures: Arrays) -> list[str]:
    island_mw = measures["unsolved_island_load_mw"]
    if not (apart := island_mw > 0).any():
        return []
    said = (
        f"After {counted(apart.sum(), 'outage')} a smaller island stays live, with up to "
        f"{rounded(island_mw.max(), 3)} MW of load. Its capacity is checked, but not its flows or "
        "voltages; see `unsolved_island_load_mw`."
    )
    return [StudyWarning(said, _share_of_load(scope, island_mw.max()))]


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
    is_by_part = not scope.rules.whole_equipment and (
        scope.case.contingencies is None or scope.settings.with_singles
    )
    alone = parts_fail_alone(scope.case) if is_by_part else ()
    return [*lacking, *_rating_warnings(scope, by), *alone]


def _rating_warnings(scope: Scope, by: str) -> list[str]:
    count, rated = scope.branches.sum(), len(scope.rated)
    if rated == count:
        return []
    if rated:
        said = (
            f"No overload can be seen on {counted(count - rated, 'unrated branch')}, of "
            f"{count:,}, and the severity index (PI) leaves them out."
        )
        return [StudyWarning(said, 1 - rated / count)]
    instead = "" if by == scope.settings.by else ", and the outages are ranked by PIv"
    said = f"No branch has a rating, so no overload can be seen. PI is undefined{instead}."
    return [StudyWarning(said, 1.0)]


def base_case_warnings(evaluator: Evaluator, measures: Arrays) -> list[str]:
    """`measures` begin with the intact state's."""
    grid, reference = evaluator.grid, evaluator.island.reference
    notes = island_warnings(grid, evaluator.island)
    if overloads := int(measures["overloads"][0]):
        notes.append(
            f"Before any outage the grid has {counted(overloads, 'overloaded branch')}, at worst "
            f"{Names.of(grid).branch(int(measures['max_loading_branch'][0]) + 1)} at "
            f"{100 * measures['max_loading'][0]:.1f} %. An outage is charged only for what it adds."
        )
    if violations := int(measures["voltage_violations"][0]):
        notes.append(
            f"Before any outage the grid has {counted(violations, 'bus')} outside voltage limits."
        )
    notes += _beyond_capacity(evaluator, measures)
    if (in_base := evaluator.solver.base.stuck) + (after := measures["stuck"].sum()):
        notes.append(
            "Some voltages stayed outside the band of a tap or shunt that is not at an end, since "
            f"its step is wider than the band or a unit holds the bus: {in_base:,} in the intact "
            f"grid, and more after {counted(after, 'outage')}."
        )
    if moved := (measures["solved"] & (measures["reference"] != reference)).sum():
        said = (
            f"After {counted(moved, 'outage')} another bus takes over as the reference; "
            "`reference_bus` names it."
        )
        notes.append(StudyWarning(said, moved / len(measures["solved"])))
    return notes


def _beyond_capacity(evaluator: Evaluator, measures: Arrays) -> list[str]:
    """Flows are wrong by the power that would have to come from elsewhere."""
    if not (is_above := measures["reference_above_max"]).any():
        return []
    excess_mw = measures["reference_excess_mw"][is_above]
    if is_above[0]:
        excess_mw, grid = excess_mw[:1], evaluator.grid
        reference = Names.of(grid).bus(grid.buses.number[evaluator.island.reference])
        said = f"Before any outage the reference, {reference}, gives"
    else:
        said = f"After {counted(is_above.sum(), 'outage')} the reference bus gives up to"
    said += f" {rounded(excess_mw.max())} MW more than its capacity; see `reference_above_max`."
    if not evaluator.scope.rules.controls.distributed_slack:
        said += " --slack distributed shares that among the units."
    share_of_outages = 1 if is_above[0] else is_above.mean()
    return [StudyWarning(said, _share_of_load(evaluator.scope, excess_mw.max()) * share_of_outages)]


def _share_of_load(scope: Scope, power_mw: float) -> float:
    return float(power_mw / max(scope.case.grid.demand().customers.real.sum(), power_mw))
