"""The tables of an adequacy study."""

from typing import Any

import numpy as np
import pandas as pd

from gridrisk.adequacy.estimation.estimate import Estimate, Figures
from gridrisk.adequacy.estimation.sampling import with_unseen
from gridrisk.adequacy.system.availability import Availability
from gridrisk.adequacy.system.measures import GENERATION, SYSTEM
from gridrisk.model import Outage
from gridrisk.model.arrays import Floats, Ints, Texts, sum_by
from gridrisk.model.outages import NOTHING
from gridrisk.results.names import grid_columns

EENS, EENS_STDERR = "eens_mwh_per_year", "eens_stderr_mwh_per_year"
# Each index's column and that of its standard error. The first four add up over the parts.
INDICES = {
    EENS: EENS_STDERR,
    "cost_per_year": "cost_stderr_per_year",
    "lole_hours_per_year": "lole_stderr_hours_per_year",
    "lolf_per_year": "lolf_stderr_per_year",
    "mean_duration_hours": "mean_duration_stderr_hours",
}
_HOURS_A_DAY, _HOURS_A_WEEK = 24, 168


def by_place(estimate: Estimate, *, is_priced: bool) -> pd.DataFrame:
    """The indices of each place of `Measures`."""
    measures = estimate.system.measures
    cost = Figures(*np.multiply(estimate.yearly(measures.cost), 1 if is_priced else np.nan))
    found = (
        estimate.yearly(measures.lost),
        cost,
        estimate.short_hours,
        estimate.passages,
        estimate.duration(),
    )
    return pd.DataFrame(
        {
            name: column
            for names, figures in zip(INDICES.items(), found, strict=True)
            for name, column in zip(names, figures, strict=True)
        }
    )


def indices_table(estimate: Estimate, places: pd.DataFrame) -> pd.DataFrame:
    """The whole system, its generation alone, and what the network adds to that."""
    total, generation = places.iloc[SYSTEM], places.iloc[GENERATION]
    network = dict.fromkeys(places, np.nan)
    stderrs = estimate.sums.stderr("network")
    for (name, error), stderr in zip(INDICES.items(), stderrs, strict=False):
        added = total[name] - generation[name]
        # A loss that the network lengthens may join two into one, so only the frequency can fall.
        network[name] = added if name == "lolf_per_year" else np.maximum(added, 0)
        network[error] = (
            np.nan if np.isnan(added) else float(with_unseen(added, stderr, estimate.sums.count))
        )
    table = pd.DataFrame([total.to_dict(), generation.to_dict(), network])
    table.insert(0, "part", ["total", "generation", "network"])
    return table


def buses_table(estimate: Estimate, places: pd.DataFrame, peak_mw: Floats) -> pd.DataFrame:
    """One row for each bus with customers."""
    buses, measures = estimate.system.grid.buses, estimate.system.measures
    who = {"bus": buses.number, "name": buses.name, "area": buses.area, "peak_load_mw": peak_mw}
    return _largest_first(_beside(who, places[measures.buses])[peak_mw > 0])


def areas_table(estimate: Estimate, places: pd.DataFrame, peak_mw: Floats) -> pd.DataFrame:
    measures = estimate.system.measures
    is_loaded = sum_by(measures.area_of_bus, peak_mw) > 0
    table = _beside({"area": measures.area_numbers}, places[measures.areas])
    return _largest_first(table[is_loaded])


def outages_table(estimate: Estimate) -> pd.DataFrame:
    """What would be saved if each failure mode never occurred."""
    grid, components = estimate.system.grid, estimate.system.components
    labels, modes, (saved, stderr) = _labels(components), components.modes, estimate.by_component()
    is_unit, is_branch = ~components.is_network, components.is_network & ~modes.is_listed
    branch, bus = np.zeros((2, len(modes)), np.int64)
    names, branch[is_branch] = modes.name.copy(), modes.outages.branches[is_branch, 0] + 1
    names[is_unit] = grid.units.name[components.unit]
    bus[is_unit] = grid.buses.number[grid.units.bus_index[components.unit]]
    table = pd.DataFrame(
        {
            "outage": labels[:-1],
            "name": names,
            "branch": pd.arrays.IntegerArray(branch, ~is_branch),
            "bus": pd.arrays.IntegerArray(bus, ~is_unit),
            "unavailability": components.mean_unavailability,
            EENS: saved,
            EENS_STDERR: stderr,
            "mostly_with": labels[_partners(estimate, saved)],
        }
    )
    return _largest_first(table)


def limits_table(estimate: Estimate) -> pd.DataFrame:
    """The branches whose rating makes load be shed."""
    system = estimate.system
    lost, saved = map(estimate.yearly, (system.measures.limited, system.measures.marginal))
    branches = grid_columns(system.grid)[1]
    table = pd.DataFrame(
        {
            **{name: branches[name] for name in ("branch", "name", "from_bus", "to_bus")},
            "rating_mva": system.grid.branches.rating(system.rating),
            EENS: lost.value,
            EENS_STDERR: lost.stderr,
            "saved_mwh_per_year_per_mw": saved.value,
            "saved_stderr_mwh_per_year_per_mw": saved.stderr,
            "mostly_with": _labels(system.components)[_overloading(estimate, lost.value)],
        }
    )
    return _largest_first(table[lost.value > 0])


def periods_table(estimate: Estimate) -> pd.DataFrame:
    """When the energy is lost: by week and by hour of the day, or else by operating state."""
    calendar, period = estimate.system.calendar, np.arange(len(estimate.system.calendar))
    groups = {"week": period // _HOURS_A_WEEK, "hour of the day": period % _HOURS_A_DAY}
    tables = []
    for kind, group in (groups if calendar.is_hourly else {"state": period}).items():
        (lost, stderr), hours = estimate.by_group_of_periods(group), sum_by(group, calendar.hours)
        number = np.arange(len(hours)) + 1
        name = number.astype(str).astype(object) if calendar.is_hourly else calendar.states.name
        columns = {"period": kind, "number": number, "name": name, "hours": hours}
        tables.append(pd.DataFrame(columns | {EENS: lost, EENS_STDERR: stderr})[hours > 0])
    return pd.concat(tables, ignore_index=True)


def _partners(estimate: Estimate, saved_mwh: Floats) -> Ints:
    """By component, the other member of a pair that makes up a third or more of what it loses."""
    members, partner = estimate.guess.terms.members, np.full(len(saved_mwh), NOTHING)
    by_term = estimate.guess.by_term_mwh
    for term in np.argsort(by_term, kind="stable").tolist():
        first, second, third = members[term]
        for own, other in ((first, second), (second, first)) if third == NOTHING else ():
            if own != NOTHING and by_term[term] >= saved_mwh[own] / 3 > 0:
                partner[own] = other
    return partner


def _overloading(estimate: Estimate, lost_mwh: Floats) -> Ints:
    """By branch, the component whose outages make up half or more of what its rating loses."""
    by_component = (estimate.guess.sets.membership @ estimate.guess.by_term_and_limit_mwh()).T
    if not by_component.nnz:
        return np.full(len(lost_mwh), NOTHING)
    most = by_component.max(axis=1).toarray().ravel()
    return np.where((most >= lost_mwh / 2) & (most > 0), by_component.argmax(axis=1), NOTHING)


def _labels(components: Availability) -> Texts:
    """Each by its first branch, its unit or its place in the list; and last "" for `NOTHING`."""
    modes = components.modes
    is_listed, places = modes.is_listed & components.is_network, modes.place.tolist()
    labels = [
        Outage(actions=(place,)).label if is_listed[row] else modes.outages[row].words[0]
        for row, place in enumerate(places)
    ]
    return np.array([*labels, ""], object)


def _beside(who: dict[str, Any], places: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(who), places.reset_index(drop=True)], axis=1)


def _largest_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values(EENS, ascending=False, kind="stable", ignore_index=True)
