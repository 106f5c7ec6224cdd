"""Woodbury's identity, applied between the two halves of a triangular solve.

An outage changes the Jacobian to J + E Δ Eᵀ, where E picks the equations of the few buses that it
touches. With J = D L U,

    (J + E Δ Eᵀ)⁻¹ = U⁻¹ (I − F M G) L⁻¹ D⁻¹,
    F = L⁻¹ D⁻¹ E,   G = Eᵀ U⁻¹,   M = (I + Δ G F)⁻¹ Δ.

F and G are zero off the path from those buses to the root of the elimination tree, so the
correction costs tens of operations where a solve costs thousands. Here a vector's lanes are the
columns of E, two for each bus.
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

MAX_BUSES = WIDTH // 2


class Corrections(NamedTuple):
    """One correction for each outage of a batch, and the scratch space to make them."""

    size: Ints  # the number of columns of E
    length: Ints
    path: Ints
    left: Floats  # F, on the path
    right: Floats  # Gᵀ, on the path
    middle: Floats  # Δ, and then M
    system: Floats
    place_on_path: Ints

    @classmethod
    def empty(cls, bus_count: int) -> Self:
        return cls(
            size=np.zeros(WIDTH, np.int64),
            length=np.zeros(WIDTH, np.int64),
            path=np.empty((WIDTH, bus_count), np.int64),
            left=empty_lanes(WIDTH, bus_count, 2),
            right=empty_lanes(WIDTH, bus_count, 2),
            middle=empty_lanes(WIDTH, WIDTH),
            system=empty_lanes(WIDTH),
            place_on_path=np.empty(bus_count, np.int64),
        )


@subroutine
def prepare(pattern: Pattern, factors: Floats, buses: Ints, into: Corrections, outage: int) -> None:
    """Make the correction for the Δ in `into.middle[outage]`, whose rows belong to `buses`."""
    starts, columns, diagonal, mirror = pattern
    left, right, place_on_path = into.left[outage], into.right[outage], into.place_on_path
    into.size[outage] = 2 * len(buses)
    length = into.length[outage] = _climb(pattern, buses, into.path[outage], place_on_path)
    for place in range(length):
        store(left, place, 0.0, 0.0)
        store(right, place, 0.0, 0.0)
    for column in range(2 * len(buses)):
        bus, part = buses[column // 2], column % 2
        right[place_on_path[bus], part, column] = 1.0
        for row in range(2):
            left[place_on_path[bus], row, column] = factors[diagonal[bus], 2 * row + part]
    for place in range(length):
        bus = into.path[outage, place]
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
    middle, system = into.middle[outage], into.system
    for row in range(2 * len(buses)):
        change, product = load(middle, row), splat(0.0)
        for place in range(length):
            f0, f1 = load_pair(left, place)
            g0, g1 = load_pair(right, place)
            product += f0 * total(change * g0) + f1 * total(change * g1)
        store(system, row, product)
        system[row, row] += 1
    _solve_in_place(system, middle, 2 * len(buses))


@subroutine
def correct(corrections: Corrections, outage: int, halfway: Singles) -> None:
    """Subtract F M G y from y, the lane `outage` of the forward-substituted `halfway`."""
    size, length, path, left, right, middle, system, _ = corrections
    first = outage * path.shape[1]
    seen = splat(0.0)
    for place in range(first, first + length[outage]):
        bus = index_at(path, place)
        g0, g1 = load_pair(right, place)
        seen += g0 * halfway[bus, 0, outage] + g1 * halfway[bus, 1, outage]
    store(system, 0, 0.0)
    for row in range(size[outage]):
        system[0, row] = total(load(middle, outage * WIDTH + row) * seen)
    weights = load(system, 0)
    for place in range(first, first + length[outage]):
        bus = index_at(path, place)
        f0, f1 = load_pair(left, place)
        halfway[bus, 0, outage] -= total(f0 * weights)
        halfway[bus, 1, outage] -= total(f1 * weights)


@subroutine
def _climb(pattern: Pattern, buses: Ints, path: Ints, place_on_path: Ints) -> int:
    """List, in order, every bus on the way from `buses` to the root. Return how many there are."""
    starts, columns, diagonal, _ = pattern
    count = len(diagonal)
    heads = (count, count, count, count)
    for bus in buses:
        heads = (bus, heads[0], heads[1], heads[2])
    length = 0
    while True:
        a, b, c, d = heads
        bus = min(a, b, c, d)
        if bus == count:
            return length
        path[length], place_on_path[bus] = bus, length
        length += 1
        parent = columns[diagonal[bus] + 1] if diagonal[bus] + 1 < starts[bus + 1] else count
        heads = (
            parent if a == bus else a,
            parent if b == bus else b,
            parent if c == bus else c,
            parent if d == bus else d,
        )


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
