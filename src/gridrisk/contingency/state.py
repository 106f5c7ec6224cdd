"""A post-contingency state before its power flow: what is out, and what each island supplies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from gridrisk.model import Contingency, Grid, Outage
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints, sum_by
from gridrisk.model.outages import without
from gridrisk.physics.ac.network import Island
from gridrisk.physics.ac.sharing import added, pickup_for, room_mw
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.rebalancing import lost_by_bus, rebalance, supplied
from gridrisk.physics.topology import choose_reference, live_buses

# The contingencies of a case, among which `Outage.actions` count.
Listed = Sequence[Contingency]
_NOISE_MW = 1e-6


class Applied(NamedTuple):
    """What the buses draw and the units give after an outage, before anything is balanced.

    `dropped_mw` are the customers that the outage itself disconnects, by bus.
    """

    dispatch: Dispatch
    added_shunt_mva: Complexes | None = None
    dropped_mw: Floats | float = 0.0

    @classmethod
    def of(cls, grid: Grid, before: Dispatch, outage: Outage, listed: Listed) -> Self:
        online = without(before.online, outage.units) if outage.units else before.online
        return cls.among(grid, before, online, [listed[place] for place in outage.actions])

    @classmethod
    def among(cls, grid: Grid, before: Dispatch, online: Bools, acting: Listed) -> Self:
        """With only these units left. The dispatch may have a row for each of many states."""
        dispatch = before if online is before.online else before.replace(online=online)
        # A unit that trips can be a dispatchable load.
        may_drop = dispatch is not before and grid.units.is_customer.any()
        dropped_mw = lost_by_bus(grid, before, dispatch) if may_drop else 0.0
        if not acting:
            return cls(dispatch, None, dropped_mw)
        dispatch, shunt_mva, cut_off_mw = _after_actions(grid, dispatch, acting)
        return cls(dispatch, shunt_mva if shunt_mva.any() else None, dropped_mw + cut_off_mw)

    @property
    def in_dc(self) -> Dispatch:
        """With what the added shunts draw among the loads."""
        if self.added_shunt_mva is None:
            return self.dispatch
        demand = self.dispatch.demand
        equivalents = demand.equivalents + self.added_shunt_mva.real
        return self.dispatch.replace(demand=demand.replace(equivalents=equivalents))


class Islands:
    """What an outage leaves, by the rule of `rebalancing`. Many outages leave the same.

    `label` names each bus's island, and `before` is the dispatch without the outage.
    """

    def __init__(
        self, grid: Grid, label: Ints, before: Dispatch, outage: Outage, listed: Listed
    ) -> None:
        self.grid, self.label, self._before = grid, label, before
        self.applied = Applied.of(grid, before, outage, listed)
        self.dispatch = self.applied.dispatch

    @cached_property
    def is_live(self) -> Bools:
        return live_buses(self.grid, self.label, self.dispatch.forming(self.grid))

    @cached_property
    def supplied(self) -> Dispatch:
        """With only what each island can supply. The units have not moved yet."""
        return supplied(self.grid, self.dispatch, self.label)

    @cached_property
    def rebalanced(self) -> Dispatch:
        """For a DC flow, which has no losses."""
        return rebalance(self.grid, self.applied.in_dc, self.label)

    @cached_property
    def customers_mw(self) -> Floats:
        return self.dispatch.customers_mw(self.grid)

    @cached_property
    def lost_mw(self) -> Floats:
        """By bus: the customers that are disconnected, dark, or shed for want of capacity."""
        return self.customers_mw - self.supplied.customers_mw(self.grid) + self.applied.dropped_mw

    def live(self, branch_on: Bools, swing_buses: Sequence[int] = ()) -> list[Island]:
        """Each live island, with those of these branches that lie within it."""
        labels = np.unique(self.label[self.is_live]).tolist()
        return [
            island_of(self.grid, self.label == each, branch_on, self.dispatch, swing_buses)
            for each in labels
        ]

    def main(self, within: Bools, reference: int) -> Bools:
        """The live island with the most of these buses, or of equals that with the `reference`."""
        size = sum_by(self.label, within & self.is_live, len(self.label))
        size[self.label[reference]] += 0.5
        return np.asarray((self.label == size.argmax()) & (size.max() >= 1))

    def with_pickup(self, buses: Bools, *, sheds: bool = True) -> Dispatch:
        """For an island whose slack takes up the imbalance, once tripped units are made up for.

        Unless it `sheds`, it keeps the load for which it lacks the capacity.
        """
        served = self.supplied
        dispatch = served if sheds else self.dispatch.with_dc_share(self.grid, served.dc_share)
        return with_pickup(self.grid, self._before, dispatch, buses)

    def for_power_flow(self, losses_mw: Floats, main: Bools | None) -> Dispatch:
        """Rebalanced, with these losses by bus, but for a `main` island with a distributed slack.

        That slack shares the imbalance itself. It cannot curtail fixed infeed, as rebalancing does.
        """
        grid, rebalanced = self.grid, rebalance(self.grid, self.dispatch, self.label, losses_mw)
        if main is None:
            return rebalanced
        own, inside = self.with_pickup(main), main[grid.units.bus_index]
        is_curtailed = (rebalanced.output_mw != own.output_mw)[inside & grid.units.is_fixed].any()
        if is_curtailed or (rebalanced.demand.net != own.demand.net)[main].any():
            return rebalanced
        return rebalanced.where(grid, main, own)


@dataclass(frozen=True, eq=False)
class State:
    """An outage in one of a case's operating states, which count from 0."""

    outage: Outage
    operating_state: int
    branch_on: Bools
    islands: Islands


def island_of(
    grid: Grid, buses: Bools, branch_on: Bools, dispatch: Dispatch, swing_buses: Sequence[int] = ()
) -> Island:
    """A live island. One of the `swing_buses` stays its reference while it has a unit online."""
    at = grid.units.bus_index
    kept = [bus for bus in swing_buses if buses[bus] and dispatch.online[at == bus].any()]
    reference = kept[0] if kept else choose_reference(grid, buses, dispatch.online, dispatch.max_mw)
    assert reference is not None
    inside = buses[grid.branches.from_index] & buses[grid.branches.to_index]
    return Island(buses, branch_on & inside, reference)


def with_pickup(grid: Grid, before: Dispatch, after: Dispatch, buses: Bools) -> Dispatch:
    """Generator pickup: on these buses, the other units make up for those that have tripped."""
    inside = buses[grid.units.bus_index]
    if not (tripped := before.online & ~after.online & inside).any():
        return after
    room = room_mw(after, grid.units.is_fixed) * inside[:, None]
    share = pickup_for(before.output_mw[tripped].sum(), *room.sum(axis=0))
    output_mw = after.output_mw + added(np.array([share, 0]), room)
    return after.replace(output_mw=output_mw, floor_mw=np.minimum(after.output_mw, 0))


def is_split(grid: Grid, buses: Bools, before: Ints, after: Ints, drawn_mw: Floats) -> bool:
    """Whether these buses lie in more islands. A bare point inside equipment is no island."""
    real = buses & ~(grid.buses.is_internal & (drawn_mw == 0))
    return len(np.unique(after[real])) > len(np.unique(before[real]))


def _after_actions(
    grid: Grid, dispatch: Dispatch, acting: Listed
) -> tuple[Dispatch, Complexes, Floats]:
    """With the shunts that they add, and the customers that they cut off.

    Actions were worked out in the case's snapshot. Customers who are cut off keep their share of
    the bus, and no fall takes more from the customers than the state has.
    """
    demand, in_snapshot = dispatch.demand, grid.demand().customers
    customers, equivalents, infeed = (
        np.broadcast_to(each, demand.customers.shape).astype(complex)
        for each in (demand.customers, demand.equivalents, demand.infeed)
    )
    shunt_mva, cut_off_mw = np.zeros(len(grid.buses), complex), np.zeros(customers.shape)
    output_mw, dc_share = dispatch.output_mw.copy(), dispatch.dc_share.copy()
    for contingency in acting:
        for step in contingency.bus_steps:
            bus, own = step.bus, in_snapshot[step.bus]
            is_negative = demand.infeed[..., bus] != grid.buses.infeed_mva[bus]
            theirs, now = _customers_part(step.load_mva, own, is_negative), customers[..., bus]
            cut_share = min(step.lost_mw / own.real, 1) if own.real > 0 else 0
            cut_off_mw[..., bus] += cut_share * now.real
            after = now + theirs - cut_share * (now - own)
            customers[..., bus] = np.where(after.real > -_NOISE_MW, after, 0)
            equivalents[..., bus] += step.load_mva - theirs
            infeed[..., bus] += step.infeed_mva
            shunt_mva[bus] += step.shunt_mva
        for unit, more_mw in contingency.output_steps:
            output_mw[..., unit] += more_mw
        dc_share[list(contingency.dc_lines)] = 0
    demand = demand.replace(customers=customers, equivalents=equivalents, infeed=infeed)
    # A unit that cannot be controlled has no capacity beyond what it gives.
    is_moved = grid.units.is_fixed & (output_mw != dispatch.output_mw)
    max_mw = np.where(is_moved, np.maximum(output_mw, 0), dispatch.max_mw)
    dispatch = dispatch.replace(demand=demand, output_mw=output_mw, max_mw=max_mw)
    return dispatch.with_dc_share(grid, dc_share), shunt_mva, cut_off_mw


def _customers_part(load_mva: complex, in_snapshot: complex, is_negative: Bools) -> Any:
    """What customers cannot give up is no customer's, and nor is a change to a negative load."""
    if in_snapshot.real <= 0:
        return load_mva * ((load_mva.real > 0) & ~is_negative)
    return load_mva if (in_snapshot + load_mva).real > -_NOISE_MW else -in_snapshot
