"""One state of the grid, solved by the contingency engine."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridrisk.contingency.ac.engine import AcEngine
from gridrisk.contingency.dc.engine import DcEngine
from gridrisk.contingency.rules import Rules
from gridrisk.errors import InputError, SolveError, located
from gridrisk.execution import Executor
from gridrisk.flow import tables
from gridrisk.flow.result import PowerFlowResult
from gridrisk.flow.settings import FlowOptions, FlowSettings
from gridrisk.model import Case, Outage
from gridrisk.options.keywords import keywords_of
from gridrisk.options.shared import spelled
from gridrisk.physics.ac.base_case import main_buses, main_island, solve_snapshot
from gridrisk.physics.dispatch import Dispatch, scheduled_states
from gridrisk.readers import CaseSource, load
from gridrisk.readers.contingencies.table import named_outage
from gridrisk.results.names import Names
from gridrisk.results.run import conduct
from gridrisk.words import StudyWarning, counted, megawatts, some
from gridrisk.year import choose_hours, with_series_noted


@keywords_of(FlowOptions)
def power_flow(case: CaseSource, options: FlowOptions) -> PowerFlowResult:
    """The `buses`, `branches` and `units` of one state, in MW and Mvar, after an `outage` or none.

    It is the state that `rank` judges, before any corrective action. If its main island has no
    solution, `SolveError` is raised.
    """
    loaded = with_series_noted(load(case, **options.tables), spelled(options.state))
    return conduct(run_flow, loaded, options.part(FlowSettings), options)


def run_flow(case: Case, settings: FlowSettings, executor: Executor) -> PowerFlowResult:
    rules, is_ac = Rules.of(case, **settings.rule_keywords), settings.model == "ac"
    solved, assumptions, warnings = _in_one_state(case, settings.state, executor)
    # This refuses a grid that nothing supplies.
    start = Dispatch.in_state(case.grid, solved.operating_states, 0)
    main_island(case.grid, start, main_buses(case.grid, start))
    if is_ac and settings.adjust:
        # Devices move in the intact grid first, and an outage starts from where they went.
        grid = solved.operating_states.grid_in(0, solved.grid)
        moved = solve_snapshot(solved.replace(grid=grid, unchanged=None), rules.controls).network
        solved = solved.replace(grid=moved.grid)
    with located("--outage"):
        outage, name = named_outage(solved, settings.outage_names)
    engine = (AcEngine if is_ac else DcEngine)(solved, rules, rebalances=False)
    state, intact = engine.state(outage), engine.solution(engine.state(Outage()))
    found = engine.solution(state) if outage.size else intact
    main = state.islands.main(engine.is_live, engine.swing_buses[0])
    if main.any() and not any(main[island.reference] for island in found.solved):
        raise SolveError(
            "the AC power flow has no solution, which can mean voltage collapse.",
            f"without {name}",
            "`gridrisk rank --rules planning` says what to shed so that it has one.",
        )
    limits = (rules.after_outage if outage.size else rules.intact)(case.grid, case.monitored)
    before = tables.of(intact, engine.state(Outage()), limits, is_ac=is_ac)
    after = tables.of(found, state, limits, is_ac=is_ac)
    buses, branches, units = (after[each] for each in ("buses", "branches", "units"))
    buses["base_voltage_pu"] = before["buses"]["voltage_pu"]
    branches["base_loading"] = before["branches"]["loading"]
    if settings.voltage_change is not None:
        moved_pu = (buses["voltage_pu"] - buses["base_voltage_pu"]).abs()
        buses["violation"] |= (moved_pu > settings.voltage_change) & limits.judged
    values = {
        "outage": outage.label,
        "outage_name": name,
        "rating": rules.rating if outage.size else "A",
        "islands": buses["island"].nunique(),
        "load_mw": buses["customers_mw"].sum(),
        "lost_load_mw": buses["lost_mw"].sum(),
        "generation_mw": units["mw"].sum(),
        "losses_mw": branches["loss_mw"].sum(),
        "overloads": branches["overloaded"].sum(),
        "voltage_violations": buses["violation"].sum(),
    }
    if name and not outage.size:
        said = f"Nothing of {name} is in service, so this is the intact grid."
        warnings.append(StudyWarning(said, 1))
    assumptions += rules.assumptions(case.grid) if outage.size else []
    assumptions += ["A DC flow has no voltages, no Mvar and no losses."] * (not is_ac)
    warnings += _warnings(Names.of(case.grid), buses, units)
    return PowerFlowResult.of(
        case, settings, values, after, assumptions=assumptions, warnings=warnings
    )


def _in_one_state(
    case: Case, number: int | None, executor: Executor
) -> tuple[Case, list[str], list[str]]:
    """The case with that state alone, and the assumptions and warnings that go with it."""
    if number is None:
        if "states" in case.inputs:
            cause = "a power flow is of one state."
            raise InputError(cause, "--states", "Choose one of them with --state.")
        case = case.replace(states=None)
    states, warnings = scheduled_states(case)
    if number is None:
        return case.replace(states=states), [], warnings
    try:
        hours = choose_hours(case.replace(states=case.states and states), str(number), executor)
    except InputError as error:
        raise InputError(error.cause, "--state", error.remedy) from None
    if not hours.supplied.all():
        raise SolveError(f"hour {number} cannot be supplied within the limits.", "--state")
    warnings = [] if hours.from_series else warnings
    return case.replace(states=hours.states), [*hours.assumptions], warnings


def _warnings(names: Names, buses: pd.DataFrame, units: pd.DataFrame) -> Iterator[str]:
    if len(unsolved := buses[buses["status"] == tables.UNSOLVED]):
        yield StudyWarning(
            f"An island of {counted(len(unsolved), 'bus')} has no power flow solution, so its "
            f"figures are empty: {some(map(names.bus, unsolved['bus']))}.",
            1,
        )
    online = units[units["status"] == tables.ONLINE]
    is_reference = online["bus"].isin(buses["bus"][buses["is_reference"]])
    for bus, there in online[is_reference].groupby("bus"):
        total = there.select_dtypes(np.number).sum()
        opening = f"The reference, {names.bus(bus)}, gives"
        if there["reactive_limit"].isin(tables.BEYOND).any():
            yield StudyWarning(
                f"{opening} {megawatts(total['mvar'], ' Mvar')}, beyond its reactive limits of "
                f"{total['min_mvar']:,g} to {total['max_mvar']:,g} Mvar. A power flow holds a "
                "reference to no limit, so the voltages near it would not be these.",
                0.5,
            )
        if not min(total["min_mw"], 0) - 0.01 <= total["mw"] <= total["max_mw"] + 0.01:
            yield StudyWarning(
                f"{opening} {megawatts(total['mw'])}, and its capacity is "
                f"{megawatts(total['max_mw'])}. The flows are wrong by what other units would do.",
                0.5,
            )
    if len(beyond := online[~is_reference & online["reactive_limit"].isin(tables.BEYOND)]):
        yield f"Beyond a reactive limit, beside the reference: {some(beyond['name'])}."
