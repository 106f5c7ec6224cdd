"""A shedding's control variables: what it may move at each bus of an island, and the price."""

from functools import cached_property
from typing import Any

import numpy as np

from gridrisk.model import Demand, Grid
from gridrisk.model.arrays import Bools, Complexes, Floats, sum_by
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import consuming
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.topology import choose_reference

# The kinds of control. From `CUSTOMERS` to `TRANSFER`, each is the share that is stopped. Where
# movement has a price, `ACTIVE` is what the units rise by, and `LOWERED` what they fall by.
ACTIVE, LOWERED, REACTIVE, CUSTOMERS, PUMPS, EQUIVALENTS, INFEED, TRANSFER, ELASTIC = range(9)
# The price of a MW of each share. Pumps, infeed and DC lines stop first, equivalents last.
_PRICES = np.array([1, 1e-3, 100, 1e-3, 1e-3])[:, None]
# That of moving a unit, which only decides among dispatches that shed equally little.
MOVING_PRICE = 1e-4
# Every bus's balance has an elastic slack: power that does not exist, at a high price. The program
# then has a solution even where the limits cannot be met, and a bus that needs more than a trace
# of it is one that cannot be held.
ELASTIC_PRICE = 1000.0
_MOST_ELASTIC_PU = 10.0
TRACE_PU = 1e-6
# A DC line is cheap to stop, so its trace is larger. Each round of a shedding would take it again.
_TRANSFER_TRACE_PU = 5e-4
# A stand-in for no limit, and the least room that an interior point needs between two limits.
VAST_PU = 1e3
NARROWEST_PU = 1e-7


def regulating_units(grid: Grid, dispatch: Dispatch, island: Bools) -> Bools:
    """Those whose Mvar can move. The reference holds a voltage even if no unit there is set to."""
    bus = grid.units.bus_index
    regulating: Bools = grid.regulating & dispatch.online & island[bus]
    there = (
        bus == choose_reference(grid, island, dispatch.online, dispatch.max_mw)
    ) & dispatch.online
    return regulating if regulating[there].any() else regulating | there


class ControlVariables:
    """One entry each: its `kind`, its `bus`, and the `injection` of 1 of it, in per unit.

    `load` is what each bus draws while all controls are 0. The buses outside the island get free
    controls and no load, so that their rows of the balance stay solvable. Each bus has an elastic
    slack in each of the `directions`, which are values of P + jQ.
    """

    def __init__(
        self,
        grid: Grid,
        dispatch: Dispatch,
        island: Bools,
        limits: OperatingLimits,
        directions: tuple[complex, ...] = (1j, -1j),
        *,
        moves_least: bool = False,
    ) -> None:
        self._grid, self._dispatch, self._island = grid, dispatch, island
        self._class_units(limits)
        demand, per_unit = dispatch.demand, island / grid.base_mva
        given = (dispatch.output_mw + 1j * dispatch.output_mvar * ~self._regulating) * self._inside
        customers, pumps, fixed = (self._per_bus(given, each) for each in self._stoppable)
        stoppable = per_unit * np.array(
            [
                *(demand.customers - customers, demand.pumps - pumps, demand.equivalents),
                *(-demand.infeed - fixed, self._crossing_transfer()),
            ]
        )
        held_mvar = grid.per_bus(given.imag * self._movable)
        self.load = (demand.net - customers - pumps - fixed - 1j * held_mvar) * per_unit

        def summed(of_units: Floats, elsewhere: float) -> Floats:
            total = np.minimum(
                np.maximum(grid.per_bus(of_units) / grid.base_mva, -VAST_PU), VAST_PU
            )
            return np.where(island, total, elsewhere)

        least_q, most_q = summed(self._range_mvar[0], -1), summed(self._range_mvar[1], 1)
        most_q = np.maximum(most_q, least_q + NARROWEST_PU * (least_q != 0))
        price = _PRICES * np.abs(stoppable.real)
        output = summed(given.real * self._movable, 0)
        least_p, most_p = summed(self._range_mw[0], -1), summed(self._range_mw[1], 1)
        self._anchor_pu = np.clip(output, least_p, most_p) * moves_least
        self.load -= self._anchor_pu
        is_priced = island * moves_least
        rise, fall = most_p - self._anchor_pu, (self._anchor_pu - least_p) * is_priced
        rise, fall = (room * (room > NARROWEST_PU) for room in (rise, fall))
        kinds: list[tuple[Any, ...]] = [
            (1, 0, MOVING_PRICE * is_priced, least_p * ~is_priced, rise, output * ~is_priced),
            (-1, 0, MOVING_PRICE, 0, fall, 0),
            (0, 1, 0, least_q, most_q, 0),
            *(
                (s.real, s.imag, cost, 0, cost > 0, 0)
                for s, cost in zip(stoppable, price, strict=True)
            ),
            *((s.real, s.imag, ELASTIC_PRICE, 0, _MOST_ELASTIC_PU * island, 0) for s in directions),
        ]
        table = np.empty((6, len(kinds), len(island)))
        for kind, quantities in enumerate(kinds):
            for quantity, values in enumerate(quantities):
                table[quantity, kind] = values
        has_room = table[3] < table[4]
        self.key = np.flatnonzero(has_room)
        self.kind, self.bus = np.divmod(self.key, len(island))
        p, q, self.price, self.lower, self.upper, self.start = table[:, has_room]
        self.injection = np.column_stack([p, q])
        self.rows = np.column_stack([self.bus, self.bus + len(island)])
        self._customers = np.flatnonzero(self.kind == CUSTOMERS)
        self._elastic = np.flatnonzero(self.kind >= ELASTIC)

    @property
    def regulated(self) -> Bools:
        """The buses whose voltage a unit sets."""
        return np.asarray(self._grid.per_bus(self._regulating) > 0)

    def shed_mw(self, values: Floats) -> float:
        """The customers' load that is shed in all."""
        return float(self.price[self._customers] @ values[self._customers]) * self._grid.base_mva

    def lost_mw(self, values: Floats) -> Floats:
        """The same by bus, without the traces that an interior point leaves."""
        shed_pu = self.price[self._customers] * values[self._customers]
        shed_mw = shed_pu * (shed_pu >= TRACE_PU) * self._grid.base_mva
        return sum_by(self.bus[self._customers], shed_mw, len(self._island))

    def dc_share(self, values: Floats) -> Floats:
        """That of `applied`, which is much more work."""
        return self.applied(values).dc_share if self._crosses.any() else self._dispatch.dc_share

    def needs_elastic(self, values: Floats) -> bool:
        """Whether any `elastic_pu` is not 0. A NaN counts."""
        return bool(np.count_nonzero(values[self._elastic] <= TRACE_PU) < len(self._elastic))

    def elastic_pu(self, values: Floats) -> Floats:
        """By bus: the elastic slack that it needs."""
        used = values[self._elastic]
        return sum_by(self.bus[self._elastic], used * (used > TRACE_PU), len(self._island))

    def elastic_cost(self, values: Floats) -> float:
        return ELASTIC_PRICE * float(self.elastic_pu(values).sum())

    def applied(self, values: Floats) -> Dispatch:
        """The dispatch with the controls at these values. Outside the island nothing changes."""
        grid, dispatch, bus = self._grid, self._dispatch, self._grid.units.bus_index
        # An interior point leaves a trace where the optimum has none.
        trace_pu = np.where(self.kind == TRANSFER, _TRANSFER_TRACE_PU, TRACE_PU)
        is_trace = (self.kind >= CUSTOMERS) & (values * np.abs(self.injection[:, 0]) < trace_pu)
        table = np.zeros((self.kind.max() + 1, len(self._island)))
        table[self.kind, self.bus] = np.where(is_trace, 0, values)
        kept, demand, terminals = 1 - table, dispatch.demand, grid.terminals
        dc_share = dispatch.dc_share.copy()
        crosses = self._crosses
        np.multiply.at(
            dc_share, terminals.line[crosses], kept[TRANSFER, terminals.bus_index[crosses]]
        )
        stays = np.select(
            self._stoppable, [kept[kind, bus] for kind in (CUSTOMERS, PUMPS, INFEED)], 1
        )
        active_mw = self._shared(self._anchor_pu + table[ACTIVE] - table[LOWERED], self._range_mw)
        reactive_mvar = self._shared(table[REACTIVE], self._range_mvar)
        return dispatch.replace(
            demand=Demand(
                demand.customers * kept[CUSTOMERS],
                demand.pumps * kept[PUMPS],
                demand.equivalents * kept[EQUIVALENTS],
                demand.infeed * kept[INFEED],
                terminals.by_bus(len(self._island), dc_share),
            ),
            output_mw=np.where(self._movable, active_mw, dispatch.output_mw * stays),
            output_mvar=np.where(self._regulating, reactive_mvar, dispatch.output_mvar * stays),
            dc_share=dc_share,
        )

    def _class_units(self, limits: OperatingLimits) -> None:
        """A unit moves, or else can only be stopped: as a customer, a pump or fixed infeed."""
        grid, dispatch, units = self._grid, self._dispatch, self._grid.units
        self._inside = inside = dispatch.online & self._island[units.bus_index]
        drawing = consuming(dispatch) & inside
        fixed = inside & units.is_fixed & ~drawing
        self._stoppable = [drawing & units.is_customer, drawing & ~units.is_customer, fixed]
        self._movable = inside & ~drawing & ~fixed
        self._regulating = regulating_units(grid, dispatch, self._island)
        least_mw = np.where(np.isneginf(units.min_mw), -np.inf, np.minimum(dispatch.output_mw, 0))
        vast = VAST_PU * grid.base_mva
        self._range_mw, self._range_mvar = (
            np.minimum(np.maximum(ends, -vast), vast) * chosen
            for ends, chosen in (
                ([least_mw, dispatch.capacity_mw + limits.extra_mw], self._movable),
                ([limits.min_mvar, limits.max_mvar], self._regulating),
            )
        )

    def _per_bus(self, of_units: Complexes | Floats, chosen: Bools) -> Complexes | float:
        if not chosen.any():
            return 0.0
        per_bus = self._grid.per_bus
        return per_bus(of_units.real * chosen) + 1j * per_bus(of_units.imag * chosen)

    def _shared(self, total_pu: Floats, ends: Floats) -> Floats:
        """By unit: its bus's total, with all units there at one share of their ranges."""
        grid, (least, most) = self._grid, ends
        room = np.maximum(grid.per_bus(most - least), 1e-12)
        used = (total_pu * grid.base_mva - grid.per_bus(least)) / room
        return np.asarray(least + used[grid.units.bus_index] * (most - least))

    @cached_property
    def _crosses(self) -> Bools:
        """The island's terminals of DC lines that leave it. A line within it is held."""
        terminals = self._grid.terminals
        inside = self._island[terminals.bus_index]
        return np.asarray(inside & (np.bincount(terminals.line, ~inside)[terminals.line] > 0))

    def _crossing_transfer(self) -> Complexes:
        terminals, total = self._grid.terminals, np.zeros(len(self._island), complex)
        if len(terminals):
            drawn = terminals.drawn_mva * self._dispatch.dc_share[terminals.line]
            np.add.at(total, terminals.bus_index, drawn * self._crosses)
        return total
