"""AC power flow for eight branch outages at a time, one in each vector lane.

The Jacobian of the base case is factorised once, and each outage corrects it by Woodbury's
identity. Broyden's method then iterates on the exact mismatch, so an answer is as good as Newton's.
Arrays are shaped [bus, 2, lane], which loads each entry of Y and of the factors once for all lanes.
Voltages and mismatches are computed in double precision; the steps towards them need only single.
A lane's answer does not depend on the other lanes.

Buses that an outage cuts off stay in the matrix and only lose their mismatch. The rest of the grid
does not see them, so whatever their voltages do is harmless.
"""

from typing import NamedTuple, Self

import numpy as np

from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.ac.network import LOWEST_VOLTAGE_PU
from gridrisk.physics.ac.newton import TOLERANCE_PU
from gridrisk.physics.batch import woodbury
from gridrisk.physics.batch.linearised import Indices, Linearised, Traversal
from gridrisk.physics.kernels.block_lu import Pattern
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.kernels.lanes import (
    WIDTH,
    Lanes,
    Singles,
    absolute,
    any_above,
    empty_lanes,
    if_above,
    index_at,
    lane_of,
    load,
    load_pair,
    splat,
    spread_four,
    spread_two,
    store,
)
from gridrisk.physics.outages import NOTHING

MAX_BRANCHES = woodbury.MAX_BUSES // 2
# By then Newton's method is the cheaper way.
MAX_STEPS = 20
_HOPELESS_PU = 1e5
# A lane that is still this far off after this many steps will not arrive in time.
_SLOW_PU, _SLOW = 1e-2, 10


class Workspace(NamedTuple):
    steps: Singles
    gram: Floats  # the products of the steps with each other
    products: Floats
    weights: Singles
    active: Floats
    touched: Ints
    cut_off: Ints
    cut_off_count: Ints
    freed: Floats  # row 0 stays 0
    freed_row: Indices  # by bus
    freed_bus: Ints  # by row, after the number of rows

    @classmethod
    def empty(cls, bus_count: int) -> Self:
        return cls(
            steps=empty_lanes(MAX_STEPS + 1, bus_count, 2, dtype=np.float32),
            gram=empty_lanes(MAX_STEPS, MAX_STEPS),
            products=empty_lanes(MAX_STEPS),
            weights=empty_lanes(MAX_STEPS, dtype=np.float32),
            active=empty_lanes(1),
            touched=np.empty(woodbury.MAX_BUSES, np.int64),
            cut_off=np.empty((WIDTH, bus_count), np.int64),
            cut_off_count=np.empty(WIDTH, np.int64),
            freed=np.zeros((WIDTH * woodbury.MAX_BUSES + 1, 2, WIDTH)),
            freed_row=np.zeros(bus_count, np.int32),
            freed_bus=np.empty(WIDTH * woodbury.MAX_BUSES + 1, np.int64),
        )


@kernel
def solve_batches(
    traversal: Traversal,
    pattern: Pattern,
    base: Linearised,
    work: Workspace,
    corrections: woodbury.Corrections,
    outages: Ints,
    wanted: Bools,
    splits: Bools,
    remaining: Bools,
    voltages: Floats,
    extra_pu: Floats,
    effort: Floats,
) -> None:
    """Solve the `wanted` outages into `voltages`, shaped [batch, bus, 2, lane].

    `extra_pu` receives what the reference gives beyond the base case, for those that converge.
    `effort` receives the number of steps, and a fraction that grows with the last mismatch.
    """
    halfway = len(traversal.updates) // 2
    for first in range(0, len(outages), WIDTH):
        voltage, batch = voltages[first // WIDTH], outages[first : first + WIDTH]
        lanes = len(batch)
        store(work.active, 0, 0.0)
        for lane in range(lanes):
            row = first + lane
            if wanted[row]:
                work.active[0, lane] = 1.0
                _list_cut_off(base, splits[row], remaining[row], work, lane)
                count = _jacobian_change(base, outages[row], work, corrections.middle[lane], lane)
                woodbury.prepare(pattern, base.factors, work.touched[:count], corrections, lane)
        for bus in range(len(voltage)):
            real, imaginary = spread_two(base.voltage, bus)
            store(voltage, bus, real, imaginary)
            store(work.steps, bus, 0.0, 0.0)
        for done in range(MAX_STEPS + 1):
            step = work.steps[done]
            _true_mismatch(traversal, base, batch, work, voltage, done)
            balance, _ = load_pair(step, base.reference)
            worst = _scale(base, step)
            for lane in range(lanes):
                if not work.active[0, lane]:
                    continue
                left_pu = lane_of(worst, lane)
                if done and left_pu < TOLERANCE_PU:
                    effort[first + lane] = done + left_pu / TOLERANCE_PU
                    extra_pu[first + lane] = -lane_of(balance, lane)
                    work.active[0, lane] = 0.0
                elif done == MAX_STEPS or not left_pu < (
                    _HOPELESS_PU if done < _SLOW else _SLOW_PU
                ):
                    effort[first + lane] = MAX_STEPS + 1
                    work.active[0, lane] = 0.0
            if not any_above(load(work.active, 0), 0.0):
                break
            _sweep(traversal, base, step, 0, halfway)
            for lane in range(lanes):
                if work.active[0, lane]:
                    woodbury.correct(corrections, lane, step)
            _sweep(traversal, base, step, halfway, 2 * halfway)
            _multiply_steps(work, done)
            _advance(work, done, _broyden(work, done), voltage)
        _reject_collapsed(base, voltage, extra_pu[first : first + lanes])


@subroutine
def _list_cut_off(
    base: Linearised, splits: bool, remaining: Bools, work: Workspace, lane: int
) -> None:
    count = 0
    for bus in range(len(remaining) if splits else 0):
        if base.energised[bus] and not remaining[bus]:
            work.cut_off[lane, count] = base.position[bus]
            count += 1
    work.cut_off_count[lane] = count


@subroutine
def _find(values: Ints, count: int, wanted: int) -> int:
    """The place of `wanted` among the first `count` values, or `count`."""
    place = 0
    while place < count and values[place] != wanted:
        place += 1
    return place


@subroutine
def _jacobian_change(
    base: Linearised, branches: Ints, work: Workspace, change: Floats, lane: int
) -> int:
    """Fill `change` with Δ, and `work.touched` with its buses. Return how many there are.

    Δ is minus the branches' own part of `newton.fill_jacobian`, in the rows of buses that remain.
    """
    for row in range(WIDTH):
        store(change, row, 0.0)
    count, cut_off_count = 0, work.cut_off_count[lane]
    for branch in branches:
        for end in range(0 if branch == NOTHING else 2):
            here, there = base.ends[branch, end], base.ends[branch, 1 - end]
            if _find(work.cut_off[lane], cut_off_count, here) < cut_off_count:
                continue
            row = _find(work.touched, count, here)
            work.touched[row], count = here, max(count, row + 1)
            column = _find(work.touched, count, there)
            work.touched[column], count = there, max(count, column + 1)
            own, mutual = _terms(base, branch, end, base.voltage[here], base.voltage[there])
            p_row, q_row = base.free[here, 0], base.free[here, 1]
            row, column = 2 * row, 2 * column
            change[row, row] += p_row * mutual.imag
            change[row, row + 1] -= p_row * (2 * own.real + mutual.real)
            change[row, column] -= p_row * mutual.imag
            change[row, column + 1] -= p_row * mutual.real
            change[row + 1, row] -= q_row * mutual.real
            change[row + 1, row + 1] -= q_row * (2 * own.imag + mutual.imag)
            change[row + 1, column] += q_row * mutual.real
            change[row + 1, column + 1] -= q_row * mutual.imag
    return count


@subroutine
def _terms(
    base: Linearised, branch: int, end: int, here: complex, there: complex
) -> tuple[complex, complex]:
    """The two parts of the power into one end of a branch: from its own voltage and the other's."""
    own, mutual = base.terms[branch, 3 * end], base.terms[branch, 1 + end]
    return here * (own * here).conjugate(), here * (mutual * there).conjugate()


@subroutine
def _mismatch(
    traversal: Traversal, base: Linearised, work: Workspace, voltage: Floats, mismatch: Singles
) -> None:
    """Scheduled power less V · conj(Y V), with the power that the outages' branches would take."""
    for visit in range(len(voltage)):
        real = imaginary = splat(0.0)
        for entry in range(
            index_at(traversal.starts, visit), index_at(traversal.starts, visit + 1)
        ):
            g, b = spread_two(base.admittance, entry)
            e, f = load_pair(voltage, index_at(traversal.columns, entry))
            real, imaginary = real + g * e - b * f, imaginary + g * f + b * e
        bus = index_at(traversal.rows, visit)
        e, f = load_pair(voltage, bus)
        p, q = spread_two(base.scheduled, bus)
        freed_p, freed_q = load_pair(work.freed, index_at(work.freed_row, bus))
        p, q = p + freed_p - e * real - f * imaginary, q + freed_q - f * real + e * imaginary
        store(mismatch, bus, p, q)


@subroutine
def _free_power(base: Linearised, outages: Ints, work: Workspace, voltage: Floats) -> None:
    """Find the power into the branches that are out, which Y still counts.

    It is added to the mismatch before that is rounded to single precision, as the two cancel.
    """
    rows = 0
    for lane in range(len(outages)):
        for branch in outages[lane]:
            for end in range(2 if branch != NOTHING and work.active[0, lane] else 0):
                here, there = base.ends[branch, end], base.ends[branch, 1 - end]
                if not work.freed_row[here]:
                    rows += 1
                    work.freed_row[here], work.freed_bus[rows] = rows, here
                    store(work.freed, rows, 0.0, 0.0)
                near = complex(voltage[here, 0, lane], voltage[here, 1, lane])
                far = complex(voltage[there, 0, lane], voltage[there, 1, lane])
                own, mutual = _terms(base, branch, end, near, far)
                work.freed[work.freed_row[here], 0, lane] += own.real + mutual.real
                work.freed[work.freed_row[here], 1, lane] += own.imag + mutual.imag
    work.freed_bus[0] = rows


@subroutine
def _true_mismatch(
    traversal: Traversal,
    base: Linearised,
    outages: Ints,
    work: Workspace,
    voltage: Floats,
    done: int,
) -> None:
    """The mismatch of each lane's own grid, as the next step. Cut-off buses have none."""
    mismatch = work.steps[done]
    _free_power(base, outages, work, voltage)
    if done:
        _mismatch(traversal, base, work, voltage, mismatch)
    for row in range(1, work.freed_bus[0] + 1):
        work.freed_row[work.freed_bus[row]] = 0
        if not done:  # the base case is in balance, so that is all there is
            p, q = load_pair(work.freed, row)
            store(mismatch, work.freed_bus[row], p, q)
    for lane in range(len(outages)):
        for place in range(work.cut_off_count[lane] if work.active[0, lane] else 0):
            bus = work.cut_off[lane, place]
            mismatch[bus, 0, lane] = mismatch[bus, 1, lane] = 0.0


@subroutine
def _scale(base: Linearised, pairs: Singles) -> Lanes:
    """Apply D⁻¹ to the mismatch of the unknowns. Return its largest entry, or NaN if any is."""
    worst = check = absolute(load(pairs, 0)) * 0.0
    for bus in range(len(pairs)):
        x, y = load_pair(pairs, bus)
        p_row, q_row = spread_two(base.free, bus)
        x, y = x * p_row, y * q_row
        larger = if_above(absolute(x), absolute(y), absolute(x), absolute(y))
        worst, check = if_above(larger, worst, larger, worst), check + (x + y)
        a, b, c, d = spread_four(base.pivots, bus)
        store(pairs, bus, a * x + b * y, c * x + d * y)
    return worst + check * 0.0


@subroutine
def _sweep(traversal: Traversal, base: Linearised, pairs: Singles, first: int, end: int) -> None:
    """Substitute forwards or backwards, by a range of the updates."""
    for update in range(first, end):
        target = index_at(traversal.updates, 2 * update)
        a, b, c, d = spread_four(base.blocks, update)
        u, v = load_pair(pairs, index_at(traversal.updates, 2 * update + 1))
        x, y = load_pair(pairs, target)
        store(pairs, target, x - a * u - b * v, y - c * u - d * v)


@subroutine
def _multiply_steps(work: Workspace, done: int) -> None:
    """Take the product of the newest step with each earlier one."""
    count = work.steps.shape[1]
    for earlier in range(done):
        product = load(work.steps, 0) * 0.0
        for bus in range(count):
            x, y = load_pair(work.steps, done * count + bus)
            u, v = load_pair(work.steps, earlier * count + bus)
            product += x * u + y * v
        store(work.products, earlier, product)


@subroutine
def _broyden(work: Workspace, done: int) -> Lanes:
    """Broyden's step from the chord step z, as  scale · (z + Σ weight_j s_j)  over earlier steps.

    It is the recursion z ← z + s_{j+1} (s_j · z) / |s_j|², ending in z / (1 − s · z / |s|²) for the
    last step s, carried out on the products alone. This fills the weights and returns the scale.
    """
    weight = splat(0.0)
    for step in range(done):
        store(work.weights, step, weight)
        for other in range(done):
            gram = load(work.gram, max(step, other) * MAX_STEPS + min(step, other))
            store(work.products, other, load(work.products, other) + weight * gram)
        weight = load(work.products, step) / load(work.gram, step * MAX_STEPS + step)
    scale = 1.0 / (1.0 - weight)
    for step in range(done):
        store(work.gram, done * MAX_STEPS + step, scale * load(work.products, step))
    return scale


@subroutine
def _advance(work: Workspace, done: int, scale: Lanes, voltage: Floats) -> None:
    """Form the step and take it in the active lanes.

    The angle turns by Cayley's (1 + jδ/2) / (1 − jδ/2): of modulus 1, and cheaper than a sine.
    """
    count, active = len(voltage), load(work.active, 0)
    store(work.weights, 0, if_above(active, 0.0, scale, 0.0))
    own, square = load(work.weights, 0), splat(0.0)
    for bus in range(count):
        angle, growth = load_pair(work.steps, done * count + bus)
        for earlier in range(1, done):
            u, v = load_pair(work.steps, earlier * count + bus)
            weight = load(work.weights, earlier)
            angle, growth = angle + weight * u, growth + weight * v
        angle = if_above(absolute(own), 0.0, angle * own, 0.0)
        growth = if_above(absolute(own), 0.0, growth * own, 0.0)
        store(work.steps, done * count + bus, angle, growth)
        square += angle * angle + growth * growth
        quarter = splat(0.25) * angle * angle
        size = (splat(1.0) + growth) / (1.0 + quarter)
        cosine, sine = size * (1.0 - quarter), size * angle
        e, f = load_pair(voltage, bus)
        store(voltage, bus, e * cosine - f * sine, e * sine + f * cosine)
    store(work.gram, done * MAX_STEPS + done, square)


@subroutine
def _reject_collapsed(base: Linearised, voltage: Floats, extra_pu: Floats) -> None:
    """Leave to Newton's method the lanes that found a root with a voltage near 0."""
    for bus in range(len(voltage)):
        e, f = load_pair(voltage, bus)
        square = e * e + f * f
        if any_above(LOWEST_VOLTAGE_PU**2, square) and base.voltage[bus] != 0:
            for lane in range(len(extra_pu)):
                if lane_of(square, lane) < LOWEST_VOLTAGE_PU**2:
                    extra_pu[lane] = np.nan
