"""The user's own list of outages, as a table in which rows with one name fail together."""

import re
from collections import defaultdict

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Case, Contingency
from gridrisk.model.arrays import Floats
from gridrisk.readers.contingencies.own_rates import with_rates
from gridrisk.readers.tables import rates
from gridrisk.readers.tables.elements import BRANCH, UNIT, Elements
from gridrisk.readers.tables.table import Table

CONTINGENCIES = {
    "name": "(contingency|group|ctg)(name|id|label)?|label",
    **BRANCH,
    "branch": BRANCH["branch"] + "|branches|lines|outage|elements?",
    "unit": UNIT["unit"] + "|units|generators",
    **rates.RATES,
}


def with_contingencies(case: Case, table: Table) -> Case:
    table.require("branch", "from_bus", "unit")
    elements, rate, hours = (
        Elements(case.grid),
        rates.failure_rates(table),
        rates.repair_hours(table),
    )
    names = table.texts("name")
    if any(names):
        mend = "Repeat the name on every row of a group."
        table.refuse(np.array(names, object) == "", "the row has no name.", mend, "name")
    # Names that differ only in case or padding are one group.
    groups: dict[object, list[int]] = defaultdict(list)
    for row, name in enumerate(names):
        groups[" ".join(name.split()).casefold() or row].append(row)

    members = _members(table, elements)
    found, given = [], []
    for rows in groups.values():
        branches = tuple(sorted({index for row in rows for index in members[row][0]}))
        units = tuple(sorted({index for row in rows for index in members[row][1]}))
        own_names = [*case.grid.branches.name[[*branches]], *case.grid.units.name[[*units]]]
        name = names[rows[0]] or " + ".join(own_names)
        own_rate, own_hours = (
            _one(table, rate, rows, "rate"),
            _one(table, hours, rows, "repair time"),
        )
        if own_rate is None and own_hours is not None:
            raise table.error(
                rows[0], "a repair time has no failure rate.", "Give both or neither."
            )
        found.append(Contingency(name, branches, units))
        given.append((own_rate, own_hours))
    case = case.replace(assumptions=(*case.assumptions, *rates.assumptions(table)))
    return with_rates(case, found, given)


def _members(table: Table, elements: Elements) -> list[tuple[list[int], list[int]]]:
    """Each row's branches and units. One cell may list several, as in 12+40+G7."""
    members = []
    columns = zip(*(table.texts(name) for name in (*BRANCH, "unit")), strict=True)
    for row, (label, start, end, circuit, unit) in enumerate(columns):
        try:
            branches, units = [], [elements.unit(part) for part in _parts(unit, elements)]
            if start or end:
                branches.append(elements.between(start, end, circuit, label))
            for part in [] if start or end else _parts(label, elements):
                if elements.is_unit_name(part) and not (
                    part.isdigit() or elements.is_branch_name(part)
                ):
                    units.append(elements.unit(part))
                else:
                    branches += elements.branches(part)
        except InputError as error:
            raise table.error(row, error.cause, error.mend) from None
        if not branches and not units:
            raise table.error(row, "the row names neither a branch nor a unit.")
        members.append((branches, units))
    return members


def _parts(cell: str, elements: Elements) -> list[str]:
    if elements.is_branch_name(cell) or elements.is_unit_name(cell):
        return [cell]
    separator = r"[+;\s]" if re.fullmatch(r"[\dG+;\s]+", cell) else "[+;]"
    return [part.strip() for part in re.split(separator, cell) if part.strip()]


def _one(table: Table, values: Floats, rows: list[int], what: str) -> float | None:
    given = [row for row in rows if not np.isnan(values[row])]
    for row in given:
        if values[row] != values[given[0]]:
            cause = f"row {table.row_numbers[given[0]]} gives this group another {what}."
            raise table.error(row, cause, f"The {what} is the whole group's: give it once.")
    return float(values[given[0]]) if given else None
