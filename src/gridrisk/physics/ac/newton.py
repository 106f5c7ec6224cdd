"""Newton's method on the AC power flow equations, S = V · conj(Y V), compiled.

The unknowns at a bus are its angle θ and ln |V|, and its equations are P and Q. Buses are in
elimination order here.
"""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Complexes, Floats, Ints
from gridrisk.physics.kernels.block_lu import Pattern, factorise, substitute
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


@kernel
def newton(
    wiring: Wiring,
    pattern: Pattern,
    admittance: Complexes,
    scheduled: Complexes,
    free: Floats,
    voltage: Complexes,
    factors: Floats,
    polish: bool,
) -> tuple[bool, Complexes]:
    """Iterate from `voltage`, in place. Return whether it converged, and the power at each bus.

    `free` is 1 where a bus's θ, and its |V|, are unknown, and 0 where they are held. Without
    convergence the power is that of the iterate that came closest. `polish` takes one more step
    after converging, which leaves the Jacobian at the solution in `factors`.
    """
    count = len(voltage)
    power, closest = np.empty(count, np.complex128), np.empty(count, np.complex128)
    step, scratch = np.empty((count, 2)), np.empty(count, np.int64)
    least = np.inf
    for iteration in range(MAX_ITERATIONS + 1):
        worst = _mismatch(wiring, admittance, scheduled, free, voltage, power, step)
        if worst < TOLERANCE_PU:
            if not polish:
                return True, power
            polish = False
        if worst < least or iteration == 0:
            least = worst
            for bus in range(count):
                closest[bus] = power[bus]
        if not worst < _HOPELESS_PU or (worst > least and iteration >= _PATIENCE):
            break
        fill_jacobian(wiring, pattern, admittance, free, voltage, power, factors)
        factorise(pattern, factors, wiring.row_scale, scratch)
        substitute(pattern, factors, step)
        for bus in range(count):
            angle = step[bus, 0]
            voltage[bus] *= (1 + step[bus, 1]) * complex(np.cos(angle), np.sin(angle))
    return False, closest


@subroutine
def _mismatch(
    wiring: Wiring,
    admittance: Complexes,
    scheduled: Complexes,
    free: Floats,
    voltage: Complexes,
    power: Complexes,
    mismatch: Floats,
) -> float:
    """Fill `power` and `mismatch`, and return the largest mismatch: infinite if any is NaN."""
    worst = total = 0.0
    for bus in range(len(voltage)):
        current = 0j
        for entry in range(wiring.starts[bus], wiring.starts[bus + 1]):
            current += admittance[entry] * voltage[wiring.columns[entry]]
        power[bus] = voltage[bus] * current.conjugate()
        short = scheduled[bus] - power[bus]
        active, reactive = short.real * free[bus, 0], short.imag * free[bus, 1]
        mismatch[bus, 0], mismatch[bus, 1] = active, reactive
        worst = max(worst, abs(active), abs(reactive))
        total += active + reactive
    return worst if total == total else np.inf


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
