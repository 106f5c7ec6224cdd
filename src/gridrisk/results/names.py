"""What findings call buses and branches: the planner's own names, not rows."""

import re
from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from gridrisk.errors import InputError
from gridrisk.model import Branches, Buses, Grid, Outage, Units
from gridrisk.readers.tables.elements import Elements


def grid_columns(grid: Grid) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those of `grid_buses` and `grid_branches`, by which a report names and draws the grid."""
    buses, branches = grid.buses, grid.branches
    of_buses = {
        "bus": buses.number,
        "name": buses.name,
        "base_kv": buses.base_kv,
        "load_mw": buses.load_mw,
        "capacity_mw": grid.per_bus(np.where(grid.units.in_service, grid.units.max_mw, 0)),
        "longitude": buses.longitude,
        "latitude": buses.latitude,
    }
    return of_buses, {
        "branch": np.arange(1, len(branches) + 1),
        "name": branches.name,
        "from_bus": buses.number[branches.from_index],
        "to_bus": buses.number[branches.to_index],
        "circuit": branches.circuit,
        "rating_mva": np.where(branches.rated, branches.rating_mva, np.nan),
        "in_service": branches.in_service,
        "is_transformer": branches.is_transformer,
    }


class Listed(NamedTuple):
    label: str
    name: str
    outage: Outage


class Names:
    """From a result's `grid_buses` and `grid_branches`, or from their columns.

    A row past the last branch's is that of a listed contingency among the `failure_modes`.
    """

    def __init__(self, buses: Any, branches: Any, modes: Any = None) -> None:
        self.branch_count = len(branches["branch"])
        own = () if modes is None else modes.dropna(subset="mode")[::-1].itertuples()
        self.listed = {
            each.mode: Listed(each.contingency, each.name, Outage.parse(each.outage))
            for each in own
            if each.mode > self.branch_count
        }
        self._bus_names = dict(zip(buses["bus"].tolist(), buses["name"].tolist(), strict=True))
        self._branches = {name: np.asarray(branches[name]) for name in branches}

    @classmethod
    def of(cls, grid: Grid) -> Self:
        return cls(*grid_columns(grid))

    @classmethod
    def in_tables(cls, tables: Mapping[str, Any]) -> Self:
        return cls(tables["grid_buses"], tables["grid_branches"], tables.get("failure_modes"))

    def label(self, row: int) -> str:
        """Such as "12", or "C3" for the third contingency of the list."""
        return self.listed[row].label if row in self.listed else str(row)

    def short(self, row: int) -> str:
        """The name alone."""
        return self.listed[row].name if row in self.listed else str(self._branches["name"][row - 1])

    def rows_out(self, row: int) -> list[int]:
        return self.listed[row].outage.rows if row in self.listed else [int(row)]

    def row(self, branch: object) -> int:
        """That of a branch, from its row, its name, or its ends as in "143-401"."""
        if not isinstance(branch, str):
            count = self.branch_count
            if not (isinstance(branch, Integral) and 1 <= int(branch) <= count):
                raise InputError(f"there is no branch {branch!r}: the rows are 1 to {count}.")
            return int(branch)
        return self._elements.branch(branch) + 1

    @cached_property
    def _elements(self) -> Elements:
        """Of a grid that has only the names."""
        of, at = self._branches, {number: at for at, number in enumerate(self._bus_names)}
        start, end = (np.array([at[bus] for bus in of[it]], int) for it in ("from_bus", "to_bus"))
        named: dict[str, Any] = {"name": of["name"], "circuit": of["circuit"], "in_service": False}
        branches = Branches(start, end, np.ones(len(start)), **named)
        no_units = Units(start[:0], np.zeros(0), np.zeros(0))
        return Elements(Grid(Buses(np.array(list(at))), branches, no_units))

    def bus(self, number: int) -> str:
        """Such as "Clark 318", or "bus 318" where it has no name."""
        name = " ".join(self._bus_names.get(number, "").split())
        if name in ("", str(number)):
            return f"bus {number}"
        return name if name.endswith(f" {number}") else f"{name} {number}"

    def branch(self, row: int) -> str:
        """Such as "line CB-1 (Clark 318 to Bloch 223)", or "line from bus 4 to bus 5"."""
        if row in self.listed:
            return f'contingency "{self.listed[row].name}"'
        branch = {name: values[row - 1] for name, values in self._branches.items()}
        start, end, name = int(branch["from_bus"]), int(branch["to_bus"]), str(branch["name"])
        # Older results do not say which branches are transformers.
        kinds = {None: "branch", False: "line", True: "transformer"}
        kind, route = kinds[branch.get("is_transformer")], f"{self.bus(start)} to {self.bus(end)}"
        if (made_up := self._is_made_up(row)) is None:
            return f"{kind} {name} ({route})"
        return f"{kind} from {route}" + (f" (circuit {made_up[1]})" if made_up[1] else "")

    def the(self, row: int) -> str:
        """Such as "the line CB-1 (Clark 318 to Bloch 223)". A contingency takes no article."""
        return "the " * (row not in self.listed) + self.branch(row)

    def the_branch(self, row: int) -> str:
        """The same within a sentence, with "the" where there is no name to stand alone."""
        called = self.branch(row)
        return f"the {called}" if row not in self.listed and self._is_made_up(row) else called

    def _is_made_up(self, row: int) -> re.Match[str] | None:
        start, end, name = (self._branches[it][row - 1] for it in ("from_bus", "to_bus", "name"))
        return re.fullmatch(rf"{start}-{end}(?: \((.*)\))?", str(name))
