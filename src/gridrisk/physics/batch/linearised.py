"""A solved base case, laid out for the batched solver.

Its loops are bound by memory and by mispredicted branches, not by arithmetic. So the factors are a
flat list of updates in single precision, and the rows of Y are visited in runs of equal length.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from gridrisk.model.arrays import Bools, Complexes, Floats, Ints
from gridrisk.physics.ac.network import AcNetwork, Schedule
from gridrisk.physics.ac.newton import newton
from gridrisk.physics.ac.power_flow import Island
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
        order = np.append(np.flatnonzero(source < target), np.flatnonzero(source > target)[::-1])
        return cls(
            rows.astype(np.int32),
            starts.astype(np.int32),
            wiring.columns[entries].astype(np.int32),
            entries,
            np.column_stack([target[order], source[order]]).astype(np.int32),
            pattern.mirror[order],
        )


class Linearised(NamedTuple):
    """What depends on the operating point too."""

    admittance: Complexes  # in the order of `Traversal.columns`
    scheduled: Complexes
    voltage: Complexes
    free: Singles
    factors: Floats
    pivots: Singles
    blocks: Singles  # in the order of `Traversal.updates`
    reference: int
    position: Ints  # by bus index
    energised: Bools  # by bus index
    ends: Ints  # by branch: the positions of its from and to bus
    terms: Complexes  # by branch: y_ff, y_ft, y_tf, y_tt


class Lineariser:
    """Solves and linearises one island, at any injections."""

    def __init__(
        self, network: AcNetwork, traversal: Traversal, island: Island, schedule: Schedule
    ) -> None:
        self._network, self._traversal, self._island = network, traversal, island
        self._entries, self._free = network.entries(island.branches), network.free(schedule)
        self._admittance, self._single_free = (
            self._entries[traversal.entries],
            self._free.astype(np.float32),
        )

    def at(self, power_pu: Complexes, start: Complexes) -> Linearised | None:
        """None if Newton's method fails. `start` is a solution, so it has the set points."""
        network, factors = self._network, self._network.empty_factors()
        scheduled, voltage = power_pu[network.order], start[network.order]
        converged, power = newton(
            network.wiring,
            network.pattern,
            self._entries,
            scheduled,
            self._free,
            voltage,
            factors,
            True,
        )
        if not converged:
            return None
        reference = int(network.position[self._island.reference])
        scheduled[reference], single = power[reference], factors.astype(np.float32)
        return Linearised(
            admittance=self._admittance,
            scheduled=scheduled,
            voltage=voltage,
            free=self._single_free,
            factors=factors,
            pivots=single.take(network.pattern.diagonal, axis=0),
            blocks=single.take(self._traversal.slots, axis=0),
            reference=reference,
            position=network.position,
            energised=self._island.buses,
            ends=network.ends,
            terms=network.admittance.terms,
        )
