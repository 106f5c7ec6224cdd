"""All that is measured of one state, as one sparse row. Every index is an expectation of it.

The places are the system, the system with its generation alone, each area and each bus. A row has
the MW lost at each place, their cost an hour, and 1 for each place that loses any. Then come the
MW lost to each branch's limit, and those that 1 MW more of that limit would save. Last is a 1 if
no redispatch keeps the limits.
"""

from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from gridrisk.contingency.dc.batch import LEAST_LOSS_MW
from gridrisk.model import Grid
from gridrisk.model.arrays import Bools, Floats, Ints

Rows: TypeAlias = sparse.csr_array

SYSTEM, GENERATION = 0, 1


class Measures:
    """The columns of a row."""

    def __init__(self, grid: Grid, prices: Floats | None) -> None:
        bus_count, branch_count = len(grid.buses), len(grid.branches)
        self.area_numbers, self.area_of_bus = np.unique(grid.buses.area, return_inverse=True)
        self.areas = slice(2, 2 + len(self.area_numbers))
        self.buses = slice(self.areas.stop, self.areas.stop + bus_count)
        self.place_count = count = self.buses.stop
        self.lost, self.cost, self.short = (slice(at * count, (at + 1) * count) for at in range(3))
        self.limited = slice(3 * count, 3 * count + branch_count)
        self.marginal = slice(self.limited.stop, self.limited.stop + branch_count)
        self.unsolved = self.marginal.stop
        self.width = self.unsolved + 1
        self.prices = np.zeros(bus_count) if prices is None else prices
        # Where it is all one which bus is shed, the cheapest goes first, and then the first row.
        self.order: Ints = np.argsort(self.prices, kind="stable")

    def rows(self, shed_mw: Floats, generation_mw: Floats, rest: Floats | None = None) -> Rows:
        """From the MW that each bus loses, and would lose with the generation alone."""
        by_bus = np.hstack([shed_mw, generation_mw])
        sums = Rows(by_bus * (by_bus > LEAST_LOSS_MW)) @ self.to_places
        short = (sums[:, self.lost] > 0).astype(float)
        shape = len(by_bus), self.width - self.short.stop
        return Rows(sparse.hstack([sums, short, Rows(shape if rest is None else rest)], "csr"))

    @cached_property
    def to_places(self) -> Rows:
        """From the two losses by bus to the columns `lost` and `cost`."""
        count = len(self.prices)
        bus = np.arange(count)
        rows = np.r_[bus, bus, bus, count + bus]
        places = np.r_[
            np.full(count, SYSTEM),
            self.areas.start + self.area_of_bus,
            self.buses.start + bus,
            np.full(count, GENERATION),
        ]
        values = np.r_[np.ones(4 * count), np.tile(self.prices, 4)]
        cells = np.tile(rows, 2), np.r_[places, self.cost.start + places]
        return Rows((values, cells), (2 * count, self.cost.stop))


def stacked(parts: list[Rows], width: int) -> Rows:
    return Rows(sparse.vstack(parts, "csr")) if parts else Rows((0, width))


def placed(rows: Rows, where: Bools) -> Rows:
    """These rows in order where `where` holds, and empty ones elsewhere."""
    starts = rows.indptr[np.r_[0, where.cumsum()]]
    return Rows((rows.data, rows.indices, starts), (len(where), rows.shape[1]))


def scaled(rows: Rows, factor: Floats) -> Rows:
    """Each row times its factor."""
    data = rows.data * np.repeat(factor, np.diff(rows.indptr))
    return Rows((data, rows.indices, rows.indptr), rows.shape)


def without_rounding(rows: Rows) -> Rows:
    """A difference of rows, less what is left of values that cancel."""
    rows = rows.copy()
    rows.data[np.abs(rows.data) < LEAST_LOSS_MW / 10] = 0
    rows.eliminate_zeros()
    return rows
