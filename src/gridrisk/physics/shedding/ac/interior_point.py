"""Mehrotra's predictor-corrector interior-point method, for the shedding program.

It has no line search. That makes it fast, and lets it fail now and then: it says so when it does.
"""

import numpy as np

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.kernels.compiled import dot, kernel, subroutine
from gridrisk.physics.shedding.ac import kkt as steps
from gridrisk.physics.shedding.ac.control_variables import ELASTIC_PRICE
from gridrisk.physics.shedding.ac.kkt import Iterate, Matrix
from gridrisk.physics.shedding.ac.ldl import Factors, Upper
from gridrisk.physics.shedding.ac.program import (
    FEASIBLE_PU,
    Point,
    Program,
    evaluate,
    fill_hessians,
    objective_at,
)

# Most solves take under 30. Stressed grids of thousands of buses take up to some 250, and still
# cost a fraction of the fallback's time.
MAX_ITERATIONS = 300
# The duality gap, and the Lagrangian's gradient, that count as 0 beside the objective and λ.
GAP = 1e-6
STATIONARY = 1e-6

_NEARLY_FEASIBLE_PU = 1e-3
_FIRST_BARRIER = 0.1
_LEAST_CENTRING = 0.02
_TO_BOUNDARY = 0.995
_LONGEST_MOVE = 0.5
# Many dispatches shed equally little. Once the gap has closed, damping stops the drift among them.
_DAMPING, _FINAL_DAMPING, _SADDLE_DAMPING, _HOPELESS_DAMPING = 1e-8, 1e-2, 1e-5, 1e8
# That damping can also leave a feasible point creeping down a slope too slight to matter. It is
# taken after this many iterations in a row that each gain less than the gap.
_MOST_CREEPING = 10
# Longer steps down such a slope keep it from being feasible. So once the gap has been closed for
# this many iterations, the damping grows by this factor with each.
_PATIENCE, _STIFFENING = 30, 1.2
# An optimum that needs this much elastic slack only tells which bus cannot be held. It need not
# be polished, and often cannot be.
_UNHELD_PU = 0.1
# A warm start whose prices are far too low creeps along its bounds, by steps as short as this.
_JAMMED_LENGTH = 0.03

Blocks = tuple[Upper, Ints]


def cold_start(program: Program, start: Floats) -> tuple[Floats, Iterate]:
    """Well inside the bounds, and with a dear control where the barrier would put it."""
    lower, upper, cost = program.lower, program.upper, program.cost
    margin = 0.05 * np.minimum(upper - lower, 1)
    x = np.minimum(np.maximum(start, lower + margin), upper - margin)
    np.minimum(x, _FIRST_BARRIER / np.maximum(cost, 1), out=x, where=cost > 1)
    point = Point.blank(program, x)
    evaluate(program, point)
    slack = np.concatenate([x - lower, upper - x, np.maximum(1 - point.squared_loading, 0.1)])
    return x, Iterate(np.zeros(len(program.load)), slack, _FIRST_BARRIER / slack)


def converge(
    program: Program,
    x: Floats,
    iterate: Iterate,
    blocks: Blocks,
    iterations: int = MAX_ITERATIONS,
    enough_barrier: float = 0.0,
    most_jammed: int = MAX_ITERATIONS,
) -> bool:
    """Move `x` and `iterate` to the optimum. `blocks` are the first fields of `Matrix`.

    It stops short, where the mean s · z is down to `enough_barrier`, to leave a start for others.
    It gives up after `most_jammed` steps in a row that hardly move.
    """
    sides = np.empty((len(program.load) // 2, 4))
    matrix = Matrix(
        *blocks, Factors.blank(blocks[0]), sides, np.empty_like(x), np.empty_like(iterate.slack)
    )
    room = np.empty_like(x), np.empty_like(iterate.slack), np.empty_like(x)
    point, step = Point.blank(program, x), Iterate(*map(np.empty_like, iterate))
    stops = iterations, enough_barrier, most_jammed
    return _iterate(program, matrix, point, iterate, *room, step, *stops) >= 0


def solve_interior(program: Program, start: Floats, blocks: Blocks) -> tuple[Floats, Floats] | None:
    """The optimal x and the multipliers of the balance, or None if none was found."""
    x, iterate = cold_start(program, start)
    return (x, iterate.multipliers) if converge(program, x, iterate, blocks) else None


@kernel
def _iterate(
    program: Program,
    matrix: Matrix,
    point: Point,
    iterate: Iterate,
    slope: Floats,
    aim: Floats,
    move: Floats,
    step: Iterate,
    iterations: int,
    enough_barrier: float,
    most_jammed: int,
) -> int:
    """How many iterations it took, or −1."""
    multipliers, slack, dual = iterate
    damping, before, creeping, closed, jammed = _DAMPING, np.inf, 0, 0, 0
    for iteration in range(iterations):
        violation = evaluate(program, point)
        objective, gap = objective_at(program, point.x), dot(slack, dual)
        tolerance = GAP * (1 + objective)
        steepest = steps.lagrangian_slope(program, point, iterate, slope)
        if not violation + gap + objective < np.inf:
            return -1
        is_closed = gap < tolerance
        stationary = is_closed and steepest < STATIONARY * (1 + _largest(multipliers))
        is_creeping = is_closed and violation < FEASIBLE_PU and before - objective < tolerance
        before, creeping = objective, creeping + 1 if is_creeping else 0
        # No cost is negative, so a feasible point that costs nothing is optimal too.
        if violation < FEASIBLE_PU and (stationary or objective < GAP or creeping > _MOST_CREEPING):
            return iteration
        if (
            violation < _NEARLY_FEASIBLE_PU
            and is_closed
            and _elastic_pu(program, point.x) > _UNHELD_PU
        ):
            return iteration
        if violation < _NEARLY_FEASIBLE_PU and gap < 2 * enough_barrier * len(slack):
            return iteration
        least = max(tolerance / 10, enough_barrier * len(slack))

        fill_hessians(program, point, multipliers, dual[2 * len(move) :])
        closed += is_closed
        final = _FINAL_DAMPING * _STIFFENING ** max(closed - _PATIENCE, 0)
        damping = max(damping / 10, final if is_closed else _DAMPING)
        while not steps.factorise_step(program, matrix, point, iterate, damping):
            damping = max(damping * 10, _SADDLE_DAMPING)
            if damping > _HOPELESS_DAMPING:
                return -1
        for at in range(len(aim)):
            aim[at] = 0.0
        room = steps.solve_step(program, matrix, point, iterate, slope, aim, move, step)
        _correct(iterate, step, min(room[0], 1.0), min(room[1], 1.0), least, aim)
        room = steps.solve_step(program, matrix, point, iterate, slope, aim, move, step)

        longest = max(_largest(move[: len(multipliers)]), _LONGEST_MOVE)
        primal_length = min(_TO_BOUNDARY * room[0], _LONGEST_MOVE / longest)
        dual_length = min(_TO_BOUNDARY * room[1], 1.0)
        is_jammed = primal_length < _JAMMED_LENGTH and violation > _NEARLY_FEASIBLE_PU
        jammed = jammed + 1 if is_jammed else 0
        if jammed >= most_jammed:
            return -1
        _advance(point.x, primal_length, move)
        _advance(slack, primal_length, step.slack)
        _advance(multipliers, dual_length, step.multipliers)
        _advance(dual, dual_length, step.dual)
    return -1


@subroutine
def _correct(
    iterate: Iterate,
    predicted: Iterate,
    primal_length: float,
    dual_length: float,
    least_gap: float,
    aim: Floats,
) -> None:
    """Each s · z aims at σ times their mean, less the predictor's second-order term.

    σ is the cube of the share of the gap that the predictor would leave. A short predictor says
    little, so its term is scaled down.
    """
    _, slack, dual = iterate
    gap, more_slack, more_dual = dot(slack, dual), predicted.slack, predicted.dual
    left = gap + primal_length * dot(more_slack, dual)
    left += dual_length * (dot(slack, more_dual) + primal_length * dot(more_slack, more_dual))
    centring = max(min(left / gap, 1.0) ** 3, _LEAST_CENTRING)
    mean = max(centring * gap, least_gap) / len(slack)
    trust = 1.0 if min(primal_length, dual_length) > 0.1 else primal_length * dual_length
    for at in range(len(slack)):
        aim[at] = (mean - trust * more_slack[at] * more_dual[at]) / slack[at]


@subroutine
def _elastic_pu(program: Program, x: Floats) -> float:
    total = 0.0
    for at in range(len(x)):
        total += x[at] * (program.cost[at] == ELASTIC_PRICE)
    return total


@subroutine
def _largest(values: Floats) -> float:
    largest = 0.0
    for at in range(len(values)):
        largest = max(largest, abs(values[at]))
    return largest


@subroutine
def _advance(values: Floats, length: float, step: Floats) -> None:
    for at in range(len(values)):
        values[at] += length * step[at]
