"""One step of eight outages: from their mismatch, through the factors, to new voltages."""

import numpy as np

from gridrisk.model.arrays import Floats
from gridrisk.physics.batch.linearised import Linearised, Traversal
from gridrisk.physics.batch.mismatch import turned
from gridrisk.physics.batch.workspace import Workspace
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.kernels.lanes import (
    Lanes,
    Singles,
    absolute,
    eliminate,
    if_above,
    index_at,
    larger_size,
    load,
    load_pair,
    narrowed,
    spread_four,
    spread_two,
    store,
)


@subroutine
def scale(base: Linearised, pairs: Singles, of_regulators: Lanes) -> Lanes:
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
def sweep(traversal: Traversal, base: Linearised, pairs: Singles, first: int, end: int) -> None:
    """Substitute forwards or backwards, by a range of the updates."""
    for update in range(first, end):
        target = index_at(traversal.updates, 2 * update)
        source = index_at(traversal.updates, 2 * update + 1)
        eliminate(pairs, target, source, base.blocks, update)


@subroutine
def weigh_steps(work: Workspace, done: int, lane: int) -> None:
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
def advance(work: Workspace, done: int, voltage: Floats) -> None:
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
