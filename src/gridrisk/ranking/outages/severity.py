"""Reduce solved voltages to severity indices and limit violations, eight outages at a time.

PI  = Σ w (|P| / rating)^α         over rated branches, with P at the from end
PIv = Σ w (|V − V⁰| / ΔV)^α        over the base case's PQ buses
"""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.kernels.lanes import (
    WIDTH,
    Lanes,
    absolute,
    any_above,
    if_above,
    index_at,
    lane_of,
    load,
    load_pair,
    power,
    root,
    splat,
    spread_four,
    store,
)
from gridrisk.physics.limits import OVERLOADED, TIE
from gridrisk.physics.outages import NOTHING

# The rows of the kernel's table. Branches and buses are indices, and powers are per unit.
MEASURES = (
    *("pi", "max_loading", "max_loading_branch", "overload_pu", "overloads", "new_overloads"),
    *("piv", "min_voltage_pu", "min_voltage_bus", "max_voltage_pu", "max_voltage_bus"),
    *("voltage_violations", "new_voltage_violations"),
)
_OF_BRANCHES = MEASURES.index("piv")

# An overload of the base case is listed for an outage that raises its loading by this much.
WORSENED = 0.01
# A bus is listed for an outage that moves its voltage this far, or out of its limits.
MOVED_PU = 0.01
VOLTAGE_MARGIN_PU = 1e-6


class Yardstick(NamedTuple):
    """What the outages of one base case are measured against."""

    alpha: float
    branches: Ints  # those that are rated and energised
    ends: Ints  # by branch: the positions of its two buses
    terms: Complexes  # by branch: y_ff, y_ft, y_tf, y_tt
    branch_data: Floats  # by branch: 1 / rating, rating, weight, the base case's loading
    position: Ints  # by bus
    bus_data: Floats  # by bus: V⁰, 1 / ΔV, weight, the base case's |V|
    bus_limits: Floats  # by bus: lowest |V|, highest, 1 if the base case keeps them, unused


@kernel
def measure(
    yardstick: Yardstick,
    outages: Ints,
    splits: Bools,
    remaining: Bools,
    solved: Bools,
    voltages: Floats,
    table: Floats,
    overloads: Floats,
    moves: Floats,
) -> tuple[int, int]:
    """Fill `table`, shaped [batch, measure, lane]. The voltages of dead buses are set to 0.

    `overloads` and `moves` get rows of (outage, branch or bus, loading or |V|). Their counts are
    returned, and may be more than they had room for.
    """
    out_in_lanes = np.empty(len(yardstick.ends), np.int64)
    overload_count = move_count = 0
    for batch in range(len(voltages)):
        voltage, first = voltages[batch], batch * WIDTH
        for branch in range(len(out_in_lanes)):
            out_in_lanes[branch] = 0
        for lane in range(WIDTH):
            row = first + lane
            unsolved = row >= len(solved) or not solved[row]
            if unsolved or splits[row]:
                for bus in range(len(voltage)):
                    if unsolved or not remaining[row, bus]:
                        at = yardstick.position[bus]
                        voltage[at, 0, lane] = voltage[at, 1, lane] = 0.0
            if not unsolved:
                for branch in outages[row]:
                    if branch != NOTHING:
                        out_in_lanes[branch] |= 1 << lane
        overload_count = _branches(
            yardstick, voltage, out_in_lanes, table[batch], first, overloads, overload_count
        )
        of_buses = table[batch, _OF_BRANCHES:]
        move_count = _buses(yardstick, voltage, of_buses, first, moves, move_count)
    return overload_count, move_count


@subroutine
def _branches(
    yardstick: Yardstick,
    voltage: Floats,
    out_in_lanes: Ints,
    table: Floats,
    first: int,
    listed: Floats,
    count: int,
) -> int:
    pi = excess = overloads = new_overloads = splat(0.0)
    highest, where = splat(-1.0), splat(np.nan)
    for branch in yardstick.branches:
        e, f = load_pair(voltage, index_at(yardstick.ends, 2 * branch))
        u, v = load_pair(voltage, index_at(yardstick.ends, 2 * branch + 1))
        per_rating, rating, weight, before = spread_four(yardstick.branch_data, branch)
        lanes_out = index_at(out_in_lanes, branch)
        if lanes_out:
            for lane in range(WIDTH):
                table[0, lane] = 0.0 if lanes_out >> lane & 1 else 1.0
            per_rating *= load(table, 0)
        g, b, h, c = spread_four(yardstick.terms, 2 * branch)
        real, imaginary = g * e - b * f + h * u - c * v, g * f + b * e + h * v + c * u
        pi += weight * _raised((e * real + f * imaginary) * per_rating, yardstick.alpha)
        sent = (e * e + f * f) * (real * real + imaginary * imaginary)
        g, b, h, c = spread_four(yardstick.terms, 2 * branch + 1)
        real, imaginary = g * e - b * f + h * u - c * v, g * f + b * e + h * v + c * u
        received = (u * u + v * v) * (real * real + imaginary * imaginary)
        square = if_above(sent, received, sent, received) * per_rating * per_rating
        where = if_above(square, highest + 2 * TIE, float(branch), where)
        highest = if_above(square, highest + 2 * TIE, square, highest)
        if any_above(square, OVERLOADED**2):
            loading = root(square)
            over = if_above(loading, OVERLOADED, 1.0, 0.0)
            excess += over * (loading - 1.0) * rating
            overloads += over
            new_overloads += if_above(before, OVERLOADED, 0.0, over)
            threshold = if_above(before, OVERLOADED, before + WORSENED, OVERLOADED)
            if any_above(loading, threshold):
                count = _list(loading - threshold, loading, branch, first, listed, count)
    store(table, 0, pi, root(highest), where, excess, overloads, new_overloads)
    return count


@subroutine
def _buses(
    yardstick: Yardstick, voltage: Floats, table: Floats, first: int, listed: Floats, count: int
) -> int:
    piv = highest = high_bus = low_bus = violations = new_violations = splat(0.0)
    lowest = splat(np.inf)
    for bus in range(len(voltage)):
        e, f = load_pair(voltage, index_at(yardstick.position, bus))
        size = root(e * e + f * f)
        alive = if_above(size, 0.0, 1.0, 0.0)
        wanted, per_tolerance, weight, before = spread_four(yardstick.bus_data, bus)
        piv += alive * weight * _raised((size - wanted) * per_tolerance, yardstick.alpha)
        live_size = if_above(size, 0.0, size, np.inf)
        low_bus = if_above(lowest - TIE, live_size, float(bus), low_bus)
        lowest = if_above(lowest - TIE, live_size, live_size, lowest)
        high_bus = if_above(size, highest + TIE, float(bus), high_bus)
        highest = if_above(size, highest + TIE, size, highest)
        low, high, was_inside, _ = spread_four(yardstick.bus_limits, bus)
        outside = if_above(size, high, 1.0, if_above(low, live_size, 1.0, 0.0))
        violations += outside
        new_violations += outside * was_inside
        notable = alive * absolute(size - before) + outside * was_inside - MOVED_PU
        if any_above(notable, 0.0):
            count = _list(notable, size, bus, first, listed, count)
    store(table, 0, piv, lowest, low_bus, highest, high_bus, violations, new_violations)
    return count


@subroutine
def _raised(ratio: Lanes, alpha: float) -> Lanes:
    """|ratio|^α. A whole α is multiplied out, which is many times faster than pow."""
    if alpha == 2:
        return ratio * ratio
    size = product = absolute(ratio)
    if alpha != int(alpha):
        return power(size, alpha)
    for _ in range(1, int(alpha)):
        product *= size
    return product


@subroutine
def _list(chosen: Lanes, values: Lanes, element: int, first: int, rows: Floats, count: int) -> int:
    """Add a row for each lane in which `chosen` is above 0."""
    for lane in range(WIDTH):
        if lane_of(chosen, lane) > 0:
            if count < len(rows):
                rows[count, 0], rows[count, 1] = first + lane, element
                rows[count, 2] = lane_of(values, lane)
            count += 1
    return count
