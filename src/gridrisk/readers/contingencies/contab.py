"""MATPOWER's change table as a list of contingencies. The file is never run.

Its columns are label, probability, table, row, column, kind of change, and value.
"""

import re
from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from gridrisk.errors import InputError, located
from gridrisk.model import BusKind
from gridrisk.model.reliability import HOURS_PER_YEAR
from gridrisk.readers.cases.matpower.arithmetic import INDEX_NAMES, evaluate
from gridrisk.readers.cases.matpower.m_file import without_block_comments
from gridrisk.readers.contingencies.draft import Amount, Draft
from gridrisk.readers.contingencies.listing import Listing
from gridrisk.readers.contingencies.own_rates import shortest_repair_hours

_TABLES = "BUS GEN BRCH AREABUS AREAGEN AREABRCH LOAD AREALOAD GENCOST AREAGENCOST"
_CHANGES = "REP REL ADD"
_LOADS = "ALL_PQ FIX_PQ DIS_PQ ALL_P FIX_P DIS_P"
_CONSTANTS = {
    prefix + name: float(number)
    for prefix, names in (("CT_T", _TABLES), ("CT_", _CHANGES), ("CT_LOAD_", _LOADS))
    for number, name in enumerate(names.split(), 1)
}
_CONSTANTS |= {name: value for names in INDEX_NAMES.values() for name, value in names.items()}
_CONSTANTS |= {"CT_MODCOST_F": -1.0, "CT_MODCOST_X": -2.0}
_LITERAL = re.compile(r"^[ \t]*(\w+)[ \t]*=\s*\[([^\[\]]*)(\]?)", re.M)


class _Row(NamedTuple):
    label: float
    probability: float
    table: float
    row: float
    column: float
    change: float
    value: float

    def has(self, field: str, *names: str) -> bool:
        return any(getattr(self, field) == _CONSTANTS[name] for name in names)


def read_contab(text: str, listing: Listing) -> None:
    groups = defaultdict(list)
    for place, row in _rows(text):
        groups[f"{row.label:.15g}"].append((place, row))
    for name, rows in groups.items():
        with listing.drafting(name, rows[0][0]) as draft:
            for place, row in rows:
                with located(place):
                    _perform(row, draft)
        if name in listing.found and (share := rows[0][1].probability):
            found = listing.found[name]
            hours = shortest_repair_hours(listing.finder.case, found)
            rate = HOURS_PER_YEAR / hours * share / (1 - share)
            listing.found[name] = replace(found, failure_rate_per_year=rate, repair_hours=hours)
    case_file = listing.finder.case.inputs.get("case", {}).get("name", "")
    if case_file.lower().endswith((".raw", ".rawx", ".aux")):
        listing.warn(f"it goes by row, and {case_file} may not have its MATPOWER case's order.")
    if any(rows[0][1].probability for rows in groups.values()):
        listing.assumptions.append(
            "A probability in the contingency table is the share of time that it is out, for "
            "as long as the shortest repair among its members."
        )


def _rows(text: str) -> list[tuple[str, _Row]]:
    text = re.sub(r"[%#].*", "", without_block_comments(text))
    literals = list(_LITERAL.finditer(text))
    if len(literals) != 1 or len(re.findall(rf"^\s*{literals[0][1]}\b", text, re.M)) != 1:
        raise InputError(
            "it does not hold exactly one table, written out in full; gridrisk runs no code.",
            remedy="Write the table out with MATPOWER's savechgtab.",
        )
    if not literals[0][3]:
        raise InputError("the table is never closed: the file is cut short.")
    rows, first = [], text.count("\n", 0, literals[0].start(2)) + 1
    for number, line in enumerate(literals[0][2].split("\n"), first):
        for words in filter(None, (part.replace(",", " ").split() for part in line.split(";"))):
            with located(f"line {number}"):
                if len(words) != len(_Row._fields):
                    raise InputError(f"it has {len(words)} values, and a change has 7.")
                rows.append((f"line {number}", row := _Row(*map(_number, words))))
                if not 0 <= row.probability < 1:
                    raise InputError(f"{row.probability:g} is not a probability below 1.")
    return rows


@lru_cache(maxsize=256)
def _number(word: str) -> float:
    try:
        return float(_CONSTANTS[word] if word in _CONSTANTS else evaluate(word, _CONSTANTS))
    except ValueError:
        raise InputError(f"{word[:40]!r} is neither a number nor a known constant.") from None


def _perform(row: _Row, draft: Draft) -> None:
    grid, takes_out = draft.grid, row.value <= 0 and not row.has("change", "CT_ADD")
    if row.has("table", "CT_TGENCOST", "CT_TAREAGENCOST"):
        return
    if not row.has("change", "CT_REP", "CT_REL", "CT_ADD"):
        raise InputError(f"{row.change:g} is no kind of change.")
    if row.has("table", "CT_TBRCH") and row.has("column", "BR_STATUS") and takes_out:
        draft.branches.update(_indices(row, len(grid.branches), "branch"))
    elif row.has("table", "CT_TGEN") and row.has("column", "GEN_STATUS") and takes_out:
        draft.units.update(_indices(row, len(grid.units), "unit"))
    elif row.has("table", "CT_TGEN") and row.has("column", "PG"):
        for unit in _indices(row, len(grid.units), "unit"):
            draft.change_output([unit], _amount(row, "P"))
    elif row.has("table", "CT_TBUS") and row.has("column", "PD", "QD", "GS", "BS"):
        change = draft.change_load if row.has("column", "PD", "QD") else draft.change_shunt
        for bus in _indices(row, len(grid.buses), "bus"):
            change(bus, _amount(row, "P" if row.has("column", "PD", "GS") else "Q"))
    elif (
        row.has("table", "CT_TBUS")
        and row.has("column", "BUS_TYPE")
        and row.value == BusKind.ISOLATED
    ):
        for bus in _indices(row, len(grid.buses), "bus"):
            draft.disconnect_bus(bus)
    elif row.has("table", "CT_TLOAD", "CT_TAREALOAD"):
        _scale_load(row, draft)
    else:
        raise InputError(
            f"a change to column {row.column:g} of table {row.table:g} is not supported."
        )


def _scale_load(row: _Row, draft: Draft) -> None:
    """The value is for the sum of the loads, which all move in proportion."""
    buses = draft.grid.buses
    whole = row.has("column", "CT_LOAD_ALL_PQ", "CT_LOAD_ALL_P")
    fixed_only = row.has("column", "CT_LOAD_FIX_PQ", "CT_LOAD_FIX_P")
    if not (fixed_only or (whole and not draft.grid.units.is_customer.any())):
        raise InputError("a change to dispatchable loads is not supported.")
    if row.has("table", "CT_TAREALOAD"):
        chosen = np.flatnonzero(buses.area == row.row).tolist()
    else:
        chosen = _indices(row, len(buses), "bus")
    amount = _amount(row, "PQ" if row.has("column", "CT_LOAD_ALL_PQ", "CT_LOAD_FIX_PQ") else "P")
    if not (total_mw := sum(draft.present_load(bus).real for bus in chosen)):
        raise InputError("there is no load to scale.")
    percent = 100 * amount.step(total_mw).real / total_mw
    for bus in chosen:
        draft.change_load(bus, Amount(percent, is_percent=True, part=amount.part))


def _amount(row: _Row, part: Literal["P", "Q", "PQ"]) -> Amount:
    if row.has("change", "CT_REL"):
        return Amount(100 * row.value, is_percent=True, replaces=True, part=part)
    return Amount(row.value, replaces=row.has("change", "CT_REP"), part=part)


def _indices(row: _Row, count: int, element: str) -> list[int]:
    """Row 0 means every row."""
    if not (0 <= row.row <= count and row.row.is_integer()):
        raise InputError(f"the case has no {element} in row {row.row:g}.")
    return [int(row.row) - 1] if row.row else list(range(count))
