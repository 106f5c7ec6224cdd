"""DC flows on any topology of one grid, at the cost of a few solves with the intact factors.

Tripping branch k is a change of rank one. With w = B⁻¹ a_k, later solves become
θ ← θ + v · (a_kᵀ θ),  where  v = w · b_k / (1 − b_k · a_kᵀ w).
A bridge is left in the matrix instead: once its islands balance, it carries nothing.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridrisk.errors import SolveError
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.physics.dc.flow import CANCELLING, CANCELLING_REMEDY, LEAST_DETOUR, DcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.kernels.compiled import kernel, subroutine
from gridrisk.physics.limits import TIE
from gridrisk.physics.topology import live_buses

# Arrays of records compile much faster than as many separate arrays. Their indices are unsigned,
# which spares the loops a test for negative ones.
Records = NDArray[Any]
_BRANCH = [("start", "u4"), ("end", "u4"), ("susceptance", "f8"), ("shift", "f8")]
_STEP = [("target", "u4"), ("source", "u4"), ("weight", "f8")]
# What `trip` returns in place of the most loaded branch.
SPLIT, CANCELLED = -1, -2


class IntactFactors(NamedTuple):
    """The intact grid's LU factors, in MW, as the steps of a solve in place.

    Each step is  x[target] −= weight · x[source]. Where the factors pivot off the diagonal, that
    leaves a bus's angle at another bus, which `swaps` put right. Last comes the `scale`.
    """

    branches: Records
    steps: Records
    swaps: Ints
    scale: Floats


class Adjacency(NamedTuple):
    """The branches at bus i are `branch[first[i] : first[i + 1]]`."""

    first: Ints
    branch: Ints


def factors_of(network: DcNetwork) -> IntactFactors:
    branches = network.grid.branches
    factors = network.factorise(branches.in_service)
    lu, diagonal = factors.lu, factors.lu.U.diagonal()
    lower, upper = sparse.tril(lu.L, -1, "coo"), sparse.triu(lu.U, 1, "coo")
    # Back substitution works on x · diag(U), so that the division comes once, at the end.
    bus = np.argsort(lu.perm_r)
    forward = _records(_STEP, bus[lower.row], bus[lower.col], lower.data)
    backward = _records(_STEP, bus[upper.row], bus[upper.col], upper.data / diagonal[upper.col])
    steps = [
        _by_depth(forward[np.argsort(lower.col, kind="stable")]),
        _by_depth(backward[np.argsort(-upper.col, kind="stable")]),
    ]
    electrical = network.susceptance_mw, network.shift_mw
    return IntactFactors(
        _records(_BRANCH, branches.from_index, branches.to_index, *electrical),
        np.concatenate(steps).astype(forward.dtype),
        _swaps(bus[lu.perm_c]),
        ~factors.is_reference / diagonal[lu.perm_c],
    )


def adjacency_of(network: DcNetwork) -> Adjacency:
    at_bus = sparse.csc_array(network.incidence)
    return Adjacency(at_bus.indptr.astype(np.int64), at_bus.indices.astype(np.int64))


def _records(fields: list[tuple[str, str]], *columns: NDArray[Any]) -> Records:
    records = np.zeros(len(columns[0]), np.dtype(fields, align=True))
    for (name, _), values in zip(fields, columns, strict=True):
        records[name] = values
    return records


def _by_depth(steps: Records) -> Records:
    """The same steps, rearranged so that neighbours seldom wait for each other."""
    ready: dict[int, int] = {}
    depths = []
    for target, source, _ in steps.tolist():
        depths.append(ready.get(source, 0))
        ready[target] = max(ready.get(target, 0), depths[-1] + 1)
    return steps[np.argsort(depths, kind="stable")]


def _swaps(source: Ints) -> Ints:
    """The pairs to swap, one after another, so that x becomes x[source]."""
    pairs, is_done = [], source == np.arange(len(source))
    for first in np.flatnonzero(~is_done).tolist():
        bus, is_done[first] = first, True
        while not is_done[source[bus]]:
            pairs.append((bus, source[bus]))
            bus = source[bus]
            is_done[bus] = True
    return np.array(pairs, np.int64).reshape(-1, 2)


@subroutine
def solve(factors: IntactFactors, removed: Ints, updates: Floats, x: Floats) -> None:
    """Turn the injections in `x` into angles, without the `removed` branches."""
    solve_intact(factors, x)
    apply_updates(factors.branches, removed, updates, x)


@subroutine
def solve_intact(factors: IntactFactors, x: Floats) -> None:
    _, steps, swaps, scale = factors
    for number in range(len(steps)):
        step = steps[number]
        x[step.target] -= step.weight * x[step.source]
    for number in range(len(swaps)):
        first, second = swaps[number, 0], swaps[number, 1]
        x[first], x[second] = x[second], x[first]
    for bus in range(len(scale)):
        x[bus] *= scale[bus]


@subroutine
def apply_updates(branches: Records, removed: Ints, updates: Floats, angles: Floats) -> None:
    """Turn the intact grid's angles into those without the `removed` branches."""
    for number in range(len(removed)):
        branch, update = branches[removed[number]], updates[number]
        across = angles[branch.start] - angles[branch.end]
        for bus in range(len(update)):
            angles[bus] += across * update[bus]


@subroutine
def solve_flows(
    factors: IntactFactors,
    removed: Ints,
    updates: Floats,
    branch_on: Bools,
    injection_mw: Floats,
    flow_mw: Floats,
) -> None:
    """Fill in the flows of injections that balance each island. The injections are overwritten."""
    branches, values = factors.branches, injection_mw
    for number in range(len(branches)):
        branch = branches[number]
        if branch.shift != 0 and branch_on[number]:
            values[branch.start] -= branch.shift
            values[branch.end] += branch.shift
    solve(factors, removed, updates, values)
    for number in range(len(branches)):
        branch = branches[number]
        flow = branch.susceptance * (values[branch.start] - values[branch.end]) + branch.shift
        flow_mw[number] = flow if branch_on[number] else 0.0


@kernel
def find_flows(
    factors: IntactFactors,
    removed: Ints,
    updates: Floats,
    branch_on: Bools,
    injection_mw: Floats,
    flow_mw: Floats,
) -> None:
    solve_flows(factors, removed, updates, branch_on, injection_mw, flow_mw)


@kernel
def trip(
    factors: IntactFactors,
    adjacency: Adjacency,
    removed: Ints,
    updates: Floats,
    branch_on: Bools,
    limit_mw: Floats,
    flow_mw: Floats,
    side: Bools,
) -> int:
    """Take out `removed[-1]`: move its flow, fill in its update, and return the most loaded branch.

    If it was a bridge, return SPLIT and mark in `side` the buses at its from end instead.
    CANCELLED means that the reactances which remain cancel.
    """
    branches, tripped, update = factors.branches, removed[-1], updates[-1]
    gone, branch_on[tripped] = branches[tripped], False
    if not _search(branches, adjacency, branch_on, gone, side, np.empty(len(side), np.int64)):
        return SPLIT
    for bus in range(len(update)):
        update[bus] = 0.0
    update[gone.start], update[gone.end] = gone.susceptance, -gone.susceptance
    solve(factors, removed[:-1], updates, update)
    detour = 1 - (update[gone.start] - update[gone.end])
    if abs(detour) < LEAST_DETOUR:
        return CANCELLED
    for bus in range(len(update)):
        update[bus] /= detour
    moved, highest = flow_mw[tripped] / gone.susceptance, 0.0
    for other in range(len(flow_mw)):
        branch = branches[other]
        added = branch.susceptance * (update[branch.start] - update[branch.end]) * moved
        flow_mw[other] = flow_mw[other] + added if branch_on[other] else 0.0
        highest = max(highest, abs(flow_mw[other]) / limit_mw[other])
    worst = 0
    while abs(flow_mw[worst]) / limit_mw[worst] < highest - TIE:
        worst += 1
    return worst


@subroutine
def _search(
    branches: Records, adjacency: Adjacency, branch_on: Bools, gone: Any, seen: Bools, queue: Ints
) -> bool:
    """Whether, breadth first, the to end of a branch can be reached from its from end."""
    queue[0], seen[gone.start] = gone.start, True
    done, queued = 0, 1
    while done < queued and not seen[gone.end]:
        bus = queue[done]
        done += 1
        for entry in range(adjacency.first[bus], adjacency.first[bus + 1]):
            branch = adjacency.branch[entry]
            other = np.int64(branches[branch].start + branches[branch].end) - bus
            if branch_on[branch] and not seen[other]:
                queue[queued], seen[other] = other, True
                queued += 1
    return bool(seen[gone.end])


class Topology(NamedTuple):
    """The branches that are on; those out that were no bridges, and their rank-one updates."""

    branch_on: Bools
    removed: Ints
    updates: Floats


class DcSolver:
    """It can be pickled, but not shared between threads."""

    def __init__(self, network: DcNetwork) -> None:
        self.network, self.grid = network, network.grid
        untouched = np.zeros(0, np.int64), np.zeros((0, len(self.grid.buses)))
        self.intact = self._latest = Topology(self.grid.branches.in_service.copy(), *untouched)

    def __reduce__(self) -> tuple[Any, ...]:
        return DcSolver, (self.network,)

    @cached_property
    def factors(self) -> IntactFactors:
        return factors_of(self.network)

    @cached_property
    def _adjacency(self) -> Adjacency:
        return adjacency_of(self.network)

    def topology(self, branch_on: Bools) -> Topology:
        """Each branch that is out costs a solve. The latest topology is kept."""
        branch_on = branch_on & self.intact.branch_on
        if not np.array_equal(branch_on, self._latest.branch_on):
            topology, (limit_mw, flow_mw) = self.intact, np.ones((2, len(branch_on)))
            for branch in np.flatnonzero(branch_on != topology.branch_on).tolist():
                topology, *_ = self.trip(topology, branch, limit_mw, flow_mw)
            self._latest = topology
        return self._latest

    def trip(
        self, topology: Topology, branch: int, limit_mw: Floats, flow_mw: Floats
    ) -> tuple[Topology, int, Bools]:
        """The topology without a branch, and the most loaded branch. `flow_mw` is updated.

        If the branch was a bridge, that is SPLIT, and the buses on its from side come last.
        """
        count, bus_count = topology.updates.shape
        removed, changes = np.empty(count + 1, np.int64), np.empty((count + 1, bus_count))
        removed[:count], removed[count] = topology.removed, branch
        changes[:count] = topology.updates
        side, on = np.zeros(bus_count, bool), topology.branch_on.copy()
        worst = trip(self.factors, self._adjacency, removed, changes, on, limit_mw, flow_mw, side)
        if worst == CANCELLED:
            raise SolveError(CANCELLING, remedy=CANCELLING_REMEDY)
        if worst == SPLIT:
            return Topology(on, topology.removed, topology.updates), worst, side
        return Topology(on, removed, changes), worst, side

    def flows_mw(self, topology: Topology, injection_mw: Floats) -> Floats:
        """By branch, for injections that balance every island."""
        flow_mw = np.empty(len(topology.branch_on))
        on, removed, changes = topology
        find_flows(self.factors, removed, changes, on, injection_mw.copy(), flow_mw)
        return flow_mw

    def dispatch_flows_mw(self, branch_on: Bools, island: Ints, rebalanced: Dispatch) -> Floats:
        """By branch, for a dispatch that `rebalance` gave, without losses. 0 in a dead island."""
        grid = self.grid
        live = live_buses(grid, island, rebalanced.online)
        injection_mw = self.network.injection_mw(rebalanced.load_mw, rebalanced.output_mw)
        flow_mw = self.flows_mw(self.topology(branch_on), injection_mw * live)
        return np.asarray(flow_mw * live[grid.branches.from_index])
