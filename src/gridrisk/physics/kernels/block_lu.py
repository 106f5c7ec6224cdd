"""Sparse LU factors of a matrix of 2 × 2 blocks, one block for each pair of joined buses.

The order of elimination and the fill are found once for a grid. Outages and iterations only
change values, so each factorisation after that is a plain loop. A block is stored as the four
numbers [[a, b], [c, d]]. For `factorise` and `substitute` the arrays may have a last axis of lanes,
with a matrix in each.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import splu

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.kernels.lanes import index_at, load_four, load_pair, store

Block = tuple[float, float, float, float]

# Rows are never exchanged. A pivot this small against its row, as between a line and an equal
# series capacitor, is nudged instead; iterating on the exact equations takes the error out.
_SINGULAR = 1e-10
_NUDGE = 1e-8


class Pattern(NamedTuple):
    """The blocks of L and U together, by rows. A block's place in `columns` is its slot."""

    starts: Ints
    columns: Ints
    diagonal: Ints  # the slot of each row's pivot
    mirror: Ints  # the slot of the block (j, i), for the block (i, j)


def analyse(count: int, first: Ints, second: Ints) -> tuple[Ints, Pattern]:
    """For a graph with these edges: each node's position in a low-fill order, and the pattern."""
    every = np.arange(count)
    rows, columns = np.concatenate([first, second, every]), np.concatenate([second, first, every])
    # The factors of this diagonally dominant stand-in have the fill, and none of it cancels.
    dominant = np.bincount(rows, minlength=count) - 1 + 1e-6
    values = np.append(np.full(2 * len(first), -1.0), dominant)
    factors = splu(
        sparse.csc_array((values, (rows, columns)), shape=(count, count)),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    lower = factors.L
    below, right = lower.indices.astype(np.int64), np.repeat(every, np.diff(lower.indptr))
    place = _postorder(count, below, right)
    below, right = place[below], place[right]
    cells = np.sort(np.append(below * count + right, (right * count + below)[below != right]))
    rows, columns = np.divmod(cells, count)
    pattern = Pattern(
        starts=np.searchsorted(rows, np.arange(count + 1)),
        columns=columns,
        diagonal=np.flatnonzero(rows == columns),
        mirror=np.argsort(columns * count + rows),
    )
    return place[factors.perm_c], pattern


def _postorder(count: int, below: Ints, right: Ints) -> Ints:
    """New places, with the same fill, in which each subtree of the elimination tree is together.

    That keeps a bus's neighbours near it in memory.
    """
    parent = np.full(count, count)
    np.minimum.at(parent, right[below > right], below[below > right])
    tree = sparse.csr_array((np.ones(count), (parent, np.arange(count))), shape=(count + 1,) * 2)
    preorder = depth_first_order(tree, count, return_predecessors=False)
    return np.argsort(preorder[:0:-1])


@subroutine
def factorise(pattern: Pattern, blocks: Floats, row_scale: Floats, slot_of: Ints) -> None:
    """Overwrite the matrix A with its factors, A = D L U, in which L and U have unit diagonals.

    The diagonal's slots get D⁻¹. `slot_of` is scratch space.
    """
    starts, columns, diagonal, _ = pattern
    for row in range(len(diagonal)):
        for slot in range(starts[row], starts[row + 1]):
            slot_of[index_at(columns, slot)] = slot
        for slot in range(starts[row], diagonal[row]):
            above, (p, q, r, s) = index_at(columns, slot), _get(blocks, slot)
            for source in range(diagonal[above] + 1, starts[above + 1]):
                target = index_at(slot_of, index_at(columns, source))
                (a, b, c, d), (e, f, g, h) = _get(blocks, target), _get(blocks, source)
                a, b = a - p * e - q * g, b - p * f - q * h
                _put(blocks, target, (a, b, c - r * e - s * g, d - r * f - s * h))
        a, b, c, d = _get(blocks, diagonal[row])
        if blocks.ndim == 2:
            size = abs(a) + abs(b) + abs(c) + abs(d)
            if abs(a * d - b * c) <= _SINGULAR * row_scale[row] * size:
                a += _NUDGE * row_scale[row]
                d += _NUDGE * row_scale[row]
        scale = 1.0 / (a * d - b * c)
        inverse = (d * scale, b * (0.0 - scale), c * (0.0 - scale), a * scale)
        for slot in range(starts[row], starts[row + 1]):
            _put(blocks, slot, _product(inverse, _get(blocks, slot)))
        _put(blocks, diagonal[row], inverse)


@subroutine
def substitute(pattern: Pattern, factors: Floats, pairs: Floats) -> None:
    """Overwrite the right-hand side, two numbers a row, with the solution."""
    starts, columns, diagonal, _ = pattern
    for row in range(len(diagonal)):
        a, b, c, d = _get(factors, diagonal[row])
        x, y = _pair(pairs, row)
        _put_pair(pairs, row, a * x + b * y, c * x + d * y)
        _reduce(factors, columns, pairs, row, starts[row], diagonal[row])
    for row in range(len(diagonal) - 1, -1, -1):
        _reduce(factors, columns, pairs, row, diagonal[row] + 1, starts[row + 1])


@subroutine
def substitute_transposed(pattern: Pattern, factors: Floats, pairs: Floats) -> None:
    """As `substitute`, for the transpose of the matrix."""
    starts, columns, diagonal, _ = pattern
    count = len(diagonal)
    for visit in range(2 * count):
        row = visit if visit < count else 2 * count - 1 - visit
        x, y, pivot = pairs[row, 0], pairs[row, 1], diagonal[row]
        first, end = (pivot + 1, starts[row + 1]) if visit < count else (starts[row], pivot)
        for slot in range(first, end):
            a, b, c, d = _get(factors, slot)
            pairs[columns[slot], 0] -= a * x + c * y
            pairs[columns[slot], 1] -= b * x + d * y
        if visit >= count:
            a, b, c, d = _get(factors, pivot)
            pairs[row, 0], pairs[row, 1] = a * x + c * y, b * x + d * y


@subroutine
def _reduce(factors: Floats, columns: Ints, pairs: Floats, row: int, first: int, end: int) -> None:
    x, y = _pair(pairs, row)
    for slot in range(first, end):
        a, b, c, d = _get(factors, slot)
        known_x, known_y = _pair(pairs, index_at(columns, slot))
        x -= a * known_x + b * known_y
        y -= c * known_x + d * known_y
    _put_pair(pairs, row, x, y)


@subroutine
def _pair(pairs: Floats, row: int) -> Any:
    if pairs.ndim == 3:
        return load_pair(pairs, row)
    return pairs[row, 0], pairs[row, 1]


@subroutine
def _put_pair(pairs: Floats, row: int, x: float, y: float) -> None:
    if pairs.ndim == 3:
        store(pairs, row, x, y)
    else:
        pairs[row, 0], pairs[row, 1] = x, y


@subroutine
def _get(blocks: Floats, slot: int) -> Any:
    if blocks.ndim == 3:
        return load_four(blocks, slot)
    return blocks[slot, 0], blocks[slot, 1], blocks[slot, 2], blocks[slot, 3]


@subroutine
def _put(blocks: Floats, slot: int, block: Block) -> None:
    a, b, c, d = block
    if blocks.ndim == 3:
        store(blocks, slot, a, b, c, d)
    else:
        blocks[slot, 0], blocks[slot, 1], blocks[slot, 2], blocks[slot, 3] = a, b, c, d


@subroutine
def _product(left: Block, right: Block) -> Block:
    a, b, c, d = left
    e, f, g, h = right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h
