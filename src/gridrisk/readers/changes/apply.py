"""Applying what-ifs to a copy of a case, and to each of its operating states."""

from dataclasses import fields, replace
from itertools import pairwise
from typing import Any

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import BusDevice, BusKind, Case, Change, Grid, Monitored
from gridrisk.model.elements import NO_BUS
from gridrisk.model.grid import NO_LOAD_MW, UNRATED
from gridrisk.readers.changes.additions import with_branch, with_unit
from gridrisk.readers.changes.what_ifs import NewBranch, NewUnit, ScaledLoad, target
from gridrisk.readers.tables.at_buses import merged_loads, ratio, with_regulation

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
# Rating A moves B and C, and a factor moves a load, unless these are set too.
_FIRST = ("branch.rating_mva", "scale_load")
# Writable copies of a case's arrays, by part and by column.
Draft = dict[str, dict[str, Any]]


def apply_changes(case: Case, changes: tuple[Change, ...]) -> Case:
    """The case with these changes after any that it has. Its `original` stays."""
    starts = [at for at, change in enumerate(changes) if at and getattr(change, "opens", False)]
    for start, end in pairwise([0, *starts, len(changes)]):
        case = _with_stage(case, changes[start:end])
    return case


def _with_stage(before: Case, changes: tuple[Change, ...]) -> Case:
    case = before
    for change in changes:
        if isinstance(change, NewBranch):
            case = with_branch(case, change)
        elif isinstance(change, NewUnit):
            case = with_unit(case, change)
    parts = {name: getattr(case.grid, name) for name in _OF_GRID}
    parts |= {name: getattr(case, name) for name in _OF_CASE} | {"states": case.operating_states}
    draft = {
        name: {each.name: getattr(part, each.name).copy() for each in fields(part)}
        for name, part in parts.items()
    }
    loads = _Loads(case, draft)
    for change in sorted(filter(target, changes), key=lambda each: each.setting not in _FIRST):
        if change.setting in _COLUMNS:
            part, *columns = _COLUMNS[change.setting]
            for column in columns:
                draft[part][column][change.index] = change.values[0]
        elif change.setting == "bus.load_mw":
            loads.set(change.index, getattr(change, "number", 0), change.values[0])
        elif isinstance(change, ScaledLoad):
            loads.scale(change)
        else:
            _RULES[change.setting](draft, change.index, change.values[0])
    _mark_known(draft, before.changes + changes)
    _follow_switching(draft, case.grid)
    built = {name: type(parts[name])(**columns) for name, columns in draft.items()}
    grid = case.grid.replace(**{name: built[name] for name in _OF_GRID})
    return case.replace(
        grid=with_regulation(grid, grid.units.in_service & ~case.grid.units.in_service),
        **{name: built[name] for name in _OF_CASE},
        states=None if case.states is None else built["states"],
        bus_devices=loads.devices(),
        monitored=case.monitored and extended(case.monitored, grid),
        changes=before.changes + changes,
        unchanged=before.original,
    )


def extended(monitored: Monitored, grid: Grid) -> Monitored:
    """A branch that a change adds is judged. The buses that it adds lie inside it, and are not."""
    more_branches = 0, len(grid.branches) - len(monitored.branches)
    more_buses = 0, len(grid.buses) - len(monitored.buses)
    limits = monitored.low_pu, monitored.high_pu, monitored.drop_pu, monitored.rise_pu
    return Monitored(
        np.pad(monitored.branches, more_branches, constant_values=True),
        np.pad(monitored.buses, more_buses),
        *(np.pad(each, more_buses, constant_values=np.nan) for each in limits),
    )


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


class _Loads:
    """Sets and scales the customers' load. What else a bus draws or gives stays as it is."""

    def __init__(self, case: Case, draft: Draft) -> None:
        self._case, self._draft, self._merged_mva = case, draft, merged_loads(case)
        self._fixed_mva = case.grid.buses.fixed_mva
        self._scale = np.ones(len(self._fixed_mva))

    def scale(self, change: ScaledLoad) -> None:
        grid, factor, number = self._case.grid, change.values[0], change.number
        if number is not None and number in self._merged_mva:
            own_mw = self._merged_mva[number].real
            if has_customers := own_mw > NO_LOAD_MW:
                self.set(change.index, number, factor * own_mw)
        elif number is not None:
            has_customers = self._scale_buses(grid.buses.number == number, factor)
        else:
            is_chosen = (grid.buses.area == change.area) | (change.area is None)
            has_customers = self._scale_buses(is_chosen, factor)
        if not has_customers:
            raise InputError(f"there are no customers for this change: {change.text}.")

    def devices(self) -> tuple[BusDevice, ...]:
        """A load record that a contingency may name moves with its bus's customers."""
        records = [
            replace(each, mva=each.mva * self._scale[each.bus])
            if each.kind == "load" and each.mva.real > 0
            else each
            for each in self._case.bus_devices
            if each.kind != "merged load"
        ]
        merged = [
            BusDevice("merged load", bus, str(number), self._merged_mva[number])
            for number, bus in self._case.grid.merged_buses
        ]
        return (*records, *(each for each in merged if each.mva))

    def set(self, bus: int, number: int, load_mw: float) -> None:
        """Every state moves in proportion, at its power factor. A new load is the same in all."""
        buses, states, fixed = self._draft["buses"], self._draft["states"], self._fixed_mva[bus]
        before = complex(buses["load_mw"][bus], buses["load_mvar"][bus]) - fixed
        own = self._merged_mva.get(number, before)
        new = complex(load_mw, own.imag * ratio(load_mw, own.real))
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

    def _scale_buses(self, is_chosen: Any, factor: float) -> bool:
        """Dispatchable loads are customers too. Returns whether there were any at all."""
        grid, draft = self._case.grid, self._draft
        dispatchable = grid.units.is_customer & is_chosen[grid.units.bus_index]
        has_customers = dispatchable.any()
        for column in ("output_mw", "min_mw", "output_mvar", "min_mvar", "max_mvar"):
            draft["units"][column][dispatchable] *= factor
        draft["states"]["output_mw"][:, dispatchable] *= factor
        for part in (draft["buses"], draft["states"]):
            customers = grid.demand(part["load_mw"], part["load_mvar"]).customers * is_chosen
            part["load_mw"] += (factor - 1) * customers.real
            part["load_mvar"] += (factor - 1) * customers.imag
            has_customers |= customers.any()
        self._scale[is_chosen] *= factor
        for number in self._merged_mva:
            self._merged_mva[number] *= factor if is_chosen[grid.bus_index[number]] else 1
        return bool(has_customers)
