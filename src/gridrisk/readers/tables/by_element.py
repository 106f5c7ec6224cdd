"""The tables with one row an element: outages, relays, costs and bus weights."""

from typing import Any

import numpy as np

from gridrisk.model import Case, Grid, Reliability
from gridrisk.model.arrays import Floats, Ints
from gridrisk.readers.tables import rates
from gridrisk.readers.tables.elements import (
    BRANCH,
    BRANCH_NAME,
    BUS,
    NONE,
    UNIT,
    Elements,
    each_row,
    refuse_repeats,
)
from gridrisk.readers.tables.table import Table

RELAY_P = "(relay|hiddenfailure)(p|prob|probability)?|prob|probability|phidden"
COST = "(upgrade|relay)?(cost|price)s?(k|m)?(usd|eur|gbp|nok)?"
WEIGHT = "w|weights|weighting|(branch|bus)weight"

OUTAGES = BRANCH | rates.RATES | {"weight": WEIGHT} | UNIT | BRANCH_NAME | BUS
RELAYS = BRANCH | {"p": RELAY_P} | BRANCH_NAME
COSTS = BRANCH | {"cost": COST} | BRANCH_NAME
BUS_WEIGHTS = BUS | {"weight": WEIGHT, "name": "busname"}


def with_outages(case: Case, table: Table) -> Case:
    """A row with neither a rate nor a repair time leaves its element as it was."""
    if rates.repair_column(table) in table or "weight" not in table or table.ignored:
        remedy = "A rate may also be given as `mttf_hours`, or per km with `length_km`."
        table.require(*rates.RATE_COLUMNS, remedy=remedy)
    if any(column in table for column in rates.RATE_COLUMNS):
        table.require(rates.repair_column(table))
    rate, hours = rates.failure_rates(table), rates.repair_hours(table)
    weight = table.numbers("weight", np.nan, at_least=0, at_most=rates.LARGEST)
    remedy = "Give both, or leave both empty for typical values."
    table.refuse(np.isnan(rate) & ~np.isnan(hours), "a repair time has no failure rate.", remedy)
    table.refuse(np.isnan(hours) & ~np.isnan(rate), "a failure rate has no repair time.", remedy)

    unit, is_by_order = Elements(case.grid).units_at_buses(table)
    by_order = (
        "The case names no units, so those of the outages were taken in their order at each bus."
    )
    refuse_repeats(table, unit, case.grid.describe_unit)
    branch = _branches(case.grid, table, unit)
    table.refuse((unit != NONE) & ~np.isnan(weight), "only a branch has a weight.", column="weight")
    return case.replace(
        branch_reliability=_updated(case.branch_reliability, branch, rate, hours),
        unit_reliability=_updated(case.unit_reliability, unit, rate, hours),
        branch_weight=_set(case.branch_weight, branch, weight),
        assumptions=(*case.assumptions, *rates.assumptions(table), *[by_order] * is_by_order),
    )


def with_relays(case: Case, table: Table) -> Case:
    probability = table.numbers("p", at_least=0, at_most=1)
    values = _set(case.protection.hidden_failure, _branches(case.grid, table), probability)
    return case.replace(protection=case.protection.replace(hidden_failure=values))


def with_costs(case: Case, table: Table) -> Case:
    cost = table.numbers("cost", at_least=0)
    values = _set(case.protection.upgrade_cost, _branches(case.grid, table), cost)
    return case.replace(protection=case.protection.replace(upgrade_cost=values))


def with_bus_weights(case: Case, table: Table) -> Case:
    table.require("bus")
    weight = table.numbers("weight", at_least=0, at_most=rates.LARGEST)
    bus = Elements(case.grid).buses_of(table)
    table.refuse(bus == NONE, "the row names no bus.")
    refuse_repeats(table, bus, case.grid.describe_bus)
    return case.replace(bus_weight=_set(case.bus_weight, bus, weight))


def _branches(grid: Grid, table: Table, unit: Ints | None = None) -> Ints:
    """Each row's branch. Every row must name one, unless it names a unit."""
    if not ("name" in table or "unit" in table):
        table.require("branch", "from_bus")
    elements, names = Elements(grid), table.texts("name")
    of_unit = np.zeros(len(table), bool) if unit is None else unit != NONE
    found = elements.branches_of(table)
    table.refuse(of_unit & (found != NONE), "the row names both a branch and a unit.")
    by_name = (found == NONE) & ~of_unit & table.filled("name")
    branch = each_row(
        table, lambda row: elements.branch(names[row]) if by_name[row] else found[row]
    )
    table.refuse((branch == NONE) & ~of_unit, "the row names no branch.")
    refuse_repeats(table, branch, grid.describe_branch)
    return branch


def _set(before: Any, indices: Ints, values: Floats) -> Any:
    given = (indices != NONE) & ~np.isnan(values)
    after = before.copy()
    after[indices[given]] = values[given]
    return after


def _updated(before: Reliability, indices: Ints, rate: Floats, hours: Floats) -> Reliability:
    return Reliability(
        _set(before.failure_rate_per_year, indices, rate),
        _set(before.repair_hours, indices, hours),
        _set(before.assumed, indices, np.where(np.isnan(rate), np.nan, False)),
    )
