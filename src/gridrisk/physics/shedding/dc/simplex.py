"""The program of `moves`, solved by a dual simplex method that sees only the limits that matter.

Its rows are each branch's flow and, after them, each island's balance. All costs are positive, so
moving nothing is a dual feasible start. Each round solves the flows and starts to watch the most
violated rows. Then it pivots among the watched rows alone, on a small dense tableau. An answer is
returned only with the duals that prove it optimal; the caller gives any other case to HiGHS.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.solver import (
    IntactFactors,
    Records,
    apply_updates,
    solve,
    solve_flows,
    solve_intact,
)
from gridrisk.physics.kernels.compiled import dot, kernel, subroutine
from gridrisk.physics.kernels.lanes import WIDTH, load_pair, splat, store
from gridrisk.physics.shedding.dc.moves import DIRECTION, LOWER, RAISE, SHED, Links

ROWS_A_ROUND, PIVOTS_A_ROUND = 24, 64
# Rounds in a row that only correct rounding.
MOST_STALLS = 20
# Beside the tie-break's surcharges, which are near 0.01; and as a share of the largest dual.
DUAL_SLACK, DUAL_ROUNDING = 1e-7, 1e-13
# A row is forgotten after this many rounds within its limits.
IDLE_ROUNDS = 1
LEAST_PIVOT = 1e-9
# A step of a sparse solve takes as long as adding this many numbers on vectors.
SUMS_A_STEP = 16
# The columns that stay in registers while the rows go by.
BLOCK = 4 * WIDTH
FEASIBLE_MW = 1e-8
MOST_WATCHED = 1500
# The most numbers in the cache of power transfer distribution factors: 32 MB.
MOST_CACHED = 2**22
# A move's freedom: the way in which it can leave its bound.
AT_ZERO, IN_BASIS, AT_TOP = 1.0, 0.0, -1.0
NONE = -1

MOVE = [("bus", "u4"), ("kind", "u4")] + [
    (name, "f8") for name in ("direction", "freedom", "cost", "room", "amount")
]
# A basic variable is a move, or else a watched row, with its slot among the sensitivities.
# `idle` counts the rounds that it has spent within its bounds.
BASIC = [
    ("move", "i8"),
    ("row", "i8"),
    ("slot", "i8"),
    ("idle", "i8"),
    ("low", "f8"),
    ("high", "f8"),
]
# A row that is held at its bound. `weight` is scratch space.
BINDING = [("row", "i8"), ("slot", "i8"), ("bound", "f8"), ("dual", "f8"), ("weight", "f8")]
CANDIDATE = [("move", "i8"), ("ratio", "f8")]
TERM = [("row", "i8"), ("weight", "f8")]
# The rows of `by_basic` and of `by_bus`. A norm is the sum of the squares of a tableau's column,
# and a price is what 1 MW at a bus is worth by the duals.
VALUE, NORM, SPARE = range(3)
INJECTION, PRICE, BY_ISLAND = 0, 1, 3


class Rows(NamedTuple):
    """The fields of a `Topology`, and all else that the rows depend on."""

    factors: IntactFactors
    links: Links
    branch_on: Bools
    removed: Ints
    updates: Floats
    island: Ints


class Workspace(NamedTuple):
    """Kept between solves. They leave nothing in it that changes the next one's answer."""

    costs: Floats
    moves: Records
    heap: Records
    basics: Records
    binding: Records
    terms: Records
    violated: Ints
    # By slot: the derivative of a watched row by each bus's injection.
    sensitivity: Floats
    # [k, i]: the derivative of basic variable i by the value of binding row k.
    tableau: Floats
    by_basic: Floats
    by_bus: Floats
    by_row: Floats
    ptdfs: Floats
    ptdf_of: Ints


def workspace(costs: Floats, branch_count: int) -> Workspace:
    bus_count = costs.shape[1]
    most = min(bus_count + branch_count, MOST_WATCHED)
    cached = max(min(branch_count, MOST_CACHED // bus_count), 1)
    return Workspace(
        costs,
        np.zeros(costs.size, np.dtype(MOVE, align=True)),
        np.zeros(costs.size, np.dtype(CANDIDATE, align=True)),
        np.zeros(most, np.dtype(BASIC, align=True)),
        np.zeros(most + 1, np.dtype(BINDING, align=True)),
        np.zeros(most + 1, np.dtype(TERM, align=True)),
        np.zeros(branch_count, np.int64),
        _in_blocks(most, bus_count),
        _in_blocks(most + 1, most),
        _in_blocks(3, most),
        _in_blocks(4, bus_count),
        np.zeros(branch_count + bus_count),
        np.zeros((cached, bus_count)),
        np.full(cached, NONE),
    )


def _in_blocks(rows: int, columns: int) -> Floats:
    """Zeros, with each row made up to whole blocks that start on a cache line.

    An odd number of blocks keeps a column's entries from competing for one place in the cache.
    """
    width = BLOCK * (-(-columns // BLOCK) | 1)
    spare = np.zeros(rows * width + WIDTH)
    skipped = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[skipped : skipped + rows * width].reshape(rows, width)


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
    by_row = work.by_row[: len(flow_mw) + island_count]
    by_island = work.by_bus[BY_ISLAND, :island_count]
    for bus in range(len(price)):
        price[bus] = 0.0
    watched = size = stalls = 0
    for _ in range(100 + 2 * len(moves)):
        watched = _settle(work, moves, watched, size)
        _evaluate(rows, moves, injection_mw, moved_mw, scratch, by_row)
        for branch in range(len(flow_mw)):
            flow_mw[branch] = by_row[branch]
        largest_gap_mw = _read_rows(basics[:watched], binding[:size], by_row, values)
        is_feasible = _most_violated(basics[:watched], values, norms)[0] == NONE
        watched_before = watched
        violated = work.violated[: _list_violated(limit_mw, by_row, work.violated)]
        for _ in range(min(2 + 2 * watched, ROWS_A_ROUND)):
            row = _next_to_watch(rows, limit_mw, by_row, violated)
            if row == NONE:
                break
            if watched == len(basics):
                return np.nan
            bound_mw = limit_mw[row] if row < len(limit_mw) else 0.0
            _watch(rows, work, moves, watched, size, row, bound_mw)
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
            _add(values[:watched], binding[number].weight, tableau[number])
        stalls += 1
        for _ in range(PIVOTS_A_ROUND):
            after = _pivot(rows, work, moves, by_island, watched, size)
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
        _add(price, dual, sensitivity[binding[number].slot])
        largest, wrong = max(largest, abs(dual)), max(wrong, dual * np.sign(binding[number].bound))
    for number in range(len(moves)):
        move = moves[number]
        reduced = move.cost - move.direction * price[move.bus]
        wrong = max(wrong, abs(reduced) if move.freedom == IN_BASIS else -reduced * move.freedom)
    return wrong <= DUAL_SLACK + DUAL_ROUNDING * largest


# The rows' values and their derivatives.


@subroutine
def _evaluate(
    rows: Rows,
    moves: Records,
    injection_mw: Floats,
    moved_mw: Floats,
    by_bus: Floats,
    by_row: Floats,
) -> None:
    """Fill in the injections after the moves, and each row's value."""
    links, first_balance = rows.links, len(rows.branch_on)
    for bus in range(len(moved_mw)):
        moved_mw[bus] = injection_mw[bus] if bus < len(injection_mw) else 0.0
    for number in range(len(moves)):
        move = moves[number]
        moved_mw[move.bus] += move.direction * move.amount
    for end in range(len(links.bus)):
        moved_mw[links.bus[end]] += links.share[end] * moved_mw[links.column[end]]
    for row in range(first_balance, len(by_row)):
        by_row[row] = 0.0
    for bus in range(len(rows.island)):
        by_row[first_balance + rows.island[bus]] += moved_mw[bus]
        by_bus[bus] = moved_mw[bus]
    solve_flows(rows.factors, rows.removed, rows.updates, rows.branch_on, by_bus, by_row)


@subroutine
def _differentiate(rows: Rows, terms: Records, by_island: Floats, by_bus: Floats) -> None:
    """The derivative of Σ weight · row by the injection at each bus, and by each DC line's stop.

    That of branch k's flow solves  B x = b_k a_k, so one solve serves any number of `terms`.
    """
    branches, island = rows.factors.branches, rows.island
    for bus in range(len(by_bus)):
        by_bus[bus] = 0.0
    for each in range(len(by_island)):
        by_island[each] = 0.0
    has_flows = False
    for number in range(len(terms)):
        term = terms[number]
        if term.row < len(branches):
            branch, has_flows = branches[term.row], True
            by_bus[branch.start] += term.weight * branch.susceptance
            by_bus[branch.end] -= term.weight * branch.susceptance
        else:
            by_island[term.row - len(branches)] = term.weight
    if has_flows:
        solve(rows.factors, rows.removed, rows.updates, by_bus)
    if len(by_island) == 1:
        # The usual case, which runs on vectors.
        weight = by_island[0]
        for bus in range(len(island)):
            by_bus[bus] += weight
    else:
        for bus in range(len(island)):
            by_bus[bus] += by_island[island[bus]]
    _add_dc_lines(rows.links, by_bus)


@subroutine
def _differentiate_one(rows: Rows, row: int, ptdfs: Floats, ptdf_of: Ints, by_bus: Floats) -> None:
    """The same for one row. `ptdfs` caches the intact grid's, for the branches in `ptdf_of`."""
    branches, island = rows.factors.branches, rows.island
    if row >= len(branches):
        for bus in range(len(by_bus)):
            by_bus[bus] = bus < len(island) and island[bus] == row - len(branches)
    else:
        place, branch = row % len(ptdf_of), branches[row]
        ptdf = ptdfs[place]
        if ptdf_of[place] != row:
            for bus in range(len(ptdf)):
                ptdf[bus] = 0.0
            ptdf[branch.start], ptdf[branch.end] = branch.susceptance, -branch.susceptance
            solve_intact(rows.factors, ptdf)
            ptdf_of[place] = row
        for bus in range(len(by_bus)):
            by_bus[bus] = ptdf[bus]
        apply_updates(branches, rows.removed, rows.updates, by_bus)
    _add_dc_lines(rows.links, by_bus)


@subroutine
def _add_dc_lines(links: Links, by_bus: Floats) -> None:
    for end in range(len(links.bus)):
        by_bus[links.column[end]] += links.share[end] * by_bus[links.bus[end]]


# The watched rows: those that were violated of late.


@subroutine
def _settle(work: Workspace, moves: Records, watched: int, size: int) -> int:
    """Give the basic moves their amounts, and forget idle rows. Returns how many are left."""
    for number in range(watched - 1, -1, -1):
        basic, value = work.basics[number], work.by_basic[VALUE, number]
        basic.idle = basic.idle + 1 if basic.low < value < basic.high else 0
        if basic.move != NONE:
            moves[basic.move].amount = value
        elif basic.idle > IDLE_ROUNDS:
            watched -= 1
            _forget(work, number, watched, size)
    return watched


@subroutine
def _forget(work: Workspace, number: int, last: int, size: int) -> None:
    """Stop watching a basic row. The last basic variable and the last slot fill its places."""
    basics, binding, slot = work.basics, work.binding, work.basics[number].slot
    basics[number] = basics[last]
    for each in (VALUE, NORM):
        work.by_basic[each, number] = work.by_basic[each, last]
    for held in range(size):
        work.tableau[held, number] = work.tableau[held, last]
        if binding[held].slot == last:
            binding[held].slot = slot
    for other in range(last):
        if basics[other].slot == last:
            basics[other].slot = slot
    freed, kept = work.sensitivity[slot], work.sensitivity[last]
    for bus in range(len(freed)):
        freed[bus] = kept[bus]


@subroutine
def _read_rows(basics: Records, binding: Records, by_row: Floats, values: Floats) -> float:
    """Take the watched rows' values, and leave NaN for them. Returns the largest gap.

    A gap is how far rounding has taken a binding row from its bound. It is left in `weight`.
    """
    for number in range(len(basics)):
        if basics[number].move == NONE:
            values[number], by_row[basics[number].row] = by_row[basics[number].row], np.nan
    largest_gap_mw = 0.0
    for number in range(len(binding)):
        held = binding[number]
        held.weight, by_row[held.row] = held.bound - by_row[held.row], np.nan
        largest_gap_mw = largest_gap_mw if abs(held.weight) <= largest_gap_mw else abs(held.weight)
    return largest_gap_mw


@subroutine
def _list_violated(limit_mw: Floats, by_row: Floats, violated: Ints) -> int:
    """The branches beyond their limits that are not watched. Returns how many they are."""
    count = 0
    for branch in range(len(limit_mw)):
        violated[count] = branch
        count += abs(by_row[branch]) - limit_mw[branch] > FEASIBLE_MW
    return count


@subroutine
def _next_to_watch(rows: Rows, limit_mw: Floats, by_row: Floats, violated: Ints) -> int:
    """An island out of balance; or else the most violated branch, after its island's balance."""
    first_balance = len(limit_mw)
    for row in range(first_balance, len(by_row)):
        if abs(by_row[row]) > FEASIBLE_MW:
            return row
    worst, most_mw = NONE, FEASIBLE_MW
    for branch in violated:
        if abs(by_row[branch]) - limit_mw[branch] > most_mw:
            worst, most_mw = branch, abs(by_row[branch]) - limit_mw[branch]
    if worst == NONE:
        return NONE
    balance = first_balance + rows.island[rows.factors.branches[worst].start]
    return worst if np.isnan(by_row[balance]) else balance


@subroutine
def _watch(
    rows: Rows,
    work: Workspace,
    moves: Records,
    slot: int,
    size: int,
    row: int,
    bound_mw: float,
) -> None:
    """Make a row the last basic variable."""
    basics = work.basics
    sensitivity = work.sensitivity[slot, : work.costs.shape[1]]
    effects = work.by_basic[SPARE]
    new = basics[slot]
    new.move, new.row, new.slot, new.low, new.high = NONE, row, slot, -bound_mw, bound_mw
    new.idle = 0
    _differentiate_one(rows, row, work.ptdfs, work.ptdf_of, sensitivity)
    for number in range(slot):
        effects[number] = 0.0
        if basics[number].move != NONE:
            move = moves[basics[number].move]
            effects[number] = move.direction * sensitivity[move.bus]
    norm = 0.0
    for number in range(size):
        work.tableau[number, slot] = derivative = dot(effects[:slot], work.tableau[number])
        norm += derivative * derivative
    work.by_basic[NORM, slot] = norm


# One pivot, and then its parts in the order in which it takes them. `way` is +1 if the leaving
# variable must rise to its bound, and −1 if it must fall.


@subroutine
def _pivot(
    rows: Rows, work: Workspace, moves: Records, by_island: Floats, watched: int, size: int
) -> int:
    """Returns the new number of binding rows, or NONE if there was no pivot to make."""
    basics, binding, tableau = work.basics[:watched], work.binding, work.tableau
    values, norms = work.by_basic[VALUE, :watched], work.by_basic[NORM, :watched]
    effects, columns = work.by_basic[SPARE, :watched], work.costs.shape[1]
    price, slopes = work.by_bus[PRICE, :columns], work.by_bus[SPARE, :columns]
    leaving, excess_mw = _most_violated(basics, values, norms)
    if leaving == NONE:
        return NONE
    gone, way = basics[leaving], -1.0 if excess_mw > 0 else 1.0
    is_row, bound_mw = gone.move == NONE, gone.high if excess_mw > 0 else gone.low

    # How far 1 MW at each bus takes it towards its bound, while the binding rows stay.
    for number in range(size):
        binding[number].weight = -way * tableau[number, leaving]
    spare = binding[size]
    spare.row = gone.row
    spare.slot = gone.slot
    spare.bound = bound_mw
    spare.dual = 0
    spare.weight = way
    terms = binding[: size + is_row]
    _find_slopes(rows, work, terms, by_island, slopes)

    released, step = _cheapest_release(binding[:size])
    heap = work.heap[: _list_candidates(moves, work.heap, slopes, price, abs(excess_mw), step)]
    for slot in range(watched):
        effects[slot] = 0.0
    entering, cost, has_flipped = _cheapest_move(
        moves, heap, slopes, work.sensitivity, effects, abs(excess_mw)
    )
    if has_flipped:
        _add_response(work, watched, size, effects, values)
    if entering == NONE and released == NONE:
        return NONE
    step = min(step, cost)
    _add(price, step, slopes)
    for number in range(len(terms)):
        terms[number].dual += step * terms[number].weight

    if not is_row:
        moves[gone.move].amount, moves[gone.move].freedom = bound_mw, way
    if entering == NONE:
        column, freed = released, binding[released]
        start_mw, gone.row, gone.slot = freed.bound, freed.row, freed.slot
        gone.low, gone.high = -abs(freed.bound), abs(freed.bound)
    else:
        column, move = size, moves[entering]
        start_mw, gone.low, gone.high, move.freedom = move.amount, 0.0, move.room, IN_BASIS
        for slot in range(watched):
            effects[slot] = move.direction * work.sensitivity[slot, move.bus]
            tableau[size, slot] = 0
        _add_response(work, watched, size, effects, tableau[size])
    gone.move, gone.idle = entering, 0
    change_mw = (bound_mw - values[leaving]) / tableau[column, leaving]
    _add(values, change_mw, tableau[column])
    values[leaving] = start_mw + change_mw
    _exchange(tableau, size, column, leaving, norms, work.terms)

    # The entering row of the tableau now belongs to what left, and stays only if that is a row.
    size += entering != NONE
    if is_row:
        for number in range(watched):
            norms[number] += tableau[column, number] ** 2
        binding[column] = spare
        return size
    binding[column] = binding[size - 1]
    for number in range(watched):
        tableau[column, number] = tableau[size - 1, number]
    return size - 1


@subroutine
def _most_violated(basics: Records, values: Floats, norms: Floats) -> tuple[int, float]:
    """The basic variable to leave, by dual steepest edge, and how far it is beyond its bound."""
    leaving, excess_mw, steepest = NONE, 0.0, 0.0
    for number in range(len(basics)):
        basic, value = basics[number], values[number]
        beyond = value - min(max(value, basic.low), basic.high)
        norm = norms[number] + (basic.move == NONE)
        if abs(beyond) > FEASIBLE_MW and beyond * beyond > steepest * norm:
            leaving, excess_mw, steepest = number, beyond, beyond * beyond / norm
    return leaving, excess_mw


@subroutine
def _find_slopes(
    rows: Rows, work: Workspace, binding: Records, by_island: Floats, slopes: Floats
) -> None:
    """Sum the rows' kept derivatives, unless they are so many that one sparse solve is quicker."""
    terms, count = work.terms, 0
    for number in range(len(binding)):
        terms[count].row, terms[count].weight = binding[number].slot, binding[number].weight
        count += binding[number].weight != 0
    if (count - len(rows.removed)) * len(slopes) > SUMS_A_STEP * len(rows.factors.steps):
        _differentiate(rows, binding, by_island, slopes)
        return
    for bus in range(len(slopes)):
        slopes[bus] = 0.0
    _add_rows(slopes, len(slopes), terms[:count], work.sensitivity)


@subroutine
def _cheapest_release(binding: Records) -> tuple[int, float]:
    """The binding branch that helps most cheaply by coming off its limit, and the cost of 1 MW."""
    best, least = NONE, np.inf
    for number in range(len(binding)):
        slope = -binding[number].weight
        # A balance, whose bound is 0, is never released.
        if slope * binding[number].bound < 0 and abs(slope) > LEAST_PIVOT:
            ratio = max(binding[number].dual / slope, 0.0)
            if ratio < least:
                best, least = number, ratio
    return best, least


@subroutine
def _list_candidates(
    moves: Records, heap: Records, slopes: Floats, price: Floats, needed_mw: float, ceiling: float
) -> int:
    """The moves that help for less than the `ceiling`, or than one that could do it alone."""
    count = 0
    for number in range(len(moves)):
        move = moves[number]
        sign = move.direction * move.freedom
        gain, cost = sign * slopes[move.bus], move.freedom * move.cost - sign * price[move.bus]
        if max(LEAST_PIVOT - gain, cost - ceiling * gain) < 0:
            heap[count].move, heap[count].ratio = number, max(cost / gain, 0.0)
            if gain * move.room >= needed_mw:
                ceiling = heap[count].ratio
            count += 1
    return count


@subroutine
def _cheapest_move(
    moves: Records,
    heap: Records,
    slopes: Floats,
    sensitivity: Floats,
    effects: Floats,
    needed_mw: float,
) -> tuple[int, float, bool]:
    """The bound-flipping ratio test: use up moves, cheapest first, until one can do the rest.

    Returns it and its cost, and whether any were used up. `effects` gets theirs, by slot.
    """
    waiting, unsorted = len(heap), len(heap) // 2
    while waiting:
        for start in range(unsorted, -1, -1):
            _sift(heap, start, waiting)
        move, unsorted = moves[heap[0].move], 0
        needed_mw -= abs(slopes[move.bus]) * move.room
        if needed_mw <= FEASIBLE_MW / 2:
            return heap[0].move, heap[0].ratio, waiting < len(heap)
        injected_mw = move.direction * move.freedom * move.room
        move.amount, move.freedom = move.room * (move.freedom == AT_ZERO), -move.freedom
        for slot in range(len(effects)):
            effects[slot] += injected_mw * sensitivity[slot, move.bus]
        waiting -= 1
        heap[0].move, heap[0].ratio = heap[waiting].move, heap[waiting].ratio
    return NONE, np.inf, len(heap) > 0


@subroutine
def _sift(heap: Records, parent: int, length: int) -> None:
    move, ratio = heap[parent].move, heap[parent].ratio
    while 2 * parent + 1 < length:
        child = 2 * parent + 1
        if child + 1 < length and heap[child + 1].ratio < heap[child].ratio:
            child += 1
        if ratio <= heap[child].ratio:
            break
        heap[parent].move, heap[parent].ratio = heap[child].move, heap[child].ratio
        parent = child
    heap[parent].move, heap[parent].ratio = move, ratio


@subroutine
def _add_response(
    work: Workspace, watched: int, size: int, effects: Floats, values: Floats
) -> None:
    """Add what follows from these `effects` on the rows, once the binding ones are put back."""
    basics, terms, count = work.basics, work.terms, 0
    for number in range(watched):
        if basics[number].move == NONE:
            values[number] += effects[basics[number].slot]
    for number in range(size):
        terms[count].row, terms[count].weight = number, -effects[work.binding[number].slot]
        count += terms[count].weight != 0
    _add_rows(values, watched, terms[:count], work.tableau)


@subroutine
def _add(values: Floats, factor: float, more: Floats) -> None:
    if factor != 0:
        for index in range(len(values)):
            values[index] += factor * more[index]


# The dense arithmetic of a pivot, on vectors. It works on whole blocks of columns, for which the
# workspace leaves room. What lies beyond the last column is never read as a result.


@subroutine
def _add_rows(values: Floats, count: int, terms: Records, matrix: Floats) -> None:
    """values += Σ weight · matrix[row], in the first `count` columns."""
    pairs_a_row = matrix.shape[1] // (2 * WIDTH)
    for pair in range(0, 2 * ((count + BLOCK - 1) // BLOCK), 2):
        (a, b), (c, d) = load_pair(values, pair), load_pair(values, pair + 1)
        for number in range(len(terms)):
            at, weight = terms[number].row * pairs_a_row + pair, splat(terms[number].weight)
            (e, f), (g, h) = load_pair(matrix, at), load_pair(matrix, at + 1)
            a, b, c, d = a + weight * e, b + weight * f, c + weight * g, d + weight * h
        store(values, pair, a, b)
        store(values, pair + 1, c, d)


@subroutine
def _exchange(
    tableau: Floats, size: int, entering: int, leaving: int, norms: Floats, terms: Records
) -> None:
    """Jordan's exchange on `size` rows and the entering one. `norms` gets the sums of squares.

    `terms` is scratch space.
    """
    pivot_row, count, others = tableau[entering], len(norms), 0
    inverse, pairs = 1 / pivot_row[leaving], (count + 2 * WIDTH - 1) // (2 * WIDTH)
    for basic in range(2 * WIDTH * pairs):
        pivot_row[basic] = pivot_row[basic] * inverse if basic < count else 0.0
    pivot_row[leaving] = inverse
    for number in range(size):
        if number != entering:
            terms[others].row, terms[others].weight = number, tableau[number, leaving]
            tableau[number, leaving] = 0.0
            others += 1
    pairs_a_row = tableau.shape[1] // (2 * WIDTH)
    for pair in range(pairs):
        first, second = load_pair(pivot_row, pair)
        first_norms = second_norms = splat(0.0)
        for number in range(others):
            at, factor = terms[number].row * pairs_a_row + pair, splat(terms[number].weight)
            a, b = load_pair(tableau, at)
            a, b = a - factor * first, b - factor * second
            store(tableau, at, a, b)
            first_norms, second_norms = first_norms + a * a, second_norms + b * b
        store(norms, pair, first_norms, second_norms)
