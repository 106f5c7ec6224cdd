"""Woodbury's identity, applied between the two halves of a triangular solve.

An outage changes the Jacobian to J + E Δ Hᵀ, where E picks a few equations and H a few unknowns.
With J = D L U,

    (J + E Δ Hᵀ)⁻¹ = U⁻¹ (I − F M G) L⁻¹ D⁻¹,
    F = L⁻¹ D⁻¹ E,   G = Hᵀ U⁻¹,   M = (I + Δ G F)⁻¹ Δ.

F and G are zero off the path from those buses to the root of the elimination tree, so the
correction costs tens of operations where a solve costs thousands. Here a vector's lanes are the
columns of E. A change with more than eight columns is a chain of blocks, each of which corrects
what those before it have corrected.
"""

from typing import NamedTuple, Self

import numpy as np

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.kernels.block_lu import Pattern
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.kernels.lanes import (
    WIDTH,
    Singles,
    empty_lanes,
    index_at,
    lane_of,
    load,
    load_pair,
    splat,
    spread_four,
    store,
    total,
)

MAX_BLOCKS = 8
_LONGEST_PATH = 2048


class Corrections(NamedTuple):
    """One correction for each outage of a batch, and the scratch space to make them.

    Equations and unknowns are numbered 2 · bus for P and θ, and 2 · bus + 1 for Q and |V|.
    """

    size: Ints  # [outage, block]: the number of columns; a block of 0 ends the chain
    equations: Ints  # [outage, block, column]
    unknowns: Ints
    length: Ints
    path: Ints
    left: Floats  # F, on the path, block after block
    right: Floats  # Gᵀ
    middle: Floats  # [outage, block]: Δ, and then M
    system: Floats
    product: Floats
    place_on_path: Ints  # by bus; −1 between calls
    climbed: Ints

    @classmethod
    def empty(cls, bus_count: int) -> Self:
        longest = min(bus_count, _LONGEST_PATH)
        return cls(
            size=np.zeros((WIDTH, MAX_BLOCKS + 1), np.int64),
            equations=np.zeros((WIDTH, MAX_BLOCKS, WIDTH), np.int64),
            unknowns=np.zeros((WIDTH, MAX_BLOCKS, WIDTH), np.int64),
            length=np.zeros(WIDTH, np.int64),
            path=np.empty((WIDTH, longest), np.int64),
            left=empty_lanes(WIDTH, MAX_BLOCKS * longest, 2),
            right=empty_lanes(WIDTH, MAX_BLOCKS * longest, 2),
            middle=empty_lanes(WIDTH, MAX_BLOCKS, WIDTH),
            system=empty_lanes(WIDTH),
            product=empty_lanes(WIDTH),
            place_on_path=np.full(bus_count, -1),
            climbed=np.empty(bus_count, np.int64),
        )


@subroutine
def open_block(into: Corrections, outage: int, block: int) -> None:
    """Make this block empty, and the last of its chain."""
    into.size[outage, block] = into.size[outage, block + 1] = 0
    for column in range(WIDTH):
        store(into.middle[outage, block], column, 0.0)


@subroutine
def prepare(pattern: Pattern, factors: Floats, into: Corrections, outage: int) -> bool:
    """Make the correction for the sizes and the Δ of this outage. False if it has no room."""
    size, path = into.size[outage], into.path[outage]
    length = into.length[outage] = _climb(pattern, into, outage)
    if length < 0:
        return False
    for place in range(length):
        into.place_on_path[path[place]] = place
    block = 0
    while size[block]:
        left, right = into.left[outage, block * length :], into.right[outage, block * length :]
        _spread(pattern, factors, into, outage, block, path[:length], left, right)
        for earlier in range(block + 1):
            # Δ G F for this block itself, and M G F for one before it.
            middle = into.middle[outage, earlier]
            before = into.right[outage, earlier * length :]
            _multiply(middle, before, left, size[earlier], length, into.product, into.system)
            if earlier < block:
                _subtract(
                    into.left[outage, earlier * length :], into.system, size[earlier], length, left
                )
        for row in range(size[block]):
            into.system[row, row] += 1
        _solve_in_place(into.system, into.middle[outage, block], size[block])
        block += 1
    for place in range(length):
        into.place_on_path[path[place]] = -1
    return True


@subroutine
def forward(corrections: Corrections, outage: int, free: Singles, sides: Singles) -> None:
    """Forward-substitute a lane that is 0 but in the first block's equations. It is F times it."""
    path, given = corrections.path[outage], corrections.system
    store(given, 0, 0.0)
    for column in range(corrections.size[outage, 0]):
        equation = corrections.equations[outage, 0, column]
        bus, part = equation >> 1, equation & 1
        given[0, column] = sides[bus, part, outage] * free[bus, part]
    for place in range(corrections.length[outage]):
        f0, f1 = load_pair(corrections.left, outage * corrections.left.shape[1] + place)
        sides[path[place], 0, outage] = total(f0 * load(given, 0))
        sides[path[place], 1, outage] = total(f1 * load(given, 0))


@subroutine
def correct(corrections: Corrections, outage: int, halfway: Singles) -> None:
    """Subtract F M G y from y, the lane `outage` of the forward-substituted `halfway`."""
    left, right, system = corrections.left, corrections.right, corrections.system
    path, length = corrections.path[outage], corrections.length[outage]
    block, first = 0, outage * left.shape[1]
    while corrections.size[outage, block]:
        seen = splat(0.0)
        for place in range(length):
            bus = index_at(path, place)
            g0, g1 = load_pair(right, first + place)
            seen += g0 * halfway[bus, 0, outage] + g1 * halfway[bus, 1, outage]
        store(system, 0, 0.0)
        for row in range(corrections.size[outage, block]):
            weight = load(corrections.middle, (outage * MAX_BLOCKS + block) * WIDTH + row) * seen
            system[0, row] = total(weight)
        weights = load(system, 0)
        for place in range(length):
            bus = index_at(path, place)
            f0, f1 = load_pair(left, first + place)
            halfway[bus, 0, outage] -= total(f0 * weights)
            halfway[bus, 1, outage] -= total(f1 * weights)
        block, first = block + 1, first + length


@subroutine
def _climb(pattern: Pattern, into: Corrections, outage: int) -> int:
    """List, in order, every bus on the way to the root. Return how many, or −1 for too many."""
    starts, columns, diagonal, _ = pattern
    seen, climbed = into.place_on_path, into.climbed
    size, path = into.size[outage], into.path[outage]
    length = block = 0
    fits = True
    while size[block]:
        for end in range(2 * size[block]):
            bus = (into.unknowns if end % 2 else into.equations)[outage, block, end // 2] // 2
            count = 0
            while bus >= 0 and seen[bus] < 0 and length + count < len(path):
                climbed[count], seen[bus] = bus, 0
                count += 1
                bus = columns[diagonal[bus] + 1] if diagonal[bus] + 1 < starts[bus + 1] else -1
            fits &= bus < 0 or seen[bus] >= 0
            # Merge the two rising lists, from their ends.
            old, length = length, length + count
            while count:
                if old and path[old - 1] > climbed[count - 1]:
                    path[old + count - 1], old = path[old - 1], old - 1
                else:
                    path[old + count - 1], count = climbed[count - 1], count - 1
        block += 1
    for place in range(length):
        seen[path[place]] = -1
    return length if fits else -1


@subroutine
def _spread(
    pattern: Pattern,
    factors: Floats,
    into: Corrections,
    outage: int,
    block: int,
    path: Ints,
    left: Floats,
    right: Floats,
) -> None:
    """Fill in F and Gᵀ of one block."""
    starts, columns, diagonal, mirror = pattern
    place_on_path = into.place_on_path
    for place in range(len(path)):
        store(left, place, 0.0, 0.0)
        store(right, place, 0.0, 0.0)
    for column in range(into.size[outage, block]):
        equation = into.equations[outage, block, column]
        unknown = into.unknowns[outage, block, column]
        right[place_on_path[unknown // 2], unknown % 2, column] = 1.0
        for row in range(2):
            pivot = factors[diagonal[equation // 2], 2 * row + equation % 2]
            left[place_on_path[equation // 2], row, column] = pivot
    for place in range(len(path)):
        bus = path[place]
        f0, f1 = load_pair(left, place)
        g0, g1 = load_pair(right, place)
        for slot in range(diagonal[bus] + 1, starts[bus + 1]):
            later = index_at(place_on_path, index_at(columns, slot))
            a, b, c, d = spread_four(factors, index_at(mirror, slot))
            x, y = load_pair(left, later)
            store(left, later, x - a * f0 - b * f1, y - c * f0 - d * f1)
            a, b, c, d = spread_four(factors, slot)
            x, y = load_pair(right, later)
            store(right, later, x - a * g0 - c * g1, y - b * g0 - d * g1)


@subroutine
def _multiply(
    middle: Floats, right: Floats, left: Floats, size: int, length: int, room: Floats, into: Floats
) -> None:
    """into = middle · G · F."""
    for row in range(size):
        product = splat(0.0)
        for place in range(length):
            f0, f1 = load_pair(left, place)
            product += f0 * right[place, 0, row] + f1 * right[place, 1, row]
        store(room, row, product)
    for row in range(size):
        product = splat(0.0)
        for column in range(size):
            product += load(room, column) * middle[row, column]
        store(into, row, product)


@subroutine
def _subtract(earlier: Floats, product: Floats, size: int, length: int, left: Floats) -> None:
    """F −= F_earlier · product."""
    for place in range(length):
        f0, f1 = load_pair(left, place)
        for column in range(size):
            row = load(product, column)
            f0, f1 = f0 - row * earlier[place, 0, column], f1 - row * earlier[place, 1, column]
        store(left, place, f0, f1)


@subroutine
def _solve_in_place(system: Floats, sides: Floats, size: int) -> None:
    """Gauss-Jordan elimination with row exchanges. A singular system leaves NaN."""
    for column in range(size):
        best = column
        for row in range(column + 1, size):
            if abs(system[row, column]) > abs(system[best, column]):
                best = row
        scale = 1 / system[best, column]
        pivot_row, pivot_side = load(system, best) * scale, load(sides, best) * scale
        store(system, best, load(system, column))
        store(sides, best, load(sides, column))
        for row in range(size):
            equation = load(system, row)
            factor = lane_of(equation, column)
            store(system, row, equation - pivot_row * factor)
            store(sides, row, load(sides, row) - pivot_side * factor)
        store(system, column, pivot_row)
        store(sides, column, pivot_side)
