"""What `check` calls buses, branches and units: the same as the studies' findings do."""

from functools import cached_property
from typing import TYPE_CHECKING

from gridrisk.model import Grid

if TYPE_CHECKING:
    from gridrisk.results.names import Names


class Naming:
    """By index."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def bus(self, index: int) -> str:
        return self._names.bus(int(self._grid.buses.number[index]))

    def branch(self, index: int) -> str:
        return self._names.branch(index + 1)

    def unit(self, index: int) -> str:
        units = self._grid.units
        return f"unit {units.name[index]} at {self.bus(units.bus_index[index])}"

    @cached_property
    def _names(self) -> "Names":
        # A case with nothing to name does not wait for pandas.
        from gridrisk.results.names import Names

        return Names.of(self._grid)
