"""Which branch, unit or bus a row of a table means."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TypeVar

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Grid
from gridrisk.model.arrays import Ints
from gridrisk.readers.tables.table import Table
from gridrisk.words import some

NONE = -1
Value = TypeVar("Value")

_NUMBER = "(id|no|nr|num|number)?"
BRANCH = {
    "branch": f"(branch|line)(row|{_NUMBER})|uid",
    "from_bus": f"(from|f|fr)(bus|node){_NUMBER}|(bus|node)(from|1|i|a)|from|fromnumber|ibus",
    "to_bus": f"(to|t)(bus|node){_NUMBER}|(bus|node)(to|2|j|b)|to|tonumber|jbus",
    "circuit": f"(circuit|ckt|cct){_NUMBER}",
}
BRANCH_NAME = {"name": "(branch|line)name"}
UNIT = {"unit": f"(unit|gen|generator|machine)(row|name|uid|{_NUMBER})"}
BUS = {"bus": f"(load)?(bus|node)(i|{_NUMBER})"}


class Elements:
    """Finds a grid's elements by what users call them. Errors have no place yet."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    def bus(self, text: str) -> int:
        return self.grid.bus_index[self.bus_number(text)]

    def bus_number(self, text: str) -> int:
        number = _whole(text)
        if number not in self.grid.bus_index:
            raise InputError(f"the case has no bus {text}." if text else "a bus is missing.")
        return number

    def area(self, text: str) -> int:
        areas = np.unique(self.grid.buses.area).tolist()
        if (number := _whole(text)) is None or number not in areas:
            raise InputError(f"the case has no area {text}; it has {some(areas, 12)}.")
        return number

    def branch(self, text: str) -> int:
        """By its row, by its name, or by its ends and perhaps its circuit: "143-401 (2)"."""
        named = self._branch_names.get(_key(text), [])
        if not named and (ends := re.fullmatch(r"(\d+) *[-–] *(\d+)(?: *\((.+)\))?", text.strip())):
            return self.between(ends[1], ends[2], ends[3] or "")
        return _only("branch", text, _whole(text), named, len(self.grid.branches))

    def branches(self, text: str) -> list[int]:
        """One branch, or those of a piece of equipment: by its name, or as in "12+13+14"."""
        if self.is_branch_name(text):
            return [self.branch(text)]
        if _whole(text) is None and (parts := self._equipment_names.get(_key(text))):
            return parts
        if re.fullmatch(r"\d+( *\+ *\d+)+", text):
            return list(dict.fromkeys(self.branch(part.strip()) for part in text.split("+")))
        return [self.branch(text)]

    def whole_equipment(self, branch: int) -> list[int]:
        """The branches of the piece of equipment that this one is a part of, or it alone."""
        equipment = self.grid.branches.equipment
        return (
            np.flatnonzero(equipment == equipment[branch]).tolist()
            if equipment[branch]
            else [branch]
        )

    def unit(self, text: str) -> int:
        """By its row, also written G7, or by its name."""
        named = self._unit_names.get(_key(text), [])
        return _only("unit", text, _whole(re.sub("^[Gg]", "", text)), named, len(self.grid.units))

    def is_branch_name(self, text: str) -> bool:
        return _key(text) in self._branch_names

    def is_unit(self, text: str) -> bool:
        """Whether it is the name or the row of one of the grid's units."""
        row = _whole(re.sub("^[Gg]", "", text)) or 0
        return _key(text) in self._unit_names or 1 <= row <= len(self.grid.units)

    def is_unit_name(self, text: str) -> bool:
        return _key(text) in self._unit_names or bool(re.fullmatch(r"[Gg]\d+", text))

    def joining(self, first: int, second: int) -> list[int]:
        """The branches between two buses, whichever way they are written."""
        return self._corridors.get((min(first, second), max(first, second)), [])

    def between(self, start: str, end: str, circuit: str = "", label: str = "") -> int:
        """The branch with these ends. `label` is its row or name, if the user gave that too."""
        found = self.joining(self.bus(start), self.bus(end))
        ends, circuits = f"buses {start} and {end}", self.grid.branches.circuit
        if not found:
            raise InputError(f"no branch joins {ends}.")
        if circuit:
            known = some(circuits[found])
            found = [each for each in found if _circuit(circuits[each]) == _circuit(circuit)]
            if not found:
                raise InputError(f"{ends} have no circuit {circuit}; they have {known}.")
        row = _whole(label)
        labelled = [*self._branch_names.get(_key(label), []), *([row - 1] if row else [])]
        # A name that the case does not know is the user's own, and says nothing against the ends.
        if labelled and not (found := [each for each in found if each in labelled]):
            raise InputError(
                f"branch {label} is not the one between {ends}.",
                remedy="Correct the row, or name branches in only one of the two ways.",
            )
        if len(found) > 1:
            example = f"{start}-{end} ({circuits[found[0]]})"
            how = "Name" if circuit else f"Add a `circuit` column, write {example}, or name"
            raise InputError(
                f"{ends} are joined by {len(found)} branches ({_rows(found)}).",
                remedy=f"{how} the branch by its row.",
            )
        return found[0]

    def branches_of(self, table: Table) -> Ints:
        """Each row's branch, from `branch` or from its ends; NONE where the row names none."""
        labels, circuits = table.texts("branch"), table.texts("circuit")
        starts, ends = table.texts("from_bus"), table.texts("to_bus")

        alike = self._alike_in_parallel(table)

        def find(row: int) -> int:
            if row in alike:
                return alike[row]
            if starts[row] or ends[row]:
                return self.between(starts[row], ends[row], circuits[row], labels[row])
            return self.branch(labels[row]) if labels[row] else NONE

        return each_row(table, find)

    def units_of(self, table: Table) -> Ints:
        labels = table.texts("unit")
        return each_row(table, lambda row: self.unit(labels[row]) if labels[row] else NONE)

    def units_at_buses(self, table: Table) -> tuple[Ints, bool]:
        """Each row's unit, which must be at the row's `bus` if that is a number.

        With a bus, a unit may go by its id there. If the case names no unit, names go by their
        order at a bus that has as many units as rows. Also returns whether any did.
        """
        labels, buses, units = table.texts("unit"), table.texts("bus"), self.grid.units
        has_bus = [bool(label and _whole(bus)) for label, bus in zip(labels, buses, strict=True)]
        at = each_row(table, lambda row: self.bus(buses[row]) if has_bus[row] else NONE)
        by_order: dict[int, int] = {}
        if all(name == f"G{row}" for row, name in enumerate(units.name, 1)):
            for bus in np.unique(at[at != NONE]):
                there, rows = np.flatnonzero(units.bus_index == bus), np.flatnonzero(at == bus)
                if len(there) == len(rows) and not any(
                    self.is_unit_name(labels[row]) or _whole(labels[row]) for row in rows
                ):
                    by_order |= zip(rows.tolist(), there.tolist(), strict=True)

        def find(row: int) -> int:
            if row in by_order:
                return by_order[row]
            if has_bus[row]:
                return self.unit_at(labels[row], buses[row])
            return self.unit(labels[row]) if labels[row] else NONE

        return each_row(table, find), bool(by_order)

    def buses_of(self, table: Table, column: str = "bus") -> Ints:
        labels = table.texts(column)
        return each_row(table, lambda row: self.bus(labels[row]) if labels[row] else NONE)

    def unit_at(self, label: str, bus: str) -> int:
        there = np.flatnonzero(self.grid.units.bus_index == self.bus(bus))
        if by_id := self._unit_names.get(_key(f"{self.bus_number(bus)}_{_circuit(label)}")):
            row = _whole(label)
            return _only(
                "unit", label, row if row in there + 1 else None, by_id, len(self.grid.units)
            )
        if (found := self.unit(label)) not in there:
            raise InputError(f"{self.grid.describe_unit(found)} is not at bus {bus}.")
        return found

    def _alike_in_parallel(self, table: Table) -> dict[int, int]:
        """Parallel branches need no circuit if each has a row, and those rows say the same."""
        rows_of, found = defaultdict(list), dict[int, int]()
        for row, (label, *ends, circuit) in enumerate(zip(*map(table.texts, BRANCH), strict=True)):
            buses = [self.grid.bus_index.get(_whole(end) or 0, NONE) for end in ends]
            if not (circuit or _whole(label) or self.is_branch_name(label)):
                rows_of[tuple(self.joining(*buses))].append(row)
        others = [cells for name, cells in table.columns.items() if name not in (*BRANCH, "name")]
        for parallel, rows in rows_of.items():
            if len(rows) == len(parallel) and all(
                len({each[row] for row in rows}) == 1 for each in others
            ):
                found |= zip(rows, parallel, strict=True)
        return found

    @cached_property
    def _branch_names(self) -> dict[str | None, list[int]]:
        return _by_name(self.grid.branches.name)

    @cached_property
    def _equipment_names(self) -> dict[str | None, list[int]]:
        return _by_name(self.grid.branches.equipment)

    @cached_property
    def _unit_names(self) -> dict[str | None, list[int]]:
        return _by_name(self.grid.units.name)

    @cached_property
    def _corridors(self) -> dict[tuple[int, int], list[int]]:
        branches = self.grid.branches
        ends = np.sort([branches.from_index, branches.to_index], axis=0).T.tolist()
        return positions_of((first, second) for first, second in ends)


def positions_of(values: Iterable[Value]) -> dict[Value, list[int]]:
    """Where each value stands. One that is not among them has an empty list."""
    positions = defaultdict(list)
    for position, value in enumerate(values):
        positions[value].append(position)
    return positions


def each_row(table: Table, find: Callable[[int], int]) -> Ints:
    found = []
    for row in range(len(table)):
        try:
            found.append(find(row))
        except InputError as error:
            raise table.error(row, error.cause, error.remedy) from None
    return np.array(found, np.int64)


def refuse_repeats(table: Table, indices: Ints, describe: Callable[[int], str]) -> None:
    first: dict[int, int] = {}
    for row, index in enumerate(indices.tolist()):
        if index != NONE and first.setdefault(index, row) != row:
            cause = f"{describe(index)} is also in row {table.row_numbers[first[index]]}."
            raise table.error(row, cause, "Keep one of the two rows.")


def _only(element: str, text: str, row: int | None, named: list[int], count: int) -> int:
    found = sorted({*named, *([row - 1] if row and 1 <= row <= count else [])})
    if len(found) > 1:
        raise InputError(
            f"{element} {text!r} could be row {_rows(found, 'or')}.",
            remedy="Name it by `from_bus` and `to_bus`."
            if element == "branch"
            else "Give its row.",
        )
    if not found:
        remedy = f"Give its name, or its row from 1 to {count}."
        raise InputError(
            f"the case has no {element} {repr(text) if row is None else text}.", remedy=remedy
        )
    return found[0]


def _whole(text: str) -> int | None:
    """Spreadsheets and pandas write 12 as 12.0."""
    found = re.fullmatch(r"(\+?[0-9]{1,18})(?:[.,]0{1,2}|[.,]0{4,})?", text)
    return int(found[1]) if found else None


def _circuit(text: str) -> str:
    bare = text.strip("'\" ").casefold()
    return bare if (number := _whole(bare)) is None else str(number)


def _rows(indices: list[int], word: str = "and") -> str:
    return f"{some(index + 1 for index in indices[:-1])} {word} {indices[-1] + 1}"


def _key(name: str) -> str:
    """Case does not count, and nor does the padding inside names such as UCTE's."""
    return " ".join(name.split()).casefold()


def _by_name(names: Iterable[str]) -> dict[str | None, list[int]]:
    return positions_of(_key(name) if name else None for name in names)
