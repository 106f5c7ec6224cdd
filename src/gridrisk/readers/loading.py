"""`load`: a case, with the user's tables put into it."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from gridrisk.errors import InputError, located
from gridrisk.model import Case
from gridrisk.options.shared import TableSource
from gridrisk.readers import files
from gridrisk.readers.cases.sources import CaseSource, read_case
from gridrisk.readers.changes.apply import apply_changes, extended
from gridrisk.readers.changes.settings import CHANGES
from gridrisk.readers.changes.table import read_changes
from gridrisk.readers.contingencies import own_rates
from gridrisk.readers.contingencies.sources import LIST_KINDS, with_contingency_list, with_mon
from gridrisk.readers.contingencies.table import CONTINGENCIES, with_contingencies
from gridrisk.readers.kinds import Kind, kind_of
from gridrisk.readers.tables import by_element
from gridrisk.readers.tables.by_length import BY_LENGTH, with_rates_by_length
from gridrisk.readers.tables.interruption_costs import INTERRUPTION_COSTS, one_price, prices_of
from gridrisk.readers.tables.monitor import MONITOR, with_monitor
from gridrisk.readers.tables.profile import PROFILE, named_profile, profile_of
from gridrisk.readers.tables.states import STATES, with_states
from gridrisk.readers.tables.table import Spellings, Table, read_option
from gridrisk.readers.tables.weather import WEATHER, weather_of
from gridrisk.words import some

# One line a table: its columns, and the function that puts it into a case.
_TABLES: dict[str, tuple[Spellings, Callable[[Case, Table], Case]]] = {
    "outages": (by_element.OUTAGES | own_rates.BY_NAME, by_element.with_outages),
    "states": (STATES, with_states),
    "relays": (by_element.RELAYS, by_element.with_relays),
    "costs": (by_element.COSTS, by_element.with_costs),
    "bus_weights": (by_element.BUS_WEIGHTS, by_element.with_bus_weights),
}
# A second table in one of these roles replaces the first. In any other it adds to it.
_REPLACED = ("contingencies", "monitor", "weather", "interruption_costs", "profile")


def load(
    source: CaseSource,
    *,
    outages: TableSource | None = None,
    states: TableSource | None = None,
    relays: TableSource | None = None,
    costs: TableSource | None = None,
    bus_weights: TableSource | None = None,
    contingencies: TableSource | Sequence[str] | None = None,
    changes: TableSource | None = None,
    monitor: TableSource | None = None,
    subsystems: str | PathLike[str] | None = None,
    weather: TableSource | None = None,
    interruption_costs: float | TableSource | None = None,
    profile: TableSource | None = None,
) -> Case:
    """Read a case, and put the tables into it.

    `source` is a case file, a folder in the RTS-GMLC or SINTEF layout, "rts-gmlc", "rbts",
    "matpower:NAME", a PYPOWER dict, a pandapower net, or a `Case`, which is never altered.
    Each table is a CSV file, an .xlsx workbook or a DataFrame. `outages` may also be
    "by-length", for rates from the lines' lengths. `contingencies` may also be a
    PSS/E .con file, a PowerWorld .aux file, a MATPOWER contab, or a list of outages such as
    ["143-401", "12+G7", "bus 103"]. `monitor` may be a PSS/E .mon file.
    `subsystems` is the .sub file that those of PSS/E need, if it is not beside them.
    `interruption_costs` may also be one price for a MWh, and `profile` "rts" or "flat".
    `changes`, and those that a `Case` already has, apply after the other tables.
    """
    case, subsystem_file = read_case(source), None if subsystems is None else Path(subsystems)
    if isinstance(contingencies, Sequence) and not isinstance(contingencies, str):
        contingencies = cast(TableSource, pd.DataFrame({"outage": list(map(str, contingencies))}))
    if subsystem_file and not {kind_of(contingencies), kind_of(monitor)} & {Kind.CON, Kind.MON}:
        raise InputError("no .con or .mon file uses it.", "--subsystems")
    if isinstance(outages, str | PathLike) and str(outages) == BY_LENGTH:
        case, outages = _with_tables(case, {}, None, with_rates_by_length), None
    sources = dict(zip(_TABLES, (outages, states, relays, costs, bus_weights), strict=True))
    tables = {
        role: read_option(each, _TABLES[role][0], role)
        for role, each in sources.items()
        if each is not None
    }
    what_ifs = None if changes is None else read_option(changes, CHANGES, "changes")
    rated = None
    if outages is not None and any(names := own_rates.possible_names(case, tables["outages"])):
        # Only the list can tell a contingency's name from a mistake.
        trial, skipped = _with_list(_with_tables(case, {}, what_ifs), contingencies, subsystem_file)
        listed = [*(each.name for each in trial.contingencies or ()), *skipped]
        tables["outages"], rated = own_rates.split(tables["outages"], names, listed)
    # These come last, so that they can name a branch that a change has added.
    case, _ = _with_list(_with_tables(case, tables, what_ifs), contingencies, subsystem_file)
    if rated:
        case = own_rates.with_named_rates(case, rated)
    if weather is not None:
        table = read_option(weather, WEATHER, "weather")
        case = _noted(_throughout(case, weather=weather_of(case, table)), "weather", table)
    if interruption_costs is not None:
        case = _with_prices(case, interruption_costs)
    if profile is not None:
        case = _with_profile(case, profile)
    return case if monitor is None else _with_monitor(case, monitor, subsystem_file)


def _with_tables(
    before: Case,
    tables: dict[str, Table],
    changes: Table | None,
    first: Callable[[Case], Case] | None = None,
) -> Case:
    if not tables and changes is None and first is None:
        return before
    case = before.original.replace(
        contingencies=before.contingencies,
        inputs=before.inputs,
        assumptions=before.assumptions,
        warnings=before.warnings,
    )
    case = first(case) if first else case
    for role, table in tables.items():
        case = _noted(_TABLES[role][1](case, table) if table else case, role, table)
    if changes is not None:
        more = read_changes(changes, before.grid)
        with located(changes.place):
            case = _noted(apply_changes(case, before.changes + more), "changes", changes)
    elif before.changes:
        case = apply_changes(case, before.changes)
    return case.replace(monitored=before.monitored and extended(before.monitored, case.grid))


def _with_list(
    case: Case, source: TableSource | None, subsystems: Path | None
) -> tuple[Case, list[str]]:
    """The case, and the names of the contingencies that were skipped."""
    if source is None:
        return case, []
    if isinstance(source, str | PathLike) and (kind := kind_of(source)) in LIST_KINDS:
        return with_contingency_list(case, Path(source), kind, subsystems)
    table = read_option(source, CONTINGENCIES, "contingencies")
    return _noted(with_contingencies(case, table), "contingencies", table), []


def _with_monitor(case: Case, source: TableSource, subsystems: Path | None) -> Case:
    if isinstance(source, str | PathLike) and kind_of(source) == Kind.MON:
        return with_mon(case, Path(source), subsystems)
    table = read_option(source, MONITOR, "monitor")
    return _noted(with_monitor(case, table), "monitor", table)


def _with_profile(case: Case, source: TableSource) -> Case:
    if named := named_profile(source):
        given = files.fingerprint(named.name, named.name.encode())
        return _throughout(case.replace(inputs={**case.inputs, "profile": given}), profile=named)
    table = read_option(source, PROFILE, "profile")
    profile, assumed = profile_of(table)
    case = case.replace(assumptions=case.assumptions + assumed)
    return _noted(_throughout(case, profile=profile), "profile", table)


def _with_prices(case: Case, source: float | TableSource) -> Case:
    role = "interruption_costs"
    if (price := one_price(source)) is None:
        table = read_option(cast(TableSource, source), INTERRUPTION_COSTS, role)
        prices, case = prices_of(case, table), _noted(case, role, table)
    else:
        given = files.fingerprint(f"{price:g} a MWh", repr(price).encode())
        prices = np.full(len(case.grid.buses), price)
        case = case.replace(inputs={**case.inputs, role: given})
    # Without the buses that changes add, so that the unchanged case can have them too.
    case = _throughout(case, interruption_costs=prices[: len(case.original.grid.buses)])
    case.prices_per_mwh()
    return case


def _throughout(case: Case, **parts: Any) -> Case:
    """Also in the unchanged case, from which every further change starts."""
    return case.replace(**parts, unchanged=case.unchanged and case.unchanged.replace(**parts))


def _noted(case: Case, role: str, table: Table) -> Case:
    """The case with the table among its inputs, and a warning of columns that were not read."""
    warnings = case.warnings
    if table.unknown:
        unknown = some((f"`{heading}`" for heading in table.unknown), 8)
        warnings += (f"{table.fingerprint['name']}: these columns were not used: {unknown}.",)
    while role in case.inputs and role not in _REPLACED:
        role += "+"
    return case.replace(
        inputs={**case.inputs, role: table.fingerprint},
        assumptions=case.assumptions + table.assumptions,
        warnings=warnings,
    )
