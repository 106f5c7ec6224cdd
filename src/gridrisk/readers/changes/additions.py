"""The branches and units that a what-if adds after the case's own."""

from dataclasses import replace
from itertools import count

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Branches, BusKind, Case, Grid, Protection, Reliability, Units
from gridrisk.model.elements import NO_BUS
from gridrisk.readers.changes.what_ifs import NewBranch, NewUnit
from gridrisk.readers.tables.at_buses import with_regulation
from gridrisk.readers.tables.elements import NONE, Elements

# That of a unit whose row gives no reactive limits.
POWER_FACTOR = 0.95
# The settings that only a new unit has.
OWN_SETTINGS = ("output_mw", "min_mvar", "max_mvar", "voltage_pu", "inertia_s")


def with_branch(case: Case, new: NewBranch) -> Case:
    for old, index in new.inner:
        if index == len(case.grid.buses):
            case = _with_twin_bus(case, old)
    grid, states, changers = case.grid, case.states, case.grid.tap_changers
    if new.index == NONE:
        start, end, reactance = np.array(new.values)[:, None]
        branch = Branches(start.astype(np.int64), end.astype(np.int64), reactance)
        from_kv, to_kv = grid.buses.base_kv[[branch.from_index, branch.to_index]]
        branch = branch.replace(is_transformer=(from_kv != to_kv) & (from_kv * to_kv > 0))
        reliability = Reliability.typical_of_branches(branch.is_transformer)
        protection, weight = Protection(np.array([np.nan])), 1.0
    else:
        twin, moved = np.array([new.index]), dict(new.inner)
        branch, reliability = grid.branches.take(twin), case.branch_reliability.take(twin)
        start, end = (moved.get(at[0], at[0]) for at in (branch.from_index, branch.to_index))
        branch = branch.replace(from_index=[start], to_index=[end])
        protection, weight = case.protection.take(twin), case.branch_weight[new.index]
        changers += tuple(
            replace(each, branch=len(grid.branches))
            for each in changers
            if each.branch == new.index
        )
    taken = grid.branches.circuit[Elements(grid).joining(branch.from_index[0], branch.to_index[0])]
    circuit = new.circuit or next(str(number) for number in count(1) if str(number) not in taken)
    branch = branch.replace(
        in_service=True, hangs_from=NO_BUS, name=new.name, circuit=circuit, equipment=new.equipment
    )
    if states is not None:
        factor = np.ones(len(states)) if new.index == NONE else states.rate_factor[:, new.index]
        states = replace(states, rate_factor=np.column_stack([states.rate_factor, factor]))
    return case.replace(
        grid=grid.replace(branches=grid.branches.extend(branch), tap_changers=changers),
        branch_reliability=case.branch_reliability.extend(reliability),
        protection=case.protection.extend(protection),
        branch_weight=np.append(case.branch_weight, weight),
        states=states,
    )


def _with_twin_bus(case: Case, old: int) -> Case:
    """It has the old one's voltage, limits and shunt, and nothing else."""
    grid, states = case.grid, case.states
    drawn = ("load_mw", "load_mvar", "transfer_mva", "pump_mva", "equivalent_mva", "infeed_mva")
    bus = grid.buses.take(np.array([old])).replace(
        number=[max(grid.bus_index) + 1],
        kind=BusKind.PQ,
        name=f"{grid.buses.name[old]} (twin)".strip(),
        **dict.fromkeys(drawn, 0),
    )
    if states is not None:
        load_mw, load_mvar = np.pad([states.load_mw, states.load_mvar], ((0, 0), (0, 0), (0, 1)))
        states = replace(states, load_mw=load_mw, load_mvar=load_mvar)
    return case.replace(
        grid=grid.replace(buses=grid.buses.extend(bus)),
        bus_weight=np.append(case.bus_weight, case.bus_weight[old]),
        states=states,
    )


def new_unit(grid: Grid, row: int, bus: int, name: str, given: dict[str, float]) -> NewUnit:
    """The unit that takes this `row`. Its text says what was filled in."""
    capacity_mw, others = given["capacity_mw"], _regulators_at(grid, bus)
    most_mvar = given.get("max_mvar", capacity_mw * float(np.tan(np.arccos(POWER_FACTOR))))
    held_pu = grid.units.voltage_pu[others[0]] if others else grid.buses.voltage_pu[bus]
    columns = {
        "max_mw": capacity_mw,
        "base_mva": capacity_mw / POWER_FACTOR,
        "output_mw": 0.0,
        "min_mvar": -abs(most_mvar),
        "max_mvar": most_mvar,
        "voltage_pu": float(held_pu) if held_pu > 0 else 1.0,
    } | {setting: given[setting] for setting in OWN_SETTINGS if setting in given}
    output_mw, least_mvar, set_pu = (columns[at] for at in ("output_mw", "min_mvar", "voltage_pu"))
    if output_mw > capacity_mw:
        raise InputError(f"the new unit cannot give {output_mw:g} MW of {capacity_mw:g}.")
    if least_mvar > most_mvar:
        raise InputError(f"`min_mvar` is above `max_mvar`, which is {most_mvar:.4g}.")
    if others and abs(set_pu - held_pu) > 1e-4:
        cause = f"{grid.describe_unit(others[0])} already holds that bus at {held_pu:g} pu."
        raise InputError(cause, remedy="Leave `voltage_pu` empty.")
    text = f"unit {row}{f' ({name})' if name else ''} is new: {capacity_mw:g} MW at "
    text += f"{grid.describe_bus(bus)}, giving {output_mw:g} MW and "
    if least_mvar < most_mvar:
        text += f"holding {set_pu:.4g} pu with {least_mvar:z,.1f} to {most_mvar:z,.1f} Mvar"
    else:
        text += f"{most_mvar:zg} Mvar"
    return NewUnit("new_unit", bus, (*columns.values(),), text, (*columns,), name)


def with_unit(case: Case, new: NewUnit) -> Case:
    grid, states, given = case.grid, case.states, dict(zip(new.columns, new.values, strict=True))
    regulates = given["min_mvar"] < given["max_mvar"]
    unit = Units(np.array([new.index]), np.zeros(1), np.zeros(1)).replace(
        **given,
        name=new.name,
        regulates=regulates,
        output_mvar=np.clip(0, given["min_mvar"], given["max_mvar"]),
    )
    # The units of one bus hold the same voltage, which may be another bus's.
    for other in _regulators_at(grid, new.index)[:1]:
        unit = unit.replace(
            remote_index=grid.units.remote_index[other],
            remote_voltage_pu=grid.units.remote_voltage_pu[other],
        )
    if states is not None:
        more = {"output_mw": unit.output_mw, "max_mw": unit.max_mw, "online": unit.in_service}
        columns = {
            name: np.column_stack([getattr(states, name), value.repeat(len(states))])
            for name, value in more.items()
        }
        states = replace(states, **columns)
    grid = grid.replace(units=grid.units.extend(unit))
    return case.replace(
        grid=with_regulation(grid, np.arange(len(grid.units)) == len(case.grid.units)),
        unit_reliability=case.unit_reliability.extend(Reliability.typical_of_units(1)),
        states=states,
    )


def _regulators_at(grid: Grid, bus: int) -> list[int]:
    is_there = grid.regulating & grid.units.in_service & (grid.units.bus_index == bus)
    return [int(unit) for unit in np.flatnonzero(is_there)]
