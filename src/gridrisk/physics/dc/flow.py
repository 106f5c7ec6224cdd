"""The DC power flow, in MW, on any set of branches and in any number of islands."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridrisk.errors import SolveError
from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Floats, Ints
from gridrisk.model.elements import TIE_PU
from gridrisk.physics.topology import islands

# The least share of a transfer across a branch that the other paths may carry. Below it, their
# reactances cancel and the flows without the branch are not defined.
LEAST_DETOUR = 1e-11
CANCELLING = "negative reactances cancel the others exactly, so the DC flow has no solution."
CANCELLING_REMEDY = "Check the reactances of the series capacitors."


class DcNetwork:
    """A branch carries  f = b · (θ_from − θ_to − shift)  from its from end, with b = 1 / (x · tap).

    An injection is what a bus puts into the branches: generation − load − `shunt_mw`.
    """

    def __init__(self, grid: Grid) -> None:
        branches, self.grid = grid.branches, grid
        reactance = np.where(np.abs(branches.reactance_pu) < TIE_PU, TIE_PU, branches.reactance_pu)
        reactance = np.where(branches.in_service, reactance * branches.tap, np.inf)
        # MW per radian; 0 for a branch out of service.
        self.susceptance_mw: Floats = grid.base_mva / reactance
        # What a phase shifter drives through its branch between equal angles.
        self.shift_mw: Floats = -self.susceptance_mw * np.radians(branches.shift_deg)
        count, rows = len(branches), np.arange(len(branches))
        ends = np.append(branches.from_index, branches.to_index)
        # One row a branch: +1 at its from bus, −1 at its to bus.
        self.incidence = sparse.csr_array(
            (np.repeat([1.0, -1.0], count), (np.tile(rows, 2), ends)),
            shape=(count, len(grid.buses)),
        )

    def injection_mw(self, load_mw: Floats, output_mw: Floats) -> Floats:
        """By bus. `output_mw` is by unit, and 0 for one that is off."""
        return self.grid.per_bus(output_mw) - load_mw - self.grid.buses.shunt_mw

    def factorise(self, branch_on: Bools, references: Ints | None = None) -> "DcFactors":
        return DcFactors(self, branch_on, references)

    def flows_mw(self, branch_on: Bools, injection_mw: Floats) -> Floats:
        return self.factorise(branch_on).flows_mw(injection_mw)


class DcFactors:
    """One topology, factorised for any number of solves.

    Where an island's injections do not sum to 0 its reference takes the difference. That is its
    bus among `references`, or else its first bus.
    """

    def __init__(self, network: DcNetwork, branch_on: Bools, references: Ints | None) -> None:
        self.network = network
        self.branch_on: Bools = branch_on & network.grid.branches.in_service
        self.island = islands(network.grid, self.branch_on)
        buses = np.arange(len(self.island))
        reference = buses.copy()
        if references is not None:
            reference[self.island[references]] = references
        self.is_reference: Bools = reference[self.island] == buses
        self._susceptance = network.susceptance_mw * self.branch_on
        self._shift_mw = network.shift_mw * self.branch_on
        # A reference's row and column become the identity's. LU, as b can be negative.
        start, end = network.grid.branches.from_index, network.grid.branches.to_index
        rows, columns = np.r_[start, end, start, end], np.r_[start, end, end, start]
        values = np.outer([1, 1, -1, -1], self._susceptance).ravel()
        values[self.is_reference[rows] | self.is_reference[columns]] = 0
        cells = (np.r_[rows, buses], np.r_[columns, buses])
        matrix = sparse.csc_array((np.r_[values, self.is_reference], cells))
        matrix.eliminate_zeros()
        try:
            self.lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError:
            raise SolveError(CANCELLING, remedy=CANCELLING_REMEDY) from None

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """By branch; 0 for one that is out."""
        incidence = self.network.incidence
        angles = self._angles(injection_mw - self._shift_mw @ incidence)
        return np.asarray(self._susceptance * (incidence @ angles) + self._shift_mw)

    def lodf(self, outages: Ints) -> tuple[Floats, Bools]:
        """Line outage distribution factors, one row an outage, and which outages are bridges.

        After outage k, branch j carries f_j + factors[k, j] · f_k, shifters included. Bridges are
        found in the graph; what follows one depends on the rebalancing, so its row is 0 but for
        its own −1. Ask for a few hundred outages at a time: the result is dense.
        """
        grid, rows = self.network.grid, np.arange(len(outages))
        is_bridge = np.array([self._is_bridge(branch) for branch in outages.tolist()], bool)
        transfer = self.transfer(self.network.incidence[outages].toarray()) * self._susceptance
        detour = np.where(is_bridge, np.inf, 1 - transfer[rows, outages])
        if (cancelled := np.abs(detour) < LEAST_DETOUR).any():
            place = f"without {grid.describe_branch(outages[cancelled.argmax()])}"
            raise SolveError(CANCELLING, place, CANCELLING_REMEDY)
        factors = np.ascontiguousarray(transfer / detour[:, None])
        factors[rows, outages] = -1
        return factors, is_bridge

    def transfer(self, injections_mw: Floats) -> Floats:
        """For each row of injections, the angle across each branch. Times b, that is its PTDF."""
        return np.ascontiguousarray((self.network.incidence @ self._angles(injections_mw.T)).T)

    def _angles(self, injection_mw: Floats) -> Floats:
        injection_mw[self.is_reference] = 0
        return np.asarray(self.lu.solve(injection_mw))

    def _is_bridge(self, branch: int) -> bool:
        rest = self.branch_on.copy()
        rest[branch] = False
        return not np.array_equal(islands(self.network.grid, rest), self.island)
