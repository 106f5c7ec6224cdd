"""Operating states: the loads and the dispatch that hold for some hours of the year."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from gridrisk.model.arrays import Bools, Floats, Ints, Texts, frozen
from gridrisk.model.grid import Grid
from gridrisk.model.reliability import HOURS_PER_YEAR


@dataclass(frozen=True, eq=False)
class OperatingStates:
    """Each array has one row a state; the comments name the columns."""

    name: Texts
    hours: Floats
    load_mw: Floats  # buses
    load_mvar: Floats  # buses
    output_mw: Floats  # units
    max_mw: Floats  # units: wind and sun change what a unit can give
    online: Bools  # units
    rate_factor: Floats  # branches: the season's multiplier on the failure rate

    def __post_init__(self) -> None:
        dtypes = {"name": object, "online": bool}
        for each in fields(self):
            values = frozen(getattr(self, each.name), dtypes.get(each.name, float))
            object.__setattr__(self, each.name, values)

    def __len__(self) -> int:
        return len(self.hours)

    @classmethod
    def repeating(cls, grid: Grid, count: int = 1) -> Self:
        """The grid's own snapshot, as `count` equal states that fill the year."""
        buses, units, rows = grid.buses, grid.units, (count, 1)
        return cls(
            name=np.array([str(number + 1) for number in range(count)], dtype=object),
            hours=np.full(count, HOURS_PER_YEAR / count),
            load_mw=np.tile(buses.load_mw, rows),
            load_mvar=np.tile(buses.load_mvar, rows),
            output_mw=np.tile(units.output_mw, rows),
            max_mw=np.tile(units.max_mw, rows),
            online=np.tile(units.in_service, rows),
            rate_factor=np.ones((count, len(grid.branches))),
        )

    def take(self, rows: Ints | Bools | slice) -> Self:
        """A copy with only these states."""
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    @property
    def share(self) -> Floats:
        """Each state's share of the year."""
        return self.hours / float(self.hours.sum())

    @property
    def ever_online(self) -> Bools:
        """By unit."""
        return np.asarray(self.online.any(axis=0))

    def grid_in(self, state: int, grid: Grid) -> Grid:
        """The grid with this state's loads and dispatch."""
        return grid.replace(
            buses=grid.buses.replace(load_mw=self.load_mw[state], load_mvar=self.load_mvar[state]),
            units=grid.units.replace(
                output_mw=self.output_mw[state],
                max_mw=self.max_mw[state],
                in_service=self.online[state],
            ),
        )


@dataclass(frozen=True, eq=False)
class Profile:
    """Each hour's load as a share of the case's, which is taken as the peak."""

    name: str
    share: Floats
