"""The hours of a series as operating states, each with a least-cost dispatch."""

from dataclasses import replace
from functools import partial

import numpy as np

from gridrisk.execution import Arrays, Executor
from gridrisk.model import BusKind, Case, Grid, OperatingStates
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.least_cost import LeastCostDispatch
from gridrisk.physics.topology import islands
from gridrisk.readers.cases.rts_gmlc.series import Series

_HOURS_A_CHUNK = 168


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


def dispatch_hours(case: Case, series: Series, rows: Ints, executor: Executor) -> OperatingStates:
    grid, states = case.grid, series_states(case, series, rows)
    max_mw, cost_per_mwh = states.max_mw, series.for_grid(grid).cost_per_mwh
    live = _live_buses(grid, max_mw)
    drawn_mw = (states.load_mw + grid.buses.shunt_mw) * live
    most_mw = max_mw * live[:, grid.units.bus_index]
    chunks = [
        (drawn_mw[at : at + _HOURS_A_CHUNK], most_mw[at : at + _HOURS_A_CHUNK])
        for at in range(0, len(rows), _HOURS_A_CHUNK)
    ]
    work = partial(_dispatch, LeastCostDispatch(grid, cost_per_mwh))
    parts = executor.map("Dispatching hours", work, chunks)
    return replace(states, output_mw=np.concatenate([part["output_mw"] for part in parts]))


def _live_buses(grid: Grid, max_mw: Floats) -> Bools:
    """By hour and bus."""
    island = islands(grid, grid.branches.in_service)
    hour, unit = np.nonzero((max_mw > 0) & grid.units.forms_grid)
    is_live = np.zeros((len(max_mw), len(island)), bool)
    is_live[hour, island[grid.units.bus_index[unit]]] = True
    return is_live[:, island]


def _dispatch(least_cost: LeastCostDispatch, chunk: tuple[Floats, Floats]) -> Arrays:
    return {"output_mw": least_cost.outputs_mw(*chunk)}
