"""SIMD Newton over a time series: the compiled part of `states`.

The series is cut into eight runs of consecutive states, one for each lane. In a time step, Newton's
method solves one outage in the next state of all eight runs at once.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.model.outages import NOTHING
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

_MOST_STEPS = 12
# A root with a lower voltage may be the wrong one, and is left to a start from its own base case.
_SUSPECT_PU = 0.5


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
    work.single_admittance[2 * entry], work.single_admittance[2 * entry + 1] = (
        value.real,
        value.imag,
    )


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
