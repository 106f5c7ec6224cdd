"""What outages leave to be solved, and the load that they lose, by the rule of `rebalancing`.

Most leave the largest piece live and with capacity to spare. Those are settled together, from the
totals of the pieces that they cut off. The others are worked out one by one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridrisk.model import Contingency, Grid
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints, begins_run, sum_by
from gridrisk.physics import rebalancing as rule
from gridrisk.physics.ac.network import Island
from gridrisk.physics.ac.sharing import preset_for, room_mw
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.outages import NOTHING, Outages, Remains, without
from gridrisk.physics.steps import Stepped, stepped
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
    # The customers of the islands that stay live beside the one that is solved.
    unsolved_island_load_mw: Floats
    is_dark: Bools
    # Those in which more changes than that some buses and units drop out.
    special: dict[int, Remnant]


# The fields of an `Aftermath` that are in MW.
AMOUNTS = ("lost_load_mw", "cut_off_load_mw", "cut_off_generation_mw", "unsolved_island_load_mw")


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
        lost_mw, cut_mw, given_mw, apart_mw = np.zeros((4, *self._whole.shape[1:], count))
        is_dark = np.zeros(lost_mw.shape, bool)
        aftermath = Aftermath(lost_mw, cut_mw, given_mw, apart_mw, is_dark, {})
        if not (is_cut | has_units).any():
            return aftermath, np.broadcast_to(is_special, is_dark.shape).copy()
        left = np.repeat(self._whole[..., None], count, axis=-1)
        if is_cut.any():
            pieces = _sum_runs(self._totals[..., remains.bus], remains.piece)
            served = rule.serve(pieces.reshape(len(pieces), -1), _NO_TRANSFERS)
            unserved = 1 - served.customers.reshape(pieces.shape[1:])
            lost_mw[..., is_cut] = _sum_runs(pieces[rule.CUSTOMERS] * unserved, owner)
            is_live = served.live.reshape(unserved.shape)
            apart_mw[..., is_cut] = _sum_runs(pieces[rule.CUSTOMERS] * is_live, owner)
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
        is_lacking |= _spare_mw(self._whole)[..., None] < 0
        return aftermath, is_special | ((is_cut | has_units) & is_lacking)

    def remnant(self, outages: Outages, remains: Remains, row: int) -> Remnant:
        """That of an outage which is not special."""
        buses = self._island.buses.copy()
        buses[remains.cut_off(row)] = False
        dispatch = _without_units(self._dispatch, outages.units[row])
        return self._remnant(outages, row, buses, dispatch, None)

    def _work_out(self, outages: Outages, remains: Remains, row: int, into: Aftermath) -> None:
        grid = self._grid
        label = islands(grid, without(grid.branches.in_service, outages.branches[row]))
        change, served, lost_mw = self._settled(self._dispatch, outages, row, label)
        if self._supplied_intact is not self._dispatch:
            lost_mw = self._settled(self._supplied_intact, outages, row, label)[2]
        into.lost_load_mw[row] = lost_mw if lost_mw > _NOISE_MW else 0.0
        dispatch, customers_mw = change.dispatch, self._dispatch.customers_mw(grid)
        size = sum_by(label, self._island.buses, len(label))
        size[label[self._island.reference]] += 0.5
        is_live = sum_by(label[grid.units.bus_index], dispatch.forming(grid), len(label)) > 0
        size *= is_live
        buses = (label == size.argmax()) & (size.max() >= 1)
        outside = self._island.buses & ~buses
        into.cut_off_load_mw[row] = customers_mw[outside].sum()
        into.cut_off_generation_mw[row] = self._given_mw[outside].sum()
        apart = outside & is_live[label]
        into.unsolved_island_load_mw[row] = dispatch.customers_mw(grid)[apart].sum()
        into.is_dark[row] = not buses.any()
        if not self._sheds or _spare_mw(self._whole) < 0:
            served = dispatch.with_dc_share(grid, served.dc_share)
        into.special[row] = self._remnant(outages, row, buses, served, change.added_shunt_mva)

    def _settled(
        self, before: Dispatch, outages: Outages, row: int, label: Ints
    ) -> tuple[Stepped, Dispatch, float]:
        """What is asked for after the outage, what is supplied, and the load that is lost."""
        grid, left = self._grid, _without_units(before, outages.units[row])
        listed = (self._contingencies[each] for each in outages.steps[row] if each != NOTHING)
        change = stepped(grid, left, listed)
        served = rule.supplied(grid, change.dispatch, label)
        unserved_mw = rule.lost_by_bus(grid, change.dispatch, served).sum()
        # A dispatchable load that trips is lost too.
        tripped_mw = rule.lost_by_bus(grid, before, left).sum()
        return change, served, unserved_mw + tripped_mw + change.dropped_mw

    def _remnant(
        self,
        outages: Outages,
        row: int,
        buses: Bools,
        dispatch: Dispatch,
        shunt_mva: Complexes | None,
    ) -> Remnant:
        grid, reference = self._grid, self._island.reference
        inside = buses[grid.units.bus_index]
        online = dispatch.online & inside
        room = room_mw(dispatch, grid.units.is_fixed)[inside].sum(axis=0)
        was_online = self._dispatch.online
        tripped = was_online & ~without(was_online, outages.units[row]) & inside
        preset = float(preset_for(self._dispatch.output_mw[tripped].sum(), *room))
        chosen: int | None = reference
        if not online[grid.units.bus_index == reference].any():
            chosen = choose_reference(grid, buses, online, dispatch.max_mw)
        branches = without(self._island.branches, outages.branches[row])
        branches &= buses[grid.branches.from_index]
        island = None if chosen is None else Island(buses, branches, chosen)
        return Remnant(island, dispatch, preset, shunt_mva)

    @cached_property
    def _supplied_intact(self) -> Dispatch:
        """No outage is charged for load that the intact grid cannot supply."""
        grid, dispatch = self._grid, self._dispatch
        served = rule.supplied(grid, dispatch, islands(grid, grid.branches.in_service))
        return served if rule.lost_by_bus(grid, dispatch, served).sum() > 0 else dispatch

    @cached_property
    def _given_mw(self) -> Floats:
        dispatch = self._dispatch
        output_mw = dispatch.output_mw * (dispatch.online & ~rule.consuming(dispatch))
        return self._grid.per_bus(output_mw) + dispatch.demand.infeed.real

    @cached_property
    def _is_terminal(self) -> Bools:
        return np.isin(np.arange(len(self._grid.buses)), self._grid.terminals.bus_index)


def _without_units(dispatch: Dispatch, units: Ints) -> Dispatch:
    return dispatch.replace(online=without(dispatch.online, units))


def _sum_runs(values: Floats, labels: Ints) -> Floats:
    """Along the last axis, the sum of each run of equal labels."""
    return np.add.reduceat(values, begins_run(labels).nonzero()[0], axis=-1)


def _spare_mw(totals: Floats) -> Floats:
    drawn_mw = totals[rule.PUMPS] + totals[rule.CUSTOMERS] + totals[rule.EQUIVALENTS]
    return np.asarray(totals[rule.CAPACITY] + totals[rule.INFEED] - drawn_mw)
