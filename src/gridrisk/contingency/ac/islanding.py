"""What outages leave to be solved, and the load that they lose, by the rule of `rebalancing`.

Most leave the largest piece live and with capacity to spare. Those are settled together, from the
totals of the pieces that they cut off. The others are worked out one by one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridrisk.contingency.state import Islands, Listed, island_of, with_pickup
from gridrisk.model import Grid, Outage
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints, begins_run
from gridrisk.model.outages import NOTHING, Outages, without
from gridrisk.physics import rebalancing as rule
from gridrisk.physics.ac.network import Island
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.topology import CutOff, islands

_NOISE_MW = 1e-6


class MainIsland(NamedTuple):
    """The live island with the most buses after one outage; None where all is dark."""

    island: Island | None
    dispatch: Dispatch
    added_shunt_mva: Complexes | None = None


@dataclass(frozen=True, eq=False)
class Islanding:
    """By outage. "Cut off" is from the island that is solved, and need not be lost."""

    lost_load_mw: Floats
    cut_off_load_mw: Floats
    cut_off_generation_mw: Floats
    # The customers of the islands that stay live beside the one that is solved.
    unsolved_island_load_mw: Floats
    is_dark: Bools
    # Those in which more changes than that some buses and units drop out.
    special: dict[int, MainIsland]


# The fields of `Islanding` that are in MW.
AMOUNTS = ("lost_load_mw", "cut_off_load_mw", "cut_off_generation_mw", "unsolved_island_load_mw")


class IslandingRule:
    """The outages of one solved base case.

    With `sheds`, an island that is short of capacity is solved without the load that it lacks
    capacity for. Otherwise its reference is left to give more than it can.
    """

    def __init__(
        self,
        grid: Grid,
        island: Island,
        dispatch: Dispatch,
        listed: Listed = (),
        *,
        sheds: bool = False,
    ) -> None:
        self._grid, self._island, self._dispatch = grid, island, dispatch
        self._listed, self._sheds = listed, sheds
        self._totals = rule.totals_by_bus(grid, dispatch)
        # Until an outage touches a DC line, its ends are fixed draws.
        self._totals[rule.EQUIVALENTS] += dispatch.demand.transfer.real
        self._whole = self._totals[..., island.buses].sum(axis=-1)

    def of(self, outages: Outages, cut_off: CutOff) -> Islanding:
        islanding, is_special = self.regular(outages, cut_off)
        for row in is_special.nonzero()[0].tolist():
            self._work_out(outages[row], row, islanding)
        return islanding

    def regular(self, outages: Outages, cut_off: CutOff) -> tuple[Islanding, Bools]:
        """Which outages are special, and the figures of the others.

        Here the dispatch may have a row for each of several operating states.
        """
        count, dispatch, owner = len(outages), self._dispatch, cut_off.outage
        is_cut, has_units = np.diff(cut_off.starts) > 0, outages.units[:, 0] != NOTHING
        is_special = (outages.actions[:, 0] != NOTHING) | (is_cut & has_units)
        lost_mw, cut_mw, given_mw, apart_mw = np.zeros((4, *self._whole.shape[1:], count))
        is_dark = np.zeros(lost_mw.shape, bool)
        islanding = Islanding(lost_mw, cut_mw, given_mw, apart_mw, is_dark, {})
        if not (is_cut | has_units).any():
            return islanding, np.broadcast_to(is_special, is_dark.shape).copy()
        left = np.repeat(self._whole[..., None], count, axis=-1)
        if is_cut.any():
            pieces = _sum_runs(self._totals[..., cut_off.bus], cut_off.piece)
            served = rule.serve(pieces.reshape(len(pieces), -1))
            unserved = 1 - served.customers.reshape(pieces.shape[1:])
            lost_mw[..., is_cut] = _sum_runs(pieces[rule.CUSTOMERS] * unserved, owner)
            is_live = served.live.reshape(unserved.shape)
            apart_mw[..., is_cut] = _sum_runs(pieces[rule.CUSTOMERS] * is_live, owner)
            by_bus_mw = self._given_mw[..., cut_off.bus]
            given_mw[..., is_cut] = _sum_runs(by_bus_mw, owner[cut_off.piece])
            gone = _sum_runs(pieces, owner)
            cut_mw[..., is_cut] = gone[rule.CUSTOMERS]
            left[..., is_cut] -= gone
            if self._grid.dc_lines:
                is_special[owner[cut_off.piece[self._is_terminal[cut_off.bus]]]] = True
        if has_units.any():
            of_units = dispatch.forming(self._grid), dispatch.capacity_mw, rule.consuming(dispatch)
            forming, capacity_mw, consuming = (
                (each[..., outages.units] * (outages.units != NOTHING)).sum(axis=-1)
                for each in of_units
            )
            left[rule.FORMING] -= forming
            left[rule.CAPACITY] -= capacity_mw
            is_special = is_special | (consuming > 0)
        is_lacking = (left[rule.FORMING] < 0.5) | (rule.spare_mw(left) < 0)
        is_lacking |= rule.spare_mw(self._whole)[..., None] < 0
        return islanding, is_special | ((is_cut | has_units) & is_lacking)

    def main_island(self, outages: Outages, cut_off: CutOff, row: int) -> MainIsland:
        """That of an outage which is not special."""
        buses, before = without(self._island.buses, cut_off.buses_of(row)), self._dispatch
        after = before.replace(online=without(before.online, outages.units[row]))
        return self._on(buses, outages[row], with_pickup(self._grid, before, after, buses))

    def _work_out(self, outage: Outage, row: int, into: Islanding) -> None:
        grid, whole = self._grid, self._island
        label = islands(grid, without(grid.branches.in_service, outage.branches))
        left = charged = Islands(grid, label, self._dispatch, outage, self._listed)
        if self._supplied_intact is not self._dispatch:
            charged = Islands(grid, label, self._supplied_intact, outage, self._listed)
        lost_mw, buses = charged.lost_mw.sum(), left.main(whole.buses, whole.reference)
        outside = whole.buses & ~buses
        into.lost_load_mw[row] = lost_mw if lost_mw > _NOISE_MW else 0.0
        into.cut_off_load_mw[row] = self._dispatch.customers_mw(grid)[outside].sum()
        into.cut_off_generation_mw[row] = self._given_mw[outside].sum()
        into.unsolved_island_load_mw[row] = left.customers_mw[outside & left.is_live].sum()
        into.is_dark[row] = not buses.any()
        sheds = self._sheds and bool(rule.spare_mw(self._whole) >= 0)
        main = self._on(buses, outage, left.with_pickup(buses, sheds=sheds))
        into.special[row] = main._replace(added_shunt_mva=left.applied.added_shunt_mva)

    def _on(self, buses: Bools, outage: Outage, dispatch: Dispatch) -> MainIsland:
        if not buses.any():
            return MainIsland(None, dispatch)
        on, swing = without(self._island.branches, outage.branches), [self._island.reference]
        return MainIsland(island_of(self._grid, buses, on, dispatch, swing), dispatch)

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


def _sum_runs(values: Floats, labels: Ints) -> Floats:
    """Along the last axis, the sum of each run of equal labels."""
    return np.add.reduceat(values, begins_run(labels).nonzero()[0], axis=-1)
