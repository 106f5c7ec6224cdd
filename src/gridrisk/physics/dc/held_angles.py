"""What external grids give in a DC flow, where several hold their angles in one island."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridrisk.errors import SolveError
from gridrisk.model.arrays import Ints
from gridrisk.physics.dc.flow import CANCELLING, CANCELLING_REMEDY, DcNetwork
from gridrisk.physics.dispatch import Dispatch
from gridrisk.physics.topology import choose_reference, islands


def held_buses(network: DcNetwork, dispatch: Dispatch) -> Ints:
    """Those of the external grids and the reference, in each intact island that has two or more."""
    grid = network.grid
    is_held = grid.per_bus(dispatch.online & grid.units.holds_angle) > 0
    island = islands(grid, grid.branches.in_service)
    for each in np.unique(island[is_held]):
        reference = choose_reference(grid, island == each, dispatch.online, dispatch.max_mw)
        if reference is not None:
            is_held[reference] = True
    return np.flatnonzero(is_held & (np.bincount(island, is_held)[island] > 1))


def with_held_angles(network: DcNetwork, dispatch: Dispatch) -> Dispatch:
    """The intact grid's dispatch, with the units at `held_buses` giving what their angles ask."""
    grid, held = network.grid, held_buses(network, dispatch)
    if not len(held):
        return dispatch
    island, incidence = islands(grid, grid.branches.in_service), network.incidence
    free = np.setdiff1d(np.flatnonzero(np.isin(island, island[held])), held)
    matrix = sparse.csr_array(incidence.T @ (incidence * network.susceptance_mw[:, None]))
    injection_mw = network.injection_mw(dispatch.load_mw, dispatch.output_mw * dispatch.online)
    injection_mw -= network.shift_mw @ incidence
    angles = np.zeros(len(island))
    angles[held] = np.radians(grid.buses.angle_deg[held])
    if len(free):
        try:
            factors = splu(sparse.csc_array(matrix[free][:, free]))
        except RuntimeError:
            raise SolveError(CANCELLING, remedy=CANCELLING_REMEDY) from None
        angles[free] = factors.solve((injection_mw - matrix @ angles)[free])
    for bus, more_mw in zip(held.tolist(), (matrix @ angles - injection_mw)[held], strict=True):
        dispatch = dispatch.with_balance(grid, bus, more_mw)
    return dispatch
