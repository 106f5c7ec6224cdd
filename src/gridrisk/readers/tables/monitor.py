"""A table of what to monitor. A row names an element, or else areas, zones and a range of kV."""

import numpy as np

from gridrisk.model import Case, Monitored
from gridrisk.model.arrays import Bools, Floats
from gridrisk.readers.tables.elements import BRANCH, BUS, NONE, Elements
from gridrisk.readers.tables.table import Table

MONITOR = {
    **BRANCH,
    **BUS,
    "area": "area(id|no|nr|num|number)?",
    "zone": "zone(id|no|nr|num|number)?",
    "min_kv": "(min|minimum|low|lowest|from)kv|kv(min|minimum|low|from)",
    "max_kv": "(max|maximum|high|highest|to)kv|kv(max|maximum|high|to)",
    "kv": "(base|nominal)kv|voltagekv",
}
_OF_REGION = ("area", "zone", "min_kv", "max_kv", "kv")
# Files round a level's voltage in different ways.
_SAME_KV = 1e-6


def with_monitor(case: Case, table: Table) -> Case:
    """Rows add up. A region holds the buses that meet all its cells, and every branch at them."""
    table.require("branch", "from_bus", "bus", *_OF_REGION)
    grid, elements = case.grid, Elements(case.grid)
    branch, bus = elements.branches_of(table), elements.buses_of(table)
    cells = np.column_stack([table.numbers(name, np.nan, at_least=0) for name in _OF_REGION])
    is_region, is_element = ~np.isnan(cells).all(axis=1), (branch != NONE) | (bus != NONE)
    table.refuse(~is_region & ~is_element, "the row names nothing to monitor.")
    remedy = "Give each a row of its own."
    table.refuse(is_region & is_element, "the row names both an element and a region.", remedy)
    table.refuse(cells[:, 2] > cells[:, 3], "`min_kv` is above `max_kv`.")
    buses = np.zeros(len(grid.buses), bool)
    for row in np.flatnonzero(is_region).tolist():
        if not (inside := _region(case, cells[row])).any():
            named = zip(_OF_REGION, cells[row], strict=True)
            wanted = " and ".join(f"{name} {value:g}" for name, value in named if value == value)
            raise table.error(row, f"the case has no bus with {wanted}.")
        buses |= inside
    branches = buses[grid.branches.from_index] | buses[grid.branches.to_index]
    branches[branch[branch != NONE]] = buses[bus[bus != NONE]] = True
    return case.replace(monitored=Monitored.of(branches, buses))


def _region(case: Case, cells: Floats) -> Bools:
    """An empty cell is NaN, which no comparison rules out."""
    (area, zone, min_kv, max_kv, kv), buses = cells, case.grid.buses
    outside = (np.abs(buses.area - area) > 0) | (np.abs(buses.zone - zone) > 0)
    outside |= (buses.base_kv < min_kv - _SAME_KV) | (buses.base_kv > max_kv + _SAME_KV)
    return np.asarray(~(outside | (np.abs(buses.base_kv - kv) > _SAME_KV)))
