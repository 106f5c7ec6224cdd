"""The rules of an AC cascade written out plainly, on PYPOWER's `runpf` and `opf`.

The tests hold the tuned code to this, and the benchmark times one against the other. It knows
the planning rules, customers, and units that hold their own bus. It takes the limits and the
reserves from our initial state, and solves the intact grid for itself.
"""

import contextlib
import io
import warnings
from dataclasses import dataclass, replace

import numpy as np
from pypower.api import opf, ppoption, runpf
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from tests.cascade.plain import most_loaded, overloaded
from tests.peers import pypower_case, side_by_side

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)
BALANCED_MW, MOVING_PRICE = 1e-4, 1e-4


@dataclass(frozen=True)
class State:
    """One island. `output` is by unit, `loading` by branch, and all else by bus of the grid."""

    buses: np.ndarray
    on: np.ndarray
    load: np.ndarray
    output: np.ndarray
    voltage: np.ndarray
    set_point: np.ndarray
    at_limit: np.ndarray
    shunt_mvar: np.ndarray
    loading: np.ndarray | None = None
    trips: int = 0
    exposed: frozenset = frozenset()


class PlainAcCascades:
    def __init__(self, base, interval=3):
        model, dispatch = base.intact.model, base.intact.state.dispatch
        self.grid = grid = model.grid
        self.tables, self.interval, self.limit = pypower_case(grid), interval, base.limit
        self.start, self.end = grid.branches.from_index, grid.branches.to_index
        self.at, online = grid.units.bus_index, grid.units.in_service
        self.capacity = dispatch.max_mw * online
        self.movable = online & ~grid.units.is_fixed
        self.regulates = grid.per_bus(online & grid.regulating) > 0
        self.least_mvar, self.most_mvar = (
            grid.per_bus(np.where(grid.regulating, limit, grid.units.output_mvar) * online)
            for limit in np.clip([model.limits.min_mvar, model.limits.max_mvar], -1e4, 1e4)
        )
        self.band = model.limits.network.low_pu, model.limits.network.high_pu
        self.sound = model.sound_pu
        buses, set_point = grid.buses, np.ones(len(grid.buses))
        set_point[self.at[online]] = grid.units.voltage_pu[online]
        self.intact = self.flow(
            State(
                *(np.ones(len(buses), bool), grid.branches.in_service),
                *(buses.load_mw + 1j * buses.load_mvar, grid.units.output_mw * online),
                buses.voltage_pu * np.exp(1j * np.radians(buses.angle_deg)),
                *(set_point, np.zeros(len(buses), int), buses.shunt_mvar),
            )
        )

    def run(self, trigger, fails, *, until_shedding=False):
        """The trips, the loss, and how many trips came up to the first optimal power flow."""
        self.trips, self.lost_mw, self.first_shedding = [], 0.0, None
        self.until_shedding = until_shedding
        self.after_trip(self.intact, trigger, fails)
        return self.trips, self.lost_mw, self.first_shedding

    def after_trip(self, state, tripped, fails):
        if self.until_shedding and self.first_shedding:
            return
        self.trips.append(tripped)
        on = state.on & (np.arange(len(state.on)) != tripped)
        links = sparse.coo_array(
            (np.ones(on.sum()), (self.start[on], self.end[on])), (len(state.buses),) * 2
        )
        label = connected_components(links, directed=False)[1]
        sides = dict.fromkeys(label[[self.start[tripped], self.end[tripped]]])
        parts = []
        for side in sides:
            buses = label == side
            part = replace(state, buses=buses, on=on & buses[self.start], trips=state.trips + 1)
            parts.append(self.settled(self.rebalanced(part) if len(sides) > 1 else part))
        for number, part in enumerate(parts):
            if part is None:
                continue
            size, is_over = np.abs(part.voltage), overloaded(self.loadings(part))
            is_outside = (part.buses & ((size < self.sound[0]) | (size > self.sound[1]))).any()
            is_split = len(sides) > 1
            if (is_split and is_outside) or (
                is_over and (is_split or not part.trips % self.interval)
            ):
                parts[number] = self.shed(part, self.limit)
        for part in parts:
            if part is not None:
                self.next_trip(part, tripped, fails)

    def next_trip(self, state, last, fails):
        loading = self.loadings(state)
        if overloaded(loading):
            self.after_trip(state, most_loaded(loading), fails)
            return
        ends = [self.start[last], self.end[last]]
        near = np.flatnonzero(np.isin([self.start, self.end], ends).any(axis=0) & state.on)
        waiting = {branch: loading[branch] for branch in set(near.tolist()) - state.exposed}
        state = replace(state, exposed=state.exposed | set(waiting))
        while waiting:
            branch = most_loaded(waiting)
            del waiting[branch]
            if fails(branch):
                self.after_trip(state, branch, fails)
                return

    def loadings(self, state):
        return {int(branch): state.loading[branch] for branch in np.flatnonzero(state.on)}

    def rebalanced(self, state):
        """None if no customer is left."""
        inside, load_mw = state.buses[self.at], state.load.real @ state.buses
        is_live = (inside & self.grid.units.forms_grid & (self.capacity > 0)).any()
        served_mw = min(load_mw, self.capacity @ inside) * is_live
        self.lost_mw += load_mw - served_mw
        if not served_mw:
            return None
        state = replace(state, load=state.load * served_mw / load_mw, output=state.output * inside)
        start, end = state.voltage[self.start], state.voltage[self.end]
        branches = self.grid.branches
        current = (start / branches.tap - end) / branches.impedance_pu
        losses_mw = np.abs(current) ** 2 * branches.resistance_pu @ state.on * self.grid.base_mva
        gap_mw = served_mw + losses_mw - state.output.sum()
        return replace(state, output=self.shared(state, gap_mw))

    def shared(self, state, more_mw):
        """The outputs, raised by headroom or lowered by output."""
        room = self.capacity - state.output if more_mw > 0 else state.output
        room = room.clip(0) * (self.movable & state.buses[self.at])
        return state.output + room * np.clip(more_mw / (room.sum() or 1), -1, 1)

    def settled(self, state):
        if state is None:
            return None
        solved = self.flow(state)
        if solved is None or np.abs(solved.voltage[state.buses]).min() < 0.8:
            return self.shed(state, np.inf)
        return solved

    def reference(self, state):
        kind, capacity = self.grid.buses.kind, self.grid.per_bus(self.capacity)
        return np.where(state.buses & (capacity > 0), capacity + 1e9 * (kind == 3), -1).argmax()

    def case(self, state):
        """PYPOWER's tables, with no units yet."""
        bus, branch = self.tables["bus"].copy(), self.tables["branch"].copy()
        bus[:, 1] = np.where(state.buses, 1, 4)
        bus[:, 2], bus[:, 3], bus[:, 5] = state.load.real, state.load.imag, state.shunt_mvar
        bus[:, 7], bus[:, 8] = np.abs(state.voltage), np.degrees(np.angle(state.voltage))
        bus[self.reference(state), 1], branch[:, 10] = 3, state.on
        return {**self.tables, "bus": bus, "branch": branch}

    def flow(self, state, *, limited=True):
        """With a distributed slack and reactive limits. None if there is no solution in them."""
        (at,) = np.nonzero(state.buses & (self.grid.per_bus(self.grid.units.in_service) > 0))
        reference, more_mw, seen = self.reference(state), 0.0, []
        is_free = self.regulates[at] & (at != reference)
        least, most = self.least_mvar[at], self.most_mvar[at]
        now, side = state, state.at_limit[at] * is_free * limited
        if not state.on.any():
            is_enough = self.most_mvar[reference] >= state.load.imag[reference]
            output = self.shared(state, state.load.real[reference] - state.output.sum())
            return replace(state, output=output, loading=0.0 * state.on) if is_enough else None
        while len(seen) < 60:
            case, output_mw = self.case(now), self.grid.per_bus(now.output)[at]
            case["bus"][at[is_free & (side == 0)], 1] = 2
            held_mvar, set_point = np.where(side > 0, most, least), state.set_point[at]
            case["gen"] = side_by_side(
                at + 1, output_mw, held_mvar, 1e4, -1e4, set_point, 100, 1, 1e6, *[0] * 12
            )
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                solved, success = runpf(case, QUIET)
            if not success:
                return None
            given_mvar, size = solved["gen"][:, 2], solved["bus"][at, 7]
            passes = np.where(given_mvar > most + 1e-5, 1, -1 * (given_mvar < least - 1e-5))
            stays = (side * (size - set_point) <= 1e-7) | (least == most)
            seen.append(side)
            side = np.where(side == 0, passes, side * stays) * is_free * limited
            slack_mw = solved["gen"][:, 1].sum() - output_mw.sum()
            more_mw += slack_mw
            now, before = self.taken_from(solved, now, self.shared(state, more_mw)), now
            if (side == seen[-1]).all() and np.abs(now.output - before.output).sum() < BALANCED_MW:
                own = at == reference
                is_small = 2 * state.buses.sum() <= len(state.buses)
                if slack_mw > 1e-3 or (is_small and passes[own].any()):
                    return None
                at_limit = np.zeros_like(state.at_limit)
                at_limit[at] = side
                return replace(now, at_limit=at_limit)
        return None

    def taken_from(self, solved, state, output):
        bus, branch = solved["bus"], solved["branch"]
        mva = np.maximum(np.hypot(*branch[:, 13:15].T), np.hypot(*branch[:, 15:17].T))
        voltage = bus[:, 7] * np.exp(1j * np.radians(bus[:, 8]))
        return replace(state, output=output, voltage=voltage, loading=mva / self.limit)

    def shed(self, state, limit):
        """With the reactors out at buses that are low. None if nothing is found."""
        self.first_shedding = self.first_shedding or len(self.trips)
        if self.until_shedding:
            return None
        has_reactor = state.buses & (state.shunt_mvar < 0)
        if has_reactor.any() and (free := self.flow(state, limited=False)) is not None:
            is_out = has_reactor & (np.abs(free.voltage) < self.band[0])
            state = replace(state, shunt_mvar=state.shunt_mvar * ~is_out)
        after = self.optimum(state, limit)
        if after is not None:
            self.lost_mw += (state.load - after.load).real @ state.buses
        return after

    def optimum(self, state, limit):
        """A load is a unit of negative output, which earns 1 for each MW that it is served.

        A bus's units are two: one earns a little up to their output, and one pays beyond it.
        """
        case, per_bus = self.case(state), self.grid.per_bus
        (at,) = np.nonzero(state.buses & (per_bus(self.grid.units.in_service) > 0))
        (loads,) = np.nonzero(state.buses & (state.load.real > 0))
        case["bus"][loads, 2:4] = 0
        case["bus"][:, 12], case["bus"][:, 11] = self.band
        case["branch"][:, 5] = np.minimum(limit, 1e4)
        output, capacity = per_bus(state.output)[at], per_bus(self.capacity)[at]
        rising, load = capacity > output + 1e-6, state.load[loads]
        mvar = np.maximum(-load.imag, 0), np.minimum(-load.imag, 0)
        rows = [
            (at + 1, output, 0, self.most_mvar[at], self.least_mvar[at], output, 0, -MOVING_PRICE),
            (at[rising] + 1, 0, 0, 0, 0, (capacity - output)[rising], 0, MOVING_PRICE),
            (loads + 1, -load.real, -load.imag, *mvar, 0, -load.real, 1),
        ]
        table = np.vstack([side_by_side(*row) for row in rows])
        case["gen"] = side_by_side(*table.T[:5], 1, 100, 1, *table.T[5:7], *[0] * 11)
        case["gencost"] = side_by_side(2, 0, 0, 2, 100 * table[:, 7], 0)
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solved = opf(case, QUIET)
        if not solved["success"]:
            return None
        given, served = np.split(solved["gen"], [len(table) - len(loads)])
        load = state.load.copy()
        load[loads] = -served[:, 1] - 1j * served[:, 2]
        given_mw = np.bincount(given[:, 0].astype(int) - 1, given[:, 1], len(load))
        output = self.capacity * (given_mw / np.maximum(per_bus(self.capacity), 1e-9))[self.at]
        after = self.taken_from(solved, replace(state, load=load), output)
        # Its tolerance is wider than that of an overload.
        loading = np.where(after.loading < 1.001, after.loading.clip(max=1), after.loading)
        set_point = np.abs(after.voltage)
        return replace(after, set_point=set_point, at_limit=0 * state.at_limit, loading=loading)

    def least_shed_mw(self, ours, buses, shunts_out, *, rated):
        """From a state of the tuned code. None if PYPOWER's solver fails."""
        output = ours.dispatch.output_mw * ours.dispatch.online
        state = replace(
            self.intact,
            buses=buses,
            on=ours.branch_on,
            load=ours.dispatch.demand.net,
            output=output,
            voltage=np.where(buses, ours.voltage, 1),
            shunt_mvar=self.intact.shunt_mvar * ~shunts_out,
        )
        after = self.optimum(state, self.limit if rated else np.inf)
        return None if after is None else (state.load - after.load).real @ buses
