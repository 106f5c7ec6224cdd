"""The cascade rules written out plainly: a new factorisation at each trip, and `linprog`.

The tests hold the tuned code to this, and the benchmark times one against the other. It knows
customers, units that form a grid, and one fixed injection at each bus.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from gridrisk.physics.shedding.dc.moves import CURTAIL, DROP, LOWER, RAISE, SHED, move_costs


@dataclass(frozen=True)
class State:
    """One island. Powers are by bus of the whole grid."""

    buses: np.ndarray
    branches: np.ndarray
    generation: np.ndarray
    load: np.ndarray
    fixed: np.ndarray
    trips: int = 0
    exposed: frozenset = frozenset()


class PlainCascades:
    def __init__(self, base, interval=3, overload_trip=1.0):
        grid, room = base.intact.model.grid, base.intact.room
        self.start, self.end = grid.branches.from_index, grid.branches.to_index
        self.b = grid.base_mva / (grid.branches.reactance_pu * grid.branches.tap)
        self.shift = np.radians(grid.branches.shift_deg)
        self.limit, self.interval, self.overload_trip = base.limit, interval, overload_trip
        load, fixed = room[SHED], room[CURTAIL] - room[DROP]
        generation = base.intact.injection_mw + load - fixed
        self.lowest, self.highest = generation - room[LOWER], generation + room[RAISE]
        self.forming = base.intact.model.forming
        self.costs = move_costs(len(load))[:5]
        in_service = np.flatnonzero(grid.branches.in_service)
        self.intact = State(np.arange(len(load)), in_service, generation, load, fixed)

    def run(self, trigger, fails):
        """The sequence's text and its loss. `fails(branch, ramp)` decides each exposed branch."""
        words = [f"{trigger + 1}"]
        state = self.island_of(self.intact, self.start[trigger])
        lost_mw = self.after_trip(state, trigger, fails, words)
        return " > ".join(words), lost_mw

    def after_trip(self, state, tripped, fails, words):
        state = replace(state, branches=state.branches[state.branches != tripped])
        state = replace(state, trips=state.trips + 1)
        parts = [self.island_of(state, self.start[tripped])]
        if self.end[tripped] not in parts[0].buses:
            parts.append(self.island_of(state, self.end[tripped]))
        lost_mw = 0.0
        for part in parts:
            loading = None if len(parts) > 1 else self.loadings(part)
            if loading is None or (overloaded(loading) and part.trips % self.interval == 0):
                after = self.redispatch(part)
                lost_mw += (part.load - after.load).sum()
                if after.load[after.buses].sum() < 1e-7:
                    continue
                part, loading = after, self.loadings(after)
            lost_mw += self.next_trip(part, loading, tripped, fails, words)
        return lost_mw

    def next_trip(self, state, loading, last, fails, words):
        if overloaded(loading, self.overload_trip):
            branch = most_loaded(loading)
            words.append(f"{branch + 1}")
            return self.after_trip(state, branch, fails, words)
        ends = [self.start[last], self.end[last]]
        near = state.branches[np.isin([self.start, self.end], ends).any(axis=0)[state.branches]]
        waiting = {branch: loading[branch] for branch in set(near.tolist()) - state.exposed}
        state = replace(state, exposed=state.exposed | set(waiting))
        while waiting:
            branch = most_loaded(waiting)
            excess = waiting.pop(branch) - 1
            if fails(branch, min(excess / 0.4, 1) if excess > 1e-6 else 0.0):
                words.append(f"{branch + 1}*")
                return self.after_trip(state, branch, fails, words)
        return 0.0

    def island_of(self, state, bus):
        rows, count = state.branches, len(state.load)
        links = sparse.coo_array(
            (np.ones(len(rows)), (self.start[rows], self.end[rows])), (count,) * 2
        )
        label = connected_components(links, directed=False)[1]
        inside = label == label[bus]
        return replace(state, buses=np.flatnonzero(inside), branches=rows[inside[self.start[rows]]])

    def matrices(self, state):
        """Aᵀ, and the flows as  to_flow @ angles + shifted,  with the first bus at angle 0."""
        rows, count = state.branches, len(state.branches)
        ends = np.searchsorted(state.buses, np.r_[self.start[rows], self.end[rows]])
        signs, cells = np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends)
        shape = count, len(state.buses)
        to_flow = sparse.csc_array((signs * np.tile(self.b[rows], 2), cells), shape)[:, 1:]
        return sparse.csc_array((signs, cells), shape).T, to_flow, -self.b[rows] * self.shift[rows]

    def loadings(self, state):
        if not len(state.branches):
            return {}
        outflow, to_flow, shifted = self.matrices(state)
        injection = (state.generation - state.load + state.fixed)[state.buses]
        angles = spsolve((outflow @ to_flow)[1:], (injection - outflow @ shifted)[1:])
        loading = np.abs(to_flow @ np.atleast_1d(angles) + shifted) / self.limit[state.branches]
        return dict(zip(state.branches.tolist(), loading.tolist(), strict=True))

    def redispatch(self, state):
        if not self.forming[state.buses].any():
            return replace(
                state, load=np.where(np.isin(range(len(state.load)), state.buses), 0, state.load)
            )
        buses, limit, count = state.buses, self.limit[state.branches], len(state.buses)
        generation, load, fixed = state.generation[buses], state.load[buses], state.fixed[buses]
        tops = [
            self.highest[buses] - generation,
            generation - self.lowest[buses],
            load,
            fixed,
            -fixed,
        ]
        tops = np.maximum(tops, 0).ravel()
        outflow, to_flow, shifted = self.matrices(state)
        supply = sparse.kron([[1, -1, 1, -1, 1]], sparse.eye_array(count))
        rows = [[-supply, outflow, None], [None, sparse.eye_array(len(limit)), -to_flow]]
        free = np.full(count - 1, np.inf)
        program = {
            "c": np.r_[self.costs[:, buses].ravel(), np.zeros(len(limit) + count - 1)],
            "A_eq": sparse.block_array(rows),
            "b_eq": np.r_[generation - load + fixed, shifted],
            "bounds": np.c_[np.r_[0 * tops, -limit, -free], np.r_[tops, limit, free]],
        }
        solution = linprog(**program)
        if not solution.success:
            solution = linprog(**program, method="highs-ipm", options={"presolve": False})
        assert solution.success, solution.message
        moves = np.zeros((5, len(state.load)))
        moves[:, buses] = solution.x[: 5 * count].reshape(5, count)
        return replace(
            state,
            generation=state.generation + moves[RAISE] - moves[LOWER],
            load=state.load - moves[SHED],
            fixed=state.fixed - moves[CURTAIL] + moves[DROP],
        )

    def replay(self, text):
        """Run with the hidden failures that a sequence's text names, and the certain ones."""
        first, *rest = text.split(" > ")
        return self.run(int(first) - 1, lambda branch, ramp: f"{branch + 1}*" in rest or ramp == 1)

    def every_sequence(self, p):
        """{text: (probability, loss)} under uniform triggers. `p` is by branch."""
        found, triggers = {}, self.intact.branches.tolist()
        waiting = [(trigger, frozenset()) for trigger in triggers]
        while waiting:
            trigger, failing = waiting.pop()
            seen = []

            def fails(branch, ramp, failing=failing, seen=seen):
                seen.append((branch, p[branch] + (1 - p[branch]) * ramp))
                return branch in failing

            text, lost_mw = self.run(trigger, fails)
            factors = [chance if branch in failing else 1 - chance for branch, chance in seen]
            if (probability := np.prod(factors) / len(triggers)) > 0:
                found[text] = probability, lost_mw
            for branch, _ in reversed(seen):
                if branch in failing:
                    break
                waiting.append((trigger, failing | {branch}))
        return found


def overloaded(loading, ratio=1.0):
    return max(loading.values(), default=0) > ratio * (1 + 1e-6)


def most_loaded(loading):
    least = max(loading.values()) - 1e-9
    return min(branch for branch, value in loading.items() if value >= least)
