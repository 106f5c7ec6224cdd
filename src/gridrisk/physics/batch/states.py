"""Outages in many operating states that differ only in their injections, without controls.

On a small grid Python would take longer over each state than its solves do, so the loops over the
states are compiled too.
"""

from typing import NamedTuple, Self

import numpy as np

from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import CREDIBLE_VOLTAGE_PU
from gridrisk.physics.ac.newton import Wiring, newton
from gridrisk.physics.batch.broyden import solve_batches
from gridrisk.physics.batch.linearised import Linearised, Traversal, in_single_precision
from gridrisk.physics.batch.woodbury import Corrections
from gridrisk.physics.batch.workspace import Task, Workspace
from gridrisk.physics.kernels.block_lu import Pattern
from gridrisk.physics.kernels.compiled import kernel
from gridrisk.physics.kernels.lanes import WIDTH, Singles
from gridrisk.physics.outages import NOTHING


class Bases(NamedTuple):
    """The fields of `Linearised` that differ between states, with a row for each."""

    scheduled: Complexes
    voltage: Complexes
    factors: Floats
    pivots: Singles
    blocks: Singles

    @classmethod
    def at(
        cls, equations: Equations, traversal: Traversal, first: Linearised, power_pu: Complexes
    ) -> tuple[Self, Bools]:
        """Those of these injections that have a credible solution from `first`, and which."""
        network = equations.network
        scheduled = np.ascontiguousarray(power_pu[:, network.order])
        voltage, found = np.tile(first.voltage, (len(power_pu), 1)), np.empty(len(power_pu), bool)
        factors, free = np.empty((len(power_pu), *first.factors.shape)), first.free.astype(float)
        _solve_bases(
            network.wiring,
            network.pattern,
            equations.entries,
            free,
            first.reference,
            scheduled,
            voltage,
            factors,
            found,
        )
        found &= np.abs(voltage[:, first.voltage != 0]).min(axis=1) > CREDIBLE_VOLTAGE_PU
        factors = factors[found]
        singles = in_single_precision(factors, network.pattern, traversal, first.free)
        return cls(scheduled[found], voltage[found], factors, *singles), found


@kernel
def _solve_bases(
    wiring: Wiring,
    pattern: Pattern,
    admittance: Complexes,
    free: Floats,
    reference: int,
    scheduled: Complexes,
    voltage: Complexes,
    factors: Floats,
    found: Bools,
) -> None:
    for state in range(len(found)):
        # Here and below a literal True or False would compile the kernel a second time.
        found[state], power, _ = newton(
            wiring,
            pattern,
            admittance,
            scheduled[state],
            free,
            None,
            voltage[state],
            factors[state],
            state >= 0,
        )
        scheduled[state, reference] = power[reference]


@kernel
def solve_states(
    traversal: Traversal,
    pattern: Pattern,
    first: Linearised,
    bases: Bases,
    work: Workspace,
    corrections: Corrections,
    task: Task,
    wanted: Bools,
    orders: Ints,
    solved: Bools,
    voltages: Floats,
) -> None:
    """Fill in `voltages`, state after state, and by state and lane the outage and if it is solved.

    The lanes begin in the first of the `orders`, and then go by the effort in the state before.
    The last of the `orders` is for the state that comes next.
    """
    count = len(wanted)
    batches, rows = (count + WIDTH - 1) // WIDTH, np.empty(count, np.int64)
    for state in range(len(solved)):
        base = Linearised(
            first.admittance,
            bases.scheduled[state],
            bases.voltage[state],
            first.free,
            first.judged,
            bases.factors[state],
            bases.pivots[state],
            bases.blocks[state],
            first.reference,
            first.ends,
            first.terms,
        )
        order, following = orders[state], orders[state + 1]
        for lane in range(count):
            rows[lane], task.effort[lane] = order[lane] if wanted[order[lane]] else NOTHING, 0
        into = voltages[state * batches : (state + 1) * batches]
        solve_batches(
            traversal, pattern, base, work, corrections, task, None, rows, into, state < 0
        )
        for lane in range(count):
            row, place = order[lane], lane
            solved[state, lane] = not np.isnan(task.extra_pu[row])
            while place and task.effort[following[place - 1]] < task.effort[row]:
                following[place], place = following[place - 1], place - 1
            following[place] = row
