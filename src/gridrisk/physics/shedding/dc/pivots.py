"""One pivot of the dual simplex, and then its parts in the order in which it takes them.

`way` is +1 if the leaving variable must rise to its bound, and −1 if it must fall.
"""

import numpy as np

from gridrisk.model.arrays import Floats
from gridrisk.physics.dc.updates import Records
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.shedding.dc.rows import Rows, differentiate
from gridrisk.physics.shedding.dc.tableau import add_rows, exchange
from gridrisk.physics.shedding.dc.workspace import (
    AT_ZERO,
    FEASIBLE_MW,
    IN_BASIS,
    NONE,
    NORM,
    PRICE,
    SPARE,
    VALUE,
    Workspace,
)

LEAST_PIVOT = 1e-9
# A step of a sparse solve takes as long as adding this many numbers on vectors.
SUMS_A_STEP = 16


@subroutine
def pivot(
    rows: Rows, work: Workspace, moves: Records, by_island: Floats, watched: int, size: int
) -> int:
    """Returns the new number of binding rows, or NONE if there was no pivot to make."""
    basics, binding, tableau = work.basics[:watched], work.binding, work.tableau
    values, norms = work.by_basic[VALUE, :watched], work.by_basic[NORM, :watched]
    effects, columns = work.by_basic[SPARE, :watched], work.costs.shape[1]
    price, slopes = work.by_bus[PRICE, :columns], work.by_bus[SPARE, :columns]
    leaving, excess_mw = most_violated(basics, values, norms)
    if leaving == NONE:
        return NONE
    gone, way = basics[leaving], -1.0 if excess_mw > 0 else 1.0
    is_row, bound_mw = gone.move == NONE, gone.high if excess_mw > 0 else gone.low

    # How far 1 MW at each bus takes it towards its bound, while the binding rows stay.
    for number in range(size):
        binding[number].weight = -way * tableau[number, leaving]
    spare = binding[size]
    spare.row, spare.slot, spare.bound, spare.dual, spare.weight = (
        gone.row,
        gone.slot,
        bound_mw,
        0,
        way,
    )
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
    add(price, step, slopes)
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
            effects[slot], tableau[size, slot] = (
                move.direction * work.sensitivity[slot, move.bus],
                0,
            )
        _add_response(work, watched, size, effects, tableau[size])
    gone.move, gone.idle = entering, 0
    change_mw = (bound_mw - values[leaving]) / tableau[column, leaving]
    add(values, change_mw, tableau[column])
    values[leaving] = start_mw + change_mw
    exchange(tableau, size, column, leaving, norms, work.terms)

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
def most_violated(basics: Records, values: Floats, norms: Floats) -> tuple[int, float]:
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
        differentiate(rows, binding, by_island, slopes)
        return
    for bus in range(len(slopes)):
        slopes[bus] = 0.0
    add_rows(slopes, len(slopes), terms[:count], work.sensitivity)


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
    add_rows(values, watched, terms[:count], work.tableau)


@subroutine
def add(values: Floats, factor: float, more: Floats) -> None:
    if factor != 0:
        for index in range(len(values)):
            values[index] += factor * more[index]
