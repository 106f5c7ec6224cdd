"""Factors A = Uᵀ D U of a sparse symmetric matrix of 4 × 4 blocks, one for each pair of buses.

Only the upper triangle is stored, by rows. As in the power flow, the order of elimination and the
fill are found once for a grid, and rows are never exchanged.

A pivot's entries can be twelve decades apart, and its inverse would lose the small ones. So it is
itself factorised, with two blocks of 2 × 2 in D.
"""

from typing import NamedTuple, Self

import numpy as np

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.kernels import block_lu
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.kernels.lanes import empty_lanes, index_at
from gridrisk.physics.shedding.ac.quads import (
    block_at,
    block_of,
    minus,
    product,
    put,
    row_at,
    transposed,
)

# The barrier spreads the entries over many decades, so only a pivot that is all but 0 is nudged.
_SINGULAR, _NUDGE = 1e-19, 1e-17


class Upper(NamedTuple):
    """A block's place in `columns` is its slot. Each row begins with its diagonal block."""

    position: Ints  # of each bus in the order of elimination
    starts: Ints
    columns: Ints
    # By column, the blocks above the diagonal: their rows, and their slots.
    above_starts: Ints
    above_rows: Ints
    above_slots: Ints

    @classmethod
    def of(cls, count: int, first: Ints, second: Ints) -> Self:
        """For a graph with these edges."""
        apart = first != second
        position, whole = block_lu.analyse(count, first[apart], second[apart])
        rows, every = np.repeat(np.arange(count), np.diff(whole.starts)), np.arange(count + 1)
        is_kept = whole.columns >= rows
        return cls(
            position,
            np.searchsorted(rows[is_kept], every),
            whole.columns[is_kept],
            np.searchsorted(rows[~is_kept], every),
            whole.columns[~is_kept],
            (np.cumsum(is_kept) - 1)[whole.mirror[~is_kept]],
        )

    def slots(self, first: Ints, second: Ints) -> Ints:
        """Of the blocks that join these buses."""
        count, (row, column) = len(self.position), np.sort(self.position[[first, second]], axis=0)
        cells = np.repeat(np.arange(count), np.diff(self.starts)) * count + self.columns
        return np.asarray(np.searchsorted(cells, row * count + column))


class Factors(NamedTuple):
    """`blocks` holds A at first, of whose diagonal blocks only the upper triangle is read.

    Then it holds U, with D⁻¹ on the diagonal. `within` has the inverses of U's own diagonal blocks.
    """

    blocks: Floats
    within: Floats
    slot_of: Ints  # scratch space

    @classmethod
    def blank(cls, upper: Upper) -> Self:
        count = len(upper.position)
        blocks = empty_lanes(len(upper.columns) + count, 2).reshape(-1, 16)
        return cls(blocks[count:], blocks[:count], np.empty(count, np.int64))


@subroutine
def factorise(upper: Upper, factors: Factors, most_negative: int) -> bool:
    """Give up, and return False, if A has more than so many negative eigenvalues."""
    _, starts, columns, above_starts, above_rows, above_slots = upper
    blocks, within, slot_of = factors
    negative = 0
    for row in range(len(slot_of)):
        for slot in range(starts[row], starts[row + 1]):
            slot_of[columns[slot]] = slot
        for at in range(above_starts[row], above_starts[row + 1]):
            above, first = index_at(above_rows, at), index_at(above_slots, at)
            scaled = product(block_at(blocks, starts[above]), block_at(blocks, first))
            factor = transposed(scaled)
            for source in range(first, starts[above + 1]):
                target = index_at(slot_of, index_at(columns, source))
                change = product(factor, block_at(blocks, source))
                put(blocks, target, minus(block_at(blocks, target), change))
            # Later rows use only the blocks to its right.
            put(blocks, first, scaled)
        negative += _factorise_pivot(blocks, starts[row], within, row)
        if negative > most_negative:
            return False
        mixing = transposed(block_at(within, row))
        for slot in range(starts[row] + 1, starts[row + 1]):
            put(blocks, slot, product(mixing, block_at(blocks, slot)))
    return True


@subroutine
def substitute(upper: Upper, factors: Factors, sides: Floats) -> None:
    """Overwrite the right-hand side, four numbers a row, with the solution."""
    starts, columns, blocks, within = upper.starts, upper.columns, factors.blocks, factors.within
    for row in range(len(sides)):
        known = product(row_at(sides, row), block_at(within, row))
        put(sides, row, product(known, block_at(blocks, starts[row])))
        for slot in range(starts[row] + 1, starts[row + 1]):
            change = product(known, block_at(blocks, slot))
            later = index_at(columns, slot)
            put(sides, later, minus(row_at(sides, later), change))
    for row in range(len(sides) - 1, -1, -1):
        own = row_at(sides, row)
        for slot in range(starts[row] + 1, starts[row + 1]):
            block = transposed(block_at(blocks, slot))
            own = minus(own, product(row_at(sides, index_at(columns, slot)), block))
        put(sides, row, product(own, transposed(block_at(within, row))))


@subroutine
def _factorise_pivot(blocks: Floats, slot: int, within: Floats, row: int) -> int:
    """Return how many negative eigenvalues it has. Its quarters are [[A, B], [Bᵀ, C]]."""
    b0, b1, b2, b3 = blocks[slot, 2], blocks[slot, 3], blocks[slot, 6], blocks[slot, 7]
    a0, a1, a3, of_a = _inverse(blocks[slot, 0], blocks[slot, 1], blocks[slot, 5])
    # W = A⁻¹ B, and S is the inverse of C − Bᵀ W.
    w0, w1, w2, w3 = a0 * b0 + a1 * b2, a0 * b1 + a1 * b3, a1 * b0 + a3 * b2, a1 * b1 + a3 * b3
    s0, s1, s3, of_s = _inverse(
        blocks[slot, 10] - b0 * w0 - b2 * w2,
        blocks[slot, 11] - b0 * w1 - b2 * w3,
        blocks[slot, 15] - b1 * w1 - b3 * w3,
    )
    # fmt: off
    put(blocks, slot, block_of(
        a0, a1, 0.0, 0.0,
        a1, a3, 0.0, 0.0,
        0.0, 0.0, s0, s1,
        0.0, 0.0, s1, s3,
    ))
    put(within, row, block_of(
        1.0, 0.0, -w0, -w1,
        0.0, 1.0, -w2, -w3,
        0.0, 0.0, 1.0, 0.0,
        0.0, 0.0, 0.0, 1.0,
    ))
    # fmt: on
    return of_a + of_s


@subroutine
def _inverse(a: float, b: float, d: float) -> tuple[float, float, float, int]:
    """That of [[a, b], [b, d]], and how many negative eigenvalues it has."""
    if abs(a * d - b * b) <= _SINGULAR * (abs(a) + 2 * abs(b) + abs(d)):
        a, d = a + _NUDGE, d + _NUDGE
    scale = 1 / (a * d - b * b)
    return d * scale, -b * scale, a * scale, 1 if scale < 0 else 2 if a < 0 else 0
