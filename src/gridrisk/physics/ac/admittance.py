"""Branch admittances, and the bus admittance matrix on a pattern that outages do not change."""

from functools import cached_property

import numpy as np
from scipy import sparse

from gridrisk.model import Branches, Grid
from gridrisk.model.arrays import Bools, Complexes, Floats, Ints, sum_by
from gridrisk.model.elements import NO_BUS
from gridrisk.physics.limits import Limits


class Admittance:
    """The currents into a branch are  I_f = y_ff V_f + y_ft V_t  and  I_t = y_tf V_f + y_tt V_t.

    With y = 1 / (r + jx) and t = tap · exp(j shift):
    y_ff = (y + jb/2) / |t|²,  y_ft = −y / conj(t),  y_tf = −y / t,  y_tt = y + jb/2,
    and the branch's own shunts are added to y_ff and y_tt. All is per unit.
    A branch that is open at one end is a shunt at the other.
    """

    def __init__(self, grid: Grid) -> None:
        branches, self.grid = grid.branches, grid
        terms = branch_terms(branches)
        # They are 0 for a branch out of service.
        self.terms = terms * branches.in_service[:, None]
        shunt_mva = (grid.buses.shunt_mw + 1j * grid.buses.shunt_mvar).astype(complex)
        self.shunt = shunt_mva / grid.base_mva
        for branch in np.flatnonzero((branches.hangs_from != NO_BUS) & ~branches.in_service):
            bus, (y_ff, y_ft, y_tf, y_tt) = branches.hangs_from[branch], terms[branch]
            near, far = (y_ff, y_tt) if bus == branches.from_index[branch] else (y_tt, y_ff)
            self.shunt[bus] += near - y_ft * y_tf / far

    @cached_property
    def pattern(self) -> tuple[Ints, Ints, Ints, Ints]:
        """CSR row starts and columns, the entries of each branch's terms, and the diagonal's."""
        count, branches = len(self.shunt), self.grid.branches
        start, end, every = branches.from_index, branches.to_index, np.arange(count)
        rows = np.append(np.column_stack([start, start, end, end]), every)
        columns = np.append(np.column_stack([start, end, start, end]), every)
        cells, entry = np.unique(rows * count + columns, return_inverse=True)
        starts = np.searchsorted(cells, np.arange(count + 1) * count)
        return starts, cells % count, entry[:-count].reshape(-1, 4), entry[-count:]

    def entries(self, branch_on: Bools) -> Complexes:
        """The values of the bus admittance matrix, in the order of `pattern`."""
        _, columns, of_branch, diagonal = self.pattern
        values = np.zeros(len(columns), complex)
        values[diagonal] = self.shunt
        np.add.at(values, of_branch[branch_on].ravel(), self.terms[branch_on].ravel())
        return values

    def matrix(self, branch_on: Bools) -> sparse.csr_array:
        starts, columns, _, _ = self.pattern
        count = len(self.shunt)
        return sparse.csr_array((self.entries(branch_on), columns, starts), shape=(count, count))

    def flows_mva(self, voltage: Complexes, branch_on: Bools) -> tuple[Complexes, Complexes]:
        """The complex power into each branch at its from end and at its to end."""
        branches = self.grid.branches
        start, end = voltage[..., branches.from_index], voltage[..., branches.to_index]
        y_ff, y_ft, y_tf, y_tt = self.terms.T
        scale = self.grid.base_mva * branch_on
        return (
            start * (y_ff * start + y_ft * end).conj() * scale,
            end * (y_tf * start + y_tt * end).conj() * scale,
        )

    def loading(self, limits: Limits, voltage: Complexes, branch_on: Bools) -> Floats:
        """That of each branch's more loaded end."""
        return limits.loading(self.grid, voltage, self.flows_mva(voltage, branch_on))

    def injection_mva(self, voltage: Complexes, branch_on: Bools) -> Complexes:
        """What each bus puts into its branches and its shunt."""
        branches, (start, end) = self.grid.branches, self.flows_mva(voltage, branch_on)
        total = np.abs(voltage) ** 2 * self.shunt.conj() * self.grid.base_mva
        np.add.at(total, branches.from_index, start)
        np.add.at(total, branches.to_index, end)
        return np.asarray(total)

    def losses_mw(self, voltage: Complexes, branch_on: Bools) -> Floats:
        """By bus: half of each of its branches', and what its shunt draws beyond that at 1 pu."""
        branches, count = self.grid.branches, len(voltage)
        half = np.add(*self.flows_mva(voltage, branch_on)).real / 2
        of_shunts = self.grid.buses.shunt_mw * (np.abs(voltage) ** 2 - 1) * (voltage != 0)
        at_ends = sum_by(branches.from_index, half, count) + sum_by(branches.to_index, half, count)
        return np.asarray(of_shunts + at_ends)


def branch_terms(
    branches: Branches,
    rows: Ints | slice = slice(None),
    tap: Floats | None = None,
    impedance_factor: Floats | float = 1.0,
) -> Complexes:
    """One row a branch: y_ff, y_ft, y_tf, y_tt. Some `rows` may be asked for at another tap."""
    tap = branches.tap[rows] if tap is None else tap
    series = 1 / (branches.impedance_pu[rows] * impedance_factor)
    turns = tap * np.exp(1j * np.radians(branches.shift_deg[rows]))
    own = series + 0.5j * branches.charging_pu[rows]
    terms = [
        own / tap**2 + branches.from_shunt_pu[rows],
        -series / turns.conj(),
        -series / turns,
        own + branches.to_shunt_pu[rows],
    ]
    return np.column_stack(terms).astype(complex)
