"""The one rule for live islands and lost load, and the outputs that then balance each island.

An island is live if a unit that can form a grid is online in it, with capacity above 0. A dead
one loses its customers, and stops its DC lines at every end. Short of capacity, pumps and charging
stop first, then DC exports, then customers in proportion, and equivalents and shunts last.
Branch limits play no part here.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.model import Demand, Grid
from gridrisk.model.arrays import Bools, Floats, Ints, sum_by
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.limits import VAST_MW

# The rows of a table of totals, in MW but for the count of forming units. `ABSORBING` is what
# units that could also produce can take in: without end for an external grid.
FORMING, CAPACITY, INFEED, PUMPS, CUSTOMERS, EQUIVALENTS, ABSORBING = range(7)
_MOST_ROUNDS = 1000


class Served(NamedTuple):
    """By island: whether it is live, and the share of each kind of draw that it supplies."""

    live: Bools
    pumps: Floats
    customers: Floats
    equivalents: Floats
    dc_share: Floats  # by DC line


class Transfers(NamedTuple):
    """By DC terminal: its line, its island, and what it draws."""

    line: Ints
    island: Ints
    drawn_mw: Floats


def totals_by_bus(grid: Grid, dispatch: Dispatch) -> Floats:
    """What each bus adds to its island's totals."""
    units, demand, capacity_mw = grid.units, dispatch.demand, dispatch.capacity_mw
    drawn_mw, is_consuming = np.maximum(-dispatch.output_mw, 0), consuming(dispatch)
    pumped_mw = drawn_mw * (is_consuming & ~units.is_customer)
    taken_mw = drawn_mw * (dispatch.online & ~is_consuming)
    return np.array(
        [
            grid.per_bus(dispatch.forming(grid)),
            grid.per_bus(capacity_mw),
            demand.infeed.real,
            demand.pumps.real + grid.per_bus(pumped_mw),
            dispatch.customers_mw(grid),
            demand.equivalents.real + grid.buses.shunt_mw,
            grid.per_bus(np.where(absorbing(grid, dispatch), VAST_MW, taken_mw)),
        ]
    )


def consuming(dispatch: Dispatch) -> Bools:
    """The units that only draw: pumps, charging storage and dispatchable loads."""
    return np.asarray(dispatch.online & (dispatch.output_mw < 0) & (dispatch.max_mw <= 0))


def absorbing(grid: Grid, dispatch: Dispatch) -> Bools:
    """The units with no lower limit, such as external grids."""
    return np.asarray(dispatch.forming(grid) & np.isneginf(grid.units.min_mw))


def spare_mw(totals: Floats) -> Floats:
    """What islands with these totals could supply beyond all that they draw."""
    drawn_mw = totals[PUMPS] + totals[CUSTOMERS] + totals[EQUIVALENTS]
    return np.asarray(totals[CAPACITY] + totals[INFEED] - drawn_mw)


def serve(totals: Floats, transfers: Transfers | None = None) -> Served:
    """Apply the rule to islands with these totals. They may belong to many outages at once."""
    live, supply_mw = totals[FORMING] > 0.5, totals[CAPACITY] + totals[INFEED]
    equivalents_mw, customers_mw = totals[EQUIVALENTS], totals[CUSTOMERS]
    dc_share = np.ones(0)
    if transfers is not None and len(transfers.line):
        dc_share = _limit_transfers(totals, live, transfers)
        line, island, drawn_mw = transfers
        supply_mw = supply_mw - sum_by(island, drawn_mw * dc_share[line], len(live))
    for_pumps_mw = supply_mw - equivalents_mw - customers_mw
    return Served(
        live,
        live * _share(for_pumps_mw, totals[PUMPS]),
        live * _share(supply_mw - equivalents_mw, customers_mw),
        live * _share(supply_mw, equivalents_mw),
        dc_share,
    )


def _limit_transfers(totals: Floats, live: Bools, transfers: Transfers) -> Floats:
    """The share of each DC line, once each end can give or take what its line asks.

    An export that stops leaves another island short, so this repeats until nothing more falls.
    """
    count, lines = len(live), transfers.line.max() + 1
    # A line's ends within one island cancel, but for its losses.
    pairs, pair = np.unique(transfers.line * count + transfers.island, return_inverse=True)
    (line, island), drawn_mw = np.divmod(pairs, count), sum_by(pair, transfers.drawn_mw)
    is_import = drawn_mw < 0
    is_export = (drawn_mw > 0) & (np.bincount(line)[line] > 1)
    is_loss = (drawn_mw > 0) & ~is_export
    firm_mw = totals[EQUIVALENTS] + totals[CUSTOMERS]
    most_drawn_mw = totals[EQUIVALENTS].clip(0) + totals[[CUSTOMERS, PUMPS, ABSORBING]].sum(axis=0)
    dc_share: Floats = (sum_by(line, ~live[island], lines) == 0).astype(float)
    for _ in range(_MOST_ROUNDS):
        flow_mw = np.abs(drawn_mw) * dc_share[line]
        imports, exports, losses = (
            sum_by(island, flow_mw * kind, count) for kind in (is_import, is_export, is_loss)
        )
        supply_mw = totals[CAPACITY] + totals[INFEED] + imports
        # What no island can take goes first, as that leaves more for the other exports.
        for ends, possible in (
            (is_import, _share(most_drawn_mw + exports + losses, imports)),
            (is_export, _share(supply_mw - firm_mw - losses, exports)),
            (is_loss, _share(supply_mw, losses)),
        ):
            kept = np.ones(lines)
            np.minimum.at(kept, line[ends], np.where(flow_mw > 0, possible[island], 1)[ends])
            if kept.min() < 1 - 1e-12:
                dc_share = dc_share * kept
                break
        else:
            break
    return dc_share


def served_in(grid: Grid, dispatch: Dispatch, island: Ints) -> Served:
    """The rule for one topology, in which `island` names each bus's island."""
    totals = np.array([sum_by(island, row, len(island)) for row in totals_by_bus(grid, dispatch)])
    ends = grid.terminals
    drawn_mw = ends.drawn_mva.real * dispatch.dc_share[ends.line]
    return serve(totals, Transfers(ends.line, island[ends.bus_index], drawn_mw))


def supplied(grid: Grid, dispatch: Dispatch, island: Ints) -> Dispatch:
    """The dispatch with only what each island can supply. The units have not moved yet.

    In a dead island nothing is drawn or given, and every unit is off. Shunts belong to the grid,
    so in a live island what is dropped of them is taken off `equivalents`.
    """
    served = served_in(grid, dispatch, island)
    dropped_mw = grid.buses.shunt_mw * (served.live - served.equivalents)[island]
    home, demand = island[grid.units.bus_index], dispatch.demand
    drawing = np.where(grid.units.is_customer, served.customers[home], served.pumps[home])
    kept = np.where(consuming(dispatch), drawing, served.live[home])
    dc_share = dispatch.dc_share * served.dc_share
    return Dispatch(
        Demand(
            demand.customers * served.customers[island],
            demand.pumps * served.pumps[island],
            demand.equivalents * served.equivalents[island] - dropped_mw,
            demand.infeed * served.live[island],
            grid.terminals.by_bus(len(island), dc_share),
        ),
        dispatch.output_mw * kept,
        dispatch.output_mvar * kept,
        dispatch.max_mw,
        dispatch.online & served.live[home],
        dc_share,
    )


def rebalance(
    grid: Grid, dispatch: Dispatch, island: Ints, losses_mw: Floats | None = None
) -> Dispatch:
    """`supplied`, with units raised in proportion to headroom or lowered in proportion to output.

    Fixed infeed is curtailed only when all other units are at 0 and none can absorb.
    `losses_mw`, by bus, are covered as far as there is headroom, and never shed load.
    """
    dispatch, units, count = supplied(grid, dispatch, island), grid.units, len(island)
    home, capacity_mw = island[units.bus_index], dispatch.capacity_mw
    output_mw = np.minimum(np.where(dispatch.online, dispatch.output_mw, 0.0), capacity_mw)
    drawn_mw = dispatch.load_mw + grid.buses.shunt_mw + (0 if losses_mw is None else losses_mw)
    gap_mw = sum_by(island, drawn_mw, count) - sum_by(home, output_mw, count)

    def spread(wanted_mw: Floats, room_mw: Floats, more_room_mw: Floats | float = 0.0) -> Floats:
        """By island, the share of the room that is used."""
        return _share(wanted_mw, sum_by(home, room_mw, count) + more_room_mw) * (wanted_mw > 0)

    headroom_mw = (capacity_mw - output_mw) * ~consuming(dispatch)
    produced_mw = np.maximum(output_mw, 0)
    movable_mw, fixed_mw = produced_mw * ~units.is_fixed, produced_mw * units.is_fixed
    output_mw += spread(gap_mw, headroom_mw)[home] * headroom_mw
    output_mw -= spread(-gap_mw, movable_mw)[home] * movable_mw
    surplus_mw = np.maximum(-gap_mw - sum_by(home, movable_mw, count), 0)
    if surplus_mw.any():
        absorbs = absorbing(grid, dispatch)
        absorbers = sum_by(home, absorbs, count)
        output_mw -= absorbs * (surplus_mw / np.maximum(absorbers, 1))[home]
        demand = dispatch.demand
        # An equivalent that gives power is fixed infeed too.
        given_mw = np.maximum(-demand.equivalents.real - grid.buses.shunt_mw, 0)
        given_mw *= sum_by(home, dispatch.online, count)[island] > 0
        infeed_mw = sum_by(island, demand.infeed.real + given_mw, count)
        curtailed = spread(surplus_mw * (absorbers == 0), fixed_mw, infeed_mw)
        output_mw -= curtailed[home] * fixed_mw
        dispatch = dispatch.replace(
            demand=demand.replace(
                infeed=demand.infeed * (1 - curtailed[island]),
                equivalents=demand.equivalents + given_mw * curtailed[island],
            )
        )
    return dispatch.replace(output_mw=output_mw)


def lost_by_bus(grid: Grid, before: Dispatch, after: Dispatch) -> Floats:
    """The customers' load that `before` serves and `after` does not."""
    return before.customers_mw(grid) - after.customers_mw(grid)


def _share(part: Floats, whole: Floats) -> Floats:
    """part / whole within 0 to 1, and 1 where there is no whole."""
    ratio = np.divide(part, whole, out=np.ones(len(whole)), where=whole > 0)
    return np.asarray(np.minimum(np.maximum(ratio, 0), 1))
