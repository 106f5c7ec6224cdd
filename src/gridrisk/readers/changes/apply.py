"""Applying what-ifs to a copy of a case, and to each of its operating states."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gridrisk.model import BusDevice, BusKind, Case, Change, Grid
from gridrisk.model.elements import NO_BUS
from gridrisk.model.grid import NO_LOAD_MW, UNRATED
from gridrisk.readers.changes.new_branches import NewBranch, with_branch
from gridrisk.readers.tables.at_buses import merged_loads, ratio, with_regulation


@dataclass(frozen=True)
class NewLoad(Change):
    """`number` tells apart the buses that closed switches have merged into the one at `index`."""

    number: int = 0


# The settings that are simply written, and where to.
_COLUMNS = {
    "branch.rating_b_mva": ("branches", "rating_b_mva"),
    "branch.rating_c_mva": ("branches", "rating_c_mva"),
    "branch.x": ("branches", "reactance_pu"),
    "branch.r": ("branches", "resistance_pu"),
    "branch.b": ("branches", "charging_pu"),
    "branch.failure_rate_per_year": ("branch_reliability", "failure_rate_per_year"),
    "branch.repair_hours": ("branch_reliability", "repair_hours"),
    "branch.p": ("protection", "hidden_failure"),
    "branch.pm": ("protection", "missing_from", "missing_to"),
    "branch.pu": ("protection", "unwanted_from", "unwanted_to"),
    "branch.cost": ("protection", "upgrade_cost"),
    "unit.failure_rate_per_year": ("unit_reliability", "failure_rate_per_year"),
    "unit.repair_hours": ("unit_reliability", "repair_hours"),
}
_OF_GRID = ("buses", "branches", "units")
_OF_CASE = ("branch_reliability", "unit_reliability", "protection")

# Writable copies of a case's arrays, by part and by column.
Draft = dict[str, dict[str, Any]]


def apply_changes(unchanged: Case, changes: tuple[Change, ...]) -> Case:
    case = unchanged
    for change in changes:
        if isinstance(change, NewBranch):
            case = with_branch(case, change)
    parts = {name: getattr(case.grid, name) for name in _OF_GRID}
    parts |= {name: getattr(case, name) for name in _OF_CASE} | {"states": case.operating_states}
    draft = {
        name: {each.name: getattr(part, each.name).copy() for each in fields(part)}
        for name, part in parts.items()
    }
    loads = _Loads(case)
    # Rating A moves B and C, unless these are set too.
    for change in sorted(changes, key=lambda each: each.setting != "branch.rating_mva"):
        if change.setting in _COLUMNS:
            part, *columns = _COLUMNS[change.setting]
            for column in columns:
                draft[part][column][change.index] = change.values[0]
        elif change.setting == "bus.load_mw":
            loads.set(draft, change)
        elif not isinstance(change, NewBranch):
            _RULES[change.setting](draft, change.index, change.values[0])
    _mark_known(draft, changes)
    _follow_switching(draft, case.grid)
    built = {name: type(parts[name])(**columns) for name, columns in draft.items()}
    grid = case.grid.replace(**{name: built[name] for name in _OF_GRID})
    return case.replace(
        grid=with_regulation(grid, grid.units.in_service & ~case.grid.units.in_service),
        **{name: built[name] for name in _OF_CASE},
        states=None if case.states is None else built["states"],
        bus_devices=tuple(map(loads.scaled, case.bus_devices)),
        changes=changes,
        unchanged=unchanged,
    )


class _Loads:
    """Sets the customers' load. What else a bus draws or gives stays as it is."""

    def __init__(self, case: Case) -> None:
        self._fixed_mva, self._merged_mva = case.grid.buses.fixed_mva, merged_loads(case)
        self._scale = np.ones(len(self._fixed_mva))

    def set(self, draft: Draft, change: Change) -> None:
        """Every state moves in proportion, at its power factor. A new load is the same in all."""
        buses, states, bus = draft["buses"], draft["states"], change.index
        fixed, number = self._fixed_mva[bus], getattr(change, "number", 0)
        before = complex(buses["load_mw"][bus], buses["load_mvar"][bus]) - fixed
        own = self._merged_mva.get(number, before)
        new = complex(change.values[0], own.imag * ratio(change.values[0], own.real))
        if number in self._merged_mva:
            self._merged_mva[number] = new
        after = before - own + new
        scale = ratio(after.real, before.real)
        for column, part in (("load_mw", np.real), ("load_mvar", np.imag)):
            rest = part(after) - part(before) * scale
            moved = (states[column][:, bus] - part(fixed)) * scale + part(fixed)
            states[column][:, bus] = moved + (rest if abs(rest) > NO_LOAD_MW else 0)
            buses[column][bus] = part(after + fixed)
        self._scale[bus] *= scale

    def scaled(self, device: BusDevice) -> BusDevice:
        """A load record that a contingency may name moves with its bus's customers."""
        if device.kind != "load" or device.mva.real <= 0:
            return device
        return replace(device, mva=device.mva * self._scale[device.bus])


def _set_rating(draft: Draft, branch: int, rating_mva: float) -> None:
    """Ratings B and C keep their proportion to A. With no A to compare, they fall back on it."""
    branches = draft["branches"]
    before_mva = branches["rating_mva"][branch]
    is_scaled = np.isfinite(before_mva) and rating_mva not in UNRATED
    for column in ("rating_b_mva", "rating_c_mva"):
        branches[column][branch] *= rating_mva / before_mva if is_scaled else np.nan
    branches["rating_mva"][branch] = rating_mva


def _switch_branch(draft: Draft, branch: int, on: float) -> None:
    """At both ends, so one that was open at one end charges no more."""
    draft["branches"]["in_service"][branch], draft["branches"]["hangs_from"][branch] = on, NO_BUS


def _follow_switching(draft: Draft, before: Grid) -> None:
    """A point inside equipment is in service while one of its branches is."""
    buses, branches = draft["buses"], draft["branches"]
    ends = np.array([branches["from_index"], branches["to_index"]])
    switched = np.unique(ends[:, branches["in_service"] != before.branches.in_service])
    for bus in switched[buses["is_internal"][switched]]:
        if bus in ends[:, branches["in_service"]]:
            if buses["kind"][bus] == BusKind.ISOLATED:
                buses["kind"][bus] = BusKind.PQ
        elif not buses["load_mw"][bus] and bus not in before.units.bus_index:
            buses["kind"][bus] = BusKind.ISOLATED


def _set_capacity(draft: Draft, unit: int, capacity_mw: float) -> None:
    """A state in which only a share of the capacity is available keeps that share."""
    units, states = draft["units"], draft["states"]
    available_mw, before_mw = states["max_mw"][:, unit], units["max_mw"][unit]
    share = available_mw / before_mw if 0 < before_mw < np.inf else 1
    states["max_mw"][:, unit] = share * capacity_mw
    states["output_mw"][:, unit] = np.minimum(states["output_mw"][:, unit], share * capacity_mw)
    units["max_mw"][unit] = capacity_mw
    for column in ("output_mw", "min_mw"):
        units[column][unit] = min(units[column][unit], capacity_mw)


def _switch_unit(draft: Draft, unit: int, on: float) -> None:
    draft["units"]["in_service"][unit] = draft["states"]["online"][:, unit] = on


_RULES = {
    "branch.rating_mva": _set_rating,
    "branch.in_service": _switch_branch,
    "unit.capacity_mw": _set_capacity,
    "unit.in_service": _switch_unit,
}


def _mark_known(draft: Draft, changes: tuple[Change, ...]) -> None:
    """Nothing is assumed any more of an element that was given both a rate and a repair time."""
    given = {(change.setting, change.index) for change in changes}
    for setting, index in given:
        element, _, name = setting.partition(".")
        if name == "repair_hours" and (f"{element}.failure_rate_per_year", index) in given:
            draft[f"{element}_reliability"]["assumed"][index] = False
