"""Applying what-ifs to a copy of a case, and to each of its operating states."""

from dataclasses import dataclass, fields, replace
from itertools import count
from typing import Any

import numpy as np

from gridrisk.model import Branches, Case, Change, Protection, Reliability
from gridrisk.readers.tables.elements import NONE, Elements
from gridrisk.readers.tables.states import NO_LOAD_MW, ratio


@dataclass(frozen=True)
class NewBranch(Change):
    """A twin of the branch at `index`; or, with no index, `values` are its two ends and its x."""

    name: str = ""
    circuit: str = ""


# The settings that are simply written, and where to.
_COLUMNS = {
    "branch.rating_mva": ("branches", "rating_mva"),
    "branch.in_service": ("branches", "in_service"),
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
            case = _with_branch(case, change)
    parts = {name: getattr(case.grid, name) for name in _OF_GRID}
    parts |= {name: getattr(case, name) for name in _OF_CASE} | {"states": case.operating_states}
    draft = {
        name: {each.name: getattr(part, each.name).copy() for each in fields(part)}
        for name, part in parts.items()
    }
    for change in changes:
        if change.setting in _COLUMNS:
            part, *columns = _COLUMNS[change.setting]
            for column in columns:
                draft[part][column][change.index] = change.values[0]
        elif not isinstance(change, NewBranch):
            _RULES[change.setting](draft, change.index, change.values[0])
    _mark_known(draft, changes)
    built = {name: type(parts[name])(**columns) for name, columns in draft.items()}
    return case.replace(
        grid=case.grid.replace(**{name: built[name] for name in _OF_GRID}),
        **{name: built[name] for name in _OF_CASE},
        states=None if case.states is None else built["states"],
        changes=changes,
        unchanged=unchanged,
    )


def _set_load(draft: Draft, bus: int, load_mw: float) -> None:
    """Every state moves in proportion, at its power factor. A new load is the same in all."""
    buses, states = draft["buses"], draft["states"]
    transfer = buses["transfer_mva"][bus]
    before_mw = buses["load_mw"][bus] - transfer.real
    scale = ratio(np.array(load_mw), before_mw)
    added_mw = 0 if abs(before_mw) > NO_LOAD_MW else load_mw
    for column, fixed, added in (
        ("load_mw", transfer.real, added_mw),
        ("load_mvar", transfer.imag, 0),
    ):
        states[column][:, bus] = (states[column][:, bus] - fixed) * scale + fixed + added
    buses["load_mw"][bus] = load_mw + transfer.real
    buses["load_mvar"][bus] = (buses["load_mvar"][bus] - transfer.imag) * scale + transfer.imag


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
    "bus.load_mw": _set_load,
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


def _with_branch(case: Case, new: NewBranch) -> Case:
    grid, states = case.grid, case.states
    if new.index == NONE:
        start, end, reactance = np.array(new.values)[:, None]
        branch = Branches(start.astype(np.int64), end.astype(np.int64), reactance)
        from_kv, to_kv = grid.buses.base_kv[[branch.from_index, branch.to_index]]
        branch = branch.replace(is_transformer=(from_kv != to_kv) & (from_kv * to_kv > 0))
        reliability = Reliability.typical_of_branches(branch.is_transformer)
        protection, weight = Protection(np.array([np.nan])), 1.0
    else:
        twin = np.array([new.index])
        branch, reliability = grid.branches.take(twin), case.branch_reliability.take(twin)
        protection, weight = case.protection.take(twin), case.branch_weight[new.index]
    taken = grid.branches.circuit[Elements(grid).joining(branch.from_index[0], branch.to_index[0])]
    circuit = new.circuit or next(str(number) for number in count(1) if str(number) not in taken)
    branch = branch.replace(in_service=True, name=new.name, circuit=circuit)
    if states is not None:
        factor = np.ones(len(states)) if new.index == NONE else states.rate_factor[:, new.index]
        states = replace(states, rate_factor=np.column_stack([states.rate_factor, factor]))
    return case.replace(
        grid=grid.replace(branches=grid.branches.extend(branch)),
        branch_reliability=case.branch_reliability.extend(reliability),
        protection=case.protection.extend(protection),
        branch_weight=np.append(case.branch_weight, weight),
        states=states,
    )
