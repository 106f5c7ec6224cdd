"""The redispatch of one island, by a dual simplex method that sees only the limits that bind.

It solves the program of `physics.dc_shedding`. The variables are the moves alone, and the rows
are the branch flows and, last, the island's balance. Few rows ever bind, so the basis is a small
dense `tableau`: the derivative of each basic move by the value of each bound row. All costs are
positive, so moving nothing is a dual feasible start. An answer is returned only with the duals
that prove it optimal; the caller gives any other case to HiGHS.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.updates import Records, Solver, solve
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.shedding.dc import pivots
from gridrisk.physics.shedding.dc.pivots import AT_ZERO, BASIC, FEASIBLE_MW
from gridrisk.physics.shedding.dc.program import DIRECTION, LOWER, RAISE, SHED, move_costs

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


def workspace(bus_count: int, branch_count: int) -> Workspace:
    costs, size = move_costs(bus_count), min(branch_count + 1, MOST_BOUND_ROWS) + 1
    return Workspace(
        costs,
        np.zeros(costs.size, np.dtype(pivots.MOVE, align=True)),
        np.zeros(size, np.dtype(pivots.PLACE, align=True)),
        np.zeros(costs.size, np.dtype(pivots.CANDIDATE, align=True)),
        np.zeros((size, bus_count)),
        np.zeros((size + 1, size)),
        np.zeros(bus_count),
    )


@kernel
def redispatch(
    solver: Solver,
    work: Workspace,
    removed: Ints,
    updates: Floats,
    branch_on: Bools,
    injection_mw: Floats,
    room: Floats,
    flow_mw: Floats,
) -> float:
    """Bring the last three up to date and return the load shed; or return NaN, with no proof."""
    costs, all_moves, places, heap, sensitivity, tableau, by_bus = work
    moves, branches = all_moves[: _list_moves(all_moves, costs, room)], solver.branches
    # A literal 0 would have each subroutine compiled twice.
    size, balance, stalls = int(np.int64(0)), len(branches), 0
    for _ in range(50 + 5 * len(moves)):
        surplus_mw = _net_injections(branches, branch_on, moves, injection_mw, by_bus)
        solve(solver, removed, updates, by_bus)
        worst = _find_flows(branches, branch_on, by_bus, flow_mw)
        leaving, row, excess_mw = _most_violated(
            branches, moves, places[:size], flow_mw, worst, surplus_mw
        )
        stalls += leaving < 0
        if stalls > MOST_STALLS:
            break
        if excess_mw == 0:
            if not _is_optimal(costs, moves, places[:size], sensitivity, tableau, by_bus):
                break
            return _apply(moves, injection_mw, room)
        if leaving == size:
            if size + 1 == len(places):
                break
            spare, limit_mw = places[size], 0.0 if row == balance else branches[row].limit
            spare.row, spare.gap = row, -excess_mw
            spare.bound = limit_mw if excess_mw > 0 else -limit_mw
            _unit_transfer(branches, row, sensitivity[size])
            if row != balance:
                solve(solver, removed, updates, sensitivity[size])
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
def _apply(moves: Records, injection_mw: Floats, room: Floats) -> float:
    shed_mw = 0.0
    for number in range(len(moves)):
        move = moves[number]
        amount = min(max(move.amount, 0.0), move.room)
        injection_mw[move.bus] += move.direction * amount
        room[move.kind, move.bus] -= amount
        if move.kind == SHED:
            shed_mw += amount
        elif move.kind == RAISE:
            room[LOWER, move.bus] += amount
        elif move.kind == LOWER:
            room[RAISE, move.bus] += amount
    return shed_mw


@subroutine
def _net_injections(
    branches: Records, branch_on: Bools, moves: Records, injection_mw: Floats, by_bus: Floats
) -> float:
    """What the angles must carry at the present moves. Returns the island's surplus."""
    surplus_mw = 0.0
    for bus in range(len(by_bus)):
        by_bus[bus] = injection_mw[bus]
        surplus_mw += injection_mw[bus]
    for number in range(len(moves)):
        move = moves[number]
        by_bus[move.bus] += move.direction * move.amount
        surplus_mw += move.direction * move.amount
    for number in range(len(branches)):
        branch = branches[number]
        if branch.shift != 0 and branch_on[number]:
            by_bus[branch.start] -= branch.shift
            by_bus[branch.end] += branch.shift
    return surplus_mw


@subroutine
def _find_flows(branches: Records, branch_on: Bools, angles: Floats, flow_mw: Floats) -> int:
    """Returns the branch that is furthest above its limit, or −1."""
    worst, most_mw = -1, FEASIBLE_MW
    for number in range(len(branches)):
        branch = branches[number]
        flow = branch.susceptance * (angles[branch.start] - angles[branch.end]) + branch.shift
        flow_mw[number] = flow if branch_on[number] else 0.0
        if abs(flow_mw[number]) - branch.limit > most_mw:
            worst, most_mw = number, abs(flow) - branch.limit
    return worst


@subroutine
def _most_violated(
    branches: Records,
    moves: Records,
    places: Records,
    flow_mw: Floats,
    worst: int,
    surplus_mw: float,
) -> tuple[int, int, float]:
    """A place, the row if it is the spare place after those in use, and the signed excess.

    The place is −1 if rounding has left gaps to close first. An excess of 0 means feasible.
    """
    size, balance = len(places), len(branches)
    leaving, excess_mw, largest_gap_mw, is_balanced = -1, 0.0, 0.0, abs(surplus_mw) <= FEASIBLE_MW
    for number in range(size):
        place, move = places[number], moves[places[number].move]
        place.gap = place.bound - (surplus_mw if place.row == balance else flow_mw[place.row])
        is_balanced |= place.row == balance
        largest_gap_mw = max(largest_gap_mw, abs(place.gap))
        beyond = move.amount - min(max(move.amount, 0.0), move.room)
        if abs(beyond) > max(abs(excess_mw), FEASIBLE_MW):
            leaving, excess_mw = number, beyond
    row, overload_mw = -1, abs(flow_mw[worst]) - branches[worst].limit if worst >= 0 else 0.0
    if not is_balanced:
        leaving, row, excess_mw = size, balance, surplus_mw
    elif overload_mw > abs(excess_mw):
        leaving, row, excess_mw = size, worst, overload_mw if flow_mw[worst] > 0 else -overload_mw
    if largest_gap_mw > max(FEASIBLE_MW, abs(excess_mw) / 100):
        return -1, -1, largest_gap_mw
    return leaving, row, excess_mw


@subroutine
def _unit_transfer(branches: Records, row: int, by_bus: Floats) -> None:
    """1 for the balance. For branch k it is b_k a_k, which a solve turns into its sensitivity."""
    for bus in range(len(by_bus)):
        by_bus[bus] = row == len(branches)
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
