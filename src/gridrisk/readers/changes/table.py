"""A table of what-ifs, read into `Change`s. `apply.py` applies them."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from gridrisk.errors import InputError, located
from gridrisk.model import BusKind, Change, Grid
from gridrisk.readers.changes.apply import NewLoad
from gridrisk.readers.changes.new_branches import NewBranch
from gridrisk.readers.tables import rates
from gridrisk.readers.tables.by_element import COST, RELAY_P
from gridrisk.readers.tables.elements import BRANCH, BUS, NONE, UNIT, Elements
from gridrisk.readers.tables.table import Table, squeezed


@dataclass(frozen=True)
class _Setting:
    """`of` lists the elements that have it, and `words` say what a value means."""

    of: tuple[str, ...]
    words: str
    spellings: str
    at_least: float = 0
    at_most: float = rates.LARGEST


_BRANCH, _EITHER = ("branch",), ("branch", "unit")
_SETTINGS = {
    "rating_mva": _Setting(_BRANCH, "is rated {:g} MVA", "(rating|ratea|limit)(mva|mw)?"),
    "rating_b_mva": _Setting(_BRANCH, "has a rating B of {:g} MVA", "(rating|rate)b(mva)?"),
    "rating_c_mva": _Setting(_BRANCH, "has a rating C of {:g} MVA", "(rating|rate)c(mva)?"),
    "failure_rate_per_year": _Setting(_EITHER, "fails {:g} times a year", rates.RATE),
    "repair_hours": _Setting(_EITHER, "takes {:g} h to repair", rates.REPAIR),
    "p": _Setting(_BRANCH, "has a hidden-failure probability of {:g}", RELAY_P, at_most=1),
    "pm": _Setting(_BRANCH, "has breakers with pm = {:g}", "", at_most=1),
    "pu": _Setting(_BRANCH, "has breakers with pu = {:g}", "", at_most=1),
    "cost": _Setting(_BRANCH, "costs {:g} to upgrade", COST),
    "in_service": _Setting(_EITHER, "", "status|online", at_most=1),
    "load_mw": _Setting(("bus",), "has a load of {:g} MW", "(load|demand|pd)(mw)?", -rates.LARGEST),
    "capacity_mw": _Setting(
        ("unit",), "has a capacity of {:g} MW", "(unit)?(capacity|pmax|max)(mw)?"
    ),
    "x": _Setting(_BRANCH, "has x = {:g} pu", "(x|reactance)(pu)?", -rates.LARGEST),
    "r": _Setting(_BRANCH, "has r = {:g} pu", "(r|resistance)(pu)?"),
    "b": _Setting(_BRANCH, "has b = {:g} pu", "(b|charging)(pu)?"),
}
# The settings that take no value.
_ACTIONS = {
    "switch_out": "(switch(ed)?)?(out|off)|outofservice|open|disconnect|remove",
    "switch_in": "(switch(ed)?)?(in|on)|close|connect",
    "new_branch": "(new|add)(branch|line|circuit)?",
}
_TRUTH = {"true": 1.0, "yes": 1.0, "on": 1.0, "in": 1.0}
_TRUTH |= {"false": 0.0, "no": 0.0, "off": 0.0, "out": 0.0}

CHANGES = {
    "setting": "change|action|parameter|what|field",
    **BRANCH,
    **BUS,
    **UNIT,
    "value": "newvalue",
    "name": "",
    **{name: setting.spellings for name, setting in _SETTINGS.items()},
}


def read_changes(table: Table, grid: Grid) -> tuple[Change, ...]:
    """A row gives a `setting` and its `value`, or has values in columns named for settings."""
    # A column that we skipped would be a change that was never made.
    if table.unknown:
        raise InputError(f"the column `{table.unknown[0]}` is not known.", table.place, _known())
    table.require("setting", *_SETTINGS)
    with located(table.place):
        _require_plain(table.headings.get("failure_rate_per_year", ""))
    if (
        "failure_rate_per_year" in table
        and "x" not in table
        and table.headings.get("r") in ("r", "R")
    ):
        cause = "beside a failure rate, `r` could be the repair time or the resistance."
        raise InputError(cause, table.place, "Call it `repair_hours` or `resistance`.")
    reader = _Reader(table, grid)
    changes, first = [], dict[tuple[str, int, int], int]()
    for row in range(len(table)):
        try:
            found = list(reader.changes(row))
        except InputError as error:
            raise error if error.place else table.error(row, error.cause, error.mend) from None
        if not found:
            raise table.error(row, "the row changes nothing.", _known())
        for change in found:
            number = change.number if isinstance(change, NewLoad) else 0
            earlier = first.setdefault((change.setting, change.index, number), row)
            if earlier != row and not isinstance(change, NewBranch):
                cause = f"row {table.row_numbers[earlier]} already sets this."
                raise table.error(row, cause, "Keep one of the two rows.")
        changes += found
    return tuple(changes)


def _known() -> str:
    return f"The settings are: {', '.join([*_SETTINGS, *_ACTIONS])}."


def _require_plain(name: str) -> None:
    """Words that mean a failure rate in a table of outages can mean other things here."""
    rates.require_frequency(name)
    if "%" in name or squeezed(name) in ("out", "outage", "rate"):
        raise InputError(f"`{name}` could mean several things.", mend=_known())


def _setting_named(text: str) -> str:
    word = squeezed(text[:100])
    for name, pattern in (_ACTIONS | {name: CHANGES[name] for name in _SETTINGS}).items():
        if word and (word == squeezed(name) or re.fullmatch(pattern, word)):
            if name not in _ACTIONS:
                _require_plain(text)
            return name
    raise InputError(f"the setting {text!r} is not known.", mend=_known())


class _Reader:
    def __init__(self, table: Table, grid: Grid) -> None:
        self.table, self.grid, self.elements = table, grid, Elements(grid)
        self.texts = {name: table.texts(name) for name in CHANGES}
        self.branch_count, self.bus_count = len(grid.branches), len(grid.buses)

    def changes(self, row: int) -> Iterator[Change]:
        written = self.texts["setting"][row]
        setting = _setting_named(written) if written else ""
        values = {name: self._value(row, name, name) for name in _SETTINGS if self.texts[name][row]}
        if setting in _SETTINGS and (self.texts["value"][row] or setting not in values):
            if setting in values:
                raise InputError(f"the row gives `{setting}` twice.")
            values[setting] = self._value(row, "value", setting)
        elif self.texts["value"][row] and not setting.startswith("switch"):
            mend = "Put a new branch's values in columns such as `x` and `rating_mva`."
            raise InputError("the `value` belongs to no setting.", mend=mend if setting else "")
        if setting.startswith("switch"):
            if self.texts["value"][row] and self._value(row, "value", "in_service") != 1:
                raise InputError(f"`{setting}` takes no value.", mend="Leave the cell empty.")
            values["in_service"] = float(setting == "switch_in")

        if setting == "new_branch":
            yield from self._new_branches(row, values)
        elif values:
            element, indices = self._elements(row)
            if values.get("in_service"):
                indices = self._switched_in(element, indices)
            for index in indices:
                yield from self._set(row, element, index, values)

    def _set(
        self, row: int, element: str, index: int, values: dict[str, float]
    ) -> Iterator[Change]:
        for name, value in values.items():
            if element not in _SETTINGS[name].of:
                owners = " or a ".join(_SETTINGS[name].of)
                raise InputError(
                    f"`{name}` is a setting of a {owners}, and the row names a {element}."
                )
            setting, words = f"{element}.{name}", _words(name, value)
            if element == "bus":
                number = self.elements.bus_number(self.texts["bus"][row])
                yield NewLoad(setting, index, (value,), f"bus {number} {words}", number)
            elif element == "unit":
                yield Change(setting, index, (value,), f"{self.grid.describe_unit(index)} {words}")
            else:
                is_new = index >= len(self.grid.branches)
                subject = f"branch {index + 1}" if is_new else self.grid.describe_branch(index)
                yield Change(setting, index, (value,), f"{subject} {words}")

    def _value(self, row: int, column: str, name: str) -> float:
        setting, text = _SETTINGS[name], self.texts[column][row]
        if name == "in_service" and text.casefold() in _TRUTH:
            return _TRUTH[text.casefold()]
        value = self.table.number(row, column) if text else math.nan
        if math.isnan(value):
            cause = f"`{name}` needs a value."
        elif name == "in_service" and value not in (0, 1):
            cause = f"`in_service` is 0 or 1, not {text}."
        elif value < setting.at_least:
            cause = f"`{name}` cannot be {'negative' if setting.at_least == 0 else text}."
        elif value > setting.at_most:
            cause = f"`{name}` is at most {setting.at_most:g}, not {text}."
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

    def _new_branches(self, row: int, values: dict[str, float]) -> Iterator[Change]:
        branch, start, end, circuit, name = (self.texts[name][row] for name in (*BRANCH, "name"))
        if branch and not (start or end):
            yield from self._twins(row, self.elements.branches(branch), values)
            return
        if not (start and end and values.get("x")):
            raise InputError(
                "a new branch needs `from_bus`, `to_bus` and a reactance `x` that is not 0.",
                mend="Or give only `branch`, to add a twin of that one.",
            )
        ends, reactance = [self.elements.bus(start), self.elements.bus(end)], values.pop("x")
        if ends[0] == ends[1]:
            raise InputError(f"the new branch joins bus {start} to itself.")
        self._require_connected(ends)
        self.branch_count += 1
        text = f"branch {self.branch_count} is new: from bus {start} to bus {end}"
        text += f", with x = {reactance:g} pu"
        yield NewBranch("new_branch", NONE, (*ends, reactance), text, name or branch, circuit)
        yield from self._set(row, "branch", self.branch_count - 1, values)

    def _twins(self, row: int, named: list[int], values: dict[str, float]) -> Iterator[Change]:
        """Equipment is twinned whole: a lone part would fail to carry whenever the rest trips."""
        parts, equipment, inner = self.elements.whole_equipment(named[0]), "", {}
        if not set(named) <= set(parts):
            raise InputError(
                "these branches are not one piece of equipment.", mend="Use a row each."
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
                yield from self._set(row, "branch", self.branch_count - 1, values)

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
                raise InputError(cause, mend="Give it another type in the case file.")


def _words(name: str, value: float) -> str:
    if name == "in_service":
        return "is switched in" if value else "is switched out"
    return (
        "is unrated" if (name, value) == ("rating_mva", 0) else _SETTINGS[name].words.format(value)
    )
