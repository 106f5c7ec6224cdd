"""A table of operating states: each row sets one load, or one unit's output, in one state."""

from dataclasses import replace

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import BusKind, Case, Grid, OperatingStates
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.model.reliability import HOURS_PER_YEAR
from gridrisk.readers.tables.at_buses import merged_loads, ratio, with_regulation
from gridrisk.readers.tables.elements import BUS, NONE, UNIT, Elements, each_row, refuse_repeats
from gridrisk.readers.tables.rates import LARGEST
from gridrisk.readers.tables.table import Table
from gridrisk.words import counted, some

STATES = {
    "state": "(operating)?state(id|no|name|number)?|os(no)?|scenario|snapshot",
    "hours": "(duration)?(hours|hrs|h)((per|a)(year|yr))?|duration",
    **BUS,
    **UNIT,
    "mw": "(p|power|activepower|value)(mw)?",
    "mvar": "(q|reactivepower)(mvar)?",
}
# States times buses, branches and units: each state holds a value for every one.
MAX_STATE_VALUES = 200_000_000
# Losses are a few per cent; a greater gap between load and dispatch is likely an oversight.
_IMBALANCE = 0.1


def with_states(case: Case, table: Table) -> Case:
    """What a state does not list stays as it is in the case."""
    for column in ("state", "hours", "mw"):
        table.require(column)
    table.require("bus", "unit")
    grid = case.grid
    names, state = _states(table, grid)
    mw = table.numbers("mw", at_least=-LARGEST, at_most=LARGEST)
    mvar = table.numbers("mvar", np.nan, at_least=-LARGEST, at_most=LARGEST)
    is_load, numbers, unit = _elements(table, grid, state, mw)
    base = OperatingStates.repeating(grid, len(names))

    load_mva, keeps_power_factor = _loads(
        case, len(names), state[is_load], numbers[is_load], mw[is_load], mvar[is_load]
    )
    is_unit = ~is_load
    units = state[is_unit], unit[is_unit]
    output_mw, online = base.output_mw.copy(), base.online.copy()
    output_mw[units] = mw[is_unit]
    online[units] |= mw[is_unit] != 0
    states = replace(
        base,
        name=np.array(names, object),
        hours=_hours(table, names, state),
        load_mw=load_mva.real,
        load_mvar=load_mva.imag,
        output_mw=output_mw,
        online=online,
    )

    assumptions = _assumptions(states, grid)
    if keeps_power_factor:
        assumptions.append("A load that a state gives no `mvar` keeps the case's power factor.")
    warnings = _imbalances(states, base)
    if not np.isnan(mvar[is_unit]).all():
        warnings.append("The states' `mvar` of units is not used: the power flow sets it.")
    if case.states is not None:
        warnings.append("The table's states replace the case's own, and their seasonal rates.")
    return case.replace(
        grid=with_regulation(grid, states.ever_online & ~grid.units.in_service),
        states=states,
        assumptions=(*case.assumptions, *assumptions),
        warnings=(*case.warnings, *warnings),
    )


def _loads(
    case: Case, count: int, state: Ints, numbers: Ints, mw: Floats, mvar: Floats
) -> tuple[Complexes, bool]:
    """The net load by state and bus, and whether a row's Mvar came from the case's power factor."""
    grid, merged = case.grid, merged_loads(case)
    net_mva = grid.buses.load_mw + 1j * grid.buses.load_mvar
    customers_mva = net_mva - grid.buses.fixed_mva
    distinct, of_row = np.unique(numbers, return_inverse=True)
    indices = np.array([grid.bus_index[number] for number in distinct.tolist()], np.int64)
    own = [merged.get(each, customers_mva[at]) for each, at in zip(distinct, indices, strict=True)]
    before_mva, cells = np.array(own, complex)[of_row], (state, indices[of_row])
    scaled_mvar = before_mva.imag * ratio(mw, before_mva.real)
    load_mva = np.tile(net_mva, (count, 1))
    np.subtract.at(load_mva, cells, before_mva)
    np.add.at(load_mva, cells, mw + 1j * np.where(np.isnan(mvar), scaled_mvar, mvar))
    return load_mva, bool((np.isnan(mvar) & (scaled_mvar != 0)).any())


def _states(table: Table, grid: Grid) -> tuple[list[str], Ints]:
    labels = table.texts("state")
    table.refuse(np.array(labels, object) == "", "the row names no state.", column="state")
    # Names that differ only in case or in spaces are one state, under the first of them.
    keys = ["".join(label.split()).casefold().removesuffix(".0") for label in labels]
    spelling = dict(zip(reversed(keys), reversed(labels), strict=True))
    position = {key: index for index, key in enumerate(dict.fromkeys(keys))}
    most = MAX_STATE_VALUES // (len(grid.buses) + len(grid.branches) + len(grid.units))
    if len(position) > most:
        cause = f"there are {len(position):,} states; on this grid the limit is {most:,}."
        raise InputError(cause, table.place)
    names = [spelling[key].removesuffix(".0") for key in position]
    return names, np.array([position[key] for key in keys])


def _hours(table: Table, names: list[str], state: Ints) -> Floats:
    """One row of a state is enough to give its hours."""
    given = table.numbers("hours", np.nan, at_least=0, at_most=LARGEST)
    table.refuse(given == 0, "a state must last more than 0 hours.", column="hours")
    rows = np.flatnonzero(~np.isnan(given))
    stated, first = np.unique(state[rows], return_index=True)
    hours = np.full(len(names), np.nan)
    hours[stated] = given[rows[first]]
    table.refuse(np.isnan(hours[state]), "no row gives this state's hours.", column="hours")
    differs = ~np.isnan(given) & (given != hours[state])
    table.refuse(differs, "an earlier row gives this state other hours.", column="hours")
    return hours


def _elements(table: Table, grid: Grid, state: Ints, mw: Floats) -> tuple[Bools, Ints, Ints]:
    """By row: whether it sets a load, the number of that load's bus, and its unit."""
    elements, units = Elements(grid), grid.units
    bus, unit = elements.buses_of(table), elements.units_of(table)
    table.refuse((bus == NONE) & (unit == NONE), "the row names neither a bus nor a unit.")
    for row in np.flatnonzero(unit != NONE).tolist():
        index, at = unit[row], units.bus_index[unit[row]]
        if bus[row] not in (NONE, at):
            cause = f"{grid.describe_unit(index)} is not at {grid.describe_bus(bus[row])}."
            raise table.error(
                row, cause, "A row sets a load or a unit: leave one of the two empty."
            )
        if mw[row] and grid.buses.kind[at] == BusKind.ISOLATED:
            raise table.error(row, f"{grid.describe_unit(index)} is isolated, so it gives nothing.")
        # Some cases have a unit outside its own limits; a state may repeat that.
        lowest = min(0, units.min_mw[index], units.output_mw[index])
        highest = max(units.max_mw[index], units.output_mw[index])
        if not lowest - 1e-6 <= mw[row] <= highest + 1e-6:
            cause = (
                f"{grid.describe_unit(index)} gives {lowest:g} to {highest:g} MW, not {mw[row]:g}."
            )
            raise table.error(row, cause, column="mw")
    is_load, labels = unit == NONE, table.texts("bus")
    numbers = each_row(table, lambda row: elements.bus_number(labels[row]) if is_load[row] else 0)
    # Merged buses keep their own numbers, and each may have a row.
    _, first, same = np.unique(
        [state, numbers, unit], axis=1, return_index=True, return_inverse=True
    )

    def describe(row: int) -> str:
        element = f"bus {numbers[row]}" if is_load[row] else grid.describe_unit(unit[row])
        return f"{element}, in this state,"

    refuse_repeats(table, first[same.ravel()], describe)
    return is_load, numbers, unit


def _assumptions(states: OperatingStates, grid: Grid) -> list[str]:
    notes = []
    if abs((total := states.hours.sum()) - HOURS_PER_YEAR) > 24:
        notes.append(f"The states last {total:,g} h in all, and stand for a year in proportion.")
    if started := np.count_nonzero(states.online.any(axis=0) & ~grid.units.in_service):
        notes.append(
            f"A unit that is off in the case is on where a state gives it output "
            f"({counted(started, 'unit')})."
        )
    return notes


def _imbalances(states: OperatingStates, base: OperatingStates) -> list[str]:
    def surplus_mw(of: OperatingStates) -> Floats:
        return np.asarray((of.output_mw * of.online).sum(axis=1) - of.load_mw.sum(axis=1))

    allowed_mw = _IMBALANCE * np.abs(states.load_mw).sum(axis=1) + np.abs(surplus_mw(base))
    # An external grid with no limit is there to meet the gap.
    is_unlimited = (np.isinf(states.max_mw) & states.online).any(axis=1)
    if not (uneven := (np.abs(surplus_mw(states)) > allowed_mw) & ~is_unlimited).any():
        return []
    return [
        f"Load and dispatch differ by over {_IMBALANCE:.0%} in "
        f"{counted(uneven.sum(), 'state')} ({some(states.name[uneven])}). "
        "Units that a state does not list keep the case's output."
    ]
