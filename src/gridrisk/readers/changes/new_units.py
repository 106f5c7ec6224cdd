"""Units that a what-if adds after the case's own."""

from dataclasses import replace

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Case, Grid, Reliability, Units
from gridrisk.readers.changes.what_ifs import NewUnit
from gridrisk.readers.tables.at_buses import with_regulation

# That of a unit whose row gives no reactive limits.
POWER_FACTOR = 0.95
# The settings that only a new unit has.
OWN_SETTINGS = ("output_mw", "min_mvar", "max_mvar", "voltage_pu", "inertia_s")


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
