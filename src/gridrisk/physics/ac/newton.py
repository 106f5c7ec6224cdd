"""Newton's method on the AC power flow equations, S = V · conj(Y V), compiled.

The unknowns at a bus are its angle θ and ln |V|, and its equations are P and Q. Buses are in
elimination order here.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Complexes, Floats, Ints
from gridrisk.physics.ac.regulators import Regulation, apportion, regulator_mismatch
from gridrisk.physics.ac.sharing import SINGLE, Sharing, factors_of, used_for
from gridrisk.physics.kernels.block_lu import Pattern, factorise, substitute, substitute_transposed
from gridrisk.physics.kernels.compiled import kernel, subroutine

TOLERANCE_PU = 1e-8
MAX_ITERATIONS = 20
_HOPELESS_PU = 1e9
# After this many iterations, it goes on only while each comes closer than all before.
_PATIENCE = 10


class Wiring(NamedTuple):
    """The pattern of Y by rows, and where each of its entries goes among the factors."""

    starts: Ints
    columns: Ints
    slots: Ints
    row_scale: Floats


class Controlled(NamedTuple):
    """What the controls add to the equations, for one outage."""

    regulation: Regulation
    sharing: Sharing
    plan: Floats  # receives each regulator's weight and held Q
    penalty: Floats  # receives the penalty factors of each bus's P and Q, with a distributed slack


@kernel
def newton(
    wiring: Wiring,
    pattern: Pattern,
    admittance: Complexes,
    scheduled: Complexes,
    free: Floats,
    controlled: Controlled | None,
    voltage: Complexes,
    factors: Floats,
    polish: bool,
) -> tuple[bool, Complexes, Floats]:
    """Iterate from `voltage`, in place. Return whether it converged, the power, and the mismatch.

    `free` is 1 where a bus's θ, and its |V|, are unknown, and 0 where they are held. Without
    convergence the mismatch is that of the iterate that came closest. `polish` takes one more step
    after converging, which leaves the Jacobian at the solution in `factors`.
    """
    count = len(voltage)
    power, scratch = np.empty(count, np.complex128), np.empty(count, np.int64)
    step, closest = np.empty((count, 2)), np.empty((count, 2))
    least = np.inf
    if controlled is not None:
        apportion(controlled.regulation, 0, controlled.plan)
    for iteration in range(MAX_ITERATIONS + 1):
        _mismatch(wiring, admittance, scheduled, voltage, power, step)
        worst = slack = 0.0
        if controlled is not None:
            worst, slack = _controlled_mismatch(controlled, voltage, step)
            worst = max(worst, _largest(step, free, controlled.regulation.regulators.bus, scratch))
        else:
            worst = _largest(step, free, scratch[:0], scratch)
        if worst < TOLERANCE_PU:
            if not polish:
                return True, power, step
            polish = False
        if worst < least or iteration == 0:
            least = worst
            for bus in range(count):
                closest[bus, 0], closest[bus, 1] = step[bus, 0], step[bus, 1] * (scratch[bus] == 0)
        if not worst < _HOPELESS_PU or (worst > least and iteration >= _PATIENCE):
            break
        fill_jacobian(wiring, pattern, admittance, free, voltage, power, factors)
        if controlled is not None:
            regulators = controlled.regulation.regulators
            for each in range(len(regulators.bus)):
                factors[regulators.slot[each], 3] += (
                    controlled.plan[each, 0] * regulators.gain[each]
                )
        factorise(pattern, factors, wiring.row_scale, scratch)
        if controlled is not None and controlled.sharing.reference != SINGLE:
            _fill_penalties(wiring, pattern, admittance, free, voltage, power, factors, controlled)
            _distribute(controlled, free, slack, step)
        substitute(pattern, factors, step)
        for bus in range(count):
            angle = step[bus, 0]
            voltage[bus] *= (1 + step[bus, 1]) * complex(np.cos(angle), np.sin(angle))
    return False, power, closest


@kernel
def solve_linear(pattern: Pattern, factors: Floats, pairs: Floats) -> None:
    """`substitute`, for callers that are not compiled."""
    substitute(pattern, factors, pairs)


@subroutine
def _mismatch(
    wiring: Wiring,
    admittance: Complexes,
    scheduled: Complexes,
    voltage: Complexes,
    power: Complexes,
    mismatch: Floats,
) -> None:
    for bus in range(len(voltage)):
        current = 0j
        for entry in range(wiring.starts[bus], wiring.starts[bus + 1]):
            current += admittance[entry] * voltage[wiring.columns[entry]]
        power[bus] = voltage[bus] * current.conjugate()
        short = scheduled[bus] - power[bus]
        mismatch[bus, 0], mismatch[bus, 1] = short.real, short.imag


@subroutine
def _largest(mismatch: Floats, free: Floats, regulators: Ints, is_regulator: Ints) -> float:
    """Keep the mismatch of the unknowns. Return the largest but the regulators': ∞ for a NaN."""
    for bus in range(len(mismatch)):
        is_regulator[bus] = 0
    for bus in regulators:
        is_regulator[bus] = 1
    worst = total = 0.0
    for bus in range(len(mismatch)):
        active, reactive = mismatch[bus, 0] * free[bus, 0], mismatch[bus, 1] * free[bus, 1]
        mismatch[bus, 0], mismatch[bus, 1] = active, reactive
        worst = max(worst, abs(active), 0.0 if is_regulator[bus] else abs(reactive))
        total += active + reactive
    return worst if total == total else np.inf


@subroutine
def _controlled_mismatch(
    controlled: Controlled, voltage: Complexes, mismatch: Floats
) -> tuple[float, float]:
    """Add the controls' terms. Return their own largest mismatch, and the P at the reference."""
    room, reference, shares = controlled.sharing
    a, b = factors_of(shares[0, 0], shares[0, 1])
    for bus in range(len(voltage)):
        mismatch[bus, 0] += a * room[bus, 0] + b * room[bus, 1]
    worst = regulator_mismatch(controlled.regulation, controlled.plan, voltage, mismatch)
    slack, used = 0.0 if reference == SINGLE else mismatch[reference, 0], shares[0, 1]
    is_spent = abs(used) == 1 and used * slack < 0
    return worst if is_spent else max(worst, abs(slack)), slack


@subroutine
def _fill_penalties(
    wiring: Wiring,
    pattern: Pattern,
    admittance: Complexes,
    free: Floats,
    voltage: Complexes,
    power: Complexes,
    factors: Floats,
    controlled: Controlled,
) -> None:
    """By how much 1 pu of each mismatch relieves the reference:  y = −J⁻ᵀ ∂P_reference."""
    penalty, reference = controlled.penalty, controlled.sharing.reference
    for bus in range(len(voltage)):
        penalty[bus, 0] = penalty[bus, 1] = 0.0
    for entry in range(wiring.starts[reference], wiring.starts[reference + 1]):
        other = wiring.columns[entry]
        term = voltage[reference] * (admittance[entry] * voltage[other]).conjugate()
        penalty[other, 0], penalty[other, 1] = -term.imag, -term.real
    penalty[reference, 1] -= power[reference].real
    substitute_transposed(pattern, factors, penalty)
    for bus in range(len(voltage)):
        penalty[bus, 0] *= free[bus, 0]
        penalty[bus, 1] *= free[bus, 1]
    penalty[reference, 0] = 1.0


@subroutine
def _distribute(controlled: Controlled, free: Floats, slack: float, mismatch: Floats) -> None:
    """Move the units so that the coming step leaves nothing to the reference.

    This is the Schur complement of the Jacobian bordered by the slack.
    """
    (room, _, shares), penalty = controlled.sharing, controlled.penalty
    headroom = output = 0.0
    for bus in range(len(mismatch)):
        slack += penalty[bus, 0] * mismatch[bus, 0] + penalty[bus, 1] * mismatch[bus, 1]
        headroom += penalty[bus, 0] * room[bus, 0]
        output += penalty[bus, 0] * room[bus, 1]
    a, b = factors_of(shares[0, 0], shares[0, 1])
    shares[0, 1] = used_for(shares[0, 0], -slack, shares[0, 1], headroom, output)
    new_a, new_b = factors_of(shares[0, 0], shares[0, 1])
    for bus in range(len(mismatch)):
        mismatch[bus, 0] += ((new_a - a) * room[bus, 0] + (new_b - b) * room[bus, 1]) * free[bus, 0]


@subroutine
def fill_jacobian(
    wiring: Wiring,
    pattern: Pattern,
    admittance: Complexes,
    free: Floats,
    voltage: Complexes,
    power: Complexes,
    blocks: Floats,
) -> None:
    """With T = V_i · conj(Y_ij V_j):  ∂S_i/∂θ_j = −jT  and  ∂S_i/∂ln|V_j| = T.

    On the diagonal jS_i and S_i are added. The row of a held quantity says only that it stays.
    """
    for slot in range(len(blocks)):
        blocks[slot, 0] = blocks[slot, 1] = blocks[slot, 2] = blocks[slot, 3] = 0.0
    for bus in range(len(voltage)):
        p_row, q_row = free[bus, 0], free[bus, 1]
        for entry in range(wiring.starts[bus], wiring.starts[bus + 1]):
            term = voltage[bus] * (admittance[entry] * voltage[wiring.columns[entry]]).conjugate()
            slot = wiring.slots[entry]
            blocks[slot, 0], blocks[slot, 1] = p_row * term.imag, p_row * term.real
            blocks[slot, 2], blocks[slot, 3] = -q_row * term.real, q_row * term.imag
        slot, own, scale = pattern.diagonal[bus], power[bus], wiring.row_scale[bus]
        blocks[slot, 0] += (1 - p_row) * scale - p_row * own.imag
        blocks[slot, 1] += p_row * own.real
        blocks[slot, 2] += q_row * own.real
        blocks[slot, 3] += (1 - q_row) * scale + q_row * own.imag
