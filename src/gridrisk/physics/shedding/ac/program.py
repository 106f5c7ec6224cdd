"""Least load shedding as a nonlinear program in per unit, with its exact derivatives.

    minimise    cost · u + ½ Σ stiffness · (x − anchor)²
    subject to  Σ S over the ends on each bus + its load − Σ injection · u = 0
                |S|² · max(1 / MVA limit², 1 / (Va · current limit)²) ≤ 1 at each end
                lower ≤ x ≤ upper

x holds every θ, every V and then the control variables u. The balance holds every P and then
every Q.
At a branch's end on bus a, whose other bus is b, with own admittance y and mutual admittance m:

    S = conj(y) Va² + T,    T = conj(m) Va Vb exp(j (θa − θb)).

A bus shunt is an end with m = 0.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from gridrisk.model.arrays import Complexes, Floats, Ints
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.shedding.ac.quads import block_of, outer, plus, put, row_at, row_of, times

FEASIBLE_PU = 1e-7
# An index of this type is spared the test for a negative one.
unsigned: Any = np.uintp


class Program(NamedTuple):
    # By end: the places of θa, θb, Va and Vb in x; y and m; 1 / limit² of MVA and of current.
    variables: Ints
    admittance: Complexes
    scale: Floats
    # By control: its bus's two rows of the balance, and what 1 of it adds to them.
    rows: Ints
    injection: Floats
    load: Floats
    # By entry of x.
    cost: Floats
    lower: Floats
    upper: Floats
    stiffness: Floats
    anchor: Floats


class Point(NamedTuple):
    """The constraints at `x`, and their derivatives by end and by the end's four variables."""

    x: Floats
    balance: Floats
    squared_loading: Floats
    phasors: Complexes  # exp(jθ), by bus
    powers: Complexes  # S and T
    gradients: Floats  # of P, of Q and of the squared loading, and a row of zeros
    hessians: Floats  # of the Lagrangian

    @classmethod
    def blank(cls, program: Program, x: Floats) -> Self:
        ends = len(program.scale)
        derivatives = np.empty((ends, 4, 4)), np.empty((ends, 4, 4))
        constraints = np.empty(len(program.load)), np.empty(ends)
        phasors = np.empty(len(program.load) // 2, complex)
        return cls(x, *constraints, phasors, np.empty((ends, 2), complex), *derivatives)


@subroutine
def buses_of(program: Program, end: int) -> tuple[int, int]:
    return unsigned(program.variables[end, 0]), unsigned(program.variables[end, 1])


@kernel
def evaluate(program: Program, point: Point) -> float:
    """Fill in all but the Hessians. Return the largest violation, which is infinite for a NaN."""
    x, balance, squared_loading, phasors, powers, gradients, _ = point
    variables, admittance, scale, rows, injection, load, _, _, _, _, _ = program
    worst = total = 0.0
    for row in range(len(load)):
        balance[row] = load[row]
    for control in range(len(rows)):
        for part in range(2):
            balance[unsigned(rows[control, part])] -= (
                injection[control, part] * x[len(load) + control]
            )
    for at in range(len(phasors)):
        phasors[at] = complex(math.cos(x[at]), math.sin(x[at]))
    for end in range(len(variables)):
        (bus, far), count = buses_of(program, end), unsigned(len(phasors))
        apart = phasors[bus] * phasors[far].conjugate()
        here, there = x[count + bus], x[count + far]
        own = admittance[end, 0].conjugate() * here
        turned = admittance[end, 1].conjugate() * apart
        through = turned * here * there
        power = own * here + through
        powers[end, 0], powers[end, 1] = power, through
        tightest = max(scale[end, 0], scale[end, 1] / (here * here))
        squared_loading[end] = tightest * (power.real * power.real + power.imag * power.imag)
        worst = max(worst, squared_loading[end] - 1)
        balance[bus] += power.real
        balance[count + bus] += power.imag
        by_here, by_there = 2 * own + turned * there, turned * here
        of_p = row_of(-through.imag, through.imag, by_here.real, by_there.real)
        of_q = row_of(through.real, -through.real, by_here.imag, by_there.imag)
        of_loading = times(plus(times(of_p, power.real), times(of_q, power.imag)), 2 * tightest)
        if tightest > scale[end, 0]:
            of_loading = plus(of_loading, row_of(0.0, 0.0, -2 * squared_loading[end] / here, 0.0))
        put(gradients, 4 * end, of_p)
        put(gradients, 4 * end + 1, of_q)
        put(gradients, 4 * end + 2, of_loading)
        put(gradients, 4 * end + 3, row_of(0.0, 0.0, 0.0, 0.0))
    for row in range(len(load)):
        worst, total = max(worst, abs(balance[row])), total + balance[row]
    return worst if total == total else np.inf


@kernel
def objective_at(program: Program, x: Floats) -> float:
    total = 0.0
    for at in range(len(x)):
        moved = x[at] - program.anchor[at]
        total += program.cost[at] * x[at] + program.stiffness[at] * moved * moved / 2
    return total


@kernel
def fill_hessians(program: Program, point: Point, of_balance: Floats, of_loading: Floats) -> None:
    """That of λp P + λq Q + μ |S|² at each end of an evaluated point, given the multipliers:

    Re(w ∂²S) + 2 μ (∂P ∂Pᵀ + ∂Q ∂Qᵀ),    w = λp − j λq + 2 μ conj(S),

    and where the current is limited, the terms that its 1 / Va² adds.
    """
    x, _, squared_loading, _, powers, gradients, hessians = point
    variables, scale = program.variables, program.scale
    for end in range(len(variables)):
        (bus, far), count = buses_of(program, end), unsigned(len(of_balance) // 2)
        here, there = x[count + bus], x[count + far]
        per_here, per_there = 1 / here, 1 / there
        tightest = max(scale[end, 0], scale[end, 1] / (here * here))
        power, through, twice = powers[end, 0], powers[end, 1], 2 * of_loading[end] * tightest
        weight = complex(of_balance[bus], -of_balance[count + bus])
        weight += twice * power.conjugate()
        real, turned = (weight * through).real, -(weight * through).imag
        own = 2 * (weight * (power - through)).real * per_here * per_here
        by_here, by_there, both = turned * per_here, turned * per_there, real * per_here * per_there
        # fmt: off
        second = block_of(
            -real, real, by_here, by_there,
            real, -real, -by_here, -by_there,
            by_here, -by_here, own, both,
            by_there, -by_there, both, 0.0,
        )
        # fmt: on
        of_p, of_q = row_at(gradients, 4 * end), row_at(gradients, 4 * end + 1)
        put(hessians, end, plus(second, times(plus(outer(of_p, of_p), outer(of_q, of_q)), twice)))
        if tightest > scale[end, 0]:
            factor = 2 * of_loading[end] / here
            for local in range(4):
                hessians[end, 2, local] -= factor * gradients[end, 2, local]
                hessians[end, local, 2] -= factor * gradients[end, 2, local]
            hessians[end, 2, 2] -= factor * squared_loading[end] / here
