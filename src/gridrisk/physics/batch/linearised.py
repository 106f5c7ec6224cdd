"""A solved base case, laid out for the batched solver.

Its loops are bound by memory and by mispredicted branches, not by arithmetic. So the factors are a
flat list of updates in single precision, and the rows of Y are visited in runs of equal length.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gridrisk.model.arrays import Complexes, Floats, Ints
from gridrisk.physics.ac.equations import Equations
from gridrisk.physics.ac.network import AcNetwork
from gridrisk.physics.ac.newton import newton
from gridrisk.physics.kernels.block_lu import Pattern
from gridrisk.physics.kernels.lanes import Singles

Indices = NDArray[np.int32]

# Rows are sorted by length only within windows this long, which keeps neighbours in the cache.
_WINDOW = 256


class Traversal(NamedTuple):
    """What depends on the network alone. Buses are in elimination order."""

    rows: Indices  # of Y, in the order of their visit
    starts: Indices
    columns: Indices
    entries: Ints  # where each entry is in `AcNetwork.entries`
    updates: Indices  # (target, source) of each block of L, by columns, then of U, backwards
    slots: Ints  # where each of those blocks is among the factors

    @classmethod
    def of(cls, network: AcNetwork) -> Self:
        wiring, pattern = network.wiring, network.pattern
        length = np.diff(wiring.starts)
        rows = np.argsort(np.arange(len(length)) // _WINDOW * len(length) + length, kind="stable")
        starts = np.append(0, np.cumsum(length[rows]))
        entries = np.arange(starts[-1]) + np.repeat(wiring.starts[rows] - starts[:-1], length[rows])
        source, target = pattern.columns[pattern.mirror], pattern.columns
        lower, upper = np.flatnonzero(source < target), np.flatnonzero(source > target)
        # The buses at one depth do not wait for each other, so the processor overlaps them.
        priority = np.arange(len(length)) // _WINDOW * len(length) - _depths(pattern)
        forwards, backwards = (
            each[np.argsort(priority[source[each]], kind="stable")] for each in (lower, upper)
        )
        order = np.append(forwards, backwards[::-1])
        return cls(
            rows.astype(np.int32),
            starts.astype(np.int32),
            wiring.columns[entries].astype(np.int32),
            entries,
            np.column_stack([target[order], source[order]]).astype(np.int32),
            pattern.mirror[order],
        )


def _depths(pattern: Pattern) -> Ints:
    """How far each bus is below its root in the elimination tree."""
    has_parent = pattern.diagonal + 1 < pattern.starts[1:]
    above, depth = pattern.columns[pattern.diagonal + has_parent], has_parent.astype(np.int64)
    while (further := depth[above]).any():
        above, depth = above[above], depth + further
    return depth


class Linearised(NamedTuple):
    """What depends on the operating point too."""

    admittance: Complexes  # in the order of `Traversal.columns`
    scheduled: Complexes
    voltage: Complexes
    free: Singles
    judged: Singles  # as `free`, less the regulators' rows
    factors: Floats
    pivots: Singles  # 0 in the columns of held quantities
    blocks: Singles  # in the order of `Traversal.updates`
    reference: int
    ends: Ints  # by branch: the positions of its from and to bus
    terms: Complexes  # by branch: y_ff, y_ft, y_tf, y_tt


def linearise(
    equations: Equations, traversal: Traversal, solution: Complexes, *, is_balanced: bool
) -> Linearised | None:
    """The equations at their solution. None if Newton's method fails even from there.

    If their dispatch `is_balanced`, the reference's schedule becomes exactly what it gives.
    """
    network, controlled = equations.network, equations.controlled
    scheduled, voltage = equations.schedule.power_pu[network.order], solution[network.order]
    free, factors = network.free(equations.schedule, controlled), network.empty_factors()
    converged, power, _ = newton(
        network.wiring,
        network.pattern,
        equations.entries,
        scheduled,
        free,
        controlled,
        voltage,
        factors,
        True,
    )
    if not converged:
        return None
    reference = int(network.position[equations.island.reference])
    if is_balanced:
        scheduled.real[reference] = power[reference].real
    single, single_free, judged = (each.astype(np.float32) for each in (factors, free, free))
    if controlled is not None:
        judged[controlled.regulation.regulators.bus, 1] = 0
    return Linearised(
        equations.entries[traversal.entries],
        scheduled,
        voltage,
        single_free,
        judged,
        factors,
        single[network.pattern.diagonal] * np.tile(single_free, 2),
        single[traversal.slots],
        reference,
        network.ends,
        network.admittance.terms,
    )
