"""A contingency's own failure rate, from its list or by its name in the table of outages."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gridrisk.model import Case, Contingency
from gridrisk.model.reliability import TYPICAL_LINE
from gridrisk.readers.tables import rates
from gridrisk.readers.tables.elements import Elements
from gridrisk.readers.tables.table import Table
from gridrisk.words import some

BY_NAME = {"contingency": "(contingency|ctg)(name|id|label)?|label"}


def shortest_repair_hours(case: Case, contingency: Contingency) -> float:
    """All of a group are out only until the first is back. One with no members is like a line."""
    hours = [
        *case.branch_reliability.repair_hours[[*contingency.branches]].tolist(),
        *case.unit_reliability.repair_hours[[*contingency.units]].tolist(),
    ]
    return float(min(hours, default=TYPICAL_LINE[1]))


def with_rates(
    case: Case, contingencies: list[Contingency], given: list[tuple[float | None, float | None]]
) -> Case:
    """The case with these contingencies, each with the rate and the repair time given for it."""
    found, timed = [], []
    for contingency, (rate, hours) in zip(contingencies, given, strict=True):
        if rate is None:
            found.append(contingency)
            continue
        if hours is None:
            hours = shortest_repair_hours(case, contingency)
            timed.append(contingency.name)
        found.append(replace(contingency, failure_rate_per_year=rate, repair_hours=hours))
    note = (
        "A contingency with a rate and no repair time lasts as long as the shortest repair "
        f"among its branches and units, or {TYPICAL_LINE[1]:g} h if it names none: {some(timed)}."
    )
    return case.replace(
        contingencies=tuple(found), assumptions=case.assumptions + (note,) * bool(timed)
    )


def possible_names(case: Case, table: Table) -> list[str]:
    """By row of the outages: what it calls a contingency, or "" if it cannot mean one."""
    elements, names = Elements(case.grid), []
    columns = map(table.texts, ("contingency", "name", "branch", "from_bus", "unit"))
    for contingency, name, branch, start, unit in zip(*columns, strict=True):
        # A number under `branch` is a row.
        loose = "" if start or unit or branch.isdigit() else branch or name
        names.append(contingency or ("" if elements.is_branch_name(loose) else loose))
    return names


def split(table: Table, names: list[str], listed: Collection[str]) -> tuple[Table, Table]:
    """The rows of elements, and those of contingencies, with their names under `contingency`."""
    known = {name.casefold() for name in listed}
    is_known = np.array([name.casefold() in known for name in names])
    is_named = table.filled("contingency")
    remedy = "Check its name, and give its list with --contingencies."
    table.refuse(
        is_named & ~is_known, "there is no contingency of this name.", remedy, "contingency"
    )
    of_elements = table.filled("from_bus") | table.filled("unit") | table.filled("branch")
    table.refuse(is_named & of_elements, "the row names both a contingency and an element.")
    if "contingency" in table:
        table.refuse(~(is_named | of_elements | table.filled("name")), "the row names nothing.")
    named = replace(
        table,
        columns={**table.columns, "contingency": [*names]},
        headings={"contingency": "name", **table.headings},
    )
    return table.take(~is_known), named.take(is_known)


def with_named_rates(case: Case, table: Table) -> Case:
    """A row for a contingency that was skipped changes nothing."""
    table.require(*rates.RATE_COLUMNS)
    rate, hours = rates.failure_rates(table), rates.repair_hours(table)
    table.refuse(np.isnan(rate) & ~np.isnan(hours), "a repair time has no failure rate.")
    table.refuse(table.filled("weight"), "only a branch has a weight.", column="weight")
    given: dict[str, tuple[float | None, float | None]] = {}
    for row, name in enumerate(table.texts("contingency")):
        if name.casefold() in given:
            raise table.error(row, f"{name!r} is also in an earlier row.", "Keep one of the two.")
        own_rate, own_hours = (
            None if np.isnan(each[row]) else float(each[row]) for each in (rate, hours)
        )
        given[name.casefold()] = own_rate, own_hours
    listed = list(case.contingencies or ())
    return with_rates(
        case, listed, [given.get(each.name.casefold(), (None, None)) for each in listed]
    )
