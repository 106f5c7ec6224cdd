"""The least DC shedding of many states at once, and which ratings it is due to."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridrisk.contingency.state import Applied
from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Floats, Ints, runs
from gridrisk.physics.dc.flow import DcNetwork
from gridrisk.physics.dc.solver import DcSolver
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.shedding.dc.moves import DROP, SHED, starting_point
from gridrisk.physics.shedding.dc.shedder import DcShedder

# Less than this is the solver's rounding.
LEAST_LOSS_MW = 1e-6
_LEAST_DUAL = 1e-3


class Sheddings(NamedTuple):
    """By state: the MW lost by bus; and by branch, those due to its rating and saved by 1 MW more.

    Where no redispatch keeps the ratings, a state `is_unsolved` and loses what it would with none.
    """

    lost_mw: Floats
    limited_mw: Floats
    saved: Floats
    is_unsolved: Bools


class DcBatch:
    """Only the `counted` buses lose load. Ties between them go to the first in `order`."""

    def __init__(self, grid: Grid, rating: str, counted: Bools, order: Ints) -> None:
        self._grid, self._counted, self._order = grid, counted, order
        self._rating_mw = np.array(grid.branches.rating(rating))

    def shed(self, branch_out: Bools, applied: Applied) -> Sheddings:
        """States with the same branches out share their topology if they follow each other."""
        grid, dispatch, rating_mw = self._grid, applied.in_dc, self._rating_mw
        forming = grid.per_bus(dispatch.forming(grid))
        start = starting_point(grid, _nearly_balanced(grid, dispatch))
        shed_mw, saved, is_dropping = self._shed(branch_out, forming, *start, rating_mw)
        is_unsolved, saved = np.isnan(saved[:, -1]), saved[:, :-1]
        # The duals also price the moves and the order of the buses, by far less than this.
        saved *= (saved > _LEAST_DUAL) & (shed_mw.max(axis=1) > LEAST_LOSS_MW)[:, None]
        saved[is_unsolved] = 0
        limited_mw = saved * np.where(np.isfinite(rating_mw), rating_mw, 0)
        if len(rows := np.flatnonzero(saved.any(axis=1) | is_unsolved)):
            given = branch_out[rows], forming[rows], start[0][rows], start[1][rows]
            without_mw = self._shed(*given, np.full(len(rating_mw), np.inf))[0]
            shed_mw[is_unsolved] = without_mw[is_unsolved[rows]]
            # What the limits add is shared among them by dual times rating.
            added_mw = (shed_mw[rows] - without_mw).sum(axis=1).clip(0)
            limited_mw[rows] *= (added_mw / limited_mw[rows].sum(axis=1).clip(1e-300))[:, None]
        shed_mw += applied.dropped_mw * self._counted
        # Where an equivalent is dropped, the duals may be prices of that.
        return Sheddings(shed_mw, limited_mw, saved * ~is_dropping[:, None], is_unsolved)

    def _shed(
        self,
        branch_out: Bools,
        forming: Floats,
        injection_mw: Floats,
        room: Floats,
        limit_mw: Floats,
    ) -> tuple[Floats, Floats, Bools]:
        """By state: the MW lost by bus, the duals, and whether any equivalent is dropped."""
        moved_mw, left, count = injection_mw.copy(), room.copy(), len(self._counted)
        duals = [
            self._shedder.shed_each(
                ~branch_out[rows.start], forming[rows], moved_mw[rows], left[rows], limit_mw
            )
            for rows in runs(branch_out)
        ]
        shed_mw, dropped_mw = ((room[:, kind] - left[:, kind])[:, :count] for kind in (SHED, DROP))
        return shed_mw * self._counted, np.vstack(duals), dropped_mw @ self._counted > LEAST_LOSS_MW

    @cached_property
    def _shedder(self) -> DcShedder:
        return DcShedder(DcSolver(DcNetwork(self._grid)), self._order)


def _nearly_balanced(grid: Grid, dispatch: Dispatch) -> Dispatch:
    """With each state's gap spread over all units, which saves the solver most of its pivots."""
    capacity_mw = dispatch.capacity_mw
    output_mw = np.minimum(dispatch.output_mw * dispatch.online, capacity_mw)
    gap_mw = (dispatch.load_mw + grid.buses.shunt_mw).sum(axis=1) - output_mw.sum(axis=1)
    room_mw = np.where(gap_mw[:, None] > 0, capacity_mw - output_mw, output_mw)
    room_mw *= (output_mw >= 0) & ~grid.units.is_fixed
    share = gap_mw / np.maximum(room_mw.sum(axis=1), 1e-9)
    return dispatch.replace(output_mw=output_mw + share.clip(-1, 1)[:, None] * room_mw)
