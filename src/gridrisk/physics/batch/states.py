"""SIMD Newton over a time series: outages in many states that differ only in their injections.

There are no controls. The lanes are eight states with the same outage, and so the same admittances.
The series is cut into eight runs of consecutive states, one for each lane. In a time step, Newton's
method solves one outage in the next state of all eight runs at once. A lane starts from its answer
in the state before, which is so close that one factorisation of the Jacobian mostly serves all its
Newton steps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridrisk.model import BusKind
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.model.outages import NOTHING, without
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import CREDIBLE_VOLTAGE_PU, NoSolution
from gridrisk.physics.ac.newton import TOLERANCE_PU, Wiring
from gridrisk.physics.batch.mismatch import current_at, turned
from gridrisk.physics.batch.workspace import Task
from gridrisk.physics.kernels.block_lu import Pattern, factorise, substitute
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.kernels.lanes import (
    WIDTH,
    Lanes,
    Singles,
    any_above,
    empty_lanes,
    exchange,
    if_above,
    index_at,
    lane_of,
    larger_size,
    load,
    load_four,
    load_pair,
    narrowed,
    splat,
    spread_two,
    store,
)

# Buses × outages × states whose voltages are held at once.
_CELLS_AT_A_TIME = 2**19
_MOST_STEPS = 12
# A root with a lower voltage may be the wrong one, and is left to a start from its own base case.
_SUSPECT_PU = 0.5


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
        intact = Task(nothing, np.zeros(2, np.int64), np.empty(0, np.int64), np.empty(1))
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


class Model(NamedTuple):
    """The intact grid. Buses are in elimination order."""

    wiring: Wiring
    pattern: Pattern
    admittance: Complexes
    free: Floats
    entries_of_branch: Ints
    terms: Complexes


class TimeSeries(NamedTuple):
    """By time step, a state in each lane."""

    scheduled: Floats
    base: Floats
    change: Floats  # the ratio of the base case's voltages to those of the time step before
    place: Ints  # where its answers go among the states
    first_row: Ints  # where its voltages begin, in vectors


class Work(NamedTuple):
    admittance: Complexes  # without the outage's branches
    single_admittance: Singles  # the same, as pairs
    free: Floats  # without the buses that it cuts off
    power: Floats
    steps: Floats  # in single precision, as are the next two
    voltage: Floats
    factors: Floats  # for each outage of a batch
    is_sound: Bools  # whether those led every lane to its answer
    slot_of: Ints


@kernel
def solve_states(
    model: Model,
    work: Work,
    task: Task,
    twin: Ints,
    series: TimeSeries,
    kept: Floats,
    solved: Bools,
    voltages: Floats,
) -> None:
    """`kept` has each outage's last voltages."""
    rows = 2 * kept.shape[1]
    for first in range(0, len(twin), WIDTH):
        for time in range(len(series.place)):
            place = series.place[time]
            for row in range(first, min(first + WIDTH, len(twin))):
                if twin[row] == row:
                    left = _solve_time_step(model, work, task, row, series, time, kept[row])
                    for lane in range(WIDTH):
                        solved[place[lane], row] = lane_of(left, lane) < TOLERANCE_PU
                elif twin[row] != NOTHING:
                    for at in range(rows):
                        store(kept, row * rows + at, load(kept, twin[row] * rows + at))
                    for lane in range(WIDTH):
                        solved[place[lane], row] = solved[place[lane], twin[row]]
            starts, batch = series.first_row[time], first // WIDTH
            for at in range(rows):
                exchange(kept, first * rows + at, rows, voltages, starts, batch * rows + at)


@subroutine
def _solve_time_step(
    model: Model, work: Work, task: Task, row: int, series: TimeSeries, time: int, voltage: Floats
) -> Lanes:
    """As `_iterate`, from the time step before. A lane that fails gets its base case's voltages."""
    count = len(voltage)
    for bus in range(count):
        e, f = load_pair(voltage, bus)
        u, v = load_pair(series.change, time * count + bus)
        store(voltage, bus, e * u - f * v, e * v + f * u)
    _take_out(model, work, task, row, voltage)
    place = row % WIDTH
    has_factors = time > 0 and work.is_sound[place]
    left = _iterate(model, work, series.scheduled[time], voltage, work.factors[place], has_factors)
    _put_back(model, work, task, row)
    work.is_sound[place] = not any_above(if_above(TOLERANCE_PU, left, 0.0, 1.0), 0.0)
    if not work.is_sound[place]:
        for at in range(2 * count):
            base = load(series.base, time * 2 * count + at)
            store(voltage, at, if_above(TOLERANCE_PU, left, load(voltage, at), base))
    return left


@subroutine
def _set(work: Work, entry: int, value: complex) -> None:
    work.admittance[entry] = value
    work.single_admittance[2 * entry] = value.real
    work.single_admittance[2 * entry + 1] = value.imag


@subroutine
def _take_out(model: Model, work: Work, task: Task, row: int, voltage: Floats) -> None:
    for branch in task.branches[row]:
        for term in range(0 if branch == NOTHING else 4):
            entry = model.entries_of_branch[branch, term]
            _set(work, entry, work.admittance[entry] - model.terms[branch, term])
    for bus in task.cut_off[task.cut_starts[row] : task.cut_starts[row + 1]]:
        work.free[bus, 0] = work.free[bus, 1] = 0.0
        store(voltage, bus, 0.0, 0.0)


@subroutine
def _put_back(model: Model, work: Work, task: Task, row: int) -> None:
    for branch in task.branches[row]:
        for term in range(0 if branch == NOTHING else 4):
            entry = model.entries_of_branch[branch, term]
            _set(work, entry, model.admittance[entry])
    for bus in task.cut_off[task.cut_starts[row] : task.cut_starts[row + 1]]:
        work.free[bus, 0], work.free[bus, 1] = model.free[bus, 0], model.free[bus, 1]


@subroutine
def _iterate(
    model: Model, work: Work, scheduled: Floats, voltage: Floats, factors: Floats, is_kept: bool
) -> Lanes:
    """Return each lane's largest mismatch: NaN if it grows, or if a voltage is too low.

    If the factors of the time step before are kept, they take the first step. The new ones are then
    made so near the answer that they mostly serve to the end.
    """
    fresh = int(is_kept)
    before = left = splat(np.inf)
    for done in range(_MOST_STEPS + 1):
        left = _mismatch(model.wiring, work, scheduled, voltage)
        if done > 2:
            left = if_above(before + TOLERANCE_PU, left, left, np.nan)
        if done == _MOST_STEPS or (done > 0 and not any_above(left, TOLERANCE_PU)):
            break
        # A new Jacobian pays if three more steps with the old one would not do.
        rate = left / (before + TOLERANCE_PU)
        if done == fresh or (done > fresh and any_above(left * rate * rate * rate, TOLERANCE_PU)):
            _fill_jacobian(model, work, voltage, factors)
            factorise(model.pattern, factors, model.wiring.row_scale, work.slot_of)
        substitute(model.pattern, factors, work.steps)
        for bus in range(len(voltage)):
            angle, growth = load_pair(work.steps, bus)
            e, f = turned(voltage, bus, angle, growth)
            store(voltage, bus, e, f)
        before = left
    for bus in range(len(voltage)):
        e, f = load_pair(voltage, bus)
        lowest = spread_two(work.free, bus)[1] * _SUSPECT_PU**2
        left = if_above(lowest, e * e + f * f, np.nan, left)
    return left


@subroutine
def _mismatch(wiring: Wiring, work: Work, scheduled: Floats, voltage: Floats) -> Lanes:
    """Fill in the power and the mismatch of the unknowns. Return its largest, or NaN if any is."""
    worst = splat(0.0)
    for bus in range(len(voltage)):
        real, imaginary = current_at(wiring.starts, wiring.columns, work.admittance, voltage, bus)
        e, f = load_pair(voltage, bus)
        p, q = e * real + f * imaginary, f * real - e * imaginary
        store(work.power, bus, p, q)
        wanted_p, wanted_q = load_pair(scheduled, bus)
        p_row, q_row = spread_two(work.free, bus)
        p, q = (wanted_p - p) * p_row, (wanted_q - q) * q_row
        store(work.steps, bus, p, q)
        worst = larger_size(larger_size(worst, p), q)
    return worst


@subroutine
def _fill_jacobian(model: Model, work: Work, voltage: Floats, blocks: Floats) -> None:
    """As `newton.fill_jacobian`."""
    wiring = model.wiring
    for slot in range(len(blocks)):
        store(blocks, slot, 0.0, 0.0, 0.0, 0.0)
    for at in range(2 * len(voltage)):
        store(work.voltage, at, load(voltage, at))
    for bus in range(len(voltage)):
        p_row, q_row = spread_two(work.free, bus)
        p_row, q_row = narrowed(p_row), narrowed(q_row)
        e, f = load_pair(work.voltage, bus)
        for entry in range(index_at(wiring.starts, bus), index_at(wiring.starts, bus + 1)):
            g, b = spread_two(work.single_admittance, entry)
            u, v = load_pair(work.voltage, index_at(wiring.columns, entry))
            u, v = g * u - b * v, g * v + b * u
            real, imaginary = e * u + f * v, f * u - e * v
            by_angle, by_size = (0.0 - q_row) * real, q_row * imaginary
            slot = index_at(wiring.slots, entry)
            store(blocks, slot, p_row * imaginary, p_row * real, by_angle, by_size)
        slot, scale = index_at(model.pattern.diagonal, bus), wiring.row_scale[bus]
        p, q = load_pair(work.power, bus)
        a, b, c, d = load_four(blocks, slot)
        a, d = a + (1.0 - p_row) * scale - p_row * q, d + (1.0 - q_row) * scale + q_row * q
        store(blocks, slot, a, b + p_row * p, c + q_row * p, d)
