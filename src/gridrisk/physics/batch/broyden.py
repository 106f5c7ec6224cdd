"""AC power flow for eight outages at a time, one in each vector lane.

The Jacobian of the base case is factorised once, and each outage corrects it by Woodbury's
identity. A variant of Broyden's method, column updating, then iterates on the exact mismatch, so an
answer is as good as Newton's.
Arrays are shaped [bus, 2, lane], which loads each entry of Y and of the factors once for all lanes.
Voltages and mismatches are computed in double precision; the steps towards them need only single.
A lane's answer does not depend on the other lanes.

Buses that an outage cuts off stay in the matrix and only lose their mismatch. The rest of the grid
does not see them, so whatever their voltages do is harmless.
"""

import numpy as np

from gridrisk.model.arrays import Floats, Ints
from gridrisk.model.outages import NOTHING
from gridrisk.physics.ac.network import LOWEST_VOLTAGE_PU
from gridrisk.physics.ac.newton import TOLERANCE_PU
from gridrisk.physics.batch import steering as steer
from gridrisk.physics.batch import woodbury
from gridrisk.physics.batch.linearised import Linearised, Traversal
from gridrisk.physics.batch.mismatch import branch_power, fill_mismatch, free_branches, turned
from gridrisk.physics.batch.workspace import MAX_STEPS, Steering, Task, Workspace
from gridrisk.physics.kernels.block_lu import Pattern
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.kernels.lanes import (
    WIDTH,
    Lanes,
    Singles,
    absolute,
    any_above,
    eliminate,
    if_above,
    index_at,
    lane_of,
    larger_size,
    load,
    load_pair,
    narrowed,
    splat,
    spread_four,
    spread_two,
    store,
)

_HOPELESS_PU = 1e5
# A lane that is still this far off after this many steps will not arrive in time.
_SLOW_PU, _SLOW = 1e-2, 12


@kernel
def solve_batches(
    traversal: Traversal,
    pattern: Pattern,
    base: Linearised,
    work: Workspace,
    corrections: woodbury.Corrections,
    task: Task,
    steering: Steering | None,
    rows: Ints,
    voltages: Floats,
    is_warm: bool,
) -> None:
    """Solve these rows of the task into `voltages`, shaped [batch, bus, 2, lane].

    A row of NOTHING leaves its lane idle. They start from the base case, or if `is_warm` from
    what `voltages` holds. Cut-off buses end at 0 V.
    """
    halfway = len(traversal.updates) // 2
    for first in range(0, len(rows), WIDTH):
        voltage, batch = voltages[first // WIDTH], rows[first : first + WIDTH]
        _begin(pattern, base, work, corrections, task, steering, batch)
        for bus in range(0 if is_warm else len(voltage)):
            real, imaginary = spread_two(base.voltage, bus)
            store(voltage, bus, real, imaginary)
            store(work.steps, bus, 0.0, 0.0)
        _set_cut_off(base, task, batch, voltage, 1.0)
        for done in range(MAX_STEPS + 1):
            step, is_at_base = work.steps[done], steering is None and not done
            worst = _true_mismatch(traversal, base, work, task, steering, batch, voltage, done)
            if not is_at_base:
                balance, _ = load_pair(step, base.reference)
                worst = _scale(base, step, worst)
                _retire(work, task, steering, batch, voltage, worst, balance, done)
            if not any_above(load(work.active, 0), 0.0):
                break
            _sweep(traversal, base, step, 0, 0 if is_at_base else halfway)
            for lane in range(len(batch)):
                if work.active[0, lane]:
                    if is_at_base:
                        woodbury.forward(corrections, lane, base.free, step)
                    woodbury.correct(corrections, lane, step)
            _sweep(traversal, base, step, halfway, 2 * halfway)
            for lane in range(WIDTH):
                _weigh_steps(work, done, lane)
            _advance(work, done, voltage)
        _set_cut_off(base, task, batch, voltage, 0.0)
        _reject_collapsed(task, batch, voltage)


@kernel
def copy_lanes(source: Floats, source_rows: Ints, target: Floats, target_rows: Ints) -> None:
    """Copy these outages' voltages from one array of batches to another."""
    for first in range(0, len(source_rows), WIDTH):
        end = min(first + WIDTH, len(source_rows))
        for bus in range(source.shape[1]):
            for place in range(first, end):
                here, there = index_at(source_rows, place), index_at(target_rows, place)
                for part in range(2):
                    target[there >> 3, bus, part, there & 7] = source[
                        here >> 3, bus, part, here & 7
                    ]


@subroutine
def _begin(
    pattern: Pattern,
    base: Linearised,
    work: Workspace,
    corrections: woodbury.Corrections,
    task: Task,
    steering: Steering | None,
    rows: Ints,
) -> None:
    """Make each lane's correction. The lanes that have room for theirs become active."""
    store(work.active, 0, 0.0)
    store(work.factors, 0, 0.0, 0.0)
    # Without controls the first step is `woodbury.forward`, which knows only one block.
    most_blocks = 1 if steering is None else woodbury.MAX_BLOCKS
    for lane in range(len(rows)):
        if rows[lane] != NOTHING:
            task.extra_pu[rows[lane]] = np.nan
            fits = _branch_change(base, task, rows[lane], work, corrections, lane, most_blocks)
            if steering is not None:
                fits = fits and steer.begin(steering, rows[lane], work, corrections, lane)
            work.active[0, lane] = fits and woodbury.prepare(
                pattern, base.factors, corrections, lane
            )


@subroutine
def _retire(
    work: Workspace,
    task: Task,
    steering: Steering | None,
    rows: Ints,
    voltage: Floats,
    worst: Lanes,
    balance: Lanes,
    done: int,
) -> None:
    """Stop the lanes that have converged or will not, and note the answers of the former."""
    for lane in range(len(rows)):
        row, left_pu = rows[lane], lane_of(worst, lane)
        if work.active[0, lane] and _has_ended(left_pu, done):
            work.active[0, lane] = 0.0
            if left_pu < TOLERANCE_PU:
                task.extra_pu[row] = -lane_of(balance, lane)
                if steering is not None:
                    steer.read(steering, row, work, voltage, lane)


@subroutine
def _has_ended(left_pu: float, done: int) -> bool:
    if done and left_pu < TOLERANCE_PU:
        return True
    return done == MAX_STEPS or not left_pu < (_HOPELESS_PU if done < _SLOW else _SLOW_PU)


@subroutine
def _find(values: Ints, count: int, wanted: int) -> int:
    """The place of `wanted` among the first `count` values, or `count`."""
    place = 0
    while place < count and values[place] != wanted:
        place += 1
    return place


@subroutine
def _branch_change(
    base: Linearised,
    task: Task,
    row: int,
    work: Workspace,
    into: woodbury.Corrections,
    lane: int,
    most_blocks: int,
) -> bool:
    """Begin the lane's correction with Δ. False if the branches touch too many buses for it.

    Δ is minus the branches' own part of `newton.fill_jacobian`, in the rows of buses that remain.
    """
    cut_off = task.cut_off[task.cut_starts[row] : task.cut_starts[row + 1]]
    size, touched, block = into.size[lane], work.touched, 0
    woodbury.open_block(into, lane, block)
    for branch in task.branches[row]:
        for end in range(0 if branch == NOTHING else 2):
            here, there = base.ends[branch, end], base.ends[branch, 1 - end]
            if _find(cut_off, len(cut_off), here) < len(cut_off):
                continue
            count = size[block] // 2
            new = (_find(touched, count, here) == count) + (_find(touched, count, there) == count)
            if 2 * (count + new) > WIDTH:
                block, count = block + 1, 0
                if block == most_blocks:
                    return False
                woodbury.open_block(into, lane, block)
            at = _find(touched, count, here)
            touched[at], count = here, max(count, at + 1)
            column = _find(touched, count, there)
            touched[column], count = there, max(count, column + 1)
            size[block] = 2 * count
            for place in range(2 * count):
                into.equations[lane, block, place] = 2 * touched[place // 2] + place % 2
                into.unknowns[lane, block, place] = into.equations[lane, block, place]
            own, mutual = branch_power(base, branch, end, base.voltage[here], base.voltage[there])
            p_row, q_row = base.free[here, 0], base.free[here, 1]
            change, at, column = into.middle[lane, block], 2 * at, 2 * column
            change[at, at] += p_row * mutual.imag
            change[at, at + 1] -= p_row * (2 * own.real + mutual.real)
            change[at, column] -= p_row * mutual.imag
            change[at, column + 1] -= p_row * mutual.real
            change[at + 1, at] -= q_row * mutual.real
            change[at + 1, at + 1] -= q_row * (2 * own.imag + mutual.imag)
            change[at + 1, column] += q_row * mutual.real
            change[at + 1, column + 1] -= q_row * mutual.imag
    return True


@subroutine
def _true_mismatch(
    traversal: Traversal,
    base: Linearised,
    work: Workspace,
    task: Task,
    steering: Steering | None,
    rows: Ints,
    voltage: Floats,
    done: int,
) -> Lanes:
    """The mismatch of each lane's own grid, as the next step. Return the regulators' largest."""
    mismatch, worst = work.steps[done], splat(0.0)
    for lane in range(len(rows)):
        if work.active[0, lane]:
            free_branches(base, task.branches[rows[lane]], work, voltage, lane)
            if steering is not None:
                steer.free_units(steering, rows[lane], work, lane)
    fill_mismatch(traversal, base, work, steering, voltage, mismatch, steering is None and not done)
    if steering is not None:
        if steering.is_distributed:
            _clear_cut_off(task, rows, work, mismatch)
            steer.distribute(steering, rows, work, mismatch)
        worst = steer.regulate(steering, work, voltage, mismatch)
    _clear_cut_off(task, rows, work, mismatch)
    return worst


@subroutine
def _clear_cut_off(task: Task, rows: Ints, work: Workspace, mismatch: Singles) -> None:
    for lane in range(len(rows)):
        if work.active[0, lane]:
            for bus in task.cut_off[task.cut_starts[rows[lane]] : task.cut_starts[rows[lane] + 1]]:
                mismatch[bus, 0, lane] = mismatch[bus, 1, lane] = 0.0


@subroutine
def _set_cut_off(base: Linearised, task: Task, rows: Ints, voltage: Floats, share: float) -> None:
    """Give each lane's cut-off buses this share of their voltage in the base case."""
    for lane in range(len(rows)):
        if rows[lane] != NOTHING:
            for bus in task.cut_off[task.cut_starts[rows[lane]] : task.cut_starts[rows[lane] + 1]]:
                voltage[bus, 0, lane] = share * base.voltage[bus].real
                voltage[bus, 1, lane] = share * base.voltage[bus].imag


@subroutine
def _reject_collapsed(task: Task, rows: Ints, voltage: Floats) -> None:
    """Leave to Newton's method the lanes that found a root with a voltage near 0."""
    for bus in range(len(voltage)):
        e, f = load_pair(voltage, bus)
        square = e * e + f * f
        if any_above(LOWEST_VOLTAGE_PU**2, square):
            for lane in range(len(rows)):
                if 0 < lane_of(square, lane) < LOWEST_VOLTAGE_PU**2 and rows[lane] != NOTHING:
                    task.extra_pu[rows[lane]] = np.nan


@subroutine
def _scale(base: Linearised, pairs: Singles, of_regulators: Lanes) -> Lanes:
    """Apply D⁻¹ to the mismatch of the unknowns. Return its largest entry, or NaN if any is."""
    worst = narrowed(0.0)
    for bus in range(len(pairs)):
        x, y = load_pair(pairs, bus)
        p_row, q_row = spread_two(base.judged, bus)
        worst = larger_size(larger_size(worst, x * p_row), y * q_row)
        a, b, c, d = spread_four(base.pivots, bus)
        store(pairs, bus, a * x + b * y, c * x + d * y)
    return larger_size(of_regulators, worst)


@subroutine
def _sweep(traversal: Traversal, base: Linearised, pairs: Singles, first: int, end: int) -> None:
    """Substitute forwards or backwards, by a range of the updates."""
    for update in range(first, end):
        target = index_at(traversal.updates, 2 * update)
        source = index_at(traversal.updates, 2 * update + 1)
        eliminate(pairs, target, source, base.blocks, update)


@subroutine
def _weigh_steps(work: Workspace, done: int, lane: int) -> None:
    """The secant step from the chord step z, as  weight_0 · (z + Σ weight_j s_j)  over the earlier.

    Broyden's recursion is z ← z + s_{j+1} (v_j · z) / (v_j · s_j), with v_j = s_j. Here v_j is
    s_j at its largest bus alone. That converges as fast, and takes no pass over the buses.
    """
    steps, weight = work.steps, 0.0
    for step in range(done if work.active[0, lane] else 0):
        work.weights[step, lane] = weight
        bus = int(work.peaks[step, lane])
        x, y = float(steps[done, bus, 0, lane]), float(steps[done, bus, 1, lane])
        for earlier in range(1, step + 1):
            x += work.weights[earlier, lane] * steps[earlier, bus, 0, lane]
            y += work.weights[earlier, lane] * steps[earlier, bus, 1, lane]
        u, v = float(steps[step, bus, 0, lane]), float(steps[step, bus, 1, lane])
        weight = (x * u + y * v) / (u * u + v * v)
    work.weights[0, lane] = work.active[0, lane] / (1 - weight)


@subroutine
def _advance(work: Workspace, done: int, voltage: Floats) -> None:
    """Form the step, take it in the active lanes, and note where it is largest."""
    count, own = len(voltage), load(work.weights, 0)
    largest = peak = place = if_above(own, np.inf, own, 0.0)
    for bus in range(count):
        angle, growth = load_pair(work.steps, done * count + bus)
        for earlier in range(1, done):
            u, v = load_pair(work.steps, earlier * count + bus)
            weight = load(work.weights, earlier)
            angle, growth = angle + weight * u, growth + weight * v
        angle = if_above(absolute(own), 0.0, angle * own, 0.0)
        growth = if_above(absolute(own), 0.0, growth * own, 0.0)
        store(work.steps, done * count + bus, angle, growth)
        length = angle * angle + growth * growth
        peak = if_above(length, largest, place, peak)
        largest, place = if_above(length, largest, length, largest), place + 1.0
        e, f = turned(voltage, bus, angle, growth)
        store(voltage, bus, e, f)
    store(work.peaks, done, peak)
