"""How much energy equipment outages lose in a year."""

from typing import Any

import numpy as np
import pandas as pd

from gridrisk.adequacy import notes, tables
from gridrisk.adequacy.estimation.estimate import Estimate
from gridrisk.adequacy.result import Adequacy
from gridrisk.adequacy.settings import AdequacyOptions, AdequacySettings
from gridrisk.adequacy.system.losses import System
from gridrisk.execution import Executor
from gridrisk.model import BusKind, Case
from gridrisk.model.arrays import Floats
from gridrisk.options.keywords import keywords_of
from gridrisk.physics.limits import VAST_MW
from gridrisk.readers import CaseSource, load
from gridrisk.results.run import conduct
from gridrisk.words import StudyWarning, Topic
from gridrisk.year import with_series_noted


@keywords_of(AdequacyOptions)
def assess_adequacy(case: CaseSource, options: AdequacyOptions) -> Adequacy:
    """The energy not supplied in a year while equipment is down, where and when, and its cost."""
    loaded = with_year_noted(load(case, **options.tables))
    return conduct(run_adequacy, loaded, options.part(AdequacySettings), options)


def with_year_noted(case: Case) -> Case:
    """The case, with its series among the inputs if they will be read."""
    return with_series_noted(case, None if case.profile else "all")


def run_adequacy(case: Case, settings: AdequacySettings, executor: Executor) -> Adequacy:
    system = System.of(case, settings.hours, settings.rating)
    return result_of(case, settings, Estimate.of(system, settings, executor))


def result_of(case: Case, settings: AdequacySettings, estimate: Estimate) -> Adequacy:
    system, peak_mw = estimate.system, estimate.guess.table.peak_mw
    places = tables.by_place(estimate, is_priced=case.interruption_costs is not None)
    indices = tables.indices_table(estimate, places)
    values = _headline(indices) | _causes(estimate) | _year(case, estimate)
    values |= {
        "rating": system.rating,
        "unrated_branches": (case.grid.branches.in_service & ~case.grid.branches.rated).sum(),
        "enumerated_outages": estimate.guess.terms.tried,
        "draws": estimate.sums.count,
        "precision_reached": values[tables.EENS_STDERR] <= settings.precision * values[tables.EENS],
    }
    found = {
        "indices": indices,
        "buses": tables.buses_table(estimate, places, peak_mw),
        "areas": tables.areas_table(estimate, places, peak_mw),
        "outages": tables.outages_table(estimate),
        "limits": tables.limits_table(estimate),
        "periods": tables.periods_table(estimate),
    }
    of_case = [
        StudyWarning(each, 0.0) if each.topic is Topic.VOLTAGE_CONTROL else each
        for each in map(StudyWarning.of, case.warnings)
    ]
    return Adequacy.of(
        case.replace(warnings=tuple(of_case)),
        settings,
        values,
        found,
        assumptions=notes.assumptions(case, system, values),
        warnings=notes.warnings(case, system, values),
        arrays={"groups": estimate.sums.whole_groups()},
        modes=system.modes,
    )


def _headline(indices: pd.DataFrame) -> dict[str, Any]:
    """The total's indices, and the energy of its two parts."""
    by_part = indices.set_index("part")
    return {
        **by_part.loc["total"].to_dict(),
        **by_part.loc["generation"].add_prefix("generation_").to_dict(),
        **by_part.loc["network"].add_prefix("network_").iloc[:-2].to_dict(),
    }


def _causes(estimate: Estimate) -> dict[str, Any]:
    measures = estimate.system.measures
    unsolved = estimate.yearly(slice(measures.unsolved, None)).value[0]
    return {
        "limits_eens_mwh_per_year": estimate.yearly(measures.limited).value.sum(),
        "limits_eens_stderr_mwh_per_year": estimate.sums.stderr("limits")[0],
        "intact_eens_mwh_per_year": estimate.intact_mwh(),
        "unsolved_hours_per_year": unsolved,
    }


def _year(case: Case, estimate: Estimate) -> dict[str, Any]:
    system, table = estimate.system, estimate.guess.table
    calendar, grid = system.calendar, system.grid
    level, weather = calendar.level[calendar.hours > 0], case.weather_year(len(calendar))
    is_off = (
        ~calendar.states.ever_online & (grid.buses.kind != BusKind.ISOLATED)[grid.units.bus_index]
    )
    return {
        "year": calendar.source,
        "hours": calendar.hours.sum(),
        "demand_mwh_per_year": calendar.hours @ table.load_mw[calendar.level],
        "peak_load_mw": table.load_mw[level].max(),
        "least_margin_mw": _unless_vast(table.margin_mw[level].min()),
        "off_capacity_mw": grid.units.max_mw[is_off & (grid.units.max_mw < VAST_MW)].clip(0).sum(),
        "weather_mean_factor": weather and weather.mean_factor[grid.branches.in_service].mean(),
    }


def _unless_vast(margin_mw: Floats) -> float:
    return float(margin_mw) if margin_mw < VAST_MW / 2 else np.inf
