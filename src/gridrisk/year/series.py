"""The hours of a series as operating states, before any dispatch."""

from dataclasses import replace

import numpy as np

from gridrisk.model import BusKind, Case, OperatingStates
from gridrisk.model.arrays import Ints
from gridrisk.readers.cases.rts_gmlc.series import Series


def series_states(case: Case, series: Series, rows: Ints) -> OperatingStates:
    """The series scale the customers and capacities, so a change to one reaches every hour."""
    grid, series = case.grid, series.for_grid(case.grid)
    factor, available = series.load_factor[rows], series.available[rows]
    online = grid.units.in_service | series.varies
    for change in case.changes:
        if change.setting == "unit.in_service":
            online[change.index] = change.values[0]
    online &= (grid.buses.kind != BusKind.ISOLATED)[grid.units.bus_index]
    buses, customers = grid.buses, grid.demand().customers
    max_mw = available * np.where(online, grid.units.max_mw, 0)
    return replace(
        OperatingStates.repeating(grid, len(rows)),
        name=series.name[rows],
        hours=np.ones(len(rows)),
        load_mw=factor * customers.real + (buses.load_mw - customers.real),
        load_mvar=factor * customers.imag + (buses.load_mvar - customers.imag),
        max_mw=max_mw,
        online=np.broadcast_to(online, max_mw.shape),
    )
