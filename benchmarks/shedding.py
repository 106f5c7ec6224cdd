"""AC load shedding beside PYPOWER's optimal power flow with dispatchable loads."""

import contextlib
import io
from unittest import mock

import numpy as np
from pypower.api import opf, ppoption

import gridrisk
from benchmarks.measure import best_seconds, ratio_row
from gridrisk.physics.ac.base_case import main_buses, main_island, solve_base_case
from gridrisk.physics.ac.controls import Controls
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.shedding.ac import optimal_flow
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.shedding.ac.shedder import AcShedder

CASES = ["case24_ieee_rts", "case30", "case39", "case57", "case118"]
AGREEMENT_MW = 0.01


def stressed(name, growth=1.3):
    """The grid with more load, and each rating cut to its branch's flow or the median flow."""
    grid = gridrisk.load(f"matpower:{name}").grid
    network, dispatch = AcNetwork(grid), Dispatch.of(grid)
    island = main_island(grid, dispatch, main_buses(grid))
    voltage = solve_base_case(network, island, dispatch, Controls()).voltage
    flow = np.abs(network.admittance.flows_mva(voltage, island.branches)).max(axis=0)
    buses = grid.buses
    return grid.replace(
        buses=buses.replace(load_mw=buses.load_mw * growth, load_mvar=buses.load_mvar * growth),
        branches=grid.branches.replace(rating_mva=np.maximum(flow, np.median(flow))),
    )


def our_shed_mw(grid):
    """From the grid alone, at a flat start, as the peer."""
    shedder, limits = AcShedder(AcNetwork(grid)), OperatingLimits.of(grid)
    return shedder.shed(grid.branches.in_service, Dispatch.of(grid), limits).lost_mw.sum()


def fallback_shed_mw(grid):
    with mock.patch.object(optimal_flow, "solve_interior", return_value=None):
        return our_shed_mw(grid)


def peer_shed_mw(grid):
    """Each load becomes a unit of negative output, which earns 1 for each MW that it is served."""
    buses, branches, units = grid.buses, grid.branches, grid.units.take(grid.units.in_service)
    loads = np.flatnonzero(buses.load_mw > 0)
    load_mw, load_mvar = buses.load_mw[loads], buses.load_mvar[loads]
    fixed = buses.load_mw <= 0
    bus = _table(
        *(np.arange(len(buses)), buses.kind, buses.load_mw * fixed, buses.load_mvar * fixed),
        *(buses.shunt_mw, buses.shunt_mvar, 1, 1, 0, 1, 1),
        *(buses.max_voltage_pu, buses.min_voltage_pu),
    )
    branch = _table(
        *(branches.from_index, branches.to_index, branches.resistance_pu, branches.reactance_pu),
        *(branches.charging_pu, np.where(branches.rated, branches.rating_mva, 0), 0, 0),
        *(branches.tap, branches.shift_deg, branches.in_service, -360, 360),
    )
    reactive = np.clip([units.max_mvar, units.min_mvar], -1e4, 1e4)
    supply = _table(units.bus_index, 0, 0, *reactive, 1, 100, 1, units.max_mw, *[0] * 12)
    reactive = np.maximum(-load_mvar, 0), np.minimum(-load_mvar, 0)
    demand = _table(loads, -load_mw, -load_mvar, *reactive, 1, 100, 1, 0, -load_mw, *[0] * 11)
    price = np.append(np.zeros(len(units)), np.ones(len(loads)))
    case = {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": bus,
        "branch": branch,
        "gen": np.vstack([supply, demand]),
        "gencost": _table(2, 0, 0, 2, price, 0),
    }
    with contextlib.redirect_stdout(io.StringIO()):
        solved = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    return load_mw.sum() + solved["gen"][len(units) :, 1].sum()


def _table(*columns):
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def rows():
    for name in CASES:
        grid = stressed(name)
        ours, our_mw = best_seconds(lambda grid=grid: our_shed_mw(grid), repeats=7)
        theirs, their_mw = best_seconds(lambda grid=grid: peer_shed_mw(grid), repeats=2)
        spare, spare_mw = best_seconds(lambda grid=grid: fallback_shed_mw(grid))
        assert max(abs(our_mw - their_mw), abs(spare_mw - their_mw)) < AGREEMENT_MW, name
        work = f"AC load shedding, {name}, {our_mw:.1f} MW shed, beside PYPOWER"
        yield ratio_row(work, ours * 1e3, theirs * 1e3, 50)
        yield ratio_row("the same by the fallback, pounce", spare * 1e3, theirs * 1e3, None)
