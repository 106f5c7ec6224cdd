"""What outages leave to be solved, and the load that they lose, by the rule of `rebalancing`.

Most leave the largest piece live and with capacity to spare. Those are settled together, from the
totals of the pieces that they cut off. The others are worked out one by one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrisk.model import Contingency, Grid
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints, sum_by
from gridrisk.physics import rebalancing as rule
from gridrisk.physics.ac.network import Island
from gridrisk.physics.ac.sharing import preset_for, room_mw
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.outages import NOTHING, Outages, Remains, without
from gridrisk.physics.topology import choose_reference, islands

_NOISE_MW = 1e-6
_NO_TRANSFERS = rule.Transfers(*np.empty((3, 0), np.int64))


@dataclass(frozen=True, eq=False)
class Remnant:
    """The live island with the most buses after one outage; None where all is dark.

    `preset` is the share of their room by which the other units make up for those that are lost.
    """

    island: Island | None
    dispatch: Dispatch
    preset: float
    added_shunt_mva: Complexes | None


@dataclass(frozen=True, eq=False)
class Aftermath:
    """By outage. "Cut off" is from the island that is solved, and need not be lost."""

    lost_load_mw: Floats
    cut_off_load_mw: Floats
    cut_off_generation_mw: Floats
    is_dark: Bools
    # Those in which more changes than that some buses and units drop out.
    special: dict[int, Remnant]


class Aftermaths:
    """The outages of one solved base case.

    With `sheds`, an island that is short of capacity is solved without the load that it lacks
    capacity for. Otherwise its reference is left to give more than it can.
    """

    def __init__(
        self,
        grid: Grid,
        island: Island,
        dispatch: Dispatch,
        contingencies: Sequence[Contingency] = (),
        *,
        sheds: bool = False,
    ) -> None:
        self._grid, self._island, self._dispatch = grid, island, dispatch
        self._contingencies, self._sheds = contingencies, sheds
        self._totals = rule.totals_by_bus(grid, dispatch)
        # Until an outage touches a DC line, its ends are fixed draws.
        self._totals[rule.EQUIVALENTS] += dispatch.demand.transfer.real
        self._whole = self._totals[..., island.buses].sum(axis=-1)

    def of(self, outages: Outages, remains: Remains) -> Aftermath:
        aftermath, is_special = self.regular(outages, remains)
        for row in is_special.nonzero()[0].tolist():
            self._work_out(outages, remains, row, aftermath)
        return aftermath

    def regular(self, outages: Outages, remains: Remains) -> tuple[Aftermath, Bools]:
        """Which outages are special, and the figures of the others.

        Here the dispatch may have a row for each of several operating states.
        """
        count, dispatch, owner = len(outages), self._dispatch, remains.outage
        is_cut, has_units = np.diff(remains.starts) > 0, outages.units[:, 0] != NOTHING
        is_special = (outages.steps[:, 0] != NOTHING) | (is_cut & has_units)
        left = np.repeat(self._whole[..., None], count, axis=-1)
        lost_mw, cut_mw, given_mw = np.zeros((3, *left.shape[1:]))
        if is_cut.any():
            pieces = _sum_runs(self._totals[..., remains.bus], remains.piece)
            served = rule.serve(pieces.reshape(len(pieces), -1), _NO_TRANSFERS)
            unserved = 1 - served.customers.reshape(pieces.shape[1:])
            lost_mw[..., is_cut] = _sum_runs(pieces[rule.CUSTOMERS] * unserved, owner)
            given_mw[..., is_cut] = _sum_runs(
                self._given_mw[..., remains.bus], owner[remains.piece]
            )
            gone = _sum_runs(pieces, owner)
            cut_mw[..., is_cut] = gone[rule.CUSTOMERS]
            left[..., is_cut] -= gone
            if self._grid.dc_lines:
                is_special[owner[remains.piece[self._is_terminal[remains.bus]]]] = True
        if has_units.any():
            of_units = (
                dispatch.forming(self._grid),
                dispatch.capacity_mw,
                rule.consuming(dispatch),
            )
            forming, capacity_mw, consuming = (
                (each[..., outages.units] * (outages.units != NOTHING)).sum(axis=-1)
                for each in of_units
            )
            left[rule.FORMING] -= forming
            left[rule.CAPACITY] -= capacity_mw
            is_special = is_special | (consuming > 0)
        is_lacking = (left[rule.FORMING] < 0.5) | (_spare_mw(left) < 0)
        aftermath = Aftermath(lost_mw, cut_mw, given_mw, np.zeros(lost_mw.shape, bool), {})
        return aftermath, is_special | ((is_cut | has_units) & is_lacking)

    def remnant(self, outages: Outages, remains: Remains, row: int) -> Remnant:
        """That of an outage which is not special."""
        buses = self._island.buses.copy()
        buses[remains.cut_off(row)] = False
        return self._remnant(outages, row, buses, *self._without_units(outages, row), None)

    def _work_out(self, outages: Outages, remains: Remains, row: int, into: Aftermath) -> None:
        grid, (dispatch, lost_unit_mw) = self._grid, self._without_units(outages, row)
        dispatch, shunt_mva, dropped_mw = self._stepped(dispatch, outages.steps[row])
        label = islands(grid, without(grid.branches.in_service, outages.branches[row]))
        served = rule.supplied(grid, dispatch, label)
        customers_mw = self._dispatch.customers_mw(grid)
        unserved_mw = (dispatch.customers_mw(grid) - served.customers_mw(grid)).sum()
        # A dispatchable load that trips is lost too.
        tripped_mw = (customers_mw - self._without_units(outages, row)[0].customers_mw(grid)).sum()
        lost_mw = max(unserved_mw - self._unserved_mw, 0) + tripped_mw + dropped_mw
        into.lost_load_mw[row] = lost_mw if lost_mw > _NOISE_MW else 0.0
        size = sum_by(label, self._island.buses, len(label))
        size[label[self._island.reference]] += 0.5
        size *= sum_by(label[grid.units.bus_index], dispatch.forming(grid), len(label)) > 0
        buses = (label == size.argmax()) & (size.max() >= 1)
        outside = self._island.buses & ~buses
        into.cut_off_load_mw[row] = customers_mw[outside].sum()
        into.cut_off_generation_mw[row] = self._given_mw[outside].sum()
        into.is_dark[row] = not buses.any()
        if not self._sheds or _spare_mw(self._whole) < 0:
            share = served.dc_share
            transfer = grid.terminals.by_bus(len(label), share)
            served = dispatch.replace(
                demand=dispatch.demand.replace(transfer=transfer), dc_share=share
            )
        into.special[row] = self._remnant(outages, row, buses, served, lost_unit_mw, shunt_mva)

    def _remnant(
        self,
        outages: Outages,
        row: int,
        buses: Bools,
        dispatch: Dispatch,
        lost_unit_mw: Floats,
        shunt_mva: Complexes | None,
    ) -> Remnant:
        grid, reference = self._grid, self._island.reference
        inside = buses[grid.units.bus_index]
        online = dispatch.online & inside
        room = room_mw(dispatch, grid.units.is_fixed)[inside].sum(axis=0)
        preset = float(preset_for(lost_unit_mw[inside].sum(), *room))
        chosen: int | None = reference
        if not online[grid.units.bus_index == reference].any():
            chosen = choose_reference(grid, buses, online, dispatch.max_mw)
        branches = without(self._island.branches, outages.branches[row])
        branches &= buses[grid.branches.from_index]
        island = None if chosen is None else Island(buses, branches, chosen)
        return Remnant(island, dispatch, preset, shunt_mva)

    def _without_units(self, outages: Outages, row: int) -> tuple[Dispatch, Floats]:
        """The dispatch, and by unit the output that is gone."""
        dispatch = self._dispatch
        online = without(dispatch.online, outages.units[row])
        return dispatch.replace(online=online), dispatch.output_mw * (dispatch.online & ~online)

    def _stepped(self, dispatch: Dispatch, steps: Ints) -> tuple[Dispatch, Complexes | None, float]:
        """With a contingency's changes: the dispatch, the shunts it adds, and the load it drops."""
        if steps[0] == NOTHING:
            return dispatch, None, 0.0
        load_mva, shunt_mva = np.zeros((2, len(self._grid.buses)), complex)
        output_mw, dropped_mw = dispatch.output_mw.copy(), 0.0
        for contingency in (self._contingencies[each] for each in steps[steps != NOTHING]):
            for step in contingency.bus_steps:
                load_mva[step.bus] += step.load_mva
                shunt_mva[step.bus] += step.shunt_mva
                dropped_mw += step.lost_mw
            for unit, more_mw in contingency.output_steps:
                output_mw[unit] += more_mw
        demand = dispatch.demand
        # Customers take the step, and what they cannot give up is no customer's.
        is_theirs = (demand.customers.real > 0) & ((demand.customers + load_mva).real > -_NOISE_MW)
        demand = demand.replace(
            customers=demand.customers + load_mva * is_theirs,
            equivalents=demand.equivalents + load_mva * ~is_theirs,
        )
        return dispatch.replace(demand=demand, output_mw=output_mw), shunt_mva, dropped_mw

    @cached_property
    def _unserved_mw(self) -> float:
        """What the intact grid cannot supply, which no outage is charged for."""
        grid, dispatch = self._grid, self._dispatch
        served = rule.supplied(grid, dispatch, islands(grid, grid.branches.in_service))
        return float(rule.lost_by_bus(grid, dispatch, served).sum())

    @cached_property
    def _given_mw(self) -> Floats:
        dispatch = self._dispatch
        output_mw = dispatch.output_mw * (dispatch.online & ~rule.consuming(dispatch))
        return self._grid.per_bus(output_mw) + dispatch.demand.infeed.real

    @cached_property
    def _is_terminal(self) -> Bools:
        return np.isin(np.arange(len(self._grid.buses)), self._grid.terminals.bus_index)


def _sum_runs(values: Floats, labels: Ints) -> Floats:
    """Along the last axis, the sum of each run of equal labels."""
    return np.add.reduceat(values, np.diff(labels, prepend=-1).nonzero()[0], axis=-1)


def _spare_mw(totals: Floats) -> Floats:
    drawn_mw = totals[rule.PUMPS] + totals[rule.CUSTOMERS] + totals[rule.EQUIVALENTS]
    return np.asarray(totals[rule.CAPACITY] + totals[rule.INFEED] - drawn_mw)
