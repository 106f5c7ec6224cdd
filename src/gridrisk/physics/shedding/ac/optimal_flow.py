"""The AC optimal power flow that sheds the least load in one island.

Units move between 0 and their capacity, and those that regulate within their reactive limits.
Voltages stay within their band, and both ends of each branch within its limits. Load is shed at
its own power factor. The problem is not convex, so the answer is a local optimum: it is feasible,
and could be beaten.

A compiled interior-point method solves nearly every case, if need be again from a cold start.
pounce, which is far slower, takes those on which that stalls too.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.admittance import Admittance
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.shedding.ac.control_variables import (
    MOVING_PRICE,
    NARROWEST_PU,
    VAST_PU,
    ControlVariables,
)
from gridrisk.physics.shedding.ac.fallback import solve_with_pounce
from gridrisk.physics.shedding.ac.interior_point import Blocks, cold_start, converge, solve_interior
from gridrisk.physics.shedding.ac.kkt import Iterate
from gridrisk.physics.shedding.ac.ldl import Upper
from gridrisk.physics.shedding.ac.limits import OperatingLimits
from gridrisk.physics.shedding.ac.program import Program
from gridrisk.physics.topology import islands

_LOWEST_VOLTAGE_PU = 0.1
_VAST_RADIANS = 100.0
# Only differences of angles count, so one is held.
_HELD_RADIANS = 1e-4
# Moving a set point by 0.01 pu costs as much as moving a unit by 0.01 pu, and grows as its square.
_SET_POINT_STIFFNESS = 2 * MOVING_PRICE / 0.01
_WARM_BARRIER = 1e-5
# A warm start gives way to a cold one after so many iterations, or so many jammed ones in a row.
_WARM_ITERATIONS, _WARM_JAMS = 100, 4
# So many show whether a bus that the parent cannot hold is still beyond holding.
_ITERATIONS_TO_CONFIRM = 20
# The islands whose controls are kept, times the grid's buses.
_MOST_KEPT_BUSES = 100_000


@dataclass(frozen=True, eq=False)
class Problem:
    """One island to solve. At the buses `switched`, the reactor or capacitor is out.

    With `held_pu`, the voltages that the units hold now, it is solved for the least movement too.
    """

    branch_on: Bools
    island: Bools
    dispatch: Dispatch
    limits: OperatingLimits
    switched: Bools
    held_pu: Floats | None = None

    def is_like(self, other: "Problem") -> bool:
        """Whether it differs in nothing but its branches."""
        return (
            self.dispatch is other.dispatch
            and self.limits is other.limits
            and self.held_pu is other.held_pu
            and self.island.tobytes() == other.island.tobytes()
            and self.switched.tobytes() == other.switched.tobytes()
        )


@dataclass(frozen=True, eq=False)
class Optimum:
    """It meets the limits only if no bus needs `elastic_pu`.

    `multipliers` are the prices of every bus's P and then Q, if the solver gave them.
    """

    problem: Problem
    controls: ControlVariables
    x: Floats
    multipliers: Floats | None = None

    @property
    def values(self) -> Floats:
        return self.x[2 * len(self.problem.island) :]

    @property
    def voltage(self) -> Complexes:
        """0 outside the island."""
        island, count = self.problem.island, len(self.problem.island)
        return np.asarray(self.x[count : 2 * count] * np.exp(1j * self.x[:count]) * island)

    @property
    def cost(self) -> float:
        return float(self.controls.price @ self.values)

    def worth_mw(self, mvar: Floats) -> float:
        """To first order, the most that shunts of so many Mvar by bus could save."""
        if self.multipliers is None:
            return np.inf
        count = len(mvar)
        return float(np.abs(self.multipliers[count:] * mvar) @ self.x[count : 2 * count] ** 2)

    @cached_property
    def elastic_pu(self) -> Floats:
        return self.controls.elastic_pu(self.values)

    @cached_property
    def feasible(self) -> bool:
        return not self.controls.needs_elastic(self.values)


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A solve that was stopped short of its optimum, where it is still well inside its bounds.

    `elastic_pu` is that of the optimum, if it cannot hold every bus.
    """

    point: Optimum
    iterate: Iterate
    ends: Ints
    blocks: Blocks
    program: Program
    elastic_pu: Floats | None

    def fails_like(self, child: Optimum) -> bool:
        """Whether the child has the same worst bus, and lacks about as much there as this did."""
        assert self.elastic_pu is not None
        worst = self.elastic_pu.argmax()
        least, most = sorted([self.elastic_pu[worst], self.point.elastic_pu[worst]])
        is_between = 0.8 * least < child.elastic_pu[worst] < 1.25 * most
        return bool(child.elastic_pu.argmax() == worst and is_between)

    def without(self, is_out: Bools) -> tuple[Program, Floats, Iterate]:
        """The same program and point, in which these of its ends carry nothing."""
        program, iterate = self.program, Iterate(*(each.copy() for each in self.iterate))
        admittance, scale = program.admittance.copy(), program.scale.copy()
        (out,) = is_out.nonzero()
        admittance[out] = scale[out] = 0
        # The ends' ratings come last.
        iterate.slack[out - len(is_out)], iterate.dual[out - len(is_out)] = 1, _WARM_BARRIER
        return program._replace(admittance=admittance, scale=scale), self.point.x.copy(), iterate

    def fitted(
        self, program: Program, start: Floats, controls: ControlVariables, ends: Ints
    ) -> tuple[Floats, Iterate]:
        """For a program with no ends but these. What has no match here starts in its own way."""
        old, nodes, size = self.point, len(program.load), len(self.point.x)
        places = np.minimum(
            np.searchsorted(old.controls.key, controls.key), len(old.controls.key) - 1
        )
        source = np.concatenate([np.arange(nodes), nodes + places])
        x = old.x[source]
        x[: nodes // 2] = start[: nodes // 2]
        fits = (program.lower < x) & (x < program.upper)
        fits[nodes:] &= old.controls.key[places] == controls.key
        if not fits.all():
            x = np.where(fits, x, cold_start(program, start)[0])
        of_ends = 2 * size + np.searchsorted(self.ends, ends)
        slack = np.concatenate([x - program.lower, program.upper - x, self.iterate.slack[of_ends]])
        kept = np.concatenate([source, size + source, of_ends])
        is_kept = np.concatenate([fits, fits, np.ones(len(ends), bool)])
        dual = np.where(is_kept, self.iterate.dual[kept], _WARM_BARRIER / slack)
        return x, Iterate(self.iterate.multipliers.copy(), slack, dual)


class OptimalFlow:
    """A grid laid out once for every later solve. An answer does not depend on earlier ones."""

    def __init__(self, admittance: Admittance) -> None:
        self._given, grid = admittance, admittance.grid
        self.grid, count, branches = grid, len(grid.buses), grid.branches
        self._kept_controls = lru_cache(_MOST_KEPT_BUSES // count)(self._new_controls)
        self._shunted = shunted = np.flatnonzero(admittance.shunt)
        self._shunts_on = np.ones(len(shunted), bool)
        bus = np.concatenate([branches.from_index, branches.to_index, shunted])
        far = np.concatenate([branches.to_index, branches.from_index, shunted])
        shunts = np.outer(admittance.shunt[shunted], [1, 0])
        self._variables = np.column_stack([bus, far, count + bus, count + far])
        self._admittance = np.ascontiguousarray(
            np.concatenate([admittance.terms[:, :2], admittance.terms[:, :1:-1], shunts])
        )
        self._upper = upper = Upper.of(count, branches.from_index, branches.to_index)
        self._slots = np.column_stack(
            [upper.slots(*pair) for pair in ((bus, bus), (far, far), (bus, far))]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return OptimalFlow, (self._given,)

    def solve(
        self, problem: Problem, start: Complexes | None = None, warm: WarmStart | None = None
    ) -> Optimum | None:
        """From `warm`, or else the voltages `start`, or flat ones. None: every solver failed."""
        if warm is not None and (optimum := self._solve_from(warm, problem)) is not None:
            return optimum
        controls, blocks = self._controls(problem), self._blocks(self._ends_in(problem))
        found = solve_interior(*self.program(problem, controls, start), blocks)
        if found is None:
            # Reactive power alone cannot relieve every limit.
            controls = self._controls(problem, (1j, -1j, 1, -1))
            found = solve_interior(*self.program(problem, controls), blocks)
        if found is not None:
            return Optimum(problem, controls, *found)
        x = solve_with_pounce(*self.program(problem, controls))
        return None if x is None else Optimum(problem, controls, x)

    def warm_start(self, problem: Problem, start: Complexes | None) -> WarmStart | None:
        """For the problems that differ from this one by an outage or two."""
        ends, controls = self._ends_in(problem), self._controls(problem)
        program, first = self.program(problem, controls, start)
        x, iterate = cold_start(program, first)
        blocks = self._blocks(ends)
        if not converge(program, x, iterate, blocks, enough_barrier=_WARM_BARRIER):
            return None
        point, elastic_pu = Optimum(problem, controls, x), None
        if not point.feasible:
            last, onward = Optimum(problem, controls, x.copy()), Iterate(*map(np.copy, iterate))
            if converge(program, last.x, onward, blocks) and not last.feasible:
                elastic_pu = last.elastic_pu
        return WarmStart(point, iterate, ends, blocks, program, elastic_pu)

    def _solve_from(self, warm: WarmStart, problem: Problem) -> Optimum | None:
        other = warm.point.problem
        if problem.is_like(other):
            controls, blocks = warm.point.controls, warm.blocks
            program, x, iterate = warm.without(~self._is_on(problem)[warm.ends])
        else:
            controls, ends = self._controls(problem), self._ends_in(problem)
            program, first = self.program(problem, controls, warm.point.voltage)
            (x, iterate), blocks = warm.fitted(program, first, controls, ends), self._blocks(ends)
        optimum = Optimum(problem, controls, x, iterate.multipliers)
        if warm.elastic_pu is not None:
            # Such an optimum can be hundreds of iterations away, and only its worst bus is used.
            if converge(program, x, iterate, blocks, _ITERATIONS_TO_CONFIRM):
                return optimum
            if warm.fails_like(so_far := Optimum(problem, controls, x, iterate.multipliers)):
                return so_far
        is_found = converge(program, x, iterate, blocks, _WARM_ITERATIONS, most_jammed=_WARM_JAMS)
        return optimum if is_found else None

    def _controls(
        self, problem: Problem, directions: tuple[complex, ...] = (1j, -1j)
    ) -> ControlVariables:
        island, moves_least = problem.island.tobytes(), problem.held_pu is not None
        return self._kept_controls(
            problem.dispatch, island, problem.limits, directions, moves_least
        )

    def _new_controls(
        self,
        dispatch: Dispatch,
        island: bytes,
        limits: OperatingLimits,
        directions: tuple[complex, ...],
        moves_least: bool,
    ) -> ControlVariables:
        members = np.frombuffer(island, bool)
        return ControlVariables(
            self.grid, dispatch, members, limits, directions, moves_least=moves_least
        )

    def _blocks(self, ends: Ints) -> Blocks:
        return self._upper, self._slots[ends]

    def program(
        self, problem: Problem, controls: ControlVariables, start: Complexes | None = None
    ) -> tuple[Program, Floats]:
        """The program and a starting point.

        Buses outside the island stay in it, joined to nothing, so that one pattern serves.
        """
        grid, island, limits = self.grid, problem.island, problem.limits
        count, ends = len(island), self._ends_in(problem)
        voltage = np.ones(count, complex) if start is None else np.where(island * start, start, 1)
        # Angles are measured from the island's mean, so that none wraps around.
        angles = np.angle(voltage * voltage[island].sum().conjugate()) * island
        turns = np.full(count, _VAST_RADIANS)
        turns[island.argmax()] = _HELD_RADIANS
        lowest = np.maximum(limits.network.low_pu, _LOWEST_VOLTAGE_PU)
        highest = np.maximum(np.minimum(limits.network.high_pu, VAST_PU), lowest + NARROWEST_PU)
        admittance, shunted = self._admittance, self._shunted
        if problem.switched.any():
            admittance, out_mvar = admittance.copy(), grid.buses.shunt_mvar * problem.switched
            admittance[-len(shunted) :, 0] -= 1j * out_mvar[shunted] / grid.base_mva
        scale = np.concatenate([limits.inverse_squares, np.zeros((len(shunted), 2))])
        stiffness, anchor = np.zeros((2, 2 * count + len(controls.price)))
        if problem.held_pu is not None:
            stiffness[count : 2 * count] = _SET_POINT_STIFFNESS * controls.regulated
            anchor[count : 2 * count] = problem.held_pu
        program = Program(
            self._variables[ends],
            admittance[ends],
            scale[ends] * grid.base_mva**2,
            rows=controls.rows,
            injection=controls.injection,
            load=np.concatenate([controls.load.real, controls.load.imag]),
            cost=np.concatenate([np.zeros(2 * count), controls.price]),
            lower=np.concatenate([angles - turns, lowest, controls.lower]),
            upper=np.concatenate([angles + turns, highest, controls.upper]),
            stiffness=stiffness,
            anchor=anchor,
        )
        return program, np.concatenate([angles, np.abs(voltage), controls.start])

    def _ends_in(self, problem: Problem) -> Ints:
        return np.flatnonzero(self._is_on(problem) & problem.island[self._variables[:, 0]])

    def _is_on(self, problem: Problem) -> Bools:
        on = problem.branch_on & self.grid.branches.in_service
        return np.concatenate([on, on, self._shunts_on])


class Parent:
    """One island's shedding, close to whose end those with one more outage begin.

    It is solved when a child first asks for it.
    """

    def __init__(
        self, optimal_flow: OptimalFlow, problem: Problem, start: Complexes | None
    ) -> None:
        self._optimal_flow, self._problem, self._start = optimal_flow, problem, start
        self._warm_starts: dict[bytes, WarmStart | None] = {}

    @cached_property
    def cost(self) -> float:
        """Of several parents, the dearest has most in common with their child."""
        warm = self.warm_start(self._problem, np.zeros_like(self._problem.island))
        return -np.inf if warm is None else warm.point.cost

    def warm_start(self, child: Problem, dropped: Bools) -> WarmStart | None:
        """From the child's own fallback stage: its shunts out, and its buses `dropped`.

        None unless the child is most of this island.
        """
        own, key = self._problem, child.switched.tobytes() + dropped.tobytes()
        if not _is_most_of(child.island, own.island):
            return None
        if key not in self._warm_starts:
            alike = replace(self._without(dropped), switched=child.switched)
            flow = self._optimal_flow
            is_live = alike.island[
                flow.grid.units.bus_index[alike.dispatch.forming(flow.grid)]
            ].any()
            self._warm_starts[key] = flow.warm_start(alike, self._start) if is_live else None
        warm = self._warm_starts[key]
        return warm if warm and _is_most_of(child.island, warm.point.problem.island) else None

    def _without(self, dropped: Bools) -> Problem:
        """Its largest part, once these buses are disconnected."""
        own, grid = self._problem, self._optimal_flow.grid
        if not dropped.any():
            return own
        on = own.branch_on & ~dropped[grid.branches.from_index] & ~dropped[grid.branches.to_index]
        island = islands(grid, on)
        largest = np.bincount(island, own.island & ~dropped).argmax()
        return replace(own, branch_on=on, island=island == largest)


def _is_most_of(part: Bools, whole: Bools) -> bool:
    shared, count = np.count_nonzero(part & whole), np.count_nonzero(part)
    return bool(shared == count and 2 * count >= np.count_nonzero(whole))
