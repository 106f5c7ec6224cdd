"""A table of what-ifs, read into `Change`s. `apply.py` applies them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from gridrisk.errors import InputError
from gridrisk.model import BusKind, Change, Grid
from gridrisk.readers.changes.additions import OWN_SETTINGS, new_unit
from gridrisk.readers.changes.settings import (
    CHANGES,
    LARGEST_FACTOR,
    SETTINGS,
    TRUTH,
    check_header,
    in_words,
    known,
    setting_named,
)
from gridrisk.readers.changes.what_ifs import NewBranch, NewLoad, ScaledLoad, WhatIf, target
from gridrisk.readers.tables.elements import BRANCH, NONE, Elements
from gridrisk.readers.tables.table import Table

_NAMING = (*BRANCH, "bus", "unit", "area")


def read_changes(table: Table, grid: Grid) -> tuple[Change, ...]:
    """A row gives a `setting` and its `value`, or has values in columns named for settings."""
    check_header(table)
    return as_stage(ChangeReader(grid).read(table, range(len(table))))


def as_stage(changes: list[WhatIf]) -> tuple[Change, ...]:
    return tuple(replace(change, opens=not at) for at, change in enumerate(changes))


class ChangeReader:
    """Reads rows that name the elements of one grid, and numbers the new ones as it goes."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.elements = grid, Elements(grid)
        self.branch_count, self.bus_count = len(grid.branches), len(grid.buses)
        self.unit_count = len(grid.units)

    def read(self, table: Table, rows: Iterable[int]) -> list[WhatIf]:
        self.table, self.texts = table, {name: table.texts(name) for name in CHANGES}
        changes, first = [], dict[object, int]()
        for row in rows:
            try:
                found = list(self._changes(row))
            except InputError as error:
                raise (
                    error if error.place else table.error(row, error.cause, error.remedy)
                ) from None
            # A candidate's cost may have a row of its own.
            if not found and (self._named_by(row) or not self.texts["cost_per_year"][row]):
                raise table.error(row, "the row changes nothing.", known())
            for each in filter(None, map(target, found)):
                if (earlier := first.setdefault(each, row)) != row:
                    cause = f"row {table.row_numbers[earlier]} already sets this."
                    raise table.error(row, cause, "Keep one of the two rows.")
            changes += found
        return changes

    def _named_by(self, row: int) -> set[str]:
        return {column for column in _NAMING if self.texts[column][row]}

    def _values(self, row: int) -> tuple[str, dict[str, float]]:
        """The row's `setting`, and all the values that it gives."""
        written = self.texts["setting"][row]
        setting = setting_named(written) if written else ""
        values = {name: self._value(row, name, name) for name in SETTINGS if self.texts[name][row]}
        if setting in SETTINGS and (self.texts["value"][row] or setting not in values):
            if setting in values:
                raise InputError(f"the row gives `{setting}` twice.")
            values[setting] = self._value(row, "value", setting)
        elif setting == "new_unit" and self.texts["value"][row] and "capacity_mw" not in values:
            values["capacity_mw"] = self._value(row, "value", "capacity_mw")
        elif self.texts["value"][row] and not setting.startswith("switch"):
            remedy = "Put a new element's values in columns such as `x` and `capacity_mw`."
            raise InputError("the `value` belongs to no setting.", remedy=remedy if setting else "")
        if setting.startswith("switch"):
            if self.texts["value"][row] and self._value(row, "value", "in_service") != 1:
                raise InputError(f"`{setting}` takes no value.", remedy="Leave the cell empty.")
            values["in_service"] = float(setting == "switch_in")
        return setting, values

    def _changes(self, row: int) -> Iterator[WhatIf]:
        setting, values = self._values(row)
        if "scale_load" in values:
            if len(values) > 1 or setting.startswith("new"):
                raise InputError("`scale_load` needs a row of its own.")
            yield self._scaled_load(row, values["scale_load"])
        elif self.texts["area"][row]:
            raise InputError("only `scale_load` can be set for an area.")
        elif setting == "new_branch":
            yield from self._new_branches(row, values)
        elif setting == "new_unit":
            yield from self._new_unit(row, values)
        elif values:
            element, indices = self._elements(row)
            if values.get("in_service"):
                indices = self._switched_in(element, indices)
            for index in indices:
                yield from self._set(row, element, index, self._rated(element, index, values))

    def _rated(self, element: str, index: int, values: dict[str, float]) -> dict[str, float]:
        """With the rating that `scale_rating` gives this branch."""
        if "scale_rating" not in values or element != "branch":
            return values
        if "rating_mva" in values:
            raise InputError("the row gives both `rating_mva` and `scale_rating`.")
        if index == NONE or not self.grid.branches.rated[index]:
            subject = "a new branch" if index == NONE else self.grid.describe_branch(index)
            raise InputError(f"{subject} has no rating to scale.", remedy="Give `rating_mva`.")
        if not values["scale_rating"]:
            raise InputError("`scale_rating` must be above 0.")
        others = dict(values)
        rating_mva = others.pop("scale_rating") * float(self.grid.branches.rating_mva[index])
        return {"rating_mva": rating_mva} | others

    def _scaled_load(self, row: int, factor: float) -> ScaledLoad:
        bus, area = self.texts["bus"][row], self.texts["area"][row]
        if self._named_by(row) not in (set(), {"bus"}, {"area"}):
            raise InputError("`scale_load` is for a bus, an area or, with neither, all the load.")
        said = f"load is multiplied by {factor:g}"
        if (bus or area).casefold() in ("", "all"):
            return ScaledLoad("scale_load", NONE, (factor,), f"all {said}")
        if area:
            found = self.elements.area(area)
            return ScaledLoad("scale_load", NONE, (factor,), f"area {found}'s {said}", area=found)
        index, number = self.elements.bus(bus), self.elements.bus_number(bus)
        return ScaledLoad("scale_load", index, (factor,), f"bus {number}'s {said}", number)

    def _new_unit(self, row: int, values: dict[str, float]) -> Iterator[WhatIf]:
        if self._named_by(row) - {"unit"} != {"bus"} or not values.get("capacity_mw"):
            raise InputError("a new unit needs a `bus`, and a `capacity_mw` above 0.")
        name = self.texts["name"][row] or self.texts["unit"][row]
        if self.elements.is_unit(name):
            raise InputError(f"the case already has a unit {name}.", remedy="Give another `name`.")
        bus = self.elements.bus(self.texts["bus"][row])
        self._require_connected([bus])
        self.unit_count += 1
        yield new_unit(self.grid, self.unit_count, bus, name, values)
        rest = {at: values[at] for at in values if at not in (*OWN_SETTINGS, "capacity_mw")}
        yield from self._set(row, "unit", self.unit_count - 1, rest)

    def _set(
        self, row: int, element: str, index: int, values: dict[str, float]
    ) -> Iterator[WhatIf]:
        for name, value in values.items():
            if element not in SETTINGS[name].of:
                owners = " or a ".join(SETTINGS[name].of)
                raise InputError(
                    f"`{name}` is a setting of a {owners}, and the row names a {element}."
                )
            setting, words = f"{element}.{name}", in_words(name, value)
            if element == "bus":
                number = self.elements.bus_number(self.texts["bus"][row])
                yield NewLoad(setting, index, (value,), f"bus {number} {words}", number)
            elif element == "unit":
                is_new = index >= len(self.grid.units)
                subject = f"unit {index + 1}" if is_new else self.grid.describe_unit(index)
                yield WhatIf(setting, index, (value,), f"{subject} {words}")
            else:
                is_new = index >= len(self.grid.branches)
                subject = f"branch {index + 1}" if is_new else self.grid.describe_branch(index)
                yield WhatIf(setting, index, (value,), f"{subject} {words}")

    def _value(self, row: int, column: str, name: str) -> float:
        setting, text = SETTINGS[name], self.texts[column][row]
        if name == "in_service" and text.casefold() in TRUTH:
            return TRUTH[text.casefold()]
        value = self.table.number(row, column) if text else math.nan
        if math.isnan(value):
            cause = f"`{name}` needs a value."
        elif name == "in_service" and value not in (0, 1):
            cause = f"`in_service` is 0 or 1, not {text}."
        elif value < setting.at_least:
            cause = f"`{name}` cannot be {'negative' if setting.at_least == 0 else text}."
        elif value > setting.at_most:
            cause = f"`{name}` is at most {setting.at_most:g}, not {text}."
            if setting.at_most == LARGEST_FACTOR:
                cause += " It is a factor, such as 1.1 for a tenth more."
        else:
            return value
        raise self.table.error(row, cause, column=column)

    def _elements(self, row: int) -> tuple[str, list[int]]:
        branch, start, end, circuit, bus, unit = (
            self.texts[name][row] for name in (*BRANCH, "bus", "unit")
        )
        if bool(branch or start or end) + bool(bus or unit) != 1:
            raise InputError("the row must name one branch, one bus or one unit.")
        if unit:
            index = self.elements.unit(unit)
            if bus and self.elements.bus(bus) != self.grid.units.bus_index[index]:
                raise InputError(f"{self.grid.describe_unit(index)} is not at bus {bus}.")
            return "unit", [index]
        if bus:
            return "bus", [self.elements.bus(bus)]
        if start or end:
            return "branch", [self.elements.between(start, end, circuit, branch)]
        return "branch", self.elements.branches(branch)

    def _switched_in(self, element: str, indices: list[int]) -> list[int]:
        """Equipment that is off altogether comes in whole, since one part would carry nothing."""
        if element == "unit":
            self._require_connected(self.grid.units.bus_index[indices].tolist())
        elif element == "branch":
            whole = self.elements.whole_equipment(indices[0])
            if len(indices) == 1 and not self.grid.branches.in_service[whole].any():
                indices = whole
            self._require_connected(self._buses_of(indices)[0])
        return indices

    def _new_branches(self, row: int, values: dict[str, float]) -> Iterator[WhatIf]:
        branch, start, end, circuit, name = (self.texts[name][row] for name in (*BRANCH, "name"))
        if branch and not (start or end):
            yield from self._twins(row, self.elements.branches(branch), values)
            return
        if not (start and end and values.get("x")):
            raise InputError(
                "a new branch needs `from_bus`, `to_bus` and a reactance `x` that is not 0.",
                remedy="Or give only `branch`, to add a twin of that one.",
            )
        ends, reactance = [self.elements.bus(start), self.elements.bus(end)], values.pop("x")
        if ends[0] == ends[1]:
            raise InputError(f"the new branch joins bus {start} to itself.")
        self._require_connected(ends)
        self.branch_count += 1
        text = f"branch {self.branch_count} is new: from bus {start} to bus {end}"
        text += f", with x = {reactance:g} pu"
        yield NewBranch("new_branch", NONE, (*ends, reactance), text, name or branch, circuit)
        own = self._rated("branch", NONE, values)
        yield from self._set(row, "branch", self.branch_count - 1, own)

    def _twins(self, row: int, named: list[int], values: dict[str, float]) -> Iterator[WhatIf]:
        """Equipment is twinned whole: a lone part would fail to carry whenever the rest trips."""
        parts, equipment, inner = self.elements.whole_equipment(named[0]), "", {}
        if not set(named) <= set(parts):
            raise InputError(
                "these branches are not one piece of equipment.", remedy="Use a row each."
            )
        name, circuit = self.texts["name"][row], self.texts["circuit"][row]
        outside, inside = self._buses_of(parts)
        self._require_connected(outside)
        if len(parts) > 1:
            old = self.grid.branches.equipment[parts[0]]
            equipment = f"{name or old} (from branch {self.branch_count + 1})"
            inner = {bus: self.bus_count + at for at, bus in enumerate(inside)}
            self.bus_count += len(inner)
        for at, part in enumerate(parts, 1):
            self.branch_count += 1
            text = f"branch {self.branch_count} is new: a twin of {self.grid.describe_branch(part)}"
            label = f"{name} {at}" if name and equipment else name
            yield NewBranch(
                "new_branch", part, (), text, label, circuit, equipment, (*inner.items(),)
            )
            if part in named:
                own = self._rated("branch", part, values)
                yield from self._set(row, "branch", self.branch_count - 1, own)

    def _buses_of(self, parts: list[int]) -> tuple[list[int], list[int]]:
        """The buses that these branches connect, and those inside the equipment that they make."""
        branches, is_internal = self.grid.branches, self.grid.buses.is_internal
        ends = sorted({*branches.from_index[parts].tolist(), *branches.to_index[parts].tolist()})
        inner = [bus for bus in ends if is_internal[bus] and branches.equipment[parts[0]]]
        return [bus for bus in ends if bus not in inner], inner

    def _require_connected(self, buses: list[int]) -> None:
        for bus in buses:
            if self.grid.buses.kind[bus] == BusKind.ISOLATED:
                cause = f"{self.grid.describe_bus(bus)} is marked as isolated in the case."
                raise InputError(cause, remedy="Give it another type in the case file.")
