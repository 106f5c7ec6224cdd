"""The linear algebra of one interior-point step, on the grid's own sparsity.

Every inequality is c(x) + s = 0, with a slack s > 0 and its dual z > 0. They are listed as the
lower bounds, the upper bounds, and the ends' ratings. With them and the controls eliminated,

    [ H + Σ (z / s) ∇c ∇cᵀ    Jᵀ        ] [ Δ(θ, V) ]
    [ J                       −B D⁻¹ Bᵀ ] [ Δλ      ]

is left. It has a block of 4 × 4 for each pair of joined buses, in the order θ, λp, V, λq. That
pairs each θ with its λp and each V with its λq, which gives pivots as sound as a power flow's.
"""

from typing import Any, NamedTuple

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.kernels.lanes import index_at
from gridrisk.physics.shedding.ac.ldl import Factors, Upper, factorise, substitute
from gridrisk.physics.shedding.ac.program import Point, Program, buses_of, unsigned
from gridrisk.physics.shedding.ac.quads import (
    block_at,
    entries_of,
    outer,
    picking,
    plus,
    product,
    put,
    row_at,
    row_of,
    times,
    transposed,
)

# A bus's places in a block.
_ANGLE, _P, _SIZE, _Q = range(4)


def _part(down: int, across: int) -> Any:
    """An end's part of a block, from its Hessian and its gradients.

    Its own bus is 0, and the far one 1.
    The end's variables are θ here, θ there, V here and V there, and its P and Q count here.
    """

    def entry(row: int, column: int) -> int:
        if row in (_ANGLE, _SIZE) and column in (_ANGLE, _SIZE):
            return 4 * (row + down) + column + across
        if column in (_ANGLE, _SIZE) and down == 0:
            return 16 + 4 * (row == _Q) + column + across
        if row in (_ANGLE, _SIZE) and across == 0:
            return 16 + 4 * (column == _Q) + row + down
        return 31  # a zero

    return picking([entry(row, column) for row in range(4) for column in range(4)])


_here, _there, _between = _part(0, 0), _part(1, 1), _part(0, 1)


class Matrix(NamedTuple):
    """Where the blocks are, and room for their values."""

    upper: Upper
    slots: Ints  # by end: of its own bus's block, its far bus's, and the one that joins them
    factors: Factors
    sides: Floats
    inverse_diagonal: Floats  # of the bounds' terms, by entry of x
    weights: Floats  # z / s


class Iterate(NamedTuple):
    multipliers: Floats
    slack: Floats
    dual: Floats


@subroutine
def factorise_step(
    program: Program, matrix: Matrix, point: Point, iterate: Iterate, damping: float
) -> bool:
    """Return whether the matrix has no more negative eigenvalues than there are constraints.

    If it has more, the step would lead to a saddle, and needs more `damping`.
    """
    upper, slots, factors, _, inverse, weights = matrix
    blocks = factors.blocks
    _, slack, dual = iterate
    rows, injection = program.rows, program.injection
    size, count = len(inverse), len(upper.position)
    nothing = row_of(0.0, 0.0, 0.0, 0.0)
    for slot in range(len(blocks)):
        put(blocks, slot, outer(nothing, nothing))
    for at in range(len(weights)):
        weights[at] = dual[at] / slack[at]
    of_upper, of_ends = weights[size:], weights[2 * size :]
    for at in range(size):
        inverse[at] = 1 / (weights[at] + of_upper[at] + damping + program.stiffness[at])
    for bus in range(count):
        own = unsigned(index_at(upper.starts, upper.position[bus]))
        blocks[own, 4 * _ANGLE + _ANGLE] = 1 / inverse[bus]
        blocks[own, 4 * _SIZE + _SIZE] = 1 / inverse[count + bus]
    for control in range(len(rows)):
        p, q, weight = injection[control, 0], injection[control, 1], inverse[2 * count + control]
        own = unsigned(index_at(upper.starts, upper.position[unsigned(rows[control, 0])]))
        blocks[own, 4 * _P + _P] -= p * p * weight
        blocks[own, 4 * _P + _Q] -= p * q * weight
        blocks[own, 4 * _Q + _Q] -= q * q * weight
    for end in range(len(slots)):
        _add_end(matrix, point, end, of_ends[end])
    return factorise(upper, factors, 2 * count)


@subroutine
def _add_end(matrix: Matrix, point: Point, end: int, weight: float) -> None:
    """`weight` is z / s of its rating."""
    blocks = matrix.factors.blocks
    slots = matrix.slots
    of_loading = row_at(point.gradients, 4 * end + 2)
    here, there = index_at(slots, 3 * end), index_at(slots, 3 * end + 1)
    between = index_at(slots, 3 * end + 2)
    hessian = plus(block_at(point.hessians, end), outer(times(of_loading, weight), of_loading))
    gradients = block_at(point.gradients, end)
    put(blocks, here, plus(block_at(blocks, here), _here(hessian, gradients)))
    put(blocks, there, plus(block_at(blocks, there), _there(hessian, gradients)))
    # The block between them has the rows of the bus that is eliminated first.
    part = _between(hessian, gradients)
    put(
        blocks, between, plus(block_at(blocks, between), part if here < there else transposed(part))
    )


@subroutine
def _add_at_end(total: Floats, program: Program, end: int, row: Any) -> None:
    """Add a row to the entries of the end's four variables."""
    here, there = buses_of(program, end)
    count, (first, second, third, fourth) = unsigned(len(program.load) // 2), entries_of(row)
    total[here] += first
    total[there] += second
    total[count + here] += third
    total[count + there] += fourth


@subroutine
def lagrangian_slope(program: Program, point: Point, iterate: Iterate, slope: Floats) -> float:
    """Fill in its gradient without the bounds' terms, and return the largest entry with them."""
    multipliers, _, dual = iterate
    variables, rows, gradients = program.variables, program.rows, point.gradients
    size, nodes = len(slope), len(multipliers)
    for at in range(size):
        slope[at] = program.cost[at] + program.stiffness[at] * (point.x[at] - program.anchor[at])
    for control in range(len(rows)):
        for part in range(2):
            price = multipliers[unsigned(rows[control, part])]
            slope[nodes + control] -= program.injection[control, part] * price
    for end in range(len(variables)):
        bus, _ = buses_of(program, end)
        of_p, of_q = multipliers[bus], multipliers[unsigned(nodes // 2) + bus]
        weights = row_of(of_p, of_q, dual[2 * size + end], 0.0)
        _add_at_end(slope, program, end, product(weights, block_at(gradients, end)))
    steepest, of_upper = 0.0, dual[size:]
    for at in range(size):
        steepest = max(steepest, abs(slope[at] - dual[at] + of_upper[at]))
    return steepest


@subroutine
def solve_step(
    program: Program,
    matrix: Matrix,
    point: Point,
    iterate: Iterate,
    slope: Floats,
    aim: Floats,
    move: Floats,
    step: Iterate,
) -> tuple[float, float]:
    """Fill `move` and `step` with Newton's step to where each s · z is s · `aim`.

    Return how much of it the slacks, and the duals, can take before one reaches 0.
    """
    (_, slack, dual), (_, more_slack, more_dual) = iterate, step
    gradients, weights, size = point.gradients, matrix.weights, len(move)
    count = unsigned(len(program.load) // 2)
    # Loops run on vectors only where each array is counted from its start.
    upper_aim, more_above, more_at_ends = aim[size:], more_slack[size:], more_slack[2 * size :]
    for at in range(size):
        move[at] = aim[at] - upper_aim[at] - slope[at]
    for end in range(len(more_at_ends)):
        at = unsigned(2 * size + end)
        more_at_ends[end] = 1 - point.squared_loading[end] - slack[at]
        pull = aim[at] - dual[at] - weights[at] * more_at_ends[end]
        _add_at_end(move, program, end, times(row_at(gradients, 4 * end + 2), -pull))
    _solve(program, matrix, point.balance, move, step.multipliers)

    for at in range(size):
        more_slack[at] = move[at]
    for at in range(size):
        more_above[at] = -move[at]
    for end in range(len(more_at_ends)):
        here, there = buses_of(program, end)
        by_angle, _, by_here, by_there = entries_of(row_at(gradients, 4 * end + 2))
        more_at_ends[end] -= (
            by_angle * (move[here] - move[there])
            + by_here * move[count + here]
            + by_there * move[count + there]
        )
    for at in range(len(slack)):
        more_dual[at] = aim[at] - dual[at] - weights[at] * more_slack[at]
    return _room(slack, more_slack), _room(dual, more_dual)


@subroutine
def _room(values: Floats, step: Floats) -> float:
    """How many times the step can be taken before a value reaches 0."""
    room = 1e9
    for at in range(len(values)):
        if values[at] + room * step[at] < 0:
            room = -values[at] / step[at]
    return room


@subroutine
def _solve(program: Program, matrix: Matrix, balance: Floats, move: Floats, prices: Floats) -> None:
    """Turn the right-hand side in `move` into Δx, and put Δλ into `prices`."""
    injection, nodes, sides = program.injection, len(balance), matrix.sides
    position, count = matrix.upper.position, nodes // 2
    of_size, of_q, q_prices = move[count:], balance[count:], prices[count:]
    of_controls, inverse = move[nodes:], matrix.inverse_diagonal[nodes:]
    for bus in range(count):
        put(sides, position[bus], row_of(move[bus], -balance[bus], of_size[bus], -of_q[bus]))
    for control in range(len(of_controls)):
        row = unsigned(position[unsigned(program.rows[control, 0])])
        of_controls[control] = moved = of_controls[control] * inverse[control]
        sides[row, _P] += injection[control, 0] * moved
        sides[row, _Q] += injection[control, 1] * moved
    substitute(matrix.upper, matrix.factors, sides)
    for bus in range(count):
        move[bus], prices[bus], of_size[bus], q_prices[bus] = entries_of(
            row_at(sides, position[bus])
        )
    for control in range(len(of_controls)):
        bus = unsigned(program.rows[control, 0])
        worth = injection[control, 0] * prices[bus] + injection[control, 1] * q_prices[bus]
        of_controls[control] += worth * inverse[control]
