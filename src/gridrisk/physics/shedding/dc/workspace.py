"""What the dual simplex keeps while it solves."""

from typing import NamedTuple

import numpy as np

from gridrisk.model.arrays import Floats, Ints
from gridrisk.physics.dc.updates import Records
from gridrisk.physics.kernels.lanes import WIDTH
from gridrisk.physics.shedding.dc.tableau import BLOCK

FEASIBLE_MW = 1e-8
MOST_WATCHED = 1500
# The most numbers in the cache of power transfer distribution factors: 32 MB.
MOST_CACHED = 2**22
# A move's freedom: the way in which it can leave its bound.
AT_ZERO, IN_BASIS, AT_TOP = 1.0, 0.0, -1.0
NONE = -1

MOVE = [("bus", "u4"), ("kind", "u4")] + [
    (name, "f8") for name in ("direction", "freedom", "cost", "room", "amount")
]
# A basic variable is a move, or else a watched row, with its slot among the sensitivities.
# `idle` counts the rounds that it has spent within its bounds.
BASIC = [
    ("move", "i8"),
    ("row", "i8"),
    ("slot", "i8"),
    ("idle", "i8"),
    ("low", "f8"),
    ("high", "f8"),
]
# A row that is held at its bound. `weight` is scratch space.
BINDING = [("row", "i8"), ("slot", "i8"), ("bound", "f8"), ("dual", "f8"), ("weight", "f8")]
CANDIDATE = [("move", "i8"), ("ratio", "f8")]
TERM = [("row", "i8"), ("weight", "f8")]
# The rows of `by_basic` and of `by_bus`. A norm is the sum of the squares of a tableau's column,
# and a price is what 1 MW at a bus is worth by the duals.
VALUE, NORM, SPARE = range(3)
INJECTION, PRICE, BY_ISLAND = 0, 1, 3


class Workspace(NamedTuple):
    """Kept between solves. They leave nothing in it that changes the next one's answer."""

    costs: Floats
    moves: Records
    heap: Records
    basics: Records
    binding: Records
    terms: Records
    violated: Ints
    # By slot: the derivative of a watched row by each bus's injection.
    sensitivity: Floats
    # [k, i]: the derivative of basic variable i by the value of binding row k.
    tableau: Floats
    by_basic: Floats
    by_bus: Floats
    by_row: Floats
    ptdfs: Floats
    ptdf_of: Ints


def workspace(costs: Floats, branch_count: int) -> Workspace:
    bus_count = costs.shape[1]
    most = min(bus_count + branch_count, MOST_WATCHED)
    cached = max(min(branch_count, MOST_CACHED // bus_count), 1)
    return Workspace(
        costs,
        np.zeros(costs.size, np.dtype(MOVE, align=True)),
        np.zeros(costs.size, np.dtype(CANDIDATE, align=True)),
        np.zeros(most, np.dtype(BASIC, align=True)),
        np.zeros(most + 1, np.dtype(BINDING, align=True)),
        np.zeros(most + 1, np.dtype(TERM, align=True)),
        np.zeros(branch_count, np.int64),
        _in_blocks(most, bus_count),
        _in_blocks(most + 1, most),
        _in_blocks(3, most),
        _in_blocks(4, bus_count),
        np.zeros(branch_count + bus_count),
        np.zeros((cached, bus_count)),
        np.full(cached, NONE),
    )


def _in_blocks(rows: int, columns: int) -> Floats:
    """Zeros, with each row made up to whole blocks that start on a cache line.

    An odd number of blocks keeps a column's entries from competing for one place in the cache.
    """
    width = BLOCK * (-(-columns // BLOCK) | 1)
    spare = np.zeros(rows * width + WIDTH)
    skipped = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[skipped : skipped + rows * width].reshape(rows, width)
