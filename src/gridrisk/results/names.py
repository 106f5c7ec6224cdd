"""What findings call buses and branches: the planner's own names, not rows."""

import re
from typing import Any, Self

import numpy as np

from gridrisk.model import Grid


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


class Names:
    """From a result's `grid_buses` and `grid_branches`, or from their columns."""

    def __init__(self, buses: Any, branches: Any) -> None:
        self._bus_names = dict(zip(buses["bus"].tolist(), buses["name"].tolist(), strict=True))
        self._branches = {name: np.asarray(branches[name]) for name in branches}

    @classmethod
    def of(cls, grid: Grid) -> Self:
        return cls(*grid_columns(grid))

    def bus(self, number: int) -> str:
        """Such as "Clark 318", or "bus 318" where it has no name."""
        name = " ".join(self._bus_names.get(number, "").split())
        if name in ("", str(number)):
            return f"bus {number}"
        return name if name.endswith(f" {number}") else f"{name} {number}"

    def branch(self, row: int) -> str:
        """Such as "line CB-1 (Clark 318 to Bloch 223)", or "line from bus 4 to bus 5"."""
        branch = {name: values[row - 1] for name, values in self._branches.items()}
        start, end, name = int(branch["from_bus"]), int(branch["to_bus"]), str(branch["name"])
        # Older results do not say which branches are transformers.
        kinds = {None: "branch", False: "line", True: "transformer"}
        kind, route = kinds[branch.get("is_transformer")], f"{self.bus(start)} to {self.bus(end)}"
        made_up = re.fullmatch(rf"{start}-{end}(?: \((.*)\))?", name)
        if made_up is None:
            return f"{kind} {name} ({route})"
        return f"{kind} from {route}" + (f" (circuit {made_up[1]})" if made_up[1] else "")

    def the_branch(self, row: int) -> str:
        """The same within a sentence, with "the" where there is no name to stand alone."""
        called = self.branch(row)
        return f"the {called}" if called.split()[1] == "from" else called
