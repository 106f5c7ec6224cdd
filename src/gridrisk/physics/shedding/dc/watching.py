"""Which rows the dual simplex watches: those that were violated of late."""

import numpy as np

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.dc.updates import Records
from gridrisk.physics.kernels.compiled import dot, subroutine
from gridrisk.physics.shedding.dc.rows import Rows, differentiate_one
from gridrisk.physics.shedding.dc.workspace import (
    FEASIBLE_MW,
    NONE,
    NORM,
    SPARE,
    VALUE,
    Workspace,
)

# A row is forgotten after this many rounds within its limits.
IDLE_ROUNDS = 1


@subroutine
def settle(work: Workspace, moves: Records, watched: int, size: int) -> int:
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
def read_rows(basics: Records, binding: Records, by_row: Floats, values: Floats) -> float:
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
def list_violated(limit_mw: Floats, by_row: Floats, violated: Ints) -> int:
    """The branches beyond their limits that are not watched. Returns how many they are."""
    count = 0
    for branch in range(len(limit_mw)):
        violated[count] = branch
        count += abs(by_row[branch]) - limit_mw[branch] > FEASIBLE_MW
    return count


@subroutine
def next_to_watch(rows: Rows, limit_mw: Floats, by_row: Floats, violated: Ints) -> int:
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
def watch(
    rows: Rows,
    work: Workspace,
    moves: Records,
    slot: int,
    size: int,
    row: int,
    bound_mw: float,
) -> None:
    """Make a row the last basic variable."""
    basics, sensitivity, effects = (
        work.basics,
        work.sensitivity[slot, : work.costs.shape[1]],
        work.by_basic[SPARE],
    )
    new = basics[slot]
    new.move, new.row, new.slot, new.low, new.high = NONE, row, slot, -bound_mw, bound_mw
    new.idle = 0
    differentiate_one(rows, row, work.ptdfs, work.ptdf_of, sensitivity)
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
