"""What each bus draws and each unit gives, in one operating state."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gridrisk.model import BusKind, Case, Demand, Grid, OperatingStates
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.limits import VAST_MW
from gridrisk.physics.topology import choose_reference, islands
from gridrisk.words import StudyWarning

# Outputs that differ from the load by up to this share are taken to include the losses.
PLAUSIBLE_LOSSES = 0.1


@dataclass(frozen=True, eq=False)
class Dispatch:
    """`max_mw` is what a unit can rise to, and `output_mvar` what it gives unless it regulates.

    `dc_share` is the share of each DC line's transfer that `demand` holds.
    """

    demand: Demand
    output_mw: Floats
    output_mvar: Floats
    max_mw: Floats
    online: Bools
    dc_share: Floats
    # The output down to which a unit shares a surplus. One that drew power before it picked up
    # some for a tripped unit can go back to that.
    floor_mw: Floats | float = 0.0

    @classmethod
    def of(cls, grid: Grid) -> Self:
        units = grid.units
        return cls._of(grid, grid.demand(), units.output_mw, units.max_mw, units.in_service)

    @classmethod
    def in_state(cls, grid: Grid, states: OperatingStates, state: int | Ints) -> Self:
        """With several states, the arrays have a row for each."""
        demand = grid.demand(states.load_mw[state], states.load_mvar[state])
        return cls._of(
            grid, demand, states.output_mw[state], states.max_mw[state], states.online[state]
        )

    @classmethod
    def _of(
        cls, grid: Grid, demand: Demand, output_mw: Floats, max_mw: Floats, online: Bools
    ) -> Self:
        max_mw = np.where(grid.units.is_fixed, np.maximum(output_mw, 0), max_mw)
        flowing = np.ones(len(grid.dc_lines))
        return cls(demand, output_mw, grid.units.output_mvar, max_mw, online, flowing)

    def replace(self, **parts: Any) -> Self:
        return type(self)(**vars(self) | parts)

    def where(self, grid: Grid, buses: Bools, other: Self) -> Self:
        """With what the `other` draws and gives on these buses."""
        parts = {
            name: np.where(buses, getattr(other.demand, name), getattr(self.demand, name))
            for name in Demand.__match_args__
        }
        inside = buses[grid.units.bus_index]
        output_mw = np.where(inside, other.output_mw, self.output_mw)
        floor_mw = np.where(inside, other.floor_mw, self.floor_mw)
        return self.replace(demand=Demand(**parts), output_mw=output_mw, floor_mw=floor_mw)

    def with_dc_share(self, grid: Grid, share: Floats) -> Self:
        if not grid.dc_lines:
            return self
        demand = self.demand.replace(transfer=grid.terminals.by_bus(len(grid.buses), share))
        return self.replace(demand=demand, dc_share=share)

    @property
    def load_mw(self) -> Floats:
        """The net load, by bus."""
        return self.demand.net.real

    @property
    def load_mvar(self) -> Floats:
        return self.demand.net.imag

    @property
    def capacity_mw(self) -> Floats:
        """By unit: finite, not negative, and 0 for one that is off."""
        return np.asarray(np.minimum(np.maximum(self.max_mw, 0), VAST_MW) * self.online)

    def forming(self, grid: Grid) -> Bools:
        """The units that make their island live."""
        return np.asarray(self.online & grid.units.forms_grid & (self.max_mw > 0))

    def customers_mw(self, grid: Grid) -> Floats:
        """By bus: all that could be lost load, dispatchable loads included."""
        drawn_mw = np.maximum(-self.output_mw, 0) * (self.online & grid.units.is_customer)
        return np.asarray(self.demand.customers.real + grid.per_bus(drawn_mw))

    def injection_pu(self, grid: Grid) -> Complexes:
        """What each bus puts into the grid."""
        power = -self.demand.net
        power.real += grid.per_bus(self.output_mw * self.online)
        power.imag += grid.per_bus(self.output_mvar * self.online)
        return power / grid.base_mva

    def balancing(self, grid: Grid, reference: int) -> Bools:
        """The units that take up the balance at a reference bus."""
        there = self.online & (grid.units.bus_index == reference)
        movable = there & (self.max_mw > 0) & ~grid.units.is_fixed
        return np.asarray(movable if movable.any() else there)

    def with_balance(self, grid: Grid, reference: int, more_mw: float) -> Self:
        """The reference gives this much more, and its units share its output by capacity."""
        there, output_mw = self.balancing(grid, reference), self.output_mw.copy()
        weight = np.maximum(self.capacity_mw[there], 1e-9)
        output_mw[there] = (output_mw[there].sum() + more_mw) * weight / weight.sum()
        return self.replace(output_mw=output_mw)


def scheduled_states(case: Case) -> tuple[OperatingStates, list[str]]:
    """The states that every study starts from, and a warning for each gap that was closed.

    Unsolved files often leave the reference at 0 MW. So where an island's outputs in the unchanged
    snapshot miss its load by over a tenth, its reference closes what it can of the gap, in every
    state that keeps the snapshot's output.
    """
    grid, states = case.original.grid, case.operating_states
    given = closed = Dispatch.of(grid)
    island, warnings = islands(grid, grid.branches.in_service), list[str]()
    drawn_mw = (given.load_mw + grid.buses.shunt_mw) * (grid.buses.kind != BusKind.ISOLATED)
    load_mw = np.bincount(island, np.maximum(drawn_mw, 0))
    gap_mw = np.bincount(island, drawn_mw - grid.per_bus(given.output_mw * given.online))
    load_mw += np.bincount(island, grid.per_bus(np.maximum(-given.output_mw, 0) * given.online))
    for each in np.flatnonzero(np.abs(gap_mw) > PLAUSIBLE_LOSSES * load_mw + 1e-6):
        reference = choose_reference(grid, island == each, given.online, given.max_mw)
        if reference is None:
            continue
        there = given.balancing(grid, reference) & (given.max_mw > 0)
        if not there.any():
            continue
        before_mw, capacity_mw = given.output_mw[there].sum(), given.capacity_mw[there].sum()
        least_mw = -np.inf if np.isneginf(grid.units.min_mw[there]).any() else min(0, before_mw)
        after_mw = np.clip(before_mw + gap_mw[each], least_mw, max(capacity_mw, before_mw))
        if after_mw != before_mw:
            closed = closed.with_balance(grid, reference, after_mw - before_mw)
            said = (
                f"The units' outputs are {abs(gap_mw[each]):,.1f} MW "
                f"{'below' if gap_mw[each] > 0 else 'above'} the load, so the reference, "
                f"{grid.describe_bus(reference)}, starts from {after_mw:,.1f} MW in place of "
                f"{before_mw:z,.1f} MW."
            )
            warnings.append(
                StudyWarning(said, abs(gap_mw[each]) / max(load_mw.sum(), abs(gap_mw[each])))
            )
    if not warnings:
        return states, []
    output_mw, count = states.output_mw.copy(), len(grid.units)
    is_kept = (output_mw[:, :count] == given.output_mw) & (closed.output_mw != given.output_mw)
    # A what-if may have lowered a capacity.
    most_mw = np.where(
        states.max_mw[:, :count] < grid.units.max_mw, states.max_mw[:, :count], np.inf
    )
    np.copyto(output_mw[:, :count], np.minimum(closed.output_mw, most_mw), where=is_kept)
    return replace(states, output_mw=output_mw), warnings if is_kept.any() else []
