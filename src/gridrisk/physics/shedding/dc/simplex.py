"""The redispatch by a dual simplex method that sees only the limits that bind.

It solves the program of `moves`. The variables are the moves alone, and the rows are the branch
flows and, after them, the islands' balances. Few rows ever bind, so the basis is a small dense
`tableau`: the derivative of each basic move by the value of each bound row. All costs are
positive, so moving nothing is a dual feasible start. An answer is returned only with the duals
that prove it optimal; the caller gives any other case to HiGHS.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.updates import IntactFactors, Records, solve, solve_flows
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.shedding.dc import pivots
from gridrisk.physics.shedding.dc.moves import DIRECTION, LOWER, RAISE, SHED, Links, move_costs
from gridrisk.physics.shedding.dc.pivots import AT_ZERO, BASIC, FEASIBLE_MW

MOST_BOUND_ROWS = 1000
MOST_STALLS = 50
# Beside the tie-break's surcharges, which are near 0.01; and as a share of the largest dual.
DUAL_SLACK, DUAL_ROUNDING = 1e-7, 1e-13


class Workspace(NamedTuple):
    """Kept between solves, which leave nothing in it that the next one reads."""

    costs: Floats
    moves: Records
    places: Records
    heap: Records
    # By place: the derivative of its row by each bus's injection.
    sensitivity: Floats
    tableau: Floats
    by_bus: Floats
    surplus_mw: Floats


def workspace(bus_count: int) -> Workspace:
    """`bus_count` includes a column for each DC line."""
    costs, size = move_costs(bus_count), min(bus_count + 1, MOST_BOUND_ROWS) + 1
    return Workspace(
        costs,
        np.zeros(costs.size, np.dtype(pivots.MOVE, align=True)),
        np.zeros(size, np.dtype(pivots.PLACE, align=True)),
        np.zeros(costs.size, np.dtype(pivots.CANDIDATE, align=True)),
        np.zeros((size, bus_count)),
        np.zeros((size + 1, size)),
        np.zeros(bus_count),
        np.zeros(bus_count),
    )


@kernel
def redispatch(
    factors: IntactFactors,
    links: Links,
    work: Workspace,
    removed: Ints,
    updates: Floats,
    branch_on: Bools,
    island: Ints,
    limit_mw: Floats,
    injection_mw: Floats,
    room: Floats,
    flow_mw: Floats,
) -> float:
    """Bring the last three up to date and return the load shed; or return NaN, with no proof."""
    costs, all_moves, places, heap, sensitivity, tableau, by_bus, surplus_mw = work
    surplus_mw = surplus_mw[: _count(island)]
    moves, branches = all_moves[: _list_moves(all_moves, costs, room)], factors.branches
    # A literal 0 would have each subroutine compiled twice.
    size, balance, stalls = int(np.int64(0)), len(branches), 0
    for _ in range(50 + 5 * len(moves)):
        _net_injections(links, moves, injection_mw, island, by_bus, surplus_mw)
        solve_flows(factors, removed, updates, branch_on, by_bus, flow_mw)
        leaving, row, excess_mw = _most_violated(
            moves, places[:size], flow_mw, limit_mw, surplus_mw
        )
        stalls += leaving < 0
        if stalls > MOST_STALLS:
            break
        if excess_mw == 0:
            if not _is_optimal(costs, moves, places[:size], sensitivity, tableau, by_bus):
                break
            shed_mw = _use_room(moves, room)
            _net_injections(links, moves, injection_mw, island, by_bus, surplus_mw)
            for bus in range(len(injection_mw)):
                injection_mw[bus] = by_bus[bus]
            return shed_mw
        if leaving == size:
            if size + 1 == len(places):
                break
            spare, bound_mw = places[size], limit_mw[row] if row < balance else 0.0
            spare.row, spare.gap = row, -excess_mw
            spare.bound = bound_mw if excess_mw > 0 else -bound_mw
            _unit_transfer(branches, island, row, sensitivity[size])
            if row < balance:
                solve(factors, removed, updates, sensitivity[size])
            for end in range(len(links.bus)):
                effect = links.share[end] * sensitivity[size, links.bus[end]]
                sensitivity[size, links.column[end]] += effect
            pivots.append_row(moves, places, sensitivity[size], tableau, size)
        if leaving >= 0:
            way, in_play = -1.0 if excess_mw > 0 else 1.0, places[: size + (leaving == size)]
            pivots.pivot_row(moves, sensitivity, tableau[leaving, :size], leaving, way, by_bus)
            entering, step = pivots.cheapest_release(places, tableau[leaving, :size], way)
            move, step = pivots.cheapest_move(
                moves, in_play, heap, sensitivity, abs(excess_mw), step
            )
            if move < 0 and entering < 0:
                break
            pivots.move_duals(moves, places, tableau[leaving, :size], leaving, way, step)
            if leaving < size:
                pivots.rest_at_bound(moves, in_play, sensitivity, places[leaving].move, way)
            if move >= 0:
                entering = size
                pivots.append_column(moves, places[:size], sensitivity, tableau, leaving, move, way)
            pivots.exchange(tableau, len(in_play), size + (move >= 0), leaving, entering)
            size = pivots.rearrange(places, sensitivity, tableau, size, leaving, entering, move)
        pivots.close_gaps(moves, places[:size], tableau)
    return np.nan


@subroutine
def _list_moves(moves: Records, costs: Floats, room: Floats) -> int:
    count = 0
    for kind in range(room.shape[0]):
        for bus in range(room.shape[1]):
            if room[kind, bus] > 0:
                move = moves[count]
                move.bus, move.kind, move.direction = bus, kind, DIRECTION[kind]
                move.room, move.amount, move.freedom = room[kind, bus], 0.0, AT_ZERO
                move.reduced_cost = costs[kind, bus]
                count += 1
    return count


@subroutine
def _use_room(moves: Records, room: Floats) -> float:
    shed_mw = 0.0
    for number in range(len(moves)):
        move = moves[number]
        amount = move.amount = min(max(move.amount, 0.0), move.room)
        room[move.kind, move.bus] -= amount
        if move.kind == SHED:
            shed_mw += amount
        elif move.kind == RAISE:
            room[LOWER, move.bus] += amount
        elif move.kind == LOWER:
            room[RAISE, move.bus] += amount
    return shed_mw


@subroutine
def _count(island: Ints) -> int:
    highest = 0
    for bus in range(len(island)):
        highest = max(highest, island[bus])
    return highest + 1


@subroutine
def _net_injections(
    links: Links,
    moves: Records,
    injection_mw: Floats,
    island: Ints,
    by_bus: Floats,
    surplus_mw: Floats,
) -> None:
    """Fill in the injections at the present moves, and their sum in each island."""
    for bus in range(len(by_bus)):
        by_bus[bus] = injection_mw[bus] if bus < len(injection_mw) else 0.0
    for number in range(len(moves)):
        move = moves[number]
        by_bus[move.bus] += move.direction * move.amount
    for end in range(len(links.bus)):
        by_bus[links.bus[end]] += links.share[end] * by_bus[links.column[end]]
    for each in range(len(surplus_mw)):
        surplus_mw[each] = 0.0
    for bus in range(len(island)):
        surplus_mw[island[bus]] += by_bus[bus]


@subroutine
def _most_violated(
    moves: Records, places: Records, flow_mw: Floats, limit_mw: Floats, surplus_mw: Floats
) -> tuple[int, int, float]:
    """A place, the row if it is the spare place after those in use, and the signed excess.

    The place is −1 if rounding has left gaps to close first. An excess of 0 means feasible.
    """
    size, balance = len(places), len(flow_mw)
    leaving, row, excess_mw, largest_gap_mw = -1, -1, 0.0, 0.0
    for number in range(size):
        place, move = places[number], moves[places[number].move]
        if place.row < balance:
            place.gap = place.bound - flow_mw[place.row]
        else:
            place.gap, surplus_mw[place.row - balance] = -surplus_mw[place.row - balance], 0.0
        largest_gap_mw = max(largest_gap_mw, abs(place.gap))
        beyond = move.amount - min(max(move.amount, 0.0), move.room)
        if abs(beyond) > max(abs(excess_mw), FEASIBLE_MW):
            leaving, excess_mw = number, beyond
    most_mw = max(abs(excess_mw), FEASIBLE_MW)
    for branch in range(balance):
        if abs(flow_mw[branch]) - limit_mw[branch] > most_mw:
            most_mw = abs(flow_mw[branch]) - limit_mw[branch]
            leaving, row, excess_mw = size, branch, most_mw if flow_mw[branch] > 0 else -most_mw
    # Flows mean nothing until the islands balance.
    for each in range(len(surplus_mw)):
        if abs(surplus_mw[each]) > FEASIBLE_MW:
            leaving, row, excess_mw = size, balance + each, surplus_mw[each]
    if largest_gap_mw > max(FEASIBLE_MW, abs(excess_mw) / 100):
        return -1, -1, largest_gap_mw
    return leaving, row, excess_mw


@subroutine
def _unit_transfer(branches: Records, island: Ints, row: int, by_bus: Floats) -> None:
    """For a balance, 1 in its island. For branch k, b_k a_k: a solve makes that its sensitivity."""
    for bus in range(len(by_bus)):
        by_bus[bus] = bus < len(island) and island[bus] == row - len(branches)
    if row < len(branches):
        branch = branches[row]
        by_bus[branch.start], by_bus[branch.end] = branch.susceptance, -branch.susceptance


@subroutine
def _is_optimal(
    costs: Floats,
    moves: Records,
    places: Records,
    sensitivity: Floats,
    tableau: Floats,
    price: Floats,
) -> bool:
    """Whether the duals show that no change is cheaper. They are first cleared of rounding."""
    size, largest = len(places), 0.0
    for number in range(size):
        move = moves[places[number].move]
        error = costs[move.kind, move.bus]
        for other in range(size):
            error -= places[other].dual * move.direction * sensitivity[other, move.bus]
        places[number].effect = error
    for bus in range(len(price)):
        price[bus] = 0.0
    for other in range(size):
        for number in range(size):
            places[other].dual += places[number].effect * tableau[number, other]
        dual = places[other].dual
        largest = max(largest, abs(dual))
        for bus in range(len(price)):
            price[bus] += dual * sensitivity[other, bus]
    wrong = 0.0
    for number in range(size):
        wrong = max(wrong, places[number].dual * np.sign(places[number].bound))
    for number in range(len(moves)):
        move = moves[number]
        reduced = costs[move.kind, move.bus] - move.direction * price[move.bus]
        wrong = max(wrong, abs(reduced) if move.freedom == BASIC else -reduced * move.freedom)
    return wrong <= DUAL_SLACK + DUAL_ROUNDING * largest
