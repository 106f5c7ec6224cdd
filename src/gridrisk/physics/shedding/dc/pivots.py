"""The parts of one pivot of `simplex`, in the order in which it takes them.

With `size` places in use, place `size` is the spare. It holds a violated row until that is bound,
and its column of the tableau holds an entering move until that is basic. `leaving` is the place
of what is violated, and `way` is +1 if that must rise to its bound and −1 if it must fall. The
tableau's last row is scratch space.
"""

import numpy as np

from gridrisk.model.arrays import Floats
from gridrisk.physics.dc.updates import Records
from gridrisk.physics.kernels.compiled import dot, subroutine

FEASIBLE_MW = 1e-8
LEAST_PIVOT = 1e-9
# A move's freedom: the way in which it can leave its bound.
AT_ZERO, BASIC, AT_TOP = 1.0, 0.0, -1.0

# A move that has room. `slope` is what it does for the violation that is being removed.
MOVE = [("bus", "u4"), ("kind", "u4")] + [
    (name, "f8") for name in ("direction", "room", "amount", "freedom", "reduced_cost", "slope")
]
# A place in the basis: its move; and its row, with the bound, the way left to go, and the dual.
PLACE = [("move", "i8"), ("row", "i8")] + [
    (name, "f8") for name in ("bound", "gap", "dual", "effect")
]
CANDIDATE = [("move", "i8"), ("ratio", "f8")]


@subroutine
def append_row(
    moves: Records, places: Records, sensitivity: Floats, tableau: Floats, size: int
) -> None:
    """The derivatives of a violated row by the bound rows, in the tableau's spare row."""
    spare = tableau[size]
    for other in range(size):
        spare[other] = 0.0
    for number in range(size):
        move, row = moves[places[number].move], tableau[number]
        effect = move.direction * sensitivity[move.bus]
        for other in range(size):
            spare[other] += effect * row[other]


@subroutine
def pivot_row(
    moves: Records, sensitivity: Floats, weights: Floats, leaving: int, way: float, by_bus: Floats
) -> None:
    """How far each move takes what is violated towards its bound, while the bound rows stay."""
    size = len(weights)
    for bus in range(len(by_bus)):
        by_bus[bus] = sensitivity[size, bus] if leaving == size else 0.0
    for number in range(size):
        weight, row = weights[number], sensitivity[number]
        if abs(weight) > 1e-14:
            for bus in range(len(by_bus)):
                by_bus[bus] -= weight * row[bus]
    for number in range(len(moves)):
        move = moves[number]
        move.slope = way * move.direction * by_bus[move.bus]


@subroutine
def cheapest_release(places: Records, weights: Floats, way: float) -> tuple[int, float]:
    """The bound branch that helps most cheaply by coming off its limit, and the cost of 1 MW."""
    best, least = -1, np.inf
    for number in range(len(weights)):
        slope = way * weights[number]
        # The balance, whose bound is 0, is never released.
        if slope * places[number].bound < 0 and abs(slope) > LEAST_PIVOT:
            ratio = max(places[number].dual / slope, 0.0)
            if ratio < least:
                best, least = number, ratio
    return best, least


@subroutine
def cheapest_move(
    moves: Records,
    places: Records,
    heap: Records,
    sensitivity: Floats,
    needed_mw: float,
    release_cost: float,
) -> tuple[int, float]:
    """Use up moves that cost less than a release, cheapest first, until one can finish the job."""
    waiting, ceiling = 0, release_cost
    for number in range(len(moves)):
        move = moves[number]
        gain, cost = move.slope * move.freedom, move.reduced_cost * move.freedom
        if (gain > LEAST_PIVOT) & (cost < ceiling * gain):
            heap[waiting].move, heap[waiting].ratio = number, max(cost / gain, 0.0)
            if gain * move.room >= needed_mw:
                ceiling = heap[waiting].ratio
            waiting += 1
    unsorted = waiting // 2
    while waiting:
        for start in range(unsorted, -1, -1):
            _sift(heap, start, waiting)
        number, unsorted = heap[0].move, 0
        needed_mw -= abs(moves[number].slope) * moves[number].room
        if needed_mw <= FEASIBLE_MW / 2:
            return number, heap[0].ratio
        rest_at_bound(moves, places, sensitivity, number, -moves[number].freedom)
        waiting -= 1
        heap[0].move, heap[0].ratio = heap[waiting].move, heap[waiting].ratio
    return -1, release_cost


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
def rest_at_bound(
    moves: Records, places: Records, sensitivity: Floats, number: int, freedom: float
) -> None:
    move = moves[number]
    amount = move.room if freedom == AT_TOP else 0.0
    injected_mw = move.direction * (amount - move.amount)
    move.amount, move.freedom = amount, freedom
    for place in range(len(places)):
        places[place].gap -= injected_mw * sensitivity[place, move.bus]


@subroutine
def move_duals(
    moves: Records, places: Records, weights: Floats, leaving: int, way: float, step: float
) -> None:
    for number in range(len(moves)):
        moves[number].reduced_cost -= step * moves[number].slope
    for number in range(len(weights)):
        places[number].dual -= step * way * weights[number]
    if leaving < len(weights):
        moves[places[leaving].move].reduced_cost = step * way
    else:
        places[leaving].dual = step * way


@subroutine
def append_column(
    moves: Records,
    places: Records,
    sensitivity: Floats,
    tableau: Floats,
    leaving: int,
    entering: int,
    way: float,
) -> None:
    """The derivatives of the basis by an entering move, in the tableau's spare column."""
    move, size = moves[entering], len(places)
    effects = tableau[-1]
    for other in range(size):
        effects[other] = move.direction * sensitivity[other, move.bus]
    for number in range(size):
        tableau[number, size] = -dot(tableau[number, :size], effects)
    tableau[leaving, size], move.freedom = way * move.slope, BASIC


@subroutine
def exchange(tableau: Floats, rows: int, columns: int, leaving: int, entering: int) -> None:
    """Jordan's exchange: the variables of that row and that column trade places."""
    pivot_row = tableau[leaving]
    inverse = 1 / pivot_row[entering]
    for column in range(columns):
        pivot_row[column] *= -inverse
    pivot_row[entering] = inverse
    for number in range(rows):
        row = tableau[number]
        factor = row[entering]
        if number != leaving and factor != 0:
            row[entering] = 0.0
            for column in range(columns):
                row[column] += factor * pivot_row[column]


@subroutine
def rearrange(
    places: Records,
    sensitivity: Floats,
    tableau: Floats,
    size: int,
    leaving: int,
    entering: int,
    move: int,
) -> int:
    """After an exchange, keep the basic moves and the bound rows first. Returns their number."""
    if move >= 0:
        places[leaving].move = move
        return size + (leaving == size)
    last = size - (leaving < size)
    freed, kept = places[entering], places[last]
    freed.row, freed.bound, freed.gap, freed.dual = kept.row, kept.bound, kept.gap, kept.dual
    for bus in range(sensitivity.shape[1]):
        sensitivity[entering, bus] = sensitivity[last, bus]
    if leaving < size:
        places[leaving].move = kept.move
        for number in range(size):
            tableau[leaving, number] = tableau[last, number]
        for number in range(last):
            tableau[number, entering] = tableau[number, last]
    return last


@subroutine
def close_gaps(moves: Records, places: Records, tableau: Floats) -> None:
    """Set the basic moves so that each bound row is at its bound."""
    gaps = tableau[-1, : len(places)]
    for number in range(len(places)):
        gaps[number] = places[number].gap
    for number in range(len(places)):
        moves[places[number].move].amount += dot(gaps, tableau[number])
