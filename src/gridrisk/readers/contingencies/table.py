"""The user's own list of outages, as a table in which rows with one name fail together."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Case, Contingency, Grid, Outage
from gridrisk.model.arrays import Floats
from gridrisk.model.outages import INTACT
from gridrisk.readers.contingencies.finder import Finder
from gridrisk.readers.contingencies.own_rates import with_rates
from gridrisk.readers.tables import rates
from gridrisk.readers.tables.elements import BRANCH, UNIT, Elements
from gridrisk.readers.tables.table import Table

CONTINGENCIES = {
    "name": "(contingency|group|ctg)(name|id|label)?|label",
    **BRANCH,
    "branch": BRANCH["branch"] + "|branches|lines|outage|elements?",
    "unit": UNIT["unit"] + "|units|generators",
    "bus": "(bus|busbar|node)(id|no|nr|num|number)?|buses",
    **rates.RATES,
}


def with_contingencies(case: Case, table: Table) -> Case:
    table.require("branch", "from_bus", "unit", "bus")
    rate, hours = rates.failure_rates(table), rates.repair_hours(table)
    names = table.texts("name")
    if any(names):
        remedy = "Repeat the name on every row of a group."
        table.refuse(np.array(names, object) == "", "the row has no name.", remedy, "name")
    # Names that differ only in case or padding are one group.
    groups: dict[object, list[int]] = defaultdict(list)
    for row, name in enumerate(names):
        groups[" ".join(name.split()).casefold() or row].append(row)

    members = _members(table, Finder(case))
    found, given = [], []
    for rows in groups.values():
        own_rate = _one(table, rate, rows, "rate")
        own_hours = _one(table, hours, rows, "repair time")
        if own_rate is None and own_hours is not None:
            raise table.error(
                rows[0], "a repair time has no failure rate.", "Give both or neither."
            )
        found.append(
            _together(case.grid, names[rows[0]], [it for row in rows for it in members[row]])
        )
        given.append((own_rate, own_hours))
    case = case.replace(assumptions=(*case.assumptions, *rates.assumptions(table)))
    return with_rates(case, found, given)


def named_outage(case: Case, given: Iterable[str]) -> tuple[Outage, str]:
    """What goes out with all of these, and what to call that.

    Each is written as a cell of the table is, or is the name of one of the case's contingencies,
    or its place in the list as in C3.
    """
    grid, finder, listed = case.grid, Finder(case), case.contingencies or ()
    places = {f"c{place + 1}": place for place in range(len(listed))}
    places |= {each.name.casefold(): place for place, each in enumerate(listed)}
    found: list[tuple[int, Contingency]] = []
    for text in (each.strip() for each in given if each.strip() != INTACT):
        for part in [text] if text.casefold() in places else _parts(text, finder.elements):
            if (place := places.get(part.casefold())) is None:
                found.append((0, _together(grid, "", [_member(part, finder)])))
            elif finder.elements.is_branch_name(part) and listed[place].name != part:
                cause = f"{part!r} could be the branch of that name, or {listed[place].name!r}."
                raise InputError(cause, remedy="Give the branch's row, or the contingency's name.")
            else:
                found.append((place, listed[place]))
    on, online = grid.branches.in_service, case.operating_states.ever_online
    outage = Outage().union(*(each.outage(place, grid, on, online) for place, each in found))
    return outage, " + ".join(dict.fromkeys(each.name for _, each in found))


def _together(grid: Grid, name: str, members: list[Contingency]) -> Contingency:
    """With no `name`, it is called after its members."""
    branches, units, buses = (
        tuple(sorted({index for each in members for index in getattr(each, kind)}))
        for kind in ("branches", "units", "buses")
    )
    at = (" ".join([*grid.buses.name[bus].split(), str(grid.buses.number[bus])]) for bus in buses)
    called = [*grid.branches.name[[*branches]], *grid.units.name[[*units]]]
    name = name or " + ".join([*called, *(f"bus {each}" for each in at)])
    return Contingency(name, branches, units, buses=buses)


def _members(table: Table, finder: Finder) -> list[list[Contingency]]:
    """Each row's. One cell may list several, as in 12+40+G7.

    Beside a `unit`, a `bus` says where that unit is, since its fault would take the unit anyway.
    """
    members, elements = [], finder.elements
    columns = zip(*(table.texts(name) for name in (*BRANCH, "unit", "bus")), strict=True)
    for row, (label, start, end, circuit, unit, bus) in enumerate(columns):
        try:
            units = [
                elements.unit_at(part, str(finder.grid.buses.number[_bus(bus, finder)]))
                if bus
                else elements.unit(part)
                for part in _parts(unit, elements)
            ]
            buses = [] if unit else [_bus(part, finder) for part in _parts(bus, elements)]
            own = [Contingency("", units=(*units,), buses=(*buses,))] * bool(units or buses)
            if start or end:
                own.append(Contingency("", (elements.between(start, end, circuit, label),)))
            else:
                own += [_member(part, finder) for part in _parts(label, elements)]
        except InputError as error:
            raise table.error(row, error.cause, error.remedy) from None
        if not own:
            raise table.error(row, "the row names neither a branch, a unit nor a bus.")
        members.append(own)
    return members


def _member(text: str, finder: Finder) -> Contingency:
    elements = finder.elements
    if not (text.isdigit() or elements.is_branch_name(text)):
        if elements.is_unit_name(text):
            return Contingency("", units=(elements.unit(text),))
        if bus := re.fullmatch(r"bus +(.+)", text, re.IGNORECASE):
            return Contingency("", buses=(_bus(bus[1], finder),))
    return Contingency("", (*elements.branches(text),))


def _bus(text: str, finder: Finder) -> int:
    """By its number, which a spreadsheet may write as 12.0, or by its name."""
    return finder.elements.bus(text) if re.fullmatch(r"[\d.,]+", text) else finder.bus(text)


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
