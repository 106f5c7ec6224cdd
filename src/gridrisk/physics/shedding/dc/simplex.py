"""The program of `moves`, solved by a dual simplex method that sees only the limits that matter.

All costs are positive, so moving nothing is a dual feasible start. Each round solves the flows and
starts to watch the most violated rows. Then it pivots among the watched rows alone, on a small
dense tableau. An answer is returned only with the duals that prove it optimal; the caller gives
any other case to HiGHS.
"""

import numpy as np

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.dc.updates import Records
from gridrisk.physics.kernels.compiled import dot, kernel, subroutine
from gridrisk.physics.shedding.dc.moves import DIRECTION, LOWER, RAISE, SHED
from gridrisk.physics.shedding.dc.pivots import add, most_violated, pivot
from gridrisk.physics.shedding.dc.rows import Rows, evaluate
from gridrisk.physics.shedding.dc.watching import (
    list_violated,
    next_to_watch,
    read_rows,
    settle,
    watch,
)
from gridrisk.physics.shedding.dc.workspace import (
    AT_ZERO,
    BY_ISLAND,
    FEASIBLE_MW,
    IN_BASIS,
    INJECTION,
    NONE,
    NORM,
    PRICE,
    SPARE,
    VALUE,
    Workspace,
)

ROWS_A_ROUND, PIVOTS_A_ROUND = 24, 64
# Rounds in a row that only mend rounding.
MOST_STALLS = 20
# Beside the tie-break's surcharges, which are near 0.01; and as a share of the largest dual.
DUAL_SLACK, DUAL_ROUNDING = 1e-7, 1e-13


@kernel
def redispatch(
    rows: Rows,
    work: Workspace,
    limit_mw: Floats,
    injection_mw: Floats,
    room: Floats,
    flow_mw: Floats,
    duals: Floats,
) -> None:
    """`_solve` for each of many states of one topology, which share `flow_mw`.

    A row of `duals` gets those of as many branches as it has room for, and last the load shed.
    """
    for state in range(len(room)):
        shed_mw = _solve(rows, work, limit_mw, injection_mw[state], room[state], flow_mw)
        for branch in range(duals.shape[1] - 1):
            duals[state, branch] = work.by_row[branch]
        duals[state, -1] = shed_mw


@subroutine
def _solve(
    rows: Rows,
    work: Workspace,
    limit_mw: Floats,
    injection_mw: Floats,
    room: Floats,
    flow_mw: Floats,
) -> float:
    """Bring the last three up to date and return the load shed; or return NaN, with no proof.

    The duals are left in `work.by_row`.
    """
    basics, binding, tableau = work.basics, work.binding, work.tableau
    moves = work.moves[: _list_moves(work.moves, work.costs, room)]
    values, norms = work.by_basic[VALUE], work.by_basic[NORM]
    moved_mw, price, scratch = work.by_bus[INJECTION], work.by_bus[PRICE], work.by_bus[SPARE]
    island_count = _count(rows.island)
    by_row, by_island = (
        work.by_row[: len(flow_mw) + island_count],
        work.by_bus[BY_ISLAND, :island_count],
    )
    for bus in range(len(price)):
        price[bus] = 0.0
    watched = size = stalls = 0
    for _ in range(100 + 2 * len(moves)):
        watched = settle(work, moves, watched, size)
        evaluate(rows, moves, injection_mw, moved_mw, scratch, by_row)
        for branch in range(len(flow_mw)):
            flow_mw[branch] = by_row[branch]
        largest_gap_mw = read_rows(basics[:watched], binding[:size], by_row, values)
        is_feasible = most_violated(basics[:watched], values, norms)[0] == NONE
        watched_before = watched
        violated = work.violated[: list_violated(limit_mw, by_row, work.violated)]
        for _ in range(min(2 + 2 * watched, ROWS_A_ROUND)):
            row = next_to_watch(rows, limit_mw, by_row, violated)
            if row == NONE:
                break
            if watched == len(basics):
                return np.nan
            bound_mw = limit_mw[row] if row < len(limit_mw) else 0.0
            watch(rows, work, moves, watched, size, row, bound_mw)
            values[watched], by_row[row] = by_row[row], np.nan
            watched += 1
        if is_feasible and watched == watched_before and largest_gap_mw <= FEASIBLE_MW:
            if not _is_optimal(work, moves, watched, size):
                break
            for bus in range(len(injection_mw)):
                injection_mw[bus] = moved_mw[bus]
            _spread_duals(binding[:size], by_row)
            return _use_room(moves, room)
        for number in range(size):
            add(values[:watched], binding[number].weight, tableau[number])
        stalls += 1
        for _ in range(PIVOTS_A_ROUND):
            after = pivot(rows, work, moves, by_island, watched, size)
            if after == NONE:
                break
            size, stalls = after, 0
        if stalls > MOST_STALLS:
            break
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
                move.cost = costs[kind, bus]
                count += 1
    return count


@subroutine
def _use_room(moves: Records, room: Floats) -> float:
    shed_mw = 0.0
    for number in range(len(moves)):
        move = moves[number]
        amount = min(max(move.amount, 0.0), move.room)
        room[move.kind, move.bus] -= amount
        if move.kind == SHED:
            shed_mw += amount
        elif move.kind == RAISE:
            room[LOWER, move.bus] += amount
        elif move.kind == LOWER:
            room[RAISE, move.bus] += amount
    return shed_mw


@subroutine
def _spread_duals(binding: Records, by_row: Floats) -> None:
    for row in range(len(by_row)):
        by_row[row] = 0.0
    for number in range(len(binding)):
        by_row[binding[number].row] = binding[number].dual


@subroutine
def _count(island: Ints) -> int:
    highest = 0
    for bus in range(len(island)):
        highest = max(highest, island[bus])
    return highest + 1


@subroutine
def _is_optimal(work: Workspace, moves: Records, watched: int, size: int) -> bool:
    """Whether the duals show that no change is cheaper. They are first cleared of rounding."""
    basics, binding, sensitivity = work.basics, work.binding[:size], work.sensitivity
    errors, price = work.by_basic[SPARE, :watched], work.by_bus[PRICE]
    for number in range(watched):
        errors[number] = 0.0
        if basics[number].move != NONE:
            move = moves[basics[number].move]
            errors[number] = move.cost
            for held in range(size):
                effect = move.direction * sensitivity[binding[held].slot, move.bus]
                errors[number] -= binding[held].dual * effect
    for bus in range(len(price)):
        price[bus] = 0.0
    largest = wrong = 0.0
    for number in range(size):
        dual = binding[number].dual + dot(errors, work.tableau[number])
        add(price, dual, sensitivity[binding[number].slot])
        largest, wrong = max(largest, abs(dual)), max(wrong, dual * np.sign(binding[number].bound))
    for number in range(len(moves)):
        move = moves[number]
        reduced = move.cost - move.direction * price[move.bus]
        wrong = max(wrong, abs(reduced) if move.freedom == IN_BASIS else -reduced * move.freedom)
    return wrong <= DUAL_SLACK + DUAL_ROUNDING * largest
