"""Each hour of a series as an operating state, with a least-cost dispatch."""

from dataclasses import replace
from functools import partial

import numpy as np

from gridrisk.execution import Arrays, Executor
from gridrisk.model import Case, Grid, OperatingStates
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.least_cost import LeastCostDispatch
from gridrisk.physics.topology import islands
from gridrisk.readers.cases.rts_gmlc.series import Series
from gridrisk.year.series import series_states

_HOURS_A_CHUNK = 168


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
