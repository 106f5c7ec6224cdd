"""Outages in many operating states that differ only in their injections, without controls.

Here the lanes are eight states with the same outage, and so the same admittances. Each lane works
through a run of consecutive states. It starts from its answer in the one before, which is so close
that one factorisation of the Jacobian mostly serves all its Newton steps.
"""

from collections.abc import Iterator

import numpy as np

from gridrisk.model import BusKind
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.model.outages import NOTHING, without
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import CREDIBLE_VOLTAGE_PU, NoSolution
from gridrisk.physics.batch.simd_newton import Model, TimeSeries, Work, solve_states
from gridrisk.physics.batch.workspace import Task
from gridrisk.physics.kernels.lanes import (
    WIDTH,
    empty_lanes,
)

# Buses × outages × states whose voltages are held at once.
_CELLS_AT_A_TIME = 2**19


class StateSolver:
    """Solves the plain `equations` for other injections, which have a row for each state."""

    def __init__(self, equations: Equations, power_pu: Complexes) -> None:
        self._network = network = equations.network
        self._model = Model(
            network.wiring,
            network.pattern,
            equations.entries,
            network.free(equations.schedule),
            network.entries_of_branch,
            network.admittance.terms,
        )
        self._equations, self._power_pu = equations, power_pu

    def base_cases(self, start: Complexes) -> tuple[Complexes, Bools]:
        """By state, the intact grid's voltages, and whether they were found."""
        voltage = np.tile(start, (len(self._power_pu), 1))
        found, nothing = np.zeros(len(voltage), bool), np.full((1, 1), NOTHING)
        intact = Task(nothing, np.zeros(2, np.int64), np.empty(0, np.int64), *np.empty((2, 1)))
        for states, solved, voltages in self.solve(voltage, intact, np.ones(1, bool)):
            pairs = voltages[..., 0][:, self._network.position]
            voltage[states], found[states] = pairs[..., 0] + 1j * pairs[..., 1], solved[:, 0]
        return voltage, found & (np.abs(voltage[:, start != 0]) > CREDIBLE_VOLTAGE_PU).all(axis=1)

    def solve(
        self, bases: Complexes, task: Task, wanted: Bools
    ) -> Iterator[tuple[Ints, Bools, Floats]]:
        """Some states at a time: which; by state and outage whether it is solved; the voltages.

        Those are shaped [batch of outages, position of the bus, 2, lane], state after state, and
        are overwritten by the next.
        """
        model, count, batches = self._model, bases.shape[1], -(-len(wanted) // WIDTH)
        state = np.arange(-(-len(bases) // WIDTH) * WIDTH).reshape(WIDTH, -1).T
        is_real, state = state < len(bases), state.clip(max=len(bases) - 1)
        base, order = bases[state], self._network.order
        before = np.concatenate([base[:1], base[:-1]])
        change = np.divide(base, before, out=np.zeros_like(base), where=before != 0)
        given = [_in_lanes(each[..., order]) for each in (self._power_pu[state], base, change)]
        kept = empty_lanes(batches * WIDTH, count, 2)
        kept[:] = given[1][0]
        work = Work(
            model.admittance.copy(),
            model.admittance.view(float).astype(np.float32),
            model.free.copy(),
            empty_lanes(count, 2),
            empty_lanes(count, 2, dtype=np.float32),
            empty_lanes(count, 2, dtype=np.float32),
            empty_lanes(WIDTH, len(model.pattern.columns), 4, dtype=np.float32),
            np.zeros(WIDTH, bool),
            np.empty(count, np.int64),
        )
        step = min(max(_CELLS_AT_A_TIME // (WIDTH**2 * batches * count), 1), len(state))
        voltages, twin = empty_lanes(step * WIDTH, batches, count, 2), self._twins(task, wanted)
        for some in (slice(at, at + step) for at in range(0, len(state), step)):
            # The lanes that only fill up a time step get the last places.
            listed = np.argsort(~is_real[some].ravel(), kind="stable")
            place, states = listed.argsort().reshape(-1, WIDTH), state[some][is_real[some]]
            solved = np.zeros((place.size, len(wanted)), bool)
            power, at_base, ratio = (each[some] for each in given)
            series = TimeSeries(power, at_base, ratio, place, place * batches * count * 2)
            solve_states(model, work, task, twin, series, kept, solved, voltages)
            yield (
                states,
                solved[: len(states)],
                voltages[: len(states)].reshape(-1, count, 2, WIDTH),
            )

    def diverges(self, state: int, base: Complexes, task: Task, row: int) -> bool:
        """Whether Newton's method finds no solution for one outage, from its state's base case."""
        network, schedule = self._network, self._equations.schedule
        kind = schedule.kind.copy()
        kind[network.order[task.cut_off[task.cut_starts[row] : task.cut_starts[row + 1]]]] = (
            BusKind.ISOLATED
        )
        schedule = schedule.replace(power_pu=self._power_pu[state], kind=kind)
        branch_on = without(self._equations.island.branches, task.branches[row])
        return isinstance(network.solve(schedule, branch_on, base), NoSolution)

    def _twins(self, task: Task, wanted: Bools) -> Ints:
        """By outage: the first of its batch that leaves the same equations; NOTHING if unwanted."""
        model, first = self._model, dict[tuple[int, bytes], int]()
        twin = np.full(len(wanted), NOTHING)
        for row in np.flatnonzero(wanted).tolist():
            out = task.branches[row][task.branches[row] != NOTHING]
            change = model.entries_of_branch[out].tobytes() + model.terms[out].tobytes()
            twin[row] = first.setdefault((row // WIDTH, change), row)
        return twin


def _in_lanes(values: Complexes) -> Floats:
    """From [time step, lane, bus] to [time step, bus, 2, lane]."""
    lanes = empty_lanes(len(values), values.shape[2], 2)
    lanes[:, :, 0], lanes[:, :, 1] = values.real.transpose(0, 2, 1), values.imag.transpose(0, 2, 1)
    return lanes
