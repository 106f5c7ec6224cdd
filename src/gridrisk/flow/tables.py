"""A solved state as tables of buses, branches and units. What is not known is empty, never 0."""

import numpy as np
import pandas as pd

from gridrisk.contingency.engine import Solution
from gridrisk.contingency.state import State
from gridrisk.model import Outage
from gridrisk.model.arrays import Bools, Floats, Texts
from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.limits import OVERLOADED, Limits

ONLINE, UNSOLVED = "online", "no solution"
BEYOND = ("above", "below")
_NOISE_MVA = 1e-3
# Stands in for no reactive limit, where the units of a bus share by their ranges.
_VAST_MVAR = 1e6


def of(found: Solution, state: State, limits: Limits, *, is_ac: bool) -> dict[str, pd.DataFrame]:
    grid, dispatch, left = found.grid, found.dispatch, state.islands
    buses, branches, units, at = grid.buses, grid.branches, grid.units, grid.units.bus_index
    is_solved, is_reference = np.zeros((2, len(buses)), bool)
    for island in found.solved:
        is_solved[island.buses], is_reference[island.reference] = True, True
    known, in_ac = np.where(is_solved | ~left.is_live, 1, np.nan), 1 if is_ac else np.nan
    voltage = np.where(is_solved, found.voltage, np.nan)
    size = np.abs(voltage) if is_ac else np.ones(len(buses))
    online, lost_mw = dispatch.online & left.is_live[at], left.lost_mw.round(9) + 0.0
    mw = np.where(online, dispatch.output_mw, 0) * known[at]
    mvar = _reactive_outputs(found, state, online, is_reference) * known[at] * in_ac
    ends = found.from_mva, found.to_mva
    start, end = (each * known[branches.from_index] for each in ends)
    loading = limits.loading(grid, np.nan_to_num(size).astype(complex), (start, end))
    loading = loading if is_ac else np.abs(start) / limits.rating_mva
    loading[np.isinf(limits.rating_mva)] = np.nan
    drawn = dispatch.demand.net * left.is_live
    shunt = Admittance(grid).shunt.conj() * grid.base_mva if is_ac else buses.shunt_mw + 0j
    shunt = shunt * np.where(left.is_live, size**2, 0)
    labels = np.unique(left.label[left.is_live])
    of_buses = {
        "bus": buses.number,
        "name": buses.name,
        "base_kv": buses.base_kv,
        "status": _choose([is_solved, left.is_live], ["solved", UNSOLVED], "dead"),
        "island": pd.arrays.IntegerArray(labels.searchsorted(left.label) + 1, ~left.is_live),
        "is_reference": is_reference,
        "voltage_pu": np.abs(voltage),
        "angle_deg": np.angle(voltage, deg=True),
        "violation": limits.is_outside(np.nan_to_num(np.abs(voltage))),
        "generation_mw": grid.per_bus(mw),
        "generation_mvar": grid.per_bus(mvar) * in_ac,
        "net_load_mw": drawn.real,
        "net_load_mvar": drawn.imag * in_ac,
        "shunt_mw": shunt.real,
        "shunt_mvar": shunt.imag * in_ac + 0.0,
        "customers_mw": dispatch.customers_mw(grid) * left.is_live,
        "lost_mw": lost_mw,
    }
    is_dead = ~left.is_live[branches.from_index]
    of_branches = {
        "branch": np.arange(len(branches)) + 1,
        "name": branches.name,
        "from_bus": buses.number[branches.from_index],
        "to_bus": buses.number[branches.to_index],
        "status": _choose(
            [~branches.in_service, ~state.branch_on, is_dead, np.isnan(start)],
            ["off", "out", "dead", UNSOLVED],
            "on",
        ),
        "from_mw": start.real + 0.0,
        "from_mvar": start.imag * in_ac + 0.0,
        "to_mw": end.real + 0.0,
        "to_mvar": end.imag * in_ac + 0.0,
        "loss_mw": start.real + end.real + 0.0,
        "rating_mva": np.where(np.isinf(limits.rating_mva), np.nan, limits.rating_mva),
        "loading": loading,
        "overloaded": loading > OVERLOADED,
    }
    above = online & (mvar > units.max_mvar + _NOISE_MVA)
    below = online & (mvar < units.min_mvar - _NOISE_MVA)
    is_out = np.isin(np.arange(len(units)), state.outage.units)
    is_held = online & grid.regulating & (found.at_limit[at] != 0)
    of_units = {
        "unit": np.array(Outage(units=tuple(range(len(units)))).words, object),
        "name": units.name,
        "bus": buses.number[at],
        "status": _choose(
            [is_out, ~left.dispatch.online, ~online, np.isnan(mw)],
            ["out", "off", "dead", UNSOLVED],
            ONLINE,
        ),
        "mw": mw,
        "mvar": mvar,
        "min_mw": units.min_mw,
        "max_mw": dispatch.max_mw,
        "min_mvar": units.min_mvar,
        "max_mvar": units.max_mvar,
        "reactive_limit": _choose(
            [above, below, is_held & (found.at_limit[at] > 0), is_held],
            [*BEYOND, "upper", "lower"],
            "",
        ),
    }
    every = {"buses": of_buses, "branches": of_branches, "units": of_units}
    return {name: pd.DataFrame(columns) for name, columns in every.items()}


def _reactive_outputs(found: Solution, state: State, online: Bools, is_reference: Bools) -> Floats:
    """Those that hold a bus's voltage are each at the same point of their reactive range."""
    grid, dispatch, units = found.grid, found.dispatch, found.grid.units
    at, voltage = units.bus_index, np.nan_to_num(found.voltage)
    moving = online & units.regulates & (grid.regulating | is_reference[at])
    moving |= online & (is_reference & (grid.per_bus(moving) == 0))[at]
    low, high = (each.clip(-_VAST_MVAR, _VAST_MVAR) for each in (units.min_mvar, units.max_mvar))
    least = np.where(moving, low, dispatch.output_mvar * online)
    span = (high - low).clip(1e-9) * moving
    given = Admittance(grid).injection_mva(voltage, state.branch_on).imag + dispatch.load_mvar
    spans = np.where(grid.per_bus(moving) > 0, grid.per_bus(span), 1)
    share = (given - grid.per_bus(least)) / spans
    return np.asarray(least + share[at] * span)


def _choose(conditions: list[Bools], words: list[str], otherwise: str) -> Texts:
    return np.select(conditions, words, otherwise).astype(object)
