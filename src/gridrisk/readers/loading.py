"""`load`: a case, with the user's tables put into it."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from gridrisk.errors import InputError, located
from gridrisk.model import Case
from gridrisk.readers import files
from gridrisk.readers.cases.sources import CaseSource, read_case
from gridrisk.readers.changes.apply import apply_changes
from gridrisk.readers.changes.table import CHANGES, read_changes
from gridrisk.readers.contingencies.con import read_con
from gridrisk.readers.contingencies.table import CONTINGENCIES, with_contingencies
from gridrisk.readers.tables import by_element
from gridrisk.readers.tables.monitor import MONITOR, with_monitor
from gridrisk.readers.tables.states import STATES, with_states
from gridrisk.readers.tables.table import Spellings, Table, TableSource, read_table
from gridrisk.words import some

# One line a table: its columns, and the function that puts it into a case.
_TABLES: dict[str, tuple[Spellings, Callable[[Case, Table], Case]]] = {
    "outages": (by_element.OUTAGES, by_element.with_outages),
    "states": (STATES, with_states),
    "relays": (by_element.RELAYS, by_element.with_relays),
    "costs": (by_element.COSTS, by_element.with_costs),
    "bus_weights": (by_element.BUS_WEIGHTS, by_element.with_bus_weights),
}


def load(
    source: CaseSource,
    *,
    outages: TableSource | None = None,
    states: TableSource | None = None,
    relays: TableSource | None = None,
    costs: TableSource | None = None,
    bus_weights: TableSource | None = None,
    contingencies: TableSource | None = None,
    changes: TableSource | None = None,
    monitor: TableSource | None = None,
    subsystems: str | PathLike[str] | None = None,
) -> Case:
    """Read a case, and put the tables into it.

    `source` is a case file, a folder in the RTS-GMLC or SINTEF layout, "rts-gmlc",
    "matpower:NAME", a PYPOWER dict, a pandapower net, or a `Case`, which is never altered.
    Each table is a CSV file, an .xlsx workbook or a DataFrame; `contingencies` may also be a
    PSS/E .con file. `changes`, and those that a `Case` already has, apply after the other tables.
    """
    case = read_case(source)
    tables = dict(zip(_TABLES, (outages, states, relays, costs, bus_weights), strict=True))
    given = {role: table for role, table in tables.items() if table is not None}
    if given or changes is not None:
        case = _with_tables(case, given, changes)
    # These come last, so that they can name a branch that a change has added.
    if contingencies is not None:
        case = _with_contingencies(case, contingencies)
    if monitor is not None:
        table = read_table(monitor, MONITOR, "monitor")
        case = _noted(with_monitor(case, table), "monitor", table)
    if subsystems is not None:
        raise InputError("no .con or .mon file uses it.", "--subsystems")
    return case


def _with_tables(before: Case, tables: dict[str, TableSource], changes: TableSource | None) -> Case:
    case = before.yardstick.replace(
        contingencies=before.contingencies,
        monitored=before.monitored,
        inputs=before.inputs,
        assumptions=before.assumptions,
        warnings=before.warnings,
    )
    for role, source in tables.items():
        spellings, put_into = _TABLES[role]
        table = read_table(source, spellings, role)
        case = _noted(put_into(case, table), role, table)
    if changes is None:
        return apply_changes(case, before.changes) if before.changes else case
    table = read_table(changes, CHANGES, "changes")
    more = read_changes(table, before.grid)
    with located(table.place):
        return _noted(apply_changes(case, before.changes + more), "changes", table)


def _with_contingencies(case: Case, source: TableSource) -> Case:
    if not (isinstance(source, str | PathLike) and Path(source).suffix.lower() == ".con"):
        table = read_table(source, CONTINGENCIES, "contingencies")
        return _noted(with_contingencies(case, table), "contingencies", table)
    with located(str(source)):
        content = files.read_bytes(Path(source))
        found = read_con(files.decode(content), case.grid)
    fingerprint = files.fingerprint(Path(source).name, content)
    return case.replace(contingencies=found, inputs={**case.inputs, "contingencies": fingerprint})


def _noted(case: Case, role: str, table: Table) -> Case:
    """The case with the table among its inputs, and a warning of columns that were not read."""
    warnings = case.warnings
    if table.unknown:
        unknown = some((f"`{heading}`" for heading in table.unknown), 8)
        warnings += (f"{table.fingerprint['name']}: these columns were not used: {unknown}.",)
    # A second table in one role adds to the first, so both are recorded.
    while role in case.inputs and role not in ("contingencies", "monitor"):
        role += "+"
    return case.replace(
        inputs={**case.inputs, role: table.fingerprint},
        assumptions=case.assumptions + table.assumptions,
        warnings=warnings,
    )
