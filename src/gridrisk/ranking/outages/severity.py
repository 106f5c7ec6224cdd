"""Reduce solved voltages to severity indices and limit violations, eight outages at a time.

PI  = Σ w (|P| / rating A)^α       over rated branches, with P at the from end
PIv = Σ w (|V − V⁰| / ΔV)^α        over the base case's PQ buses
"""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.model.outages import NOTHING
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
    prefetch_pair,
    root,
    splat,
    spread_four,
    store,
)
from gridrisk.physics.limits import OVERLOADED, TIE

# The rows of the kernel's table. Branches and buses are indices.
MEASURES = (
    *("pi", "max_loading", "max_loading_branch", "overload_mva", "overloads", "new_overloads"),
    "added_overload_mva",
    *("piv", "min_voltage_pu", "min_voltage_bus", "max_voltage_pu", "max_voltage_bus"),
    *("voltage_violations", "new_voltage_violations"),
)
_OF_BRANCHES = MEASURES.index("piv")

# A bus is listed for an outage that moves its voltage this far, or out of its limits.
MOVED_PU = 0.01


class Criteria(NamedTuple):
    """What outages are measured against. Ratings are per unit.

    `branch_before`, `bus_data` and `bus_limits` have a table for each operating state.
    """

    alpha: float
    per_tolerance: float  # 1 / ΔV
    moved_pu: float
    by_current: bool
    branches: Ints  # those that are rated and energised
    ends: Ints  # by branch: the positions of its two buses
    terms: Complexes  # by branch: y_ff, y_ft, y_tf, y_tt
    branch_data: Floats  # 1 / rating A, weight, 1 / the rating that holds, that rating in MVA
    branch_weights: Floats  # those of `Limits`
    branch_before: Floats  # the intact grid's loading; where one is new, and worsened; unused
    position: Ints  # by bus
    bus_data: Floats  # V⁰, weight, the intact grid's |V|, 1 if it is judged
    bus_limits: Floats  # the lowest and highest |V|, and those beyond which a violation is new


@kernel
def measure(
    criteria: Criteria,
    outages: Ints,
    solved: Bools,
    voltages: Floats,
    table: Floats,
    overloads: Floats,
    moves: Floats,
) -> tuple[int, int]:
    """Fill `table`, shaped [batch, measure, lane]. The voltages of unsolved outages are set to 0.

    `solved` has a row for each state, whose batches follow each other.

    `overloads` and `moves` get rows of (outage, branch or bus, loading or |V|). Their counts are
    returned, and may be more than they had room for.
    """
    out_in_lanes = np.empty(len(criteria.ends), np.int64)
    overload_count = move_count = 0
    for batch in range(len(table)):
        voltage, first = voltages[batch], batch * WIDTH
        state, row = divmod(first, len(table) // len(solved) * WIDTH)
        for branch in range(len(out_in_lanes)):
            out_in_lanes[branch] = 0
        for lane in range(WIDTH):
            if row + lane < solved.shape[1] and solved[state, row + lane]:
                for branch in outages[row + lane]:
                    if branch != NOTHING:
                        out_in_lanes[branch] |= 1 << lane
            else:
                for bus in range(len(voltage)):
                    voltage[bus, 0, lane] = voltage[bus, 1, lane] = 0.0
        overload_count = _branches(
            criteria, state, voltage, out_in_lanes, table[batch], first, overloads, overload_count
        )
        of_buses, ahead = table[batch, _OF_BRANCHES:], voltages[min(batch + 1, len(table) - 1)]
        move_count = _buses(criteria, state, voltage, ahead, of_buses, first, moves, move_count)
    return overload_count, move_count


@subroutine
def _branches(
    criteria: Criteria,
    state: int,
    voltage: Floats,
    out_in_lanes: Ints,
    table: Floats,
    first: int,
    listed: Floats,
    count: int,
) -> int:
    pi = excess = added = overloads = new_overloads = splat(0.0)
    highest, where = splat(-1.0), splat(np.nan)
    for branch in criteria.branches:
        e, f = load_pair(voltage, index_at(criteria.ends, 2 * branch))
        u, v = load_pair(voltage, index_at(criteria.ends, 2 * branch + 1))
        per_normal, weight, per_rating, rating_mva = spread_four(criteria.branch_data, branch)
        lanes_out = index_at(out_in_lanes, branch)
        if lanes_out:
            for lane in range(WIDTH):
                table[0, lane] = 0.0 if lanes_out >> lane & 1 else 1.0
            per_normal, per_rating = per_normal * load(table, 0), per_rating * load(table, 0)
        sent, received = e * e + f * f, u * u + v * v
        if criteria.by_current:
            weights = spread_four(criteria.branch_weights, branch)
            sent = _larger(sent * weights[0], weights[1])
            received = _larger(received * weights[2], weights[3])
        g, b, h, c = spread_four(criteria.terms, 2 * branch)
        real, imaginary = g * e - b * f + h * u - c * v, g * f + b * e + h * v + c * u
        pi += weight * _raised((e * real + f * imaginary) * per_normal, criteria.alpha)
        sent *= real * real + imaginary * imaginary
        g, b, h, c = spread_four(criteria.terms, 2 * branch + 1)
        real, imaginary = g * e - b * f + h * u - c * v, g * f + b * e + h * v + c * u
        received *= real * real + imaginary * imaginary
        square = _larger(sent, received) * per_rating * per_rating
        if any_above(square, highest + 2 * TIE) and any_above(rating_mva, 0.0):
            where = if_above(square, highest + 2 * TIE, float(branch), where)
            highest = if_above(square, highest + 2 * TIE, square, highest)
        if any_above(square, OVERLOADED**2):
            loading = root(square)
            before, new_above, worsened_above, _ = spread_four(
                criteria.branch_before, state * len(criteria.ends) + branch
            )
            excess += if_above(loading, OVERLOADED, (loading - 1.0) * rating_mva, 0.0)
            overloads += if_above(loading, OVERLOADED, 1.0, splat(0.0))
            new_overloads += if_above(loading, new_above, 1.0, 0.0)
            if any_above(loading, worsened_above):
                more = (loading - _larger(before, splat(1.0))) * rating_mva
                added += if_above(loading, worsened_above, more, 0.0)
                count = _list(loading - worsened_above, loading, branch, first, listed, count)
    store(table, 0, pi, root(highest), where, excess, overloads, new_overloads, added)
    return count


@subroutine
def _buses(
    criteria: Criteria,
    state: int,
    voltage: Floats,
    ahead: Floats,
    table: Floats,
    first: int,
    listed: Floats,
    count: int,
) -> int:
    piv = highest = violations = new_violations = splat(0.0)
    lowest, high_bus, low_bus = splat(np.inf), splat(np.nan), splat(np.nan)
    for bus in range(len(voltage)):
        # The next batch's loops will jump about in it, and would wait for each bus by itself.
        prefetch_pair(ahead, bus)
        e, f = load_pair(voltage, index_at(criteria.position, bus))
        size = root(e * e + f * f)
        alive = if_above(size, 0.0, 1.0, 0.0)
        wanted, weight, before, judged = spread_four(criteria.bus_data, state * len(voltage) + bus)
        piv += alive * weight * _raised((size - wanted) * criteria.per_tolerance, criteria.alpha)
        live_size = if_above(size * judged, 0.0, size, np.inf)
        if any_above(lowest - TIE, live_size) or any_above(size * judged, highest + TIE):
            low_bus = if_above(lowest - TIE, live_size, float(bus), low_bus)
            lowest = if_above(lowest - TIE, live_size, live_size, lowest)
            high_bus = if_above(size * judged, highest + TIE, float(bus), high_bus)
            highest = if_above(size * judged, highest + TIE, size, highest)
        low, high, new_low, new_high = spread_four(criteria.bus_limits, state * len(voltage) + bus)
        is_new = if_above(size, new_high, 1.0, if_above(new_low, live_size, 1.0, 0.0))
        violations += if_above(size, high, 1.0, if_above(low, live_size, 1.0, is_new))
        new_violations += is_new
        notable = if_above(is_new, 0.0, 1.0, alive * absolute(size - before) - criteria.moved_pu)
        if any_above(notable, 0.0):
            count = _list(notable, size, bus, first, listed, count)
    lowest = if_above(highest, 0.0, lowest, np.nan)
    highest = if_above(highest, 0.0, highest, np.nan)
    store(table, 0, piv, lowest, low_bus, highest, high_bus, violations, new_violations)
    return count


@subroutine
def _larger(first: Lanes, second: Lanes) -> Lanes:
    return if_above(first, second, first, second)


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
