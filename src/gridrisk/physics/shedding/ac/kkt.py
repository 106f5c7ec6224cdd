"""The linear algebra of one interior-point step, on the grid's own sparsity.

Every inequality is c(x) + s = 0, with a slack s > 0 and its dual z > 0. They are listed as the
lower bounds, the upper bounds, and the ends' ratings. With them and the levers eliminated,

    [ H + Σ (z / s) ∇c ∇cᵀ    Jᵀ        ] [ Δ(θ, V) ]
    [ J                       −B D⁻¹ Bᵀ ] [ Δλ      ]

is left. Pairing each θ with its bus's λp, and each V with its λq, makes that a matrix of 2 × 2
blocks whose pivots are as sound as a power flow's. So no rows are exchanged: one pattern serves.
"""

from typing import NamedTuple

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.kernels.block_lu import Pattern, factorise, substitute
from gridrisk.physics.kernels.compiled import subroutine
from gridrisk.physics.shedding.ac.program import Point, Program


class Matrix(NamedTuple):
    """Where the blocks are, and room for their values."""

    pattern: Pattern
    position: Ints  # of each θ and V in the order of elimination
    bus_slots: Ints  # each bus's block (θ, V)
    slots: Ints  # each end's 4 × 4 blocks
    blocks: Floats
    pivot_scale: Floats
    scratch: Ints
    pairs: Floats
    inverse_diagonal: Floats  # of the bounds' terms, by entry of x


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
    pattern, position, bus_slots, slots, blocks, pivot_scale, scratch, _, inverse = matrix
    _, slack, dual = iterate
    rows, injection, gradients = program.rows, program.injection, point.gradients
    size, nodes = len(inverse), len(position)
    for slot in range(len(blocks)):
        blocks[slot, 0] = blocks[slot, 1] = blocks[slot, 2] = blocks[slot, 3] = 0.0
    for at in range(size):
        bounds = dual[at] / slack[at] + dual[size + at] / slack[size + at]
        inverse[at] = 1 / (bounds + damping + program.stiffness[at])
    for node in range(nodes):
        blocks[pattern.diagonal[position[node]], 0] = 1 / inverse[node]
    for lever in range(len(rows)):
        p, q, weight = injection[lever, 0], injection[lever, 1], inverse[nodes + lever]
        blocks[pattern.diagonal[position[rows[lever, 0]]], 3] -= p * p * weight
        blocks[pattern.diagonal[position[rows[lever, 1]]], 3] -= q * q * weight
        blocks[bus_slots[rows[lever, 0]], 3] -= p * q * weight
        blocks[pattern.mirror[bus_slots[rows[lever, 0]]], 3] -= p * q * weight
    for end in range(len(slots)):
        weight = dual[2 * size + end] / slack[2 * size + end]
        for row in range(4):
            for column in range(4):
                barrier = weight * gradients[end, 2, row] * gradients[end, 2, column]
                blocks[slots[end, row, column], 0] += point.hessians[end, row, column] + barrier
            for part in range(2):
                blocks[slots[end, 2 * part, row], 2] += gradients[end, part, row]
                blocks[slots[end, row, 2 * part], 1] += gradients[end, part, row]
    factorise(pattern, blocks, pivot_scale, scratch)
    return _negative_eigenvalues(pattern, blocks) <= nodes


@subroutine
def _negative_eigenvalues(pattern: Pattern, factors: Floats) -> int:
    count = 0
    for slot in pattern.diagonal:
        if factors[slot, 0] * factors[slot, 3] < factors[slot, 1] * factors[slot, 2]:
            count += 1
        elif factors[slot, 0] < 0:
            count += 2
    return count


@subroutine
def lagrangian_slope(program: Program, point: Point, iterate: Iterate, slope: Floats) -> float:
    """Fill in its gradient without the bounds' terms, and return the largest entry with them."""
    multipliers, _, dual = iterate
    variables, rows, gradients = program.variables, program.rows, point.gradients
    size, nodes = len(slope), len(multipliers)
    for at in range(size):
        slope[at] = program.cost[at] + program.stiffness[at] * (point.x[at] - program.anchor[at])
    for lever in range(len(rows)):
        for part in range(2):
            price = multipliers[rows[lever, part]]
            slope[nodes + lever] -= program.injection[lever, part] * price
    for end in range(len(variables)):
        weights = (
            multipliers[variables[end, 0]],
            multipliers[variables[end, 2]],
            dual[2 * size + end],
        )
        for local in range(4):
            for part in range(3):
                slope[variables[end, local]] += weights[part] * gradients[end, part, local]
    steepest = 0.0
    for at in range(size):
        steepest = max(steepest, abs(slope[at] - dual[at] + dual[size + at]))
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
    _, slack, dual = iterate
    variables, gradients, size = program.variables, point.gradients, len(move)
    for at in range(size):
        move[at] = aim[at] - aim[size + at] - slope[at]
    for end in range(len(variables)):
        at = 2 * size + end
        step.slack[at] = 1 - point.squared_loading[end] - slack[at]
        pull = aim[at] - dual[at] * (1 + step.slack[at] / slack[at])
        for local in range(4):
            move[variables[end, local]] -= pull * gradients[end, 2, local]
    _solve(program, matrix, point.balance, move, step.multipliers)

    for at in range(size):
        step.slack[at], step.slack[size + at] = move[at], -move[at]
    for end in range(len(variables)):
        for local in range(4):
            step.slack[2 * size + end] -= gradients[end, 2, local] * move[variables[end, local]]
    slack_rate = dual_rate = 1e-9
    for at in range(len(slack)):
        shrinking = -step.slack[at] / slack[at]
        step.dual[at] = aim[at] - dual[at] * (1 - shrinking)
        slack_rate = max(slack_rate, shrinking)
        if -step.dual[at] > dual_rate * dual[at]:
            dual_rate = -step.dual[at] / dual[at]
    return 1 / slack_rate, 1 / dual_rate


@subroutine
def _solve(program: Program, matrix: Matrix, balance: Floats, move: Floats, prices: Floats) -> None:
    """Turn the right-hand side in `move` into Δx, and put Δλ into `prices`."""
    rows, injection, nodes = program.rows, program.injection, len(balance)
    position, pairs, inverse = matrix.position, matrix.pairs, matrix.inverse_diagonal
    for node in range(nodes):
        pairs[position[node], 0], pairs[position[node], 1] = move[node], -balance[node]
    for lever in range(len(rows)):
        at = nodes + lever
        move[at] *= inverse[at]
        for part in range(2):
            pairs[position[rows[lever, part]], 1] += injection[lever, part] * move[at]
    substitute(matrix.pattern, matrix.blocks, pairs)
    for node in range(nodes):
        move[node], prices[node] = pairs[position[node], 0], pairs[position[node], 1]
    for lever in range(len(rows)):
        at = nodes + lever
        for part in range(2):
            move[at] += injection[lever, part] * prices[rows[lever, part]] * inverse[at]
