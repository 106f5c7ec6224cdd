"""What the external grids and slack generators give, which a net does not state."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from gridrisk.model import Grid
from gridrisk.readers.cases.wiring import wrapped


def with_slack_outputs(grid: Grid) -> Grid:
    """They meet their island's lossless balance. Several share it as their held angles dictate."""
    buses, units = grid.buses, grid.units
    branches = grid.branches.take(grid.branches.in_service)
    is_slack = units.holds_angle & units.in_service
    slacks, count = grid.per_bus(is_slack), len(buses)
    ends = np.append(branches.from_index, branches.to_index)
    rows, signs = np.tile(np.arange(len(branches)), 2), np.repeat([1.0, -1.0], len(branches))
    incidence = sparse.csr_array((signs, (rows, ends)), shape=(len(branches), count))
    mw_per_radian = grid.base_mva / np.abs(branches.impedance_pu * branches.tap)
    laplacian = (incidence.T @ sparse.diags_array(mw_per_radian) @ incidence).tocsc()

    across = np.radians(wrapped(incidence @ buses.angle_deg - branches.shift_deg))
    needed_mw = buses.load_mw + buses.shunt_mw - grid.per_bus(units.output_mw * units.in_service)
    island = csgraph.connected_components(laplacian)[1]
    is_shared = np.bincount(island, slacks > 0)[island] > 1
    given_mw = np.bincount(island, needed_mw)[island]
    if is_shared.any():
        needed_mw += incidence.T @ (mw_per_radian * across)
        free, moved = is_shared & (slacks == 0), np.zeros(count)
        if free.any():
            moved[free] = linalg.spsolve(laplacian[free][:, free], -needed_mw[free])
        given_mw = np.where(is_shared, needed_mw + laplacian @ moved, given_mw)
    each_mw = (given_mw / np.maximum(slacks, 1))[units.bus_index]
    return grid.replace(units=units.replace(output_mw=np.where(is_slack, each_mw, units.output_mw)))
