"""The least DC shedding, for every study: by the dual simplex, or by HiGHS where that gives up."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridrisk.model.arrays import Bools, Floats, Ints, runs, sum_by
from gridrisk.physics import rebalancing
from gridrisk.physics.dc.solver import DcSolver, Topology
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.shedding.dc.moves import (
    COST,
    CURTAIL,
    DIRECTION,
    DROP,
    LOWER,
    RAISE,
    SHED,
    STOP,
    InfeasibleError,
    Links,
    costs_in_order,
    move_costs,
    starting_point,
)
from gridrisk.physics.shedding.dc.simplex import Rows, Workspace, redispatch, workspace
from gridrisk.physics.topology import islands

if TYPE_CHECKING:
    from gridrisk.physics.shedding.dc.highs import HighsProgram


class DcShedding(NamedTuple):
    """By bus, the customers' load that is lost and the injection; by branch, the flow."""

    shed_mw: Floats
    injection_mw: Floats
    flow_mw: Floats

    @property
    def lost_mw(self) -> float:
        return float(self.shed_mw.sum())


class DcShedder:
    """Shed the least load, then move the least power, so that every island balances in its limits.

    An answer does not depend on what was solved before. It can be pickled, but not shared between
    threads.
    """

    def __init__(self, solver: DcSolver, order: Ints | None = None) -> None:
        """With an `order` of the buses, ties go to the first of them, and moving is free."""
        self.solver, self.grid, self._order = solver, solver.grid, order
        self._links = Links.of(self.grid)

    def __reduce__(self) -> tuple[Any, ...]:
        return DcShedder, (self.solver, self._order)

    def shed(self, branch_on: Bools, dispatch: Dispatch, limit_mw: Floats) -> DcShedding:
        """For the whole grid, dead islands included. The dispatch need not be balanced.

        An unrated branch has an infinite limit.
        """
        grid, topology = self.grid, self.solver.topology(branch_on)
        island = islands(grid, topology.branch_on)
        injection_mw, room = starting_point(grid, dispatch)
        customers_mw = room[SHED, : len(island)].copy()
        live = self.cut_off(island, grid.per_bus(dispatch.forming(grid)), injection_mw, room)
        topology = topology._replace(branch_on=topology.branch_on & live[grid.branches.from_index])
        flow_mw = np.empty(len(limit_mw))
        self.redispatch(topology, island, np.array(limit_mw, float), injection_mw, room, flow_mw)
        return DcShedding(customers_mw - room[SHED, : len(island)], injection_mw, flow_mw)

    def shed_each(
        self,
        branch_on: Bools,
        forming: Floats,
        injection_mw: Floats,
        room: Floats,
        limit_mw: Floats,
    ) -> Floats:
        """The same for many states of one topology, each a row of a `starting_point`.

        That is changed, so that the room to shed is the load that is left. `forming` is as in
        `cut_off`. Returns by state and branch the MW that 1 MW more of the limit would save,
        and last a column that is NaN where no redispatch keeps the limits.
        """
        grid, topology = self.grid, self.solver.topology(branch_on)
        island = islands(grid, topology.branch_on)
        duals, flow_mw = np.empty((len(room), len(limit_mw) + 1)), np.empty(len(limit_mw))
        groups: Iterable[tuple[slice, Bools]] = [(slice(None), topology.branch_on)]
        if grid.dc_lines or island.any() or not forming.any(axis=1).all():
            live = [
                self.cut_off(island, *each)
                for each in zip(forming, injection_mw, room, strict=True)
            ]
            groups = [
                (states, topology.branch_on & live[states.start][grid.branches.from_index])
                for states in runs(np.array(live))
            ]
        for states, on in groups:
            rows = Rows(self.solver.factors, self._links, on, *topology[1:], island)
            start = injection_mw[states], room[states]
            redispatch(rows, self._workspace, limit_mw, *start, flow_mw, duals[states])
            for state in np.flatnonzero(np.isnan(duals[states, -1])) + (states.start or 0):
                with suppress(InfeasibleError):
                    duals[state, -1] = self._fall_back(
                        on, limit_mw, injection_mw[state], room[state]
                    )
                    duals[state, :-1] = self._fallback.flow_duals() * on
        return np.abs(duals) / float(COST[SHED])

    def cut_off(self, island: Ints, forming: Floats, injection_mw: Floats, room: Floats) -> Bools:
        """Apply the rule of `rebalancing` to dead islands and DC lines. Returns the live buses.

        `forming` counts each bus's grid-forming units. The last two arguments are changed.
        """
        count, (column, bus, share) = len(island), self._links
        live = sum_by(island, forming, count)[island] > 0
        if room[STOP, count:].any():
            drawn_mw = share * room[STOP, column]
            ends = rebalancing.Transfers(column - count, island[bus], drawn_mw)
            by_bus = _totals(forming, injection_mw + sum_by(bus, drawn_mw, count), room[:, :count])
            totals = np.array([sum_by(island, row, count) for row in by_bus])
            kept = rebalancing.serve(totals, ends).dc_share
            injection_mw += sum_by(bus, drawn_mw * (1 - kept[ends.line]), count)
            room[STOP, count:] *= kept
        injection_mw *= live
        room[:, :count] *= live
        return live

    def redispatch(
        self,
        topology: Topology,
        island: Ints,
        limit_mw: Floats,
        injection_mw: Floats,
        room: Floats,
        flow_mw: Floats,
    ) -> float:
        """Solve the program, bring the last three arguments up to date, and return the load shed.

        What is shed, stopped or curtailed stays so: only units keep the room to move back.
        """
        rows = Rows(self.solver.factors, self._links, *topology, island)
        start, last = (injection_mw[None], room[None]), np.empty((1, 1))
        redispatch(rows, self._workspace, limit_mw, *start, flow_mw, last)
        shed_mw = last.item()
        if math.isnan(shed_mw):
            shed_mw = self._fall_back(topology.branch_on, limit_mw, injection_mw, room)
            flow_mw[:] = self.solver.flows_mw(topology, injection_mw)
        return shed_mw

    def _fall_back(
        self, branch_on: Bools, limit_mw: Floats, injection_mw: Floats, room: Floats
    ) -> float:
        moves = self._fallback.moves(branch_on, injection_mw, room, limit_mw)
        self.move(moves, injection_mw, room)
        return float(moves[SHED].sum())

    def move(self, moves: Floats, injection_mw: Floats, room: Floats) -> None:
        """Bring the last two arguments up to date with these moves."""
        room -= moves
        room[[RAISE, LOWER]] += moves[[LOWER, RAISE]]
        reach = self._links.matrix(len(injection_mw), len(self.grid.dc_lines))
        injection_mw += reach @ (DIRECTION @ moves)

    @cached_property
    def _workspace(self) -> Workspace:
        count = len(self.grid.buses) + len(self.grid.dc_lines)
        costs = move_costs(count) if self._order is None else costs_in_order(self._order, count)
        return workspace(costs, len(self.grid.branches))

    @cached_property
    def _fallback(self) -> "HighsProgram":
        from gridrisk.physics.shedding.dc.highs import HighsProgram  # loads only when needed

        return HighsProgram(self.solver.network, self._workspace.costs)


def _totals(forming: Floats, injection_mw: Floats, room: Floats) -> Floats:
    """`rebalancing.totals_by_bus`, from the injections without the DC lines and from the room."""
    given_mw = injection_mw + room[SHED] + room[STOP] + room[DROP]
    totals = np.zeros((rebalancing.ABSORBING + 1, len(forming)))
    totals[rebalancing.FORMING] = forming
    totals[rebalancing.CAPACITY] = given_mw + room[RAISE]
    totals[rebalancing.PUMPS] = room[STOP]
    totals[rebalancing.CUSTOMERS] = room[SHED]
    totals[rebalancing.EQUIVALENTS] = room[DROP]
    totals[rebalancing.ABSORBING] = room[LOWER] + room[CURTAIL] - given_mw
    return totals
