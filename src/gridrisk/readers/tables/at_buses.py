"""What states and changes share at a bus: whose load they set, and what a started unit holds."""

from collections import defaultdict

import numpy as np

from gridrisk.model import BusKind, Case, Grid
from gridrisk.model.arrays import Bools, Floats
from gridrisk.model.grid import NO_LOAD_MW


def merged_loads(case: Case) -> dict[int, complex]:
    """By number, the customers' load on each of the buses that closed switches have made one."""
    grid, own = case.grid, defaultdict[int, complex](complex)
    for device in case.bus_devices:
        if device.kind == "merged load":
            own[int(device.identifier)] += device.mva
    buses = grid.buses
    customers = buses.load_mw + 1j * buses.load_mvar - buses.fixed_mva
    for _, index in grid.merged_buses:
        own[int(buses.number[index])] = complex(customers[index])
    for number, index in grid.merged_buses:
        own[int(buses.number[index])] -= own[number]
    return dict(own)


def ratio(new: Floats | float, old: Floats | float) -> Floats:
    """new / old, and 1 where there was nothing to scale."""
    return np.asarray(np.divide(new, old, out=np.ones_like(new), where=np.abs(old) > NO_LOAD_MW))


def with_regulation(grid: Grid, started: Bools) -> Grid:
    """The grid in which these units, off in the file, regulate once they are on.

    Files give such a unit's bus the type PQ. Other units there go on giving their set Mvar.
    """
    buses, units = grid.buses, grid.units
    started = started & units.regulates & (units.min_mvar < units.max_mvar) & (units.voltage_pu > 0)
    becomes_pv = (grid.per_bus(started) > 0) & (buses.kind == BusKind.PQ)
    if not becomes_pv.any():
        return grid
    return grid.replace(
        buses=buses.replace(kind=np.where(becomes_pv, BusKind.PV, buses.kind)),
        units=units.replace(
            regulates=np.where(becomes_pv[units.bus_index], started, units.regulates)
        ),
    )
